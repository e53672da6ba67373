//! The input of a run: tuples from files, from a graph, or from the caller.

use std::path::Path;

use serde_json::Value as Json;

use super::ast::{Io, Relation, Sort};
use super::cells::{Cells, parse_number};
use super::evaluate::{Stop, evaluate};
use super::fact_file::{self, FactFile};
use super::table::Tuples;
use super::{Datalog, DatalogModel};
use crate::budget::{MemoryBudget, OutOfMemory, Unfinished};
use crate::graph::{AttributedGraph, atom_name, listed_names, truth};
use crate::source::{Diagnostic, Problem, Span, foreign_sign_of, unexpected_character};

/// The default limit on derived tuples. Arithmetic can derive them for ever.
pub(crate) const MAX_TUPLES: usize = 50_000_000;

/// A longer file is refused for its length, which no flag raises, and so must not be refused for its memory.
const MAX_FILE_BYTES: usize = 128 << 20;

/// The tuples that a [`Datalog`] program starts from.
#[derive(Clone, Debug)]
pub struct DatalogFacts<'a> {
    program: &'a Datalog,
    cells: Cells,
    relations: Vec<Tuples>,
    /// By relation: whether a graph has given it, so that no file need.
    from_graph: Vec<bool>,
    memory: MemoryBudget,
    warnings: Vec<Diagnostic>,
}

/// Why a tuple is not added.
enum Rejection {
    Malformed(String),
    OutOfMemory(OutOfMemory),
}

impl From<OutOfMemory> for Rejection {
    fn from(full: OutOfMemory) -> Rejection {
        Rejection::OutOfMemory(full)
    }
}

impl Rejection {
    /// `subject` names the input that the tuple is part of.
    fn at(self, span: Span, subject: &str, explain: impl FnOnce(String) -> Problem) -> Problem {
        match self {
            Rejection::Malformed(cause) => explain(cause),
            Rejection::OutOfMemory(full) => full.at(span, subject),
        }
    }
}

impl<'a> DatalogFacts<'a> {
    pub(super) fn new(program: &'a Datalog, max_memory: usize) -> DatalogFacts<'a> {
        let checked = &program.checked;
        let mut memory = MemoryBudget::new(max_memory);
        // If the program alone is over the limit, the budget says so at its next use.
        let _ = memory.spend(program.source.text().len() + checked.bytes() + checked.cells.bytes());
        DatalogFacts {
            program,
            cells: checked.cells.clone(),
            relations: checked.widths.iter().map(|&width| Tuples::new(width)).collect(),
            from_graph: vec![false; checked.relations.len()],
            memory,
            warnings: Vec::new(),
        }
    }

    /// Adds one tuple. A number is given in decimal.
    pub fn insert(&mut self, relation: &str, fields: &[&str]) -> Result<(), Diagnostic> {
        let undeclared = || Diagnostic::error(format!("the relation `{relation}` is not declared"));
        self.add(self.program.relation(relation).ok_or_else(undeclared)?, fields).map_err(|rejection| match rejection {
            Rejection::Malformed(cause) => Diagnostic::error(cause),
            Rejection::OutOfMemory(full) => full.of("the input"),
        })
    }

    /// What is doubtful in the files that have been read, such as fields that no column takes.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    fn add(&mut self, index: usize, fields: &[&str]) -> Result<(), Rejection> {
        let Relation { name, columns, .. } = &self.program.checked.relations[index];
        if fields.len() != columns.len() {
            return Err(Rejection::Malformed(format!("`{name}` has arity {}, not {}", columns.len(), fields.len())));
        }
        let mut tuple = smallvec::SmallVec::<[_; 8]>::new();
        for (field, (column, sort)) in fields.iter().zip(columns.iter()) {
            let not_a_number = || {
                let cause =
                    format!("`{field}` is not a number of 64 bits, as the column `{column}` of `{name}` must be");
                Rejection::Malformed(cause)
            };
            tuple.push(match sort {
                Sort::Symbol => self.cells.of_symbol_within(field, &mut self.memory)?,
                Sort::Number => self
                    .cells
                    .of_number_within(parse_number(field.trim()).ok_or_else(not_a_number)?, &mut self.memory)?,
            });
        }
        tuple.resize(columns.len().max(1), 0);
        Ok(self.relations[index].extend(&tuple, &mut self.memory)?)
    }

