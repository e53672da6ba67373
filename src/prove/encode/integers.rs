//! The operators on mathematical integers. Each result means something only where the operator is defined.

use num_bigint::BigInt;

use crate::il::BinaryOp;
use crate::prove::smt::{Sort, Term};

fn number(value: impl Into<BigInt>) -> Term {
    Term::numeral(value, Sort::Int)
}

fn apply(operator: &str, a: Term, b: Term) -> Term {
    match (operator, a.as_numeral(), b.as_numeral()) {
        ("+", Some(a), Some(b)) => number(a + b),
        ("-", Some(a), Some(b)) => number(a - b),
        ("*", Some(a), Some(b)) => number(a * b),
        _ => Term::theory(operator, &[a, b], Sort::Int),
    }
}

fn less(a: Term, b: Term) -> Term {
    a.as_numeral()
        .zip(b.as_numeral())
        .map_or_else(|| Term::theory("<", &[a, b], Sort::Bool), |(a, b)| Term::bool(a < b))
}

fn is_negative(a: Term) -> Term {
    less(a, number(0))
}

fn negated_if(test: Term, a: Term) -> Term {
    test.select(apply("-", number(0), a), a)
}

pub(super) fn unbounded(op: BinaryOp, a: Term, b: Term) -> Option<Term> {
    // SMT-LIB's division is Euclidean, which agrees with truncation only on magnitudes.
    let on_magnitudes = |operator: &str| apply(operator, negated_if(is_negative(a), a), negated_if(is_negative(b), b));
    Some(match op {
        BinaryOp::Add => apply("+", a, b),
        BinaryOp::Sub => apply("-", a, b),
        BinaryOp::Mul => apply("*", a, b),
        BinaryOp::Div => negated_if(!is_negative(a).equals(is_negative(b)), on_magnitudes("div")),
        BinaryOp::Rem => negated_if(is_negative(a), on_magnitudes("mod")),
        _ => return None,
    })
}

/// For operands in the signed range of `width` bits, the result in that range. `None` for an operator on bits.
pub(super) fn wrapping(op: BinaryOp, a: Term, b: Term, width: u32) -> Option<Term> {
    use BinaryOp::*;
    let half = BigInt::from(1) << (width - 1);
    let (least, beyond, modulus) = (number(-&half), number(half.clone()), number(half * 2));
    // Enough for a value that is less than one modulus out of range.
    let wrap_once =
        |x: Term| less(x, least).select(apply("+", x, modulus), less(x, beyond).select(x, apply("-", x, modulus)));
    let wrap = |x: Term| {
        (!less(x, least) & less(x, beyond)).select(x, apply("-", apply("mod", apply("+", x, beyond), modulus), beyond))
    };
    let unsigned = |x: Term| is_negative(x).select(apply("+", x, modulus), x);
    let below = |x: Term, y: Term| less(unsigned(x), unsigned(y));
    let flag = |truth: Term| truth.select(number(1), number(0));
    let two_to = |count: u32| number(BigInt::from(1) << count);
    let power = || (1..width).fold(number(1), |others, count| b.equals(number(count)).select(two_to(count), others));
    // A mask of low bits, such as `WIDTH - 1`, is a remainder.
    let modulus_of =
        |mask: Term| (1..width).map(two_to).find(|power| power.as_numeral() == mask.as_numeral().map(|mask| mask + 1));
    Some(match op {
        Add | Sub | Div => wrap_once(unbounded(op, a, b)?),
        Rem => unbounded(op, a, b)?,
        Mul => wrap(apply("*", a, b)),
        Udiv => wrap_once(apply("div", unsigned(a), unsigned(b))),
        Urem => wrap_once(apply("mod", unsigned(a), unsigned(b))),
        Shl => wrap(apply("*", a, power())),
        Shr => apply("div", a, power()),
        Lshr => wrap_once(apply("div", unsigned(a), power())),
        And => apply("mod", a, modulus_of(b)?),
        Ult => flag(below(a, b)),
        Ule => flag(!below(b, a)),
        Ugt => flag(below(b, a)),
        Uge => flag(!below(a, b)),
        Umin => below(a, b).select(a, b),
        Umax => below(a, b).select(b, a),
        _ => return None,
    })
}
