//! A specification as it is written.

use crate::source::{Name, Span};

pub(super) enum Item<'a> {
    /// `edge a, b;` if there is no type, else `attribute a, b: T;`
    Input {
        names: Vec<Name<'a>>,
        ty: Option<TypeExpr<'a>>,
        optional: bool,
    },
    /// Without a definition, a set holds whatever the graph's attributes put in it.
    Set {
        name: Name<'a>,
        definition: Option<Expr<'a>>,
    },
    Lattice {
        name: Name<'a>,
        ty: TypeExpr<'a>,
    },
    Def(Def<'a>),
    /// `for x in domain { .. }`, or `solve { .. }` for unknowns without an argument.
    Block {
        domain: Option<(Name<'a>, Expr<'a>)>,
        constraints: Vec<Constraint<'a>>,
    },
    Analysis(Analysis<'a>),
    Output(Vec<Name<'a>>),
}

pub(super) struct Def<'a> {
    pub name: Name<'a>,
    pub recursive: bool,
    pub parameters: Vec<(Name<'a>, TypeExpr<'a>)>,
    pub result: Option<TypeExpr<'a>>,
    pub body: Expr<'a>,
}

pub(super) struct Constraint<'a> {
    pub name: Name<'a>,
    pub ty: TypeExpr<'a>,
    pub greatest: bool,
    pub right: Expr<'a>,
}

pub(super) struct Analysis<'a> {
    pub name: Name<'a>,
    pub backward: bool,
    pub ty: TypeExpr<'a>,
    /// `initial = e;` and the transfer functions, with their parameters.
    pub clauses: Vec<(Name<'a>, Vec<Name<'a>>, Expr<'a>)>,
}

/// A name with its arguments, or a tuple if there is no name.
pub(super) struct TypeExpr<'a> {
    pub name: Option<Name<'a>>,
    pub arguments: Vec<TypeExpr<'a>>,
    pub span: Span,
}

pub(super) struct Expr<'a> {
    pub form: Form<'a>,
    pub operands: Vec<Expr<'a>>,
    pub span: Span,
    pub height: usize,
}

pub(super) enum Form<'a> {
    Name(&'a str),
    Int(i64),
    Atom(&'a str),
    Call(Name<'a>),
    /// `^name(e)`
    Inverse(Name<'a>),
    /// `restrict(e, T)`, or `complement(e, T)`
    Cast {
        ty: TypeExpr<'a>,
        complement: bool,
    },
    Set,
    Tuple,
    Field(usize),
    /// `map[key]`
    Lookup,
    /// `map[key := value]`
    Update,
    Prefix(&'a str),
    Infix(&'a str),
    If,
    /// `join`, `meet`, `exists` or `forall`, over an index set and a body.
    Fold {
        word: &'a str,
        variable: Name<'a>,
    },
}

impl<'a> Item<'a> {
    /// The names that it declares.
    pub fn names(&self) -> Vec<Name<'a>> {
        match self {
            Item::Input { names, .. } => names.clone(),
            Item::Set { name, .. }
            | Item::Lattice { name, .. }
            | Item::Def(Def { name, .. })
            | Item::Analysis(Analysis { name, .. }) => vec![*name],
            Item::Block { constraints, .. } => constraints.iter().map(|constraint| constraint.name).collect(),
            Item::Output(_) => Vec::new(),
        }
    }
}
