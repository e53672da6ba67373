//! Which row of a state holds which facts.

use std::ops::Range;

use crate::analyze::terms::Word;
use crate::rules::{FactId, Type};

/// The positions of the rows, and the number of values that each type has in the procedure.
#[derive(Clone)]
pub(in crate::analyze) struct Layout {
    /// The number of variables. The procedure's own come first. The spare ones follow, such as those that carry
    /// arguments and results across calls.
    pub variables: usize,
    pub own_variables: usize,
    pub parameters: usize,
    /// The parameters that take only integers, in ascending order.
    pub integer_parameters: Vec<Word>,
    pub nodes: usize,
    pub procedures: usize,
    /// The expressions below this number occur in the procedure.
    pub occurring: usize,
    /// The number of rows that share the keys which read no variable.
    pub(super) buckets: usize,
    /// For each fact, its rows of bits. The ranges ascend, and are empty for the other facts.
    pub(super) bit_rows: Vec<Range<usize>>,
}

impl Layout {
    pub fn count(&self, ty: Type) -> usize {
        match ty {
            Type::Var => self.variables,
            Type::Node => self.nodes,
            Type::Proc => self.procedures,
            Type::Expr => self.occurring,
            Type::Int | Type::Op | Type::Cell | Type::Block | Type::Width => 0,
        }
    }

    pub(super) fn bucket(&self, word: Word) -> usize {
        self.variables + word as usize % self.buckets
    }

    /// The row of the instances that read memory or a variable whose address is taken.
    pub fn memory_row(&self) -> usize {
        self.variables + self.buckets
    }

    /// The row of the instances that no keep rule could carry past the next statement.
    pub(super) fn transient_row(&self) -> usize {
        self.memory_row() + 1
    }

    pub fn bit_rows(&self, fact: FactId) -> Range<usize> {
        self.bit_rows[fact.index()].clone()
    }

    pub(super) fn rows(&self) -> usize {
        self.bit_rows.last().map_or(self.transient_row() + 1, |rows| rows.end)
    }

    /// The fact whose bits a row holds.
    pub(super) fn owner(&self, row: usize) -> Option<FactId> {
        (row > self.transient_row()).then(|| FactId(self.bit_rows.partition_point(|rows| rows.end <= row) as u32))
    }
}
