//! Results as text, JSON and the other output formats.

pub(crate) mod analysis;
pub(crate) mod check;
pub(crate) mod ci;
mod dot;
pub(crate) mod fuzz;
pub(crate) mod leaks;
pub(crate) mod optimization;
pub(crate) mod sarif;
pub(crate) mod solution;
pub(crate) mod textbook;

/// As in `1 program` and `2 programs`.
fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    let count = count.try_into().unwrap_or(u64::MAX);
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Makes text safe inside an element or a quoted attribute of XML or HTML. XML has no way to write most controls.
fn escape_markup(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            '\n' | '\t' => escaped.push(c),
            _ if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') => escaped.push(char::REPLACEMENT_CHARACTER),
            _ => escaped.push(c),
        }
    }
    escaped
}
