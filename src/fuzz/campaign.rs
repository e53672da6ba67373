//! Runs numbered cases in rounds on all cores, and turns their faults into violations.
//!
//! A case depends only on the seed, its number, and the results of earlier rounds. Results are taken in order of
//! number, up to the first case that the deadline cut off, so the thread count changes nothing.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::case::{Case, End, GIVEN_LIMITS};
use super::finding::{Culprit, Fault, Hints};
use super::generate::{self, Plan, Sampler, WidthPolicy};
use super::programs::{Examination, Examiner, RuleGroup};
use super::shrink::minimise;
use super::subjects::{Subjects, rng, sampler, verdict_holder};
use super::{Check, Firing, FuzzOptions, FuzzReport, Violation};
use crate::il::{Integers, Models};
use crate::interp::Halt;
use crate::rules::{Claim, UserOperator};

/// About as many one-step cases take as long as one whole program.
const STEPS_PER_PROGRAM: u64 = 24;
/// At least one program in so many meets all of the rules at once.
const MOST_PROGRAMS_PER_ALL: usize = 16;
const ROUND: u64 = 2000;
const ROUND_OF_PROGRAMS: u64 = 250;
/// How many witnesses a shrunk case is given to fail again.
const SHRINKING_EFFORT: usize = 24;
const NARROWING_CASES: u64 = 300;

enum Outcome {
    Step { plan: usize, fired: u64, failure: Option<Box<(Case, Fault)>> },
    Program { examination: Box<Examination>, group: RuleGroup, case: Option<Box<Case>> },
}

pub(super) struct Campaign<'a> {
    options: &'a FuzzOptions,
    subjects: &'a Subjects<'a>,
    examiner: Examiner<'a>,
    /// The plans that are wanted and not refuted, at each model, some more than once.
    agenda: Vec<(usize, Integers)>,
    blamed: Vec<Culprit>,
    deadline: Option<Instant>,
    /// For each plan, how often it fired in one step, and in how many programs.
    firings: Vec<[u64; 2]>,
    report: FuzzReport,
}

