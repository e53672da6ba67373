//! `rhodite analyze`, one procedure at a time.

use crate::support::{self, Outcome, Workspace, files_under, rhodite};

fn analyze(program: &str, arguments: &[&str]) -> Outcome {
    Workspace::with(&[("p.il", program)]).run(&[&["analyze", "p.il"], arguments].concat())
}

fn with_rules(rules: &str, program: &str, arguments: &[&str]) -> Outcome {
    Workspace::with(&[("p.il", program), ("r.rules", rules)])
        .run(&[&["analyze", "p.il", "--rules", "r.rules"], arguments].concat())
}

/// Each expected fact must hold at the label `at`, and none that starts with `!`.
#[track_caller]
fn expect(outcome: Outcome, expected: &[&str]) {
    let report = outcome.expect_status(0).json();
    let facts = report["procedures"][0]["labels"]["at"].as_array().unwrap();
    for fact in expected {
        assert_eq!(facts.contains(&fact.trim_start_matches('!').into()), !fact.starts_with('!'), "{fact} in {facts:?}");
    }
}

#[track_caller]
fn library_finds(body: &str, expected: &[&str]) {
    expect(analyze(&format!("proc main(n) {{ {body} }}"), &["--format", "json"]), expected);
}

#[test]
fn the_library_finds_values_and_relations() {
    library_finds(
        "x := 2; y := x * 3; z := n; at: print y;",
        &["constant(y, 6)", "copy(z, n)", "isSet(z)", "isInt(y)", "dead(x)", "!dead(y)"],
    );
    library_finds(
        "x := n * n; y := n + 4; z := n * 8; at: print x;",
        &["holds(x, [n * n])", "linear(y, n; 1, 4)", "linear(z, n; 8, 0)"],
    );
    library_finds("x := read; if x < n goto at else out; at: print x; out:", &["isTrue([x < n])", "less([x], [n])"]);
    library_finds("x := n & 12; at: print x;", &["bits([x]; 0, 12)", "range([x]; 0, 12)"]);
    library_finds("x := 1; if n goto b else at; b: x := 5; at: print x;", &["range([x]; 1, 5)", "!constant(x, 1)"]);
}

#[test]
fn the_library_follows_pointers_and_cells() {
    library_finds(
        "x := 1; y := 2; p := &x; *p := 7; at: print x + y;",
        &["mustPointTo(p, x)", "constant(x, 7)", "constant(y, 2)"],
    );
    library_finds(
        "x := 1; y := 1; q := &y; p := &x; if n goto b else c; b: p := q; c: *p := 2; at: print x;",
        &["mayPointTo(p, x)", "mayPointTo(p, y)", "!mayPointTo(q, x)", "!constant(x, 1)"],
    );
    library_finds(
        "a := new 4; b := new 4; a[n] := 3; b[0] := 4; j := n; at: print a[j];",
        &["noAlias(a, b)", "contains([&a[n]], [3])", "contains([&a[j]], [3])"],
    );
    library_finds("a := new 4; i := read; a[i + 1] := 3; j := i + 1; at: print a[j];", &["evaluatesTo([a[j]]; 3)"]);
    library_finds("p := new 1; at: *p := 1; free p;", &["deadCell([p])"]);
}

#[test]
fn loops_are_widened_and_then_narrowed() {
    let nested = "i := 0; h: if i < 10 goto b else e; b: j := 0; k: if j < i goto at else s; at: j := j + 1; goto k; s: i := i + 1; goto h; e:";
    library_finds(nested, &["range([i]; 1, 9)", "range([j]; 0, 8)"]);
    let second_loop =
        "i := 0; h: if i < 10 goto b else g; b: i := i + 1; goto h; g: x := read; if x goto g else at; at: print i;";
    library_finds(second_loop, &["range([i]; 10, 10)"]);
    expect(
        analyze(&format!("integers unbounded; proc main() {{ {second_loop} }}"), &["--format", "json"]),
        &["range([i]; 10, 10)"],
    );
}

