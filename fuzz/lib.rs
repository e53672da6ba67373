//! What the fuzz targets share.

use rhodite::{Diagnostic, Program};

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
