//! Symbols and numbers, packed into the 32-bit cells that tuples are made of.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::hash::BuildHasher;
use std::ops::Range;

use hashbrown::HashTable;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::ast::Sort;
use crate::budget::{HASH_SLOT_BYTES, MemoryBudget, OutOfMemory};

/// Its column says whether it is a symbol or a number. Equal values have equal cells.
pub(super) type Cell = u32;

/// The numbers that fit in a cell.
const NARROW: Range<i64> = -1 << 30..1 << 30;

/// A number of 31 bits is held in the cell, above a zero bit. Any other is interned, as every symbol is.
#[derive(Clone, Debug, Default)]
pub(super) struct Cells {
    symbols: Symbols,
    /// Finds a symbol's cell by its text.
    by_text: HashTable<Entry>,
    wide: IndexSet<i64, FxBuildHasher>,
}

/// The texts of all symbols, end to end, so that a short one does not pay for an allocation.
#[derive(Clone, Debug, Default)]
struct Symbols {
    text: String,
    ends: Vec<usize>,
}

impl Symbols {
    fn get(&self, cell: Cell) -> &str {
        let start = cell.checked_sub(1).map_or(0, |previous| self.ends[previous as usize]);
        &self.text[start..self.ends[cell as usize]]
    }
}

/// A symbol with a digest of its text, so that the table can grow without reading any text.
#[derive(Clone, Copy, Debug)]
struct Entry {
    cell: Cell,
    digest: u32,
}

impl Entry {
    fn hash(&self) -> u64 {
        u64::from(self.digest) << 32 | u64::from(self.digest)
    }
}

const WIDE_SLOT_BYTES: usize = size_of::<(u64, i64)>() + HASH_SLOT_BYTES;

impl Cells {
    pub fn bytes(&self) -> usize {
        let Symbols { text, ends } = &self.symbols;
        let symbols = text.capacity() + ends.capacity() * size_of::<usize>() + self.by_text.allocation_size();
        symbols + self.wide.capacity() * WIDE_SLOT_BYTES
    }

    pub fn of_symbol(&mut self, symbol: &str) -> Cell {
        let Cells { symbols, by_text, .. } = self;
        let new = Entry { cell: symbols.ends.len() as Cell, digest: FxBuildHasher.hash_one(symbol) as u32 };
        if let Some(known) = by_text.find(new.hash(), |old| old.digest == new.digest && symbols.get(old.cell) == symbol)
        {
            return known.cell;
        }
        symbols.text.push_str(symbol);
        symbols.ends.push(symbols.text.len());
        by_text.insert_unique(new.hash(), new, Entry::hash);
        new.cell
    }

    /// Like [`Cells::of_symbol`], but counts the memory first.
    pub fn of_symbol_within(&mut self, symbol: &str, memory: &mut MemoryBudget) -> Result<Cell, OutOfMemory> {
        let Cells { symbols, by_text, .. } = self;
        let (length, capacity) = (symbols.text.len(), symbols.text.capacity());
        if length + symbol.len() > capacity {
            let growth = symbol.len().max(capacity / 2);
            memory.spend(growth)?;
            symbols.text.reserve_exact(capacity + growth - length);
        }
        memory.reserve(&mut symbols.ends, 1)?;
        memory.reserve_in_table(by_text, 1, Entry::hash)?;
        Ok(self.of_symbol(symbol))
    }

    /// Like [`Cells::of_number`], but counts the memory first.
    #[inline]
    pub fn of_number_within(&mut self, number: i64, memory: &mut MemoryBudget) -> Result<Cell, OutOfMemory> {
        if !NARROW.contains(&number) && !self.wide.contains(&number) {
            memory.spend_on_slot(self.wide.len(), self.wide.capacity(), WIDE_SLOT_BYTES)?;
        }
        Ok(self.of_number(number))
    }

    pub fn of_number(&mut self, number: i64) -> Cell {
        if NARROW.contains(&number) {
            (number << 1) as Cell
        } else {
            (self.wide.insert_full(number).0 as Cell) << 1 | 1
        }
    }

    pub fn number(&self, cell: Cell) -> i64 {
        if cell & 1 == 0 { i64::from(cell as i32 >> 1) } else { self.wide[cell as usize >> 1] }
    }

    pub fn all_symbols(&self) -> Range<Cell> {
        0..self.symbols.ends.len() as Cell
    }

    pub fn text(&self, cell: Cell, sort: Sort) -> Cow<'_, str> {
        if sort == Sort::Symbol { Cow::Borrowed(self.symbols.get(cell)) } else { self.number(cell).to_string().into() }
    }

    /// The length of [`Cells::text`].
    pub fn text_length(&self, cell: Cell, sort: Sort) -> usize {
        if sort == Sort::Symbol {
            return self.symbols.get(cell).len();
        }
        let number = self.number(cell);
        usize::from(number < 0) + number.unsigned_abs().checked_ilog10().unwrap_or(0) as usize + 1
    }

    pub fn compare(&self, left: Cell, right: Cell, sort: Sort) -> Ordering {
        match sort {
            _ if left == right => Ordering::Equal,
            Sort::Symbol => self.symbols.get(left).cmp(self.symbols.get(right)),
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
