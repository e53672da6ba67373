//! Integers of any size and width.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use num_bigint::{BigInt, Sign};
use num_traits::{ToPrimitive, Zero};

use super::Width;

/// An integer, with its width. One that wraps is held as its signed value. Two integers of different widths are
/// different, so test for zero with [`Int::is_zero`]. [`super::Integers::wrap`] makes one of any width.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Int {
    /// Has the default width.
    Small(i64),
    /// Has the default width, and never fits an `i64`, so that equal numbers have equal forms. Build it with `Int::from`.
    Big(Arc<BigInt>),
    /// Under `mixed`, an integer of fewer than 64 bits.
    Narrow(Width, i64),
    /// Under `mixed`, an integer of more than 64 bits.
    Wide(Width, Arc<BigInt>),
}

impl Int {
    pub const ZERO: Int = Int::Small(0);
    pub const ONE: Int = Int::Small(1);
    /// Parsing takes time quadratic in the digits.
    const MAX_DIGITS: usize = 100_000;

    /// Reads a decimal or `0x` hexadecimal number, with an optional sign and `_` between digits.
    pub fn parse(text: &str) -> Option<Int> {
        if let Ok(small) = text.parse() {
            return Some(Int::Small(small));
        }
        let magnitude = text.strip_prefix(['-', '+']).unwrap_or(text);
        let hexadecimal = magnitude.strip_prefix("0x").or_else(|| magnitude.strip_prefix("0X"));
        let (digits, radix) = hexadecimal.map_or((magnitude, 10), |digits| (digits, 16));
        if digits.len() > Int::MAX_DIGITS || !digits.starts_with(|c: char| c.is_digit(radix)) {
            return None;
        }
        let big = BigInt::parse_bytes(digits.as_bytes(), radix)?;
        Some(Int::from(if text.starts_with('-') { -big } else { big }))
    }

    /// `value` must be in the signed range of the width.
    #[inline]
    pub fn with_width(width: Width, value: i64) -> Int {
        match width.cmp(&Width::DEFAULT) {
            Ordering::Equal => Int::Small(value),
            Ordering::Less => Int::Narrow(width, value),
            Ordering::Greater => Int::Wide(width, Arc::new(value.into())),
        }
    }

    /// `value` must be in the signed range of the width.
    pub(super) fn big_with_width(width: Width, value: BigInt) -> Int {
        match value.to_i64() {
            Some(small) => Int::with_width(width, small),
            None => Int::Wide(width, Arc::new(value)),
        }
    }

    pub fn zero(width: Width) -> Int {
        Int::with_width(width, 0)
    }

    /// 1 or 0. At one bit, 1 is -1.
    pub fn flag(width: Width, truth: bool) -> Int {
        Int::with_width(width, if width.bits() == 1 { -i64::from(truth) } else { i64::from(truth) })
    }

    #[inline]
    pub fn width(&self) -> Width {
        match self {
            Int::Small(_) | Int::Big(_) => Width::DEFAULT,
            Int::Narrow(width, _) | Int::Wide(width, _) => *width,
        }
    }

    pub fn is_zero(&self) -> bool {
        match self {
            Int::Small(small) | Int::Narrow(_, small) => *small == 0,
            Int::Big(big) | Int::Wide(_, big) => big.is_zero(),
        }
    }

    /// Its signed value, if that fits.
    #[inline]
    pub fn small(&self) -> Option<i64> {
        match self {
            Int::Small(small) | Int::Narrow(_, small) => Some(*small),
            Int::Big(_) => None,
            Int::Wide(_, big) => big.to_i64(),
        }
    }

    /// Its signed value.
    pub fn big(&self) -> BigInt {
        match self {
            Int::Small(small) | Int::Narrow(_, small) => BigInt::from(*small),
            Int::Big(big) | Int::Wide(_, big) => BigInt::clone(big),
        }
    }

    /// Its value as an unsigned number, if it has this many bits.
    pub fn unsigned(&self, bits: u32) -> BigInt {
        self.big() & ((BigInt::from(1) << bits) - 1)
    }

    /// The fewest bits that hold its value, signed if it is negative and otherwise unsigned.
    pub fn bits_needed(&self) -> u64 {
        match self.small() {
            Some(small) if small < 0 => u64::from(65 - small.leading_ones()),
            Some(small) => u64::from(64 - small.leading_zeros()).max(1),
            None if self.big().sign() == Sign::Minus => (-self.big() - 1_u8).bits() + 1,
            None => self.big().bits(),
        }
    }
}

impl From<i64> for Int {
    fn from(small: i64) -> Int {
        Int::Small(small)
    }
}

impl From<bool> for Int {
    fn from(truth: bool) -> Int {
        Int::Small(i64::from(truth))
    }
}

impl From<BigInt> for Int {
    fn from(big: BigInt) -> Int {
        big.to_i64().map_or_else(|| Int::Big(Arc::new(big)), Int::Small)
    }
}

/// By signed value, and then by width.
impl Ord for Int {
    fn cmp(&self, other: &Int) -> Ordering {
        match (self, other) {
            (Int::Small(left), Int::Small(right)) => left.cmp(right),
            (Int::Narrow(own, left), Int::Narrow(theirs, right)) => (left, own).cmp(&(right, theirs)),
            _ => (self.big(), self.width()).cmp(&(other.big(), other.width())),
        }
    }
}

impl PartialOrd for Int {
    fn partial_cmp(&self, other: &Int) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Int {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Int::Small(small) | Int::Narrow(_, small) => small.fmt(f),
            Int::Big(big) | Int::Wide(_, big) => big.fmt(f),
        }
    }
}
