//! The operators on integers. SMT-LIB's are total, and its integer division is Euclidean; ours are neither.

use num_bigint::BigInt;

use crate::il::{BinaryOp, Int, IntModel, UnaryOp};
use crate::prove::smt::{Sort, Term};
use crate::rules::Limit;

/// An integer, and the condition under which the operation that gave it is not stuck.
pub(super) struct Partial {
    pub defined: Term,
    pub number: Term,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::prove) enum Arithmetic {
    Exact(IntModel),
    /// Stands for every model at once. The values of any model, read as signed, are mathematical integers in the
    /// same order, so comparisons stay exact. All that depends on the width is uninterpreted. A hypothesis about
    /// *all* integers does not carry over, so a query that quantifies over them must not use this.
    AnyModel,
}

impl Arithmetic {
    fn width(&self) -> Option<u32> {
        if let Arithmetic::Exact(model) = self { model.width() } else { None }
    }

    pub fn sort(&self) -> Sort {
        self.width().map_or(Sort::Int, Sort::BitVec)
    }

    pub(super) fn lemmas(&self) -> Vec<Term> {
        Vec::new()
    }

    pub fn small(&self, value: i8) -> Term {
        Term::numeral(value, self.sort())
    }

    pub fn literal(&self, written: &Int) -> Term {
        let same_in_every_model = written.small().is_some_and(|value| i8::try_from(value).is_ok());
        match self {
            Arithmetic::AnyModel if !same_in_every_model => Term::apply(&format!("literal.{written}"), &[], Sort::Int),
            _ => Term::numeral(written.big(), self.sort()),
        }
    }

    pub(super) fn limit(&self, limit: Limit) -> Term {
        let Some(width) = self.width() else { return Term::apply(&format!("limit.{limit:?}"), &[], Sort::Int) };
        let half = BigInt::from(1) << (width - 1);
        let value = match limit {
            Limit::Min => -half,
            Limit::Max => half - 1,
            Limit::Width => BigInt::from(width),
        };
        Term::numeral(value, self.sort())
    }

    /// Signed `a < b`.
    pub fn less(&self, a: Term, b: Term) -> Term {
        Term::theory(if self.width().is_some() { "bvslt" } else { "<" }, &[a, b], Sort::Bool)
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
        let apply = |operator: &str| Term::theory(operator, &[a], self.sort());
        let number = match (op, self.width()) {
            _ if crate::il::Operator::Unary(op).is_opaque() => return unknown(),
            (UnaryOp::Neg, None) if *self != Arithmetic::AnyModel => apply("-"),
            (UnaryOp::Neg, Some(_)) => apply("bvneg"),
            (UnaryOp::Not, Some(_)) => apply("bvnot"),
            (UnaryOp::Popcnt, Some(width)) => count_ones(a, width),
            (UnaryOp::Clz, Some(width)) => first_set(a, width, |zeros| width - 1 - zeros),
            (UnaryOp::Ctz, Some(width)) => first_set(a, width, |zeros| zeros),
            _ => unknown().number,
        };
        Partial { defined: Term::TRUE, number }
    }

    /// `==` and `!=` also take pointers, so `Value` has their full meaning.
    pub(super) fn binary(&self, op: BinaryOp, a: Term, b: Term) -> Partial {
        use BinaryOp::*;
        let unknown = || self.uninterpreted(&format!("{op:?}"), &[a, b]);
        let defined = match op {
            _ if crate::il::Operator::Binary(op).is_opaque() => return unknown(),
            Div | Rem | Udiv | Urem => !self.is_zero(b),
            Shl | Shr | Lshr => !self.less(b, self.small(0)) & self.less(b, self.limit(Limit::Width)),
            Sext | Zext => self.within(b, self.small(1), self.limit(Limit::Width)),
            _ => Term::TRUE,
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
            _ if *self == Arithmetic::AnyModel => None,
            _ => match self.width() {
                Some(width) => self.wrapping(op, a, b, width),
                None => self.mathematical(op, a, b),
            },
        };
        Partial { defined, number: number.unwrap_or_else(|| unknown().number) }
    }

