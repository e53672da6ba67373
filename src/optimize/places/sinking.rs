//! Partly dead assignments: one that only some paths need moves down onto those paths.
//!
//! ```text
//! before                        after
//!    x := a * b;
//!    if c goto p else e;           if c goto p else e;
//! p:                            p: x := a * b;
//!    print x;                      print x;
//! ```

use std::collections::BTreeMap;

use super::{Holder, Move, Setting};
use crate::il::{Expr, Stmt, VarId};
use crate::optimize::flow::Flow;
use crate::optimize::graph::Edge;
use crate::optimize::vertex_id::VertexId;

/// How many statements an assignment may pass.
const REACH: usize = 200;

pub(in crate::optimize) fn partly_dead_assignments(flow: &Flow<'_>, setting: Setting) -> Vec<Move> {
    let sink = |at: VertexId| match &flow.graph[at].stmt {
        Stmt::Assign(var, value) if !flow.may_change(at, value) && !flow.address_taken.contains(var.index()) => {
            let places = vec![frontier(flow, setting, at, *var, value)?];
            Some(Move { holder: Holder::Existing(*var), value: value.clone(), places, otherwise: None })
        }
        _ => None,
    };
    // Each move lands in front of the earlier ones on its edge, so this keeps the order.
    flow.reverse_postorder().rev().filter_map(sink).collect()
}

/// The edges that the assignment would move to. `None` unless some path then goes without it.
fn frontier(flow: &Flow<'_>, setting: Setting, definition: VertexId, var: VarId, value: &Expr) -> Option<Vec<Edge>> {
    let graph = flow.graph;
    let (mut stops, mut spares_a_path) = (Vec::new(), false);
    // By rank, so that every way to a join has been followed before it is reached.
    let mut arrivals: BTreeMap<usize, (VertexId, Vec<Edge>)> = BTreeMap::new();
    let mut leaving = Some(definition);
    for passed in 0.. {
        for edge in leaving.take().into_iter().flat_map(|from| graph.edges_from(from)) {
            match graph.link(edge).to {
                to if flow.is_live(var, to) => arrivals.entry(flow.rank(to)).or_insert((to, Vec::new())).1.push(edge),
                _ => spares_a_path = true,
            }
        }
        let Some((_, (at, edges))) = arrivals.pop_first() else { break };
        let is_barrier = flow.reads(at, var) || flow.may_change(at, value) || !graph[at].style.ends_line;
        if edges.len() == flow.incoming[at].len() && !is_barrier && passed < REACH {
            leaving = Some(at);
        } else {
            stops.extend(edges);
        }
    }
    // Code on a branch edge into a place that is fallen into would need a jump of its own.
    let needs_jump = |edge: &Edge| {
        let falls_in = |other: &Edge| graph.link(*other).falls && !stops.contains(other);
        graph[edge.from].links.len() > 1 && flow.incoming[graph.link(*edge).to].iter().any(falls_in)
    };
    let is_safe = !setting.target.jumps_cost || setting.speculates || !stops.iter().any(needs_jump);
    let stays_out_of_loops = stops.iter().all(|edge| flow.depth[edge.from] <= flow.depth[definition]);
    (spares_a_path && is_safe && stays_out_of_loops && !stops.is_empty()).then_some(stops)
}
