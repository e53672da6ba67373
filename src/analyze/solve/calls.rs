//! Solves the forward facts of a whole program, with a procedure once in each of its contexts.
//!
//! A context has facts at entry and a summary of its returns, and both only ever weaken. It is solved afresh whenever
//! its entry or the summary of a callee has weakened, and the program is solved when none has.

use std::collections::BTreeSet;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::boundary::{self, CallBoundary, Summary};
use super::iteration::{Calls, Iteration};
use super::{Diverged, Flow, Origin, Problem, Solution, SolvedContext, SolvedProcedure, Unit};
use crate::analyze::run::Session;
use crate::analyze::store::{Approach, State, Widening};
use crate::fixpoint::{self, CallString, CallStrings, ContextMode, Contexts};
use crate::il::{NodeId, ProcId, Stmt, VarId};
use crate::rules::Direction;

/// The most contexts that one procedure gets under `summaries`. Any further ones are merged.
const MAX_SUMMARIES: usize = 16;
/// The most contexts that one procedure gets under call strings. The limit is higher in a program with more calls.
const MAX_CALL_STRINGS: usize = 256;
/// A callee is solved at once, inside its caller, up to this depth. Past it, the caller is solved again later.
const MAX_NESTING: usize = 64;
/// How often a value at an entry or in a summary may change before it is widened.
const JOINS: u16 = 3;

type Id = fixpoint::ContextId;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Calls(CallString),
    Entry(State),
}

/// What all the contexts of a procedure share.
struct Shared<'a> {
    session: Session<'a>,
    unit: Unit<'a>,
    flow: Flow,
    /// The facts that the rules alone give after `entry`.
    entry: State,
    constant_parameters: Vec<VarId>,
}

/// A state that only weakens, and settles.
struct Weakening {
    state: Option<State>,
    widening: Widening,
}

impl Weakening {
    fn new() -> Weakening {
        Weakening { state: None, widening: Widening::with_joins(JOINS) }
    }

    /// Tells whether it changed.
    fn absorb(&mut self, session: &Session<'_>, new: State) -> bool {
        let widen =
            |old| session.store.borrow_mut().widen(session.rules, old, new, &mut self.widening, Approach::Looping);
        let weakened = Some(self.state.map_or(new, widen));
        std::mem::replace(&mut self.state, weakened) != weakened
    }
}

struct Context {
    entry: Weakening,
    exit: Weakening,
    summary: Option<Summary>,
    solution: Solution,
    callees: FxHashMap<NodeId, Id>,
    stale: bool,
    running: bool,
    solves: usize,
    /// Its place in the order in which first solves ended, which puts callees first.
    rank: Option<usize>,
}

struct Driver<'s, 'a> {
    problem: &'s Problem<'a>,
    procedures: &'s [Shared<'a>],
    boundary: CallBoundary,
    strings: CallStrings<(ProcId, NodeId)>,
    keys: Contexts<Key, Id>,
    contexts: Vec<Context>,
    /// The stale contexts by rank, with those never solved first.
    pending: BTreeSet<(Option<usize>, Id)>,
    ranked: usize,
    nesting: usize,
}

