//! Decides which facts survive renaming across a call.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::cache::Cache;
use super::encode::{Encoder, Encoding, Instance, Universe};
use super::goal::Goal;
use super::obligation;
use super::smt::{self, Answer, Effort, Solver};
use crate::rules::{Claim, CombinerKind, Fact, FactId, RuleSet};

/// These proofs only put equals for equals, so one that needs more work is not coming.
const WORK: u32 = 300_000;

/// Whether a forward fact survives renaming across a call boundary.
///
/// A renaming replaces each `Var` argument by a variable with the same value, which is set, and each `Expr` argument
/// by an expression of the same width that has the same value or is stuck alike. Other arguments stay. For a must fact, the fact on the
/// near side gives the renamed one on the far side. For a may fact, its absence does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Travel {
    /// From just before a call to just after the callee's `entry`.
    pub into_callee: bool,
    /// From just before a `return` to just after the call, where the callee's variables are dead and the target is set.
    pub back_to_caller: bool,
}

impl Travel {
    /// The words that proof records use.
    pub fn name(self) -> &'static str {
        match (self.into_callee, self.back_to_caller) {
            (true, true) => "both-ways",
            (true, false) => "into-callee",
            (false, true) => "back-to-caller",
            (false, false) => "nowhere",
        }
    }

    pub fn named(name: &str) -> Option<Travel> {
        let all = itertools::iproduct!([false, true], [false, true]);
        all.map(|(into_callee, back_to_caller)| Travel { into_callee, back_to_caller })
            .find(|travel| travel.name() == name)
    }
}

pub(super) fn decide(
    rules: &RuleSet,
    id: FactId,
    solver: &mut Solver,
    timeout: Duration,
    cache: Option<&Cache>,
) -> Travel {
    // A combiner's goal depends on the fact and on nothing else.
    let goal = Goal::new(rules, Claim::Combiner(id, CombinerKind::Join));
    let work = || [true, false].map(|inward| survives(&goal, rules.fact(id), inward, solver, timeout));
    let ([inward, outward], _) =
        Cache::recall(cache, "travel", &goal.fingerprint(), |both| !both.contains(&None), work);
    Travel { into_callee: inward == Some(true), back_to_caller: outward == Some(true) }
}

/// `None` where Z3 does not decide.
fn survives(goal: &Goal<'_>, fact: &Fact, inward: bool, solver: &mut Solver, timeout: Duration) -> Option<bool> {
    let mut holds = |encoding: Encoding, instance: &Instance| {
        smt::scope(|| {
            let mut encoder = Encoder::new(goal.rules, &goal.vocabulary, encoding, instance, Universe::Unlimited);
            let Some(failure) = obligation::travel(&mut encoder, fact, inward) else { return Some(false) };
            let query = encoder.finish(&[failure])?;
            match solver.solve(&query, Effort { work: Some(WORK), ..Effort::within(timeout) }) {
                Answer::Unsatisfiable => Some(true),
                Answer::Satisfiable(_) => Some(false),
                Answer::Unknown(_) => None,
            }
        })
    };
    // One proof may cover the models with one width, and one more the wide instances of `mixed`.
    let mut for_every_width = [None; 2];
    for instance in goal.instances().flatten() {
        let is_covered = goal.has_wide_widths(&instance)
            && *for_every_width[usize::from(instance.model.is_mixed())]
                .get_or_insert_with(|| holds(Encoding::AnyModel, &instance) == Some(true));
        if !is_covered && !holds(Encoding::Exact, &instance)? {
            return Some(false);
        }
    }
    Some(true)
}
