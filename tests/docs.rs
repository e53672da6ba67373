//! Runs every `console` block of the README and the manual, and compares what it prints.

mod support;

use std::path::Path;
use std::process::Command;

use support::{ROOT, files_under};

/// A line `...` stands for any number of lines.
fn matches(expected: &[&str], actual: &[&str]) -> bool {
    match expected.split_first() {
        None => actual.is_empty(),
        Some((line, rest)) if line.trim() == "..." => {
            (0..=actual.len()).any(|skipped| matches(rest, &actual[skipped..]))
        }
        Some((line, rest)) => {
            actual.first().is_some_and(|first| first.trim_end() == line.trim_end()) && matches(rest, &actual[1..])
        }
    }
}

#[cfg(unix)]
#[test]
fn every_example_prints_what_it_shows() {
    let binary = Path::new(env!("CARGO_BIN_EXE_rhodite")).parent().unwrap();
    let search_path = format!("{}:{}", binary.display(), std::env::var("PATH").unwrap());
    let (mut examples, mut failures) = (0, Vec::new());
    for page in files_under("docs", "md").into_iter().chain([Path::new(ROOT).join("README.md")]) {
        // Examples read the repository's files, and what they write must not end up in it.
        let folder = tempfile::tempdir().unwrap();
        for name in ["rules", "proofs", "examples", "languages", "tests", "scripts", "docs"] {
            std::os::unix::fs::symlink(Path::new(ROOT).join(name), folder.path().join(name)).unwrap();
        }
        let text = std::fs::read_to_string(&page).unwrap();
        let blocks = text.split("```console").skip(1).map(|rest| rest.split("\n```").next().unwrap());
        for example in blocks.flat_map(|block| block.split("\n$ ").skip(1)) {
            let lines: Vec<&str> = example.trim_end().lines().collect();
            let (command, expected) = lines.split_at(1 + lines.iter().take_while(|line| line.ends_with('\\')).count());
            let mut shell = Command::new("sh");
            shell
                .args(["-c", &command.join("\n")])
                .current_dir(folder.path())
                .env("PATH", &search_path)
                .env("RHODITE_CACHE", support::CACHE);
            let outcome = support::finish(shell, "");
            if !matches(expected, &outcome.stdout.trim_end().lines().collect::<Vec<_>>()) || outcome.status > 3 {
                failures.push(format!(
                    "{}: $ {}\n{}{}",
                    page.display(),
                    command.join("\n"),
                    outcome.stdout,
                    outcome.stderr
                ));
            }
            examples += 1;
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(examples > 10);
}

#[test]
fn the_first_rule_of_the_readme_can_be_pasted_and_is_refuted() {
    let rule = include_str!("../README.md").split("```").nth(1).unwrap();
    let workspace = support::Workspace::with(&[("first.rules", rule)]);
    assert!(workspace.run(&["check", "first.rules"]).expect_status(1).stdout.contains("rule `keep` is unsound"));
}
