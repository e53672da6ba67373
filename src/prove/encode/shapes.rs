//! The expressions among which a small universe chooses. No proof depends on this file.

use rustc_hash::FxHashMap;

use super::value::operator_term;
use super::{Encoder, Env, Shape, Sym, Syntax};
use crate::il::{BinaryOp, Cast, Operator, UnaryOp};
use crate::prove::smt::{Sort, Term};
use crate::rules::{self, Meta, Type, WidthTerm};

impl Encoder<'_> {
    /// One of the general shapes of this level or, with `patterns`, an instance of one of the vocabulary's. The caller
    /// must demand that it is admissible and has this `width`.
    pub(super) fn small_expression(&mut self, level: u8, patterns: bool, width: Term) -> Syntax {
        let address = self.default_width();
        let mut shapes = vec![self.variable_leaf(width), self.int_leaf(width)];
        // The shapes exclude each other, so they can share their leaves.
        let (variable, other, third) = (shapes[0].clone(), self.any_leaf(width), self.any_leaf(width));
        if level >= 1 {
            let is_address = width == address;
            let pointer = if is_address { variable.clone() } else { self.variable_leaf(address) };
            let (taken, loaded) = (self.address_leaf(), self.load_of(pointer.clone(), width));
            shapes.extend([taken, loaded, self.binary_of(BinaryOp::Add, &variable, &other)]);
            if level >= 2 {
                let index = if is_address { other.clone() } else { self.any_leaf(address) };
                let element = self.node(Shape::Offset, Term::TRUE, address, [pointer.clone(), index]);
                let (test, through, taken) =
                    (self.constant("shape", Sort::Bool), self.variable_leaf(address), self.address_leaf());
                let reading = Syntax::either(test, third, self.load_of(through, width));
                shapes.extend([
                    element.clone(),
                    self.load_of(element, width),
                    self.load_of(self.load_of(pointer, address), width),
                    self.load_of(taken, width),
                    self.node(Shape::Unary, operator_term(Operator::Unary(UnaryOp::Neg)), width, [variable.clone()]),
                    self.binary_of(BinaryOp::Eq, &variable, &other),
                    self.binary_of(BinaryOp::Sub, &variable, &other),
                    self.node(Shape::Conditional, Term::TRUE, width, [other, variable, reading]),
                ]);
            }
            if level >= 2 && self.is_mixed() {
                let source = self.new_width();
                let source = self.variable_leaf(source);
                shapes.extend(Cast::ALL.map(|cast| self.node(Shape::Cast(cast), Term::TRUE, width, [source.clone()])));
            }
        }
        for (metas, pattern) in self.vocabulary.patterns.iter().filter(|_| patterns) {
            shapes.push(self.pattern_instance(metas, pattern, level, width));
        }
        shapes.retain(|shape| shape.is_well_typed() & shape.width().equals(width) != Term::FALSE);
        self.choose(shapes)
    }

    /// `pattern` with something small for each metavariable.
    fn pattern_instance(&mut self, metas: &[Meta], pattern: &rules::Term, level: u8, width: Term) -> Syntax {
        let class_of = |width: WidthTerm| rules::class_of(metas, width);
        let own = match pattern.clone().width_source() {
            rules::Term::Meta(meta) => WidthTerm::Of(*meta),
            source => source.own_width().unwrap_or(WidthTerm::Default),
        };
        let mut widths = FxHashMap::from_iter([(class_of(own), width)]);
        let mut env = Env::new(metas);
        for id in pattern.anchors().into_iter().chain(pattern.metas()) {
            let meta = &metas[id.index()];
            let class = class_of(if meta.ty == Type::Width { WidthTerm::Variable(id) } else { WidthTerm::Of(id) });
            let width = match class.constant() {
                Some(constant) => self.concrete_width(constant),
                None => *widths.entry(class).or_insert_with(|| self.new_width()),
            };
            let (part, valid) = match meta.ty {
                _ if env.values[id.index()].as_ref().is_some_and(|part| !matches!(part, Sym::Width(_))) => continue,
                Type::Width => (Sym::Width(width), Term::TRUE),
                _ if !pattern.contains(id) => (Sym::Width(width), Term::TRUE),
                Type::Expr => (Sym::Expr(self.small_expression(level.min(1), false, width)), Term::TRUE),
                _ => self.unknown(meta, Some(width), None),
            };
            self.axioms.push(valid);
            env.set(id, part);
        }
        self.syntax(pattern, &env)
    }

    /// Prefers the earlier of `shapes`, which is not empty.
    fn choose(&mut self, mut shapes: Vec<Syntax>) -> Syntax {
        let last = shapes.remove(shapes.len() - 1);
        let tests: Vec<Term> = shapes.iter().map(|_| self.constant("shape", Sort::Bool)).collect();
        self.preferences.extend((1..=tests.len().min(5)).rev().map(|count| Term::any(tests[..count].iter().copied())));
        shapes.into_iter().zip(tests).rev().fold(last, |rest, (shape, test)| Syntax::either(test, shape, rest))
    }

    fn load_of(&self, address: Syntax, width: Term) -> Syntax {
        self.node(Shape::Load, Term::TRUE, width, [address])
    }

    fn binary_of(&self, op: BinaryOp, left: &Syntax, right: &Syntax) -> Syntax {
        self.node(Shape::Binary, operator_term(Operator::Binary(op)), left.width(), [left.clone(), right.clone()])
    }

    fn some_variable(&mut self) -> Term {
        let variable = self.constant("variable", self.block_sort());
        self.axioms.push(self.is_local(variable));
        variable
    }

    fn variable_leaf(&mut self, width: Term) -> Syntax {
        let variable = self.some_variable();
        self.node(Shape::Var, variable, width, []).only_if(self.variable_width(variable).equals(width))
    }

    fn address_leaf(&mut self) -> Syntax {
        let variable = self.some_variable();
        self.node(Shape::AddressOf, variable, self.default_width(), [])
    }

    fn int_leaf(&mut self, width: Term) -> Syntax {
        let name = self.symbol("literal");
        self.node(Shape::Int, self.unknown_number(&name, &[], width), width, [])
    }

    fn any_leaf(&mut self, width: Term) -> Syntax {
        Syntax::either(self.constant("shape", Sort::Bool), self.int_leaf(width), self.variable_leaf(width))
    }
}
