//! Random widths, operators, and integers that favour boundaries.

use std::sync::Arc;

use fastrand::Rng;
use num_bigint::BigInt;
use smallvec::SmallVec;

use crate::il::{BinaryOp, Int, Integers, Operator, UnaryOp, Width};
use crate::interp::{Value, operators};
use crate::rules::UserOperator;

/// The kind of value that a place needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::fuzz) enum Role {
    Int,
    Pointer,
    Any,
}

impl Role {
    pub fn accepts(self, value: Option<&Value>) -> bool {
        matches!(
            (self, value),
            (Role::Any, Some(_)) | (Role::Int, Some(Value::Int(_))) | (Role::Pointer, Some(Value::Pointer(_)))
        )
    }
}

/// Which widths a `mixed` case may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::fuzz) enum WidthPolicy {
    /// The four widths of programs.
    Programs,
    /// The same, but mostly the narrowest that will do, where numbers are easiest to read.
    Narrowest,
    /// Also any other width that the claim names.
    Every,
}

/// What the expressions of one case are made from, besides the built-in operators.
#[derive(Clone)]
pub(in crate::fuzz) struct Palette {
    /// The widths of its variables. A case has only a few, so that several variables share each.
    pub widths: SmallVec<[Width; 8]>,
    pub policy: WidthPolicy,
    pub operators: Vec<Arc<UserOperator>>,
}

pub(in crate::fuzz) struct Sampler {
    pub rng: Rng,
    pub model: Integers,
    pub palette: Palette,
    /// A bit for each variable that counts a loop or a recursion, and so must not be assigned.
    pub reserved: u64,
    /// Integers that were drawn or that a rule names. Reusing them makes values collide.
    seen: Vec<Int>,
    /// Out of 8, how many integers are small.
    calm: u8,
}

impl Sampler {
    pub fn new(mut rng: Rng, model: Integers) -> Sampler {
        let calm = [1, 2, 4, 7][rng.usize(..4)];
        let palette = Palette { widths: model.widths().into(), policy: WidthPolicy::Programs, operators: Vec::new() };
        Sampler { rng, model, palette, reserved: 0, seen: Vec::with_capacity(16), calm }
    }

    pub fn fork(&mut self) -> Sampler {
        Sampler { palette: self.palette.clone(), ..Sampler::new(self.rng.fork(), self.model) }
    }

    pub fn chance(&mut self, percent: u8) -> bool {
        self.rng.u8(..100) < percent
    }

