//! Lattices, graph orders, worklists and call strings, shared by every solver.

mod context;
mod graph;
mod lattice;
mod loops;
mod order;
mod position_set;
mod worklist;

pub use context::ContextMode;
pub(crate) use context::{CallString, CallStrings, ContextId, Contexts};
pub(crate) use graph::Digraph;
pub use lattice::Lattice;
pub(crate) use lattice::least_solution;
pub(crate) use loops::Loops;
pub(crate) use order::{Components, Order};
pub(crate) use worklist::{Step, Worklist};
pub use worklist::{Strategy, WorkCounts};

#[cfg(test)]
mod tests;
