//! Described languages through the command line: the built-in three, users' own, and their errors.

use itertools::Itertools;

use crate::support::{self, Outcome, ROOT, Workspace};

fn run(file: &str, program: &str, flags: &str, input: &str) -> Outcome {
    let arguments = ["run", file].into_iter().chain(flags.split_whitespace()).collect_vec();
    Workspace::with(&[(file, program)]).run_with_input(&arguments, input)
}

#[track_caller]
fn output(file: &str, program: &str, flags: &str, input: &str) -> String {
    run(file, program, flags, input).expect_status(0).stdout.split_whitespace().join(" ")
}

#[track_caller]
fn assert_refused(outcome: Outcome, place: &str, message: &str) {
    let error = outcome.expect_status(2).stderr;
    assert!(error.contains(message) && error.contains(place), "expected `{message}` at {place}:\n{error}");
}

#[test]
fn while_has_recursion_results_and_globals() {
    let fibonacci = std::fs::read_to_string(format!("{ROOT}/examples/textbook/fibonacci.while")).unwrap();
    assert_eq!(output("p.while", &fibonacci, "", "10"), "55 177");
    let through_a_caller = "g := 1; call outer; write g
        proc outer is call inner(2); call inner(3) end
        proc inner(val by) is read(step); g := g * by + step end";
    assert_eq!(output("p.while", through_a_caller, "", "10 20"), "56");
    let shadowed = "proc p(val x) is x := x + 1; y := x end x := 5; call p(x)";
    assert_eq!(output("p.while", shadowed, "--final-memory", ""), "x=5 y=6");
    let unbounded = "done := 2; while not done > 99999999999999999999 do done := done * done; write done";
    assert_eq!(output("p.while", unbounded, "", ""), "340282366920938463463374607431768211456");
}

#[test]
fn guarded_commands_choose_among_enabled_guards() {
    let choice = "if x > 0 -> out!1 [] A[5] > 0 -> out!2 [] x < 0 -> out!3 [] true -> out!4 fi";
    let outputs = |language: &str| {
        let flags = |seed| format!("--set x=1 --set A=[1] --language {language} --seed {seed}");
        (0..8).map(|seed| output("p.gcl", choice, &flags(seed), "")).sorted().dedup().join(" ")
    };
    assert_eq!(outputs("gcl"), "1 4");
    assert_eq!(outputs("gcl-deterministic"), "1");
    let stuck = run("p.gcl", "skip;\nif x > 0 -> skip [] x < 0 -> skip fi", "", "").expect_status(1).stderr;
    assert!(stuck.contains("stuck at q1: no guard holds") && stuck.contains("p.gcl:2"), "{stuck}");
}

#[test]
fn channels_are_queues() {
    assert_eq!(
        output("p.gcl", "c!3; in?A[1]; c!A#; c?x; c?y", "--set c=[1] --set A=[0;2] --final-memory", "9"),
        "A=[0,9] x=1 y=3 c=[2]"
    );
    run("p.gcl", "c?x", "", "5").expect_status(1);
}

#[test]
fn microc_has_scopes_records_jumps_and_exceptions() {
    for (program, expected) in [
        ("{ int x; x := 1; { int x; write x; x := 2; } write x; }", "0 1"),
        ("{ int x; int[2] x; x[1] := 4; write x[0] + x[1]; }", "4"),
        ("{ int i; while (i < 2) { int[200] A; write A[199]; A[199] := 7; i := i + 1; } }", "0 0"),
        ("{ {int a; int b} R; R := (1, 2); R := (R.b, R.a); write R.a; write R.b; }", "2 1"),
        ("{ {int a} R; int x; R := (3); x := (R.a); x := (x) + 1; write x; }", "4"),
        ("for (i := 0; i < 5; i := i + 1;) { if (i = 1) continue; if (i = 3) break; write i; }", "0 2"),
        ("do { i := i + 1; if (i < 3) continue; write i; } while (i < 4)", "3 4"),
        ("while (true) { while (true) break; write 1; break; }", "1"),
        ("try { throw b; } catch (a) { write 1; } catch (b) { write 2; } write 3;", "2 3"),
        ("try { try { throw a; } catch (a) { throw b; } catch (b) { write 1; } } catch (b) { write 2; }", "2"),
        ("try { try { throw b; } catch (a) { write 1; } catch (b) { throw a; } } catch (a) { write 2; }", "2"),
        ("if (false) if (true) write 1; else write 2; write 3;", "3"),
        ("", ""),
    ] {
        assert_eq!(output("p.microc", program, "", ""), expected, "{program}");
    }
}

