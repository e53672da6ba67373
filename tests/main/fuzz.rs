//! `rhodite fuzz`, as a user sees it.

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::Value;

use crate::support::{self, Outcome, ROOT, Workspace, files_under, rhodite};

const CONSTANTS: &str = "meta X, Y: Var, C: Int;
fact constant(X, C) means X == C;
rule assign: if stmt[X := C] then constant(X, C)@out;
rule copy: if stmt[X := Y] && constant(Y, C)@in then constant(X, C)@out;
rewrite substitute: X => C if constant(X, C)@in;
";
const KEEP: &str = "rule keep: if constant(X, C)@in && !assigns(X) && !addressTaken(X) then constant(X, C)@out;";
const CARELESS_KEEP: &str = "rule keep: if constant(X, C)@in && !assigns(X) then constant(X, C)@out;";

fn workspace(rules: &str) -> Workspace {
    Workspace::with(&[("a.rules", rules)])
}

fn fuzz(workspace: &Workspace, flags: &str) -> Outcome {
    workspace
        .run(&[&["fuzz", "a.rules", "--format", "json"], &flags.split_whitespace().collect::<Vec<_>>()[..]].concat())
}

fn blamed(report: &Value) -> BTreeSet<&str> {
    report["violations"].as_array().unwrap().iter().map(|violation| violation["rule"].as_str().unwrap()).collect()
}

/// Runs a command that the fuzzer wrote, in a shell that finds the built `rhodite`.
#[cfg(unix)]
fn shell(workspace: &Workspace, line: &Value) -> Outcome {
    let mut command = std::process::Command::new("/bin/sh");
    let folder = Path::new(env!("CARGO_BIN_EXE_rhodite")).parent().unwrap();
    command.current_dir(workspace.path()).env("PATH", folder).args(["-c", line.as_str().unwrap()]);
    support::finish(command, "")
}

#[test]
fn every_refuted_item_is_caught_and_no_other_is_blamed() {
    for path in [files_under("tests/corpus", "rules"), files_under("tests/fuzz", "rules")].concat() {
        let text = std::fs::read_to_string(&path).unwrap();
        let marked = text.lines().filter_map(|line| line.strip_prefix("// expect refuted:"));
        let refuted: BTreeSet<&str> = marked.flat_map(str::split_whitespace).collect();
        let cases = (300 * text.matches(';').count()).to_string();
        let flags = ["--unchecked", "--no-save", "--format", "json", "--checks", "step", "--cases", &cases];
        let report = rhodite(&[&["fuzz", path.to_str().unwrap()], &flags[..]].concat())
            .expect_status(i32::from(!refuted.is_empty()))
            .json();
        assert_eq!(blamed(&report), refuted, "{}", path.display());
        for violation in report["violations"].as_array().unwrap() {
            let program = violation["program"].as_str().unwrap();
            assert!(program.matches(';').count() <= 10, "{program}");
            let needs_odd_widths = ["true_is_positive", "turn_back"].contains(&violation["rule"].as_str().unwrap());
            assert_eq!(rhodite::Program::parse("violation.il", program).is_err(), needs_odd_widths, "{program}");
        }
    }
}

fn fuzz_library(part: &str, flags: &str) -> Value {
    let common = ["fuzz", part, "--unchecked", "--no-save", "--format", "json"];
    rhodite(&common.into_iter().chain(flags.split_whitespace()).collect::<Vec<_>>()).expect_status(0).json()
}

#[test]
fn every_library_rule_fires_and_survives_one_step() {
    assert_eq!(fuzz_library("rules", "--checks step --cases 50000")["never_fired"], serde_json::json!([]));
}

#[test]
fn the_library_survives_a_short_round_of_programs() {
    let report = fuzz_library("rules", "--checks analysis,optimization --programs 100");
    assert!(report["finished"].as_u64().unwrap() >= 80, "{}", report["finished"]);
}

#[test]
fn the_library_survives_a_short_round_of_mixed_programs() {
    let report = fuzz_library("rules", "--integers mixed --checks analysis,optimization --programs 60");
    assert!(report["finished"].as_u64().unwrap() >= 48, "{}", report["finished"]);
}

#[test]
fn the_library_survives_calls_in_each_context_mode() {
    for mode in ["none", "calls:2", "summaries"] {
        let flags = format!("--checks analysis,optimization --programs 30 --context {mode}");
        assert_eq!(fuzz_library("rules/opt/propagation.rules", &flags)["programs"], 30);
    }
}

