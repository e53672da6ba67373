//! Programs in While, Guarded Commands and MicroC.
#![no_main]

use rhodite::Language;
use rhodite_parser_fuzz::accepted;

thread_local! {
    static LANGUAGES: [Language; 4] =
        ["while", "gcl", "gcl-deterministic", "microc"].map(|name| Language::load(name).expect("it is built in"));
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    LANGUAGES.with(|all| all.iter().for_each(|language| drop(accepted(language.parse_program("input", text)))));
});
