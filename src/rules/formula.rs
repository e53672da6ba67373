//! Typed terms and formulas, with names resolved and defs inlined.

use super::{FactId, GhostId};
use crate::il::{BinaryOp, Form, Int, UnaryOp};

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
}

impl Type {
    pub const ALL: [Type; 8] =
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
        }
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

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Meta {
    pub name: String,
    pub ty: Type,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Limit {
    Min,
    Max,
    Width,
}

/// Where a term stands decides how it is read.
///
/// - Where an `Expr` is wanted, it is syntax. It is stuck if it is no `Expr` of the procedure (see [`Type::Expr`]), or
///   gives an `Op` the wrong number of operands.
/// - Where an `Int` is wanted, it is computed, and holds no `Var`, `Expr` or pointer.
/// - In a meaning, it is the value that the syntax has in the state.
/// - Where a `Var`, `Proc` or `Op` is wanted, it is a `Meta`; where a `Node` is, a `Meta`, `Here` or `Ghost`.
///
/// A stuck term makes its atom false, and a conclusion that has one is not drawn.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Term {
    /// As written: `IntModel::literal` gives its value.
    Literal(Int),
    Limit(Limit),
    Meta(MetaId),
    AddressOf(MetaId),
    Load(Box<Term>),
    Offset(Box<[Term; 2]>),
    Unary(UnaryOp, Box<Term>),
    Binary(BinaryOp, Box<[Term; 2]>),
    /// An `Op` metavariable, applied to one or two operands.
    Apply(MetaId, Vec<Term>),
    Conditional(Box<[Term; 3]>),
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
            Term::Literal(_) | Term::Limit(_) | Term::Meta(_) | Term::AddressOf(_) | Term::Here => &[],
            Term::Load(child) | Term::Unary(_, child) => std::slice::from_ref(child),
            Term::Offset(children) | Term::Binary(_, children) => &children[..],
            Term::Conditional(children) => &children[..],
            Term::Apply(_, children) | Term::Ghost(GhostRead { keys: children, .. }) => children,
        }
    }

    pub fn children_mut(&mut self) -> &mut [Term] {
        match self {
            Term::Literal(_) | Term::Limit(_) | Term::Meta(_) | Term::AddressOf(_) | Term::Here => &mut [],
            Term::Load(child) | Term::Unary(_, child) => std::slice::from_mut(child),
            Term::Offset(children) | Term::Binary(_, children) => &mut children[..],
            Term::Conditional(children) => &mut children[..],
            Term::Apply(_, children) | Term::Ghost(GhostRead { keys: children, .. }) => children,
        }
    }

    /// Visits every subterm, parents first.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Term)) {
        visit(self);
        self.children().iter().for_each(|child| child.walk(visit));
    }

    /// Whether some metavariable in it passes `test`.
    pub fn any_meta(&self, test: &impl Fn(MetaId) -> bool) -> bool {
        matches!(self, Term::Meta(meta) | Term::AddressOf(meta) | Term::Apply(meta, _) if test(*meta))
            || self.children().iter().any(|child| child.any_meta(test))
    }

    /// Its metavariables in the order of their occurrences, with repeats.
    pub fn metas(&self) -> smallvec::SmallVec<[MetaId; 8]> {
        let mut metas = smallvec::SmallVec::new();
        self.walk(&mut |part| {
            if let Term::Meta(meta) | Term::AddressOf(meta) | Term::Apply(meta, _) = part {
                metas.push(*meta);
            }
        });
        metas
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

/// A statement with metavariables. As a replacement, a call keeps the callee and arguments of the call it replaces.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct StmtPattern {
    pub form: Form,
    /// Present exactly when the form has a target.
    pub target: Option<MetaId>,
    pub callee: Option<MetaId>,
    /// Syntax, in the order of `Stmt::operands`. A call's arguments are not matched.
    pub operands: Vec<Term>,
}

/// The edges on which a fact is read or concluded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum At {
    /// The one point of a rule that has no `@`.
    Point,
    In,
    /// Concluded on every outgoing edge. Read as the merge over them, and as absent at a `return`, which has none.
    Out,
    /// That edge of an `if`. Other statements do not have it: nothing is concluded there, and nothing is read.
    Branch(bool),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FactAtom {
    pub fact: FactId,
    /// Keys, then values. Each is read by its parameter's type.
    pub arguments: Vec<Term>,
    pub at: At,
}

/// `_`, `forall` and `=>` are written with `Exists`, `Not` and `And`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Formula {
    Bool(bool),
    Not(Box<Formula>),
    And(Vec<Formula>),
    Or(Vec<Formula>),
    Exists(Vec<MetaId>, Box<Formula>),
    /// The term is an integer other than 0. In a premise, it is a computed `Int`.
    Holds(Term),
    /// Two terms of this type are the same thing. `Expr`s are compared as syntax.
    Same(Type, [Term; 2]),

    // Premises and ghost definitions.
    Stmt(StmtPattern),
    Fact(FactAtom),
    Assigns(MetaId),
    Uses(MetaId),
    Loads,
    /// The syntax is a subexpression that the statement reads.
    Occurs(Term),
    Mentions(Term, MetaId),
    ReadsMemory(Term),
    AddressTaken(MetaId),
    IsParameter(MetaId),

    // Meanings and ghost definitions.
    Defined(Term),
    IsInt(Term),
    IsPointer(Term),
    Ghost(GhostRead),

    // Ghost definitions. The term is a pointer, evaluated before the step.
    /// The statement assigns or stores to the cell, or it is a call after which the cell is live and differs.
    Writes(Term),
    /// The block comes to exist during the statement.
    Allocates(Term),
}

