//! Typed formulas, with names resolved and defs inlined.

use super::{FactId, GhostId, GhostRead, MetaId, Term, Type, WidthTerm, WidthTest};
use crate::il::BinaryOp;
use crate::il::Form;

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
    /// From a declared type, or from inference. Each metavariable in it counts as an occurrence.
    Width(WidthTest),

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
    /// The variable is a parameter that takes only integers.
    IsIntegerParameter(MetaId),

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

    /// Makes it the conjunction of itself and `more`.
    pub fn require(&mut self, more: impl IntoIterator<Item = Formula>) {
        for part in more {
            match self {
                Formula::And(parts) => parts.push(part),
                Formula::Bool(true) => *self = part,
                _ => *self = Formula::And(vec![std::mem::replace(self, Formula::Bool(true)), part]),
            }
        }
    }

    /// A pattern that the statement fits wherever this holds.
    pub fn required_pattern(&self) -> Option<&StmtPattern> {
        match self {
            Formula::Stmt(pattern) => Some(pattern),
            Formula::And(_) | Formula::Exists(..) => self.children().iter().find_map(Formula::required_pattern),
            _ => None,
        }
    }

    /// Visits each width that a term states or a test speaks of.
    pub fn change_widths(&mut self, change: &mut impl FnMut(&mut WidthTerm)) {
        self.walk_mut(&mut |part| {
            if let Formula::Width(test) = part {
                test.widths_mut().iter_mut().for_each(&mut *change);
            }
            part.terms_mut().iter_mut().for_each(|term| term.change_widths(change));
        });
    }

    /// Each `M == term` that it demands, where both sides are computed.
    pub fn equations(&self) -> Vec<(MetaId, &Term)> {
        match self {
            Formula::And(parts) => parts.iter().flat_map(Formula::equations).collect(),
            Formula::Holds(Term::Binary(BinaryOp::Eq, sides)) => match &**sides {
                [Term::Meta(meta), term] => vec![(*meta, term)],
                _ => Vec::new(),
            },
            _ => Vec::new(),
        }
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
            Bool(_)
            | Not(_)
            | And(_)
            | Or(_)
            | Exists(..)
            | Assigns(_)
            | Uses(_)
            | Loads
            | AddressTaken(_)
            | IsParameter(_)
            | IsIntegerParameter(_)
            | Width(_) => &[],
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
            Bool(_)
            | Not(_)
            | And(_)
            | Or(_)
            | Exists(..)
            | Assigns(_)
            | Uses(_)
            | Loads
            | AddressTaken(_)
            | IsParameter(_)
            | IsIntegerParameter(_)
            | Width(_) => &mut [],
        }
    }

    /// The metavariables that an atom holds outside its terms.
    pub fn direct_metas(&self) -> [Option<MetaId>; 2] {
        use Formula::*;
        match self {
            Assigns(meta)
            | Uses(meta)
            | Mentions(_, meta)
            | AddressTaken(meta)
            | IsParameter(meta)
            | IsIntegerParameter(meta) => [Some(*meta), None],
            Width(test) => [0, 1].map(|position| test.widths().get(position)?.meta()),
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
