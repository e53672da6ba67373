//! Solves a monotone framework on a program graph: by the book's worklist algorithm, or over all paths.

use std::collections::BTreeSet;

use itertools::Itertools;

use crate::fixpoint::{Digraph, Loops, Order, Strategy, WorkCounts, Worklist};
use crate::frontend::language::{GraphEdge, ProgramGraph};
use crate::il::{NodeId, Program};
use crate::rules::Direction;
use crate::source::Diagnostic;

/// How often a loop's head changes before its value is widened.
const CHANGES_BEFORE_WIDENING: usize = 8;
const MOST_CHANGES: usize = 100_000;
const MOST_PATH_VALUES: usize = 100_000;

pub(super) trait Framework {
    type Value: Clone + Ord;

    fn direction(&self) -> Direction;

    /// The value just after `entry`, or going backwards, at the final node.
    fn extremal(&self) -> Result<Self::Value, Diagnostic>;

    fn bottom(&self) -> Self::Value;

    fn transfer(&self, edge: &GraphEdge, value: &Self::Value) -> Result<Self::Value, Diagnostic>;

    fn join(&self, old: &Self::Value, new: &Self::Value, widen: bool) -> Self::Value;

    /// Takes `joined`, which is above `old`, up to the result of one of the book's widenings.
    fn round(&self, _old: &Self::Value, joined: Self::Value, _widening: Widening) -> Self::Value {
        joined
    }
}

/// The book's strong widenings, for intervals. Each takes the place of the join in an update that changes a node.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::EnumMessage, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub(crate) enum Widening {
    /// The join itself, on intervals whose ends are thresholds
    #[default]
    W0,
    /// On intervals with any ends: round every end outwards to a threshold, even on first reaching a node
    W1,
    /// Like w1, but the first value to reach a node stays exact
    W2,
    /// Like w2, but round only the ends that have moved
    W3,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    /// The engine's own solver, on basic blocks of the IL.
    Engine,
    /// The book's algorithm, on the nodes of the program graph.
    Stepwise { is_traced: bool },
    /// The meet over all paths, which needs a graph without cycles.
    AllPaths,
}

/// One extraction from the worklist.
pub(crate) struct Visit<Value> {
    pub node: usize,
    pub round: u64,
    pub changes: Vec<(usize, Value)>,
    /// The worklist afterwards: what is left of this round, and what is pending.
    pub worklist: [Vec<usize>; 2],
}

pub(super) struct Solution<Value> {
    pub values: Vec<Value>,
    pub counts: Option<WorkCounts>,
    pub trace: Vec<Visit<Value>>,
}

/// A graph in the direction of the analysis.
pub(super) struct Oriented<'g> {
    pub digraph: Digraph,
    pub order: Order,
    pub start: usize,
    /// For each node, the edges out of it, each with the node that it leads to.
    pub leaving: Vec<Vec<(&'g GraphEdge, usize)>>,
}

