//! The tokens of both notations.

use crate::equations::after_blanks;
use crate::source::{MAX_NESTING, Name, Problem, Span, unexpected_character};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Word,
    Number,
    Quoted,
    Symbol,
    End,
}

/// The most tokens in a program.
const MAX_TOKENS: usize = 12_000_000;

/// The most tokens outside facts. One of these takes some hundred bytes by the time that it is evaluated.
pub(super) const MAX_RULE_TOKENS: usize = 1_000_000;

const PAIRS: [&str; 5] = [":-", "!=", "<=", ">=", "<:"];
const SINGLES: &str = "+-*/%^!<>=:;,.|()[]{}$@#";

/// The letter after a backslash, and the character that the two stand for.
const ESCAPES: [(char, char); 10] = [
    ('"', '"'),
    ('\'', '\''),
    ('\\', '\\'),
    ('a', '\x07'),
    ('b', '\x08'),
    ('f', '\x0c'),
    ('n', '\n'),
    ('r', '\r'),
    ('t', '\t'),
    ('v', '\x0b'),
];

/// The textbook's constants, such as `?` and `i*m`, are made of any other characters.
const TEXTBOOK_SINGLES: &str = "(),;.!=/<\"←¬≠";

#[derive(Clone)]
pub(super) struct Lexer<'a> {
    text: &'a str,
    textbook: bool,
    pub kind: Kind,
    pub span: Span,
    previous: Span,
    nesting: usize,
    consumed: usize,
    /// What counts against [`MAX_RULE_TOKENS`] so far.
    pub rule_tokens: usize,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, textbook: bool) -> Result<Lexer<'a>, Problem> {
        let mut lexer = Lexer {
            text,
            textbook,
            kind: Kind::End,
            span: Span::default(),
            previous: Span::default(),
            nesting: 0,
            consumed: 0,
            rule_tokens: 0,
        };
        lexer.advance()?;
        Ok(lexer)
    }

    /// The current token, with the textbook's signs in their plain spelling.
    pub fn peek(&self) -> &'a str {
        match &self.text[self.span.range()] {
            "←" => "<-",
            "¬" => "!",
            "≠" => "!=",
            text => text,
        }
    }

    /// The token after the current one. A lexical error there shows up when it is reached.
    pub fn peek_second(&self) -> &'a str {
        let mut ahead = self.clone();
        ahead.advance().map_or("", |_| ahead.peek())
    }

    pub fn since(&self, start: Span) -> Span {
        start.to(self.previous)
    }

    pub fn advance(&mut self) -> Result<Name<'a>, Problem> {
        let consumed = Name { text: self.peek(), span: self.span };
        let rest = after_blanks(self.text, self.span.end as usize, &["//"])?;
        let start = if rest.is_empty() { self.span.end as usize } else { self.text.len() - rest.len() };
        let (kind, length) = self.measure(rest, start)?;
        (self.kind, self.previous, self.span) = (kind, self.span, Span::new(start, start + length));
        (self.consumed, self.rule_tokens) = (self.consumed + 1, self.rule_tokens + 1);
        Ok(consumed)
    }

    fn measure(&self, rest: &str, start: usize) -> Result<(Kind, usize), Problem> {
        let Some(first) = rest.chars().next() else { return Ok((Kind::End, 0)) };
        let run = |belongs: &dyn Fn(char) -> bool| rest.find(|c| !belongs(c)).unwrap_or(rest.len());
        let is_word_part = |c: char| c.is_alphanumeric() || "_?".contains(c) || ('\u{300}'..='\u{36f}').contains(&c);
        Ok(match first {
            '"' => {
                let mut escaped = false;
                let closes = |c: char| {
                    let closes = c == '\n' || c == '"' && !escaped;
                    escaped = c == '\\' && !escaped;
                    closes
                };
                let end = rest[1..].find(closes).filter(|&end| rest[1 + end..].starts_with('"'));
                let unclosed = || Problem::new(Span::new(start, start + 1), "this quote is not closed on its line");
                (Kind::Quoted, end.ok_or_else(unclosed)? + 2)
            }
            _ if PAIRS.iter().any(|pair| rest.starts_with(pair)) => (Kind::Symbol, 2),
            _ if self.textbook && rest.starts_with("<-") => (Kind::Symbol, 2),
            _ if self.textbook && TEXTBOOK_SINGLES.contains(first) => (Kind::Symbol, first.len_utf8()),
            // With a Unicode minus, `x−1` would pass for `x-1` and be another constant.
            _ if self.textbook && !"“”„‘−".contains(first) => {
                (Kind::Word, run(&|c| !c.is_whitespace() && !TEXTBOOK_SINGLES.contains(c) && c != '−'))
            }
            '0'..='9' => {
                let whole = run(&is_word_part);
                if rest[whole..].strip_prefix('.').is_some_and(|after| after.starts_with(|c: char| c.is_ascii_digit()))
                {
                    let is_address =
                        rest[..run(&|c| c == '.' || c.is_ascii_digit())].trim_end_matches('.').matches('.').count()
                            == 3;
                    let feature = if is_address { "IP addresses as numbers" } else { "`float` numbers" };
                    return Err(unsupported(Span::new(start, start + whole + 2), feature));
                }
                (Kind::Number, whole)
            }
            _ if is_word_part(first) => (Kind::Word, run(&is_word_part)),
            _ if SINGLES.contains(first) => (Kind::Symbol, 1),
            _ => return Err(unexpected_character(first, Span::new(start, start + first.len_utf8()))),
        })
    }

    /// Every loop of the parsers comes here, so this is where a program is refused for its length.
    pub fn eat(&mut self, text: &str) -> Result<bool, Problem> {
        if self.consumed > MAX_TOKENS {
            let problem =
                Problem::new(self.span, format!("this program has more than the limit of {MAX_TOKENS} tokens"));
            return Err(problem.help("facts can go in files, which `.input` reads"));
        }
        if self.rule_tokens > MAX_RULE_TOKENS {
            let message = format!("the rules and declarations have more than the limit of {MAX_RULE_TOKENS} tokens");
            return Err(Problem::new(self.span, message));
        }
        if self.peek() == text { self.advance().map(|_| true) } else { Ok(false) }
    }

    pub fn expect(&mut self, text: &str) -> Result<(), Problem> {
        if self.eat(text)? { Ok(()) } else { Err(self.unexpected(&format!("`{text}`"))) }
    }

    /// Consumes the `.` that ends a clause.
    pub fn end_clause(&mut self) -> Result<(), Problem> {
        let on_later_line = self.text[self.previous.end as usize..self.span.start as usize].contains('\n');
        let starts_directive = self.text[self.span.end as usize..].starts_with(char::is_alphabetic);
        if on_later_line && (self.peek() != "." || starts_directive) {
            return Err(Problem::new(self.previous, "expected `.` after this"));
        }
        self.expect(".")
    }

    pub fn name(&mut self, what: &str) -> Result<Name<'a>, Problem> {
        if self.kind == Kind::Word { self.advance() } else { Err(self.unexpected(what)) }
    }

    /// Consumes a quoted string, and gives its text with Souffle's escapes replaced.
    pub fn string(&mut self) -> Result<String, Problem> {
        let Name { text, span } = self.advance()?;
        let mut characters = text[..text.len() - 1].char_indices().skip(1);
        let mut string = String::with_capacity(text.len() - 2);
        while let Some((at, character)) = characters.next() {
            let Some((_, letter)) = (character == '\\').then(|| characters.next()).flatten() else {
                string.push(character);
                continue;
            };
            match ESCAPES.iter().find(|(known, _)| *known == letter) {
                // The textbook has no escapes, so a constant needs only those that let it hold a quote.
                _ if self.textbook && !matches!(letter, '"' | '\\') => string.extend(['\\', letter]),
                Some((_, meaning)) => string.push(*meaning),
                None => {
                    let start = span.start as usize + at;
                    let problem = Problem::new(
                        Span::new(start, start + 1 + letter.len_utf8()),
                        format!("unknown escape `\\{letter}`"),
                    );
                    return Err(problem.help("a backslash is written `\\\\`"));
                }
            }
        }
        Ok(string)
    }

    /// Elements in parentheses, with commas between them.
    pub fn list<T>(&mut self, element: impl Fn(&mut Self) -> Result<T, Problem>) -> Result<Vec<T>, Problem> {
        self.expect("(")?;
        let mut elements = Vec::new();
        while !self.eat(")")? {
            if !elements.is_empty() && !self.eat(",")? {
                return Err(self.unexpected("`,` or `)`"));
            }
            elements.push(element(self)?);
        }
        Ok(elements)
    }

    pub fn unexpected(&self, expected: &str) -> Problem {
        let found =
            if self.kind == Kind::End { "the end of the file".to_owned() } else { format!("`{}`", self.peek()) };
        Problem::new(self.span, format!("expected {expected}, found {found}"))
    }

    /// Parses something one level down a tree.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T, Problem>) -> Result<T, Problem> {
        self.nesting += 1;
        self.check_height(self.nesting)?;
        let parsed = parse(self);
        self.nesting -= 1;
        parsed
    }

    pub fn check_height(&self, height: usize) -> Result<(), Problem> {
        if height > MAX_NESTING {
            return Err(Problem::new(
                self.span,
                format!("this is nested more deeply than the limit of {MAX_NESTING} levels"),
            ));
        }
        Ok(())
    }
}

pub(super) fn unsupported(span: Span, feature: &str) -> Problem {
    Problem::new(span, format!("Rhodite does not support {feature}"))
        .help("it reads Souffle's core: declarations, type aliases, facts, and rules with negation and arithmetic")
}
