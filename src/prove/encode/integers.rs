//! The operators on mathematical integers. Each result means something only where the operator is defined.

use num_bigint::BigInt;

use crate::il::BinaryOp;
use crate::prove::smt::Term;
use crate::prove::smt::int::{apply, is_negative, less, magnitude, negated_if, number};

pub(super) fn unbounded(op: BinaryOp, a: Term, b: Term) -> Option<Term> {
    // SMT-LIB's division is Euclidean, which agrees with truncation only on magnitudes.
    let on_magnitudes = |operator: &str| apply(operator, magnitude(a), magnitude(b));
    Some(match op {
        BinaryOp::Add => apply("+", a, b),
        BinaryOp::Sub => apply("-", a, b),
        BinaryOp::Mul => apply("*", a, b),
        BinaryOp::Div => negated_if(!is_negative(a).equals(is_negative(b)), on_magnitudes("div")),
        BinaryOp::Rem => negated_if(is_negative(a), on_magnitudes("mod")),
        _ => return None,
    })
}

fn two_to(exponent: u32) -> Term {
    number(BigInt::from(1) << exponent)
}

/// 2 to the power `count`, for a count below `width`.
fn power(count: Term, width: u32) -> Term {
    (1..width).fold(number(1), |others, exponent| count.equals(number(exponent)).select(two_to(exponent), others))
}

/// The unsigned reading of a word, from its signed one.
pub(super) fn unsigned(a: Term, width: u32) -> Term {
    is_negative(a).select(apply("+", a, two_to(width)), a)
}

/// The signed reading of a word, from its unsigned one.
pub(super) fn signed(a: Term, width: u32) -> Term {
    less(a, two_to(width - 1)).select(a, apply("-", a, two_to(width)))
}

/// The operators that keep a known number of low bits are remainders, in either reading. The result is unsigned.
fn low_bits(op: BinaryOp, a: Term, b: Term, width: u32) -> Option<Term> {
    let masked = |word: Term, mask: Term| {
        let modulus = (1..width).map(two_to).find(|modulus| apply("-", *modulus, number(1)) == mask)?;
        Some(apply("mod", word, modulus))
    };
    match op {
        BinaryOp::And => masked(a, b).or_else(|| masked(b, a)),
        BinaryOp::Zext => Some(apply("mod", a, two_to(size(b, width)?))),
        _ => None,
    }
}

fn size(bits: Term, width: u32) -> Option<u32> {
    u32::try_from(bits.as_numeral()?).ok().filter(|bits| (1..=width).contains(bits))
}

/// For operands in the signed range of `width` bits, the result in that range. `None` for an operator on bits.
pub(super) fn wrapping(op: BinaryOp, a: Term, b: Term, width: u32) -> Option<Term> {
    use BinaryOp::*;
    let (beyond, modulus) = (two_to(width - 1), two_to(width));
    let least = apply("-", number(0), beyond);
    // Enough for a value that is less than one modulus out of range.
    let wrap_once = |x: Term| less(x, least).select(apply("+", x, modulus), signed(x, width));
    let extend =
        |x: Term, bits: u32| apply("-", apply("mod", apply("+", x, two_to(bits - 1)), two_to(bits)), two_to(bits - 1));
    let wrap = |x: Term| (!less(x, least) & less(x, beyond)).select(x, extend(x, width));
    Some(match op {
        Add | Sub | Div => wrap_once(unbounded(op, a, b)?),
        Rem => unbounded(op, a, b)?,
        Mul => wrap(apply("*", a, b)),
        Udiv | Urem => signed(natural(op, unsigned(a, width), unsigned(b, width), width)?, width),
        Lshr => signed(natural(op, unsigned(a, width), b, width)?, width),
        Shl => wrap(apply("*", a, power(b, width))),
        Shr => apply("div", a, power(b, width)),
        Sext => extend(a, size(b, width)?),
        And => low_bits(op, a, b, width)?,
        _ => signed(low_bits(op, a, b, width)?, width),
    })
}

/// The same, for operands and a result in the unsigned range.
pub(super) fn natural(op: BinaryOp, a: Term, b: Term, width: u32) -> Option<Term> {
    use BinaryOp::*;
    let modulus = two_to(width);
    let wrap = |x: Term| less(x, modulus).select(x, apply("mod", x, modulus));
    Some(match op {
        Add => unsigned(apply("-", apply("+", a, b), modulus), width),
        Sub => unsigned(apply("-", a, b), width),
        Mul => wrap(apply("*", a, b)),
        Udiv => apply("div", a, b),
        Urem => apply("mod", a, b),
        Shl => wrap(apply("*", a, power(b, width))),
        Lshr => apply("div", a, power(b, width)),
        Div | Rem | Shr | Sext => unsigned(wrapping(op, signed(a, width), signed(b, width), width)?, width),
        _ => low_bits(op, a, b, width)?,
    })
}
