//! Policy files: the levels, and the level of each container.

use std::ops::Range;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use indexmap::{IndexMap, IndexSet};

use super::command::GuardedProgram;
use super::lattice::{Dimension, Level, LevelSpace};
use super::measure::Flow;
use crate::source::{Diagnostic, Name, Problem, SourceFile, Span, TokenKind, Tokens};

const MOST_NAMES: usize = 1000;
const MOST_DECLARATIONS: usize = 32;
/// The size of one level. The type system holds a few for each command that it is inside.
const MOST_BITS_IN_A_LEVEL: usize = 1 << 21;
/// The size of all written levels together. A decentralised one has a bit for each pair of names, however short it is.
const MOST_BITS: usize = 1 << 28;
/// The name that stands for every container without a level of its own.
const OTHERS: &str = "_";

pub(crate) struct Policy {
    source: Arc<SourceFile>,
    pub space: LevelSpace,
    /// Where each dimension is declared.
    spans: Vec<Span>,
    levels: IndexMap<String, Level>,
}

/// The level of each container of one program.
pub(crate) struct Classification<'p> {
    pub policy: &'p Policy,
    pub levels: Vec<Level>,
}

impl Classification<'_> {
    pub fn allows(&self, flow: &Flow) -> bool {
        self.policy.space.is_below(&self.levels[flow.from], &self.levels[flow.to])
    }
}

impl Policy {
    pub fn parse(source: Arc<SourceFile>) -> Result<Policy, Diagnostic> {
        // The shared lexer has no `#`, but takes a prime as part of a name.
        let text = source.text().replace('#', "'");
        let mut policy = Policy {
            source: source.clone(),
            space: LevelSpace(Vec::new()),
            spans: Vec::new(),
            levels: IndexMap::new(),
        };
        Tokens::new(&text)
            .and_then(|tokens| Parser { tokens, written: source.text(), bits: 0 }.items(&mut policy))
            .map_err(|p| p.in_file(&source))?;
        Ok(policy)
    }

    /// A level for `A` covers `A[]` and `A#`.
    pub fn classify(&self, program: &GuardedProgram) -> Result<Classification<'_>, Diagnostic> {
        let level = |(name, span): (&String, &Span)| {
            let keys = [name, name.trim_end_matches(['[', ']', '#']), OTHERS];
            keys.iter().find_map(|key| self.levels.get(*key)).cloned().ok_or_else(|| {
                Diagnostic::error(format!("the policy gives `{name}` no level")).at(&program.source, *span).help(
                    format!("add `{name}: LEVEL;` to {}, or `{OTHERS}: LEVEL;` for all others", self.source.name()),
                )
            })
        };
        Ok(Classification { policy: self, levels: program.containers.iter().map(level).collect::<Result<_, _>>()? })
    }

    /// A warning for each name that has a level and is not in the program, since `_` would hide a misspelling.
    pub fn unused(&self, program: &GuardedProgram) -> Vec<Diagnostic> {
        let occurs =
            |name: &str| ["", "[]", "#"].iter().any(|end| program.containers.contains_key(&format!("{name}{end}")));
        let unused = self.levels.keys().filter(|name| *name != OTHERS && !occurs(name));
        let warn = |name| Diagnostic::warning(format!("the policy gives a level to `{name}`, which the program lacks"));
        unused.filter(|_| self.levels.contains_key(OTHERS)).map(warn).collect()
    }

    pub(super) fn lattice_bounds(&self) -> Result<[Level; 2], Diagnostic> {
        self.space.bounds().map_err(|(dimension, why)| {
            Diagnostic::error(format!("this order is not a lattice: {why}"))
                .at(&self.source, self.spans[dimension])
                .help("the type system needs a lattice; `--system measure` takes any order")
        })
    }
}

struct Parser<'a> {
    tokens: Tokens<'a>,
    /// The text with its `#`s.
    written: &'a str,
    bits: usize,
}

impl<'a> Parser<'a> {
    fn items(&mut self, policy: &mut Policy) -> Result<(), Problem> {
        const DIMENSIONS: [&str; 5] = ["order", "restrictions", "permissions", "decentralised", "decentralized"];
        while DIMENSIONS.contains(&self.tokens.peek()) && !matches!(self.tokens.peek_second().1, ":" | "," | "[") {
            let start = self.tokens.span();
            policy.space.0.push(self.dimension()?);
            policy.spans.push(self.tokens.since(start));
            self.tokens.expect(";")?;
            if policy.spans.len() > MOST_DECLARATIONS {
                let message = format!("a policy has at most {MOST_DECLARATIONS} declarations of levels");
                return Err(Problem::new(self.tokens.since(start), message));
            }
            if policy.space.0.iter().map(|dimension| dimension.empty().len()).sum::<usize>() > MOST_BITS_IN_A_LEVEL {
                let message = format!("one level would take more than {MOST_BITS_IN_A_LEVEL} bits");
                return Err(Problem::new(self.tokens.since(start), message));
            }
        }
        if policy.spans.is_empty() {
            return Err(self.tokens.unexpected("`order`, `restrictions`, `permissions` or `decentralised`"));
        }
        while self.tokens.kind() != TokenKind::End {
            let containers = self.separated(Self::container)?;
            self.tokens.expect(":")?;
            let level = self.level(&policy.space)?;
            self.tokens.expect(";")?;
            for (name, span) in containers {
                if policy.levels.insert(name.clone(), level.clone()).is_some() {
                    return Err(Problem::new(span, format!("`{name}` already has a level")));
                }
            }
        }
        Ok(())
    }

