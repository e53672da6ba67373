//! The analyses that the engine is measured against, written directly.

pub mod datalog;
pub mod liveness;
