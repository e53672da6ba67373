//! The second witness: tests rules against the interpreter, with no solver and none of the SMT encoding.
//!
//! `generate` builds cases and `trace` records their runs. `step` tests one obligation at a time, and `programs` tests
//! the engine and the optimiser. `campaign` runs them all, and has `shrink` make each failure small.
//! `mutation` and `rule_sets` set those checks against the prover.

mod campaign;
mod case;
mod finding;
mod generate;
mod mutation;
mod precision;
mod programs;
mod rule_sets;
mod saving;
mod shrink;
mod step;
mod subjects;
#[cfg(test)]
mod tests;
mod trace;
mod violation;

use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

pub(crate) use mutation::{Mutant, MutationReport, mutate};
pub(crate) use precision::{Precision, measure_precision};
pub(crate) use rule_sets::{Defect, RuleSetReport, fuzz_rule_sets};
pub(crate) use saving::{SavedAs, save, save_defect};
pub use violation::Violation;

use campaign::{Campaign, shrink_step};
use generate::WidthPolicy;
use programs::{Examiner, RuleGroup};
use saving::Saved;
use subjects::Subjects;

use crate::fixpoint::ContextMode;
use crate::il::{IntModel, Integers, Models, Procedure, Program};
use crate::rules::RuleSet;
use crate::source::{Diagnostic, STACK_BYTES};

/// One of the fuzzer's three checks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Check {
    /// The obligation of each rule, may-fact and combiner, across one statement.
    Step,
    /// The meaning of each fact that the engine finds, at each point of a run.
    Analysis,
    /// The behaviour of a program against that of its optimised form.
    Optimization,
}

impl Check {
    const ALL: [Check; 3] = [Check::Step, Check::Analysis, Check::Optimization];

    /// Its name in flags, JSON and saved violations.
    pub fn name(self) -> &'static str {
        match self {
            Check::Step => "step",
            Check::Analysis => "analysis",
            Check::Optimization => "optimization",
        }
    }
}

impl FromStr for Check {
    type Err = Diagnostic;

    fn from_str(name: &str) -> Result<Check, Diagnostic> {
        let known = Check::ALL.into_iter().find(|check| check.name() == name);
        known.ok_or_else(|| Diagnostic::error("the checks are `step`, `analysis` and `optimization`"))
    }
}

/// What to test, and for how long. A run ends at the first limit that it meets.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FuzzOptions {
    /// The same seed and number of cases give the same report, on any number of threads.
    pub seed: u64,
    /// The most time to take, shrinking included. Ten seconds by default.
    pub budget: Option<Duration>,
    /// The most cases to run, of either kind.
    pub cases: Option<u64>,
    /// The most whole programs to run.
    pub programs: Option<u64>,
    /// All three by default.
    pub checks: Vec<Check>,
    /// The models with one width in which to test. All by default. A rule is tested only in those that its file claims.
    pub models: Vec<IntModel>,
    /// Whether to test in the `mixed` model too, which is no [`IntModel`]. True by default.
    pub mixed: bool,
    /// Programs to run on random input, in place of generated ones.
    pub corpus: Vec<Program>,
    /// How the engine and the optimiser treat calls. Where one is given, every generated program has calls.
    pub context: Option<ContextMode>,
    /// The number of threads. One for each core by default.
    pub jobs: Option<usize>,
    /// Whether to count the programs in which each rule is applied, which can take longer than testing them.
    pub(crate) counts_firings: bool,
    /// Once this is set, no more cases start, and what has been found is reported.
    pub(crate) interrupted: Arc<AtomicBool>,
}

impl Default for FuzzOptions {
    fn default() -> FuzzOptions {
        FuzzOptions {
            seed: 0,
            budget: Some(Duration::from_secs(10)),
            cases: None,
            programs: None,
            checks: Check::ALL.into(),
            models: IntModel::ALL.into(),
            mixed: true,
            corpus: Vec::new(),
            context: None,
            jobs: None,
            counts_firings: true,
            interrupted: Arc::default(),
        }
    }
}

impl FuzzOptions {
    fn deadline(&self) -> Option<Instant> {
        Instant::now().checked_add(self.budget?)
    }

    fn tests_in(&self, model: Integers) -> bool {
        if model.is_mixed() { self.mixed } else { self.models.contains(&model.public()) }
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    /// Whether another case may start.
    fn goes_on(&self, deadline: Option<Instant>) -> bool {
        !self.is_interrupted() && deadline.is_none_or(|deadline| Instant::now() < deadline)
    }

    /// How near a run is to the first of its limits, from 0 to 1.
    pub(crate) fn share_done(&self, so_far: &FuzzReport, elapsed: Duration) -> f64 {
        let counts = [(so_far.cases, self.cases), (so_far.programs, self.programs)];
        let shares = counts.into_iter().filter_map(|(done, limit)| Some(done as f64 / limit? as f64));
        shares.chain(self.budget.map(|budget| elapsed.div_duration_f64(budget))).fold(0.0, f64::max).min(1.0)
    }

    /// Runs `work` on threads with stacks deep enough for any rule and any recorded run.
    fn on_threads<T: Send>(&self, work: impl FnOnce() -> T + Send) -> Result<T, Diagnostic> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.jobs.unwrap_or(0)).stack_size(STACK_BYTES).build();
        Ok(pool.map_err(|cause| Diagnostic::error(format!("cannot start threads: {cause}")))?.install(work))
    }
}

