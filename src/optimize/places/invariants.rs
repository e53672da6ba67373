//! Loop-invariant code: a value that does not change in a loop is computed once, before the loop.
//!
//! ```text
//! before                        after
//!                                  t1 := a * b;
//! l: print a * b;               l: print t1;
//!    if c goto l else e;           if c goto l else e;
//! ```

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::{Duplication, Holder, Move, Setting, offer_operations};
use crate::il::{DataType, Expr, Stmt, VarId};
use crate::optimize::flow::{Flow, Loop};
use crate::optimize::path_lengths::PathLengths;
use crate::optimize::vertex_id::VertexId;

/// Checking a move takes a sweep of the procedure, so their number is bounded.
const MOST_MOVES: usize = 200;

/// The vertices that compute each invariant. The type tells apart literals with equal bits, such as `0` and `false`.
type Occurrences<'a> = IndexMap<(&'a Expr, Option<DataType>), Vec<VertexId>, FxBuildHasher>;

pub(in crate::optimize) fn loop_invariants(flow: &Flow<'_>, setting: Setting) -> Vec<Move> {
    let mut path_lengths = PathLengths::new(flow.graph);
    let (mut moves, mut hoisted, mut considered) = (Vec::new(), FxHashSet::default(), 0);
    for found in flow.loops() {
        let mut definitions: FxHashMap<VarId, Vec<VertexId>> = FxHashMap::default();
        for &at in &found.body {
            flow.graph[at].stmt.target().into_iter().for_each(|var| definitions.entry(var).or_default().push(at));
        }
        for ((value, ty), mut sites) in occurrences(flow, &found, &definitions) {
            sites.retain(|at| !hoisted.contains(&(*at, value)));
            let assigned = |at: &VertexId| match &flow.graph[*at].stmt {
                Stmt::Assign(var, whole) if whole == value => Some(*var),
                _ => None,
            };
            let can_hold = |var: &VarId| {
                definitions[var].iter().all(|at| assigned(at).is_some())
                    && found.entries.iter().all(|edge| !flow.is_live(*var, flow.graph.link(*edge).to))
            };
            let holder = sites.iter().filter_map(assigned).find(can_hold);
            // Unless the statement vanishes, a copy stays in the loop. That gains only if the operation cost more.
            let copy_gains = setting.target.copies_are_cheaper && !value.children().is_empty();
            let vanishes = |at: &VertexId| {
                assigned(at).is_some_and(|var| Some(var) == holder)
                    || setting.speculates && !setting.target.copies_are_cheaper && flow.is_sole_source(*at)
            };
            sites.retain(|at| copy_gains || vanishes(at));
            if sites.is_empty() || considered == MOST_MOVES {
                continue;
            }
            considered += 1;
            if setting.target.forbids_longer_paths {
                let mut trial = path_lengths.clone();
                found.entries.iter().for_each(|edge| trial.charge(*edge, 1));
                sites.iter().flat_map(|at| &flow.incoming[*at]).for_each(|edge| trial.charge(*edge, -1));
                if !trial.none_is_longer(flow) {
                    continue;
                }
                path_lengths = trial;
            }
            hoisted.extend(sites.iter().map(|at| (*at, value)));
            moves.push(Move {
                holder: holder.map_or(Holder::Fresh(ty), Holder::Existing),
                value: value.clone(),
                places: vec![found.entries.clone()],
                otherwise: Duplication::peel(flow, &found, setting).filter(|_| every_round_meets(flow, &found, &sites)),
            });
        }
    }
    moves
}

fn occurrences<'a>(flow: &Flow<'a>, found: &Loop, definitions: &FxHashMap<VarId, Vec<VertexId>>) -> Occurrences<'a> {
    let any_load = Expr::load(Expr::int(0));
    let changes_memory = found.body.iter().any(|at| flow.may_change(*at, &any_load));
    let varies = |part: &Expr| match part {
        Expr::Var(var) => definitions.contains_key(var) || changes_memory && flow.address_taken.contains(var.index()),
        Expr::Load(..) => changes_memory,
        _ => false,
    };
    let mut occurrences = Occurrences::default();
    for &at in &found.body {
        let stmt = &flow.graph[at].stmt;
        let ty = stmt.target().and_then(|var| flow.graph.variables()[var.index()].ty);
        let mut take = |expr: &'a Expr| {
            let is_invariant = !expr.any(&varies);
            if is_invariant {
                occurrences.entry((expr, ty)).or_default().push(at);
            }
            is_invariant
        };
        match stmt {
            Stmt::Assign(_, leaf) if leaf.children().is_empty() => _ = take(leaf),
            _ => stmt.operands().iter().for_each(|operand| offer_operations(operand, &mut take)),
        }
    }
    occurrences
}

/// Whether every way round the loop passes one of `sites`.
fn every_round_meets(flow: &Flow<'_>, found: &Loop, sites: &[VertexId]) -> bool {
    let (head, mut seen) = (found.body[0], sites.iter().copied().collect::<FxHashSet<VertexId>>());
    let mut open = vec![head];
    while let Some(at) = open.pop() {
        if found.members.contains(&at) && seen.insert(at) {
            if flow.graph[at].links.iter().any(|link| link.to == head) {
                return false;
            }
            open.extend(flow.graph[at].links.iter().map(|link| link.to));
        }
    }
    true
}
