//! Expressions as syntax, in which some parts may be unknown.

use std::rc::Rc;

use super::value::{OPERATOR_SORT, has_arity};
use super::widths::{self, is_narrower};
use super::{Encoder, State, Value};
use crate::il::Cast;
use crate::prove::smt::{Sort, Term};

pub(super) const EXPR_SORT: Sort = Sort::Uninterpreted("Expr");

/// Tags that no shape has stand for the operators of other rule files.
const TAG_SORT: Sort = Sort::BitVec(24);

/// The constructors of expressions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::prove) enum Shape {
    Int,
    Var,
    AddressOf,
    Load,
    Offset,
    Unary,
    Binary,
    Conditional,
    Cast(Cast),
    /// An operator of the user's, by its position among those that the encoder has met.
    Defined {
        index: usize,
        arity: usize,
    },
}

impl Shape {
    /// The shapes that every model has, whatever operators are defined.
    pub(super) const BUILT_IN: [Shape; 8] = [
        Shape::Int,
        Shape::Var,
        Shape::AddressOf,
        Shape::Load,
        Shape::Offset,
        Shape::Unary,
        Shape::Binary,
        Shape::Conditional,
    ];

    fn children(self) -> usize {
        match self {
            Shape::Int | Shape::Var | Shape::AddressOf => 0,
            Shape::Load | Shape::Unary | Shape::Cast(_) => 1,
            Shape::Offset | Shape::Binary => 2,
            Shape::Conditional => 3,
            Shape::Defined { arity, .. } => arity,
        }
    }

    /// A number that no other shape has.
    fn tag(self) -> usize {
        let mut fixed = Shape::BUILT_IN.into_iter().chain(Cast::ALL.map(Shape::Cast));
        match self {
            Shape::Defined { index, .. } => fixed.count() + index,
            _ => fixed.position(|listed| listed == self).expect("every shape is listed"),
        }
    }

    /// Whether its width is part of what it is, and does not follow from its label and its children.
    fn states_width(self) -> bool {
        match self {
            Shape::Int | Shape::Load | Shape::Cast(_) | Shape::Defined { .. } => true,
            Shape::Var | Shape::AddressOf | Shape::Offset | Shape::Unary | Shape::Binary | Shape::Conditional => false,
        }
    }
}

/// The top of an expression.
#[derive(Clone, Copy, Debug)]
pub(in crate::prove) struct Top {
    pub shape: Shape,
    /// The integer, the variable or the operator, and `Term::TRUE` in a shape that has none.
    pub label: Term,
    pub width: Term,
}

#[derive(Clone, Debug)]
pub(in crate::prove) enum Syntax {
    /// `is_valid` says that the model has this node, and that its children have the widths that it needs.
    Node { top: Top, is_valid: Term, children: Rc<[Syntax]> },
    /// Any expression that could occur in the procedure. `lemmas` says what is known of it. It means something only where
    /// `width` is its real width.
    Unknown { expr: Term, width: Term },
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
    pub(super) fn either(test: Term, then: Syntax, otherwise: Syntax) -> Syntax {
        Syntax::Either(test, Rc::new([then, otherwise]))
    }

    pub fn width(&self) -> Term {
        match self {
            Syntax::Node { top: Top { width, .. }, .. } | Syntax::Unknown { width, .. } => *width,
            Syntax::Either(test, cases) => test.select(cases[0].width(), cases[1].width()),
        }
    }

    /// The same, but stuck unless `condition` holds. It must be a node.
    pub(super) fn only_if(mut self, condition: Term) -> Syntax {
        if let Syntax::Node { is_valid, .. } = &mut self {
            *is_valid = *is_valid & condition;
        }
        self
    }

    /// A term that is equal for equal expressions.
    pub(super) fn as_term(&self) -> Term {
        match self {
            Syntax::Node { top: Top { shape, label, width }, children, .. } => {
                let own = std::iter::once(*label).chain(shape.states_width().then_some(*width));
                let parts: Vec<Term> = own.chain(children.iter().map(Syntax::as_term)).collect();
                Term::apply(&format!("make.{}", shape.tag()), &parts, EXPR_SORT)
            }
            Syntax::Unknown { expr, .. } => *expr,
            Syntax::Either(test, cases) => test.select(cases[0].as_term(), cases[1].as_term()),
        }
    }

