//! The facts and the ghost values around a staged statement.

use itertools::Itertools;

use super::Stage;
use crate::il::Int;
use crate::interp::Memory;
use crate::prove::encode::Side;
use crate::rules::{
    Arg, At, Direction, Evaluator, FactId, FactInstance, Facts, Form, GhostId, GhostValue, Ghosts, Type,
};

impl Stage<'_> {
    pub fn is_on(&self, side: Side, instance: &FactInstance) -> bool {
        let listed = self.scenario.listed.iter().any(|(own, listed)| *own == side && listed == instance);
        let means =
            || self.evaluator(if side == Side::In { &self.scenario.memory } else { &self.run.memory }).means(instance);
        if self.rules.fact(instance.fact).may {
            listed || self.is_taken(side) && means()
        } else {
            listed && (!self.is_taken(side) || means())
        }
    }

    /// Asks `question` in the state where a conclusion `at` is drawn. `None` if the run does not get there.
    pub fn ask_at<T>(&self, at: At, question: impl FnOnce(Evaluator<'_>) -> T) -> Option<T> {
        let (reached, memory) = match at {
            At::Point => return Some(question(self.before())),
            At::In => (self.run.end.is_ok(), &self.scenario.memory),
            At::Out => (self.is_taken(Side::Next), &self.run.memory),
            At::Branch(side) => (self.is_taken(Side::Branch(side)), &self.run.memory),
        };
        let derived = Derived { evaluator: self.before(), memory };
        reached.then(|| question(Evaluator { ghosts: Some(&derived), ..self.evaluator(memory) }))
    }

    /// The integers for which a may-fact's meaning is tried: all at 8 bits, and elsewhere those that are in play.
    fn integers(&self, exhaustive: bool) -> Vec<Arg> {
        let held = self.scenario.values().into_iter().filter_map(|value| value.clone().into_int().ok());
        let (model, procedure) = (self.scenario.model, self.site().procedure);
        let in_play = self.scenario.bindings.iter().flatten().filter_map(|argument| argument.width(procedure));
        let of_width = |width| {
            let range = if exhaustive && model.bits(width).is_some_and(|bits| bits <= 8) { -128..128 } else { -2..3 };
            range.map(move |small| model.wrap(&Int::Small(small), width))
        };
        model
            .widths()
            .iter()
            .copied()
            .chain(in_play)
            .unique()
            .flat_map(of_width)
            .chain(held)
            .map(Arg::Int)
            .chain(self.before().domain(Type::Int))
            .unique()
            .collect()
    }
}

impl Facts for Stage<'_> {
    fn contains(&self, at: At, instance: &FactInstance) -> bool {
        let sides = Side::read_by(at, Some(Form::of(self.site().stmt)));
        let mut present = sides.iter().map(|side| self.is_on(*side, instance));
        if self.rules.fact(instance.fact).may {
            present.any(|present| present)
        } else {
            !sides.is_empty() && present.all(|present| present)
        }
    }

    fn instances(&self, at: At, id: FactId) -> Vec<Vec<Arg>> {
        let fact = self.rules.fact(id);
        let mut tuples: Vec<Vec<Arg>> = self
            .scenario
            .listed
            .iter()
            .filter(|(_, listed)| listed.fact == id)
            .map(|(_, listed)| listed.arguments.clone())
            .collect();
        if fact.may {
            let exhaustive = fact.parameters().iter().filter(|parameter| parameter.ty == Type::Int).count() == 1;
            let domain = |ty: Type| if ty == Type::Int { self.integers(exhaustive) } else { self.before().domain(ty) };
            tuples.extend(
                fact.parameters().iter().map(|parameter| domain(parameter.ty)).multi_cartesian_product().take(100_000),
            );
        }
        tuples.retain(|arguments| self.contains(at, &FactInstance { fact: id, arguments: arguments.clone() }));
        tuples
    }
}

/// The given ghost values.
impl Ghosts for Stage<'_> {
    fn value(&self, id: GhostId, keys: &[Arg]) -> GhostValue {
        let (ghost, form) = (self.rules.ghost(id), Form::of(self.site().stmt));
        let (at_boundary, memory) = match ghost.direction {
            Direction::Forward => (form == Form::Entry, &self.scenario.memory),
            Direction::Backward => (form.is_return(), &self.run.memory),
        };
        let given = self.scenario.ghosts.iter().find(|(own, own_keys, _)| *own == id && own_keys == keys);
        given
            .filter(|_| !at_boundary && ghost.has_keys_in(keys, memory))
            .map_or(ghost.default_value(), |(.., value)| *value)
    }
}

/// The ghost values on the far side of the step, whose memory is `memory`.
struct Derived<'d> {
    evaluator: Evaluator<'d>,
    memory: &'d Memory,
}

impl Ghosts for Derived<'_> {
    fn value(&self, ghost: GhostId, keys: &[Arg]) -> GhostValue {
        self.evaluator.ghost_across(ghost, keys, self.memory)
    }
}