#[test]
fn each_check_blames_the_rule_that_erred_and_not_those_that_believed_it() {
    let workspace = workspace(&format!("{CONSTANTS}{CARELESS_KEEP}"));
    for check in ["step", "analysis", "optimization"] {
        let report = fuzz(&workspace, &format!("--unchecked --cases 2500 --checks {check}")).expect_status(1).json();
        assert_eq!(blamed(&report), ["keep"].into(), "{check}");
        assert_eq!(report["violations"][0]["check"], check);
        assert!(report["violations"][0]["program"].as_str().unwrap().matches(';').count() <= 6, "{report}");
    }
}

#[test]
fn whole_programs_test_backward_facts_may_facts_ghosts_and_joins() {
    for (culprit, rules) in [
        (
            "unused",
            "backward fact dead(X) means unobserved(&X); rule set: if assigns(X) && !uses(X) && !addressTaken(X) then dead(X)@in; rule unused: if dead(X)@out && !loads() then dead(X)@in;",
        ),
        (
            "reaches",
            "history last(X): Node = if writes(&X) then here else last(X); may fact reaches(X, N) means last(X) == N; rule gen: if assigns(X) || stmt[entry] then reaches(X, here)@out; rule keep: if reaches(X, N)@in && !assigns(X) then reaches(X, N)@out;",
        ),
        (
            "live",
            "future needed(X): Bool = uses(X) || !assigns(X) && needed(X); backward may fact live(X) means needed(X); rule read: if uses(X) then live(X)@in; rule keep: if live(X)@out && !assigns(X) && !stmt[print _] then live(X)@in;",
        ),
        (
            "least.join",
            "fact least(X; C) means C <= X join (max(C, C')); rule set: if stmt[X := C] then least(X; C)@out; rule keep: if least(X; C)@in && !assigns(X) && !addressTaken(X) then least(X; C)@out;",
        ),
    ] {
        let workspace = workspace(&format!("meta X: Var, C: Int, N: Node;\n{rules}"));
        let report = fuzz(&workspace, "--unchecked --programs 1500 --checks analysis").expect_status(1).json();
        assert_eq!(blamed(&report), [culprit].into());
    }
}

#[cfg(unix)]
#[test]
fn a_saved_violation_runs_and_replays_until_the_rule_is_mended() {
    for check in ["step", "analysis", "optimization"] {
        let workspace =
            workspace(&format!("{CONSTANTS}{CARELESS_KEEP}\ntransform mute: if stmt[X := read] then [X := 0];"));
        let flags = [
            "fuzz",
            "a.rules",
            "--unchecked",
            "--format=json",
            "--cases=2500",
            "--checks",
            check,
            "--save",
            "it's here",
        ];
        let report = workspace.run(&flags).expect_status(1).json();
        let violations = report["violations"].as_array().unwrap();
        for violation in violations {
            assert!(
                workspace
                    .read(violation["saved"].as_str().unwrap())
                    .starts_with(violation["program"].as_str().unwrap())
            );
            shell(&workspace, &violation["run"]).expect_status(0);
            let replayed = shell(&workspace, &violation["replay"]).expect_status(1);
            assert!(
                replayed.stdout.contains(&format!("`{}` is unsound", violation["rule"].as_str().unwrap())),
                "{replayed:?}"
            );
        }
        workspace.write("a.rules", format!("{CONSTANTS}{KEEP}\ntransform mute: if stmt[X := X] then [skip];"));
        violations.iter().for_each(|violation| drop(shell(&workspace, &violation["replay"]).expect_status(0)));
    }
}

#[cfg(unix)]
#[test]
fn each_check_finds_a_wrong_cast_and_its_violation_replays_until_the_rule_is_mended() {
    let rules = |cast: &str| {
        format!(
            "integers mixed; width W; operator next(a) = a + 1 requires a != MAX; {CONSTANTS}{KEEP}
            rule stepped: if stmt[X := next(Y)] && constant(Y, C)@in then constant(X, next(C))@out;
            rule widen: if stmt[X := sext<W>(Y)] && constant(Y, C)@in then constant(X, {cast}<W>(C))@out;"
        )
    };
    for check in ["step", "analysis", "optimization"] {
        let workspace = workspace(&rules("zext"));
        let report = fuzz(&workspace, &format!("--unchecked --cases 1000 --checks {check}")).expect_status(1).json();
        assert_eq!(blamed(&report), ["widen"].into(), "{check}");
        let violation = &report["violations"][0];
        assert_eq!(violation["integers"], "mixed");
        assert!(violation["program"].as_str().unwrap().matches(';').count() <= 7, "{violation:#}");
        shell(&workspace, &violation["run"]).expect_status(0);
        shell(&workspace, &violation["replay"]).expect_status(1);
        workspace.write("a.rules", rules("sext"));
        shell(&workspace, &violation["replay"]).expect_status(0);
    }
}

