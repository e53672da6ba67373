//! Takes the multipliers and dividers out of a query over bit vectors. Each becomes an uninterpreted function, with
//! lemmas about low bits and powers of two. Terms that are multiples of the same unknowns are compared by their
//! coefficients, so that a rule about `A * C` becomes one about `C` alone.

use std::collections::BTreeMap;

use indexmap::IndexSet;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::il::UnaryOp;
use crate::prove::encode::words;
use crate::prove::smt::{Query, Sort, Term};

/// The lemmas for pairs grow with the square of these.
const MAX_PRODUCTS: usize = 12;
const MAX_SUMS: usize = 40;
const MAX_SUMMANDS: usize = 16;

/// `None` if the query has no such operation, or too many.
pub(in crate::prove) fn with_word_lemmas(query: &Query) -> Option<Query> {
    let comparisons = comparisons(&query.assertions);
    let (mut products, mut lemmas, mut divisions) = (IndexSet::new(), Vec::new(), IndexSet::new());
    let assertions = Term::rewrite(&[&query.assertions[..], &comparisons].concat(), |term| {
        let (Some(name), &[a, b], true) = (term.head_name(), &term.operands()[..], term.is_ground()) else {
            return term;
        };
        let Sort::BitVec(width) = term.sort() else { return term };
        let function = |name: &str| Term::apply(&format!("{name}.i{width}"), &[a, b], term.sort());
        match &*name {
            "bvmul" if role(a) != Role::Literal && role(b) != Role::Literal => {
                products.insert(Product { a, b, result: function("word.product") });
                function("word.product")
            }
            "bvudiv" | "bvurem" if role(b) != Role::Literal => {
                let (quotient, remainder) = (function("word.quotient"), function("word.remainder"));
                lemmas.push(division(a, b, quotient, remainder));
                divisions.insert((a, b, quotient, remainder, width));
                if &*name == "bvudiv" { quotient } else { remainder }
            }
            _ => term,
        }
    });
    // a = q b + r says something only beside another product.
    for (a, b, quotient, remainder, width) in divisions.into_iter().filter(|_| !products.is_empty()).collect_vec() {
        let result = Term::apply(&format!("word.product.i{width}"), &[quotient, b], a.sort());
        products.insert(Product { a: quotient, b, result });
        lemmas.push(a.equals(apply("bvadd", result, remainder)));
    }
    if products.len() > MAX_PRODUCTS || products.is_empty() && lemmas.is_empty() && comparisons.is_empty() {
        return None;
    }
    let both_ways = || products.iter().flat_map(|product| [*product, product.commuted()]);
    lemmas.extend(both_ways().map(Product::alone));
    let pairs = both_ways()
        .array_combinations()
        .filter(|[first, second]| first.result != second.result && first.result.sort() == second.result.sort());
    lemmas.extend(pairs.map(|[first, second]| first.against(second)));
    Some(Query::new([assertions, lemmas].concat()))
}

/// What a term depends on. It guides the search, and no lemma needs it to be right.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    Literal,
    /// It depends on the rule's `Int`s.
    Coefficient,
    /// It depends on the state.
    Value,
}

fn role(term: Term) -> Role {
    let symbols = Term::subterms(&[term]).into_iter().filter(|part| part.symbol().is_some());
    let roles = symbols.map(|symbol| if symbol.operands().is_empty() { Role::Coefficient } else { Role::Value });
    roles.max().unwrap_or(Role::Literal)
}

fn apply(operator: &str, a: Term, b: Term) -> Term {
    Term::theory(operator, &[a, b], a.sort())
}

fn word(value: i32, like: Term) -> Term {
    Term::numeral(value, like.sort())
}

fn is_zero(a: Term) -> Term {
    a.equals(word(0, a))
}

fn below(a: Term, b: Term) -> Term {
    Term::theory("bvult", &[a, b], Sort::Bool)
}

fn less_one(a: Term) -> Term {
    apply("bvsub", a, word(1, a))
}

fn is_power_or_zero(a: Term) -> Term {
    is_zero(apply("bvand", a, less_one(a)))
}

/// The width, for 0. Shifting by that gives 0.
fn trailing_zeros(a: Term) -> Term {
    let Sort::BitVec(width) = a.sort() else { unreachable!("only words are multiplied") };
    words::unary(UnaryOp::Ctz, a, width).expect("`ctz` is encoded")
}

