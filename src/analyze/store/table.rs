//! Interning of short slices.

use std::hash::{Hash, Hasher};

use hashbrown::HashTable;
use rustc_hash::FxHasher;

/// Gives each distinct slice a number, counting from 0.
#[derive(Clone, Default)]
pub(in crate::analyze) struct Table<T> {
    items: Vec<T>,
    ends: Vec<u32>,
    index: HashTable<u32>,
}

fn hash<T: Hash>(slice: &[T]) -> u64 {
    let mut hasher = FxHasher::default();
    T::hash_slice(slice, &mut hasher);
    hasher.finish()
}

#[inline]
fn slice<'a, T>(items: &'a [T], ends: &[u32], id: u32) -> &'a [T] {
    let start = if id == 0 { 0 } else { ends[id as usize - 1] };
    &items[start as usize..ends[id as usize] as usize]
}

impl<T: Copy + Eq + Hash + Default> Table<T> {
    /// A table in which `first` has the number 0.
    pub fn starting_with(first: &[T]) -> Table<T> {
        let mut table = Table::default();
        table.intern(first);
        table
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn get(&self, id: u32) -> &[T] {
        slice(&self.items, &self.ends, id)
    }

    #[inline]
    pub fn find(&self, wanted: &[T]) -> Option<u32> {
        self.index.find(hash(wanted), |id| self.get(*id) == wanted).copied()
    }

    pub fn intern(&mut self, wanted: &[T]) -> u32 {
        let code = hash(wanted);
        if let Some(id) = self.index.find(code, |id| self.get(*id) == wanted) {
            return *id;
        }
        let id = self.ends.len() as u32;
        self.items.extend_from_slice(wanted);
        self.ends.push(self.items.len() as u32);
        self.index.insert_unique(code, id, |id| hash(slice(&self.items, &self.ends, *id)));
        id
    }

    pub fn clear(&mut self) {
        self.items.clear();
        self.ends.clear();
        self.index.clear();
    }

    /// Frees what only `find` and `intern` need. They are wrong until `reopen`.
    pub fn compact(&mut self) {
        self.index = HashTable::new();
        self.items.shrink_to_fit();
        self.ends.shrink_to_fit();
    }

    pub fn reopen(&mut self) {
        let code = |id: &u32| hash(slice(&self.items, &self.ends, *id));
        self.index.reserve(self.ends.len() - self.index.len(), code);
        for id in self.index.len() as u32..self.ends.len() as u32 {
            self.index.insert_unique(code(&id), id, code);
        }
    }
}
