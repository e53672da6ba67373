//! The result of a run.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use itertools::Itertools;
use serde_json::Value as Json;

use super::Datalog;
use super::ast::{Io, Relation, Sort};
use super::cells::{Cell, Cells};
use super::fact_file;
use super::table::Tuples;
use crate::budget::{MemoryBudget, OutOfMemory, Unfinished};
use crate::source::{Diagnostic, write_atomically};

/// Every tuple that a program derives from its facts. It is not proved against any semantics.
#[derive(Debug)]
pub struct DatalogModel<'a> {
    program: &'a Datalog,
    cells: Cells,
    /// By declared relation: its tuples, end to end.
    relations: Vec<Vec<Cell>>,
    memory: MemoryBudget,
}

/// One `.output` directive's relation.
#[derive(Clone, Copy)]
pub(crate) struct OutputRelation<'a> {
    model: &'a DatalogModel<'a>,
    index: usize,
    relation: &'a Relation,
    io: &'a Io,
}

impl<'a> DatalogModel<'a> {
    /// `memory` does not count the cells or the tuples yet. The hash tables are dropped, which leaves room for sorting.
    pub(super) fn new(program: &'a Datalog, cells: Cells, relations: Vec<Tuples>, mut memory: MemoryBudget) -> Self {
        let declared = relations.into_iter().take(program.checked.relations.len());
        let mut relations: Vec<Vec<Cell>> = declared.map(|tuples| tuples.cells).collect();
        relations.iter_mut().for_each(Vec::shrink_to_fit);
        // This is less than evaluation held.
        let _ = memory.spend(cells.bytes() + relations.iter().map(|cells| size_of_val(&cells[..])).sum::<usize>());
        DatalogModel { program, cells, relations, memory }
    }

    /// How many tuples a relation has. `None` if it is not declared.
    pub fn count(&self, relation: &str) -> Option<usize> {
        Some(self.count_at(self.program.relation(relation)?))
    }

    /// A relation's tuples, sorted, with numbers in decimal. `None` if it is not declared.
    pub fn tuples(&self, relation: &str) -> Option<Vec<Vec<String>>> {
        let index = self.program.relation(relation)?;
        Some(self.sorted(index).map(|row| self.fields(index, row).map(String::from).collect()).collect())
    }

    pub(crate) fn outputs(&self) -> impl Iterator<Item = OutputRelation<'_>> {
        self.program.checked.relations.iter().enumerate().flat_map(move |(index, relation)| {
            relation.outputs.iter().map(move |io| OutputRelation { model: self, index, relation, io })
        })
    }

    /// The name and the number of tuples of each relation that `.printsize` names.
    pub(crate) fn sizes(&self) -> impl Iterator<Item = (&str, usize)> {
        let relations = self.program.checked.relations.iter().enumerate();
        relations
            .filter(|(_, relation)| relation.prints_size)
            .map(|(index, relation)| (&*relation.name, self.count_at(index)))
    }

    fn count_at(&self, index: usize) -> usize {
        self.relations[index].len() / self.program.checked.widths[index]
    }

    fn fields(&self, index: usize, row: &[Cell]) -> impl Iterator<Item = Cow<'_, str>> {
        let columns = self.program.checked.relations[index].columns.iter();
        row.iter().zip(columns).map(|(&cell, column)| self.cells.text(cell, column.1))
    }

    fn sorted(&self, index: usize) -> impl Iterator<Item = &[Cell]> {
        let (columns, width) = (&self.program.checked.relations[index].columns, self.program.checked.widths[index]);
        let cells = &self.relations[index];
        let row = move |number: u32| &cells[number as usize * width..][..width];
        let mut numbers: Vec<u32> = (0..self.count_at(index) as u32).collect();
        numbers.sort_unstable_by(|&left, &right| {
            let difference =
                itertools::izip!(row(left), row(right), columns.iter()).find(|(left, right, _)| left != right);
            difference.map_or(Ordering::Equal, |(&left, &right, column)| self.cells.compare(left, right, column.1))
        });
        numbers.into_iter().map(row)
    }
}

impl<'a> OutputRelation<'a> {
    pub fn name(self) -> &'a str {
        &self.relation.name
    }

    pub fn count(self) -> usize {
        self.model.count_at(self.index)
    }

    pub fn header(self) -> String {
        self.relation.columns.iter().map(|column| &column.0).join(&self.io.delimiter)
    }

    /// The tuples in order, one on each line.
    pub fn write_lines(self, out: &mut (impl Write + ?Sized)) -> io::Result<()> {
        for row in self.model.sorted(self.index) {
            for (at, field) in self.model.fields(self.index, row).enumerate() {
                out.write_all(if at == 0 { b"" } else { self.io.delimiter.as_bytes() })?;
                out.write_all(field.as_bytes())?;
            }
            out.write_all(if self.relation.columns.is_empty() { b"()\n" } else { b"\n" })?;
        }
        Ok(())
    }

    pub fn json_rows(self) -> impl Iterator<Item = Json> {
        let field = move |(&cell, column): (&Cell, &(String, Sort))| match column.1 {
            Sort::Number => Json::from(self.model.cells.number(cell)),
            Sort::Symbol => Json::from(self.model.cells.text(cell, Sort::Symbol)),
        };
        self.model.sorted(self.index).map(move |row| row.iter().zip(self.relation.columns.iter()).map(field).collect())
    }

    /// Each cell with its column's type, in no order.
    fn all_cells(self) -> impl Iterator<Item = (Cell, Sort)> {
        self.model.relations[self.index]
            .iter()
            .copied()
            .zip(self.relation.columns.iter().map(|column| column.1).cycle())
    }

    /// A warning if some symbol holds a line end or the delimiter. Like Souffle, Rhodite writes it as it is.
    pub fn ambiguity(self) -> Option<Diagnostic> {
        let symbols = self.all_cells().filter(|(_, sort)| *sort == Sort::Symbol);
        let is_cut =
            |text: &Cow<str>| text.contains('\n') || fact_file::fields(text, &self.io.delimiter).nth(1).is_some();
        let symbol = symbols.map(|(cell, sort)| self.model.cells.text(cell, sort)).find(is_cut)?;
        let message =
            format!("`{}` will not read back the same: {symbol:?} holds a delimiter or a line end", self.name());
        Some(Diagnostic::warning(message).help("`--format json` writes any symbol exactly"))
    }

    /// Writes its file in `folder`, and gives the path. `None` if its directive asks for standard output instead.
    pub fn write(self, folder: &Path) -> Result<Option<PathBuf>, Unfinished> {
        if self.io.to_stdout {
            return Ok(None);
        }
        let path = folder.join(&*self.io.file);
        let mut text = if self.io.headers { self.header() + "\n" } else { String::new() }.into_bytes();
        let fields =
            self.all_cells().map(|(cell, sort)| self.model.cells.text_length(cell, sort) + self.io.delimiter.len());
        let length: usize = fields.sum();
        let too_large = |full: OutOfMemory| {
            Unfinished::OverLimit(
                full.of(&format!("writing `{}`", path.display())).help("`-D -` prints a relation of any size"),
            )
        };
        self.model.memory.require(length + self.count() * size_of::<u32>()).map_err(too_large)?;
        text.reserve_exact(length);
        let written = self.write_lines(&mut text).map_err(|cause| Diagnostic::error(cause.to_string()));
        written.and_then(|()| write_atomically(&path, &text)).map_err(Unfinished::Fault)?;
        Ok(Some(path))
    }
}
