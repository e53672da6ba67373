//! `rhodite solve`: the worked examples of its sources, its input formats, and its refusals.

use serde_json::{Value, json};

use crate::support::{Outcome, ROOT, Workspace, rhodite};

fn example(name: &str) -> String {
    std::fs::read_to_string(format!("{ROOT}/examples/equations/{name}.eq")).unwrap()
}

/// The report on an example, which must raise no warning, and whose results must not depend on the solver.
fn solve_example(name: &str, graph: &str) -> Value {
    let (spec, graph) = (format!("examples/equations/{name}.eq"), format!("examples/graphs/{graph}"));
    let by =
        |solver| rhodite(&["solve", &spec, &graph, "--format", "json", "--solver", solver]).expect_status(0).json();
    let report = by("hybrid");
    assert_eq!((&report["warnings"], &report["proved"]), (&json!([]), &json!(false)));
    assert_eq!(report["results"], by("chaotic")["results"]);
    report
}

fn solve(spec: &str, graph_name: &str, graph: &str, flags: &[&str]) -> Outcome {
    Workspace::with(&[("spec.eq", spec), (graph_name, graph)]).run(&[&["solve", "spec.eq", graph_name], flags].concat())
}

/// Each key's set on one line: `1: a b; 2: c`, without the keys whose sets are empty.
fn sets(table: &Value) -> String {
    let row = |(key, set): (&String, &Value)| {
        let members: Vec<&str> = set.as_array().unwrap().iter().map(|member| member.as_str().unwrap()).collect();
        (!members.is_empty()).then(|| format!("{key}: {}", members.join(" ")))
    };
    table.as_object().unwrap().iter().filter_map(row).collect::<Vec<_>>().join("; ")
}

#[track_caller]
fn assert_lines(outcome: Outcome, expected: &[&str]) {
    let outcome = outcome.expect_status(0);
    let lines: Vec<&str> = outcome.stdout.lines().map(|line| line.split("  // ").next().unwrap().trim()).collect();
    expected.iter().for_each(|line| assert!(lines.contains(line), "no `{line}` in\n{}", outcome.stdout));
    assert_eq!(outcome.stderr, "");
}

#[test]
fn liveness_on_the_partition_loop() {
    let report = solve_example("live", "partition.json");
    let all = "a i j n v";
    assert_eq!(sets(&report["results"]["in"]), format!("1: a m n; 2: {all}; 3: {all}; 4: {all}; 5: {all}; 6: a i n"));
    assert_eq!(sets(&report["results"]["out"]), format!("1: {all}; 2: {all}; 3: {all}; 4: {all}; 5: {all}"));
    assert_eq!((&report["work"][0]["unknowns"], &report["work"][0]["arcs"]), (&json!(12), &json!(14)));
}

#[test]
fn must_kill_in_both_forms() {
    let report = solve_example("must_kill", "summary.dot");
    for form in ["kill", "tupleKill"] {
        let killing = report["results"][form].as_object().unwrap().iter().filter(|(_, kills)| **kills == json!(true));
        assert_eq!(killing.map(|(node, _)| node).collect::<Vec<_>>(), ["eP", "eQ", "eT", "c1", "c3"]);
    }
}

#[test]
fn partial_redundancy_elimination_in_each_form() {
    let at = |nodes: &str| nodes.chars().map(|node| format!("{node}: a + b")).collect::<Vec<_>>().join("; ");
    for form in ["pre", "pre_tuple", "pre_edges"] {
        let results = &solve_example(form, "diamond.json")["results"];
        let availability = [("avin", "5"), ("avout", "245"), ("pavin", "45")].into_iter().filter(|_| form == "pre");
        for (name, nodes) in availability.chain([("ppin", "4"), ("ppout", "23"), ("insert", "3"), ("redundant", "4")]) {
            assert_eq!(sets(&results[name]), at(nodes), "{name} in {form}");
        }
    }
    let critical_edge = "digraph { 1 [isEntry=1]; 5 [isExit=1]; 2, 4 [expressions=e]; 1 -> {2 3} -> 4 -> 5; 3 -> 5 }";
    let spec = example("pre_edges").replace("attribute defs", "optional attribute defs");
    assert_lines(solve(&spec, "g.dot", critical_edge, &[]), &["insertOnEdge(4) = [3 => {e}]", "insert(3) = {}"]);
}

