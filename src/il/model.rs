//! The integer models, and the widths within them.

use std::fmt;

use num_bigint::BigInt;
use serde::{Deserialize, Serialize};

use super::Int;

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
}

impl fmt::Display for IntModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// The width of an integer, a variable or an expression. Only `mixed` has more than one: in every other model, each
/// width is [`Width::DEFAULT`], however many bits that model gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Width(u16);

impl Width {
    /// The model's own width. Under `mixed` it is 64 bits, and is the width of pointers, indexes and sizes.
    pub const DEFAULT: Width = Width(64);
    /// Those that a `mixed` program may have, narrowest first. A rule may name others.
    pub const IN_PROGRAMS: [Width; 4] = [Width(8), Width(16), Width(32), Width(64)];
    pub const MAX_BITS: u32 = 1024;

    /// The width of `mixed` that has this many bits.
    pub fn new(bits: u32) -> Option<Width> {
        (1..=Width::MAX_BITS).contains(&bits).then_some(Width(bits as u16))
    }

    /// Whether `name` is `i` and then digits, as the name of a width is.
    pub fn is_name(name: &str) -> bool {
        name.strip_prefix('i')
            .is_some_and(|digits| !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()))
    }

    /// Reads a name such as `i32`.
    pub fn named(name: &str) -> Option<Width> {
        Width::new(name.get(1..).filter(|_| Width::is_name(name))?.parse().ok()?)
    }

    /// The number of bits under `mixed`. For any model, see [`Integers::bits`].
    pub fn bits(self) -> u32 {
        u32::from(self.0)
    }

    pub fn is_in_programs(self) -> bool {
        Width::IN_PROGRAMS.contains(&self)
    }
}

impl fmt::Display for Width {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "i{}", self.0)
    }
}

/// A constant that depends on the width.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Limit {
    Min,
    Max,
    Width,
}

impl Limit {
    pub const ALL: [Limit; 3] = [Limit::Min, Limit::Max, Limit::Width];

    pub fn name(self) -> &'static str {
        match self {
            Limit::Min => "MIN",
            Limit::Max => "MAX",
            Limit::Width => "WIDTH",
        }
    }

    pub fn named(name: &str) -> Option<Limit> {
        Limit::ALL.into_iter().find(|limit| limit.name() == name)
    }
}

/// An integer model: one of [`IntModel`]'s, or `mixed`. That enum is public and exhaustive, so it cannot grow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Integers {
    I8,
    I16,
    I32,
    I64,
    Unbounded,
    /// Each variable, literal and operator has a width of its own.
    Mixed,
}

impl Integers {
    /// The models that have one width, narrowest first, and then `mixed`.
    pub const ALL: [Integers; 6] =
        [Integers::I8, Integers::I16, Integers::I32, Integers::I64, Integers::Unbounded, Integers::Mixed];

    /// The public model that has the same default width.
    pub fn public(self) -> IntModel {
        match self {
            Integers::I8 => IntModel::I8,
            Integers::I16 => IntModel::I16,
            Integers::I32 => IntModel::I32,
            Integers::I64 | Integers::Mixed => IntModel::I64,
            Integers::Unbounded => IntModel::Unbounded,
        }
    }

    pub fn is_mixed(self) -> bool {
        self == Integers::Mixed
    }

    /// The number of bits of [`Width::DEFAULT`], or `None` for unbounded integers.
    pub fn width(self) -> Option<u32> {
        self.public().width()
    }

    /// The number of bits of `width`, or `None` for unbounded integers.
    pub fn bits(self, width: Width) -> Option<u32> {
        if self.is_mixed() { Some(width.bits()) } else { self.width() }
    }

    /// What a name such as `i32` means here. `None` if this model has no integers of that many bits.
    pub fn resolve(self, named: Width) -> Option<Width> {
        if self.is_mixed() { Some(named) } else { (self.width() == Some(named.bits())).then_some(Width::DEFAULT) }
    }

    /// The widths that a program may have.
    pub fn widths(self) -> &'static [Width] {
        if self.is_mixed() { &Width::IN_PROGRAMS } else { &[Width::DEFAULT] }
    }

    /// The name that `integers` declarations use.
    pub fn name(self) -> &'static str {
        if self.is_mixed() { "mixed" } else { self.public().name() }
    }

    /// What messages call the integers of this width, such as `i32` or `unbounded`.
    pub fn name_at(self, width: Width) -> String {
        if self.is_mixed() { width.to_string() } else { self.to_string() }
    }

    pub fn named(name: &str) -> Option<Integers> {
        Integers::ALL.into_iter().find(|model| model.name() == name)
    }

    /// The value of a literal of the default width.
    pub fn literal(self, written: &Int) -> Option<Int> {
        self.literal_at(written, Width::DEFAULT)
    }

    /// The value of a literal, if it fits its width signed or unsigned: 255 is -1 at 8 bits.
    pub fn literal_at(self, written: &Int, width: Width) -> Option<Int> {
        self.bits(width).is_none_or(|bits| written.bits_needed() <= u64::from(bits)).then(|| self.wrap(written, width))
    }

    /// The integer of this width that has the low bits of `value`.
    pub fn wrap(self, value: &Int, width: Width) -> Int {
        let Some(bits) = self.bits(width) else { return value.clone() };
        match value.small() {
            Some(small) if bits <= 64 => Int::with_width(width, small << (64 - bits) >> (64 - bits)),
            _ => {
                let half = BigInt::from(1) << (bits - 1);
                let signed = ((value.big() + &half) & (&half * 2 - 1)) - half;
                Int::big_with_width(width, signed)
            }
        }
    }

    /// `None` for unbounded integers. Below 3 bits, `WIDTH` is right only when it is read as unsigned.
    pub fn limit(self, limit: Limit, width: Width) -> Option<Int> {
        let bits = self.bits(width)?;
        let half = || BigInt::from(1) << (bits - 1);
        let value = match limit {
            Limit::Min => Int::from(-half()),
            Limit::Max => Int::from(half() - 1),
            Limit::Width => Int::from(i64::from(bits)),
        };
        Some(self.wrap(&value, width))
    }
}

impl From<IntModel> for Integers {
    fn from(model: IntModel) -> Integers {
        match model {
            IntModel::I8 => Integers::I8,
            IntModel::I16 => Integers::I16,
            IntModel::I32 => Integers::I32,
            IntModel::I64 => Integers::I64,
            IntModel::Unbounded => Integers::Unbounded,
        }
    }
}

impl fmt::Display for Integers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A set of integer models.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Models(u8);

impl Models {
    /// Every model that has one width. A file claims these unless it says otherwise.
    pub const SINGLE_WIDTH: Models = Models(0b11111);
    pub const WRAPPING: Models = Models(0b01111);

    pub fn only(model: Integers) -> Models {
        Models(1 << model as u8)
    }

    pub fn union(self, other: Models) -> Models {
        Models(self.0 | other.0)
    }

    pub fn contains(self, model: Integers) -> bool {
        self.0 & Models::only(model).0 != 0
    }

    /// Narrowest first.
    pub fn iter(self) -> impl Iterator<Item = Integers> + Clone {
        Integers::ALL.into_iter().filter(move |model| self.contains(*model))
    }
}

impl fmt::Display for Models {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.iter().map(Integers::name).collect::<Vec<_>>().join(" "))
    }
}
