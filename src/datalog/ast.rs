//! A program as it is written, in either notation.

use std::sync::Arc;

use crate::source::{Name, Span};

/// The most columns of a relation.
pub(super) const MAX_ARITY: usize = 500;

#[derive(Default)]
pub(super) struct Program<'a> {
    pub relations: Vec<Relation>,
    pub clauses: Vec<Clause<'a>>,
    /// In the textbook's notation a variable that no atom binds ranges over all constants.
    pub textbook: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sort {
    Symbol,
    Number,
}

impl Sort {
    pub fn name(self) -> &'static str {
        if self == Sort::Symbol { "symbol" } else { "number" }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Relation {
    pub name: String,
    pub span: Span,
    /// Shared by the relations of one declaration.
    pub columns: Arc<[(String, Sort)]>,
    pub rank: Option<u32>,
    pub inputs: Vec<Io>,
    pub outputs: Vec<Io>,
}

impl Relation {
    /// A relation without columns is stored with one, which is always 0.
    pub fn width(&self) -> usize {
        self.columns.len().max(1)
    }
}

/// Where and how a relation is read or written.
#[derive(Clone, Debug)]
pub(super) struct Io {
    pub file: String,
    pub delimiter: String,
    pub headers: bool,
    pub to_stdout: bool,
}

impl Io {
    pub fn file(relation: &str, extension: &str) -> Io {
        Io { file: format!("{relation}.{extension}"), delimiter: "\t".to_owned(), headers: false, to_stdout: false }
    }
}

/// The body is a conjunction: the parser multiplies disjunctions out.
pub(super) struct Clause<'a> {
    pub head: Atom<'a>,
    pub body: Vec<Literal<'a>>,
}

#[derive(Clone)]
pub(super) struct Atom<'a> {
    pub name: Name<'a>,
    pub arguments: Vec<Expr<'a>>,
    pub span: Span,
}

#[derive(Clone)]
pub(super) enum Literal<'a> {
    Atom { atom: Atom<'a>, negated: bool },
    Compare(Comparison, [Expr<'a>; 2]),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Comparison {
    pub fn negated(self) -> Comparison {
        match self {
            Comparison::Equal => Comparison::Unequal,
            Comparison::Unequal => Comparison::Equal,
            Comparison::Less => Comparison::AtLeast,
            Comparison::AtLeast => Comparison::Less,
            Comparison::Greater => Comparison::AtMost,
            Comparison::AtMost => Comparison::Greater,
        }
    }

    pub fn holds(self, order: std::cmp::Ordering) -> bool {
        match self {
            Comparison::Equal => order.is_eq(),
            Comparison::Unequal => order.is_ne(),
            Comparison::Less => order.is_lt(),
            Comparison::AtMost => order.is_le(),
            Comparison::Greater => order.is_gt(),
            Comparison::AtLeast => order.is_ge(),
        }
    }
}

#[derive(Clone)]
pub(super) struct Expr<'a> {
    pub form: Form<'a>,
    pub span: Span,
    pub height: usize,
}

#[derive(Clone)]
pub(super) enum Form<'a> {
    Variable(&'a str),
    Wildcard,
    Number(i64),
    Symbol(String),
    Arithmetic(Operator, Box<[Expr<'a>; 2]>),
}

/// Operators on 64-bit integers. The parser writes unary ones with a constant operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    BitAnd,
    BitOr,
    BitXor,
    ShiftLeft,
    ShiftRight,
    ShiftRightUnsigned,
    And,
    Or,
    Xor,
    Min,
    Max,
}

impl Operator {
    /// Wraps on overflow. `None` is a division by zero.
    pub fn apply(self, left: i64, right: i64) -> Option<i64> {
        Some(match self {
            Operator::Add => left.wrapping_add(right),
            Operator::Subtract => left.wrapping_sub(right),
            Operator::Multiply => left.wrapping_mul(right),
            Operator::Divide | Operator::Remainder if right == 0 => return None,
            Operator::Divide => left.wrapping_div(right),
            Operator::Remainder => left.wrapping_rem(right),
            Operator::Power if right < 0 => 1i64.checked_div(left)?.pow((right & 1) as u32 + 2),
            Operator::Power => (0..63).rev().fold(1, |power: i64, bit| {
                power.wrapping_mul(power).wrapping_mul(if right >> bit & 1 == 1 { left } else { 1 })
            }),
            Operator::BitAnd => left & right,
            Operator::BitOr => left | right,
            Operator::BitXor => left ^ right,
            Operator::ShiftLeft => left.wrapping_shl(right as u32),
            Operator::ShiftRight => left.wrapping_shr(right as u32),
            Operator::ShiftRightUnsigned => (left as u64).wrapping_shr(right as u32) as i64,
            Operator::And => i64::from(left != 0 && right != 0),
            Operator::Or => i64::from(left != 0 || right != 0),
            Operator::Xor => i64::from((left != 0) != (right != 0)),
            Operator::Min => left.min(right),
            Operator::Max => left.max(right),
        })
    }
}
