//! Reads ISLE's S-expressions.

use std::sync::Arc;

use num_bigint::BigInt;

use crate::source::{Diagnostic, Lexicon, Problem, SourceFile, Span, Token, TokenKind, Tokens, unexpected_character};

pub(super) struct Document {
    pub source: Arc<SourceFile>,
    pub forms: Vec<Sexp>,
}

#[derive(Debug)]
pub(super) struct Sexp {
    pub span: Span,
    pub kind: Kind,
}

#[derive(Debug)]
pub(super) enum Kind {
    Symbol(String),
    Integer(BigInt),
    List(Vec<Sexp>),
    /// `name @ pattern`
    Binding(Box<[Sexp; 2]>),
}

impl Document {
    pub fn parse(source: Arc<SourceFile>) -> Result<Document, Diagnostic> {
        let read = || {
            let (mut tokens, mut forms) = (Tokens::with_lexicon(Isle, source.text())?, Vec::new());
            while tokens.kind() != TokenKind::End {
                if !tokens.at("(") {
                    return Err(tokens.unexpected("`(`"));
                }
                forms.push(sexp(&mut tokens)?);
            }
            Ok(forms)
        };
        Ok(Document { forms: read().map_err(|problem| problem.in_file(&source))?, source })
    }
}

fn sexp(tokens: &mut Tokens<'_, Isle>) -> Result<Sexp, Problem> {
    let start = tokens.span();
    tokens.descend()?;
    let kind = match tokens.kind() {
        TokenKind::Number => Kind::Integer(
            integer(tokens.advance()?.text)
                .ok_or_else(|| Problem::new(start, "this is not an integer of at most 128 bits"))?,
        ),
        TokenKind::Word => {
            let name = Kind::Symbol(tokens.advance()?.text.to_owned());
            match tokens.eat("@")? {
                true => Kind::Binding(Box::new([Sexp { span: start, kind: name }, sexp(tokens)?])),
                false => name,
            }
        }
        _ if tokens.eat("(")? => {
            let mut items = Vec::new();
            while !tokens.eat(")")? {
                if tokens.kind() == TokenKind::End {
                    return Err(Problem::new(start, "this parenthesis is not closed"));
                }
                items.push(sexp(tokens)?);
            }
            Kind::List(items)
        }
        _ => return Err(tokens.unexpected("a name, an integer or `(`")),
    };
    tokens.ascend();
    Ok(Sexp { span: tokens.since(start), kind })
}

fn integer(text: &str) -> Option<BigInt> {
    let digits = text.strip_prefix('-').unwrap_or(text).replace('_', "").to_ascii_lowercase();
    let prefixed = |(prefix, radix)| Some((digits.strip_prefix(prefix)?, radix));
    let (digits, radix) = [("0x", 16), ("0o", 8), ("0b", 2)].into_iter().find_map(prefixed).unwrap_or((&digits, 10));
    let magnitude = BigInt::from(u128::from_str_radix(digits, radix).ok()?);
    Some(if text.starts_with('-') { -magnitude } else { magnitude })
}

impl Sexp {
    pub fn as_symbol(&self) -> Option<&str> {
        if let Kind::Symbol(name) = &self.kind { Some(name) } else { None }
    }

    pub fn as_list(&self) -> Option<&[Sexp]> {
        if let Kind::List(items) = &self.kind { Some(items) } else { None }
    }

    /// `(head argument...)`
    pub fn as_call(&self) -> Option<(&str, &[Sexp])> {
        let (head, arguments) = self.as_list()?.split_first()?;
        Some((head.as_symbol()?, arguments))
    }

    pub fn expected(&self, what: &str) -> Problem {
        Problem::new(self.span, format!("expected {what}"))
    }

    pub fn name(&self) -> Result<&str, Problem> {
        self.as_symbol().ok_or_else(|| self.expected("a name"))
    }

    pub fn call(&self) -> Result<(&str, &[Sexp]), Problem> {
        self.as_call().ok_or_else(|| self.expected("`(`, and then a name"))
    }

    /// `(head parameter...)`
    pub fn heading(&self) -> Result<(&str, Vec<&str>), Problem> {
        let (head, parameters) = self.call()?;
        Ok((head, parameters.iter().map(Sexp::name).collect::<Result<_, _>>()?))
    }

    /// Whether `test` holds of this or of any part of it.
    pub fn has(&self, test: &impl Fn(&Sexp) -> bool) -> bool {
        test(self)
            || match &self.kind {
                Kind::List(items) => items.iter().any(|item| item.has(test)),
                Kind::Binding(both) => both[1].has(test),
                Kind::Symbol(_) | Kind::Integer(_) => false,
            }
    }
}

/// The text at `span` on one line, without its comments, and cut short if it is long.
pub(super) fn excerpt(source: &SourceFile, span: Span) -> String {
    const LONGEST: usize = 120;
    let (text, mut end, mut line) = (&source.text()[span.range()], 0, String::new());
    while let Some(token) = Isle.next_token(text, end).ok().filter(|token| token.kind != TokenKind::End) {
        if line.len() > LONGEST {
            return line + " ...";
        }
        line += if token.span.start as usize > end { " " } else { "" };
        line += &text[token.span.range()];
        end = token.span.end as usize;
    }
    line
}

#[derive(Clone, Copy)]
struct Isle;

impl Lexicon for Isle {
    fn next_token(&self, text: &str, from: usize) -> Result<Token, Problem> {
        let start = skip_comments(text, from)?;
        let rest = &text[start..];
        let is_part = |c: char| c.is_alphanumeric() || c.is_ascii_punctuation() && !"();@".contains(c);
        let (kind, length) = match rest.chars().next() {
            None => return Ok(Token::new(TokenKind::End, text.trim_end().len(), 0)),
            Some('(' | ')' | '@') => (TokenKind::Symbol, 1),
            Some(first) if is_part(first) => {
                let is_number = rest.strip_prefix('-').unwrap_or(rest).starts_with(|c: char| c.is_ascii_digit());
                let length = rest.find(|c| !is_part(c)).unwrap_or(rest.len());
                (if is_number { TokenKind::Number } else { TokenKind::Word }, length)
            }
            Some(other) => return Err(unexpected_character(other, Span::new(start, start + other.len_utf8()))),
        };
        Ok(Token::new(kind, start, length))
    }
}

/// `;` starts a comment that ends with its line, and `(; ... ;)` is one that nests.
fn skip_comments(text: &str, from: usize) -> Result<usize, Problem> {
    let mut rest = &text[from..];
    loop {
        rest = rest.trim_start();
        let start = text.len() - rest.len();
        if rest.starts_with(';') {
            rest = rest.split_once('\n').map_or("", |(_, after)| after);
        } else if rest.starts_with("(;") {
            let (mut end, mut open) = (2, 1);
            while open > 0 {
                match &rest.as_bytes()[end..] {
                    [] => return Err(Problem::new(Span::new(start, start + 2), "this comment is not closed")),
                    [b'(', b';', ..] => (end, open) = (end + 2, open + 1),
                    [b';', b')', ..] => (end, open) = (end + 2, open - 1),
                    _ => end += 1,
                }
            }
            rest = &rest[end..];
        } else {
            return Ok(start);
        }
    }
}
