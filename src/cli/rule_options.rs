//! The flags that name rules and limit the prover.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use indicatif::ProgressBar;

use super::{Failure, console};
use crate::il::Integers;
use crate::prove::smt::WorkerCommand;
use crate::prove::{CheckOptions, CheckReport, CheckedRules, LONGEST_TIME, Progress, default_cache_folder};
use crate::rules::RuleSet;

#[derive(clap::Args)]
#[command(next_help_heading = "Prover")]
pub(super) struct ProverOptions {
    /// The time for each obligation: one statement form at one width. A whole rule gets four times as long
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = seconds)]
    timeout: Duration,
    /// How many rules to work on at once [default: one for each core]
    #[arg(long, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
    /// The memory for each Z3 process
    #[arg(long, value_name = "MIB", default_value_t = 4096, value_parser = clap::value_parser!(u64).range(1..1 << 31))]
    solver_memory: u64,
    /// Count apart, and let pass, the rules of other compilers that use something which is not modelled
    #[arg(long)]
    skip_unsupported: bool,
    /// Prove everything anew, and neither read nor write the cache
    #[arg(long)]
    no_cache: bool,
    /// Where verdicts are kept between runs [default: ~/.cache/rhodite]
    #[arg(long, value_name = "DIR", env = "RHODITE_CACHE", hide_env_values = true)]
    cache_dir: Option<PathBuf>,
}

pub(super) fn seconds(text: &str) -> Result<Duration, String> {
    let number = text.parse::<f64>().ok().filter(|number| *number > 0.0);
    number
        .map(|number| Duration::from_secs_f64(number.min(LONGEST_TIME.as_secs_f64())))
        .ok_or_else(|| "expected a positive number of seconds".to_owned())
}

impl Progress for ProgressBar {
    fn begin(&self, claims: usize) {
        self.set_length(claims as u64);
    }

    fn working_on(&self, name: &str) {
        self.set_message(name.to_owned());
    }

    fn finished_one(&self) {
        self.inc(1);
    }
}

impl ProverOptions {
    pub fn options(&self) -> CheckOptions {
        let arguments = vec![super::SOLVER_COMMAND.to_owned(), self.solver_memory.to_string()];
        let defaults = CheckOptions::default();
        CheckOptions {
            timeout: self.timeout,
            skip_unsupported: self.skip_unsupported,
            jobs: self.jobs.map_or(defaults.jobs, usize::from),
            cache: self.cache_dir.clone().or_else(default_cache_folder).filter(|_| !self.no_cache),
            worker: std::env::current_exe().ok().map(|program| WorkerCommand { program, arguments }),
            ..defaults
        }
    }

    /// Proves `rules`, or refuses with the report of `check`.
    pub fn require_proof(&self, rules: RuleSet) -> Result<CheckedRules, Failure> {
        self.require_proof_within(rules, None)
    }

    pub fn require_proof_within(&self, mut rules: RuleSet, deadline: Option<Instant>) -> Result<CheckedRules, Failure> {
        // Naming a part of the library asks to run it, which needs no more proof than importing it.
        rules.files.iter_mut().filter(|file| file.built_in).for_each(|file| file.requested = false);
        let report = check_with_progress(rules, &CheckOptions { deadline, ..self.options() });
        report.checked().ok_or(Failure::Unproved(report))
    }
}

pub(super) fn check_with_progress(rules: RuleSet, options: &CheckOptions) -> CheckReport {
    let bar = console::progress_bar("Proving", 0);
    let report = rules.check_with(options, &bar);
    bar.finish_and_clear();
    report.warnings().iter().for_each(console::diagnose);
    report
}

#[derive(clap::Args)]
pub(super) struct RuleOptions {
    /// A rule file or folder to use in place of the standard library, or `std.NAME` for a part of the library
    #[arg(long = "rules", value_name = "FILE")]
    pub paths: Vec<PathBuf>,
    #[command(flatten)]
    pub prover: ProverOptions,
}

impl RuleOptions {
    /// The rules for a program of `model`. Without `--rules`, the `default` parts of the library.
    pub fn checked(&self, default: &[&str], model: Integers) -> Result<CheckedRules, Failure> {
        if self.paths.is_empty() {
            return Ok(CheckedRules::library_parts(default)?);
        }
        let checked = self.prover.require_proof(RuleSet::load(&self.paths)?)?;
        checked.require_model(model)?;
        Ok(checked)
    }
}
