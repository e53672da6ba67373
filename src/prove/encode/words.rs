//! The operators of a wrapping model, on bit vectors. Each result means something only where the operator is defined.

use crate::il::{BinaryOp, UnaryOp};
use crate::prove::smt::{Sort, Term};

pub(in crate::prove) fn unary(op: UnaryOp, a: Term, width: u32) -> Option<Term> {
    Some(match op {
        UnaryOp::Neg => Term::theory("bvneg", &[a], a.sort()),
        UnaryOp::Not => Term::theory("bvnot", &[a], a.sort()),
        UnaryOp::Popcnt => count_ones(a, width),
        UnaryOp::Clz => first_set(a, width, |zeros| width - 1 - zeros),
        UnaryOp::Ctz => first_set(a, width, |zeros| zeros),
        _ => return None,
    })
}

pub(super) fn binary(op: BinaryOp, a: Term, b: Term, width: u32) -> Option<Term> {
    use BinaryOp::*;
    let number = |value: u32| Term::numeral(value, Sort::BitVec(width));
    let apply = |operator: &str, left: Term, right: Term| Term::theory(operator, &[left, right], a.sort());
    let rest = |bits: Term| apply("bvsub", number(width), bits);
    // Widths are powers of two, so the mask is the count modulo the width. A shift by the whole width gives 0.
    let turn = || apply("bvand", b, number(width - 1));
    // Signed division goes through magnitudes, as SMT-LIB defines it, so that Z3's unsigned rewrites apply.
    let is_negative = |word: Term| Term::theory("bvslt", &[word, number(0)], Sort::Bool);
    let negated_if = |test: Term, word: Term| test.select(Term::theory("bvneg", &[word], word.sort()), word);
    let on_magnitudes = |operator: &str| apply(operator, negated_if(is_negative(a), a), negated_if(is_negative(b), b));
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
        _ => return None,
    })
}

fn bit(word: Term, position: u32) -> Term {
    Term::theory(&format!("(_ extract {position} {position})"), &[word], Sort::BitVec(1))
}

fn zero_extend(word: Term, from: u32, to: u32) -> Term {
    Term::theory(&format!("(_ zero_extend {})", to - from), &[word], Sort::BitVec(to))
}

/// Adds the bits in pairs, with sums no wider than they must be.
fn count_ones(word: Term, width: u32) -> Term {
    let mut sums: Vec<Term> = (0..width).map(|position| bit(word, position)).collect();
    let mut bits = 1;
    while sums.len() > 1 {
        let widen = |sum: Term| zero_extend(sum, bits, bits + 1);
        sums = sums
            .chunks(2)
            .map(|pair| Term::theory("bvadd", &[widen(pair[0]), widen(pair[1])], Sort::BitVec(bits + 1)))
            .collect();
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
