//! Integers as machine words, and arithmetic on those words.
//!
//! Under a wrapping model, a word is the integer's signed value. The other two models have more integers than there
//! are words, so each sets a range of words aside. An integer that fits a word and the default width is still its own
//! word, unless it lies in that range.
//!
//! | Model | Words set aside | They stand for |
//! |---|---|---|
//! | `unbounded` | `LARGE + i` | entry `i` of the table |
//! | `mixed` | `TAGGED + i` | entry `i` of the table |
//! | `mixed` | `TAGGED + (n << 32) + v` | the integer of `n` bits, from 1 to 32, whose low 32 bits are `v` |

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::il::{BinaryOp, Int, Integers, UnaryOp, Width};
use crate::interp::operators;

/// One argument of a fact. Its type says how to read it, and equal arguments have equal words.
pub(super) type Word = u64;

const LARGE: Word = 1 << 63;
/// Any value would do. This one is far from the numbers that programs use, which would all have to go in the table.
const TAGGED: Word = 0xA5C3_E100_0000_0000;
const MOST_TAGGED_BITS: u32 = 32;

/// The words of the integers of one procedure.
#[derive(Clone)]
pub(super) struct IntWords {
    model: Integers,
    /// The model's number of bits, if every integer is its own word.
    plain_bits: Option<u32>,
    table: IndexSet<Int, FxBuildHasher>,
}

/// Where `word` is in the range that `model` sets aside: its tag, which is 0 for the table, and its low half.
#[inline]
fn untag(model: Integers, word: Word) -> Option<(u32, u32)> {
    let (offset, last_tag) = match model {
        Integers::Unbounded => (word.wrapping_sub(LARGE), 0),
        Integers::Mixed => (word.wrapping_sub(TAGGED), MOST_TAGGED_BITS),
        Integers::I8 | Integers::I16 | Integers::I32 | Integers::I64 => return None,
    };
    let tag = (offset >> 32) as u32;
    (tag <= last_tag).then_some((tag, offset as u32))
}

impl IntWords {
    pub fn new(model: Integers) -> IntWords {
        IntWords { model, plain_bits: model.width().filter(|_| !model.is_mixed()), table: IndexSet::default() }
    }

    /// The word of an integer that needs no table, and so is the same in every procedure.
    pub fn fixed_word(model: Integers, value: &Int) -> Option<Word> {
        match *value {
            Int::Small(small) => untag(model, small as Word).is_none().then_some(small as Word),
            Int::Narrow(width, small) if width.bits() <= MOST_TAGGED_BITS => {
                Some(TAGGED + (Word::from(width.bits()) << 32) + Word::from(small as u32))
            }
            Int::Narrow(..) | Int::Big(_) | Int::Wide(..) => None,
        }
    }

    pub fn word(&mut self, value: &Int) -> Word {
        let first = if self.model.is_mixed() { TAGGED } else { LARGE };
        IntWords::fixed_word(self.model, value)
            .unwrap_or_else(|| first + self.table.insert_full(value.clone()).0 as Word)
    }

    pub fn int(&self, word: Word) -> Int {
        let Some((tag, low)) = untag(self.model, word) else { return Int::Small(word as i64) };
        match Width::new(tag) {
            Some(width) => Int::Narrow(width, i64::from(low as i32)),
            None => self.table[low as usize].clone(),
        }
    }

    #[inline]
    pub fn is_zero(&self, word: Word) -> bool {
        word == 0 || self.model.is_mixed() && self.int(word).is_zero()
    }

    #[inline]
    pub fn width(&self, word: Word) -> Width {
        if self.model.is_mixed() { self.int(word).width() } else { Width::DEFAULT }
    }

    /// Whether any integer so far has needed the table.
    pub fn has_large(&self) -> bool {
        !self.table.is_empty()
    }

    #[inline]
    pub fn unary(&mut self, op: UnaryOp, operand: Word) -> Option<Word> {
        match self.plain_bits {
            Some(bits) => operators::wrapping_unary(bits, op, operand as i64).ok().map(|result| result as Word),
            None => Some(self.word(&operators::unary(self.model, op, &self.int(operand)).ok()?)),
        }
    }

    #[inline]
    pub fn binary(&mut self, op: BinaryOp, left: Word, right: Word) -> Option<Word> {
        match self.plain_bits {
            Some(bits) => {
                operators::wrapping_binary(bits, op, left as i64, right as i64).ok().map(|result| result as Word)
            }
            None => self.decoded_binary(op, left, right),
        }
    }

    #[inline(never)]
    fn decoded_binary(&mut self, op: BinaryOp, left: Word, right: Word) -> Option<Word> {
        Some(self.word(&operators::binary(self.model, op, &self.int(left), &self.int(right)).ok()?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::il::arbitrary::{check_property, int_at, pick};

    #[test]
    fn each_integer_has_one_word_that_gives_it_back() {
        check_property(300, |rng| {
            let model = pick(rng, &Integers::ALL);
            let mut words = IntWords::new(model);
            for _ in 0..20 {
                let width = Width::new(pick(rng, &[1, 8, 31, 32, 33, 64, 65, 128])).filter(|_| model.is_mixed());
                let width = width.unwrap_or(Width::DEFAULT);
                let set_aside = pick(rng, &[LARGE, TAGGED]) + (rng.u64(..35) << 32) + rng.u64(..3);
                let value = if rng.bool() {
                    int_at(rng, model, width)
                } else {
                    model.wrap(&Int::from(set_aside as i64), width)
                };
                let word = words.word(&value);
                assert_eq!(
                    (words.word(&value), words.is_zero(word), words.width(word)),
                    (word, value.is_zero(), width)
                );
                assert_eq!(words.int(word), value);
            }
        });
    }
}
