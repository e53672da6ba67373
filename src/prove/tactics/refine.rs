//! Adds lemmas only as Z3's models break them.
//!
//! Z3 is given the obligation with some arithmetic uninterpreted. Where its model keeps apart two terms that have one
//! normal form once the model's equations are substituted, it is told "those equations ⇒ the terms are equal", and
//! asked again. The model only picks the lemmas. Each is true whatever the model, so "unsatisfiable" is a proof.

use std::time::Instant;

use indexmap::IndexMap;
use itertools::Itertools;
use num_bigint::BigInt;

use super::normal_form::{Laws, Normalizer};
use crate::prove::smt::{self, Answer, Effort, Model, Query, Solver, Sort, Term};

/// What one round counts as, in Z3's units of work.
const WORK_PER_ROUND: u32 = 10_000;

/// A query, and what is true of its uninterpreted arithmetic.
pub(in crate::prove) struct Abstraction {
    pub laws: Laws,
    pub assertions: Vec<Term>,
    /// Lemmas that are always given. Their terms take part in normal forms.
    pub definitions: Vec<Term>,
    /// Lemmas over those terms, which can wait until a model breaks them.
    pub reserve: Vec<Term>,
}

impl Abstraction {
    /// For a query in `Encoding::AnyModel`.
    pub fn of_ring(query: Query) -> Abstraction {
        Abstraction { laws: Laws::Ring, assertions: query.assertions, definitions: Vec::new(), reserve: Vec::new() }
    }

    pub fn with_every_lemma(self) -> Query {
        Query::new([self.assertions, self.definitions, self.reserve].concat())
    }

    /// A model means only that the lemmas do not suffice.
    pub fn solve(mut self, solver: &mut Solver, effort: Effort) -> Answer {
        let deadline = Instant::now() + effort.time;
        let mut ask = |query: &Query| {
            solver.solve(query, Effort { time: deadline.saturating_duration_since(Instant::now()), ..effort })
        };
        let mut query = Query::new([self.assertions, self.definitions].concat());
        // Probes slow the search, and most queries need no second round.
        let first = ask(&query);
        let parts: Vec<Term> = Term::subterms(&query.assertions).into_iter().filter(|term| term.is_ground()).collect();
        if !matches!(first, Answer::Satisfiable(_)) || !parts.iter().any(|term| self.laws.speak_of(*term)) {
            return first;
        }
        let numbers: Vec<Term> = parts.iter().copied().filter(|term| term.sort() == Sort::Int).collect();
        let is_equation = |term: &Term| term.operands_of("=").is_some_and(|sides| sides[0].sort() != Sort::Bool);
        let mut equations: Vec<Term> = parts.iter().copied().filter(is_equation).collect();
        let tests = parts.iter().filter_map(|term| Some(term.operands_of("ite")?[0]));
        let is_over_integers = |term: &Term| term.operands().iter().all(|operand| operand.sort() == Sort::Int);
        // The model works out arithmetic by itself.
        let is_arithmetic =
            |term: &Term| term.symbol().is_none() && (is_over_integers(term) || term.sort() == Sort::Int);
        let wanted = numbers.iter().chain(&equations).copied().chain(tests);
        query.probes = wanted.filter(|term| !is_arithmetic(term)).unique().collect();
        equations.extend(numbers.iter().filter_map(|number| self.laws.telling_equation(*number)));
        // Which variables are the same decides which values are. An equation with a numeral is often an accident.
        equations.sort_by_key(|equation| {
            let sides = equation.operands();
            (sides[0].sort() == Sort::Int, sides.iter().any(|side| side.as_numeral().is_some()))
        });
        for _ in 0..effort.work.unwrap_or(u32::MAX) / WORK_PER_ROUND {
            let model = match ask(&query) {
                Answer::Satisfiable(model) => model,
                decided => return decided,
            };
            let mut broken: Vec<Term> = self.reserve.extract_if(.., |lemma| !model.satisfies(*lemma)).collect();
            broken.extend(equalities(self.laws, &model, &equations, &numbers));
            if broken.is_empty() {
                return Answer::Satisfiable(model);
            }
            query.assertions.extend(broken);
        }
        Answer::Unknown(smt::TIMED_OUT.to_owned())
    }
}

/// Takes up the model's equations one at a time, so that a lemma needs as few of them as it can.
pub(in crate::prove) fn equalities(laws: Laws, model: &Model, equations: &[Term], numbers: &[Term]) -> Vec<Term> {
    let numbers: &Vec<(Term, BigInt)> = &numbers.iter().map(|number| (*number, model.evaluate(*number))).collect();
    let mut normalizer = Normalizer::new(laws, model);
    let mut found: IndexMap<(Term, Term), Term> = normalizer.collisions(numbers).into_iter().collect();
    let holding: Vec<Term> = equations.iter().copied().filter(|equation| model.satisfies(*equation)).collect();
    // A substitution inside an unknown that is already solved loses its equation, which a second pass brings back.
    for (index, equation) in holding.iter().chain(&holding).enumerate() {
        if index == holding.len() && !found.is_empty() {
            break;
        }
        if normalizer.assume(*equation) {
            for (pair, reasons) in normalizer.collisions(numbers) {
                found.entry(pair).or_insert(reasons);
            }
        }
    }
    found.into_iter().map(|((left, right), reasons)| reasons.implies(left.equals(right))).collect()
}
