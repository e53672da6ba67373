//! Other compilers' rule files, lowered to the rule language.
//!
//! A reader turns each of the user's rules into [`Case`]s: terms over some inputs, and the ways in which the rule could
//! be wrong. [`Lowering`] writes those as a rule file, which is then loaded and proved like any other.

#[cfg(test)]
pub(crate) mod arbitrary;
mod case;
mod isle;
mod llvm;
mod lowering;
mod terms;

use std::path::Path;
use std::sync::Arc;

pub(crate) use case::{Case, Explanation};
pub(crate) use lowering::{Lowering, confirmation, restricted, rule_file};
pub(crate) use terms::Assignment;

use crate::source::{Diagnostic, SourceFile, Span, ending_of};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    /// Pairs of functions `@src` and `@tgt`.
    Llvm,
    Alive,
    /// Cranelift's.
    Isle,
}

impl Format {
    pub const ALL: [Format; 3] = [Format::Llvm, Format::Alive, Format::Isle];

    pub fn ending(self) -> &'static str {
        match self {
            Format::Llvm => "ll",
            Format::Alive => "opt",
            Format::Isle => "isle",
        }
    }

    pub fn of(path: &Path) -> Option<Format> {
        let ending = ending_of(path)?;
        Format::ALL.into_iter().find(|format| format.ending() == ending)
    }

    /// Whether `text` has any sign of a rule in this format. Other kinds of file have these endings too.
    pub fn may_have_rules(self, text: &str) -> bool {
        let signs: &[&str] = match self {
            Format::Llvm => &["@src", "@tgt", "@\"src", "@\"tgt"],
            Format::Alive => &["=>", "Name:", "Pre:"],
            Format::Isle => &["simplify"],
        };
        signs.iter().any(|sign| text.contains(sign))
    }

    /// What every verdict on a file of this format assumes, for the report to say.
    pub fn assumptions(self) -> &'static [&'static str] {
        const NO_UNDEF: &str = "arguments may be poison, but are taken not to be `undef`";
        match self {
            Format::Llvm => &[NO_UNDEF],
            Format::Alive => {
                &[NO_UNDEF, "a width that a rule of Alive's leaves open must hold its literals, so 1 rules out `i1`"]
            }
            Format::Isle => &["Cranelift's rules are proved for scalar integers only"],
        }
    }
}

/// One of the user's rules. It is sound if each of its cases is, and it has at least one.
#[derive(Debug)]
pub(crate) struct ForeignRule {
    pub name: String,
    pub span: Span,
    pub cases: Result<Vec<Case>, Unsupported>,
}

/// Something that a rule uses, and that its reader does not model.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Unsupported {
    /// Completes "it uses ...", as in "memory (`load`)".
    pub construct: String,
    /// In the rule's own file.
    pub span: Span,
}

/// Keeps what several files share, such as Cranelift's preludes.
#[derive(Default)]
pub(crate) struct Readers {
    isle: isle::Reader,
}

impl Readers {
    /// `source` is the text of the file at `path`.
    pub fn read(&mut self, format: Format, path: &Path, source: &Arc<SourceFile>) -> Result<Lowering, Diagnostic> {
        let rules = match format {
            Format::Llvm => llvm::read_pairs(source.text()).map_err(|problem| problem.in_file(source))?,
            Format::Alive => llvm::read_alive(source.text()).map_err(|problem| problem.in_file(source))?,
            Format::Isle => self.isle.read(path, source)?,
        };
        Ok(Lowering::new(format, source, rules))
    }
}
