//! Files that the first release wrote still open. They are in `tests/released`, and must never be regenerated.
//! Programs that were written against it still compile.

use clap::ValueEnum;
use rhodite::{AnalysisFormat, EquationSolver, Strategy};

use crate::support::{ROOT, Workspace};

fn sample(name: &str) -> String {
    format!("{ROOT}/tests/released/{name}")
}

#[test]
fn its_shard_records_merge() {
    let workspace = Workspace::with(&[]);
    let merged = workspace.run(&["merge", &sample("shard1"), &sample("shard2"), "-o", "whole"]).expect_status(1);
    assert_eq!(merged.stdout, "1 proved, 1 refuted\n");
    assert!(workspace.read("whole/constants.proof").ends_with("travels constant both-ways\n"));
}

#[test]
fn its_saved_violation_replays() {
    let flags = ["fuzz", &sample("constants.rules"), "--unchecked", "--replay", &sample("constants-keep.il")];
    assert!(Workspace::with(&[]).run(&flags).expect_status(1).stdout.contains("`keep` is unsound"));
}

#[test]
fn its_rules_keep_names_that_are_now_built_in() {
    let rules = "meta X: Var, C, width, operator: Int; fact abs(X, C) means X == C; def gcd(C) = C > 0;
        rule bswap: if stmt[X := C] && gcd(C) && width == C && operator == width then abs(X, operator)@out;";
    let stdout = Workspace::with(&[("a.rules", rules)]).run(&["check", "a.rules"]).expect_status(0).stdout;
    assert!(stdout.ends_with("1 proved\n"), "{stdout}");
}

#[test]
fn its_public_enums_are_still_values_of_flags() {
    assert_eq!(Strategy::from_str("rpo", false), Ok(Strategy::ReversePostorder));
    assert_eq!(AnalysisFormat::from_str("listing", false), Ok(AnalysisFormat::Text));
    assert_eq!(EquationSolver::from_str("static", false), Ok(EquationSolver::Static));
}
