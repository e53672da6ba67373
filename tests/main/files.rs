//! What every command does with users' files: it loses none, misreads none in silence, and shows their text safely.

use crate::support::{self, Workspace};

const IL: &str = "proc main() { x := 2; print x + 3; }";
const BRIL: &str = "@main { x: int = const 2; print x; }";
const GCL: &str = "x := 2; out!x";

#[cfg(unix)]
#[test]
fn no_output_replaces_an_input_under_any_name() {
    let files = [
        ("p.il", IL),
        ("p.gcl", GCL),
        ("odd.il", GCL),
        ("rules/top.rules", "use \"../lib/base.txt\";"),
        ("lib/base.txt", "meta E: Expr; rewrite same: E + 0 => E;"),
        ("mine.txt", "extends \"base.txt\";"),
        ("base.txt", "extends \"gcl\";"),
        ("p.dl", ".decl r(x: number)\n.output r(filename=\"p.dl\")\nr(1)."),
    ];
    let workspace = Workspace::with(&files);
    workspace.link("p.gcl", "soft.il");
    workspace.link("lib", "linked");
    workspace.link("../lib/base.txt", "lib/top.proof");
    std::fs::hard_link(workspace.path().join("p.gcl"), workspace.path().join("hard.il")).unwrap();
    for command in [
        "opt p.gcl -o p.gcl",
        "opt p.gcl -o ./lib/../p.gcl",
        "opt p.gcl -o missing/../p.gcl",
        "opt p.gcl -o soft.il",
        "opt p.gcl -o hard.il",
        "opt odd.il --language gcl -o odd.il",
        "opt p.il --rules rules -o rules/top.rules",
        "opt p.il --rules rules/top.rules -o linked/base.txt",
        "opt p.gcl --language mine.txt -o mine.txt",
        "opt p.gcl --language mine.txt -o base.txt",
        "check rules --record lib",
        "datalog p.dl",
    ] {
        let outcome = workspace.run(&command.split(' ').collect::<Vec<_>>()).expect_status(2);
        assert!(outcome.stderr.contains("it would replace the input"), "{command}: {outcome:?}");
    }
    let mut redirected = support::command(workspace.path(), &["opt", "-", "--language", "gcl", "-o", "odd.il"]);
    redirected.stdin(std::fs::File::open(workspace.path().join("odd.il")).unwrap());
    assert_eq!(redirected.output().unwrap().status.code(), Some(2));
    files.iter().for_each(|(name, text)| assert_eq!(workspace.read(name), *text));
}

#[test]
fn opt_replaces_a_file_only_with_its_own_format() {
    let others = [("p.bril", BRIL), ("P.GCL", GCL), ("unused.rules", "meta E: Expr;")];
    let workspace = Workspace::with(&others);
    workspace.write("p.il", IL);
    for (name, text) in others {
        assert!(workspace.run(&["opt", "p.il", "-o", name]).expect_status(2).stderr.contains("with IL"));
        assert_eq!(workspace.read(name), text);
    }
    assert_eq!(workspace.run(&["opt", "p.il", "-o", "./p.il"]).expect_status(0).stderr, "");
    assert!(workspace.read("p.il").contains("print 5"));
    for _ in 0..2 {
        let stderr = workspace.run(&["opt", "P.GCL", "-o", "new/p.gcl"]).expect_status(0).stderr;
        assert!(stderr.contains("the output is IL") && workspace.read("new/p.gcl").contains("proc main"), "{stderr}");
    }
}

#[test]
fn a_stray_byte_spoils_no_join() {
    let program =
        ".decl wanted, seen, both(s: symbol)\n.input wanted, seen\n.output both\nboth(s) :- wanted(s), seen(s).";
    let workspace = Workspace::with(&[("p.dl", program), ("wanted.facts", "café\n")]);
    workspace.write("seen.facts", b"\xef\xbb\xbfcaf\xc3\xa9\r\nother\xff\r\n");
    let stderr = workspace.run(&["datalog", "p.dl"]).expect_status(0).stderr;
    assert!(stderr.contains("seen.facts:2:6") && stderr.contains("0xFF"), "{stderr}");
    assert_eq!(workspace.read("both.csv"), "café\n");
}

