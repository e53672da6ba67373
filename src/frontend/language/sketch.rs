//! A program as its description's clauses draw it: points, joined by blocks and by jumps.

use crate::il::{Edge, Expr, Stmt, VarId};
use crate::source::Span;

/// The main program is procedure 0.
pub(super) const MAIN: usize = 0;

/// A longer array is filled by a loop, in which analyses cannot follow single entries.
pub(super) const MOST_UNROLLED: usize = 128;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Action {
    /// It names a shared variable directly. Lowering turns that into a pointer.
    pub stmt: Stmt,
    /// Where a `read` or `print` goes, if the program says.
    pub channel: Option<String>,
}

impl From<Stmt> for Action {
    fn from(stmt: Stmt) -> Action {
        Action { stmt, channel: None }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Link {
    pub from: usize,
    pub to: usize,
    /// An index into [`Sketch::blocks`]. A jump has none.
    pub block: Option<usize>,
    pub actions: Vec<Action>,
    /// For the two links of an `if`, which one this is.
    pub outcome: Edge,
    pub span: Span,
}

#[derive(Debug)]
pub(super) struct Block {
    pub kind: String,
    pub span: Span,
    /// The place that puts it in order among the others.
    pub position: u32,
    pub procedure: usize,
    pub callee: Option<usize>,
    pub parts: Vec<(String, Span)>,
    pub defs: Vec<String>,
    pub uses: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Scalar,
    /// A pointer to the cells of an array. The next variable is its length.
    Array,
    Length,
    /// The program has no name for it.
    Temporary,
}

#[derive(Clone, Debug)]
pub(crate) struct Slot {
    /// Unique in its procedure.
    pub name: String,
    pub role: Role,
    /// Whether it gets its first value from the initial memory.
    pub is_input: bool,
    /// The length of a declared array.
    pub length: Option<usize>,
    /// The variable of the main program that it stands for.
    pub shared: Option<VarId>,
}

impl Slot {
    pub fn new(name: String, role: Role) -> Slot {
        Slot { name, role, is_input: false, length: None, shared: None }
    }

    /// Whether the program would call it a variable or an array.
    pub fn is_named(&self) -> bool {
        matches!(self.role, Role::Scalar | Role::Array)
    }
}

#[derive(Debug, Default)]
pub(super) struct Routine {
    pub name: String,
    /// Where it is defined. It has no such place while it has only been called.
    pub span: Option<Span>,
    /// The parameters come first.
    pub slots: Vec<Slot>,
    pub arity: usize,
    pub result: Option<VarId>,
    pub points: usize,
    pub links: Vec<Link>,
}

impl Routine {
    pub const START: usize = 0;
    pub const END: usize = 1;

    pub fn new(name: &str) -> Routine {
        Routine { name: name.to_owned(), points: 2, ..Routine::default() }
    }

    pub fn new_point(&mut self) -> usize {
        self.points += 1;
        self.points - 1
    }

    /// The positions of the links that leave each point.
    pub fn leaving(&self) -> Vec<Vec<usize>> {
        let mut leaving = vec![Vec::new(); self.points];
        self.links.iter().enumerate().for_each(|(index, link)| leaving[link.from].push(index));
        leaving
    }
}

/// Whether `expr` can be a pointer in a program that has stored none so far.
fn may_point(expr: &Expr, slots: &[Slot]) -> bool {
    match expr {
        Expr::AddressOf(_) | Expr::Offset(_) => true,
        Expr::Var(var) => slots[var.index()].role == Role::Array,
        Expr::Conditional(parts) => parts[1..].iter().any(|arm| may_point(arm, slots)),
        Expr::Int(_) | Expr::Load(..) | Expr::Unary(..) | Expr::Binary(..) | Expr::Cast(..) | Expr::Defined(_) => false,
    }
}

#[derive(Debug)]
pub(super) struct Sketch {
    pub routines: Vec<Routine>,
    pub blocks: Vec<Block>,
}

impl Sketch {
    /// Whether a variable of the program can hold a pointer.
    pub fn has_pointers(&self) -> bool {
        let makes_one = |routine: &Routine, link: &Link| {
            link.actions.iter().any(|Action { stmt, .. }| {
                let operands = &stmt.operands()[usize::from(matches!(stmt, Stmt::Store([Expr::Offset(_), _])))..];
                matches!(stmt, Stmt::New(..)) || operands.iter().any(|operand| may_point(operand, &routine.slots))
            })
        };
        self.routines.iter().any(|routine| routine.links.iter().any(|link| makes_one(routine, link)))
    }

    pub fn actions(&self) -> impl Iterator<Item = &Action> {
        self.routines.iter().flat_map(|routine| &routine.links).flat_map(|link| &link.actions)
    }
}
