//! `rhodite check` as its users run it: reports, the cache, exports, shards and limits.

use serde_json::{Value, json};

use crate::support::{self, Workspace, files_under};

const DEFS: &str = "meta X: Var, C: Int;
def mayDef(X) = assigns(X) || addressTaken(X) && (stmt[*_ := _] || stmt[call]);
fact constant(X, C) means X == C;
";
const SOUND: &str = "use \"defs.rules\";
meta X: Var, C: Int, E: Expr;
rule keep: if constant(X, C)@in && !mayDef(X) then constant(X, C)@out;
rewrite add_zero: E + 0 => E;
";
const UNSOUND: &str = "integers wrapping;
meta A: Expr, C: Int;
rewrite halve: A / 2 => A >> 1;
rewrite never: A => C if C < C;
rewrite double: A * 2 => A + A;
";
/// True, and beyond every method that the prover has.
const TOO_HARD: &str = "integers i64;
meta X: Var, A, B: Expr, C: Int;
transform odd_factor: if stmt[X := (A * A * A * C == B * B * B * C) & A & B] && C & 1 == 1 then [X := (A == B) & A & B];
rewrite easy: A + 0 => A;
";

fn workspace() -> Workspace {
    Workspace::with(&[
        ("defs.rules", DEFS),
        ("sound.rules", SOUND),
        ("unsound.rules", UNSOUND),
        ("hard.rules", TOO_HARD),
    ])
}

