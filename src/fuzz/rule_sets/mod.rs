//! Tests Rhodite itself, on rule files that it makes up.
//!
//! `writer` writes a file from the `grammar` and some themes: those of `themes`, `widths` and `operators`. The one-step
//! check then tries to break each claim. One that breaks is given to each tactic and encoding of the prover, and none may
//! prove it. The claims that the prover does prove are sound together, so they must pass all three checks, in every
//! context mode.

mod draft;
mod grammar;
mod operators;
mod themes;
mod widths;
mod writer;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering};

use rustc_hash::FxHashSet;

use super::campaign::{Campaign, shrink_step};
use super::case::Case;
use super::finding::Fault;
use super::generate::WidthPolicy;
use super::programs::{Examiner, RuleGroup, without};
use super::subjects::{Subjects, rng};
use super::{Check, FuzzOptions, Violation};
use crate::fixpoint::ContextMode;
use crate::il::{Integers, Models};
use crate::prove::{Auditor, CheckOptions};
use crate::rules::{Claim, RuleFile, RuleSet};
use crate::source::Diagnostic;
use draft::Draft;
use writer::Dialect;

pub(super) const FILE_NAME: &str = "generated.rules";

/// The one-step cases that each claim gets before the prover sees it.
const SCREENING_CASES: u64 = 24;
/// The same under `mixed`, where a claim may be false at only one of its assignments of widths.
const MIXED_SCREENING_CASES: u64 = 60;
/// The rounds of tactics that a claim gets. Some tactics start only in the second.
const ROUNDS: u32 = 2;
/// The whole programs that the proved claims meet in each context mode.
const PROGRAMS_PER_MODE: u64 = 6;

/// A fault in Rhodite, and a rule file that shows it.
pub(crate) struct Defect {
    /// The number of the rule set.
    pub number: u64,
    /// The text of the rule file, without the rules that play no part.
    pub rules: String,
    pub summary: String,
    pub context: Option<ContextMode>,
    /// The run that shows it. A crash has none.
    pub violation: Option<Violation>,
}

#[derive(Default)]
pub(crate) struct RuleSetReport {
    pub seed: u64,
    pub sets: u64,
    pub claims: u64,
    pub proved: u64,
    /// The claims that the one-step check broke.
    pub broken: u64,
    /// How often one tactic or encoding was given one of those.
    pub audits: u64,
    /// The cases and programs that the proved claims met.
    pub steps: u64,
    pub programs: u64,
    /// The proved rules that were applied in a program of the local mode, where that is counted.
    pub applied: u64,
    pub defects: Vec<Defect>,
}

impl RuleSetReport {
    fn absorb(&mut self, other: RuleSetReport) {
        let RuleSetReport { seed: _, sets, claims, proved, broken, audits, steps, programs, applied, defects } = other;
        self.sets += sets;
        self.claims += claims;
        self.proved += proved;
        self.broken += broken;
        self.audits += audits;
        self.steps += steps;
        self.programs += programs;
        self.applied += applied;
        self.defects.extend(defects);
    }
}

/// Tries up to `count` rule sets. Each depends only on the seed and its number.
pub(crate) fn fuzz_rule_sets(
    count: u64,
    prover: &CheckOptions,
    options: &FuzzOptions,
    finished_one: &(dyn Fn() + Sync),
) -> Result<RuleSetReport, Diagnostic> {
    let allowed = Integers::ALL.into_iter().filter(|model| options.tests_in(*model));
    let allowed = allowed.map(Models::only).fold(Models::default(), Models::union);
    let (deadline, next) = (options.deadline(), AtomicU64::new(0));
    let take_sets = |_: rayon::BroadcastContext<'_>| {
        let (mut auditor, mut report) = (Auditor::new(prover), RuleSetReport::default());
        let numbers = std::iter::from_fn(|| options.goes_on(deadline).then(|| next.fetch_add(1, Ordering::Relaxed)));
        for number in numbers.take_while(|number| *number < count) {
            report.absorb(try_rule_set(options.seed, number, allowed, &mut auditor));
            finished_one();
        }
        report
    };
    let mut report = RuleSetReport { seed: options.seed, ..RuleSetReport::default() };
    options.on_threads(|| rayon::broadcast(take_sets))?.into_iter().for_each(|part| report.absorb(part));
    report.defects.sort_by_key(|defect| defect.number);
    Ok(report)
}

fn draw_dialect(rng: &mut fastrand::Rng, allowed: Models) -> Dialect {
    match rng.u8(..10) {
        _ if allowed == Models::only(Integers::Mixed) => Dialect::Mixed,
        0..=4 if allowed.contains(Integers::Mixed) => Dialect::Mixed,
        0 | 5 => Dialect::Operators,
        _ => Dialect::Plain,
    }
}

