//! The worked examples of "Program Analysis: An Appetizer", through the command line.

#[allow(dead_code, reason = "the library's own tests use the rest")]
#[path = "../../src/frontend/language/arbitrary.rs"]
mod arbitrary;

use arbitrary::{Dialect, Shape};
use itertools::Itertools;
use serde_json::{Value, json};

use crate::support::{self, ROOT, Workspace};

/// Analyses a file of examples/textbook, or a program of Guarded Commands, and gives the main procedure's result.
fn analyze(program: &str, flags: &str) -> Value {
    let example = format!("{ROOT}/examples/textbook/{program}");
    let path = if program.ends_with(".gcl") || program.ends_with(".microc") { &example } else { "p.gcl" };
    let arguments = ["analyze", path, "--format", "json"].into_iter().chain(flags.split_whitespace()).collect_vec();
    Workspace::with(&[("p.gcl", program)]).run(&arguments).expect_status(0).json()["procedures"][0].take()
}

fn texts(list: &Value) -> Vec<&str> {
    list.as_array().unwrap_or_else(|| panic!("{list}")).iter().map(|member| member.as_str().unwrap()).collect()
}

/// `expected` is `NODES: MEMBERS; ...`, and must cover every node.
#[track_caller]
fn assert_sets(program: &str, table: &str, expected: &str) {
    let nodes = analyze(program, &format!("--table {table}"))["nodes"].take();
    let mut covered = 0;
    for (names, members) in expected.split(';').map(|group| group.split_once(':').unwrap()) {
        for name in names.split_whitespace().inspect(|_| covered += 1) {
            let found = texts(&nodes[name]).into_iter().sorted().collect_vec();
            assert_eq!(found, members.split_whitespace().sorted().collect_vec(), "{table} at {name}");
        }
    }
    assert_eq!(covered, nodes.as_object().unwrap().len());
}

fn edges(program: &str, flags: &str) -> String {
    let graph = analyze(program, &format!("--graph {flags}"));
    let show = |edge: &Value| ["from", "action", "to"].map(|key| edge[key].as_str().unwrap()).join(" ");
    graph["edges"].as_array().unwrap().iter().map(show).sorted().join(", ")
}

/// The abstract value of a name at a node, or `bot`.
fn value(program: &str, flags: &str, node: &str, name: &str) -> String {
    analyze(program, flags)["nodes"][node][name].as_str().unwrap_or("bot").to_owned()
}

/// The exit status, and the final memory on one line.
fn run(program: &str, memory: &str) -> (i32, String) {
    let settings = memory.split_whitespace().flat_map(|setting| ["--set", setting]);
    let arguments = ["run", "p.gcl", "--final-memory"].into_iter().chain(settings).collect_vec();
    let outcome = Workspace::with(&[("p.gcl", program)]).run(&arguments);
    (outcome.status, outcome.stdout.lines().join(" "))
}

#[test]
fn w1_semantics() {
    for (program, memory, status, after) in [
        ("y := x*3-5", "x=7", 0, "x=7 y=16"),
        ("B[i] := B[i]+B[i]/10", "i=3 B=[7,9,13,17,0,4,3,13]", 0, "B=[7,9,13,18,0,4,3,13] i=3"),
        ("in?x", "x=9 in=[4,12,19,7,0]", 0, "x=4 in=[12,19,7,0]"),
        ("out!y", "y=7 out=[]", 0, "y=7 out=[7]"),
        ("y := A[x]/x", "A=[7,9,13,17] x=2", 0, "A=[7,9,13,17] x=2 y=6"),
        ("y := A[x]/x", "A=[7,9,13,17] x=4", 1, "A=[7,9,13,17] x=4 y=0"),
        ("y := A[x]/x", "A=[7,9,13,17] x=0", 1, "A=[7,9,13,17] x=0 y=0"),
        ("if y>0 & x/y>0 -> x := 1 fi", "x=5 y=3", 0, "x=1 y=3"),
        ("do y>0 & x/y>0 -> skip od", "x=5 y=0", 1, "x=5 y=0"),
        ("do y>0 && x/y>0 -> skip od", "x=5 y=0", 0, "x=5 y=0"),
        ("x := 5/-3; y := 5%-3", "", 0, "x=-1 y=2"),
    ] {
        assert_eq!(run(program, memory), (status, after.to_owned()), "{program}");
    }
}

