//! Bril's operations on scalars, and the operators that stand for them.

use crate::il::{BinaryOp, Operator, Scalar, UnaryOp};

pub(super) struct Operation {
    pub name: &'static str,
    pub operator: Operator,
    /// The type of every operand.
    pub takes: Scalar,
    pub gives: Scalar,
}

const fn binary(name: &'static str, op: BinaryOp, takes: Scalar, gives: Scalar) -> Operation {
    Operation { name, operator: Operator::Binary(op), takes, gives }
}

const fn unary(name: &'static str, op: UnaryOp, takes: Scalar, gives: Scalar) -> Operation {
    Operation { name, operator: Operator::Unary(op), takes, gives }
}

/// `not x` is missing, because it is `x == 0`.
pub(super) const OPERATIONS: [Operation; 29] = {
    use BinaryOp::*;
    use Scalar::{Bool, Char, Float, Int};
    [
        binary("add", Add, Int, Int),
        binary("sub", Sub, Int, Int),
        binary("mul", Mul, Int, Int),
        binary("div", Div, Int, Int),
        binary("eq", Eq, Int, Bool),
        binary("lt", Lt, Int, Bool),
        binary("gt", Gt, Int, Bool),
        binary("le", Le, Int, Bool),
        binary("ge", Ge, Int, Bool),
        binary("and", And, Bool, Bool),
        binary("or", Or, Bool, Bool),
        binary("fadd", FAdd, Float, Float),
        binary("fsub", FSub, Float, Float),
        binary("fmul", FMul, Float, Float),
        binary("fdiv", FDiv, Float, Float),
        binary("feq", FEq, Float, Bool),
        binary("flt", FLt, Float, Bool),
        binary("fgt", FGt, Float, Bool),
        binary("fle", FLe, Float, Bool),
        binary("fge", FGe, Float, Bool),
        binary("ceq", Eq, Char, Bool),
        binary("clt", Lt, Char, Bool),
        binary("cgt", Gt, Char, Bool),
        binary("cle", Le, Char, Bool),
        binary("cge", Ge, Char, Bool),
        unary("float2bits", UnaryOp::FloatToBits, Float, Int),
        unary("bits2float", UnaryOp::BitsToFloat, Int, Float),
        unary("char2int", UnaryOp::CharToInt, Char, Int),
        unary("int2char", UnaryOp::IntToChar, Int, Char),
    ]
};

/// The operations that are not in [`OPERATIONS`].
pub(super) const OTHER_NAMES: [&str; 14] =
    ["const", "id", "not", "nop", "print", "jmp", "br", "call", "ret", "alloc", "free", "store", "load", "ptradd"];

pub(super) fn operation(name: &str) -> Option<&'static Operation> {
    OPERATIONS.iter().find(|operation| operation.name == name)
}

/// The unsupported extension that has this operation.
pub(super) fn extension_of(name: &str) -> Option<&'static str> {
    match name {
        "phi" | "set" | "get" | "undef" => Some("SSA"),
        "speculate" | "commit" | "guard" => Some("speculation"),
        "getmbr" | "isnull" => Some("struct"),
        _ => None,
    }
}
