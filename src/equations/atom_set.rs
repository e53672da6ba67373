//! Atoms, and immutable sets of them.

use smallvec::SmallVec;

use super::ledger::Shared;

/// A node, variable, expression or other name, by its index among all the atoms of one solve.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Atom(pub u32);

impl Atom {
    /// The one key of a map that takes no argument. It is in no set that a specification can name.
    pub const UNIT: Atom = Atom(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }

    fn chunk(self) -> Chunk {
        (self.0 / 64, 1 << (self.0 % 64))
    }
}

/// The members among 64 consecutive atoms.
type Chunk = (u32, u64);

/// A sparse bit set: its non-empty chunks, in order. Sets of variables are dense and sets of nodes are not.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) enum AtomSet {
    #[default]
    Empty,
    One([Chunk; 1]),
    Many(Shared<Chunk>),
}

impl AtomSet {
    fn from_chunks(chunks: &[Chunk]) -> AtomSet {
        match chunks {
            [] => AtomSet::Empty,
            [chunk] => AtomSet::One([*chunk]),
            _ => AtomSet::Many(chunks.into()),
        }
    }

    fn chunks(&self) -> &[Chunk] {
        match self {
            AtomSet::Empty => &[],
            AtomSet::One(chunk) => chunk,
            AtomSet::Many(chunks) => chunks,
        }
    }

    pub fn single(atom: Atom) -> AtomSet {
        AtomSet::One([atom.chunk()])
    }

    pub fn is_empty(&self) -> bool {
        matches!(self, AtomSet::Empty)
    }

    pub fn len(&self) -> usize {
        self.chunks().iter().map(|(_, bits)| bits.count_ones() as usize).sum()
    }

    fn bits_at(&self, index: u32) -> u64 {
        let chunks = self.chunks();
        chunks.binary_search_by_key(&index, |chunk| chunk.0).map_or(0, |found| chunks[found].1)
    }

    pub fn contains(&self, atom: Atom) -> bool {
        let (index, bit) = atom.chunk();
        self.bits_at(index) & bit != 0
    }

    pub fn iter(&self) -> impl Iterator<Item = Atom> + Clone {
        self.chunks().iter().flat_map(|&(index, bits)| {
            let without_lowest = |&bits: &u64| Some(bits & (bits - 1)).filter(|&rest| rest != 0);
            std::iter::successors(Some(bits), without_lowest).map(move |bits| Atom(index * 64 + bits.trailing_zeros()))
        })
    }

    pub fn union(&self, other: &AtomSet) -> AtomSet {
        match (self, other) {
            (AtomSet::Empty, set) | (set, AtomSet::Empty) => set.clone(),
            _ => self.merge(other, |left, right| left | right),
        }
    }

    pub fn intersection(&self, other: &AtomSet) -> AtomSet {
        let (small, large) = if self.chunks().len() <= other.chunks().len() { (self, other) } else { (other, self) };
        small.shrink(large, |left, right| left & right)
    }

    pub fn difference(&self, other: &AtomSet) -> AtomSet {
        if other.is_empty() { self.clone() } else { self.shrink(other, |left, right| left & !right) }
    }

    pub fn symmetric_difference(&self, other: &AtomSet) -> AtomSet {
        self.merge(other, |left, right| left ^ right)
    }

    /// For an operation whose result is a subset of `self`, so that a far larger operand is searched, not walked.
    fn shrink(&self, other: &AtomSet, combine: impl Fn(u64, u64) -> u64) -> AtomSet {
        if other.chunks().len() <= 8 * self.chunks().len() {
            return self.merge(other, combine);
        }
        let chunks = self.chunks().iter().map(|&(index, bits)| (index, combine(bits, other.bits_at(index))));
        AtomSet::from_chunks(&chunks.filter(|chunk| chunk.1 != 0).collect::<SmallVec<[Chunk; 16]>>())
    }

    /// Shares an operand's memory when the result equals it, as it mostly does along a path.
    fn merge(&self, other: &AtomSet, combine: impl Fn(u64, u64) -> u64) -> AtomSet {
        let (mut left, mut right) = (self.chunks(), other.chunks());
        let mut merged = SmallVec::<[Chunk; 16]>::new();
        while let Some(index) = [left.first(), right.first()].into_iter().flatten().map(|chunk| chunk.0).min() {
            let take = |chunks: &mut &[Chunk]| match chunks.split_first() {
                Some((&(first, bits), rest)) if first == index => {
                    *chunks = rest;
                    bits
                }
                _ => 0,
            };
            let bits = combine(take(&mut left), take(&mut right));
            if bits != 0 {
                merged.push((index, bits));
            }
        }
        let same = [self, other].into_iter().find(|operand| operand.chunks() == &merged[..]);
        same.cloned().unwrap_or_else(|| AtomSet::from_chunks(&merged))
    }
}

impl FromIterator<Atom> for AtomSet {
    fn from_iter<I: IntoIterator<Item = Atom>>(atoms: I) -> AtomSet {
        let mut chunks: SmallVec<[Chunk; 16]> = atoms.into_iter().map(Atom::chunk).collect();
        chunks.sort_unstable();
        chunks.dedup_by(|next, kept| {
            let same = next.0 == kept.0;
            kept.1 |= if same { next.1 } else { 0 };
            same
        });
        AtomSet::from_chunks(&chunks)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::il::arbitrary::check_property;

    #[test]
    fn operations_agree_with_ordered_sets() {
        check_property(500, |rng| {
            let mut random = || -> BTreeSet<Atom> {
                let (len, range) = (1 << rng.usize(..8), 1 << rng.u32(..13));
                (1..len).map(|_| Atom(rng.u32(..range))).collect()
            };
            let (left, right) = (random(), random());
            let set = |atoms: &BTreeSet<Atom>| atoms.iter().rev().copied().collect::<AtomSet>();
            assert!(set(&left).iter().eq(left.iter().copied()));
            assert_eq!(set(&left).union(&set(&right)), set(&(&left | &right)));
            assert_eq!(set(&left).intersection(&set(&right)), set(&(&left & &right)));
            assert_eq!(set(&left).difference(&set(&right)), set(&(&left - &right)));
            assert_eq!(set(&left).symmetric_difference(&set(&right)), set(&(&left ^ &right)));
            assert!(right.iter().all(|atom| set(&left).contains(*atom) == left.contains(atom)));
        });
    }
}
