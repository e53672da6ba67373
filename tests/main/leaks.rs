//! `rhodite leaks`, on the flow examples of "Program Analysis: An Appetizer" and on each kind of policy.

use std::collections::BTreeSet;

use itertools::Itertools;

use crate::support::{Outcome, Workspace};

fn leaks(program: &str, policy: &str, flags: &[&str]) -> Outcome {
    let workspace = Workspace::with(&[("p.gcl", program), ("p.policy", policy)]);
    let policy: &[&str] = if policy.is_empty() { &[] } else { &["--policy", "p.policy"] };
    workspace.run(&[&["leaks", "p.gcl"], policy, flags].concat())
}

/// Each flow as `from>to:K`.
fn flows(program: &str, flags: &[&str]) -> BTreeSet<String> {
    let report = leaks(program, "", &[&["--format", "json"], flags].concat()).expect_status(0).json();
    let show = |flow: &serde_json::Value| {
        let [from, to, kind] = ["from", "to", "kind"].map(|key| flow[key].as_str().unwrap());
        format!("{from}>{to}:{}", kind[..1].to_uppercase())
    };
    report["flows"].as_array().unwrap().iter().map(show).collect()
}

fn set(listed: &str) -> BTreeSet<String> {
    listed.split_whitespace().map(str::to_owned).collect()
}

/// The type of a program at the levels of x, y and z in a chain, if it has one.
type Typing = fn([usize; 3]) -> Option<[usize; 2]>;

const WHOLE_MATRICES: [(&str, &str, Typing); 5] = [
    ("x := y + san(y+z)", "y>x:E z>x:S", |[x, y, _]| (y <= x).then_some([x, x])),
    ("A[x + san y] := san y + z", "x>A[]:I y>A[]:S z>A[]:E", |[x, a, z]| (x <= a && z <= a).then_some([a, a])),
    ("x := y; z := san x", "y>x:E x>z:S y>z:S", |[x, y, z]| (y <= x).then_some([x.min(z), x.max(z)])),
    ("if x>0 -> x := y; z := san x fi", "y>x:E y>z:S x>z:I x>x:I", |[x, y, z]| (y <= x && x <= z).then_some([x, z])),
    (
        "if true -> y := z [] x>0 -> x := y; z := san x fi",
        "x>x:I x>y:B x>z:I y>x:E y>y:C y>z:S z>x:C z>y:E z>z:C",
        |[x, y, z]| (x == y && y == z).then_some([x, x]),
    ),
];

#[test]
fn w10_whole_matrices() {
    for ((program, expected, _), overlap) in WHOLE_MATRICES.iter().cartesian_product(["z3", "book"]) {
        assert_eq!(flows(program, &["--overlap", overlap]), set(expected), "{program}");
    }
}

#[test]
fn w10_types() {
    for ((program, _, typing), x, y, z) in itertools::iproduct!(WHOLE_MATRICES, 0..2, 0..2, 0..2) {
        let policy = format!("order l0 < l1; x: l{x}; y, A: l{y}; z: l{z};");
        let expected = typing([x, y, z]).map(|bounds| bounds.map(|level| format!("l{level}")));
        let outcome = leaks(program, &policy, &["--system", "avoid", "--format", "json"]);
        let report = outcome.expect_status(i32::from(expected.is_none())).json();
        assert_eq!(report["type"], serde_json::json!(expected), "{program} under {policy}");
    }
}

