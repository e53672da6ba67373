//! Checks a whole rule set, in parallel.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use sha2::{Digest, Sha256};

use super::cache::Cache;
use super::decide::{Precedent, Prover};
use super::foreign::{self, Judgement};
use super::goal::Goal;
use super::smt::{Solver, WorkerCommand};
use super::suggest::suggest;
use super::verdict::Outcome;
use super::{CheckedRules, Counterexample, Travel, Verdict, travel};
use crate::rules::{Claim, FactId, FileId, RuleSet, Subject};
use crate::source::{Diagnostic, STACK_BYTES, Span};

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
    /// Lets another compiler's rules pass that use something which is not modelled. They are still `unknown`.
    pub skip_unsupported: bool,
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
            skip_unsupported: false,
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
    pub(crate) subject: Subject,
    pub(crate) name: String,
    pub(crate) file: String,
    pub(crate) line: usize,
    pub(crate) outcome: Outcome,
    pub(crate) cached: bool,
    pub(crate) suggestion: Option<String>,
    /// The part of another compiler's rule that the outcome is about.
    pub(crate) blamed: Option<Span>,
    /// Whether it is unsupported, and the check lets that pass.
    pub(crate) is_skipped: bool,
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

    /// For another compiler's rule, what it uses that is not modelled. Its verdict is then `unknown`.
    pub fn unsupported(&self) -> Option<&str> {
        if let Outcome::Unknown(undecided) = &self.outcome { undecided.unsupported.as_deref() } else { None }
    }

    /// The verdict, unless the check skips this rule.
    pub(crate) fn counted_verdict(&self) -> Option<Verdict> {
        (!self.is_skipped).then(|| self.verdict())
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
        // A rule that is skipped has no claims in the set.
        let mut verdicts = self.results.iter().filter_map(RuleResult::counted_verdict);
        let all_proved = self.is_complete && verdicts.all(|verdict| verdict == Verdict::Proved);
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
        let is_wanted =
            |subject: &Subject| is_due(self.place_of(*subject).0) && self.is_in_shard(*subject, options.shard);
        let task = |subject: Subject| {
            (subject, self.claims_of(subject).into_iter().map(|claim| Goal::new(&self, claim)).collect())
        };
        let tasks: Vec<(Subject, Vec<Goal<'_>>)> = self.subjects().into_iter().filter(is_wanted).map(task).collect();
        let cache = options.cache.clone().map(Cache::new);
        progress.begin(tasks.len());
        let weight = |(_, goals): &(Subject, Vec<Goal<'_>>)| goals.iter().map(Goal::weight).sum();
        let mut results = in_parallel(&tasks, weight, options, |(subject, goals), solver| {
            progress.working_on(&self.name_of(*subject));
            let result = self.result_for(*subject, goals, solver, cache.as_ref(), options);
            progress.finished_one();
            result
        });
        results.retain(|result| is_listed(self.place_of(result.subject).0) || result.verdict() != Verdict::Proved);
        let facts: Vec<FactId> = self
            .fact_ids()
            .filter(|id| {
                let fact = self.fact(*id);
                is_listed(fact.file)
                    && self.file(fact.file).lowered.is_none()
                    && fact.direction() == crate::rules::Direction::Forward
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

    /// `goals` are those of the subject's claims.
    fn result_for(
        &self,
        subject: Subject,
        goals: &[Goal<'_>],
        solver: &mut Solver,
        cache: Option<&Cache>,
        options: &CheckOptions,
    ) -> RuleResult {
        let mut precedent = Precedent::default();
        let mut decide = |prover: &mut Prover<'_>, index: usize| {
            let lasting = |outcome: &Outcome| outcome.verdict() != Verdict::Unknown;
            Cache::recall(cache, "verdict", &goals[index].fingerprint(), lasting, || {
                prover.decide_like(&goals[index], &mut precedent)
            })
        };
        let prover = &mut Prover { solver, timeout: options.timeout };
        let Judgement { outcome, cached, blamed } = match self.foreign_rule(subject) {
            Some(rule) => foreign::judge(rule, prover, decide),
            None => {
                let (outcome, cached) = decide(prover, 0);
                Judgement { outcome, cached, blamed: None }
            }
        };
        let suggestion = match (subject, &outcome, options.suggest) {
            (Subject::Own(Claim::Rule(id)), Outcome::Refuted(_), Some(budget)) => {
                solver.until(Instant::now() + budget, |solver| suggest(self, self.rule(id), solver, options.timeout))
            }
            _ => None,
        };
        let (file, span) = self.place_of(subject);
        let source = &self.file(file).source;
        let is_unsupported = matches!(&outcome, Outcome::Unknown(undecided) if undecided.unsupported.is_some());
        RuleResult {
            subject,
            name: self.name_of(subject),
            file: source.name().to_owned(),
            line: source.line(span),
            outcome,
            cached,
            suggestion,
            blamed,
            is_skipped: is_unsupported && options.skip_unsupported,
        }
    }

    /// Goes by names alone, so that a claim keeps its shard when others change or the checkout moves.
    fn is_in_shard(&self, subject: Subject, shard: Option<(u32, u32)>) -> bool {
        shard.is_none_or(|(part, parts)| {
            let path = self.file(self.place_of(subject).0).source.name();
            let hash = Sha256::digest(format!(
                "{} {}",
                path.rsplit(['/', '\\']).next().unwrap_or(path),
                self.name_of(subject)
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
