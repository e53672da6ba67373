//! The ways to attack one obligation in one integer model, at one assignment of widths. Each gives `Holds` only from "unsatisfiable" answers.

use std::time::{Duration, Instant};

use itertools::Itertools;
use num_bigint::BigInt;
use num_traits::Euclid;
use rustc_hash::FxHashSet;
use strum::VariantArray;

use super::encode::{Encoding, Instance, Universe};
use super::goal::Goal;
use super::smt::{self, Answer, Effort, Method, Query, Solver, Sort, Term};
use super::tactics::divisors::Scope;
use super::tactics::refine::Abstraction;
use super::tactics::{carries, divisors, factors, positions, products};
use crate::il::{BinaryOp, Integers, Kind, Width};
use crate::rules::Form;

/// Z3's work in the first round, which settles almost every obligation. A million is about a quarter of a second.
pub(super) const FIRST_ROUND_WORK: u32 = 100_000;

/// How much more work each round of tactics gets than the last.
pub(super) const GROWTH: u32 = 5;

/// What became of one obligation.
pub(super) enum Attempt {
    Holds,
    /// The exact encoding has a model, which may not be real.
    Suspect,
    Open(String),
}

impl From<Answer> for Attempt {
    fn from(answer: Answer) -> Attempt {
        match answer {
            Answer::Unsatisfiable => Attempt::Holds,
            Answer::Satisfiable(_) => Attempt::Suspect,
            Answer::Unknown(reason) => Attempt::Open(reason),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, VariantArray)]
pub(super) enum Tactic {
    /// For all models at once, by the laws of a ring.
    AnyModel,
    /// The plain obligation, for Z3's core.
    Plain,
    /// The plain obligation after Z3 has rewritten it, as one propositional problem where it has only bit vectors.
    BitBlasted,
    /// The same, with each difference written as one sum.
    Carries,
    /// Over mathematical integers, which is far quicker than bits for order, overflow and division.
    Integral,
    /// The same, with lemmas in place of products and quotients of unknowns.
    Linear,
    /// The same, with polynomial identities and the laws of rounding down, added as they are needed.
    Algebraic,
    /// The same, with the laws of divisibility in place of remainders and `gcd`.
    Divisibility,
    /// Over bit vectors, with lemmas in place of multipliers and dividers.
    Factored,
    /// Over mathematical integers, with lemmas about the bit at an unknown position.
    Positional,
    /// One case for each value of an operand that the hypothesis leaves few values, such as a power of two.
    Split,
}

/// How the tactics have fared on a statement form at narrower widths.
#[derive(Clone, Default)]
pub(super) struct Experience {
    /// The one that proved the last obligation.
    pub favourite: Option<Tactic>,
    /// Those that no amount of work would have helped.
    failed: Vec<Tactic>,
}

pub(super) struct Ladder<'l> {
    pub goal: &'l Goal<'l>,
    pub form: Option<Form>,
    pub instance: &'l Instance,
    pub solver: &'l mut Solver,
    pub deadline: Instant,
    /// The cases of a split that earlier rounds proved, by the place of the split and of the value.
    pub proved_cases: FxHashSet<(usize, usize)>,
    pub experience: &'l mut Experience,
}

