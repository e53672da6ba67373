//! Runs rules on one statement at a time, for solvers that keep the facts themselves.

use super::run::Session;
use super::store::{Approach, State, Widening};
use super::terms::Tuple;
use super::{Engine, Point};
use crate::il::{Edge, NodeId, ProcId, Program};
use crate::rules::{Direction, FactInstance};

/// Facts go in and out as stored: without what one-point rules would add on demand.
pub(crate) struct Stepper<'a> {
    session: Session<'a>,
    direction: Direction,
}

impl Engine {
    pub fn stepper<'a>(&'a self, program: &'a Program, procedure: ProcId, direction: Direction) -> Stepper<'a> {
        Stepper { session: Session::new(&self.rules, program, program.procedure(procedure), 0), direction }
    }
}

impl Stepper<'_> {
    /// Forwards, from the facts before a statement to those on `edge`, or `None` if it is never taken. Backwards, from
    /// the facts on `edge` to those before the statement, as if the other edge of an `if` had the same.
    pub fn step(&self, node: NodeId, edge: Edge, facts: &[FactInstance]) -> Option<Vec<FactInstance>> {
        let state = self.state(facts);
        let crossed = self.session.run(state, |machine| {
            (machine.statement, machine.branches) = (self.session.statements[node.index()].clone(), [state; 2]);
            machine.draw(self.direction);
            machine.apply(self.direction, edge).then(|| machine.store.commit())
        });
        Some(self.facts(crossed?))
    }

    /// With `widen`, a value that grows is widened at once.
    pub fn merge(&self, old: &[FactInstance], new: &[FactInstance], widen: bool) -> Vec<FactInstance> {
        let (rules, old, new) = (self.session.rules, self.state(old), self.state(new));
        let merged = if widen {
            self.session.store.borrow_mut().widen(rules, old, new, &mut Widening::with_joins(0), Approach::Looping)
        } else {
            self.session.store.borrow_mut().merge(rules, old, new)
        };
        self.facts(merged)
    }

    fn state(&self, facts: &[FactInstance]) -> State {
        self.session.run(State::EMPTY, |machine| {
            for instance in facts {
                let mut tuple: Tuple =
                    instance.arguments.iter().filter_map(|value| machine.store.terms.word(value)).collect();
                machine.store.insert(machine.rules.fact(instance.fact), &mut tuple);
            }
            machine.store.commit()
        })
    }

    fn facts(&self, state: State) -> Vec<FactInstance> {
        Point::new(&self.session, NodeId::ENTRY, self.direction, state, [state; 2]).detached().stored()
    }
}