#[test]
fn an_edge_that_is_never_taken_spoils_no_merge() {
    let program = "proc main() { x := 1; if x goto at else no; no: x := 2; at: print x; }";
    let report = analyze(program, &["--format", "json"]).expect_status(0).json();
    assert_eq!(report["procedures"][0]["unreachable"], serde_json::json!(["no"]));
    assert_eq!(report["procedures"][0]["labels"]["no"], serde_json::json!(["unreachable()"]));
    expect(analyze(program, &["--format", "json", "--fact", "constant"]), &["constant(x, 1)", "!isSet(x)"]);
    assert!(analyze(program, &["--explain", "constant(x, 1)", "--at", "no"]).stdout.contains("rule `never_false`"));
}

#[test]
fn the_flow_insensitive_mode_has_one_set_of_facts() {
    let program = "proc main() { x := 1; p := &x; at: q := p; p := &y; }";
    expect(analyze(program, &["--format", "json"]), &["mayPointTo(p, x)", "!mayPointTo(q, x)"]);
    expect(
        analyze(program, &["--format", "json", "--flow-insensitive"]),
        &["mayPointTo(q, x)", "mayPointTo(q, y)", "!constant(x, 1)"],
    );
    let why = analyze(program, &["--flow-insensitive", "--explain", "mayPointTo(q, y)", "--at", "at"]).stdout;
    assert!(why.contains("`q := p`") && why.contains("`p := &y`"), "{why}");
}

#[test]
fn explanations_name_the_rules_and_the_losses() {
    let program = "proc main(n) {\n x := 3;\n y := x + 1;\n if n goto b else at;\n b: x := read;\n at: print y;\n}";
    let explain =
        |fact: &str, place: &str| analyze(program, &["--explain", fact, "--at", place]).expect_status(0).stdout;
    let derived = explain("constant(y, 4)", "at");
    assert!(
        derived.contains("constant(y, 4) by rule `assign` at line 3")
            && derived.contains("constant(x, 3) by rule `assign` at line 2"),
        "{derived}"
    );
    let lost = explain("constant(x, _)", "6");
    assert!(
        lost.contains("constant(x, 3) is lost at line 5, `x := read`: ")
            && lost.contains("from line 4 but not from line 5"),
        "{lost}"
    );
    assert!(explain("range([y * y - 1])", "main:at").contains("range([y * y - 1]; 15, 15)"));
    assert!(explain("dead(x)", "b").contains("rule `overwritten`"));
    assert!(explain("dead(y)", "b").contains("lost at line 6"));
    assert!(explain("constant(n, 5)", "2").contains("no rule derives it"));
    assert_eq!(analyze(program, &["--explain", "isSet(y)", "--at", "at", "--format", "json"]).json()["holds"], true);
}

#[test]
fn bad_questions_get_clear_errors() {
    let program = "proc main() { at: x := 1; } proc f() { at: skip; }";
    for (arguments, message) in [
        (&["--fact", "constnat"][..], "did you mean `constant`?"),
        (&["--at", "at"], "as in `main:at`"),
        (&["--at", "nowhere"], "has no label `nowhere`"),
        (&["--at", "99"], "no statement at line 99"),
        (&["--at", "1", "--explain", "constant(q, 1)"], "`q` is no Var of procedure `main`"),
        (&["--at", "1", "--explain", "constant(x"], "cannot read the fact"),
        (&["--at", "1", "--explain", "constant(x, 1, 2)"], "has 2 arguments"),
        (&["--procedure", "mian"], "has no procedure `mian`"),
        (&["--context", "calls"], "calls:K"),
    ] {
        let outcome = analyze(program, arguments).expect_status(2);
        assert!(outcome.stderr.contains(message), "{outcome:?}");
    }
}

#[test]
fn rules_run_only_when_proved_for_the_programs_integers() {
    let program = "proc main() { x := 0; at: print x; }";
    let rules =
        |premise: &str| format!("meta X: Var; fact zero(X) means X == 0; rule set: if {premise} then zero(X)@out;");
    expect(with_rules(&rules("stmt[X := 0]"), program, &["--format", "json"]), &["zero(x)"]);
    assert!(with_rules(&rules("assigns(X)"), program, &[]).expect_status(1).stdout.contains("rule `set` is unsound"));
    let narrow = with_rules(&format!("integers i8; {}", rules("stmt[X := 0]")), program, &[]).expect_status(2);
    assert!(narrow.stderr.contains("not proved for the program's i64 integers"), "{narrow:?}");
}

