//! The tokens of one line of Alive.

use crate::source::{Lexicon, Problem, Span, Token, TokenKind, unexpected_character};

/// Reads just the part of the file that `line` covers. A register keeps its `%`.
#[derive(Clone, Copy)]
pub(super) struct Alive {
    pub line: Span,
}

pub(super) type Tokens<'a> = crate::source::Tokens<'a, Alive>;

/// The longer of two that start alike comes first.
const SYMBOLS: [&str; 13] = ["u>>", "u<=", "u>=", "u<", "u>", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||"];

fn word_length(text: &str) -> usize {
    text.bytes().take_while(|byte| byte.is_ascii_alphanumeric() || b"_.".contains(byte)).count()
}

impl Lexicon for Alive {
    fn next_token(&self, text: &str, from: usize) -> Result<Token, Problem> {
        let end = self.line.end as usize;
        let rest = text[from.max(self.line.start as usize)..end].trim_start();
        let token = |kind: TokenKind, length: usize| Ok(Token::new(kind, end - rest.len(), length));
        let Some(first) = rest.chars().next() else { return token(TokenKind::End, 0) };
        match SYMBOLS.into_iter().find(|symbol| rest.starts_with(symbol)) {
            Some(symbol) => token(TokenKind::Symbol, symbol.len()),
            None if rest.starts_with("/u") && word_length(&rest[1..]) == 1 => token(TokenKind::Symbol, 2),
            None if first == '%' && word_length(&rest[1..]) > 0 => token(TokenKind::Word, 1 + word_length(&rest[1..])),
            None if first.is_ascii_digit() => token(TokenKind::Number, word_length(rest)),
            None if first.is_ascii_alphabetic() || first == '_' => token(TokenKind::Word, word_length(rest)),
            None if first.is_ascii_punctuation() => token(TokenKind::Symbol, 1),
            None => Err(unexpected_character(first, Span::new(end - rest.len(), end - rest.len() + first.len_utf8()))),
        }
    }
}
