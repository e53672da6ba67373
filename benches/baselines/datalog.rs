//! Points-to analysis and reaching definitions in the `ascent` crate, each beside the rules that it matches.

use ascent::ascent;

use crate::programs::{Expr, Procedure, Stmt, Var};

/// The index of a statement, or `ENTRY`.
pub type Node = u32;
pub const ENTRY: Node = Node::MAX;

pub const POINTS_TO: &str = "
meta X, Y, Z: Var, C: Int, E: Expr, op: Op;
def isListed(E) = E == [C] || E == [op(_, _)] || E == [Z] || E == [&Z];
def yields(E, Y) = E == [&Y] || E == [Z] && pointsTo(Z, Y)@in || !isListed(E) && addressTaken(Y);
may fact pointsTo(X, Y) means X == &Y;
rule kept:     if pointsTo(X, Y)@in && !assigns(X) then pointsTo(X, Y)@out;
rule assigned: if stmt[X := E] && yields(E, Y) then pointsTo(X, Y)@out;
rule stored:   if stmt[*_ := E] && addressTaken(X) && yields(E, Y) then pointsTo(X, Y)@out;
rule called:   if (stmt[X := call] || stmt[call] && addressTaken(X)) && addressTaken(Y) then pointsTo(X, Y)@out;
";

ascent! {
    struct PointsTo;
    relation edge(Node, Node);
    relation assigns(Node, Var);
    relation taken(Var);
    relation gets_address(Node, Var, Var);
    relation gets_copy(Node, Var, Var);
    relation gets_anything(Node, Var);
    relation points_to(Node, Var, Var);

    points_to(m, x, y) <-- points_to(n, x, y), edge(n, m), !assigns(n, x);
    points_to(m, x, y) <-- gets_address(n, x, y), edge(n, m);
    points_to(m, x, y) <-- gets_copy(n, x, z), points_to(n, z, y), edge(n, m);
    points_to(m, x, y) <-- gets_anything(n, x), edge(n, m), taken(y);
}

pub const REACHING_DEFINITIONS: &str = "
meta X: Var, N: Node;
history lastDef(X: Var): Node = if writes(&X) then here else lastDef(X);
def mayDef(X) = stmt[entry] || assigns(X) || addressTaken(X) && (stmt[*_ := _] || stmt[call]);
may fact reaches(X, N) means lastDef(X) == N;
rule defined: if mayDef(X) then reaches(X, here)@out;
rule kept:    if reaches(X, N)@in && !assigns(X) then reaches(X, N)@out;
";

ascent! {
    struct Reaching;
    relation edge(Node, Node);
    relation assigns(Node, Var);
    relation may_define(Node, Var);
    relation reaches(Node, Var, Node);

    reaches(m, x, n) <-- may_define(n, x), edge(n, m);
    reaches(m, x, d) <-- reaches(n, x, d), edge(n, m), !assigns(n, x);
}

fn numbered(procedure: &Procedure) -> impl Iterator<Item = (Node, &Stmt)> {
    (0..).zip(&procedure.statements)
}

fn edges(procedure: &Procedure) -> Vec<(Node, Node)> {
    let inner = numbered(procedure)
        .flat_map(|(node, stmt)| stmt.successors(node as usize).map(move |next| (node, next as Node)));
    inner.chain([(ENTRY, 0)]).collect()
}

fn assignments(procedure: &Procedure) -> Vec<(Node, Var)> {
    numbered(procedure).filter_map(|(node, stmt)| Some((node, stmt.target()?))).collect()
}

/// The generator takes addresses only in assignments.
fn address_taken(procedure: &Procedure) -> Vec<Var> {
    let pointee = |stmt: &Stmt| if let Stmt::Assign(_, Expr::AddressOf(var)) = stmt { Some(*var) } else { None };
    procedure.statements.iter().filter_map(pointee).collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}

/// The pairs that may hold before each statement.
pub fn points_to(procedure: &Procedure) -> Vec<(Node, Var, Var)> {
    let taken = address_taken(procedure);
    let mut program = PointsTo { edge: edges(procedure), assigns: assignments(procedure), ..PointsTo::default() };
    program.taken = taken.iter().map(|var| (*var,)).collect();
    for (node, stmt) in numbered(procedure) {
        let (targets, value) = match stmt {
            Stmt::Assign(target, value) => (vec![*target], Some(value)),
            Stmt::Store([_, value]) => (taken.clone(), Some(value)),
            Stmt::Call(target, ..) => ([&taken[..], &[*target]].concat(), None),
            _ => continue,
        };
        for target in targets {
            match value {
                Some(Expr::Int(_) | Expr::Binary(..)) => {}
                Some(Expr::AddressOf(pointee)) => program.gets_address.push((node, target, *pointee)),
                Some(Expr::Var(source)) => program.gets_copy.push((node, target, *source)),
                _ => program.gets_anything.push((node, target)),
            }
        }
    }
    program.run();
    program.points_to
}

/// The definitions that may reach each statement.
pub fn reaching_definitions(procedure: &Procedure) -> Vec<(Node, Var, Node)> {
    let taken = address_taken(procedure);
    let mut program = Reaching { edge: edges(procedure), assigns: assignments(procedure), ..Reaching::default() };
    let writers = numbered(procedure).filter(|(_, stmt)| matches!(stmt, Stmt::Store(_) | Stmt::Call(..)));
    program.may_define = writers.flat_map(|(node, _)| taken.iter().map(move |var| (node, *var))).collect();
    program.may_define.extend((0..procedure.variables as Var).map(|var| (ENTRY, var)).chain(assignments(procedure)));
    program.run();
    program.reaches
}
