//! Merges states where edges meet, and widens them where loops do.

use itertools::EitherOrBoth;
use rustc_hash::FxHashMap;

use super::facts::Store;
use super::row;
use super::states::State;
use crate::analyze::compile::{Compiled, Storage};
use crate::analyze::terms::{Tuple, Word};
use crate::rules::Direction;

/// How often a key may change round a loop, and in any way, before it is dropped.
const LOOP_CHANGES: u16 = 10;
const CHANGES: u16 = 100;

/// How facts arrive at a place that must settle.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::analyze) enum Approach {
    /// From before the loop. Enclosing loops do the widening for these.
    Entering,
    Looping,
}

/// How the values at one loop head have changed so far.
#[derive(Clone)]
pub(in crate::analyze) struct Widening {
    histories: FxHashMap<u32, History>,
    merges: u32,
    /// How often a key may change round the loop before `join` gives way to `widen`.
    joins: u16,
    /// Whether it has given up anything that `join` would have kept.
    pub lossy: bool,
}

#[derive(Clone, Copy, Default)]
struct History {
    loop_changes: u16,
    changes: u16,
    /// A key stands in several rows, and each must get the same answer.
    last_merge: u32,
}

impl Widening {
    pub fn with_joins(joins: u16) -> Widening {
        Widening { histories: FxHashMap::default(), merges: 0, joins, lossy: false }
    }

    /// Counts a change, and gives the number of those that came round the loop. `None` once there are too many.
    fn record(&mut self, key: u32, approach: Approach) -> Option<u16> {
        let history = self.histories.entry(key).or_default();
        if std::mem::replace(&mut history.last_merge, self.merges) != self.merges {
            history.changes += 1;
            history.loop_changes += u16::from(approach == Approach::Looping);
        }
        (history.loop_changes <= LOOP_CHANGES && history.changes <= CHANGES).then_some(history.loop_changes)
    }
}

impl Store {
    /// What holds on both of two edges: must-facts intersect or join, and may-facts unite.
    pub fn merge(&mut self, rules: &Compiled, left: State, right: State) -> State {
        self.merge_rows(rules, left, right, None)
    }

    /// Like `merge`, but any sequence of results from one `widening` settles.
    pub fn widen(&mut self, rules: &Compiled, old: State, new: State, widening: &mut Widening, way: Approach) -> State {
        widening.merges += 1;
        self.merge_rows(rules, old, new, Some((widening, way)))
    }

    fn merge_rows(
        &mut self,
        rules: &Compiled,
        old: State,
        new: State,
        mut widening: Option<(&mut Widening, Approach)>,
    ) -> State {
        let mut differences = Vec::new();
        self.states.differences(old, new, &mut |index, old, new| differences.push((index, old, new)));
        let (mut changes, mut pairs, mut merged) = (Vec::with_capacity(differences.len()), Vec::new(), Vec::new());
        for (index, old_id, new_id) in differences {
            let (old_row, new_row) = (self.states.rows.get(old_id), self.states.rows.get(new_id));
            merged.clear();
            match self.layout.owner(index) {
                Some(fact) if rules.fact(fact).may => merged.extend_from_slice(&row::union(old_row, new_row)),
                Some(_) => merged.extend_from_slice(&row::intersection(old_row, new_row)),
                None => {
                    pairs.extend(row::zip(old_row, new_row));
                    merged.extend(pairs.drain(..).filter_map(|pair| match pair {
                        EitherOrBoth::Both(old, new) if old == new => Some(old),
                        EitherOrBoth::Both(old, new) => self.join(rules, old, new, &mut widening),
                        EitherOrBoth::Left(entry) | EitherOrBoth::Right(entry) => {
                            rules.fact(self.fact_of(row::key(entry))).may.then_some(entry)
                        }
                    }));
                }
            }
            if merged != self.states.rows.get(old_id) {
                let is_new = merged == self.states.rows.get(new_id);
                changes.push((index as u32, if is_new { new_id } else { self.states.rows.intern(&merged) }));
            }
        }
        self.states.with_rows(old, &changes)
    }

    /// Joins two entries that have one key.
    fn join(
        &mut self,
        rules: &Compiled,
        old: u64,
        new: u64,
        widening: &mut Option<(&mut Widening, Approach)>,
    ) -> Option<u64> {
        let key = row::key(old);
        let (fact, words) = (rules.fact(self.fact_of(key)), Tuple::from_slice(self.key_words(key)));
        let (old_values, new_values) = (self.values.get(row::value(old)), self.values.get(row::value(new)));
        let mut joined = self.terms.combine(fact, fact.join.as_ref()?, &words, [old_values, new_values])?;
        if joined[..] == *old_values {
            return Some(old);
        }
        if let Some((widening, approach)) = widening {
            let changes = widening.record(key, *approach);
            let widen =
                fact.widen.as_ref().filter(|_| *approach == Approach::Looping && changes > Some(widening.joins));
            widening.lossy |= changes.is_none() || widen.is_some();
            changes?;
            if let Some(widen) = widen {
                joined = self.terms.combine(fact, widen, &words, [old_values, &joined])?;
            }
        }
        Some(row::entry(key, self.values.intern(&joined)))
    }

    /// A first guess for an edge that a backward solve has not reached: the most that bits can say, and the tuples of
    /// `like`, since there are too many tuples to assume them all.
    pub fn optimistic(&mut self, rules: &Compiled, like: State) -> State {
        self.load(like);
        for fact in rules.facts.iter().filter(|fact| fact.storage == Storage::Bits) {
            if fact.direction == Direction::Backward && fact.active {
                // A loop that has no exit would keep an ill-typed instance for ever.
                let candidates = 0..if fact.may { 0 } else { self.layout.variables as Word };
                let best = row::from_members(candidates.filter(|var| self.terms.has_typing(fact, &[*var])));
                self.layout.bit_rows(fact.id).for_each(|index| best[..].clone_into(self.current.row_mut(index)));
            }
        }
        self.commit()
    }
}
