//! Counterexamples. Nothing here can make a claim count as proved.
//!
//! `extract` reads a model of a small universe back as a `scenario`: a program and a state. `replay` runs it on the
//! interpreter, and `shrink` simplifies it. `wording` writes its terms and values, and `explain` lays those out in the
//! rows of a `counterexample`.

mod callee;
mod counterexample;
mod explain;
mod extract;
mod naming;
mod replay;
mod scenario;
mod shrink;
mod wording;

pub(super) use counterexample::Binding;
pub use counterexample::Counterexample;

use super::encode::{Encoding, Instance, Universe};
use super::goal::Goal;
use super::smt::{self, Answer, Effort, Query, Solver};
use super::suggest;
use crate::rules::Form;
use scenario::Scenario;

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
    let mut found = LEVELS.into_iter().find_map(|level| {
        let scenario = smt::scope(|| {
            let (mut encoder, obligation) = goal.encode(form, Encoding::Exact, instance, Universe::Small { level });
            let readout = extract::Readout::new(&mut encoder, &obligation);
            let query = encoder.finish(&[obligation.hypothesis, obligation.failure, readout.realisable])?;
            let query = Query { probes: readout.probes(&encoder), preferences: readout.preferences(&encoder), ..query };
            match solver.solve(&query, effort) {
                Answer::Satisfiable(values) => readout.scenario(&encoder, &values),
                Answer::Unsatisfiable | Answer::Unknown(_) => None,
            }
        })?;
        confirm(goal, scenario)
    })?;
    found.mended_by_values = suggest::values(goal, &found.bindings, solver, effort.time).into();
    Some(found)
}

/// `None` unless the claim fails on the interpreter, in the very scenario that is described.
fn confirm(goal: &Goal<'_>, scenario: Scenario) -> Option<Counterexample> {
    let fails = |candidate: &Scenario| replay::replay(goal, candidate).is_some();
    let real = scenario.variants().into_iter().find(fails)?;
    let mut simplest = shrink::shrink(goal, real, fails);
    naming::name_variables(goal, &mut simplest);
    replay::replay(goal, &simplest).map(|failure| explain::explain(goal, &failure))
}