    fn separated<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T, Problem>) -> Result<Vec<T>, Problem> {
        let mut items = vec![item(self)?];
        while self.tokens.eat(",")? {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn container(&mut self) -> Result<(String, Span), Problem> {
        let Name { text, span } = self.tokens.name("a variable, `A[]` or `A#`")?;
        let entries = if self.tokens.eat("[")? { self.tokens.expect("]").map(|()| "[]")? } else { "" };
        Ok((text.replace('\'', "#") + entries, span))
    }

    fn name(&mut self) -> Result<Name<'a>, Problem> {
        let is_plain = self.tokens.kind() != TokenKind::Quoted;
        let name = if is_plain { self.tokens.name("a name")? } else { self.tokens.advance()? };
        Ok(Name { text: self.written[name.span.range()].trim_matches('"'), ..name })
    }

    fn new_name(&mut self, names: &mut IndexSet<String>) -> Result<usize, Problem> {
        let name = self.name()?;
        let (index, _) = names.insert_full(name.text.to_owned());
        if index < MOST_NAMES {
            Ok(index)
        } else {
            Err(Problem::new(name.span, format!("the limit is {MOST_NAMES} names")))
        }
    }

    fn known_name(&mut self, names: &IndexSet<String>) -> Result<usize, Problem> {
        let Name { text, span } = self.name()?;
        let unknown =
            || Problem::new(span, format!("`{text}` is not declared")).suggest(text, names.iter().map(|n| &**n));
        names.get_index_of(text).ok_or_else(unknown)
    }

    fn dimension(&mut self) -> Result<Dimension, Problem> {
        let mut names = IndexSet::new();
        if self.tokens.eat("order")? {
            let mut pairs = Vec::new();
            self.separated(|parser| {
                let mut lower = parser.new_name(&mut names)?;
                while parser.tokens.eat("<")? || parser.tokens.eat("<=")? {
                    let higher = parser.new_name(&mut names)?;
                    pairs.push((std::mem::replace(&mut lower, higher), higher));
                }
                Ok(())
            })?;
            return Ok(Dimension::order(names, &pairs));
        }
        let is_decentralised = self.tokens.eat("decentralised")? || self.tokens.eat("decentralized")?;
        let permits = self.tokens.eat("permissions")?;
        if !permits && !self.tokens.eat("restrictions")? {
            return Err(self.tokens.unexpected("`restrictions` or `permissions`"));
        }
        self.tokens.expect("{")?;
        self.separated(|parser| parser.new_name(&mut names))?;
        self.tokens.expect("}")?;
        Ok(Dimension::Sets { names, permits, is_decentralised })
    }

    fn level(&mut self, space: &LevelSpace) -> Result<Level, Problem> {
        if let [only] = &space.0[..] {
            return Ok(Level([self.part(only)?].into()));
        }
        let mut parts = Vec::new();
        for dimension in &space.0 {
            let hint = |problem: Problem| problem.help(format!("a level here is a tuple of {} parts", space.0.len()));
            self.tokens.expect(if parts.is_empty() { "(" } else { "," }).map_err(hint)?;
            parts.push(self.part(dimension)?);
        }
        self.tokens.expect(")").map(|()| Level(parts.into()))
    }

    /// One name, or `*` for all.
    fn some(&mut self, names: &IndexSet<String>) -> Result<Range<usize>, Problem> {
        if self.tokens.eat("*")? { Ok(0..names.len()) } else { self.known_name(names).map(|name| name..name + 1) }
    }

    /// What a written set restricts.
    fn restricted(&mut self, names: &IndexSet<String>, permits: bool) -> Result<Vec<usize>, Problem> {
        self.tokens.expect("{")?;
        let mut members = FixedBitSet::with_capacity(names.len());
        if self.tokens.peek() != "}" {
            self.separated(|parser| parser.some(names).map(|some| members.insert_range(some)))?;
        }
        self.tokens.expect("}")?;
        Ok((0..names.len()).filter(|name| members.contains(*name) != permits).collect())
    }

    fn count_bits(&mut self, bits: usize) -> Result<(), Problem> {
        self.bits += bits;
        if self.bits > MOST_BITS {
            return Err(Problem::new(self.tokens.span(), format!("the levels take more than {MOST_BITS} bits in all"))
                .help("containers can share one, as in `x, y: LEVEL;`"));
        }
        Ok(())
    }

    fn part(&mut self, dimension: &Dimension) -> Result<FixedBitSet, Problem> {
        let mut part = dimension.empty();
        self.count_bits(part.len())?;
        match dimension {
            Dimension::Order { names, below } => part.clone_from(&below[self.known_name(names)?]),
            Dimension::Sets { names, permits, is_decentralised: false } => {
                part.extend(self.restricted(names, *permits)?)
            }
            Dimension::Sets { names, permits, is_decentralised: true } => {
                // A missing entry is the bottom, and repeated ones are joined.
                let entry = |parser: &mut Self| {
                    let owners = parser.some(names)?;
                    parser.count_bits(owners.len() * names.len())?;
                    ["-", ">"].iter().try_for_each(|symbol| parser.tokens.expect(symbol))?;
                    let pairs = itertools::iproduct!(owners, parser.restricted(names, *permits)?);
                    part.extend(pairs.map(|(owner, principal)| owner * names.len() + principal));
                    Ok(())
                };
                self.tokens.expect("[")?;
                if self.tokens.peek() != "]" {
                    self.separated(entry)?;
                }
                self.tokens.expect("]")?;
            }
        }
        Ok(part)
    }
}
