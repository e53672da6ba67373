//! Follows each page of the README and the manual as a reader would: saves its listings, runs its `console` blocks, and
//! compares what they print.
//!
//! A listing is saved if its fence says `text file=NAME`, and added to the end of a file if it says `text append=NAME`.
#![cfg(unix)]

use std::path::Path;
use std::process::Command;

use crate::support::{self, Outcome, ROOT, Workspace, files_under};

/// These pages start from an empty folder. Their every listing must be saved, and their every command must succeed.
const TUTORIALS: [&str; 2] = ["docs/start.md", "docs/tutorial.md"];

/// A fenced block, and the paragraph that leads to it.
struct Block<'a> {
    introduction: &'a str,
    fence: &'a str,
    text: &'a str,
}

fn blocks(page: &str) -> Vec<Block<'_>> {
    let parts: Vec<&str> = page.split("\n```").collect();
    let blocks = parts.chunks_exact(2).map(|pair| {
        let (fence, text) = pair[1].split_once('\n').unwrap_or((pair[1], ""));
        Block { introduction: pair[0].trim_end().rsplit("\n\n").next().unwrap(), fence, text }
    });
    blocks.collect()
}

/// A line `...` stands for any number of lines, and ` ...` at the end of a line for the rest of that line.
fn matches(expected: &[&str], actual: &[&str]) -> bool {
    match expected.split_first() {
        None => actual.is_empty(),
        Some((line, rest)) if line.trim() == "..." => {
            (0..=actual.len()).any(|skipped| matches(rest, &actual[skipped..]))
        }
        Some((line, rest)) => {
            let start = line.strip_suffix("...").filter(|start| start.ends_with(' '));
            let fits = |first: &&str| {
                first.trim_end() == line.trim_end() || start.is_some_and(|start| first.starts_with(start))
            };
            actual.first().is_some_and(fits) && matches(rest, &actual[1..])
        }
    }
}

fn run_in_shell(workspace: &Workspace, command: &str) -> Outcome {
    let binary = Path::new(env!("CARGO_BIN_EXE_rhodite")).parent().unwrap();
    let search_path = format!("{}:{}", binary.display(), std::env::var("PATH").unwrap());
    let mut shell = Command::new("sh");
    shell.args(["-c", command]).current_dir(workspace.path());
    shell.env("PATH", search_path).env("RHODITE_CACHE", support::CACHE);
    support::finish(shell, "")
}

/// Gives the number of commands that it ran, and adds a failure for each that prints something else than the page shows.
fn follow(page: &Path, workspace: &Workspace, is_tutorial: bool, failures: &mut Vec<String>) -> usize {
    let (text, mut commands) = (std::fs::read_to_string(page).unwrap(), 0);
    for Block { introduction, fence, text } in blocks(&text) {
        if let Some((action, name)) = fence.strip_prefix("text ").and_then(|rest| rest.split_once('=')) {
            assert!(matches!(action, "file" | "append"), "{}: {fence}", page.display());
            // A reader does not see the fence.
            assert!(
                introduction.contains(&format!("`{name}`")),
                "{}: `{name}` is not named in: {introduction}",
                page.display()
            );
            let before = if action == "append" { workspace.read(name) } else { String::new() };
            workspace.write(name, format!("{before}{text}\n"));
        } else if fence == "console" {
            for example in format!("\n{text}").split("\n$ ").skip(1) {
                let lines: Vec<&str> = example.trim_end().lines().collect();
                let (command, expected) =
                    lines.split_at(1 + lines.iter().take_while(|line| line.ends_with('\\')).count());
                let command = command.join("\n");
                let Outcome { status, stdout, stderr } = run_in_shell(workspace, &command);
                let went_wrong = if is_tutorial { !matches!(status, 0 | 1) || !stderr.is_empty() } else { status > 3 };
                if went_wrong || !matches(expected, &stdout.trim_end().lines().collect::<Vec<_>>()) {
                    failures.push(format!("{}: $ {command}\n{stdout}{stderr}", page.display()));
                }
                commands += 1;
            }
        } else {
            assert!(!is_tutorial, "{}: this listing is neither saved nor run:\n{text}", page.display());
        }
    }
    commands
}

#[test]
fn every_example_prints_what_it_shows() {
    let (mut commands, mut failures) = (0, Vec::new());
    let pages = files_under("docs", "md").into_iter().chain([Path::new(ROOT).join("README.md")]);
    for page in pages.filter(|page| !TUTORIALS.iter().any(|tutorial| page.ends_with(tutorial))) {
        // Examples read the repository's files, and what they write must not end up in it.
        let workspace = Workspace::with(&[]);
        for name in ["rules", "proofs", "examples", "languages", "tests", "scripts", "docs"] {
            std::os::unix::fs::symlink(Path::new(ROOT).join(name), workspace.path().join(name)).unwrap();
        }
        commands += follow(&page, &workspace, false, &mut failures);
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(commands > 10);
}

/// The folder that the reader ends with.
fn follow_tutorial(page: &str) -> Workspace {
    let (workspace, mut failures) = (Workspace::with(&[]), Vec::new());
    let commands = follow(&Path::new(ROOT).join(page), &workspace, true, &mut failures);
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(commands > 4);
    workspace
}

#[test]
fn the_first_page_works_as_typed() {
    follow_tutorial(TUTORIALS[0]);
}

#[test]
fn the_language_tutorial_works_as_typed_and_builds_the_shipped_example() {
    let (typed, shipped) = (follow_tutorial(TUTORIALS[1]), Path::new(ROOT).join("examples/tally"));
    let code = |text: String| {
        let mut lines: Vec<String> =
            text.lines().filter(|line| !line.is_empty() && !line.starts_with("//")).map(str::to_owned).collect();
        lines.sort();
        lines
    };
    for name in ["squares.tally", "tally.language", "hasty.rules", "natural.rules"] {
        assert_eq!(code(typed.read(name)), code(std::fs::read_to_string(shipped.join(name)).unwrap()), "{name}");
    }
}
