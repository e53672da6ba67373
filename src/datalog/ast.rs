//! A program as it is written, in either notation.

use std::path::PathBuf;
use std::sync::Arc;

use crate::source::{Name, Problem, Span};

/// The most columns of a relation.
pub(super) const MAX_ARITY: usize = 500;

/// All of a program but its clauses.
#[derive(Default)]
pub(super) struct Declarations {
    pub relations: Vec<Relation>,
    pub folders: Folders,
    /// In the textbook's notation a variable that no atom binds ranges over all constants.
    pub textbook: bool,
}

/// Takes each clause as it is read. Clauses are not kept, as a fact's syntax is fifty times as large as its tuple.
pub(super) type ClauseSink<'s> = &'s mut dyn FnMut(Clause) -> Result<(), Problem>;

/// The parser of one notation.
pub(super) type Parser = fn(&str, ClauseSink) -> Result<Declarations, Problem>;

/// The folders of facts and of results, where pragmas name them.
#[derive(Debug, Default)]
pub(crate) struct Folders {
    pub input: Option<PathBuf>,
    pub output: Option<PathBuf>,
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
    /// Whether `.printsize` names it.
    pub prints_size: bool,
}

impl Relation {
    pub fn new(name: Name, columns: Arc<[(String, Sort)]>, rank: Option<u32>) -> Relation {
        let (inputs, outputs) = Default::default();
        Relation { name: name.text.to_owned(), span: name.span, columns, rank, inputs, outputs, prints_size: false }
    }

    /// A relation without columns is stored with one, which is always 0.
    pub fn width(&self) -> usize {
        self.columns.len().max(1)
    }
}

/// Where and how a relation is read or written.
#[derive(Clone, Debug)]
pub(super) struct Io {
    pub file: Arc<str>,
    pub delimiter: Arc<str>,
    pub headers: bool,
    pub to_stdout: bool,
}

impl Io {
    pub fn file(relation: &str, extension: &str) -> Io {
        Io { file: format!("{relation}.{extension}").into(), delimiter: "\t".into(), headers: false, to_stdout: false }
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

impl Atom<'_> {
    /// Whether every argument is a literal, perhaps with a minus sign.
    pub fn is_ground(&self) -> bool {
        self.arguments.iter().all(|argument| match &argument.form {
            Form::Number(_) | Form::Symbol(_) => true,
            Form::Arithmetic(Operator::Subtract, operands) => {
                operands.iter().all(|operand| matches!(operand.form, Form::Number(_)))
            }
            _ => false,
        })
    }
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
