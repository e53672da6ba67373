//! Cranelift's rules, through their lowering and its static checks.
#![no_main]

use rhodite_parser_fuzz::read_foreign;

libfuzzer_sys::fuzz_target!(|text: &str| read_foreign("isle", text));
