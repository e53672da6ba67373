//! `rhodite opt`.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::LazyLock;

use rayon::prelude::*;
use rhodite::{CheckOptions, ContextMode, Ending, IntModel, Optimized, Optimizer, Program, RuleSet, RunOptions};

use crate::support::cases::{Benchmark, Case, bril_benchmarks};
use crate::support::{ROOT, Workspace, files_under};

/// The output, the result, and whether the run blocked.
type Observed = (String, Option<String>, bool);

/// What a run shows and its instruction count, unless it gets stuck or goes on for long.
fn behaviour(program: &Program, arguments: &[String], steps: u64) -> Option<(Observed, u64)> {
    let (mut options, mut output) = (RunOptions::default(), Vec::new());
    (options.arguments, options.max_steps) = (arguments.to_vec(), steps);
    let run = program.run(&options, "6 -7 3".as_bytes(), &mut output).unwrap();
    let blocked = match run.ending {
        Ending::Returned => false,
        Ending::Blocked(_) => true,
        _ => return None,
    };
    Some(((String::from_utf8(output).unwrap(), run.result, blocked), run.instructions))
}

/// Compares `original` with what its optimised text reads back as, on small arguments.
fn assert_equivalent(original: &Program, optimized: &Optimized, is_bril: bool) {
    let text = optimized.program.to_source().unwrap();
    let reread =
        if is_bril { Program::parse_bril("optimised", &text) } else { Program::parse("optimised", &text) }.unwrap();
    let listing = original.to_string();
    let parameters = listing.split("proc main(").nth(1).and_then(|rest| rest.split(')').next()).unwrap();
    let (arity, mut rng, mut compared) = (parameters.split_terminator(',').count(), fastrand::Rng::with_seed(1), 0);
    for _ in 0..40 {
        let arguments: Vec<String> = (0..arity).map(|_| rng.i64(-2..5).to_string()).collect();
        let Some((expected, before)) = behaviour(original, &arguments, 10_000) else { continue };
        let (found, after) = behaviour(&reread, &arguments, 100_000).unwrap_or_else(|| panic!("{arguments:?}\n{text}"));
        assert_eq!(found, expected, "{arguments:?}\n{text}");
        assert!(!is_bril || after <= before, "{arguments:?}\n{text}");
        compared += 1;
    }
    assert!(compared > 0, "{original}");
}

