//! Reads and writes programs in every supported format.

pub(crate) mod bril;
mod format;
pub(crate) mod language;

use std::path::Path;
use std::sync::Arc;

use format::{blame_ending, notation_of};
pub use language::Language;

use crate::il::{Line, Notation, Program};
use crate::source::{Diagnostic, SourceFile, escape_controls};

impl Program {
    /// Reads a program: `.il` text, Bril text or Bril JSON, whichever it holds. The path `-` is standard input.
    ///
    /// A file that ends in `.while`, `.gcl` or `.microc` is read by that [`Language`].
    pub fn load(path: impl AsRef<Path>) -> Result<Program, Diagnostic> {
        match Language::built_in_for(path.as_ref()) {
            Some(name) => Language::load(name)?.load_program(path),
            None => Program::from_source(SourceFile::read(path.as_ref())?),
        }
    }

    /// Parses Bril, as text or as JSON. Messages call the file `name`.
    pub fn parse_bril(name: &str, text: &str) -> Result<Program, Diagnostic> {
        let source = SourceFile::new(name, text);
        let notation = notation_of(&source);
        bril::read(source, if notation.is_bril() { notation } else { Notation::BrilText })
    }

    pub(crate) fn from_source(source: Arc<SourceFile>) -> Result<Program, Diagnostic> {
        let notation = notation_of(&source);
        let read = match notation {
            Notation::Il => Program::from_il(source.clone()),
            notation => bril::read(source.clone(), notation),
        };
        read.map_err(|error| blame_ending(error, &source, notation))
    }

    /// The program as text, without its comments. IL and Bril keep the format that they were read from. A program in
    /// a described language is written as IL.
    pub fn to_source(&self) -> Result<String, Diagnostic> {
        match self.notation {
            Notation::BrilJson => bril::to_json(self),
            _ => Ok(self.exact_listing()?.into_iter().map(|line| line.text + "\n").collect()),
        }
    }

    /// A Bril program as JSON, whichever form it was read from. It fails for other programs.
    pub fn to_bril_json(&self) -> Result<String, Diagnostic> {
        let not_bril = || Diagnostic::error(format!("`{}` is not a Bril program", self.source.name()));
        if self.notation.is_bril() { bril::to_json(self) } else { Err(not_bril()) }
    }

    /// The program as text for people, which for Bril's JSON is Bril's text.
    pub(crate) fn listing(&self) -> Result<Vec<Line>, Diagnostic> {
        let escaped = |line: Line| Line { text: escape_controls(&line.text).into_owned(), ..line };
        Ok(self.exact_listing()?.into_iter().map(escaped).collect())
    }

    fn exact_listing(&self) -> Result<Vec<Line>, Diagnostic> {
        if self.notation.is_bril() { bril::listing(self) } else { Ok(self.il_listing()) }
    }
}
