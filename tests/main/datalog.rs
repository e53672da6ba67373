//! `rhodite datalog`, and its agreement with equations and with proved rules.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::{self, Outcome, Workspace, rhodite};

fn run(program: &str, facts: &[(&str, &str)]) -> Outcome {
    Workspace::with(&[&[("p.dl", program)], facts].concat()).run(&["datalog", "p.dl", "--format", "json"])
}

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

fn rows(report: &Value, relation: &str) -> Vec<Vec<String>> {
    let rows = report["relations"][relation].as_array().unwrap().iter();
    rows.map(|row| row.as_array().unwrap().iter().map(text).collect()).collect()
}

/// A relation on one line: `a,b c,d`.
fn tuples(report: &Value, relation: &str) -> String {
    rows(report, relation).iter().map(|row| row.join(",")).collect::<Vec<_>>().join(" ")
}

fn example(name: &str, flags: &[&str]) -> Value {
    let program = format!("examples/datalog/{name}.dl");
    rhodite(&[&["datalog", &program, "--format", "json"], flags].concat()).expect_status(0).json()
}

#[test]
fn control_flow_analysis_in_both_notations() {
    for name in ["control_flow", "control_flow_facts"] {
        let report = example(name, &[]);
        assert_eq!(tuples(&report, "C"), "1,x,4 3,y,2 5,x,4 6,x,4 8,z,7");
        assert_eq!(tuples(&report, "E"), "f,x,4 g,x,4 x,y,2 x,z,7");
        assert_eq!(report["proved"], json!(false));
    }
}

#[test]
fn the_textbooks_variables_range_over_all_constants() {
    let input = [("U.facts", "a\nb\n")];
    let report = run("PRED U(1)/0 P(2)/1 VAR u\nP(u,c) <- U(u)   P(c,u) <- U(u)", &input).expect_status(0).json();
    assert_eq!(tuples(&report, "P"), "a,c b,c c,a c,b");
    let report = run("PRED U(1)/0, Eq(2)/1, Neq(2)/2 VAR u, v Eq(u,u) ← U(u) Neq(u,v) ← ¬Eq(u,v)", &input).json();
    assert_eq!((tuples(&report, "Eq"), tuples(&report, "Neq")), ("a,a b,b".into(), "a,b b,a".into()));
    let refusal = run("PRED U(1)/0 P(1)/1 VAR u v\nP(u) <- U(u), !P(v), u != v", &input).expect_status(2).stderr;
    assert!(refusal.contains("the cycle is P -> !P"), "{refusal}");
    let refusal = run("PRED U(1)/0 Eq(2)/1 Neq(2)/1 VAR u v Neq(u,v) <- !Eq(u,v)", &input).expect_status(2).stderr;
    assert!(refusal.contains("give `Neq` rank 2"), "{refusal}");
}

#[test]
fn the_textbooks_encodings() {
    let reaching = tuples(&example("factorial", &[]), "RD");
    assert!(
        reaching.contains("q2,y,qs,q1 q3,x,?,qs q3,x,q3,q1 q3,y,q2,q3 qe,x,?,qs qe,x,q3,q1 qe,y,q2,q3 qe,y,qs,q1 qs")
    );
    let modulo = "q := 0; r := x; while r >= y do (r := r - y; q := q + 1); write r";
    let workspace = Workspace::with(&[("modulo.while", modulo)]);
    let path = workspace.path().join("modulo.while");
    let graph = ["--graph", path.to_str().unwrap()];
    assert_eq!(tuples(&example("faint", &graph), "SLV"), "1,x 1,y 2,x 2,y 3,r 3,y 4,r 4,y 5,r 5,y 6,r");
    assert!(tuples(&example("dangerous", &graph), "DV").starts_with("1,q 1,r 1,x 1,y 2,r 2,x 2,y 3,r 3,x 3,y 4,r"));
}

