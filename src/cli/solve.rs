//! `rhodite solve`.

use std::path::{Path, PathBuf};

use super::{Failure, Status, console};
use crate::equations::{AttributedGraph, EquationOptions, EquationSolver, Equations};
use crate::fixpoint::{ContextMode, Strategy};
use crate::frontend::language::Language;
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

/// How to read a graph that is a program.
#[derive(clap::Args)]
pub(super) struct GraphOptions {
    /// A language description, or one of while, gcl, gcl-deterministic and microc [default: by the extension]
    #[arg(long, value_name = "FILE")]
    language: Option<PathBuf>,
}

impl GraphOptions {
    pub fn load(&self, path: &Path) -> Result<AttributedGraph, Diagnostic> {
        match &self.language {
            Some(language) => AttributedGraph::load_in(&Language::load(language)?, path),
            None => AttributedGraph::load(path),
        }
    }
}

impl Solve {
    pub fn execute(self) -> Result<Status, Failure> {
        if let Some(path) = &self.show_graph {
            console::emit(&self.graph_options.load(path)?.to_json())?;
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
        let options = EquationOptions { solver: self.solver, worklist: self.worklist, context: self.context };
        let solved = equations.solve(&graph, &options)?;
        solved.warnings().iter().for_each(console::diagnose);
        console::emit(&match self.format {
            Format::Text if self.explain => solution::text(&solved, &graph) + &solution::explanation(&solved),
            Format::Text => solution::text(&solved, &graph),
            Format::Json => solution::json(&solved),
        })?;
        Ok(Status::Success)
    }
}
