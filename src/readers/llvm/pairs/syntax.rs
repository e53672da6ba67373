//! A function of LLVM's, as far as it is modelled.

use num_bigint::BigInt;

use crate::il::{BinaryOp, Cast};
use crate::readers::llvm::instruction::Flag;
use crate::readers::llvm::intrinsic::Intrinsic;
use crate::readers::terms::Bits;
use crate::source::{Name, Span};

/// The width of an integer, or of each field of a structure of integers. It is empty for `void`.
pub(super) type Shape = Vec<Bits>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Type {
    Modelled(Shape),
    /// Completes "it uses ...". A parameter may have such a type, as long as nothing reads it.
    Other(String),
}

/// What attributes and metadata say of a value.
#[derive(Clone, Debug, Default)]
pub(super) struct Promises {
    /// The value is poison unless it is in some range of each list.
    pub ranges: Vec<Vec<[BigInt; 2]>>,
    /// Poison is undefined behaviour.
    pub noundef: bool,
    /// The function returns this parameter.
    pub returned: bool,
}

pub(super) struct Function<'a> {
    pub name: Span,
    pub parameters: Vec<Parameter>,
    pub result: Shape,
    pub result_promises: Promises,
    pub never_returns: bool,
    /// An attribute that promises something which is not modelled. A source may be held to less, but a target may not.
    pub promise: Option<Name<'a>>,
    /// The first is the entry.
    pub blocks: Vec<Block<'a>>,
}

pub(super) struct Parameter {
    /// Like every name here, it has no `%`.
    pub name: String,
    pub span: Span,
    pub ty: Type,
    pub promises: Promises,
}

pub(super) struct Block<'a> {
    pub label: String,
    pub span: Span,
    pub instructions: Vec<Instruction<'a>>,
    pub exit: Exit<'a>,
    pub exit_span: Span,
}

pub(super) struct Instruction<'a> {
    /// Present if it gives a value.
    pub name: Option<String>,
    pub opcode: &'a str,
    pub span: Span,
    pub operation: Operation<'a>,
}

#[derive(Clone)]
pub(super) struct Operand<'a> {
    pub shape: Shape,
    pub span: Span,
    pub source: Source<'a>,
}

#[derive(Clone)]
pub(super) enum Source<'a> {
    Local(&'a str),
    /// One for each field, and `None` for poison.
    Constant(Vec<Option<BigInt>>),
}

pub(super) enum Operation<'a> {
    Binary(BinaryOp, Vec<Flag>, [Operand<'a>; 2]),
    Compare(BinaryOp, Vec<Flag>, [Operand<'a>; 2]),
    Convert(Cast, Vec<Flag>, Operand<'a>, Bits),
    Copy(Operand<'a>),
    Select([Operand<'a>; 3]),
    Freeze(Operand<'a>),
    Phi(Vec<(Operand<'a>, Name<'a>)>),
    Extract(Operand<'a>, usize),
    Insert([Operand<'a>; 2], usize),
    Call(Call<'a>),
}

pub(super) struct Call<'a> {
    /// `None` for `llvm.assume`.
    pub callee: Option<Intrinsic>,
    pub arguments: Vec<(Operand<'a>, Promises)>,
    pub result: Shape,
    pub promises: Promises,
    pub never_returns: bool,
}

pub(super) enum Exit<'a> {
    Return(Option<Operand<'a>>),
    Jump(Name<'a>),
    /// A conditional `br` is one on an `i1`.
    Switch {
        on: Operand<'a>,
        cases: Vec<(BigInt, Name<'a>)>,
        otherwise: Name<'a>,
    },
    Unreachable,
}

impl<'a> Exit<'a> {
    pub fn targets(&self) -> Vec<Name<'a>> {
        match self {
            Exit::Return(_) | Exit::Unreachable => Vec::new(),
            Exit::Jump(target) => vec![*target],
            Exit::Switch { cases, otherwise, .. } => {
                cases.iter().map(|(_, target)| *target).chain([*otherwise]).collect()
            }
        }
    }
}

impl Function<'_> {
    /// Its `ret` if it has just one, and otherwise its name.
    pub fn place_of_result(&self) -> Span {
        let mut returns = self.blocks.iter().filter(|block| matches!(block.exit, Exit::Return(_)));
        returns.next().filter(|_| returns.next().is_none()).map_or(self.name, |block| block.exit_span)
    }
}

pub(super) fn describe(shape: &[Bits]) -> String {
    let fields: Vec<String> = shape.iter().map(|bits| bits.name()).collect();
    match &fields[..] {
        [] => "void".to_owned(),
        [only] => only.clone(),
        _ => format!("{{ {} }}", fields.join(", ")),
    }
}
