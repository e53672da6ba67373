//! Integers, and the models that give them a width.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use num_bigint::BigInt;
use num_traits::ToPrimitive;
use serde::{Deserialize, Serialize};

/// What an integer is: a wrapping machine word, or a mathematical integer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum IntModel {
    /// 8 bits, wrapping.
    I8,
    /// 16 bits, wrapping.
    I16,
    /// 32 bits, wrapping.
    I32,
    /// 64 bits, wrapping.
    I64,
    /// Mathematical integers.
    Unbounded,
}

impl IntModel {
    /// Every model, narrowest first.
    pub const ALL: [IntModel; 5] = [IntModel::I8, IntModel::I16, IntModel::I32, IntModel::I64, IntModel::Unbounded];

    /// The number of bits, or `None` for unbounded integers.
    pub fn width(self) -> Option<u32> {
        match self {
            IntModel::I8 => Some(8),
            IntModel::I16 => Some(16),
            IntModel::I32 => Some(32),
            IntModel::I64 => Some(64),
            IntModel::Unbounded => None,
        }
    }

    /// The name that `integers` declarations use.
    pub fn name(self) -> &'static str {
        match self {
            IntModel::I8 => "i8",
            IntModel::I16 => "i16",
            IntModel::I32 => "i32",
            IntModel::I64 => "i64",
            IntModel::Unbounded => "unbounded",
        }
    }

    pub(crate) fn named(name: &str) -> Option<IntModel> {
        IntModel::ALL.into_iter().find(|model| model.name() == name)
    }

    /// The value of a literal, if it fits this model signed or unsigned: 255 is -1 at 8 bits.
    pub(crate) fn literal(self, written: &Int) -> Option<Int> {
        let Some(width) = self.width() else { return Some(written.clone()) };
        let wide = match written {
            Int::Small(small) => i128::from(*small),
            Int::Big(big) => big.to_i128()?,
        };
        let unused = 64 - width;
        (-(1 << (width - 1))..1 << width).contains(&wide).then(|| Int::Small((wide as i64) << unused >> unused))
    }
}

impl fmt::Display for IntModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A set of integer models.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Models(u8);

impl Models {
    pub const ALL: Models = Models(0b11111);
    pub const WRAPPING: Models = Models(0b01111);

    pub fn only(model: IntModel) -> Models {
        Models(1 << model as u8)
    }

    pub fn union(self, other: Models) -> Models {
        Models(self.0 | other.0)
    }

    pub fn contains(self, model: IntModel) -> bool {
        self.0 & Models::only(model).0 != 0
    }

    /// Narrowest first.
    pub fn iter(self) -> impl Iterator<Item = IntModel> + Clone {
        IntModel::ALL.into_iter().filter(move |model| self.contains(*model))
    }
}

impl fmt::Display for Models {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.iter().map(IntModel::name).collect::<Vec<_>>().join(" "))
    }
}

/// An integer of any size. Under a wrapping model it is `Small`, and sign-extended from the model's width.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Int {
    Small(i64),
    /// Never fits an `i64`, so that equal numbers have equal forms. Build it with `Int::from`.
    Big(Arc<BigInt>),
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

    pub fn is_zero(&self) -> bool {
        matches!(self, Int::Small(0))
    }

    pub fn small(&self) -> Option<i64> {
        match self {
            Int::Small(small) => Some(*small),
            Int::Big(_) => None,
        }
    }

    pub fn big(&self) -> BigInt {
        match self {
            Int::Small(small) => BigInt::from(*small),
            Int::Big(big) => BigInt::clone(big),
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

impl Ord for Int {
    fn cmp(&self, other: &Int) -> Ordering {
        match (self, other) {
            (Int::Small(left), Int::Small(right)) => left.cmp(right),
            _ => self.big().cmp(&other.big()),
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
            Int::Small(small) => small.fmt(f),
            Int::Big(big) => big.fmt(f),
        }
    }
}
