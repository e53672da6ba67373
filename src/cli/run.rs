//! `rhodite run`.

use std::io::{BufWriter, IsTerminal};

use super::program_options::ProgramOptions;
use super::{Failure, Status, console};
use crate::interp::{Ending, RunOptions};
use crate::report::textbook;
use crate::source::Diagnostic;

const EXAMPLES: &str = "Examples:
  rhodite run examples/squares.il -- 4
  rhodite run examples/textbook/factorial.gcl --set x=5 --final-memory
  echo 3 4 | rhodite run sum.il --max-steps 1000
  bril2json < gcd.bril | rhodite run - --profile -- 12 18";

/// Interpret a program. `read` takes integers from standard input
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Run {
    #[command(flatten)]
    program: ProgramOptions,
    /// The arguments of `main`
    #[arg(value_name = "ARG", allow_negative_numbers = true)]
    arguments: Vec<String>,
    /// Print `total_dyn_inst: N` on standard error
    #[arg(long, short)]
    profile: bool,
    /// Print the memory at the end, after the output, for a program in a described language
    #[arg(long)]
    final_memory: bool,
    /// Print the memory at each node that the main program reaches, for a program in a described language
    #[arg(long)]
    trace: bool,
    /// The first free choices, as indexes from 0 into the targets of each `goto` that has several
    #[arg(long, value_name = "I,J,...", value_delimiter = ',')]
    choices: Vec<usize>,
    /// Decides the other free choices, among the targets that do not block at once
    #[arg(long, value_name = "N", default_value_t = RunOptions::default().seed)]
    seed: u64,
    /// The most instructions that run
    #[arg(long, value_name = "N", default_value_t = RunOptions::default().max_steps)]
    max_steps: u64,
    /// The most cells of memory that are live at once, those of the call stack included
    #[arg(long, value_name = "N", default_value_t = RunOptions::default().max_cells)]
    max_cells: usize,
    /// The most calls that are in progress at once
    #[arg(long, value_name = "N", default_value_t = RunOptions::default().max_depth)]
    max_depth: usize,
}

impl Run {
    pub fn execute(self) -> Result<Status, Failure> {
        let described = self.program.language.described(&self.program.path)?;
        let Run { arguments, choices, seed, max_steps, max_cells, max_depth, .. } = self;
        let options = RunOptions { arguments, choices, seed, max_steps, max_cells, max_depth, ..RunOptions::default() };
        let output = std::io::stdout().lock();
        // A terminal shows each line as it comes.
        let capacity = if output.is_terminal() { 0 } else { 1 << 16 };
        let output = BufWriter::with_capacity(capacity, output);
        let run = match described {
            Some(described) => {
                let outcome = described.run(options, self.trace, std::io::stdin().lock(), output)?;
                if self.trace {
                    console::emit(&textbook::configurations(&outcome.configurations))?;
                }
                if self.final_memory {
                    console::emit(&textbook::memory(&outcome.memory))?;
                }
                outcome.run
            }
            None if self.trace || self.final_memory => {
                let message = "`--trace` and `--final-memory` are for programs in a described language";
                return Err(Diagnostic::error(message).into());
            }
            None => self.program.load()?.run(&options, std::io::stdin().lock(), output)?,
        };
        let (status, diagnostic) = match &run.ending {
            Ending::Returned | Ending::OutputClosed => (Status::Success, None),
            Ending::Blocked(diagnostic) => (Status::Success, Some(diagnostic)),
            Ending::Stuck(diagnostic) => (Status::Finding, Some(diagnostic)),
            Ending::Limited(diagnostic) => (Status::Undecided, Some(diagnostic)),
        };
        diagnostic.into_iter().for_each(console::diagnose);
        if self.profile {
            console::inform(&format!("total_dyn_inst: {}", run.instructions));
        }
        Ok(status)
    }
}