#[test]
fn concurrency_ordering() {
    let results = &solve_example("ordering", "tasks.dot")["results"];
    assert_eq!(
        sets(&results["before"]),
        "a2: a1; a3: a1 a2 p1; b2: a1 a2 b1 p1; b3: a1 a2 b1 b2 p1; p1: a1; p2: a1 p1"
    );
    assert_eq!(
        sets(&results["after"]),
        "a1: a2 a3 b2 b3 p1 p2; a2: a3 b2 b3; b1: b2 b3; b2: b3; p1: a3 b2 b3 p2; p2: a3 b2 b3"
    );
    assert_eq!(
        sets(&results["ordered"]),
        "a1: a1 a2 a3 b2 b3 p1 p2; a2: a1 a2 a3 b2 b3; a3: a1 a2 a3 p1; b1: b1 b2 b3; b2: a1 a2 b1 b2 b3 p1; \
         b3: a1 a2 b1 b2 b3 p1; p1: a1 a3 b2 b3 p1 p2; p2: a1 a3 b2 b3 p1 p2"
    );
    let refusal =
        rhodite(&["solve", "examples/equations/ordering.eq", "examples/graphs/tasks.dot", "--solver", "static"]);
    assert!(refusal.expect_status(2).stderr.contains("join w in ^after(x)"));
}

#[test]
fn the_bidirectional_scheme_derives_its_influence() {
    let report = solve_example("bidirectional", "pipeline.dot");
    let queues = [
        "IN(m) queues OUT at m",
        "IN(m) queues OUT at ^flow(m)",
        "OUT(m) queues IN at m",
        "OUT(m) queues IN at flow(m)",
    ];
    assert_eq!(report["work"][0]["influence"], json!(queues));
    assert_eq!(sets(&report["results"]["OUT"]), "read: text; parse: float; sum: float; plot: float; copy: float");
}

#[test]
fn a_fold_body_may_read_an_unknown_at_the_blocks_own_variable() {
    let spec = "edge r; attribute c: Set; for x in Node { A(x): Set >= join w in r(x) . B(x); B(x): Set >= c(x); }";
    let graph = r#"{"nodes": {"1": {"c": ["p"]}, "2": {}}, "edges": {"r": [[1, 2]]}}"#;
    for worklist in ["fifo", "lifo", "sweep"] {
        let outcome = solve(spec, "g.json", graph, &["--worklist", worklist, "--explain"]);
        assert_lines(outcome, &["A(1) = {p}", "A(2) = {}", "//   B(m) queues A at m"]);
    }
}

#[test]
fn least_and_greatest_fixed_points_without_a_graph() {
    let report = rhodite(&["solve", "examples/equations/fixed_points.eq", "--format", "json"]).expect_status(0).json();
    assert_eq!(
        sets(&report["results"]),
        "S1: a b c; S2: a b c; S3: b; S4: a b c; G1: a b c d; G2: a b c d; G3: b; G4: a b c d"
    );
}

#[test]
fn constant_propagation_is_not_distributive() {
    let spec = "def square(x: Flat(Int)) = x * x; def apart = square(1) | square(-1); def merged = square(sign);";
    let spec = format!("solve {{ sign: Flat(Int) >= 1 | -1; }} {spec} output apart, merged;");
    assert_lines(solve(&spec, "g.dot", "digraph {}", &[]), &["apart = 1", "merged = top"]);
}

#[test]
fn the_classical_analyses_on_a_described_language() {
    let transpose =
        "i := 0; do i < n -> j := 0; do j < m -> u := i*m+j; t := j*n+i; B[t] := A[u]; j := j+1 od; i := i+1 od";
    let available = solve(&example("available"), "p.gcl", transpose, &[]).expect_status(0).stdout;
    let line = available.lines().find(|line| line.starts_with("in(") && line.ends_with("// j := j+1")).unwrap();
    assert!(line.contains("{A[u], i * m, i * m + j, i < n, j * n, j * n + i, j < m}"), "{line}");
    let branches = "if a > b then (x := b - a; y := a - b) else (y := b - a; x := a - b)";
    assert_lines(
        solve(&example("very_busy"), "p.while", branches, &[]),
        &["in(1) = {a - b, a > b, b - a}", "out(2) = {a - b}"],
    );
    assert_lines(
        solve(&example("reaching"), "p.while", "x := 5; while x > 1 do x := x - y", &[]),
        &["in(3) = [x => {1, 3}, y => {?}]"],
    );
}

