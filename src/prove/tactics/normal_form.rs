//! Terms as polynomials, each with the conditions under which it equals its polynomial.
//!
//! A model picks the branch of each `ite` and the equations to substitute. Every pick is kept among the conditions.

use std::collections::BTreeSet;

use num_bigint::BigInt;
use num_traits::Euclid;
use rustc_hash::FxHashMap;

use super::polynomial::{PRODUCT, Polynomial, SUM};
use super::products;
use crate::prove::smt::int::{apply, less, number};
use crate::prove::smt::{Model, Sort, Term};

/// Substitution that goes deeper than this is going in a circle.
const MAX_DEPTH: usize = 200;
/// ⌊a / b⌋, in a polynomial whose conditions imply b ≠ 0.
const FLOOR: &str = "floor";
/// The bits that two numbers share, in two's complement.
const SHARED: &str = "shared";

/// What the numbers of a query are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::prove) enum Laws {
    /// Those of any integer model, as in `Encoding::AnyModel`. They form a commutative ring.
    ///
    /// Under `mixed`, the operators with plain names are those of one width, and may be given numbers of another. Their
    /// results are then unused, and can be those of a larger ring that has the words in it, such as polynomials over them.
    Ring,
    /// Mathematical integers, as [`products::linearize`] leaves them.
    Integers,
}

impl Laws {
    /// Whether `term` applies an operator of which a normal form knows more than Z3 does.
    pub(super) fn speak_of(self, term: Term) -> bool {
        let lawful: &[&str] = match self {
            Laws::Ring => &["op.Add", "op.Sub", "op.Mul", "op.Rem", "op.Urem", "op.Shl", "op.And", "op.Or", "op.Xor"],
            Laws::Integers => &[products::PRODUCT],
        };
        term.symbol().is_some_and(|name| lawful.contains(&&*name))
    }

    /// An equation that a query may not state, but that says much where it holds: a division is exact.
    pub(super) fn telling_equation(self, term: Term) -> Option<Term> {
        (self == Laws::Integers && &*term.symbol()? == products::REMAINDER).then(|| term.equals(number(0)))
    }
}

type Reasons = BTreeSet<Term>;

/// A polynomial, with the conditions under which a term equals it.
#[derive(Clone)]
struct Normal {
    /// A term of another sort than `Int` is a lone unknown.
    polynomial: Polynomial,
    reasons: Reasons,
}

pub(super) struct Normalizer<'m> {
    laws: Laws,
    model: &'m Model,
    /// What each solved unknown equals.
    solved: FxHashMap<Term, Normal>,
    /// The equations that have no unknown to solve for.
    unsolved: Vec<Term>,
    /// What those say is 0.
    vanishing: Vec<Normal>,
    known: FxHashMap<Term, Normal>,
    depth: usize,
}

