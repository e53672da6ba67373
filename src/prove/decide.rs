//! Decides one claim. It is proved only when every form, in every claimed model and assignment of widths, has had an "unsatisfiable".

use std::time::{Duration, Instant};

use super::encode::{Encoding, Instance, Universe};
use super::goal::Goal;
use super::ladder::{Attempt, Experience, FIRST_ROUND_WORK, GROWTH, Ladder, Tactic};
use super::smt::{self, Answer, Effort, Solver};
use super::verdict::{Outcome, Undecided};
use super::{Counterexample, witness};
use crate::il::{Integers, Kind};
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
    /// Whether the instances have reached `mixed`, which comes last.
    is_mixed: bool,
    /// What `Tactic::AnyModel` has come to, for the models with one width, or else for `mixed`.
    for_every_width: Option<bool>,
}

impl Case {
    fn new(form: Option<Form>) -> Case {
        Case { form, tactics: Vec::new(), experience: Experience::default(), is_mixed: false, for_every_width: None }
    }

    fn all(goal: &Goal<'_>) -> Vec<Case> {
        goal.forms.iter().copied().map(Case::new).collect()
    }

    /// Whether `instance` is proved already. Instances must be asked about in their order.
    fn covers(&mut self, goal: &Goal<'_>, instance: &Instance) -> bool {
        if instance.model.is_mixed() && !std::mem::replace(&mut self.is_mixed, true) {
            // What is too hard for one width at a time is no easier for several.
            self.for_every_width = self.for_every_width.filter(|is_proved| !is_proved);
            self.experience = Experience::default();
            self.tactics.retain(|tactic| *tactic != Tactic::AnyModel);
        }
        goal.follows_from_another(instance) || self.for_every_width == Some(true) && goal.has_wide_widths(instance)
    }
}

/// What the cases of another compiler's rule hand on to each other. It only steers the effort: no part of a proof is in it.
#[derive(Default)]
pub(super) struct Precedent {
    tactics: Vec<Tactic>,
    experience: Experience,
    /// `Tactic::AnyModel` was of no use.
    needs_widths: bool,
    /// The rule can no longer be proved, so only a counterexample is of interest.
    is_undecided: bool,
}