#[test]
fn the_short_form_on_a_branch_and_a_loop() {
    let branch = "u := 7; read(v); if v >= u then u := u + v else v := 0";
    let graph =
        Workspace::with(&[("p.while", branch)]).run(&["solve", "--show-graph", "p.while"]).expect_status(0).json();
    assert_eq!(graph["edges"]["flow"], json!([["1", "2"], ["2", "3"], ["3", "4"], ["3", "5"]]));
    assert_eq!(graph["attributes"]["isStart"], json!({"1": true}));
    assert_eq!(graph["attributes"]["isFinal"], json!({"4": true, "5": true}));

    let looping = "n := 5; s := 2; while n > 0 do (n := n - 1; t := s * s)";
    assert_lines(
        solve(&example("constants"), "p.while", looping, &[]),
        &[
            "constants(1) = [n => top, s => top, t => top]",
            "constants(2) = [n => 5, s => top, t => top]",
            "constants(3) = [n => top, s => 2, t => top]",
            "constants(5) = [n => top, s => 2, t => top]",
            "to 3: [n => top, s => 2, t => 4]",
        ],
    );
    let live = example("live_short").replace("initial = {}", "initial = {\"t\"}");
    let report = solve(&live, "p.while", looping, &["--format", "json"]).expect_status(0).json();
    assert_eq!(sets(&report["results"]["live"]), "1: n t; 2: n s t; 3: n s t; 4: n s; 5: n s t");
    let points = report["analyses"]["live"].as_array().unwrap().iter();
    let before = points.map(|point| (point["point"].as_str().unwrap(), point["out"][0]["values"][0]["value"].clone()));
    assert_eq!(sets(&before.collect()), "1: t; 2: n t; 3: n s t; 4: n s; 5: n s");
    // The value after the last block is the least one, and must still be passed on.
    assert_lines(solve(&example("live_short"), "p.while", "read(x); y := x; y := 0", &[]), &["live(1) = {x}"]);
}

#[test]
fn the_short_form_matches_returns_to_calls() {
    let constants =
        |program: &str, context: &str| solve(&example("constants"), "p.while", program, &["--context", context]);
    let twice = include_str!("../../examples/graphs/increment.while");
    assert_lines(
        constants(twice, "calls:1"),
        &[
            "constants(2c) = [g => 1]",
            "constants(6) = <2c> [g => 1]; <4c> [g => 10]",
            "constants(7) = <2c> [g => 2]; <4c> [g => 11]",
            "constants(2r) = [g => 2]",
            "constants(5) = [g => 11]",
        ],
    );
    assert_lines(
        constants(twice, "calls:0"),
        &["constants(4c) = [g => 10]", "constants(7) = [g => top]", "constants(5) = [g => top]"],
    );
    assert_lines(constants(twice, "summaries"), &["constants(5) = [g => 11]"]);
    assert_lines(constants(twice, "local"), &["constants(3) = [g => top]", "constants(6) = [g => top]"]);

    let locals = "y := 3; x := call dbl(y); skip proc dbl(val p, res ret) is ret := p * 2 end";
    assert_lines(
        constants(locals, "calls:1"),
        &[
            "constants(4) = <2c> [p => 3]",
            "constants(5) = <2c> [p => 3, ret => 6]",
            "constants(3) = [p => top, ret => top, x => 6, y => 3]",
        ],
    );

    let recursive = "g := 9; call r(); skip proc r() is if g > 0 then g := 0 else (call r(); g := g + 1) end";
    assert_lines(
        constants(recursive, "calls:1"),
        &[
            "constants(4) = <2c> [g => 9]; <6c> [g => 9]",
            "constants(8) = <2c> [g => top]; <6c> [g => top]",
            "constants(3) = [g => top]",
        ],
    );

    let nested = "x := call outer(1); y := call outer(2); skip
        proc outer(a, res r) is r := call inner(a) end proc inner(b, res s) is s := b end";
    for (context, y) in [("calls:1", json!({"top": true})), ("calls:2", json!(2))] {
        let report =
            solve(&example("constants"), "p.while", nested, &["--context", context, "--format", "json"]).json();
        assert_eq!(report["results"]["constants"]["3"]["y"], y);
    }
}