#[test]
fn errors_in_programs_point_at_the_place() {
    for (file, program, place, message) in [
        ("p.gcl", "x := 1;\nif x > 0 -> skip", ":2:17", "`fi`"),
        ("p.gcl", "x := 1 +\n;", ":2:1", "expected operand, found `;`"),
        ("p.gcl", "x := 2 − 1", ":1:8", "a Unicode minus"),
        ("p.gcl", "A[0] := 1;\nA := 2", ":2:1", "`A` is an array, but is used here as a variable"),
        ("p.while", "call fob(1)\nproc fib(val n) is skip end", ":1:6", "did you mean `fib`?"),
        ("p.while", "proc f(val n) is skip end\ncall f(1, 2)", ":2:6", "takes 1 argument(s), but this call has 2"),
        ("p.while", "proc f() is skip end\nx := call f()", ":2:11", "`f` has no result"),
        ("p.while", "proc f is skip end\nproc f is skip end skip", ":2:6", "defined twice"),
        ("p.while", "proc f(val a, a) is skip end skip", ":1:15", "declared twice"),
        ("p.microc", "{ int total;\n  totl := 1; }", ":2:3", "did you mean `total`?"),
        ("p.microc", "{ x := 1;\n  int x; }", ":1:3", "`x` is not declared"),
        ("p.microc", "skip;\nbreak;", ":2:1", "nothing around it gives `break` a meaning"),
        ("p.microc", "try { skip; } catch (a) {\nthrow a; }", ":2:7", "gives `a` a place to go"),
        ("p.microc", "{ {int a; int b} R;\nR := (1, 2, 3); }", ":2:1", "has 2 field(s), but this gives 3"),
        ("p.microc", "{ {int a} R;\nR.b := 1; }", ":2:3", "`R` has no field `b`"),
        ("p.microc", "{ int[0] A; }", ":1:3", "the length of an array"),
    ] {
        assert_refused(run(file, program, "", ""), place, message);
    }
}

#[test]
fn bad_initial_memories_are_explained() {
    for (flags, message) in [
        ("", "needs the exact first value of `A`"),
        ("--set A=[1] --set total=1..", "needs the exact first value of `total`"),
        ("--set A=1", "it is an array"),
        ("--set total=[1]", "it is a variable"),
        ("--set totals=1", "did you mean `total`?"),
        ("--set total=5..1", "is empty"),
        ("--set A=[1] -- 3", "takes no arguments"),
    ] {
        assert_refused(run("p.gcl", "total := A[0]", flags, ""), "", message);
    }
}

#[test]
fn deep_programs_are_refused_and_long_ones_run() {
    for (open, middle, close) in [("(", "1", ")"), ("-", "1", ""), ("1+", "1", ""), ("A[", "0", "]")] {
        let program = format!("x := {}{middle}{}", open.repeat(20_000), close.repeat(20_000));
        assert_refused(run("p.gcl", &program, "", ""), "p.gcl:1", "deep");
    }
    assert_refused(run("p.microc", &("{".repeat(600) + &"}".repeat(600)), "", ""), "p.microc:1", "deep");
    assert_eq!(output("p.gcl", &"x := x + 1;\n".repeat(3000), "--final-memory", ""), "x=3000");
}

const NUMBERS: &str = "all = { n+ }\nn = @{ ASCII_DIGIT }\nn => number;\n";

