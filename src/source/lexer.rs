//! What a language must say of its tokens, and the tokens that Rhodite's own languages share.

use super::{Comments, Problem, Span};

/// The most tokens in a file. What is built from them then fits in a gigabyte.
pub(crate) const MAX_TOKENS: usize = 12_000_000;

/// A kind of token, described as in Rhodite's own languages. Another [`Lexicon`] has its own words and quotes.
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
pub(crate) struct Token {
    pub kind: TokenKind,
    pub span: Span,
}

impl Token {
    pub fn new(kind: TokenKind, start: usize, length: usize) -> Token {
        Token { kind, span: Span::new(start, start + length) }
    }
}

/// The lexical rules of one language. [`Tokens`](super::Tokens) does the rest of reading it.
pub(crate) trait Lexicon {
    /// The first token at or after byte `from`.
    fn next_token(&self, text: &str, from: usize) -> Result<Token, Problem>;

    /// The spelling that the parser sees, for a token that has several.
    fn plain_spelling(token: &str) -> &str {
        token
    }

    /// Whether `token` is the symbol or keyword `wanted`.
    fn matches(token: &str, wanted: &str) -> bool {
        token == wanted
    }

    /// Called for each token that is consumed. It may refuse the file for its length.
    fn count(&mut self, _consumed: Span) -> Result<(), Problem> {
        Ok(())
    }

    /// Called whenever the parser tries a symbol or keyword. It may refuse the file for its length.
    fn check_length(&self, _current: Span) -> Result<(), Problem> {
        Ok(())
    }

    /// The error message for the token `found`, in a place where the parser needs `expected`.
    fn mismatch(&self, expected: &str, found: &str) -> String {
        expected_but_found(expected, found)
    }
}

pub(crate) fn expected_but_found(expected: &str, found: &str) -> String {
    format!("expected {expected}, found `{found}`")
}

/// The lexicon of programs, rules, equations and the other languages of Rhodite's own. It reserves no word.
#[derive(Clone, Default)]
pub(crate) struct Native {
    consumed: usize,
}

const COMMENTS: Comments = Comments { line_marks: &["//"], has_blocks: false };
const PAIRS: [&str; 10] = [":=", "==", "!=", "<=", ">=", "<<", ">>", "&&", "||", "=>"];
const SINGLES: &str = "+-*/%&|^~!<>=?:;,.@()[]{}";

impl Lexicon for Native {
    fn next_token(&self, text: &str, from: usize) -> Result<Token, Problem> {
        let start = COMMENTS.skip(text, from)?;
        let rest = &text[start..];
        let token = |kind: TokenKind, length: usize| Ok(Token::new(kind, start, length));
        let Some(first) = rest.chars().next() else {
            return Ok(Token::new(TokenKind::End, text.trim_end().len(), 0));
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
                _ => Err(unclosed_quote(start)),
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

    fn count(&mut self, consumed: Span) -> Result<(), Problem> {
        self.consumed += 1;
        if self.consumed > MAX_TOKENS {
            return Err(Problem::new(consumed, format!("this file has more than the limit of {MAX_TOKENS} tokens")));
        }
        Ok(())
    }

    fn mismatch(&self, expected: &str, found: &str) -> String {
        expected_but_found(expected, &format!("{found:.80}"))
    }
}

pub(crate) fn is_word_part(c: char) -> bool {
    // The range holds the combining accents of decomposed names.
    c.is_alphanumeric() || c == '_' || ('\u{300}'..='\u{36f}').contains(&c)
}

/// The error for a string that starts at byte `start` and must end on the same line.
pub(crate) fn unclosed_quote(start: usize) -> Problem {
    Problem::new(Span::new(start, start + 1), "this quote is not closed on its line")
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
