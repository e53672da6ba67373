//! Terms over mathematical integers. Operations on numerals are folded.

use num_bigint::BigInt;
use num_traits::Euclid;

use super::{Sort, Term};

pub(crate) fn number(value: impl Into<BigInt>) -> Term {
    Term::numeral(value, Sort::Int)
}

/// The value of `+`, `-`, `*`, `div` or `mod`. SMT-LIB gives none for a divisor of 0.
pub(super) fn compute(operator: &str, a: &BigInt, b: &BigInt) -> Option<BigInt> {
    match operator {
        "+" => Some(a + b),
        "-" => Some(a - b),
        "*" => Some(a * b),
        "div" if *b != BigInt::ZERO => Some(a.div_euclid(b)),
        "mod" if *b != BigInt::ZERO => Some(a.rem_euclid(b)),
        _ => None,
    }
}

pub(crate) fn apply(operator: &str, a: Term, b: Term) -> Term {
    let folded = a.as_numeral().zip(b.as_numeral()).and_then(|(a, b)| compute(operator, &a, &b));
    folded.map_or_else(|| Term::theory(operator, &[a, b], Sort::Int), number)
}

pub(crate) fn less(a: Term, b: Term) -> Term {
    let folded = a.as_numeral().zip(b.as_numeral());
    folded.map_or_else(|| Term::theory("<", &[a, b], Sort::Bool), |(a, b)| Term::bool(a < b))
}

pub(crate) fn is_negative(a: Term) -> Term {
    less(a, number(0))
}

pub(crate) fn negated_if(test: Term, a: Term) -> Term {
    test.select(apply("-", number(0), a), a)
}

pub(crate) fn magnitude(a: Term) -> Term {
    negated_if(is_negative(a), a)
}

/// `a` if `term` is the magnitude of `a`, and otherwise `term`.
pub(crate) fn without_magnitude(term: Term) -> Term {
    term.operands_of("ite").map(|parts| parts[2]).filter(|inner| magnitude(*inner) == term).unwrap_or(term)
}