    fn wrapping(&self, op: BinaryOp, a: Term, b: Term, width: u32) -> Option<Term> {
        use BinaryOp::*;
        let apply = |operator: &str, left: Term, right: Term| Term::theory(operator, &[left, right], self.sort());
        let below = |left: Term, right: Term| Term::theory("bvult", &[left, right], Sort::Bool);
        let rest = |bits: Term| apply("bvsub", self.limit(Limit::Width), bits);
        // Widths are powers of two, so the mask is the count modulo the width. A shift by the whole width gives 0.
        let turn = || apply("bvand", b, Term::numeral(width - 1, self.sort()));
        Some(match op {
            Add => apply("bvadd", a, b),
            Sub => apply("bvsub", a, b),
            Mul => apply("bvmul", a, b),
            Div => apply("bvsdiv", a, b),
            Rem => apply("bvsrem", a, b),
            Udiv => apply("bvudiv", a, b),
            Urem => apply("bvurem", a, b),
            And => apply("bvand", a, b),
            Or => apply("bvor", a, b),
            Xor => apply("bvxor", a, b),
            Shl => apply("bvshl", a, b),
            Shr => apply("bvashr", a, b),
            Lshr => apply("bvlshr", a, b),
            Ult => self.flag(below(a, b)),
            Ule => self.flag(!below(b, a)),
            Ugt => self.flag(below(b, a)),
            Uge => self.flag(!below(a, b)),
            Umin => below(a, b).select(a, b),
            Umax => below(a, b).select(b, a),
            Rotl => apply("bvor", apply("bvshl", a, turn()), apply("bvlshr", a, rest(turn()))),
            Rotr => apply("bvor", apply("bvlshr", a, turn()), apply("bvshl", a, rest(turn()))),
            Sext => apply("bvashr", apply("bvshl", a, rest(b)), rest(b)),
            Zext => apply("bvlshr", apply("bvshl", a, rest(b)), rest(b)),
            _ => return None,
        })
    }

    fn mathematical(&self, op: BinaryOp, a: Term, b: Term) -> Option<Term> {
        let apply = |operator: &str, operands: &[Term]| Term::theory(operator, operands, Sort::Int);
        // For a dividend that is not negative, Euclidean and truncating division agree. Both of ours are odd in it.
        let truncating = |operator: &str| {
            let mirrored = apply("-", &[apply(operator, &[apply("-", &[a]), b])]);
            self.less(a, self.small(0)).select(mirrored, apply(operator, &[a, b]))
        };
        Some(match op {
            BinaryOp::Add => apply("+", &[a, b]),
            BinaryOp::Sub => apply("-", &[a, b]),
            BinaryOp::Mul => apply("*", &[a, b]),
            BinaryOp::Div => truncating("div"),
            BinaryOp::Rem => truncating("mod"),
            _ => return None,
        })
    }
}

fn bit(word: Term, position: u32) -> Term {
    Term::theory(&format!("(_ extract {position} {position})"), &[word], Sort::BitVec(1))
}

fn zero_extend(word: Term, from: u32, to: u32) -> Term {
    Term::theory(&format!("(_ zero_extend {})", to - from), &[word], Sort::BitVec(to))
}

/// Adds the bits in pairs, with sums no wider than they must be.
fn count_ones(word: Term, width: u32) -> Term {
    let mut sums: Vec<Term> = (0..width).map(|position| bit(word, position)).collect();
    let mut bits = 1;
    while sums.len() > 1 {
        let widen = |sum: Term| zero_extend(sum, bits, bits + 1);
        sums = sums
            .chunks(2)
            .map(|pair| Term::theory("bvadd", &[widen(pair[0]), widen(pair[1])], Sort::BitVec(bits + 1)))
            .collect();
        bits += 1;
    }
    zero_extend(sums[0], bits, width)
}

/// The least `zeros` for which bit `position(zeros)` is set, or the width if none is.
fn first_set(word: Term, width: u32, position: impl Fn(u32) -> u32) -> Term {
    let count = |zeros: u32| Term::numeral(zeros, Sort::BitVec(width));
    let is_set = |zeros: u32| bit(word, position(zeros)).equals(Term::numeral(1, Sort::BitVec(1)));
    (0..width).rev().fold(count(width), |later, zeros| is_set(zeros).select(count(zeros), later))
}
