//! The operators on integers. SMT-LIB's are total and ours are not, so each comes with when it is defined.

use num_bigint::BigInt;

use super::{integers, words};
use crate::il::{BinaryOp, Domain, Int, IntModel, Operator, UnaryOp};
use crate::prove::smt::{Sort, Term, int};
use crate::rules::Limit;

/// An integer, and the condition under which the operation that gave it is not stuck.
pub(super) struct Partial {
    pub defined: Term,
    pub number: Term,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::prove) enum Arithmetic {
    Exact(IntModel),
    /// A wrapping model's values, read as signed, as mathematical integers. Sums, products, quotients and shifts are
    /// exact, and the other operators on bits are uninterpreted.
    Integral(IntModel),
    /// The same, but read as unsigned, which spares `udiv` and `urem` a case for each sign.
    Natural(IntModel),
    /// As `Integral`, with shifts and `~` uninterpreted too, for lemmas about single bits to speak of.
    Positional(IntModel),
    /// Every model at once. Its values are mathematical integers as in `Integral`, so comparisons are exact, but all
    /// that depends on the width is uninterpreted.
    AnyModel,
}

impl Arithmetic {
    /// Every arithmetic but the exact one that may stand in for `model`.
    pub fn approximations_of(model: IntModel) -> Vec<Arithmetic> {
        let of_words = [Arithmetic::Integral, Arithmetic::Natural, Arithmetic::Positional].map(|of| of(model));
        of_words.into_iter().filter(|_| model.width().is_some()).chain([Arithmetic::AnyModel]).collect()
    }

    fn width(&self) -> Option<u32> {
        if let Arithmetic::Exact(model) = self { model.width() } else { None }
    }

    pub fn sort(&self) -> Sort {
        self.width().map_or(Sort::Int, Sort::BitVec)
    }

    /// The width of the words, where they are read as unsigned.
    fn natural_width(&self) -> Option<u32> {
        if let Arithmetic::Natural(model) = self { model.width() } else { None }
    }

    /// The number that has this value when it is read as signed.
    fn numeral(&self, value: impl Into<BigInt>) -> Term {
        let signed = Term::numeral(value, self.sort());
        self.natural_width().map_or(signed, |width| integers::unsigned(signed, width))
    }

    pub fn small(&self, value: i8) -> Term {
        self.numeral(value)
    }

    pub fn literal(&self, written: &Int) -> Term {
        let same_in_every_model = written.small().is_some_and(|value| i8::try_from(value).is_ok());
        match self {
            Arithmetic::AnyModel if !same_in_every_model => Term::apply(&format!("literal.{written}"), &[], Sort::Int),
            Arithmetic::Integral(model) | Arithmetic::Natural(model) | Arithmetic::Positional(model) => {
                self.numeral(model.literal(written).as_ref().unwrap_or(written).big())
            }
            _ => Term::numeral(written.big(), self.sort()),
        }
    }

    pub(super) fn limit(&self, limit: Limit) -> Term {
        use Arithmetic::*;
        let width = match self {
            Exact(model) | Integral(model) | Natural(model) | Positional(model) => model.width(),
            AnyModel => None,
        };
        let Some(width) = width else { return Term::apply(&format!("limit.{limit:?}"), &[], Sort::Int) };
        let half = BigInt::from(1) << (width - 1);
        let value = match limit {
            Limit::Min => -half,
            Limit::Max => half - 1,
            Limit::Width => BigInt::from(width),
        };
        self.numeral(value)
    }

    /// Signed `a < b`.
    pub fn less(&self, a: Term, b: Term) -> Term {
        match (self.width(), self.natural_width()) {
            (Some(_), _) => Term::theory("bvslt", &[a, b], Sort::Bool),
            (_, Some(width)) => int::less(integers::signed(a, width), integers::signed(b, width)),
            _ => int::less(a, b),
        }
    }