impl Ladder<'_> {
    /// The tactics that suit the obligation, the likeliest first.
    pub fn tactics(&self) -> Vec<Tactic> {
        use Kind::*;
        let is_nonlinear = self.goal.uses_kind(&[Product, Quotient, Shift]);
        let mut tactics = if is_nonlinear { vec![Tactic::Linear, Tactic::Algebraic] } else { Vec::new() };
        if self.goal.uses(&[BinaryOp::Rem, BinaryOp::Urem]) {
            tactics.insert(usize::from(!self.goal.uses(&[BinaryOp::Gcd])), Tactic::Divisibility);
        }
        if self.instance.model == Integers::Unbounded {
            return [tactics, vec![Tactic::Plain, Tactic::BitBlasted]].concat();
        }
        if self.goal.uses_kind(&[Shift, Rearrangement]) {
            tactics.insert(0, Tactic::Positional);
        }
        if self.goal.uses_kind(&[Product, Quotient]) {
            tactics.push(Tactic::Factored);
        }
        tactics.extend([Tactic::Integral, Tactic::Plain]);
        tactics.extend(self.goal.uses_kind(&[Bitwise]).then_some(Tactic::Carries));
        tactics.push(Tactic::BitBlasted);
        if self.goal.uses_kind(&[Product, Quotient, Shift, Rearrangement]) {
            tactics.push(Tactic::Split);
        }
        // A cast is a remainder to the integers, and only wiring to bit vectors.
        let is_plain = self.goal.has_one_instance() && !self.goal.uses_kind(&[Product, Shift, Rearrangement]);
        if (self.goal.has_casts() || is_plain) && !self.goal.uses_kind(&[Quotient]) {
            tactics.sort_by_key(|tactic| (*tactic != Tactic::Positional, *tactic != Tactic::BitBlasted));
        }
        if self.goal.is_tiny(self.instance) {
            tactics.sort_by_key(|tactic| *tactic != Tactic::BitBlasted);
        }
        // Most operators on bits mean nothing to the integers.
        tactics.sort_by_key(|tactic| *tactic == Tactic::Algebraic && self.goal.is_about_bits());
        tactics
    }

    /// Gives each of `tactics` this much `work` in turn. One that decides moves to the front, and one that cannot goes.
    pub fn climb(&mut self, tactics: &mut Vec<Tactic>, work: u32) -> Attempt {
        let mut attempt = Attempt::Open(smt::TIMED_OUT.to_owned());
        for tactic in tactics.clone() {
            if self.is_out_of_time() {
                break;
            }
            let Some(work) = self.share_of(tactic, work) else { continue };
            match smt::scope(|| self.attempt(tactic, work)) {
                None => {
                    tactics.retain(|other| *other != tactic);
                    self.experience.failed.push(tactic);
                }
                Some(Attempt::Open(reason)) => {
                    tactics.retain(|other| *other != tactic || reason != smt::CRASHED);
                    attempt = Attempt::Open(reason);
                }
                Some(decided) => {
                    tactics.sort_by_key(|other| *other != tactic);
                    self.experience.favourite = Some(tactic);
                    return decided;
                }
            }
        }
        attempt
    }

    pub fn is_out_of_time(&self) -> bool {
        Instant::now() >= self.deadline || self.solver.is_spent()
    }

    /// The work for `tactic` in a round that gives this much. `None` if it waits for a later round.
    fn share_of(&self, tactic: Tactic, work: u32) -> Option<u32> {
        // The tactic that proved the previous width is likely to prove this one, so it gets the next round's budget.
        if self.experience.favourite == Some(tactic) {
            return Some(work.saturating_mul(GROWTH));
        }
        if tactic == Tactic::BitBlasted && self.goal.is_tiny(self.instance) {
            return Some(work.saturating_mul(GROWTH * GROWTH));
        }
        let rounds_to_wait = match tactic {
            _ if self.instance.model.width().is_some() && self.experience.failed.contains(&tactic) => 2,
            // Over bit vectors, `gcd` is a long chain of dividers.
            Tactic::Factored | Tactic::Plain | Tactic::BitBlasted | Tactic::Carries | Tactic::Split
                if self.has_gcd_of_words() =>
            {
                2
            }
            // These two ask Z3 many questions. A premise about bits is what leaves an operand few values.
            Tactic::Algebraic => 1,
            // Where each width is only a bit more than the last, a little more work is likelier to do than a split.
            Tactic::Split if self.goal.vocabulary.has_odd_widths && !self.instance.widths.is_empty() => 2,
            Tactic::Split => u32::from(!self.goal.is_about_bits()),
            _ => 0,
        };
        (work >= FIRST_ROUND_WORK * GROWTH.pow(rounds_to_wait)).then_some(work)
    }

    fn has_gcd_of_words(&self) -> bool {
        self.instance.model != Integers::Unbounded && self.goal.uses(&[BinaryOp::Gcd])
    }

    fn effort(&self, method: Method, work: u32) -> Effort {
        Effort { method, time: self.deadline.saturating_duration_since(Instant::now()), work: Some(work) }
    }

    fn solve(&mut self, query: &Query, method: Method, work: u32) -> Attempt {
        self.solver.solve(query, self.effort(method, work)).into()
    }

    /// Nonlinear arithmetic does much that Z3 does not count as work, so time is bounded too.
    pub fn solve_nonlinear(&mut self, query: &Query, work: u32) -> Attempt {
        let effort = self.effort(Method::Core, work);
        self.solver
            .solve(query, Effort { time: effort.time.min(Duration::from_micros(u64::from(work))), ..effort })
            .into()
    }

    /// `None` if more work would not help this tactic.
    pub fn attempt(&mut self, tactic: Tactic, work: u32) -> Option<Attempt> {
        let (goal, form, instance, model) = (self.goal, self.form, self.instance, self.instance.model);
        let query = |encoding: Encoding| goal.query(form, encoding, instance);
        let exact = || query(Encoding::Exact);
        let over_integers = || if model == Integers::Unbounded { exact() } else { query(Encoding::Integral) };
        let approximate = match tactic {
            Tactic::Plain => return Some(self.solve(&exact()?, Method::Core, work)),
            Tactic::BitBlasted => return Some(self.solve(&exact()?, Method::BitBlast, work)),
            Tactic::Carries => return Some(self.solve(&carries::with_sums_only(&exact()?)?, Method::BitBlast, work)),
            Tactic::Split => return self.split(work),
            Tactic::AnyModel => {
                let effort = self.effort(Method::Core, work.saturating_mul(4));
                Abstraction::of_ring(query(Encoding::AnyModel)?).solve(self.solver, effort).into()
            }
            Tactic::Linear => {
                let query = products::linearize(&over_integers()?)?.with_every_lemma();
                self.solve(&query, Method::Core, work.saturating_mul(4))
            }
            Tactic::Algebraic => {
                use BinaryOp::*;
                let is_unsigned = model.width().is_some()
                    && goal.uses(&[Udiv, Urem, Lshr, UmulOverflows, Umulhi])
                    && !goal.uses(&[Div, Rem, Shr]);
                let query = if is_unsigned { query(Encoding::Natural) } else { over_integers() };
                let effort = self.effort(Method::Core, work);
                products::linearize(&query?)?.solve(self.solver, effort).into()
            }
            Tactic::Divisibility => {
                let query = over_integers()?;
                let mut attempt = |scope: Scope| {
                    let query = divisors::with_divisor_lemmas(&query, scope)?;
                    Some(self.solve(&query, Method::Core, work.saturating_mul(4)))
                };
                match attempt(Scope::Dividends)? {
                    Attempt::Suspect => attempt(Scope::Remainders)?,
                    decided => decided,
                }
            }
            Tactic::Factored => {
                let query = factors::with_word_lemmas(&exact()?)?;
                self.solve(&query, Method::BitBlast, work.saturating_mul(4))
            }
            Tactic::Positional => {
                let (bits, is_only_width) = (model.bits(instance.principal)?, goal.has_one_width(instance));
                let query = positions::with_bit_lemmas(&query(Encoding::Positional)?, bits, is_only_width)?;
                self.solve_nonlinear(&query, work.saturating_mul(4))
            }
            Tactic::Integral => self.solve_nonlinear(&over_integers()?, work),
        };
        (!matches!(approximate, Attempt::Suspect)).then_some(approximate)
    }

    /// The obligation holds where the operand has none of the values, and for each value, where it has that one.
    fn split(&mut self, work: u32) -> Option<Attempt> {
        let (model, named) = (self.instance.model, self.instance.widths.iter().map(|(_, width)| width));
        let widths = named.chain(&self.goal.vocabulary.named_widths).chain([&Width::DEFAULT]);
        let widths: Vec<u32> = widths.map(|width| model.bits(*width)).collect::<Option<_>>()?;
        let (mut encoder, obligation) =
            self.goal.encode(self.form, Encoding::Exact, self.instance, Universe::Unlimited);
        let mut hypothesis = encoder.finish(&[obligation.hypothesis, obligation.failure])?.assertions;
        hypothesis.retain(|assertion| *assertion != obligation.failure);
        let mut is_settled = true;
        let operands = hard_operands(&[obligation.hypothesis, obligation.failure], &widths);
        let parts = Term::subterms(&[obligation.failure]);
        let is_shift_count = |operand: Term| {
            parts
                .iter()
                .any(|part| SHIFTS.iter().any(|shift| part.operands_of(shift).is_some_and(|own| own[1] == operand)))
        };
        let splits = operands
            .into_iter()
            .flat_map(|(operand, width)| families(width).into_iter().map(move |values| (operand, values)));
        for (split, (operand, values)) in splits.enumerate() {
            let cases: Vec<Term> =
                values.into_iter().map(|value| operand.equals(Term::numeral(value, operand.sort()))).unique().collect();
            let with = |more: &[Term]| Query::new([&hypothesis[..], more].concat());
            let elsewhere = !Term::any(cases.iter().copied());
            let mut covered = self.solve(&with(&[elsewhere]), Method::BitBlast, work.saturating_mul(4));
            // A count that is too large often makes the goal hold, and not the hypothesis fail.
            if matches!(covered, Attempt::Suspect) && split % FAMILIES == 0 && is_shift_count(operand) {
                covered = self.solve(&with(&[elsewhere, obligation.failure]), Method::BitBlast, work);
            }
            match covered {
                Attempt::Holds => {
                    for (index, case) in cases.into_iter().enumerate() {
                        if !self.proved_cases.contains(&(split, index)) {
                            match self.solve(&with(&[case, obligation.failure]), Method::BitBlast, work) {
                                Attempt::Holds => self.proved_cases.insert((split, index)),
                                other => return Some(other),
                            };
                        }
                    }
                    return Some(Attempt::Holds);
                }
                Attempt::Suspect => {}
                Attempt::Open(_) => is_settled = false,
            }
        }
        (!is_settled).then(|| Attempt::Open(smt::TIMED_OUT.to_owned()))
    }
}

