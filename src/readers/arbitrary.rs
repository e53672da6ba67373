//! Random terms for property tests.

use fastrand::Rng;
use num_bigint::BigInt;

use super::Case;
use super::case::Failure;
use super::terms::{Assignment, Bits, Terms, Truth, Word};
use crate::il::arbitrary::pick;
use crate::il::{BinaryOp, Cast, Limit, UnaryOp};
use crate::source::Span;

/// Names that the rule language also has, or cannot have.
const NAMES: [&str; 8] = ["x", "MIN", "min", "i8", "N0", "0", "if", "a b"];

fn add_term(terms: &mut Terms, words: &mut Vec<Word>, truths: &mut Vec<Truth>, rng: &mut Rng) {
    use BinaryOp::*;
    let (a, other, [p, q]) = (pick(rng, words), pick(rng, words), [(); 2].map(|()| pick(rng, truths)));
    let b = match rng.u8(..6) {
        0 => terms.literal(rng.i8(-1..=1), a.bits()),
        1 => terms.limit(pick(rng, &Limit::ALL), a.bits()),
        _ => terms.resize(pick(rng, &[Cast::Zext, Cast::Sext]), a.bits(), other),
    };
    match rng.u8(..12) {
        0 => words.push(terms.unary(pick(rng, &[UnaryOp::Neg, UnaryOp::Not, UnaryOp::Abs, UnaryOp::Clz]), a)),
        1..=4 => words.push(terms.binary(
            pick(rng, &[Add, Sub, Mul, Div, Rem, Udiv, Urem, And, Or, Xor, Shl, Shr, Lshr, Rotl]),
            a,
            b,
        )),
        5 => words.push(terms.select(p, a, b)),
        6 => words.push(terms.word_of(p, a.bits())),
        7..=9 => truths.push(terms.test(pick(rng, &[Eq, Ne, Lt, Ge, Ult, Ugt, SmulOverflows]), a, b)),
        10 => truths.push(terms.unless(p, q)),
        _ => truths.push(terms.or(p, q)),
    }
    terms.suggest_name(a, pick(rng, &NAMES));
}

/// A case, a restriction to one input at which it fails, and one to the same input under which it cannot fail.
pub(crate) fn case_that_fails_at_one_point(rng: &mut Rng) -> (Case, [Truth; 2]) {
    let mut case = Case::default();
    let terms = &mut case.terms;
    let (open, open_bits) = (Bits::Variable { number: 0, least: 1, most: 5 }, rng.u32(1..=5));
    let widths = [pick(rng, &[open, Bits::fixed(8).unwrap()]), Bits::fixed(pick(rng, &[1, 3, 8])).unwrap()];
    let inputs = [0, 0, 1].map(|index| terms.input(pick(rng, &NAMES), widths[index]));
    let (flag, is_flipped) = (terms.flag(pick(rng, &NAMES)), terms.flag("flipped"));
    let (mut words, mut truths) = (inputs.to_vec(), vec![flag]);
    (0..14).for_each(|_| add_term(terms, &mut words, &mut truths, rng));

    // A literal could rule out a variable width, so each number is built from ones.
    let is_number = |terms: &mut Terms, word: Word, value: BigInt| {
        let (zero, one) = (terms.literal(0, word.bits()), terms.literal(1, word.bits()));
        let number = (0..8).rev().fold(zero, |high, place| {
            let doubled = terms.binary(BinaryOp::Add, high, high);
            terms.binary(BinaryOp::Add, doubled, if value.bit(place) { one } else { zero })
        });
        terms.equal(word, number)
    };
    let mut assignment: Assignment = [(open.name(), open_bits.into())].into_iter().collect();
    let (width, is_set) = (terms.limit(Limit::Width, widths[0]), rng.bool());
    let mut point = vec![if is_set { flag } else { terms.not(flag) }];
    assignment = terms.assign(assignment, flag, u8::from(is_set).into());
    if widths[0] == open {
        let counted = terms.resize(Cast::Zext, Bits::fixed(8).unwrap(), width);
        point.push(terms.is(counted, open_bits));
    }
    for input in inputs {
        let value = BigInt::from(pick(rng, &[0, 0, 1, 2, 7, 128, 200, 255]));
        assignment = terms.assign(assignment, input, value.clone());
        point.push(is_number(terms, input, value));
    }
    let (values, mut agreements) = (terms.evaluate(&assignment), Vec::new());
    for word in words {
        agreements.push(is_number(terms, word, values.word(word).unwrap().unsigned(8)));
    }
    for truth in truths {
        agreements.push(if values.truth(truth).unwrap() { truth } else { terms.not(truth) });
    }
    let (agree, point) = (terms.all(agreements), terms.all(point));
    let disagree = terms.not(agree);
    let when = terms.select_truth(is_flipped, disagree, agree);
    let restrictions = [terms.unless(point, is_flipped), terms.and(point, is_flipped)];
    case.failures.push(Failure { when, message: String::new(), span: Span::default() });
    (case, restrictions)
}