/// b ≠ 0 ⇒ q ≤ a ∧ r < b, and where b = 2ᵏ, they are the high and the low bits of a
fn division(a: Term, b: Term, quotient: Term, remainder: Term) -> Term {
    let in_bits =
        quotient.equals(apply("bvlshr", a, trailing_zeros(b))) & remainder.equals(apply("bvand", a, less_one(b)));
    is_zero(b) | !below(a, quotient) & below(remainder, b) & is_power_or_zero(b).implies(in_bits)
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Product {
    a: Term,
    b: Term,
    result: Term,
}

impl Product {
    fn commuted(self) -> Product {
        Product { a: self.b, b: self.a, ..self }
    }

    /// For b = 2ᵏ m with m odd: ab has the trailing zeros of a << k, and is a << k if m = 1.
    fn alone(self) -> Term {
        let shifted = apply("bvshl", self.a, trailing_zeros(self.b));
        let from_lowest_one = |x: Term| apply("bvor", x, apply("bvsub", word(0, x), x));
        from_lowest_one(self.result).equals(from_lowest_one(shifted))
            & is_power_or_zero(self.b).implies(self.result.equals(shifted))
    }

    /// For b = 2ᵏ m with m odd, and so invertible: ab = cb ⇔ a << k = c << k
    fn against(self, other: Product) -> Term {
        let kept = apply("bvlshr", word(-1, self.b), trailing_zeros(self.b));
        let alike = is_zero(apply("bvand", apply("bvxor", self.a, other.a), kept));
        self.b.equals(other.b).implies(self.result.equals(other.result).equals(alike))
    }
}

/// For each product of values, sorted, its coefficient.
type Sum = BTreeMap<Vec<Term>, Term>;

/// Two sums of the same products are equal if their coefficients are.
fn comparisons(assertions: &[Term]) -> Vec<Term> {
    let is_word = |term: &Term| matches!(term.sort(), Sort::BitVec(_)) && term.is_ground();
    let mut sums: FxHashMap<Term, Sum> = FxHashMap::default();
    let mut compared: IndexSet<Term> = IndexSet::new();
    for term in Term::subterms(assertions).into_iter().filter(is_word) {
        let sum = match role(term) {
            Role::Value => expand(term, &sums).inspect(|sum| {
                compared.extend(sum.keys().filter(|factors| factors.len() == 1).flatten().chain([&term]));
            }),
            _ => Some(Sum::from([(Vec::new(), term)])),
        };
        sums.insert(term, sum.unwrap_or_else(|| Sum::from([(vec![term], word(1, term))])));
    }
    let multiplies = |term: Term| Term::subterms(&[term]).iter().any(|part| part.operands_of("bvmul").is_some());
    let pairs = compared.into_iter().take(MAX_SUMS).array_combinations().filter(|[first, second]| {
        sums[first].keys().eq(sums[second].keys()) && (multiplies(*first) || multiplies(*second))
    });
    let lemma = |[first, second]: [Term; 2]| {
        let coefficients = sums[&first].values().zip(sums[&second].values());
        Term::all(coefficients.map(|(left, right)| left.equals(*right))).implies(first.equals(second))
    };
    pairs.map(lemma).collect()
}

/// `term` as a sum, given its operands as sums. `None` if it is no arithmetic, or too large.
fn expand(term: Term, sums: &FxHashMap<Term, Sum>) -> Option<Sum> {
    let operands = term.operands();
    let (first, last) = (sums.get(operands.first()?)?, sums.get(operands.last()?)?);
    let scaled = |sum: &Sum, scale: &dyn Fn(Term) -> Term| -> Vec<(Vec<Term>, Term)> {
        sum.iter().map(|(factors, coefficient)| (factors.clone(), scale(*coefficient))).collect()
    };
    let negated = |sum: &Sum| scaled(sum, &|coefficient| apply("bvsub", word(0, term), coefficient));
    let times = |a: Term, b: Term| match word(1, term) {
        one if a == one => b,
        one if b == one => a,
        _ => apply("bvmul", a, b),
    };
    let summands: Vec<(Vec<Term>, Term)> = match &*term.head_name()? {
        "bvadd" => first.clone().into_iter().chain(last.clone()).collect(),
        "bvsub" => first.clone().into_iter().chain(negated(last)).collect(),
        "bvneg" => negated(first),
        "bvshl" if role(operands[1]) != Role::Value => {
            scaled(first, &|coefficient| apply("bvshl", coefficient, operands[1]))
        }
        "bvmul" => itertools::iproduct!(first, last)
            .map(|((left, a), (right, b))| (itertools::merge(left, right).copied().collect(), times(*a, *b)))
            .collect(),
        _ => return None,
    };
    let mut sum = Sum::new();
    for (factors, coefficient) in summands {
        sum.entry(factors).and_modify(|known| *known = apply("bvadd", *known, coefficient)).or_insert(coefficient);
    }
    (sum.len() <= MAX_SUMMANDS).then_some(sum)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::prove::smt::{self, Answer, Effort, Method, Solver};

    fn is_valid(lemma: Term) -> bool {
        let effort = Effort { method: Method::BitBlast, ..Effort::within(Duration::from_secs(120)) };
        matches!(Solver::default().solve(&Query::new(vec![!lemma]), effort), Answer::Unsatisfiable)
    }

    #[test]
    fn the_lemmas_hold_of_all_small_words() {
        for width in 1..=6 {
            smt::scope(|| {
                let [a, b, c, d] = ["a", "b", "c", "d"].map(|name| Term::apply(name, &[], Sort::BitVec(width)));
                let real = |a, b| Product { a, b, result: apply("bvmul", a, b) };
                assert!(is_valid(real(a, b).alone() & real(a, b).against(real(c, d))));
                let (quotient, remainder) = (apply("bvudiv", a, b), apply("bvurem", a, b));
                assert!(is_valid(division(a, b, quotient, remainder)));
                assert!(is_valid(a.equals(apply("bvadd", apply("bvmul", quotient, b), remainder))));
            });
        }
    }

    #[test]
    fn sums_with_equal_coefficients_are_equal() {
        let mut compared = 0;
        for seed in 0..100 {
            smt::scope(|| {
                let mut rng = fastrand::Rng::with_seed(seed);
                let sort = Sort::BitVec(3);
                let [c, d] = ["c", "d"].map(|name| Term::apply(name, &[], sort));
                let mut terms =
                    vec![c, d, Term::apply("x", &[Term::TRUE], sort), Term::apply("y", &[Term::TRUE], sort)];
                for _ in 0..8 {
                    let (a, b) = (terms[rng.usize(..terms.len())], terms[rng.usize(..terms.len())]);
                    let operator = ["bvadd", "bvsub", "bvmul", "bvmul", "bvshl", "bvand"].get(rng.usize(..7));
                    terms.push(operator.map_or_else(|| Term::theory("bvneg", &[a], sort), |name| apply(name, a, b)));
                }
                let lemmas = comparisons(&terms);
                compared += lemmas.len();
                assert!(is_valid(Term::all(lemmas)), "seed {seed}");
            });
        }
        assert!(compared > 100);
    }
}
