//! The tokens of DOT.

use crate::source::{
    Comments, Lexicon, Problem, Span, Token, TokenKind, Tokens, expected_but_found, unexpected_character,
};

const COMMENTS: Comments = Comments { line_marks: &["//", "#"], has_blocks: true };

pub(super) type Lexer<'a> = Tokens<'a, DotLexicon>;

/// An identifier is a `Word`, or is `Quoted` in `"..."` or `<...>`. Keywords may be in either case.
pub(super) struct DotLexicon {
    /// Whether edges are written `->`.
    pub directed: bool,
}

impl Lexicon for DotLexicon {
    fn next_token(&self, text: &str, from: usize) -> Result<Token, Problem> {
        let start = COMMENTS.skip(text, from)?;
        let rest = &text[start..];
        let unclosed = |what: &str| Problem::new(Span::new(start, start + 1), format!("this {what} is not closed"));
        // Graphviz takes these signs for letters, and so would read `a → b` as three nodes.
        let is_name_part = |c: char| {
            c.is_alphanumeric() || c == '_' || c == '.' || !c.is_ascii() && !c.is_whitespace() && !"−→".contains(c)
        };
        let (kind, length) = match rest.chars().next() {
            None => (TokenKind::End, 0),
            _ if rest.starts_with("->") || rest.starts_with("--") => (TokenKind::Symbol, 2),
            Some('{' | '}' | '[' | ']' | ';' | ',' | ':' | '=' | '+') => (TokenKind::Symbol, 1),
            Some('"') => (TokenKind::Quoted, scan_string(rest, drop).ok_or_else(|| unclosed("quote"))?),
            Some('<') => {
                let mut depth = 0;
                let closes = |c: char| {
                    depth += i32::from(c == '<') - i32::from(c == '>');
                    depth == 0
                };
                let end = rest.find(closes).ok_or_else(|| unclosed("`<`"))?;
                (TokenKind::Quoted, end + 1)
            }
            Some(first) if (first == '-' || is_name_part(first)) && !"“”„‘’–—".contains(first) => {
                let tail = &rest[first.len_utf8()..];
                (TokenKind::Word, rest.len() - tail.trim_start_matches(is_name_part).len())
            }
            Some(other) => return Err(unexpected_character(other, Span::new(start, start + other.len_utf8()))),
        };
        Ok(Token::new(kind, start, length))
    }

    fn matches(token: &str, wanted: &str) -> bool {
        token.eq_ignore_ascii_case(wanted)
    }

    fn mismatch(&self, expected: &str, found: &str) -> String {
        match found {
            "->" if !self.directed => "`->` needs a `digraph`".to_owned(),
            "--" if self.directed => "the edges of a `digraph` are written `->`".to_owned(),
            _ => expected_but_found(expected, found),
        }
    }
}

impl<'a> Lexer<'a> {
    pub(super) fn of_dot(text: &'a str) -> Result<Lexer<'a>, Problem> {
        Tokens::with_lexicon(DotLexicon { directed: true }, text)
    }

    fn at_id(&self) -> bool {
        matches!(self.kind(), TokenKind::Word | TokenKind::Quoted)
    }

    pub(super) fn optional_id(&mut self) -> Result<Option<String>, Problem> {
        self.at_id().then(|| self.id()).transpose()
    }

    /// Consumes an identifier, which may be in several parts with `+` between them, and gives its text.
    pub(super) fn id(&mut self) -> Result<String, Problem> {
        let mut id = String::new();
        while self.at_id() {
            match self.advance()?.text {
                string if string.starts_with('"') => {
                    id.reserve(string.len() - 2);
                    scan_string(string, |c| id.push(c));
                }
                html if html.starts_with('<') => id += &html[1..html.len() - 1],
                word => id += word,
            }
            if !self.eat("+")? {
                return Ok(id);
            }
        }
        Err(self.unexpected("a name"))
    }
}

/// The length of the quoted string that starts `text`, if it is closed. `emit` gets each character of its contents.
fn scan_string(text: &str, mut emit: impl FnMut(char)) -> Option<usize> {
    let mut chars = text.char_indices().skip(1);
    loop {
        match chars.next()? {
            (at, '"') => return Some(at + 1),
            (_, '\\') => match chars.next()?.1 {
                '"' => emit('"'),
                '\n' => {}
                other => ['\\', other].into_iter().for_each(&mut emit),
            },
            (_, other) => emit(other),
        }
    }
}
