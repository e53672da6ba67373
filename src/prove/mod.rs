//! Obligations, their SMT encoding, Z3, counterexamples and proof records.
//!
//! `obligation` and `encode` say what must hold, and `decide` asks until it has an answer. They, `ladder`,
//! `tactics` and `smt` are what a "proved" rests on. `witness` can only turn "not proved" into "refuted".

mod audit;
mod cache;
mod check;
mod checked;
mod decide;
mod encode;
mod foreign;
mod goal;
mod instances;
mod ladder;
mod obligation;
mod record;
mod satisfiable;
pub(crate) mod smt;
mod suggest;
mod tactics;
#[cfg(test)]
mod tests;
mod travel;
mod verdict;
mod vocabulary;
mod witness;

pub(crate) use audit::Auditor;
pub(crate) use cache::default_cache_folder;
pub(crate) use check::Progress;
pub use check::{CheckOptions, CheckReport, RuleResult};
pub use checked::CheckedRules;
pub(crate) use checked::UncheckedRules;
#[cfg(feature = "cli")]
pub(crate) use decide::LONGEST_TIME;
#[cfg(fuzzing)]
pub(crate) use record::Record;
pub(crate) use record::{merge_records, remove_shard_records};
pub(crate) use satisfiable::satisfiable;
pub(crate) use travel::Travel;
pub(crate) use verdict::Outcome;
pub use verdict::Verdict;
pub use witness::Counterexample;
