//! The expressions among which a small universe chooses. No proof depends on this file.

use super::value::operator_term;
use super::{Encoder, Env, Shape, Syntax};
use crate::il::{BinaryOp, Operator};
use crate::prove::smt::{Sort, Term};
use crate::rules::{MetaId, Type};

impl Encoder<'_> {
    /// One of the general shapes of this level or, with `patterns`, an instance of one of the vocabulary's.
    pub(super) fn small_expression(&mut self, level: u8, patterns: bool) -> Syntax {
        let mut shapes = vec![self.variable_leaf(Shape::Var), self.int_leaf()];
        // The shapes exclude each other, so they can share their leaves.
        let (variable, other, third) = (shapes[0].clone(), self.any_leaf(), self.any_leaf());
        let load = |address: Syntax| Syntax::node(Shape::Load, Term::TRUE, [address]);
        let binary = |op: BinaryOp| {
            Syntax::node(Shape::Binary, operator_term(Operator::Binary(op)), [variable.clone(), other.clone()])
        };
        if level >= 1 {
            shapes.extend([self.variable_leaf(Shape::AddressOf), load(variable.clone()), binary(BinaryOp::Add)]);
        }
        if level >= 2 {
            let element = Syntax::node(Shape::Offset, Term::TRUE, [variable.clone(), other.clone()]);
            let reading =
                Syntax::either(self.constant("shape", Sort::Bool), third, load(self.variable_leaf(Shape::Var)));
            let conditional = Syntax::node(Shape::Conditional, Term::TRUE, [other.clone(), variable.clone(), reading]);
            let negation =
                Syntax::node(Shape::Unary, operator_term(Operator::Unary(crate::il::UnaryOp::Neg)), [variable.clone()]);
            shapes.extend([
                element.clone(),
                load(element),
                load(load(variable.clone())),
                load(self.variable_leaf(Shape::AddressOf)),
                negation,
                binary(BinaryOp::Eq),
                binary(BinaryOp::Sub),
                conditional,
            ]);
        }
        for (metas, pattern) in self.vocabulary.patterns.iter().filter(|_| patterns) {
            let mut env = Env::new(metas);
            for id in (0..metas.len() as u32).map(MetaId).filter(|id| pattern.contains(*id)) {
                let meta = &metas[id.index()];
                let (part, valid) = match meta.ty {
                    Type::Expr => (super::Sym::Expr(self.small_expression(level.min(1), false)), Term::TRUE),
                    _ => self.unknown(meta, None),
                };
                self.axioms.push(valid);
                env.set(id, part);
            }
            shapes.push(self.syntax(pattern, &env));
        }
        self.choose(shapes)
    }

    /// Prefers the earlier of `shapes`, which is not empty.
    fn choose(&mut self, mut shapes: Vec<Syntax>) -> Syntax {
        let last = shapes.remove(shapes.len() - 1);
        let tests: Vec<Term> = shapes.iter().map(|_| self.constant("shape", Sort::Bool)).collect();
        self.preferences.extend((1..=tests.len().min(5)).rev().map(|count| Term::any(tests[..count].iter().copied())));
        shapes.into_iter().zip(tests).rev().fold(last, |rest, (shape, test)| Syntax::either(test, shape, rest))
    }

    fn variable_leaf(&mut self, shape: Shape) -> Syntax {
        let variable = self.constant("variable", self.block_sort());
        self.axioms.push(self.is_local(variable));
        Syntax::leaf(shape, variable)
    }

    fn int_leaf(&mut self) -> Syntax {
        Syntax::leaf(Shape::Int, self.constant("literal", self.arithmetic.sort()))
    }

    fn any_leaf(&mut self) -> Syntax {
        Syntax::either(self.constant("shape", Sort::Bool), self.int_leaf(), self.variable_leaf(Shape::Var))
    }
}
