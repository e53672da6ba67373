//! Bad rule files get an error with a place and a cause.

use crate::support::Workspace;
use crate::support::rule_errors::{START, check_refused};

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
