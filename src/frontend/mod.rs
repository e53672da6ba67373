//! Reads programs in every supported format.

pub(crate) mod language;

use std::path::Path;

use crate::il::Program;
use crate::source::{Diagnostic, SourceFile};

impl Program {
    /// Reads a program. The path `-` is standard input.
    pub fn load(path: impl AsRef<Path>) -> Result<Program, Diagnostic> {
        Program::from_il(SourceFile::read(path.as_ref())?)
    }
}
