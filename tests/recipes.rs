//! The CI recipes in examples/ci, run as a CI service and git would run them.
#![cfg(unix)]

mod support;

use std::path::Path;
use std::process::Command;

use support::{Outcome, ROOT, Workspace};

const SOUND: &str =
    "meta E: Expr; rewrite a: E + 0 => E; rewrite b: E * 1 => E; rewrite c: E - 0 => E; rewrite d: E / 1 => E;";
const UNSOUND: &str = "meta E: Expr; rewrite a: E + 1 => E;";

fn shell(workspace: &Workspace, script: &str) -> Outcome {
    let binary = Path::new(env!("CARGO_BIN_EXE_rhodite")).parent().unwrap();
    let mut command = Command::new("sh");
    command.args(["-ec", script]).current_dir(workspace.path()).env("RHODITE_CACHE", support::CACHE);
    command.env("PATH", format!("{}:{}", binary.display(), std::env::var("PATH").unwrap()));
    // The tests may themselves run inside a git hook.
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("GIT_")) {
        command.env_remove(name);
    }
    support::finish(command, "")
}

#[test]
fn the_workflow_passes_sound_rules_and_fails_unsound_ones() {
    let workflow = include_str!("../examples/ci/workflow.yml");
    let steps: Vec<&str> = workflow
        .lines()
        .filter_map(|line| line.trim().strip_prefix("- run: "))
        .filter(|step| step.starts_with("rhodite"))
        .collect();
    let script = format!("for SHARD in 1 2 3; do {}; done; {}", steps[0], steps[1]);
    let workspace = Workspace::with(&[("rules/mine.rules", SOUND)]);
    assert!(shell(&workspace, &script).expect_status(0).stdout.ends_with("4 proved\n"));
    assert!(workspace.read("proofs/mine.proof").contains("claims 4"));
    workspace.write("rules/mine.rules", UNSOUND);
    assert!(shell(&workspace, &script).expect_status(1).stdout.contains("::error file=rules/mine.rules,line=1"));
}

#[test]
fn the_hook_judges_what_is_staged() {
    let workspace = Workspace::with(&[("mine.rules", UNSOUND)]);
    let commit = "git -c user.name=test -c user.email=test@example.com -c core.hooksPath=.git/hooks commit -qm rules";
    shell(
        &workspace,
        &format!("git init -q; mkdir -p .git/hooks; cp '{ROOT}/examples/ci/pre-commit' .git/hooks; git add mine.rules"),
    )
    .expect_status(0);
    workspace.write("mine.rules", SOUND);
    assert!(shell(&workspace, commit).expect_status(1).stderr.contains("is unsound"));
    shell(&workspace, &format!("git add mine.rules; {commit}")).expect_status(0);
}