#[cfg(unix)]
#[test]
fn a_violation_at_one_bit_cannot_be_run_but_replays() {
    let rules =
        |least: u32| format!("integers mixed; width N in {least}..=64; meta A: Expr<N>; rewrite r: (A == A) > 0 => 1;");
    let workspace = workspace(&rules(1));
    let report = fuzz(&workspace, "--unchecked --checks step --cases 200").expect_status(1).json();
    let violation = &report["violations"][0];
    assert!(violation["program"].as_str().unwrap().contains("i1(") && violation["run"].is_null(), "{violation:#}");
    shell(&workspace, &violation["replay"]).expect_status(1);
    workspace.write("a.rules", rules(2));
    shell(&workspace, &violation["replay"]).expect_status(0);
}

#[test]
fn only_the_chosen_models_are_tested() {
    let workspace = workspace("integers i8 i32 mixed; meta A: Expr; rewrite wraps: A * 16 * 16 => 0;");
    let with = |models: &str| {
        fuzz(&workspace, &format!("--unchecked --no-save --checks step --cases 200 --integers {models}"))
    };
    with("i8").expect_status(0);
    assert_eq!(with("i8,i32").expect_status(1).json()["violations"][0]["integers"], "i32");
    assert_eq!(with("mixed").expect_status(1).json()["violations"][0]["integers"], "mixed");
}

#[test]
fn a_mixed_program_can_be_the_corpus() {
    let workspace = workspace("integers mixed; width W; meta X: Var; rewrite sign: sext<W>(X) < 0 => 0;");
    workspace
        .write("sum.il", "integers mixed; proc main(a: i8) { var b: i16; b := read; print (sext<i16>(a) < 0) + b; }");
    let report =
        fuzz(&workspace, "--unchecked --checks optimization --programs 50 --corpus sum.il").expect_status(1).json();
    assert_eq!((blamed(&report), &report["finished"]), (["sign"].into(), &50.into()));
}

#[test]
fn the_seed_and_the_number_of_cases_decide_the_report() {
    let workspace = workspace(&std::fs::read_to_string(Path::new(ROOT).join("tests/corpus/pointers.rules")).unwrap());
    let report = |flags: &str| fuzz(&workspace, &format!("--unchecked {flags}")).stdout;
    assert_eq!(report("--seed 5 --cases 4321 --jobs 1"), report("--seed 5 --cases 4321 --jobs 3"));
    assert_ne!(report("--seed 5 --cases 500"), report("--seed 6 --cases 500").replace("\"seed\": 6", "\"seed\": 5"));
}

#[test]
fn a_timed_run_is_the_counted_run_of_as_many_cases() {
    let workspace = workspace(&format!("{CONSTANTS}{KEEP}"));
    let timed = fuzz(&workspace, "--unchecked --seconds 1").expect_status(0).json();
    assert_eq!(timed, fuzz(&workspace, &format!("--unchecked --cases {}", timed["cases"])).json());
}

#[test]
fn rules_that_are_not_proved_need_unchecked() {
    let refused =
        workspace(&format!("{CONSTANTS}{CARELESS_KEEP}")).run(&["fuzz", "a.rules", "--cases", "100"]).expect_status(1);
    assert!(refused.stdout.contains("1 refuted") && !refused.stdout.contains("one-step"), "{refused:?}");
    assert_eq!(fuzz(&workspace(&format!("{CONSTANTS}{KEEP}")), "--cases 100").expect_status(0).json()["cases"], 100);
}

#[test]
fn the_summary_names_what_never_fired() {
    let workspace = workspace(&format!("{CONSTANTS}rule torn: if stmt[skip] && stmt[X := C] then constant(X, C)@out;"));
    let summary = workspace.run(&["fuzz", "a.rules", "--unchecked", "--programs", "40"]).expect_status(0).stdout;
    assert!(summary.contains("\nnever fired: torn\n") && summary.contains("% finished"), "{summary}");
    assert!(
        summary.ends_with("0 violations in 960 one-step cases and 40 programs (--seed 0 --cases 1000)\n"),
        "{summary}"
    );
}