fn with_description(description: &str, program: &str) -> Outcome {
    Workspace::with(&[("l.language", description), ("p", program)]).run(&["run", "p", "--language", "l.language"])
}

#[test]
fn errors_in_descriptions_point_at_the_place() {
    for (addition, place, message) in [
        ("more = { missing }", ":4:10", "rule missing is undefined"),
        ("more = { more ~ n }", ":4:10", "left-recursive"),
        ("more = { n ~ }", ":4:14", "in the grammar: expected"),
        ("more = { n", ":4:8", "never closed"),
        ("alll(a) => a;", ":4:1", "did you mean `all`?"),
        ("all(a) => { block b { print c; } }", ":4:29", "`c` is no child or label"),
        ("all(a) => { block b { print a & 1; } }", ":4:29", "does not exist for unbounded integers"),
        ("all(a) => { a := 1; }", ":4:15", "go inside a `block`"),
        ("all(a) => { block b { print a.size; } }", ":4:31", "no production has an attribute `size`"),
        ("all(a, b) => { }", ":4:1", "no clause of `all` takes the 1 children"),
        ("all(a) => { goto a; }", ":4:18", "`a` is not a label"),
        ("all(a) => { block b uses(a); }", ":4:19", "this block has no meaning"),
        ("all(a) => { }\nall(b) => { }", ":5:1", "an earlier clause"),
        ("integers i7;", ":4:10", "expected i8"),
        ("", ":3:1", "has a value, but steps are needed"),
    ] {
        assert_refused(with_description(&format!("{NUMBERS}{addition}"), "1"), &format!("l.language{place}"), message);
    }
    assert_refused(with_description("extends \"l.language\";", "1"), "l.language:1", "in a cycle");
}

