//! The verdict on another compiler's rule, from those on its cases.

use std::time::Duration;

use num_bigint::BigInt;

use super::decide::Prover;
use super::goal::Goal;
use super::verdict::{Outcome, Undecided};
use super::witness::{Binding, Row};
use super::{Counterexample, Verdict};
use crate::readers::{Assignment, Case, Explanation, ForeignRule, confirmation, restricted};
use crate::rules::{Claim, RuleId, RuleSet};
use crate::source::Span;

/// A verdict on a subject.
pub(super) struct Judgement {
    pub outcome: Outcome,
    /// Whether nothing had to be proved anew.
    pub cached: bool,
    /// The part of the user's file that the outcome is about, if that is not the whole rule.
    pub blamed: Option<Span>,
}

/// The rule is proved only if no case is refuted or unknown, and vacuous if every case is. `decide` gives the outcome of
/// the case with this index, and whether it was cached.
pub(super) fn judge(
    rule: &ForeignRule,
    prover: &mut Prover<'_>,
    mut decide: impl FnMut(&mut Prover<'_>, usize) -> (Outcome, bool),
) -> Judgement {
    let cases = match &rule.cases {
        Ok(cases) => cases,
        Err(unsupported) => {
            let outcome = Outcome::Unknown(Undecided::unsupported(&unsupported.construct));
            return Judgement { outcome, cached: false, blamed: Some(unsupported.span) };
        }
    };
    let mut judgement = Judgement { outcome: Outcome::Vacuous, cached: true, blamed: None };
    for (index, case) in cases.iter().enumerate() {
        let (outcome, cached) = decide(prover, index);
        judgement.cached &= cached;
        let undecided = match outcome {
            Outcome::Proved if judgement.outcome == Outcome::Vacuous => {
                judgement.outcome = Outcome::Proved;
                continue;
            }
            Outcome::Proved | Outcome::Vacuous => continue,
            Outcome::Refuted(found) => {
                match plainer(case, prover).map_or_else(|| in_own_terms(case, found, prover), Ok) {
                    Ok((found, span)) => {
                        return Judgement { outcome: Outcome::Refuted(found), blamed: Some(span), ..judgement };
                    }
                    Err(reason) => Undecided::of_foreign(reason),
                }
            }
            Outcome::Unknown(undecided) => undecided,
        };
        if judgement.outcome.verdict() != Verdict::Unknown {
            judgement.outcome = Outcome::Unknown(undecided.in_case(&case.label));
        }
    }
    judgement
}

/// The outcome of the one rule in `text`.
fn decide_text(text: &str, prover: &mut Prover<'_>) -> Option<Outcome> {
    let rules = RuleSet::parse("lowered.rules", text).ok()?;
    Some(prover.decide(&Goal::new(&rules, Claim::Rule(RuleId(0)))))
}

/// A counterexample of the kind that the reader prefers, if one is quick to find.
fn plainer(case: &Case, prover: &mut Prover<'_>) -> Option<(Counterexample, Span)> {
    let prover = &mut Prover { solver: prover.solver, timeout: prover.timeout.min(Duration::from_secs(1)) };
    case.preferences.iter().find_map(|preference| match decide_text(&restricted(case, *preference), prover)? {
        Outcome::Refuted(found) => in_own_terms(case, found, prover).ok(),
        Outcome::Proved | Outcome::Vacuous | Outcome::Unknown(_) => None,
    })
}

/// The counterexample as the reader words it, or the reason that it may not be one.
fn in_own_terms(
    case: &Case,
    found: Counterexample,
    prover: &mut Prover<'_>,
) -> Result<(Counterexample, Span), &'static str> {
    let value =
        |binding: &Binding| binding.integer.as_ref().map_or(binding.bits.map(BigInt::from), |text| text.parse().ok());
    let assignment: Assignment =
        found.bindings.iter().filter_map(|binding| Some((binding.name.clone(), value(binding)?))).collect();
    if confirmation(case, &assignment).is_some_and(|text| decide_text(&text, prover) != Some(Outcome::Proved)) {
        return Err("no value that was tried for the source's free choices makes it sound, but another may");
    }
    let Explanation { message, span, lines } =
        case.explain(&assignment).ok_or("its lowering has a counterexample that the reader could not reproduce")?;
    let mut last_heading = "";
    let row = |(heading, text): (&'static str, String)| {
        let is_repeated = std::mem::replace(&mut last_heading, heading) == heading;
        Row { label: if is_repeated { "" } else { heading }.to_owned(), text, remark: String::new() }
    };
    let rows = lines.into_iter().map(row).collect();
    Ok((Counterexample { summary: message, rows, notes: [].into(), mended_by_values: [].into(), ..found }, span))
}