#[test]
fn w2_factorial() {
    for program in ["factorial.gcl", "factorial.microc"] {
        assert_eq!(edges(program, ""), "q1 !(x>0) qe, q1 x>0 q2, q2 y:=x*y q3, q3 x:=x-1 q1, qs y:=1 q1");
        let path = format!("examples/textbook/{program}");
        let trace = support::rhodite(&["run", &path, "--set", "x=3", "--set", "y=7", "--trace"]).expect_status(0);
        let steps = "node x y qs 3 7 q1 3 1 q2 3 1 q3 3 3 q1 2 3 q2 2 3 q3 2 6 q1 1 6 q2 1 6 q3 1 6 q1 0 6 qe 0 6";
        assert_eq!(trace.stdout.split_whitespace().join(" "), steps);
        let definitions = "qs: (x,?,qs) (y,?,qs); q3: (x,?,qs) (x,q3,q1) (y,q2,q3);
            q1 q2 qe: (x,?,qs) (x,q3,q1) (y,qs,q1) (y,q2,q3)";
        assert_sets(program, "rd", definitions);
        assert_sets(program, "lv", "qs: x; q1 q2 q3: x y; qe:");
        assert_sets(program, "slv", "qs q1 q2 q3: x; qe:");
        assert_sets(program, "dv", "qs q1: x y; q2 q3 qe: x y");
    }
}

#[test]
fn w3_worklists() {
    for (strategy, order) in [
        ("chaotic", "qs q1 q2 q3 q1 q2 q3 qe"),
        ("round-robin", "qs q1 q2 q3 qe qs q1 q2 q3 qe qs q1 q2 q3 qe"),
        ("reverse-postorder", "qs q1 q2 q3 qe q1 q2 qe q3"),
        ("strong-components", "qs q1 q2 q3 q1 q2 q3 qe"),
        ("natural-loops", "qs q1 q2 q3 q1 q2 q3 qe"),
    ] {
        let result = analyze("factorial.gcl", &format!("--table rd --trace --worklist {strategy}"));
        let trace = result["trace"].as_array().unwrap();
        assert_eq!(trace.iter().map(|step| step["node"].as_str().unwrap()).join(" "), order, "{strategy}");
        assert_eq!(result["counts"]["extractions"], trace.len());
        if strategy == "round-robin" {
            assert_eq!(result["counts"]["rounds"], 3);
            assert_eq!(texts(&trace[1]["changes"]["q2"]), ["(x,?,qs)", "(y,qs,q1)"]);
            assert_eq!(trace[1]["changes"]["qe"], trace[1]["changes"]["q2"]);
            assert_eq!(texts(&trace[2]["changes"]["q3"]), ["(x,?,qs)", "(y,q2,q3)"]);
            assert_eq!(trace[3]["changes"]["q1"], result["nodes"]["q1"]);
        }
    }
}

