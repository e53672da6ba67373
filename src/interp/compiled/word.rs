//! The integers of each model, in the form that is fastest for it.

use crate::il::{BinaryOp, Cast, Int, Integers, UnaryOp, Width};
use crate::interp::{Stuck, operators};

pub(super) trait Word: Clone + PartialEq {
    const MODEL: Integers;

    /// Gives the default width.
    fn from_small(value: i64) -> Self;
    /// The value must belong to the model.
    fn from_int(value: &Int) -> Self;
    fn to_int(&self) -> Int;
    fn small(&self) -> Option<i64>;
    fn unary(&self, op: UnaryOp) -> Result<Self, Stuck>;
    fn binary(&self, op: BinaryOp, right: &Self) -> Result<Self, Stuck>;

    /// Whether it has the width that `mixed` gives this many bits. The other models have only one.
    fn has_bits(&self, _bits: u32) -> bool {
        true
    }

    fn cast(&self, cast: Cast, _bits: u32) -> Result<Self, Stuck> {
        Err(Stuck::NoSuchOperator(cast.spelling()))
    }

    /// The bits that it keeps outside its cell.
    fn spilled_bits(&self) -> u64 {
        0
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Wrapping<const WIDTH: u32>(i64);

impl<const WIDTH: u32> Word for Wrapping<WIDTH> {
    const MODEL: Integers = match WIDTH {
        8 => Integers::I8,
        16 => Integers::I16,
        32 => Integers::I32,
        _ => Integers::I64,
    };

    fn from_small(value: i64) -> Self {
        Wrapping(value)
    }

    fn from_int(value: &Int) -> Self {
        Wrapping(value.small().unwrap_or_default())
    }

    fn to_int(&self) -> Int {
        Int::Small(self.0)
    }

    fn small(&self) -> Option<i64> {
        Some(self.0)
    }

    #[inline(always)]
    fn unary(&self, op: UnaryOp) -> Result<Self, Stuck> {
        operators::wrapping_unary(WIDTH, op, self.0).map(Wrapping)
    }

    #[inline(always)]
    fn binary(&self, op: BinaryOp, right: &Self) -> Result<Self, Stuck> {
        operators::wrapping_binary(WIDTH, op, self.0, right.0).map(Wrapping)
    }
}

/// An integer of a `mixed` program. The program is well typed, so an operator takes its width from its first operand.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Mixed {
    value: i64,
    bits: u32,
}

impl Word for Mixed {
    const MODEL: Integers = Integers::Mixed;

    fn from_small(value: i64) -> Mixed {
        Mixed { value, bits: Width::DEFAULT.bits() }
    }

    fn from_int(value: &Int) -> Mixed {
        Mixed { value: value.small().unwrap_or_default(), bits: value.width().bits() }
    }

    fn to_int(&self) -> Int {
        Int::with_width(Width::new(self.bits).unwrap_or(Width::DEFAULT), self.value)
    }

    fn small(&self) -> Option<i64> {
        Some(self.value)
    }

    #[inline(always)]
    fn unary(&self, op: UnaryOp) -> Result<Mixed, Stuck> {
        Ok(Mixed { value: operators::wrapping_unary(self.bits, op, self.value)?, ..*self })
    }

    #[inline(always)]
    fn binary(&self, op: BinaryOp, right: &Mixed) -> Result<Mixed, Stuck> {
        Ok(Mixed { value: operators::wrapping_binary(self.bits, op, self.value, right.value)?, ..*self })
    }

    #[inline(always)]
    fn has_bits(&self, bits: u32) -> bool {
        self.bits == bits
    }

    #[inline(always)]
    fn cast(&self, cast: Cast, bits: u32) -> Result<Mixed, Stuck> {
        let value = match cast {
            Cast::Trunc => operators::signed(bits, self.value),
            Cast::Zext => operators::unsigned(self.bits, self.value) as i64,
            Cast::Sext => self.value,
        };
        Ok(Mixed { value, bits })
    }
}

impl Word for Int {
    const MODEL: Integers = Integers::Unbounded;

    fn from_small(value: i64) -> Int {
        Int::Small(value)
    }

    fn from_int(value: &Int) -> Int {
        value.clone()
    }

    fn to_int(&self) -> Int {
        self.clone()
    }

    fn small(&self) -> Option<i64> {
        Int::small(self)
    }

    fn unary(&self, op: UnaryOp) -> Result<Int, Stuck> {
        operators::unary(Integers::Unbounded, op, self)
    }

    fn binary(&self, op: BinaryOp, right: &Int) -> Result<Int, Stuck> {
        operators::binary(Integers::Unbounded, op, self, right)
    }

    fn spilled_bits(&self) -> u64 {
        if let Int::Big(big) = self { big.bits() } else { 0 }
    }
}
