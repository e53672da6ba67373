//! What each operator computes on integers.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{Signed, ToPrimitive};

use super::Stuck;
use crate::il::{BinaryOp, Cast, Int, Integers, Operator, UnaryOp, Width};

pub(crate) fn unary(model: Integers, op: UnaryOp, operand: &Int) -> Result<Int, Stuck> {
    let (width, bits) = (operand.width(), model.bits(operand.width()));
    if !Operator::Unary(op).exists_at(bits) {
        return Err(Stuck::NoSuchOperator(op.spelling()));
    }
    match (bits, operand.small()) {
        (Some(bits @ ..=64), Some(operand)) => Ok(Int::with_width(width, wrapping_unary(bits, op, operand)?)),
        (Some(bits), _) => Ok(model.wrap(&wide_unary(bits, op, operand)?.into(), width)),
        (None, _) if op == UnaryOp::Abs && *operand >= Int::ZERO => Ok(operand.clone()),
        (None, _) => unbounded_binary(BinaryOp::Sub, &Int::ZERO, operand),
    }
}

pub(crate) fn binary(model: Integers, op: BinaryOp, left: &Int, right: &Int) -> Result<Int, Stuck> {
    let (width, bits) = (left.width(), model.bits(left.width()));
    if right.width() != width {
        return Err(Stuck::WrongWidth { wanted: width, found: right.width() });
    }
    if !Operator::Binary(op).exists_at(bits) {
        return Err(Stuck::NoSuchOperator(op.spelling()));
    }
    match (bits, left.small(), right.small()) {
        (Some(bits @ ..=64), Some(left), Some(right)) => {
            Ok(Int::with_width(width, wrapping_binary(bits, op, left, right)?))
        }
        (Some(bits), ..) => Ok(model.wrap(&wide_binary(bits, op, left, right)?.into(), width)),
        (None, ..) => unbounded_binary(op, left, right),
    }
}

pub(crate) fn cast(cast: Cast, to: Width, operand: &Int) -> Result<Int, Stuck> {
    let from = operand.width();
    if !cast.allows(from, to) {
        return Err(Stuck::NoSuchOperator(cast.spelling()));
    }
    Ok(match (cast, operand) {
        (Cast::Zext, Int::Narrow(_, small)) => Int::with_width(to, unsigned(from.bits(), *small) as i64),
        (Cast::Zext, _) => Integers::Mixed.wrap(&operand.unsigned(from.bits()).into(), to),
        (Cast::Trunc | Cast::Sext, _) => Integers::Mixed.wrap(operand, to),
    })
}

/// The low `bits` bits, as a signed number.
#[inline(always)]
pub(super) fn signed(bits: u32, value: i64) -> i64 {
    value << (64 - bits) >> (64 - bits)
}

/// The low `bits` bits, as an unsigned number.
#[inline(always)]
pub(super) fn unsigned(bits: u32, value: i64) -> u64 {
    (value as u64) << (64 - bits) >> (64 - bits)
}

/// For up to 64 bits. The operator must exist at that width.
#[inline(always)]
pub(crate) fn wrapping_unary(width: u32, op: UnaryOp, a: i64) -> Result<i64, Stuck> {
    let bits = unsigned(width, a);
    let result = match op {
        UnaryOp::Neg => a.wrapping_neg(),
        UnaryOp::Abs => a.wrapping_abs(),
        UnaryOp::Not => !a,
        UnaryOp::Popcnt => i64::from(bits.count_ones()),
        UnaryOp::Clz => i64::from(bits.leading_zeros() - (64 - width)),
        UnaryOp::Ctz => i64::from(bits.trailing_zeros().min(width)),
        UnaryOp::Bswap => (bits.swap_bytes() >> (64 - width)) as i64,
        UnaryOp::Bitrev => (bits.reverse_bits() >> (64 - width)) as i64,
        UnaryOp::IntToChar if u32::try_from(a).ok().and_then(char::from_u32).is_none() => {
            return Err(Stuck::InvalidCharacter(a));
        }
        UnaryOp::FloatToBits | UnaryOp::BitsToFloat | UnaryOp::CharToInt | UnaryOp::IntToChar => a,
    };
    Ok(signed(width, result))
}

