//! Bad rule files get an error with a place and a cause.

mod support;

use support::Workspace;

const START: &str = "meta X, Y: Var, C: Int, E: Expr;
fact constant(X, C) means X == C;
backward fact dead(X) means unobserved(&X);
";

#[track_caller]
fn check_refused(text: &str, expected: &[&str]) {
    let outcome = Workspace::with(&[("bad.rules", text)]).run(&["check", "bad.rules"]).expect_status(2);
    assert!(expected.iter().all(|part| outcome.stderr.contains(part)), "expected {expected:?} in:\n{}", outcome.stderr);
    assert_eq!(outcome.stdout, "");
}

#[test]
fn each_error_names_its_cause() {
    for case in include_str!("rules/errors.txt").split("\n\n").skip(1) {
        let (text, expected) = case.trim_end().split_once("\n--> ").unwrap();
        check_refused(&format!("{START}{text}\n"), &expected.split(" | ").collect::<Vec<_>>());
    }
}

#[test]
fn limits_give_a_refusal_and_no_overflow() {
    let many = 100_000;
    for (open, close) in [("(", ")"), ("-", ""), ("E + ", ""), ("min(E, ", ")"), ("E ? E : ", ""), ("", "[0]")] {
        check_refused(
            &format!("{START}rewrite r: {}E{} => E;", open.repeat(many), close.repeat(many)),
            &["nested more deeply"],
        );
    }
    for prefix in ["!", "true => ", "forall Y . ", "stmt[print "] {
        check_refused(&format!("{START}rewrite r: E => E if {}true;", prefix.repeat(many)), &["nested more deeply"]);
    }
    let doubling: String = (1..60).map(|level| format!("def d{level}() = d{0}() && d{0}();\n", level - 1)).collect();
    check_refused(&format!("def d0() = loads();\n{doubling}"), &["with its defs written out"]);
    let chain: String = (0..many / 10).map(|level| format!("def d{level}() = d{}();\n", level + 1)).collect();
    check_refused(&chain, &["defs are nested more deeply"]);
}

#[test]
fn imports_have_a_greatest_depth() {
    let workspace = Workspace::with(&[]);
    (0..200).for_each(|level| workspace.write(&format!("{level}.rules"), format!("use \"{}.rules\";", level + 1)));
    assert!(workspace.run(&["check", "0.rules"]).expect_status(2).stderr.contains("imports are nested more deeply"));
}

#[test]
fn a_path_without_rules_is_never_a_pass() {
    let workspace = Workspace::with(&[
        ("good.rules", "meta E: Expr; rewrite r: E + 0 => E;"),
        ("docs/notes.txt", ""),
        ("empty.rules", ""),
    ]);
    for path in ["docs", "empty.rules", "missing.rules"] {
        assert!(workspace.run(&["check", "good.rules", path]).expect_status(2).stderr.contains(path));
    }
}
