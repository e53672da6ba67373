//! `rhodite solve`.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use super::{Failure, Status, console};
use crate::budget::{MAX_MEMORY, Unfinished};
use crate::equations::{EquationOptions, EquationSolver, Equations};
use crate::fixpoint::{ContextMode, Strategy};
use crate::frontend::language::Language;
use crate::graph::AttributedGraph;
use crate::report::solution;
use crate::source::Diagnostic;

const EXAMPLES: &str = "Examples:
  rhodite solve examples/equations/live.eq examples/graphs/partition.json
  rhodite solve examples/equations/ordering.eq examples/graphs/tasks.dot --explain
  rhodite solve examples/equations/constants.eq examples/twice.il --context calls:2
  rhodite solve --show-graph examples/twice.il";

/// Solve lattice equations over a graph or a program. The results are not proved against any semantics
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Solve {
    /// The equations
    #[arg(value_name = "SPEC", required_unless_present = "show_graph")]
    specification: Option<PathBuf>,
    /// A graph in JSON or DOT, or a program; `-` is standard input
    graph: Option<PathBuf>,
    #[command(flatten)]
    graph_options: GraphOptions,
    /// The solver of `for` and `solve` blocks
    #[arg(long, value_enum, default_value_t)]
    solver: EquationSolver,
    /// The order in which queued unknowns are visited
    #[arg(long, value_enum, default_value_t)]
    worklist: Strategy,
    /// How an `analysis` tells calls apart: local, none, calls:K or summaries
    #[arg(long, default_value_t = EquationOptions::default().context)]
    context: ContextMode,
    /// Also print what each change queues, and counts of the work done
    #[arg(long)]
    explain: bool,
    /// Print a graph's or a program's edges and attributes as JSON, and solve nothing
    #[arg(long, value_name = "GRAPH", conflicts_with = "specification")]
    show_graph: Option<PathBuf>,
    /// The form of the output
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum Format {
    Text,
    Json,
}

/// How to read a graph, and how much memory it and the work on it may take.
#[derive(clap::Args)]
pub(super) struct GraphOptions {
    /// A language description, or one of while, gcl, gcl-deterministic and microc [default: by the extension]
    #[arg(long, value_name = "FILE")]
    language: Option<PathBuf>,
    /// The most memory for the input and the results, in MiB [default: 700]
    #[arg(long, value_name = "MIB")]
    max_memory: Option<usize>,
}

impl GraphOptions {
    /// In bytes, if the flag is given.
    pub fn max_memory(&self) -> Option<usize> {
        self.max_memory.map(|mebibytes| mebibytes.saturating_mul(1 << 20))
    }

    pub fn load(&self, path: &Path) -> Result<AttributedGraph, Diagnostic> {
        let language = self.language.as_ref().map(Language::load).transpose()?;
        AttributedGraph::load_within(path, language.as_ref(), self.max_memory().unwrap_or(MAX_MEMORY))
    }
}

/// Writes a report to standard output as it is made.
pub(super) fn stream(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Diagnostic> {
    let mut out = BufWriter::with_capacity(1 << 16, Console);
    let written = write(&mut out).and_then(|()| out.flush());
    written.map_err(|cause| cause.downcast().unwrap_or_else(|cause| Diagnostic::error(cause.to_string())))
}

/// Passes text to [`console::emit`]. Reports write whole characters, and a `BufWriter` splits no write.
struct Console;

impl Write for Console {
    fn write(&mut self, text: &[u8]) -> io::Result<usize> {
        console::emit(&String::from_utf8_lossy(text)).map(|()| text.len()).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A limit leaves the result undecided, and any other failure is bad input.
pub(super) fn give_up(unfinished: Unfinished) -> Result<Status, Failure> {
    match unfinished {
        Unfinished::Fault(error) => Err(error.into()),
        Unfinished::OverLimit(error) => {
            console::diagnose(&error);
            Ok(Status::Undecided)
        }
    }
}

impl Solve {
    pub fn execute(self) -> Result<Status, Failure> {
        if let Some(path) = &self.show_graph {
            let graph = self.graph_options.load(path)?;
            stream(|out| graph.write_json(out))?;
            return Ok(Status::Success);
        }
        let equations = Equations::load(self.specification.unwrap_or_default())?;
        let graph = match &self.graph {
            Some(path) => self.graph_options.load(path)?,
            None if equations.needs_graph() => {
                let error = Diagnostic::error("these equations need a graph");
                return Err(error.help("name a JSON file, a DOT file or a program after them").into());
            }
            None => AttributedGraph::default(),
        };
        let max_memory = self.graph_options.max_memory().unwrap_or(MAX_MEMORY);
        let options =
            EquationOptions { solver: self.solver, worklist: self.worklist, context: self.context, max_memory };
        let solved = match equations.try_to_solve(&graph, &options) {
            Ok(solved) => solved,
            Err(unfinished) => return give_up(unfinished),
        };
        solved.warnings().iter().for_each(console::diagnose);
        stream(|out| match self.format {
            Format::Text if self.explain => {
                solution::text(out, &solved, &graph).and_then(|()| solution::explanation(out, &solved))
            }
            Format::Text => solution::text(out, &solved, &graph),
            Format::Json => solution::json(out, &solved),
        })?;
        Ok(Status::Success)
    }
}
