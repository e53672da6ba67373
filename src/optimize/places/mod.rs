//! Heuristics that choose where code should go. None is trusted: a bad choice is refused, or only wastes time.

mod branches;
mod induction;
mod invariants;
mod redundancy;
mod sinking;
mod tails;

use rustc_hash::FxHashSet;

use super::flow::{Flow, Loop};
use super::graph::Edge;
use super::target::Target;
use super::vertex_id::VertexId;
use crate::il::{DataType, Expr, VarId};

pub(super) use branches::{Simplifier, decided_branches};
pub(super) use induction::induction_products;
pub(super) use invariants::loop_invariants;
pub(super) use redundancy::partial_redundancies;
pub(super) use sinking::partly_dead_assignments;
pub(super) use tails::tails;

pub(super) type Heuristic = fn(&Flow<'_>, Setting) -> Vec<Move>;

#[derive(Clone, Copy)]
pub(super) struct Setting {
    pub target: &'static Target,
    /// How many vertices copying may add.
    pub room: usize,
    /// Whether to propose moves that gain only if later passes clean up more than the assignments to the holder.
    pub speculates: bool,
}

/// The variable that a moved value is assigned to.
#[derive(Clone, Copy)]
pub(super) enum Holder {
    Existing(VarId),
    Fresh(Option<DataType>),
}

/// A proposal to put `holder := value` on some edges.
pub(super) struct Move {
    pub holder: Holder,
    pub value: Expr,
    /// Edges of one group that lead to one vertex share the assignment.
    pub places: Vec<Vec<Edge>>,
    /// The fallback if the rules refuse the move, because they cannot show that `value` is defined at the new places.
    /// It copies the code that computes the value, so that the value is available earlier all the same.
    pub otherwise: Option<Duplication>,
}

/// The arguments of [`super::graph::Graph::duplicate`].
pub(super) struct Duplication {
    pub region: Vec<VertexId>,
    pub edges: Vec<Edge>,
    /// More than once, for a loop, peels that many iterations.
    pub times: usize,
}

impl Duplication {
    const LARGEST_PEELED: usize = 80;

    /// Runs the first iteration ahead of the loop, unless the loop is large or that has been done.
    fn peel(flow: &Flow<'_>, found: &Loop, setting: Setting) -> Option<Duplication> {
        let is_small = found.body.len() <= Duplication::LARGEST_PEELED.min(setting.room);
        let is_fresh = !flow.graph[found.body[0]].peeled;
        (is_small && is_fresh).then(|| Duplication {
            region: found.body.clone(),
            edges: found.entries.clone(),
            times: 1,
        })
    }
}

/// Those of `copies` that do not overlap an earlier one.
pub(super) fn disjoint(copies: impl Iterator<Item = Duplication>) -> Vec<Duplication> {
    let mut taken = FxHashSet::default();
    let mut claim = |copy: &Duplication| {
        let is_free = copy.region.iter().all(|at| !taken.contains(at));
        taken.extend(copy.region.iter().copied().filter(|_| is_free));
        is_free
    };
    copies.filter(&mut claim).collect()
}

/// Visits the largest subexpressions that have an operator, that are always evaluated, and that `take` accepts.
fn offer_operations<'a>(expr: &'a Expr, take: &mut dyn FnMut(&'a Expr) -> bool) {
    if !expr.children().is_empty() && !take(expr) {
        let strict = if matches!(expr, Expr::Conditional(_)) { 1 } else { expr.children().len() };
        expr.children()[..strict].iter().for_each(|child| offer_operations(child, take));
    }
}
