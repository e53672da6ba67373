//! Removes a specification's comments, since the shared tokens have no `/* ... */`.

use crate::source::{Comments, Problem};

/// A specification with a space for each byte of its comments, so that spans stay as they are.
pub(super) fn blanked(text: &str) -> Result<String, Problem> {
    let mut kept = String::with_capacity(text.len());
    loop {
        let rest = &text[Comments::OF_C.skip(text, kept.len())?..];
        let skipped = &text[kept.len()..text.len() - rest.len()];
        kept.extend(skipped.bytes().map(|byte| if byte == b'\n' { '\n' } else { ' ' }));
        let Some(first) = rest.chars().next() else { return Ok(kept) };
        let quoted = rest.strip_prefix('"').and_then(|inside| inside.find(['"', '\n']));
        kept += &rest[..quoted.map_or(first.len_utf8(), |length| length + 2)];
    }
}
