//! Expressions: pure trees over the variables of one procedure.

use std::sync::Arc;

use super::{Application, BinaryOp, Cast, Definition, Int, UnaryOp, Width};

/// An index into [`super::Procedure::variables`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct VarId(pub u32);

impl VarId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// `a[i]` is `Load(Offset(a, i))`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Expr {
    Int(Int),
    Var(VarId),
    AddressOf(VarId),
    /// Stuck unless the cell holds a value of this width.
    Load(Arc<Expr>, Width),
    /// `&pointer[index]`
    Offset(Arc<[Expr; 2]>),
    Unary(UnaryOp, Arc<Expr>),
    Binary(BinaryOp, Arc<[Expr; 2]>),
    /// `test ? then : otherwise`. Only the chosen arm is evaluated.
    Conditional(Arc<[Expr; 3]>),
    /// The width is that of the result.
    Cast(Cast, Width, Arc<Expr>),
    /// An operator that the user has defined.
    Defined(Arc<Application>),
}

impl Expr {
    pub fn int(value: impl Into<Int>) -> Expr {
        Expr::Int(value.into())
    }

    /// A load of the default width.
    pub fn load(address: Expr) -> Expr {
        Expr::load_at(address, Width::DEFAULT)
    }

    pub fn load_at(address: Expr, width: Width) -> Expr {
        Expr::Load(Arc::new(address), width)
    }

    pub fn cast(cast: Cast, to: Width, operand: Expr) -> Expr {
        Expr::Cast(cast, to, Arc::new(operand))
    }

    pub fn defined(definition: Arc<Definition>, operands: Vec<Expr>) -> Expr {
        Expr::Defined(Arc::new(Application { definition, operands }))
    }

    pub fn offset(pointer: Expr, index: Expr) -> Expr {
        Expr::Offset(Arc::new([pointer, index]))
    }

    pub fn unary(op: UnaryOp, operand: Expr) -> Expr {
        Expr::Unary(op, Arc::new(operand))
    }

    pub fn binary(op: BinaryOp, left: Expr, right: Expr) -> Expr {
        Expr::Binary(op, Arc::new([left, right]))
    }

    pub fn conditional(test: Expr, then: Expr, otherwise: Expr) -> Expr {
        Expr::Conditional(Arc::new([test, then, otherwise]))
    }

    pub fn children(&self) -> &[Expr] {
        match self {
            Expr::Int(_) | Expr::Var(_) | Expr::AddressOf(_) => &[],
            Expr::Load(child, _) | Expr::Unary(_, child) | Expr::Cast(_, _, child) => std::slice::from_ref(child),
            Expr::Defined(applied) => &applied.operands,
            Expr::Offset(children) | Expr::Binary(_, children) => &children[..],
            Expr::Conditional(children) => &children[..],
        }
    }

    /// The same constructor over changed children, taken left to right.
    pub fn map_children(&self, mut change: impl FnMut(&Expr) -> Expr) -> Expr {
        match self {
            Expr::Int(_) | Expr::Var(_) | Expr::AddressOf(_) => self.clone(),
            Expr::Load(address, width) => Expr::load_at(change(address), *width),
            Expr::Cast(cast, to, operand) => Expr::cast(*cast, *to, change(operand)),
            Expr::Defined(applied) => {
                Expr::defined(applied.definition.clone(), applied.operands.iter().map(change).collect())
            }
            Expr::Unary(op, operand) => Expr::unary(*op, change(operand)),
            Expr::Offset(children) => Expr::Offset(Arc::new(children.each_ref().map(change))),
            Expr::Binary(op, children) => Expr::Binary(*op, Arc::new(children.each_ref().map(change))),
            Expr::Conditional(children) => Expr::Conditional(Arc::new(children.each_ref().map(change))),
        }
    }

    /// The same with each variable replaced. `None` if one has no replacement.
    pub fn with_variables(&self, replace: &mut dyn FnMut(VarId) -> Option<VarId>) -> Option<Expr> {
        match self {
            Expr::Var(var) => replace(*var).map(Expr::Var),
            Expr::AddressOf(var) => replace(*var).map(Expr::AddressOf),
            _ => {
                let children: Vec<Expr> =
                    self.children().iter().map(|child| child.with_variables(replace)).collect::<Option<_>>()?;
                let mut children = children.into_iter();
                Some(self.map_children(|child| children.next().unwrap_or_else(|| child.clone())))
            }
        }
    }

    /// Visits every subexpression, parents first.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        self.children().iter().for_each(|child| child.walk(visit));
    }

    /// Whether some subexpression, this one included, passes `test`.
    pub fn any(&self, test: &impl Fn(&Expr) -> bool) -> bool {
        test(self) || self.children().iter().any(|child| child.any(test))
    }

    /// Whether it reads `var` by name. `&x` does not read `x`.
    pub fn mentions(&self, var: VarId) -> bool {
        self.any(&|part| matches!(part, Expr::Var(read) if *read == var))
    }

    pub fn reads_memory(&self) -> bool {
        self.any(&|part| matches!(part, Expr::Load(..)))
    }
}
