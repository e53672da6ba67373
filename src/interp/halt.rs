//! The ways in which a run stops early.

use crate::il::{Int, VarId, Width};

/// Why a statement has no meaning in a state.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Stuck {
    #[error("it reads a variable that is unset")]
    UnsetVariable(VarId),
    #[error("it reads a cell that is unset")]
    UnsetCell,
    #[error("it needs an integer, but has a pointer")]
    NotAnInteger,
    #[error("it needs a pointer, but has the integer {0}")]
    NotAPointer(Int),
    #[error("it divides by zero")]
    DivisionByZero,
    #[error("the shift count {count} is outside 0..{}", width - 1)]
    ShiftCount { count: Int, width: u32 },
    #[error("the number of bits {bits} is outside 1..{width}")]
    ExtensionBits { bits: Int, width: u32 },
    #[error("offset {offset} is outside a block of {size} cell(s)")]
    OutOfBounds { offset: Int, size: usize },
    #[error("it touches a block that was freed, or a variable of a procedure that has returned")]
    DeadBlock,
    #[error("`new` needs a positive size, but has {0}")]
    AllocationSize(Int),
    #[error("`free` needs offset 0 of a block that `new` made")]
    InvalidFree,
    #[error("the callee returned no value")]
    NoResult,
    #[error("there is no input left to read")]
    NoInput,
    #[error("{0} is not a Unicode scalar value")]
    InvalidCharacter(i64),
    #[error("`{0}` does not exist for this integer model")]
    NoSuchOperator(&'static str),
    #[error("it needs a value of {wanted}, but has one of {found}")]
    WrongWidth { wanted: Width, found: Width },
    #[error("the requirement of `{0}` does not hold")]
    Requirement(Box<str>),
}

/// A resource that ran out. The run might have gone on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Limit {
    Steps,
    Memory,
    CallDepth,
    IntegerSize,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub steps: u64,
    /// Live cells, variables included.
    pub cells: usize,
    pub call_depth: usize,
}

impl Limits {
    /// The most bits that a stored unbounded integer may have.
    pub const INTEGER_BITS: u64 = 1 << 20;
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Halt {
    Stuck(Stuck),
    /// A false `assume`. This is an outcome that transformations must keep.
    Blocked,
    Limit(Limit),
}

impl From<Stuck> for Halt {
    fn from(stuck: Stuck) -> Halt {
        Halt::Stuck(stuck)
    }
}
