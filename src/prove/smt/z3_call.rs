//! The only code that calls Z3.

use std::cell::Cell;
use std::time::{Duration, Instant};

use num_bigint::BigInt;
use serde::{Deserialize, Serialize};
use z3::ast::{BV, Bool, Dynamic, Int};
use z3::{Config, Context, Params, SatResult, Tactic};

use super::term::ValueSort;
use super::{Effort, Method};

/// The work allowed for each attempt to make a model simpler.
const PREFERENCE_WORK: u32 = 400_000;

/// Queries leave tables behind that slow every later one, so a context is dropped after this much use.
const CONTEXT_LIFE: Duration = Duration::from_millis(100);

pub(crate) const TIMED_OUT: &str = "Z3 ran out of time";

#[derive(Serialize, Deserialize)]
pub(super) struct Request {
    pub script: String,
    /// The number of `assert` commands in the script.
    pub assertions: usize,
    pub probes: Vec<ValueSort>,
    pub preferences: usize,
    pub effort: Effort,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Reply {
    Unsatisfiable,
    /// The value of each probe, in decimal.
    Satisfiable(Vec<String>),
    Unknown(String),
}

pub(crate) fn z3_version() -> &'static str {
    z3::full_version()
}

thread_local! {
    /// Making a context costs more than most queries do, so they share one. With it is the time that they have taken.
    static SHARED: Cell<Option<(Context, Duration)>> = const { Cell::new(None) };
}

pub(super) fn answer(request: &Request) -> Reply {
    let start = Instant::now();
    // Which model Z3 finds depends on all that its context has seen, and that depends on scheduling.
    if request.preferences > 0 || !request.probes.is_empty() {
        return z3::with_z3_config(&Config::new(), || solve(request));
    }
    let solve_and_share = |used: Duration| {
        let (reply, used) = (solve(request), used + start.elapsed());
        SHARED.set((used < CONTEXT_LIFE).then(|| (Context::thread_local(), used)));
        reply
    };
    match SHARED.take() {
        Some((context, used)) => z3::with_z3_context(&context, || solve_and_share(used)),
        None => z3::with_z3_config(&Config::new(), || solve_and_share(Duration::ZERO)),
    }
}

fn solver_for(method: Method) -> z3::Solver {
    match method {
        Method::Core => Tactic::new("smt").solver(),
        Method::BitBlast => {
            let finish = Tactic::cond(&z3::Probe::new("is-qfbv"), &Tactic::new("qfbv"), &Tactic::new("smt"));
            let without_functions = Tactic::new("ackermannize_bv").or_else(&Tactic::create_skip());
            let rewriting = ["simplify", "propagate-values", "solve-eqs", "simplify"].map(Tactic::new);
            rewriting.iter().rev().fold(without_functions.and_then(&finish), |rest, step| step.and_then(&rest)).solver()
        }
    }
}

fn limit(solver: &z3::Solver, deadline: Instant, work: Option<u32>) {
    let mut params = Params::new();
    let milliseconds = deadline.saturating_duration_since(Instant::now()).as_millis();
    params.set_u32("timeout", milliseconds.clamp(1, u128::from(u32::MAX - 1)) as u32);
    params.set_u32("rlimit", work.unwrap_or(0));
    // Z3 would otherwise take Ctrl-C for itself, and give up only the current query.
    params.set_bool("ctrl_c", false);
    solver.set_params(&params);
}

fn solve(request: &Request) -> Reply {
    let deadline = Instant::now() + request.effort.time;
    // Only Z3's general solver takes assumptions incrementally.
    let solver = if request.preferences > 0 { z3::Solver::new() } else { solver_for(request.effort.method) };
    solver.from_string(request.script.as_str());
    if solver.get_assertions().len() != request.assertions {
        return Reply::Unknown("Z3 could not read the query".to_owned());
    }
    if request.preferences > 0 {
        solver.push();
        // Where a model is hard to find, the preferences make the problem smaller.
        limit(&solver, deadline, Some(PREFERENCE_WORK));
        if solver.check() == SatResult::Unknown
            && let Some(values) = prefer(&solver, request, deadline)
        {
            return Reply::Satisfiable(values);
        }
    }
    limit(&solver, deadline, request.effort.work);
    match solver.check() {
        SatResult::Unsat => Reply::Unsatisfiable,
        SatResult::Sat => {
            let first = read_probes(&solver, &request.probes);
            let values = prefer(&solver, request, deadline).or(first);
            values.map_or_else(|| Reply::Unknown("Z3 gave no model".to_owned()), Reply::Satisfiable)
        }
        SatResult::Unknown => Reply::Unknown(match solver.get_reason_unknown().unwrap_or_default() {
            reason if reason.contains("memory") => "Z3 ran out of memory".to_owned(),
            reason if Instant::now() >= deadline || reason.contains("timeout") || reason.contains("canceled") => {
                TIMED_OUT.to_owned()
            }
            reason => format!("Z3 gave up: {reason}"),
        }),
    }
}

/// Assumes every preference, and gives up the least important one in each conflict.
fn prefer(solver: &z3::Solver, request: &Request, deadline: Instant) -> Option<Vec<String>> {
    let mut wishes: Vec<Bool> =
        (0..request.preferences).map(|index| Bool::new_const(format!("prefer.{index}"))).collect();
    while !wishes.is_empty() && Instant::now() < deadline {
        limit(solver, deadline, Some(PREFERENCE_WORK));
        match solver.check_assumptions(&wishes) {
            SatResult::Sat => return read_probes(solver, &request.probes),
            SatResult::Unsat => {
                let conflict = solver.get_unsat_core();
                wishes.remove(wishes.iter().rposition(|wish| conflict.contains(wish))?);
            }
            SatResult::Unknown => wishes.truncate(wishes.len() / 2),
        }
    }
    None
}

fn read_probes(solver: &z3::Solver, probes: &[ValueSort]) -> Option<Vec<String>> {
    if probes.is_empty() {
        return Some(Vec::new());
    }
    let model = solver.get_model()?;
    let read = |(index, sort): (usize, &ValueSort)| {
        let name = format!("probe.{index}");
        let probe: Dynamic = match sort {
            ValueSort::Bool => Bool::new_const(name).into(),
            ValueSort::Int => Int::new_const(name).into(),
            ValueSort::BitVec(width) => BV::new_const(name, *width).into(),
        };
        let value = model.eval(&probe, true)?;
        match sort {
            ValueSort::Bool => value.as_bool()?.as_bool().map(|truth| u8::from(truth).to_string()),
            ValueSort::BitVec(_) => {
                let text = value.to_string();
                let hexadecimal = text.strip_prefix("#x").map(|digits| (digits, 16));
                let (digits, radix) = hexadecimal.or_else(|| Some((text.strip_prefix("#b")?, 2)))?;
                BigInt::parse_bytes(digits.as_bytes(), radix).map(|number| number.to_string())
            }
            ValueSort::Int => {
                value.to_string().replace(['(', ')', ' '], "").parse::<BigInt>().ok().map(|number| number.to_string())
            }
        }
    };
    probes.iter().enumerate().map(read).collect()
}
