//! What each operator computes on integers.

use num_bigint::BigInt;

use super::Stuck;
use crate::il::{BinaryOp, Int, IntModel, UnaryOp};

pub(crate) fn unary(model: IntModel, op: UnaryOp, operand: &Int) -> Result<Int, Stuck> {
    match (model.width(), operand) {
        (Some(width), Int::Small(operand)) => wrapping_unary(width, op, *operand).map(Int::Small),
        _ if op == UnaryOp::Neg => unbounded_binary(BinaryOp::Sub, &Int::ZERO, operand),
        _ => Err(Stuck::NoSuchOperator(op.spelling())),
    }
}

pub(crate) fn binary(model: IntModel, op: BinaryOp, left: &Int, right: &Int) -> Result<Int, Stuck> {
    match (model.width(), left, right) {
        (Some(width), Int::Small(left), Int::Small(right)) => wrapping_binary(width, op, *left, *right).map(Int::Small),
        _ => unbounded_binary(op, left, right),
    }
}

/// The low `bits` bits, as a signed number.
#[inline(always)]
fn signed(bits: u32, value: i64) -> i64 {
    value << (64 - bits) >> (64 - bits)
}

/// The low `bits` bits, as an unsigned number.
#[inline(always)]
fn unsigned(bits: u32, value: i64) -> u64 {
    (value as u64) << (64 - bits) >> (64 - bits)
}

#[inline(always)]
pub(crate) fn wrapping_unary(width: u32, op: UnaryOp, a: i64) -> Result<i64, Stuck> {
    let bits = unsigned(width, a);
    let result = match op {
        UnaryOp::Neg => a.wrapping_neg(),
        UnaryOp::Not => !a,
        UnaryOp::Popcnt => i64::from(bits.count_ones()),
        UnaryOp::Clz => i64::from(bits.leading_zeros() - (64 - width)),
        UnaryOp::Ctz => i64::from(bits.trailing_zeros().min(width)),
        UnaryOp::IntToChar if u32::try_from(a).ok().and_then(char::from_u32).is_none() => {
            return Err(Stuck::InvalidCharacter(a));
        }
        UnaryOp::FloatToBits | UnaryOp::BitsToFloat | UnaryOp::CharToInt | UnaryOp::IntToChar => a,
    };
    Ok(signed(width, result))
}

#[inline(always)]
pub(crate) fn wrapping_binary(width: u32, op: BinaryOp, a: i64, b: i64) -> Result<i64, Stuck> {
    use BinaryOp::*;
    let (ua, ub) = (unsigned(width, a), unsigned(width, b));
    let (fa, fb) = (f64::from_bits(ua), f64::from_bits(ub));
    let rotate_left = |count: u32| if count == 0 { a } else { (ua << count | ua >> (width - count)) as i64 };
    let result = match op {
        Div | Rem | Udiv | Urem if b == 0 => return Err(Stuck::DivisionByZero),
        Shl | Shr | Lshr if !(0..i64::from(width)).contains(&b) => return Err(Stuck::ShiftCount { count: b, width }),
        Sext | Zext if !(1..=i64::from(width)).contains(&b) => return Err(Stuck::ExtensionBits { bits: b, width }),
        Add => a.wrapping_add(b),
        Sub => a.wrapping_sub(b),
        Mul => a.wrapping_mul(b),
        Div => a.wrapping_div(b),
        Rem => a.wrapping_rem(b),
        Eq => i64::from(a == b),
        Ne => i64::from(a != b),
        Lt => i64::from(a < b),
        Le => i64::from(a <= b),
        Gt => i64::from(a > b),
        Ge => i64::from(a >= b),
        Min => a.min(b),
        Max => a.max(b),
        And => a & b,
        Or => a | b,
        Xor => a ^ b,
        Shl => a << b,
        Shr => a >> b,
        Lshr => (ua >> b) as i64,
        Udiv => (ua / ub) as i64,
        Urem => (ua % ub) as i64,
        Ult => i64::from(ua < ub),
        Ule => i64::from(ua <= ub),
        Ugt => i64::from(ua > ub),
        Uge => i64::from(ua >= ub),
        Umin => ua.min(ub) as i64,
        Umax => ua.max(ub) as i64,
        Rotl => rotate_left(b as u32 % width),
        Rotr => rotate_left((b as u32).wrapping_neg() % width),
        Sext => signed(b as u32, a),
        Zext => unsigned(b as u32, a) as i64,
        FAdd => (fa + fb).to_bits() as i64,
        FSub => (fa - fb).to_bits() as i64,
        FMul => (fa * fb).to_bits() as i64,
        FDiv => (fa / fb).to_bits() as i64,
        FEq => i64::from(fa == fb),
        FLt => i64::from(fa < fb),
        FLe => i64::from(fa <= fb),
        FGt => i64::from(fa > fb),
        FGe => i64::from(fa >= fb),
    };
    Ok(signed(width, result))
}

fn unbounded_binary(op: BinaryOp, a: &Int, b: &Int) -> Result<Int, Stuck> {
    use BinaryOp::*;
    let exact = |small: fn(i64, i64) -> Option<i64>, big: fn(BigInt, BigInt) -> BigInt| {
        let fitting = a.small().zip(b.small()).and_then(|(a, b)| small(a, b));
        fitting.map_or_else(|| Int::from(big(a.big(), b.big())), Int::Small)
    };
    Ok(match op {
        Div | Rem if b.is_zero() => return Err(Stuck::DivisionByZero),
        Add => exact(i64::checked_add, |a, b| a + b),
        Sub => exact(i64::checked_sub, |a, b| a - b),
        Mul => exact(i64::checked_mul, |a, b| a * b),
        Div => exact(i64::checked_div, |a, b| a / b),
        Rem => exact(i64::checked_rem, |a, b| a % b),
        Eq => Int::from(a == b),
        Ne => Int::from(a != b),
        Lt => Int::from(a < b),
        Le => Int::from(a <= b),
        Gt => Int::from(a > b),
        Ge => Int::from(a >= b),
        Min => a.min(b).clone(),
        Max => a.max(b).clone(),
        _ => return Err(Stuck::NoSuchOperator(op.spelling())),
    })
}
