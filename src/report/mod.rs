//! Results as text, JSON and the other output formats.

pub(crate) mod analysis;
pub(crate) mod check;
pub(crate) mod fuzz;
pub(crate) mod leaks;
pub(crate) mod optimization;
pub(crate) mod solution;
pub(crate) mod textbook;
