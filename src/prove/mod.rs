//! Obligations, their SMT encoding, Z3, counterexamples and proof records.

mod checked;

pub use checked::CheckedRules;
pub(crate) use checked::{Travel, UncheckedRules};
