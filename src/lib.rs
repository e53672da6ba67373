//! Rhodite proves dataflow rules sound, runs them on programs, and fuzzes them against an interpreter.
//!
//! Load rules as a [`RuleSet`], and [`check`](RuleSet::check) them. Where all are proved, the report gives
//! [`CheckedRules`], which [`analyze`](CheckedRules::analyze) a [`Program`] or drive an [`Optimizer`].
//!
//! ```
//! use rhodite::{CheckOptions, IntModel, RuleSet, Verdict};
//!
//! let text = "integers wrapping; meta A: Expr; rewrite double: A * 2 => A << 1; rewrite halve: A / 2 => A >> 1;";
//! let report = RuleSet::parse("shifts.rules", text)?.check(&CheckOptions::default());
//! let [double, halve] = report.results() else { unreachable!() };
//! assert_eq!(double.verdict(), Verdict::Proved);
//! assert_eq!(halve.counterexample().map(|found| found.model()), Some(IntModel::I8));
//! assert!(report.checked().is_none());
//! # Ok::<(), rhodite::Diagnostic>(())
//! ```
//!
//! The default feature `cli` builds the `rhodite` command. With `default-features = false`, the library has the same API
//! but for its impls of clap's `ValueEnum`, and does not depend on clap or the terminal crates.

// Some analyses and reports are reached only through the command.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod analyze;
mod budget;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod datalog;
mod equations;
mod fixpoint;
mod frontend;
mod fuzz;
mod graph;
mod il;
mod interp;
mod leaks;
mod optimize;
#[cfg(fuzzing)]
pub mod private_parsers;
mod prove;
mod readers;
mod report;
mod rules;
mod source;
mod textbook;

pub use analyze::{Analysis, AnalysisDetail, AnalysisFormat, AnalysisOptions, Explanation, KnownFact};
pub use datalog::{Datalog, DatalogFacts, DatalogModel};
pub use equations::{EquationOptions, EquationSolution, EquationSolver, Equations};
pub use fixpoint::{ContextMode, Strategy};
pub use frontend::Language;
pub use fuzz::{Check, Firing, FuzzOptions, FuzzReport, Violation, fuzz};
pub use graph::AttributedGraph;
pub use il::{IntModel, Program};
pub use interp::{Ending, Run, RunOptions};
pub use optimize::{Optimized, Optimizer};
pub use prove::{CheckOptions, CheckReport, CheckedRules, Counterexample, RuleResult, Verdict};
pub use rules::RuleSet;
pub use source::{Diagnostic, Severity};
