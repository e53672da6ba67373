//! `rhodite run`.

use std::io::{BufWriter, IsTerminal};

use super::program_options::ProgramOptions;
use super::{Failure, Status, console};
use crate::interp::{Ending, RunOptions};

const EXAMPLES: &str = "Examples:
  rhodite run examples/squares.il -- 4
  echo 3 4 | rhodite run sum.il --max-steps 1000
  bril2json < gcd.bril | rhodite run - --profile -- 12 18";

/// Interprets a program. `read` takes integers from standard input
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
        let program = self.program.load()?;
        let Run { arguments, choices, seed, max_steps, max_cells, max_depth, .. } = self;
        let options = RunOptions { arguments, choices, seed, max_steps, max_cells, max_depth, ..RunOptions::default() };
        let output = std::io::stdout().lock();
        // A terminal shows each line as it comes.
        let capacity = if output.is_terminal() { 0 } else { 1 << 16 };
        let run = program.run(&options, std::io::stdin().lock(), BufWriter::with_capacity(capacity, output))?;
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
