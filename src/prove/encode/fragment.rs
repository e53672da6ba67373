//! The queries for which an approximate arithmetic may stand in for the exact one.
//!
//! An approximate arithmetic holds words in the sort `Int`, which has more values than any word, and its operators
//! mean nothing on the others. That is harmless for constants and functions, which can take just the real values. But
//! a quantifier ranges over the whole sort, so a premise about every integer, or about every cell's offset, could be a
//! contradiction although it holds of every word. Each such quantifier must therefore be confined to words.

use super::Arithmetic;
use crate::prove::smt::{Sort, Term, int};
use crate::rules::Limit;

impl Arithmetic {
    /// Whether every real model of these finished assertions is also a model in this arithmetic, so that
    /// "unsatisfiable" is a proof: each `∃v: Int. body` in them has `is_word(v)` among the conjuncts of its body.
    pub(super) fn keeps_every_model_of(&self, assertions: &[Term]) -> bool {
        let mut quantifiers = Term::subterms(assertions).into_iter().filter_map(integer_quantifier);
        matches!(self, Arithmetic::Exact(_))
            || quantifiers.all(|(variable, body)| body & self.is_word(variable) == body)
    }

    /// `assertions`, with each uninterpreted integer a word, and each `∃v: Int. body` made `∃v. is_word(v) ∧ body`.
    pub(super) fn confined_to_words(&self, assertions: Vec<Term>) -> Vec<Term> {
        let parts = if matches!(self, Arithmetic::Exact(_)) { Vec::new() } else { Term::subterms(&assertions) };
        let binds_integer = parts.iter().any(|part| integer_quantifier(*part).is_some());
        let is_said_to_be_word = |term: &Term| match self {
            // Nothing else speaks of `isWord`. The numerals of this arithmetic are words at every width.
            Arithmetic::AnyModel => binds_integer && (term.symbol().is_some() || term.as_numeral().is_some()),
            _ => term.symbol().is_some(),
        };
        let words = parts.into_iter().filter(|term| term.sort() == Sort::Int).filter(is_said_to_be_word);
        let all: Vec<Term> = words.map(|word| self.is_word(word).closure()).chain(assertions).collect();
        let confine = |term: Term| {
            integer_quantifier(term)
                .map_or(term, |(variable, body)| Term::exists(variable, self.is_word(variable) & body))
        };
        if binds_integer { Term::rewrite(&all, confine) } else { all }
    }

    /// Whether `number` is a value of the real model. For every model at once, that is uninterpreted.
    fn is_word(&self, number: Term) -> Term {
        let (least, greatest) = match self {
            Arithmetic::Exact(_) => return Term::TRUE,
            Arithmetic::AnyModel => return Term::apply("isWord", &[number], Sort::Bool),
            Arithmetic::Integral(_) | Arithmetic::Positional(_) => (self.limit(Limit::Min), self.limit(Limit::Max)),
            Arithmetic::Natural(_) => (self.small(0), self.small(-1)),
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
    use crate::il::IntModel;

    #[test]
    fn only_a_query_whose_integers_are_confined_is_in_the_fragment() {
        for arithmetic in Arithmetic::approximations_of(IntModel::I8) {
            let for_all = |sort: Sort| {
                let (outer, inner) = (Term::bound(1, Sort::Uninterpreted("Block")), Term::bound(2, sort));
                vec![Term::apply("p", &[outer, inner], Sort::Bool).closure()]
            };
            assert!(arithmetic.keeps_every_model_of(&for_all(Sort::Uninterpreted("Node"))));
            assert!(!arithmetic.keeps_every_model_of(&for_all(Sort::Int)), "{arithmetic:?}");
            assert!(arithmetic.keeps_every_model_of(&arithmetic.confined_to_words(for_all(Sort::Int))));
        }
    }
}
