//! Register code.

use std::sync::Arc;

use crate::il::{BinaryOp, Cast, Definition, Int, NodeId, PrintStyle, ProcId, UnaryOp, Width};

/// An index into a frame. A procedure's variables come first, then its constants and temporaries.
pub(super) type Register = u32;

/// An index into [`Code::instructions`].
pub(super) type Address = u32;

/// Unless it says otherwise, an operation computes `a` from `b` and `c`. Frequent operators have a code of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Opcode {
    Nop,
    /// `b` and `c` are the low and high halves of a value of the default width.
    Constant,
    Copy,
    Add,
    Sub,
    Mul,
    Div,
    FAdd,
    FSub,
    FMul,
    FDiv,
    Eq,
    Lt,
    Le,
    /// A comparison that also does the work of the `Branch` on its result that follows it.
    EqBranch,
    LtBranch,
    LeBranch,
    Unary(UnaryOp),
    Binary(BinaryOp),
    /// Casts `b` to `c` bits.
    Cast(Cast),
    /// Applies the definition `b` to the arguments from `c` on.
    Defined,
    Offset,
    /// Loads `c` bits through `b`.
    Load,
    /// Reads a variable whose address is taken. Its register `b` points to its cell.
    LoadVariable,
    /// `*a := b`
    Store,
    New,
    /// Frees `a`.
    Free,
    /// Reads `b` bits.
    Read,
    /// Prints `a` in the style `b`.
    Print,
    /// Blocks if `a` is false.
    Assume,
    /// Goes to `a`.
    Jump,
    /// Goes to `b` if `a` is true, and otherwise to `c`.
    Branch,
    /// Goes to one of the alternatives of the choice `a`.
    Choose,
    /// Records the variables of the outermost frame.
    Watch,
    /// Ends the probe of an alternative.
    Passed,
    /// Calls the routine `b` with the arguments from `c` on. The result goes to `a`, unless that is `NO_REGISTER`.
    Call,
    /// Returns `a`, unless that is `NO_REGISTER`.
    Return,
}

pub(super) const NO_REGISTER: Register = Register::MAX;

#[derive(Clone, Copy, Debug)]
pub(super) struct Instruction {
    pub opcode: Opcode,
    /// How many source instructions begin here.
    pub cost: u8,
    pub a: u32,
    pub b: u32,
    pub c: u32,
}

pub(super) struct Routine {
    pub start: Address,
    pub arity: usize,
    /// The registers of a new frame: constants, and `None` for what is unset.
    pub frame: Vec<Option<Int>>,
    /// The variables whose address is taken.
    pub addressed: Vec<Register>,
    /// The width of each variable.
    pub widths: Vec<Width>,
    /// The parameters that could hold a pointer, but are declared to take only integers.
    pub typed: Vec<Register>,
}

/// One target of a free choice.
pub(super) struct Alternative {
    pub target: Address,
    /// Code without effects that reaches `Passed` for some way through the `assume`s that the target begins with.
    pub probes: Vec<Address>,
}

#[derive(Default)]
pub(super) struct Code {
    pub instructions: Vec<Instruction>,
    /// The statement that each instruction belongs to.
    pub places: Vec<(ProcId, NodeId)>,
    pub routines: Vec<Routine>,
    pub arguments: Vec<Register>,
    pub definitions: indexmap::IndexSet<Arc<Definition>>,
    pub styles: Vec<PrintStyle>,
    pub choices: Vec<Vec<Alternative>>,
}
