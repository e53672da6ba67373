//! Answers queries, in this process or in a worker that can be killed.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::term::ValueSort;
use super::worker::{CRASHED, Worker};
use super::z3_call::{self, Reply, Request};
use super::{Model, Query, Sort, Term, WorkerCommand};

const CANNOT_START: &str = "Z3 crashes even on an empty query, so `--solver-memory` may be too small";
const TIME_TO_START: Duration = Duration::from_secs(10);

/// The way in which Z3 attacks a query. Each is sound; they differ in what they finish.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Method {
    /// The SMT core alone, which starts at once.
    Core,
    /// Rewriting and solving equations. Then one propositional problem if only bit vectors remain, and else the core.
    BitBlast,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Effort {
    pub method: Method,
    pub time: Duration,
    /// A bound in Z3's own count of work, which unlike time is the same on every run.
    pub work: Option<u32>,
}

impl Effort {
    pub fn within(time: Duration) -> Effort {
        Effort { method: Method::Core, time, work: None }
    }
}

pub(crate) enum Answer {
    Unsatisfiable,
    Satisfiable(Model),
    /// Says which limit was hit.
    Unknown(String),
}

/// One thread's connection to Z3. The default one calls Z3 in this process.
#[derive(Default)]
pub(crate) struct Solver {
    command: Option<WorkerCommand>,
    worker: Option<Worker>,
    deadline: Option<Instant>,
    /// Whether a worker can answer a trivial query. That is asked after the first crash.
    can_start: Option<bool>,
}

impl Solver {
    pub fn new(command: Option<WorkerCommand>, deadline: Option<Instant>) -> Solver {
        Solver { command, worker: None, deadline, can_start: None }
    }

    /// Runs `work`, during which every query ends by `deadline`.
    pub fn until<T>(&mut self, deadline: Instant, work: impl FnOnce(&mut Solver) -> T) -> T {
        let outer = self.deadline;
        self.deadline = Some(outer.map_or(deadline, |outer| outer.min(deadline)));
        let result = work(self);
        self.deadline = outer;
        result
    }

    /// Whether every further query will fail, because Z3 cannot start or the deadline has passed.
    pub fn is_spent(&self) -> bool {
        self.can_start == Some(false) || self.time_left(Duration::MAX).is_zero()
    }

    /// `wanted`, or the time until the deadline if that is less.
    fn time_left(&self, wanted: Duration) -> Duration {
        self.deadline.map_or(wanted, |deadline| wanted.min(deadline.saturating_duration_since(Instant::now())))
    }

    pub fn solve(&mut self, query: &Query, effort: Effort) -> Answer {
        if query.is_plainly_unsatisfiable() {
            return Answer::Unsatisfiable;
        }
        let time = self.time_left(effort.time);
        if time.is_zero() {
            return Answer::Unknown(z3_call::TIMED_OUT.to_owned());
        }
        let value_sort = |probe: &Term| match probe.sort() {
            Sort::Int => ValueSort::Int,
            Sort::BitVec(width) => ValueSort::BitVec(width),
            Sort::Bool | Sort::Uninterpreted(_) => ValueSort::Bool,
        };
        let (script, assertions) = query.write(effort.method == Method::BitBlast);
        let request = Request {
            script,
            assertions,
            probes: query.probes.iter().map(value_sort).collect(),
            preferences: query.preferences.len(),
            effort: Effort { time, ..effort },
        };
        match self.send(&request) {
            Reply::Unsatisfiable => Answer::Unsatisfiable,
            Reply::Unknown(reason) => Answer::Unknown(reason),
            Reply::Satisfiable(values) => {
                let values = values.iter().map(|digits| digits.parse().unwrap_or_default());
                Answer::Satisfiable(Model::new(query.probes.iter().copied().zip(values)))
            }
        }
    }

    fn send(&mut self, request: &Request) -> Reply {
        let is_crash = |reply: &Reply| matches!(reply, Reply::Unknown(reason) if reason == CRASHED);
        if self.can_start != Some(false) {
            let reply = self.send_to_z3(request);
            // Where Z3 cannot work at all, starting it again for each query would take minutes.
            if is_crash(&reply) && self.can_start.is_none() && !self.is_spent() {
                let effort = Effort::within(self.time_left(TIME_TO_START));
                let empty =
                    Request { script: String::new(), assertions: 0, probes: Vec::new(), preferences: 0, effort };
                self.can_start = Some(!is_crash(&self.send_to_z3(&empty)));
            }
            if self.can_start != Some(false) {
                return reply;
            }
        }
        Reply::Unknown(CANNOT_START.to_owned())
    }

    fn send_to_z3(&mut self, request: &Request) -> Reply {
        let Some(command) = &self.command else { return z3_call::answer(request) };
        // A worker that failed is dropped, which kills it. The next query starts another.
        let worker = self.worker.take().map_or_else(|| Worker::start(command), Ok);
        match worker.and_then(|mut worker| Ok((worker.ask(request)?, worker))) {
            Ok((reply, worker)) => {
                self.worker = Some(worker);
                reply
            }
            Err(reason) => Reply::Unknown(reason),
        }
    }
}
