//! The intermediate language: programs, operators and control flow.

mod expr;
mod form;
pub(crate) mod grammar;
mod head;
mod integer;
mod operator;
mod parser;
mod printer;
mod program;
mod tags;

pub(crate) use expr::{Expr, VarId};
pub(crate) use form::{Effect, Form};
pub(crate) use head::{Contents, Head};
pub use integer::IntModel;
pub(crate) use integer::{Int, Models};
pub(crate) use operator::{BinaryOp, Domain, Kind, Operator, UnaryOp};
pub(crate) use printer::Line;
pub use program::Program;
pub(crate) use program::{Edge, Jump, Node, NodeId, ProcId, Procedure, Stmt, Variable};
pub(crate) use tags::{DataType, Notation, PrintStyle, Scalar};

#[cfg(test)]
pub(crate) mod arbitrary;