#[test]
fn rules_that_are_not_monotone_end_with_a_warning() {
    let rules = "meta X: Var; fact flip(X) means true; rule toggle: if !flip(X)@in then flip(X)@out;";
    let outcome = with_rules(rules, "proc main(x) { at: skip; skip; goto at; }", &[]).expect_status(0);
    assert!(outcome.stderr.contains("rule `toggle` is not monotone"), "{outcome:?}");
}

#[test]
fn rules_that_could_derive_for_ever_end() {
    let rules = "meta X: Var, C: Int, A, B, E: Expr; integers unbounded;
        fact above(X, C) means X > C;
        rule set: if stmt[X := C] then above(X, C - 1)@out;
        rule keep: if above(X, C)@in && !assigns(X) && !addressTaken(X) then above(X, C)@out;
        rule lower: if above(X, C) then above(X, C - 1);
        fact number(E) means isInt(E);
        rule known: if above(X, C) then number([X]);
        rule sum: if E == [A + B] && number(A) && number(B) then number(E);
        rule padded: if number([A + 0]) then number(A);";
    let program = "integers unbounded; proc main() { x := 5; h: y := x; if y goto h else at; at: print x + x; }";
    expect(with_rules(rules, program, &["--format", "json"]), &["above(x, 4)", "above(x, 3)", "number([x + x])"]);
}

#[test]
fn a_may_fact_that_cannot_be_computed_in_full_is_refused() {
    let (program, fact) = ("proc main() { at: goto at; }", "meta C: Int; may fact count(C) means false;");
    let unbound = with_rules(&format!("{fact} rule all: if true then count(C)@out;"), program, &[]).expect_status(2);
    assert!(unbound.stderr.contains("`C` would have to range over every Int"), "{unbound:?}");
    let counting =
        format!("{fact} rule first: if true then count(0)@out; rule next: if count(C)@in then count(C + 1)@out;");
    assert!(with_rules(&counting, program, &[]).expect_status(2).stderr.contains("`count` keeps growing"));
    let at_one_point = counting.replace("count(C)@in then count(C + 1)@out", "count(C) then count(C + 1)");
    assert!(with_rules(&at_one_point, program, &[]).expect_status(2).stderr.contains("`count` keeps growing"));
}

#[test]
fn a_case_of_a_premise_needs_no_value_for_the_metavariables_of_the_others() {
    let rules = "integers i64; meta X, Y: Var, C: Int;
        fact constant(X, C) means X == C;
        fact number(X) means isInt(X);
        fact isSet(X) means defined(X);
        rule given: if stmt[X := read] || stmt[X := C] then number(X)@out;
        rule kept: if stmt[skip] && !addressTaken(X) && (number(X)@in || constant(Y, C)@in && X == Y)
            then isSet(X)@out;";
    let program = "proc main() { x := read; skip; at: print x; }";
    expect(with_rules(rules, program, &["--format", "json"]), &["isSet(x)"]);
    let why = with_rules(rules, program, &["--explain", "isSet(x)", "--at", "at"]).stdout;
    assert!(why.contains("rule `kept`") && why.contains("rule `given`"), "{why}");
}

#[test]
fn a_may_fact_is_drawn_in_a_procedure_without_variables() {
    let rules = "integers i64; meta X: Var; may fact reached() means true;
        rule no_variable: if forall X . !stmt[skip] && !uses(X) then reached()@out;
        rule some_variable: if isParameter(X) || !isParameter(X) then reached()@out;";
    expect(with_rules(rules, "proc main() { skip; at: print 1; }", &["--format", "json"]), &["reached()"]);
}

#[test]
fn every_format_keeps_the_users_text_as_text() {
    let program = "proc main(lt) { // </script><b>\n p := &lt; at: if lt < 1 goto at else out; out: }";
    let page = analyze(program, &["--format", "html"]).expect_status(0).stdout;
    assert!(
        page.contains("&lt;/script&gt;&lt;b&gt;") && page.contains("p := &amp;lt") && page.contains("rule address:"),
        "{page}"
    );
    let graph = analyze(program, &["--format", "dot"]).expect_status(0).stdout;
    assert!(
        graph.contains("p := &amp;lt") && graph.contains("mustPointTo(p, lt)") && graph.matches(" -> ").count() == 3,
        "{graph}"
    );
}

