//! The claims under test, each with its plan, and the seeding of their cases.

use std::sync::{Arc, OnceLock};

use super::case::Case;
use super::finding::{Fault, Hints};
use super::generate::{Plan, Sampler, WidthPolicy};
use super::step::{self, Attempts};
use super::trace::Trace;
use crate::il::{Integers, Models};
use crate::prove::UncheckedRules;
use crate::rules::{Claim, FileId, RuleSet, UserOperator};

pub(super) struct Subjects<'r> {
    pub rules: &'r RuleSet,
    /// One for each rule, in order, then one for each may-fact and combiner.
    pub plans: Vec<Plan>,
    unchecked: OnceLock<UncheckedRules>,
    /// For each model, whether the rules are claimed for programs that define operators.
    allows_operators: [OnceLock<bool>; Integers::ALL.len()],
}

impl<'r> Subjects<'r> {
    pub fn new(rules: &'r RuleSet) -> Subjects<'r> {
        let others = rules.claims().into_iter().filter(|claim| !matches!(claim, Claim::Rule(_)));
        let plans = rules.rule_ids().map(Claim::Rule).chain(others).map(|claim| Plan::new(rules, claim)).collect();
        Subjects { rules, plans, unchecked: OnceLock::new(), allows_operators: Default::default() }
    }

    /// Only the plans that the one-step check of `claim` uses. Its own is the first.
    pub fn only(rules: &'r RuleSet, claim: Claim) -> Subjects<'r> {
        let members =
            rules.rule_ids().map(Claim::Rule).filter(|rule| *rule != claim && verdict_holder(rules, *rule) == claim);
        let plans = [claim].into_iter().chain(members).map(|claim| Plan::new(rules, claim)).collect();
        Subjects { rules, plans, unchecked: OnceLock::new(), allows_operators: Default::default() }
    }

    /// A part of these rules, with all of their facts, ready to run.
    pub fn runnable(&self, part: RuleSet) -> UncheckedRules {
        self.unchecked().with_rules(part)
    }

    fn unchecked(&self) -> &UncheckedRules {
        self.unchecked.get_or_init(|| UncheckedRules::assume(self.rules.clone()))
    }

    /// The operators that the plan's file defines or imports.
    pub fn operators_of(&self, plan: &Plan) -> impl Iterator<Item = &'r (FileId, Arc<UserOperator>)> {
        let (rules, home) = (self.rules, self.file(plan));
        rules.operators.iter().filter(move |(file, _)| *file == home || rules.file(home).imports.contains(file))
    }

    /// Lets `sampler` use those operators anywhere, unless some claim is made only of programs that define none.
    pub fn offer_operators(&self, plan: &Plan, sampler: &mut Sampler) {
        let model = sampler.model;
        let are_allowed = || self.unchecked().as_if_checked().require_defined_operators(model).is_ok();
        let usable = self.operators_of(plan).filter(|(file, _)| {
            self.rules.file(*file).models.contains(model)
                && *self.allows_operators[model as usize].get_or_init(are_allowed)
        });
        sampler.palette.operators = usable.map(|(_, operator)| operator.clone()).collect();
    }

    pub fn plan(&self, claim: Claim) -> Option<&Plan> {
        self.plans.iter().find(|plan| plan.claim == claim)
    }

    pub fn file(&self, plan: &Plan) -> FileId {
        self.rules.place(plan.claim).0
    }

    pub fn models(&self, plan: &Plan) -> Models {
        self.rules.file(self.file(plan)).models
    }

    /// Whether the user asked for it. What comes from the library by an import only serves the rest.
    pub fn is_wanted(&self, plan: &Plan) -> bool {
        let file = self.rules.file(self.file(plan));
        file.requested || !file.built_in
    }

    /// One case of the one-step check. A may-fact is steered by its own meaning, or toward one of its rules.
    pub fn step(&self, plan: &Plan, widths: WidthPolicy, sampler: &mut Sampler) -> (Attempts, Option<Case>) {
        self.offer_operators(plan, sampler);
        // Even a claim that names odd widths matters most at those of programs, so they keep a share of its cases.
        if widths != WidthPolicy::Every || sampler.model.is_mixed() && plan.has_odd_widths && sampler.chance(75) {
            sampler.palette.policy = widths;
        }
        let mut lead = plan;
        if matches!(plan.claim, Claim::Coverage(_)) && sampler.chance(40) {
            let is_member = |other: &&Plan| verdict_holder(self.rules, other.claim) == plan.claim;
            lead = sampler.pick_where(self.plans.iter(), is_member).unwrap_or(plan);
        }
        step::check(self.rules, plan, lead, sampler)
    }

    /// The first fault in `cases` one-step cases, taken in turn at each of `models`.
    pub fn refute(
        &self,
        plan: &Plan,
        models: Models,
        widths: WidthPolicy,
        cases: u64,
        seed: u64,
    ) -> Option<(Case, Fault)> {
        (0..cases).zip(models.iter().cycle()).find_map(|(number, model)| {
            let (attempts, case) = self.step(plan, widths, &mut sampler(seed, number, model));
            case.zip(attempts.fault)
        })
    }

    /// Looks for a one-step fault of `plan` in a given case. The same arguments give the same answer.
    pub fn revisit(&self, plan: &Plan, case: &Case, hints: &Hints, effort: usize, seed: u64) -> Option<Fault> {
        if !self.models(plan).contains(case.program.model) {
            return None;
        }
        let (trace, mut sampler) = (Trace::record(self.rules, case), sampler(seed, 0, case.program.model));
        if case.program.has_every_width {
            sampler.palette.policy = WidthPolicy::Every;
        }
        step::search(plan, &trace, &|moment| hints.resolve(plan, &moment.evaluator()), effort, &mut sampler)
    }
}

/// The source of all chance in one case. It depends on nothing else, so threads may take cases in any order.
pub(super) fn sampler(seed: u64, case: u64, model: Integers) -> Sampler {
    Sampler::new(rng(seed, case), model)
}

pub(super) fn rng(seed: u64, case: u64) -> fastrand::Rng {
    // Seeds that differ by little start fastrand on overlapping or similar streams, so each is scrambled first.
    let scramble = |value: u64| fastrand::Rng::with_seed(value).u64(..);
    fastrand::Rng::with_seed(scramble(scramble(seed) ^ case))
}

/// The claim that answers for this one: the rules of a may-fact share the fact's verdict.
pub(super) fn verdict_holder(rules: &RuleSet, claim: Claim) -> Claim {
    let Claim::Rule(id) = claim else { return claim };
    rules
        .rule(id)
        .conclusion()
        .filter(|atom| rules.fact(atom.fact).may)
        .map_or(claim, |atom| Claim::Coverage(atom.fact))
}
