//! The operators on mathematical integers. Each result means something only where the operator is defined.

use num_bigint::BigInt;

use crate::il::BinaryOp;
use crate::prove::smt::int::{apply, is_negative, less, magnitude, negated_if, number};
use crate::prove::smt::{Sort, Term};

/// The greatest common divisor of two mathematical integers. `gcd_lemmas` says what it is.
const GCD: &str = "exact.gcd";

/// Whether an uninterpreted function gives mathematical integers even where the query is about words.
pub(super) fn is_unbounded_function(name: &str) -> bool {
    name == GCD
}

/// The operands, if `term` is the `gcd` of two mathematical integers.
pub(in crate::prove) fn gcd_operands(term: Term) -> Option<[Term; 2]> {
    term.symbol().filter(|name| &**name == GCD).map(|_| [term.operands()[0], term.operands()[1]])
}

/// Whether `term` is one of the p, q, x and y of `gcd_lemmas`.
pub(in crate::prove) fn is_gcd_witness(term: Term) -> bool {
    term.symbol().is_some_and(|name| name.strip_prefix(GCD).is_some_and(|rest| !rest.is_empty()))
}

/// For each g = gcd(a, b) in `assertions`: g ≥ 0, and for some p, q, x and y, a = g p, b = g q and g = x a + y b.
/// The rest follows from that, but Z3 would not find it.
pub(super) fn gcd_lemmas(assertions: &[Term]) -> Vec<Term> {
    let is_gcd = |term: &Term| term.is_ground() && gcd_operands(*term).is_some();
    let lemma = |g: Term| {
        let (a, b, zero) = (g.operands()[0], g.operands()[1], number(0));
        let [p, q, x, y] = ["p", "q", "x", "y"].map(|name| Term::apply(&format!("{GCD}.{name}"), &[a, b], Sort::Int));
        let divides = a.equals(apply("*", g, p)) & b.equals(apply("*", g, q));
        let is_greatest = g.equals(apply("+", apply("*", x, a), apply("*", y, b)));
        let of_one = |kept: Term, other: Term| {
            (other.equals(zero) | magnitude(other).equals(magnitude(kept))).implies(g.equals(magnitude(kept)))
        };
        !is_negative(g)
            & divides
            & is_greatest
            & of_one(a, b)
            & of_one(b, a)
            & g.equals(Term::apply(GCD, &[b, a], Sort::Int))
    };
    Term::subterms(assertions).into_iter().filter(is_gcd).map(lemma).collect()
}

pub(super) fn unbounded(op: BinaryOp, a: Term, b: Term) -> Option<Term> {
    // SMT-LIB's division is Euclidean, which agrees with truncation only on magnitudes.
    let on_magnitudes = |operator: &str| apply(operator, magnitude(a), magnitude(b));
    Some(match op {
        BinaryOp::Add => apply("+", a, b),
        BinaryOp::Sub => apply("-", a, b),
        BinaryOp::Mul => apply("*", a, b),
        BinaryOp::Div => negated_if(!is_negative(a).equals(is_negative(b)), on_magnitudes("div")),
        BinaryOp::Rem => negated_if(is_negative(a), on_magnitudes("mod")),
        BinaryOp::Gcd => Term::apply(GCD, &[a, b], Sort::Int),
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

/// The low `bits` bits of any integer, read as unsigned.
pub(super) fn low_bits_unsigned(x: Term, bits: u32) -> Term {
    apply("mod", x, two_to(bits))
}

/// The same, read as signed.
fn low_bits_signed(x: Term, bits: u32) -> Term {
    apply("-", low_bits_unsigned(apply("+", x, two_to(bits - 1)), bits), two_to(bits - 1))
}

pub(in crate::prove) fn is_in_signed_range(x: Term, bits: u32) -> Term {
    !less(x, apply("-", number(0), two_to(bits - 1))) & less(x, two_to(bits - 1))
}

/// `low_bits_signed`, in a form that needs no remainder where nothing wraps.
pub(super) fn wrap(x: Term, bits: u32) -> Term {
    is_in_signed_range(x, bits).select(x, low_bits_signed(x, bits))
}

/// Whether the exact result is out of range, given the signed and the unsigned reading of each operand. `None` for an
/// operator that is no such test.
pub(super) fn overflows(op: BinaryOp, [(a, ua), (b, ub)]: [(Term, Term); 2], width: u32) -> Option<Term> {
    Some(match op {
        BinaryOp::SaddOverflows => !is_in_signed_range(apply("+", a, b), width),
        BinaryOp::SsubOverflows => !is_in_signed_range(apply("-", a, b), width),
        BinaryOp::SmulOverflows => !is_in_signed_range(apply("*", a, b), width),
        BinaryOp::UaddOverflows => !less(apply("+", ua, ub), two_to(width)),
        BinaryOp::UmulOverflows => !less(apply("*", ua, ub), two_to(width)),
        _ => return None,
    })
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
    Some(match op {
        Add | Sub | Div | Gcd => wrap_once(unbounded(op, a, b)?),
        Rem => unbounded(op, a, b)?,
        Mul => wrap(apply("*", a, b), width),
        Smulhi => apply("div", apply("*", a, b), modulus),
        Udiv | Urem | Umulhi => signed(natural(op, unsigned(a, width), unsigned(b, width), width)?, width),
        Lshr => signed(natural(op, unsigned(a, width), b, width)?, width),
        Shl => wrap(apply("*", a, power(b, width)), width),
        Shr => apply("div", a, power(b, width)),
        Sext => low_bits_signed(a, size(b, width)?),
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
        Umulhi => apply("div", apply("*", a, b), modulus),
        Udiv => apply("div", a, b),
        Urem => apply("mod", a, b),
        Shl => wrap(apply("*", a, power(b, width))),
        Lshr => apply("div", a, power(b, width)),
        Div | Rem | Shr | Sext | Smulhi | Gcd => {
            unsigned(wrapping(op, signed(a, width), signed(b, width), width)?, width)
        }
        _ => low_bits(op, a, b, width)?,
    })
}
