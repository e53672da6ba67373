//! Compiles terms to values and to patterns.

use fixedbitset::FixedBitSet;

use super::plan::{Application, Constant, Pattern, Value};
use crate::analyze::integers::IntWords;
use crate::analyze::term_heads::fixed_head;
use crate::analyze::terms::width_word;
use crate::il::{Head, Int, Integers, Width};
use crate::rules::{Meta, MetaId, Term, Type, WidthTerm, WidthTest};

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

    /// It is stuck where the model lacks the width.
    pub fn width(&self, width: WidthTerm) -> Value {
        match width {
            WidthTerm::Variable(meta) | WidthTerm::Of(meta) if self.model.is_mixed() => {
                Value::WidthOf(self.metas[meta.index()].ty, meta.index())
            }
            _ => width.value(self.model, |_| None).map_or(Value::Stuck, |width| Value::Word(width_word(width))),
        }
    }

    /// Only for `mixed`. Another model decides each test before any plan is made.
    pub fn width_test(&self, test: &WidthTest) -> WidthTest<Value> {
        test.map(|width| self.width(*width))
    }

    /// `None` is stuck.
    pub fn integer(&self, value: Option<Int>) -> Value {
        let Some(value) = value else { return Value::Stuck };
        IntWords::fixed_word(self.model, &value).map_or(Value::Large(value), Value::Word)
    }

    fn constant(&self, term: &Term, width: WidthTerm) -> Value {
        let at = |width: Width| self.integer(term.constant(self.model, width));
        if self.model.is_mixed() && width.meta().is_some() {
            let (term, width, usual) = (term.clone(), self.width(width), Width::IN_PROGRAMS.map(at));
            return Value::Constant(Box::new(Constant { term, width, usual }));
        }
        width.value(self.model, |_| None).map_or(Value::Stuck, at)
    }

    fn computed(&self, term: &Term) -> Value {
        let child = |term: &Term| self.computed(term);
        match term {
            Term::Meta(meta) => Value::Slot(meta.index()),
            Term::Literal(_, width) | Term::Limit(_, width) => self.constant(term, *width),
            Term::Unary(op, operand) => Value::Unary(*op, Box::new(child(operand))),
            Term::Binary(op, operands) => Value::Binary(*op, Box::new(operands.each_ref().map(child))),
            Term::Apply(op, operands) => Value::Apply(op.index(), operands.iter().map(child).collect()),
            Term::Conditional(parts) => Value::Conditional(Box::new(parts.each_ref().map(child))),
            Term::Cast(cast, to, operand) => Value::Cast(*cast, Box::new([self.width(*to), child(operand)])),
            Term::Defined(operator, width, operands) => {
                let (operator, operands) = (operator.clone(), operands.iter().map(child).collect());
                Value::Defined(Box::new(Application { operator, width: self.width(*width), operands }))
            }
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
            (Term::Cast(..), _) if !self.model.is_mixed() => Value::Stuck,
            (Term::Load(operand, width) | Term::Cast(_, width, operand), Some(head)) => {
                Value::SizedTree(head, Box::new([self.width(*width), self.syntax(operand)]))
            }
            (Term::Defined(operator, width, _), _) => {
                let (operator, width) = (operator.clone(), self.width(*width));
                Value::DefinedTree(Box::new(Application { operator, width, operands: children() }))
            }
            (_, Some(head)) => Value::Tree(head, children()),
            (_, None) => Value::Stuck,
        }
    }

    /// Whether knowing what `term` stands for settles the metavariables in it that are not `bound`.
    pub fn can_match(ty: Type, term: &Term, bound: &FixedBitSet) -> bool {
        ty == Type::Expr || matches!(term, Term::Meta(_)) || !term.any_meta(&|meta| !bound.contains(meta.index()))
    }

    /// `term` must pass `can_match`, and have no anchors. Adds to `bound` what the pattern binds.
    pub fn pattern(&self, ty: Type, term: &Term, bound: &mut FixedBitSet) -> Pattern {
        let width = match term.own_width().filter(|_| ty == Type::Expr) {
            Some(WidthTerm::Variable(meta)) => self.pattern(Type::Width, &Term::Meta(meta), bound),
            Some(width) if self.model.is_mixed() || width != WidthTerm::Default => Pattern::Equal(self.width(width)),
            _ => return self.pattern_of_any_width(ty, term, bound),
        };
        Pattern::Sized(Box::new([width, self.pattern_of_any_width(ty, term, bound)]))
    }

    fn pattern_of_any_width(&self, ty: Type, term: &Term, bound: &mut FixedBitSet) -> Pattern {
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
            (Term::Defined(operator, _, operands), _) => {
                let operands = operands.iter().map(|child| self.pattern(ty, child, bound));
                Pattern::DefinedTree(operator.clone(), operands.collect())
            }
            (_, Some(head)) => {
                Pattern::Tree(head, term.children().iter().map(|child| self.pattern(ty, child, bound)).collect())
            }
            (_, None) => Pattern::Equal(Value::Stuck),
        }
    }
}
