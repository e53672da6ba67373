//! Explains text that a library's parser has refused, which knows nothing of what word processors do to it.

use super::{Problem, Span, unexpected_character};

/// Names the character at byte `at`, if it is a sign beyond ASCII, such as a curly quote.
pub(crate) fn foreign_sign_at(text: &str, at: usize) -> Option<Problem> {
    let sign = text.get(at..)?.chars().next().filter(|c| !c.is_ascii() && !c.is_alphanumeric())?;
    Some(unexpected_character(sign, Span::new(at, at + sign.len_utf8())))
}

/// The sign that `number` starts with, if that is beyond ASCII, such as a Unicode minus.
pub(crate) fn foreign_sign_of(number: &str) -> Option<char> {
    let mut characters = number.trim().chars();
    let sign = characters.next().filter(|c| !c.is_ascii() && !c.is_alphanumeric());
    sign.filter(|_| characters.next().is_some_and(|c| c.is_ascii_digit()))
}

/// `wanted` is what `text` should have been, such as "JSON".
pub(crate) fn json_problem(text: &str, error: &serde_json::Error, wanted: &str) -> Problem {
    let line_start: usize = text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
    let guess = (line_start + error.column().saturating_sub(1)).min(text.trim_end().len());
    let at = (0..=guess).rfind(|at| text.is_char_boundary(*at)).unwrap_or(0);
    let message = error.to_string();
    let cause = match message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause) {
        "recursion limit exceeded" => "it is nested more deeply than the limit of 127 levels",
        cause => cause,
    };
    let sign = foreign_sign_at(text, at).filter(|_| error.is_syntax());
    sign.unwrap_or_else(|| Problem::new(Span::new(at, at), format!("this is not {wanted}: {cause}")))
}