#[test]
fn every_example_can_be_analysed_in_every_format() {
    for path in files_under("examples", "il") {
        for format in ["text", "json", "dot", "html"] {
            let arguments =
                ["analyze", path.to_str().unwrap(), "--format", format, "--every-statement", "--context", "calls:1"];
            assert!(rhodite(&arguments).expect_status(0).stdout.contains("main"));
        }
    }
}

#[test]
fn a_fact_that_arrives_from_another_block_can_still_be_killed() {
    let program = "proc main(p) {\n if *p goto last else last;\n last: *p := 0;\n}";
    let workspace = support::Workspace::with(&[("branch.il", program)]);
    let facts =
        |place| workspace.run(&["analyze", "branch.il", "--fact", "deadCell", "--at", place]).expect_status(0).stdout;
    assert_eq!((facts("last").trim(), facts("2").trim()), ("deadCell([p])", ""));
}

/// The listing without its gutter and its indentation.
fn rows(listing: &str) -> Vec<&str> {
    listing.lines().skip(1).map(|line| line.split_once('|').unwrap().1.trim()).collect()
}

#[test]
fn the_listing_shows_changes_and_the_variables_in_use() {
    let program =
        "proc main(n) { a := 1; b := 2; t := a + n; if n < 5 goto one else two; one: print b; two: u := a + n; }";
    let listing = |flags: &[&str]| analyze(program, &[&["--fact", "constant,holds,isTrue"], flags].concat()).stdout;
    let start = ["a := 1;", "+ constant(a, 1)", "b := 2;", "+ constant(b, 2)", "t := a + n;", "+ holds(t, [a + n])"];
    let (test, end) = ("if n < 5 goto one else two;", ["u := a + n;", "+ holds(u, [a + n])", "return;"]);
    let (one, two) = ("= constant(b, 2)", "= constant(a, 1), holds(t, [a + n])");
    let middle = [test, "T isTrue([n < 5])", "one:", one, "print b;", "two:", two];
    assert_eq!(rows(&listing(&[])), [&start[..], &middle, &end].concat());

    let two = "= constant(a, 1), constant(b, 2), holds(t, [a + n])";
    let middle = [test, "one:", &format!("{two}, isTrue([n < 5])"), "print b;", "two:", two];
    assert_eq!(rows(&listing(&["--all-facts"])), [&start[..], &middle, &end].concat());
}

#[test]
fn facts_that_are_too_many_to_list_are_counted() {
    let program = format!("proc main() {{ {} }}", (0..30).map(|at| format!("v{at} := 1; ")).collect::<String>());
    let listing = |flags: &[&str]| analyze(&program, &[&["--fact", "dead"], flags].concat()).stdout;
    assert_eq!(rows(&listing(&[]))[0], "= dead(v0), dead(v1), dead(v2), ... 27 more dead");
    assert_eq!(listing(&["--all-facts"]).matches("dead(").count(), 30);
}

#[test]
fn reports_grow_with_the_program() {
    // Each block has facts about every earlier variable, and each allocation adds a fact about every earlier one.
    let program = |count: usize| {
        let block =
            |at: usize| format!("l{at}: v{at} := n + {at}; p{at} := new 1; if v{at} goto out else l{};\n", at + 1);
        let uses: String = (0..count).map(|at| format!("p{at}[0] := v{at};\n")).collect();
        format!("proc main(n) {{\n{}l{count}: {uses}out: }}", (0..count).map(block).collect::<String>())
    };
    let growth = |flags: &[&str]| {
        let [small, large] = [25, 75].map(|count| analyze(&program(count), flags).expect_status(0).stdout.len());
        large as f64 / small as f64
    };
    for format in ["text", "dot", "html"] {
        assert!(growth(&["--format", format]) < 3.5, "{format}");
    }
    assert!(growth(&["--all-facts"]) > 7.0);
}

