//! Turns the bytes of a file into text, and notes where that took a guess.

use encoding_rs::{DecoderResult, Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

const UTF_8_MARK: &[u8] = b"\xef\xbb\xbf";

pub(super) struct Decoded {
    pub text: String,
    /// The first character that may not be what its author wrote: its offset in `text`, and the reason.
    pub doubt: Option<(usize, Doubt)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Doubt {
    /// The file is UTF-8 but for some bytes, of which this is the first. Each was read as in Windows-1252.
    StrayByte(u8),
    /// The file is in a code page, which nothing names. It was read as Windows-1252.
    UnknownCodePage(u8),
    /// Some bytes are no character of the file's encoding, which has this name. They were read as U+FFFD.
    Malformed(&'static str),
}

/// `code_page` is the user's word for the encoding of a file that is not Unicode.
pub(super) fn decode(bytes: Vec<u8>, code_page: Option<&'static Encoding>) -> Decoded {
    // Without a byte-order mark, the zeros around a first character of Latin text give the encoding away.
    match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [1..=0xff, 0, 0, 0, ..] => return from_utf_32(&bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0xff, ..] => return from_utf_32(&bytes, u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => return from_encoding(&bytes, UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => return from_encoding(&bytes, UTF_16BE),
        _ => {}
    }
    let bytes = match String::from_utf8(bytes) {
        Ok(text) => return Decoded { text, doubt: None },
        Err(error) => error.into_bytes(),
    };
    match code_page {
        Some(encoding) if !bytes.starts_with(UTF_8_MARK) => from_encoding(&bytes, encoding),
        _ if holds_utf_8(&bytes) => from_damaged_utf_8(&bytes),
        _ => {
            let doubt =
                bytes.iter().position(|byte| !byte.is_ascii()).map(|at| (at, Doubt::UnknownCodePage(bytes[at])));
            Decoded { doubt, ..from_encoding(&bytes, WINDOWS_1252) }
        }
    }
}

fn from_encoding(mut bytes: &[u8], encoding: &'static Encoding) -> Decoded {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut decoded = Decoded { text: String::with_capacity(bytes.len()), doubt: None };
    let mut piece = " ".repeat(1 << 12);
    loop {
        let (result, read, written) = decoder.decode_to_str_without_replacement(bytes, &mut piece, true);
        decoded.text.push_str(&piece[..written]);
        bytes = &bytes[read..];
        match result {
            DecoderResult::InputEmpty => return decoded,
            DecoderResult::OutputFull => {}
            DecoderResult::Malformed(..) => {
                decoded.guess(char::REPLACEMENT_CHARACTER, Doubt::Malformed(encoding.name()))
            }
        }
    }
}

fn from_utf_32(bytes: &[u8], number: fn([u8; 4]) -> u32) -> Decoded {
    let mut decoded = Decoded { text: String::new(), doubt: None };
    for unit in bytes.chunks(4) {
        match unit.try_into().ok().map(number).and_then(char::from_u32) {
            Some(c) => decoded.text.push(c),
            None => decoded.guess(char::REPLACEMENT_CHARACTER, Doubt::Malformed("UTF-32")),
        }
    }
    decoded
}

/// Windows-1252 has a different character for each byte, so two names that differ in a stray byte stay different.
fn from_damaged_utf_8(bytes: &[u8]) -> Decoded {
    let upper_half: Vec<u8> = (0x80..=0xff).collect();
    let upper_half: Vec<char> = WINDOWS_1252.decode_without_bom_handling(&upper_half).0.chars().collect();
    let mut decoded = Decoded { text: String::with_capacity(bytes.len()), doubt: None };
    for chunk in bytes.utf8_chunks() {
        decoded.text.push_str(chunk.valid());
        for &byte in chunk.invalid() {
            decoded.guess(upper_half[usize::from(byte - 0x80)], Doubt::StrayByte(byte));
        }
    }
    decoded
}

impl Decoded {
    fn guess(&mut self, character: char, doubt: Doubt) {
        self.doubt.get_or_insert((self.text.len(), doubt));
        self.text.push(character);
    }
}

/// Whether some character beyond ASCII is written in UTF-8, and not by accident.
///
/// Text in Windows-1252 forms valid UTF-8 where a word ends in an accented letter and punctuation follows, as in
/// `groß“`. Read as UTF-8, that is a character of another script at the end of a Latin word.
fn holds_utf_8(bytes: &[u8]) -> bool {
    const END_OF_LATIN_LETTERS: char = '\u{180}';
    /// `…‹‘’“”–—™›`, a no-break space, and `«®°²³´»`.
    const AFTER_A_WORD: &[u8] = b"\x85\x8b\x91\x92\x93\x94\x96\x97\x99\x9b\xa0\xab\xae\xb0\xb2\xb3\xb4\xbb";
    bytes.utf8_chunks().enumerate().any(|(index, chunk)| {
        let text = chunk.valid();
        text.char_indices().filter(|(_, c)| !c.is_ascii()).any(|(at, c)| {
            // A chunk after the first follows a byte beyond ASCII, such as the `ö` of `größ`.
            let follows_letter = text[..at].chars().next_back().map_or(index > 0, |c| c.is_ascii_alphabetic());
            let is_punctuation = text.as_bytes()[at + 1..at + c.len_utf8()].iter().all(|b| AFTER_A_WORD.contains(b));
            c < END_OF_LATIN_LETTERS || !follows_letter || !is_punctuation
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(bytes: &[u8], code_page: Option<&'static Encoding>) -> (String, Option<(usize, Doubt)>) {
        let Decoded { text, doubt } = decode(bytes.to_vec(), code_page);
        (text, doubt)
    }

    #[test]
    fn unicode_needs_no_guess() {
        for text in ["größe 𝔸", "\u{feff}größe 𝔸", "\u{feff}中文"] {
            let units = || text.chars().map(u32::from);
            for bytes in [
                text.as_bytes().to_vec(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                units().flat_map(u32::to_le_bytes).collect(),
                units().flat_map(u32::to_be_bytes).collect(),
            ] {
                assert_eq!(decoded(&bytes, Some(encoding_rs::GBK)), (text.to_owned(), None), "{bytes:?}");
            }
        }
    }

    #[test]
    fn stray_bytes_leave_the_rest_of_utf_8_alone() {
        for word in ["café", "voilà", "idő", "да", "中", "it’s", "\u{feff}"] {
            let bytes = [word.as_bytes(), b"\xff\n\xe9\xe8\xc3"].concat();
            assert_eq!(decoded(&bytes, None), (format!("{word}ÿ\néèÃ"), Some((word.len(), Doubt::StrayByte(0xff)))));
        }
    }

    #[test]
    fn windows_1252_is_read_whole_where_a_part_of_it_is_valid_utf_8() {
        for text in ["größe", "„groß“", "süß…", "«\u{a0}café\u{a0}»", "“CAFÉ”"] {
            let (found, doubt) = decoded(&WINDOWS_1252.encode(text).0, None);
            assert_eq!(found, text);
            assert!(matches!(doubt, Some((_, Doubt::UnknownCodePage(_)))), "{text}");
        }
    }

    #[test]
    fn another_code_page_is_doubted_unless_it_is_named() {
        let long = "変数".repeat(3000);
        for (text, encoding) in [("счёт", encoding_rs::WINDOWS_1251), (&long, encoding_rs::SHIFT_JIS)] {
            let bytes = encoding.encode(text).0;
            assert!(decoded(&bytes, None).1.is_some());
            assert_eq!(decoded(&bytes, Some(encoding)), (text.to_owned(), None));
        }
    }

    #[test]
    fn a_file_that_is_cut_inside_a_character_is_doubted() {
        assert_eq!(decoded(b"a\0b", None), ("a\u{fffd}".to_owned(), Some((1, Doubt::Malformed("UTF-16LE")))));
        assert_eq!(decoded(b"a\0\0\0b", None), ("a\u{fffd}".to_owned(), Some((1, Doubt::Malformed("UTF-32")))));
    }
}
