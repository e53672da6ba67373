//! The input of a run: tuples from files, from a graph, or from the caller.

use std::path::Path;
use std::sync::Arc;

use serde_json::Value as Json;

use super::ast::{Io, Relation, Sort};
use super::cells::Cells;
use super::evaluate::{Stop, evaluate};
use super::table::Tuples;
use super::{Datalog, DatalogModel};
use crate::equations::graph::{AttributedGraph, atom_name, listed_names, truth};
use crate::source::{Diagnostic, Problem, SourceFile, Span, foreign_sign_of, unexpected_character};

/// The default limit on derived tuples. Arithmetic can derive them for ever.
pub(crate) const MAX_TUPLES: usize = 50_000_000;

/// The tuples that a [`Datalog`] program starts from.
#[derive(Clone, Debug)]
pub struct DatalogFacts<'a> {
    program: &'a Datalog,
    cells: Cells,
    relations: Vec<Tuples>,
    /// By relation: whether a graph has given it, so that no file need.
    from_graph: Vec<bool>,
}

/// Why a run has no result.
pub(crate) enum Unfinished {
    Fault(Diagnostic),
    OverLimit(Diagnostic),
}

impl<'a> DatalogFacts<'a> {
    pub(super) fn new(program: &'a Datalog) -> DatalogFacts<'a> {
        let checked = &program.checked;
        let mut relations: Vec<Tuples> =
            checked.relations.iter().map(|relation| Tuples::new(relation.width())).collect();
        relations.iter_mut().zip(&checked.facts).for_each(|(tuples, facts)| tuples.extend(facts));
        DatalogFacts { program, cells: checked.cells.clone(), from_graph: vec![false; relations.len()], relations }
    }

    /// Adds one tuple. A number is given in decimal.
    pub fn insert(&mut self, relation: &str, fields: &[&str]) -> Result<(), Diagnostic> {
        let undeclared = || Diagnostic::error(format!("the relation `{relation}` is not declared"));
        self.add(self.program.relation(relation).ok_or_else(undeclared)?, fields).map_err(Diagnostic::error)
    }

    fn add(&mut self, index: usize, fields: &[&str]) -> Result<(), String> {
        let Relation { name, columns, .. } = &self.program.checked.relations[index];
        if fields.len() != columns.len() {
            return Err(format!("`{name}` has arity {}, not {}", columns.len(), fields.len()));
        }
        let mut tuple = smallvec::SmallVec::<[_; 8]>::new();
        for (field, (column, sort)) in fields.iter().zip(columns.iter()) {
            let not_a_number =
                || format!("`{field}` is not a number of 64 bits, as the column `{column}` of `{name}` must be");
            tuple.push(self.cells.of_text(field, *sort).ok_or_else(not_a_number)?);
        }
        tuple.resize(columns.len().max(1), 0);
        self.relations[index].insert(&tuple);
        Ok(())
    }

    /// Reads each input relation that no graph has given from its file in `folder`, by default `NAME.facts`.
    pub fn read_folder(&mut self, folder: impl AsRef<Path>) -> Result<(), Diagnostic> {
        let checked = &self.program.checked;
        for (index, relation) in checked.relations.iter().enumerate() {
            // In the textbook's notation every predicate of rank 0 is an input, even one that clauses define.
            let has_clauses =
                || !checked.facts[index].is_empty() || checked.rules.iter().any(|rule| rule.head.relation == index);
            for io in if self.from_graph[index] { &[] } else { &relation.inputs[..] } {
                let path = folder.as_ref().join(&io.file);
                if path.exists() {
                    self.read(index, io, &SourceFile::read(&path)?)?;
                } else if relation.rank.is_none() || !has_clauses() {
                    let message = format!("the input `{}` has no file `{}`", relation.name, path.display());
                    let problem = Problem::new(relation.span, message)
                        .help("`-F` names the folder of facts, and `--graph` a graph");
                    return Err(problem.in_file(&self.program.source));
                }
            }
        }
        Ok(())
    }

    fn read(&mut self, index: usize, io: &Io, file: &Arc<SourceFile>) -> Result<(), Diagnostic> {
        let columns = &self.program.checked.relations[index].columns;
        let arity = columns.len();
        let (mut start, mut fields) = (0, Vec::new());
        for (number, line) in file.text().split('\n').enumerate() {
            let span = Span::new(start, start + line.len());
            start += line.len() + 1;
            if line.trim().is_empty() || io.headers && number == 0 {
                continue;
            }
            fields.clear();
            fields.extend(line.split(io.delimiter.as_str()).filter(|field| arity > 0 || *field != "()"));
            while fields.len() > arity && fields.pop_if(|last| last.trim().is_empty()).is_some() {}
            self.add(index, &fields).map_err(|message| {
                let mut numbers = fields.iter().zip(columns.iter()).filter(|(_, column)| column.1 == Sort::Number);
                if let Some(sign) = numbers.find_map(|(field, _)| foreign_sign_of(field)) {
                    return unexpected_character(sign, span).in_file(file);
                }
                let error = Diagnostic::error(message).at(file, span);
                let separator = if io.delimiter == "\t" { "tabs".to_owned() } else { format!("`{}`", io.delimiter) };
                if fields.len() < arity { error.help(format!("fields are separated by {separator}")) } else { error }
            })?;
        }
        Ok(())
    }

    /// Fills each input relation that is named `node`, or after one of the graph's edge kinds or attributes.
    pub fn add_graph(&mut self, graph: &AttributedGraph) -> Result<(), Diagnostic> {
        let program = self.program;
        let is_input =
            |name: &str| program.relation(name).is_some_and(|at| !program.checked.relations[at].inputs.is_empty());
        for (index, relation) in program.checked.relations.iter().enumerate().filter(|(_, r)| !r.inputs.is_empty()) {
            let added = if let Some(edges) = graph.edges(&relation.name, is_input) {
                edges.iter().try_for_each(|&(from, to)| self.add(index, &[&graph.nodes[from], &graph.nodes[to]]))
            } else if let Some(attribute) = graph.attributes.get(&relation.name) {
                attribute
                    .iter()
                    .try_for_each(|(atom, value)| self.add_attribute(index, atom, value, graph.only_strings))
            } else if relation.name == "node" {
                graph.nodes.iter().try_for_each(|node| self.add(index, &[node]))
            } else {
                continue;
            };
            let in_program = |cause| Problem::new(relation.span, format!("in the graph `{}`: {cause}", graph.name));
            added.map_err(|cause| in_program(cause).in_file(&program.source))?;
            self.from_graph[index] = true;
        }
        Ok(())
    }

    /// A flag gives a tuple where it holds. Anything else gives the atom followed by each of its members.
    fn add_attribute(&mut self, index: usize, atom: &str, value: &Json, only_strings: bool) -> Result<(), String> {
        let is_unary = self.program.checked.relations[index].columns.len() == 1;
        let field = |json: &Json| atom_name(json).unwrap_or_else(|| json.to_string()).replace(['\t', '\n'], " ");
        match (value, truth(value).filter(|_| is_unary)) {
            (Json::Null, _) | (_, Some(false)) => Ok(()),
            (_, Some(true)) => self.add(index, &[atom]),
            (Json::String(text), _) if only_strings => {
                listed_names(text).iter().try_for_each(|name| self.add(index, &[atom, name]))
            }
            (Json::Array(members), _) => members.iter().try_for_each(|member| {
                let parts: Vec<String> =
                    member.as_array().map_or(vec![field(member)], |parts| parts.iter().map(field).collect());
                self.add(index, &std::iter::once(atom).chain(parts.iter().map(String::as_str)).collect::<Vec<_>>())
            }),
            _ => self.add(index, &[atom, &field(value)]),
        }
    }

    /// Derives everything that follows. It fails on a division by zero, and past 50 million derived tuples.
    pub fn run(self) -> Result<DatalogModel<'a>, Diagnostic> {
        self.run_within(MAX_TUPLES).map_err(|(Unfinished::Fault(error) | Unfinished::OverLimit(error))| error)
    }

    pub(crate) fn run_within(self, max_tuples: usize) -> Result<DatalogModel<'a>, Unfinished> {
        let DatalogFacts { program, mut cells, mut relations, .. } = self;
        if let Some(universe) = program.checked.universe {
            relations[universe].extend(&Vec::from_iter(cells.all_symbols()));
        }
        match evaluate(&program.checked.rules, &program.strata, &mut relations, &mut cells, max_tuples) {
            Ok(()) => Ok(DatalogModel { program, cells, relations }),
            Err(Stop::DivisionByZero(span)) => {
                Err(Unfinished::Fault(Diagnostic::error("division by zero").at(&program.source, span)))
            }
            Err(Stop::TooManyTuples(span)) => {
                let error = Diagnostic::error(format!("stopped after deriving more than {max_tuples} tuples"));
                let help = "arithmetic in a recursive rule needs a bound; `--max-tuples` raises the limit";
                Err(Unfinished::OverLimit(error.at(&program.source, span).help(help)))
            }
        }
    }
}
