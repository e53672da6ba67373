//! Input past a stated limit is refused, with no stack overflow, by a process that has 1 GB of memory.
#![cfg(target_os = "linux")]

mod support;

use std::process::Command;

use support::Workspace;

#[track_caller]
fn assert_refused(workspace: &Workspace, arguments: &str, limit: &str) {
    let mut shell = Command::new("sh");
    let script = format!("ulimit -v 1048576; exec \"$0\" {arguments}");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_rhodite")]).current_dir(workspace.path());
    let stderr = support::finish(shell, "").expect_status(2).stderr;
    assert!(stderr.contains(limit) && stderr.len() < 2000, "{stderr:.2000}");
}

#[test]
fn rule_files() {
    let many = |text: &str| text.repeat(100_000);
    let defs = |body: &str| {
        let def = |n: usize| format!("def d{}(A) = {};", n + 1, body.replace('#', &format!("d{n}")));
        format!("def d0(A) = readsMemory(A); {} rewrite r: A => A if d60(A);", (0..60).map(def).collect::<String>())
    };
    for (text, limit) in [
        (format!("rewrite r: {}A{} => A;", many("("), many(")")), "500 levels"),
        (format!("rewrite r: A{} => A;", many(" + 0")), "500 levels"),
        (format!("rewrite r: A => A if {}true;", many("!")), "500 levels"),
        (format!("rewrite r: A => A if {}true;", many("forall Y: Var . ")), "500 levels"),
        (format!("rewrite r: A + {} => A;", many("99")), "100,000 digits"),
        (defs("#(A) || !#(A)"), "20000 parts"),
        (defs("#([A + A])"), "20000 parts"),
        (many("def d() = true;").repeat(4), "4 MiB"),
        ("use \"/dev/zero\";".to_owned(), "4 MiB"),
    ] {
        let workspace = Workspace::with(&[("big.rules", &format!("integers unbounded; meta A: Expr; {text}"))]);
        assert_refused(&workspace, "check big.rules --no-cache", limit);
    }
}

#[test]
fn imports() {
    let workspace = Workspace::with(&[]);
    (0..200).for_each(|n| workspace.write(&format!("{n}.rules"), format!("use \"{}.rules\";", n + 1)));
    assert_refused(&workspace, "check 0.rules --no-cache", "100 files");
}

#[test]
fn programs() {
    for (part, count, limit) in [
        ("x := 1;\n".to_owned(), 15_000_000, "2000000 statements"),
        ("x := 1; ".to_owned(), 15_000_000, "2000000 statements"),
        (format!("print {}1;\n", "-".repeat(400)), 40_000, "12000000 tokens"),
        ("x := (".to_owned() + &"(".repeat(100_000), 1, "500 levels"),
    ] {
        let workspace = Workspace::with(&[("big.il", &format!("proc main() {{ {} }}", part.repeat(count)))]);
        assert_refused(&workspace, "run big.il", limit);
    }
    assert_refused(&Workspace::with(&[]), "run /dev/zero", "128 MiB");
}
