//! Decides one claim. It is proved only when every form, in every claimed model, has had an "unsatisfiable".

use std::time::{Duration, Instant};

use super::encode::{Arithmetic, Universe};
use super::goal::Goal;
use super::ladder::{Attempt, Experience, FIRST_ROUND_WORK, GROWTH, Ladder, Tactic};
use super::smt::{self, Answer, Effort, Solver};
use super::verdict::{Outcome, Undecided};
use super::{Counterexample, witness};
use crate::il::IntModel;
use crate::rules::{Claim, Form};

/// Z3's work for a counterexample that nothing has shown to exist.
const SEARCH: u32 = 2_000_000;

/// A whole claim may take this many times as long as one of its obligations.
const TIMEOUTS_PER_CLAIM: u32 = 4;

/// Any longer limit on time is cut to this, which is a year.
pub(crate) const LONGEST_TIME: Duration = Duration::from_secs(365 * 24 * 60 * 60);

pub(super) struct Prover<'p> {
    pub solver: &'p mut Solver,
    /// For each obligation.
    pub timeout: Duration,
}

/// A statement form, and the tactics that have served it at narrower widths, the best first.
struct Case {
    form: Option<Form>,
    tactics: Vec<Tactic>,
    experience: Experience,
    holds_in_every_model: bool,
}

impl Case {
    fn all(goal: &Goal<'_>) -> Vec<Case> {
        goal.forms
            .iter()
            .map(|form| Case {
                form: *form,
                tactics: vec![Tactic::AnyModel],
                experience: Experience::default(),
                holds_in_every_model: false,
            })
            .collect()
    }
}

/// What an obligation is worked on for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Aim {
    Verdict,
    /// The claim can no longer be proved, so a long attempt at this part of it would be wasted.
    Counterexample,
    /// A proof within this many rounds of tactics, or nothing.
    Proof {
        rounds: u32,
    },
}

