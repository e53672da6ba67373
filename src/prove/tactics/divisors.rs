//! Reasons about which unknowns divide which, in linear arithmetic.
//!
//! d | x, which says that x = k d for some integer k, is an uninterpreted relation. Each remainder by an unknown becomes
//! an uninterpreted function that is 0 just where its divisor divides. The lemmas are the laws of divisibility, for the
//! dividends, the divisors and the `gcd`s of the query.

use indexmap::IndexSet;
use itertools::{Itertools, iproduct};

use super::products;
use crate::prove::encode::integers::{gcd_operands, is_gcd_witness};
use crate::prove::smt::int::{apply, is_negative, less, magnitude, number, without_magnitude};
use crate::prove::smt::{Query, Sort, Term};

/// The lemmas for sums grow with the cube of the numbers, and those for products with the cube of the products.
const MAX_NUMBERS: usize = 16;
const MAX_PRODUCTS: usize = 6;

/// x modulo d, where d is not a numeral.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Remainder {
    x: Term,
    d: Term,
    result: Term,
}

/// The numbers whose sums the lemmas speak of. Most proofs need only the first, which are far quicker.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::prove) enum Scope {
    /// The dividends, and the operands of each `gcd`.
    Dividends,
    /// Also each dividend less its remainder.
    Remainders,
}

/// `None` if the query takes no remainder by an unknown, or is too large.
pub(in crate::prove) fn with_divisor_lemmas(query: &Query, scope: Scope) -> Option<Query> {
    // The equations that define a `gcd` are not linear, and leaving out an assertion is always safe.
    let defines_gcd = |assertion: &&Term| Term::subterms(&[**assertion]).into_iter().any(is_gcd_witness);
    let kept: Vec<Term> = query.assertions.iter().filter(|assertion| !defines_gcd(assertion)).copied().collect();
    let mut remainders = IndexSet::new();
    let mut assertions = Term::rewrite(&kept, |rebuilt| match rebuilt.operands_of("mod").as_deref() {
        Some(&[x, d]) if rebuilt.is_ground() && d.as_numeral().is_none() => {
            let result = Term::apply("divisors.remainder", &[x, d], Sort::Int);
            remainders.insert(Remainder { x, d, result });
            result
        }
        _ => rebuilt,
    });
    let parts: Vec<Term> = Term::subterms(&assertions).into_iter().filter(|part| part.is_ground()).collect();
    let divides = |d: Term, x: Term| Term::apply("divisors.divides", &[d, x].map(without_magnitude), Sort::Bool);
    assertions.extend(lemmas(&Vec::from_iter(remainders), &parts, scope, &divides)?);
    let query = Query::new(assertions);
    Some(products::linearize(&query).map_or(query, |linear| linear.with_every_lemma()))
}

fn lemmas(
    remainders: &[Remainder],
    parts: &[Term],
    scope: Scope,
    divides: &dyn Fn(Term, Term) -> Term,
) -> Option<Vec<Term>> {
    let gcds: Vec<(Term, [Term; 2])> = parts.iter().filter_map(|part| Some((*part, gcd_operands(*part)?))).collect();
    let factors = parts.iter().filter_map(|part| part.operands_of("*")).map(|factors| [factors[0], factors[1]]);
    let products: Vec<[Term; 2]> = factors.filter(|pair| pair.iter().all(|one| one.as_numeral().is_none())).collect();
    let distinct = |terms: Vec<Term>| terms.into_iter().map(without_magnitude).unique().collect::<Vec<_>>();
    let divisors = distinct(remainders.iter().map(|one| one.d).chain(gcds.iter().map(|(gcd, _)| *gcd)).collect());
    let multiples = remainders.iter().filter(|_| scope == Scope::Remainders).map(|one| apply("-", one.x, one.result));
    let dividends = remainders.iter().map(|one| one.x).chain(multiples);
    let summands = distinct(dividends.chain(gcds.iter().flat_map(|(_, operands)| *operands)).collect());
    let numbers = distinct([&summands[..], &divisors].concat());
    if remainders.is_empty() || numbers.len() > MAX_NUMBERS {
        return None;
    }
    let mut lemmas: Vec<Term> = remainders.iter().map(|one| one.law(divides)).collect();
    lemmas.extend(iproduct!(&divisors, &numbers).map(|(d, x)| sizes(*d, *x, divides)));
    let chains = iproduct!(&divisors, &divisors, &numbers);
    lemmas.extend(chains.map(|(d, e, x)| (divides(*d, *e) & divides(*e, *x)).implies(divides(*d, *x))));
    lemmas.extend(gcds.iter().map(|(gcd, operands)| greatest(*gcd, *operands, &divisors, divides)));
    let with_zero = numbers.iter().copied().array_combinations().map(|[x, y]| [x, y, number(0)]);
    lemmas.extend(
        summands.iter().copied().array_combinations().chain(with_zero).map(|three| sum(three, &divisors, divides)),
    );
    if products.len() <= MAX_PRODUCTS {
        let triples = iproduct!(products.iter().copied().array_combinations(), &products);
        let pairs = remainders.iter().permutations(2).collect::<Vec<_>>();
        lemmas.extend(
            iproduct!(triples, &pairs).map(|(([p, q], r), pair)| scaled([p, q, *r], *pair[0], *pair[1], divides)),
        );
    }
    Some(lemmas)
}