#[test]
fn a_backward_analysis_applies_the_callees_first_block() {
    let program = "call copy(); write a; call copy(); write b proc copy() is a := c end";
    assert_lines(
        solve(&example("live_short"), "p.while", program, &[]),
        &["live(1r) = {b, c}", "live(3r) = {b, c}", "live(3c) = {b}"],
    );
}

#[test]
fn a_language_without_meanings_gives_blocks_and_their_parts() {
    let language = r#"
        program = { step+ }
        step = { "put" ~ name ~ "in" ~ name ~ ";" }
        step(item, place) => { block put; }
        name = @{ ASCII_ALPHA+ }
        WHITESPACE = _{ " " }"#;
    let spec = "attribute item: Atom; forward analysis seen: Set { initial = {}; normal(b, v) = v | {item(b)}; }";
    let workspace =
        Workspace::with(&[("l.language", language), ("s.eq", spec), ("p", "put egg in pan; put salt in pan;")]);
    assert_lines(
        workspace.run(&["solve", "s.eq", "p", "--language", "l.language"]),
        &["seen(2) = {egg}", "to end: {egg, salt}"],
    );
}

#[test]
fn lattices_compose() {
    let spec = r#"
        set Key = {"a", "b", "c"}; /* é " // */ def glob = "/*"; // /*
        attribute m: Map(Key, Flat(Int)); attribute d: Dual(Set(Key));
        solve {
          joined: Map(Key, Flat(Int)) >= join n in Node . m(n);
          met: Map(Key, Flat(Int)) <= meet n in Node . m(n);
          both: (Set(Key), Dual(Set(Key))) >= join n in Node . (d(n), d(n));
          missing: Set(Key) >= d("a") & complement({"a", "z"}, Set(Key));
        }"#;
    let graph = r#"{"nodes": {"1": {"m": {"a": 1}, "d": ["a", "b"]}, "2": {"m": {"a": 2, "b": 3}, "d": ["b"]}}}"#;
    assert_lines(
        solve(spec, "g.json", graph, &[]),
        &["joined = [a => top, b => 3]", "met = []", "both = ({a, b}, {b})", "missing = {b, c}"],
    );
}

#[test]
fn every_spelling_of_a_graph_gives_the_same_result() {
    let spec = "edge flow, msg; attribute gen: Set;
        for n in Node { v(n): Set >= gen(n) | (join p in ^flow(n) . v(p)) | join p in ^msg(n) . {p}; }";
    for (name, graph) in [
        (
            "g.json",
            r#"{"edges": {"flow": [["é", 2]], "msg": [[2.0, 3]]}, "attributes": {"gen": {"é": ["x", "min(a, b)"]}}}"#,
        ),
        (
            "g.JSON",
            r#"{"directed": true, "nodes": [{"id": "é", "gen": ["x", "min(a, b)"]}, {"id": 2}, {"id": 3, "gen": null}],
            "links": [{"source": "é", "target": 2}, {"source": 2, "target": 3, "type": "msg"}]}"#,
        ),
        (
            "g.gv",
            "/* c */ strict DiGraph \"g\" { rankdir=LR; é [gen=\"{x, min(a, b)}\"] []\n# line\né:s->2 [label=true]; 2->3 [label=msg] }",
        ),
        (
            "g",
            "digraph { é [gen=\"x, \" + \"min(a, b)\", label=<<b>é</b>>]; é -> 2; subgraph { edge [kind=msg] 2 -> \"3\" } }",
        ),
    ] {
        let expected = ["v(2) = {\"min(a, b)\", x}", "v(3) = {2}"];
        assert_lines(solve(spec, name, graph, &[]), &expected);
        let workspace = Workspace::with(&[("spec.eq", spec), (name, graph)]);
        let shown = workspace.run(&["solve", "--show-graph", name]).expect_status(0).stdout;
        assert_lines(workspace.run_with_input(&["solve", "spec.eq", "-"], &shown), &expected);
    }
}

