//! Guesses an operand that gives an operator a wanted result. Guesses are tested on the interpreter's operators.

use super::Sampler;
use crate::il::{BinaryOp, Int, Limit, UnaryOp, Width};
use crate::interp::operators;

const MAX_GUESSES: usize = 24;

/// The first guess that `fits`, or else any integer.
fn guess(
    sampler: &mut Sampler,
    width: Width,
    mut propose: impl FnMut(&mut Sampler) -> Option<Int>,
    fits: impl Fn(&Int) -> bool,
) -> Int {
    let fitting = (0..MAX_GUESSES).find_map(|_| propose(sampler).filter(&fits));
    fitting.unwrap_or_else(|| sampler.int(width))
}

pub(super) fn unary_operand(sampler: &mut Sampler, op: UnaryOp, wanted: &Int) -> Int {
    let (model, width) = (sampler.model, wanted.width());
    let [one, ones] = [1, -1].map(|value| sampler.number(value, width));
    let propose = |sampler: &mut Sampler| match (op, sampler.rng.u8(..3)) {
        (UnaryOp::Neg | UnaryOp::Not | UnaryOp::Bswap | UnaryOp::Bitrev, _) => operators::unary(model, op, wanted).ok(),
        (UnaryOp::Abs, 0) => Some(wanted.clone()),
        (UnaryOp::Abs, _) => operators::unary(model, UnaryOp::Neg, wanted).ok(),
        (UnaryOp::Ctz, 0) => sampler.apply(BinaryOp::Shl, &one, wanted),
        (UnaryOp::Clz, 0) => sampler.apply(BinaryOp::Lshr, &ones, wanted),
        (UnaryOp::Popcnt, 0) => {
            let low_bits = sampler.apply(BinaryOp::Sub, &sampler.apply(BinaryOp::Shl, &one, wanted)?, &one)?;
            let turn = if sampler.chance(20) { ones.clone() } else { sampler.count(width) };
            sampler.apply(BinaryOp::Rotl, &low_bits, &turn)
        }
        _ => Some(sampler.int(width)),
    };
    guess(sampler, width, propose, |operand| operators::unary(model, op, operand).as_ref() == Ok(wanted))
}

/// An operand for `side` (0 is the left) of `op`, where the other one is `other`.
pub(super) fn binary_operand(sampler: &mut Sampler, op: BinaryOp, side: usize, other: &Int, wanted: &Int) -> Int {
    use BinaryOp::*;
    let (model, width) = (sampler.model, wanted.width());
    let (zero, ones) = (Int::zero(width), sampler.number(-1, width));
    let propose = |sampler: &mut Sampler| {
        let noise = if sampler.chance(25) { zero.clone() } else { sampler.int(width) };
        let (step, way) = (sampler.rng.i64(-1..=1), sampler.rng.u8(..8));
        let step = sampler.number(step, width);
        let limit = || model.limit(if way % 2 == 0 { Limit::Min } else { Limit::Max }, width);
        let apply = |op: BinaryOp, left: &Int, right: &Int| sampler.apply(op, left, right);
        match (op, side, way) {
            (Eq | Ne, _, 0..=3) => Some(other.clone()),
            (Eq | Ne | Lt | Le | Gt | Ge | Ult | Ule | Ugt | Uge, _, 0..=2 | 4) => apply(Add, other, &step),
            (Lt | Le | Gt | Ge | Ult | Ule | Ugt | Uge, _, 3) => apply(Add, other, &noise),
            (Add, ..) => apply(Sub, wanted, other),
            (Sub, 0, _) => apply(Add, wanted, other),
            (Sub, ..) => apply(Sub, other, wanted),
            (Xor, ..) => apply(Xor, wanted, other),
            (And, ..) => apply(Or, wanted, &apply(And, &noise, &apply(Xor, other, &ones)?)?),
            (Or, ..) => apply(Xor, wanted, &apply(And, &noise, other)?),
            (Mul, _, 0..=3) => apply(Div, wanted, other),
            (Div | Udiv, 0, 0..=5) => apply(Add, &apply(Mul, wanted, other)?, &step),
            (Div | Udiv, 1, 0..=3) => apply(op, other, wanted),
            (Rem | Urem, 0, 0..=5) => apply(Add, &apply(Mul, &noise, other)?, wanted),
            (Shl, 0, 0..=5) => apply(if way < 3 { Shr } else { Lshr }, wanted, other),
            (Shr | Lshr, 0, 0..=2) => apply(Shl, wanted, other),
            (Shr | Lshr, 0, _) => apply(Or, &apply(Shl, wanted, other)?, &low_bits(sampler, &noise, other)?),
            (Sext | Zext, 0, 0..=5) => apply(Xor, wanted, &apply(Shl, &noise, other).unwrap_or(zero.clone())),
            (Rotl, 0, _) => apply(Rotr, wanted, other),
            (Rotr, 0, _) => apply(Rotl, wanted, other),
            (Shl | Shr | Lshr | Sext | Zext | Rotl | Rotr, 1, 0..=5) => Some(sampler.count(width)),
            (Min | Max | Umin | Umax, _, 0..=3) => Some(wanted.clone()),
            // For an overflow test, the guess is within one of the operand at which the result just fits.
            (SaddOverflows, _, 0..=5) => apply(Add, &apply(Sub, &limit()?, other)?, &step),
            (SsubOverflows, 0, 0..=5) => apply(Add, &apply(Add, &limit()?, other)?, &step),
            (SsubOverflows, _, 0..=5) => apply(Add, &apply(Sub, other, &limit()?)?, &step),
            (SmulOverflows, _, 0..=5) => apply(Add, &apply(Div, &limit()?, other)?, &step),
            (UaddOverflows, _, 0..=5) => apply(Add, &apply(Sub, &ones, other)?, &step),
            (UsubOverflows, _, 0..=5) => apply(Add, other, &step),
            (UmulOverflows, _, 0..=5) => apply(Add, &apply(Udiv, &ones, other)?, &step),
            (Gcd, _, 0..=5) => apply(Mul, wanted, &noise),
            _ => Some(noise),
        }
    };
    guess(sampler, width, propose, |operand| {
        let (left, right) = if side == 0 { (operand, other) } else { (other, operand) };
        operators::binary(model, op, left, right).as_ref() == Ok(wanted)
    })
}

/// An operand of the width `from` for a cast. An extension can give `wanted` only from its low bits.
pub(super) fn cast_operand(sampler: &mut Sampler, from: Width, wanted: &Int) -> Int {
    let low = sampler.resized(wanted, from);
    if from <= wanted.width() || sampler.chance(30) {
        return low;
    }
    let (noise, kept_bits) = (sampler.int(from), sampler.number(i64::from(wanted.width().bits()), from));
    let high = sampler.apply(BinaryOp::Shl, &noise, &kept_bits);
    high.and_then(|high| sampler.apply(BinaryOp::Xor, &low, &high)).unwrap_or(low)
}

fn low_bits(sampler: &Sampler, value: &Int, count: &Int) -> Option<Int> {
    if count.is_zero() { Some(count.clone()) } else { sampler.apply(BinaryOp::Zext, value, count) }
}