/// As in `keep=proved`, with a `*` where the verdict came from the cache.
fn verdicts(workspace: &Workspace, arguments: &[&str]) -> String {
    let report = workspace.run(&[&["check", "--format", "json", "--cache-dir", "cache"], arguments].concat()).json();
    let show = |result: &Value| {
        format!(
            "{}={}{}",
            result["name"].as_str().unwrap(),
            result["verdict"].as_str().unwrap(),
            if result["cached"] == true { "*" } else { "" }
        )
    };
    report["rules"].as_array().unwrap().iter().map(show).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_refutation_reads_like_a_compiler_error() {
    let workspace = workspace();
    workspace.write("defs.rules", DEFS.replace("stmt[*_ := _] || ", ""));
    let outcome = workspace.run(&["check", "sound.rules"]).expect_status(1);
    let lines: Vec<String> = outcome.stdout.lines().map(|line| line.replace(['0', '1'], "N")).collect();
    let expected = [
        "error: rule `keep` is unsound",
        " --> sound.rules:3:52",
        "  |",
        "3 | rule keep: if constant(X, C)@in && !mayDef(X) then constant(X, C)@out;",
        "  |                                                    ^^^^^^^^^^^^^^^^^^ false afterwards",
        "  with       C = N, as i8",
        "  before     X = N, p = &X    constant(X, N) holds",
        "  statement  *p := N",
        "  after      X = N            constant(X, N) does not hold",
        "  because    it requires X == N",
        "  note: replayed on the interpreter with i8 integers",
    ];
    assert_eq!(lines[..expected.len()], expected);
}

#[test]
fn a_call_that_is_to_blame_gets_a_callee() {
    let workspace = workspace();
    workspace.write("defs.rules", DEFS.replace(" || stmt[call]", ""));
    let stdout = workspace.run(&["check", "sound.rules"]).expect_status(1).stdout;
    assert!(stdout.contains("statement  call f(&X)") && stdout.contains("callee     proc f(p) { *p := "), "{stdout}");
}

#[test]
fn a_counterexample_has_the_narrowest_width_and_is_the_same_on_every_run() {
    let workspace = Workspace::with(&[
        ("wide.rules", "integers wrapping; meta A: Expr; rewrite low: zext(A, min(WIDTH, 16)) => A;"),
        ("unsound.rules", UNSOUND),
    ]);
    let run = |jobs| workspace.run(&["check", ".", "--no-cache", "--format", "json", "--jobs", jobs]).expect_status(1);
    let report = run("1").json();
    assert_eq!(
        (&report["rules"][0]["counterexample"]["integers"], &report["rules"][3]["counterexample"]["integers"]),
        (&"i8".into(), &"i32".into())
    );
    assert_eq!(report, run("4").json());
}

#[test]
fn json_gives_the_width_and_value_of_each_binding_and_the_same_from_the_cache() {
    let rules = "integers mixed; width N; meta A: Expr<i8>, B: Expr<N>, C: Int<i128>;
rewrite wide: zext<i128>(A) => C if C == MIN;
rewrite eager: A != 0 ? zext<N>(A) * B : 0 => zext<N>(A) * B;";
    let workspace = Workspace::with(&[("r.rules", rules)]);
    let found = || {
        let report = workspace.run(&["check", "r.rules", "--format", "json", "--cache-dir", "cache"]).json();
        [0, 1].map(|index| report["rules"][index]["counterexample"].clone())
    };
    let [wide, eager] = found();
    assert_eq!(wide["bindings"]["C"], i128::MIN.to_string());
    assert_eq!(wide["values"]["C"], json!({"bits": 128, "integer": i128::MIN.to_string()}));
    assert_eq!(wide["proved_with_values"], json!([]));
    assert_eq!(eager["values"]["A"], json!({"bits": 8, "integer": "0"}));
    assert_eq!(eager["values"]["B"], json!({"bits": 16, "integer": null}));
    assert_eq!((&eager["bindings"]["N"], &eager["proved_with_values"]), (&json!("i16"), &json!(["B"])));
    assert_eq!(found(), [wide, eager]);
}

#[test]
fn the_advice_to_declare_values_gives_a_proved_rule() {
    let rules =
        "integers i8 i16; meta A, B: Expr, E: Expr; rewrite r: E + ((A == 0) & (B == 0)) => E + ((A | B) == 0);";
    let advised = rules.replace("B: Expr", "B: Value");
    let workspace = Workspace::with(&[("exprs.rules", rules), ("values.rules", &advised)]);
    let stdout = workspace.run(&["check", "exprs.rules"]).expect_status(1).stdout;
    assert!(stdout.contains("help: it is proved if `A` and `B` are `Value`s;"), "{stdout}");
    workspace.run(&["check", "values.rules"]).expect_status(0);
}

#[test]
fn a_timeout_is_unknown_and_names_the_form_and_width() {
    let workspace = workspace();
    let stdout = workspace.run(&["check", "hard.rules", "--timeout", "1"]).expect_status(3).stdout;
    assert!(stdout.contains("`odd_factor` is undecided") && stdout.contains("`x := e`, with i64 integers"), "{stdout}");
    assert!(stdout.ends_with("1 proved, 1 unknown\n"), "{stdout}");
    workspace.run(&["check", "hard.rules", "unsound.rules", "--timeout", "1"]).expect_status(1);
}

#[test]
fn a_solver_without_memory_proves_nothing() {
    let workspace =
        Workspace::with(&[("two.rules", "integers i8; meta A: Expr; rewrite a: A + 0 => A; rewrite b: A * 1 => A;")]);
    assert_eq!(verdicts(&workspace, &["two.rules", "--solver-memory", "1"]), "a=unknown b=unknown");
    assert_eq!(verdicts(&workspace, &["two.rules"]), "a=proved b=proved");
    let outcome = workspace.run(&["check", "two.rules", "--solver-memory", "1", "--no-cache"]).expect_status(3);
    assert!(outcome.stdout.contains("`--solver-memory` may be too small"), "{}", outcome.stdout);
}

#[test]
fn a_cache_that_cannot_be_written_gets_one_warning() {
    let workspace = workspace();
    workspace.write("plain-file", "");
    let outcome = workspace.run(&["check", "sound.rules", "--cache-dir", "plain-file/cache"]).expect_status(0);
    assert_eq!(outcome.stderr.matches("warning: the cache in `plain-file/cache` cannot be written").count(), 1);
    assert_eq!(workspace.run(&["check", "sound.rules", "--cache-dir", "cache"]).expect_status(0).stderr, "");
}

#[test]
fn the_cache_is_used_for_just_what_has_not_changed() {
    let workspace = workspace();
    assert_eq!(verdicts(&workspace, &["sound.rules"]), "keep=proved add_zero=proved");
    workspace.write("defs.rules", format!("fact other() means false;\n{DEFS}"));
    assert_eq!(verdicts(&workspace, &["sound.rules"]), "keep=proved* add_zero=proved*");
    assert_eq!(verdicts(&workspace, &["sound.rules", "--no-cache"]), "keep=proved add_zero=proved");
    workspace.write("defs.rules", DEFS.replace(" || stmt[call]", ""));
    assert_eq!(verdicts(&workspace, &["sound.rules"]), "keep=refuted add_zero=proved*");
    workspace.write("defs.rules", DEFS.replace("X == C", "*X == C"));
    assert_eq!(verdicts(&workspace, &["sound.rules"]), "keep=refuted add_zero=proved*");
    assert_eq!(verdicts(&workspace, &["sound.rules"]), "keep=refuted* add_zero=proved*");
}

#[test]
fn a_proof_for_some_models_is_not_reused_for_more() {
    let rule = "meta A: Expr; rewrite low: zext(A, 8) => A;";
    let workspace = Workspace::with(&[
        ("narrow.rules", &format!("integers i8; {rule}")),
        ("wide.rules", &format!("integers i8 i16; {rule}")),
    ]);
    assert_eq!(
        (verdicts(&workspace, &["narrow.rules"]), verdicts(&workspace, &["wide.rules"])),
        ("low=proved".into(), "low=refuted".into())
    );
}

#[test]
fn a_damaged_or_misplaced_entry_is_proved_again() {
    let workspace = workspace();
    let cold = verdicts(&workspace, &["unsound.rules"]);
    let folders = std::fs::read_dir(workspace.path().join("cache")).unwrap();
    let entries: Vec<_> = folders
        .flat_map(|folder| std::fs::read_dir(folder.unwrap().path()).unwrap())
        .map(|entry| entry.unwrap().path())
        .collect();
    let proved = entries
        .iter()
        .map(|entry| std::fs::read_to_string(entry).unwrap())
        .find(|text| text.contains("Proved"))
        .unwrap();
    let damages: [&dyn Fn(String) -> String; 3] = [
        &|text| text[..text.len() / 2].to_owned(),
        &|text| format!("{}\n\"Proved\" ", text.lines().next().unwrap()),
        &|text| if text == proved { String::new() } else { proved.clone() },
    ];
    for damage in damages {
        entries
            .iter()
            .for_each(|entry| std::fs::write(entry, damage(std::fs::read_to_string(entry).unwrap())).unwrap());
        assert_eq!(verdicts(&workspace, &["unsound.rules"]), cold);
    }
}

#[test]
fn an_unsound_import_fails_the_file_that_imports_it() {
    let workspace = workspace();
    workspace.write("top.rules", "use \"unsound.rules\"; use std.constants; meta E: Expr; rewrite same: E => E;");
    assert_eq!(verdicts(&workspace, &["top.rules"]), "halve=refuted never=vacuous double=proved same=proved");
}

#[test]
fn exported_obligations_stand_alone_and_agree_with_the_verdicts() {
    let workspace = workspace();
    workspace.run(&["check", "sound.rules", "unsound.rules", "--emit-smt", "smt"]).expect_status(1);
    let files = files_under(workspace.path().join("smt"), "smt2");
    for name in ["sound/keep.store.unbounded.smt2", "sound/keep.call.i8.smt2", "unsound/halve.any.i64.smt2"] {
        assert!(files.iter().any(|file| file.ends_with(name)), "{name}");
    }
    for file in files {
        let solver = z3::Solver::new();
        solver.from_string(std::fs::read_to_string(&file).unwrap());
        assert!(!solver.get_assertions().is_empty(), "{file:?}");
        assert_eq!(solver.check() == z3::SatResult::Unsat, !file.to_str().unwrap().contains("halve"), "{file:?}");
    }
}

#[test]
fn shards_split_the_work_and_their_records_merge_into_the_whole() {
    let workspace = workspace();
    let files = ["sound.rules", "unsound.rules"];
    let whole = verdicts(&workspace, &[&files[..], &["--record", "whole"]].concat()).replace('*', "");
    let parts = ["1", "2", "3"].map(|part| {
        verdicts(&workspace, &[&files[..], &["--shard", &format!("{part}/3"), "--record", part]].concat())
            .replace('*', "")
    });
    let sorted = |text: &str| itertools::sorted(text.split_whitespace().map(str::to_owned)).collect::<Vec<_>>();
    assert_eq!(sorted(&parts.join(" ")), sorted(&whole));
    assert_eq!(
        workspace.run(&["merge", "1", "2", "3", "-o", "merged"]).expect_status(1).stdout,
        "3 proved, 1 refuted, 1 vacuous\n"
    );
    assert_eq!(workspace.read("merged/unsound.proof"), workspace.read("whole/unsound.proof"));
    assert!(workspace.run(&["merge", "1", "-o", "partial"]).expect_status(2).stderr.contains("a shard is missing"));
    workspace.run(&["check", "sound.rules", "--shard", "4/3"]).expect_status(2);
}

#[test]
fn ci_formats_carry_each_finding_with_its_place() {
    let name = "a <b>, \"c\".rules";
    let workspace = Workspace::with(&[(name, UNSOUND)]);
    let report = |format| workspace.run(&["check", name, "--format", format]).expect_status(1);
    let results = &report("sarif").json()["runs"][0]["results"];
    let place = &results[0]["locations"][0]["physicalLocation"];
    assert_eq!(
        (&results[0]["ruleId"], &results[1]["ruleId"], &results[2]),
        (&"refuted".into(), &"vacuous".into(), &Value::Null)
    );
    assert_eq!(
        (&place["artifactLocation"]["uri"], &place["region"]["startLine"]),
        (&"a%20%3Cb%3E%2C%20%22c%22.rules".into(), &3.into())
    );
    let junit = report("junit").stdout;
    assert!(
        junit.contains(r#"<testsuite name="a &lt;b&gt;, &quot;c&quot;.rules" tests="3" failures="2" errors="0">"#)
            && junit.contains("A &gt;&gt; 1"),
        "{junit}"
    );
    let github = report("github").stdout;
    assert!(
        github.starts_with(
            "::error file=a <b>%2C \"c\".rules,line=3,title=halve is refuted::rewrite `halve` is unsound%0A"
        ),
        "{github}"
    );
    assert_eq!(github.lines().count(), 3);
}

#[test]
fn files_saved_in_other_ways_get_the_same_verdicts() {
    let text = "// Größen\r\nmeta\tGröße: Expr;\r\nrewrite hälfte: Größe / 2 => Größe;\r\n";
    let utf16: Vec<u8> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [format!("\u{feff}{text}").into_bytes(), utf16, text.chars().map(|c| c as u8).collect()] {
        let workspace = Workspace::with(&[]);
        workspace.write("saved.rules", bytes);
        assert_eq!(verdicts(&workspace, &["saved.rules"]), "hälfte=refuted");
    }
}

#[test]
fn a_command_that_refuses_unproved_rules_reports_in_its_own_format() {
    let workspace = workspace();
    workspace.write("p.il", "proc main() { print 1; }");
    let expected = workspace.run(&["check", "unsound.rules", "--no-cache", "--format", "json"]).json();
    for command in [&["analyze", "p.il", "--rules"][..], &["opt", "p.il", "--rules"], &["fuzz"]] {
        let arguments = [command, &["unsound.rules", "--no-cache", "--format", "json"]].concat();
        assert_eq!(workspace.run(&arguments).expect_status(1).json(), expected);
    }
}

#[cfg(target_os = "linux")]
mod signals {
    use std::os::unix::process::ExitStatusExt;
    use std::process::{Child, Command, Stdio};

    use itertools::Itertools;

    use super::*;

    /// Starts a check that takes its whole `timeout`, and returns it with its solver's process id.
    fn start_check(workspace: &Workspace, timeout: &str) -> (Child, String) {
        let arguments = ["check", "hard.rules", "--timeout", timeout, "--jobs", "1", "--no-cache"];
        let child = support::command(workspace.path(), &arguments).stdout(Stdio::piped()).spawn().unwrap();
        let solver = wait_for(|| {
            let threads = std::fs::read_dir(format!("/proc/{}/task", child.id())).unwrap();
            threads
                .filter_map(|thread| std::fs::read_to_string(thread.ok()?.path().join("children")).ok())
                .find(|ids| !ids.is_empty())
        });
        (child, solver.trim().to_owned())
    }

    fn wait_for<T>(mut found: impl FnMut() -> Option<T>) -> T {
        let attempts = (0..6000).map(|_| {
            found().or_else(|| {
                std::thread::sleep(std::time::Duration::from_millis(10));
                None
            })
        });
        attempts.flatten().next().expect("it never happened")
    }

    fn signal(name: &str, process: &str) {
        assert!(Command::new("sh").args(["-c", &format!("kill -{name} {process}")]).status().unwrap().success());
    }

    #[test]
    fn a_solver_that_crashes_or_hangs_costs_only_its_rule() {
        for name in ["KILL", "STOP"] {
            let workspace = workspace();
            let (child, solver) = start_check(&workspace, "3");
            signal(name, &solver);
            let output = child.wait_with_output().unwrap();
            assert_eq!(output.status.code(), Some(3));
            assert!(String::from_utf8_lossy(&output.stdout).ends_with("1 proved, 1 unknown\n"), "{output:?}");
        }
    }

    #[test]
    fn runs_that_share_a_cache_and_are_killed_leave_nothing_wrong() {
        let rule = |n: usize| format!("rewrite r{n}: A + {n} => {} + A;\n", n + n % 2);
        let workspace = Workspace::with(&[("many.rules", &format!("meta A: Expr;\n{}", (0..30).map(rule).join("")))]);
        let expected = verdicts(&workspace, &["many.rules", "--no-cache", "--record", "clean"]);
        let start = || {
            let arguments = ["check", "many.rules", "--cache-dir", "cache", "--record", "records"];
            support::command(workspace.path(), &arguments).stdout(Stdio::null()).spawn().unwrap()
        };
        let stored = || std::fs::read_dir(workspace.path().join("cache")).map_or(0, Iterator::count);
        for at_least in [1, 4, 8, 12, 16] {
            let runs = [start(), start(), start()];
            wait_for(|| (stored() >= at_least).then_some(()));
            for mut run in runs {
                run.kill().unwrap();
                run.wait().unwrap();
            }
            let record = std::fs::read_to_string(workspace.path().join("records/many.proof"));
            assert!(record.into_iter().all(|record| record == workspace.read("clean/many.proof")));
        }
        let warm = verdicts(&workspace, &["many.rules"]);
        assert!(warm.contains('*'));
        assert_eq!(warm.replace('*', ""), expected);
    }

    #[test]
    fn a_signal_ends_the_check_and_its_solver() {
        let workspace = workspace();
        let (mut child, solver) = start_check(&workspace, "300");
        // Not INT: a shell starts background jobs with that ignored, and tests may run as one.
        signal("TERM", &child.id().to_string());
        assert_eq!(child.wait().unwrap().signal(), Some(15));
        wait_for(|| {
            std::fs::read_to_string(format!("/proc/{solver}/stat"))
                .map_or(Some(()), |stat| stat.contains(") Z").then_some(()))
        });
    }
}

#[test]
fn a_refuted_rule_is_offered_the_weakest_condition_that_mends_it() {
    let rules = "integers i8; use \"defs.rules\"; meta X, Y: Var, A: Expr, C: Int;
rewrite negated: -(A / C) => A / -C;
rule past_read: if constant(X, C)@in && stmt[Y := read] then constant(X, C)@out;
rule past_store: if constant(X, C)@in && stmt[*_ := _] || constant(X, C)@in && stmt[skip] then constant(X, C)@out;
rewrite hopeless: A + 1 => A;";
    let workspace = Workspace::with(&[("defs.rules", DEFS), ("broken.rules", rules)]);
    let suggestions = |flags: &[&str]| -> Vec<Value> {
        let report =
            workspace.run(&[&["check", "broken.rules", "--format", "json"], flags].concat()).expect_status(1).json();
        report["rules"].as_array().unwrap().iter().map(|result| result["suggestion"].clone()).collect()
    };
    assert_eq!(
        suggestions(&["--suggest", "--suggest-seconds", "100"]),
        ["C != MIN".into(), "X != Y".into(), "!mayDef(X)".into(), Value::Null]
    );
    assert_eq!(suggestions(&[]), vec![Value::Null; 4]);
}
