//! Skips the blanks and comments between tokens.

use super::{Problem, Span};

/// How a language writes comments.
#[derive(Clone, Copy)]
pub(crate) struct Comments {
    /// Each of these starts a comment that ends with its line.
    pub line_marks: &'static [&'static str],
    /// Whether `/* ... */` is a comment.
    pub has_blocks: bool,
}

impl Comments {
    pub const OF_C: Comments = Comments { line_marks: &["//"], has_blocks: true };

    /// The first byte at or after `from` that is in neither a blank nor a comment.
    #[inline]
    pub fn skip(self, text: &str, from: usize) -> Result<usize, Problem> {
        let mut rest = &text[from..];
        loop {
            rest = rest.trim_start();
            let start = text.len() - rest.len();
            if self.line_marks.iter().any(|mark| rest.starts_with(mark)) {
                rest = rest.split_once('\n').map_or("", |(_, after)| after);
            } else if let Some(comment) = rest.strip_prefix("/*").filter(|_| self.has_blocks) {
                let unclosed = || Problem::new(Span::new(start, start + 2), "this comment is not closed");
                rest = comment.split_once("*/").ok_or_else(unclosed)?.1;
            } else {
                return Ok(start);
            }
        }
    }
}
