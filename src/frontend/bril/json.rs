//! Bril's JSON form.

use super::limits;
use super::syntax::{Module, refuse_extension};
use crate::source::{Diagnostic, Problem, Span, json_problem};

pub(super) fn parse(text: &str) -> Result<Module<'_>, Problem> {
    limits::check_json(text)?;
    let module: Module<'_> = serde_json::from_str(text).map_err(|error| json_problem(text, &error, "Bril's JSON"))?;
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
