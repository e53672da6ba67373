//! Decoded text files and positions in them.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use super::controls::first_misleading_character;
use super::encoding::{Decoded, Doubt, decode};
use super::{Diagnostic, invocation, without_detours};

/// The largest file that is read, in bytes. It also keeps every offset inside a `u32`.
const MAX_FILE_BYTES: u64 = 128 << 20;
/// The same for what people write by hand. Its syntax tree can be a hundred times as large.
const MAX_SPECIFICATION_BYTES: u64 = 4 << 20;
/// Lines are counted once for each stretch of this many bytes. An entry for each line could be four times the file.
const STRETCH_BYTES: usize = 128;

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
    /// For each stretch of the text, the number of line breaks before it.
    breaks_before: Vec<u32>,
}

impl std::fmt::Debug for SourceFile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.name)
    }
}

impl SourceFile {
    pub fn new(name: &str, text: &str) -> Arc<SourceFile> {
        SourceFile::indexed(name, normalized(text.to_owned()))
    }

    fn indexed(name: &str, text: String) -> Arc<SourceFile> {
        let totals = text.as_bytes().chunks(STRETCH_BYTES).scan(0, |total, stretch| {
            *total += line_breaks(stretch) as u32;
            Some(*total)
        });
        let breaks_before = std::iter::once(0).chain(totals).collect();
        Arc::new(SourceFile { name: name.to_owned(), text, breaks_before })
    }

    /// Reads and decodes a file. The path `-` is standard input.
    pub fn read(path: &Path) -> Result<Arc<SourceFile>, Diagnostic> {
        SourceFile::read_at_most(path, MAX_FILE_BYTES)
    }

    /// The same for rules, equations, a language description or a policy.
    pub fn read_specification(path: &Path) -> Result<Arc<SourceFile>, Diagnostic> {
        let file = SourceFile::read_at_most(path, MAX_SPECIFICATION_BYTES)?;
        invocation::protect(path, file.name());
        if let Some((at, c)) = first_misleading_character(file.text()) {
            let message = format!("U+{:04X} can make this line look different from how it is read", u32::from(c));
            let warning = Diagnostic::warning(message).at(&file, Span::new(at, at + c.len_utf8()));
            invocation::warn(
                &warning.help("a comment runs on past it, so what seems to follow may not be read at all"),
            );
        }
        Ok(file)
    }

    fn read_at_most(path: &Path, limit: u64) -> Result<Arc<SourceFile>, Diagnostic> {
        let name = if path == Path::new("-") { "<stdin>".into() } else { without_detours(path).display().to_string() };
        let bytes = read_bytes(path, limit)
            .map_err(|cause| Diagnostic::error(format!("cannot read `{name}`: {cause}")).about(&name))?
            .ok_or_else(|| {
                Diagnostic::error(format!("`{name}` is larger than the limit of {} MiB", limit >> 20)).about(&name)
            })?;
        if invocation::is_named(path) {
            invocation::protect(path, &name);
        }
        let Decoded { text, doubt } = decode(bytes, invocation::code_page());
        let doubt = doubt.map(|(at, doubt)| (normalized(text[..at].to_owned()).len(), doubt));
        let file = SourceFile::indexed(&name, normalized(text));
        if let Some((at, doubt)) = doubt {
            let length = file.text[at..].chars().next().map_or(0, char::len_utf8);
            invocation::warn(&warning_of(doubt, &name).at(&file, Span::new(at, at + length)));
        }
        Ok(file)
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// The column, counted from 1 in characters, at which `span` starts.
    pub fn column(&self, span: Span) -> usize {
        let start = span.start as usize;
        self.text[self.line_start(start)..start].chars().count() + 1
    }

    fn line_start(&self, at: usize) -> usize {
        self.text[..at].rfind('\n').map_or(0, |line_break| line_break + 1)
    }

    /// The lines that `span` touches and the one before them: the number of the first, and their bytes.
    pub fn lines_around(&self, span: Span) -> (usize, std::ops::Range<usize>) {
        let start = self.line_start(span.start as usize).checked_sub(1).map_or(0, |above| self.line_start(above));
        let end = self.text[span.end as usize..].find('\n').map_or(self.text.len(), |at| span.end as usize + at + 1);
        (self.line(Span::new(start, start)), start..end)
    }

    /// The line, counted from 1, on which `span` starts.
    pub fn line(&self, span: Span) -> usize {
        let at = self.text.len().min(span.start as usize);
        let stretch = at / STRETCH_BYTES;
        1 + self.breaks_before[stretch] as usize + line_breaks(&self.text.as_bytes()[stretch * STRETCH_BYTES..at])
    }
}

fn line_breaks(bytes: &[u8]) -> usize {
    bytes.iter().filter(|byte| **byte == b'\n').count()
}

/// The text without a byte-order mark, and with `\n` for every line end.
fn normalized(mut text: String) -> String {
    if text.starts_with('\u{feff}') {
        text.remove(0);
    }
    if text.contains('\r') {
        // In place, since the text may fill a good part of the memory.
        let (mut bytes, mut previous) = (text.into_bytes(), 0);
        bytes.retain_mut(|byte| {
            let is_second_half = std::mem::replace(&mut previous, *byte) == b'\r' && *byte == b'\n';
            *byte = if *byte == b'\r' { b'\n' } else { *byte };
            !is_second_half
        });
        text = String::from_utf8(bytes).expect("only ASCII has changed");
    }
    text.shrink_to_fit();
    text
}

/// `None` if there are more than `limit`.
fn read_bytes(path: &Path, limit: u64) -> std::io::Result<Option<Vec<u8>>> {
    let (reader, size): (Box<dyn Read>, u64) = if path == Path::new("-") {
        (Box::new(std::io::stdin()), 0)
    } else {
        let file = std::fs::File::open(path)?;
        let size = file.metadata()?.len();
        (Box::new(file), size)
    };
    if size > limit {
        return Ok(None);
    }
    // A pipe or a device does not know its size.
    let mut bytes = Vec::with_capacity(size as usize);
    reader.take(limit + 1).read_to_end(&mut bytes)?;
    Ok((bytes.len() as u64 <= limit).then_some(bytes))
}

fn warning_of(doubt: Doubt, name: &str) -> Diagnostic {
    let (message, label) = match doubt {
        Doubt::StrayByte(byte) => (
            format!("`{name}` has bytes that are not UTF-8, and each of those is read as in Windows-1252"),
            format!("the first is 0x{byte:02X}"),
        ),
        Doubt::UnknownCodePage(byte) => {
            (format!("`{name}` is not UTF-8, and is read as Windows-1252"), format!("this is the byte 0x{byte:02X}"))
        }
        Doubt::Malformed(encoding) => {
            (format!("`{name}` has bytes that are not {encoding}, which are read as U+FFFD"), "the first".to_owned())
        }
    };
    Diagnostic::warning(message)
        .label(label)
        .help("save it as UTF-8, or if all of it is in one code page, name that, as in `--encoding windows-1252`")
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

    #[test]
    fn every_offset_has_its_line_and_column() {
        let text: String = (0..40).map(|length| "é".repeat(length * length % 90) + "\n").collect();
        let (file, mut line, mut column) = (SourceFile::new("lines", &text), 1, 1);
        for (at, c) in text.char_indices().chain([(text.len(), ' ')]) {
            assert_eq!((file.line(Span::new(at, at)), file.column(Span::new(at, at))), (line, column));
            (line, column) = if c == '\n' { (line + 1, 1) } else { (line, column + 1) };
        }
    }
}
