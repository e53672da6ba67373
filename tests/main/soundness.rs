//! The engine keeps what the proofs assume of it, even for rules that lean on each assumption as hard as they can.

use crate::support::{Workspace, rhodite};

const MODES: [&str; 4] = ["local", "none", "calls:1", "summaries"];

/// The facts at the label `at`, which the rules must be proved to get.
fn facts(rules: &str, program: &str, mode: &str) -> Vec<String> {
    let workspace = Workspace::with(&[("a.rules", rules), ("p.il", program)]);
    let flags = ["analyze", "p.il", "--rules", "a.rules", "--context", mode, "--at", "at", "--format", "json"];
    serde_json::from_value(workspace.run(&flags).expect_status(0).json()["facts"].take()).unwrap()
}

#[track_caller]
fn assert_optimised_prints(rules: &str, program: &str, expected: &str) {
    let workspace = Workspace::with(&[("a.rules", rules), ("p.il", program)]);
    workspace.run(&["opt", "p.il", "--rules", "a.rules", "-o", "out.il"]).expect_status(0);
    assert_eq!(workspace.run(&["run", "out.il", "--max-steps", "1000"]).stdout, expected);
}

#[test]
fn a_replaced_instance_is_not_both_present_and_absent() {
    for meet in ["", "meet (min(C, C'))"] {
        let rules = format!(
            "integers i64; meta X: Var, C, D: Int;
            fact atMost(X; C) means X <= C {meet};
            fact below(X, D) means X < D;
            rule first: if stmt[X := C] && C <= 9 then atMost(X; 9)@out;
            rule exact: if stmt[X := C] then atMost(X; C)@out;
            rule loose: if stmt[X := C] && C <= 7 then atMost(X; 7)@out;
            rule strict: if atMost(X; C) && C <= 5 && !atMost(X; 5) then below(X, 5);
            rule absurd: if atMost(X; C) && (C == 9 && !atMost(X; 9) || C < 0) then below(X, 0);
            rule keep: if below(X, D)@in && stmt[print _] then below(X, D)@out;
            rewrite decide: X < D => 1 if below(X, D);"
        );
        assert_optimised_prints(&rules, "proc main() { x := 5; print x < 5; print x < 0; }", "0\n0\n");
        let lower = facts(&rules, "proc main() { x := 4; at: print x; }", "local");
        assert_eq!(lower.contains(&"below(x, 5)".to_owned()), !meet.is_empty(), "{lower:?}");
    }
}

#[test]
fn out_is_the_merge_of_the_branches_at_a_loop_head() {
    let rules = "integers i64; meta X: Var, E: Expr, C: Int;
        backward fact gone(E) means unobserved(E);
        backward fact dead(X) means unobserved(&X);
        rule over: if stmt[X := C] then gone([&X])@in;
        rule d: if stmt[X := C] || gone(E)@out[true] && gone(E)@out[false] && !gone(E)@out then dead(X)@in;
        transform drop: if stmt[X := E] && dead(X)@out then [skip];";
    let program = "proc main() {
        p := &z; y := 1;
        top: y := y + 1; if y < 3 goto a else b;
        a: z := 1; print y; goto top;
        b: z := 2; print y; assume 0; goto top; }";
    assert_optimised_prints(rules, program, "2\n3\n");
}

#[test]
fn a_rule_reads_the_real_branches_where_another_rule_decides_the_fact() {
    let rules = "integers i64; meta X, Y: Var;
        future always(X: Var): Bool = true;
        backward may fact tracked(X) means always(X);
        rule all: if true then tracked(X)@in;
        rule odd: if tracked(X)@out && tracked(X)@out[true] && !tracked(X)@out[false] then tracked(Y)@in;";
    assert_eq!(facts(rules, "proc main(y) { at: if y goto end else end; end: }", "local"), ["tracked(y)"]);
}

#[test]
fn a_backward_rule_that_feeds_on_its_own_absence_settles() {
    let rules = "integers i64; meta X: Var;
        backward fact dead(X) means unobserved(&X);
        backward fact idle(X) means unobserved(&X);
        rule ended: if stmt[return] then idle(X)@in;
        rule flips: if stmt[if 1] && idle(X)@out[false] && !dead(X)@out[true] && idle(X)@out then dead(X)@in;
        rule stays: if (stmt[if 1] || stmt[skip]) && idle(X)@out then idle(X)@in;
        rule passes: if stmt[skip] && dead(X)@out then dead(X)@in;";
    assert!(
        facts(rules, "proc main(x) { at: if 1 goto at else end; end: return; }", "local")
            .contains(&"idle(x)".to_owned())
    );
}

