//! Checks a whole rule set, in parallel.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use sha2::{Digest, Sha256};

use super::cache::Cache;
use super::decide::Prover;
use super::goal::Goal;
use super::smt::{Solver, WorkerCommand};
use super::suggest::suggest;
use super::verdict::Outcome;
use super::{CheckedRules, Counterexample, Travel, Verdict, travel};
use crate::rules::{Claim, FactId, FileId, RuleSet};
use crate::source::{Diagnostic, STACK_BYTES};

/// How [`RuleSet::check`] works. Start from `default()`, and set what you need.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CheckOptions {
    /// The time for each obligation: one statement form in one integer model. A whole rule gets four times as long.
    pub timeout: Duration,
    /// The number of claims that are worked on at once.
    pub jobs: usize,
    /// A folder that keeps verdicts between runs. With none, everything is proved anew, imported library rules too.
    pub cache: Option<PathBuf>,
    /// Part `.0`, from 1, of `.1` parts.
    pub(crate) shard: Option<(u32, u32)>,
    pub(crate) worker: Option<WorkerCommand>,
    /// The time to spend on each refuted rule, looking for a condition that mends it.
    pub(crate) suggest: Option<Duration>,
    /// After this, whatever is still open is unknown.
    pub(crate) deadline: Option<Instant>,
}

impl Default for CheckOptions {
    fn default() -> CheckOptions {
        let jobs = std::thread::available_parallelism().map_or(1, usize::from);
        CheckOptions {
            timeout: Duration::from_secs(30),
            jobs,
            cache: None,
            shard: None,
            worker: None,
            suggest: None,
            deadline: None,
        }
    }
}

/// The verdict on one rule, may fact, `join`, `meet` or `widen`.
#[derive(Clone, Debug)]
pub struct RuleResult {
    pub(crate) claim: Claim,
    pub(crate) name: String,
    pub(crate) file: String,
    pub(crate) line: usize,
    pub(crate) outcome: Outcome,
    pub(crate) cached: bool,
    pub(crate) suggestion: Option<String>,
}

impl RuleResult {
    /// The rule's name, the may fact's, or one such as `range.join`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The file's name and the line in it, counted from 1.
    pub fn location(&self) -> (&str, usize) {
        (&self.file, self.line)
    }

    /// Whether it is sound.
    pub fn verdict(&self) -> Verdict {
        self.outcome.verdict()
    }

    /// Present exactly when it is refuted.
    pub fn counterexample(&self) -> Option<&Counterexample> {
        if let Outcome::Refuted(counterexample) = &self.outcome { Some(counterexample) } else { None }
    }
}

/// The verdicts on a rule set.
#[derive(Clone, Debug)]
pub struct CheckReport {
    pub(crate) rules: Arc<RuleSet>,
    pub(crate) results: Vec<RuleResult>,
    /// For each forward fact of the files that were checked.
    pub(crate) travel: Vec<(FactId, Travel)>,
    is_complete: bool,
    warnings: Vec<Diagnostic>,
}

impl CheckReport {
    /// By file, then by line. Rules imported from the standard library are left out unless they fail.
    pub fn results(&self) -> &[RuleResult] {
        &self.results
    }

    /// What went wrong without changing a verdict, such as a cache that cannot be written.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The rules, ready to run, if every one is proved.
    pub fn checked(&self) -> Option<CheckedRules> {
        let all_proved = self.is_complete && self.results.iter().all(|result| result.verdict() == Verdict::Proved);
        all_proved.then(|| CheckedRules::proved(self.rules.clone(), &self.travel))
    }
}

/// Told of the work as it goes.
pub(crate) trait Progress: Sync {
    fn begin(&self, _claims: usize) {}
    fn working_on(&self, _name: &str) {}
    fn finished_one(&self) {}
}

impl Progress for () {}

impl RuleSet {
    /// Decides one claim on this thread, with no cache.
    pub(crate) fn verdict_on(&self, claim: Claim, options: &CheckOptions) -> Verdict {
        let solver = &mut Solver::new(options.worker.clone(), options.deadline);
        Prover { solver, timeout: options.timeout }.decide(&Goal::new(self, claim)).verdict()
    }

    /// Proves or refutes every rule.
    pub fn check(self, options: &CheckOptions) -> CheckReport {
        self.check_with(options, &())
    }

