//! Join semilattices.

use std::collections::BTreeSet;

/// Values that can be merged. A solver ends if no value can grow for ever.
pub(crate) trait Lattice: Clone {
    /// Raises `self` to the least upper bound of the two, and says whether that changed it.
    fn join(&mut self, other: &Self) -> bool;
}

impl<T: Ord + Clone> Lattice for BTreeSet<T> {
    fn join(&mut self, other: &Self) -> bool {
        let before = self.len();
        self.extend(other.iter().cloned());
        self.len() != before
    }
}