impl Prover<'_> {
    /// Whether the first `rounds` of tactics prove every obligation. The claim may still be vacuous.
    pub fn holds(&mut self, goal: &Goal<'_>, rounds: u32) -> bool {
        let aim = Aim::Proof { rounds };
        let mut cases = Case::all(goal);
        goal.models.iter().all(|model| {
            cases.iter_mut().all(|case| {
                case.holds_in_every_model || matches!(self.settle(goal, case, model, aim), Ok(Attempt::Holds))
            })
        })
    }

    pub fn decide(&mut self, goal: &Goal<'_>) -> Outcome {
        let timeout = self.timeout;
        let deadline = after(timeout.saturating_mul(TIMEOUTS_PER_CLAIM));
        self.solver.until(deadline, |solver| Prover { solver, timeout }.decide_each_case(goal))
    }

    fn decide_each_case(&mut self, goal: &Goal<'_>) -> Outcome {
        let mut cases = Case::all(goal);
        let mut undecided: Option<Undecided> = None;
        for model in goal.models.iter() {
            for case in cases.iter_mut().filter(|case| !case.holds_in_every_model) {
                let aim = if undecided.is_none() { Aim::Verdict } else { Aim::Counterexample };
                let reason = match self.settle(goal, case, model, aim) {
                    Ok(Attempt::Holds) => continue,
                    Ok(Attempt::Suspect) => "Z3 found a model, but the interpreter could not reproduce it".to_owned(),
                    Ok(Attempt::Open(reason)) => reason,
                    Err(counterexample) => return Outcome::Refuted(counterexample),
                };
                // After a crash, the search for a counterexample would mostly start Z3 again and again.
                let gives_up = reason == smt::CRASHED || self.solver.is_spent();
                let first = undecided.get_or_insert(Undecided::new(case.form, model, reason));
                if gives_up {
                    return Outcome::Unknown(first.clone());
                }
            }
        }
        let can_be_vacuous = match goal.claim {
            Claim::Rule(id) => {
                !goal.rules.rule(id).conclusion().is_some_and(|atom| goal.rules.fact(atom.fact).marks_unreachable())
            }
            Claim::Coverage(_) | Claim::Combiner(..) => false,
        };
        match undecided {
            Some(undecided) => Outcome::Unknown(undecided),
            None if can_be_vacuous => self.applies_somewhere(goal),
            None => Outcome::Proved,
        }
    }

    /// Works on one obligation with growing effort, until it is decided or its effort is spent.
    fn settle(
        &mut self,
        goal: &Goal<'_>,
        case: &mut Case,
        model: IntModel,
        aim: Aim,
    ) -> Result<Attempt, Counterexample> {
        let (form, timeout) = (case.form, self.timeout);
        let mut ladder = Ladder {
            goal,
            form,
            model,
            solver: self.solver,
            deadline: after(timeout),
            proved_cases: Default::default(),
            experience: &mut case.experience,
        };
        let mut tactics = ladder.tactics();
        tactics.extend(case.tactics.iter().find(|tactic| **tactic == Tactic::AnyModel));
        tactics.sort_by_key(|tactic| case.tactics.iter().position(|served| served == tactic).unwrap_or(usize::MAX));
        let most_work = match aim {
            Aim::Verdict => u32::MAX,
            Aim::Counterexample => FIRST_ROUND_WORK,
            Aim::Proof { rounds } => FIRST_ROUND_WORK * GROWTH.pow(rounds - 1),
        };
        let (mut work, mut has_searched) = (FIRST_ROUND_WORK, false);
        loop {
            let attempt = ladder.climb(&mut tactics, work);
            let is_last = !matches!(attempt, Attempt::Open(_))
                || work >= most_work
                || tactics.is_empty()
                || ladder.is_out_of_time();
            // Z3 is poor at finding models of quantifiers and of products of integers. A small universe has no
            // quantifiers, and small numbers are tried first. On a sound rule that is wasted, so every tactic goes first.
            let is_worth_a_search = !has_searched
                && (work > FIRST_ROUND_WORK || is_last)
                && (Some(model) == goal.models.iter().next() || model == IntModel::Unbounded);
            let search_work = match attempt {
                _ if matches!(aim, Aim::Proof { .. }) || ladder.solver.is_spent() => None,
                Attempt::Suspect if aim == Aim::Verdict => Some(u32::MAX),
                Attempt::Suspect => Some(SEARCH * GROWTH),
                Attempt::Open(_) if is_worth_a_search => Some(SEARCH),
                _ => None,
            };
            if let Some(work) = search_work {
                has_searched = true;
                let effort = Effort { work: Some(work), ..Effort::within(timeout) };
                let search = |solver: &mut Solver| witness::search(goal, form, model, solver, effort);
                if let Some(found) = ladder.solver.until(after(timeout), search) {
                    return Err(found);
                }
            }
            if is_last {
                case.holds_in_every_model =
                    matches!(attempt, Attempt::Holds) && tactics.first() == Some(&Tactic::AnyModel);
                case.tactics = tactics;
                return Ok(attempt);
            }
            work = work.saturating_mul(GROWTH);
        }
    }

    /// Tells a proved rule from one that holds only because it never applies.
    pub fn applies_somewhere(&mut self, goal: &Goal<'_>) -> Outcome {
        let mut outcome = Outcome::Vacuous;
        for (model, form) in itertools::iproduct!(goal.models.iter(), goal.forms.iter().copied()) {
            let mut ask = |universe: Universe, work: Option<u32>| {
                smt::scope(|| {
                    let (mut encoder, obligation) = goal.encode(form, Arithmetic::Exact(model), universe);
                    let query = encoder.finish(&[obligation.hypothesis, obligation.executes()]);
                    match query.map(|query| self.solver.solve(&query, Effort { work, ..Effort::within(self.timeout) }))
                    {
                        Some(Answer::Satisfiable(_)) => Ok(true),
                        Some(Answer::Unsatisfiable) => Ok(false),
                        Some(Answer::Unknown(reason)) => Err(reason),
                        None => Err("the premise could not be encoded".to_owned()),
                    }
                })
            };
            // Z3 seldom finds a model of quantifiers, but a small universe has none.
            let applies = ask(Universe::Unlimited, Some(FIRST_ROUND_WORK)).or_else(|_| {
                match witness::LEVELS.into_iter().any(|level| ask(Universe::Small { level }, Some(SEARCH)) == Ok(true))
                {
                    true => Ok(true),
                    false => ask(Universe::Unlimited, None),
                }
            });
            match applies {
                Ok(true) => return Outcome::Proved,
                Ok(false) => {}
                Err(reason) => {
                    outcome = Outcome::Unknown(Undecided::new(
                        form,
                        model,
                        format!("{reason} while looking for a case in which the premise holds"),
                    ));
                    if self.solver.is_spent() {
                        break;
                    }
                }
            }
        }
        outcome
    }
}

/// The instant when `time` will have passed. A caller may give `Duration::MAX` for no limit, which no `Instant` holds.
fn after(time: Duration) -> Instant {
    Instant::now() + time.min(LONGEST_TIME)
}
