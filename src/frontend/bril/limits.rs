//! The largest Bril program that is read. Its syntax tree and its statements then fit in a gigabyte together.

use crate::source::{Problem, Span};

const MAX_FUNCTIONS: usize = 100_000;
/// Instructions, labels and parameters.
const MAX_ENTRIES: usize = 1_000_000;
/// The variables, labels and functions that instructions name, and each `ptr` of a type.
const MAX_OPERANDS: usize = 2_500_000;

/// How much of a program has been read. Each method takes the offset of what it counts.
#[derive(Default)]
pub(super) struct Size {
    functions: usize,
    entries: usize,
    operands: usize,
}

impl Size {
    pub fn add_function(&mut self, at: usize) -> Result<(), Problem> {
        count(&mut self.functions, MAX_FUNCTIONS, "functions", at)
    }

    pub fn add_entry(&mut self, at: usize) -> Result<(), Problem> {
        count(&mut self.entries, MAX_ENTRIES, "instructions, labels and parameters", at)
    }

    pub fn add_operand(&mut self, at: usize) -> Result<(), Problem> {
        count(&mut self.operands, MAX_OPERANDS, "operands", at)
    }
}

fn count(total: &mut usize, limit: usize, what: &str, at: usize) -> Result<(), Problem> {
    *total += 1;
    if *total > limit {
        return Err(Problem::new(Span::new(at, at), format!("this program has more than the limit of {limit} {what}")));
    }
    Ok(())
}

/// Counts the parts of a program in JSON before any is built. It goes by nesting, and leaves the syntax to the parser.
///
/// The depths are those of `{"functions": [{"instrs": [{"args": [..]}]}]}`. Any value under a `type` or a `value`
/// would be built whole, so its members count as operands. Those of other objects, such as positions, are free.
pub(super) fn check_json(text: &str) -> Result<(), Problem> {
    /// The parser refuses anything deeper, unless it can skip it.
    const DEEPEST_BUILT: usize = 128;
    let (bytes, mut size) = (text.as_bytes(), Size::default());
    // For each bracket that is open, whether its members count.
    let mut open: Vec<bool> = Vec::new();
    let (mut at, mut last_string, mut starts_member, mut depth) = (0, &bytes[..0], false, 0_usize);
    while let Some(&byte) = bytes.get(at) {
        if !byte.is_ascii_whitespace() && std::mem::take(&mut starts_member) && !matches!(byte, b']' | b'}') {
            match depth {
                2 => size.add_function(at)?,
                4 => size.add_entry(at)?,
                _ => size.add_operand(at)?,
            }
        }
        match byte {
            b'"' => {
                let start = at + 1;
                at = start;
                while at < bytes.len() && bytes[at] != b'"' {
                    at += 1 + usize::from(bytes[at] == b'\\');
                }
                last_string = bytes.get(start..at).unwrap_or_default();
            }
            b'[' | b'{' => {
                let has_key = |key: &[u8]| last_string == key && text[..at].trim_end().ends_with(':');
                let is_built_whole = has_key(b"type") || has_key(b"value") || depth > 4 && open.last() == Some(&true);
                starts_member = byte == b'[' || is_built_whole;
                depth += 1;
                open.extend((depth <= DEEPEST_BUILT).then_some(starts_member));
            }
            b']' | b'}' => {
                depth = depth.saturating_sub(1);
                open.truncate(depth);
            }
            b',' => starts_member = open.last() == Some(&true),
            _ => {}
        }
        at += 1;
    }
    Ok(())
}
