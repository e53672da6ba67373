//! Strength reduction: a product of an induction variable gets a variable of its own, which is updated by addition.
//!
//! ```text
//! before                            after
//!                                      t1 := i * 10;
//! l: print i * 10;                  l: print t1;
//!    i := i + 1;                       i := i + 1;
//!                                      t1 := t1 + 10;
//!    if i < n goto l else e;           if i < n goto l else e;
//! ```

use indexmap::IndexSet;
use itertools::Itertools;
use rustc_hash::FxBuildHasher;

use super::{Duplication, Holder, Move, Setting, offer_operations};
use crate::il::{BinaryOp, Expr, Stmt};
use crate::optimize::flow::{Flow, Loop};
use crate::optimize::graph::Edge;
use crate::optimize::vertex_id::VertexId;

pub(in crate::optimize) fn induction_products(flow: &Flow<'_>, setting: Setting) -> Vec<Move> {
    let mut moves = Vec::new();
    for found in flow.loops() {
        let mut products: IndexSet<&Expr, FxBuildHasher> = IndexSet::default();
        for operand in found.body.iter().flat_map(|at| flow.graph[*at].stmt.operands()) {
            offer_operations(operand, &mut |part| {
                products.extend(matches!(part, Expr::Binary(BinaryOp::Mul, _)).then_some(part));
                false
            });
        }
        for product in products {
            let Some(step) = only_step(flow, &found, product) else { continue };
            let places = vec![found.entries.clone(), vec![Edge { from: step, index: 0 }]];
            let otherwise = Duplication::peel(flow, &found, setting);
            moves.push(Move { holder: Holder::Fresh(None), value: product.clone(), places, otherwise });
        }
    }
    moves
}

/// The one statement of the loop that changes `product`, if that changes it by an amount which needs no product.
fn only_step(flow: &Flow<'_>, found: &Loop, product: &Expr) -> Option<VertexId> {
    let at = found.body.iter().copied().filter(|at| flow.may_change(*at, product)).exactly_one().ok()?;
    let Stmt::Assign(var, Expr::Binary(BinaryOp::Add | BinaryOp::Sub, sum)) = &flow.graph[at].stmt else { return None };
    let counter = Expr::Var(*var);
    let (step, stride) = match (&sum[..], product.children()) {
        ([left, Expr::Int(step)], [a, b]) if *left == counter && (*a == counter) != (*b == counter) => {
            (step, if *a == counter { b } else { a })
        }
        _ => return None,
    };
    let is_cheap = match stride {
        Expr::Int(_) => true,
        Expr::Var(_) => step.small() == Some(1),
        _ => false,
    };
    (is_cheap && flow.depth[at] == flow.depth[found.body[0]]).then_some(at)
}
