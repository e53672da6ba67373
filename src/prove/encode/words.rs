//! The operators of a wrapping model, on bit vectors. Each result means something only where the operator is defined.

use num_bigint::BigInt;

use crate::il::{BinaryOp, UnaryOp};
use crate::prove::smt::{Sort, Term};

pub(in crate::prove) fn unary(op: UnaryOp, a: Term, width: u32) -> Option<Term> {
    Some(match op {
        UnaryOp::Neg => Term::theory("bvneg", &[a], a.sort()),
        UnaryOp::Not => Term::theory("bvnot", &[a], a.sort()),
        UnaryOp::Popcnt => count_ones(a, width),
        UnaryOp::Clz => first_set(a, width, |zeros| width - 1 - zeros),
        UnaryOp::Ctz => first_set(a, width, |zeros| zeros),
        UnaryOp::Bswap => reverse(a, width, 8),
        UnaryOp::Bitrev => reverse(a, width, 1),
        _ => return None,
    })
}

pub(super) fn binary(op: BinaryOp, a: Term, b: Term, width: u32) -> Option<Term> {
    use BinaryOp::*;
    let number = |value: u32| Term::numeral(value, Sort::BitVec(width));
    let apply = |operator: &str, left: Term, right: Term| Term::theory(operator, &[left, right], a.sort());
    let rest = |bits: Term| apply("bvsub", number(width), bits);
    // The count modulo the width. A shift by the whole width gives 0.
    let turn = || {
        if width.is_power_of_two() { apply("bvand", b, number(width - 1)) } else { apply("bvurem", b, number(width)) }
    };
    // Signed division goes through magnitudes, as SMT-LIB defines it, so that Z3's unsigned rewrites apply.
    let is_negative = |word: Term| Term::theory("bvslt", &[word, number(0)], Sort::Bool);
    let negated_if = |test: Term, word: Term| test.select(Term::theory("bvneg", &[word], word.sort()), word);
    let magnitude = |word: Term| negated_if(is_negative(word), word);
    let on_magnitudes = |operator: &str| apply(operator, magnitude(a), magnitude(b));
    let high_half = |is_signed: bool| extract(whole_product(a, b, width, is_signed), width, width);
    Some(match op {
        Add => apply("bvadd", a, b),
        Sub => apply("bvsub", a, b),
        Mul => apply("bvmul", a, b),
        Div => negated_if(!is_negative(a).equals(is_negative(b)), on_magnitudes("bvudiv")),
        Rem => negated_if(is_negative(a), on_magnitudes("bvurem")),
        Udiv => apply("bvudiv", a, b),
        Urem => apply("bvurem", a, b),
        And => apply("bvand", a, b),
        Or => apply("bvor", a, b),
        Xor => apply("bvxor", a, b),
        Shl => apply("bvshl", a, b),
        Shr => apply("bvashr", a, b),
        Lshr => apply("bvlshr", a, b),
        Rotl => apply("bvor", apply("bvshl", a, turn()), apply("bvlshr", a, rest(turn()))),
        Rotr => apply("bvor", apply("bvlshr", a, turn()), apply("bvshl", a, rest(turn()))),
        Sext => apply("bvashr", apply("bvshl", a, rest(b)), rest(b)),
        Zext => apply("bvlshr", apply("bvshl", a, rest(b)), rest(b)),
        Smulhi => high_half(true),
        Umulhi => high_half(false),
        Gcd => gcd(magnitude(a), magnitude(b), width),
        _ => return None,
    })
}

/// Whether the exact result differs from the wrapped one. `None` for an operator that is no such test.
pub(super) fn overflows(op: BinaryOp, a: Term, b: Term, width: u32) -> Option<Term> {
    let sign = |word: Term| bit(word, width - 1);
    let wrapped = |operator: &str| Term::theory(operator, &[a, b], a.sort());
    Some(match op {
        BinaryOp::SaddOverflows => sign(a).equals(sign(b)) & !sign(wrapped("bvadd")).equals(sign(a)),
        BinaryOp::SsubOverflows => !sign(a).equals(sign(b)) & !sign(wrapped("bvsub")).equals(sign(a)),
        BinaryOp::UaddOverflows => Term::theory("bvult", &[wrapped("bvadd"), a], Sort::Bool),
        BinaryOp::SmulOverflows => !whole_product(a, b, width, true).equals(resize(wrapped("bvmul"), 2 * width)),
        BinaryOp::UmulOverflows => {
            !extract(whole_product(a, b, width, false), width, width).equals(Term::numeral(0, a.sort()))
        }
        _ => return None,
    })
}