/// Writes files into `draft` until one is well typed. If reading one crashes, `draft` holds that one.
fn write_rule_set(seed: u64, number: u64, allowed: Models, draft: &mut Draft) {
    let dialect = draw_dialect(&mut rng(seed, !number), allowed);
    for attempt in 0_u64.. {
        *draft = writer::write(rng(seed ^ attempt << 32, number), dialect, allowed);
        if dialect == Dialect::Plain {
            return;
        }
        if let Some(typed) = draft.clone().well_typed() {
            *draft = typed;
            return;
        }
    }
}

/// The file that was generated. The others are those that the type `Value` imports from the library.
fn own_file(rules: &RuleSet) -> &RuleFile {
    rules.files.last().expect("a file comes after its imports")
}

fn own_claims(rules: &RuleSet) -> Vec<Claim> {
    rules.claims().into_iter().filter(|claim| rules.file(rules.place(*claim).0).requested).collect()
}

fn try_rule_set(seed: u64, number: u64, allowed: Models, auditor: &mut Auditor) -> RuleSetReport {
    let (mut draft, report) = (Draft::default(), RuleSetReport { sets: 1, ..RuleSetReport::default() });
    let mut trial = Trial { seed: rng(!seed, number).u64(..), number, auditor, report };
    let work = || {
        write_rule_set(seed, number, allowed, &mut draft);
        trial.run(&draft)
    };
    let summary = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(())) => return trial.report,
        Ok(Err(error)) => format!("a generated file is refused: {}", error.message()),
        Err(_) => "reading or proving a generated file crashes".to_owned(),
    };
    trial.report.defects.push(Defect { number, rules: draft.text(), summary, context: None, violation: None });
    trial.report
}

/// The work on one rule set.
struct Trial<'a> {
    seed: u64,
    number: u64,
    auditor: &'a mut Auditor,
    report: RuleSetReport,
}

impl Trial<'_> {
    fn run(&mut self, draft: &Draft) -> Result<(), Diagnostic> {
        let rules = draft.parse()?;
        let subjects = Subjects::new(&rules);
        let (mut unproved, mut broken) = (Vec::new(), Vec::new());
        let is_mixed = own_file(&rules).models.contains(Integers::Mixed);
        let cases = if is_mixed { MIXED_SCREENING_CASES } else { SCREENING_CASES };
        for claim in own_claims(&rules) {
            let refute = |plan| subjects.refute(plan, subjects.models(plan), WidthPolicy::Every, cases, self.seed);
            let failure = subjects.plan(claim).and_then(refute);
            // On a false claim, the second round nearly always runs to its limit.
            let is_proved = self.auditor.proves(&rules, claim, if failure.is_some() { 1 } else { ROUNDS });
            match (failure, is_proved) {
                (None, true) => {}
                (None, false) => unproved.push(claim),
                (Some(failure), true) => {
                    self.report_false_proof(&subjects, failure, "the prover");
                    return Ok(());
                }
                (Some(failure), false) => {
                    unproved.push(claim);
                    broken.push((claim, failure));
                }
            }
            self.report.claims += 1;
        }
        self.report.broken += broken.len() as u64;
        // An audit asks Z3 a dozen questions, and costs as much as all the rest of a set.
        if let Some((claim, failure)) = fastrand::Rng::with_seed(self.seed).choice(broken) {
            self.audit(&subjects, claim, failure);
        }
        let proved = proved_part(draft, &rules, &unproved);
        self.fuzz(&proved, &proved.parse()?);
        Ok(())
    }

    /// The one-step check has broken the claim, so nothing in the prover may prove it.
    fn audit(&mut self, subjects: &Subjects<'_>, claim: Claim, (case, fault): (Case, Fault)) {
        let Some(scene) = &fault.scene else { return };
        let audit = self
            .auditor
            .audit(subjects.rules, claim, scene.form, case.program.model, |meta| *fault.widths.get(meta.index())?);
        self.report.audits += audit.attempts;
        if !audit.fooled.is_empty() {
            self.report_false_proof(subjects, (case, fault), &audit.fooled.join(", and by "));
        }
    }

    fn report_false_proof(&mut self, subjects: &Subjects<'_>, failure: (Case, Fault), culprit: &str) {
        self.report.defects.push(Defect {
            number: self.number,
            rules: own_file(subjects.rules).source.text().to_owned(),
            summary: format!("a false claim is proved by {culprit}"),
            context: None,
            violation: Some(shrink_step(subjects, failure, None)),
        });
    }

    fn fuzz(&mut self, draft: &Draft, rules: &RuleSet) {
        self.report.proved += own_claims(rules).len() as u64;
        let (subjects, mut applied) = (Subjects::new(rules), FxHashSet::default());
        // Without a mode, the analysis is local, and programs need not have calls.
        let local = self.seed.is_multiple_of(2).then_some(ContextMode::Local);
        let calls = ContextMode::Calls(1 + (self.seed / 2 % 2) as usize);
        for (index, context) in (0..).zip([local, Some(ContextMode::None), Some(calls), Some(ContextMode::Summaries)]) {
            let options = FuzzOptions {
                seed: self.seed.wrapping_add(index),
                programs: Some(PROGRAMS_PER_MODE),
                // The one-step check does not depend on the mode.
                checks: Check::ALL.into_iter().filter(|check| index == 0 || *check != Check::Step).collect(),
                context,
                budget: None,
                counts_firings: index == 0,
                ..FuzzOptions::default()
            };
            let found = Campaign::new(&subjects, &options, None).run(&|_| {});
            self.report.steps += found.steps;
            self.report.programs += found.programs;
            applied.extend(found.firings.into_iter().filter(|rule| rule.programs > Some(0)).map(|rule| rule.rule));
            if let Some(violation) = found.violations.into_iter().next() {
                let defect = self.shrink(draft.clone(), violation, &options);
                self.report.defects.push(defect);
                break;
            }
        }
        self.report.applied += applied.len() as u64;
    }

    /// Leaves out each rule without which the others are still proved, and the program still fails.
    fn shrink(&mut self, mut draft: Draft, mut violation: Violation, options: &FuzzOptions) -> Defect {
        let names: Vec<String> = draft.names().rev().map(str::to_owned).collect();
        for name in &names {
            let smaller = draft.keeping(|other| other != name);
            let Ok(rules) = smaller.parse() else { continue };
            let (subjects, check, case) = (Subjects::new(&rules), violation.check(), violation.case().clone());
            if own_claims(&rules).into_iter().all(|claim| self.auditor.proves(&rules, claim, ROUNDS))
                && let Some((_, fault)) =
                    Examiner::new(&subjects, options, &[]).examine(&case, RuleGroup::All, &[check], false).fault
            {
                (draft, violation) = (smaller, Violation::new(&rules, check, case, fault));
            }
        }
        let summary = format!("proved rules fail the `{}` check", violation.check().name());
        Defect {
            number: self.number,
            rules: draft.text(),
            summary,
            context: options.context,
            violation: Some(violation),
        }
    }
}