impl<'m> Normalizer<'m> {
    pub fn new(laws: Laws, model: &'m Model) -> Normalizer<'m> {
        let (solved, known) = Default::default();
        Normalizer { laws, model, solved, unsolved: Vec::new(), vanishing: Vec::new(), known, depth: 0 }
    }

    /// Uses an equation from now on, and tells whether it says anything new.
    pub fn assume(&mut self, equation: Term) -> bool {
        if self.difference(equation).is_none() {
            return false;
        }
        self.unsolved.push(equation);
        // A substitution changes the equations that are left, and may make one of them solvable.
        while self.solve_one() {}
        true
    }

    fn solve_one(&mut self) -> bool {
        self.vanishing.clear();
        self.known.clear();
        for (index, equation) in self.unsolved.clone().into_iter().enumerate() {
            let Some(zero) = self.difference(equation) else { continue };
            self.known.clear();
            // a = b ⌊a / b⌋ gives a = b k, where k is a new name for the quotient.
            let renamed = |term: Term| is_floor(term).then(|| Term::apply(&format!("{term:?}"), &[], Sort::Int));
            if let Some((unknown, value)) = zero.polynomial.solve(|_| None).or_else(|| zero.polynomial.solve(renamed)) {
                self.solved.insert(unknown, Normal { polynomial: value, ..zero });
                self.unsolved.remove(index);
                return true;
            }
            self.vanishing.push(zero);
        }
        false
    }

    /// One side less the other, unless that is plainly 0.
    fn difference(&mut self, equation: Term) -> Option<Normal> {
        let (sides, mut reasons) = (equation.operands(), Reasons::from([equation]));
        let polynomial = self.normal(sides[0], &mut reasons)?.minus(&self.normal(sides[1], &mut reasons)?);
        (!polynomial.is_zero()).then_some(Normal { polynomial, reasons })
    }

    /// The pairs of `numbers` that have one normal form but two values, with the condition for that form.
    pub fn collisions(&mut self, numbers: &[(Term, BigInt)]) -> Vec<((Term, Term), Term)> {
        let mut first_with: FxHashMap<Polynomial, (Term, &BigInt, Reasons)> = FxHashMap::default();
        let mut collisions = Vec::new();
        for (number, value) in numbers {
            let mut reasons = Reasons::new();
            let Some(polynomial) = self.normal(*number, &mut reasons) else { continue };
            let (first, first_value, first_reasons) =
                first_with.entry(polynomial).or_insert_with(|| (*number, value, reasons.clone()));
            if *first_value != value {
                collisions.push(((*first, *number), Term::all(&*first_reasons | &reasons)));
            }
        }
        collisions
    }

    /// `term` equals the result wherever all that this adds to `reasons` holds. `None` if the result is too large.
    fn normal(&mut self, term: Term, reasons: &mut Reasons) -> Option<Polynomial> {
        if !self.known.contains_key(&term) && self.depth < MAX_DEPTH {
            let mut own = Reasons::new();
            self.depth += 1;
            let expanded = self.expand(term, &mut own);
            self.depth -= 1;
            let mut polynomial = expanded?;
            for zero in &self.vanishing {
                let (multiple, rest) = polynomial.divide(&zero.polynomial)?;
                if !multiple.is_zero() {
                    own.extend(&zero.reasons);
                    polynomial = rest;
                }
            }
            self.known.insert(term, Normal { polynomial, reasons: own });
        }
        let known = self.known.get(&term)?;
        reasons.extend(&known.reasons);
        Some(known.polynomial.clone())
    }

    fn expand(&mut self, term: Term, reasons: &mut Reasons) -> Option<Polynomial> {
        if let Some(value) = term.as_numeral().filter(|_| term.sort() == Sort::Int) {
            return Some(Polynomial::constant(value));
        }
        if term.sort() == Sort::Bool || is_table(term) {
            return self.unknown(term, reasons);
        }
        if let Some(&[test, then, otherwise]) = term.operands_of("ite").as_deref() {
            let truth = self.model.satisfies(test);
            reasons.insert(test.equals(Term::bool(truth)));
            return self.normal(if truth { then } else { otherwise }, reasons);
        }
        let operands: Vec<Polynomial> =
            term.operands().into_iter().map(|operand| self.normal(operand, reasons)).collect::<Option<_>>()?;
        let names: Vec<Term> = operands.iter().map(Polynomial::name).collect();
        match (term.head_name().as_deref(), &operands[..]) {
            (Some(SUM), [a, b]) => Some(a.plus(b)),
            (Some(PRODUCT), [a, b]) => a.times(b),
            // Adding two words counts each bit that they share twice. Read as signed, that is so without wrapping too.
            (Some("op.And" | SHARED), [a, b]) => self.shared(a, b, reasons),
            (Some("op.Or"), [a, b]) => Some(a.plus(b).minus(&self.shared(a, b, reasons)?)),
            (Some("op.Xor"), [a, b]) => {
                self.shared(a, b, reasons).map(|shared| a.plus(b).minus(&shared).minus(&shared))
            }
            (Some(name), [a, b]) if self.laws == Laws::Ring => self.in_ring(name, term, [a, b], reasons),
            (Some(name), [a, b]) => self.in_integers(name, term, [a, b], reasons),
            _ => self.unknown(term.with_operands(&names), reasons),
        }
    }

    /// a & b, by the laws a & 0 = 0, a & a = a and a & ~b = a − (a & b).
    fn shared(&mut self, a: &Polynomial, b: &Polynomial, reasons: &mut Reasons) -> Option<Polynomial> {
        match (a.complement(), b.complement()) {
            (Some(flipped), _) => Some(b.minus(&self.shared(&flipped, b, reasons)?)),
            (_, Some(flipped)) => Some(a.minus(&self.shared(a, &flipped, reasons)?)),
            _ if a.is_zero() || a == b => Some(a.clone()),
            _ if b.is_zero() => Some(b.clone()),
            _ => {
                self.unknown(Term::apply(SHARED, &[a.name().min(b.name()), a.name().max(b.name())], Sort::Int), reasons)
            }
        }
    }

    fn in_ring(&mut self, op: &str, term: Term, [a, b]: [&Polynomial; 2], reasons: &mut Reasons) -> Option<Polynomial> {
        let names = [a.name(), b.name()];
        let mut atom = |name: &str, operands: &[Term]| self.unknown(Term::apply(name, operands, Sort::Int), reasons);
        match op {
            "op.Add" => Some(a.plus(b)),
            "op.Sub" => Some(a.minus(b)),
            "op.Mul" => a.times(b),
            // These three hold where the operator is defined. Elsewhere its result is unused, so they define it.
            "op.Rem" => Some(a.minus(&atom("op.Div", &names)?.times(b)?)),
            "op.Urem" => Some(a.minus(&atom("op.Udiv", &names)?.times(b)?)),
            "op.Shl" => match names[1].as_numeral().and_then(|count| u8::try_from(count).ok()) {
                Some(count @ ..8) => a.times(&Polynomial::constant(BigInt::from(1) << count)),
                _ => a.times(&atom("power", &names[1..])?),
            },
            _ => self.unknown(term.with_operands(&names), reasons),
        }
    }

    fn in_integers(
        &mut self,
        op: &str,
        term: Term,
        [a, b]: [&Polynomial; 2],
        reasons: &mut Reasons,
    ) -> Option<Polynomial> {
        let divisor = term.operands()[1];
        let divides = self.model.satisfies(less(number(0), divisor));
        match op {
            "+" => Some(a.plus(b)),
            "-" => Some(a.minus(b)),
            "*" | products::PRODUCT => a.times(b),
            FLOOR => self.floor(a, b, reasons),
            "div" | products::QUOTIENT if divides => self.quotient(term, [a, b], reasons),
            "mod" | products::REMAINDER if divides => Some(a.minus(&self.quotient(term, [a, b], reasons)?.times(b)?)),
            _ => self.unknown(term.with_operands(&[a.name(), b.name()]), reasons),
        }
    }

    /// ⌊a / b⌋ for the operands of `division`, on the condition that b > 0.
    fn quotient(&mut self, division: Term, [a, b]: [&Polynomial; 2], reasons: &mut Reasons) -> Option<Polynomial> {
        let (dividend, divisor) = (division.operands()[0], division.operands()[1]);
        // Wrapping mostly takes away the modulus of a word once at the most.
        if let Some(modulus) = divisor.as_numeral().filter(|modulus| modulus.bits() > 8 && *modulus > BigInt::ZERO) {
            let turns = self.model.evaluate(dividend).div_euclid(&modulus);
            if turns.bits() <= 1 {
                let rest = apply("-", dividend, number(&turns * modulus));
                reasons.insert(!less(rest, number(0)) & less(rest, divisor));
                return Some(Polynomial::constant(turns));
            }
        }
        reasons.insert(less(number(0), divisor));
        let (whole, rest) = a.divide(b)?;
        // ⌊(⌊n / d⌋ + y) / b⌋ = ⌊(n + d y) / (d b)⌋, because b > 0
        let Some(inner) = rest.summands().find(|term| is_floor(*term)) else { return self.floor(a, b, reasons) };
        let (n, d) = (self.normal(inner.operands()[0], reasons)?, self.normal(inner.operands()[1], reasons)?);
        let y = rest.minus(&Polynomial::unknown(inner));
        Some(whole.plus(&self.floor(&n.plus(&d.times(&y)?), &d.times(b)?, reasons)?))
    }

    /// ⌊(b x + y) / b⌋ = x + ⌊y / b⌋, and a fraction is put in its lowest terms.
    fn floor(&mut self, a: &Polynomial, b: &Polynomial, reasons: &mut Reasons) -> Option<Polynomial> {
        let (whole, rest) = a.divide(b)?;
        if rest.is_zero() {
            return Some(whole);
        }
        let fraction = rest.cancel(b)?.map(|part| part.name());
        Some(whole.plus(&self.unknown(Term::apply(FLOOR, &fraction, Sort::Int), reasons)?))
    }

    /// An unknown whose operands are normal, or what it has been solved as.
    fn unknown(&mut self, unknown: Term, reasons: &mut Reasons) -> Option<Polynomial> {
        let Some(value) = self.solved.get(&unknown).cloned() else { return Some(Polynomial::unknown(unknown)) };
        reasons.extend(value.reasons);
        self.normal(value.polynomial.name(), reasons)
    }
}

fn is_floor(term: Term) -> bool {
    term.symbol().is_some_and(|name| &*name == FLOOR)
}

/// A choice among many numerals, such as a power of two, is better left as one unknown than taken case by case.
fn is_table(term: Term) -> bool {
    let rest =
        |term: &Term| term.operands_of("ite").filter(|parts| parts[1].as_numeral().is_some()).map(|parts| parts[2]);
    term.sort() == Sort::Int && std::iter::successors(rest(&term), rest).nth(4).is_some()
}
