//! Bril, as text and as JSON.
#![no_main]

use rhodite::Program;
use rhodite_parser_fuzz::{accepted, assert_round_trip};

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Some(program) = accepted(Program::parse_bril("input", text)) {
        assert_round_trip(&program, Program::parse_bril);
    }
});