    /// Unsigned `a < b`. At any width, that is the signed order, but with the negative numbers above the others.
    fn below(&self, a: Term, b: Term) -> Term {
        match (self.width(), self.natural_width()) {
            (Some(_), _) => Term::theory("bvult", &[a, b], Sort::Bool),
            (_, Some(_)) => int::less(a, b),
            _ => int::is_negative(a).equals(int::is_negative(b)).select(int::less(a, b), int::is_negative(b)),
        }
    }

    /// `low <= value <= high`
    pub fn within(&self, value: Term, low: Term, high: Term) -> Term {
        !self.less(value, low) & !self.less(high, value)
    }

    pub(super) fn flag(&self, truth: Term) -> Term {
        truth.select(self.small(1), self.small(0))
    }

    pub(super) fn is_zero(&self, number: Term) -> Term {
        number.equals(self.small(0))
    }

    /// Any partial function of its operands.
    pub(super) fn uninterpreted(&self, name: &str, operands: &[Term]) -> Partial {
        let defined = Term::apply(&format!("op.{name}.defined"), operands, Sort::Bool);
        Partial { defined, number: Term::apply(&format!("op.{name}"), operands, self.sort()) }
    }

    pub(super) fn unary(&self, op: UnaryOp, a: Term) -> Partial {
        let unknown = || self.uninterpreted(&format!("{op:?}"), &[a]);
        let number = match (op, self.width()) {
            _ if Operator::Unary(op).is_opaque() => return unknown(),
            (UnaryOp::Neg, None) => self.binary(BinaryOp::Sub, self.small(0), a).number,
            (UnaryOp::Not, None) if !matches!(self, Arithmetic::Positional(_)) => {
                self.binary(BinaryOp::Sub, self.small(-1), a).number
            }
            (_, Some(width)) => words::unary(op, a, width).unwrap_or_else(|| unknown().number),
            _ => unknown().number,
        };
        Partial { defined: Term::TRUE, number }
    }

    /// `==` and `!=` also take pointers, so `Value` has their full meaning.
    pub(super) fn binary(&self, op: BinaryOp, a: Term, b: Term) -> Partial {
        use BinaryOp::*;
        let unknown = || self.uninterpreted(&format!("{op:?}"), &[a, b]);
        let defined = match Operator::Binary(op).domain() {
            Domain::Unknown => return unknown(),
            Domain::Divisor => !self.is_zero(b),
            Domain::ShiftCount => !self.less(b, self.small(0)) & self.less(b, self.limit(Limit::Width)),
            Domain::BitCount => self.within(b, self.small(1), self.limit(Limit::Width)),
            Domain::Values | Domain::Integers => Term::TRUE,
        };
        let number = match op {
            Eq => Some(self.flag(a.equals(b))),
            Ne => Some(self.flag(!a.equals(b))),
            Lt => Some(self.flag(self.less(a, b))),
            Le => Some(self.flag(!self.less(b, a))),
            Gt => Some(self.flag(self.less(b, a))),
            Ge => Some(self.flag(!self.less(a, b))),
            Min => Some(self.less(a, b).select(a, b)),
            Max => Some(self.less(a, b).select(b, a)),
            Ult => Some(self.flag(self.below(a, b))),
            Ule => Some(self.flag(!self.below(b, a))),
            Ugt => Some(self.flag(self.below(b, a))),
            Uge => Some(self.flag(!self.below(a, b))),
            Umin => Some(self.below(a, b).select(a, b)),
            Umax => Some(self.below(a, b).select(b, a)),
            _ => match self {
                Arithmetic::AnyModel => None,
                Arithmetic::Positional(_) if matches!(op, Shl | Shr | Lshr) => None,
                Arithmetic::Integral(model) | Arithmetic::Positional(model) => {
                    model.width().and_then(|width| integers::wrapping(op, a, b, width))
                }
                Arithmetic::Natural(model) => model.width().and_then(|width| integers::natural(op, a, b, width)),
                Arithmetic::Exact(model) => {
                    model.width().map_or_else(|| integers::unbounded(op, a, b), |width| words::binary(op, a, b, width))
                }
            },
        };
        Partial { defined, number: number.unwrap_or_else(|| unknown().number) }
    }
}
