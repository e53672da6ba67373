//! Comments in the style of C, which specifications, DOT and Datalog all have.

use crate::source::{Problem, Span};

/// The text from byte `from` on, without its leading blanks and comments. `line_marks` start a comment to the line's end.
pub(crate) fn after_blanks<'a>(text: &'a str, from: usize, line_marks: &[&str]) -> Result<&'a str, Problem> {
    let mut rest = &text[from..];
    loop {
        rest = rest.trim_start();
        let start = text.len() - rest.len();
        if line_marks.iter().any(|mark| rest.starts_with(mark)) {
            rest = rest.split_once('\n').map_or("", |(_, after)| after);
        } else if let Some(comment) = rest.strip_prefix("/*") {
            let unclosed = || Problem::new(Span::new(start, start + 2), "this comment is not closed");
            rest = comment.split_once("*/").ok_or_else(unclosed)?.1;
        } else {
            return Ok(rest);
        }
    }
}

/// A specification with a space for each byte of its comments, so that spans stay as they are.
pub(super) fn blanked(text: &str) -> Result<String, Problem> {
    let mut kept = String::with_capacity(text.len());
    loop {
        let rest = after_blanks(text, kept.len(), &["//"])?;
        let skipped = &text[kept.len()..text.len() - rest.len()];
        kept.extend(skipped.bytes().map(|byte| if byte == b'\n' { '\n' } else { ' ' }));
        let Some(first) = rest.chars().next() else { return Ok(kept) };
        let quoted = rest.strip_prefix('"').and_then(|inside| inside.find(['"', '\n']));
        kept += &rest[..quoted.map_or(first.len_utf8(), |length| length + 2)];
    }
}
