//! The declarations of a set of rule files, resolved and typed.

use std::sync::Arc;

use indexmap::IndexSet;

use super::{At, FactAtom, Formula, Meta, MetaId, StmtPattern, Term, Type, UserOperator, WidthTest};
use crate::il::Models;
use crate::source::{SourceFile, Span};

macro_rules! indexes {
    ($($id:ident indexes $list:ident of $item:ident by $get:ident and $all:ident;)*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) struct $id(pub u32);

        impl $id {
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl RuleSet {
            pub(crate) fn $get(&self, id: $id) -> &$item {
                &self.$list[id.index()]
            }

            #[allow(dead_code, reason = "every kind of index gets the same methods")]
            pub(crate) fn $all(&self) -> impl Iterator<Item = $id> + Clone + use<> {
                (0..self.$list.len() as u32).map($id)
            }
        }
    )*};
}

indexes! {
    FileId indexes files of RuleFile by file and file_ids;
    FactId indexes facts of Fact by fact and fact_ids;
    GhostId indexes ghosts of Ghost by ghost and ghost_ids;
    RuleId indexes rules of Rule by rule and rule_ids;
}

/// Rule files with all that they import: parsed and well typed, but not yet proved.
#[derive(Clone, Debug, Default)]
pub struct RuleSet {
    /// A file comes after those that it imports.
    pub(crate) files: Vec<RuleFile>,
    pub(crate) facts: Vec<Fact>,
    pub(crate) ghosts: Vec<Ghost>,
    pub(crate) rules: Vec<Rule>,
    /// Each operator that a file defines, after those that it uses.
    pub(crate) operators: Vec<(FileId, Arc<UserOperator>)>,
    /// The fact `isValue`, if some file has the type `Value`.
    pub(crate) value_fact: Option<FactId>,
}

#[derive(Clone, Debug)]
pub(crate) struct RuleFile {
    pub source: Arc<SourceFile>,
    /// The models that it claims. It uses names only from files that claim all of them.
    pub models: Models,
    /// Every file that it imports, directly or not.
    pub imports: Vec<FileId>,
    /// Its own defs, with the types of their parameters. Rules hold them written out.
    pub defs: Vec<(String, Vec<Type>)>,
    /// Whether the user asked for it, and not only an import.
    pub requested: bool,
    /// Whether it is part of the standard library in the binary.
    pub built_in: bool,
    /// Present if `source` is another compiler's.
    pub lowered: Option<Arc<super::subject::Lowered>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Direction {
    Forward,
    Backward,
}

#[derive(Clone, Debug)]
pub(crate) struct Fact {
    pub name: String,
    pub file: FileId,
    pub span: Span,
    pub may: bool,
    /// The parameters, then a primed copy of each value, then whatever the meaning quantifies over.
    pub metas: Vec<Meta>,
    pub arity: usize,
    /// The number of parameters before the `;`. Those after it are values.
    pub keys: usize,
    /// What the widths of its parameters must satisfy. With other arguments its meaning is false, and no rule concludes it.
    pub typing: Vec<WidthTest>,
    pub meaning: Meaning,
    pub combiners: Vec<Combiner>,
}

impl Fact {
    pub fn parameters(&self) -> &[Meta] {
        &self.metas[..self.arity]
    }

    pub fn has_values(&self) -> bool {
        self.keys < self.arity
    }

    pub fn direction(&self) -> Direction {
        if matches!(self.meaning, Meaning::State(_)) { Direction::Forward } else { Direction::Backward }
    }

    pub fn combiner(&self, kind: CombinerKind) -> Option<&Combiner> {
        self.combiners.iter().find(|combiner| combiner.kind == kind)
    }