#[test]
fn a_violation_of_monotonicity_comes_with_a_witness() {
    let warnings = rhodite(&["solve", "examples/equations/not_monotone.eq"]).expect_status(0).stderr;
    assert!(
        warnings.contains("with flips = {} it gives {a}") && warnings.contains("later, with flips = {a} it gives {b}"),
        "{warnings}"
    );
    assert_eq!(warnings.matches("warning:").count(), 1);
    for (spec, expected) in [
        ("edge flow; for n in Node { a(n): Set(Node) >= meet m in a(n) . flow(m); }", "`a` is not monotone at `1`"),
        (
            "edge flow; for n in Node { a(n): Bool >= b(n); b(n): Bool <= exists m in flow(n) . b(m); }",
            "`a` is not monotone",
        ),
        (
            "forward analysis c: Flat(Int) { initial = 0; normal(b, v) = if v == 3 then 1 else 2; }",
            "`normal` is not monotone",
        ),
        (
            "edge flow; for n in Node { a(n): Set(Node) >= flow(if empty(a(n)) then n else \"2\"); }",
            "may not be monotone",
        ),
        ("edge flwo; solve { a: Bool >= true; }", "did you mean `flow`?"),
    ] {
        let stderr = solve(spec, "g.dot", "digraph { 1 [isStart=true]; 1 -> 2 }", &[]).expect_status(0).stderr;
        assert!(stderr.contains(expected), "{spec}\n{stderr}");
    }
}

#[test]
fn bad_specifications_are_refused_with_a_place_and_a_cause() {
    let deep = format!("def d = {}1;", "(".repeat(100_000));
    let doubling: String = (0..40).map(|n| format!("lattice L{} = (L{n}, L{n});", n + 1)).collect();
    let wide: String = (0..40).map(|n| format!("def d{n}(x: L) = x{};", " | x".repeat(200))).collect();
    for (items, expected) in [
        (
            "for x in Node { a(x): Set >= join v in flow(x) . join w in flow(v) . a(w); }",
            "inside the body of another fold",
        ),
        ("def f(x: Node): Set = join v in flow(x) . flow(v);", "a fold cannot be inside a function"),
        ("def f(x: Node): Set = f(x);", "`f` is used in its own definition"),
        ("recursive def f(x: Atom): Set = f(x);", "must be on an attribute"),
        ("recursive def f(x: Atom): Set = f(self(x)); def d = f(\"1\"); output d;", "`f` recurses too deeply"),
        (
            "for x in Node { a(x): Set >= b(x); } for x in Node { b(x): Set >= a(x); }",
            "`b` is used before its definition",
        ),
        ("for x in flow(x) { a(x): Set >= {}; }", "unknown name `x`"),
        ("for x in Node { a(x): Dual(Set) >= ^a(x); }", "its lattice is a dual"),
        ("for x in Node { a(x): Bool >= ~a(x); }", "`~` is for powersets"),
        ("for x in Node { a(x): Bool >= flow(x); }", "expected `Bool`, found `Set(Node)`"),
        ("for x in Node { a(x): Set(Node) >= Atom; }", "restrict(.., Set(Node))"),
        ("for x in Node { a(x): Set >= flow(x, x); }", "`flow` takes 1 argument, not 2"),
        ("for x in Node { a(x): Int >= 1; }", "`Int` is not a lattice"),
        ("for x in Node { a(x): Set = {}; }", "expected `>=` or `<=`"),
        ("solve { a: Set(Node) >= {\"9\"}; }", "`9` is not in `Node`"),
        ("attribute n: Bool; output n;", "`n` of `1` is \"7\", which is not a `Bool`"),
        ("attribute n: Node; output n;", "`7` is not in `Node`"),
        ("forward analysis a: Set { initial = {}; normal(b, v) = v; }", "no `return` edge leads back"),
        ("forward analysis a: Set { normal(b, v) = v; }", "needs `initial"),
        ("", "nothing to solve"),
        (&deep, "nested more deeply"),
        (&format!("def f({}) = true;", "_: Bool, ".repeat(501)), "at most 500 parameters"),
        (&format!("lattice L0 = Bool; {doubling}"), "more than 500 parts"),
        (&format!("set S = {{{}}};", "x,".repeat(500_000)), "the limit of 1000000 tokens"),
        (&format!("lattice L = ({}); attribute a: L; {wide}", "Bool, ".repeat(400)), "the limit of 4000000 parts"),
    ] {
        let spec = format!("edge flow; attribute self: Atom;\n{items}");
        let graph = "digraph { 1 [self=1, n=7]; 1 -> 2; 1 -> 2 [kind=call] }";
        let stderr = solve(&spec, "g.dot", graph, &[]).expect_status(2).stderr;
        assert!(stderr.contains(expected) && stderr.contains("spec.eq:"), "{expected}\n{stderr}");
    }
}

