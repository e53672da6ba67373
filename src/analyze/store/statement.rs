//! Statements in the form that plans read.

use smallvec::SmallVec;

use crate::analyze::terms::Terms;
use crate::il::{NodeId, Procedure, Stmt};
use crate::rules::Form;

/// A statement with its expressions interned.
#[derive(Clone, Debug)]
pub(in crate::analyze) struct Statement {
    pub node: NodeId,
    pub form: Form,
    pub target: u32,
    pub callee: u32,
    pub operands: SmallVec<[u32; 4]>,
}

impl Statement {
    pub fn new(terms: &mut Terms, node: NodeId, stmt: &Stmt) -> Statement {
        Statement {
            node,
            form: Form::of(stmt),
            target: stmt.target().map_or(0, |target| target.0),
            callee: if let Stmt::Call { callee, .. } = stmt { callee.0 } else { 0 },
            operands: stmt.operands().iter().map(|operand| terms.lower(operand) as u32).collect(),
        }
    }

    pub(super) fn all(terms: &mut Terms, procedure: &Procedure) -> Vec<Statement> {
        procedure.node_ids().map(|node| Statement::new(terms, node, &procedure.node(node).stmt)).collect()
    }
}
