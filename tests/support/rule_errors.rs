//! Checks the error that a bad rule file gets.

use super::Workspace;

/// The declarations that bad rule files start with.
pub const START: &str = "meta X, Y: Var, C: Int, E: Expr;
fact constant(X, C) means X == C;
backward fact dead(X) means unobserved(&X);
";

#[track_caller]
pub fn check_refused(text: &str, expected: &[&str]) {
    let outcome = Workspace::with(&[("bad.rules", text)]).run(&["check", "bad.rules"]).expect_status(2);
    assert!(expected.iter().all(|part| outcome.stderr.contains(part)), "expected {expected:?} in:\n{}", outcome.stderr);
    assert_eq!(outcome.stdout, "");
}
