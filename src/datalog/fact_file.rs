//! Files of facts, cut into lines and fields as Souffle cuts them.

use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use itertools::Itertools;

use crate::source::{Diagnostic, SourceFile, Span};

pub(super) struct FactFile {
    pub source: Arc<SourceFile>,
    /// For each `\n` of the text, whether the file has a lone carriage return there. Empty if it has none.
    lone_returns: FixedBitSet,
}

impl FactFile {
    pub fn read(path: &Path) -> Result<FactFile, Diagnostic> {
        let source = SourceFile::read(path)?;
        // A pipe cannot be read twice.
        let bytes = if path.is_file() { std::fs::read(path).unwrap_or_default() } else { Vec::new() };
        Ok(FactFile { lone_returns: lone_returns(&bytes), source })
    }

    /// Whether it is one line that holds carriage returns, which may have been meant as line ends.
    pub fn has_only_carriage_returns(&self) -> bool {
        !self.lone_returns.is_clear() && self.lone_returns.is_full()
    }

    /// Each line without its end, and its place.
    pub fn lines(&self) -> impl Iterator<Item = (Cow<'_, str>, Span)> {
        let text = self.source.text();
        let breaks = text.match_indices('\n').map(|(at, _)| at).enumerate();
        let ends = breaks.filter(|&(number, at)| !self.lone_returns.contains(number) || at + 1 == text.len());
        let unended = (!text.is_empty() && !text.ends_with('\n')).then_some(text.len());
        let mut start = 0;
        ends.map(|(_, at)| at).chain(unended).map(move |end| {
            let span = Span::new(std::mem::replace(&mut start, end + 1), end);
            let line = &text[span.range()];
            let has_return = !self.lone_returns.is_empty() && line.contains('\n');
            (if has_return { line.replace('\n', "\r").into() } else { line.into() }, span)
        })
    }
}

/// [`SourceFile`] turns every kind of line end into `\n`, but Souffle takes a lone carriage return for part of a symbol.
fn lone_returns(bytes: &[u8]) -> FixedBitSet {
    let is_utf16 = matches!(bytes, [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, ..] | [_, 0, ..]);
    let has_mac_line_ends = bytes.ends_with(b"\r") && !bytes.contains(&b'\n');
    if is_utf16 || has_mac_line_ends || !bytes.contains(&b'\r') {
        return FixedBitSet::new();
    }
    let ends = || {
        bytes
            .iter()
            .enumerate()
            .filter(|&(at, &byte)| byte == b'\n' || byte == b'\r' && bytes.get(at + 1) != Some(&b'\n'))
    };
    let mut lone = FixedBitSet::with_capacity(ends().count());
    lone.extend(ends().positions(|(_, &byte)| byte == b'\r'));
    lone
}

/// The fields of a line. A delimiter that holds a comma does not count between square brackets, as in `[1,2],a`.
pub(super) fn fields<'a>(line: &'a str, delimiter: &'a str) -> impl Iterator<Item = &'a str> {
    let has_brackets = delimiter.contains(',') && line.contains('[');
    let mut rest = Some(line);
    std::iter::from_fn(move || {
        let text = rest?;
        let end = has_brackets.then(|| balanced_end(text, delimiter)).flatten().or_else(|| text.find(delimiter));
        rest = end.and_then(|end| text.get(end + delimiter.len()..));
        Some(&text[..end.unwrap_or(text.len())])
    })
}

/// The first delimiter, or else the end, before which the brackets are balanced.
fn balanced_end(text: &str, delimiter: &str) -> Option<usize> {
    let mut depth = 0usize;
    for (at, character) in text.char_indices() {
        match character {
            _ if depth == 0 && text[at..].starts_with(delimiter) => return Some(at),
            '[' => depth += 1,
            ']' => depth = depth.checked_sub(1)?,
            _ => {}
        }
    }
    (depth == 0).then_some(text.len())
}