pub(super) fn solve(problem: Problem<'_>) -> Result<Vec<SolvedProcedure>, Diverged> {
    let Problem { rules, program, options, .. } = problem;
    let share = |id: ProcId| {
        let unit = problem.unit(id, true);
        let session = Session::new(rules, program, unit.procedure, boundary::temporaries(rules, unit.procedure));
        let entry = session.run(State::EMPTY, |machine| machine.leave_forward()[0]).unwrap_or(State::EMPTY);
        let (flow, constant_parameters) =
            (Flow::new(&unit.graph, Direction::Forward), boundary::constant_parameters(&session));
        Shared { session, unit, flow, entry, constant_parameters }
    };
    let procedures: Vec<Shared<'_>> = program.procedure_ids().map(share).collect();
    let calls =
        procedures.iter().flat_map(|shared| &shared.session.statements).filter(|statement| statement.form.is_call());
    let (depth, cap) = match options.context {
        ContextMode::Calls(depth) => (depth, MAX_CALL_STRINGS.max(calls.count() + 1)),
        _ => (0, MAX_SUMMARIES),
    };
    let mut driver = Driver {
        problem: &problem,
        procedures: &procedures,
        boundary: CallBoundary::new(rules),
        strings: CallStrings::new(depth),
        keys: Contexts::new(cap),
        contexts: Vec::new(),
        pending: BTreeSet::new(),
        ranked: 0,
        nesting: 0,
    };
    // Without a `main`, the program is a library, and anything may be called from outside.
    let roots: Vec<ProcId> = program.main().map_or_else(|| program.procedure_ids().collect(), |main| vec![main]);
    let roots: Vec<Id> =
        roots.into_iter().map(|id| driver.enter(id, CallString::EMPTY, procedures[id.index()].entry)).collect();
    driver.settle();
    let contexts = driver.into_contexts(&roots);
    let finish = |(index, (shared, mut contexts)): (usize, (Shared<'_>, Vec<SolvedContext>))| {
        let Shared { session, unit, .. } = shared;
        let unit = Unit { session: session.into(), ..unit };
        // Nothing is assumed of a procedure that is never called, and its own calls tell their callees nothing.
        if contexts.is_empty() {
            let (id, forward) = (
                super::ContextId { procedure: ProcId(index as u32), index: 0 },
                problem.solve_alone(&unit, Direction::Forward),
            );
            contexts.push(SolvedContext { id, origin: Origin::Alone, forward, callees: FxHashMap::default() });
        }
        problem.finish(unit, contexts)
    };
    if problem.is_large() {
        procedures.into_par_iter().zip(contexts).enumerate().map(finish).collect::<Vec<_>>().into_iter().collect()
    } else {
        procedures.into_iter().zip(contexts).enumerate().map(finish).collect()
    }
}

impl Driver<'_, '_> {
    /// The context that takes a call with these facts after `entry`.
    fn enter(&mut self, procedure: ProcId, string: CallString, entry: State) -> Id {
        let key =
            if self.problem.options.context == ContextMode::Summaries { Key::Entry(entry) } else { Key::Calls(string) };
        let (id, is_new) = self.keys.enter(procedure.index(), key);
        if is_new {
            self.contexts.push(Context {
                entry: Weakening::new(),
                exit: Weakening::new(),
                summary: None,
                solution: Solution::default(),
                callees: FxHashMap::default(),
                stale: false,
                running: false,
                solves: 0,
                rank: None,
            });
        }
        if self.contexts[id.index()].entry.absorb(&self.procedures[procedure.index()].session, entry) {
            self.mark_stale(id);
        }
        id
    }

    fn mark_stale(&mut self, id: Id) {
        self.contexts[id.index()].stale = true;
        self.pending.insert((self.contexts[id.index()].rank, id));
    }

    fn settle(&mut self) {
        while let Some((_, id)) = self.pending.pop_first() {
            self.refresh(id);
        }
    }

    /// Solves a context until it is no longer stale.
    fn refresh(&mut self, id: Id) {
        let shared = &self.procedures[self.keys.procedure(id)];
        while std::mem::take(&mut self.contexts[id.index()].stale) && shared.session.store.borrow().diverged.is_none() {
            let context = &mut self.contexts[id.index()];
            (context.running, context.solves) = (true, context.solves + 1);
            context.callees.clear();
            shared.session.store.borrow_mut().count_rounds(self.problem.rules, Direction::Forward, context.solves);
            let (problem, entry) = (self.problem, context.entry.state.unwrap_or(shared.entry));
            self.nesting += 1;
            let mut calls = Activation { driver: self, id, entry };
            let (solution, returns) = Iteration::new(
                problem,
                &shared.session,
                &shared.unit.blocks,
                &shared.flow,
                Direction::Forward,
                Some(&mut calls),
            )
            .solve();
            self.nesting -= 1;
            let exit = self.boundary.exit(&shared.session, &shared.constant_parameters, &returns);
            let context = &mut self.contexts[id.index()];
            context.solution = solution;
            context.callees.retain(|node, _| context.solution.crossings.contains_key(node));
            context.running = false;
            if context.rank.is_none() {
                (context.rank, self.ranked) = (Some(self.ranked), self.ranked + 1);
            }
            if exit.is_some_and(|exit| context.exit.absorb(&shared.session, exit)) {
                context.summary = context.exit.state.map(|exit| Summary::new(&shared.session, exit));
                self.keys.take_callers(id).for_each(|caller| self.mark_stale(caller));
            }
        }
    }

    /// By procedure, the contexts to which the calls at the fixed point lead. A root comes first among its own.
    fn into_contexts(mut self, roots: &[Id]) -> Vec<Vec<SolvedContext>> {
        let mut solved: Vec<Vec<SolvedContext>> = self.procedures.iter().map(|_| Vec::new()).collect();
        let (mut order, mut names, mut counts) = (Vec::new(), FxHashMap::default(), vec![0; solved.len()]);
        let mut name = |id: Id, order: &mut Vec<Id>| {
            *names.entry(id).or_insert_with(|| {
                let procedure = self.keys.procedure(id);
                order.push(id);
                counts[procedure] += 1;
                super::ContextId { procedure: ProcId(procedure as u32), index: counts[procedure] - 1 }
            })
        };
        for root in roots {
            name(*root, &mut order);
        }
        let mut next = 0;
        while let Some(id) = order.get(next).copied() {
            next += 1;
            let context = &mut self.contexts[id.index()];
            let mut callees: Vec<(NodeId, Id)> = context.callees.drain().collect();
            callees.sort_unstable();
            let origin = match self.keys.key(id) {
                Some(Key::Calls(string)) => Origin::Calls(self.strings.sites(*string).to_vec()),
                Some(Key::Entry(_)) => Origin::Entry,
                None => Origin::Overflow,
            };
            let callees = callees.into_iter().map(|(node, callee)| (node, name(callee, &mut order))).collect();
            let id = name(id, &mut order);
            solved[id.procedure.index()].push(SolvedContext {
                id,
                origin,
                forward: std::mem::take(&mut context.solution),
                callees,
            });
        }
        solved
    }
}

/// One solve of one context.
struct Activation<'d, 's, 'a> {
    driver: &'d mut Driver<'s, 'a>,
    id: Id,
    entry: State,
}