    pub fn pick<'a, T>(&mut self, items: &'a [T]) -> Option<&'a T> {
        (!items.is_empty()).then(|| &items[self.rng.usize(..items.len())])
    }

    /// One of the items that pass `test`.
    pub fn pick_where<T>(&mut self, items: impl Iterator<Item = T>, test: impl FnMut(&T) -> bool) -> Option<T> {
        let mut passing: smallvec::SmallVec<[T; 16]> = items.filter(test).collect();
        (!passing.is_empty()).then(|| passing.swap_remove(self.rng.usize(..passing.len())))
    }

    pub fn remember(&mut self, value: Int) {
        const MAX_SEEN: usize = 16;
        if self.seen.len() < MAX_SEEN {
            self.seen.push(value);
        } else {
            self.seen[self.rng.usize(..MAX_SEEN)] = value;
        }
    }

    pub fn apply(&self, op: BinaryOp, left: &Int, right: &Int) -> Option<Int> {
        operators::binary(self.model, op, left, right).ok()
    }

    /// One of the palette's widths. Like every choice of a width, it takes no random number in a model with only one.
    pub fn width(&mut self) -> Width {
        match self.palette.widths[..] {
            [only] => only,
            ref widths => widths[self.rng.usize(..widths.len())],
        }
    }

    /// The width on the other side of a cast. It is mostly one that a variable has.
    pub fn other_width(&mut self, width: Width) -> Width {
        if !self.model.is_mixed() {
            return width;
        }
        let widths = if self.chance(80) { self.palette.widths.clone() } else { Width::IN_PROGRAMS[..].into() };
        self.pick_where(widths.into_iter(), |other| *other != width).unwrap_or(width)
    }

    /// One of `candidates`, which are in ascending order. In a long range, most corners are at the few lowest widths.
    pub fn pick_width(&mut self, candidates: &[Width]) -> Option<Width> {
        let last = candidates.len().checked_sub(1)?;
        let index = match self.rng.u8(..10) {
            0..=6 if self.palette.policy == WidthPolicy::Narrowest => 0,
            0 | 1 if last > 3 => 0,
            2 | 3 if last > 3 => self.rng.usize(..=3),
            4 if last > 3 => last,
            _ => self.rng.usize(..=last),
        };
        Some(candidates[index])
    }

    /// The integer of this width that has the low bits of `value`.
    pub fn number(&self, value: i64, width: Width) -> Int {
        self.model.wrap(&value.into(), width)
    }

    pub fn int(&mut self, width: Width) -> Int {
        let value = match self.rng.u8(..8) {
            _ if !self.seen.is_empty() && self.chance(22) => self.near_seen(width),
            small if small < self.calm => {
                let small = [0, 0, 1, 1, 2, 3, 4, -1, -1, -2, 5, 8][self.rng.usize(..12)];
                self.number(small, width)
            }
            // A cast goes wrong at the boundaries of the narrower width, such as 255 and 256 in an i32.
            _ if self.model.is_mixed() && self.chance(25) => {
                let other = self.other_width(width).min(width);
                let boundary = self.boundary(other);
                let resized = self.resized(&boundary, width);
                let step = [0, 0, 1, -1][self.rng.usize(..4)];
                self.apply(BinaryOp::Add, &resized, &self.number(step, width)).unwrap_or(resized)
            }
            _ => self.boundary(width),
        };
        self.remember(value.clone());
        value
    }

    /// `value` at another width: truncated, or extended in either way.
    pub fn resized(&mut self, value: &Int, width: Width) -> Int {
        if value.width() < width && self.rng.bool() {
            return self.model.wrap(&value.unsigned(value.width().bits()).into(), width);
        }
        self.model.wrap(value, width)
    }

    fn near_seen(&mut self, width: Width) -> Int {
        let seen = self.seen[self.rng.usize(..self.seen.len())].clone();
        let seen = self.resized(&seen, width);
        let changed = match self.rng.u8(..10) {
            0 => self.apply(BinaryOp::Add, &seen, &self.number(1, width)),
            1 => self.apply(BinaryOp::Sub, &seen, &self.number(1, width)),
            2 => self.apply(BinaryOp::Sub, &Int::zero(width), &seen),
            3 => self.apply(BinaryOp::Sub, &self.number(-1, width), &seen),
            _ => None,
        };
        changed.unwrap_or(seen)
    }

    fn boundary(&mut self, width: Width) -> Int {
        let rng = &mut self.rng;
        let bits = self.model.bits(width).unwrap_or_else(|| [4, 8, 8, 32, 64][rng.usize(..5)]);
        let value = boundary_word(rng, bits.min(64));
        if self.model == Integers::Unbounded && rng.u8(..12) == 0 {
            return Int::from((BigInt::from(value) << 63) + rng.i64(-1..=1));
        }
        if bits > 64 && rng.u8(..4) > 0 {
            let shift = if rng.bool() { bits - 64 } else { rng.u32(..=bits - 64) };
            return self.model.wrap(&((BigInt::from(value) << shift) + rng.i64(-1..=1)).into(), width);
        }
        self.number(value, width)
    }

    /// A valid shift count, number of bits or divisor. At one bit, where no number is all three, it is 1.
    pub fn count(&mut self, width: Width) -> Int {
        let count = self.rng.i64(1..i64::from(self.model.bits(width).unwrap_or(8).max(2)));
        self.number(count, width)
    }

    pub fn operator(&mut self, width: Width) -> Operator {
        use BinaryOp::*;
        const USUAL: [BinaryOp; 14] = [Add, Add, Add, Sub, Sub, Mul, Lt, Le, Eq, Ne, And, Or, Xor, Shl];
        loop {
            let op = match self.rng.u8(..8) {
                0..=2 => Operator::Binary(USUAL[self.rng.usize(..USUAL.len())]),
                3 => Operator::Unary(UnaryOp::ALL[self.rng.usize(..UnaryOp::ALL.len())]),
                _ => Operator::Binary(BinaryOp::ALL[self.rng.usize(..BinaryOp::ALL.len())]),
            };
            if op.exists_at(self.model.bits(width)) && (!op.is_opaque() || self.chance(25)) {
                return op;
            }
        }
    }
}

/// A signed number of at most 64 bits that is likely to be a corner case.
fn boundary_word(rng: &mut Rng, bits: u32) -> i64 {
    let (sign, bit) = (1_i64 << (bits - 1), 1_i64 << rng.u32(..bits));
    let value = match rng.u8(..16) {
        0 | 1 => sign,
        2 => sign.wrapping_sub(1),
        3 => sign.wrapping_add(rng.i64(-3..=2)),
        4 | 5 => bit,
        6 => bit.wrapping_sub(1),
        7 => bit.wrapping_neg(),
        8 => bit.wrapping_add(rng.i64(-2..=2)),
        9 => bit | 1 << rng.u32(..bits),
        10 => rng.i64(0..=i64::from(bits)),
        11 => i64::from(bits >> rng.u32(..2)) + rng.i64(-2..=1),
        12 => (1_i64 << (bits >> rng.u32(1..3))).wrapping_add(rng.i64(-1..=1)),
        13 => rng.i64(..) >> rng.u32(64 - bits..64),
        _ => rng.i64(..),
    };
    value << (64 - bits) >> (64 - bits)
}
