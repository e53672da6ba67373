//! The flags of `rhodite analyze` that show an analysis as the textbook does, on the program graph.

use super::program_options::ProgramOptions;
use super::rule_options::RuleOptions;
use super::{Failure, Status, console};
use crate::analyze::{AnalysisFormat, AnalysisOptions};
use crate::fixpoint::Strategy;
use crate::frontend::language::ProgramGraph;
use crate::il::Int;
use crate::report::textbook;
use crate::source::Diagnostic;
use crate::textbook::{Method, Study, Table};

#[derive(clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Program graphs")]
#[command(group(clap::ArgGroup::new("on_graph").multiple(true).conflicts_with_all(["at", "every_statement"])))]
pub(super) struct TextbookOptions {
    /// Run one of the textbook's analyses, and print its table. The initials also do: rd, lv, ae, vb, dv, fv, slv, ds,
    /// cp, ia, rs
    #[arg(long, value_name = "ANALYSIS", group = "on_graph", conflicts_with_all = ["paths", "facts"])]
    table: Option<Table>,
    /// The ends that intervals may have [default: 0 and the program's literals]
    #[arg(long, value_name = "K,...", requires = "table", value_delimiter = ',', allow_hyphen_values = true, value_parser = integer)]
    thresholds: Vec<Int>,
    /// Print only the program graph, as DOT or with `--format json`
    #[arg(long, group = "on_graph", conflicts_with_all = ["table", "counts", "trace", "all_paths"])]
    graph: bool,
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
        self.table.is_some() || self.graph || self.method() != Method::Engine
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
        if !self.thresholds.is_empty() && self.table != Some(Table::Intervals) {
            return Err(Diagnostic::error("`--thresholds` is for `--table intervals`").into());
        }
        let (program, graphs) = source.load_with_graphs()?;
        let graphs = ProgramGraph::select(&program, graphs, procedures)?;
        let study = Study { program: &program, graphs: &graphs, options, method: self.method() };
        let findings = match self.table {
            _ if self.graph => None,
            Some(table) => {
                let checked = table.rules(&program, &self.thresholds)?.map(|own| rules.prover.require_proof(own));
                Some(study.table(table, checked.transpose()?.as_ref())?)
            }
            None => Some(study.facts(&rules.checked(&[""], program.model())?)?),
        };
        findings.iter().flat_map(|findings| &findings.warnings).for_each(console::diagnose);
        console::emit(&match (format, &findings) {
            (AnalysisFormat::Json, Some(findings)) => format!("{:#}\n", textbook::json(&program, findings)),
            (AnalysisFormat::Json, None) => format!("{:#}\n", textbook::graphs_json(&program, &graphs)),
            (AnalysisFormat::Text, Some(findings)) => textbook::text(&program, findings),
            (AnalysisFormat::Text | AnalysisFormat::Dot, _) => textbook::dot(&program, &graphs, findings.as_ref()),
            _ => return Err(Diagnostic::error("a program graph is written only as text, JSON or DOT").into()),
        })?;
        Ok(Status::Success)
    }
}
