//! Proves an obligation for every integer model at once, from the laws that they share: those of a commutative ring.
//!
//! Z3 is given the obligation with arithmetic uninterpreted. Where its model keeps apart two terms that are one
//! polynomial once the model's equations are substituted, it is told "those equations ⇒ the terms are equal", and
//! asked again. Each such lemma is true in every model, so "unsatisfiable" is a proof.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::polynomial::Polynomial;
use super::smt::{Answer, Effort, Model, Query, Solver, Sort, Term};

const MAX_ROUNDS: usize = 40;
/// Substitution that goes deeper than this is going in a circle.
const MAX_DEPTH: usize = 200;

/// Answers a query in `Arithmetic::AnyModel`. A model means only that these laws do not suffice.
pub(super) fn solve(mut query: Query, solver: &mut Solver, effort: Effort) -> Answer {
    let mut answer = solver.solve(&query, effort);
    let parts: Vec<Term> = Term::subterms(&query.assertions).into_iter().filter(|term| term.is_ground()).collect();
    let numbers: Vec<Term> = parts.iter().copied().filter(|term| term.sort() == Sort::Int).collect();
    let equations: Vec<Term> = parts
        .iter()
        .copied()
        .filter(|term| term.operands_of("=").is_some_and(|sides| sides[0].sort() != Sort::Bool))
        .collect();
    let tests = parts.iter().filter_map(|term| Some(term.operands_of("ite")?[0]));
    let has_laws = numbers.iter().any(|term| term.symbol().is_some_and(|name| LAWFUL.contains(&&*name)));
    if !has_laws || !matches!(answer, Answer::Satisfiable(_)) {
        return answer;
    }
    // Probes slow the search, so they are added only now.
    query.probes = numbers.iter().chain(&equations).copied().chain(tests).collect();
    answer = solver.solve(&query, effort);
    for _ in 0..MAX_ROUNDS {
        let Answer::Satisfiable(model) = &answer else { break };
        let lemmas = lemmas(model, &equations, &numbers).unwrap_or_default();
        if lemmas.is_empty() {
            break;
        }
        query.assertions.extend(lemmas);
        answer = solver.solve(&query, effort);
    }
    answer
}

/// The operators that `Normalizer::expand` knows laws of.
const LAWFUL: [&str; 9] = ["op.Add", "op.Sub", "op.Mul", "op.Rem", "op.Urem", "op.Shl", "op.And", "op.Or", "op.Xor"];

/// Takes up the model's equations one at a time, so that a lemma needs as few of them as it can.
fn lemmas(model: &Model, equations: &[Term], numbers: &[Term]) -> Option<Vec<Term>> {
    let mut normalizer = Normalizer { model, solved: FxHashMap::default(), known: FxHashMap::default() };
    let mut found = normalizer.collisions(numbers)?;
    let mut holding: Vec<Term> = equations.iter().copied().filter(|equation| model.is_true(*equation)).collect();
    // Which variables are the same decides which values are. An equation with a numeral is often an accident.
    holding.sort_by_key(|equation| {
        (equation.operands()[0].sort() == Sort::Int, equation.operands().iter().any(|side| side.as_numeral().is_some()))
    });
    for equation in holding {
        if normalizer.assume(equation)? {
            found.extend(
                normalizer
                    .collisions(numbers)?
                    .into_iter()
                    .filter(|(pair, _)| !found.contains_key(pair))
                    .collect::<Vec<_>>(),
            );
        }
    }
    Some(found.into_iter().map(|((left, right), reasons)| Term::all(reasons).implies(left.equals(right))).collect())
}

/// A term's normal form. The two are equal wherever all of `reasons` hold.
#[derive(Clone)]
struct Normal {
    /// A term of another sort than `Int` is a lone unknown.
    polynomial: Polynomial,
    reasons: BTreeSet<Term>,
}

struct Normalizer<'m> {
    model: &'m Model,
    /// What each solved unknown equals, and why.
    solved: FxHashMap<Term, (Polynomial, BTreeSet<Term>)>,
    known: FxHashMap<Term, Normal>,
}

