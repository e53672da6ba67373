//! Guarded Commands, reduced to the data containers that each part reads and writes.

use std::collections::BTreeSet;
use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::overlap::OverlapTest;
use crate::frontend::language::{Language, Tree};
use crate::il::{Expr, Stmt};
use crate::source::{Diagnostic, SourceFile, Span};

/// There may be a flow for each pair of containers.
const MOST_CONTAINERS: usize = 1000;
/// Z3 may be asked about each pair of guards of one `if` or `do`.
const MOST_GUARDS_FOR_Z3: usize = 64;

/// A variable, a channel, the entries `A[]` of an array or its length `A#`: an index into the program's list.
pub(crate) type Container = usize;

/// The containers of an expression.
#[derive(Clone, Debug, Default)]
pub(super) struct Reads {
    /// Those outside every `san`.
    pub plain: BTreeSet<Container>,
    pub sanitised: BTreeSet<Container>,
}

#[derive(Debug)]
pub(super) enum Command {
    /// `index` is what flows implicitly, and `value` what flows explicitly.
    Write {
        target: Container,
        index: Reads,
        value: Reads,
        span: Span,
    },
    Sequence(Vec<Command>),
    Guarded {
        arms: Vec<Arm>,
        repeats: bool,
    },
}

#[derive(Debug)]
pub(super) struct Arm {
    pub guard: Reads,
    pub span: Span,
    pub body: Command,
    pub modified: BTreeSet<Container>,
    /// The other arms whose guards may hold together with this one.
    pub rivals: Vec<usize>,
}

impl Command {
    fn collect_modified(&self, modified: &mut BTreeSet<Container>) {
        match self {
            Command::Write { target, .. } => modified.extend([*target]),
            Command::Sequence(commands) => commands.iter().for_each(|command| command.collect_modified(modified)),
            Command::Guarded { arms, .. } => modified.extend(arms.iter().flat_map(|arm| &arm.modified)),
        }
    }
}

/// How a run chooses among guards.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Choice {
    /// Freely, among those that hold. The test says which may hold together.
    Free(OverlapTest),
    /// The first that holds, so each arm depends on the guards before it.
    First,
}

/// How the index of an array that is read, `i` in `x := A[i]`, flows to the target.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::EnumMessage, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub(crate) enum IndexFlow {
    /// As the rest of the value does
    Explicit,
    /// As the index of the target does: the book's variant 7.36
    Implicit,
}

pub(crate) struct GuardedProgram {
    pub source: Arc<SourceFile>,
    /// Each container's name, and where it first occurs.
    pub containers: IndexMap<String, Span>,
    pub(super) command: Command,
}

impl GuardedProgram {
    pub fn read(source: Arc<SourceFile>, choice: Choice, index_flow: IndexFlow) -> Result<GuardedProgram, Diagnostic> {
        let described = Language::load("gcl")?.read(&source, &[])?;
        if choice == Choice::Free(OverlapTest::Z3)
            && let Some(extra) = surplus_guard(&described.tree)
        {
            return Err(Diagnostic::error(format!(
                "Z3 compares at most {MOST_GUARDS_FOR_Z3} guards of one `if` or `do`"
            ))
            .at(&source, extra.span)
            .help("`--overlap book` and `--deterministic` take more"));
        }
        let guards = described.graphs.iter().flat_map(|graph| &graph.edges).filter_map(|edge| {
            let Stmt::Assume(test) = &edge.actions.first()?.stmt else { return None };
            Some((edge.span, test))
        });
        let mut reader =
            Reader { text: source.text(), guards: guards.collect(), containers: IndexMap::new(), choice, index_flow };
        let command = reader.command(&described.tree);
        let containers = reader.containers;
        if let Some((_, span)) = containers.get_index(MOST_CONTAINERS) {
            let message = format!("the program has more than {MOST_CONTAINERS} variables, arrays and channels");
            return Err(Diagnostic::error(message).at(&source, *span));
        }
        Ok(GuardedProgram { source, containers, command })
    }

    pub fn name(&self, container: Container) -> &str {
        self.containers.get_index(container).map_or("", |(name, _)| name)
    }
}

/// The `guarded` phrases of a `guards`.
fn guarded_commands(guards: &Tree) -> impl Iterator<Item = &Tree> {
    std::iter::successors(Some(guards), |list| list.children.get(1)).filter_map(|list| list.children.first())
}

