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
        let (length, kept, blanked) = match production_head(rest) {
            Some(head) => (production_end(text, at + head)? - at, &mut layers.productions, &mut layers.clauses),
            None => (token_length(rest, false), &mut layers.clauses, &mut layers.productions),
        };
        kept.push_str(&rest[..length]);
        blanked.extend(rest[..length].bytes().map(|byte| if byte == b'\n' { '\n' } else { ' ' }));
        at += length;
    }
    Ok(layers)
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
    let line = || text.split('\n').next().unwrap_or(text);
    match text.chars().next() {
        _ if text.starts_with("//") => line().len(),
        _ if in_production && text.starts_with("/*") => text.find("*/").map_or(text.len(), |end| end + 2),
        Some(quote) if quote == '"' || in_production && quote == '\'' => {
            let mut escaped = false;
            let end = line()[1..].find(|c| {
                let closes = c == quote && !escaped;
                escaped = c == '\\' && !escaped;
                closes
            });
            end.map_or_else(|| line().len(), |end| end + 2)
        }
        first => word_length(text).max(first.map_or(0, char::len_utf8)),
    }
}

fn production_end(text: &str, open: usize) -> Result<usize, Problem> {
    let (mut at, mut braces, mut operators) = (open, 0, 0);
    while at < text.len() {
        match text.as_bytes()[at] {
            b'{' => braces += 1,
            b'}' if braces == 1 => return Ok(at + 1),
            b'}' => braces -= 1,
            // Each of these makes pest's tree of the production one level deeper.
            b'(' | b'~' | b'|' | b'!' | b'&' | b'?' | b'*' | b'+' => operators += 1,
            _ => {}
        }
        if operators > MAX_NESTING {
            let message = format!("this production has more than the limit of {MAX_NESTING} operators");
            return Err(Problem::new(Span::new(open, open + 1), message).help("split it into several"));
        }
        at += token_length(&text[at..], true);
    }
    Err(Problem::new(Span::new(open, open + 1), "this production is never closed"))
}
