//! One test for each case in the data files, named after its file and case.
//!
//! The cases are listed when the tests run, so adding one compiles nothing. That needs a harness other than `#[test]`,
//! and hence a binary apart from `tests/main`. It only runs the command and does not link the library.
//!
//! `cargo test --test cases corpus/pointers` runs one file.

#[path = "../support/mod.rs"]
mod support;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::{Arc, OnceLock};

use libtest_mimic::{Arguments, Trial};
use serde_json::Value;

use support::cases::Case;
use support::rule_errors::{START, check_refused};
use support::{ROOT, Workspace, files_under, rhodite};

fn main() -> ExitCode {
    let groups = [
        verdict_tests(),
        rule_error_tests(),
        case_tests("tests/llvm", check_malformed),
        case_tests("tests/run", check_run),
        case_tests("tests/counterexamples", check_counterexample),
    ];
    assert!(groups.iter().all(|tests| !tests.is_empty()), "a folder of cases is empty");
    libtest_mimic::run(&Arguments::from_args(), groups.into_iter().flatten().collect()).exit_code()
}

/// A test that fails by panicking.
fn test(name: String, check: impl FnOnce() + Send + 'static) -> Trial {
    Trial::test(name, || {
        check();
        Ok(())
    })
}

fn name_of(path: &Path) -> String {
    path.strip_prefix(ROOT).unwrap().display().to_string()
}

/// A rule file with known verdicts. It is proved once, by whichever test needs it first.
struct RuleFile {
    path: PathBuf,
    report: OnceLock<Value>,
}

impl RuleFile {
    fn results(&self) -> &[Value] {
        let prove = || rhodite(&["check", self.path.to_str().unwrap(), "--format", "json", "--timeout", "120"]).json();
        self.report.get_or_init(prove)["rules"].as_array().unwrap()
    }

    /// A comment `expect VERDICT: name ...` sets a verdict. Everything else must be proved.
    fn check_verdicts(&self) {
        let text = std::fs::read_to_string(&self.path).unwrap();
        let listed = text
            .lines()
            .filter_map(|line| line.strip_prefix("// expect ").or(line.strip_prefix("; expect "))?.split_once(": "));
        let mut expected: BTreeMap<&str, &str> =
            listed.flat_map(|(verdict, names)| names.split(' ').map(move |name| (name, verdict))).collect();
        for result in self.results() {
            let verdict = expected.remove(result["name"].as_str().unwrap()).unwrap_or("proved");
            assert_eq!(result["verdict"], verdict, "{result:#}");
            assert_eq!(result["counterexample"]["replayed"] == true, verdict == "refuted", "{result:#}");
        }
        assert!(expected.is_empty(), "the file has no {expected:?}");
        assert!(!self.results().is_empty());
    }
}

fn verdict_tests() -> Vec<Trial> {
    let paths = ["tests/corpus", "tests/rules"].into_iter().flat_map(|folder| files_under(folder, "rules"));
    let paths = paths.chain(["ll", "opt"].into_iter().flat_map(|ending| files_under("tests/llvm", ending)));
    let files: Vec<_> = paths.map(|path| Arc::new(RuleFile { path, report: OnceLock::new() })).collect();
    let mut tests: Vec<Trial> =
        files.iter().cloned().map(|file| test(name_of(&file.path), move || file.check_verdicts())).collect();
    tests.push(test("the_corpus_has_all_its_rules".to_owned(), move || {
        let count = |folder: &str| -> usize {
            let in_folder = files.iter().filter(|file| file.path.parent().unwrap().ends_with(folder));
            in_folder.map(|file| file.results().len()).sum()
        };
        assert_eq!((count("tests/corpus"), count("tests/corpus/hard")), (165, 5));
    }));
    tests
}

/// A case is a paragraph of the file, and is named after the line on which it starts.
fn rule_error_tests() -> Vec<Trial> {
    let path = "tests/rules/errors.txt";
    let text = std::fs::read_to_string(Path::new(ROOT).join(path)).unwrap();
    let starts = text.match_indices("\n\n").map(|(at, _)| text[..at].matches('\n').count() + 3);
    let cases = starts.zip(text.split("\n\n").skip(1).map(str::to_owned));
    let check = |case: String| {
        let (rules, expected) = case.trim_end().split_once("\n--> ").unwrap();
        check_refused(&format!("{START}{rules}\n"), &expected.split(" | ").collect::<Vec<_>>());
    };
    cases.map(|(line, case)| test(format!("{path}:{line}"), move || check(case))).collect()
}

/// A test for each case of each `.cases` file in `folder`.
fn case_tests(folder: &str, check: fn(&Case)) -> Vec<Trial> {
    let tests_in = |path: PathBuf| {
        let file = name_of(&path);
        Case::all_in(&file).into_iter().map(move |case| test(format!("{file}: {}", case.name), move || check(&case)))
    };
    files_under(folder, "cases").into_iter().flat_map(tests_in).collect()
}

/// The case is a rule file with one unsound claim. Its part `report` is all that follows the quoted source.
fn check_counterexample(case: &Case) {
    let workspace = Workspace::with(&[("case.rules", &case.program)]);
    let stdout = workspace.run(&["check", "case.rules", "--timeout", "120"]).expect_status(1).stdout;
    let is_row = |line: &&str| line.starts_with("  ") && line.trim_start().starts_with(char::is_alphabetic);
    assert_eq!(stdout.lines().filter(is_row).collect::<Vec<_>>().join("\n"), case.part("report").unwrap(), "{stdout}");
}

/// The case is a file that is named by the first word of its title. Its part `error` has what the message must say.
fn check_malformed(case: &Case) {
    let name = case.name.split(' ').next().unwrap();
    let stderr = Workspace::with(&[(name, &case.program)]).run(&["check", name]).expect_status(2).stderr;
    for wanted in case.part("error").unwrap().split(" | ") {
        assert!(stderr.contains(wanted), "no {wanted:?} in\n{stderr}");
    }
}

fn check_run(case: &Case) {
    let flags = case.part("flags").unwrap_or("").split_whitespace();
    let arguments: Vec<&str> = ["run", "program"].into_iter().chain(flags).collect();
    let workspace = Workspace::with(&[("program", &case.program)]);
    let outcome = workspace.run_with_input(&arguments, case.part("stdin").unwrap_or(""));
    let status: i32 = case.part("status").map_or(0, |status| status.parse().unwrap());
    let stdout = case.part("stdout").map(|lines| format!("{lines}\n")).unwrap_or_default();
    assert_eq!((outcome.status, &outcome.stdout), (status, &stdout), "{}", outcome.stderr);
    assert_eq!(outcome.stderr.is_empty(), case.part("stderr").is_none(), "{}", outcome.stderr);
    for wanted in case.parts("stderr") {
        assert!(outcome.stderr.contains(wanted), "no {wanted:?} in\n{}", outcome.stderr);
    }
}
