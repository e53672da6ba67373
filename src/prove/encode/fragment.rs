//! The queries for which an approximate encoding may stand in for the exact one.
//!
//! An approximate encoding holds words in the sort `Int`, which has more values than any word, and its operators mean
//! nothing on the others. That is harmless for constants and functions, which can take just the real values. But a
//! quantifier ranges over the whole sort, so a premise about every integer, or about every cell's offset, could be a
//! contradiction although it holds of every word. Each such quantifier must therefore be confined to words.

use super::arithmetic::{Arithmetic, Encoding};
use super::{Encoder, integers};
use crate::il::{Limit, Width};
use crate::prove::smt::{Sort, Term, int};

impl Encoder<'_> {
    /// A variable for a quantifier over the integers of `arithmetic`.
    pub(super) fn bound_word(&mut self, arithmetic: Arithmetic) -> Term {
        let variable = self.bound(arithmetic.sort());
        self.word_tests.insert(variable, arithmetic.is_word(variable));
        variable
    }

    /// A variable for a quantifier over the offsets of cells that are in bounds.
    pub(super) fn bound_offset(&mut self) -> Term {
        let offset = self.bound_word(self.arithmetic);
        // Here nothing says which terms are words, so no offset could be shown to be one. But the order is exact, and an
        // integer from 0 to a block's size is a word.
        if self.is_mixed() && self.arithmetic.encoding == Encoding::AnyModel {
            self.word_tests.insert(offset, Term::TRUE);
        }
        offset
    }

    /// Whether every real model of these finished assertions is also a model in this encoding, so that
    /// "unsatisfiable" is a proof: each `∃v: Int. body` in them has `is_word(v)` among the conjuncts of its body.
    pub(super) fn keeps_every_model_of(&self, assertions: &[Term]) -> bool {
        let mut quantifiers = Term::subterms(assertions).into_iter().filter_map(integer_quantifier);
        self.arithmetic.encoding == Encoding::Exact
            || quantifiers
                .all(|(variable, body)| self.word_tests.get(&variable).is_some_and(|test| body & *test == body))
    }

    /// `assertions`, with each uninterpreted integer a word, and each `∃v: Int. body` made `∃v. is_word(v) ∧ body`.
    pub(super) fn confined_to_words(&self, assertions: Vec<Term>) -> Vec<Term> {
        let encoding = self.arithmetic.encoding;
        let parts = if encoding == Encoding::Exact { Vec::new() } else { Term::subterms(&assertions) };
        let binds_integer = parts.iter().any(|part| integer_quantifier(*part).is_some());
        let arithmetic_of = |term: Term| match (encoding, term.symbol()) {
            // Nothing else speaks of `isWord`. The numerals of this encoding are words at every width.
            (Encoding::AnyModel, symbol) => {
                (binds_integer && !self.is_mixed() && (symbol.is_some() || term.as_numeral().is_some()))
                    .then_some(self.arithmetic)
            }
            (_, Some(name)) if !integers::is_unbounded_function(&name) => {
                let suffix = name.rsplit_once('.').and_then(|(_, suffix)| Width::named(suffix));
                Some(self.arithmetic_at(suffix.unwrap_or(self.instance.principal)))
            }
            _ => None,
        };
        let words = parts.into_iter().filter(|term| term.sort() == Sort::Int);
        let all: Vec<Term> =
            words.filter_map(|word| Some(arithmetic_of(word)?.is_word(word).closure())).chain(assertions).collect();
        let confine = |term: Term| match integer_quantifier(term)
            .and_then(|(variable, body)| Some((variable, body, self.word_tests.get(&variable)?)))
        {
            Some((variable, body, is_word)) => Term::exists(variable, *is_word & body),
            None => term,
        };
        if binds_integer { Term::rewrite(&all, confine) } else { all }
    }
}

impl Arithmetic {
    /// Whether `number` is a value of the real model. For every model at once, that is uninterpreted.
    fn is_word(&self, number: Term) -> Term {
        let (least, greatest) = match self.encoding {
            Encoding::Exact => return Term::TRUE,
            Encoding::AnyModel => return self.apply("isWord", &[number], Sort::Bool),
            Encoding::Integral | Encoding::Positional => (self.limit(Limit::Min), self.limit(Limit::Max)),
            Encoding::Natural => (self.small(0), self.small(-1)),
        };
        !int::less(number, least) & !int::less(greatest, number)
    }
}

/// The variable and the body, if `term` is a quantifier over `Int`.
fn integer_quantifier(term: Term) -> Option<(Term, Term)> {
    let parts = term.is_quantifier().then(|| term.operands())?;
    (parts[0].sort() == Sort::Int).then(|| (parts[0], parts[1]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::il::Integers;
    use crate::prove::tests::with_encoder;

    #[test]
    fn only_a_query_whose_integers_are_confined_is_in_the_fragment() {
        for (encoding, model) in itertools::iproduct!(Encoding::approximations(true), [Integers::I8, Integers::Mixed]) {
            with_encoder(*encoding, model, |encoder| {
                let for_all = |inner: Term| {
                    vec![
                        Term::apply("p", &[Term::bound(100, Sort::Uninterpreted("Block")), inner], Sort::Bool)
                            .closure(),
                    ]
                };
                let (word, stray) = (encoder.bound_word(encoder.arithmetic), Term::bound(101, Sort::Int));
                assert!(encoder.keeps_every_model_of(&for_all(Term::bound(102, Sort::Uninterpreted("Node")))));
                assert!(!encoder.keeps_every_model_of(&for_all(word)), "{encoding:?}");
                assert!(encoder.keeps_every_model_of(&encoder.confined_to_words(for_all(word))));
                assert!(!encoder.keeps_every_model_of(&encoder.confined_to_words(for_all(stray))));
            });
        }
    }
}
