//! Lattices, graph orders, worklists and call strings, shared by every solver.

mod context;
mod graph;
mod lattice;
mod loops;
mod order;
mod position_set;
mod tree;
mod worklist;

pub use context::ContextMode;
pub(crate) use context::{CallString, CallStrings, ContextId, Contexts};
pub(crate) use graph::Digraph;
pub(crate) use lattice::Lattice;
pub(crate) use loops::Loops;
pub(crate) use order::{Components, Order};
pub(crate) use tree::{EdgeKind, SpanningTree};
pub use worklist::Strategy;
pub(crate) use worklist::{WorkCounts, Worklist};

#[cfg(test)]
mod tests;
