//! `rhodite fuzz`.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use itertools::Itertools;

use super::program_options::LanguageOptions;
use super::rule_options::{ProverOptions, seconds};
use super::{Failure, Status, console};
use crate::fixpoint::ContextMode;
use crate::fuzz::{self, Check, FuzzOptions, FuzzReport, SavedAs, Violation};
use crate::il::{Integers, Program};
use crate::report::fuzz as report;
use crate::rules::RuleSet;
use crate::source::Diagnostic;

const EXAMPLES: &str = "Examples:
  rhodite fuzz rules/ --seconds 60
  rhodite fuzz draft.rules --unchecked --seed 7
  rhodite fuzz rules/ --integers mixed --programs 1000
  rhodite fuzz std --corpus examples/ --programs 500
  rhodite fuzz rules/ranges.rules --precision
  rhodite fuzz rules/ --mutants 1000
  rhodite fuzz --rule-sets 1000

Ctrl-C ends the run early, and what it has found is still reported and saved.

Exit status: 0 nothing found, 1 a violation or a refuted rule, 2 bad input, 3 a rule is undecided or the run was cut short";

/// Test rules, analyses and optimisations against the interpreter
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Fuzz {
    /// Rule files, folders of them, or `std.NAME` for a part of the standard library
    #[arg(required_unless_present = "rule_sets", value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Take rules that are not proved, and call no solver
    #[arg(long)]
    unchecked: bool,
    /// The same seed and number of cases give the same result
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// The whole budget, proofs and shrinking included [default: 10, unless a number of cases, programs, mutants or rule sets is given]
    #[arg(long, value_name = "S", value_parser = seconds)]
    seconds: Option<Duration>,
    /// Stop after so many cases. With --precision, the samples for each rule; with --mutants, the cases for each mutant
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    cases: Option<u64>,
    /// Stop after so many whole programs
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..), conflicts_with = "mode")]
    programs: Option<u64>,
    /// The checks to make
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "step,analysis,optimization", value_parser = check, conflicts_with = "mode")]
    checks: Vec<Check>,
    /// Generate programs or rule sets only in these integer models: i8, i16, i32, i64, unbounded or mixed [default: all]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = model, conflicts_with_all = ["corpus", "replay", "precision", "mutants"])]
    integers: Vec<Integers>,
    /// A program, or a folder of them, to run on random input in place of generated programs
    #[arg(long, value_name = "PATH", conflicts_with = "mode")]
    corpus: Vec<PathBuf>,
    /// How forward facts cross calls: `local`, `none`, `calls:K` or `summaries`. With it, every generated program has calls
    #[arg(long, value_name = "MODE")]
    context: Option<ContextMode>,
    /// The folder in which violations are saved
    #[arg(long, value_name = "DIR", default_value = "rhodite-violations")]
    save: PathBuf,
    /// Save nothing
    #[arg(long, conflicts_with = "save")]
    no_save: bool,
    /// Run one saved violation again
    #[arg(long, value_name = "FILE", group = "mode")]
    replay: Option<PathBuf>,
    /// Report how often each one-point rule of a lattice fact gives the best result, at 8 bits
    #[arg(long, group = "mode")]
    precision: bool,
    /// Change the rules in N small ways, and look for a mutant that Z3 proves and the fuzzer breaks
    #[arg(long, value_name = "N", group = "mode", value_parser = clap::value_parser!(u32).range(1..))]
    mutants: Option<u32>,
    /// Test Rhodite itself: make up N rule files, and look for a false proof, a false fact or a miscompilation
    #[arg(long, value_name = "N", group = "mode", value_parser = clap::value_parser!(u64).range(1..), conflicts_with_all = ["paths", "unchecked", "cases", "context"])]
    rule_sets: Option<u64>,
    /// How to report the results
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    #[command(flatten)]
    language: LanguageOptions,
    #[command(flatten)]
    prover: ProverOptions,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

fn check(name: &str) -> Result<Check, String> {
    name.parse().map_err(|error: Diagnostic| error.message().to_owned())
}

fn model(name: &str) -> Result<Integers, String> {
    Integers::named(name).ok_or_else(|| format!("the models are {}", Integers::ALL.iter().join(", ")))
}

impl Fuzz {
    pub fn execute(self) -> Result<Status, Failure> {
        let start = Instant::now();
        if let Some(count) = self.rule_sets {
            return self.interruptibly(start, Vec::new(), |options| self.fuzz_rule_sets(count, options));
        }
        let rules = RuleSet::load(&self.paths)?;
        let corpus = self.corpus.iter().map(|path| self.language.load_all(path)).flatten_ok().try_collect()?;
        if !self.unchecked {
            self.prover.require_proof_within(rules.clone(), self.seconds.map(|budget| start + budget))?;
        }
        self.interruptibly(start, corpus, |options| match (&self.replay, self.mutants) {
            (Some(path), _) => self.replay(&rules, path, options),
            (_, Some(count)) => self.mutate(&rules, count, options),
            _ if self.precision => self.measure_precision(&rules, options),
            _ => self.fuzz(&rules, options),
        })
    }

