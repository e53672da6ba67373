//! Symbols and numbers, packed into the 32-bit cells that tuples are made of.

use std::borrow::Cow;
use std::cmp::Ordering;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::ast::Sort;

/// Its column says whether it is a symbol or a number. Equal values have equal cells.
pub(super) type Cell = u32;

/// A number of 31 bits is held in the cell, above a zero bit. Any other is interned, as every symbol is.
#[derive(Clone, Debug, Default)]
pub(super) struct Cells {
    symbols: IndexSet<Box<str>, FxBuildHasher>,
    wide: IndexSet<i64, FxBuildHasher>,
}

impl Cells {
    pub fn of_symbol(&mut self, symbol: &str) -> Cell {
        self.symbols.get_index_of(symbol).unwrap_or_else(|| self.symbols.insert_full(symbol.into()).0) as Cell
    }

    pub fn of_number(&mut self, number: i64) -> Cell {
        if (-1 << 30..1 << 30).contains(&number) {
            (number << 1) as Cell
        } else {
            (self.wide.insert_full(number).0 as Cell) << 1 | 1
        }
    }

    /// `None` if a number is wanted and the text is not one.
    pub fn of_text(&mut self, text: &str, sort: Sort) -> Option<Cell> {
        Some(if sort == Sort::Symbol { self.of_symbol(text) } else { self.of_number(parse_number(text.trim())?) })
    }

    pub fn number(&self, cell: Cell) -> i64 {
        if cell & 1 == 0 { i64::from(cell as i32 >> 1) } else { self.wide[cell as usize >> 1] }
    }

    pub fn all_symbols(&self) -> std::ops::Range<Cell> {
        0..self.symbols.len() as Cell
    }

    pub fn text(&self, cell: Cell, sort: Sort) -> Cow<'_, str> {
        if sort == Sort::Symbol {
            Cow::Borrowed(&self.symbols[cell as usize])
        } else {
            self.number(cell).to_string().into()
        }
    }

    pub fn compare(&self, left: Cell, right: Cell, sort: Sort) -> Ordering {
        match sort {
            _ if left == right => Ordering::Equal,
            Sort::Symbol => self.symbols[left as usize].cmp(&self.symbols[right as usize]),
            Sort::Number => self.number(left).cmp(&self.number(right)),
        }
    }
}

pub(super) fn parse_number(text: &str) -> Option<i64> {
    match text.split_at_checked(2) {
        Some(("0x", digits)) => i64::from_str_radix(digits, 16).ok(),
        Some(("0b", digits)) => i64::from_str_radix(digits, 2).ok(),
        _ => text.parse().ok(),
    }
}
