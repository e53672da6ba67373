//! The tokens of both notations.

use crate::source::{
    Comments, Lexicon, MAX_TOKENS, Name, Problem, Span, Token, TokenKind, Tokens, is_word_part, unclosed_quote,
    unexpected_character,
};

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

pub(super) type Lexer<'a> = Tokens<'a, DatalogLexicon>;

#[derive(Clone)]
pub(super) struct DatalogLexicon {
    textbook: bool,
    /// The tokens read so far, with the current one.
    tokens: usize,
    /// What counts against [`MAX_RULE_TOKENS`] so far.
    pub rule_tokens: usize,
}

impl DatalogLexicon {
    pub const SOUFFLE: DatalogLexicon = DatalogLexicon { textbook: false, tokens: 1, rule_tokens: 1 };
    pub const TEXTBOOK: DatalogLexicon = DatalogLexicon { textbook: true, ..DatalogLexicon::SOUFFLE };

    /// The kind and the length of the token that `rest` starts with. `start` is its place in the file.
    fn measure(&self, rest: &str, start: usize) -> Result<(TokenKind, usize), Problem> {
        let Some(first) = rest.chars().next() else { return Ok((TokenKind::End, 0)) };
        let run = |belongs: &dyn Fn(char) -> bool| rest.find(|c| !belongs(c)).unwrap_or(rest.len());
        let is_name_part = |c: char| is_word_part(c) || c == '?';
        Ok(match first {
            '"' => {
                let mut escaped = false;
                let closes = |c: char| {
                    let closes = c == '\n' || c == '"' && !escaped;
                    escaped = c == '\\' && !escaped;
                    closes
                };
                let end = rest[1..].find(closes).filter(|&end| rest[1 + end..].starts_with('"'));
                (TokenKind::Quoted, end.ok_or_else(|| unclosed_quote(start))? + 2)
            }
            _ if PAIRS.iter().any(|pair| rest.starts_with(pair)) => (TokenKind::Symbol, 2),
            _ if self.textbook && rest.starts_with("<-") => (TokenKind::Symbol, 2),
            _ if self.textbook && TEXTBOOK_SINGLES.contains(first) => (TokenKind::Symbol, first.len_utf8()),
            // With a Unicode minus, `x−1` would pass for `x-1` and be another constant.
            _ if self.textbook && !"“”„‘−".contains(first) => {
                (TokenKind::Word, run(&|c| !c.is_whitespace() && !TEXTBOOK_SINGLES.contains(c) && c != '−'))
            }
            '0'..='9' => {
                let whole = run(&is_name_part);
                if rest[whole..].strip_prefix('.').is_some_and(|after| after.starts_with(|c: char| c.is_ascii_digit()))
                {
                    let is_address =
                        rest[..run(&|c| c == '.' || c.is_ascii_digit())].trim_end_matches('.').matches('.').count()
                            == 3;
                    let feature = if is_address { "IP addresses as numbers" } else { "`float` numbers" };
                    return Err(unsupported(Span::new(start, start + whole + 2), feature));
                }
                (TokenKind::Number, whole)
            }
            _ if is_name_part(first) => (TokenKind::Word, run(&is_name_part)),
            _ if SINGLES.contains(first) => (TokenKind::Symbol, 1),
            _ => return Err(unexpected_character(first, Span::new(start, start + first.len_utf8()))),
        })
    }
}

impl Lexicon for DatalogLexicon {
    fn next_token(&self, text: &str, from: usize) -> Result<Token, Problem> {
        let start = Comments::OF_C.skip(text, from)?;
        let (kind, length) = self.measure(&text[start..], start)?;
        Ok(Token::new(kind, if kind == TokenKind::End { from } else { start }, length))
    }

    fn plain_spelling(token: &str) -> &str {
        match token {
            "←" => "<-",
            "¬" => "!",
            "≠" => "!=",
            _ => token,
        }
    }

    fn count(&mut self, _consumed: Span) -> Result<(), Problem> {
        self.tokens += 1;
        self.rule_tokens += 1;
        Ok(())
    }

    /// The limits are not checked in `count`, because the parser takes a fact's tokens off `rule_tokens` only after it
    /// has consumed the last one.
    fn check_length(&self, current: Span) -> Result<(), Problem> {
        if self.tokens > MAX_TOKENS {
            let problem = Problem::new(current, format!("this program has more than the limit of {MAX_TOKENS} tokens"));
            return Err(problem.help("facts can go in files, which `.input` reads"));
        }
        if self.rule_tokens > MAX_RULE_TOKENS {
            let message = format!("the rules and declarations have more than the limit of {MAX_RULE_TOKENS} tokens");
            return Err(Problem::new(current, message));
        }
        Ok(())
    }
}

impl<'a> Lexer<'a> {
    /// The text of the token after the current one.
    pub(super) fn peek_second_text(&self) -> &'a str {
        self.peek_second().1
    }

    /// Consumes the `.` that ends a clause.
    pub(super) fn end_clause(&mut self) -> Result<(), Problem> {
        let starts_directive = self.rest().starts_with(char::is_alphabetic);
        match self.end_of_previous_line() {
            Some(last) if !self.at(".") || starts_directive => Err(Problem::new(last, "expected `.` after this")),
            _ => self.expect("."),
        }
    }

    /// Consumes a quoted string, and gives its text with Souffle's escapes replaced.
    pub(super) fn string(&mut self) -> Result<String, Problem> {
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
                _ if self.lexicon.textbook && !matches!(letter, '"' | '\\') => string.extend(['\\', letter]),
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
    pub(super) fn list<T>(&mut self, element: impl Fn(&mut Self) -> Result<T, Problem>) -> Result<Vec<T>, Problem> {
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

    /// Parses something one level down a tree.
    pub(super) fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T, Problem>) -> Result<T, Problem> {
        self.descend()?;
        let parsed = parse(self);
        self.ascend();
        parsed
    }
}

pub(super) fn unsupported(span: Span, feature: &str) -> Problem {
    Problem::new(span, format!("Rhodite does not support {feature}"))
        .help("it reads Souffle's core: declarations, type aliases, facts, and rules with negation and arithmetic")
}