#[test]
fn a_block_shows_only_facts_that_json_has_and_all_those_about_its_variables() {
    for path in files_under("examples", "il") {
        let run =
            |flags: &[&str]| rhodite(&[&["analyze", path.to_str().unwrap(), "--procedure", "main"], flags].concat());
        let (listing, report) = (run(&[]).stdout, run(&["--format", "json"]).json());
        let listing = rows(&listing).join("\n").replace(",\n", ", ");
        for (label, all) in report["procedures"][0]["labels"].as_object().unwrap() {
            let mut block = listing.split(&format!("\n{label}:\n")).nth(1).unwrap().lines();
            let Some(shown) = block.next().unwrap().strip_prefix("= ") else { continue };
            let shown: Vec<String> = shown[..shown.len() - 1].split("), ").map(|fact| format!("{fact})")).collect();
            let all: Vec<&str> = all.as_array().unwrap().iter().map(|fact| fact.as_str().unwrap()).collect();
            assert!(shown.iter().all(|fact| all.contains(&&**fact)), "{path:?} at {label}: {shown:?}");
            for variable in shown.iter().filter_map(|fact| fact.strip_prefix("isSet(")?.strip_suffix(')')) {
                let is_about = |fact: &&&str| {
                    fact.split(['(', ',', ';', ')']).nth(1).unwrap().trim_matches(['[', ']']) == variable
                };
                assert!(
                    all.iter().filter(is_about).all(|fact| shown.contains(&fact.to_string())),
                    "{path:?} at {label}"
                );
            }
        }
    }
}

#[test]
fn streamed_json_is_laid_out_as_a_whole_value_would_be() {
    let large: String = (0..160).map(|at| format!("l{at}: v{at} := {at};")).collect();
    let program = format!("proc main() {{ call f(1); call f(2); call g(); }} proc g() {{ {large} }} proc f(x) {{ }}");
    for flags in [&["--context", "local"][..], &["--context", "calls:1", "--every-statement"]] {
        let outcome = analyze(&program, &[&["--format", "json", "--fact", "constant"], flags].concat());
        assert!(outcome.stdout == format!("{:#}\n", outcome.json()));
        assert_eq!(outcome.json()["procedures"][1]["labels"]["l159"].as_array().unwrap().len(), 159);
    }
}

#[test]
fn control_characters_in_names_are_escaped() {
    let name = "c\u{1b}[31m\n\u{9b}";
    let instructions = serde_json::json!([
        {"op": "const", "dest": name, "type": "int", "value": 1}, {"label": name}, {"op": "print", "args": [name]},
    ]);
    let program = serde_json::json!({"functions": [{"name": "main"}, {"name": name, "instrs": instructions}]});
    let workspace = Workspace::with(&[("p.json", &program.to_string())]);
    for flags in
        [&[][..], &["--format", "dot"], &["--format", "html"], &["--at", name], &["--table", "lv"], &["--dominators"]]
    {
        let output = workspace.run(&[&["analyze", "p.json"], flags].concat()).expect_status(0).stdout;
        assert!(!output.contains(['\u{1b}', '\u{9b}']), "{flags:?}: {output}");
        assert!(output.replace("\\\\", "\\").contains(r"c\u001b[31m\u000a\u009b"), "{flags:?}: {output}");
    }
}

const MIXED: &str = "integers mixed;
    operator mix(a: i8, b: i8, c: i8, d: i64): i8 = d ? a + b : c;
    proc next(a: i8, b: i32): i32 { print a; return b + 1; }
    proc main(n: i8, p) {
        var a, m: i8; var b, c: i32;
        a := 127; a := a + 1; b := 127; b := b + 1; c := call next(a, b); m := mix(n, n, a, p);
        assume n < 10;
    at: print mix(n, n, a, p); print i8(*p); print i32(*p) + 1;
    }";

#[test]
fn each_variable_of_a_mixed_program_has_facts_of_its_own_width() {
    let outcome = analyze(MIXED, &["--context", "summaries", "--at", "at", "--format", "json"]);
    let report = outcome.expect_status(0).json();
    let facts = report["facts"].as_array().unwrap();
    for fact in ["constant(a, -128)", "constant(b, 128)", "range([c]; 129, 129)", "range([n]; -128, 9)", "isInt(n)"] {
        assert!(facts.contains(&fact.into()), "{fact} in {facts:?}");
    }
    assert!(facts.contains(&"holds(m, [mix(n, n, a, p)])".into()) && !facts.contains(&"isInt(p)".into()));
}