#[test]
fn bad_graphs_are_refused_with_a_cause() {
    let many = |start: &str, end: &str| (0..2000).map(|at| format!("{start}{at}{end} ")).collect::<String>();
    for (name, graph, expected) in [
        ("g.json", "{\"nodes\": [1,\n]}", "g.json:2"),
        ("g.json", "", "this is not JSON"),
        ("g.json", r#"{"nodes": [1], "edges": [[1, 2]]}"#, "names `2`, which is not in `nodes`"),
        ("g.json", r#"{"nodes": [1], "edgs": []}"#, "did you mean `edges`?"),
        ("g.json", "{\"edges\": {\"é\": [],\n\"flow\": [[1, 1],\n7]}, \"nodes\": [1]}", "g.json:3:1"),
        ("g.dot", "digraph { a -- b }", "are written `->`"),
        ("g.dot", "digraph { a -> \"b }", "this quote is not closed"),
        ("g.dot", &format!("digraph {}", "{".repeat(100_000)), "nested more than"),
        ("g.dot", &format!("digraph {{ {{{0}}} -> {{{0}}} }}", many("n", "")), "multiply out"),
        ("g.dot", &format!("digraph {{ node [k={}] {} }}", "v".repeat(100_000), many("n", ";")), "multiply out"),
        ("g.dot", "digraph { a → b }", "U+2192"),
        ("g.dot", "digraph { a−>b }", "Unicode minus"),
        ("g.json", "{“nodes”: []}", "curly quote"),
        ("g.json", "{\"nodes\": [−1]}", "Unicode minus"),
        ("g.json", &"[".repeat(128), "nested more deeply"),
    ] {
        let stderr = solve(&example("live"), name, graph, &[]).expect_status(2).stderr;
        assert!(stderr.contains(expected) && stderr.contains(name), "{stderr}");
    }
}

#[test]
fn a_unicode_minus_in_an_attribute_is_named() {
    let stderr = solve("attribute n: Int; output n;", "g.dot", "digraph { a [n=\"−1\"] }", &[]).expect_status(2).stderr;
    assert!(stderr.contains("Unicode minus") && stderr.contains("`n` of `a`"), "{stderr}");
}

/// `f60`, where each function has this body, and `#` stands for the function before it.
fn doubling(parameter: &str, first: &str, body: &str) -> String {
    let next = |n: usize| format!("def f{}({parameter}) = {};\n", n + 1, body.replace('#', &format!("f{n}")));
    format!("def f0({parameter}) = {first};\n{}", (0..60).map(next).collect::<String>())
}

#[test]
fn functions_that_call_each_other_twice_take_no_exponential_time() {
    let graph = "digraph { 1 -> 2 -> 3 }";
    let reach = "edge flow; for n in Node { a(n): Set(Node) >= f60(flow(n) | join m in flow(n) . a(m)); }";
    // Polarity clears the first two, and the last needs Z3.
    for (first, body) in [("s", "#(s) | #(s)"), ("s", "#(#(s))"), ("s - (s - s)", "#(s) & #(s)")] {
        let spec = doubling("s: Set(Node)", first, body) + reach;
        assert_lines(solve(&spec, "g.dot", graph, &[]), &["a(1) = {2, 3}", "a(3) = {}"]);
    }
    let spec = doubling("x: Flat(Int)", "x", "#(x) + #(x)") + "solve { n: Flat(Int) >= f60(1); }";
    assert_lines(solve(&spec, "g.dot", graph, &[]), &[&format!("n = {}", 1u64 << 60)]);
    let spec = doubling("b: Bool", "!b", "#(b) && #(b)") + "solve { b: Bool >= f60(b); }";
    assert!(solve(&spec, "g.dot", graph, &[]).expect_status(0).stderr.contains("`b` is not monotone"));

    let shared: String = (0..60).map(|n| format!("{n} [left={0}, right={0}] ", n + 1)).collect();
    let spec = r#"attribute left, right: Atom; def start = "0";
        recursive def leaves(e: Atom): Flat(Int) = if left(e) == bot then 1 else leaves(left(e)) + leaves(right(e));
        def count = leaves(start); output count;"#;
    assert_lines(solve(spec, "g.dot", &format!("digraph {{ {shared} }}"), &[]), &[&format!("count = {}", 1u64 << 60)]);
}

#[test]
fn exponentially_many_different_calls_are_refused() {
    let spec = doubling("x: Flat(Int)", "x + 1", "#(#(x))") + "def n = f60(0); output n;";
    let stderr = solve(&spec, "g.dot", "digraph {}", &[]).expect_status(2).stderr;
    assert!(stderr.contains("`f60` leads to more than 1000000 different calls"), "{stderr}");
}

#[test]
fn graphs_past_the_limit_on_memory_are_refused() {
    let many = |part: &dyn Fn(usize) -> String| (0..20_000).map(part).collect::<String>();
    let members = (0..100).map(|at| format!("\"a{at}\": 1, ")).collect::<String>();
    for (name, graph) in [
        ("g.dot", format!("digraph {{ {} }}", many(&|at| format!("n{at} ")))),
        ("g.dot", format!("digraph {{ {} }}", many(&|_| "a->b->a->b ".to_owned()))),
        ("g.dot", format!("digraph {{ a [{}] }}", many(&|at| format!("k{at}=1 ")))),
        ("g.dot", format!("digraph {{ {} }}", many(&|at| format!("subgraph s{at} {{}} ")))),
        ("g.json", format!("{{\"edges\": [{}[1, 1]]}}", many(&|_| "[1, 1], ".to_owned()))),
        ("g.json", format!("{{\"nodes\": {{\"{}\": {{{members} \"a\": 1}}}}}}", "n".repeat(20_000))),
        ("g.il", format!("proc main() {{ {} }}", "x := x + 1;".repeat(1000))),
        ("g.while", "x := x + 1;".repeat(1000) + "skip"),
    ] {
        let workspace = Workspace::with(&[(name, &graph)]);
        let show = |limit| workspace.run(&["solve", "--show-graph", name, "--max-memory", limit]);
        let stderr = show("1").expect_status(2).stderr;
        assert!(stderr.contains("more than the limit of 1 MiB") && stderr.contains(name), "{stderr:.500}");
        show("32").expect_status(0).json();
    }
}

#[test]
fn a_solve_past_the_limit_on_memory_is_undecided() {
    let chain = format!("digraph {{ 0 [isStart=1] {} 0 }}", (0..500).map(|at| format!("{at} -> ")).collect::<String>());
    let unknowns: String = (0..100).map(|at| format!("a{at}(n): Bool >= true;")).collect();
    for spec in [
        &format!("for n in Node {{ {unknowns} }}"),
        "for n in Node { a(n): Bool >= exists m in Node . a(m); }",
        "for n in Node { a(n): Map(Node, Flat(Node)) >= bot[Node := n]; }",
        "forward analysis a: Map(Node, Flat(Node)) { initial = bot; normal(b, v) = v[b := b]; } def b = true; output b;",
    ] {
        let stderr = solve(spec, "g.dot", &chain, &["--max-memory", "1"]).expect_status(3).stderr;
        assert!(stderr.contains("solving `spec.eq` needs more than the limit of 1 MiB"), "{stderr}");
        solve(spec, "g.dot", &chain, &["--max-memory", "32"]).expect_status(0);
    }
    // Values that are shared or replaced count once.
    let spec = "def all: Map(Node, Bool) = top; edge flow; def b = true; output b;
        for n in Node { a(n): Map(Node, Bool) <= all; }
        solve { seen: Map(Node, Bool) >= bot[restrict({\"0\"}, Set(Node)) | join n in Node . if seen[n] then flow(n) else {} := true]; }";
    assert!(solve(spec, "g.dot", &chain, &["--max-memory", "1"]).expect_status(0).stdout.ends_with("b = true\n"));
}
