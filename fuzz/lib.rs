//! What the fuzz targets share.

use rhodite::{Diagnostic, Program, RuleSet};

/// The result of a parser. Showing its error is part of the job, so that is done too.
pub fn accepted<T>(result: Result<T, Diagnostic>) -> Option<T> {
    result.inspect_err(|error| assert!(!error.to_string().is_empty())).ok()
}

/// What is printed of a program can be read, and prints the same again.
pub fn assert_round_trip(program: &Program, parse: fn(&str, &str) -> Result<Program, Diagnostic>) {
    let printed = program.to_source().expect("a program that was read can be written");
    let again = parse("printed", &printed).unwrap_or_else(|error| panic!("{error}\n{printed}"));
    assert_eq!(again.to_source().ok(), Some(printed));
}

/// Reads another compiler's file. The reader may refuse it, but the rule language must accept whatever the reader makes.
pub fn read_foreign(ending: &str, text: &str) {
    // The name puts the file in a folder that does not exist, so that no other file is read with it.
    let result = RuleSet::parse(&format!("nowhere/input.{ending}"), text);
    if let Err(error) = &result {
        assert!(!error.location().is_some_and(|(file, _)| file.starts_with("the lowering of")), "{error}");
    }
    accepted(result);
}
