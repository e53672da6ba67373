//! Counterexamples. A model of a small universe is read back as a program and a state, replayed on the interpreter,
//! shrunk, and described. Nothing here can make a claim count as proved.

mod callee;
mod explain;
mod extract;
mod naming;
mod replay;
mod scenario;
mod shrink;

pub use explain::Counterexample;

use super::encode::{Encoding, Instance, Universe};
use super::goal::Goal;
use super::smt::{self, Answer, Effort, Query, Solver};
use crate::rules::Form;

/// The levels of small universe, in the order in which they are searched.
pub(super) const LEVELS: [u8; 3] = [0, 1, 2];

/// Looks for a counterexample that the interpreter confirms.
pub(super) fn search(
    goal: &Goal<'_>,
    form: Option<Form>,
    instance: &Instance,
    solver: &mut Solver,
    effort: Effort,
) -> Option<Counterexample> {
    LEVELS.into_iter().find_map(|level| {
        let found = smt::scope(|| {
            let (mut encoder, obligation) = goal.encode(form, Encoding::Exact, instance, Universe::Small { level });
            let readout = extract::Readout::new(&mut encoder, &obligation);
            let query = encoder.finish(&[obligation.hypothesis, obligation.failure, readout.realisable])?;
            let query = Query { probes: readout.probes(&encoder), preferences: readout.preferences(&encoder), ..query };
            match solver.solve(&query, effort) {
                Answer::Satisfiable(values) => readout.scenario(&encoder, &values),
                Answer::Unsatisfiable | Answer::Unknown(_) => None,
            }
        })?;
        let real = found.variants().into_iter().find(|variant| replay::replay(goal, variant).is_some())?;
        let mut simplest = shrink::shrink(real, |candidate| replay::replay(goal, candidate).is_some());
        naming::name_variables(goal, &mut simplest);
        replay::replay(goal, &simplest).map(|failure| explain::explain(goal, &simplest, &failure))
    })
}
