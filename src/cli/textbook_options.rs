//! The flags of `rhodite analyze` that show an analysis as the textbook does, on the program graph.

use super::program_options::ProgramOptions;
use super::rule_options::RuleOptions;
use super::{Failure, Status, console};
use crate::analyze::{AnalysisFormat, AnalysisOptions};
use crate::fixpoint::Strategy;
use crate::frontend::language::ProgramGraph;
use crate::il::{Int, Program};
use crate::report::textbook::{self, structure};
use crate::rules::Direction;
use crate::source::Diagnostic;
use crate::textbook::{Method, Structure, Study, Table, Variant, Widening};

#[derive(clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Program graphs")]
#[command(group(clap::ArgGroup::new("on_graph").multiple(true).conflicts_with_all(["at", "all_facts", "every_statement"])))]
#[command(group(clap::ArgGroup::new("graph_only").conflicts_with_all(["table", "counts", "trace", "all_paths"])))]
pub(super) struct TextbookOptions {
    /// Run one of the textbook's analyses, and print its table. The initials also do: rd, lv, ae, vb, dv, fv, slv, ds,
    /// cp, ia, rs
    #[arg(long, value_name = "ANALYSIS", group = "on_graph", conflicts_with_all = ["paths", "facts"])]
    table: Option<Table>,
    /// The ends that intervals may have [default: 0 and the program's literals]
    #[arg(long, value_name = "K,...", requires = "table", value_delimiter = ',', allow_hyphen_values = true, value_parser = integer)]
    thresholds: Vec<Int>,
    /// How intervals are widened [default: w0]
    #[arg(long, value_enum, ignore_case = true, requires = "table", conflicts_with = "all_paths")]
    widening: Option<Widening>,
    /// Let a store into an array of one entry replace what is known of the array
    #[arg(long, requires = "table")]
    strong_updates: bool,
    /// Print only the program graph, as DOT or with `--format json`
    #[arg(long, groups = ["on_graph", "graph_only"])]
    graph: bool,
    /// Print the program graph's dominators, kinds of edge, components and loops, and whether it is reducible
    #[arg(long, groups = ["on_graph", "graph_only"])]
    dominators: bool,
    /// Like `--dominators`, for the reverse graph
    #[arg(long, groups = ["on_graph", "graph_only"])]
    post_dominators: bool,
    /// The order in which the solver visits nodes
    #[arg(long, value_name = "STRATEGY", default_value_t)]
    pub worklist: Strategy,
    /// Solve by the book's algorithm on the program graph, and count the worklist's operations
    #[arg(long, group = "on_graph")]
    counts: bool,
    /// Like `--counts`, and show every step
    #[arg(long, group = "on_graph")]
    trace: bool,
    /// Give the meet over all paths in place of the least solution. The graph must have no cycle
    #[arg(long, visible_alias = "mop", group = "on_graph", conflicts_with_all = ["counts", "trace", "worklist"])]
    all_paths: bool,
}

fn integer(text: &str) -> Result<Int, &'static str> {
    Int::parse(text.trim()).ok_or("expected an integer")
}

impl TextbookOptions {
    /// Whether the result is to be shown on the program graph.
    pub fn are_used(&self) -> bool {
        self.table.is_some() || self.graph || self.dominators || self.post_dominators || self.method() != Method::Engine
    }

    fn method(&self) -> Method {
        match self.all_paths {
            true => Method::AllPaths,
            false if self.counts || self.trace => Method::Stepwise { is_traced: self.trace },
            false => Method::Engine,
        }
    }

    pub fn execute(
        &self,
        source: &ProgramOptions,
        rules: &RuleOptions,
        options: &AnalysisOptions,
        format: AnalysisFormat,
        procedures: &[String],
    ) -> Result<Status, Failure> {
        for (flag, is_given) in [("--thresholds", !self.thresholds.is_empty()), ("--widening", self.widening.is_some())]
        {
            if is_given && self.table != Some(Table::Intervals) {
                return Err(Diagnostic::error(format!("`{flag}` is for `--table intervals`")).into());
            }
        }
        if format == AnalysisFormat::Html {
            return Err(Diagnostic::error("a program graph is written only as text, JSON or DOT").into());
        }
        let (program, graphs) = source.load_with_graphs()?;
        let graphs = ProgramGraph::select(&program, graphs, procedures)?;
        if self.dominators || self.post_dominators {
            console::emit(&self.structure(&program, &graphs, format)?)?;
            return Ok(Status::Success);
        }
        let variant = Variant {
            thresholds: self.thresholds.clone(),
            widening: self.widening.unwrap_or_default(),
            strong_updates: self.strong_updates,
        };
        let study = Study { program: &program, graphs: &graphs, options, method: self.method(), variant: &variant };
        let findings = match self.table {
            _ if self.graph => None,
            Some(table) => {
                let checked = table.rules(&program, &variant)?.map(|own| rules.prover.require_proof(own));
                Some(study.table(table, checked.transpose()?.as_ref())?)
            }
            None => Some(study.facts(&rules.checked(&[""], program.model)?)?),
        };
        findings.iter().flat_map(|findings| &findings.warnings).for_each(console::diagnose);
        console::emit(&match (format, &findings) {
            (AnalysisFormat::Json, Some(findings)) => format!("{:#}\n", textbook::json(&program, findings)),
            (AnalysisFormat::Json, None) => format!("{:#}\n", textbook::graphs_json(&program, &graphs)),
            (AnalysisFormat::Text, Some(findings)) => textbook::text(&program, findings),
            _ => textbook::dot(&program, &graphs, findings.as_ref())?,
        })?;
        Ok(Status::Success)
    }

    fn structure(
        &self,
        program: &Program,
        graphs: &[ProgramGraph],
        format: AnalysisFormat,
    ) -> Result<String, Diagnostic> {
        let direction = if self.post_dominators { Direction::Backward } else { Direction::Forward };
        let structures: Vec<_> = graphs.iter().map(|graph| Structure::new(graph, direction)).collect();
        Ok(match format {
            AnalysisFormat::Json => format!("{:#}\n", structure::json(program, &structures)),
            AnalysisFormat::Dot => structure::dot(program, &structures)?,
            _ => structure::text(program, &structures),
        })
    }
}
