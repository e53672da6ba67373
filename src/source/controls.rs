//! Keeps the control characters in users' text from acting on a terminal, or from misleading a reader.

use std::borrow::Cow;
use std::fmt::Write;

/// Writes each control character but the line feed and the tab as JSON does, such as `\u001b`. So JSON stays valid,
/// and keeps its meaning.
pub(crate) fn escape_controls(text: &str) -> Cow<'_, str> {
    // The controls beyond ASCII all begin with 0xc2. A search through bytes is much the quicker.
    let may_begin_control = |byte: u8| matches!(byte, ..0x09 | 0x0b..0x20 | 0x7f | 0xc2);
    if !text.bytes().fold(false, |found, byte| found | may_begin_control(byte)) {
        return Cow::Borrowed(text);
    }
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() && c != '\n' && c != '\t' {
            let _ = write!(escaped, "\\u{:04x}", u32::from(c));
        } else {
            escaped.push(c);
        }
    }
    Cow::Owned(escaped)
}

/// The first character that some viewers show as a line break, or that reorders the text around it, if it has text
/// both before and after it on its line.
pub(super) fn first_misleading_character(text: &str) -> Option<(usize, char)> {
    let misleads =
        |c: char| matches!(c, '\u{b}' | '\u{c}' | '\u{85}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let mut start = 0;
    text.split('\n').find_map(|line| {
        let first = start + line.len() - line.trim_start().len();
        start += line.len() + 1;
        line.trim().char_indices().find(|(_, c)| misleads(*c)).map(|(at, c)| (first + at, c))
    })
}

/// As `escape_controls`, for text that Rhodite has coloured. It keeps the sequences that reset, embolden and colour letters.
pub(crate) fn escape_controls_but_colours(text: &str) -> String {
    let is_colour = |code: &str| matches!(code.parse(), Ok(0 | 1 | 31..=37 | 91..=97_u8)) && !code.starts_with('+');
    let mut pieces = text.split("\x1b[");
    let mut escaped = escape_controls(pieces.next().unwrap_or_default()).into_owned();
    for piece in pieces {
        escaped += if piece.split_once('m').is_some_and(|(code, _)| is_colour(code)) { "\x1b[" } else { "\\u001b[" };
        escaped += &escape_controls(piece);
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn json_keeps_its_meaning() {
        let name: String = ('\0'..='\u{a1}').collect();
        let json = escape_controls(&serde_json::to_string(&name).unwrap()).into_owned();
        assert!(!json.contains(char::is_control));
        assert_eq!(serde_json::from_str::<String>(&json).unwrap(), name);
    }

    #[test]
    fn only_colours_pass() {
        assert_eq!(
            escape_controls_but_colours("\x1b[1m\x1b[91ma\x1b[0m\n\x1b[2J\x1b[8m\x1b]0;b\x07\r\u{9b}"),
            "\x1b[1m\x1b[91ma\x1b[0m\n\\u001b[2J\\u001b[8m\\u001b]0;b\\u0007\\u000d\\u009b"
        );
    }
}