/// How often a rule, may-fact or combiner was put to the test.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Firing {
    /// Its name.
    pub rule: String,
    /// The file that declares it.
    pub file: String,
    /// Its line there.
    pub line: usize,
    /// How often its premise held and its obligation was tested, in the one-step check.
    pub steps: u64,
    /// In how many of the [`FuzzReport::counted`] programs it was applied. `None` for a may-fact or a combiner.
    pub programs: Option<u64>,
}

impl Firing {
    /// Whether nothing was learnt about it.
    pub fn never_fired(&self) -> bool {
        self.steps == 0 && self.programs.unwrap_or(0) == 0
    }
}

/// What a run of the fuzzer did and found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FuzzReport {
    /// At most one for each rule, in the order of the rule files.
    pub violations: Vec<Violation>,
    /// The seed that was used.
    pub seed: u64,
    /// The sum of `steps` and `programs`.
    pub cases: u64,
    /// The number of one-step cases.
    pub steps: u64,
    /// The number of whole programs.
    pub programs: u64,
    /// How many of the programs returned, or blocked at an `assume`.
    pub finished: u64,
    /// How many got stuck. The rest met a limit.
    pub stuck: u64,
    /// How many were watched for the rules that fire: the first thousand, and a sample of the rest.
    pub counted: u64,
    /// One for each rule, may-fact and combiner.
    pub firings: Vec<Firing>,
    /// Why some rules could be tested only one step at a time.
    pub warnings: Vec<Diagnostic>,
}

/// Tests rules, proved or not, against the interpreter.
///
/// ```
/// let text = "meta A: Expr; rewrite halve: A / 2 => A >> 1;";
/// let rules = rhodite::RuleSet::parse("halve.rules", &format!("integers i8; {text}"))?;
/// let report = rhodite::fuzz(&rules, &rhodite::FuzzOptions::default())?;
/// assert_eq!(report.violations[0].rule(), "halve");
/// # Ok::<(), rhodite::Diagnostic>(())
/// ```
pub fn fuzz(rules: &RuleSet, options: &FuzzOptions) -> Result<FuzzReport, Diagnostic> {
    fuzz_with_progress(rules, options, &|_| {})
}

/// `progress` sees the report so far after each round.
pub(crate) fn fuzz_with_progress(
    rules: &RuleSet,
    options: &FuzzOptions,
    progress: &(dyn Fn(&FuzzReport) + Sync),
) -> Result<FuzzReport, Diagnostic> {
    let deadline = options.deadline();
    if options.checks.iter().all(|check| *check == Check::Step)
        && (options.programs.is_some() || !options.corpus.is_empty())
    {
        return Err(Diagnostic::error("the `step` check runs no whole programs")
            .help("add the `analysis` or `optimization` check"));
    }
    if !rules.files.is_empty()
        && !rules.files.iter().any(|file| file.requested && file.models.iter().any(|model| options.tests_in(model)))
    {
        return Err(Diagnostic::error("no rule file claims any of the integer models that are to be tested")
            .help("a file claims `mixed` only if its `integers` item says so"));
    }
    for program in &options.corpus {
        main_of(program)?;
        if !rules.files.iter().any(|file| file.requested && file.models.contains(program.model)) {
            return Err(Diagnostic::error(format!(
                "no rule file claims the {} integers of `{}`",
                program.model,
                program.source.name()
            )));
        }
    }
    options.on_threads(|| Campaign::new(&Subjects::new(rules), options, deadline).run(progress))
}

/// Runs a saved violation again. It is gone from the report if the rules have been mended.
///
/// A violation at widths that programs lack has no program that can be read. Its rule gets new one-step cases.
pub(crate) fn replay(rules: &RuleSet, path: &Path, options: &FuzzOptions) -> Result<Option<Violation>, Diagnostic> {
    const EFFORT: usize = 4000;
    let Saved { case, rule, check, hints } = Saved::load(path)?;
    options.on_threads(|| {
        let subjects = Subjects::new(rules);
        let mut named: Vec<_> = subjects.plans.iter().filter(|plan| rules.claim_name(plan.claim) == rule).collect();
        if named.is_empty() && !rule.starts_with('(') {
            return Err(Diagnostic::error(format!("`{}` is about `{rule}`, which these rules lack", path.display())));
        }
        let Some(case) = &case else {
            let mixed = Models::only(Integers::Mixed);
            named.retain(|plan| subjects.models(plan).contains(Integers::Mixed));
            let refute = |plan| subjects.refute(plan, mixed, WidthPolicy::Every, EFFORT as u64, options.seed);
            return Ok(named.into_iter().find_map(refute).map(|failure| shrink_step(&subjects, failure, None)));
        };
        let fault = if check == Check::Step {
            named.into_iter().find_map(|plan| subjects.revisit(plan, case, &hints, EFFORT, options.seed))
        } else {
            let examiner = Examiner::new(&subjects, options, &[]);
            let mut groups = [RuleGroup::All].into_iter().chain(rules.file_ids().map(RuleGroup::Of));
            groups.find_map(|group| {
                let (_, fault) = examiner.examine(case, group, &[check], false).fault?;
                Some(examiner.attribute(case, group, check, fault))
            })
        };
        Ok(fault.map(|fault| Violation::new(rules, check, case.clone(), fault)))
    })?
}

fn main_of(program: &Program) -> Result<&Procedure, Diagnostic> {
    let main = program.main().map(|main| program.procedure(main));
    main.ok_or_else(|| Diagnostic::error(format!("`{}` has no `main` to run", program.source.name())))
}
