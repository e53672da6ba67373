//! Finding, adding and removing the instances of facts.

use smallvec::SmallVec;

use super::facts::Store;
use super::row;
use super::states::State;
use crate::analyze::compile::{Compiled, CompiledFact, Kept, Storage};
use crate::analyze::terms::{Tuple, Word};
use crate::il::{Head, Int};
use crate::rules::{FactId, Type};

/// The state that a lookup reads. `None` is the current one.
pub(in crate::analyze) type Side = Option<State>;

/// A rule that builds on its own results can double them at each statement. A must-fact past these sizes is dropped.
const MAX_INTEGER_BITS: u64 = 4096;
const MAX_BUILT_EXPRESSION: u32 = 64;
/// The most instances that one row holds. Further must-facts about its variable are dropped.
const MAX_ROW: usize = 2048;
/// With more instances of one fact in a row, hashing a key beats comparing it with each.
const LONG_ROW: usize = 8;

impl Store {
    #[inline]
    pub fn row(&self, side: Side, index: usize) -> &[u64] {
        match side {
            None => self.current.row(index),
            Some(state) => self.states.row(state, index),
        }
    }

    /// A row that holds every instance with this argument in its key.
    #[inline]
    pub fn anchor(&self, ty: Type, word: Word) -> Option<usize> {
        match ty {
            Type::Var => Some(word as usize),
            Type::Expr => Some(self.terms.tree(word).first_variable().unwrap_or_else(|| self.layout.bucket(word))),
            Type::Node => Some(self.layout.bucket(word)),
            _ => None,
        }
    }

    fn first_anchor(&self, fact: &CompiledFact, key: &[Word]) -> usize {
        fact.types.iter().zip(key).find_map(|(ty, word)| self.anchor(*ty, *word)).unwrap_or(self.layout.bucket(0))
    }

    /// Every row that holds an instance, possibly more than once.
    fn anchors(&mut self, fact: &CompiledFact, key: &[Word]) -> SmallVec<[usize; 8]> {
        let mut rows = SmallVec::new();
        let mut exposed = false;
        for (ty, word) in fact.types.iter().zip(key) {
            rows.extend(self.anchor(*ty, *word));
            if matches!(ty, Type::Var | Type::Expr) {
                exposed |= self.terms.tree(*word).exposed;
                if self.terms.tree(*word).size > 1 {
                    self.terms
                        .walk(*word, &mut |expr, tree| rows.extend((tree.head == Head::Var).then_some(expr as usize)));
                }
            }
        }
        if rows.is_empty() {
            rows.push(self.layout.bucket(0));
        }
        let kept = match &fact.kept {
            Kept::Any => true,
            Kept::Nothing => false,
            Kept::Matching { patterns, tests, slots } => {
                let mut slots: SmallVec<[Word; 16]> = SmallVec::from_elem(0, *slots);
                patterns.iter().zip(key).all(|(pattern, word)| self.terms.matches(pattern, *word, &mut slots))
                    && tests.iter().all(|test| self.terms.passes(test, &slots))
            }
        };
        rows.extend(exposed.then_some(self.layout.memory_row()));
        rows.extend((!kept).then_some(self.layout.transient_row()));
        rows
    }

    #[inline]
    pub(super) fn fact_of(&self, key: u32) -> FactId {
        FactId(key >> self.key_bits)
    }

    #[inline]
    pub(super) fn key_words(&self, key: u32) -> &[Word] {
        self.keys[self.fact_of(key).index()].get(key & ((1 << self.key_bits) - 1))
    }

    /// Pushes the arguments of each stored instance that agrees with `key`, and counts them. If `key` has no anchor of
    /// its own, only the row `within` is searched, and without that the whole state.
    pub fn gather(
        &mut self,
        fact: &CompiledFact,
        side: Side,
        key: &[Option<Word>],
        within: Option<usize>,
        found: &mut Vec<Word>,
    ) -> usize {
        if fact.storage == Storage::Bits {
            return self.gather_bits(fact, side, key, found);
        }
        if self.keys[fact.id.index()].len() == 0 {
            return 0;
        }
        let anchor = fact.types.iter().zip(key).find_map(|(ty, word)| self.anchor(*ty, (*word)?)).or(within);
        let anchor = anchor.or_else(|| (!fact.anchored).then(|| self.layout.bucket(0)));
        if let Some(anchor) = anchor {
            return self.gather_row(fact, self.row(side, anchor), key, None, found);
        }
        let (rows, mark) = (self.layout.memory_row(), |fact: u32| 1 << (fact % 64));
        self.current.mark(rows, |entry| mark(row::key(entry) >> self.key_bits));
        let in_row = |index: usize| self.gather_row(fact, self.row(side, index), key, Some(index), found);
        match side {
            Some(_) => (0..rows).map(in_row).sum(),
            None => self.current.stretches_with(mark(fact.id.0), rows).flatten().map(in_row).sum(),
        }
    }

