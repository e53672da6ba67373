//! `rhodite check` and `rhodite merge`.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::Duration;

use super::rule_options::{ProverOptions, check_with_progress, seconds};
use super::{Failure, Status, console};
use crate::prove::{CheckOptions, CheckReport, merge_records, remove_shard_records};
use crate::report;
use crate::report::ci::CheckRun;
use crate::rules::RuleSet;
use crate::source::Diagnostic;

/// Prove rule files sound, or show why they are not
#[derive(clap::Args)]
#[command(after_help = "Examples:
  rhodite check rules/
  rhodite check fold.ll
  rhodite check cranelift/codegen/src/opts --skip-unsupported
  rhodite check mine.rules --emit-smt obligations/
  rhodite check rules/ --shard 2/4 --record shard2/ --format junit

Exit status: 0 all proved, 1 a rule is refuted or vacuous, 2 bad input, 3 a rule is undecided")]
pub(super) struct Check {
    /// Rule files (.rules, .ll, .opt or .isle), folders of them, or `std.NAME` for a part of the standard library
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// How to report the verdicts
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// In text, also list each proved rule
    #[arg(long, short)]
    verbose: bool,
    /// Look for a condition that makes each refuted rule proved [default: on a terminal]
    #[arg(long, overrides_with = "no_suggest")]
    suggest: bool,
    /// Do not look for such conditions
    #[arg(long)]
    no_suggest: bool,
    /// The time to look, for each refuted rule
    #[arg(long, value_name = "SECONDS", default_value = "3", value_parser = seconds)]
    suggest_seconds: Duration,
    /// Check only part I of N. A rule stays in its part when others change
    #[arg(long, value_name = "I/N", value_parser = shard)]
    shard: Option<(u32, u32)>,
    /// Write a record of the verdicts for each rule file into this folder
    #[arg(long, value_name = "DIR")]
    record: Option<PathBuf>,
    /// Write each obligation into this folder as standalone SMT-LIB
    #[arg(long, value_name = "DIR")]
    emit_smt: Option<PathBuf>,
    /// Print other compilers' rules as they are lowered to the rule language, and prove nothing
    #[arg(long, conflicts_with_all = ["format", "record", "emit_smt", "shard"])]
    emit_rules: bool,
    #[command(flatten)]
    prover: ProverOptions,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
    /// SARIF 2.1.0, for code scanning
    Sarif,
    /// JUnit XML, for test reports
    Junit,
    /// GitHub Actions annotations
    Github,
}

fn shard(text: &str) -> Result<(u32, u32), String> {
    let parsed = text.split_once('/').and_then(|(part, parts)| Some((part.parse().ok()?, parts.parse().ok()?)));
    parsed
        .filter(|(part, parts)| (1..=*parts).contains(part))
        .ok_or_else(|| "expected I/N, with I from 1 to N".to_owned())
}

impl Check {
    pub fn execute(self) -> Result<Status, Failure> {
        if self.emit_rules {
            console::emit(&RuleSet::load(&self.paths)?.lowering()?)?;
            return Ok(Status::Success);
        }
        let suggests = self.suggest || !self.no_suggest && std::io::stdout().is_terminal();
        let options = CheckOptions {
            shard: self.shard,
            suggest: suggests.then_some(self.suggest_seconds),
            ..self.prover.options()
        };
        let cleared = self.record.iter().try_for_each(|folder| remove_shard_records(&self.paths, folder));
        let (report, error) = match cleared.and_then(|()| RuleSet::load(&self.paths)) {
            Ok(rules) => {
                let report = check_with_progress(rules, &options);
                // Files come first, so that no report tells of a pass when one cannot be written.
                let error = self.write_files(&report, &options).err();
                (Some(report), error)
            }
            Err(error) => (None, Some(error)),
        };
        self.print(&CheckRun { paths: &self.paths, report: report.as_ref(), error: error.as_ref() })?;
        let verdicts = report.iter().flat_map(CheckReport::results).filter_map(|result| result.counted_verdict());
        error.map_or(Ok(Status::of_verdicts(verdicts)), |error| Err(error.into()))
    }

    fn write_files(&self, report: &CheckReport, options: &CheckOptions) -> Result<(), Diagnostic> {
        self.record.iter().try_for_each(|folder| report.write_records(&self.paths, folder, options))?;
        self.emit_smt.iter().try_for_each(|folder| report.write_obligations(&self.paths, folder, options))
    }

    fn print(&self, run: &CheckRun<'_>) -> Result<(), Diagnostic> {
        match (self.format, run.report) {
            (Format::Text, Some(report)) => console::emit_styled(&report::check::text(report, self.verbose)),
            (Format::Text, None) => Ok(()),
            (Format::Json, _) => console::emit(&report::ci::json(run)),
            (Format::Sarif, _) => console::emit(&report::sarif::sarif(run)),
            (Format::Junit, _) => console::emit(&report::ci::junit(run)),
            (Format::Github, _) => console::emit(&report::ci::github(run)),
        }
    }
}

/// Join the proof records that the shards of one check wrote
#[derive(clap::Args)]
#[command(after_help = "Example:
  rhodite merge shard1/ shard2/ -o proofs/

Exit status: that of the whole check, or 2 if a shard is missing")]
pub(super) struct Merge {
    /// The `--record` folder of each shard
    #[arg(required = true, value_name = "DIR")]
    shards: Vec<PathBuf>,
    /// The folder for the whole records
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

impl Merge {
    pub fn execute(self) -> Result<Status, Failure> {
        let verdicts = merge_records(&self.shards, &self.output)?;
        console::emit(&(report::check::tally(&verdicts) + "\n"))?;
        Ok(Status::of_verdicts(verdicts.into_iter().flatten()))
    }
}
