//! The facts of one procedure, in every state that a solve meets.
//!
//! A state is an array of rows. A fact over one variable, or a may-fact over one or two finite parameters, has rows of
//! bits to itself. Any other instance is an entry in each of its *anchors*: the row of every variable that its key
//! reads, and the memory row if a store could change it. So a statement finds what it may kill without a search.

mod facts;
mod layout;
mod merge;
pub(super) mod row;
mod statement;
mod states;
mod table;
mod tuples;
mod values;

pub(super) use facts::Store;
pub(super) use merge::{Approach, Widening};
pub(super) use statement::Statement;
pub(super) use states::State;
pub(super) use table::Table;
pub(super) use tuples::Side;
