//! The text of the standard library, and where in it a name is declared.

use itertools::Itertools;

use super::ast::{self, Item};
use super::parser;

/// Each file of `rules/`: its path in that folder, and its text.
pub(super) const LIBRARY: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/rules.rs"));

/// What `use` calls the file at this path.
pub(super) fn import_name(path: &str) -> String {
    format!("std.{}", path.trim_end_matches(".rules").replace('/', "."))
}

/// Tells which import has a fact, def or ghost variable of this name, if any does.
pub(super) fn import_hint(wanted: &str) -> Option<String> {
    let declares = |item: &Item<'_>| match item {
        Item::Def(ast::Def { name, .. })
        | Item::Operator(ast::Operator { name, .. })
        | Item::Fact(ast::Fact { name, .. })
        | Item::Ghost(ast::Ghost { name, .. }) => name.text == wanted,
        _ => false,
    };
    let holders = LIBRARY.iter().filter(|(_, text)| parser::parse(text).is_ok_and(|items| items.iter().any(declares)));
    // The files at the top of the library are the ones for general use.
    let nearest = holders.min_set_by_key(|(path, _)| path.contains('/'));
    let imports = nearest.iter().map(|(path, _)| format!("`use {};`", import_name(path))).join(" or ");
    (!nearest.is_empty()).then(|| format!("the standard library has it: add {imports}"))
}
