//! Decides one claim. It is proved only when every form, in every claimed model, has had an "unsatisfiable".

use std::time::{Duration, Instant};

use super::encode::{Arithmetic, Universe};
use super::goal::Goal;
use super::smt::{self, Answer, Effort, Method, Query, Solver};
use super::verdict::{Outcome, Undecided};
use super::witness;
use crate::il::IntModel;
use crate::rules::{Claim, Form};

/// Work for a first look, at which almost every obligation is settled.
const GLANCE: u32 = 150_000;
/// Work for a counterexample that is sought before the full attempt at a proof.
const SEARCH: u32 = 6_000_000;

pub(super) struct Prover<'p> {
    pub solver: &'p mut Solver,
    /// For each obligation.
    pub timeout: Duration,
}

/// What became of one obligation.
enum Attempt {
    Holds,
    /// The encoding has a model, which may not be real.
    Suspect,
    Open(String),
}

impl Prover<'_> {
    pub fn decide(&mut self, goal: &Goal<'_>) -> Outcome {
        let open: Vec<Option<Form>> =
            goal.forms.iter().copied().filter(|form| !self.holds_in_every_model(goal, *form)).collect();
        let mut undecided: Option<Undecided> = None;
        for (model, form) in itertools::iproduct!(goal.models.iter(), open) {
            let mut attempt =
                self.attempt(goal, form, Arithmetic::Exact(model), self.effort(Method::Core, Some(GLANCE)));
            if matches!(attempt, Attempt::Holds) {
                continue;
            }
            // Narrower models had no counterexample, so a wide obligation that is merely slow is probably true.
            let search_first = matches!(attempt, Attempt::Suspect)
                || Some(model) == goal.models.iter().next()
                || model == IntModel::Unbounded;
            if search_first
                && let Some(found) =
                    self.refute(goal, form, model, matches!(attempt, Attempt::Open(_)).then_some(SEARCH))
            {
                return Outcome::Refuted(found);
            }
            // Once the claim cannot be proved, only a counterexample is worth more time.
            if matches!(attempt, Attempt::Open(_)) && undecided.is_none() {
                attempt = self.persist(goal, form, model);
                let work = if matches!(attempt, Attempt::Suspect) { None } else { Some(SEARCH) };
                if !matches!(attempt, Attempt::Holds)
                    && (work.is_none() || !search_first)
                    && let Some(found) = self.refute(goal, form, model, work)
                {
                    return Outcome::Refuted(found);
                }
            }
            let reason = match attempt {
                Attempt::Holds => continue,
                Attempt::Suspect => "Z3 found a model, but the interpreter could not reproduce it".to_owned(),
                Attempt::Open(reason) => reason,
            };
            undecided.get_or_insert(Undecided::new(form, model, reason));
        }
        undecided.map_or_else(|| self.applies_somewhere(goal), Outcome::Unknown)
    }

    fn effort(&self, method: Method, work: Option<u32>) -> Effort {
        Effort { method, time: self.timeout, work }
    }

    fn refute(
        &mut self,
        goal: &Goal<'_>,
        form: Option<Form>,
        model: IntModel,
        work: Option<u32>,
    ) -> Option<witness::Counterexample> {
        let effort = self.effort(Method::Core, work);
        witness::search(goal, form, model, self.solver, effort)
    }

    fn attempt(&mut self, goal: &Goal<'_>, form: Option<Form>, arithmetic: Arithmetic, effort: Effort) -> Attempt {
        smt::scope(|| match goal.query(form, arithmetic).map(|query| self.solver.solve(&query, effort)) {
            Some(Answer::Unsatisfiable) => Attempt::Holds,
            Some(Answer::Unknown(reason)) => Attempt::Open(reason),
            Some(Answer::Satisfiable(_)) | None => Attempt::Suspect,
        })
    }

    fn holds_in_every_model(&mut self, goal: &Goal<'_>, form: Option<Form>) -> bool {
        matches!(
            self.attempt(goal, form, Arithmetic::AnyModel, self.effort(Method::Core, Some(GLANCE))),
            Attempt::Holds
        )
    }

    /// Tries each method with growing work, until one decides or the time is up.
    fn persist(&mut self, goal: &Goal<'_>, form: Option<Form>, model: IntModel) -> Attempt {
        let deadline = Instant::now() + self.timeout;
        let rounds = [
            (Method::Algebraic, Some(GLANCE)),
            (Method::BitBlast, Some(SEARCH)),
            (Method::Core, Some(SEARCH)),
            (Method::BitBlast, None),
        ];
        let mut attempt = Attempt::Suspect;
        for (method, work) in rounds {
            let time = deadline.saturating_duration_since(Instant::now());
            attempt = self.attempt(goal, form, Arithmetic::Exact(model), Effort { method, time, work });
            if !matches!(attempt, Attempt::Open(_)) || Instant::now() >= deadline {
                break;
            }
        }
        attempt
    }

    /// Tells a proved rule from one that holds only because it never applies.
    fn applies_somewhere(&mut self, goal: &Goal<'_>) -> Outcome {
        let Claim::Rule(id) = goal.claim else { return Outcome::Proved };
        if goal.rules.rule(id).conclusion().is_some_and(|atom| goal.rules.fact(atom.fact).marks_unreachable()) {
            return Outcome::Proved;
        }
        let mut outcome = Outcome::Vacuous;
        for (model, form) in itertools::iproduct!(goal.models.iter(), goal.forms.iter().copied()) {
            let mut ask = |universe: Universe, work: Option<u32>| {
                smt::scope(|| {
                    let (mut encoder, obligation) = goal.encode(form, Arithmetic::Exact(model), universe);
                    let query = Query::new([encoder.finish(), vec![obligation.hypothesis]].concat());
                    match self.solver.solve(&query, Effort { work, ..Effort::within(self.timeout) }) {
                        Answer::Satisfiable(_) => Ok(true),
                        Answer::Unsatisfiable => Ok(false),
                        Answer::Unknown(reason) => Err(reason),
                    }
                })
            };
            // Z3 seldom finds a model of quantifiers, but a small universe has none.
            let applies = ask(Universe::Unlimited, Some(GLANCE)).or_else(|_| {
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
                    ))
                }
            }
        }
        outcome
    }
}
