//! The flags that name a program and its language.

use std::path::PathBuf;

use crate::il::Program;
use crate::source::Diagnostic;

#[derive(clap::Args)]
pub(super) struct ProgramOptions {
    /// The program, or `-` for standard input
    #[arg(value_name = "PROGRAM")]
    pub path: PathBuf,
}

impl ProgramOptions {
    pub fn load(&self) -> Result<Program, Diagnostic> {
        Program::load(&self.path)
    }
}
