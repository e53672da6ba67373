//! Reports: optimization.
