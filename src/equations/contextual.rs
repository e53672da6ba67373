//! Solves the short form: lifts its transfer functions to partial maps from calling contexts.
//!
//! A context that is absent differs from one whose value is the least element. Otherwise a transfer function that
//! makes something of the least element would never be applied.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::smallvec;

use super::ledger;
use super::points::{Flow, Points};
use super::solver::Effort;
use super::state::{Locals, State};
use super::system::{Analysis, Tag};
use super::value::{Type, Value};
use super::{EquationOptions, Stop};
use crate::budget::HASH_SLOT_BYTES;
use crate::fixpoint::{CallString, CallStrings, ContextMode, Digraph, Order, Worklist};
use crate::source::Problem;

/// The summaries of one procedure, past which its contexts merge.
const MAX_SUMMARIES: usize = 16;

/// The pairs of point and context past which call strings are refused. Recursion makes them exponential in number.
const MAX_PAIRS: usize = 5_000_000;

/// The memory of the solver's tables for each point or flow, and for each call that is matched to its returns.
pub(super) const BYTES_PER_FLOW: usize = 200;
const BYTES_PER_LINK: usize = 300;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Context {
    Calls(CallString),
    /// The procedure's entry point, and which of the values seen there this is.
    Summary(usize, usize),
}

pub(super) type ByContext = IndexMap<Context, Value, FxBuildHasher>;

#[derive(Debug)]
pub(super) struct Contextual {
    pub points: Points,
    /// The sites are call points.
    pub strings: CallStrings<usize>,
    /// By point.
    pub entering: Vec<ByContext>,
    /// By flow.
    pub sent: Vec<ByContext>,
}

/// The locals of the flow's transfer function.
pub(super) fn arguments(state: &State, points: &Points, flow: Flow, value: Value) -> Locals {
    let block = |point: usize| Value::Atom(state.atoms.nodes[points.points[point].node]);
    smallvec![block(flow.from), flow.to.map_or(Value::Bottom, block), value]
}

pub(super) fn solve(
    state: &mut State,
    analysis: &Analysis,
    points: Points,
    options: &EquationOptions,
) -> Result<(Contextual, Effort), Stop> {
    let map = &state.system.maps[analysis.map.0];
    let len = points.points.len();
    let graph = Digraph::new(len, points.flows.iter().filter_map(|flow| Some((flow.from, flow.to?))));
    let mut returns_to = vec![Vec::new(); len];
    for (index, flow) in points.flows.iter().enumerate() {
        if let (Tag::Return, Some(return_point)) = (flow.tag, flow.to) {
            returns_to[return_point - 1].push(index);
        }
    }
    let mut solver = Solver {
        state,
        analysis,
        lattice: &map.ty,
        worklist: Worklist::new(options.worklist, &graph, &Order::new(&graph, points.starts.iter().copied())),
        effort: Effort { names: vec![map.name.clone()], arcs: points.flows.len(), ..Effort::default() },
        changed: vec![IndexSet::default(); len],
        returns_to,
        waiting: FxHashMap::default(),
        linked: FxHashSet::default(),
        summaries: (options.context == ContextMode::Summaries).then(FxHashMap::default),
        result: Contextual {
            strings: CallStrings::new(if let ContextMode::Calls(depth) = options.context { depth } else { 0 }),
            entering: vec![ByContext::default(); len],
            sent: vec![ByContext::default(); points.flows.len()],
            points,
        },
    };
    if !solver.run() {
        let problem = Problem::new(map.span, format!("this needs more than {MAX_PAIRS} pairs of point and context"));
        return Err(problem.help("use shorter call strings").into());
    }
    let Solver { result, effort, .. } = solver;
    // Later items read the value on entering each block, over all of its contexts.
    let least = map.ty.bottom(&state.sets);
    let mut merged = vec![least.clone(); state.atoms.nodes.len()];
    for (point, values) in result.points.points.iter().zip(&result.entering).rev() {
        merged[point.node] = values.values().fold(least.clone(), |merged, value| map.ty.join(&merged, value));
    }
    state.fill(analysis.map, state.atoms.nodes.iter().copied().zip(merged).collect())?;
    Ok((result, effort))
}

