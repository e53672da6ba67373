//! The one-step check: builds a state, a statement and facts that satisfy a premise, steps, and tests the obligation.

mod assumed;
mod obligation;
mod stepping;

pub(super) use assumed::true_instances;
pub(super) use obligation::{Ruling, Witness, judge};
pub(super) use stepping::alterations;

use super::case::Case;
use super::finding::Fault;
use super::generate::{self, Path, Plan, Sampler, Solver};
use super::trace::{Moment, Trace};
use crate::il::ProcId;
use crate::rules::{Arg, At, Claim, Direction, Evaluator, FactId, Form, RuleSet, Type};

/// How many witnesses are tried on each program, which costs more to write than they do.
const WITNESSES: usize = 4;

/// What came of some attempts on a claim.
#[derive(Default)]
pub(super) struct Attempts {
    /// How often the premise held and something was concluded.
    pub fired: u64,
    pub fault: Option<Fault>,
}

/// Tests `plan`'s claim on one new program, which is steered by `lead`.
pub(super) fn check(rules: &RuleSet, plan: &Plan, lead: &Plan, sampler: &mut Sampler) -> (Attempts, Option<Case>) {
    let mut attempts = Attempts::default();
    let Some(staged) = generate::stage(rules, lead, sampler) else { return (attempts, None) };
    let trace = Trace::record(rules, &staged.case);
    let is_focus = |moment: &Moment<'_>| match (staged.focus, moment.machine().frame()) {
        (Some(focus), frame) => (frame.procedure, frame.node) == (ProcId(0), focus),
        (None, _) => Form::of(moment.stmt()) == Form::Entry,
    };
    if let Some(focus) = sampler.pick_where(trace.moments(), is_focus) {
        if lead.claim == plan.claim {
            attempts.make(plan, &staged.path, focus, &staged.hints, WITNESSES, sampler);
        } else {
            attempts.make(plan, &plan.path(Form::of(focus.stmt()), sampler), focus, &[], WITNESSES, sampler);
        }
    }
    // Callees have what `main` lacks: parameters that point into another activation.
    attempts.make_anywhere(plan, &trace, &|_| Vec::new(), 1, sampler);
    let case = attempts.fault.is_some().then(|| staged.case.clone());
    (attempts, case)
}

/// Looks for a witness against `plan`'s claim anywhere in a run, first with the values that `hints` gives.
pub(super) fn search(
    plan: &Plan,
    trace: &Trace<'_>,
    hints: &dyn Fn(Moment<'_>) -> Vec<Option<Arg>>,
    effort: usize,
    sampler: &mut Sampler,
) -> Option<Fault> {
    let mut attempts = Attempts::default();
    attempts.make_anywhere(plan, trace, hints, effort, sampler);
    attempts.fault
}

/// Looks for a witness at one moment, starting from `hints`.
pub(super) fn search_at(
    plan: &Plan,
    moment: Moment<'_>,
    hints: &[Option<Arg>],
    sampler: &mut Sampler,
) -> Option<Fault> {
    const PATHS: usize = 4;
    (0..PATHS).find_map(|_| {
        let mut attempts = Attempts::default();
        attempts.make(plan, &plan.path(Form::of(moment.stmt()), sampler), moment, hints, 1, sampler);
        attempts.fault
    })
}

impl Attempts {
    fn make_anywhere(
        &mut self,
        plan: &Plan,
        trace: &Trace<'_>,
        hints: &dyn Fn(Moment<'_>) -> Vec<Option<Arg>>,
        effort: usize,
        sampler: &mut Sampler,
    ) {
        let mut moments: Vec<Moment<'_>> =
            trace.moments().filter(|moment| plan.allows(Form::of(moment.stmt()))).collect();
        sampler.rng.shuffle(&mut moments);
        let hinted: Vec<_> = moments.into_iter().take(effort).map(|moment| (moment, hints(moment))).collect();
        for (moment, hints) in hinted.iter().cycle().take(effort) {
            if self.fault.is_some() {
                return;
            }
            self.make(plan, &plan.path(Form::of(moment.stmt()), sampler), *moment, hints, effort.min(2), sampler);
        }
    }

    fn make<'p>(
        &mut self,
        plan: &'p Plan,
        path: &Path<'p>,
        moment: Moment<'_>,
        hints: &[Option<Arg>],
        count: usize,
        sampler: &mut Sampler,
    ) {
        let rules = moment.trace.rules;
        let Some((near, far)) = obligation::sides(plan.claim, moment) else { return };
        // The goal for a may-fact is its meaning, which must hold on the far side of the statement.
        let solved_at = if matches!(plan.claim, Claim::Coverage(_)) { far } else { near };
        let evaluator = Evaluator { site: moment.site(), ..solved_at.evaluator() };
        let mut chooser = sampler.fork();
        let Some(mut solver) = Solver::at(plan, path, evaluator, hints, sampler) else { return };
        for round in 0..count {
            match round {
                0 => {}
                _ if chooser.rng.bool() => solver.attack(),
                _ => solver.shake(),
            }
            if !solver.solve() {
                return;
            }
            let mut witness = Witness { claim: plan.claim, values: vec![None; plan.own_metas], listed: Vec::new() };
            for meta in &plan.free {
                witness.values[meta.index()].clone_from(&solver.bindings.values[meta.index()]);
            }
            witness.listed.extend(
                path.facts.iter().filter_map(|atom| Some((atom.at, evaluator.instance(atom, &solver.bindings)?))),
            );
            for (at, fact) in optional_facts(rules, plan) {
                if chooser.chance(70) {
                    witness
                        .listed
                        .extend(true_instances(&near.evaluator(), fact).into_iter().map(|instance| (at, instance)));
                }
            }
            match judge(moment, &witness, &mut chooser) {
                Ruling::Idle => {}
                Ruling::Upheld => self.fired += 1,
                Ruling::Broken(breach) => {
                    self.fired += 1;
                    self.fault = Some(Fault::of_claim(moment, &witness, &plan.metas, breach));
                    return;
                }
            }
        }
    }
}

/// The facts of which it may pay to assume every true instance.
fn optional_facts(rules: &RuleSet, plan: &Plan) -> Vec<(At, FactId)> {
    let mut facts = plan.needed_throughout.clone();
    if let Claim::Coverage(id) = plan.claim {
        let at = if rules.fact(id).direction() == Direction::Forward { At::In } else { At::Out };
        facts.extend(rules.rules_for(id).flat_map(|(rule, _)| rule.premise.facts()).map(|atom| (at, atom.fact)));
    }
    let numbers = |id: FactId| rules.fact(id).parameters().iter().filter(|meta| meta.ty == Type::Int).count();
    // Nothing bounds the instances of a fact with many numbers.
    facts.retain(|(_, id)| numbers(*id) <= 2);
    facts.sort_by_key(|(_, id)| *id);
    facts.dedup();
    facts
}
