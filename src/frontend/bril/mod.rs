//! Bril, Cornell's compiler IR (<https://github.com/sampsyo/bril>), as text and as JSON.
//!
//! `text` and `json` read and write one `syntax` tree. `lower` checks its types and gives a program, and `raise` goes
//! back. Both take the operations from `operations`.

mod json;
mod limits;
mod lower;
mod operations;
mod raise;
mod syntax;
mod text;
mod typing;

use std::sync::Arc;

use crate::il::{Integers, Line, Notation, Procedure, Program};
use crate::source::{Diagnostic, SourceFile};

pub(crate) use raise::{has_unportable_literal, is_expressible};

pub(super) fn read(source: Arc<SourceFile>, notation: Notation) -> Result<Program, Diagnostic> {
    let parse = if notation == Notation::BrilJson { json::parse } else { text::parse };
    let procedures = parse(source.text()).and_then(|module| lower::lower(&module, source.text()));
    let procedures = procedures.map_err(|problem| problem.in_file(&source))?;
    let program = Program::new(Integers::I64, procedures, source);
    let has_instruction = |procedure: &Procedure| procedure.node_ids().any(|id| procedure.is_instruction(id));
    let written_empty = program.procedure_ids().filter(|id| !has_instruction(program.procedure(*id))).collect();
    Ok(Program { notation, written_empty, ..program })
}

pub(super) fn listing(program: &Program) -> Result<Vec<Line>, Diagnostic> {
    Ok(text::print(&raise::raise(program)?))
}

pub(super) fn to_json(program: &Program) -> Result<String, Diagnostic> {
    json::print(&raise::raise(program)?)
}