const SHIFTS: [&str; 3] = ["bvshl", "bvlshr", "bvashr"];
const FAMILIES: usize = 5;

/// The unknown words on which a multiplier, a divisor or a shift count depends, each with its number of bits.
fn hard_operands(roots: &[Term], widths: &[u32]) -> Vec<(Term, u32)> {
    const MOST: usize = 4;
    let operands = Term::subterms(roots).into_iter().flat_map(|term| {
        let second =
            ["bvudiv", "bvurem"].into_iter().chain(SHIFTS).find_map(|operator| Some(term.operands_of(operator)?[1]));
        second.into_iter().chain(term.operands_of("bvmul").into_iter().flatten().rev())
    });
    let unknown_word = |term: Term| {
        let width = widths.iter().find(|width| term.sort() == Sort::BitVec(**width))?;
        (term.symbol().is_some() && term.is_ground()).then_some((term, *width))
    };
    let mut unknowns: Vec<(Term, u32)> =
        Term::subterms(&operands.collect::<Vec<_>>()).into_iter().filter_map(unknown_word).collect();
    // A rule's own `Int`s are the likeliest to be narrowed by its premise.
    unknowns.sort_by_key(|(term, _)| !term.operands().is_empty());
    unknowns.truncate(MOST);
    unknowns
}

/// Sets of values to which premises often confine a constant. The first is that of shift counts.
fn families(width: u32) -> Vec<Vec<BigInt>> {
    let powers = || (0..=width).map(|exponent| BigInt::from(1) << exponent);
    let near_powers = powers().flat_map(|power| [&power - 1, &power + 1, -power.clone(), power]);
    let families: [Vec<BigInt>; FAMILIES] = [
        (0..=width).map(BigInt::from).collect(),
        powers().collect(),
        powers().flat_map(|power| [-power.clone(), power]).collect(),
        near_powers.collect(),
        (-128..=256).map(BigInt::from).collect(),
    ];
    let modulus = BigInt::from(1) << width;
    families.iter().map(|values| values.iter().map(|value| value.rem_euclid(&modulus)).collect()).collect()
}