impl<'a> Campaign<'a> {
    pub fn new(subjects: &'a Subjects<'a>, options: &'a FuzzOptions, deadline: Option<Instant>) -> Campaign<'a> {
        let mut campaign = Campaign {
            options,
            subjects,
            examiner: Examiner::new(subjects, options, &[]),
            agenda: Vec::new(),
            blamed: Vec::new(),
            deadline,
            firings: vec![[0; 2]; subjects.plans.len()],
            report: FuzzReport { seed: options.seed, ..FuzzReport::default() },
        };
        campaign.draw_up_agenda();
        campaign
    }

    fn draw_up_agenda(&mut self) {
        let (subjects, rules) = (self.subjects, self.subjects.rules);
        self.agenda.clear();
        for (index, plan) in subjects.plans.iter().enumerate() {
            if subjects.is_wanted(plan) && !self.blamed.contains(&Culprit::Claim(verdict_holder(rules, plan.claim))) {
                // A may-fact answers for every form of statement, where a rule answers for its own.
                let weight = if let Claim::Coverage(fact) = plan.claim { 4 + rules.rules_for(fact).count() } else { 1 };
                // What has hardly fired gets more of the next round.
                let is_rare = self.options.checks.contains(&Check::Step) && self.firings[index][0] < 5;
                let weight = if is_rare { 6 * weight } else { weight };
                let wanted = subjects.models(plan).iter().filter(|model| self.options.tests_in(*model));
                let mut models: Vec<Integers> = wanted.clone().collect();
                // A rule with a cast applies only under `mixed`, so that model gets the turns of the others.
                for model in models.iter_mut().filter(|model| !plan.can_apply_in(**model)) {
                    *model = wanted.clone().filter(|other| plan.can_apply_in(*other)).last().unwrap_or(*model);
                }
                self.agenda.extend((0..weight).flat_map(|_| &models).map(|model| (index, *model)));
            }
        }
        // However short the run, it then samples all of the files and widths.
        rng(self.options.seed, !self.report.cases).shuffle(&mut self.agenda);
    }

    /// How many one-step cases come before each program. `None` if there are no programs.
    fn steps_per_program(&self) -> Option<u64> {
        let steps = if self.options.checks.contains(&Check::Step) { STEPS_PER_PROGRAM } else { 0 };
        self.options.checks.iter().any(|check| *check != Check::Step).then_some(steps)
    }

    pub fn run(mut self, progress: &(dyn Fn(&FuzzReport) + Sync)) -> FuzzReport {
        let period = self.steps_per_program().map(|steps| steps + 1);
        let by_programs = self.options.programs.map(|programs| programs.saturating_mul(period.unwrap_or(0)));
        let total = self.options.cases.into_iter().chain(by_programs).min().unwrap_or(u64::MAX);
        // The last round's faults need some time to be shrunk.
        let reserve =
            |deadline: Instant| (deadline.saturating_duration_since(Instant::now()) / 25).min(Duration::from_secs(1));
        let cutoff = self.deadline.map(|deadline| deadline - reserve(deadline));
        let options = self.options;
        let in_time = || options.goes_on(cutoff);
        while self.report.cases < total && !self.agenda.is_empty() && in_time() {
            let first = self.report.cases;
            let end = total.min(first.saturating_add(if period == Some(1) { ROUND_OF_PROGRAMS } else { ROUND }));
            // Threads take cases in order, so that those done by the deadline are very nearly a prefix.
            let mut outcomes: Vec<(u64, Outcome)> = (first..end)
                .take_while(|_| in_time())
                .par_bridge()
                .map(|number| (number, self.run_case(number)))
                .collect();
            outcomes.sort_unstable_by_key(|(number, _)| *number);
            self.take_in(outcomes.into_iter().map(|(_, outcome)| outcome));
            self.draw_up_agenda();
            progress(&self.report);
        }
        self.conclude()
    }

    fn run_case(&self, number: u64) -> Outcome {
        let (seed, period) = (self.options.seed, self.steps_per_program().map_or(u64::MAX, |steps| steps + 1));
        let programs = number / period;
        let entry = |count: u64| self.agenda[(count % self.agenda.len() as u64) as usize];
        if number % period != period - 1 {
            let (plan, model) = entry(number - programs);
            let (attempts, case) =
                self.subjects.step(&self.subjects.plans[plan], WidthPolicy::Every, &mut sampler(seed, number, model));
            return Outcome::Step { plan, fired: attempts.fired, failure: case.zip(attempts.fault).map(Box::new) };
        }
        let case = match &self.options.corpus[..] {
            [] => self.generate(entry(programs).0, &mut sampler(seed, number, entry(programs).1)),
            corpus => {
                let program = corpus[(programs % corpus.len() as u64) as usize].clone();
                Case {
                    input: generate::input_for(&program, &mut sampler(seed, number, program.model)),
                    program,
                    limits: GIVEN_LIMITS,
                }
            }
        };
        // With many files, most programs meet only the one that they lean toward.
        let files =
            self.subjects.rules.files.iter().filter(|file| file.requested).count().clamp(1, MOST_PROGRAMS_PER_ALL);
        let group = match rng(!seed, number).usize(..files) {
            1.. if self.options.corpus.is_empty() => {
                RuleGroup::Of(self.subjects.file(&self.subjects.plans[entry(programs).0]))
            }
            _ => RuleGroup::All,
        };
        let examination =
            Box::new(self.examiner.examine(&case, group, &self.options.checks, self.is_counted(programs)));
        Outcome::Program { case: examination.fault.is_some().then(|| Box::new(case)), group, examination }
    }

    /// A program that leans toward one rule, and a few others that may feed it or feed on it.
    fn generate(&self, first: usize, sampler: &mut Sampler) -> Case {
        let (subjects, model) = (self.subjects, sampler.model);
        let first = &subjects.plans[first];
        let home = subjects.file(first);
        let is_near = |plan: &&Plan| {
            subjects.file(plan) == home || subjects.rules.file(home).imports.contains(&subjects.file(plan))
        };
        let mut plans = vec![first, first];
        plans.extend(sampler.pick_where(subjects.plans.iter(), is_near));
        plans.extend(sampler.pick(&subjects.plans).filter(|plan| subjects.models(plan).contains(model)));
        // Two files may each define an operator of one name, and a program can hold only one of the two.
        let mut operators: Vec<Arc<UserOperator>> = Vec::new();
        plans.retain(|plan| {
            let own = || subjects.operators_of(plan).map(|(_, operator)| operator);
            let clashes = own().any(|one| operators.iter().any(|other| one.name == other.name && one != other));
            operators.extend(own().filter(|_| !clashes).cloned());
            !clashes
        });
        subjects.offer_operators(first, sampler);
        generate::program(subjects.rules, &plans, self.options.context.is_some(), sampler)
    }

    fn take_in(&mut self, outcomes: impl Iterator<Item = Outcome>) {
        let (mut steps, mut programs) = (Vec::new(), Vec::new());
        for outcome in outcomes {
            self.report.cases += 1;
            match outcome {
                Outcome::Step { plan, fired, failure } => {
                    self.report.steps += 1;
                    self.firings[plan][0] += fired;
                    steps.extend(failure.filter(|failure| self.blame(&failure.1.culprit)));
                }
                Outcome::Program { examination, group, case } => {
                    if self.is_counted(self.report.programs) {
                        self.report.counted += 1;
                        examination.fired.ones().for_each(|rule| self.firings[rule][1] += 1);
                    }
                    self.report.programs += 1;
                    match examination.end {
                        End::Returned(_) | End::Halted(Halt::Blocked) => self.report.finished += 1,
                        End::Halted(Halt::Stuck(_)) => self.report.stuck += 1,
                        End::Halted(Halt::Limit(_)) => {}
                    }
                    programs.extend(case.zip(examination.fault).map(|failure| (group, failure)));
                }
            }
        }
        let any_refuted = !steps.is_empty();
        let shrunk: Vec<Violation> =
            steps.into_par_iter().map(|failure| shrink_step(self.subjects, *failure, self.deadline)).collect();
        self.report.violations.extend(shrunk);
        if any_refuted {
            self.set_aside_refuted();
        }
        for (group, (case, (check, fault))) in programs {
            if !self.blamed.contains(&fault.culprit) {
                self.pursue(*case, group, check);
            }
        }
    }

    /// Whether the rules that fire in the program of this number are counted. Hashing keeps out of step with the agenda.
    fn is_counted(&self, program: u64) -> bool {
        self.options.counts_firings && (program < 1000 || rng(0, program).u8(..16) == 0)
    }

    /// Records the culprit, and tells whether it had not been blamed before.
    fn blame(&mut self, culprit: &Culprit) -> bool {
        let is_new = !self.blamed.contains(culprit);
        self.blamed.extend(is_new.then(|| culprit.clone()));
        is_new
    }

    /// One unsound rule would otherwise spoil most programs, and hide the next.
    fn set_aside_refuted(&mut self) {
        self.examiner = Examiner::new(self.subjects, self.options, &self.blamed);
    }

    /// Reports a program that still fails without the rules that have been refuted since it ran.
    fn pursue(&mut self, case: Case, group: RuleGroup, check: Check) {
        let fails = |case: &Case| self.examiner.examine(case, group, &[check], false).fault.map(|(_, fault)| fault);
        let Some(fault) = fails(&case) else { return };
        let (case, fault) = shrink(case, fault, self.deadline, &mut |case, _| fails(case));
        let fault = self.examiner.attribute(&case, group, check, fault);
        if self.blame(&fault.culprit) {
            let is_claim = matches!(fault.culprit, Culprit::Claim(_));
            self.report.violations.push(Violation::new(self.subjects.rules, check, case, fault));
            if is_claim {
                self.set_aside_refuted();
            }
        }
    }

    fn conclude(mut self) -> FuzzReport {
        let rules = self.subjects.rules;
        let mut wanted: Vec<_> =
            self.subjects.plans.iter().zip(self.firings).filter(|(plan, _)| self.subjects.is_wanted(plan)).collect();
        wanted.retain(|(plan, _)| self.subjects.models(plan).iter().any(|model| self.options.tests_in(model)));
        // Only the one-step check counts the uses of a may-fact or a combiner.
        wanted.retain(|(plan, _)| matches!(plan.claim, Claim::Rule(_)) || self.options.checks.contains(&Check::Step));
        wanted.sort_by_key(|(plan, _)| (rules.place(plan.claim).0, rules.place(plan.claim).1.start));
        let firings = wanted.into_iter().map(|(plan, [steps, programs])| {
            let (file, span) = rules.place(plan.claim);
            let (source, programs) =
                (&rules.file(file).source, matches!(plan.claim, Claim::Rule(_)).then_some(programs));
            Firing {
                rule: rules.claim_name(plan.claim),
                file: source.name().to_owned(),
                line: source.line(span),
                steps,
                programs,
            }
        });
        self.report.firings = firings.collect();
        self.report.warnings = self.examiner.warnings();
        let order = |violation: &Violation| {
            violation.place.as_ref().map(|(source, span)| (source.name().to_owned(), span.start))
        };
        self.report.violations.sort_by_key(order);
        self.report
    }
}

pub(super) fn shrink_step(
    subjects: &Subjects<'_>,
    (case, fault): (Case, Fault),
    deadline: Option<Instant>,
) -> Violation {
    let plan = if let Culprit::Claim(claim) = fault.culprit { subjects.plan(claim) } else { None };
    // Numbers are easiest to read at the narrowest width.
    let narrower = plan.and_then(|plan| {
        let narrowest = subjects.models(plan).iter().next().filter(|model| *model != case.program.model)?;
        subjects.refute(plan, Models::only(narrowest), WidthPolicy::Narrowest, NARROWING_CASES, 0)
    });
    let narrower = narrower.or_else(|| {
        let (plan, mixed) = (plan.filter(|_| case.program.is_mixed())?, Models::only(Integers::Mixed));
        subjects.refute(plan, mixed, WidthPolicy::Narrowest, NARROWING_CASES, 0)
    });
    let (case, fault) = narrower.unwrap_or((case, fault));
    let mut effort = 20 * SHRINKING_EFFORT;
    // The first call must find the fault again among all the statements.
    let mut fails = |case: &Case, fault: &Fault| {
        subjects.revisit(plan?, case, &fault.hints, std::mem::replace(&mut effort, SHRINKING_EFFORT), 0)
    };
    let (case, fault) = shrink(case, fault, deadline, &mut fails);
    // The values of metavariables need not be in the program, so the plainest of several witnesses is taken.
    let others = (0..SHRINKING_EFFORT as u64)
        .filter_map(|seed| subjects.revisit(plan?, &case, &Hints::default(), SHRINKING_EFFORT, seed));
    let plainest =
        others.min_by_key(|other| other.hints.length()).filter(|other| other.hints.length() < fault.hints.length());
    let fault = plainest.unwrap_or(fault);
    Violation::new(subjects.rules, Check::Step, case, fault)
}

/// Shrinks the case as its text reads back, since that is what is saved.
fn shrink(
    mut case: Case,
    fault: Fault,
    deadline: Option<Instant>,
    fails: &mut dyn FnMut(&Case, &Fault) -> Option<Fault>,
) -> (Case, Fault) {
    case.mention_every_variable();
    let case = case.reparsed().unwrap_or(case);
    let fault = fails(&case, &fault).unwrap_or(fault);
    minimise(case, fault, deadline, fails)
}