#[test]
fn a_code_page_gets_a_warning_until_it_is_named() {
    let workspace = Workspace::with(&[]);
    workspace.write("p.gcl", b"skip;\n\xf1\xf3\xec := 1");
    let guessed = workspace.run(&["run", "p.gcl", "--final-memory"]).expect_status(0);
    assert!(guessed.stderr.contains("read as Windows-1252") && guessed.stderr.contains("p.gcl:2:1"), "{guessed:?}");
    assert_eq!(guessed.stdout, "ñóì=1\n");
    let named = workspace.run(&["run", "p.gcl", "--final-memory", "--encoding", "windows-1251"]).expect_status(0);
    assert_eq!((&*named.stdout, &*named.stderr), ("сум=1\n", ""));
}

#[cfg(unix)]
#[test]
fn control_characters_are_shown_and_not_obeyed() {
    let name = r"c\u001b[31m\u0007\u009b\r\u007f";
    let instructions = format!(
        r#"{{"op": "const", "dest": "{name}", "type": "int", "value": 1}}, {{"op": "id", "dest": "x", "type": "int", "args": ["{name}"]}}"#
    );
    let program = |more: &str| format!(r#"{{"functions": [{{"name": "main", "instrs": [{instructions}{more}]}}]}}"#);
    let workspace = Workspace::with(&[
        ("p.json", &program("")),
        ("bad.json", &program(&format!(r#", {{"op": "print", "args": ["{name}x"]}}"#))),
        ("a\x1b]0;b\x07.rules", "meta E: Expr; rewrite same: E => E; rewrite wrong: E => 0; // \x1b[2J\u{9b}"),
    ]);
    for command in [
        "analyze p.json",
        "analyze p.json --format json --every-statement",
        "analyze p.json --table rd",
        "opt p.json --diff",
        "solve --show-graph p.json",
        "run bad.json",
        "check . --verbose",
        "check . --format github",
    ] {
        let mut process = support::command(workspace.path(), &command.split(' ').collect::<Vec<_>>());
        process.env("CLICOLOR_FORCE", "1").env_remove("NO_COLOR");
        let outcome = support::finish(process, "");
        let text = outcome.stdout + &outcome.stderr;
        let colours = ["0m", "1m", "31m-", "32m+", "91m", "94m"];
        let plain = colours.iter().fold(text, |text, colour| text.replace(&format!("\x1b[{colour}"), ""));
        assert!(
            plain.contains("\\u001b") && !plain.contains(|c: char| c.is_control() && c != '\n'),
            "{command}: {plain:?}"
        );
    }
}

#[test]
fn data_goes_through_a_pipe_exactly() {
    let workspace = Workspace::with(&[("p.bril", "@main { c: char = const '\x1b'; print c; }")]);
    let optimized = workspace.run(&["opt", "p.bril"]).expect_status(0).stdout;
    assert_eq!(workspace.run_with_input(&["run", "-"], &optimized).expect_status(0).stdout, "\x1b\n");
}

#[test]
fn a_file_that_is_no_program_is_told_why() {
    for (name, text, cause) in [
        ("p.il", "", "this program is empty"),
        ("p.il", "// nothing\nintegers i8;", "it has no procedure"),
        ("p.bril", "\n", "`p.bril` is empty"),
        ("p.json", "", "`p.json` is empty"),
        ("p.while", "", "this program is empty"),
        ("p.whl", "x := 1", "error: unknown file ending `.whl`"),
        ("p.c", "#include <stdio.h>\nint x;", "error: unknown file ending `.c`"),
        ("p.whl", "proc f is skip end; call f", "the ending `.whl` is unknown, so this was read as IL"),
        ("p", "x := 1", "cannot tell the language of `p`"),
        ("p.rules", "integers i8; meta E: Expr;", "is named as a rule file"),
        ("p.il", "x := 1", "error: expected `proc`"),
    ] {
        let stderr = Workspace::with(&[(name, text)]).run(&["run", name]).expect_status(2).stderr;
        assert!(stderr.contains(cause), "{stderr}");
    }
}
