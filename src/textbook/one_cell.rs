//! Strong updates for the analyses of names: a store into an array of one entry becomes an assignment to its name.
//!
//! The value analyses do this with rules. Those of names cannot, since a backward rule may not read the forward fact
//! that gives an array's length.

use crate::frontend::language::ProgramGraph;
use crate::il::{Expr, Procedure, Program, Stmt, VarId};

/// The program with `A := e ? i : i` for each `A[i] := e` into an array of one entry. The new statement reads the same
/// names, which is all that these analyses ask of it, and is well typed at any width of `e`. The program is not meant
/// to be run.
pub(super) fn with_stores_as_assignments(program: &Program, graphs: &[ProgramGraph]) -> Program {
    let mut procedures = program.procedures.clone();
    for graph in graphs {
        let procedure = &mut procedures[graph.procedure.index()];
        let has_one_entry = arrays_of_one_entry(procedure);
        // The statements before the initial node build the initial memory, and are no definitions.
        for node in &mut procedure.nodes[graph.nodes[0].at.index()..] {
            let Stmt::Store([address, value]) = &node.stmt else { continue };
            if let Some((array, index)) = element(address).filter(|(array, _)| has_one_entry[array.index()]) {
                node.stmt = Stmt::Assign(array, Expr::conditional(value.clone(), index.clone(), index));
            }
        }
    }
    program.with_procedures(procedures)
}

/// The array and the index of `&A[i]`, or of a plain `A`.
fn element(address: &Expr) -> Option<(VarId, Expr)> {
    match (address, address.children()) {
        (Expr::Var(array), _) => Some((*array, Expr::int(0))),
        (Expr::Offset(_), [Expr::Var(array), index]) => Some((*array, index.clone())),
        _ => None,
    }
}

/// For each variable, whether it gets its values from `new 1` and from nowhere else.
fn arrays_of_one_entry(procedure: &Procedure) -> Vec<bool> {
    let (mut is_made, mut is_otherwise_set) = (vec![false; procedure.variables.len()], procedure.address_taken());
    is_otherwise_set.insert_range(..procedure.arity);
    for node in &procedure.nodes {
        match &node.stmt {
            Stmt::New(array, length) if *length == Expr::int(1) => is_made[array.index()] = true,
            other => is_otherwise_set.extend(other.target().map(VarId::index)),
        }
    }
    is_otherwise_set.ones().for_each(|var| is_made[var] = false);
    is_made
}