#[test]
fn files_in_and_out() {
    let program = r#"
        /* Types may come later. */ .decl edge(from: Node, to: Node, weight: Weight)
        .type Node <: symbol   .type Weight = number
        .decl start(n: Node)   .decl any()
        .input edge, start     .input start(IO=file, filename="more.csv", delimiter=",", headers=true)
        .decl near(n: Node, distance: Weight)
        .output near, any
        near(n, 0) :- start(n).
        near(m, d + w), any() :- near(n, d), edge(n, m, w), d + w <= 12. // a bound
    "#;
    let workspace = Workspace::with(&[
        ("p.dl", program),
        ("in/edge.facts", "\u{feff}a\tNew York\t10\r\nNew York\tNew York\t2\r\n\r\né\ta\t-3000000000\t\r\n"),
        ("in/start.facts", "a"),
        ("in/more.csv", "name\nb\n"),
    ]);
    let outcome = workspace.run(&["datalog", "p.dl", "-F", "in", "-D", "out/new"]).expect_status(0);
    assert!(outcome.stdout.contains("Not proved") && outcome.stdout.contains("near: 4 tuples"), "{}", outcome.stdout);
    assert_eq!(workspace.read("out/new/near.csv"), "New York\t10\nNew York\t12\na\t0\nb\t0\n");
    assert_eq!(workspace.read("out/new/any.csv"), "()\n");
    assert!(
        workspace.run(&["datalog", "p.dl", "-Fin", "-D-"]).stdout.contains("near\nn\tdistance\n===============\nNew")
    );
    for (facts, expected) in
        [("a\tb\t1\na b 1\n", "separated by tabs"), ("a\tb\t1\na\tb\t1.5", "`1.5` is not a number")]
    {
        workspace.write("in/edge.facts", facts);
        let stderr = workspace.run(&["datalog", "p.dl", "-F", "in"]).expect_status(2).stderr;
        assert!(stderr.contains(expected) && stderr.contains("edge.facts:2"), "{stderr}");
    }
}

#[test]
fn arithmetic_comparisons_and_disjunction() {
    for (rules, expected) in [
        ("r(2 + 3 * 4). r(-7 / 2). r(-7 % 2). r(-2 ^ 2). r(2 ^ 3 ^ 2). r(0x10 bor 0b11 bshl 2).", "-4 -3 -1 14 28 512"),
        ("r(9223372036854775807 + 1). r(max(1, 3000000000, 2)). r(lnot 5).", "-9223372036854775808 0 3000000000"),
        ("r(x) :- n(x), (x < 1; x > 2, x != 4).", "0 3"),
        ("r(x) :- n(x), !(x = 1; n(x + 2)), true.", "3 4"),
        ("r(x) :- n(x), (x + 1) * 2 = 6; x=-1, x<-0.", "-1 2"),
        ("r(y) :- y = x * x, x = z + 1, n(z), z >= 3.", "16 25"),
        ("r(12 / x) :- n(x), n(x - 1).", "3 4 6 12"),
        ("r(count) :- n(count), count > 3, \"a\\\"\" < \"b\".", "4"),
        ("r(?x) :- n(?x), !n(_).", ""),
    ] {
        let program = format!(".decl n, r(x: number) .output r() n(0). n(x+1):-n(x),x<4. {rules}");
        assert_eq!(tuples(&run(&program, &[]).expect_status(0).json(), "r"), expected, "{rules}");
    }
}

