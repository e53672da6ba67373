//! Systems of equations.
#![no_main]

use rhodite::Equations;
use rhodite_parser_fuzz::accepted;

libfuzzer_sys::fuzz_target!(|text: &str| drop(accepted(Equations::parse("input", text))));
