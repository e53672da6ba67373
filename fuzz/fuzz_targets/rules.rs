//! Rule files, through typing and the static checks.
#![no_main]

use rhodite::RuleSet;
use rhodite_parser_fuzz::accepted;

// The name puts imports in a folder that does not exist.
libfuzzer_sys::fuzz_target!(|text: &str| drop(accepted(RuleSet::parse("nowhere/input", text))));