impl Normalizer<'_> {
    /// Solves an equation for one of its unknowns, and tells whether it could.
    fn assume(&mut self, equation: Term) -> Option<bool> {
        let sides = equation.operands();
        let (left, right) = (self.normal(sides[0], 0)?, self.normal(sides[1], 0)?);
        let Some((unknown, value)) = left.polynomial.minus(&right.polynomial).solve() else { return Some(false) };
        self.solved.insert(unknown, (value, left.reasons.into_iter().chain(right.reasons).chain([equation]).collect()));
        self.known.clear();
        Some(true)
    }

    /// The pairs of `numbers` that have one normal form but differ in the model, with the reasons for that form.
    fn collisions(&mut self, numbers: &[Term]) -> Option<indexmap::IndexMap<(Term, Term), BTreeSet<Term>>> {
        let mut first_with: FxHashMap<Polynomial, (Term, BTreeSet<Term>)> = FxHashMap::default();
        let mut collisions = indexmap::IndexMap::new();
        for number in numbers {
            let Normal { polynomial, reasons } = self.normal(*number, 0)?;
            let (first, first_reasons) = first_with.entry(polynomial).or_insert_with(|| (*number, reasons.clone()));
            if self.model.value(*first) != self.model.value(*number) {
                collisions.insert((*first, *number), &*first_reasons | &reasons);
            }
        }
        Some(collisions)
    }

    fn normal(&mut self, term: Term, depth: usize) -> Option<Normal> {
        if let Some(known) = self.known.get(&term) {
            return Some(known.clone());
        }
        let mut reasons = BTreeSet::new();
        let polynomial = (depth < MAX_DEPTH).then(|| self.expand(term, depth, &mut reasons))??;
        let normal = Normal { polynomial, reasons };
        self.known.insert(term, normal.clone());
        Some(normal)
    }

    fn part(&mut self, term: Term, depth: usize, reasons: &mut BTreeSet<Term>) -> Option<Polynomial> {
        let normal = self.normal(term, depth + 1)?;
        reasons.extend(normal.reasons);
        Some(normal.polynomial)
    }

    fn expand(&mut self, term: Term, depth: usize, reasons: &mut BTreeSet<Term>) -> Option<Polynomial> {
        if let Some(value) = term.as_numeral().filter(|_| term.sort() == Sort::Int) {
            return Some(Polynomial::constant(value));
        }
        if let Some(&[test, then, otherwise]) = term.operands_of("ite").as_deref() {
            let truth = self.model.is_true(test);
            reasons.insert(test.equals(Term::bool(truth)));
            return self.part(if truth { then } else { otherwise }, depth, reasons);
        }
        if term.sort() == Sort::Bool {
            return Some(Polynomial::unknown(term));
        }
        let operands = term
            .operands()
            .into_iter()
            .map(|operand| self.part(operand, depth, reasons))
            .collect::<Option<Vec<_>>>()?;
        let names: Vec<Term> = operands.iter().map(Polynomial::name).collect();
        let mut atom =
            |name: &str, operands: &[Term]| self.unknown(Term::apply(name, operands, Sort::Int), depth, reasons);
        let sorted = || [names[0].min(names[1]), names[0].max(names[1])];
        match (term.symbol().as_deref(), &operands[..]) {
            (Some("op.Add"), [a, b]) => Some(a.plus(b)),
            (Some("op.Sub"), [a, b]) => Some(a.minus(b)),
            (Some("op.Mul"), [a, b]) => a.times(b),
            // These three hold where the operator is defined. Elsewhere its result is unused, so they define it.
            (Some("op.Rem"), [a, b]) => Some(a.minus(&atom("op.Div", &names)?.times(b)?)),
            (Some("op.Urem"), [a, b]) => Some(a.minus(&atom("op.Udiv", &names)?.times(b)?)),
            (Some("op.Shl"), [a, _]) => {
                match names[1].as_numeral().and_then(|count| u8::try_from(count).ok()).filter(|count| *count < 8) {
                    Some(count) => a.times(&Polynomial::constant(num_bigint::BigInt::from(1) << count)),
                    None => a.times(&atom("power", &names[1..])?),
                }
            }
            // Adding two words counts each bit that they share twice.
            (Some("op.And"), _) => atom("shared", &sorted()),
            (Some("op.Or"), [a, b]) => Some(a.plus(b).minus(&atom("shared", &sorted())?)),
            (Some("op.Xor"), [a, b]) => atom("shared", &sorted()).map(|shared| a.plus(b).minus(&shared).minus(&shared)),
            _ => self.unknown(term.with_operands(&names), depth, reasons),
        }
    }

    /// An unknown whose operands are normal, or what it has been solved as.
    fn unknown(&mut self, unknown: Term, depth: usize, reasons: &mut BTreeSet<Term>) -> Option<Polynomial> {
        let Some((value, why)) = self.solved.get(&unknown).cloned() else { return Some(Polynomial::unknown(unknown)) };
        reasons.extend(why);
        self.part(value.name(), depth, reasons)
    }
}