    /// Whether some part of it passes `node`, which is given its top and whether it is valid. `unknown` answers for a
    /// whole unknown expression.
    pub(super) fn any_part(&self, node: &impl Fn(Top, Term) -> Term, unknown: &impl Fn(Term) -> Term) -> Term {
        match self {
            Syntax::Node { top, is_valid, children } => {
                node(*top, *is_valid) | Term::any(children.iter().map(|child| child.any_part(node, unknown)))
            }
            Syntax::Unknown { expr, .. } => unknown(*expr),
            Syntax::Either(test, cases) => {
                test.select(cases[0].any_part(node, unknown), cases[1].any_part(node, unknown))
            }
        }
    }

    pub(super) fn is_well_typed(&self) -> Term {
        !self.any_part(&|_, is_valid| !is_valid, &|_| Term::FALSE)
    }

    pub(super) fn mentions(&self, variable: Term) -> Term {
        let reads = |top: Top, _| if top.shape == Shape::Var { top.label.equals(variable) } else { Term::FALSE };
        self.any_part(&reads, &|expr| mentions(expr, variable))
    }

    pub(super) fn reads_memory(&self) -> Term {
        self.any_part(&|top, _| Term::bool(top.shape == Shape::Load), &|expr| {
            Term::apply("readsMemory", &[expr], Sort::Bool)
        })
    }
}

/// Whether an unknown expression reads a variable by name.
pub(super) fn mentions(expr: Term, variable: Term) -> Term {
    Term::apply("mentions", &[expr, variable], Sort::Bool)
}

pub(super) fn has_shape(expr: Term, shape: Shape) -> Term {
    Term::apply("expr.shape", &[expr], TAG_SORT).equals(Term::numeral(shape.tag(), TAG_SORT))
}