#[test]
fn w10_listed_entries() {
    let stealing = |body: &str| format!("i:=0; do i<128 -> {body}; i:=i+1 od");
    let cases = [
        ("y:=x; z:=y".to_owned(), "x>y:E y>z:E x>z:E"),
        ("if x=0 -> y:=0 [] !(x=0) -> y:=1 fi; z:=y".to_owned(), "x>y:I y>z:E x>z:I"),
        ("x:=z; y:=0; if x=0 -> skip [] true -> y:=1 fi".to_owned(), "z>x:E x>y:B z>y:B"),
        ("if true -> y:=0; x:=0 [] true -> y:=1; x:=1 fi; z:=x".to_owned(), "x>y:C y>x:C x>z:E y>z:C"),
        (stealing("H[i]:=K[i]"), "K[]>H[]:E"),
        (stealing("if K[i]=0 -> H[i]:=0 [] K[i]=1 -> H[i]:=1 fi"), "K[]>H[]:I"),
        (stealing("H[i]:=0") + ";" + &stealing("if K[i]=0 -> skip [] true -> H[i]:=1 fi"), "K[]>H[]:B"),
        (stealing("if true -> K[i]:=0; H[i]:=0 [] true -> K[i]:=1; H[i]:=1 fi"), "K[]>H[]:C"),
        (stealing("if san(K[i]=0) -> H[i]:=0 [] san(K[i]=1) -> H[i]:=1 fi"), "K[]>H[]:S"),
    ];
    for ((program, expected), overlap) in cases.iter().cartesian_product(["z3", "book"]) {
        let found = flows(program, &["--overlap", overlap]);
        assert!(found.is_superset(&set(expected)), "{program}: {found:?}");
    }
}

#[test]
fn z3_sees_conflicts_that_the_books_test_does_not() {
    let overlaps = |first: &str, second: &str, test: &str| {
        flows(&format!("if {first} -> w := 0 [] {second} -> skip fi"), &["--overlap", test]).contains("w>w:C")
    };
    for (first, second, by_book, by_z3) in [
        ("x=0", "x=1", true, false),
        ("A[i]=0", "A[i]=1", true, false),
        ("A[i]=0", "A[j]=1", true, true),
        ("x+y<z", "z<=y+x", false, false),
        ("x>0 && y>0", "!(x>0) | !(0<y)", false, false),
        ("x>0", "y>0", true, true),
        ("x=\"a\"", "x=\"b\"", true, false),
    ] {
        assert_eq!([overlaps(first, second, "book"), overlaps(first, second, "z3")], [by_book, by_z3], "{first}");
    }
}

#[test]
fn an_ordered_choice_depends_on_earlier_guards() {
    assert_eq!(flows("if x=0 -> skip [] true -> y:=1 fi", &["--deterministic"]), set("x>y:I"));
}

#[test]
fn the_index_of_an_array_that_is_read_may_flow_implicitly() {
    for (program, usually, in_the_variant) in [
        ("x := A[i]", "A[]>x:E i>x:E", "A[]>x:E i>x:I"),
        ("x := A[i] + i", "A[]>x:E i>x:E", "A[]>x:E i>x:E"),
        ("x := A[B[i] + san j]", "A[]>x:E B[]>x:E i>x:E j>x:S", "A[]>x:E B[]>x:I i>x:I j>x:S"),
        ("x := san A[i]", "A[]>x:S i>x:S", "A[]>x:S i>x:S"),
        ("i := k; c!A[i]", "k>i:E A[]>c:E i>c:E k>c:E", "k>i:E A[]>c:E i>c:I k>c:I"),
    ] {
        assert_eq!(flows(program, &[]), set(usually), "{program}");
        assert_eq!(flows(program, &["--read-index", "implicit"]), set(in_the_variant), "{program}");
    }
    let flags = ["--read-index", "implicit", "--system", "avoid"];
    let report = leaks("x := A[i]", "order low < high; i: high; _: low;", &flags).expect_status(1).stdout;
    assert!(report.contains("implicit flow from `i` to `x`"), "{report}");
}

#[test]
fn a_program_in_another_language_is_refused_as_such() {
    let il = "proc main() { x := 1; }";
    for (name, text, found) in [
        ("p.il", il, "`.il` files"),
        ("p.IL", "", "`.il` files"),
        ("p.bril", "@main {}", "`.bril` files"),
        ("p.while", "x := 1", "`.while` files"),
        ("p.txt", il, "the intermediate language"),
        ("p", "@main {}", "Bril"),
    ] {
        let stderr = Workspace::with(&[(name, text)]).run(&["leaks", name]).expect_status(2).stderr;
        assert!(stderr.contains(&format!("`leaks` reads Guarded Commands, and not {found}")), "{stderr}");
    }
    assert!(leaks("x := ", "", &[]).expect_status(2).stderr.contains("p.gcl:1"));
}