impl Formula {
    pub fn negated(self) -> Formula {
        Formula::Not(Box::new(self))
    }

    pub fn exists(metas: Vec<MetaId>, body: Formula) -> Formula {
        if metas.is_empty() { body } else { Formula::Exists(metas, Box::new(body)) }
    }

    pub fn children(&self) -> &[Formula] {
        match self {
            Formula::Not(child) | Formula::Exists(_, child) => std::slice::from_ref(child),
            Formula::And(children) | Formula::Or(children) => children,
            _ => &[],
        }
    }

    pub fn children_mut(&mut self) -> &mut [Formula] {
        match self {
            Formula::Not(child) | Formula::Exists(_, child) => std::slice::from_mut(child),
            Formula::And(children) | Formula::Or(children) => children,
            _ => &mut [],
        }
    }

    /// The terms of an atom.
    pub fn terms(&self) -> &[Term] {
        use Formula::*;
        match self {
            Holds(term)
            | Occurs(term)
            | Mentions(term, _)
            | ReadsMemory(term)
            | Defined(term)
            | IsInt(term)
            | IsPointer(term)
            | Writes(term)
            | Allocates(term) => std::slice::from_ref(term),
            Same(_, terms) => terms,
            Stmt(StmtPattern { operands: terms, .. })
            | Fact(FactAtom { arguments: terms, .. })
            | Ghost(GhostRead { keys: terms, .. }) => terms,
            Bool(_) | Not(_) | And(_) | Or(_) | Exists(..) | Assigns(_) | Uses(_) | Loads | AddressTaken(_)
            | IsParameter(_) => &[],
        }
    }

    pub fn terms_mut(&mut self) -> &mut [Term] {
        use Formula::*;
        match self {
            Holds(term)
            | Occurs(term)
            | Mentions(term, _)
            | ReadsMemory(term)
            | Defined(term)
            | IsInt(term)
            | IsPointer(term)
            | Writes(term)
            | Allocates(term) => std::slice::from_mut(term),
            Same(_, terms) => terms,
            Stmt(StmtPattern { operands: terms, .. })
            | Fact(FactAtom { arguments: terms, .. })
            | Ghost(GhostRead { keys: terms, .. }) => terms,
            Bool(_) | Not(_) | And(_) | Or(_) | Exists(..) | Assigns(_) | Uses(_) | Loads | AddressTaken(_)
            | IsParameter(_) => &mut [],
        }
    }

    /// The metavariables that an atom holds outside its terms.
    fn direct_metas(&self) -> [Option<MetaId>; 2] {
        use Formula::*;
        match self {
            Assigns(meta) | Uses(meta) | Mentions(_, meta) | AddressTaken(meta) | IsParameter(meta) => {
                [Some(*meta), None]
            }
            Stmt(pattern) => [pattern.target, pattern.callee],
            _ => [None, None],
        }
    }

    /// Visits every subformula, parents first.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Formula)) {
        visit(self);
        self.children().iter().for_each(|child| child.walk(visit));
    }

    pub fn walk_mut(&mut self, visit: &mut impl FnMut(&mut Formula)) {
        visit(self);
        self.children_mut().iter_mut().for_each(|child| child.walk_mut(visit));
    }

    /// Visits every subterm of every atom.
    pub fn walk_terms<'a>(&'a self, visit: &mut impl FnMut(&'a Term)) {
        self.walk(&mut |part| part.terms().iter().for_each(|term| term.walk(visit)));
    }

    /// Whether some subformula, this one included, passes `test`.
    pub fn any(&self, test: &impl Fn(&Formula) -> bool) -> bool {
        test(self) || self.children().iter().any(|child| child.any(test))
    }

    pub fn contains(&self, meta: MetaId) -> bool {
        self.any(&|part| {
            part.direct_metas().contains(&Some(meta)) || part.terms().iter().any(|term| term.contains(meta))
        })
    }

    pub fn facts(&self) -> Vec<&FactAtom> {
        let mut atoms = Vec::new();
        self.walk(&mut |part| {
            if let Formula::Fact(atom) = part {
                atoms.push(atom);
            }
        });
        atoms
    }

    /// Every ghost variable that it reads, possibly more than once.
    pub fn ghosts(&self) -> Vec<GhostId> {
        let mut ghosts = Vec::new();
        self.walk(&mut |part| {
            if let Formula::Ghost(read) = part {
                ghosts.push(read.ghost);
            }
            ghosts.extend(part.terms().iter().flat_map(Term::ghosts));
        });
        ghosts
    }

    /// Whether it depends on the current statement.
    pub fn reads_statement(&self) -> bool {
        use Formula::*;
        self.any(&|part| {
            matches!(part, Stmt(_) | Assigns(_) | Uses(_) | Loads | Occurs(_)) || part.terms().contains(&Term::Here)
        })
    }
}