#[test]
fn a_rule_that_the_engine_refuses_is_still_tested_one_step_at_a_time() {
    let workspace =
        workspace(&format!("{CONSTANTS}may fact any(X, C) means X == C;\nrule all: if true then any(X, C)@out;"));
    let outcome = fuzz(&workspace, "--unchecked --programs 100").expect_status(0);
    assert!(outcome.stderr.contains("`all` is tested only one step at a time"), "{outcome:?}");
    assert!(outcome.json()["rules"][0]["programs"].as_u64().unwrap() > 0);
}

#[test]
fn a_proved_may_fact_is_not_blamed_where_only_one_case_of_a_premise_has_an_integer() {
    let rules = |last: &str| {
        format!(
            "integers i64; meta C: Int; may fact reached() means true;
            rule always: if stmt[print C] || stmt[entry] || {last} then reached()@out;"
        )
    };
    fuzz(&workspace(&rules("reached()@in")), "--no-save --cases 300").expect_status(0);
    let careless = workspace(&rules("reached()@in && !stmt[free _]"));
    let report = fuzz(&careless, "--unchecked --no-save --checks step --cases 300").expect_status(1).json();
    assert_eq!(blamed(&report), ["reached"].into());
}

#[test]
fn users_programs_can_be_the_corpus() {
    let workspace = workspace(&format!("{CONSTANTS}{CARELESS_KEEP}"));
    workspace.write(
        "clean/sum.il",
        "proc main(n) { s := 0; l: if n > 0 goto b else d; b: s := s + n; n := n - 1; goto l; d: print s; }",
    );
    workspace.write("clean/flag.bril", "@main(b: bool) { v.1: int = const 1; print v.1 b; }");
    workspace.write(
        "alias.il",
        "proc main(n) { print n; x := 1; p := &x; if n == 7 goto w else d; w: *p := n; d: print x; }",
    );
    let flags = "--unchecked --checks analysis,optimization --programs 100 --corpus clean";
    assert_eq!(fuzz(&workspace, flags).expect_status(0).json()["programs"], 100);
    assert_eq!(
        blamed(&fuzz(&workspace, &format!("{flags} --corpus alias.il")).expect_status(1).json()),
        ["keep"].into()
    );
}