#[test]
fn faults_and_features_beyond_the_core_are_refused_by_name() {
    let deep = format!("a({}1).", "(".repeat(100_000));
    let wide = format!("a(x) :- a(x){}.", ", (a(x); b(x))".repeat(40));
    let choices = "(a(1); b(1)), ".repeat(12);
    let long = format!("a(1) :- {choices}{}true.", "a(1), ".repeat(100_000));
    let heads = format!("{}a(1) :- {choices}true.", "a(1), ".repeat(100_000));
    let grouped = format!("a(1) :- {}", "(".repeat(100_000));
    let columns = format!(".decl c({}x: number)", "x: number, ".repeat(500));
    for (items, expected) in [
        (".decl c(x: number) a(x) :- b(x). b(x) :- c(x). c(x) :- b(x), !a(x).", "the cycle is c -> !a -> b -> c"),
        ("a(x) :- !b(x).", "`x` is ungrounded"),
        ("a(x) :- b(y), x > y.", "`x` is ungrounded"),
        ("a(\"s\").", "expected a number"),
        ("a(1, 2).", "`a` has arity 1, not 2"),
        ("a(_) :- b(_).", "`_` cannot be in the head"),
        ("a(x) :- bb(x).", "did you mean `b`?"),
        ("a(1)\n.output a", "expected `.` after this"),
        ("b(0). a(1 / x) :- b(x).", "division by zero"),
        (".input a", "has no file"),
        (".type T = U .type U = T", "in terms of itself"),
        ("a(n) :- n = count : { b(_) }.", "aggregates (`count`)"),
        ("a(n) :- n = min x : b(x).", "aggregates (`min`)"),
        ("a(n) :- n = sum (x) : b(x).", "aggregates (`sum`)"),
        (".type Pair = [x: number, y: number]", "record types"),
        (".type E = Leaf {} | Node {x: number}", "algebraic data types"),
        (".comp C { }", "components (`.comp`)"),
        (".decl e(x: number, y: number) btree eqrel", "`eqrel`"),
        (".decl e(x: number) choice-domain x", "`choice-domain`"),
        (".decl e(x: float)", "the type `float`"),
        ("a(1.5).", "`float` numbers"),
        ("a(strlen(\"s\")).", "the functor `strlen`"),
        ("a(@f(1)).", "user-defined functors"),
        ("a(1) :- match(\"a\", \"a\").", "the constraint `match`"),
        ("a(x) <= a(y) :- x < y.", "subsumption"),
        ("#include \"other.dl\"", "`#include`"),
        (".limitsize a(n=3)", "`.limitsize`"),
        (".input a(columns=\"1\")", "`columns=1`"),
        (".pragma \"macro\" \"N=1\"", "pragma `macro`"),
        (".pragma legacy", "in quotes"),
        ("a(1). .plan 0: (1)", "must directly follow a rule"),
        ("a(x) :- b(x). .plan 0: (x)", "expected a number"),
        ("@[doc = \"a\"] a(1).", "annotations"),
        (".decl e(x: number<>)", "lattice columns"),
        (".decl e = debug_delta(a)", "`debug_delta`"),
        ("a(1) :- b(__LINE__).", "the macro `__LINE__`"),
        ("a(10.0.0.1).", "IP addresses"),
        ("a(1) :- \"C:\\dir\" = \"\".", "unknown escape `\\d`"),
        (".output a(IO=sqlite)", "`IO=sqlite`"),
        (&deep, "nested more deeply"),
        (&wide, "alternatives"),
        (&long, "multiply out"),
        (&heads, "multiply out"),
        (&grouped, "nested more deeply"),
        (&columns, "at most 500 columns"),
        (&"a(x):-b(x).".repeat(100_001), "the limit of 1000000 tokens"),
    ] {
        let stderr = run(&format!(".decl a, b(x: number)\n{items}"), &[]).expect_status(2).stderr;
        assert!(stderr.contains(expected) && stderr.contains("p.dl:"), "{expected}\n{stderr}");
    }
    let endless = Workspace::with(&[("p.dl", ".decl n(x: number) n(0). n(x + 1) :- n(x).")]);
    assert!(
        endless.run(&["datalog", "p.dl", "--max-tuples", "1000"]).expect_status(3).stderr.contains("more than 1000")
    );
}

/// Each statement has the label `sN`, where N is its node's number, and is on a path from the entry to the exit.
fn random_procedure(rng: &mut Rng, name: &str) -> String {
    let len = rng.usize(1..14);
    let mut text = format!("proc {name}(a) {{\n");
    for at in 1..=len {
        let [x, y, z] = [(); 3].map(|()| rng.choice(["a", "b", "c", "d"]).unwrap());
        let statement = match rng.u8(..9) {
            0..=2 => format!("{x} := {y} + {z}"),
            3 => format!("{x} := read"),
            4 => format!("print {x} * {y}"),
            5 => format!("{x} := call main({y})"),
            6 => format!("goto s{}, s{}", rng.usize(1..=len), at + 1),
            _ => format!("if {x} < {y} goto s{} else s{}", rng.usize(1..=len + 1), at + 1),
        };
        text += &format!("s{at}: {statement};\n");
    }
    text + &format!("s{}: return a;\n}}\n", len + 1)
}

type Facts = BTreeSet<Vec<String>>;

