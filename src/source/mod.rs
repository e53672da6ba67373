//! Reading and writing files, tokens, spans and diagnostics.

mod comments;
mod controls;
mod diagnostic;
mod encoding;
mod file;
mod folder;
mod invocation;
mod lexer;
mod malformed;
mod output;
mod path;
mod tokens;

pub(crate) use comments::Comments;
pub(crate) use controls::{escape_controls, escape_controls_but_colours};
pub use diagnostic::{Diagnostic, Severity};
pub(crate) use diagnostic::{Problem, nearest_name};
pub(crate) use file::{SourceFile, Span};
pub(crate) use folder::files_under;
pub(crate) use invocation::{Invocation, allow_replacing, require_replaceable, warn};
pub(crate) use lexer::{
    Lexicon, MAX_TOKENS, Token, TokenKind, expected_but_found, is_word_part, unclosed_quote, unexpected_character,
};
pub(crate) use malformed::{foreign_sign_at, foreign_sign_of, json_problem};
pub(crate) use output::write_atomically;
pub(crate) use path::{destination, ending_of, without_detours};
pub(crate) use tokens::{MAX_NESTING, Name, STACK_BYTES, Tokens, too_deep};
