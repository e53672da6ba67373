//! Information flow in Guarded Commands: a system that measures leaks, and a type system that avoids them.
//!
//! Both follow chapter 7 of Nielson and Nielson, "Program Analysis: An Appetizer". Neither is proved against the
//! semantics, and neither covers leaks through timing or termination.

mod avoid;
mod command;
mod lattice;
mod measure;
mod overlap;
mod policy;

pub(crate) use avoid::{Typing, type_of};
pub(crate) use command::{Choice, Container, GuardedProgram, IndexFlow};
pub(crate) use measure::{Flow, FlowKind, measure};
pub(crate) use overlap::OverlapTest;
pub(crate) use policy::{Classification, Policy};

#[cfg(test)]
mod tests;
