//! The command line. Each command parses its flags, calls the library, and prints a report.

mod analyze;
mod check;
mod console;
mod datalog;
mod fuzz;
mod interrupt;
mod leaks;
mod opt;
mod program_options;
mod rule_options;
mod run;
mod solve;
mod textbook_options;
mod value_enums;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};
use encoding_rs::Encoding;

use crate::prove::{CheckReport, Verdict, smt};
use crate::report;
use crate::source::{Diagnostic, Invocation, STACK_BYTES};

/// The hidden command with which `check` starts Z3 in a process of its own.
const SOLVER_COMMAND: &str = "solver-process";

/// Proves dataflow rules sound, runs them on programs, and fuzzes them against an interpreter.
#[derive(Parser)]
#[command(name = "rhodite", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// The encoding of the input files that are not Unicode, such as windows-1251 or shift_jis [default: windows-1252,
    /// with a warning]
    #[arg(long, global = true, value_name = "NAME", value_parser = encoding, help_heading = "Input")]
    encoding: Option<&'static Encoding>,
}

fn encoding(name: &str) -> Result<&'static Encoding, String> {
    Encoding::for_label_no_replacement(name.as_bytes())
        .ok_or_else(|| "expected an encoding such as windows-1251, iso-8859-2, shift_jis or gbk".to_owned())
}

#[derive(Subcommand)]
enum Command {
    Check(check::Check),
    Run(run::Run),
    Analyze(analyze::Analyze),
    Opt(opt::Opt),
    Fuzz(fuzz::Fuzz),
    Solve(solve::Solve),
    Datalog(datalog::Datalog),
    Leaks(leaks::Leaks),
    Merge(check::Merge),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  rhodite completions bash > ~/.local/share/bash-completion/completions/rhodite")]
    Completions {
        shell: clap_complete::Shell,
    },
    #[command(name = SOLVER_COMMAND, hide = true)]
    Solver {
        memory_megabytes: u64,
    },
}

/// The exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Status {
    Success = 0,
    /// A refuted or vacuous rule, a violation, or a stuck run.
    Finding = 1,
    BadInput = 2,
    /// A limit was hit, and there is no finding.
    Undecided = 3,
}

impl Status {
    fn of_verdicts(verdicts: impl IntoIterator<Item = Verdict>) -> Status {
        match verdicts.into_iter().filter(|verdict| *verdict != Verdict::Proved).min() {
            None => Status::Success,
            Some(Verdict::Unknown) => Status::Undecided,
            Some(_) => Status::Finding,
        }
    }
}

/// Why a command ends before its work is done.
enum Failure {
    BadInput(Diagnostic),
    /// The rules that it was to run are not all proved.
    Unproved(CheckReport),
}

impl From<Diagnostic> for Failure {
    fn from(diagnostic: Diagnostic) -> Failure {
        Failure::BadInput(diagnostic)
    }
}

/// Runs the `rhodite` command. It is public only for the binary's sake.
pub fn main() -> ExitCode {
    let matches = Cli::command().get_matches();
    let Cli { command, encoding } = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    Invocation { code_page: encoding, named: values_in(&matches), warn: console::diagnose }.begin();
    // Each idle thread takes address space, which the other commands need for their data.
    if matches!(command, Command::Analyze(_) | Command::Opt(_) | Command::Fuzz(_)) {
        // Without a pool of our own, rayon makes one with small stacks, which still serves usual inputs.
        let _ = rayon::ThreadPoolBuilder::new().stack_size(STACK_BYTES).build_global();
    }
    let as_json = matches.subcommand().is_some_and(|(_, flags)| {
        flags.try_get_raw("format").ok().flatten().is_some_and(|mut formats| formats.any(|format| format == "json"))
    });
    let worker = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(|| execute(command));
    let outcome = match worker.map(std::thread::JoinHandle::join) {
        Ok(Ok(outcome)) => outcome,
        Ok(Err(panic)) => std::panic::resume_unwind(panic),
        Err(cause) => Err(Diagnostic::error(format!("cannot start a thread: {cause}")).into()),
    };
    let status = match outcome {
        Ok(status) => Ok(status),
        Err(Failure::Unproved(verdicts)) => refuse(&verdicts, as_json),
        Err(Failure::BadInput(diagnostic)) => Err(diagnostic),
    };
    let status = status.inspect_err(console::diagnose).unwrap_or(Status::BadInput);
    ExitCode::from(status as u8)
}

/// The value of every argument of the subcommand, taken as a path.
fn values_in(matches: &ArgMatches) -> Vec<PathBuf> {
    let Some((_, flags)) = matches.subcommand() else { return Vec::new() };
    flags.ids().filter_map(|id| flags.try_get_raw(id.as_str()).ok().flatten()).flatten().map(PathBuf::from).collect()
}

/// Prints what `check` would, and gives its status.
fn refuse(verdicts: &CheckReport, as_json: bool) -> Result<Status, Diagnostic> {
    match as_json {
        true => console::emit(&report::check::json(verdicts))?,
        false => console::emit_styled(&report::check::text(verdicts, false))?,
    }
    Ok(Status::of_verdicts(verdicts.results().iter().filter_map(|result| result.counted_verdict())))
}

fn execute(command: Command) -> Result<Status, Failure> {
    match command {
        Command::Check(command) => command.execute(),
        Command::Run(command) => command.execute(),
        Command::Analyze(command) => command.execute(),
        Command::Opt(command) => command.execute(),
        Command::Fuzz(command) => command.execute(),
        Command::Solve(command) => command.execute(),
        Command::Datalog(command) => {
            console::treat_output_as_data();
            command.execute()
        }
        Command::Leaks(command) => command.execute(),
        Command::Merge(command) => command.execute(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "rhodite", &mut script);
            console::emit(&String::from_utf8_lossy(&script))?;
            Ok(Status::Success)
        }
        Command::Solver { memory_megabytes } => {
            smt::serve(memory_megabytes);
            Ok(Status::Success)
        }
    }
}
