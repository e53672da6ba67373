//! Polynomials with integer coefficients. Two that are equal here are equal in every commutative ring.

use std::collections::BTreeMap;

use num_bigint::BigInt;

use super::smt::{Sort, Term};

/// Each product of unknowns, sorted, with its coefficient, which is not 0.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Polynomial(BTreeMap<Vec<Term>, BigInt>);

impl Polynomial {
    /// Beyond this many products, multiplying out costs more than it finds.
    const MAX_PRODUCTS: usize = 2000;
    const MAX_DEGREE: usize = 32;

    pub fn constant(value: BigInt) -> Polynomial {
        Polynomial::sum([(Vec::new(), value)])
    }

    pub fn unknown(term: Term) -> Polynomial {
        Polynomial::sum([(vec![term], BigInt::from(1))])
    }

    fn sum(products: impl IntoIterator<Item = (Vec<Term>, BigInt)>) -> Polynomial {
        let mut collected: BTreeMap<Vec<Term>, BigInt> = BTreeMap::new();
        for (factors, coefficient) in products {
            *collected.entry(factors).or_default() += coefficient;
        }
        collected.retain(|_, coefficient| *coefficient != BigInt::ZERO);
        Polynomial(collected)
    }

    pub fn plus(&self, other: &Polynomial) -> Polynomial {
        Polynomial::sum(self.0.clone().into_iter().chain(other.0.clone()))
    }

    pub fn minus(&self, other: &Polynomial) -> Polynomial {
        Polynomial::sum(
            self.0
                .clone()
                .into_iter()
                .chain(other.0.iter().map(|(factors, coefficient)| (factors.clone(), -coefficient))),
        )
    }

    /// `None` if the product is too large.
    pub fn times(&self, other: &Polynomial) -> Option<Polynomial> {
        let degree = |polynomial: &Polynomial| polynomial.0.keys().map(Vec::len).max().unwrap_or(0);
        let fits = self.0.len() * other.0.len() <= Polynomial::MAX_PRODUCTS
            && degree(self) + degree(other) <= Polynomial::MAX_DEGREE;
        let products = itertools::iproduct!(&self.0, &other.0)
            .map(|((left, first), (right, second))| (itertools::merge(left, right).copied().collect(), first * second));
        fits.then(|| Polynomial::sum(products))
    }

    /// A term that is equal for equal polynomials. Its coefficients may not fit a model, so no solver sees it.
    pub fn name(&self) -> Term {
        let combine =
            |operator: &'static str| move |left: Term, right: Term| Term::apply(operator, &[left, right], Sort::Int);
        let product = |(factors, coefficient): (&Vec<Term>, &BigInt)| {
            let scale = (*coefficient != BigInt::from(1)).then(|| Term::numeral(coefficient.clone(), Sort::Int));
            scale
                .into_iter()
                .chain(factors.iter().copied())
                .reduce(combine("op.Mul"))
                .unwrap_or_else(|| Term::numeral(1, Sort::Int))
        };
        self.0.iter().map(product).reduce(combine("op.Add")).unwrap_or_else(|| Term::numeral(0, Sort::Int))
    }

    /// Given that this polynomial is 0: an unknown, and a polynomial without it that it equals.
    /// Only a coefficient of 1 or -1 will do, because nothing else can be divided by in every ring.
    pub fn solve(&self) -> Option<(Term, Polynomial)> {
        self.0.iter().rev().find_map(|(factors, coefficient)| {
            let ([unknown], true) = (&factors[..], coefficient.magnitude() == &1_u8.into()) else { return None };
            let alone = Polynomial::unknown(*unknown);
            let rest = if *coefficient > BigInt::ZERO { alone.minus(self) } else { alone.plus(self) };
            (!Term::subterms(&[rest.name()]).contains(unknown)).then_some((*unknown, rest))
        })
    }
}