    /// Whether an edge that carries it is never taken.
    pub fn marks_unreachable(&self) -> bool {
        !self.may && self.meaning == Meaning::State(Formula::Bool(false))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Meaning {
    /// About the state and its history variables.
    State(Formula),
    /// Changing the cell that the term points to, even to unset, changes nothing that the run goes on to do.
    Unobserved(Term),
    /// About the state and its future variables, in activations that go on to return.
    Future(Formula),
}

impl Meaning {
    pub fn formula(&self) -> Option<&Formula> {
        match self {
            Meaning::State(formula) | Meaning::Future(formula) => Some(formula),
            Meaning::Unobserved(_) => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum CombinerKind {
    Join,
    Meet,
    Widen,
}

impl CombinerKind {
    pub const ALL: [CombinerKind; 3] = [CombinerKind::Join, CombinerKind::Meet, CombinerKind::Widen];

    pub fn name(self) -> &'static str {
        match self {
            CombinerKind::Join => "join",
            CombinerKind::Meet => "meet",
            CombinerKind::Widen => "widen",
        }
    }
}

/// Makes one tuple of values from two that share a key. Where a result is stuck, there is no tuple.
#[derive(Clone, Debug)]
pub(crate) struct Combiner {
    pub kind: CombinerKind,
    pub span: Span,
    /// One for each value, over the fact's `metas`.
    pub results: Vec<Term>,
}

/// A variable that belongs to one activation, and that only meanings see. To it, a call is one step.
///
/// It has its default (false, or the entry node) before `entry`, after `return`, at a `Cell` key that is not live,
/// and at a `Block` key that does not exist yet.
#[derive(Clone, Debug)]
pub(crate) struct Ghost {
    pub name: String,
    pub span: Span,
    /// A history variable runs forward: its definition gives the value after a statement from the values before it.
    /// A future variable runs backward. Either way, terms in the definition are evaluated before the statement.
    pub direction: Direction,
    /// The keys, then whatever the definition quantifies over.
    pub metas: Vec<Meta>,
    pub arity: usize,
    pub definition: GhostDefinition,
}

impl Ghost {
    /// The formulas of its definition.
    pub fn conditions(&self) -> Vec<&Formula> {
        match &self.definition {
            GhostDefinition::Bool(formula) => vec![formula],
            GhostDefinition::Node(choice) => choice.cases.iter().map(|(test, _)| test).collect(),
        }
    }

    /// Every ghost variable that its definition reads, possibly more than once.
    pub fn reads(&self) -> Vec<GhostId> {
        let mut reads: Vec<GhostId> = self.conditions().into_iter().flat_map(Formula::ghosts).collect();
        if let GhostDefinition::Node(NodeChoice { cases, otherwise }) = &self.definition {
            cases.iter().map(|(_, result)| result).chain([otherwise]).for_each(|result| reads.extend(result.ghosts()));
        }
        reads
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum GhostDefinition {
    Bool(Formula),
    Node(NodeChoice),
}

/// The node of the first case whose condition holds. A stuck result is the entry node.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct NodeChoice {
    pub cases: Vec<(Formula, Term)>,
    pub otherwise: Term,
}

#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub name: String,
    pub file: FileId,
    pub span: Span,
    /// A rewrite may have no premise.
    pub premise_span: Option<Span>,
    /// The conclusion, the replacement, or the right side of a rewrite.
    pub result_span: Span,
    pub metas: Vec<Meta>,
    /// The metavariables for all values of which the rule holds. Each other one is bound by an `Exists`.
    pub free: Vec<MetaId>,
    /// That of every fact in it. A forward rule reads `@in`, and a backward one `@out`.
    pub direction: Direction,
    /// What the widths of the free metavariables satisfy wherever the rule has an effect.
    pub typing: Vec<WidthTest>,
    pub premise: Formula,
    pub action: Action,
}

impl Rule {
    pub fn conclusion(&self) -> Option<&FactAtom> {
        match &self.action {
            Action::Conclude(conclusion) => Some(conclusion),
            _ => None,
        }
    }

    pub fn is_one_point(&self) -> bool {
        self.conclusion().is_some_and(|conclusion| conclusion.at == At::Point)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Action {
    Conclude(FactAtom),
    Transform(StmtPattern),
    Rewrite { from: Term, to: Term },
}

impl Action {
    pub fn terms(&self) -> Vec<&Term> {
        match self {
            Action::Conclude(FactAtom { arguments: terms, .. })
            | Action::Transform(StmtPattern { operands: terms, .. }) => terms.iter().collect(),
            Action::Rewrite { from, to } => vec![from, to],
        }
    }

    pub fn terms_mut(&mut self) -> Vec<&mut Term> {
        match self {
            Action::Conclude(FactAtom { arguments: terms, .. })
            | Action::Transform(StmtPattern { operands: terms, .. }) => terms.iter_mut().collect(),
            Action::Rewrite { from, to } => vec![from, to],
        }
    }
}

/// Something that gets one verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Claim {
    /// A transform, a rewrite, or a rule that concludes a must fact.
    Rule(RuleId),
    /// The rules of a may fact, all in its own file, conclude it whenever its meaning holds.
    Coverage(FactId),
    Combiner(FactId, CombinerKind),
}

/// When one rule concludes a may fact with given arguments.
pub(crate) struct WayToConclude {
    /// The rule's metavariables, then `parameters`.
    pub metas: Vec<Meta>,
    /// They stand for the fact's arguments, and are the only free metavariables of `condition`.
    pub parameters: Vec<MetaId>,
    pub condition: Formula,
    pub at: At,
}

impl RuleSet {
    /// The rules that count towards the coverage of a may fact. A one-point rule that reads facts does not, because
    /// those facts could be the very ones whose coverage is being shown.
    pub(crate) fn ways_to_conclude(&self, id: FactId) -> Vec<WayToConclude> {
        let parameters = self.fact(id).parameters();
        let counted = self.rules_for(id).filter(|(rule, _)| !rule.is_one_point() || rule.premise.facts().is_empty());
        let way = |(rule, conclusion): (&Rule, &FactAtom)| {
            let ids: Vec<MetaId> = (rule.metas.len() as u32..).take(parameters.len()).map(MetaId).collect();
            let equations = itertools::izip!(parameters, &conclusion.arguments, &ids)
                .map(|(parameter, argument, id)| Formula::Same(parameter.ty, [argument.clone(), Term::Meta(*id)]));
            let body = Formula::And(equations.chain([rule.premise.clone()]).collect());
            WayToConclude {
                metas: rule
                    .metas
                    .iter()
                    .cloned()
                    .chain(parameters.iter().map(|meta| Meta::new(&meta.name, meta.ty)))
                    .collect(),
                condition: Formula::exists(rule.free.clone(), body),
                parameters: ids,
                at: conclusion.at,
            }
        };
        counted.map(way).collect()
    }

    /// Every claim, by file and then by position.
    pub(crate) fn claims(&self) -> Vec<Claim> {
        let stands_alone = |id: &RuleId| !self.rule(*id).conclusion().is_some_and(|atom| self.fact(atom.fact).may);
        let mut claims: Vec<Claim> = self.rule_ids().filter(stands_alone).map(Claim::Rule).collect();
        for id in self.fact_ids() {
            claims.extend(self.fact(id).may.then_some(Claim::Coverage(id)));
            claims.extend(self.fact(id).combiners.iter().map(|combiner| Claim::Combiner(id, combiner.kind)));
        }
        claims.sort_by_key(|claim| {
            let (file, span) = self.place(*claim);
            (file, span.start)
        });
        claims
    }

    pub(crate) fn place(&self, claim: Claim) -> (FileId, Span) {
        match claim {
            Claim::Rule(id) => (self.rule(id).file, self.rule(id).span),
            Claim::Coverage(id) => (self.fact(id).file, self.fact(id).span),
            Claim::Combiner(id, kind) => {
                let fact = self.fact(id);
                (fact.file, fact.combiner(kind).map_or(fact.span, |combiner| combiner.span))
            }
        }
    }

    pub(crate) fn claim_name(&self, claim: Claim) -> String {
        match claim {
            Claim::Rule(id) => self.rule(id).name.clone(),
            Claim::Coverage(id) => self.fact(id).name.clone(),
            Claim::Combiner(id, kind) => format!("{}.{}", self.fact(id).name, kind.name()),
        }
    }

    /// The ghost variables that `formulas` read, and those that their definitions read in turn.
    pub(crate) fn ghosts_behind<'f>(&self, formulas: impl IntoIterator<Item = &'f Formula>) -> IndexSet<GhostId> {
        let mut ghosts: IndexSet<GhostId> = formulas.into_iter().flat_map(Formula::ghosts).collect();
        let mut visited = 0;
        while let Some(ghost) = ghosts.get_index(visited).copied() {
            ghosts.extend(self.ghost(ghost).reads());
            visited += 1;
        }
        ghosts
    }

    /// The rules that conclude `fact`, each with its conclusion.
    pub(crate) fn rules_for(&self, fact: FactId) -> impl Iterator<Item = (&Rule, &FactAtom)> {
        self.rules.iter().filter_map(move |rule| Some((rule, rule.conclusion().filter(|atom| atom.fact == fact)?)))
    }
}