    /// With an `owner`, only the instances whose first anchor it is.
    #[inline]
    fn gather_row(
        &self,
        fact: &CompiledFact,
        entries: &[u64],
        key: &[Option<Word>],
        owner: Option<usize>,
        found: &mut Vec<Word>,
    ) -> usize {
        let (first, keys) = (fact.id.0 << self.key_bits, &self.keys[fact.id.index()]);
        let mut entries = &entries[entries.partition_point(|entry| row::key(*entry) < first)..];
        let is_own = |entry: &&u64| self.fact_of(row::key(**entry)) == fact.id;
        if entries.get(LONG_ROW).filter(is_own).is_some()
            && let Some(key) = key.iter().copied().collect::<Option<Tuple>>()
        {
            let position = keys.find(&key).and_then(|id| row::position(entries, first | id).ok());
            entries = position.map_or(&[][..], |at| &entries[at..=at]);
        }
        let mut count = 0;
        for entry in entries.iter().take_while(is_own) {
            let words = keys.get(row::key(*entry) - first);
            if words.iter().zip(key).all(|(word, wanted)| wanted.is_none_or(|wanted| wanted == *word))
                && owner.is_none_or(|owner| self.first_anchor(fact, words) == owner)
            {
                found.extend(words.iter().chain(self.values.get(row::value(*entry))));
                count += 1;
            }
        }
        count
    }

    fn gather_bits(&self, fact: &CompiledFact, side: Side, key: &[Option<Word>], found: &mut Vec<Word>) -> usize {
        let rows = self.layout.bit_rows(fact.id);
        let (firsts, last) = match key {
            [Some(first), last] => (*first as usize..*first as usize + 1, *last),
            _ => (0..rows.len(), key.last().copied().flatten()),
        };
        let before = found.len();
        for first in firsts {
            let bits = self.row(side, rows.start + first);
            let mut push = |member: Word| found.extend(&[first as Word, member][2 - key.len()..]);
            match last {
                Some(member) if row::contains(bits, member) => push(member),
                Some(_) => {}
                None => row::members(bits).for_each(push),
            }
        }
        (found.len() - before) / key.len()
    }

    /// The row of a fact with bits, for all of its arguments but the last.
    #[inline]
    pub fn bit_row(&self, fact: FactId, leading: &[Word]) -> usize {
        self.layout.bit_rows(fact).start + leading.first().map_or(0, |first| *first as usize)
    }

    /// Tells whether any was new.
    pub fn add_bits(&mut self, index: usize, bits: &[u64]) -> bool {
        let known = self.current.row(index);
        let is_new = |chunk: &u64| row::value(*chunk) & !row::get(known, row::key(*chunk)).unwrap_or(0) != 0;
        if known == bits || !bits.iter().any(is_new) {
            return false;
        }
        let entries = self.current.row_mut(index);
        match bits {
            [chunk] => match row::position(entries, row::key(*chunk)) {
                Ok(at) => entries[at] |= chunk,
                Err(at) => entries.insert(at, *chunk),
            },
            _ => row::union(entries, bits)[..].clone_into(entries),
        }
        true
    }

    pub fn remove_bits(&mut self, index: usize, bits: &[u64]) {
        let entries = self.current.row_mut(index);
        for chunk in bits.iter().rev() {
            if let Ok(at) = row::position(entries, row::key(*chunk)) {
                entries[at] &= !u64::from(row::value(*chunk));
                if row::value(entries[at]) == 0 {
                    entries.remove(at);
                }
            }
        }
    }