impl<'g> Oriented<'g> {
    pub fn new(nodes: usize, edges: &'g [GraphEdge], direction: Direction) -> Oriented<'g> {
        let is_forward = direction == Direction::Forward;
        let ends = |edge: &GraphEdge| if is_forward { (edge.from, edge.to) } else { (edge.to, edge.from) };
        let mut leaving = vec![Vec::new(); nodes];
        edges.iter().for_each(|edge| leaving[ends(edge).0].push((edge, ends(edge).1)));
        let (digraph, start) = (Digraph::new(nodes, edges.iter().map(ends)), if is_forward { 0 } else { nodes - 1 });
        Oriented { order: Order::new(&digraph, [start]), digraph, start, leaving }
    }

    fn iterate<F: Framework>(
        &self,
        framework: &F,
        initial: F::Value,
        strategy: Strategy,
        widening: Widening,
        is_traced: bool,
    ) -> Result<Solution<F::Value>, Diagnostic> {
        let loops = Loops::new(&self.digraph, &self.order);
        let mut worklist = Worklist::new(strategy, &self.digraph, &self.order);
        let (mut values, mut changed) = (vec![framework.bottom(); self.leaving.len()], vec![0; self.leaving.len()]);
        let mut trace = Vec::new();
        values[self.start] = initial;
        worklist.insert_all();
        while let Some(node) = worklist.extract() {
            let mut changes = Vec::new();
            for (edge, to) in &self.leaving[node] {
                let widen = loops.is_head(*to) && changed[*to] >= CHANGES_BEFORE_WIDENING;
                let joined = framework.join(&values[*to], &framework.transfer(edge, &values[node])?, widen);
                if joined != values[*to] {
                    let joined = framework.round(&values[*to], joined, widening);
                    changes.extend(is_traced.then(|| (*to, joined.clone())));
                    (values[*to], changed[*to]) = (joined, changed[*to] + 1);
                    worklist.insert(*to);
                }
                if changed[*to] > MOST_CHANGES {
                    return Err(Diagnostic::error(format!("the facts at one node changed {MOST_CHANGES} times")));
                }
            }
            if is_traced {
                let round = worklist.counts().rounds;
                trace.push(Visit { node, round, changes, worklist: worklist.contents().into() });
            }
        }
        Ok(Solution { values, counts: Some(worklist.counts()), trace })
    }

    /// Keeps the values of different paths apart, and joins them only to report.
    fn all_paths<F: Framework>(
        &self,
        framework: &F,
        initial: F::Value,
        program: &Program,
    ) -> Result<Solution<F::Value>, Diagnostic> {
        let closes_cycle = |from: usize| self.leaving[from].iter().find(|(_, to)| self.order.is_back_edge(from, *to));
        if let Some((edge, _)) = (0..self.leaving.len()).find_map(closes_cycle) {
            return Err(Diagnostic::error("the meet over all paths needs a graph without cycles")
                .at(&program.source, edge.span)
                .label("this is in a loop"));
        }
        let mut reaching = vec![BTreeSet::new(); self.leaving.len()];
        let (mut values, mut count) = (vec![framework.bottom(); self.leaving.len()], 0);
        reaching[self.start].insert(initial);
        for node in (0..self.leaving.len()).sorted_by_key(|node| self.order.rank(*node)) {
            for value in std::mem::take(&mut reaching[node]) {
                values[node] = framework.join(&values[node], &value, false);
                for (edge, to) in &self.leaving[node] {
                    count += usize::from(reaching[*to].insert(framework.transfer(edge, &value)?));
                }
                if count > MOST_PATH_VALUES {
                    return Err(Diagnostic::error(format!(
                        "the paths give more than {MOST_PATH_VALUES} different values"
                    )));
                }
            }
        }
        Ok(Solution { values, counts: None, trace: Vec::new() })
    }
}

/// The value at the initial node, after the statements that build the initial memory.
fn initial<F: Framework>(
    framework: &F,
    program: &Program,
    graph: &ProgramGraph,
    widening: Widening,
) -> Result<F::Value, Diagnostic> {
    let NodeId(first) = graph.nodes[0].at;
    if framework.direction() == Direction::Backward {
        return framework.extremal();
    }
    let mut edges = ProgramGraph::of_procedure(program, graph.procedure).edges;
    edges.retain(|edge| edge.own_nodes.start < first);
    let prologue = Oriented::new(first as usize, &edges, Direction::Forward);
    // The book does not widen the initial value. A loop that fills an array needs widening, and W3 rounds the least.
    let widening = if widening == Widening::W0 { widening } else { Widening::W3 };
    let mut solution = prologue.iterate(framework, framework.extremal()?, Strategy::default(), widening, false)?;
    Ok(solution.values.swap_remove(first as usize - 1))
}

pub(super) fn solve<F: Framework>(
    framework: &F,
    program: &Program,
    graph: &ProgramGraph,
    method: Method,
    strategy: Strategy,
    widening: Widening,
) -> Result<Solution<F::Value>, Diagnostic> {
    let oriented = Oriented::new(graph.nodes.len(), &graph.edges, framework.direction());
    let initial = initial(framework, program, graph, widening)?;
    match method {
        Method::AllPaths => oriented.all_paths(framework, initial, program),
        Method::Stepwise { is_traced } => oriented.iterate(framework, initial, strategy, widening, is_traced),
        Method::Engine => {
            Ok(Solution { counts: None, ..oriented.iterate(framework, initial, strategy, widening, false)? })
        }
    }
}
