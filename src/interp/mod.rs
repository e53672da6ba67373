//! The concrete semantics. It shares no code with the SMT encoding, so that each tests the other.
//!
//! `machine` is the reference, which can be watched step by step. `run` uses the faster `compiled`.

#[cfg(test)]
mod agreement;
mod compiled;
pub(crate) mod defined;
mod environment;
mod halt;
mod machine;
mod memory;
pub(crate) mod operators;
mod run;
mod streams;

pub(crate) use environment::{Environment, Script};
pub(crate) use halt::{Halt, Limit, Limits, Stuck};
pub(crate) use machine::{Frame, Machine, Step};
pub(crate) use memory::{BlockId, BlockKind, Memory, Pointer, Scope, Value};
pub(crate) use run::{Channel, Datum};
pub use run::{Ending, Run, RunOptions};
pub(crate) use streams::parse_value;
