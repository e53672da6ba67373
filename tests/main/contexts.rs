//! `rhodite analyze --context`: facts that cross calls.

use serde_json::Value;

use crate::support::Workspace;

const CROSSING: [&str; 4] = ["none", "calls:1", "calls:2", "summaries"];

fn report(program: &str, mode: &str) -> Value {
    Workspace::with(&[("p.il", program)])
        .run(&["analyze", "p.il", "--format", "json", "--context", mode])
        .expect_status(0)
        .json()
}

/// Whether the first procedure with a label `at` has `fact` there.
fn holds(program: &str, mode: &str, fact: &str) -> bool {
    let report = report(program, mode);
    let facts =
        report["procedures"].as_array().unwrap().iter().find_map(|procedure| procedure["labels"]["at"].as_array());
    facts.unwrap().contains(&fact.into())
}

#[track_caller]
fn expect_only_in(program: &str, fact: &str, modes: &[&str]) {
    let found: Vec<&str> = ["local"].into_iter().chain(CROSSING).filter(|mode| holds(program, mode, fact)).collect();
    assert_eq!(found, modes, "{fact}");
}

#[test]
fn longer_contexts_tell_more_callers_apart() {
    let twice = "proc twice(x) { return x * 2; }";
    let doubled = "proc main() { a := call f(4); b := call f(10); at: print a; } proc f(x) { return x + x; }";
    expect_only_in(doubled, "holds(a, [4 + 4])", &[]);
    let one_call = format!("proc main() {{ a := call twice(4); at: print a; }} {twice}");
    expect_only_in(&one_call, "constant(a, 8)", &CROSSING);
    let two_calls = "proc main() { a := call f(4); b := call f(10); c := a + b; at: print c; }";
    expect_only_in(&format!("{two_calls} proc f(x) {{ return x * 2; }}"), "constant(c, 28)", &CROSSING[1..]);
    expect_only_in(
        &format!("{two_calls} proc f(x) {{ y := call twice(x); return y; }} {twice}"),
        "constant(c, 28)",
        &CROSSING[2..],
    );
}

#[test]
fn each_context_is_shown_beside_their_merge() {
    let report = report("proc main() {\n call f(4);\n call f(10);\n} proc f(x) { at: print x; }", "calls:1");
    let has = |view: &Value, fact: &str| view["labels"]["at"].as_array().unwrap().contains(&fact.into());
    let (merged, contexts) = (&report["procedures"][1], &report["procedures"][1]["contexts"]);
    assert!(has(merged, "range([x]; 4, 10)") && !has(merged, "constant(x, 4)"), "{merged}");
    assert!(
        contexts[0]["name"] == "main:2" && has(&contexts[0], "constant(x, 4)") && has(&contexts[1], "constant(x, 10)")
    );
}

#[test]
fn what_the_rules_keep_is_combined_with_what_comes_back() {
    let program = "proc main(n) { k := 7; r := call next(n); at: print r; } proc next(x) { return x + 1; }";
    assert!(CROSSING.iter().all(|mode| holds(program, mode, "constant(k, 7)")));
    expect_only_in(program, "linear(r, n; 1, 1)", &CROSSING);
    let changed = "proc main(n) { r := call next(n); at: print r; } proc next(x) { x := read; return x + 1; }";
    expect_only_in(changed, "linear(r, n; 1, 1)", &[]);
    let overwritten =
        "proc main() { n := 1; p := &n; r := call set(n, p); at: print n; } proc set(x, p) { *p := 2; return x; }";
    expect_only_in(overwritten, "constant(n, 1)", &[]);
}

#[test]
fn nothing_comes_back_about_a_callees_locals() {
    let program =
        "proc main() { x := 0; p := call f(); at: print p[0]; } proc f() { y := 5; q := &y; *q := 6; return q; }";
    for mode in CROSSING {
        let facts = report(program, mode)["procedures"][0]["labels"]["at"].to_string();
        assert!(!["contains(", "mustPointTo(", "holds(", "6"].iter().any(|text| facts.contains(text)), "{facts}");
    }
    let heap = "proc main() { p := call f(); at: print *p; } proc f() { q := new 1; *q := 6; return q; }";
    expect_only_in(heap, "isPointer(p)", &CROSSING);
}

#[test]
fn recursion_ends_soundly() {
    let factorial = "proc main() { r := call f(5); at: print r; }
        proc f(n) { if n <= 1 goto base else step; base: return 1; step: m := call f(n - 1); return n * m; }";
    expect_only_in(factorial, "constant(r, 120)", &["summaries"]);
    expect_only_in(&factorial.replace("f(5)", "f(500)"), "constant(r, 1)", &[]);
    let parity = "proc main(n) { r := call even(n); at: print r; }
        proc even(n) { if n goto more else done; done: return 1; more: r := call odd(n - 1); return r; }
        proc odd(n) { if n goto more else done; done: return 0; more: r := call even(n - 1); return r; }";
    expect_only_in(parity, "range([r]; 0, 1)", &CROSSING);
}

#[test]
fn what_comes_back_holds_at_every_return() {
    let program = "proc main(n) { r := call sign(n); at: print r; }
        proc sign(x) { if x < 0 goto a else b; a: return -1; b: if x goto c else d; c: return 1; d: return 0; }";
    expect_only_in(program, "range([r]; -1, 1)", &CROSSING);
    expect_only_in(program, "constant(r, 0)", &[]);
}

#[test]
fn summaries_past_the_cap_share_one_context() {
    let calls: String = (1..=20).map(|n| format!("r{n} := call f({n}); ")).collect();
    let report = report(&format!("proc main() {{ {calls} at: }} proc f(x) {{ return x; }}"), "summaries");
    let contexts = report["procedures"][1]["contexts"].as_array().unwrap();
    assert!(contexts.len() == 17 && contexts[16]["name"] == "other callers", "{contexts:?}");
    let facts = report["procedures"][0]["labels"]["at"].as_array().unwrap();
    let known: Vec<i32> = (1..=20).filter(|n| facts.contains(&format!("constant(r{n}, {n})").into())).collect();
    assert_eq!(known, Vec::from_iter(1..=16));
}

#[test]
fn a_callee_that_never_returns_cuts_the_path() {
    expect_only_in("proc main() { call f(); at: print 1; } proc f() { call f(); }", "unreachable()", &CROSSING);
}

#[test]
fn nothing_is_assumed_of_main_or_of_a_procedure_that_is_never_called() {
    expect_only_in("proc main(n) { at: if n goto again else out; again: call main(0); out: }", "constant(n, 0)", &[]);
    let unused = "proc main() { } proc unused(x) { y := 3; at: print x; }";
    assert!(CROSSING.iter().all(|mode| holds(unused, mode, "constant(y, 3)")));
    expect_only_in("proc g() { call f(1); } proc f(x) { at: print x; }", "constant(x, 1)", &[]);
}

#[test]
fn a_long_chain_of_calls_needs_no_long_stack() {
    let chain: String =
        (0..1000).map(|n| format!("proc f{n}(x) {{ y := call f{}(x + 1); return y; }}\n", n + 1)).collect();
    let program = format!("proc main() {{ r := call f0(0); at: print r; }}\n{chain}proc f1000(x) {{ return x; }}");
    assert!(holds(&program, "calls:1", "constant(r, 1000)"));
}
