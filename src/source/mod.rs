//! Reading and writing files, tokens, spans and diagnostics.

mod diagnostic;
mod file;
mod folder;
mod lexer;
mod malformed;
mod output;
mod tokens;

pub use diagnostic::{Diagnostic, Severity};
pub(crate) use diagnostic::{Problem, nearest_name};
pub(crate) use file::{SourceFile, Span};
pub(crate) use folder::files_under;
pub(crate) use lexer::{TokenKind, unexpected_character};
pub(crate) use malformed::{foreign_sign_at, foreign_sign_of, json_problem};
pub(crate) use output::write_atomically;
pub(crate) use tokens::{MAX_NESTING, Name, STACK_BYTES, Tokens};
