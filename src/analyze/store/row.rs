//! Rows: maps from 32 bits to 32 bits, as sorted words.
//!
//! A row of tuples maps a fact's key to its values. A row of bits maps `n` to the members from `32 * n` up.

use itertools::{EitherOrBoth, Itertools};
use smallvec::SmallVec;

use crate::analyze::terms::Word;

pub(in crate::analyze) type Bits = SmallVec<[u64; 8]>;

#[inline]
pub(in crate::analyze) fn entry(key: u32, value: u32) -> u64 {
    u64::from(key) << 32 | u64::from(value)
}

#[inline]
pub(in crate::analyze) fn key(entry: u64) -> u32 {
    (entry >> 32) as u32
}

#[inline]
pub(in crate::analyze) fn value(entry: u64) -> u32 {
    entry as u32
}

#[inline]
pub(in crate::analyze) fn position(row: &[u64], wanted: u32) -> Result<usize, usize> {
    row.binary_search_by_key(&wanted, |entry| key(*entry))
}

#[inline]
pub(in crate::analyze) fn get(row: &[u64], wanted: u32) -> Option<u32> {
    position(row, wanted).ok().map(|index| value(row[index]))
}

/// The entries of two rows, paired by key.
pub(in crate::analyze) fn zip<'a>(left: &'a [u64], right: &'a [u64]) -> impl Iterator<Item = EitherOrBoth<u64>> + 'a {
    left.iter().copied().merge_join_by(right.iter().copied(), |left, right| key(*left).cmp(&key(*right)))
}

#[inline]
pub(in crate::analyze) fn singleton(member: Word) -> u64 {
    entry((member / 32) as u32, 1 << (member % 32))
}

#[inline]
pub(in crate::analyze) fn contains(bits: &[u64], member: Word) -> bool {
    get(bits, (member / 32) as u32).is_some_and(|found| found >> (member % 32) & 1 == 1)
}

pub(in crate::analyze) fn members(bits: &[u64]) -> impl Iterator<Item = Word> + '_ {
    bits.iter().flat_map(|chunk| {
        let rest = |set: &u32| Some(set & (set - 1)).filter(|rest| *rest != 0);
        let first = Word::from(key(*chunk)) * 32;
        std::iter::successors(Some(value(*chunk)), rest).map(move |set| first + Word::from(set.trailing_zeros()))
    })
}

/// `members` must ascend.
pub(in crate::analyze) fn from_members(members: impl IntoIterator<Item = Word>) -> Bits {
    let mut bits = Bits::new();
    for chunk in members.into_iter().map(singleton) {
        match bits.last_mut() {
            Some(last) if key(*last) == key(chunk) => *last |= chunk,
            _ => bits.push(chunk),
        }
    }
    bits
}

/// The numbers below `count`.
pub(in crate::analyze) fn below(count: usize) -> Bits {
    (0..count.div_ceil(32)).map(|chunk| entry(chunk as u32, u32::MAX >> (32 - (count - chunk * 32).min(32)))).collect()
}

pub(in crate::analyze) fn union(left: &[u64], right: &[u64]) -> Bits {
    zip(left, right).map(|pair| pair.reduce(|left, right| left | right)).collect()
}

pub(in crate::analyze) fn intersection(left: &[u64], right: &[u64]) -> Bits {
    let shared = zip(left, right).filter_map(EitherOrBoth::both).map(|(left, right)| left & right);
    shared.filter(|chunk| value(*chunk) != 0).collect()
}

pub(in crate::analyze) fn difference(left: &[u64], right: &[u64]) -> Bits {
    let without = |chunk: &u64| chunk & !u64::from(get(right, key(*chunk)).unwrap_or(0));
    left.iter().map(without).filter(|chunk| value(*chunk) != 0).collect()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::il::arbitrary::check_property;

    #[test]
    fn rows_of_bits_behave_as_sets() {
        check_property(300, |rng| {
            let mut set = || (0..rng.usize(..40)).map(|_| rng.u64(..200)).collect::<BTreeSet<Word>>();
            let (left, right) = (set(), set());
            let row = |set: &BTreeSet<Word>| from_members(set.iter().copied());
            assert_eq!(union(&row(&left), &row(&right)), row(&(&left | &right)));
            assert_eq!(intersection(&row(&left), &row(&right)), row(&(&left & &right)));
            assert_eq!(difference(&row(&left), &row(&right)), row(&(&left - &right)));
            assert!(members(&row(&left)).eq(left.iter().copied()));
            assert!((0..200).all(|member| contains(&row(&left), member) == left.contains(&member)));
            assert!(members(&below(left.len())).eq(0..left.len() as Word));
        });
    }
}
