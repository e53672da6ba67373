//! Bril's JSON form.

use super::syntax::{Module, refuse_extension};
use crate::source::{Diagnostic, Problem, Span};

pub(super) fn parse(text: &str) -> Result<Module<'_>, Problem> {
    let module: Module<'_> = serde_json::from_str(text).map_err(|error| {
        let line_start: usize = text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
        let guess = (line_start + error.column().saturating_sub(1)).min(text.trim_end().len());
        let at = (0..=guess).rev().find(|at| text.is_char_boundary(*at)).unwrap_or(0);
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
        Problem::new(Span::new(at, at), format!("this is not Bril's JSON: {cause}"))
    })?;
    for (extension, key, entries) in [("import", "imports", &module.imports), ("struct", "structs", &module.structs)] {
        if !entries.is_empty() {
            let span = text.find(&format!("\"{key}\"")).map(|at| Span::new(at, at + key.len() + 2));
            return Err(refuse_extension(extension, key, span.unwrap_or_default()));
        }
    }
    Ok(module)
}

pub(super) fn print(module: &Module<'_>) -> Result<String, Diagnostic> {
    let text = serde_json::to_string_pretty(module);
    text.map(|text| text + "\n").map_err(|cause| Diagnostic::error(format!("cannot write JSON: {cause}")))
}
