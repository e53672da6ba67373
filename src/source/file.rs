//! Decoded text files and positions in them.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::Diagnostic;

/// The largest file that is read, in bytes. It also keeps every offset inside a `u32`.
const MAX_FILE_BYTES: u64 = 128 << 20;
/// The same for what people write by hand. Its syntax tree can be a hundred times as large.
const MAX_SPECIFICATION_BYTES: u64 = 4 << 20;

/// A range of bytes in a [`SourceFile`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Span {
        Span { start: start as u32, end: end as u32 }
    }

    /// The span from the start of this one to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end.max(self.end) }
    }

    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// A file's text, as UTF-8 with `\n` line ends however it was saved.
pub(crate) struct SourceFile {
    name: String,
    text: String,
    line_starts: Vec<u32>,
}

impl std::fmt::Debug for SourceFile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.name)
    }
}

impl SourceFile {
    pub fn new(name: &str, text: &str) -> Arc<SourceFile> {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        let text = if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.to_owned() };
        let breaks = text.match_indices('\n').map(|(at, _)| at as u32 + 1);
        let line_starts = std::iter::once(0).chain(breaks).collect();
        Arc::new(SourceFile { name: name.to_owned(), text, line_starts })
    }

    /// Reads and decodes a file. The path `-` is standard input.
    pub fn read(path: &Path) -> Result<Arc<SourceFile>, Diagnostic> {
        SourceFile::read_at_most(path, MAX_FILE_BYTES)
    }

    /// The same for rules, equations, a language description or a policy.
    pub fn read_specification(path: &Path) -> Result<Arc<SourceFile>, Diagnostic> {
        SourceFile::read_at_most(path, MAX_SPECIFICATION_BYTES)
    }

    fn read_at_most(path: &Path, limit: u64) -> Result<Arc<SourceFile>, Diagnostic> {
        let from_input = path == Path::new("-");
        let name = if from_input { "<stdin>".to_owned() } else { path.display().to_string() };
        let unreadable = |cause: std::io::Error| Diagnostic::error(format!("cannot read `{name}`: {cause}"));
        let reader: Box<dyn Read> = if from_input {
            Box::new(std::io::stdin())
        } else {
            Box::new(std::fs::File::open(path).map_err(unreadable)?)
        };
        let mut bytes = Vec::new();
        reader.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)?;
        if bytes.len() as u64 > limit {
            return Err(Diagnostic::error(format!("`{name}` is larger than the limit of {} MiB", limit >> 20)));
        }
        let (text, ..) = encoding_of(&bytes).decode(&bytes);
        Ok(SourceFile::new(&name, &text))
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// The column, counted from 1 in characters, at which `span` starts.
    pub fn column(&self, span: Span) -> usize {
        let line_start = self.line_starts[self.line(span) - 1];
        self.text[line_start as usize..span.start as usize].chars().count() + 1
    }

    /// The lines that `span` touches and the one before them: the number of the first, and their bytes.
    pub fn lines_around(&self, span: Span) -> (usize, std::ops::Range<usize>) {
        let first = (self.line(span) - 1).max(1);
        let next = self.line_starts.get(self.line(Span { start: span.end, ..span }));
        (first, self.line_starts[first - 1] as usize..next.map_or(self.text.len(), |start| *start as usize))
    }

    /// The line, counted from 1, on which `span` starts.
    pub fn line(&self, span: Span) -> usize {
        self.line_starts.partition_point(|&start| start <= span.start)
    }
}

/// A byte-order mark overrides this guess while decoding.
fn encoding_of(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [first, 0, ..] if *first != 0 => UTF_16LE,
        [0, second, ..] if *second != 0 => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_usual_encoding_gives_the_same_text() {
        let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
        let saved = [
            "größe\nx".as_bytes().to_vec(),
            "\u{feff}größe\r\nx".as_bytes().to_vec(),
            b"gr\xf6\xdfe\rx".to_vec(),
            utf16("\u{feff}größe\r\nx", u16::to_le_bytes),
            utf16("\u{feff}größe\nx", u16::to_be_bytes),
            utf16("größe\nx", u16::to_le_bytes),
        ];
        for bytes in saved {
            let file = tempfile::NamedTempFile::new().unwrap();
            std::fs::write(&file, &bytes).unwrap();
            assert_eq!(SourceFile::read(file.path()).unwrap().text(), "größe\nx", "{bytes:?}");
        }
    }
}
