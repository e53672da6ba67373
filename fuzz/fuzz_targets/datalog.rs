//! Datalog, in Souffle's notation and the textbook's, through stratification.
#![no_main]

use rhodite::Datalog;
use rhodite_parser_fuzz::accepted;

libfuzzer_sys::fuzz_target!(|text: &str| drop(accepted(Datalog::parse("input", text))));
