//! Reads and writes programs in every supported format.

pub(crate) mod bril;
pub(crate) mod language;

use std::path::Path;
use std::sync::Arc;

pub use language::Language;

use crate::il::{Line, Notation, Program};
use crate::source::{Diagnostic, SourceFile};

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
        match notation_of(&source) {
            Notation::Il => Program::from_il(source),
            notation => bril::read(source, notation),
        }
    }

    /// The program in the format that it was read from, without its comments.
    pub fn to_source(&self) -> Result<String, Diagnostic> {
        match self.notation {
            Notation::BrilJson => bril::to_json(self),
            _ => Ok(self.listing()?.into_iter().map(|line| line.text + "\n").collect()),
        }
    }

    /// A Bril program as JSON, whichever form it was read from. It fails for other programs.
    pub fn to_bril_json(&self) -> Result<String, Diagnostic> {
        let not_bril = || Diagnostic::error(format!("`{}` is not a Bril program", self.source.name()));
        if self.notation.is_bril() { bril::to_json(self) } else { Err(not_bril()) }
    }

    /// The program as text for people, which for Bril's JSON is Bril's text.
    pub(crate) fn listing(&self) -> Result<Vec<Line>, Diagnostic> {
        if self.notation.is_bril() { bril::listing(self) } else { Ok(self.il_listing()) }
    }
}

/// No two formats begin alike. The extension only decides whose error a file gets that begins like none.
fn notation_of(source: &SourceFile) -> Notation {
    let begins = |starts: &[&str]| starts.iter().any(|start| source.text().trim_start().starts_with(start));
    let extension = Path::new(source.name()).extension().and_then(|extension| extension.to_str());
    match extension.map(str::to_ascii_lowercase).as_deref() {
        _ if begins(&["{"]) => Notation::BrilJson,
        _ if begins(&["@"]) => Notation::BrilText,
        _ if begins(&["proc", "integers"]) => Notation::Il,
        Some("json") => Notation::BrilJson,
        Some("bril") => Notation::BrilText,
        _ if begins(&["#", "from", "struct"]) => Notation::BrilText,
        _ => Notation::Il,
    }
}
