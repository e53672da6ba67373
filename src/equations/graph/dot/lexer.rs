//! The tokens of DOT.

use crate::equations::after_blanks;
use crate::source::{Problem, Span, unexpected_character};

pub(super) struct Lexer<'a> {
    text: &'a str,
    /// The current token, which is empty at the end.
    pub span: Span,
    /// What the current token says, if it is an identifier.
    id: Option<String>,
    /// Whether edges are written `->`.
    pub directed: bool,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str) -> Result<Lexer<'a>, Problem> {
        let mut lexer = Lexer { text, span: Span::default(), id: None, directed: true };
        lexer.advance()?;
        Ok(lexer)
    }

    pub fn optional_id(&mut self) -> Result<Option<String>, Problem> {
        self.id.is_some().then(|| self.id()).transpose()
    }

    pub fn id(&mut self) -> Result<String, Problem> {
        let mut id = String::new();
        loop {
            id += &self.id.take().ok_or_else(|| self.unexpected("a name"))?;
            self.advance()?;
            if !self.eat("+")? {
                return Ok(id);
            }
        }
    }

    pub fn at(&self, token: &str) -> bool {
        self.text[self.span.range()].eq_ignore_ascii_case(token)
    }

    pub fn eat(&mut self, token: &str) -> Result<bool, Problem> {
        if self.at(token) { self.advance().map(|()| true) } else { Ok(false) }
    }

    pub fn expect(&mut self, token: &str) -> Result<(), Problem> {
        if self.eat(token)? { Ok(()) } else { Err(self.unexpected(&format!("`{token}`"))) }
    }

    pub fn unexpected(&self, expected: &str) -> Problem {
        match &self.text[self.span.range()] {
            "" => Problem::new(self.span, format!("expected {expected}, found the end of the file")),
            "->" if !self.directed => Problem::new(self.span, "`->` needs a `digraph`"),
            "--" if self.directed => Problem::new(self.span, "the edges of a `digraph` are written `->`"),
            found => Problem::new(self.span, format!("expected {expected}, found `{found}`")),
        }
    }

    fn advance(&mut self) -> Result<(), Problem> {
        let rest = after_blanks(self.text, self.span.end as usize, &["//", "#"])?;
        let start = self.text.len() - rest.len();
        let unclosed = |what: &str| Problem::new(Span::new(start, start + 1), format!("this {what} is not closed"));
        // Graphviz takes these signs for letters, and so would read `a → b` as three nodes.
        let is_name_part = |c: char| {
            c.is_alphanumeric() || c == '_' || c == '.' || !c.is_ascii() && !c.is_whitespace() && !"−→".contains(c)
        };
        let (length, id) = match rest.chars().next() {
            None => (0, None),
            _ if rest.starts_with("->") || rest.starts_with("--") => (2, None),
            Some('{' | '}' | '[' | ']' | ';' | ',' | ':' | '=' | '+') => (1, None),
            Some('"') => quoted(rest).map(|(length, id)| (length, Some(id))).ok_or_else(|| unclosed("quote"))?,
            Some('<') => {
                let mut depth = 0;
                let closes = |c: char| {
                    depth += i32::from(c == '<') - i32::from(c == '>');
                    depth == 0
                };
                let end = rest.find(closes).ok_or_else(|| unclosed("`<`"))?;
                (end + 1, Some(rest[1..end].to_owned()))
            }
            Some(first) if (first == '-' || is_name_part(first)) && !"“”„‘’–—".contains(first) => {
                let tail = &rest[first.len_utf8()..];
                let length = rest.len() - tail.trim_start_matches(is_name_part).len();
                (length, Some(rest[..length].to_owned()))
            }
            Some(other) => return Err(unexpected_character(other, Span::new(start, start + other.len_utf8()))),
        };
        (self.span, self.id) = (Span::new(start, start + length), id);
        Ok(())
    }
}

/// The length and the contents of the quoted string that starts `text`.
fn quoted(text: &str) -> Option<(usize, String)> {
    let mut contents = String::new();
    let mut chars = text.char_indices().skip(1);
    loop {
        match chars.next()? {
            (at, '"') => return Some((at + 1, contents)),
            (_, '\\') => match chars.next()?.1 {
                '"' => contents.push('"'),
                '\n' => {}
                other => contents.extend(['\\', other]),
            },
            (_, other) => contents.push(other),
        }
    }
}
