//! The manual's list of the trusted base is complete, and its sizes are about right.

use std::path::{Path, PathBuf};

use crate::support::{ROOT, files_under};

const PAGE: &str = include_str!("../../docs/proving.md");

/// The files that a list such as "`src/prove/`: `goal`, `encode`" names.
fn named_in(list: &str) -> Vec<PathBuf> {
    let (mut folder, mut files) = (None, Vec::new());
    for name in list.split('`').skip(1).step_by(2) {
        if name.ends_with('/') {
            folder = Some(Path::new(ROOT).join(name));
        } else if let Some(path) = folder.as_ref().map(|folder| folder.join(name)) {
            files.extend(if path.is_dir() { files_under(&path, "rs") } else { vec![path.with_extension("rs")] });
        }
    }
    files
}

fn paragraph(start: &str) -> &'static str {
    PAGE.split("\n\n").find(|paragraph| paragraph.starts_with(start)).unwrap()
}

fn lines_without_tests(file: &PathBuf) -> usize {
    let text = std::fs::read_to_string(file).unwrap_or_else(|cause| panic!("{}: {cause}", file.display()));
    text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines().count()
}

#[track_caller]
fn assert_about(stated: &str, real: usize) {
    let stated: usize = stated.trim().replace(',', "").parse().unwrap();
    assert!(stated.abs_diff(real) * 20 <= real, "docs/proving.md says {stated} lines, and there are {real}");
}

#[test]
fn every_file_of_the_prover_and_the_rule_language_is_listed_as_trusted_or_not() {
    let listed = [named_in(paragraph("| Job |")), named_in(paragraph("No `proved` depends"))].concat();
    for file in [files_under("src/prove", "rs"), files_under("src/rules", "rs")].concat() {
        assert_eq!(listed.iter().filter(|other| **other == file).count(), 1, "{}", file.display());
    }
}

#[test]
fn the_stated_sizes_are_within_a_twentieth() {
    let mut total = 0;
    for row in paragraph("| Job |").lines().skip(2) {
        let cells: Vec<&str> = row.split('|').collect();
        let lines = named_in(cells[2]).iter().map(lines_without_tests).sum();
        assert_about(cells[3], lines);
        total += lines;
    }
    let before_unit = paragraph("A `proved` rests on").split(" lines").next().unwrap();
    assert_about(before_unit.rsplit([' ', '\n']).next().unwrap(), total);
}