#[test]
fn a_fact_that_is_asked_about_takes_its_widths_from_its_arguments() {
    let holds = |fact: &str| {
        let outcome = analyze(MIXED, &["--explain", fact, "--at", "at", "--format", "json"]);
        outcome.expect_status(0).json()["holds"] == true
    };
    for fact in [
        "constant(a, 128)",
        "constant(_, -128)",
        "less([n], [10])",
        "range([b * 2]; 256, _)",
        "holds(m, [mix(n, n, a, p)])",
    ] {
        assert!(holds(fact), "{fact}");
    }
    assert!(holds("constant(_, i32(128))") && !holds("constant(_, i16(128))") && !holds("constant(b, -128)"));
    let refused = analyze(MIXED, &["--explain", "constant(a, 300)", "--at", "at"]).expect_status(2);
    assert!(refused.stderr.contains("do not have widths that `constant` allows"), "{}", refused.stderr);
}

#[test]
fn every_report_takes_a_mixed_program() {
    for (flags, expected) in [
        (&["--format", "text"][..], "proc next(a: i8, b: i32): i32"),
        (&["--format", "dot"], "constant(b, 128)"),
        (&["--format", "html"], "constant(b, 128)"),
        (&["--table", "very-busy-expressions"], "{i32(*p + 1)}"),
        (&["--table", "live-variables", "--strong-updates"], "{a, n, p}"),
        (&["--trace", "--fact", "constant"], "constant(a, -128)"),
    ] {
        let outcome = analyze(MIXED, flags).expect_status(0);
        assert!(outcome.stdout.contains(expected), "{flags:?}: {}", outcome.stdout);
    }
    let refused = analyze(MIXED, &["--table", "signs"]).expect_status(2);
    assert!(refused.stderr.contains("is for unbounded integers, and the program has mixed"));
}

#[test]
fn a_may_fact_is_drawn_at_every_width_of_an_unbound_width_variable() {
    let rules = "integers mixed; width N in 1, 7, 64, 128; meta C: Int;
        may fact allOnes(C: Int<N>) means C == -1;
        rule each: if C == -1 then allOnes(C)@out;";
    for width in ["i1", "i7", "i64", "i128"] {
        let flags = ["--explain", &format!("allOnes({width}(-1))"), "--at", "at", "--format", "json"];
        let outcome = with_rules(rules, "integers mixed; proc main() { at: skip; }", &flags);
        assert_eq!(outcome.expect_status(0).json()["holds"], true, "{width}");
    }
}

#[test]
fn a_loop_without_an_exit_keeps_no_fact_of_a_width_that_its_rules_were_not_proved_for() {
    let rules = "integers mixed; meta B: Var<i8>;
        backward fact deadByte(B) means unobserved(&B);
        rule keep: if deadByte(B)@out && !uses(B) && !addressTaken(B) then deadByte(B)@in;";
    let program = "integers mixed; proc main(a: i8, b: i32) { at: goto at; }";
    expect(with_rules(rules, program, &["--format", "json"]), &["deadByte(a)", "!deadByte(b)"]);
}

#[test]
fn a_rule_that_lists_every_kind_of_expression_is_refused_where_there_is_another() {
    let rules = "integers i64; meta X, Y: Var, E: Expr;
        fact zero(X) means X == 0;
        def isCompound(E) = exists Y . E == [&Y] || E == [*_] || E == [&_[_]]
            || E == [_ ? _ : _] || E == [-_] || E == [_ + _];
        rule listing: if stmt[X := E] && E == [0] && !isCompound(E) then zero(X)@out;";
    with_rules(rules, "proc main() { x := 0; }", &[]).expect_status(0);
    let refused = with_rules(rules, "operator one(a) = 1; proc main() { x := one(0); }", &[]).expect_status(2);
    assert!(refused.stderr.contains("`listing` is not proved for programs that define operators"));
}