#[test]
fn a_statement_that_gets_stuck_is_replaced_only_by_one_with_the_same_edges() {
    let program =
        "proc main() { x := 1; if x goto a else b; a: print x; return; b: print x / 0; if x / 0 goto a else c;
        c: return x / 0; }";
    for (stuck, replacement) in [("print", "if 1"), ("print", "return"), ("if", "print 7"), ("return", "print 7")] {
        let rules =
            format!("integers i64; transform t: if stmt[{stuck} _ / 0] || stmt[{replacement}] then [{replacement}];");
        assert_optimised_prints(&rules, program, "1\n");
    }
}

const SOME_UNSET: &str = "integers i64; meta X: Var;
    fact someUnset() means exists X: Var . !defined(X);
    rule r: if stmt[entry] && !isParameter(X) then someUnset()@out;";

#[test]
fn a_variable_is_one_of_the_programs() {
    let all_set = "integers i64; meta X: Var;
        may fact allSet() means forall X: Var . defined(X);
        rule starts: if stmt[entry] && (forall X . isParameter(X)) then allSet()@out;
        rule later: if !stmt[entry] then allSet()@out;";
    let some_cell = "integers i64; meta X: Var;
        fact unsetCell() means exists C: Cell . !defined(*C);
        rule r: if stmt[entry] && !isParameter(X) then unsetCell()@out;";
    let some_variable = "integers i64; meta X: Var;
        fact hasVariable() means exists X: Var . true;
        rule r: if X == X || addressTaken(X) then hasVariable();";
    let (only_parameter, none) = ("proc main(n) { at: print n; }", "proc main() { at: print 1; }");
    for mode in MODES {
        for program in [only_parameter, none] {
            assert_eq!(facts(SOME_UNSET, program, mode), [""; 0], "{mode}");
            assert_eq!(facts(some_cell, program, mode), [""; 0], "{mode}");
            assert_eq!(facts(all_set, program, mode), ["allSet()"], "{mode}");
        }
        assert_eq!(facts(SOME_UNSET, "proc main(n) { at: x := n; }", mode), ["someUnset()"], "{mode}");
        assert_eq!(facts(some_variable, only_parameter, mode), ["hasVariable()"], "{mode}");
        assert_eq!(facts(some_variable, none, mode), [""; 0], "{mode}");
    }
}

#[test]
fn without_temporaries_facts_still_cross_calls_in_variables() {
    let rules = format!("use std.constants; {SOME_UNSET}");
    let program = "proc main() { a := 4; b := call twice(a); at: print b; } proc twice(x) { y := x * 2; return y; }";
    for mode in MODES {
        assert_eq!(facts(&rules, program, mode).contains(&"constant(b, 8)".to_owned()), mode != "local", "{mode}");
    }
    let two_results = "proc main(n) { b := call f(n); at: print b; }
        proc f(x) { y := 1; z := 2; if x goto l else m; l: return y; m: return z; }";
    assert!(!facts(&rules, two_results, "summaries").iter().any(|fact| fact.starts_with("constant(b")));
}

#[test]
fn values_of_different_widths_have_no_join() {
    let rules = "integers mixed; meta P: Var, lo, hi, C: Int;
        fact range(P; lo, hi) means lo <= *P && *P <= hi join (MIN, MAX);
        rule put: if stmt[*P := C] && !addressTaken(P) then range(P; C, C)@out;
        rule jump: if stmt[skip] && range(P; lo, hi)@in then range(P; lo, hi)@out;";
    let program = |second: &str| {
        format!(
            "integers mixed; proc main(n) {{ p := new 1; if n goto a else b; a: *p := i8(1); goto at;
            b: *p := {second}; at: skip; }}"
        )
    };
    assert_eq!(facts(rules, &program("i8(2)"), "local"), ["range(p; i8(-128), i8(127))"]);
    assert_eq!(facts(rules, &program("i32(1000)"), "local"), [""; 0]);
}

#[test]
fn generated_rule_sets_show_no_fault() {
    let report = rhodite(&["fuzz", "--rule-sets", "40", "--timeout", "1", "--no-save", "--format", "json"]);
    let report = report.expect_status(0).json();
    let count = |key: &str| report[key].as_u64().unwrap();
    // The round is worth something only if it has rules on both sides, and the sound ones fire.
    assert_eq!(count("rule_sets"), 40);
    assert!(count("proved") > 200 && count("applied") > 100 && count("programs") > 800, "{report:#}");
    assert!(count("broken") > 40 && count("audits") > 300, "{report:#}");
}
