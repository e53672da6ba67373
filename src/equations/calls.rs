//! Calls of a specification's functions. Results are remembered, so that no call is worked out over and over.

use std::cell::{Cell, RefCell};

use rustc_hash::FxHashMap;

use super::ledger::{self, Reservation};
use super::state::{Locals, State};
use super::system::System;
use super::value::Value;
use crate::budget::heap_bytes;
use crate::source::{MAX_NESTING, Problem};

/// How deep calls may take the evaluator's stack, counted in levels of terms.
const MAX_DEPTH: usize = 40 * MAX_NESTING;

/// One outermost call may lead to this many different calls, and to one more for each atom.
const MAX_CALLS: usize = 1_000_000;

/// Hashing the arguments costs more than most calls do, so an outermost call remembers nothing of its first few.
const FORGOTTEN_CALLS: usize = 64;

/// A function, and its arguments.
type Call = (usize, Box<[Value]>);

/// The outermost call that is under way, and all that it has led to.
#[derive(Default)]
pub(super) struct Calls {
    depth: Cell<usize>,
    count: Cell<usize>,
    outermost: Cell<usize>,
    /// A function reads only finished maps, so its result depends on its arguments alone.
    results: RefCell<(FxHashMap<Call, Value>, Reservation)>,
    /// Every value since a function ran away is meaningless.
    runaway: Cell<Option<Runaway>>,
}

/// Each holds the index of a function.
#[derive(Clone, Copy)]
enum Runaway {
    TooDeep(usize),
    TooManyCalls(usize),
}

impl Calls {
    /// Fails if a function has run away.
    pub fn check(&self, system: &System) -> Result<(), Problem> {
        let (index, fault, help) = match self.runaway.get() {
            None => return Ok(()),
            Some(Runaway::TooDeep(index)) => {
                (index, "recurses too deeply".to_owned(), "the attributes that it follows must form a tree")
            }
            Some(Runaway::TooManyCalls(index)) => (
                index,
                format!("leads to more than {MAX_CALLS} different calls"),
                "only calls of one function with equal arguments share a result",
            ),
        };
        let function = &system.functions[index];
        Err(Problem::new(function.span, format!("`{}` {fault}", function.name)).help(help))
    }

    fn remember(&self, call: Call, result: Value) {
        let (results, reservation) = &mut *self.results.borrow_mut();
        // The table may be half full, and stand beside its old self while it grows.
        if reservation.add(3 * size_of::<(Call, Value)>() + heap_bytes(size_of_val(&*call.1))).is_ok() {
            results.insert(call, result);
        }
    }
}

impl State<'_> {
    pub fn call(&self, index: usize, mut arguments: Locals) -> Value {
        let (function, calls) = (&self.system.functions[index], &self.calls);
        let depth = calls.depth.get();
        if depth == 0 {
            calls.outermost.set(index);
        }
        if function.recursive && depth > MAX_DEPTH {
            calls.runaway.set(Some(Runaway::TooDeep(index)));
        } else if calls.count.get() > MAX_CALLS + self.atoms.len() {
            calls.runaway.set(calls.runaway.get().or(Some(Runaway::TooManyCalls(calls.outermost.get()))));
        }
        if self.is_stopped() || function.recursive && arguments[0] == Value::Bottom {
            return function.result.bottom(&self.sets);
        }
        let call: Option<Call> = (calls.count.get() >= FORGOTTEN_CALLS).then(|| (index, arguments[..].into()));
        if let Some(known) = call.as_ref().and_then(|call| calls.results.borrow().0.get(call).cloned()) {
            return known;
        }
        calls.count.set(calls.count.get() + 1);
        calls.depth.set(depth + function.height);
        let result = self.eval(&function.body, &mut arguments);
        calls.depth.set(depth);
        if depth == 0 {
            calls.count.set(0);
            calls.results.take();
        } else if let Some(call) = call {
            calls.remember(call, result.clone());
        }
        result
    }

    /// Whether the solve has passed a limit, so that further work is wasted.
    pub fn is_stopped(&self) -> bool {
        self.calls.runaway.get().is_some() || ledger::check().is_err()
    }
}
