//! Finds the rule behind a false fact or a changed behaviour.
//!
//! A rule is blamed only with a witness against its own obligation. One that drew a false conclusion from a false
//! premise is innocent, and so a sound rule is never named.

use super::analysis::Views;
use super::{Examiner, RuleGroup, Tools};
use crate::fuzz::Check;
use crate::fuzz::case::Case;
use crate::fuzz::finding::{Culprit, Fault, Hints};
use crate::fuzz::generate::{Plan, WidthPolicy};
use crate::fuzz::step::search_at;
use crate::fuzz::subjects::sampler;
use crate::fuzz::trace::{Moment, Trace};
use crate::il::Models;
use crate::rules::{Bindings, Claim, Direction};

/// Witnesses to try in the failing run, and new cases to try after that, for each suspect.
const EFFORT: usize = 200;
const CASES: u64 = 400;

impl Examiner<'_> {
    /// The fault, with the claim that causes it as its culprit if there is one.
    pub fn attribute(&self, case: &Case, group: RuleGroup, check: Check, fault: Fault) -> Fault {
        let Some(tools) = self.tools(group, case.program.model) else { return fault };
        let examination = self.examine(case, group, &[check], true);
        let is_suspect = |plan: &&Plan| match plan.claim {
            _ if self.refuted.contains(&plan.claim) || !self.subjects.models(plan).contains(case.program.model) => {
                false
            }
            // The optimiser does not say which analysis rules it relied on.
            Claim::Rule(id) => {
                examination.fired.contains(id.index())
                    || check == Check::Optimization
                        && tools.kept.contains(&id)
                        && self.subjects.rules.rule(id).conclusion().is_some()
            }
            Claim::Coverage(id) => tools.complete.contains(&id),
            Claim::Combiner(..) => true,
        };
        let suspects = || self.subjects.plans.iter().filter(is_suspect);
        let drawn = || {
            super::guarded(fault.culprit.clone(), || self.first_false_conclusion(tools, case))
                .filter(|cause| matches!(cause.culprit, Culprit::Claim(_)))
        };
        let in_this_run =
            || suspects().find_map(|plan| self.subjects.revisit(plan, case, &Hints::default(), EFFORT, 0));
        let elsewhere = || {
            let (_, cause) = suspects().find_map(|plan| {
                self.subjects.refute(plan, Models::only(case.program.model), WidthPolicy::Programs, CASES, 0)
            })?;
            Some(cause.culprit)
        };
        match drawn().or_else(in_this_run) {
            Some(cause) if check == Check::Analysis => cause,
            Some(cause) => Fault { breach: format!("{}; {}", cause.breach, fault.breach), ..cause },
            None => Fault { culprit: elsewhere().unwrap_or(fault.culprit), ..fault },
        }
    }

    /// Goes through what the engine drew along the run, in the direction in which it drew it.
    fn first_false_conclusion(&self, tools: &Tools, case: &Case) -> Option<Fault> {
        let (trace, analysis) = (Trace::record(self.subjects.rules, case), self.analyse(tools, case)?);
        let (mut views, mut sampler) = (Views::new(&analysis), sampler(0, 0, case.program.model));
        let mut inspect = |moment: Moment<'_>, direction: Direction| {
            let view = views.of(moment)?.next()?;
            let (facts, node) = (&views.replay(view).facts, moment.site().node);
            let point = if direction == Direction::Forward { facts.before(node)? } else { facts.after(node) };
            point.conclusions().into_iter().find_map(|(own_id, instance, _)| {
                let id = tools.kept[own_id.index()];
                let rule = self.subjects.rules.rule(id);
                let mut start = Bindings::new(&rule.metas, &[]);
                let mut pairs = rule.conclusion()?.arguments.iter().zip(&instance.arguments);
                pairs.all(|(term, value)| moment.evaluator().matches_argument(term, value, &mut start)).then_some(())?;
                let plan = self.subjects.plan(Claim::Rule(id))?;
                point
                    .solutions(own_id, &start)
                    .iter()
                    .find_map(|solution| search_at(plan, moment, &solution.values, &mut sampler))
            })
        };
        let forward = trace.moments().find_map(|moment| inspect(moment, Direction::Forward));
        forward.or_else(|| trace.moments().rev().find_map(|moment| inspect(moment, Direction::Backward)))
    }
}
