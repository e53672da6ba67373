//! The tokens that Rhodite's own languages share. No word is reserved here.

use super::{Problem, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TokenKind {
    /// Letters, digits and `_`, then any number of primes.
    Word,
    /// Starts with a digit. The parser checks the rest.
    Number,
    /// Text in double quotes, on one line, with no escapes.
    Quoted,
    Symbol,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token {
    pub kind: TokenKind,
    pub span: Span,
}

const PAIRS: [&str; 10] = [":=", "==", "!=", "<=", ">=", "<<", ">>", "&&", "||", "=>"];
const SINGLES: &str = "+-*/%&|^~!<>=?:;,.@()[]{}";

/// The first token at or after byte `from`.
pub(super) fn next_token(text: &str, from: usize) -> Result<Token, Problem> {
    let start = skip_blanks(text, from);
    let rest = &text[start..];
    let token = |kind: TokenKind, length: usize| Ok(Token { kind, span: Span::new(start, start + length) });
    let Some(first) = rest.chars().next() else {
        let end = text.trim_end().len();
        return Ok(Token { kind: TokenKind::End, span: Span::new(end, end) });
    };
    if is_word_part(first) {
        let length = rest.find(|c| !is_word_part(c)).unwrap_or(rest.len());
        if first.is_ascii_digit() {
            return token(TokenKind::Number, length);
        }
        return token(TokenKind::Word, length + rest[length..].bytes().take_while(|&byte| byte == b'\'').count());
    }
    if first == '"' {
        return match rest[1..].find(['"', '\n']) {
            Some(length) if rest[1 + length..].starts_with('"') => token(TokenKind::Quoted, length + 2),
            _ => Err(Problem::new(Span::new(start, start + 1), "this quote is not closed on its line")),
        };
    }
    if PAIRS.iter().any(|pair| rest.starts_with(pair)) {
        return token(TokenKind::Symbol, 2);
    }
    if SINGLES.contains(first) {
        return token(TokenKind::Symbol, 1);
    }
    Err(unexpected_character(first, Span::new(start, start + first.len_utf8())))
}

fn is_word_part(c: char) -> bool {
    // The range holds the combining accents of decomposed names.
    c.is_alphanumeric() || c == '_' || ('\u{300}'..='\u{36f}').contains(&c)
}

fn skip_blanks(text: &str, from: usize) -> usize {
    let mut rest = text[from..].trim_start();
    while rest.starts_with("//") {
        rest = rest.split_once('\n').map_or("", |(_, after)| after.trim_start());
    }
    text.len() - rest.len()
}

/// Names the characters that word processors and web pages put in place of plain ones.
pub(crate) fn unexpected_character(found: char, span: Span) -> Problem {
    let (name, plain) = match found {
        '“' | '”' | '„' => ("a curly quote", "\""),
        '‘' | '’' => ("a curly quote", "'"),
        '′' => ("a Unicode prime", "'"),
        '−' => ("a Unicode minus", "-"),
        '–' | '—' | '‐' | '‑' => ("a typographic dash", "-"),
        '×' | '∗' => ("a multiplication sign", "*"),
        '≤' => ("a Unicode comparison", "<="),
        '≥' => ("a Unicode comparison", ">="),
        '≠' => ("a Unicode comparison", "!="),
        '→' => ("a Unicode arrow", "->"),
        '⇒' => ("a Unicode arrow", "=>"),
        _ => return Problem::new(span, format!("unexpected character {found:?} (U+{:04X})", found as u32)),
    };
    Problem::new(span, format!("`{found}` is {name} (U+{:04X})", found as u32)).help(format!("write `{plain}`"))
}
