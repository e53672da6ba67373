//! Sets of tuples, and indexes over them.

use std::ops::Range;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use smallvec::SmallVec;

use super::cells::Cell;
use crate::budget::{MemoryBudget, OutOfMemory, heap_bytes};

/// Distinct tuples of one width, numbered in order of arrival.
#[derive(Clone, Debug)]
pub(super) struct Tuples {
    pub width: usize,
    pub cells: Vec<Cell>,
    rows: HashTable<Row>,
}

/// A tuple of one or two cells is its own digest, so that finding it touches only the hash table.
#[derive(Clone, Copy, Debug)]
struct Row {
    digest: [u32; 2],
    number: u32,
}

#[inline(always)]
fn digest(tuple: &[Cell]) -> [u32; 2] {
    match *tuple {
        [only] => [only, 0],
        [first, second] => [first, second],
        _ => {
            let mixed = tuple.iter().fold(0, |mixed, &cell| hash([mixed as u32 ^ cell, (mixed >> 32) as u32]));
            [mixed as u32, (mixed >> 32) as u32]
        }
    }
}

/// One folded multiplication by the golden ratio.
#[inline(always)]
fn hash([low, high]: [u32; 2]) -> u64 {
    let product = u128::from((u64::from(high) << 32 | u64::from(low)) ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

impl Row {
    #[inline(always)]
    fn holds(&self, tuple: &[Cell], digest: [u32; 2], cells: &[Cell]) -> bool {
        self.digest == digest
            && (tuple.len() <= 2 || cells[self.number as usize * tuple.len()..].iter().zip(tuple).all(|(a, b)| a == b))
    }
}

impl Tuples {
    pub fn new(width: usize) -> Tuples {
        Tuples { width, cells: Vec::new(), rows: HashTable::new() }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn bytes(&self) -> usize {
        self.cells.capacity() * size_of::<Cell>() + self.rows.allocation_size()
    }

    pub fn row(&self, number: usize) -> &[Cell] {
        &self.cells[number * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn find(&self, tuple: &[Cell]) -> Option<usize> {
        let digest = digest(tuple);
        self.rows.find(hash(digest), |row| row.holds(tuple, digest, &self.cells)).map(|row| row.number as usize)
    }

    #[inline]
    fn reserve(&mut self, count: usize, memory: &mut MemoryBudget) -> Result<(), OutOfMemory> {
        if memory.reserve_in_table(&mut self.rows, count, |row| hash(row.digest)).is_err() {
            self.rebuild(count, memory)?;
        }
        memory.reserve(&mut self.cells, count * self.width)
    }

    /// Grows the hash table where the old and the new one do not fit side by side, by making it anew from the tuples.
    #[cold]
    fn rebuild(&mut self, count: usize, memory: &mut MemoryBudget) -> Result<(), OutOfMemory> {
        let (length, before) = (self.rows.len(), self.rows.allocation_size());
        memory.require(before)?;
        self.rows = HashTable::new();
        self.rows = HashTable::with_capacity(length + count);
        for (number, tuple) in self.cells.chunks_exact(self.width).enumerate() {
            let row = Row { digest: digest(tuple), number: number as u32 };
            self.rows.insert_unique(hash(row.digest), row, |row| hash(row.digest));
        }
        memory.spend(self.rows.allocation_size().saturating_sub(before))
    }

    /// The tuple's number, whether it is new or not.
    #[inline(always)]
    fn insert(&mut self, tuple: &[Cell]) -> usize {
        let (digest, number) = (digest(tuple), self.rows.len());
        match self.rows.entry(hash(digest), |row| row.holds(tuple, digest, &self.cells), |row| hash(row.digest)) {
            Entry::Occupied(row) => row.get().number as usize,
            Entry::Vacant(place) => {
                place.insert(Row { digest, number: number as u32 });
                self.cells.extend_from_slice(tuple);
                number
            }
        }
    }

    /// Inserts tuples that lie end to end. In so tight a loop, the processor overlaps their cache misses.
    pub fn extend(&mut self, cells: &[Cell], memory: &mut MemoryBudget) -> Result<(), OutOfMemory> {
        self.reserve(cells.len() / self.width, memory)?;
        if self.width == 2 {
            for pair in cells.as_chunks::<2>().0 {
                self.insert(pair);
            }
        } else {
            for tuple in cells.chunks_exact(self.width) {
                self.insert(tuple);
            }
        }
        Ok(())
    }
}

/// Which of a relation's tuples a step of semi-naive evaluation reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Age {
    /// Those from before the last round.
    Old,
    /// Those that the last round added.
    New,
    All,
}

impl Age {
    pub fn of(self, new: Range<usize>) -> Range<usize> {
        match self {
            Age::Old => 0..new.start,
            Age::New => new,
            Age::All => 0..new.end,
        }
    }
}

/// The rest of each tuple, grouped by its key columns, so that a join reads consecutive memory.
pub(super) struct Index {
    pub relation: usize,
    key_columns: Vec<usize>,
    rest_columns: Vec<usize>,
    keys: Tuples,
    groups: Vec<Group>,
    /// The rows that were new when it last caught up.
    new: Range<usize>,
}

#[derive(Default)]
struct Group {
    cells: SmallVec<[Cell; 4]>,
    /// The first new row of the last round that added to the group, and the group's length before that round.
    round: u32,
    old_len: u32,
}

impl Group {
    #[inline]
    fn reserve(&mut self, count: usize, memory: &mut MemoryBudget) -> Result<(), OutOfMemory> {
        if self.cells.len() + count > self.cells.capacity() {
            let capacity = (self.cells.len() + count).next_power_of_two();
            let before = if self.cells.spilled() { heap_bytes(self.cells.capacity() * size_of::<Cell>()) } else { 0 };
            memory.spend(heap_bytes(capacity * size_of::<Cell>()) - before)?;
            self.cells.grow(capacity);
        }
        Ok(())
    }
}

impl Index {
    /// Neither list of columns may be empty.
    pub fn new(relation: usize, key_columns: Vec<usize>, rest_columns: Vec<usize>) -> Index {
        Index {
            relation,
            keys: Tuples::new(key_columns.len()),
            key_columns,
            rest_columns,
            groups: Vec::new(),
            new: 0..0,
        }
    }

    /// Adds the rows up to the end of `new`.
    pub fn catch_up(
        &mut self,
        tuples: &Tuples,
        new: Range<usize>,
        memory: &mut MemoryBudget,
    ) -> Result<(), OutOfMemory> {
        let mut key = vec![0; self.key_columns.len()];
        for number in self.new.end..new.end {
            let row = tuples.row(number);
            key.iter_mut().zip(&self.key_columns).for_each(|(cell, &column)| *cell = row[column]);
            self.keys.reserve(1, memory)?;
            let group = self.keys.insert(&key);
            if group == self.groups.len() {
                memory.reserve(&mut self.groups, 1)?;
                self.groups.push(Group::default());
            }
            let group = &mut self.groups[group];
            if number >= new.start && group.round as usize != new.start {
                (group.round, group.old_len) = (new.start as u32, group.cells.len() as u32);
            }
            group.reserve(self.rest_columns.len(), memory)?;
            self.rest_columns.iter().for_each(|&column| group.cells.push(row[column]));
        }
        self.new = new;
        Ok(())
    }

    #[inline(always)]
    pub fn matches(&self, key: &[Cell], age: Age) -> &[Cell] {
        let Some(group) = self.keys.find(key).map(|group| &self.groups[group]) else { return &[] };
        let old_len = if group.round as usize == self.new.start { group.old_len as usize } else { group.cells.len() };
        &group.cells[age.of(old_len..group.cells.len())]
    }
}