/// The product, in twice the width.
fn whole_product(a: Term, b: Term, width: u32, is_signed: bool) -> Term {
    let widen = |word: Term| if is_signed { resize(word, 2 * width) } else { zero_extend(word, width, 2 * width) };
    Term::theory("bvmul", &[widen(a), widen(b)], Sort::BitVec(2 * width))
}

/// Euclid's algorithm on unsigned words, unrolled. Fibonacci numbers take it the longest, and those below 2ʷ take fewer
/// than 1.45 w + 2 steps.
fn gcd(mut a: Term, mut b: Term, width: u32) -> Term {
    for _ in 0..width * 3 / 2 + 2 {
        let is_done = b.equals(Term::numeral(0, b.sort()));
        (a, b) = (is_done.select(a, b), is_done.select(b, Term::theory("bvurem", &[a, b], a.sort())));
    }
    a
}

/// `count` bits from `lowest` up.
fn extract(word: Term, lowest: u32, count: u32) -> Term {
    Term::theory(&format!("(_ extract {} {lowest})", lowest + count - 1), &[word], Sort::BitVec(count))
}

fn bit(word: Term, position: u32) -> Term {
    extract(word, position, 1)
}

pub(super) fn zero_extend(word: Term, from: u32, to: u32) -> Term {
    Term::theory(&format!("(_ zero_extend {})", to - from), &[word], Sort::BitVec(to))
}

/// The low `to` bits of a bit vector, with copies of its sign above its own bits.
pub(super) fn resize(word: Term, to: u32) -> Term {
    let Sort::BitVec(from) = word.sort() else { return word };
    let is_extension = word.head_name().is_some_and(|name| name.starts_with("(_ sign_extend "));
    match word.as_numeral() {
        _ if from == to => word,
        _ if is_extension => resize(word.operands()[0], to),
        Some(unsigned) => {
            let signed = &unsigned - (BigInt::from(u8::from(unsigned.bit(u64::from(from - 1)))) << from);
            Term::numeral(signed & ((BigInt::from(1) << to) - 1), Sort::BitVec(to))
        }
        None if to < from => extract(word, 0, to),
        None => Term::theory(&format!("(_ sign_extend {})", to - from), &[word], Sort::BitVec(to)),
    }
}

/// The word with its groups of `size` bits in the opposite order. Means something only if `size` divides the width.
fn reverse(word: Term, width: u32, size: u32) -> Term {
    let groups =
        (0..width / size).filter(|_| width.is_multiple_of(size)).map(|group| (extract(word, group * size, size), size));
    let join = |(high, high_bits): (Term, u32), (low, low_bits): (Term, u32)| {
        (Term::theory("concat", &[high, low], Sort::BitVec(high_bits + low_bits)), high_bits + low_bits)
    };
    groups.reduce(join).map_or(word, |(reversed, _)| reversed)
}

/// Adds the bits in pairs, with sums no wider than they must be.
fn count_ones(word: Term, width: u32) -> Term {
    let mut sums: Vec<Term> = (0..width).map(|position| bit(word, position)).collect();
    let mut bits = 1;
    while sums.len() > 1 {
        let widen = |sum: &Term| zero_extend(*sum, bits, bits + 1);
        let add = |a: Term, b: Term| Term::theory("bvadd", &[a, b], Sort::BitVec(bits + 1));
        sums = sums.chunks(2).filter_map(|pair| pair.iter().map(widen).reduce(add)).collect();
        bits += 1;
    }
    zero_extend(sums[0], bits, width)
}

/// The least `zeros` for which bit `position(zeros)` is set, or the width if none is.
fn first_set(word: Term, width: u32, position: impl Fn(u32) -> u32) -> Term {
    let count = |zeros: u32| Term::numeral(zeros, Sort::BitVec(width));
    let is_set = |zeros: u32| bit(word, position(zeros)).equals(Term::numeral(1, Sort::BitVec(1)));
    (0..width).rev().fold(count(width), |later, zeros| is_set(zeros).select(count(zeros), later))
}