#[test]
fn channels_are_containers() {
    assert_eq!(flows("in?x; out!x", &[]), set("in>x:E in>in:E x>out:E in>out:E"));
}

#[test]
fn each_offending_flow_is_shown_at_its_line() {
    let policy = "order public < private; h, A[]: private; _: public;";
    let outcome = leaks("l := A#;\nm := san h;\nn := A[0]", policy, &[]).expect_status(1);
    let headings: Vec<_> =
        outcome.stdout.lines().filter(|line| line.contains("flow from") || line.contains("-->")).collect();
    let expected = [
        "warning: sanitised flow from `h` to `m`",
        " --> p.gcl:2:1",
        "error: explicit flow from `A[]` to `n`",
        " --> p.gcl:3:1",
    ];
    assert_eq!(headings, expected);
    leaks("m := san h", policy, &[]).expect_status(0);
}

#[test]
fn each_kind_of_policy_orders_its_levels() {
    for (levels, lower, higher) in [
        ("order a < b < \"top secret\";", "a", "\"top secret\""),
        ("restrictions {financial, medical};", "{medical}", "{*}"),
        ("permissions {host, client};", "{host, client}", "{host}"),
        ("decentralised restrictions {a, b};", "[a -> {b}]", "[a -> {a}, a -> {b}]"),
        ("decentralised permissions {a, b};", "[a -> {b}]", "[* -> {b}]"),
        ("order low < high; permissions {a};", "(low, {a})", "(low, {})"),
    ] {
        for system in ["measure", "avoid"] {
            let policy = format!("{levels} x: {lower}; y: {higher};");
            leaks("y := x", &policy, &["--system", system]).expect_status(0);
            leaks("x := y", &policy, &["--system", system]).expect_status(1);
        }
    }
}

#[test]
fn bad_policies_are_explained() {
    let isolation = "order clean < Google, clean < Microsoft; x: clean; y: Google;";
    leaks("y := x", isolation, &[]).expect_status(0);
    for (policy, message) in [
        (isolation, "not a lattice: `Google` and `Microsoft` have no upper bound"),
        ("order a < b < a; _: a;", "`a` and `b` are each below the other"),
        ("order public < private; _: privat;", "did you mean `private`?"),
        ("order a; x: a;", "the policy gives `y` no level"),
        ("order a; x, x: a;", "`x` already has a level"),
        ("x: a;", "expected `order`"),
    ] {
        let outcome = leaks("y := x", policy, &["--system", "avoid"]).expect_status(2);
        assert!(outcome.stderr.contains(message), "{}", outcome.stderr);
    }
}

#[test]
fn a_quoted_level_keeps_its_name() {
    let report = leaks("y := x", "order \"C#\"; _: \"C#\";", &["--format", "json"]).expect_status(0).json();
    assert_eq!(report["containers"][0]["level"], "C#");
}

#[test]
fn what_would_exhaust_the_machine_is_refused() {
    let guards = format!("if {} fi", (0..65).map(|at| format!("x = {at} -> skip")).join(" [] "));
    let principals = format!("decentralised restrictions {{{}}};", (0..1000).map(|at| format!("p{at}")).join(", "));
    let labels = (0..300).map(|at| format!("x{at}: [];")).join(" ");
    for (program, policy, message) in [
        ((0..1000).map(|at| format!("x{} := x{at}", at + 1)).join("; "), String::new(), "more than 1000 variables"),
        (guards.clone(), String::new(), "at most 64 guards"),
        ("skip".to_owned(), format!("{principals} {labels}"), "bits in all"),
        ("skip".to_owned(), principals.repeat(3), "one level would take more than"),
        ("skip".to_owned(), "order a;".repeat(33), "at most 32 declarations"),
    ] {
        let stderr = leaks(&program, &policy, &[]).expect_status(2).stderr;
        assert!(stderr.contains(message), "{stderr}");
    }
    leaks(&guards, "", &["--overlap", "book"]).expect_status(0);
    let shared = (0..20_000).map(|at| format!("x{at}")).join(", ");
    leaks("x0 := x1", &format!("{principals} {shared}: [];"), &[]).expect_status(0);
}
