//! Polynomials with integer coefficients. Two that are equal here are equal in every commutative ring.

use std::collections::BTreeMap;

use num_bigint::BigInt;
use num_traits::{One, Signed, Zero};

use crate::prove::smt::{Sort, Term};

/// The operators in the [name](Polynomial::name) of a polynomial.
pub(super) const SUM: &str = "polynomial.sum";
pub(super) const PRODUCT: &str = "polynomial.product";

/// Each product of unknowns, sorted, with its coefficient, which is not 0.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Polynomial(BTreeMap<Vec<Term>, BigInt>);

impl Polynomial {
    /// Beyond this many products, multiplying out costs more than it finds.
    const MAX_PRODUCTS: usize = 2000;
    const MAX_DEGREE: usize = 32;
    const MAX_DIVISION_STEPS: usize = 200;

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

    /// -1 less this one, if this one's constant is negative. So of a word and its complement, just one has none.
    pub fn complement(&self) -> Option<Polynomial> {
        let is_negative = self.0.get(&[][..]).is_some_and(|constant| *constant < BigInt::ZERO);
        is_negative.then(|| Polynomial::constant(BigInt::from(-1)).minus(self))
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    /// The unknowns that stand alone, with the coefficient 1.
    pub fn summands(&self) -> impl Iterator<Item = Term> {
        self.0.iter().filter(|(factors, scale)| factors.len() == 1 && scale.is_one()).map(|(factors, _)| factors[0])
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
                .reduce(combine(PRODUCT))
                .unwrap_or_else(|| Term::numeral(1, Sort::Int))
        };
        self.0.iter().map(product).reduce(combine(SUM)).unwrap_or_else(|| Term::numeral(0, Sort::Int))
    }

    /// The product of the highest degree. Ties are broken in an order that multiplication keeps, so division ends.
    fn leading(&self) -> Option<(&Vec<Term>, &BigInt)> {
        self.0.iter().max_by_key(|(factors, _)| factors.len())
    }

    /// q and r with self = q × divisor + r, where no product of r is a multiple of the divisor's leading one.
    pub fn divide(&self, divisor: &Polynomial) -> Option<(Polynomial, Polynomial)> {
        let (lead, scale) = divisor.leading()?;
        let (mut quotient, mut rest) = (Polynomial::default(), self.clone());
        for _ in 0..Polynomial::MAX_DIVISION_STEPS {
            let multiples = rest.0.iter().filter(|(_, coefficient)| (*coefficient % scale).is_zero());
            let step = Polynomial::sum(
                multiples.filter_map(|(factors, coefficient)| Some((without(factors, lead)?, coefficient / scale))),
            );
            if step.is_zero() {
                return Some((quotient, rest));
            }
            (quotient, rest) = (quotient.plus(&step), rest.minus(&step.times(divisor)?));
        }
        None
    }

    /// The fraction self / denominator without the unknowns that both have as factors, and with a fixed sign below.
    pub fn cancel(&self, denominator: &Polynomial) -> Option<[Polynomial; 2]> {
        let (lead, scale) = denominator.leading()?;
        let mut common: Vec<Term> = Vec::new();
        for factor in lead {
            common.push(*factor);
            if !self.0.keys().chain(denominator.0.keys()).all(|factors| without(factors, &common).is_some()) {
                common.pop();
            }
        }
        let common = Polynomial::sum([(common, scale.signum())]);
        Some([self.divide(&common)?.0, denominator.divide(&common)?.0])
    }

    /// Given that this polynomial is 0: an unknown, and a polynomial without it that it equals.
    /// Only a coefficient of 1 or -1 will do, because nothing else can be divided by in every ring.
    /// Where another unknown is a term that contains the first, `rename` may give a new name for its value.
    pub fn solve(&self, rename: impl Fn(Term) -> Option<Term>) -> Option<(Term, Polynomial)> {
        self.0.iter().rev().find_map(|(factors, coefficient)| {
            let ([unknown], true) = (&factors[..], coefficient.magnitude().is_one()) else { return None };
            let alone = Polynomial::unknown(*unknown);
            let rest = if coefficient.is_positive() { alone.minus(self) } else { alone.plus(self) };
            let freed = |factor: Term| match Term::subterms(&[factor]).contains(unknown) {
                true => rename(factor).filter(|_| factor != *unknown),
                false => Some(factor),
            };
            let products = rest.0.into_iter().map(|(factors, coefficient)| {
                let mut factors: Vec<Term> = factors.into_iter().map(freed).collect::<Option<_>>()?;
                factors.sort();
                Some((factors, coefficient))
            });
            Some((*unknown, Polynomial::sum(products.collect::<Option<Vec<_>>>()?)))
        })
    }
}

/// `factors` less one copy of each of `taken`, if it has them all.
fn without(factors: &[Term], taken: &[Term]) -> Option<Vec<Term>> {
    let mut left = factors.to_vec();
    for factor in taken {
        left.remove(left.iter().position(|other| other == factor)?);
    }
    Some(left)
}
