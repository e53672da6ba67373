//! The imports in `src` follow the code map of `docs/architecture.md`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::support::{ROOT, files_under};

const PAGE: &str = include_str!("../../docs/architecture.md");

/// The row of each module in the code map, counted from the top.
fn rows() -> BTreeMap<&'static str, usize> {
    let table = PAGE.split("\n\n").find(|paragraph| paragraph.starts_with("| `src/` |")).unwrap();
    let first_cells = table.lines().skip(2).map(|line| line.split('|').nth(1).unwrap());
    first_cells
        .enumerate()
        .flat_map(|(row, cell)| cell.split('`').skip(1).step_by(2).map(move |name| (name, row)))
        .collect()
}

struct SourceFile {
    /// Relative to `src`.
    path: String,
    /// The top-level module that the file belongs to.
    module: String,
    /// How many `super`s lead from the file to the crate's root.
    depth: usize,
    /// The text without its comment lines.
    code: String,
}

fn source_files() -> Vec<SourceFile> {
    let read = |path: &Path| {
        let relative = path.strip_prefix(Path::new(ROOT).join("src")).unwrap();
        let module_path = relative.with_extension("");
        let text = std::fs::read_to_string(path).unwrap();
        SourceFile {
            path: relative.display().to_string(),
            module: module_path.iter().next().unwrap().display().to_string(),
            depth: module_path.iter().filter(|part| *part != "mod").count(),
            code: text.split_inclusive('\n').filter(|line| !line.trim_start().starts_with("//")).collect(),
        }
    };
    let files = files_under("src", "rs");
    files.iter().map(|path| read(path)).filter(|file| !matches!(&*file.path, "lib.rs" | "main.rs")).collect()
}

fn is_name_part(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The first name of each path that starts `text`: `a` for `a::b`, and `a` and `d` for `{a::{b, c}, d}`.
fn first_names(text: &str) -> Vec<&str> {
    let Some(group) = text.strip_prefix('{') else { return text.split(|c| !is_name_part(c)).take(1).collect() };
    let mut depth = 0;
    let paths = group.split(';').next().unwrap().split(|c| {
        depth += i32::from(c == '{') - i32::from(c == '}');
        c == ',' && depth == 0
    });
    paths.flat_map(|path| first_names(path.trim_start())).filter(|name| !name.is_empty()).collect()
}

/// The names at the crate's root that the file refers to.
fn root_names(file: &SourceFile) -> Vec<&str> {
    // In an inline module, such as `mod tests`, `super` is the file itself.
    let outer_code = file.code.split("\n#[cfg(test)]\nmod tests {").next().unwrap();
    let by_super = outer_code.split(&*"super::".repeat(file.depth)).skip(1).collect::<Vec<_>>();
    file.code.split("crate::").skip(1).chain(by_super).flat_map(first_names).collect()
}

#[test]
fn the_code_map_lists_every_module() {
    let files = source_files();
    let modules: BTreeSet<&str> = files.iter().map(|file| &*file.module).collect();
    assert_eq!(modules, rows().into_keys().collect());
}

#[test]
fn imports_point_down_the_code_map() {
    let (rows, mut wrong) = (rows(), Vec::new());
    for file in source_files() {
        // A name that is no module is one of the exports of `lib.rs`, which would hide where the import points.
        let is_allowed = |name: &str| name == file.module || rows.get(name) > rows.get(&*file.module);
        let refused = root_names(&file).into_iter().filter(|name| !is_allowed(name));
        wrong.extend(refused.map(|name| format!("src/{} uses `{name}`", file.path)));
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn only_the_command_line_uses_clap() {
    let uses_clap =
        |file: &SourceFile| file.code.split(|c| !is_name_part(c)).any(|name| matches!(name, "clap" | "clap_complete"));
    let users: BTreeSet<String> = source_files().into_iter().filter(uses_clap).map(|file| file.module).collect();
    assert_eq!(users, BTreeSet::from(["cli".to_owned()]));
}
