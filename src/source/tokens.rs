//! A cursor over tokens, for recursive-descent parsers.

use super::lexer::{Token, TokenKind, next_token};
use super::{Problem, Span};

/// The deepest tree that a parser builds. Later stages recurse over trees, and rely on this.
pub(crate) const MAX_NESTING: usize = 500;

/// The most tokens in a file. What is built from them then fits in a gigabyte.
const MAX_TOKENS: usize = 12_000_000;

/// The stack of each thread that we start: ample for recursion to `MAX_NESTING`.
pub(crate) const STACK_BYTES: usize = 32 << 20;

/// A name as it stands in the source.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Name<'a> {
    pub text: &'a str,
    pub span: Span,
}

/// Reads tokens one ahead, so that a large file is never held as tokens.
#[derive(Clone)]
pub(crate) struct Tokens<'a> {
    text: &'a str,
    current: Token,
    previous: Span,
    nesting: usize,
    consumed: usize,
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Result<Tokens<'a>, Problem> {
        Ok(Tokens { text, current: next_token(text, 0)?, previous: Span::default(), nesting: 0, consumed: 0 })
    }

    pub fn kind(&self) -> TokenKind {
        self.current.kind
    }

    pub fn peek(&self) -> &'a str {
        &self.text[self.current.span.range()]
    }

    /// The token after the current one. A lexical error there shows up when the cursor reaches it.
    pub fn peek_second(&self) -> (TokenKind, &'a str) {
        let token = next_token(self.text, self.current.span.end as usize).ok();
        token.map_or((TokenKind::End, ""), |token| (token.kind, &self.text[token.span.range()]))
    }

    pub fn span(&self) -> Span {
        self.current.span
    }

    /// The span from `start` to the end of the last token that was consumed.
    pub fn since(&self, start: Span) -> Span {
        start.to(self.previous)
    }

    pub fn advance(&mut self) -> Result<Name<'a>, Problem> {
        let consumed = Name { text: self.peek(), span: self.span() };
        self.consumed += 1;
        if self.consumed > MAX_TOKENS {
            return Err(Problem::new(
                consumed.span,
                format!("this file has more than the limit of {MAX_TOKENS} tokens"),
            ));
        }
        self.previous = consumed.span;
        self.current = next_token(self.text, consumed.span.end as usize)?;
        Ok(consumed)
    }

    /// Consumes the symbol or word `text`, if it is next.
    pub fn eat(&mut self, text: &str) -> Result<bool, Problem> {
        let found = self.peek() == text;
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    pub fn expect(&mut self, text: &str) -> Result<(), Problem> {
        if self.eat(text)? {
            return Ok(());
        }
        let mut problem = self.unexpected(&format!("`{text}`"));
        let gap = self.text.get(self.previous.end as usize..self.span().start as usize).unwrap_or("");
        if text == ";" && gap.contains('\n') {
            // The fault is on the line that was left open, not on the next one.
            problem = Problem::new(self.previous, "expected `;` after this");
        }
        Err(problem)
    }

    /// Consumes a word. `what` describes it in the error.
    pub fn name(&mut self, what: &str) -> Result<Name<'a>, Problem> {
        if self.kind() == TokenKind::Word { self.advance() } else { Err(self.unexpected(what)) }
    }

    pub fn unexpected(&self, expected: &str) -> Problem {
        let found = if self.kind() == TokenKind::End {
            "the end of the file".to_owned()
        } else {
            format!("`{:.80}`", self.peek())
        };
        Problem::new(self.span(), format!("expected {expected}, found {found}"))
    }

    /// Goes one level down a tree. Pair it with [`Tokens::ascend`].
    pub fn descend(&mut self) -> Result<(), Problem> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING { Err(too_deep(self.span())) } else { Ok(()) }
    }

    pub fn ascend(&mut self) {
        self.nesting -= 1;
    }

    /// Refuses a tree of this height. Chains such as `a + b + c` grow tall without the parser descending.
    pub fn check_height(&self, height: usize) -> Result<(), Problem> {
        if height > MAX_NESTING { Err(too_deep(self.previous)) } else { Ok(()) }
    }
}

fn too_deep(span: Span) -> Problem {
    Problem::new(span, format!("this is nested more deeply than the limit of {MAX_NESTING} levels"))
}