/// The leaves of a table of results, each with the keys that lead to it.
fn flatten(value: &Value, keys: &[String], into: &mut Facts) {
    match value {
        Value::Object(table) => {
            table.iter().for_each(|(key, inner)| flatten(inner, &[keys, std::slice::from_ref(key)].concat(), into))
        }
        Value::Array(members) => members.iter().for_each(|member| flatten(member, keys, into)),
        leaf => drop(into.insert([keys, &[text(leaf)]].concat())),
    }
}

#[test]
fn rules_equations_and_datalog_agree_on_random_programs() {
    let mut rng = Rng::with_seed(8);
    let names: Vec<String> = std::iter::once("main".to_owned()).chain((1..200).map(|n| format!("p{n}"))).collect();
    let procedures: BTreeMap<&str, String> =
        names.iter().map(|name| (&**name, random_procedure(&mut rng, name))).collect();
    let workspace = Workspace::with(&[("p.il", &procedures.values().cloned().collect::<String>())]);
    let path = workspace.path().join("p.il");
    let path = path.to_str().unwrap();

    let mut by_equations = BTreeMap::<&str, Facts>::new();
    for (name, relation) in [("live", "live"), ("reaching", "reaches"), ("available", "AE"), ("very_busy", "VB")] {
        let report =
            rhodite(&["solve", &format!("examples/equations/{name}.eq"), path, "--format", "json"]).expect_status(0);
        let facts = by_equations.entry(name).or_default();
        flatten(&report.json()["results"]["in"], &[], facts);
        assert!(facts.len() > 500);
        assert_eq!(*facts, Facts::from_iter(rows(&example(name, &["--graph", path]), relation)), "{name}");
    }

    let rules = ["--rules", "rules/dead_variables.rules", "--rules", "rules/extra/reaching_definitions.rules"];
    let report = rhodite(&[&["analyze", path, "--format", "json", "--context", "local"], &rules[..]].concat())
        .expect_status(0)
        .json();
    assert_eq!(report["procedures"].as_array().unwrap().len(), names.len());
    for procedure in report["procedures"].as_array().unwrap() {
        let name = procedure["name"].as_str().unwrap();
        let occurs =
            |variable: &&str| procedures[name].split(|c: char| !c.is_alphanumeric()).any(|word| word == *variable);
        let variables: Vec<&str> = ["a", "b", "c", "d"].into_iter().filter(occurs).collect();
        for (label, facts) in procedure["labels"].as_object().unwrap() {
            let node = format!("{name}:{}", &label[1..]);
            let at_node =
                |name: &str| by_equations[name].iter().filter(|fact| fact[0] == node && variables.contains(&&*fact[1]));
            let dead = variables.iter().filter(|variable| !at_node("live").any(|fact| fact[1] == **variable));
            let definition =
                |site: &str| site.split_once(':').map_or("entry".to_owned(), |(_, number)| format!("s{number}"));
            let reaches = at_node("reaching").map(|fact| format!("reaches({}, {})", fact[1], definition(&fact[2])));
            let expected: BTreeSet<String> = dead.map(|variable| format!("dead({variable})")).chain(reaches).collect();
            assert_eq!(facts.as_array().unwrap().iter().map(text).collect::<BTreeSet<_>>(), expected, "at {node}");
        }
    }
}

#[test]
fn a_unicode_minus_is_named_in_constants_and_in_facts() {
    let numbers = ".decl e(x: symbol, n: number) .input e .output e";
    for outcome in [run("PRED p(1)/1 VAR u p(x−1).", &[]), run(numbers, &[("e.facts", "a\t−1\n")])] {
        assert!(outcome.expect_status(2).stderr.contains("Unicode minus"));
    }
    assert_eq!(tuples(&run(numbers, &[("e.facts", "−1\t-1\n")]).expect_status(0).json(), "e"), "−1,-1");
}

#[test]
fn a_tuple_goes_round_a_long_cycle_of_relations() {
    let link = |at: usize| format!(".decl r{at}(x: number) r{}(x + 1) :- r{at}(x), x < 50000.\n", (at + 1) % 20_000);
    let program = (0..20_000).map(link).collect::<String>() + "r0(0). .output r7";
    assert_eq!(tuples(&run(&program, &[]).expect_status(0).json(), "r7"), "7 20007 40007");
}

