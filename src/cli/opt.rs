//! `rhodite opt`.

use std::path::PathBuf;

use super::program_options::ProgramOptions;
use super::rule_options::RuleOptions;
use super::{Failure, Status, console};
use crate::fixpoint::ContextMode;
use crate::optimize::Optimizer;
use crate::report::optimization as report;
use crate::source::{allow_replacing, require_replaceable, write_atomically};

const EXAMPLES: &str = "Examples:
  rhodite opt examples/invariant.il --diff
  rhodite opt program.bril -o faster.bril --stats
  rhodite opt program.il --rules mine.rules --rules std.opt
  bril2json < gcd.bril | rhodite opt - | brili -p 12 18";

/// Optimise a program with proved rules. IL and Bril keep their format, and a described language is written as IL
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Opt {
    #[command(flatten)]
    program: ProgramOptions,
    /// Write the program to this file, and not to standard output. It may be the input, if that is IL or Bril
    #[arg(long, short, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Print the changes, with the rules behind each, in place of the program
    #[arg(long, conflicts_with = "format")]
    diff: bool,
    /// Print how often each rule fired, on standard error
    #[arg(long)]
    stats: bool,
    /// Print a report in place of the program
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// How facts cross calls: local, none, calls:K or summaries
    #[arg(long, value_name = "MODE", default_value_t = Optimizer::DEFAULT_CONTEXT)]
    context: ContextMode,
    #[command(flatten)]
    rules: RuleOptions,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// The program, the edits with their rules, and the counts
    Json,
    /// One page with the edits, and the flow graph and facts of the original program
    Html,
}

impl Opt {
    pub fn execute(self) -> Result<Status, Failure> {
        let program = self.program.load()?;
        let is_described = self.program.language.describes(&self.program.path);
        if !is_described {
            allow_replacing(program.source.name());
        }
        let rules = self.rules.checked(Optimizer::LIBRARY, program.model)?;
        let file = self.output.as_deref().filter(|path| path.as_os_str() != "-");
        if let Some(path) = file {
            let help = "`opt` writes a program in a described language as IL";
            require_replaceable(path).map_err(|error| if is_described { error.help(help) } else { error })?;
            program.check_destination(path)?.iter().for_each(console::diagnose);
        }
        let optimizer = Optimizer::for_model(&rules, program.model)?.context(self.context);
        optimizer.warnings().iter().for_each(console::diagnose);
        let optimized = optimizer.optimize(&program)?;
        if let Some(path) = file {
            write_atomically(path, optimized.program.to_source()?.as_bytes())?;
        }
        match self.format {
            Some(Format::Json) => console::emit(&report::json(&program, &optimized)?)?,
            Some(Format::Html) => console::emit(&report::html(&optimizer.analyze(&program)?, &optimized)?)?,
            None if self.diff => console::emit_styled(&report::diff(&program, &optimized)?)?,
            None if file.is_none() => {
                console::treat_output_as_data();
                console::emit(&optimized.program.to_source()?)?;
            }
            None => {}
        }
        if self.stats {
            console::inform(&report::stats(&optimized));
        }
        Ok(Status::Success)
    }
}
