//! Makes an assignment dead, by changing all the statements that read it so that they do without it.
//!
//! No single reader gets cheaper, so the other passes would change none of them. A backward pass then removes the
//! assignment.
//!
//! ```text
//! before                            after
//! l: t := i + 1;                    l:
//!    i := t;                           i := i + 1;
//!    if i < n goto l else e;           if i < n goto l else e;
//! ```

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

use super::cost::CostModel;
use super::flow::Flow;
use super::rewriter::{Justified, Rewriter};
use super::vertex_id::VertexId;
use crate::analyze::Point;
use crate::il::{Expr, Stmt, VarId};

const MOST_READERS: usize = 12;

pub(super) fn plan<'a>(
    rewriter: &Rewriter,
    flow: &Flow<'_>,
    costs: CostModel<'_>,
    point: &dyn Fn(VertexId) -> Option<Point<'a>>,
) -> Vec<(VertexId, Justified)> {
    let graph = flow.graph;
    // A change must not start to read a variable that another change makes dead.
    let (mut avoided, mut relied_on) = (FixedBitSet::with_capacity(graph.variables().len()), FxHashSet::default());
    let (mut changes, mut touched) = (Vec::new(), FxHashSet::default());
    for definition in flow.reverse_postorder().rev() {
        let Stmt::Assign(var, _) = graph[definition].stmt else { continue };
        if flow.address_taken.contains(var.index()) || relied_on.contains(&var) || touched.contains(&definition) {
            continue;
        }
        let readers: Vec<VertexId> =
            flow.reached_by(definition, var).into_iter().filter(|at| flow.reads(*at, var)).collect();
        if readers.len() > MOST_READERS || readers.iter().any(|at| touched.contains(at)) {
            continue;
        }
        let was_avoided = avoided.put(var.index());
        let costs = CostModel { avoided: Some(&avoided), ..costs };
        let mut spare_work = costs.stmt(&graph[definition].stmt).work;
        let mut without = |at: VertexId| {
            let (point, old) = (point(at)?, &graph[at].stmt);
            let change = rewriter.improve(point, costs).filter(|change| costs.stmt(change.stmt()).avoided == 0)?;
            let extra = costs.stmt(change.stmt()).work.saturating_sub(costs.stmt(old).work);
            // Where expressions nest, every temporary could go. One that the programmer wrote is kept, unless it
            // is only copied.
            let is_flat = !costs.target.nests_expressions || matches!(old, Stmt::Assign(_, Expr::Var(_)));
            spare_work = spare_work.checked_sub(extra)?;
            (extra == 0 || is_flat && flow.depth[at] <= flow.depth[definition]).then_some((at, change))
        };
        let Some(found) = readers.into_iter().map(&mut without).collect::<Option<Vec<_>>>() else {
            avoided.set(var.index(), was_avoided);
            continue;
        };
        touched.insert(definition);
        for (at, change) in &found {
            touched.insert(*at);
            relied_on.extend(variables(change.stmt()).filter(|var| !flow.reads(*at, *var)));
        }
        changes.extend(found);
    }
    changes
}

fn variables(stmt: &Stmt) -> impl Iterator<Item = VarId> {
    let mut found = Vec::new();
    for operand in stmt.operands() {
        operand.walk(&mut |part| found.extend(if let Expr::Var(var) = part { Some(*var) } else { None }));
    }
    found.into_iter()
}
