//! Expressions as syntax, in which some parts may be unknown.

use std::rc::Rc;

use strum::EnumCount;

use super::value::{OPERATOR_SORT, has_arity};
use super::{Encoder, State, Value};
use crate::prove::smt::{Sort, Term};

pub(super) const EXPR_SORT: Sort = Sort::Uninterpreted("Expr");

/// Tags that no constructor has only give a query more models.
const TAG_SORT: Sort = Sort::numbering(Shape::COUNT);

/// The constructors of expressions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, EnumCount)]
pub(in crate::prove) enum Shape {
    Int,
    Var,
    AddressOf,
    Load,
    Offset,
    Unary,
    Binary,
    Conditional,
}

impl Shape {
    fn children(self) -> usize {
        match self {
            Shape::Int | Shape::Var | Shape::AddressOf => 0,
            Shape::Load | Shape::Unary => 1,
            Shape::Offset | Shape::Binary => 2,
            Shape::Conditional => 3,
        }
    }
}

#[derive(Clone, Debug)]
pub(in crate::prove) enum Syntax {
    /// `label` is the integer, the variable or the operator, and `Term::TRUE` in a shape that has none.
    Node { shape: Shape, label: Term, children: Rc<[Syntax]> },
    /// Any expression that could occur in the procedure. `lemmas` says what is known of it.
    Unknown(Term),
    /// The first where the condition holds, and the second elsewhere.
    Either(Term, Rc<[Syntax; 2]>),
}

/// The parts that an expression has if `fits` holds.
pub(super) struct View {
    pub fits: Term,
    pub label: Term,
    pub children: Rc<[Syntax]>,
}

impl Syntax {
    pub fn leaf(shape: Shape, label: Term) -> Syntax {
        Syntax::node(shape, label, [])
    }

    pub fn node(shape: Shape, label: Term, children: impl Into<Rc<[Syntax]>>) -> Syntax {
        Syntax::Node { shape, label, children: children.into() }
    }

    pub(super) fn either(test: Term, then: Syntax, otherwise: Syntax) -> Syntax {
        Syntax::Either(test, Rc::new([then, otherwise]))
    }

    /// A term that is equal for equal expressions.
    pub(super) fn as_term(&self) -> Term {
        match self {
            Syntax::Node { shape, label, children } => {
                let parts: Vec<Term> = std::iter::once(*label).chain(children.iter().map(Syntax::as_term)).collect();
                Term::apply(&format!("make.{shape:?}"), &parts, EXPR_SORT)
            }
            Syntax::Unknown(expr) => *expr,
            Syntax::Either(test, cases) => test.select(cases[0].as_term(), cases[1].as_term()),
        }
    }

    /// Whether some part of it passes `node`, where `unknown` answers for a whole unknown expression.
    pub(super) fn any_part(&self, node: &impl Fn(Shape, Term) -> Term, unknown: &impl Fn(Term) -> Term) -> Term {
        match self {
            Syntax::Node { shape, label, children } => {
                node(*shape, *label) | Term::any(children.iter().map(|child| child.any_part(node, unknown)))
            }
            Syntax::Unknown(expr) => unknown(*expr),
            Syntax::Either(test, cases) => {
                test.select(cases[0].any_part(node, unknown), cases[1].any_part(node, unknown))
            }
        }
    }

    pub(super) fn mentions(&self, variable: Term) -> Term {
        let reads = |shape: Shape, label: Term| if shape == Shape::Var { label.equals(variable) } else { Term::FALSE };
        self.any_part(&reads, &|expr| Term::apply("mentions", &[expr, variable], Sort::Bool))
    }

    pub(super) fn reads_memory(&self) -> Term {
        self.any_part(&|shape, _| Term::bool(shape == Shape::Load), &|expr| {
            Term::apply("readsMemory", &[expr], Sort::Bool)
        })
    }
}

