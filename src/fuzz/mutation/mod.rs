//! Sets the prover and the fuzzer against each other on slightly changed rules.
//!
//! A mutant that Z3 proves and the fuzzer breaks is a fault in one of them. The share of refuted mutants that the
//! fuzzer breaks too measures the fuzzer.

mod operators;
mod widths;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::campaign::shrink_step;
use super::generate::WidthPolicy;
use super::subjects::{Subjects, rng, verdict_holder};
use super::{FuzzOptions, Violation};
use crate::prove::{CheckOptions, Verdict};
use crate::rules::{Claim, RuleSet};
use crate::source::Diagnostic;
use operators::Mutation;

/// The one-step cases that each mutant gets.
const DEFAULT_CASES: u64 = 2000;

pub(crate) struct Mutant {
    /// The rule or combiner that was changed.
    pub rule: String,
    pub file: String,
    pub line: usize,
    pub change: String,
    pub verdict: Verdict,
    pub is_broken: bool,
    /// Kept only where it contradicts the verdict.
    pub conflict: Option<Violation>,
}

pub(crate) struct MutationReport {
    pub seed: u64,
    pub mutants: Vec<Mutant>,
}

impl MutationReport {
    /// How many mutants have this verdict, and how many of those the fuzzer broke.
    pub fn tally(&self, verdict: Verdict) -> (usize, usize) {
        let given = self.mutants.iter().filter(|mutant| mutant.verdict == verdict);
        (given.clone().count(), given.filter(|mutant| mutant.is_broken).count())
    }

    pub fn conflicts(&self) -> impl Iterator<Item = (&Mutant, &Violation)> {
        self.mutants.iter().filter_map(|mutant| Some((mutant, mutant.conflict.as_ref()?)))
    }
}

/// Tries up to `count` different mutants. `options.cases` is for each mutant.
pub(crate) fn mutate(
    rules: &RuleSet,
    count: usize,
    prover: &CheckOptions,
    options: &FuzzOptions,
    finished_one: &(dyn Fn() + Sync),
) -> Result<MutationReport, Diagnostic> {
    let deadline = options.deadline();
    let in_time = || options.goes_on(deadline);
    let mutations = distinct_mutations(rules, count, options.seed);
    let mut mutants: Vec<(u64, Mutant)> = options.on_threads(|| {
        let started = (0..).zip(mutations).take_while(|_| in_time()).par_bridge();
        let tried = started.map(|(number, mutation)| {
            let mutant = try_mutant(
                rules,
                mutation,
                &CheckOptions { deadline, ..prover.clone() },
                options.cases.unwrap_or(DEFAULT_CASES),
                rng(options.seed, number).u64(..),
            );
            finished_one();
            (number, mutant)
        });
        tried.collect()
    })?;
    mutants.sort_by_key(|(number, _)| *number);
    Ok(MutationReport { seed: options.seed, mutants: mutants.into_iter().map(|(_, mutant)| mutant).collect() })
}

fn distinct_mutations(rules: &RuleSet, count: usize, seed: u64) -> impl Iterator<Item = Mutation> + Send {
    /// So many tries in a row that give nothing new mean that there is nothing new.
    const PATIENCE: usize = 5000;
    let combiners = rules.claims().into_iter().filter(|claim| matches!(claim, Claim::Combiner(..)));
    let mut parts: Vec<Claim> = rules.rule_ids().map(Claim::Rule).chain(combiners).collect();
    parts.retain(|part| rules.file(rules.place(*part).0).requested);
    let (mut rng, mut seen) = (rng(seed, u64::MAX), FxHashSet::default());
    let next = move || {
        let mut tries =
            (0..PATIENCE).filter_map(|_| operators::draw(rules, rng.choice(parts.iter().copied())?, &mut rng));
        tries.find(|mutation| seen.insert((mutation.part, mutation.text.clone(), mutation.widths.clone())))
    };
    std::iter::from_fn(next).fuse().take(count)
}

fn try_mutant(original: &RuleSet, mutation: Mutation, prover: &CheckOptions, cases: u64, seed: u64) -> Mutant {
    let (rules, claim) = (mutation.applied_to(original), verdict_holder(original, mutation.part));
    let verdict = rules.verdict_on(claim, prover);
    let subjects = Subjects::only(&rules, claim);
    let failure =
        subjects.refute(&subjects.plans[0], subjects.models(&subjects.plans[0]), WidthPolicy::Every, cases, seed);
    let is_broken = failure.is_some();
    // A vacuous rule never applies, so it can no more be broken than a proved one.
    let conflict = failure
        .filter(|_| matches!(verdict, Verdict::Proved | Verdict::Vacuous))
        .map(|failure| shrink_step(&subjects, failure, None));
    let (file, span) = rules.place(mutation.part);
    let source = &rules.file(file).source;
    Mutant {
        rule: rules.claim_name(mutation.part),
        file: source.name().to_owned(),
        line: source.line(span),
        change: mutation.change,
        verdict,
        is_broken,
        conflict,
    }
}
