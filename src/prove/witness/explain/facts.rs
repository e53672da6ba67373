//! The facts and the ghost values that a counterexample takes as given.

use itertools::Itertools;

use super::Explainer;
use crate::prove::encode::Side;
use crate::prove::witness::wording::Reading;
use crate::rules::{Arg, Direction, FactAtom, FactInstance, GhostValue, Term};

impl Explainer<'_> {
    /// The facts that are present on some sides, each as the premise writes it if it can be told which atom matched it.
    fn present(&self, keep: impl Fn(Side) -> bool) -> Vec<String> {
        let atoms: Vec<&FactAtom> = self.rule().map_or(Vec::new(), |rule| rule.premise.facts());
        let listed = self.scenario.listed.iter().filter(|(side, fact)| keep(*side) && self.stage.is_on(*side, fact));
        let mut shown: Vec<(usize, String)> = Vec::new();
        for (side, instance) in listed {
            let edge = if let Side::Branch(side) = side { format!("@out[{side}]") } else { String::new() };
            let mut matching = atoms
                .iter()
                .enumerate()
                .filter(|(_, atom)| self.claim.instance(atom).as_ref() == Some(instance))
                .peekable();
            if matching.peek().is_none() && !self.is_about_values(instance) {
                shown.push((atoms.len(), self.claim.fact(&[], instance) + &edge));
            }
            let written = matching.filter(|(_, atom)| !self.is_sugar(atom));
            shown
                .extend(written.map(|(position, atom)| (position, self.claim.fact(&atom.arguments, instance) + &edge)));
        }
        shown.into_iter().sorted_by_key(|(position, _)| *position).map(|(_, text)| text).unique().collect()
    }

    /// Whether it is the `isValue` that the type `Value` stands for.
    fn is_sugar(&self, atom: &FactAtom) -> bool {
        Some(atom.fact) == self.goal.rules.value_fact
            && matches!(atom.arguments[..], [Term::Meta(meta)] if self.goal.metas()[meta.index()].is_value)
    }

    /// Whether it may be such an `isValue`, for a metavariable of a def.
    fn is_about_values(&self, instance: &FactInstance) -> bool {
        Some(instance.fact) == self.goal.rules.value_fact && self.goal.metas().iter().any(|meta| meta.is_value)
    }

    pub(super) fn facts_before(&self) -> Vec<String> {
        self.present(|side| side == Side::In)
    }

    /// A must-fact on the incoming edge is true of the state. A may-fact is only present.
    pub(super) fn remark_before(&self) -> String {
        let facts = self.facts_before();
        let has_may_fact = self.scenario.listed.iter().any(|(_, instance)| self.goal.rules.fact(instance.fact).may);
        match &facts[..] {
            [only] if !has_may_fact => format!("{only} holds"),
            [_, ..] if !has_may_fact => format!("{} hold", facts.join(", ")),
            _ => given(&facts),
        }
    }

    pub(super) fn remark_after(&self) -> String {
        given(&self.present(|side| side != Side::In))
    }

    pub(super) fn ghosts(&self, direction: Direction) -> String {
        let argument = |argument: &Arg| self.wording.argument(argument, Reading::NONE);
        let given = self.scenario.ghosts.iter().map(|(id, keys, value)| (self.goal.rules.ghost(*id), keys, value));
        let mut shown = given.filter(|(ghost, ..)| ghost.direction == direction).map(|(ghost, keys, value)| {
            let value = match value {
                GhostValue::Bool(truth) => truth.to_string(),
                GhostValue::Node(node) => argument(&Arg::Node(*node)),
            };
            format!("{}({}) = {value}", ghost.name, keys.iter().map(argument).join(", "))
        });
        shown.join(", ")
    }
}

fn given(facts: &[String]) -> String {
    if facts.is_empty() { String::new() } else { format!("given {}", facts.join(", ")) }
}
