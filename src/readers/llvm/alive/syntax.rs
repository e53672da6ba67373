//! A rule of Alive's.

use num_bigint::BigInt;

use crate::il::{BinaryOp, Cast, UnaryOp, Width};
use crate::readers::llvm::instruction::Flag;
use crate::source::{Name, Span};

pub(super) struct Rule<'a> {
    pub precondition: Option<Condition<'a>>,
    /// Each has at least one instruction. The last of the source is the one that is replaced.
    pub source: Vec<Instruction<'a>>,
    pub target: Vec<Instruction<'a>>,
}

pub(super) struct Instruction<'a> {
    /// With its `%`.
    pub name: Name<'a>,
    pub opcode: &'a str,
    pub span: Span,
    pub flags: Vec<Flag>,
    pub operation: Operation<'a>,
    /// What follows `to`.
    pub result_type: Option<Type<'a>>,
}

pub(super) enum Operation<'a> {
    Binary(BinaryOp, [Operand<'a>; 2]),
    Compare(Predicate<'a>, [Operand<'a>; 2]),
    Convert(Cast, Operand<'a>),
    /// `ZExtOrTrunc`
    Resize(Operand<'a>),
    Select(Box<[Operand<'a>; 3]>),
    Freeze(Operand<'a>),
    Copy(Operand<'a>),
}

#[derive(Clone, Copy)]
pub(super) enum Predicate<'a> {
    Known(BinaryOp),
    /// Stands for any predicate, and for the same one wherever it has this name.
    Open(&'a str),
}

pub(super) struct Operand<'a> {
    pub ty: Option<Type<'a>>,
    pub value: Expr<'a>,
}

#[derive(Clone, Copy)]
pub(super) enum Type<'a> {
    Integer(Width, Span),
    /// Such as `Ty`.
    Named(Name<'a>),
}

/// No two expressions of a rule have the same span, so that identifies one.
pub(super) struct Expr<'a> {
    pub span: Span,
    pub kind: Kind<'a>,
}

pub(super) enum Kind<'a> {
    Register(&'a str),
    /// A constant that the rule holds for every value of, such as `C1`.
    Symbol(&'a str),
    Literal(BigInt),
    Boolean(bool),
    Poison,
    Unary(UnaryOp, Box<Expr<'a>>),
    Binary(BinaryOp, Box<[Expr<'a>; 2]>),
    Convert(Cast, Box<Expr<'a>>),
    /// Gives a number of any width.
    Count(Count, Box<Expr<'a>>),
    /// Some of the bits that are certainly 1 in a register, or certainly 0.
    KnownBits {
        are_ones: bool,
        of: Box<Expr<'a>>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Count {
    Width,
    Log2,
    LeadingZeros,
    TrailingZeros,
    Ones,
    /// At most the number of leading bits that equal the sign.
    SignBits,
}

pub(super) enum Condition<'a> {
    Constant(bool),
    Not(Box<Condition<'a>>),
    All(Vec<Condition<'a>>),
    Any(Vec<Condition<'a>>),
    /// Its operands have one width.
    Test(Test, Vec<Expr<'a>>),
    /// About an instruction, and not about its value.
    Is(Property, Name<'a>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Test {
    Compare(BinaryOp),
    IsPowerOf2,
    IsPowerOf2OrZero,
    IsSignBit,
    IsShiftedMask,
    MaskedValueIsZero,
    WillNotOverflow { op: BinaryOp, is_signed: bool },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Property {
    HasOneUse,
    IsConstant,
    Has(Flag),
}

impl<'a> Operation<'a> {
    pub fn operands(&self) -> &[Operand<'a>] {
        match self {
            Operation::Binary(_, operands) | Operation::Compare(_, operands) => operands,
            Operation::Select(operands) => &operands[..],
            Operation::Convert(_, only) | Operation::Resize(only) | Operation::Freeze(only) | Operation::Copy(only) => {
                std::slice::from_ref(only)
            }
        }
    }
}

impl<'a> Condition<'a> {
    /// Each test and each property in it.
    pub fn atoms(&self) -> Vec<&Condition<'a>> {
        match self {
            Condition::Constant(_) => Vec::new(),
            Condition::Not(inner) => inner.atoms(),
            Condition::All(parts) | Condition::Any(parts) => parts.iter().flat_map(Condition::atoms).collect(),
            Condition::Test(..) | Condition::Is(..) => vec![self],
        }
    }
}
