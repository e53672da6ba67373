//! The intermediate language: programs, operators and control flow.

mod definition;
mod expr;
mod form;
pub(crate) mod grammar;
mod head;
mod integer;
mod model;
mod operator;
mod parser;
mod printer;
mod program;
mod spelling;
mod tags;
mod typing;

pub(crate) use definition::{Application, Condition, Definition};
pub(crate) use expr::{Expr, VarId};
pub(crate) use form::{Effect, Form};
pub(crate) use head::{Contents, Head};
pub(crate) use integer::Int;
pub use model::IntModel;
pub(crate) use model::{Integers, Limit, Models, Width};
pub(crate) use operator::{BinaryOp, Cast, Domain, Kind, Operator, UnaryOp};
pub(crate) use printer::Line;
pub use program::Program;
pub(crate) use program::{Edge, Jump, Node, NodeId, ProcId, Procedure, Stmt, Variable};
pub(crate) use tags::{DataType, Notation, PrintStyle, Scalar};

#[cfg(test)]
pub(crate) mod arbitrary;
