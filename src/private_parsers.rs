//! The parsers that the public API does not reach, for the targets in `fuzz/`. Only a fuzzing build has this module.

use crate::frontend::language::Setting;
use crate::leaks::Policy;
use crate::source::{Diagnostic, SourceFile};

/// Reads a policy for `leaks`.
pub fn policy(text: &str) -> Result<(), Diagnostic> {
    Policy::parse(SourceFile::new("input", text)).map(drop)
}

/// Reads a proof record.
pub fn proof_record(text: &str) -> Result<(), Diagnostic> {
    crate::prove::Record::read(&SourceFile::new("input", text)).map(drop)
}

/// Whether `text` is a value for `--set`.
pub fn setting(text: &str) -> bool {
    text.parse::<Setting>().is_ok()
}