impl Encoder<'_> {
    /// `width` is used only for a variable, and for a shape that states its width.
    pub fn node(&self, shape: Shape, label: Term, width: Term, children: impl Into<Rc<[Syntax]>>) -> Syntax {
        let children: Rc<[Syntax]> = children.into();
        let below: Vec<Term> = children.iter().map(Syntax::width).collect();
        let are = |parts: &[Term], wanted: Term| Term::all(parts.iter().map(|part| part.equals(wanted)));
        let shared = |parts: &[Term]| widths::plainest(parts.iter().copied()).unwrap_or(width);
        let (width, is_valid) = match shape {
            Shape::Int | Shape::Var => (width, Term::TRUE),
            Shape::AddressOf | Shape::Offset => (self.default_width(), are(&below, self.default_width())),
            Shape::Load => (width, are(&below, self.default_width())),
            Shape::Unary | Shape::Binary => {
                (shared(&below), are(&below, shared(&below)) & self.offers(label, shared(&below)))
            }
            Shape::Conditional => (shared(&below[1..]), are(&below[1..], shared(&below[1..]))),
            Shape::Cast(cast) => {
                let (narrower, wider) = cast.ordered(below[0], width);
                (width, is_narrower(narrower, wider))
            }
            Shape::Defined { index, .. } => (width, self.has_instance(&self.defined_operator(index), &below, width)),
        };
        let label = if shape == Shape::Int { self.widened(label) } else { label };
        Syntax::Node { top: Top { shape, label, width }, is_valid, children }
    }

    pub(super) fn expression_width(&self, expr: Term) -> Term {
        self.unknown_width("expr", &[expr])
    }

    /// The unknown expression `expr`, at its own width.
    pub(super) fn unknown_syntax(&self, expr: Term) -> Syntax {
        Syntax::Unknown { expr, width: self.expression_width(expr) }
    }

    /// Whether it could occur in the procedure: it takes only addresses that are taken, and its operators and widths fit.
    pub fn is_admissible(&self, syntax: &Syntax) -> Term {
        let offends = |Top { shape, label, width }: Top, is_valid: Term| {
            !is_valid
                | match shape {
                    Shape::AddressOf => !self.is_taken(label),
                    Shape::Unary | Shape::Binary => !has_arity(label, shape.children()),
                    _ => Term::bool(shape.states_width()) & !self.is_in_program(width),
                }
        };
        !syntax.any_part(&offends, &|_| Term::FALSE)
    }

    /// Takes `syntax` apart as a `shape`. `None` if it is plainly another.
    pub(super) fn view(&mut self, syntax: &Syntax, shape: Shape) -> Option<View> {
        match syntax {
            Syntax::Node { top, children, .. } => {
                (top.shape == shape).then(|| View { fits: Term::TRUE, label: top.label, children: children.clone() })
            }
            &Syntax::Unknown { expr, width } => {
                self.unknown_expressions.opened.insert((expr, width, shape));
                let select = |name: &str, sort: Sort| Term::apply(&format!("expr.{name}"), &[expr], sort);
                let label = match shape {
                    Shape::Int => self.widened(self.unknown_number("expr.int", &[expr], width)),
                    Shape::Var | Shape::AddressOf => select("var", self.block_sort()),
                    Shape::Unary | Shape::Binary => select("op", OPERATOR_SORT),
                    Shape::Load | Shape::Offset | Shape::Conditional | Shape::Cast(_) | Shape::Defined { .. } => {
                        Term::TRUE
                    }
                };
                let child = |index: usize| {
                    let expr = select(&format!("child{index}"), EXPR_SORT);
                    match (shape, index) {
                        (Shape::Load | Shape::Offset, _) => Syntax::Unknown { expr, width: self.default_width() },
                        (Shape::Unary | Shape::Binary, _) | (Shape::Conditional, 1..) => {
                            Syntax::Unknown { expr, width }
                        }
                        _ => self.unknown_syntax(expr),
                    }
                };
                let fits = has_shape(expr, shape) & self.expression_width(expr).equals(width);
                Some(View { fits, label, children: (0..shape.children()).map(child).collect() })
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

    /// Means something only where both are well typed.
    pub(super) fn same_syntax(&mut self, left: &Syntax, right: &Syntax) -> Term {
        let same_width = left.width().equals(right.width());
        match (left, right) {
            _ if same_width == Term::FALSE => Term::FALSE,
            _ if left.as_term() == right.as_term() => Term::TRUE,
            (Syntax::Node { top, children, .. }, other) | (other, Syntax::Node { top, children, .. }) => {
                let other = match *other {
                    Syntax::Unknown { expr, width } => {
                        Syntax::Unknown { expr, width: widths::plainest([width, top.width]).unwrap_or(width) }
                    }
                    _ => other.clone(),
                };
                let Some(view) = self.view(&other, top.shape) else { return Term::FALSE };
                let below =
                    children.iter().zip(view.children.iter()).map(|(child, theirs)| self.same_syntax(child, theirs));
                Term::all([same_width, view.fits, view.label.equals(top.label)].into_iter().chain(below))
            }
            (Syntax::Either(test, cases), other) | (other, Syntax::Either(test, cases)) => {
                test.select(self.same_syntax(&cases[0], other), self.same_syntax(&cases[1], other))
            }
            (Syntax::Unknown { expr: left, .. }, Syntax::Unknown { expr: right, .. }) => left.equals(*right),
        }
    }

    /// Means something only where it is well typed.
    pub fn evaluate(&mut self, syntax: &Syntax, state: &State) -> Value {
        match syntax {
            Syntax::Node { top, children, .. } => {
                let operands: Vec<Value> = children.iter().map(|child| self.evaluate(child, state)).collect();
                self.evaluate_node(*top, &operands, state)
            }
            Syntax::Unknown { expr, width } => self.unknown_expression_value(*expr, *width, state),
            Syntax::Either(test, cases) => {
                Value::select(*test, self.evaluate(&cases[0], state), self.evaluate(&cases[1], state))
            }
        }
    }

    /// The width of `top` is used only for a variable, and for a shape that states its width.
    pub(super) fn evaluate_node(
        &mut self,
        Top { shape, label, width }: Top,
        operands: &[Value],
        state: &State,
    ) -> Value {
        match shape {
            Shape::Int => self.int(label, width),
            Shape::Var => self.load_at(state, self.address_of(label), width),
            Shape::AddressOf => self.address_of(label),
            Shape::Load => self.load_at(state, operands[0], width),
            Shape::Offset => self.offset(operands[0], operands[1]),
            Shape::Unary | Shape::Binary => self.apply(label, operands),
            Shape::Conditional => self.conditional(operands[0], operands[1], operands[2]),
            Shape::Cast(cast) => self.cast(cast, operands[0], width),
            Shape::Defined { index, .. } => self.apply_defined(&self.defined_operator(index), operands, width, state),
        }
    }
}
