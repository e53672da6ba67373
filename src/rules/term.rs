//! Metavariables and typed terms.

use std::sync::Arc;

use super::{GhostId, UserOperator, WidthRange, WidthTerm};
use crate::il::{BinaryOp, Cast, Int, Limit, UnaryOp};

/// What a metavariable stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Type {
    Var,
    Int,
    /// An expression that could occur in the procedure: it has `&x` only where `addressTaken(x)`.
    Expr,
    Node,
    Proc,
    Op,
    /// A live cell. Only in meanings and ghost definitions, where it stands for a pointer to that cell.
    Cell,
    /// A block that exists or has existed. Like `Cell`, and stands for a pointer to its offset 0.
    Block,
    /// A width variable. It ranges over its [`Meta::range`].
    Width,
}

impl Type {
    /// Those that can be written after a `:`.
    pub const WRITTEN: [Type; 8] =
        [Type::Var, Type::Int, Type::Expr, Type::Node, Type::Proc, Type::Op, Type::Cell, Type::Block];

    pub fn name(self) -> &'static str {
        match self {
            Type::Var => "Var",
            Type::Int => "Int",
            Type::Expr => "Expr",
            Type::Node => "Node",
            Type::Proc => "Proc",
            Type::Op => "Op",
            Type::Cell => "Cell",
            Type::Block => "Block",
            Type::Width => "width",
        }
    }

    pub fn has_width(self) -> bool {
        matches!(self, Type::Var | Type::Int | Type::Expr)
    }

    /// Whether it belongs to a run, and not to the program's text.
    pub fn is_dynamic(self) -> bool {
        matches!(self, Type::Cell | Type::Block)
    }
}

/// An index into the `metas` of the rule, fact or ghost that holds the formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct MetaId(pub u32);

impl MetaId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The parameters of an item are its first metavariables.
pub(crate) fn first_metas(count: usize) -> Vec<MetaId> {
    (0..count as u32).map(MetaId).collect()
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Meta {
    pub name: String,
    pub ty: Type,
    /// Whether it is an `Expr` that was declared as a `Value`. The rule's premise says all that follows from that.
    pub is_value: bool,
    /// Under `mixed`, a width that it has wherever the formula in its scope holds. That is a constant, or the width of a
    /// metavariable which is bound with it or further out. `None` where there is no such width.
    pub width: Option<WidthTerm>,
    /// What a `Width` ranges over.
    pub range: WidthRange,
}

impl Meta {
    pub fn new(name: &str, ty: Type) -> Meta {
        Meta { name: name.to_owned(), ty, is_value: false, width: None, range: WidthRange::OfPrograms }
    }
}

/// Where a term stands decides how it is read.
///
/// - Where an `Expr` is wanted, it is syntax. It is stuck if it is no `Expr` of the procedure (see [`Type::Expr`]), if
///   its widths do not fit together, or if it gives an `Op` the wrong number of operands.
/// - Where an `Int` is wanted, it is computed, and holds no `Var`, `Expr` or pointer.
/// - In a meaning, it is the value that the syntax has in the state.
/// - Where a `Var`, `Proc` or `Op` is wanted, it is a `Meta`; where a `Node` is, a `Meta`, `Here` or `Ghost`.
///
/// A stuck term makes its atom false, and a conclusion that has one is not drawn.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Term {
    /// As written: `Integers::literal_at` gives its value. It is stuck at a width that it does not fit.
    Literal(Int, WidthTerm),
    Limit(Limit, WidthTerm),
    Meta(MetaId),
    AddressOf(MetaId),
    Load(Box<Term>, WidthTerm),
    Offset(Box<[Term; 2]>),
    Unary(UnaryOp, Box<Term>),
    Binary(BinaryOp, Box<[Term; 2]>),
    /// An `Op` metavariable, applied to one or two operands.
    Apply(MetaId, Vec<Term>),
    Conditional(Box<[Term; 3]>),
    /// The width is that of the result.
    Cast(Cast, WidthTerm, Box<Term>),
    /// An operator of the user's, the width of its result, and its operands.
    Defined(Arc<UserOperator>, WidthTerm, Vec<Term>),
    /// The node of the current statement.
    Here,
    Ghost(GhostRead),
}

/// The value of a ghost variable. It is stuck if a `Cell` or `Block` key is not a pointer.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct GhostRead {
    pub ghost: GhostId,
    pub keys: Vec<Term>,
}

