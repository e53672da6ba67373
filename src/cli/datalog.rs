//! `rhodite datalog`.

use std::path::{Path, PathBuf};

use super::solve::{Format, GraphOptions, give_up, stream};
use super::{Failure, Status, console};
use crate::budget::{MAX_MEMORY, Unfinished};
use crate::datalog::{self, DatalogModel, MAX_TUPLES, OutputRelation};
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
    /// The folder that holds NAME.facts for each input relation [default: .]
    #[arg(short = 'F', long, value_name = "FACTS")]
    fact_dir: Option<PathBuf>,
    /// The folder that gets NAME.csv for each output relation, or `-` for standard output [default: .]
    #[arg(short = 'D', long, value_name = "OUT")]
    output_dir: Option<PathBuf>,
    /// Take input relations from a graph in JSON or DOT, or from a program
    #[arg(long, value_name = "FILE")]
    graph: Option<PathBuf>,
    #[command(flatten)]
    graph_options: GraphOptions,
    /// Stop, with status 3, after deriving this many tuples. More than the default also lifts the default limit on memory
    #[arg(long, value_name = "N", default_value_t = MAX_TUPLES as u32)]
    max_tuples: u32,
    /// The form of the output; JSON holds the tuples, and files are then written only if -D is given
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
}

impl Datalog {
    pub fn execute(self) -> Result<Status, Failure> {
        let program = datalog::Datalog::load(&self.program)?;
        let max_tuples = self.max_tuples as usize;
        let default_memory = if max_tuples > MAX_TUPLES { usize::MAX } else { MAX_MEMORY };
        let mut facts = program.facts_within(self.graph_options.max_memory().unwrap_or(default_memory));
        if let Some(path) = &self.graph {
            facts.add_graph(&self.graph_options.load(path)?)?;
        }
        let (pragmas, here) = (program.folders(), Path::new("."));
        let read = facts.read_folder(self.fact_dir.as_deref().or(pragmas.input.as_deref()).unwrap_or(here));
        facts.warnings().iter().for_each(console::diagnose);
        read?;
        let folder = match self.format {
            Format::Text => self.output_dir.as_deref().or(pragmas.output.as_deref()).or(Some(here)),
            Format::Json => self.output_dir.as_deref(),
        };
        let folder = folder.filter(|folder| *folder != Path::new("-"));
        let reported = facts.run_within(max_tuples).and_then(|model| self.report(&model, folder));
        reported.map_or_else(give_up, |()| Ok(Status::Success))
    }

    /// Writes the output relations into `folder`, if there is one, and then prints the report.
    fn report(&self, model: &DatalogModel, folder: Option<&Path>) -> Result<(), Unfinished> {
        if model.outputs().next().is_none() && model.sizes().next().is_none() {
            console::diagnose(&Diagnostic::warning("the program has no output").help("name a relation with `.output`"));
        }
        if folder.is_some() || matches!(self.format, Format::Text) {
            model.outputs().filter_map(OutputRelation::ambiguity).for_each(|warning| console::diagnose(&warning));
        }
        let paths = model.outputs().map(|output| folder.map_or(Ok(None), |folder| output.write(folder)));
        let paths: Vec<Option<PathBuf>> = paths.collect::<Result<_, _>>()?;
        let printed = stream(|out| match self.format {
            Format::Json => solution::datalog_json(out, model),
            Format::Text => {
                writeln!(out, "// {}", solution::DATALOG_NOT_PROVED)?;
                model
                    .outputs()
                    .zip(&paths)
                    .try_for_each(|(output, path)| solution::relation(out, output, path.as_deref()))?;
                solution::sizes(out, model)
            }
        });
        printed.map_err(Unfinished::Fault)
    }
}
