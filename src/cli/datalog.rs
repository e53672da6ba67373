//! `rhodite datalog`.

use std::path::{Path, PathBuf};

use super::solve::{Format, GraphOptions};
use super::{Failure, Status, console};
use crate::datalog::{self, MAX_TUPLES, Unfinished};
use crate::report::solution;
use crate::source::Diagnostic;

const EXAMPLES: &str = "Examples:
  rhodite datalog examples/datalog/points_to.dl -F examples/datalog/points_to -D out
  rhodite datalog examples/datalog/control_flow.dl -D -
  rhodite datalog examples/datalog/live.dl --graph examples/twice.il --format json";

/// Run a Datalog program, in Souffle's core or the textbook's notation. The results are not proved against any semantics
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Datalog {
    /// The program, or `-` for standard input
    program: PathBuf,
    /// The folder that holds NAME.facts for each input relation
    #[arg(short = 'F', long, value_name = "FACTS", default_value = ".")]
    fact_dir: PathBuf,
    /// The folder that gets NAME.csv for each output relation, or `-` for standard output [default: .]
    #[arg(short = 'D', long, value_name = "OUT")]
    output_dir: Option<PathBuf>,
    /// Take input relations from a graph in JSON or DOT, or from a program
    #[arg(long, value_name = "FILE")]
    graph: Option<PathBuf>,
    #[command(flatten)]
    graph_options: GraphOptions,
    /// Stop, with status 3, after deriving this many tuples
    #[arg(long, value_name = "N", default_value_t = MAX_TUPLES as u32)]
    max_tuples: u32,
    /// The form of the output; JSON holds the tuples, and files are then written only if -D is given
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
}

impl Datalog {
    pub fn execute(self) -> Result<Status, Failure> {
        let program = datalog::Datalog::load(&self.program)?;
        let mut facts = program.facts();
        if let Some(path) = &self.graph {
            facts.add_graph(&self.graph_options.load(path)?)?;
        }
        facts.read_folder(&self.fact_dir)?;
        let model = match facts.run_within(self.max_tuples as usize) {
            Ok(model) => model,
            Err(Unfinished::Fault(error)) => return Err(error.into()),
            Err(Unfinished::OverLimit(error)) => {
                console::diagnose(&error);
                return Ok(Status::Undecided);
            }
        };
        if model.outputs().next().is_none() {
            console::diagnose(&Diagnostic::warning("the program has no output").help("name a relation with `.output`"));
        }
        let as_text = matches!(self.format, Format::Text);
        let folder =
            self.output_dir.as_deref().or(as_text.then_some(Path::new("."))).filter(|folder| *folder != Path::new("-"));
        if as_text {
            console::emit(&format!("// {}\n", solution::DATALOG_NOT_PROVED))?;
        }
        for output in model.outputs() {
            let written_to = folder.map_or(Ok(None), |folder| output.write(folder))?;
            if as_text {
                console::emit(&solution::relation(output, written_to.as_deref()))?;
            }
        }
        if !as_text {
            console::emit(&solution::datalog_json(&model))?;
        }
        Ok(Status::Success)
    }
}
