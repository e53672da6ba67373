//! What structured programs lack, and an engine must still get right: procedures with hardly any variables, loops with
//! two ways in, and code from which no path leads to a `return`.

use super::sampler::Sampler;
use super::sketch::Sketch;
use crate::il::{Expr, Jump, Node, NodeId, ProcId, Procedure, Stmt, Variable};
use crate::source::Span;

/// Calls a new procedure that has no variable but its parameters, and perhaps none of those.
pub(super) fn call_bare_procedure(sketch: &mut Sketch<'_>, sampler: &mut Sampler) {
    let arity = sampler.rng.usize(..2);
    let body = [Stmt::Entry, Stmt::Print(Expr::int(1)), Stmt::Return(None)];
    let (parameters, nodes) = (vec![Variable::new("a"); arity], body.map(|stmt| Node::new(stmt, Span::default())));
    let callee = ProcId(sketch.program.procedures.len() as u32);
    sketch.program.procedures.push(Procedure::new("bare", arity, parameters, nodes.into()));
    sketch.perform(Stmt::Call { target: None, callee, arguments: vec![Expr::int(2); arity] });
}

/// Adds a jump to some earlier statement, which the run never takes. `may_return` leaves a way past it.
pub(super) fn jump_back(sketch: &mut Sketch<'_>, may_return: bool, sampler: &mut Sampler) {
    let earlier = NodeId(sampler.rng.u32(1..=sketch.here().0));
    if may_return {
        sketch.write(Stmt::If(Expr::int(0)), Jump::Branch { then: earlier, otherwise: NodeId(sketch.here().0 + 1) });
    } else {
        // A run that blocks here has ended, so all that it did can be compared.
        sketch.write(Stmt::Assume(Expr::int(0)), Jump::Next);
        sketch.write(Stmt::Skip, Jump::Goto(vec![earlier]));
    }
}
