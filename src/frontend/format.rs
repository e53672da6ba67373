//! Tells the formats of programs apart, by how a file begins and how its name ends.

use std::path::Path;

use crate::il::{Notation, Program};
use crate::source::{Diagnostic, SourceFile, allow_replacing, destination, ending_of};

const NOTATIONS: [Notation; 3] = [Notation::Il, Notation::BrilText, Notation::BrilJson];

/// The other endings that Rhodite knows, and what such a file holds.
const OTHER_ENDINGS: [(&str, &str); 13] = [
    ("while", "a While program"),
    ("gcl", "a Guarded Commands program"),
    ("gcl-deterministic", "a Guarded Commands program"),
    ("microc", "a MicroC program"),
    ("rules", "a rule file"),
    ("language", "a language description"),
    ("eq", "a file of equations"),
    ("dl", "a Datalog program"),
    ("facts", "a file of Datalog facts"),
    ("policy", "a security policy"),
    ("proof", "a proof record"),
    ("dot", "a graph"),
    ("gv", "a graph"),
];

fn notation_ending_in(ending: &str) -> Option<Notation> {
    NOTATIONS.into_iter().find(|notation| notation.ending() == ending)
}

fn other_format_ending_in(ending: &str) -> Option<&'static str> {
    OTHER_ENDINGS.iter().find(|(known, _)| *known == ending).map(|(_, holds)| *holds)
}

/// The notation whose programs begin as `text` does, after any comments. No two begin alike.
fn notation_beginning(text: &str) -> Option<Notation> {
    let mut rest = text.trim_start();
    while rest.starts_with("//") || rest.starts_with('#') {
        rest = rest.split_once('\n').map_or("", |(_, after)| after.trim_start());
    }
    match rest.split(|c: char| !c.is_alphanumeric() && c != '_').next() {
        _ if rest.starts_with('{') => Some(Notation::BrilJson),
        _ if rest.starts_with('@') => Some(Notation::BrilText),
        Some("from" | "struct") => Some(Notation::BrilText),
        Some("proc" | "integers" | "operator") => Some(Notation::Il),
        _ => None,
    }
}

/// The ending only decides whose error a file gets that begins like no program.
pub(super) fn notation_of(source: &SourceFile) -> Notation {
    let by_ending = || notation_ending_in(&ending_of(Path::new(source.name()))?);
    notation_beginning(source.text()).or_else(by_ending).unwrap_or_default()
}

/// A file that fails to parse as `notation` may not be meant as that at all. This adds what its name suggests.
pub(super) fn blame_ending(error: Diagnostic, source: &SourceFile, notation: Notation) -> Diagnostic {
    const KNOWN: &str = "a program's name ends in .il, .bril, .json, .while, .gcl or .microc; \
        for any other language, use `--language`";
    let (name, ending) = (source.name(), ending_of(Path::new(source.name())));
    let has_known_start = notation_beginning(source.text()).is_some();
    match ending {
        _ if source.text().trim().is_empty() && notation.is_bril() => error.because(format!("`{name}` is empty")),
        _ if source.text().trim().is_empty() => error,
        Some(ending) if notation_ending_in(&ending).is_some() => error,
        Some(ending) => match other_format_ending_in(&ending) {
            Some(holds) => error.because(format!("`{name}` is named as {holds}, but IL or Bril is needed here")),
            None if has_known_start => error
                .help(format!("the ending `.{ending}` is unknown, so this was read as {}", notation.name()))
                .help(KNOWN),
            None => {
                error.because(format!("unknown file ending `.{ending}`, and this is neither IL nor Bril")).help(KNOWN)
            }
        },
        None if has_known_start => error,
        None => error.because(format!("cannot tell the language of `{name}`: it is neither IL nor Bril")).help(KNOWN),
    }
}

impl Program {
    /// Refuses to let this program's text replace a file of another format. Warns if `path` is only named as one.
    /// The caller has made sure that `path` is not a protected input.
    pub(crate) fn check_destination(&self, path: &Path) -> Result<Option<Diagnostic>, Diagnostic> {
        let (target, written) = (destination(path), self.notation.name());
        let other_format = |path: &Path| {
            let ending = ending_of(path).filter(|ending| ending != self.notation.ending())?;
            notation_ending_in(&ending).map(Notation::name).or(other_format_ending_in(&ending))
        };
        let Some(other) = other_format(&target).or_else(|| other_format(path)) else { return Ok(None) };
        let help = format!("the output is {written}: give it a name that ends in `.{}`", self.notation.ending());
        // An earlier run may have written it, or it may be the input itself under an odd name.
        let holds_same_format = || {
            let old = SourceFile::read(&target).inspect(|old| allow_replacing(old.name()));
            old.and_then(Program::from_source).is_ok_and(|old| old.notation == self.notation)
        };
        let old_size = target.metadata().ok().filter(|old| old.is_file()).map_or(0, |old| old.len());
        if old_size > 0 && !holds_same_format() {
            let message = format!("refusing to write `{}`: it would replace {other} with {written}", path.display());
            return Err(Diagnostic::error(message).help(help));
        }
        Ok(Some(Diagnostic::warning(format!("`{}` is named as {other}", path.display())).help(help)))
    }
}