    pub fn is_oversized(&self, fact: &CompiledFact, tuple: &[Word]) -> bool {
        fact.types.iter().zip(tuple).any(|(ty, word)| match ty {
            Type::Expr => *word as usize >= self.layout.occurring && self.terms.tree(*word).size > MAX_BUILT_EXPRESSION,
            Type::Int if self.terms.ints.has_large() => {
                matches!(self.terms.ints.int(*word), Int::Big(big) if big.bits() > MAX_INTEGER_BITS)
            }
            _ => false,
        })
    }

    /// Adds an instance to the current state, and tells whether that changed it. Where its key already has values, the
    /// two meet, and `tuple` becomes the result.
    pub fn insert(&mut self, fact: &CompiledFact, tuple: &mut [Word]) -> bool {
        debug_assert!(self.terms.has_typing(fact, tuple), "an instance has widths that its fact does not allow");
        if let (Storage::Bits, Some((last, leading))) = (fact.storage, tuple.split_last()) {
            return self.add_bits(self.bit_row(fact.id, leading), &[row::singleton(*last)]);
        }
        let limit = if fact.may { 20_000 + 64 * self.layout.nodes } else { usize::MAX };
        if self.keys[fact.id.index()].len() >= limit.min(1 << self.key_bits) || self.is_oversized(fact, tuple) {
            self.diverged = self.diverged.or(fact.may.then_some(fact.id));
            return false;
        }
        let (words, values) = tuple.split_at_mut(fact.keys);
        let key = fact.id.0 << self.key_bits | self.keys[fact.id.index()].intern(words);
        let entries = self.current.row(self.first_anchor(fact, words));
        let adds = match row::get(entries, key) {
            Some(known) => self.terms.refine(fact, words, self.values.get(known), values),
            None => fact.may || entries.len() < MAX_ROW,
        };
        if !adds {
            return false;
        }
        let entry = row::entry(key, if values.is_empty() { 0 } else { self.values.intern(values) });
        for index in self.anchors(fact, words) {
            let entries = self.current.row_mut(index);
            match row::position(entries, key) {
                Ok(at) => entries[at] = entry,
                Err(at) => entries.insert(at, entry),
            }
        }
        true
    }

    /// Removes from the current state the instance with the key that `tuple` starts with.
    pub fn remove(&mut self, fact: &CompiledFact, tuple: &[Word]) {
        if let (Storage::Bits, Some((last, leading))) = (fact.storage, tuple.split_last()) {
            self.remove_bits(self.bit_row(fact.id, leading), &[row::singleton(*last)]);
        } else if let Some(id) = self.keys[fact.id.index()].find(&tuple[..fact.keys]) {
            self.remove_entry(fact, fact.id.0 << self.key_bits | id, &tuple[..fact.keys]);
        }
    }

    fn remove_entry(&mut self, fact: &CompiledFact, key: u32, words: &[Word]) {
        for index in self.anchors(fact, words) {
            if let Ok(at) = row::position(self.current.row(index), key) {
                self.current.row_mut(index).remove(at);
            }
        }
    }

    /// Removes what no keep rule could carry past a statement.
    pub fn remove_transient(&mut self, rules: &Compiled) {
        while let Some(key) = self.current.row(self.layout.transient_row()).last().copied().map(row::key) {
            let words = Tuple::from_slice(self.key_words(key));
            self.remove_entry(rules.fact(self.fact_of(key)), key, &words);
        }
    }

    /// Every instance that `state` holds and `other` does not.
    pub fn contents(&self, rules: &Compiled, state: State, other: State) -> Vec<(FactId, Tuple)> {
        let mut found = Vec::new();
        self.states.differences(state, other, &mut |index, own, other| {
            let (entries, others) = (self.states.rows.get(own), self.states.rows.get(other));
            if let Some(fact) = self.layout.owner(index) {
                let first = (index - self.layout.bit_rows(fact).start) as Word;
                let tuple = |member: Word| Tuple::from_slice(&[first, member][2 - rules.fact(fact).types.len()..]);
                found.extend(row::members(&row::difference(entries, others)).map(|member| (fact, tuple(member))));
            } else {
                for entry in entries.iter().filter(|entry| others.binary_search(entry).is_err()) {
                    let (fact, words) = (self.fact_of(row::key(*entry)), self.key_words(row::key(*entry)));
                    if self.first_anchor(rules.fact(fact), words) == index {
                        found.push((fact, words.iter().chain(self.values.get(row::value(*entry))).copied().collect()));
                    }
                }
            }
        });
        found
    }
}