    pub(crate) fn check_with(self, options: &CheckOptions, progress: &dyn Progress) -> CheckReport {
        let is_listed = |file: FileId| self.file(file).requested || !self.file(file).built_in;
        // A test proves the library that is built in, so it is as good as cached.
        let is_due = |file: FileId| is_listed(file) || options.cache.is_none();
        let claims = self
            .claims()
            .into_iter()
            .filter(|claim| is_due(self.place(*claim).0) && self.is_in_shard(*claim, options.shard));
        let goals: Vec<Goal<'_>> = claims.map(|claim| Goal::new(&self, claim)).collect();
        let cache = options.cache.clone().map(Cache::new);
        progress.begin(goals.len());
        let mut results = in_parallel(&goals, Goal::weight, options, |goal, solver| {
            let (name, (file, span)) = (self.claim_name(goal.claim), self.place(goal.claim));
            progress.working_on(&name);
            let lasting = |outcome: &Outcome| outcome.verdict() != Verdict::Unknown;
            let (outcome, cached) = Cache::recall(cache.as_ref(), "verdict", &goal.fingerprint(), lasting, || {
                Prover { solver, timeout: options.timeout }.decide(goal)
            });
            let suggestion = match (goal.claim, &outcome, options.suggest) {
                (Claim::Rule(id), Outcome::Refuted(_), Some(budget)) => solver
                    .until(Instant::now() + budget, |solver| suggest(&self, self.rule(id), solver, options.timeout)),
                _ => None,
            };
            progress.finished_one();
            let source = &self.file(file).source;
            RuleResult {
                claim: goal.claim,
                name,
                file: source.name().to_owned(),
                line: source.line(span),
                outcome,
                cached,
                suggestion,
            }
        });
        results.retain(|result| is_listed(self.place(result.claim).0) || result.verdict() != Verdict::Proved);
        let facts: Vec<FactId> = self
            .fact_ids()
            .filter(|id| {
                is_listed(self.fact(*id).file) && self.fact(*id).direction() == crate::rules::Direction::Forward
            })
            .collect();
        let travel = in_parallel(
            &facts,
            |_| 0,
            options,
            |id, solver| (*id, travel::decide(&self, *id, solver, options.timeout, cache.as_ref())),
        );
        CheckReport {
            rules: Arc::new(self),
            results,
            travel,
            is_complete: options.shard.is_none_or(|(_, parts)| parts == 1),
            warnings: cache.iter().filter_map(Cache::warning).collect(),
        }
    }

    /// Goes by names alone, so that a claim keeps its shard when others change or the checkout moves.
    fn is_in_shard(&self, claim: Claim, shard: Option<(u32, u32)>) -> bool {
        shard.is_none_or(|(part, parts)| {
            let path = self.file(self.place(claim).0).source.name();
            let hash = Sha256::digest(format!(
                "{} {}",
                path.rsplit(['/', '\\']).next().unwrap_or(path),
                self.claim_name(claim)
            ));
            u32::from_le_bytes([hash[0], hash[1], hash[2], hash[3]]) % parts == part - 1
        })
    }
}

/// The result for each task, in order. The heaviest start first, and each thread has its own solver.
pub(super) fn in_parallel<Task: Sync, Done: Send>(
    tasks: &[Task],
    weight: fn(&Task) -> usize,
    options: &CheckOptions,
    work: impl Fn(&Task, &mut Solver) -> Done + Sync,
) -> Vec<Done> {
    let mut order: Vec<usize> = (0..tasks.len()).collect();
    order.sort_by_cached_key(|index| std::cmp::Reverse(weight(&tasks[*index])));
    let next = AtomicUsize::new(0);
    let drain = || -> Vec<(usize, Done)> {
        let mut solver = Solver::new(options.worker.clone(), options.deadline);
        std::iter::from_fn(|| order.get(next.fetch_add(1, Ordering::Relaxed)))
            .map(|index| (*index, work(&tasks[*index], &mut solver)))
            .collect()
    };
    let mut done: Vec<(usize, Done)> = std::thread::scope(|scope| {
        let spawn = |_| std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, drain).ok();
        let threads: Vec<_> = (0..options.jobs.max(1).min(tasks.len())).filter_map(spawn).collect();
        let finished: Vec<_> = threads
            .into_iter()
            .flat_map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect();
        // If no thread could start, this one does the work.
        finished.into_iter().chain(drain()).collect()
    });
    done.sort_by_key(|(index, _)| *index);
    done.into_iter().map(|(_, result)| result).collect()
}
