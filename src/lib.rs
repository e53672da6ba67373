//! Rhodite proves dataflow rules sound, runs them on programs, and fuzzes them against an interpreter.

mod analyze;
#[doc(hidden)]
pub mod cli;
mod datalog;
mod equations;
mod fixpoint;
mod frontend;
mod fuzz;
mod il;
mod interp;
mod leaks;
mod optimize;
mod prove;
mod report;
mod rules;
mod source;
mod textbook;

pub use analyze::*;
pub use datalog::*;
pub use equations::*;
pub use fixpoint::*;
pub use frontend::*;
pub use fuzz::*;
pub use il::{IntModel, Program};
pub use interp::*;
pub use optimize::*;
pub use prove::*;
pub use rules::RuleSet;
pub use source::{Diagnostic, Severity};