impl Term {
    pub fn children(&self) -> &[Term] {
        match self {
            Term::Literal(..) | Term::Limit(..) | Term::Meta(_) | Term::AddressOf(_) | Term::Here => &[],
            Term::Load(child, _) | Term::Unary(_, child) | Term::Cast(_, _, child) => std::slice::from_ref(child),
            Term::Offset(children) | Term::Binary(_, children) => &children[..],
            Term::Conditional(children) => &children[..],
            Term::Apply(_, children)
            | Term::Defined(_, _, children)
            | Term::Ghost(GhostRead { keys: children, .. }) => children,
        }
    }

    pub fn children_mut(&mut self) -> &mut [Term] {
        match self {
            Term::Literal(..) | Term::Limit(..) | Term::Meta(_) | Term::AddressOf(_) | Term::Here => &mut [],
            Term::Load(child, _) | Term::Unary(_, child) | Term::Cast(_, _, child) => std::slice::from_mut(child),
            Term::Offset(children) | Term::Binary(_, children) => &mut children[..],
            Term::Conditional(children) => &mut children[..],
            Term::Apply(_, children)
            | Term::Defined(_, _, children)
            | Term::Ghost(GhostRead { keys: children, .. }) => children,
        }
    }

    /// Visits every subterm, parents first.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Term)) {
        visit(self);
        self.children().iter().for_each(|child| child.walk(visit));
    }

    /// The width that its top node states. An operator has that of its operands, and states none.
    pub fn own_width(&self) -> Option<WidthTerm> {
        use Term::*;
        match self {
            Literal(_, width) | Limit(_, width) | Load(_, width) | Cast(_, width, _) | Defined(_, width, _) => {
                Some(*width)
            }
            Meta(_) | AddressOf(_) | Offset(_) | Unary(..) | Binary(..) | Apply(..) | Conditional(_) | Here
            | Ghost(_) => None,
        }
    }

    pub fn own_width_mut(&mut self) -> Option<&mut WidthTerm> {
        use Term::*;
        match self {
            Literal(_, width) | Limit(_, width) | Load(_, width) | Cast(_, width, _) | Defined(_, width, _) => {
                Some(width)
            }
            Meta(_) | AddressOf(_) | Offset(_) | Unary(..) | Binary(..) | Apply(..) | Conditional(_) | Here
            | Ghost(_) => None,
        }
    }

    /// The first part that has the width of the whole, and does not take it from an operand.
    pub fn width_source(&mut self) -> &mut Term {
        match self {
            Term::Unary(..) | Term::Binary(..) | Term::Apply(..) => self.children_mut()[0].width_source(),
            Term::Conditional(_) => self.children_mut()[1].width_source(),
            _ => self,
        }
    }

    /// Visits each width that a node states, parents first.
    pub fn change_widths(&mut self, change: &mut impl FnMut(&mut WidthTerm)) {
        self.own_width_mut().into_iter().for_each(&mut *change);
        self.children_mut().iter_mut().for_each(|child| child.change_widths(change));
    }

    /// The metavariable that its top node holds, which may be a width variable.
    fn own_meta(&self) -> Option<MetaId> {
        match (self, self.own_width()) {
            (Term::Meta(meta) | Term::AddressOf(meta) | Term::Apply(meta, _), _) => Some(*meta),
            (_, Some(WidthTerm::Variable(meta))) => Some(meta),
            _ => None,
        }
    }

    /// Whether some metavariable in it passes `test`.
    pub fn any_meta(&self, test: &impl Fn(MetaId) -> bool) -> bool {
        self.own_meta().is_some_and(test) || self.children().iter().any(|child| child.any_meta(test))
    }

    /// Its metavariables in the order of their occurrences, with repeats.
    pub fn metas(&self) -> smallvec::SmallVec<[MetaId; 8]> {
        let mut metas = smallvec::SmallVec::new();
        self.walk(&mut |part| metas.extend(part.own_meta()));
        metas
    }

    /// The metavariables whose widths its literals and loads take.
    pub fn anchors(&self) -> Vec<MetaId> {
        let own = if let Some(WidthTerm::Of(meta)) = self.own_width() { Some(meta) } else { None };
        own.into_iter().chain(self.children().iter().flat_map(Term::anchors)).collect()
    }

    /// Every ghost variable that it reads.
    pub fn ghosts(&self) -> Vec<GhostId> {
        let own = if let Term::Ghost(read) = self { Some(read.ghost) } else { None };
        own.into_iter().chain(self.children().iter().flat_map(Term::ghosts)).collect()
    }

    pub fn contains(&self, meta: MetaId) -> bool {
        self.any_meta(&|found| found == meta)
    }
}
