//! Reasons about shifts and masks one bit at a time, at a position that is itself unknown.
//!
//! The query is in `Encoding::Positional`, where the operators on bits are uninterpreted. Two lemmas are added for each
//! equation between words of the principal width: if they differ then they differ at some position, and if they are equal
//! then they agree at each position that comes up. Both are true of words, so "unsatisfiable" carries over.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use crate::prove::encode::integers::is_in_signed_range;
use crate::prove::smt::int::{apply, less, number};
use crate::prove::smt::{Query, Sort, Term};

/// The lemmas grow with equations times positions.
const MAX_LEMMAS: usize = 600;

/// `None` if no equation of the query is about bits, or too many are. `is_only_width` says that each of its integers is a
/// word of `width` bits.
pub(in crate::prove) fn with_bit_lemmas(query: &Query, width: u32, is_only_width: bool) -> Option<Query> {
    // The lemmas read counts as signed, and below 3 bits a valid one can be negative.
    if width < 3 {
        return None;
    }
    let is_about_bits = |term: &Term| {
        Term::subterms(&[*term]).into_iter().any(|part| Bits::new(width).of_operation(part, number(0)).is_some())
    };
    let equations: Vec<Term> = Term::subterms(&query.assertions)
        .into_iter()
        .filter(|term| {
            term.is_ground()
                && term.operands_of("=").is_some_and(|sides| sides[0].sort() == Sort::Int)
                && is_about_bits(term)
        })
        .collect();
    let mut bits = Bits::new(width);
    if !is_only_width {
        // A word that has been extended from k bits fits k, or with zeros, k + 1.
        bits.narrower = [8, 9, 16, 17, 32, 33, 64, 65].into_iter().filter(|narrower| *narrower < width).collect();
    }
    let mut lemmas = Vec::new();
    for (index, equation) in equations.iter().enumerate() {
        let position = Term::apply(&format!("position.{index}"), &[], Sort::Int);
        // Two wider words may differ only in their higher bits.
        let are_words = Term::bool(is_only_width)
            | Term::all(equation.operands().into_iter().map(|side| is_in_signed_range(side, width)));
        lemmas.push(*equation | !are_words | bits.is_inside(position) & !bits.agree(*equation, position));
    }
    let positions = bits.positions.clone();
    if !(1..=MAX_LEMMAS).contains(&(equations.len() * positions.len())) {
        return None;
    }
    for (equation, position) in itertools::iproduct!(equations, positions) {
        lemmas.push((equation & bits.is_inside(position)).implies(bits.agree(equation, position)));
    }
    Some(Query::new([query.assertions.clone(), lemmas].concat()))
}

struct Bits {
    width: u32,
    known: FxHashMap<(Term, Term), Term>,
    /// Where some word that is no operation has been looked at.
    positions: IndexSet<Term>,
    /// Numbers of bits that such a word may fit.
    narrower: Vec<u32>,
}

impl Bits {
    fn new(width: u32) -> Bits {
        Bits { width, known: FxHashMap::default(), positions: IndexSet::new(), narrower: Vec::new() }
    }

    fn is_inside(&self, position: Term) -> Term {
        !less(position, number(0)) & less(position, number(self.width))
    }

    fn agree(&mut self, equation: Term, position: Term) -> Term {
        let sides = equation.operands();
        self.at(sides[0], position).equals(self.at(sides[1], position))
    }

    /// Whether a bit of `word` is set. Means something only at a position inside the word.
    fn at(&mut self, word: Term, position: Term) -> Term {
        if let Some(known) = self.known.get(&(word, position)) {
            return *known;
        }
        let bit = if let Some(value) = word.as_numeral() {
            Term::any(
                (0..self.width)
                    .filter(|place| value.bit(u64::from(*place)))
                    .map(|place| position.equals(number(place))),
            )
        } else if let Some(&[test, then, otherwise]) = word.operands_of("ite").as_deref() {
            test.select(self.at(then, position), self.at(otherwise, position))
        } else {
            self.of_operation(word, position).unwrap_or_else(|| {
                self.positions.insert(position);
                // If a number fits k bits as a signed one, then each of its bits from k − 1 up is its sign.
                let is_sign = |k: &u32| is_in_signed_range(word, *k) & !less(position, number(k - 1));
                let unknown = Term::apply("bit", &[word, position], Sort::Bool);
                Term::any(self.narrower.iter().map(is_sign)).select(less(word, number(0)), unknown)
            })
        };
        self.known.insert((word, position), bit);
        bit
    }

    /// A stuck operation has no result that anything uses, so there its bits are free to be those of its symbol.
    fn of_operation(&mut self, word: Term, i: Term) -> Option<Term> {
        let (name, operands) = (word.symbol()?, word.operands());
        let (a, b) = (*operands.first()?, *operands.last()?);
        let (width, top) = (number(self.width), number(self.width - 1));
        let (is_count, is_size) = (self.is_inside(b), self.is_inside(apply("-", b, number(1))));
        // The count of a rotation is unsigned. Modulo a power of two, that makes no difference.
        let modulus = number(num_bigint::BigInt::from(1) << self.width);
        let turn = if self.width.is_power_of_two() { b } else { less(b, number(0)).select(apply("+", b, modulus), b) };
        let (defined, bit) = match &*name {
            "op.Not" => (Term::TRUE, !self.at(a, i)),
            "op.And" => (Term::TRUE, self.at(a, i) & self.at(b, i)),
            "op.Or" => (Term::TRUE, self.at(a, i) | self.at(b, i)),
            "op.Xor" => (Term::TRUE, !self.at(a, i).equals(self.at(b, i))),
            "op.Shl" => (is_count, !less(i, b) & self.at(a, apply("-", i, b))),
            "op.Lshr" => (is_count, less(apply("+", i, b), width) & self.at(a, apply("+", i, b))),
            "op.Shr" => (is_count, self.at(a, less(apply("+", i, b), width).select(apply("+", i, b), top))),
            "op.Rotl" => (Term::TRUE, self.at(a, apply("mod", apply("-", i, turn), width))),
            "op.Rotr" => (Term::TRUE, self.at(a, apply("mod", apply("+", i, turn), width))),
            "op.Zext" => (is_size, less(i, b) & self.at(a, i)),
            "op.Sext" => (is_size, self.at(a, less(i, b).select(i, apply("-", b, number(1))))),
            _ => return None,
        };
        Some(defined.select(bit, Term::apply("bit", &[word, i], Sort::Bool)))
    }
}
