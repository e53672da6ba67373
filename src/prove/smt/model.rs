//! What the solver found.

use std::cell::RefCell;

use num_bigint::BigInt;
use rustc_hash::FxHashMap;

use super::term::Head;
use super::{Term, int};

/// The values of a query's probes, and of the terms that have been worked out from them.
pub(crate) struct Model(RefCell<FxHashMap<Term, BigInt>>);

impl Model {
    pub fn new(values: impl IntoIterator<Item = (Term, BigInt)>) -> Model {
        Model(RefCell::new(values.into_iter().collect()))
    }

    /// A bit vector is unsigned, and a truth value is 0 or 1. A term that was not probed is 0.
    pub fn value(&self, term: Term) -> BigInt {
        term.as_numeral()
            .or_else(|| self.0.borrow().get(&term).cloned())
            .unwrap_or_else(|| BigInt::from(u8::from(term == Term::TRUE)))
    }

    pub fn is_true(&self, term: Term) -> bool {
        self.value(term) != BigInt::ZERO
    }

    /// The value of a term that logic and integer arithmetic build from probes.
    pub fn evaluate(&self, term: Term) -> BigInt {
        let known = self.0.borrow().get(&term).cloned();
        known.unwrap_or_else(|| {
            let value = self.work_out(term);
            self.0.borrow_mut().insert(term, value.clone());
            value
        })
    }

    fn work_out(&self, term: Term) -> BigInt {
        let node = term.node();
        let Head::Theory(operator) = &node.head else { return self.value(term) };
        let truth = match (&**operator, &node.operands[..]) {
            ("ite", &[test, then, otherwise]) => {
                return self.evaluate(if self.satisfies(test) { then } else { otherwise });
            }
            ("not", &[inner]) => !self.satisfies(inner),
            ("and", parts) => parts.iter().all(|part| self.satisfies(*part)),
            ("or", parts) => parts.iter().any(|part| self.satisfies(*part)),
            ("=", &[a, b]) => self.evaluate(a) == self.evaluate(b),
            ("<", &[a, b]) => self.evaluate(a) < self.evaluate(b),
            (_, &[a, b]) => return int::compute(operator, &self.evaluate(a), &self.evaluate(b)).unwrap_or_default(),
            _ => false,
        };
        u8::from(truth).into()
    }

    pub fn satisfies(&self, formula: Term) -> bool {
        self.evaluate(formula) != BigInt::ZERO
    }
}
