//! The concrete semantics. It shares no code with the SMT encoding, so that each tests the other.

mod environment;
mod halt;
mod machine;
mod memory;
pub(crate) mod operators;

pub(crate) use environment::{Environment, Script};
pub(crate) use halt::{Halt, Limit, Limits, Stuck};
pub(crate) use machine::{Frame, Machine, Step};
pub(crate) use memory::{Block, BlockId, BlockKind, Memory, Pointer, Scope, Value};
