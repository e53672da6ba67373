//! The tests of the command and of the public API. They are modules of one binary, which is compiled and linked once.
//!
//! `cargo test --test main fuzz::` runs one module. Tests that are read from data files are in `tests/cases`.

#[path = "../support/mod.rs"]
mod support;

mod analyze;
mod architecture;
mod browser;
mod check;
mod contexts;
mod datalog;
mod docs;
mod equations;
mod files;
mod fuzz;
mod gate;
mod isle;
mod languages;
mod leaks;
mod limits;
mod llvm;
mod mangled_input;
mod optimize;
mod recipes;
mod released;
mod rule_errors;
mod run;
mod soundness;
mod textbook;
mod trusted_base;
mod verdicts;