/// Whether a proof for every width has covered all that is left.
fn is_all_covered(goal: &Goal<'_>, cases: &[Case]) -> bool {
    !goal.vocabulary.has_odd_widths && cases.iter().all(|case| case.is_mixed && case.for_every_width == Some(true))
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
        goal.instances().flatten().all(|instance| {
            cases.iter_mut().all(|case| {
                case.covers(goal, &instance) || matches!(self.settle(goal, case, &instance, aim), Ok(Attempt::Holds))
            })
        })
    }

    pub fn decide(&mut self, goal: &Goal<'_>) -> Outcome {
        self.decide_like(goal, &mut Precedent::default())
    }

    pub fn decide_like(&mut self, goal: &Goal<'_>, precedent: &mut Precedent) -> Outcome {
        let timeout = self.timeout;
        let deadline = after(timeout.saturating_mul(TIMEOUTS_PER_CLAIM));
        let mut cases = Case::all(goal);
        if let ([case], true) = (&mut cases[..], goal.has_one_instance()) {
            (case.tactics, case.experience) = (precedent.tactics.clone(), precedent.experience.clone());
            (case.is_mixed, case.for_every_width) = (true, precedent.needs_widths.then_some(false));
        }
        let aim = if precedent.is_undecided { Aim::Counterexample } else { Aim::Verdict };
        let outcome =
            self.solver.until(deadline, |solver| Prover { solver, timeout }.decide_each_case(goal, &mut cases, aim));
        precedent.is_undecided |= matches!(outcome, Outcome::Unknown(_));
        // A split is slow even where it is not needed, so it never goes first in the next case.
        if let Some(case) = cases.pop().filter(|case| case.experience.favourite != Some(Tactic::Split)) {
            (precedent.tactics, precedent.experience) = (case.tactics, case.experience);
            precedent.needs_widths = case.for_every_width == Some(false);
        }
        outcome
    }

    fn decide_each_case(&mut self, goal: &Goal<'_>, cases: &mut [Case], aim: Aim) -> Outcome {
        let mut undecided: Option<Undecided> = None;
        for instance in goal.instances() {
            if is_all_covered(goal, cases) {
                break;
            }
            let Some(instance) = instance else {
                match self.solver.is_spent() {
                    true => return Outcome::Unknown(undecided.unwrap_or_else(|| out_of_time(goal))),
                    false => continue,
                }
            };
            for case in cases.iter_mut() {
                if case.covers(goal, &instance) {
                    continue;
                }
                let aim = if undecided.is_none() { aim } else { Aim::Counterexample };
                let reason = match self.settle(goal, case, &instance, aim) {
                    Ok(Attempt::Holds) => continue,
                    Ok(Attempt::Suspect) => "Z3 found a model, but the interpreter could not reproduce it".to_owned(),
                    Ok(Attempt::Open(reason)) => reason,
                    Err(counterexample) => return Outcome::Refuted(counterexample),
                };
                // After a crash, the search for a counterexample would mostly start Z3 again and again.
                let gives_up = reason == smt::CRASHED || self.solver.is_spent();
                let first = undecided.get_or_insert(Undecided::new(
                    case.form,
                    instance.model,
                    goal.describe_widths(&instance),
                    reason,
                ));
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
        instance: &Instance,
        aim: Aim,
    ) -> Result<Attempt, Counterexample> {
        // What works on a few bits says nothing of what will work on many.
        let apart = &mut Case::new(case.form);
        let case = if goal.is_tiny(instance) { apart } else { case };
        let (form, timeout) = (case.form, self.timeout);
        let mut ladder = Ladder {
            goal,
            form,
            instance,
            solver: self.solver,
            deadline: after(timeout),
            proved_cases: Default::default(),
            experience: &mut case.experience,
        };
        let mut tactics = ladder.tactics();
        let tries_every_width = case.for_every_width.is_none() && goal.has_wide_widths(instance);
        if tries_every_width && !case.tactics.contains(&Tactic::AnyModel) {
            // With one instance it spares no other proof, and bit vectors are quicker for all but arithmetic.
            let is_second = goal.has_one_instance() && !goal.uses_kind(&[Kind::Product, Kind::Quotient]);
            let first = case.tactics.first().or(tactics.first()).copied().filter(|_| is_second);
            case.tactics.splice(..0, first.into_iter().chain([Tactic::AnyModel]));
        }
        tactics.extend(tries_every_width.then_some(Tactic::AnyModel));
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
                && (is_narrowest(goal, instance) || instance.model == Integers::Unbounded);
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
                let search = |solver: &mut Solver| witness::search(goal, form, instance, solver, effort);
                if let Some(found) = ladder.solver.until(after(timeout), search) {
                    return Err(found);
                }
            }
            if is_last {
                if tries_every_width && !tactics.contains(&Tactic::AnyModel) {
                    case.for_every_width = Some(false);
                } else if matches!(attempt, Attempt::Holds) && tactics.first() == Some(&Tactic::AnyModel) {
                    case.for_every_width = Some(true);
                }
                case.tactics = tactics;
                return Ok(attempt);
            }
            work = work.saturating_mul(GROWTH);
        }
    }

    /// Tells a proved rule from one that holds only because it never applies.
    pub fn applies_somewhere(&mut self, goal: &Goal<'_>) -> Outcome {
        let mut outcome = Outcome::Vacuous;
        for (instance, form) in itertools::iproduct!(goal.instances(), goal.forms.iter().copied()) {
            if self.solver.is_spent() {
                return if outcome == Outcome::Vacuous { Outcome::Unknown(out_of_time(goal)) } else { outcome };
            }
            let Some(instance) = instance else { continue };
            let mut ask = |universe: Universe, work: Option<u32>| {
                smt::scope(|| {
                    let (mut encoder, obligation) = goal.encode(form, Encoding::Exact, &instance, universe);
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
                        instance.model,
                        goal.describe_widths(&instance),
                        format!("{reason} while looking for a case in which the premise holds"),
                    ));
                }
            }
        }
        outcome
    }
}

/// Whether `instance` is the first of the claim's, or the first of those under `mixed`.
fn is_narrowest(goal: &Goal<'_>, instance: &Instance) -> bool {
    goal.instances().flatten().find(|other| other.model.is_mixed() == instance.model.is_mixed()).as_ref()
        == Some(instance)
}

/// For a claim whose time ran out between two obligations.
fn out_of_time(goal: &Goal<'_>) -> Undecided {
    Undecided::new(None, goal.models.iter().last().unwrap_or(Integers::Mixed), String::new(), smt::TIMED_OUT.to_owned())
}

/// The instant when `time` will have passed. A caller may give `Duration::MAX` for no limit, which no `Instant` holds.
fn after(time: Duration) -> Instant {
    Instant::now() + time.min(LONGEST_TIME)
}