/// `draft` without the `unproved` claims, and without the rules that need an unproved may-fact.
fn proved_part(draft: &Draft, rules: &RuleSet, unproved: &[Claim]) -> Draft {
    let model = own_file(rules).models.iter().next().expect("a file claims some model");
    let (sound, _, complete) = without(rules, unproved, RuleGroup::All, model);
    let is_kept = |claim: &Claim| !matches!(claim, Claim::Coverage(fact) if !complete.contains(fact));
    let claims = sound.claims().into_iter().filter(is_kept).map(|claim| sound.claim_name(claim));
    let names: FxHashSet<String> = claims.chain(sound.rules.iter().map(|rule| rule.name.clone())).collect();
    draft.keeping(|name| names.contains(name))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::il::Width;
    use crate::rules::{Formula, Term};

    #[test]
    fn mixed_files_are_accepted_and_use_the_whole_language_of_widths() {
        let parse = |number| {
            let mut draft = Draft::default();
            write_rule_set(0, number, Models::only(Integers::Mixed), &mut draft);
            draft.parse().unwrap_or_else(|error| panic!("{error}\n{}", draft.text()))
        };
        let all: Vec<RuleSet> = (0..100).map(parse).collect();
        let count = |test: &dyn Fn(&crate::rules::Rule) -> bool| {
            let own = |rules: &RuleSet| {
                rules.rules.iter().filter(|rule| rules.file(rule.file).requested && test(rule)).count()
            };
            all.iter().map(own).sum::<usize>()
        };
        let has_term = |rule: &crate::rules::Rule, test: fn(&Term) -> bool| {
            let mut found = false;
            rule.action.terms().into_iter().for_each(|term| term.walk(&mut |part| found |= test(part)));
            found
        };
        let has_width = |rule: &crate::rules::Rule, bits: u32| {
            rule.metas.iter().any(|meta| meta.range.widths().contains(&Width::new(bits).unwrap()))
        };
        let requires = |term: &Term| matches!(term, Term::Defined(used, ..) if used.requires != Formula::Bool(true));
        assert!(count(&|_| true) >= 1200);
        assert!(count(&|rule| has_term(rule, |term| matches!(term, Term::Cast(..)))) >= 150);
        assert!(count(&|rule| has_term(rule, requires)) >= 40);
        assert!(count(&|rule| rule.metas.iter().any(|meta| meta.is_value)) >= 80);
        assert!([1, 5, 65].into_iter().all(|bits| count(&|rule| has_width(rule, bits)) >= 5));
    }
}