fn relation(outcome: Outcome, name: &str) -> Value {
    outcome.expect_status(0).json()["relations"][name].take()
}

#[test]
fn strings_have_souffles_escapes() {
    let program = r#".decl s(x: symbol) .output s
        s("it\'s"). s("it's"). s("a\tb"). s("a\\tb"). s("\a\b\f\n\r\v\"")."#;
    assert_eq!(relation(run(program, &[]), "s"), json!([["\x07\x08\x0c\n\r\x0b\""], ["a\tb"], ["a\\tb"], ["it's"]]));
    let printed = Workspace::with(&[("p.dl", program)]).run(&["datalog", "p.dl"]).expect_status(0);
    assert!(printed.stderr.contains("`s` will not read back the same"), "{}", printed.stderr);
    assert_eq!(relation(run(r#"PRED s(1)/1 VAR u s("a\b\"")."#, &[]), "s"), json!([["a\\b\""]]));
}

#[test]
fn lines_of_facts_are_cut_as_souffle_cuts_them() {
    for (columns, parameters, text, expected, warning) in [
        ("s: symbol", "", "a\n\n \n", json!([[""], [" "], ["a"]]), ""),
        ("s: symbol", "", "", json!([]), ""),
        ("s: symbol", "headers=true", "s\n\n", json!([[""]]), ""),
        ("s: symbol, t: symbol", "", "a\tb\r\n\t\r\n\r\n", json!([["", ""], ["a", "b"]]), ""),
        ("n: number", "", "\n1\n \n", json!([[1]]), ""),
        ("s: symbol", "", "up\rdown\n", json!([["up\rdown"]]), ""),
        ("s: symbol", "", "é\r\r\nb\rc\r", json!([["b\rc"], ["é\r"]]), ""),
        ("s: symbol", "", "a\rb", json!([["a\rb"]]), "is read as one line"),
        ("s: symbol", "", "a\rb\r", json!([["a"], ["b"]]), ""),
        ("n: number", "", "1\t2\n3\tx\ty\n", json!([[1], [3]]), "further fields are ignored"),
        ("s: symbol, t: symbol", "delimiter=\",\"", "[a,b],c\n[,d\n", json!([["[", "d"], ["[a,b]", "c"]]), ""),
        ("", "", "()\n", json!([[]]), ""),
    ] {
        let outcome = run(&format!(".decl r({columns}) .input r({parameters}) .output r"), &[("r.facts", text)]);
        assert!(outcome.stderr.contains(warning) && outcome.stderr.is_empty() == warning.is_empty(), "{outcome:?}");
        assert_eq!(relation(outcome, "r"), expected, "{text:?}");
    }
}

#[test]
fn written_relations_read_back_the_same() {
    let declarations = ".decl one(s: symbol) .decl two(s: symbol, t: symbol) .output one, two";
    let writer = format!(r#"{declarations} one(""). one(" "). one("a\rb"). two(s, t) :- one(s), one(t)."#);
    let reader = format!(r#"{declarations} .input one(filename="one.csv") .input two(filename="two.csv")"#);
    let workspace = Workspace::with(&[("writer.dl", &writer), ("reader.dl", &reader)]);
    let written = workspace.run(&["datalog", "writer.dl", "-D", ".", "--format", "json"]).expect_status(0).json();
    assert_eq!(rows(&written, "two").len(), 9);
    assert_eq!(workspace.run(&["datalog", "reader.dl", "--format", "json"]).expect_status(0).json(), written);
}

#[test]
fn hints_to_souffle_change_no_result() {
    let program = r#"
        .pragma "legacy" .pragma "magic-transform" "*" .pragma "fact-dir" "in" .pragma "output-dir" "out"
        .decl edge(x: number, y: number) brie no_magic input
        .decl step(x: number, y: number) inline
        .decl path(x: number, y: number) btree overridable output printsize
        .decl magic(x: number) no_inline btree_delete
        magic(1).
        .printsize edge, magic
        step(x, y) :- edge(x, y).
        path(x, z) :- step(x, z); path(x, y), path(y, z).
        .plan 0: (1, 2), 1: (2, 1)"#;
    let workspace = Workspace::with(&[("p.dl", program), ("in/edge.facts", "1\t2\n2\t3\n"), ("edge.facts", "")]);
    let outcome = workspace.run(&["datalog", "p.dl"]).expect_status(0);
    assert!(outcome.stdout.ends_with("\nedge\t2\npath\t3\nmagic\t1\n") && outcome.stderr.is_empty(), "{outcome:?}");
    assert_eq!(workspace.read("out/path.csv"), "1\t2\n1\t3\n2\t3\n");
    let report = workspace.run(&["datalog", "p.dl", "-F", ".", "--format", "json"]).expect_status(0).json();
    assert_eq!(report["sizes"], json!({"edge": 0, "path": 0, "magic": 1}));
}

/// Solving such a part again for each tuple of the rest would take a billion steps or more.
#[test]
fn parts_of_a_body_that_share_no_variable_are_solved_once() {
    for rule in [
        "t(n + 1, 0) :- t(n, _), n < 30000, big(k), big(k + 1).",
        "t(n + 1, 0) :- t(n, _), n < 30000, big(i), big(j), big(k), i < j, j < k.",
        "t(n + 1, 0) :- t(n, _), n < 30000, t(k, _), !big(k + 30001).",
        "t(n + 1, k) :- t(n, _), n < 30000, big(k), !big(k - 1).",
        "t(n, 0) :- big(n). t(i + j, k) :- big(i), big(j), i < j, big(k), k < 0.",
    ] {
        let program = format!(
            ".decl big, last(n: number) .decl t(n: number, k: number) .output last
             big(0). big(n + 1) :- big(n), n < 30000. t(0, 0). last(n) :- t(n, _), n >= 30000. {rule}"
        );
        assert_eq!(relation(run(&program, &[]), "last"), json!([[30000]]), "{rule}");
    }
    let guarded = ".decl a, b, c(n: number) .output c b(0). c(n) :- a(n), b(k), 1 / k > 0.";
    assert_eq!(relation(run(guarded, &[]), "c"), json!([]));
}

#[test]
fn memory_is_limited_in_reading_evaluating_and_writing() {
    let digits = ".decl d(n: number) d(0). d(n + 1) :- d(n), n < 299.";
    let long = "s".repeat(10_000);
    let symbols: String = (0..100_000).map(|number| format!("s{number}\n")).collect();
    for (program, status, subject) in [
        (".decl p(a: number, b: number) p(a, b) :- d(a), d(b).".to_owned(), 3, "evaluation"),
        (".decl p() p() :- d(a), d(b), c = (a * 300 + b) * 2 ^ 40, d(c), c < 0.".to_owned(), 3, "evaluation"),
        (format!("d(n) :- {}true.", "d(n), ".repeat(100)), 3, "evaluation"),
        (".decl s(x: symbol) .input s".to_owned(), 2, "reading `./s.facts`"),
        (format!(".decl p(n: number, s: symbol) .output p p(n, \"{long}\") :- d(n)."), 3, "writing `./p.csv`"),
    ] {
        let workspace = Workspace::with(&[("p.dl", &format!("{digits} {program}")), ("s.facts", &symbols)]);
        let stderr = workspace.run(&["datalog", "p.dl", "--max-memory", "1"]).expect_status(status).stderr;
        assert!(stderr.contains(&format!("{subject} needs more than the limit of 1 MiB")), "{stderr}");
        assert!(!workspace.path().join("p.csv").exists());
        workspace.run(&["datalog", "p.dl", "--max-memory", "16"]).expect_status(0);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn the_default_limit_on_memory_fits_in_a_gigabyte() {
    let columns = (0..100).map(|column| format!("c{column}: number")).collect::<Vec<_>>().join(", ");
    let program = format!(
        ".decl d(n: number) d(0). d(n + 1) :- d(n), n < 9999. .decl p({columns}) p({}a, b) :- d(a), d(b).",
        "a, b, ".repeat(49)
    );
    let workspace = Workspace::with(&[("p.dl", &program)]);
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", "ulimit -v 1048576; exec \"$0\" datalog p.dl", env!("CARGO_BIN_EXE_rhodite")]);
    shell.current_dir(workspace.path()).env("RAYON_NUM_THREADS", "1");
    assert!(support::finish(shell, "").expect_status(3).stderr.contains("the limit of 700 MiB"));
}
