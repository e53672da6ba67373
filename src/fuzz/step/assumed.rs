//! The facts that one step may assume: any set that a sound analysis could have put there.
//!
//! A must-fact is present if it is listed and its meaning holds. A may-fact is present if it is listed or its meaning
//! holds. On an edge that the run does not take, only the list counts.

use std::cell::Cell;

use itertools::Itertools;

use crate::il::{BinaryOp, Edge, Int, Integers};
use crate::rules::{Arg, At, Bindings, Evaluator, Fact, FactId, FactInstance, Facts, Formula, MetaId, Term, Type};

pub(in crate::fuzz) type Listed = Vec<(At, FactInstance)>;

pub(super) struct Assumed<'a> {
    listed: &'a [(At, FactInstance)],
    /// Reads meanings on the side of the statement from which the facts come.
    state: Evaluator<'a>,
    /// The edge on which the statement is left. `None` at a `return`.
    exit: Option<Edge>,
    /// No facts enter `entry`.
    at_entry: bool,
    /// Whether an answer may have left out an instance of a may-fact, so that no conclusion can be drawn.
    pub incomplete: Cell<bool>,
}

impl<'a> Assumed<'a> {
    pub fn new(listed: &'a [(At, FactInstance)], state: Evaluator<'a>, exit: Option<Edge>, at_entry: bool) -> Self {
        Assumed { listed, state, exit, at_entry, incomplete: Cell::new(false) }
    }

    fn is_present(&self, at: At, instance: &FactInstance, is_taken: bool) -> bool {
        let covers = |place: At| place == at || place == At::Out && matches!(at, At::Branch(_));
        let listed = self.listed.iter().any(|(place, other)| covers(*place) && other == instance);
        match (is_taken, self.state.rules.fact(instance.fact).may) {
            (false, _) => listed,
            (true, false) => listed && self.state.means(instance),
            (true, true) => listed || self.state.means(instance),
        }
    }

    /// False for an edge of an `if` that the run does not take.
    pub fn is_passed(&self, at: At) -> bool {
        !matches!(at, At::Branch(edge) if self.exit != Some(if edge { Edge::True } else { Edge::False }))
    }

    /// The listed facts that are present where the run goes.
    pub fn on_the_way(&self) -> impl Iterator<Item = &FactInstance> {
        self.listed
            .iter()
            .filter(move |(at, instance)| self.is_passed(*at) && self.contains(*at, instance))
            .map(|(_, instance)| instance)
    }
}

impl Facts for Assumed<'_> {
    fn contains(&self, at: At, instance: &FactInstance) -> bool {
        let on_branch =
            |edge: bool| self.is_present(At::Branch(edge), instance, edge == (self.exit == Some(Edge::True)));
        match (at, self.exit) {
            (At::Point, _) | (At::Out, Some(Edge::Next)) => self.is_present(at, instance, true),
            (At::In, _) => !self.at_entry && self.is_present(at, instance, true),
            (_, None | Some(Edge::Next)) => false,
            (At::Branch(edge), _) => on_branch(edge),
            (At::Out, _) if self.state.rules.fact(instance.fact).may => on_branch(true) || on_branch(false),
            (At::Out, _) => on_branch(true) && on_branch(false),
        }
    }

    fn instances(&self, at: At, fact: FactId) -> Vec<Vec<Arg>> {
        let mut instances: Vec<FactInstance> = self
            .listed
            .iter()
            .map(|(_, instance)| instance)
            .filter(|instance| instance.fact == fact)
            .cloned()
            .collect();
        if self.state.rules.fact(fact).may {
            instances.extend(true_instances(&self.state, fact));
            self.incomplete.set(
                self.incomplete.get() || !is_enumerable(self.state.rules.fact(fact), self.state.site.program.model),
            );
        }
        instances
            .into_iter()
            .filter(|instance| self.contains(at, instance))
            .map(|instance| instance.arguments)
            .collect()
    }
}

/// The instances of a fact whose meaning holds, over the procedure's own variables, nodes and expressions.
pub(in crate::fuzz) fn true_instances(state: &Evaluator<'_>, id: FactId) -> Vec<FactInstance> {
    let fact = state.rules.fact(id);
    let parameters: Vec<MetaId> = (0..fact.arity as u32).map(MetaId).collect();
    let mut starts = vec![Bindings::new(&fact.metas, &[])];
    if let (Some(number), Integers::I8) = (lone_loose_number(fact), state.site.program.model) {
        starts = (-128..=127)
            .map(|value| {
                let mut start = Bindings::new(&fact.metas, &[]);
                start.unify(number, Arg::Int(Int::Small(value)));
                start
            })
            .collect();
    }
    let meaning = fact.meaning.formula().unwrap_or(&Formula::Bool(true));
    let mut found = Vec::new();
    starts.iter().for_each(|start| solve_witnesses_first(state, &parameters, meaning, start, &mut found));
    // A meaning such as `!(X == C)` holds of arguments whose widths disagree, but the fact has no such instance.
    found.retain(|found| fact.typing.iter().all(|test| state.site.passes(test, found)));
    let instance = |found: Bindings<'_>| FactInstance {
        fact: id,
        arguments: found.values.into_iter().take(fact.arity).flatten().collect(),
    };
    found.into_iter().map(instance).sorted().dedup().collect()
}

/// What an `exists` binds often determines the parameters, which then need not be tried one by one.
fn solve_witnesses_first<'r>(
    state: &Evaluator<'_>,
    unknowns: &[MetaId],
    formula: &Formula,
    start: &Bindings<'r>,
    found: &mut Vec<Bindings<'r>>,
) {
    match formula {
        Formula::Or(parts) => parts.iter().for_each(|part| solve_witnesses_first(state, unknowns, part, start, found)),
        Formula::Exists(witnesses, body) => {
            solve_witnesses_first(state, &[witnesses, unknowns].concat(), body, start, found)
        }
        _ => found.extend(state.solutions(unknowns, formula, start)),
    }
}

/// The parameters of infinite type that no equation in the meaning determines.
fn loose_parameters(fact: &Fact) -> impl Iterator<Item = MetaId> {
    fn determines(formula: &Formula, meta: MetaId) -> bool {
        match formula {
            Formula::And(parts) => parts.iter().any(|part| determines(part, meta)),
            Formula::Holds(Term::Binary(BinaryOp::Eq, sides)) => {
                (0..2).any(|side| sides[side] == Term::Meta(meta) && !sides[1 - side].contains(meta))
            }
            _ => false,
        }
    }
    (0..fact.arity as u32).map(MetaId).filter(|meta| match fact.metas[meta.index()].ty {
        Type::Int => !fact.meaning.formula().is_some_and(|meaning| determines(meaning, *meta)),
        ty => ty == Type::Expr,
    })
}

fn lone_loose_number(fact: &Fact) -> Option<MetaId> {
    let mut loose = loose_parameters(fact);
    loose.next().filter(|meta| fact.metas[meta.index()].ty == Type::Int && loose.next().is_none())
}

/// Whether [`true_instances`] leaves none out.
fn is_enumerable(fact: &Fact, model: Integers) -> bool {
    loose_parameters(fact).next().is_none() || model == Integers::I8 && lone_loose_number(fact).is_some()
}