/// For up to 64 bits. The operator must exist at that width.
#[inline(always)]
pub(crate) fn wrapping_binary(width: u32, op: BinaryOp, a: i64, b: i64) -> Result<i64, Stuck> {
    use BinaryOp::*;
    let (ua, ub) = (unsigned(width, a), unsigned(width, b));
    let (fa, fb) = (f64::from_bits(ua), f64::from_bits(ub));
    let turn = || (ub % u64::from(width)) as u32;
    let rotate_left =
        |count: u32| if count.is_multiple_of(width) { a } else { (ua << count | ua >> (width - count)) as i64 };
    let leaves_signed = |exact: i128| i64::from(exact != i128::from(signed(width, exact as i64)));
    let result = match op {
        Div | Rem | Udiv | Urem if b == 0 => return Err(Stuck::DivisionByZero),
        Shl | Shr | Lshr if ub >= u64::from(width) => return Err(Stuck::ShiftCount { count: b.into(), width }),
        Sext | Zext if !(1..=u64::from(width)).contains(&ub) => {
            return Err(Stuck::ExtensionBits { bits: b.into(), width });
        }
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
        Shl => a << ub,
        Shr => a >> ub,
        Lshr => (ua >> ub) as i64,
        Udiv => (ua / ub) as i64,
        Urem => (ua % ub) as i64,
        Ult => i64::from(ua < ub),
        Ule => i64::from(ua <= ub),
        Ugt => i64::from(ua > ub),
        Uge => i64::from(ua >= ub),
        Umin => ua.min(ub) as i64,
        Umax => ua.max(ub) as i64,
        Rotl => rotate_left(turn()),
        Rotr => rotate_left(width - turn()),
        Sext => signed(ub as u32, a),
        Zext => unsigned(ub as u32, a) as i64,
        FAdd => (fa + fb).to_bits() as i64,
        FSub => (fa - fb).to_bits() as i64,
        FMul => (fa * fb).to_bits() as i64,
        FDiv => (fa / fb).to_bits() as i64,
        FEq => i64::from(fa == fb),
        FLt => i64::from(fa < fb),
        FLe => i64::from(fa <= fb),
        FGt => i64::from(fa > fb),
        FGe => i64::from(fa >= fb),
        SaddOverflows => leaves_signed(i128::from(a) + i128::from(b)),
        SsubOverflows => leaves_signed(i128::from(a) - i128::from(b)),
        SmulOverflows => leaves_signed(i128::from(a) * i128::from(b)),
        UaddOverflows => i64::from((u128::from(ua) + u128::from(ub)) >> width != 0),
        UsubOverflows => i64::from(ua < ub),
        UmulOverflows => i64::from((u128::from(ua) * u128::from(ub)) >> width != 0),
        Smulhi => ((i128::from(a) * i128::from(b)) >> width) as i64,
        Umulhi => ((u128::from(ua) * u128::from(ub)) >> width) as i64,
        Gcd => a.unsigned_abs().gcd(&b.unsigned_abs()) as i64,
    };
    Ok(signed(width, result))
}

/// For any number of bits. The low `width` bits of the result are the answer.
fn wide_unary(width: u32, op: UnaryOp, operand: &Int) -> Result<BigInt, Stuck> {
    let (a, ua) = (operand.big(), operand.unsigned(width));
    let gather = |source: &dyn Fn(u32) -> u32| {
        (0..width).filter(|place| ua.bit(u64::from(source(*place)))).map(|place| BigInt::from(1) << place).sum()
    };
    Ok(match op {
        UnaryOp::Neg => -a,
        UnaryOp::Abs => a.abs(),
        UnaryOp::Not => !a,
        UnaryOp::Popcnt => ua.magnitude().count_ones().into(),
        UnaryOp::Clz => (u64::from(width) - ua.bits()).into(),
        UnaryOp::Ctz => ua.trailing_zeros().unwrap_or(u64::from(width)).into(),
        UnaryOp::Bswap => gather(&|place| width - 8 - place / 8 * 8 + place % 8),
        UnaryOp::Bitrev => gather(&|place| width - 1 - place),
        UnaryOp::FloatToBits | UnaryOp::BitsToFloat | UnaryOp::CharToInt | UnaryOp::IntToChar => {
            return Err(Stuck::NoSuchOperator(op.spelling()));
        }
    })
}

