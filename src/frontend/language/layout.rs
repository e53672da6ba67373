//! Separates a description's productions, which pest reads, from its clauses.

use crate::source::{MAX_NESTING, Problem, Span};

/// Two copies of a text, each with the other's part blanked, so that positions in both are those of the file.
pub(super) struct Layers {
    pub productions: String,
    pub clauses: String,
}

pub(super) fn separate(text: &str) -> Result<Layers, Problem> {
    let mut layers = Layers { productions: String::new(), clauses: String::new() };
    let mut at = 0;
    while at < text.len() {
        let rest = &text[at..];
        let length = match production_head(rest) {
            Some(head) => {
                layers.productions.push_str(&rest[..head]);
                let length = copy_production(text, at + head, &mut layers.productions)? - at;
                layers.clauses.extend(blanks(&rest[..length]));
                length
            }
            None => {
                let token = &rest[..token_length(rest, false)];
                layers.clauses.push_str(token);
                layers.productions.extend(blanks(token));
                token.len()
            }
        };
        at += length;
    }
    Ok(layers)
}

fn blanks(text: &str) -> impl Iterator<Item = char> {
    text.bytes().map(|byte| if byte == b'\n' { '\n' } else { ' ' })
}

fn word_length(text: &str) -> usize {
    text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len())
}

/// The length of `name = @`, if a `{` follows.
fn production_head(text: &str) -> Option<usize> {
    let name = Some(word_length(text)).filter(|length| *length > 0)?;
    let rest = text[name..].trim_start().strip_prefix('=')?.trim_start();
    let rest = rest.strip_prefix(['_', '@', '$', '!']).unwrap_or(rest).trim_start();
    rest.starts_with('{').then_some(text.len() - rest.len())
}

/// The length of a comment, quotation, word or single character.
fn token_length(text: &str, in_production: bool) -> usize {
    match text.chars().next() {
        _ if text.starts_with("//") => text.find('\n').unwrap_or(text.len()),
        _ if in_production && text.starts_with("/*") => comment_length(text),
        Some(quote) if quote == '"' || in_production && quote == '\'' => {
            let mut escaped = false;
            let end = text[1..].find(|c| {
                let closes = c == '\n' || c == quote && !escaped;
                escaped = c == '\\' && !escaped;
                closes
            });
            end.map_or(text.len(), |end| end + 2)
        }
        first => word_length(text).max(first.map_or(0, char::len_utf8)),
    }
}

/// pest's comments nest.
fn comment_length(text: &str) -> usize {
    let (mut at, mut depth) = (2, 1);
    while depth > 0 && at < text.len() {
        (at, depth) = match text.as_bytes()[at..] {
            [b'/', b'*', ..] => (at + 2, depth + 1),
            [b'*', b'/', ..] => (at + 2, depth - 1),
            _ => (at + 1, depth),
        };
    }
    at
}

/// Copies from the brace at `open` to its partner, and gives the end. pest recurses into comments, so it gets none.
fn copy_production(text: &str, open: usize, copy: &mut String) -> Result<usize, Problem> {
    let (mut at, mut braces, mut operators) = (open, 0, 0);
    while at < text.len() {
        let token = &text[at..at + token_length(&text[at..], true)];
        if token.starts_with("/*") {
            copy.extend(blanks(token))
        } else {
            copy.push_str(token)
        }
        at += token.len();
        match token {
            "}" if braces == 1 => return Ok(at),
            "}" => braces -= 1,
            // Each of these makes pest's tree of the production one level deeper.
            "{" => (braces, operators) = (braces + 1, operators + usize::from(braces > 0)),
            "(" | "~" | "|" | "!" | "&" | "?" | "*" | "+" => operators += 1,
            _ => {}
        }
        if operators > MAX_NESTING {
            let message = format!("this production has more than the limit of {MAX_NESTING} operators");
            return Err(Problem::new(Span::new(open, open + 1), message).help("split it into several"));
        }
    }
    Err(Problem::new(Span::new(open, open + 1), "this production is never closed"))
}