#[test]
fn precision_tells_the_best_rules_from_the_rest() {
    let workspace = workspace(
        "integers i8; meta A, B: Expr, hi, hi2: Int;
        fact atMost(A; hi) means ule(A, hi) join (umax(hi, hi'));
        rule tight: if atMost(A; hi) && atMost(B; hi2) then atMost([umin(A, B)]; umin(hi, hi2));
        rule loose: if atMost(A; hi) && atMost(B; hi2) then atMost([umin(A, B)]; hi);",
    );
    let report = fuzz(&workspace, "--precision --cases 60").expect_status(0).json();
    let [tight, loose] = [&report["precision"][0], &report["precision"][1]];
    assert_eq!((&tight["samples"], &tight["best"], &tight["example"]), (&60.into(), &60.into(), &Value::Null));
    assert!((10..50).contains(&loose["best"].as_u64().unwrap()), "{loose}");
    let bound = |fact: &Value| fact.as_str().unwrap().rsplit_once("; ").unwrap().1.to_owned();
    assert_eq!(bound(&loose["example"]["concludes"]), bound(&loose["example"]["given"][0]));
    assert_eq!(bound(&loose["example"]["best"]), bound(&loose["example"]["given"][1]));
}

#[test]
fn precision_measures_a_mixed_rule_at_8_bits_unless_it_has_a_cast() {
    let workspace = workspace(
        "integers mixed; width W; meta A, B: Expr, hi: Int;
        fact atMost(A; hi) means ule(A, hi) join (umax(hi, hi'));
        rule same: if atMost(A; hi) then atMost([A | A]; hi);
        rule wider: if atMost(A; hi) then atMost([zext<W>(A)]; zext<W>(hi));",
    );
    let report = fuzz(&workspace, "--unchecked --precision --cases 20").expect_status(0).json();
    let [only] = &report["precision"].as_array().unwrap()[..] else { panic!("{report}") };
    assert_eq!((&only["name"], &only["best"]), (&"same".into(), &20.into()));
}

#[test]
fn mutants_are_judged_alike_by_the_prover_and_the_fuzzer() {
    let report = fuzz(&workspace(&format!("integers i8;\n{CONSTANTS}{KEEP}")), "--mutants 15 --cases 400")
        .expect_status(0)
        .json();
    let mutants = report["mutants"].as_array().unwrap();
    assert!(mutants.len() >= 10 && mutants.iter().any(|mutant| mutant["verdict"] == "proved"), "{report}");
    assert!(mutants.iter().any(|mutant| mutant["mutation"].as_str().unwrap().starts_with("drops")), "{report}");
    for mutant in mutants {
        assert_eq!(mutant["broken"], mutant["verdict"] == "refuted", "{mutant}");
    }
}

#[test]
fn casts_widths_and_requirements_are_mutated() {
    let workspace = workspace(
        "integers mixed; width N in 8, 16; meta A: Expr<N>, B: Expr<i8>;
        operator next(a) = a + 1 requires a != MAX;
        rewrite sign: zext<i32>(A) < 0 => 0;
        rewrite grows: next(B) > B => 1;",
    );
    let report = fuzz(&workspace, "--mutants 60 --cases 300").expect_status(0).json();
    let mutants = report["mutants"].as_array().unwrap();
    for change in ["sext<i32>", "has `i16` for `i32`", "adds `i64` to the widths", "B + 1"] {
        assert!(
            mutants.iter().any(|mutant| mutant["mutation"].as_str().unwrap().contains(change)),
            "{change}: {report:#}"
        );
    }
    for mutant in mutants {
        assert_eq!(mutant["broken"], mutant["verdict"] == "refuted", "{mutant}");
    }
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let workspace = workspace(&format!("integers i8;\n{CONSTANTS}"));
    workspace.write("wide.il", "proc main() { }");
    workspace.write("library.il", "integers i8; proc f() { }");
    workspace.write("empty/notes.txt", "");
    let saved = |comments: &str| format!("integers i8; proc main(n) {{ }}\n{comments}");
    workspace.write("other.il", saved("// rule: gone\n// check: step\n// arguments: 1"));
    workspace.write("large.il", saved("// rule: copy\n// check: step\n// arguments: 300"));
    workspace.write("short.il", saved("// rule: copy\n// check: step"));
    for (flags, cause) in [
        ("--corpus wide.il", "no rule file claims the i64 integers"),
        ("--corpus library.il", "has no `main`"),
        ("--corpus empty", "holds no program"),
        ("--checks step --programs 5", "runs no whole programs"),
        ("--checks steps", "the checks are"),
        ("--integers i7", "the models are"),
        ("--integers mixed", "no rule file claims any"),
        ("--seconds 0", "a positive number"),
        ("--precision", "no rule whose precision"),
        ("--precision --mutants 3", "cannot be used with"),
        ("--replay wide.il", "not a saved violation"),
        ("--replay other.il", "which these rules lack"),
        ("--replay large.il", "large.il:4"),
        ("--replay short.il", "takes 1 argument(s)"),
    ] {
        let outcome = fuzz(&workspace, &format!("--unchecked {flags}")).expect_status(2);
        assert!(outcome.stderr.contains(cause), "{flags}: {outcome:?}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn an_interrupted_run_reports_and_saves_what_it_found() {
    use std::process::{Command, Stdio};
    for (keep, status) in [(CARELESS_KEEP, 1), (KEEP, 3)] {
        let workspace = workspace(&format!("{CONSTANTS}{keep}"));
        let flags = ["fuzz", "a.rules", "--unchecked", "--seconds", "3600", "--format", "json"];
        let mut command = support::command(workspace.path(), &flags);
        let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        // Waiting for work that is done, and not for time, keeps this sound on a busy machine.
        let ticks_used = || {
            let statistics = std::fs::read_to_string(format!("/proc/{}/stat", child.id())).unwrap();
            statistics.split(' ').nth(13).unwrap().parse::<u32>().unwrap()
        };
        while ticks_used() < 200 {
            std::thread::sleep(std::time::Duration::from_millis(50));
        }
        assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
        let output = child.wait_with_output().unwrap();
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(output.status.code(), Some(status));
        assert!(String::from_utf8_lossy(&output.stderr).contains("interrupted"));
        assert_eq!(blamed(&report).contains("keep"), status == 1);
        assert_eq!(workspace.path().join("rhodite-violations/a-keep.il").exists(), status == 1);
    }
}

#[test]
fn a_premise_that_no_finite_expression_meets_never_fires() {
    let rules = "integers i8; meta E: Expr; rewrite r: E => 0 if stmt[_ := E / E] && stmt[_ := E];";
    let report = fuzz(&workspace(rules), "--unchecked --checks step --cases 300").expect_status(0).json();
    assert_eq!(report["never_fired"][0], "r");
}
