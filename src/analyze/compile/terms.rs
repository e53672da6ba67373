//! Compiles terms to values and to patterns.

use fixedbitset::FixedBitSet;

use super::plan::{Pattern, Value};
use crate::analyze::store::{Head, Terms};
use crate::il::{IntModel, Operator};
use crate::rules::{Meta, MetaId, Term, Type};

#[derive(Clone, Copy)]
pub(super) struct TermCompiler<'a> {
    pub model: IntModel,
    pub metas: &'a [Meta],
}

fn head(term: &Term) -> Option<Head> {
    Some(match term {
        Term::Load(_) => Head::Load,
        Term::Offset(_) => Head::Offset,
        Term::Conditional(_) => Head::Conditional,
        Term::Unary(op, _) => Head::Operator(Operator::Unary(*op)),
        Term::Binary(op, _) => Head::Operator(Operator::Binary(*op)),
        _ => return None,
    })
}

impl TermCompiler<'_> {
    /// The kind of leaf that a metavariable is where it stands in syntax.
    fn leaf(&self, meta: MetaId) -> Option<Head> {
        match self.metas[meta.index()].ty {
            Type::Var => Some(Head::Var),
            Type::Int => Some(Head::Int),
            _ => None,
        }
    }

    /// What `term` stands for where a `ty` is wanted.
    pub fn value(&self, ty: Type, term: &Term) -> Value {
        if ty == Type::Expr { self.syntax(term) } else { self.computed(term) }
    }

    fn computed(&self, term: &Term) -> Value {
        let child = |term: &Term| self.computed(term);
        match term {
            Term::Meta(meta) => Value::Slot(meta.index()),
            Term::Literal(_) | Term::Limit(_) => match term.constant(self.model) {
                Some(value) => Terms::small_word(self.model, &value).map_or(Value::Large(value), Value::Word),
                None => Value::Stuck,
            },
            Term::Unary(op, operand) => Value::Unary(*op, Box::new(child(operand))),
            Term::Binary(op, operands) => Value::Binary(*op, Box::new(operands.each_ref().map(child))),
            Term::Apply(op, operands) => Value::Apply(op.index(), operands.iter().map(child).collect()),
            Term::Conditional(parts) => Value::Conditional(Box::new(parts.each_ref().map(child))),
            Term::AddressOf(_) | Term::Load(_) | Term::Offset(_) | Term::Here | Term::Ghost(_) => Value::Stuck,
        }
    }

    fn syntax(&self, term: &Term) -> Value {
        let children = || term.children().iter().map(|child| self.syntax(child)).collect();
        match term {
            // A variable and the expression that reads it have one word.
            Term::Meta(meta) if self.leaf(*meta) != Some(Head::Int) => Value::Slot(meta.index()),
            Term::Meta(_) | Term::Literal(_) | Term::Limit(_) => Value::Leaf(Head::Int, Box::new(self.computed(term))),
            Term::AddressOf(meta) => Value::Leaf(Head::AddressOf, Box::new(Value::Slot(meta.index()))),
            Term::Apply(op, _) => Value::OperatorTree(op.index(), children()),
            _ => head(term).map_or(Value::Stuck, |head| Value::Tree(head, children())),
        }
    }

    /// Whether knowing what `term` stands for settles the metavariables in it that are not `bound`.
    pub fn can_match(ty: Type, term: &Term, bound: &FixedBitSet) -> bool {
        ty == Type::Expr || matches!(term, Term::Meta(_)) || !term.any_meta(&|meta| !bound.contains(meta.index()))
    }

    /// `term` must pass `can_match`. Adds to `bound` what the pattern binds.
    pub fn pattern(&self, ty: Type, term: &Term, bound: &mut FixedBitSet) -> Pattern {
        let mut whole = |meta: MetaId| {
            bound.grow(meta.index() + 1);
            if bound.put(meta.index()) {
                Pattern::Equal(Value::Slot(meta.index()))
            } else {
                Pattern::Bind(meta.index())
            }
        };
        match term {
            Term::Meta(meta) => match self.leaf(*meta) {
                Some(head) if ty == Type::Expr => Pattern::Leaf(head, Box::new(whole(*meta))),
                _ => whole(*meta),
            },
            _ if ty != Type::Expr => Pattern::Equal(self.computed(term)),
            Term::Literal(_) | Term::Limit(_) => {
                Pattern::Leaf(Head::Int, Box::new(Pattern::Equal(self.computed(term))))
            }
            Term::AddressOf(meta) => Pattern::Leaf(Head::AddressOf, Box::new(whole(*meta))),
            Term::Apply(op, operands) => {
                let op = Box::new(whole(*op));
                Pattern::OperatorTree(op, operands.iter().map(|child| self.pattern(ty, child, bound)).collect())
            }
            _ => head(term).map_or(Pattern::Equal(Value::Stuck), |head| {
                Pattern::Tree(head, term.children().iter().map(|child| self.pattern(ty, child, bound)).collect())
            }),
        }
    }

    /// Whether the syntax `term` can stand for an expression with this constructor.
    pub fn admits(&self, term: &Term, found: Head) -> bool {
        match term {
            Term::Meta(meta) => self.leaf(*meta).is_none_or(|head| head == found),
            Term::Literal(_) | Term::Limit(_) => found == Head::Int,
            Term::AddressOf(_) => found == Head::AddressOf,
            Term::Apply(_, operands) => matches!(found, Head::Operator(op) if op.arity() == operands.len()),
            _ => head(term) == Some(found),
        }
    }
}
