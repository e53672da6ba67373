//! Guesses an operand that gives an operator a wanted result. Guesses are tested on the interpreter's operators.

use super::Sampler;
use crate::il::{BinaryOp, Int, UnaryOp};
use crate::interp::operators;

const MAX_GUESSES: usize = 24;

/// The first guess that `fits`, or else any integer.
fn guess(
    sampler: &mut Sampler,
    mut propose: impl FnMut(&mut Sampler) -> Option<Int>,
    fits: impl Fn(&Int) -> bool,
) -> Int {
    let fitting = (0..MAX_GUESSES).find_map(|_| propose(sampler).filter(&fits));
    fitting.unwrap_or_else(|| sampler.int())
}

pub(super) fn unary_operand(sampler: &mut Sampler, op: UnaryOp, wanted: &Int) -> Int {
    let model = sampler.model;
    let propose = |sampler: &mut Sampler| match (op, sampler.rng.u8(..3)) {
        (UnaryOp::Neg | UnaryOp::Not, _) => operators::unary(model, op, wanted).ok(),
        (UnaryOp::Ctz, 0) => sampler.apply(BinaryOp::Shl, &Int::ONE, wanted),
        (UnaryOp::Clz, 0) => sampler.apply(BinaryOp::Lshr, &Int::Small(-1), wanted),
        (UnaryOp::Popcnt, 0) => {
            let low_bits =
                sampler.apply(BinaryOp::Sub, &sampler.apply(BinaryOp::Shl, &Int::ONE, wanted)?, &Int::ONE)?;
            let turn = if sampler.chance(20) { Int::Small(-1) } else { sampler.count() };
            sampler.apply(BinaryOp::Rotl, &low_bits, &turn)
        }
        _ => Some(sampler.int()),
    };
    guess(sampler, propose, |operand| operators::unary(model, op, operand).as_ref() == Ok(wanted))
}

/// An operand for `side` (0 is the left) of `op`, where the other one is `other`.
pub(super) fn binary_operand(sampler: &mut Sampler, op: BinaryOp, side: usize, other: &Int, wanted: &Int) -> Int {
    use BinaryOp::*;
    let model = sampler.model;
    let propose = |sampler: &mut Sampler| {
        let noise = if sampler.chance(25) { Int::ZERO } else { sampler.int() };
        let (step, way) = (Int::Small(sampler.rng.i64(-1..=1)), sampler.rng.u8(..8));
        let apply = |op: BinaryOp, left: &Int, right: &Int| sampler.apply(op, left, right);
        match (op, side, way) {
            (Eq | Ne, _, 0..=3) => Some(other.clone()),
            (Eq | Ne | Lt | Le | Gt | Ge | Ult | Ule | Ugt | Uge, _, 0..=2 | 4) => apply(Add, other, &step),
            (Lt | Le | Gt | Ge | Ult | Ule | Ugt | Uge, _, 3) => apply(Add, other, &noise),
            (Add, ..) => apply(Sub, wanted, other),
            (Sub, 0, _) => apply(Add, wanted, other),
            (Sub, ..) => apply(Sub, other, wanted),
            (Xor, ..) => apply(Xor, wanted, other),
            (And, ..) => apply(Or, wanted, &apply(And, &noise, &apply(Xor, other, &Int::Small(-1))?)?),
            (Or, ..) => apply(Xor, wanted, &apply(And, &noise, other)?),
            (Mul, _, 0..=3) => apply(Div, wanted, other),
            (Div | Udiv, 0, 0..=5) => apply(Add, &apply(Mul, wanted, other)?, &step),
            (Div | Udiv, 1, 0..=3) => apply(op, other, wanted),
            (Rem | Urem, 0, 0..=5) => apply(Add, &apply(Mul, &noise, other)?, wanted),
            (Shl, 0, 0..=5) => apply(if way < 3 { Shr } else { Lshr }, wanted, other),
            (Shr | Lshr, 0, 0..=2) => apply(Shl, wanted, other),
            (Shr | Lshr, 0, _) => apply(Or, &apply(Shl, wanted, other)?, &low_bits(sampler, &noise, other)?),
            (Sext | Zext, 0, 0..=5) => apply(Xor, wanted, &apply(Shl, &noise, other).unwrap_or(Int::ZERO)),
            (Rotl, 0, _) => apply(Rotr, wanted, other),
            (Rotr, 0, _) => apply(Rotl, wanted, other),
            (Shl | Shr | Lshr | Sext | Zext | Rotl | Rotr, 1, 0..=5) => Some(sampler.count()),
            (Min | Max | Umin | Umax, _, 0..=3) => Some(wanted.clone()),
            _ => Some(noise),
        }
    };
    guess(sampler, propose, |operand| {
        let (left, right) = if side == 0 { (operand, other) } else { (other, operand) };
        operators::binary(model, op, left, right).as_ref() == Ok(wanted)
    })
}

fn low_bits(sampler: &Sampler, value: &Int, count: &Int) -> Option<Int> {
    if count.is_zero() { Some(Int::ZERO) } else { sampler.apply(BinaryOp::Zext, value, count) }
}
