//! Compiles terms to values and to patterns.

use fixedbitset::FixedBitSet;

use super::plan::{Pattern, Value};
use crate::analyze::term_heads::fixed_head;
use crate::analyze::terms::Terms;
use crate::il::{Head, Integers, Width};
use crate::rules::{Meta, MetaId, Term, Type};

#[derive(Clone, Copy)]
pub(super) struct TermCompiler<'a> {
    pub model: Integers,
    pub metas: &'a [Meta],
}

impl TermCompiler<'_> {
    /// What `term` stands for where a `ty` is wanted.
    pub fn value(&self, ty: Type, term: &Term) -> Value {
        if ty == Type::Expr { self.syntax(term) } else { self.computed(term) }
    }

    fn computed(&self, term: &Term) -> Value {
        let child = |term: &Term| self.computed(term);
        match term {
            Term::Meta(meta) => Value::Slot(meta.index()),
            Term::Literal(..) | Term::Limit(..) => match term.constant(self.model, Width::DEFAULT) {
                Some(value) => Terms::small_word(self.model, &value).map_or(Value::Large(value), Value::Word),
                None => Value::Stuck,
            },
            Term::Unary(op, operand) => Value::Unary(*op, Box::new(child(operand))),
            Term::Binary(op, operands) => Value::Binary(*op, Box::new(operands.each_ref().map(child))),
            Term::Apply(op, operands) => Value::Apply(op.index(), operands.iter().map(child).collect()),
            Term::Conditional(parts) => Value::Conditional(Box::new(parts.each_ref().map(child))),
            Term::Cast(..) | Term::Defined(..) => todo!("engine"),
            Term::AddressOf(_) | Term::Load(..) | Term::Offset(_) | Term::Here | Term::Ghost(_) => Value::Stuck,
        }
    }

    fn syntax(&self, term: &Term) -> Value {
        let children = || term.children().iter().map(|child| self.syntax(child)).collect();
        match (term, fixed_head(term, self.metas)) {
            (_, Some(head @ Head::Int)) => Value::Leaf(head, Box::new(self.computed(term))),
            // A variable and the expression that reads it have the same word.
            (Term::Meta(meta), _) => Value::Slot(meta.index()),
            (Term::AddressOf(meta), _) => Value::Leaf(Head::AddressOf, Box::new(Value::Slot(meta.index()))),
            (Term::Apply(op, _), _) => Value::OperatorTree(op.index(), children()),
            (_, Some(head)) => Value::Tree(head, children()),
            (_, None) => Value::Stuck,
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
        match (term, fixed_head(term, self.metas)) {
            (Term::Meta(meta), Some(head)) if ty == Type::Expr => Pattern::Leaf(head, Box::new(whole(*meta))),
            (Term::Meta(meta), _) => whole(*meta),
            _ if ty != Type::Expr => Pattern::Equal(self.computed(term)),
            (_, Some(head @ Head::Int)) => Pattern::Leaf(head, Box::new(Pattern::Equal(self.computed(term)))),
            (Term::AddressOf(meta), _) => Pattern::Leaf(Head::AddressOf, Box::new(whole(*meta))),
            (Term::Apply(op, operands), _) => {
                let op = Box::new(whole(*op));
                Pattern::OperatorTree(op, operands.iter().map(|child| self.pattern(ty, child, bound)).collect())
            }
            (_, Some(head)) => {
                Pattern::Tree(head, term.children().iter().map(|child| self.pattern(ty, child, bound)).collect())
            }
            (_, None) => Pattern::Equal(Value::Stuck),
        }
    }
}
