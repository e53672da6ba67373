//! Facts in premises.
//!
//! Which facts are on an edge is unknown. A must fact is `listed ∧ meaning`, and a may fact `listed ∨ meaning`, where
//! `listed` is uninterpreted. So a must fact implies its meaning, a may fact is implied by it, and no more is known.

use super::{Encoder, Env, Ghosts, Scene, Sign, State, Step, Sym, Value};
use crate::prove::smt::{Sort, Term};
use crate::rules::{At, FactAtom, FactId, Form, Meaning};

/// One edge at a statement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::prove) enum Side {
    /// The incoming edge, or the one point of a rule without `@`.
    In,
    /// Every outgoing edge of a statement other than `if`.
    Next,
    Branch(bool),
}

impl Side {
    /// The edges of a statement of this form that `at` reads.
    pub fn read_by(at: At, form: Option<Form>) -> &'static [Side] {
        match (at, form) {
            (At::In, Some(Form::Entry)) => &[],
            (At::Point | At::In, _) => &[Side::In],
            (At::Out, Some(Form::If)) => &[Side::Branch(true), Side::Branch(false)],
            (At::Branch(true), Some(Form::If)) => &[Side::Branch(true)],
            (At::Branch(false), Some(Form::If)) => &[Side::Branch(false)],
            (At::Out, Some(form)) if !form.is_return() => &[Side::Next],
            _ => &[],
        }
    }

    /// Given that the step continues: the run is on this edge.
    fn is_taken(self, step: Option<&Step>) -> Term {
        match (self, step) {
            (Side::Branch(side), Some(step)) => step.takes(side),
            _ => Term::TRUE,
        }
    }
}

/// A fact that some premise asks about, with no bound variable in it.
pub(in crate::prove) struct Membership {
    pub fact: FactId,
    pub side: Side,
    pub arguments: Vec<Sym>,
    pub listed: Term,
}

impl Encoder<'_> {
    pub(super) fn fact(&mut self, atom: &FactAtom, env: &Env<'_>, scene: &Scene<'_>, sign: Sign) -> Term {
        let fact = self.rules.fact(atom.fact);
        let (arguments, defined) = self.arguments(fact.parameters(), &atom.arguments, env, scene);
        let inputs: Vec<Term> = arguments.iter().flat_map(|argument| self.terms_of(argument)).collect();
        let mut on_edges = Vec::new();
        for side in Side::read_by(atom.at, scene.form()) {
            let role = match side {
                Side::In => "in",
                Side::Next => "out",
                Side::Branch(true) => "outTrue",
                Side::Branch(false) => "outFalse",
            };
            let listed = defined & Term::apply(&self.function(role, atom.fact.0, &fact.name), &inputs, Sort::Bool);
            if listed.is_ground() {
                self.memberships.push(Membership {
                    fact: atom.fact,
                    side: *side,
                    arguments: arguments.clone(),
                    listed,
                });
            }
            let there = match (side, scene.step) {
                (Side::Next | Side::Branch(_), Some(step)) => Scene::after(step, Ghosts::Given),
                _ => Scene { ghosts: Ghosts::Given, ..*scene },
            };
            let (taken, meaning) = (side.is_taken(scene.step), self.meaning(fact, &arguments, &there, sign));
            on_edges.push(if fact.may { listed | defined & taken & meaning } else { listed & taken.implies(meaning) });
        }
        if fact.may || on_edges.is_empty() { Term::any(on_edges) } else { Term::all(on_edges) }
    }

    /// The pointer of an `unobserved` fact in `state`. It is undefined for any other fact.
    pub fn unobserved_pointer(&mut self, fact: FactId, arguments: &[Sym], state: &State) -> Value {
        let fact = self.rules.fact(fact);
        match &fact.meaning {
            Meaning::Unobserved(pointer) => {
                let value = self.value(pointer, &Env::with(&fact.metas, arguments), state);
                self.at_width(value, self.default_width())
            }
            _ => self.undefined(),
        }
    }

    /// Some `unobserved` fact that the premise asked about is on the edge taken, and in `state` it speaks of `cell`.
    pub fn is_covered(&mut self, cell: Value, state: &State, step: Option<&Step>) -> Term {
        let memberships = std::mem::take(&mut self.memberships);
        let covers = |known: &Membership| {
            known.listed
                & known.side.is_taken(step)
                & self.unobserved_pointer(known.fact, &known.arguments, state).equals(cell)
        };
        let covered = Term::any(memberships.iter().map(covers));
        self.memberships = memberships;
        covered
    }
}
