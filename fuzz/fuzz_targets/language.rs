//! Descriptions of languages, and what a damaged one makes of sound programs.
#![no_main]

use rhodite::Language;
use rhodite_parser_fuzz::accepted;

const PROGRAMS: [&str; 2] = ["x := 1", "x := 1; y := x + 2 * y"];

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Some(language) = accepted(Language::parse("input", text)) {
        PROGRAMS.iter().for_each(|program| drop(accepted(language.parse_program("program", program))));
    }
});
