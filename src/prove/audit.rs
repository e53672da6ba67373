//! The prover as the fuzzer tests it: quick proofs of many small claims, and each tactic and encoding on its own.
//! No verdict of `check` depends on this file.

use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;
use strum::VariantArray;

use super::CheckOptions;
use super::decide::Prover;
use super::encode::{Encoding, Instance};
use super::goal::Goal;
use super::ladder::{Attempt, FIRST_ROUND_WORK, Ladder, Tactic};
use super::smt::{self, Solver};
use crate::il::{Integers, Width};
use crate::rules::{Claim, Form, MetaId, RuleSet};

/// One thread's prover. Generated rule sets share many claims, so it remembers its answers.
pub(crate) struct Auditor {
    solver: Solver,
    timeout: Duration,
    proved: FxHashMap<([u8; 32], u32), bool>,
    audited: FxHashMap<([u8; 32], Option<Form>, Instance), Audit>,
}

/// How the tactics and encodings fared, each alone, on an obligation that is known to be false.
#[derive(Clone, Default)]
pub(crate) struct Audit {
    pub attempts: u64,
    /// Those that proved it, which is a fault in each of them.
    pub fooled: Vec<String>,
}

impl Auditor {
    pub fn new(options: &CheckOptions) -> Auditor {
        let solver = Solver::new(options.worker.clone(), options.deadline);
        Auditor { solver, timeout: options.timeout, proved: FxHashMap::default(), audited: FxHashMap::default() }
    }

    /// Whether the first `rounds` of tactics prove every obligation of the claim. It may be vacuous.
    pub fn proves(&mut self, rules: &RuleSet, claim: Claim, rounds: u32) -> bool {
        let (goal, mut prover) = (Goal::new(rules, claim), Prover { solver: &mut self.solver, timeout: self.timeout });
        *self.proved.entry((goal.fingerprint(), rounds)).or_insert_with(|| prover.holds(&goal, rounds))
    }

    /// The claim must be false at a statement of this form, in this model. Under `mixed`, that must be so where each of its
    /// own metavariables has the width that `width_of` gives, or is that width.
    pub fn audit(
        &mut self,
        rules: &RuleSet,
        claim: Claim,
        form: Form,
        model: Integers,
        width_of: impl Fn(MetaId) -> Option<Width>,
    ) -> Audit {
        let goal = Goal::new(rules, claim);
        let fits = |instance: &Instance| {
            instance.model == model && instance.widths.iter().all(|(meta, width)| width_of(*meta) == Some(*width))
        };
        let Some(instance) = goal.instances().flatten().find(fits) else { return Audit::default() };
        let form = goal.forms.contains(&Some(form)).then_some(form);
        let work = || try_each_alone(&goal, form, &instance, &mut self.solver, self.timeout);
        self.audited.entry((goal.fingerprint(), form, instance.clone())).or_insert_with(work).clone()
    }
}

fn try_each_alone(
    goal: &Goal<'_>,
    form: Option<Form>,
    instance: &Instance,
    solver: &mut Solver,
    time: Duration,
) -> Audit {
    let (deadline, experience) = (Instant::now() + time, &mut Default::default());
    let mut ladder = Ladder { goal, form, instance, solver, deadline, proved_cases: Default::default(), experience };
    let mut audit = Audit::default();
    let mut note = |name: String, attempt: Option<Attempt>| {
        audit.attempts += 1;
        audit.fooled.extend(matches!(attempt, Some(Attempt::Holds)).then_some(name));
    };
    for tactic in Tactic::VARIANTS {
        note(format!("the tactic `{tactic:?}`"), smt::scope(|| ladder.attempt(*tactic, FIRST_ROUND_WORK)));
    }
    // The tactics give up on a query that has nothing for their lemmas, so they leave most encodings untried.
    for encoding in Encoding::approximations(instance.model.width().is_some()) {
        let attempt =
            smt::scope(|| Some(ladder.solve_nonlinear(&goal.query(form, *encoding, instance)?, FIRST_ROUND_WORK)));
        note(format!("the encoding `{encoding:?}`"), attempt);
    }
    audit
}
