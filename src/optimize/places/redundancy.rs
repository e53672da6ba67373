//! Partial redundancy: an operation just after a join, which some ways into the join have already computed. It moves
//! to the ways that have not.
//!
//! ```text
//! before                        after
//!    if c goto p else q;           if c goto p else q;
//! p: x := a * b;                p: x := a * b;
//!    print x;                      print x;
//!    goto j;                       goto j;
//! q: print 0;                   q: print 0;
//!                                  x := a * b;
//! j: print a * b;               j: print x;
//! ```

use rustc_hash::FxHashSet;

use super::{Duplication, Holder, Move, Setting, offer_operations};
use crate::il::{Expr, Stmt, VarId};
use crate::optimize::flow::Flow;
use crate::optimize::graph::Edge;
use crate::optimize::vertex_id::VertexId;

/// How many statements are searched on each side of a join.
const REACH: usize = 40;

pub(in crate::optimize) fn partial_redundancies(flow: &Flow<'_>, setting: Setting) -> Vec<Move> {
    let graph = flow.graph;
    let mut moves = Vec::new();
    for join in flow.reverse_postorder().filter(|at| flow.incoming[*at].len() > 1 && !flow.is_head(*at)) {
        let next = |at: &VertexId| match graph[*at].links[..] {
            [link] if flow.incoming[link.to].len() == 1 => Some(link.to),
            _ => None,
        };
        let line: Vec<VertexId> = std::iter::successors(Some(join), next).take(REACH).collect();
        let mut proposed = FxHashSet::default();
        for (position, &at) in line.iter().enumerate() {
            let mut take = |value| {
                let found =
                    if proposed.insert(value) { propose(flow, setting, &line[..=position], value) } else { None };
                found.map(|found| moves.push(found)).is_some()
            };
            match &graph[at].stmt {
                Stmt::Assign(_, literal @ Expr::Int(_)) if !setting.target.has_literal_operands => _ = take(literal),
                Stmt::Assign(_, value) => offer_operations(value, &mut take),
                stmt if setting.target.nests_expressions => {
                    stmt.operands().iter().for_each(|operand| offer_operations(operand, &mut take))
                }
                _ => {}
            }
        }
    }
    moves
}

/// `line` leads from the join to the statement that computes `value`.
fn propose(flow: &Flow<'_>, setting: Setting, line: &[VertexId], value: &Expr) -> Option<Move> {
    let (&site, before) = line.split_last()?;
    if before.iter().any(|at| flow.may_change(*at, value)) {
        return None;
    }
    let (graph, incoming) = (flow.graph, &flow.incoming[line[0]]);
    let type_of = |var: Option<VarId>| graph.variables()[var?.index()].ty;
    let target = graph[site].stmt.target();
    let holders: Vec<Option<VarId>> = incoming.iter().map(|edge| holder_on(flow, *edge, value)).collect();
    let mut candidates = holders.iter().flatten().copied().filter(|var| type_of(Some(*var)) == type_of(target));
    let holder = candidates.clone().find(|var| Some(*var) == target).or_else(|| candidates.next())?;
    let lacking = incoming.iter().zip(&holders).filter(|(_, found)| **found != Some(holder));
    let edges: Vec<Edge> = lacking.map(|(edge, _)| *edge).collect();
    let survives = before.iter().all(|at| graph[*at].stmt.target() != Some(holder));
    let gains =
        setting.target.copies_are_cheaper || Some(holder) == target || setting.speculates && flow.is_sole_source(site);
    if edges.is_empty() || !gains {
        return None;
    }
    // A copy of the line has to jump back to the code after it.
    let copies = line.len() <= setting.room && survives && !setting.target.jumps_cost;
    let otherwise = copies.then(|| Duplication { region: line.to_vec(), edges: edges.clone(), times: 1 });
    if survives && !flow.is_live(holder, line[0]) {
        return Some(Move { holder: Holder::Existing(holder), value: value.clone(), places: vec![edges], otherwise });
    }
    let places = incoming.iter().map(|edge| vec![*edge]).collect();
    // A fresh holder leaves a copy at the site.
    (setting.target.copies_are_cheaper && setting.target.has_untyped_variables).then(|| Move {
        holder: Holder::Fresh(None),
        value: value.clone(),
        places,
        otherwise,
    })
}

/// A variable that was assigned `value` on the way to `edge`, since the last join.
fn holder_on(flow: &Flow<'_>, edge: Edge, value: &Expr) -> Option<VarId> {
    let previous = |at: &VertexId| if let [only] = flow.incoming[*at][..] { Some(only.from) } else { None };
    let mut overwritten = Vec::new();
    for at in std::iter::successors(Some(edge.from), previous).take(REACH).take_while(|at| !flow.may_change(*at, value))
    {
        match &flow.graph[at].stmt {
            Stmt::Assign(var, assigned) if assigned == value && !overwritten.contains(var) => return Some(*var),
            stmt => overwritten.extend(stmt.target()),
        }
    }
    None
}
