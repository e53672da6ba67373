//! The CI recipes in examples/ci, run as a CI service and git would run them.
#![cfg(unix)]

use std::path::Path;
use std::process::Command;

use crate::support::{self, Outcome, ROOT, Workspace};

const SOUND: &str =
    "meta E: Expr; rewrite a: E + 0 => E; rewrite b: E * 1 => E; rewrite c: E - 0 => E; rewrite d: E / 1 => E;";
const UNSOUND: &str = "meta E: Expr; rewrite a: E + 1 => E;";
const UDEV: &str = "SUBSYSTEM==\"input\", MODE=\"0660\"";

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

fn workflow_steps(program: &str) -> Vec<&'static str> {
    let lines = include_str!("../../examples/ci/workflow.yml").lines();
    lines.filter_map(|line| line.trim().strip_prefix("- run: ")).filter(|step| step.contains(program)).collect()
}

const COMMIT: &str =
    "git -c user.name=test -c user.email=test@example.com -c core.hooksPath=.git/hooks commit -qm rules";

/// A repository with the hook, in which `files` are staged.
fn repository(files: &[(&str, &str)]) -> Workspace {
    let workspace = Workspace::with(files);
    let script = format!("git init -q; mkdir -p .git/hooks; cp '{ROOT}/examples/ci/pre-commit' .git/hooks; git add .");
    shell(&workspace, &script).expect_status(0);
    workspace
}

#[test]
fn the_workflow_installs_from_inside_a_cargo_workspace() {
    let workspace = Workspace::with(&[
        ("Cargo.toml", "[workspace]\nmembers = []\n"),
        ("vendor/rhodite/Cargo.toml", "[package]\nname = \"stand-in\"\nversion = \"0.1.0\"\nedition = \"2021\"\n"),
        ("vendor/rhodite/Cargo.lock", "version = 3\n\n[[package]]\nname = \"stand-in\"\nversion = \"0.1.0\"\n"),
        ("vendor/rhodite/src/main.rs", "fn main() {}"),
    ]);
    let steps = workflow_steps("cargo install");
    assert_eq!(steps, [steps[0]; 2]);
    let temporary = tempfile::tempdir().unwrap();
    let setting =
        format!("export CARGO_INSTALL_ROOT=\"$PWD\" TMPDIR='{}'; unset CARGO_TARGET_DIR", temporary.path().display());
    shell(&workspace, &format!("{setting}; {}", steps[0])).expect_status(0);
    assert!(workspace.path().join("bin/stand-in").exists());
}

#[test]
fn the_workflow_passes_sound_rules_and_fails_unsound_ones() {
    let steps = [workflow_steps("rhodite check")[0], workflow_steps("rhodite merge")[0]];
    let script = format!("for SHARD in 1 2 3; do {}; done; {}", steps[0], steps[1]);
    let workspace = Workspace::with(&[("rules/mine.rules", SOUND)]);
    assert!(shell(&workspace, &script).expect_status(0).stdout.ends_with("4 proved\n"));
    assert!(workspace.read("proofs/mine.proof").contains("claims 4"));
    workspace.write("rules/mine.rules", UNSOUND);
    assert!(shell(&workspace, &script).expect_status(1).stdout.contains("::error file=rules/mine.rules,line=1"));
}

#[test]
fn the_hook_judges_what_is_staged() {
    let workspace = repository(&[("my own.rules", UNSOUND), ("70-mouse.rules", UDEV)]);
    workspace.write("my own.rules", SOUND);
    assert!(shell(&workspace, COMMIT).expect_status(1).stderr.contains("is unsound"));
    shell(&workspace, &format!("git add .; {COMMIT}")).expect_status(0);
}

#[test]
fn the_hook_checks_the_projects_rules_and_their_imports_and_no_others() {
    let workspace = repository(&[
        ("rules/TOP.RULES", "use \"../lib/base.rules\";"),
        ("lib/base.rules", SOUND),
        ("udev/mouse.rules", UDEV),
        ("vendor/rhodite/examples/mistakes.rules", UNSOUND),
    ]);
    let stderr = shell(&workspace, COMMIT).expect_status(0).stderr;
    assert!(stderr.contains("udev/mouse.rules is outside") && stderr.ends_with("4 proved\n"), "{stderr}");
    workspace.write("lib/base.rules", UNSOUND);
    assert!(shell(&workspace, &format!("git add .; {COMMIT}")).expect_status(1).stderr.contains("> lib/base.rules:1"));
    workspace.write("my proofs/größe.rules", SOUND);
    shell(&workspace, &format!("git config rhodite.rules 'my proofs'; git add .; {COMMIT}")).expect_status(0);
    workspace.write("my proofs/größe.rules", UNSOUND);
    assert!(shell(&workspace, &format!("git add .; {COMMIT}")).expect_status(1).stderr.contains("is unsound"));
}
