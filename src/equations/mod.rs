//! Equations over graphs with many edge kinds.
