//! The result of a run.

use std::path::{Path, PathBuf};

use itertools::Itertools;
use serde_json::Value as Json;

use super::Datalog;
use super::ast::{Io, Relation, Sort};
use super::cells::{Cell, Cells};
use super::table::Tuples;
use crate::source::{Diagnostic, write_atomically};

/// Every tuple that a program derives from its facts. It is not proved against any semantics.
#[derive(Debug)]
pub struct DatalogModel<'a> {
    pub(super) program: &'a Datalog,
    pub(super) cells: Cells,
    pub(super) relations: Vec<Tuples>,
}

/// One `.output` directive's relation.
#[derive(Clone, Copy)]
pub(crate) struct OutputRelation<'a> {
    cells: &'a Cells,
    relation: &'a Relation,
    tuples: &'a Tuples,
    io: &'a Io,
}

impl DatalogModel<'_> {
    /// How many tuples a relation has. `None` if it is not declared.
    pub fn count(&self, relation: &str) -> Option<usize> {
        Some(self.relations[self.program.relation(relation)?].len())
    }

    /// A relation's tuples, sorted, with numbers in decimal. `None` if it is not declared.
    pub fn tuples(&self, relation: &str) -> Option<Vec<Vec<String>>> {
        let index = self.program.relation(relation)?;
        let columns = &self.program.checked.relations[index].columns;
        let fields = |row: &[Cell]| {
            row.iter().zip(columns.iter()).map(|(&cell, column)| self.cells.text(cell, column.1).into()).collect()
        };
        Some(sorted(&self.cells, columns, &self.relations[index]).into_iter().map(fields).collect())
    }

    pub(crate) fn outputs(&self) -> impl Iterator<Item = OutputRelation<'_>> {
        self.program.checked.relations.iter().zip(&self.relations).flat_map(move |(relation, tuples)| {
            relation.outputs.iter().map(move |io| OutputRelation { cells: &self.cells, relation, tuples, io })
        })
    }
}

fn sorted<'t>(cells: &Cells, columns: &[(String, Sort)], tuples: &'t Tuples) -> Vec<&'t [Cell]> {
    let mut rows: Vec<&[Cell]> = tuples.cells.chunks_exact(tuples.width).collect();
    rows.sort_unstable_by(|left, right| match left.iter().zip(*right).position(|(left, right)| left != right) {
        Some(at) => cells.compare(left[at], right[at], columns[at].1),
        None => std::cmp::Ordering::Equal,
    });
    rows
}

impl<'a> OutputRelation<'a> {
    pub fn name(self) -> &'a str {
        &self.relation.name
    }

    pub fn count(self) -> usize {
        self.tuples.len()
    }

    pub fn header(self) -> String {
        self.relation.columns.iter().map(|column| &column.0).join(&self.io.delimiter)
    }

    /// The tuples in order, one on each line.
    pub fn lines(self) -> String {
        let mut text = String::new();
        for row in sorted(self.cells, &self.relation.columns, self.tuples) {
            for (at, (&cell, column)) in row.iter().zip(self.relation.columns.iter()).enumerate() {
                text += if at == 0 { "" } else { &self.io.delimiter };
                text += &self.cells.text(cell, column.1);
            }
            text += if self.relation.columns.is_empty() { "()\n" } else { "\n" };
        }
        text
    }

    pub fn json(self) -> Json {
        let field = |(&cell, column): (&Cell, &(String, Sort))| match column.1 {
            Sort::Number => Json::from(self.cells.number(cell)),
            Sort::Symbol => Json::from(self.cells.text(cell, Sort::Symbol)),
        };
        let rows = sorted(self.cells, &self.relation.columns, self.tuples).into_iter();
        rows.map(|row| Json::from_iter(row.iter().zip(self.relation.columns.iter()).map(field))).collect()
    }

    /// Writes its file in `folder`, and gives the path. `None` if its directive asks for standard output instead.
    pub fn write(self, folder: &Path) -> Result<Option<PathBuf>, Diagnostic> {
        if self.io.to_stdout {
            return Ok(None);
        }
        let text = if self.io.headers { format!("{}\n{}", self.header(), self.lines()) } else { self.lines() };
        let path = folder.join(&self.io.file);
        write_atomically(&path, text.as_bytes()).map(|()| Some(path))
    }
}
