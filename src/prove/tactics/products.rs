//! Makes a query over the integers linear: each product and quotient of unknowns becomes an uninterpreted function,
//! with lemmas about signs and magnitudes. The lemmas are true of the integers, so "unsatisfiable" carries over.

use indexmap::IndexSet;
use itertools::Itertools;

use super::Laws;
use super::refine::Abstraction;
use crate::prove::smt::int::{apply, is_negative, less, magnitude, number};
use crate::prove::smt::{Query, Sort, Term};

pub(super) const PRODUCT: &str = "integer.product";
pub(super) const QUOTIENT: &str = "integer.quotient";
pub(super) const REMAINDER: &str = "integer.remainder";

/// The lemmas for pairs grow with the square of this.
const MAX_PRODUCTS: usize = 24;

/// The lemma for a modulus has a case for each residue.
const MAX_MODULUS: i32 = 16;

/// `None` if the query has no such operation, or too many.
pub(in crate::prove) fn linearize(query: &Query) -> Option<Abstraction> {
    let (mut products, mut definitions) = (IndexSet::new(), Vec::new());
    let mut multiply = |a: Term, b: Term| {
        let product = Product { a, b, result: Term::apply(PRODUCT, &[a, b], Sort::Int) };
        products.insert(product);
        product.result
    };
    let assertions = Term::rewrite(&query.assertions, |rebuilt| {
        let unknown_operands = |operator: &str| {
            rebuilt.operands_of(operator).filter(|operands| rebuilt.is_ground() && operands[1].as_numeral().is_none())
        };
        if let Some(factors) = unknown_operands("*").filter(|factors| factors[0].as_numeral().is_none()) {
            multiply(factors[0], factors[1])
        } else if let Some(operands) = unknown_operands("div").or_else(|| unknown_operands("mod")) {
            let [quotient, remainder] = [QUOTIENT, REMAINDER].map(|name| Term::apply(name, &operands, Sort::Int));
            definitions.push(division(operands[0], operands[1], multiply(quotient, operands[1]), remainder));
            if rebuilt.operands_of("div").is_some() { quotient } else { remainder }
        } else {
            rebuilt
        }
    });
    if !(1..=MAX_PRODUCTS).contains(&products.len()) {
        return None;
    }
    let mut lemmas: Vec<Term> = products.iter().map(|product| product.alone()).collect();
    let divisors = Term::subterms(&query.assertions)
        .into_iter()
        .filter_map(|term| term.operands_of("mod")?[1].as_numeral()?.try_into().ok());
    for modulus in divisors.filter(|modulus| (2..=MAX_MODULUS).contains(modulus)).unique() {
        lemmas.extend(products.iter().map(|product| product.modulo(modulus) & product.commuted().modulo(modulus)));
    }
    let pairs = products.iter().permutations(2).flat_map(|pair| [(*pair[0], *pair[1]), (pair[0].commuted(), *pair[1])]);
    lemmas.extend(pairs.map(|(smaller, larger)| smaller.against(larger)));
    Some(Abstraction { laws: Laws::Integers, assertions, definitions, reserve: lemmas })
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Product {
    a: Term,
    b: Term,
    result: Term,
}

fn sum(a: Term, b: Term) -> Term {
    apply("+", a, b)
}

/// b > 0 ⇒ a = multiple + remainder ∧ 0 ≤ remainder < b
fn division(a: Term, b: Term, multiple: Term, remainder: Term) -> Term {
    less(number(0), b).implies(a.equals(sum(multiple, remainder)) & !less(remainder, number(0)) & less(remainder, b))
}

impl Product {
    fn commuted(self) -> Product {
        Product { a: self.b, b: self.a, ..self }
    }

    /// The sign rule; and for factors other than 0, |a| + |b| ≤ |ab| + 1, with equality where one is ±1.
    fn alone(self) -> Term {
        let Product { a, b, result } = self;
        let is_zero = |x: Term| x.equals(number(0));
        let (factors, bound) = (sum(magnitude(a), magnitude(b)), sum(magnitude(result), number(1)));
        let has_unit = magnitude(a).equals(number(1)) | magnitude(b).equals(number(1));
        let sign = is_negative(result).equals(!is_negative(a).equals(is_negative(b)));
        (is_zero(a) | is_zero(b))
            .select(is_zero(result), sign & !less(bound, factors) & has_unit.implies(factors.equals(bound)))
    }

    /// a ≡ r ⇒ ab ≡ rb, for each residue r
    fn modulo(self, modulus: i32) -> Term {
        let residue = |x: Term| apply("mod", x, number(modulus));
        let multiple = |r: i32| apply("*", number(r), self.b);
        Term::all(
            (0..modulus)
                .map(|r| residue(self.a).equals(number(r)).implies(residue(self.result).equals(residue(multiple(r))))),
        )
    }

    /// |a| ≤ |c| ∧ |b| ≤ |d| ⇒ |ab| ≤ |cd|, by at least |d| if |a| < |c|, and by at least |c| if |b| < |d|
    fn against(self, larger: Product) -> Term {
        let [a, b, ab, c, d, cd] = [self.a, self.b, self.result, larger.a, larger.b, larger.result].map(magnitude);
        let by = |gap: Term| !less(cd, sum(ab, gap));
        (!less(c, a) & !less(d, b)).implies(!less(cd, ab) & less(a, c).implies(by(d)) & less(b, d).implies(by(c)))
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::prove::smt::{self, Answer, Effort, Solver};

    #[test]
    fn the_lemmas_hold_of_real_products_and_quotients() {
        smt::scope(|| {
            let real = |a, b| Product { a, b, result: apply("*", a, b) };
            // With one factor of each product fixed, the lemmas are linear, and Z3 proves them for all of the others.
            let [a, c] = ["a", "c"].map(|name| Term::apply(name, &[], Sort::Int));
            for (b, d) in itertools::iproduct!(-4..=4, -4..=4).map(|(b, d)| (number(b), number(d))) {
                let divided = division(a, b, apply("*", apply("div", a, b), b), apply("mod", a, b));
                let lemmas = real(a, b).alone()
                    & real(a, b).modulo(3)
                    & real(a, b).against(real(c, d))
                    & real(b, a).against(real(d, c))
                    & divided;
                let answer =
                    Solver::default().solve(&Query::new(vec![!lemmas]), Effort::within(Duration::from_secs(30)));
                assert!(matches!(answer, Answer::Unsatisfiable));
            }
        });
    }
}