#[test]
fn a_description_can_extend_another_and_choose_its_integers() {
    let description = "extends \"while\"; integers i8; variables local;
        command = { swap | write | assignment }
        swap = { \"swap\" ~ name ~ name }
        swap(a, b) => { temporary old; block swap { old := a; a := b; b := old; } }";
    let outcome = with_description(description, "x := 127 + 1; y := 2; swap x y; write x; write y");
    assert_eq!(outcome.expect_status(0).stdout, "2\n-128\n");
}

#[test]
fn the_library_reports_in_the_programs_own_names() {
    let workspace = Workspace::with(&[("p.microc", "{ {int f; int g} R;\nR.f := 2 + 3;\nwrite R.f; }")]);
    let report =
        workspace.run(&["analyze", "p.microc", "--fact", "constant", "--format", "json"]).expect_status(0).json();
    assert_eq!(report["procedures"][0]["labels"]["qe"], serde_json::json!(["constant(R.f, 5)", "constant(R.g, 0)"]));
}

#[test]
fn the_tutorial_goes_from_a_grammar_to_a_proved_analysis() {
    let command = |line: &str, input: &str| {
        let folder = std::path::Path::new(ROOT).join("examples/tally");
        support::finish(support::command(&folder, &line.split(' ').collect_vec()), input)
    };
    assert_eq!(command("run squares.tally --language tally.language", "5").expect_status(0).stdout, "25\n");
    assert!(command("check hasty.rules", "").expect_status(1).stdout.contains("rule `add` is unsound"));
    let found = command("analyze squares.tally --language tally.language --rules natural.rules --at qe", "");
    assert_eq!(found.expect_status(0).stdout.split_whitespace().join(" "), "natural(total) natural(odd)");
    command("fuzz natural.rules --language tally.language --corpus squares.tally --programs 50 --no-save", "")
        .expect_status(0);

    let tutorial = std::fs::read_to_string(format!("{ROOT}/docs/tutorial.md")).unwrap();
    let files = ["tally.language", "squares.tally", "natural.rules", "hasty.rules"];
    let sources = files.map(|file| std::fs::read_to_string(format!("{ROOT}/examples/tally/{file}")).unwrap()).concat();
    let quoted = tutorial.split("```text\n").skip(1).flat_map(|block| block.split("```").next().unwrap().lines());
    assert_eq!(
        quoted.filter(|line| !sources.contains(line)).collect_vec(),
        [""; 0],
        "the tutorial misquotes its files"
    );
}

#[test]
fn descriptions_that_would_exhaust_the_machine_are_refused() {
    let numbered = |count: usize, item: &dyn Fn(usize) -> String| (0..count).map(item).join(" ");
    for (addition, message) in [
        ("more = { n{1000000000} }".to_owned(), "repetitions written out"),
        (format!("more = {{ {}n{} }}", "(".repeat(40), ")+".repeat(40)), "repetitions written out"),
        (format!("more = {{ n{} }}", "{1}".repeat(100_000)), "500 operators"),
        (format!("more = {{ n {} */ }}", "/* ".repeat(100_000)), "never closed"),
        (numbered(2000, &|at| format!("p{at} = {{ p{} }}", at + 1)), "too long a chain"),
        (numbered(60, &|at| format!("p{at} = {{ p{0} ~ n | p{0} }}", at + 1)), "start alike"),
        (format!("all(a) => {{ {} }}", numbered(600, &|at| format!("l{at}:"))), "more than 500 names"),
        (numbered(600, &|at| format!("n.a{at} => 1;")), "more than 500 clauses"),
    ] {
        assert_refused(with_description(&format!("{NUMBERS}{addition}"), "1"), "l.language:4", message);
    }
}

#[test]
fn grammars_are_checked_across_productions_and_files() {
    for (description, message) in [
        ("a = { b? ~ c }\nb = { \"b\" }\nc = { a }", "`c` is left-recursive (c -> a -> c)"),
        ("extends \"while\"; numeral = { expression }", "is left-recursive"),
        ("a = { b* }\nb = { \"b\"? }", "will repeat infinitely"),
        ("a = { \"a\" }\na = { \"b\" }", "already defined"),
        ("a = { “a” }", "curly quote"),
    ] {
        assert_refused(with_description(description, "1"), "l.language:", message);
    }
    let commented =
        "all = { n /* } /* } */ } */ }\nn = @{ ASCII_DIGIT }\nn => number; all(n) => { block b { print n; } }";
    assert_eq!(with_description(commented, "7").expect_status(0).stdout, "7\n");
}

#[test]
fn programs_that_would_multiply_out_are_refused() {
    let chain = (0..1100).map(|at| format!("proc f{at} is g{at} := 1; call f{} end", at + 1)).join(" ");
    assert_refused(run("p.while", &format!("{chain} proc f1100 is skip end call f0"), "", ""), "p.while:1", "global");
    let fields = (0..501).map(|at| format!("int f{at}")).join("; ");
    assert_refused(run("p.microc", &format!("{{{fields}}} R;"), "", ""), "p.microc:1", "at most 500 fields");
}

#[test]
fn a_choice_in_brackets_may_start_with_a_bar() {
    let plain = include_str!("../../examples/tally/tally.language");
    let barred = plain.replace("{ numeral | name }", "{ | ( | numeral | name) }");
    assert_ne!(plain, barred);
    let workspace = support::Workspace::with(&[("barred.language", &barred), ("p.tally", "set n to 3\nshow n")]);
    assert_eq!(workspace.run(&["run", "p.tally", "--language", "barred.language"]).expect_status(0).stdout, "3\n");
}

#[test]
fn an_impossible_character_or_index_in_a_grammar_is_refused() {
    for (term, cause) in [
        (r#""\u{110000}""#, "no Unicode character"),
        (r#"^"\\\u{d800}""#, "no Unicode character"),
        (r"'a'..'\u{d800}'", "no Unicode character"),
        ("PEEK[-99999999999..]", "too large"),
    ] {
        let error = rhodite::Language::parse("bad", &format!("program = {{ {term} }}")).err().unwrap();
        assert!(error.message().contains(cause), "{error}");
    }
    assert!(rhodite::Language::parse("good", r#"program = { "\\u{d800}\u{41}" }"#).is_ok());
}
