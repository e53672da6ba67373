//! States as hash-consed tries of rows.
//!
//! Equal states have equal numbers, and so do their equal parts. Comparing, merging and loading them therefore take
//! time in proportion to their difference, and not to their size.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::table::Table;

const FAN_BITS: u32 = 4;
const FAN: usize = 1 << FAN_BITS;

/// All the facts of one direction on one edge.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(in crate::analyze) struct State(pub u32);

impl State {
    pub const EMPTY: State = State(0);
}

/// The number 0 is the empty row, and at every level the trie that holds only empty rows.
#[derive(Clone)]
pub(in crate::analyze) struct States {
    height: u32,
    nodes: Table<u32>,
    pub rows: Table<u64>,
}

impl States {
    pub fn new(rows: usize) -> States {
        let height = rows.next_power_of_two().ilog2().div_ceil(FAN_BITS).max(1);
        States { height, nodes: Table::starting_with(&[0; FAN]), rows: Table::starting_with(&[]) }
    }

    fn children(&self, node: u32) -> [u32; FAN] {
        let mut children = [0; FAN];
        children.copy_from_slice(self.nodes.get(node));
        children
    }

    pub fn row(&self, state: State, index: usize) -> &[u64] {
        let descend = |node: u32, level: u32| self.nodes.get(node)[(index >> (level * FAN_BITS)) % FAN];
        self.rows.get((0..self.height).rev().fold(state.0, descend))
    }

    /// Visits each index at which two states differ, in order, with the numbers of its two rows.
    pub fn differences(&self, left: State, right: State, visit: &mut impl FnMut(usize, u32, u32)) {
        if left != right {
            self.compare(left.0, right.0, self.height, 0, visit);
        }
    }

    fn compare(&self, left: u32, right: u32, height: u32, prefix: usize, visit: &mut impl FnMut(usize, u32, u32)) {
        for (digit, (left, right)) in self.nodes.get(left).iter().zip(self.nodes.get(right)).enumerate() {
            match height {
                _ if left == right => {}
                1 => visit(prefix * FAN + digit, *left, *right),
                _ => self.compare(*left, *right, height - 1, prefix * FAN + digit, visit),
            }
        }
    }

    /// `state` with other rows. `changes` holds an index and a row's number, and ascends by index.
    pub fn with_rows(&mut self, state: State, changes: &[(u32, u32)]) -> State {
        if changes.is_empty() { state } else { State(self.update(state.0, self.height - 1, changes)) }
    }

    fn update(&mut self, node: u32, level: u32, changes: &[(u32, u32)]) -> u32 {
        let digit = |change: &(u32, u32)| (change.0 >> (level * FAN_BITS)) as usize % FAN;
        let mut children = self.children(node);
        for group in changes.chunk_by(|left, right| digit(left) == digit(right)) {
            let child = &mut children[digit(&group[0])];
            *child = if level == 0 { group[0].1 } else { self.update(*child, level - 1, group) };
        }
        self.nodes.intern(&children)
    }

    /// Forgets every state but `kept`, which it renumbers.
    pub fn retain<'a>(&mut self, kept: impl Iterator<Item = &'a mut State>) {
        let fresh = States { height: self.height, ..States::new(1) };
        let old = std::mem::replace(self, fresh);
        let mut copied = FxHashMap::default();
        for state in kept {
            state.0 = self.copy(&old, state.0, self.height, &mut copied);
        }
    }

    fn copy(&mut self, old: &States, node: u32, height: u32, copied: &mut FxHashMap<(u32, u32), u32>) -> u32 {
        if node == 0 {
            return 0;
        }
        if let Some(copy) = copied.get(&(height, node)) {
            return *copy;
        }
        let copy = if height == 0 {
            self.rows.intern(old.rows.get(node))
        } else {
            let children = old.children(node).map(|child| self.copy(old, child, height - 1, copied));
            self.nodes.intern(&children)
        };
        copied.insert((height, node), copy);
        copy
    }

    /// Frees what only making states needs, until `reopen`.
    pub fn compact(&mut self) {
        self.nodes.compact();
        self.rows.compact();
    }

    pub fn reopen(&mut self) {
        self.nodes.reopen();
        self.rows.reopen();
    }
}

/// One state, unpacked so that a statement can read and change it in place.
#[derive(Clone, Default)]
pub(in crate::analyze) struct Current {
    rows: Vec<Vec<u64>>,
    /// What `rows` holds, apart from those that are dirty.
    base: State,
    dirty: Vec<u32>,
    is_dirty: Vec<bool>,
    changes: Vec<(u32, u32)>,
    /// For each `FAN` rows, the union of the marks of their entries, if it is known.
    marks: Vec<Option<u64>>,
    /// Grows whenever the facts may have changed.
    pub version: u64,
}

impl Current {
    pub fn new(rows: usize) -> Current {
        let marks = vec![Some(0); rows.div_ceil(FAN)];
        Current { rows: vec![Vec::new(); rows], is_dirty: vec![false; rows], marks, ..Current::default() }
    }

    #[inline]
    pub fn row(&self, index: usize) -> &[u64] {
        &self.rows[index]
    }

    /// Brings the marks of the first `count` rows up to date. `count` and `mark` must never change.
    pub fn mark(&mut self, count: usize, mark: impl Fn(u64) -> u64) {
        for (rows, marks) in self.rows[..count].chunks(FAN).zip(&mut self.marks) {
            marks.get_or_insert_with(|| rows.iter().flatten().fold(0, |marks, entry| marks | mark(*entry)));
        }
    }

    /// Stretches of the first `count` rows, outside which no entry has the mark `wanted`.
    pub fn stretches_with(&self, wanted: u64, count: usize) -> impl Iterator<Item = Range<usize>> {
        let marked = (0..count)
            .step_by(FAN)
            .zip(&self.marks)
            .filter(move |(_, marks)| marks.is_none_or(|marks| marks & wanted != 0));
        marked.map(move |(start, _)| start..count.min(start + FAN))
    }

    #[inline]
    pub fn row_mut(&mut self, index: usize) -> &mut Vec<u64> {
        self.version += 1;
        self.marks[index / FAN] = None;
        if !std::mem::replace(&mut self.is_dirty[index], true) {
            self.dirty.push(index as u32);
        }
        &mut self.rows[index]
    }

    pub fn load(&mut self, states: &States, state: State) {
        if state == self.base && self.dirty.is_empty() {
            return;
        }
        self.version += 1;
        for index in self.dirty.drain(..).map(|index| index as usize) {
            self.is_dirty[index] = false;
            self.marks[index / FAN] = None;
            states.row(self.base, index).clone_into(&mut self.rows[index]);
        }
        states.differences(self.base, state, &mut |index, _, row| {
            self.marks[index / FAN] = None;
            states.rows.get(row).clone_into(&mut self.rows[index]);
        });
        self.base = state;
    }

    pub fn commit(&mut self, states: &mut States) -> State {
        self.dirty.sort_unstable();
        self.changes.clear();
        for index in self.dirty.drain(..) {
            self.is_dirty[index as usize] = false;
            self.changes.push((index, states.rows.intern(&self.rows[index as usize])));
        }
        self.base = states.with_rows(self.base, &self.changes);
        self.base
    }
}
