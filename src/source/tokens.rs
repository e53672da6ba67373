//! A cursor over tokens, for recursive-descent parsers.

use super::lexer::{Lexicon, Native, Token, TokenKind};
use super::{Problem, Span};

/// The deepest tree that a parser builds. Later stages recurse over trees, and rely on this.
pub(crate) const MAX_NESTING: usize = 500;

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
pub(crate) struct Tokens<'a, L = Native> {
    pub lexicon: L,
    text: &'a str,
    current: Token,
    previous: Span,
    nesting: usize,
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Result<Tokens<'a>, Problem> {
        Tokens::with_lexicon(Native::default(), text)
    }
}

impl<'a, L: Lexicon> Tokens<'a, L> {
    pub fn with_lexicon(lexicon: L, text: &'a str) -> Result<Self, Problem> {
        Ok(Tokens { current: lexicon.next_token(text, 0)?, lexicon, text, previous: Span::default(), nesting: 0 })
    }

    fn spelling(&self, token: Token) -> &'a str {
        L::plain_spelling(&self.text[token.span.range()])
    }

    pub fn kind(&self) -> TokenKind {
        self.current.kind
    }

    pub fn peek(&self) -> &'a str {
        self.spelling(self.current)
    }

    /// The token after the current one. A lexical error there shows up when the cursor reaches it.
    pub fn peek_second(&self) -> (TokenKind, &'a str) {
        let token = self.lexicon.next_token(self.text, self.current.span.end as usize).ok();
        token.map_or((TokenKind::End, ""), |token| (token.kind, self.spelling(token)))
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
        self.lexicon.count(consumed.span)?;
        self.previous = consumed.span;
        self.current = self.lexicon.next_token(self.text, consumed.span.end as usize)?;
        Ok(consumed)
    }

    /// Whether the symbol or word `text` is next.
    pub fn at(&self, text: &str) -> bool {
        L::matches(self.peek(), text)
    }

    /// The text after the current token.
    pub fn rest(&self) -> &'a str {
        &self.text[self.span().end as usize..]
    }

    /// The last token that was consumed, if the current one is on a later line.
    pub fn end_of_previous_line(&self) -> Option<Span> {
        let gap = self.text.get(self.previous.end as usize..self.span().start as usize)?;
        gap.contains('\n').then_some(self.previous)
    }

    /// Consumes the symbol or word `text`, if it is next.
    pub fn eat(&mut self, text: &str) -> Result<bool, Problem> {
        self.lexicon.check_length(self.span())?;
        let found = self.at(text);
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    pub fn expect(&mut self, text: &str) -> Result<(), Problem> {
        if self.eat(text)? {
            return Ok(());
        }
        Err(match self.end_of_previous_line() {
            // The fault is on the line that was left open, not on the next one.
            Some(last) if text == ";" => Problem::new(last, "expected `;` after this"),
            _ => self.unexpected(&format!("`{text}`")),
        })
    }

    /// Consumes a word. `what` describes it in the error.
    pub fn name(&mut self, what: &str) -> Result<Name<'a>, Problem> {
        if self.kind() == TokenKind::Word { self.advance() } else { Err(self.unexpected(what)) }
    }

    pub fn unexpected(&self, expected: &str) -> Problem {
        let message = match self.kind() {
            TokenKind::End => format!("expected {expected}, found the end of the file"),
            _ => self.lexicon.mismatch(expected, self.peek()),
        };
        Problem::new(self.span(), message)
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

pub(crate) fn too_deep(span: Span) -> Problem {
    Problem::new(span, format!("this is nested more deeply than the limit of {MAX_NESTING} levels"))
}
