//! Input past a stated limit is refused, with no stack overflow, by a process that has 1 GB of memory.
#![cfg(target_os = "linux")]

use std::process::Command;

use crate::support::{self, Workspace};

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
        (
            defs("#(A) || !#(A)").split("def d12").next().unwrap().to_owned()
                + &(0..1000).map(|n| format!("def e{n}(A) = d11(A);")).collect::<String>(),
            "2000000 parts",
        ),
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
    (0..3).for_each(|n| workspace.write(&format!("wide/{n}.rules"), " ".repeat(2 << 20)));
    assert_refused(&workspace, "check wide --no-cache", "together are larger than the limit of 4 MiB");
}

#[test]
fn programs() {
    for (part, count, limit) in [
        ("x := 1;\n".to_owned(), 15_000_000, "2000000 statements"),
        ("x := 1; ".to_owned(), 15_000_000, "2000000 statements"),
        (format!("print {}1{};\n", "(".repeat(200), ")".repeat(200)), 40_000, "12000000 tokens"),
        (format!("print {}1;\n", "-".repeat(400)), 16_000, "6000000 operators"),
        (format!("a: goto {}a;", "a,".repeat(2_000_000)), 1, "2000000 statements"),
        (format!("call f({}0);", (0..2_000_001).map(|n| format!("v{n},")).collect::<String>()), 1, "2000000 variables"),
        ("x := (".to_owned() + &"(".repeat(100_000), 1, "500 levels"),
    ] {
        let workspace = Workspace::with(&[("big.il", &format!("proc main() {{ {} }}", part.repeat(count)))]);
        assert_refused(&workspace, "run big.il", limit);
    }
    assert_refused(&Workspace::with(&[]), "run /dev/zero", "128 MiB");
}

#[test]
fn bril() {
    let json = |instructions: String| format!(r#"{{"functions": [{{"name": "main", "instrs": [{instructions}]}}]}}"#);
    for (text, limit) in [
        (format!("@main {{ {} }}", "nop;".repeat(1_000_001)), "1000000 instructions"),
        (format!("@main {{ print {}; }}", "x ".repeat(2_500_001)), "2500000 operands"),
        ("@f {}".repeat(100_001), "100000 functions"),
        (json("{},".repeat(1_000_000) + "{}"), "1000000 instructions"),
        (json(format!(r#"{{"value": [{}0]}}"#, "0,".repeat(2_500_000))), "2500000 operands"),
        (json(format!(r#"{{"type": {{{}"":0}}}}"#, r#""":0,"#.repeat(2_500_000))), "2500000 operands"),
    ] {
        assert_refused(&Workspace::with(&[("big", &text)]), "run big", limit);
    }
}

#[test]
fn described_languages() {
    let chain: String = (1..100).map(|n| format!("p{n} = {{ p{} }}\n", n + 1)).collect();
    let workspace = Workspace::with(&[
        ("long.while", &" ".repeat(17 << 20)),
        ("chain.language", &format!("p0 = {{ p1* }}\n{chain}p100 = {{ ANY }}")),
        ("chain", &"1".repeat(100_000)),
        ("arrays.microc", &"int[128] A;".repeat(20_000)),
        ("choices.gcl", &("if x > 0 -> skip [] x < 1 -> skip fi;".repeat(5_000) + "skip")),
        ("nested.while", &format!("{}{} := 1", "if x > 0 then ".repeat(200), "x".repeat(400_000))),
    ]);
    assert_refused(&workspace, "run long.while", "16 MiB");
    assert_refused(&workspace, "run chain --language chain.language", "4000000 phrases");
    assert_refused(&workspace, "run arrays.microc", "5000000 parts");
    assert_refused(&workspace, "run choices.gcl", "4000000 instructions");
    assert_refused(&workspace, "solve --show-graph nested.while", "64 MiB");
}
