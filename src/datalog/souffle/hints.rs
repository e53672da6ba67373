//! The directives that tune Souffle's own evaluation.

use std::path::PathBuf;

use crate::datalog::ast::Folders;
use crate::datalog::lexer::{Lexer, unsupported};
use crate::source::{Problem, TokenKind};

/// `.pragma "flag" "value"` sets one of Souffle's flags. Only those that name folders matter to the result.
pub(super) fn pragma(lexer: &mut Lexer, folders: &mut Folders) -> Result<(), Problem> {
    if lexer.kind() != TokenKind::Quoted {
        return Err(lexer.unexpected("the name of a flag, in quotes"));
    }
    let (span, flag) = (lexer.span(), lexer.string()?);
    let value = (lexer.kind() == TokenKind::Quoted).then(|| lexer.string()).transpose()?;
    match flag.as_str() {
        "fact-dir" => folders.input = value.map(PathBuf::from),
        "output-dir" => folders.output = value.map(PathBuf::from),
        "macro" => return Err(unsupported(span, "the preprocessor's pragma `macro`")),
        _ => {}
    }
    Ok(())
}

/// `.plan 0: (2, 1), 1: (1, 2)` orders the atoms of a rule. Rhodite chooses its own order.
pub(super) fn plan(lexer: &mut Lexer) -> Result<(), Problem> {
    let number = |lexer: &mut Lexer| match lexer.kind() {
        TokenKind::Number => lexer.advance().map(drop),
        _ => Err(lexer.unexpected("a number")),
    };
    loop {
        number(lexer)?;
        lexer.expect(":")?;
        lexer.list(number)?;
        if !lexer.eat(",")? {
            return Ok(());
        }
    }
}
