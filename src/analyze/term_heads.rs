//! Relates the terms of rules to the heads of the expressions that they stand for.

use crate::il::{Head, Operator};
use crate::rules::{Meta, Term, Type};

/// The head of every expression that `term` stands for, where it is read as syntax. `None` if the head can vary, as
/// for an `Expr` or `Op` metavariable, or if the term is not syntax.
pub(super) fn fixed_head(term: &Term, metas: &[Meta]) -> Option<Head> {
    match term {
        Term::Meta(meta) => match metas[meta.index()].ty {
            Type::Var => Some(Head::Var),
            Type::Int => Some(Head::Int),
            Type::Expr | Type::Node | Type::Proc | Type::Op | Type::Cell | Type::Block | Type::Width => None,
        },
        Term::Literal(..) | Term::Limit(..) => Some(Head::Int),
        Term::AddressOf(_) => Some(Head::AddressOf),
        Term::Load(..) => Some(Head::Load),
        Term::Offset(_) => Some(Head::Offset),
        Term::Conditional(_) => Some(Head::Conditional),
        Term::Unary(op, _) => Some(Head::Operator(Operator::Unary(*op))),
        Term::Binary(op, _) => Some(Head::Operator(Operator::Binary(*op))),
        Term::Cast(cast, ..) => Some(Head::Cast(*cast)),
        Term::Defined(..) => Some(Head::Defined),
        Term::Apply(..) | Term::Here | Term::Ghost(_) => None,
    }
}

/// Whether `pattern` may match an expression that has this head. The children are not considered.
pub(crate) fn admits_head(pattern: &Term, metas: &[Meta], head: Head) -> bool {
    match pattern {
        Term::Meta(meta) if metas[meta.index()].ty == Type::Expr => true,
        Term::Apply(_, operands) => matches!(head, Head::Operator(op) if op.arity() == operands.len()),
        _ => fixed_head(pattern, metas) == Some(head),
    }
}