fn surplus_guard(phrase: &Tree) -> Option<&Tree> {
    let own = (&*phrase.production == "guards").then(|| guarded_commands(phrase).nth(MOST_GUARDS_FOR_Z3));
    own.flatten().or_else(|| phrase.children.iter().find_map(surplus_guard))
}

/// Walks a tree of `languages/gcl.language`.
struct Reader<'a> {
    text: &'a str,
    guards: FxHashMap<Span, &'a Expr>,
    containers: IndexMap<String, Span>,
    choice: Choice,
    index_flow: IndexFlow,
}

impl Reader<'_> {
    fn container(&mut self, name: &Tree, suffix: &str) -> Container {
        let entry = self.containers.entry(format!("{}{suffix}", &self.text[name.span.range()]));
        let index = entry.index();
        entry.or_insert(name.span);
        index
    }

    /// If `indexes` is given, it gets the containers that are in the index of an array, and `reads` gets the rest.
    fn collect_reads(&mut self, phrase: &Tree, is_sanitised: bool, reads: &mut Reads, mut indexes: Option<&mut Reads>) {
        let (container, below) = match (&*phrase.production, &phrase.children[..]) {
            ("name", below) => (Some(self.container(phrase, "")), below),
            ("length", [array, below @ ..]) => (Some(self.container(array, "#")), below),
            ("element", [array, below @ ..]) => (Some(self.container(array, "[]")), below),
            (_, below) => (None, below),
        };
        if is_sanitised { &mut reads.sanitised } else { &mut reads.plain }.extend(container);
        let is_sanitised = is_sanitised || phrase.production.starts_with("sanitised");
        for child in below {
            match indexes.as_deref_mut() {
                Some(indexes) if &*phrase.production == "element" => {
                    self.collect_reads(child, is_sanitised, indexes, None)
                }
                indexes => self.collect_reads(child, is_sanitised, reads, indexes),
            }
        }
    }

    fn reads(&mut self, phrase: &Tree) -> Reads {
        let mut reads = Reads::default();
        self.collect_reads(phrase, false, &mut reads, None);
        reads
    }

    fn write(&mut self, place: &Tree, value: &Tree, span: Span) -> Command {
        let (target, mut index) = match &place.children[..] {
            [array, index] => (self.container(array, "[]"), self.reads(index)),
            _ => (self.container(place, ""), Reads::default()),
        };
        let mut reads = Reads::default();
        self.collect_reads(value, false, &mut reads, (self.index_flow == IndexFlow::Implicit).then_some(&mut index));
        Command::Write { target, index, value: reads, span }
    }

    fn command(&mut self, phrase: &Tree) -> Command {
        let span = phrase.span;
        match (&*phrase.production, &phrase.children[..]) {
            ("assignment" | "output", [place, value]) => self.write(place, value, span),
            // Taking a value changes the channel too, and a later input can tell.
            ("input", [channel, place]) => {
                Command::Sequence(vec![self.write(place, channel, span), self.write(channel, channel, span)])
            }
            (kind @ ("selection" | "repetition"), [guards]) => {
                Command::Guarded { arms: self.arms(guards), repeats: kind == "repetition" }
            }
            (_, commands) => Command::Sequence(commands.iter().map(|command| self.command(command)).collect()),
        }
    }

    fn arms(&mut self, guards: &Tree) -> Vec<Arm> {
        let mut arms: Vec<Arm> = Vec::new();
        for guarded in guarded_commands(guards) {
            let [test, body] = &guarded.children[..] else { continue };
            let mut guard = match (self.choice, arms.last()) {
                (Choice::First, Some(earlier)) => earlier.guard.clone(),
                _ => Reads::default(),
            };
            self.collect_reads(test, false, &mut guard, None);
            let (body, mut modified, mut rivals) = (self.command(body), BTreeSet::new(), Vec::new());
            body.collect_modified(&mut modified);
            let position = arms.len();
            for (index, earlier) in arms.iter_mut().enumerate() {
                let pair = self.guards.get(&earlier.span).zip(self.guards.get(&test.span));
                if matches!(self.choice, Choice::Free(overlap) if pair.is_none_or(|(a, b)| overlap.may_overlap(a, b))) {
                    earlier.rivals.push(position);
                    rivals.push(index);
                }
            }
            arms.push(Arm { guard, span: test.span, body, modified, rivals });
        }
        arms
    }
}
