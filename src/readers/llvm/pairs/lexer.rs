//! The tokens of LLVM's text format.

use crate::source::{Comments, Lexicon, Problem, Span, Token, TokenKind, unexpected_character};

/// A word keeps its sigil, as `%x`, `@"a b"`, `!0` and `#1` do. A label keeps its colon.
#[derive(Clone, Copy)]
pub(super) struct Llvm;

pub(super) type Tokens<'a> = crate::source::Tokens<'a, Llvm>;

const COMMENTS: Comments = Comments { line_marks: &[";"], has_blocks: true };

fn name_length(text: &str) -> usize {
    text.bytes().take_while(|byte| byte.is_ascii_alphanumeric() || b"-$._".contains(byte)).count()
}

impl Lexicon for Llvm {
    fn next_token(&self, text: &str, from: usize) -> Result<Token, Problem> {
        let start = COMMENTS.skip(text, from)?;
        let rest = &text[start..];
        let Some(first) = rest.chars().next() else { return Ok(Token::new(TokenKind::End, start, 0)) };
        let sigil = usize::from("%@!#^".contains(first));
        let (kind, length) = if let Some(inside) = rest[sigil..].strip_prefix('"') {
            let unclosed = || Problem::new(Span::new(start, start + sigil + 1), "this quote is never closed");
            (
                if sigil == 0 { TokenKind::Quoted } else { TokenKind::Word },
                sigil + inside.find('"').ok_or_else(unclosed)? + 2,
            )
        } else {
            match name_length(&rest[sigil..]) {
                0 if first.is_ascii_punctuation() => return Ok(Token::new(TokenKind::Symbol, start, 1)),
                0 => return Err(unexpected_character(first, Span::new(start, start + first.len_utf8()))),
                length if first.is_ascii_digit() || first == '-' => (TokenKind::Number, length),
                length => (TokenKind::Word, sigil + length),
            }
        };
        Ok(match sigil == 0 && rest[length..].starts_with(':') {
            true => Token::new(TokenKind::Word, start, length + 1),
            false => Token::new(kind, start, length),
        })
    }
}

/// `%"x"` and `%x` are one name.
pub(super) fn unquoted(name: &str) -> &str {
    name.strip_prefix('"').and_then(|inside| inside.strip_suffix('"')).unwrap_or(name)
}

/// Consumes one token, or if that opens a bracket, everything up to the one that closes it.
pub(super) fn skip_group(tokens: &mut Tokens<'_>) -> Result<(), Problem> {
    let mut open: Vec<(&str, Span)> = Vec::new();
    loop {
        let closer = [("(", ")"), ("[", "]"), ("{", "}")].into_iter().find(|(opener, _)| tokens.at(opener));
        match (closer, open.last()) {
            (Some((_, closer)), _) => open.push((closer, tokens.span())),
            (_, Some((closer, _))) if tokens.at(closer) => drop(open.pop()),
            (_, Some((_, span))) if tokens.kind() == TokenKind::End => {
                return Err(Problem::new(*span, "this bracket is never closed"));
            }
            (_, last) if tokens.kind() == TokenKind::End || [")", "]", "}"].contains(&tokens.peek()) => {
                return Err(tokens.unexpected(&last.map_or("more".to_owned(), |(closer, _)| format!("`{closer}`"))));
            }
            _ => {}
        }
        tokens.advance()?;
        if open.is_empty() {
            return Ok(());
        }
    }
}