/// Returns the rules that fired. With `UPDATE_EXPECTED` set, it rewrites the results in the file.
fn check_cases(path: &str, is_bril: bool) -> BTreeSet<String> {
    let (mut fired, mut updated, mut wrong) = (BTreeSet::new(), Vec::new(), Vec::new());
    let mut optimizer = None;
    for case in Case::all_in(path) {
        let program =
            if is_bril { Program::parse_bril(path, &case.program) } else { Program::parse(path, &case.program) };
        let program = program.unwrap();
        let context = case.part("context").map_or(ContextMode::Local, |mode| mode.parse().unwrap());
        // The programs of one file have one model.
        let compiled = optimizer.take().unwrap_or_else(|| Optimizer::library_for(&program).unwrap());
        let optimized = optimizer.insert(compiled.context(context)).optimize(&program).unwrap();
        assert_equivalent(&program, &optimized, is_bril);
        fired.extend(optimized.counts().into_keys().map(str::to_owned));
        let text = optimized.program.to_source().unwrap().replace("integers i64;", "").replace("\n\n", "\n");
        let context = case.part("context").map(|mode| format!("--- context {mode}\n")).unwrap_or_default();
        updated.push(format!("=== {}\n{}\n{context}--- result\n{}\n", case.name, case.program, text.trim()));
        wrong.extend((case.part("result") != Some(text.trim())).then(|| format!("{}\n{text}", case.name)));
    }
    if std::env::var_os("UPDATE_EXPECTED").is_some() {
        std::fs::write(Path::new(ROOT).join(path), updated.join("\n")).unwrap();
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    fired
}

/// Each line is `expression => result`, for the model that was last named.
fn check_expressions(path: &str) -> BTreeSet<String> {
    let (mut fired, mut wrong) = (BTreeSet::new(), Vec::new());
    for section in std::fs::read_to_string(Path::new(ROOT).join(path)).unwrap().split("integers ").skip(1) {
        let (model, lines) = section.split_once('\n').unwrap();
        let parameters = if model == "mixed" { "a: i8, b: i8, e: i32" } else { "a, b, e" };
        let program = |expr: &str| {
            Program::parse(path, &format!("integers {model}; proc main({parameters}) {{ print {expr}; }}"))
        };
        let optimizer = Optimizer::library_for(&program("0").unwrap()).unwrap();
        for (expr, expected) in
            lines.lines().filter(|line| !line.is_empty()).map(|line| line.split_once(" => ").unwrap())
        {
            let original = program(expr).unwrap();
            let optimized = optimizer.optimize(&original).unwrap();
            assert_equivalent(&original, &optimized, false);
            fired.extend(optimized.counts().into_keys().map(str::to_owned));
            let found = optimized.program.to_string();
            wrong.extend((found != program(expected).unwrap().to_string()).then(|| format!("{expr} gives {found}")));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    fired
}

// Each file of cases is run once, by whichever test needs it first.
type FiredRules = LazyLock<BTreeSet<String>>;
static FIRED_ON_IL: FiredRules = LazyLock::new(|| check_cases("tests/optimize/il.cases", false));
static FIRED_ON_MIXED: FiredRules = LazyLock::new(|| check_cases("tests/optimize/mixed.cases", false));
static FIRED_ON_BRIL: FiredRules = LazyLock::new(|| check_cases("tests/optimize/bril.cases", true));
static FIRED_ON_EXPRESSIONS: FiredRules = LazyLock::new(|| check_expressions("tests/optimize/expressions.txt"));

#[test]
fn il_cases() {
    assert!(!FIRED_ON_IL.is_empty());
}

#[test]
fn mixed_cases() {
    assert!(!FIRED_ON_MIXED.is_empty());
}

#[test]
fn bril_cases() {
    assert!(!FIRED_ON_BRIL.is_empty());
}

#[test]
fn expression_cases() {
    assert!(!FIRED_ON_EXPRESSIONS.is_empty());
}

#[test]
fn the_cases_fire_every_transform_and_rewrite_of_the_library() {
    let library: String =
        files_under("rules", "rules").iter().map(|path| std::fs::read_to_string(path).unwrap()).collect();
    let named =
        |keyword: &'static str| library.lines().filter_map(move |line| line.strip_prefix(keyword)?.split(':').next());
    assert!(named("rewrite ").count() >= 100);
    let fires = |name: &&str| {
        [&FIRED_ON_IL, &FIRED_ON_MIXED, &FIRED_ON_BRIL, &FIRED_ON_EXPRESSIONS].iter().any(|fired| fired.contains(*name))
    };
    let idle: Vec<&str> = named("rewrite ").chain(named("transform ")).filter(|name| !fires(name)).collect();
    assert!(idle.is_empty(), "never fired: {idle:?}");
}

#[test]
fn composition_finds_what_no_sequence_of_separate_passes_does() {
    // `x` stays 1 only because the branch is never taken, which needs `*p` to be 1, which needs `p` to stay `&x`.
    let program = "proc main(n) { x := 1; y := 2; p := &x;
        head: if n > 0 goto body else end;
        body: n := n - 1; if *p == 1 goto head else other;
        other: p := &y; x := 3; goto head;
        end: print x; }";
    let header = "use std.defs; meta X, P: Var, C, D: Int, op: Op;";
    let constants = "fact constant(X, C) means X == C;
        rule assign: if stmt[X := C] then constant(X, C)@out;
        rule keep: if constant(X, C)@in && !mayDef(X) then constant(X, C)@out;
        rewrite substitute: X => C if constant(X, C);";
    let branches = "rewrite fold: op(C, D) => op(C, D);
        rule never_false: if stmt[if C] && C != 0 then unreachable()@out[false];";
    let pointers = "fact points(P, X) means P == &X;
        rule address: if stmt[P := &X] then points(P, X)@out;
        rule stays: if points(P, X)@in && !mayDef(P) then points(P, X)@out;
        rewrite load: *P => X if points(P, X);";
    let files = [("c.rules", constants), ("b.rules", branches), ("p.rules", pointers)];
    let workspace = Workspace::with(&[("p.il", program)]);
    files.iter().for_each(|(name, rules)| workspace.write(name, format!("{header} {rules}")));
    let optimize = |rules: &[&str]| {
        let flags = rules.iter().flat_map(|name| ["--rules", name]);
        workspace.run(&["opt", "p.il", "--stats"].into_iter().chain(flags).collect::<Vec<_>>()).expect_status(0)
    };
    // No two of them change anything, so neither does any sequence.
    for pair in [["c.rules", "b.rules"], ["b.rules", "p.rules"], ["c.rules", "p.rules"]] {
        assert_eq!(optimize(&pair).stderr.trim(), "0  in total");
    }
    let together = optimize(&["c.rules", "b.rules", "p.rules"]).stdout;
    assert!(together.contains("print 1;") && !together.contains("x := 3"), "{together}");
}

/// What `opt` makes of an IL program with these rules alone. It must behave as the original does.
fn optimized_by(rules: &str, program: &str) -> String {
    let checked = RuleSet::parse("mine.rules", rules).unwrap().check(&CheckOptions::default()).checked().unwrap();
    let program = Program::parse("p.il", program).unwrap();
    let optimized = Optimizer::for_program(&checked, &program).unwrap().optimize(&program).unwrap();
    assert_equivalent(&program, &optimized, false);
    optimized.program.to_source().unwrap()
}

#[test]
fn an_operator_of_the_program_matches_only_the_same_definition() {
    let rules = "integers i64 mixed; meta A, B: Expr;
        operator sub_nsw(a, b) = a - b requires !ssubOverflows(a, b);
        rewrite sign: sub_nsw(A, B) < 0 => A < B;";
    let program = "integers mixed;
        operator sub_nsw(x: i8, y: i8): i8 = x - y requires !ssubOverflows(x, y);
        operator sub_nsw(x: i32, y: i32): i32 = y - x;
        proc main(a: i8, b: i8, c: i32, d: i32) { print sub_nsw(a, b) < 0; print sub_nsw(c, d) < 0; }";
    let text = optimized_by(rules, program);
    assert!(text.contains("print a < b;") && text.contains("print sub_nsw(c, d) < 0;"), "{text}");
}

#[test]
fn operators_whose_names_clash_are_written_apart() {
    let rules = "integers i64; meta A, B: Expr;
        operator twice(a) = a + a;
        operator four(a) = twice(twice(a));
        rewrite times_four: A * 4 => four(A);
        rewrite least: (A < B ? A : B) => min(A, B);";
    let program = "operator twice(a) = a + 2; operator min(a, b) = a - b;
        proc main(a, b) { print twice(a); print a * 4; print min(a, b); print a < b ? a : b; }";
    let text = optimized_by(rules, program);
    for line in ["print twice(a);", "four(a) = twice_1(twice_1(a));", "print min_1(a, b);", "print min(a, b);"] {
        assert!(text.contains(line), "{text}");
    }
}

#[test]
fn a_value_matches_where_types_show_that_it_is_an_integer() {
    let rules = "integers i64 mixed; meta A: Value; rewrite same: A == A => 1;";
    let text = optimized_by(rules, "proc main(a: i64, p) { b := a + 1; print b == b; print p == p; }");
    assert!(text.contains("print 1;\n  print p == p;"), "{text}");
    let text = optimized_by(rules, "integers mixed; proc main(a: i8, p) { print a == a; print p == p; }");
    assert!(text.contains("print i8(1);\n  print p == p;"), "{text}");
}

#[test]
fn a_rewrite_applies_only_at_the_widths_that_it_was_proved_for() {
    let rules = "integers mixed; width N in 8, 16; meta A: Expr<N>, B: Expr, D: Expr<i8>;
        rewrite square: trunc<N>(zext<i32>(A) * zext<i32>(A)) => A * A;
        rewrite byte: zext<i32>(D) < 256 => 1;
        rewrite chosen: (1 ? B : B * B) => B;";
    let program = "integers mixed; proc main(a: i8, b: i16) {
        print trunc<i8>(zext<i32>(a) * zext<i32>(a)); print trunc<i16>(zext<i32>(a) * zext<i32>(a));
        print zext<i32>(a) < 256; print zext<i32>(b) < 256;
        print i8(1) ? a : a * a; print i16(1) ? a : a * a; }";
    let text = optimized_by(rules, program);
    let printed: Vec<&str> = text.lines().filter_map(|line| line.trim().strip_prefix("print ")).collect();
    let wide = "trunc<i16>(zext<i32>(a) * zext<i32>(a));";
    assert_eq!(printed, ["a * a;", wide, "i32(1);", "zext<i32>(b) < 256;", "a;", "i16(1) ? a : a * a;"]);
}

#[test]
fn bril_is_given_no_operator_that_it_lacks() {
    let rules = "integers i64; meta A: Expr;
        operator one(a) = 1;
        rewrite defined: A / A => one(A);
        rewrite built_in: A / A => gcd(A, 1);";
    let program = "@main(a: int) { x: int = div a a; print x; }";
    let workspace = Workspace::with(&[("p.bril", program), ("mine.rules", rules)]);
    let outcome = workspace.run(&["opt", "p.bril", "--rules", "mine.rules"]).expect_status(0);
    assert!(outcome.stdout.contains("x: int = div a a;"), "{}", outcome.stdout);
}

#[test]
fn unsound_rules_are_never_applied() {
    let rules = "meta A: Expr; rewrite halve: A / 2 => A - A;";
    let workspace = Workspace::with(&[("p.il", "proc main(a) { print a / 2; }"), ("bad.rules", rules)]);
    let outcome = workspace.run(&["opt", "p.il", "--rules", "bad.rules", "-o", "out.il"]).expect_status(1);
    assert!(outcome.stdout.contains("halve") && !workspace.path().join("out.il").exists());
}

#[test]
fn a_case_of_a_premise_needs_no_value_for_the_metavariables_of_the_others() {
    let rules = "integers i64; meta X: Var, C: Int;
        fact number(X) means isInt(X);
        fact constant(X, C) means X == C;
        rule input: if stmt[X := read] then number(X)@out;
        transform idle: if stmt[X := X] || stmt[assume C] && C != 0 then [skip];
        rewrite cancel: X - X => 0 if number(X) || constant(X, C);";
    // One procedure has no integer, and the other no variable.
    let program = "proc main(x) { x := x; y := read; print y - y; } proc f() { assume 1; }";
    let workspace = Workspace::with(&[("p.il", program), ("r.rules", rules)]);
    for mode in ["local", "summaries"] {
        let arguments = ["opt", "p.il", "--rules", "r.rules", "--context", mode, "--format", "json"];
        let report = workspace.run(&arguments).expect_status(0).json();
        assert_eq!(report["firings"], serde_json::json!({"cancel": 1, "idle": 2}), "{mode}");
    }
}

#[test]
fn a_transform_whose_premise_cannot_be_decided_gets_a_warning() {
    let rules = "integers i8; meta C, D: Int; def odd(C) = C == 2 * D + 1;
        transform idle: if stmt[assume C] && C != 0 && !odd(C) then [skip];";
    let workspace = Workspace::with(&[("p.il", "integers i8; proc main() { assume 2; }"), ("r.rules", rules)]);
    let outcome = workspace.run(&["opt", "p.il", "--rules", "r.rules"]).expect_status(0);
    assert!(outcome.stderr.contains("`idle` is not applied") && outcome.stderr.contains("every Int"), "{outcome:?}");
}

#[test]
fn the_diff_and_the_counts_name_the_rules() {
    let workspace = Workspace::with(&[("p.il", "proc main(a) { x := 0; goto l; l: print a + x; }")]);
    let outcome = workspace.run(&["opt", "p.il", "--diff", "--stats", "-o", "out.il"]).expect_status(0);
    let expected = "--- p.il\n+++ p.il (optimised)\n@@ -1,8 +1,6 @@\n integers i64;\n \n proc main(a) {\n\
        -  x := 0;       // dead_assignment\n-  goto l;       // graph clean-up\n l:\n\
        -  print a + x;  // constant_value, add_zero\n+  print a;      // constant_value, add_zero\n }\n";
    assert_eq!(outcome.stdout, expected);
    assert!(outcome.stderr.contains("1  add_zero\n") && outcome.stderr.ends_with("3  in total\n"));
    let report = workspace.run(&["opt", "p.il", "--format", "json"]).expect_status(0).json();
    assert_eq!(report["program"], workspace.read("out.il"));
    assert_eq!(
        report["edits"][0],
        serde_json::json!({"change": "removed", "text": "x := 0;", "rules": ["dead_assignment"]})
    );
    assert_eq!(report["firings"]["add_zero"], 1);
    let page = workspace.run(&["opt", "p.il", "--format", "html"]).expect_status(0).stdout;
    assert!(page.contains("-  x := 0;</code></td><td>dead_assignment</td>") && page.contains("<svg"), "{page}");
}

#[test]
fn json_goes_through_a_pipeline() {
    let text = "@main(n: int) { a: int = const 2; b: int = add a a; c: int = id n; print b c; }";
    let (json, workspace) = (Program::parse_bril("p", text).unwrap().to_bril_json().unwrap(), Workspace::with(&[]));
    let optimized = workspace.run_with_input(&["opt", "-"], &json).expect_status(0);
    assert_eq!(optimized.json()["functions"][0]["instrs"][0]["value"], 4);
    let run = workspace.run_with_input(&["run", "-", "-p", "9"], &optimized.stdout).expect_status(0);
    assert_eq!((&*run.stdout, &*run.stderr), ("4 9\n", "total_dyn_inst: 2\n"));
}

/// Returns the geometric mean of the instructions that are executed, after over before.
fn optimize_benchmarks(optimizer: &Optimizer, every: usize) -> f64 {
    let benchmarks: Vec<_> = bril_benchmarks().into_iter().step_by(every).collect();
    let ratio = |benchmark: &Benchmark| {
        let text = optimizer.optimize(&Program::load(&benchmark.path).unwrap()).unwrap().program.to_source().unwrap();
        // Reading it back checks its types.
        let program = Program::parse_bril("optimised", &text).unwrap();
        let run = behaviour(&program, &benchmark.arguments, benchmark.instructions);
        let ((output, ..), instructions) = run.unwrap_or_else(|| panic!("{:?} is stuck or slower", benchmark.path));
        assert_eq!(output, benchmark.output, "{:?}", benchmark.path);
        (instructions as f64 / benchmark.instructions as f64).ln()
    };
    (benchmarks.par_iter().map(ratio).sum::<f64>() / benchmarks.len() as f64).exp()
}

#[test]
fn bril_benchmarks_keep_their_outputs_and_get_faster() {
    let mean = optimize_benchmarks(&Optimizer::library(IntModel::I64).unwrap(), 1);
    assert!(mean <= 0.65 || bril_benchmarks().is_empty(), "{mean}");
}

#[test]
fn a_sample_of_the_bril_benchmarks_keeps_its_outputs_in_each_context_mode() {
    for (mode, every) in [("local", 9), ("none", 10), ("calls:1", 11), ("calls:2", 12), ("summaries", 13)] {
        optimize_benchmarks(&Optimizer::library(IntModel::I64).unwrap().context(mode.parse().unwrap()), every);
    }
}