fn same_size(a: Term, b: Term) -> Term {
    a.equals(b) | apply("+", a, b).equals(number(0))
}

impl Remainder {
    /// d ≠ 0 ⇒ 0 ≤ result < |d| ∧ d | x − result ∧ (result = 0 ⇔ d | x)
    fn law(self, divides: &dyn Fn(Term, Term) -> Term) -> Term {
        let Remainder { x, d, result } = self;
        let is_reduced = !is_negative(result) & less(result, magnitude(without_magnitude(d)));
        let is_exact = result.equals(number(0)).equals(divides(d, x));
        d.equals(number(0)) | is_reduced & divides(d, apply("-", x, result)) & is_exact
    }
}

/// d | 0, d | ±d and ±1 | x. A multiple of d other than 0 is at least as large as d, and d is then not 0.
fn sizes(d: Term, x: Term, divides: &dyn Fn(Term, Term) -> Term) -> Term {
    let is_zero = |x: Term| x.equals(number(0));
    let is_plain = is_zero(x) | same_size(d, x) | same_size(d, number(1));
    let is_large = is_zero(x) | !is_zero(d) & !less(magnitude(x), magnitude(d));
    divides(d, number(0)) & is_plain.implies(divides(d, x)) & divides(d, x).implies(is_large)
}

/// g ≥ 0, g | a and g | b; and d | a ∧ d | b ⇒ d | g
fn greatest(g: Term, [a, b]: [Term; 2], divisors: &[Term], divides: &dyn Fn(Term, Term) -> Term) -> Term {
    let is_common = |d: Term| divides(d, a) & divides(d, b);
    !is_negative(g) & is_common(g) & Term::all(divisors.iter().map(|d| is_common(*d).implies(divides(*d, g))))
}

/// z = ±x ± y ⇒ what divides two of them divides the third
fn sum([x, y, z]: [Term; 3], divisors: &[Term], divides: &dyn Fn(Term, Term) -> Term) -> Term {
    let is_closed = |d: &Term| {
        let [x, y, z] = [x, y, z].map(|multiple| divides(*d, multiple));
        (x & y).implies(z) & (x & z).implies(y) & (y & z).implies(x)
    };
    (same_size(apply("+", x, y), z) | same_size(apply("-", x, y), z)).implies(Term::all(divisors.iter().map(is_closed)))
}

/// e | a − b ⇒ e c | a c − b c. The products are a c, b c and e c, and the remainders are of the two sides.
fn scaled(factors: [[Term; 2]; 3], from: Remainder, to: Remainder, divides: &dyn Fn(Term, Term) -> Term) -> Term {
    let [[a, c], [b, c2], [e, c3]] = factors;
    let products = factors.map(|[first, second]| apply("*", first, second));
    let is = |one: Remainder, first: Term, second: Term, d: Term| {
        same_size(without_magnitude(one.x), apply("-", first, second)) & same_size(without_magnitude(one.d), d)
    };
    let fits = c.equals(c2) & c.equals(c3) & is(from, a, b, e) & is(to, products[0], products[1], products[2]);
    (fits & divides(from.d, from.x)).implies(divides(to.d, to.x))
}

#[cfg(test)]
mod tests {
    use num_integer::Integer;

    use super::*;
    use crate::prove::smt;

    /// With numerals for all of its numbers and real divisibility, each lemma folds to a constant.
    #[test]
    fn the_laws_hold_of_real_divisibility() {
        let divides = |d: Term, x: Term| Term::bool(x.as_numeral().unwrap().is_multiple_of(&d.as_numeral().unwrap()));
        let remainder = |x: i32, d: i32| Remainder {
            x: number(x),
            d: number(d),
            result: number(x.checked_rem_euclid(d).unwrap_or(77)),
        };
        for (a, b, c, d) in iproduct!(-6..=6, -6..=6, -3..=4, -4..=4) {
            smt::scope(|| {
                let products = [a, b, d].map(|factor| [factor, c].map(number));
                let sides = (remainder(a - b, d), remainder(a * c - b * c, d * c));
                let scaling = scaled(products, sides.0, sides.1, &divides);
                let laws = remainder(a, d).law(&divides)
                    & sizes(number(d), number(a), &divides)
                    & greatest(number(a.gcd(&b)), [a, b].map(number), &[number(d)], &divides)
                    & sum([a, b, c].map(number), &[number(d)], &divides);
                assert_eq!([laws, scaling], [Term::TRUE; 2], "{a} {b} {c} {d}");
            });
        }
    }
}
