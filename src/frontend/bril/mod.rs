//! Bril, Cornell's compiler IR (<https://github.com/sampsyo/bril>), as text and as JSON.
//!
//! `text` and `json` read and write one `syntax` tree. `lower` checks its types and gives a program, and `raise` goes
//! back. Both take the operations from `operations`.

mod json;
mod lower;
mod operations;
mod raise;
mod syntax;
mod text;
mod typing;

use std::sync::Arc;

use crate::il::{IntModel, Line, Notation, Program};
use crate::source::{Diagnostic, SourceFile};

pub(crate) use raise::is_expressible;

pub(super) fn read(source: Arc<SourceFile>, notation: Notation) -> Result<Program, Diagnostic> {
    let parse = if notation == Notation::BrilJson { json::parse } else { text::parse };
    let procedures = parse(source.text()).and_then(|module| lower::lower(&module, source.text()));
    let procedures = procedures.map_err(|problem| problem.in_file(&source))?;
    Ok(Program { notation, ..Program::new(IntModel::I64, procedures, source) })
}

pub(super) fn listing(program: &Program) -> Result<Vec<Line>, Diagnostic> {
    Ok(text::print(&raise::raise(program)?))
}

pub(super) fn to_json(program: &Program) -> Result<String, Diagnostic> {
    json::print(&raise::raise(program)?)
}
