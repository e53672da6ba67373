//! Edits that make the integers of a scenario small or round.

use itertools::Itertools;
use num_bigint::BigInt;
use num_traits::Signed;

use super::Edit;
use super::occurrences::{self, Occurrence};
use crate::il::{Int, Integers, Limit};
use crate::prove::witness::scenario::Scenario;

/// The occurrences of a value in syntax are changed two at a time only if it has at most this many.
const MOST_PAIRED: usize = 4;

/// The kinds of integer, from the easiest to reckon with.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    Tiny,
    /// The least or the greatest of its width.
    Extreme,
    Small,
    /// A power of two, or one less.
    Round,
    Other,
}

/// An order on integers, by how easy they are to reckon with.
pub(super) struct Plainness {
    pub model: Integers,
    /// Whether the claim reads its integers as unsigned, so that -2 is no small number.
    pub is_unsigned: bool,
}

impl Plainness {
    /// Gives one integer a plainer value. A binding, the facts that hold it and the statement must change together, and
    /// two equal values may or may not have to stay equal. So several groups of its occurrences are tried.
    pub fn single_edits(&self, scenario: &Scenario) -> Vec<Edit> {
        let all = occurrences::list(scenario);
        let mut edits: Vec<Edit> = Vec::new();
        for value in all.iter().map(|occurrence| &occurrence.value).unique() {
            let everywhere = positions(&all, value);
            let in_syntax: Vec<usize> = everywhere.iter().copied().filter(|at| !all[*at].is_in_memory).collect();
            let pairs = in_syntax.iter().copied().combinations(2).take_while(|_| in_syntax.len() <= MOST_PAIRED);
            let alone = everywhere.iter().map(|position| vec![*position]);
            let groups = [everywhere.clone(), in_syntax.clone()].into_iter().chain(pairs).chain(alone);
            let groups: Vec<Vec<usize>> = groups.filter(|group| !group.is_empty()).unique().collect();
            for (plain, group) in self.plainer(value).into_iter().cartesian_product(groups) {
                edits.push(Box::new(move |scenario| occurrences::replace(scenario, &group, &plain)));
            }
        }
        edits
    }

    /// Changes two integers at once, for those that hold each other in place, as a value and its bound do.
    pub fn paired_edits(&self, scenario: &Scenario) -> Vec<Edit> {
        let all = occurrences::list(scenario);
        let values = all.iter().map(|occurrence| &occurrence.value).unique();
        let changes = |value: &Int| itertools::iproduct!(self.plainer(value), [positions(&all, value)]).collect_vec();
        let mut edits: Vec<Edit> = Vec::new();
        for [first, second] in values.filter(|value| self.rank(value).0 > Class::Tiny).array_combinations() {
            for pair in changes(first).into_iter().cartesian_product(changes(second)) {
                edits.push(Box::new(move |scenario| {
                    <[_; 2]>::from(pair).iter().for_each(|(plain, group)| occurrences::replace(scenario, group, plain))
                }));
            }
        }
        edits
    }

    fn number(&self, value: &Int) -> BigInt {
        self.model.bits(value.width()).filter(|_| self.is_unsigned).map_or(value.big(), |bits| value.unsigned(bits))
    }

    fn limits(&self, like: &Int) -> Vec<Int> {
        [Limit::Min, Limit::Max].into_iter().filter_map(|limit| self.model.limit(limit, like.width())).collect()
    }

    /// Lower is plainer.
    fn rank(&self, value: &Int) -> (Class, BigInt, bool) {
        let number = self.number(value);
        let (size, ones) = (number.abs(), number.magnitude().count_ones());
        let class = if size <= 4.into() {
            Class::Tiny
        } else if !self.is_unsigned && self.limits(value).contains(value) {
            Class::Extreme
        } else if size <= 16.into() {
            Class::Small
        } else if ones == 1 || number.is_positive() && ones == size.bits() {
            Class::Round
        } else {
            Class::Other
        };
        (class, size, number.is_negative())
    }

    /// Some integers of the same width that are plainer than `value`, the plainest first.
    fn plainer(&self, value: &Int) -> Vec<Int> {
        let (number, power) = (self.number(value), |exponent: u64| BigInt::from(1) << exponent);
        let below = power(number.bits().saturating_sub(1)) * number.signum();
        let middle = power(u64::from(self.model.bits(value.width()).unwrap_or(0) / 2));
        let round = [&below * 2, &below * 2 - 1, &below - 1, below, &middle - 1, middle, &number / 2];
        let candidates =
            (-4..=8).chain([16, 32, 64]).map(Int::from).chain(round.map(Int::from)).chain(self.limits(value));
        let (own, wrapped) = (self.rank(value), candidates.map(|int| self.model.wrap(&int, value.width())));
        wrapped.unique().filter(|int| self.rank(int) < own).sorted_by_cached_key(|int| self.rank(int)).collect()
    }
}

fn positions(all: &[Occurrence], value: &Int) -> Vec<usize> {
    all.iter().positions(|occurrence| occurrence.value == *value).collect()
}
