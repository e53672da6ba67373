//! Runs checked rules to a fixed point. Nothing here knows any fact by name.
//!
//! `integers` and `terms` encode the arguments of facts as machine words. `compile` turns rules into plans, `store`
//! holds a procedure's facts, `run` takes them across one statement, and `solve` iterates, within procedures and across
//! calls.
//! An `Analysis` keeps facts at block boundaries only; a `view` replays a procedure from them, and a `Point` answers
//! questions at one statement.

mod analysis;
mod api;
mod compile;
mod engine;
mod explain;
mod instances;
mod integers;
mod notation;
mod options;
mod point;
mod run;
mod solve;
mod stepper;
mod store;
mod term_heads;
mod terms;
#[cfg(test)]
mod tests;
mod view;

pub use analysis::Analysis;
pub(crate) use analysis::{ContextId, View};
pub use api::KnownFact;
pub(crate) use compile::can_apply;
pub(crate) use engine::Engine;
pub use explain::Explanation;
pub(crate) use explain::{Origin, Origins};
pub use options::{AnalysisDetail, AnalysisFormat, AnalysisOptions};
pub(crate) use point::Point;
pub(crate) use stepper::Stepper;
pub(crate) use term_heads::admits_head;
pub(crate) use view::{Focus, ProcedureFacts};