/// For any number of bits. The low `width` bits of the result are the answer.
fn wide_binary(width: u32, op: BinaryOp, left: &Int, right: &Int) -> Result<BigInt, Stuck> {
    use BinaryOp::*;
    let (a, b, ua, ub) = (left.big(), right.big(), left.unsigned(width), right.unsigned(width));
    let (count, turn) = (ub.to_u32().unwrap_or(u32::MAX), (&ub % width).to_u32().unwrap_or(0));
    let flag = |truth: bool| BigInt::from(u8::from(truth));
    let leaves_signed = |exact: BigInt| flag(!matches!((exact >> (width - 1)).to_i8(), Some(0 | -1)));
    let leaves_unsigned = |exact: BigInt| flag(exact >> width != BigInt::ZERO);
    Ok(match op {
        Div | Rem | Udiv | Urem if right.is_zero() => return Err(Stuck::DivisionByZero),
        Shl | Shr | Lshr if count >= width => return Err(Stuck::ShiftCount { count: right.clone(), width }),
        Sext | Zext if !(1..=width).contains(&count) => {
            return Err(Stuck::ExtensionBits { bits: right.clone(), width });
        }
        Add | Sub | Mul | Div | Rem | Eq | Ne | Lt | Le | Gt | Ge | Min | Max | Gcd => {
            unbounded_binary(op, &a.into(), &b.into())?.big()
        }
        And => a & b,
        Or => a | b,
        Xor => a ^ b,
        Shl => a << count,
        Shr => a >> count,
        Lshr => ua >> count,
        Udiv => ua / ub,
        Urem => ua % ub,
        Ult => flag(ua < ub),
        Ule => flag(ua <= ub),
        Ugt => flag(ua > ub),
        Uge => flag(ua >= ub),
        Umin => ua.min(ub),
        Umax => ua.max(ub),
        Rotl => &ua << turn | &ua >> (width - turn),
        Rotr => &ua >> turn | &ua << (width - turn),
        Sext => left.unsigned(count) - (flag(ua.bit(u64::from(count - 1))) << count),
        Zext => left.unsigned(count),
        SaddOverflows => leaves_signed(a + b),
        SsubOverflows => leaves_signed(a - b),
        SmulOverflows => leaves_signed(a * b),
        UaddOverflows => leaves_unsigned(ua + ub),
        UsubOverflows => leaves_unsigned(ua - ub),
        UmulOverflows => leaves_unsigned(ua * ub),
        Smulhi => (a * b) >> width,
        Umulhi => (ua * ub) >> width,
        FAdd | FSub | FMul | FDiv | FEq | FLt | FLe | FGt | FGe => return Err(Stuck::NoSuchOperator(op.spelling())),
    })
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
        Gcd => Int::from(a.big().gcd(&b.big())),
        _ => return Err(Stuck::NoSuchOperator(op.spelling())),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::il::arbitrary::{self, check_property};

    #[test]
    fn machine_words_and_big_integers_agree_at_every_width_that_both_have() {
        check_property(600, |rng| {
            let (model, width) = (Integers::Mixed, Width::new(rng.u32(1..=64)).unwrap());
            let (a, b) = (arbitrary::int_at(rng, model, width), arbitrary::int_at(rng, model, width));
            for op in Operator::all().filter(|op| !op.is_opaque() && op.exists_at(Some(width.bits()))) {
                let (word, big) = match op {
                    Operator::Unary(op) => (unary(model, op, &a), wide_unary(width.bits(), op, &a)),
                    Operator::Binary(op) => (binary(model, op, &a, &b), wide_binary(width.bits(), op, &a, &b)),
                };
                let big = big.ok().map(|big| model.wrap(&big.into(), width));
                assert_eq!(word.ok(), big, "`{}` of {a} and {b} at {width}", op.spelling());
            }
        });
    }

    #[test]
    fn the_corners_have_their_documented_values() {
        let at = |bits: u32, value: i64| Integers::Mixed.wrap(&value.into(), Width::new(bits).unwrap());
        let of = |op, bits, a, b| binary(Integers::Mixed, op, &at(bits, a), &at(bits, b)).ok()?.small();
        assert_eq!(of(BinaryOp::Eq, 1, 0, 0), Some(-1));
        assert_eq!(of(BinaryOp::Shl, 1, 1, 1), None);
        assert_eq!(of(BinaryOp::Sext, 2, 1, 2), Some(1));
        assert_eq!(of(BinaryOp::Rotl, 5, 1, -1), Some(2));
        assert_eq!(of(BinaryOp::Gcd, 8, -128, 0), Some(-128));
        assert_eq!(of(BinaryOp::Gcd, 8, -12, 18), Some(6));
        assert_eq!(of(BinaryOp::Smulhi, 8, -128, 2), Some(-1));
        assert_eq!(of(BinaryOp::Umulhi, 8, -128, 2), Some(1));
        assert_eq!(of(BinaryOp::SmulOverflows, 8, -64, 2), Some(0));
        assert_eq!(unary(Integers::Mixed, UnaryOp::Bswap, &at(24, 0x010203)), Ok(at(24, 0x030201)));
        assert_eq!(unary(Integers::Mixed, UnaryOp::Abs, &at(8, -128)), Ok(at(8, -128)));
        assert_eq!(cast(Cast::Zext, Width::new(128).unwrap(), &at(1, -1)), Ok(at(128, 1)));
    }
}