    /// Reads each input relation that no graph has given from its file in `folder`, by default `NAME.facts`.
    pub fn read_folder(&mut self, folder: impl AsRef<Path>) -> Result<(), Diagnostic> {
        let checked = &self.program.checked;
        for (index, relation) in checked.relations.iter().enumerate() {
            // In the textbook's notation every predicate of rank 0 is an input, even one that clauses define.
            let has_clauses =
                || !checked.facts[index].is_empty() || checked.rules.iter().any(|rule| rule.head.relation == index);
            for io in if self.from_graph[index] { &[] } else { &relation.inputs[..] } {
                let path = folder.as_ref().join(&*io.file);
                if path.exists() {
                    self.read(index, io, &path)?;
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

    fn read(&mut self, index: usize, io: &Io, path: &Path) -> Result<(), Diagnostic> {
        let too_large = |full: OutOfMemory| full.of(&format!("reading `{}`", path.display()));
        // While a file is decoded, its bytes and two forms of its text are in memory together.
        let length = path.metadata().map_or(0, |metadata| metadata.len() as usize);
        self.memory.require(length.min(MAX_FILE_BYTES) * 3).map_err(too_large)?;
        let file = FactFile::read(path)?;
        self.memory.spend(file.source.text().len()).map_err(too_large)?;
        let added = self.add_lines(index, io, &file);
        self.memory.release(file.source.text().len());
        added.map_err(|problem| problem.in_file(&file.source))
    }

    /// Every line is a tuple, as in Souffle, and fields past the last column are left out.
    fn add_lines(&mut self, index: usize, io: &Io, file: &FactFile) -> Result<(), Problem> {
        let Relation { name, columns, .. } = &self.program.checked.relations[index];
        if file.has_only_carriage_returns() {
            let warning = Diagnostic::warning(format!("`{}` is read as one line", file.source.name()));
            self.warnings.push(
                warning.help("a carriage return alone does not end a line of facts; save the file with line feeds"),
            );
        }
        let mut surplus = None;
        for (line, span) in file.lines().skip(usize::from(io.headers)) {
            let mut rest = fact_file::fields(&line, &io.delimiter);
            let fields: smallvec::SmallVec<[&str; 8]> = rest.by_ref().take(columns.len()).collect();
            if surplus.is_none() && rest.any(|field| !matches!(field.trim(), "" | "()")) {
                surplus = Some(span);
            }
            match self.add(index, &fields) {
                Err(Rejection::Malformed(_)) if line.trim().is_empty() => {}
                added => added.map_err(|rejection| {
                    rejection.at(span, "the input", |cause| explain(cause, span, &fields, columns, io))
                })?,
            }
        }
        self.warnings.extend(surplus.map(|span| {
            let warning =
                Diagnostic::warning(format!("`{name}` has arity {}, and further fields are ignored", columns.len()));
            warning.at(&file.source, span)
        }));
        Ok(())
    }

    /// Fills each input relation that is named `node`, or after one of the graph's edge kinds or attributes.
    pub fn add_graph(&mut self, graph: &AttributedGraph) -> Result<(), Diagnostic> {
        let program = self.program;
        self.memory.spend(graph.bytes()).map_err(|full| full.of(&format!("the graph of `{}`", graph.name)))?;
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
            added.map_err(|rejection| rejection.at(relation.span, "the input", in_program).in_file(&program.source))?;
            self.from_graph[index] = true;
        }
        self.memory.release(graph.bytes());
        Ok(())
    }

    /// A flag gives a tuple where it holds. Anything else gives the atom followed by each of its members.
    fn add_attribute(&mut self, index: usize, atom: &str, value: &Json, only_strings: bool) -> Result<(), Rejection> {
        let is_unary = self.program.checked.relations[index].columns.len() == 1;
        let field = |json: &Json| atom_name(json).unwrap_or_else(|| json.to_string()).replace(['\t', '\n'], " ");
        match (value, truth(value).filter(|_| is_unary)) {
            (Json::Null, _) | (_, Some(false)) => Ok(()),
            (_, Some(true)) => self.add(index, &[atom]),
            (Json::String(text), _) if only_strings => {
                listed_names(text).try_for_each(|name| self.add(index, &[atom, name]))
            }
            (Json::Array(members), _) => members.iter().try_for_each(|member| {
                let parts: Vec<String> =
                    member.as_array().map_or(vec![field(member)], |parts| parts.iter().map(field).collect());
                self.add(index, &std::iter::once(atom).chain(parts.iter().map(String::as_str)).collect::<Vec<_>>())
            }),
            _ => self.add(index, &[atom, &field(value)]),
        }
    }

    /// Derives everything that follows. It fails on a division by zero, past 50 million derived tuples, and at the
    /// limit on memory.
    pub fn run(self) -> Result<DatalogModel<'a>, Diagnostic> {
        Ok(self.run_within(MAX_TUPLES)?)
    }

    pub(crate) fn run_within(mut self, max_tuples: usize) -> Result<DatalogModel<'a>, Unfinished> {
        self.add_own_facts().map_err(|full| Unfinished::OverLimit(full.of("the input")))?;
        let DatalogFacts { program, mut cells, mut relations, mut memory, .. } = self;
        let held =
            |cells: &Cells, relations: &[Tuples]| cells.bytes() + relations.iter().map(Tuples::bytes).sum::<usize>();
        let before = held(&cells, &relations);
        evaluate(program, &mut relations, &mut cells, max_tuples, memory).map_err(|stop| match stop {
            Stop::DivisionByZero(span) => {
                Unfinished::Fault(Diagnostic::error("division by zero").at(&program.source, span))
            }
            Stop::TooManyTuples(span) => {
                let error = Diagnostic::error(format!("stopped after deriving more than {max_tuples} tuples"));
                let help = "arithmetic in a recursive rule needs a bound; `--max-tuples` raises the limit";
                Unfinished::OverLimit(error.at(&program.source, span).help(help))
            }
            Stop::OutOfMemory(full, span) => {
                Unfinished::OverLimit(full.at(span, "evaluation").in_file(&program.source))
            }
        })?;
        memory.release(before);
        Ok(DatalogModel::new(program, cells, relations, memory))
    }

    /// The inline facts, and the relation of all constants.
    fn add_own_facts(&mut self) -> Result<(), OutOfMemory> {
        let checked = &self.program.checked;
        self.memory.check()?;
        for (tuples, facts) in self.relations.iter_mut().zip(&checked.facts) {
            facts.chunks(tuples.width).try_for_each(|tuple| tuples.extend(tuple, &mut self.memory))?;
        }
        let Some(universe) = checked.universe else { return Ok(()) };
        self.cells.all_symbols().try_for_each(|symbol| self.relations[universe].extend(&[symbol], &mut self.memory))
    }
}

/// Adds the likely cause to the complaint about a line of facts.
fn explain(complaint: String, line: Span, fields: &[&str], columns: &[(String, Sort)], io: &Io) -> Problem {
    let mut numbers = fields.iter().zip(columns).filter(|(_, column)| column.1 == Sort::Number);
    if let Some(sign) = numbers.find_map(|(field, _)| foreign_sign_of(field)) {
        return unexpected_character(sign, line);
    }
    let problem = Problem::new(line, complaint);
    let separator = if &*io.delimiter == "\t" { "tabs".to_owned() } else { format!("`{}`", io.delimiter) };
    if fields.len() < columns.len() { problem.help(format!("fields are separated by {separator}")) } else { problem }
}