impl Calls for Activation<'_, '_, '_> {
    fn entry(&self) -> State {
        self.entry
    }

    fn across(&mut self, node: NodeId, before: State, after: Option<State>) -> Option<State> {
        let (driver, id) = (&mut *self.driver, self.id);
        let procedure = driver.keys.procedure(id);
        let caller = &driver.procedures[procedure].session;
        let Stmt::Call { callee: callee_id, .. } = caller.procedure.node(node).stmt else { return after };
        let callee = &driver.procedures[callee_id.index()];
        driver.contexts[id.index()].callees.remove(&node);
        let entry = driver.boundary.enter(caller, node, before, &callee.session, callee.entry)?;
        let string = if let Some(Key::Calls(string)) = driver.keys.key(id) { *string } else { CallString::EMPTY };
        let string = driver.strings.push(string, (ProcId(procedure as u32), node));
        let target = driver.enter(callee_id, string, entry);
        driver.contexts[id.index()].callees.insert(node, target);
        if !driver.contexts[target.index()].running && driver.nesting < MAX_NESTING {
            driver.refresh(target);
        }
        driver.keys.add_caller(target, id);
        let summary = driver.contexts[target.index()].summary.as_ref()?;
        driver.boundary.return_to_caller(caller, node, after?, summary, &callee.constant_parameters)
    }
}