    /// Gives `work` the options. A first Ctrl-C lets it finish early with its report, and a second ends the process.
    fn interruptibly(
        &self,
        start: Instant,
        corpus: Vec<Program>,
        work: impl FnOnce(&FuzzOptions) -> Result<Status, Failure>,
    ) -> Result<Status, Failure> {
        let is_counted = self.cases.or(self.programs).or(self.rule_sets).is_some() || self.mutants.is_some();
        let defaults = FuzzOptions::default();
        let models = if self.integers.is_empty() { &Integers::ALL } else { &self.integers[..] };
        let options = FuzzOptions {
            models: models.iter().filter(|model| !model.is_mixed()).map(|model| model.public()).collect(),
            mixed: models.contains(&Integers::Mixed),
            seed: self.seed,
            budget: self
                .seconds
                .map(|budget| budget.saturating_sub(start.elapsed()))
                .or(defaults.budget.filter(|_| !is_counted)),
            cases: self.cases,
            programs: self.programs,
            checks: self.checks.clone(),
            corpus,
            context: self.context,
            jobs: self.prover.jobs.map(usize::from),
            ..defaults
        };
        super::interrupt::set_on_interrupt(&options.interrupted);
        let status = work(&options)?;
        if options.is_interrupted() {
            console::diagnose(&Diagnostic::warning("interrupted: the report covers only what ran until then"));
        }
        Ok(if status == Status::Success && options.is_interrupted() { Status::Undecided } else { status })
    }

    fn fuzz(&self, rules: &RuleSet, options: &FuzzOptions) -> Result<Status, Failure> {
        let (start, bar) = (Instant::now(), console::progress_bar("Fuzzing", 100));
        let found = fuzz::fuzz_with_progress(rules, options, &|so_far: &FuzzReport| {
            bar.set_position((100.0 * options.share_done(so_far, start.elapsed())) as u64);
            bar.set_message(report::progress(so_far));
        })?;
        bar.finish_and_clear();
        found.warnings.iter().for_each(console::diagnose);
        let saved = self.save(&found.violations);
        self.print(|| report::text(&found, &saved), || report::json(&found, &saved))?;
        Ok(match (found.violations.is_empty(), found.cases) {
            (false, _) => Status::Finding,
            (true, 0) => Status::Undecided,
            (true, _) => Status::Success,
        })
    }

    fn replay(&self, rules: &RuleSet, path: &Path, options: &FuzzOptions) -> Result<Status, Failure> {
        let found = fuzz::replay(rules, path, options)?;
        self.print(|| report::replay_text(found.as_ref()), || report::replay_json(found.as_ref()))?;
        Ok(finding_if(found.is_some()))
    }

    fn measure_precision(&self, rules: &RuleSet, options: &FuzzOptions) -> Result<Status, Failure> {
        let measured = fuzz::measure_precision(rules, options)?;
        self.print(|| report::precision_text(&measured), || report::precision_json(&measured))?;
        Ok(finding_if(measured.iter().any(|rule| rule.unsound > 0)))
    }

    fn mutate(&self, rules: &RuleSet, count: u32, options: &FuzzOptions) -> Result<Status, Failure> {
        let bar = console::progress_bar("Mutating", count.into());
        let found = fuzz::mutate(rules, count as usize, &self.prover.options(), options, &|| bar.inc(1))?;
        bar.finish_and_clear();
        self.print(|| report::mutation_text(&found), || report::mutation_json(&found))?;
        Ok(finding_if(found.conflicts().next().is_some()))
    }

    fn fuzz_rule_sets(&self, count: u64, options: &FuzzOptions) -> Result<Status, Failure> {
        let bar = console::progress_bar("Fuzzing rule sets", count);
        let found = fuzz::fuzz_rule_sets(count, &self.prover.options(), options, &|| bar.inc(1))?;
        bar.finish_and_clear();
        let saved = self.saving(|| found.defects.iter().map(|defect| fuzz::save_defect(defect, &self.save)).collect());
        self.print(|| report::rule_sets_text(&found, &saved), || report::rule_sets_json(&found, &saved))?;
        Ok(if found.sets == 0 { Status::Undecided } else { finding_if(!found.defects.is_empty()) })
    }

    fn save(&self, violations: &[Violation]) -> Vec<SavedAs> {
        let mut arguments: Vec<String> = self.paths.iter().map(|path| path.to_string_lossy().into_owned()).collect();
        arguments.extend(self.unchecked.then(|| "--unchecked".to_owned()));
        arguments.extend(self.context.map(|mode| format!("--context={mode}")));
        self.saving(|| fuzz::save(violations, &self.save, &arguments))
    }

    /// The report holds all that is saved, so a folder that cannot be written costs only a warning.
    fn saving<T>(&self, save: impl FnOnce() -> Result<Vec<T>, Diagnostic>) -> Vec<T> {
        let saved = if self.no_save { Ok(Vec::new()) } else { save() };
        saved.inspect_err(|error| console::diagnose(&Diagnostic::warning(error.message()))).unwrap_or_default()
    }

    fn print(&self, text: impl FnOnce() -> String, json: impl FnOnce() -> String) -> Result<(), Diagnostic> {
        match self.format {
            Format::Text => console::emit_styled(&text()),
            Format::Json => console::emit(&json()),
        }
    }
}

fn finding_if(found: bool) -> Status {
    if found { Status::Finding } else { Status::Success }
}
