//! The fast interpreter: programs lowered to register code, with every name resolved to an index.
//!
//! [`super::Machine`] defines the semantics. A property test holds this module to it.

mod code;
mod execute;
mod lower;
mod operands;
mod store;
mod word;

pub(super) use execute::{Exit, Start, Stop, World, execute};
pub(super) use lower::MAX_GUARD_INSTRUCTIONS;