struct Solver<'s> {
    state: &'s State<'s>,
    analysis: &'s Analysis,
    lattice: &'s Type,
    result: Contextual,
    worklist: Worklist,
    /// By point: the contexts whose values have not been passed on.
    changed: Vec<IndexSet<Context, FxBuildHasher>>,
    /// By call point: the flows into its return point.
    returns_to: Vec<Vec<usize>>,
    /// For an exit point in a context: the return flows to take, and the caller's context at the end of each.
    waiting: FxHashMap<(usize, Context), Vec<(usize, Context)>>,
    /// The call points, callers' contexts and callees' contexts that are in `waiting`.
    linked: FxHashSet<(usize, Context, Context)>,
    summaries: Option<FxHashMap<usize, IndexSet<Value>>>,
    effort: Effort,
}

impl Solver<'_> {
    /// False if there are too many contexts.
    fn run(&mut self) -> bool {
        let initial = self.state.eval(&self.analysis.initial, &mut Locals::new());
        for start in self.result.points.starts.clone() {
            self.raise(start, Context::Calls(CallString::EMPTY), &initial);
        }
        while let Some(point) = self.worklist.extract().filter(|_| !self.state.is_stopped()) {
            let (returns, others): (Vec<usize>, Vec<usize>) =
                self.result.points.leaving(point).partition(|&flow| self.result.points.flows[flow].tag == Tag::Return);
            for context in std::mem::take(&mut self.changed[point]) {
                let value = self.result.entering[point][&context].clone();
                others.iter().for_each(|&flow| self.pass(flow, context, &value));
                if !returns.is_empty() {
                    for (flow, caller) in self.waiting.get(&(point, context)).cloned().unwrap_or_default() {
                        self.pass(flow, caller, &value);
                    }
                }
            }
            if self.effort.unknowns > MAX_PAIRS {
                return false;
            }
        }
        true
    }

    /// Sends a value along a flow. The context is the caller's for both a call and a return.
    fn pass(&mut self, index: usize, mut context: Context, value: &Value) {
        if self.state.is_stopped() {
            return;
        }
        let flow = self.result.points.flows[index];
        self.effort.evaluations += 1;
        let sent = match self.result.points.transfer(self.analysis, flow) {
            Some(transfer) => {
                self.state.eval(&transfer.body, &mut arguments(self.state, &self.result.points, flow, value.clone()))
            }
            None => value.clone(),
        };
        if let (Tag::Call, Some(entry)) = (flow.tag, flow.to) {
            let callee = self.callee_context(flow.from, entry, context, &sent);
            self.link(flow.from, context, callee);
            context = callee;
        }
        join_into(self.lattice, &mut self.result.sent[index], context, &sent);
        if let Some(to) = flow.to {
            self.raise(to, context, &sent);
        }
    }

    fn callee_context(&mut self, site: usize, entry: usize, caller: Context, sent: &Value) -> Context {
        match (&mut self.summaries, caller) {
            (None, Context::Calls(string)) => Context::Calls(self.result.strings.push(string, site)),
            (summaries, _) => {
                let seen = summaries.get_or_insert_default().entry(entry).or_default();
                if seen.len() < MAX_SUMMARIES {
                    seen.insert(sent.clone());
                }
                Context::Summary(entry, seen.get_index_of(sent).unwrap_or(MAX_SUMMARIES))
            }
        }
    }

    /// Matches returns to this call. The callee may have reached its exits in that context already.
    fn link(&mut self, site: usize, caller: Context, callee: Context) {
        if !self.linked.insert((site, caller, callee)) {
            return;
        }
        for flow in self.returns_to[site].clone() {
            ledger::spend(BYTES_PER_LINK);
            let exit = self.result.points.flows[flow].from;
            self.waiting.entry((exit, callee)).or_default().push((flow, caller));
            if let Some(value) = self.result.entering[exit].get(&callee).cloned() {
                self.pass(flow, caller, &value);
            }
        }
    }

    fn raise(&mut self, point: usize, context: Context, value: &Value) {
        let values = &mut self.result.entering[point];
        let before = values.len();
        if join_into(self.lattice, values, context, value) {
            self.effort.unknowns += values.len() - before;
            self.effort.updates += 1;
            self.changed[point].insert(context);
            self.worklist.insert(point);
        }
    }
}

fn join_into(lattice: &Type, values: &mut ByContext, context: Context, value: &Value) -> bool {
    let joined = values.get(&context).map_or_else(|| value.clone(), |old| lattice.join(old, value));
    let capacity = values.capacity();
    let changed = values.insert(context, joined.clone()) != Some(joined);
    if values.capacity() > capacity {
        ledger::spend((values.capacity() - capacity) * (size_of::<(u64, Context, Value)>() + 2 * HASH_SLOT_BYTES));
    }
    changed
}