#[test]
fn w3_dominators_components_and_loops() {
    let found = analyze("factorial.gcl", "--dominators");
    assert_eq!(texts(&found["reverse_postorder"]), ["qs", "q1", "q2", "q3", "qe"]);
    for edge in found["edges"].as_array().unwrap() {
        let is_back = edge["from"] == "q3";
        assert_eq!(edge["kind"], if is_back { "back" } else { "tree" });
        assert_eq!(edge["dominator_edge"], is_back);
    }
    assert_eq!(found["strong_components"], json!([["qs"], ["q1", "q2", "q3"], ["qe"]]));
    assert_eq!((&found["reducible"], &found["natural_loops"]), (&json!(true), &json!([["q1", "q2", "q3"]])));
    assert_eq!(found["nodes"]["qe"], json!({"immediate_dominator": "q1", "dominators": ["qs", "q1", "qe"]}));

    let reverse = analyze("factorial.gcl", "--post-dominators");
    assert_eq!(texts(&reverse["nodes"]["q2"]["dominators"]), ["qe", "q1", "q3", "q2"]);
    assert_eq!(reverse["natural_loops"], json!([["q1", "q3", "q2"]]));
}

#[test]
fn a_loop_with_two_entries_is_irreducible() {
    let program = "proc main(n) { goto a, b; a: goto b; b: if n goto a else c; lost: skip; c: skip; }";
    let workspace = Workspace::with(&[("p.il", program)]);
    let run = |format| workspace.run(&["analyze", "p.il", "--dominators", "--format", format]).expect_status(0);
    let found = run("json").json()["procedures"][0].take();
    assert_eq!((&found["reducible"], &found["natural_loops"]), (&json!(false), &Value::Null));
    assert_eq!(texts(&found["unreachable"]), ["lost"]);
    assert!(run("text").stdout.contains("no, since the back edge a -> b is no dominator edge"));
    let tree = run("dot").stdout;
    assert!([r#""qs" -> "a""#, r#""qs" -> "b""#, r#""b" -> "c""#].iter().all(|edge| tree.contains(edge)), "{tree}");
}

#[test]
fn w4_modulo() {
    assert_sets("modulo.gcl", "lv", "qs q1: x y; q2: x y q; q3 q4 q5: y q r; q6: r; qe:");
    assert_sets("modulo.gcl", "slv", "qs q1 q2: x y; q3 q4 q5: y r; q6: r; qe:");
    assert_sets("modulo.gcl", "faint-variables", "qs q1 q2: q r; q3 q4 q5: q x; q6: q x y; qe: q r x y");
}

/// Nodes are numbered in the order of the source, so the book's q5 to q8 are q4 to q7.
#[test]
fn w5_transpose() {
    let available = "q5: i*m i*m+j; q6: i*m i*m+j j*n j*n+i; q7: i*m i*m+j j*n j*n+i A[u]; qs q1 q2 q3 q4 q8 qe:";
    assert_sets("transpose.gcl", "ae", available);
}

#[test]
fn very_busy_expressions_are_on_every_path() {
    let program = "if a>b -> x := b-a; y := a-b [] a<=b -> y := b-a; a := 0; x := a-b fi";
    assert_sets(program, "vb", "qs q3: b-a; q1: a-b b-a; q2 q5: a-b; q4 qe:");
}

#[test]
fn arrays_are_updated_weakly() {
    let program = "x := 0; in?A[x]; A[y] := 1; y := A[0]";
    assert_sets(program, "lv", "qs: A y; q1: A x y; q2: A y; q3: A; qe:");
    assert_sets(program, "dv", "qs: A x y; q1 q2 q3 qe: A y");
    let reaching = analyze(program, "--table rd")["nodes"]["qe"].take();
    assert_eq!(texts(&reaching), ["(A,?,qs)", "(A,q1,q2)", "(A,q2,q3)", "(x,qs,q1)", "(y,q3,qe)"]);
}

#[test]
fn an_array_of_one_entry_can_be_updated_strongly() {
    let (program, strong) =
        ("A[0] := 1; B[0] := 1; A[i] := 2; out!A[0]+B[0]", "--strong-updates --set A=[-1] --set B=[-1,-1]");
    assert_sets(program, &format!("lv {strong}"), "qs q1 q2: B i; q3: A B; qe:");
    assert_sets(program, &format!("slv {strong}"), "qs q1 q2: B i; q3: A B; qe:");
    assert_sets(program, &format!("dv {strong}"), "qs q3 qe: A B i; q1 q2: B i");
    let reaching = |flags: &str| analyze(program, &format!("--table rd {flags}"))["nodes"].take();
    assert_eq!(texts(&reaching(strong)["qs"]), ["(A,?,qs)", "(B,?,qs)", "(i,?,qs)"]);
    assert_eq!(texts(&reaching(strong)["qe"]), ["(A,q2,q3)", "(B,?,qs)", "(B,q1,q2)", "(i,?,qs)"]);
    assert_eq!(texts(&reaching("--set A=[-1]")["qe"])[..3], ["(A,?,qs)", "(A,qs,q1)", "(A,q2,q3)"]);
    for (table, a, b) in
        [("signs", "{+}", "{-,+}"), ("parity", "{even}", "{odd}"), ("ia", "[2,2]", "[-1,1]"), ("cp", "[2]", "[1,-1]")]
    {
        let last = analyze(program, &format!("--table {table} {strong}"))["nodes"]["qe"].take();
        assert_eq!([&last["A"], &last["B"]], [a, b]);
    }
    assert_eq!(value(program, "--table signs --set A=[-1]", "qe", "A"), "{-,+}");

    let declared = Workspace::with(&[("p.microc", "{ int[1] A; A[0] := 1; write A[0]; }")]);
    let live = declared.run(&["analyze", "p.microc", "--table", "lv", "--strong-updates"]).expect_status(0).stdout;
    assert_eq!(live.matches("{A}").count(), 1, "{live}");
}

#[test]
fn w7_signs() {
    let signs = |array: &str| {
        let flags = format!("--table signs --set x=0 --set y=0 --set i=0 --set n=1.. --set A={array}");
        let nodes = analyze("average.gcl", &flags)["nodes"].take();
        let show = |entry: &Value| ["x", "y"].map(|name| entry[name].as_str().unwrap_or("{}")).concat();
        nodes.as_object().unwrap().iter().map(|(node, entry)| (show(entry), node.clone())).into_group_map()
    };
    let any = signs("[?;?]");
    assert_eq!(any["{+}{0,+}"], ["q6"]);
    assert_eq!(any["{0,+}{0,+}"], ["qs", "q1", "q2", "q3", "q4", "q5", "q7", "qe"]);
    let never_positive = signs("[..0;?]");
    assert_eq!(never_positive["{0}{0}"], ["qs", "q1", "q2", "q3", "q4", "q7"]);
    assert_eq!(never_positive["{}{}"], ["q5", "q6", "qe"]);

    let memory = "--table signs --set x=0 --set y=1 --set z=-1 --set i=3 --set n=5 --set A=[0,1,3,0,7]";
    let best = json!({"A": "{0,+}", "i": "{+}", "n": "{+}", "x": "{0}", "y": "{+}", "z": "{-}"});
    assert_eq!(analyze("out!x+y+z+i+n+A[0]", memory)["nodes"]["qs"], best);
}

#[test]
fn the_refining_test_splits_variables_together() {
    assert_eq!(value("if x>0 & y>x & z>y -> skip fi", "--table signs", "qe", "z"), "{+}");
    assert_eq!(value("if x*x+y*y<0 -> skip fi", "--table signs", "qe", "x"), "bot");
    assert_eq!(value("if x!=0 -> skip fi", "--table signs", "qe", "x"), "{-,+}");
}

#[test]
fn w8_intervals() {
    for (thresholds, last) in [("0", "[0,+inf]"), ("0,1", "[1,+inf]"), ("0,9,10", "[10,+inf]"), ("0,1,9,10", "[10,10]")]
    {
        let flags = format!("--table intervals --thresholds {thresholds} --set x=0 --set y=0 --set i=0 --set A=[?;10]");
        assert_eq!(value("average_of_ten.gcl", &flags, "qe", "i"), last, "K = {thresholds}");
    }
    for (program, before, after) in [
        ("x := x + 1", "-1..1", "[0,+inf]"),
        ("if x>0 -> skip fi", "0..", "[1,+inf]"),
        ("if x>0 -> skip fi", "..1", "[1,1]"),
        ("x := x * -1", "0..", "[-inf,0]"),
        ("x := 1 / x", "0", "bot"),
    ] {
        assert_eq!(value(program, &format!("--table ia --thresholds -1,0,1 --set x={before}"), "qe", "x"), after);
    }
}

#[test]
fn a_test_bounds_one_variable_by_another() {
    for (test, thresholds, y) in [
        ("x>0 & y>x", "0", "[0,+inf]"),
        ("x>0 & y>x", "-1,0,1", "[1,+inf]"),
        ("y>x && x>0", "0,1,2", "[2,+inf]"),
        ("y<z & z<x & x<0", "-1,0", "[-inf,-1]"),
        ("!(x<=0 | y<=x)", "0,1", "[1,+inf]"),
        ("x>0 & y>x | x<0 & y>1", "0,1", "[1,+inf]"),
        ("x>0 | y>x", "0,1", "[-inf,+inf]"),
        ("x>0 & y>x & z>y & z<0", "0,1", "bot"),
    ] {
        assert_eq!(
            value(&format!("if {test} -> skip fi"), &format!("--table ia --thresholds {thresholds}"), "qe", "y"),
            y,
            "{test}"
        );
    }
    let branches = Workspace::with(&[("p.microc", "while (x<=0 || y<=x) { read x; read y; }")]);
    let table = branches
        .run(&["analyze", "p.microc", "--table", "ia", "--thresholds=0", "--format=json"])
        .expect_status(0)
        .json();
    assert_eq!(table["procedures"][0]["nodes"]["qe"]["y"], "[0,+inf]");
}

/// The values are worked out from the definitions of W0 to W3. The book prints none.
#[test]
fn each_widening_rounds_what_its_definition_says() {
    let program = "j := 5; k := j - 2; i := k; do i < 7 -> i := i + 1 od";
    for (widening, before_loop, after_loop) in [
        ("w0", ["[0,10]", "[-10,10]"], ["[0,10]", "[0,+inf]"]),
        ("w1", ["[0,10]", "[-10,10]"], ["[0,10]", "[0,+inf]"]),
        ("w2", ["[5,5]", "[3,3]"], ["[0,10]", "[0,+inf]"]),
        ("w3", ["[5,5]", "[3,3]"], ["[5,5]", "[7,+inf]"]),
    ] {
        let nodes =
            analyze(program, &format!("--table ia --thresholds -10,0,10 --widening {widening}"))["nodes"].take();
        assert_eq!([&nodes["q2"]["j"], &nodes["q2"]["k"]], before_loop, "{widening}");
        assert_eq!([&nodes["qe"]["j"], &nodes["qe"]["i"]], after_loop, "{widening}");
    }
    // Only W0 rounds inside an expression, and the initial memory.
    for (widening, first, last) in [("w0", "[0,10]", "[-inf,10]"), ("w1", "[5,5]", "[0,0]")] {
        let nodes =
            analyze("x := x - 5", &format!("--table ia --thresholds 0,10 --set x=5 --widening {widening}"))["nodes"]
                .take();
        assert_eq!([&nodes["qs"]["x"], &nodes["qe"]["x"]], [first, last], "{widening}");
    }
    assert_eq!(value("A[0] := 7", "--table ia --thresholds 0 --set A=[2,3] --widening w3", "qe", "A"), "[2,7]");
    for widening in ["w1", "w2", "w3"] {
        let flags = format!(
            "--table ia --thresholds 0,1,9,10 --set x=0 --set y=0 --set i=0 --set A=[?;10] --widening {widening}"
        );
        assert_eq!(value("average_of_ten.gcl", &flags, "qe", "i"), "[10,10]", "{widening}");
    }
    let misplaced = support::rhodite(&["analyze", "examples/textbook/sign.gcl", "--table", "rd", "--widening", "w1"]);
    assert!(misplaced.expect_status(2).stderr.contains("`--widening` is for `--table intervals`"));
}

#[test]
fn w9_constants() {
    let known = analyze("sign.gcl", "--table constants --set x=7")["nodes"].take();
    assert!(known["q1"].is_null() && known["q2"].is_null());
    assert_eq!(known["qe"]["y"], "1");
    assert_eq!(value("sign.gcl", "--table constants", "qe", "y"), "top");
    assert_eq!(value("A[i] := 0", "--table constants --set A=[2,?,0]", "qe", "A"), "[top,top,0]");
    assert_eq!(value("A[0] := 4; B[0] := 1; x := A[i]", "--table constants --set A=[2,4]", "qe", "x"), "4");
    assert_eq!(value("x := A[2]", "--table constants --set A=[2,4]", "qe", "x"), "bot");
}

#[test]
fn w13_constants_are_not_distributive() {
    assert_eq!(value("square.gcl", "--table constants", "qe", "y"), "top");
    assert_eq!(value("square.gcl", "--table constants --all-paths", "qe", "y"), "1");
    let cyclic = support::rhodite(&["analyze", "examples/textbook/factorial.gcl", "--table", "cp", "--all-paths"]);
    assert!(cyclic.expect_status(2).stderr.contains("needs a graph without cycles"));
}

#[test]
fn parity_follows_arithmetic_and_tests() {
    assert_eq!(value("x := 2*y + 1; A[0] := x*x", "--table parity --set A=[3,5]", "qe", "A"), "{odd}");
    assert_eq!(value("do x%2 = 0 -> x := x/2 od", "--table parity", "qe", "x"), "{odd}");
}

#[test]
fn relational_signs_keeps_what_signs_loses() {
    let program = "if x>0 -> y := x [] x<0 -> y := x fi; z := x*y";
    assert_eq!(value(program, "--table signs", "qe", "z"), "{-,+}");
    assert_eq!(texts(&analyze(program, "--table rs")["nodes"]["qe"]), ["(x:- y:- z:+)", "(x:+ y:+ z:+)"]);
    let read = analyze("in?A[0]", "--table rs --set A=[1]")["nodes"]["qe"].take();
    assert_eq!(texts(&read), ["(A:{-})", "(A:{0})", "(A:{+})", "(A:{-,+})", "(A:{0,+})"]);
    let output = support::rhodite(&["analyze", "examples/textbook/sign.gcl", "--table", "rs"]).expect_status(0);
    assert!(output.stdout.contains("tested against the interpreter, and not proved"));
}

#[test]
fn the_deterministic_graph_excludes_earlier_guards() {
    let expected = "q1 skip qs, q2 skip qs, qs !(x>0 | y>0) qe, qs x>0 q1, qs y>0 & !(x>0) q2";
    assert_eq!(edges("do x>0 -> skip [] y>0 -> skip od", "--language gcl-deterministic"), expected);
}

#[test]
fn the_fuzzer_passes_every_analysis_in_each_language() {
    for dialect in Dialect::ALL {
        let (workspace, mut rng) = (Workspace::with(&[]), fastrand::Rng::with_seed(7));
        for index in 0..25 {
            let program = Shape { depth: 2, ..Shape::of(dialect) }.program(&mut rng);
            workspace.write(&format!("corpus/{index}.{}", dialect.name()), program);
        }
        let flags = "fuzz std.textbook --corpus corpus --programs 50 --checks analysis --no-save --format json";
        let report = workspace.run(&flags.split(' ').collect_vec()).expect_status(0).json();
        assert_eq!(report["violations"], json!([]));
        assert!(report["finished"].as_u64().unwrap() >= 20, "{dialect:?}: {report}");
    }
}
