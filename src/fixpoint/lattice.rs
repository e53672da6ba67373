//! Join semilattices, and the worklist algorithm over them.

use std::collections::BTreeSet;

use super::{Digraph, Worklist};

/// Values that can be merged. A solver ends if no value can grow for ever.
pub trait Lattice: Clone {
    /// Raises `self` to the least upper bound of the two, and says whether that changed it.
    fn join(&mut self, other: &Self) -> bool;

    /// Whether `self` is below or equal to `other`.
    fn is_below(&self, other: &Self) -> bool {
        !other.clone().join(self)
    }
}

impl<T: Ord + Clone> Lattice for BTreeSet<T> {
    fn join(&mut self, other: &Self) -> bool {
        let before = self.len();
        self.extend(other.iter().cloned());
        self.len() != before
    }
}

/// `None` is a new least element: unreached.
impl<L: Lattice> Lattice for Option<L> {
    fn join(&mut self, other: &Self) -> bool {
        match (self.as_mut(), other) {
            (_, None) => false,
            (Some(value), Some(other)) => value.join(other),
            (None, Some(_)) => {
                self.clone_from(other);
                true
            }
        }
    }
}

/// Raises `values` until `transfer(from, nth, &values[from])` is below the value of the `nth` successor of `from`,
/// for every edge. Every node is visited, since a transfer function may make something of the least value.
pub(crate) fn least_solution<L: Lattice>(
    graph: &Digraph,
    worklist: &mut Worklist,
    values: &mut [L],
    mut transfer: impl FnMut(usize, usize, &L) -> L,
) {
    worklist.insert_all();
    while let Some(from) = worklist.extract() {
        for (nth, to) in graph.successors(from).enumerate() {
            let sent = transfer(from, nth, &values[from]);
            if values[to].join(&sent) {
                worklist.insert(to);
            }
        }
    }
}
