//! The textbook's view of an analysis: a value at each node of a program graph.
//!
//! The analyses are the rule files in rules/textbook, and relational signs. This module solves them step by step or
//! over all paths, and arranges their facts as the book's tables. It computes no fact of a rule file itself.

mod catalogue;
mod entry;
mod framework;
mod one_cell;
mod relational;
mod rule_framework;
mod structure;
mod study;

pub(crate) use catalogue::{Table, Variant};
pub(crate) use entry::Entry;
pub(crate) use framework::{Method, Widening};
pub(crate) use structure::{ClassifiedEdge, Structure};
pub(crate) use study::{Column, Findings, Study};

#[cfg(test)]
mod tests;
