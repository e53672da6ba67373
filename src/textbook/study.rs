//! Runs one analysis on a program's graphs, by the method that was asked for.

use super::entry::Arranger;
use super::framework::{Method, Solution, Visit, Widening, solve};
use super::one_cell::with_stores_as_assignments;
use super::relational::RelationalSigns;
use super::rule_framework::RuleFramework;
use super::{Entry, Table, Variant};
use crate::analyze::{AnalysisOptions, Engine, View};
use crate::fixpoint::ContextMode;
use crate::fixpoint::WorkCounts;
use crate::frontend::language::ProgramGraph;
use crate::il::{Integers, Program};
use crate::prove::CheckedRules;
use crate::rules::{Direction, FactInstance};
use crate::source::Diagnostic;

pub(crate) struct Study<'a> {
    pub program: &'a Program,
    pub graphs: &'a [ProgramGraph],
    pub options: &'a AnalysisOptions,
    pub method: Method,
    pub variant: &'a Variant,
}

/// The result for one procedure in one direction.
pub(crate) struct Column<'a> {
    pub graph: &'a ProgramGraph,
    pub direction: Direction,
    /// One for each node.
    pub entries: Vec<Entry>,
    pub counts: Option<WorkCounts>,
    pub trace: Vec<Visit<Entry>>,
}

pub(crate) struct Findings<'a> {
    pub table: Option<Table>,
    pub columns: Vec<Column<'a>>,
    pub warnings: Vec<Diagnostic>,
}

impl<'a> Column<'a> {
    fn new<V>(
        graph: &'a ProgramGraph,
        direction: Direction,
        solution: Solution<V>,
        show: impl Fn(&V) -> Entry,
    ) -> Self {
        let visit = |Visit { node, round, changes, worklist }: Visit<V>| Visit {
            node,
            round,
            changes: changes.iter().map(|(at, value)| (*at, show(value))).collect(),
            worklist,
        };
        let (entries, trace) =
            (solution.values.iter().map(&show).collect(), solution.trace.into_iter().map(visit).collect());
        Column { graph, direction, entries, counts: solution.counts, trace }
    }
}

impl<'a> Study<'a> {
    /// One of the textbook's analyses, given what [`Table::rules`] gave, once it is proved.
    pub fn table(&self, table: Table, rules: Option<&CheckedRules>) -> Result<Findings<'a>, Diagnostic> {
        if let Some(rules) = rules {
            return self.solve_rules(Some(table), rules, &[table.direction()]);
        }
        self.require_local()?;
        if self.variant.strong_updates {
            return Err(Diagnostic::error("relational signs has no strong updates"));
        }
        if self.program.model != Integers::Unbounded {
            return Err(table.needs_unbounded(self.program));
        }
        let graph = self.graphs.iter().find(|graph| Some(graph.procedure) == self.program.main());
        let graph = graph.ok_or_else(|| Diagnostic::error("relational signs covers only the procedure `main`"))?;
        let framework = RelationalSigns { program: self.program, graph };
        let solution = solve(&framework, self.program, graph, self.method, self.options.worklist, Widening::W0)?;
        let column = Column::new(graph, Direction::Forward, solution, |value| framework.entry(value));
        Ok(Findings { table: Some(table), columns: vec![column], warnings: Vec::new() })
    }

    /// Any rules, in each direction in which they conclude something.
    pub fn facts(&self, rules: &CheckedRules) -> Result<Findings<'a>, Diagnostic> {
        let set = rules.rules();
        let is_wanted = |name: &String| self.options.facts.is_empty() || self.options.facts.contains(name);
        let concluded = || set.rules.iter().filter_map(|rule| Some(set.fact(rule.conclusion()?.fact)));
        let mut directions = vec![Direction::Forward, Direction::Backward];
        directions.retain(|direction| concluded().any(|fact| fact.direction() == *direction && is_wanted(&fact.name)));
        self.solve_rules(None, rules, &directions)
    }

    fn require_local(&self) -> Result<(), Diagnostic> {
        if self.options.context == ContextMode::Local && !self.options.flow_insensitive {
            return Ok(());
        }
        Err(Diagnostic::error("a solution on the program graph is flow-sensitive, and takes one procedure at a time")
            .help(
                "`--counts`, `--trace`, `--all-paths`, `--widening` and relational signs take no `--context` or `--flow-insensitive`",
            ))
    }

    fn solve_rules(
        &self,
        table: Option<Table>,
        checked: &CheckedRules,
        directions: &[Direction],
    ) -> Result<Findings<'a>, Diagnostic> {
        let (rules, wanted, widening) = (checked.rules(), &self.options.facts, self.variant.widening);
        let assigns_arrays = self.variant.strong_updates && table.is_some_and(Table::is_of_names);
        let rewritten = assigns_arrays.then(|| with_stores_as_assignments(self.program, self.graphs));
        let program = rewritten.as_ref().unwrap_or(self.program);
        checked.require_operators_of(program)?;
        let engine = Engine::for_facts(checked, program.model, wanted)?;
        let analysis = match self.method {
            Method::Engine if widening == Widening::W0 => Some(engine.solve(program, self.options)?),
            _ => self.require_local().map(|()| None)?,
        };
        let mut columns = Vec::new();
        for (graph, direction) in itertools::iproduct!(self.graphs, directions.iter().copied()) {
            let arranger = Arranger::new(table, rules, program, graph);
            let solution = match &analysis {
                Some(analysis) => {
                    let facts = analysis.view(View::Merged(graph.procedure));
                    let values = graph.nodes.iter().map(|node| Some(facts.reaching(node.at, direction)?.stored()));
                    Solution { values: values.collect(), counts: None, trace: Vec::new() }
                }
                None => {
                    let framework = RuleFramework::new(&engine, rules, &arranger, program, graph, direction);
                    solve(&framework, program, graph, self.method, self.options.worklist, widening)?
                }
            };
            let is_shown = |fact: &&FactInstance| wanted.is_empty() || wanted.contains(&rules.fact(fact.fact).name);
            columns.push(Column::new(graph, direction, solution, |value| {
                let shown = value.as_ref().map(|facts| facts.iter().filter(is_shown).cloned().collect::<Vec<_>>());
                arranger.entry(shown.as_deref())
            }));
        }
        Ok(Findings { table, columns, warnings: engine.warnings().to_vec() })
    }
}