impl Encoder<'_> {
    /// Whether it could occur in the procedure: it takes only addresses that are taken, and its operators fit.
    pub fn is_admissible(&self, syntax: &Syntax) -> Term {
        let offends = |shape: Shape, label: Term| match shape {
            Shape::AddressOf => !self.is_taken(label),
            Shape::Unary | Shape::Binary => !has_arity(label, shape.children()),
            _ => Term::FALSE,
        };
        !syntax.any_part(&offends, &|_| Term::FALSE)
    }

    /// Takes `syntax` apart as a `shape`. `None` if it is plainly another.
    pub(super) fn view(&mut self, syntax: &Syntax, shape: Shape) -> Option<View> {
        match syntax {
            Syntax::Node { shape: own, label, children } => {
                (*own == shape).then(|| View { fits: Term::TRUE, label: *label, children: children.clone() })
            }
            Syntax::Unknown(expr) => {
                self.unknown_expressions.opened.insert((*expr, shape));
                let select = |name: &str, sort: Sort| Term::apply(&format!("expr.{name}"), &[*expr], sort);
                let label = match shape {
                    Shape::Int => select("int", self.arithmetic.sort()),
                    Shape::Var | Shape::AddressOf => select("var", self.block_sort()),
                    Shape::Unary | Shape::Binary => select("op", OPERATOR_SORT),
                    Shape::Load | Shape::Offset | Shape::Conditional => Term::TRUE,
                };
                let children = (0..shape.children())
                    .map(|index| Syntax::Unknown(select(&format!("child{index}"), EXPR_SORT)))
                    .collect();
                let fits = select("shape", TAG_SORT).equals(Term::numeral(shape as usize, TAG_SORT));
                Some(View { fits, label, children })
            }
            Syntax::Either(test, cases) => match (self.view(&cases[0], shape), self.view(&cases[1], shape)) {
                (Some(then), Some(otherwise)) => {
                    let pairs = then.children.iter().zip(otherwise.children.iter());
                    let children =
                        pairs.map(|(then, otherwise)| Syntax::either(*test, then.clone(), otherwise.clone())).collect();
                    Some(View {
                        fits: test.select(then.fits, otherwise.fits),
                        label: test.select(then.label, otherwise.label),
                        children,
                    })
                }
                (Some(then), None) => Some(View { fits: *test & then.fits, ..then }),
                (None, otherwise) => otherwise.map(|otherwise| View { fits: !*test & otherwise.fits, ..otherwise }),
            },
        }
    }

    pub(super) fn same_syntax(&mut self, left: &Syntax, right: &Syntax) -> Term {
        match (left, right) {
            _ if left.as_term() == right.as_term() => Term::TRUE,
            (Syntax::Node { shape, label, children }, other) | (other, Syntax::Node { shape, label, children }) => {
                let Some(view) = self.view(other, *shape) else { return Term::FALSE };
                let below =
                    children.iter().zip(view.children.iter()).map(|(child, theirs)| self.same_syntax(child, theirs));
                Term::all([view.fits, view.label.equals(*label)].into_iter().chain(below))
            }
            (Syntax::Either(test, cases), other) | (other, Syntax::Either(test, cases)) => {
                test.select(self.same_syntax(&cases[0], other), self.same_syntax(&cases[1], other))
            }
            (Syntax::Unknown(left), Syntax::Unknown(right)) => left.equals(*right),
        }
    }

    pub fn evaluate(&mut self, syntax: &Syntax, state: &State) -> Value {
        match syntax {
            Syntax::Node { shape, label, children } => {
                let operands: Vec<Value> = children.iter().map(|child| self.evaluate(child, state)).collect();
                self.evaluate_node(*shape, *label, &operands, state)
            }
            Syntax::Unknown(expr) => self.unknown_expression_value(*expr, state),
            Syntax::Either(test, cases) => {
                Value::select(*test, self.evaluate(&cases[0], state), self.evaluate(&cases[1], state))
            }
        }
    }

    pub(super) fn evaluate_node(&mut self, shape: Shape, label: Term, operands: &[Value], state: &State) -> Value {
        match shape {
            Shape::Int => self.int(label),
            Shape::Var => self.variable(state, label),
            Shape::AddressOf => self.address_of(label),
            Shape::Load => self.load(state, operands[0]),
            Shape::Offset => self.offset(operands[0], operands[1]),
            Shape::Unary | Shape::Binary => self.apply(label, operands),
            Shape::Conditional => self.conditional(operands[0], operands[1], operands[2]),
        }
    }
}
