//! The integers of each model, in the form that is fastest for it.

use crate::il::{BinaryOp, Int, IntModel, UnaryOp};
use crate::interp::{Stuck, operators};

pub(super) trait Word: Clone + PartialEq {
    fn from_small(value: i64) -> Self;
    /// The value must belong to the model.
    fn from_int(value: &Int) -> Self;
    fn to_int(&self) -> Int;
    fn small(&self) -> Option<i64>;
    fn unary(&self, op: UnaryOp) -> Result<Self, Stuck>;
    fn binary(&self, op: BinaryOp, right: &Self) -> Result<Self, Stuck>;

    /// The bits that it keeps outside its cell.
    fn spilled_bits(&self) -> u64 {
        0
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Wrapping<const WIDTH: u32>(i64);

impl<const WIDTH: u32> Word for Wrapping<WIDTH> {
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

impl Word for Int {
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
        operators::unary(IntModel::Unbounded, op, self)
    }

    fn binary(&self, op: BinaryOp, right: &Int) -> Result<Int, Stuck> {
        operators::binary(IntModel::Unbounded, op, self, right)
    }

    fn spilled_bits(&self) -> u64 {
        if let Int::Big(big) = self { big.bits() } else { 0 }
    }
}
