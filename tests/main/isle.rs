//! Cranelift's rule files: our own small ones under `tests/isle`, and the published crate.

use std::fmt::Write as _;
use std::io::Write as _;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::support::cases::Case;
use crate::support::{ROOT, Workspace, files_under};

const MANGLED_FILES: usize = 300;

/// A workspace with the `.isle` files under `source`, but for those of back ends.
fn copy_of(source: &Path) -> Workspace {
    let workspace = Workspace::with(&[]);
    for file in files_under(source, "isle") {
        let name = file.strip_prefix(source).unwrap();
        if !name.starts_with("isa") {
            workspace.write(name.to_str().unwrap(), std::fs::read(&file).unwrap());
        }
    }
    workspace
}

fn fixtures() -> Workspace {
    copy_of(&Path::new(ROOT).join("tests/isle"))
}

fn replace(workspace: &Workspace, file: &str, old: &str, new: &str) {
    let text = workspace.read(file);
    assert!(text.contains(old), "{file} has no `{old}`");
    workspace.write(file, text.replacen(old, new, 1));
}

fn reports(workspace: &Workspace, path: &str) -> Vec<Value> {
    let outcome = workspace.run(&["check", path, "--format", "json", "--no-suggest"]);
    outcome.json()["rules"].as_array().unwrap_or_else(|| panic!("{outcome:?}")).clone()
}

fn verdict(report: &Value) -> &str {
    if report["unsupported"].is_string() { "unsupported" } else { report["verdict"].as_str().unwrap() }
}

fn verdicts(workspace: &Workspace, path: &str) -> Vec<String> {
    reports(workspace, path).iter().map(|report| verdict(report).to_owned()).collect()
}

/// The line before each rule is `;; VERDICT`, or `;; VERDICT: WORDS` where its report must have those words.
fn assert_as_commented(file: &str) {
    let workspace = fixtures();
    let (text, reports) = (workspace.read(file), reports(&workspace, file));
    let lines: Vec<&str> = text.lines().collect();
    assert_eq!(reports.len(), lines.iter().filter(|line| line.starts_with("(rule")).count());
    let is_unexpected = |report: &&Value| {
        let comment = lines[report["line"].as_u64().unwrap() as usize - 2].trim_start_matches(";; ");
        let (expected, words) = comment.split_once(": ").unwrap_or((comment, ""));
        verdict(report) != expected || !report.to_string().contains(words)
    };
    let unexpected: Vec<String> = reports.iter().filter(is_unexpected).map(Value::to_string).collect();
    assert!(unexpected.is_empty(), "{}", unexpected.join("\n\n"));
}

#[test]
fn patterns_helpers_and_types_have_their_verdicts() {
    assert_as_commented("codegen/opts/patterns.isle");
}

#[test]
fn a_trap_is_kept_and_never_introduced() {
    assert_as_commented("codegen/opts/traps.isle");
}

#[test]
fn a_file_may_bring_its_own_declarations_and_specs() {
    assert_as_commented("alone.isle");
}

#[test]
fn a_folder_is_checked_whole_and_unnamed_rules_go_by_file_and_line() {
    let reports = reports(&fixtures(), "codegen/opts");
    let names: Vec<&str> = reports.iter().map(|report| report["name"].as_str().unwrap()).collect();
    assert!(names.starts_with(&["named", "patterns.isle:6"]) && names.contains(&"traps.isle:2"), "{names:?}");
}

#[test]
fn the_preludes_are_found_from_inside_the_folder() {
    let workspace = fixtures();
    workspace.write("codegen/opts/mine.isle", "(rule (simplify (bxor t a a)) (zero t))");
    let command = crate::support::command(&workspace.path().join("codegen/opts"), &["check", "mine.isle"]);
    assert!(crate::support::finish(command, "").expect_status(0).stdout.contains("1 proved"));
}

#[test]
fn a_file_away_from_the_preludes_is_told_where_to_go() {
    let workspace = Workspace::with(&[("mine.isle", "(rule (simplify (band t a a)) a)")]);
    assert!(workspace.run(&["check", "mine.isle"]).expect_status(2).stderr.contains("put this file in"));
}

#[test]
fn an_edited_spec_or_helper_changes_the_verdict() {
    for (file, old, new) in [
        ("spec/instructions.isle", "(bvxor a b)", "(bvor a b)"),
        ("opts/helpers.isle", "(zero t) (number t 0)", "(zero t) (number t 1)"),
    ] {
        let workspace = fixtures();
        workspace.write("codegen/opts/mine.isle", "(rule (simplify (bxor t a a)) (zero t))");
        assert_eq!(verdicts(&workspace, "codegen/opts/mine.isle"), ["proved"]);
        replace(&workspace, &format!("codegen/{file}"), old, new);
        assert_eq!(verdicts(&workspace, "codegen/opts/mine.isle"), ["refuted"], "{new}");
    }
}

#[test]
fn the_type_in_an_iconcat_pattern_follows_the_convention_of_icmp() {
    let workspace = fixtures();
    let rule = |ty: &str| format!("(rule (simplify (iconcat {ty} low (number $I8 0))) (uextend $I16 low))\n");
    workspace.write("codegen/opts/mine.isle", rule("$I16") + &rule("$I8"));
    assert_eq!(verdicts(&workspace, "codegen/opts/mine.isle"), ["proved", "vacuous"]);
    replace(
        &workspace,
        "codegen/spec/instructions.isle",
        "(icmp t code a b)",
        "(icmp t code a b) (provide (typed! t a))",
    );
    assert_eq!(verdicts(&workspace, "codegen/opts/mine.isle"), ["vacuous", "proved"]);
}

#[test]
fn bad_input_gets_an_error_at_its_line() {
    let workspace = fixtures();
    for case in Case::all_in("tests/isle/errors.cases") {
        workspace.write("codegen/opts/bad.isle", &case.program);
        let outcome = workspace.run(&["check", "codegen/opts/bad.isle"]);
        let place = format!("bad.isle:{}:", case.part("line").unwrap_or("1"));
        let is_expected = [case.part("error").unwrap(), &place].iter().all(|words| outcome.stderr.contains(words));
        assert!(outcome.status == 2 && is_expected, "{}: {outcome:?}", case.name);
    }
}

/// Swaps, drops and repeats the parts of fixtures, keeping their parentheses balanced so that most get past the parser.
#[test]
fn mangled_files_are_read_or_refused_without_a_panic() {
    let workspace = fixtures();
    let shared = ["prelude", "prelude_opt", "spec/instructions", "opts/helpers", "opts/traps"];
    let texts =
        [workspace.read("alone.isle"), shared.map(|name| workspace.read(&format!("codegen/{name}.isle"))).concat()];
    let rules = workspace.read("codegen/opts/patterns.isle");
    let rules: Vec<&str> = rules.lines().filter(|line| line.starts_with("(rule")).collect();
    let (mut random, mut read) = (fastrand::Rng::with_seed(1), 0);
    for round in 0..MANGLED_FILES {
        let rule = if round % 2 == 0 { "" } else { rules[random.usize(..rules.len())] };
        let code = texts[round % 2].lines().filter(|line| !line.starts_with(';')).chain([rule]);
        let spaced = code.collect::<Vec<_>>().join(" ").replace('(', " ( ").replace(')', " ) ");
        let mut tokens: Vec<&str> = spaced.split_whitespace().collect();
        let mut part = || {
            let start = std::iter::repeat_with(|| random.usize(..tokens.len())).find(|at| tokens[*at] != ")").unwrap();
            let mut open = 0;
            let length = tokens[start..].iter().position(|token| {
                open += i32::from(*token == "(") - i32::from(*token == ")");
                open == 0
            });
            start..=start + length.unwrap()
        };
        let (old, new) = (part(), part());
        let new = tokens[new].repeat([0, 1, 1, 1, 1, 2][random.usize(..6)]);
        tokens.splice(old, new);
        let text = tokens.join(" ");
        match rhodite::RuleSet::parse("nowhere/mangled.isle", &text) {
            Ok(_) => read += 1,
            Err(error) => assert!(!error.location().unwrap().0.contains("lowering"), "{error}\n{text}"),
        }
    }
    assert!(read > MANGLED_FILES / 20, "only {read} files were read");
}

/// Rules that each test one call of a generated helper on constants, with the verdict that Rust's own result implies.
#[derive(Default)]
struct Calls {
    rules: String,
    expected: Vec<&'static str>,
}

impl Calls {
    fn add(&mut self, call: String, result: Option<impl ToString>, verdict_without_result: &'static str) {
        self.expected.push(if result.is_some() { "proved" } else { verdict_without_result });
        let pattern = result.map_or("_".to_owned(), |result| result.to_string());
        writeln!(self.rules, "(rule (simplify a @ (iadd $I8 _ _)) (if-let {pattern} ({call})) a)").unwrap();
    }

    fn total(&mut self, call: String, result: impl ToString) {
        self.add(call, Some(result), "");
    }

    /// `partial` does not match where there is no result, and `panicking` panics there.
    fn fallible(&mut self, partial: String, panicking: String, result: Option<impl ToString + Copy>) {
        self.add(partial, result, "vacuous");
        self.add(panicking, result, "refuted");
    }
}

macro_rules! add_calls {
    ($calls:ident, $ty:ident) => {
        let t = stringify!($ty);
        for (a, b) in [($ty::MIN, !0), ($ty::MAX, 2), (!4, 3), (6, 0), (0, 1)] {
            let mut fallible = |op: &str, b: String, result| {
                $calls.fallible(format!("{t}_checked_{op} {a} {b}"), format!("{t}_{op} {a} {b}"), result);
            };
            let results = [a.checked_add(b), a.checked_sub(b), a.checked_mul(b), a.checked_div(b), a.checked_rem(b)];
            for (op, result) in ["add", "sub", "mul", "div", "rem"].into_iter().zip(results) {
                fallible(op, b.to_string(), result);
            }
            let n = b as u32;
            fallible("shl", n.to_string(), a.checked_shl(n));
            fallible("shr", n.to_string(), a.checked_shr(n));
            $calls.total(format!("{t}_wrapping_shr {a} {n}"), a.wrapping_shr(n));
            $calls.total(format!("{t}_rotl {a} {n}"), a.rotate_left(n));
            $calls.total(format!("{t}_lt_eq {a} {b}"), a <= b);
            $calls.total(format!("{t}_is_odd {a}"), a & 1 == 1);
            $calls.total(format!("{t}_trailing_zeros {a}"), a.trailing_zeros());
            $calls.total(format!("{t}_leading_ones {a}"), a.leading_ones());
            $calls.fallible(format!("{t}_checked_ilog2 {a}"), format!("{t}_ilog2 {a}"), a.checked_ilog2());
        }
    };
    ($calls:ident, $from:ident => $($to:ident),*) => {$(
        for a in [$from::MIN, $from::MAX, 127, !0] {
            let call = |how: &str| format!("{}_{how}_into_{} {a}", stringify!($from), stringify!($to));
            $calls.fallible(call("try"), call("unwrap"), $to::try_from(a).ok());
        }
    )*};
}

#[test]
fn the_generated_helpers_on_integers_agree_with_rust() {
    let mut calls = Calls::default();
    add_calls!(calls, u8);
    add_calls!(calls, i64);
    add_calls!(calls, i16 => u8, i8, u16, u64);
    add_calls!(calls, u64 => u8, i32, i64);
    let workspace = fixtures();
    workspace.write("codegen/opts/calls.isle", &calls.rules);
    let found = verdicts(&workspace, "codegen/opts/calls.isle");
    assert_eq!(found.len(), calls.expected.len());
    for ((rule, expected), found) in calls.rules.lines().zip(calls.expected).zip(found) {
        assert_eq!(found, expected, "{rule}");
    }
}

const CRATE: [&str; 2] = ["cranelift-codegen", "0.135.12"];

/// A copy of the published crate's `src`. Where Cargo has not fetched it, says that the test is skipped.
fn published_crate() -> Option<Workspace> {
    let home =
        std::env::var_os("CARGO_HOME").map(PathBuf::from).or_else(|| Some(std::env::home_dir()?.join(".cargo")))?;
    let find = || {
        let registries = std::fs::read_dir(home.join("registry/src")).ok()?;
        let sources = registries.map(|registry| registry.unwrap().path().join(CRATE.join("-")));
        sources.into_iter().find(|source| source.join(".cargo-ok").exists())
    };
    if find().is_none() && std::env::var_os("RHODITE_REQUIRE_TOOLS").is_some() {
        // This unpacks the crate and builds nothing, so it works with a compiler that is too old for Cranelift.
        let mut fetch = std::process::Command::new(env!("CARGO"));
        let output = fetch.args(["info", &CRATE.join("@")]).current_dir(std::env::temp_dir()).output().unwrap();
        assert!(find().is_some(), "Cranelift is required: {}", String::from_utf8_lossy(&output.stderr));
    }
    if find().is_none() {
        // Unlike `eprintln!`, this is not captured by the test runner.
        let _ = writeln!(std::io::stderr(), "skipped: run `cargo info {}` to fetch Cranelift", CRATE.join("@"));
    }
    find().map(|source| copy_of(&source.join("src")))
}

/// The text of the rule that starts on this line of a file of `opts`.
fn rule_at(workspace: &Workspace, file: &str, line: usize) -> String {
    let text = workspace.read(&format!("opts/{file}.isle"));
    let (mut rule, mut open) = (String::new(), 0);
    for code in text.lines().skip(line - 1).map(|line| line.split(';').next().unwrap()) {
        writeln!(rule, "{code}").unwrap();
        open = open + code.matches('(').count() - code.matches(')').count();
        if open == 0 {
            break;
        }
    }
    assert!(rule.starts_with("(rule"), "{file}:{line} is {rule}");
    rule
}

/// A file, the line of a rule in it, and the change to the last place where that rule has this text.
const PLANTED_BUGS: &[(&str, usize, &str, &str)] = &[
    ("arithmetic", 24, "isub", "iadd"),
    ("arithmetic", 130, "0", "1"),
    ("arithmetic", 132, "srem", "sdiv"),
    ("bitops", 120, "(bmask ty x)", "(bmask ty (bnot ty x))"),
    ("cprop", 26, "imm64_mul", "imm64_add"),
    ("cprop", 32, "imm64_sdiv", "imm64_udiv"),
    ("extends", 23, "uextend", "sextend"),
    ("icmp", 180, "u64_and", "u64_or"),
    ("remat", 10, "(remat x)", "(remat (ineg $I8 x))"),
    ("selects", 26, "smax", "umax"),
    ("shifts", 27, "imm64_shl", "imm64_ushr"),
    ("skeleton", 18, "b @ (uextend", "b @ (sextend"),
    ("spaceship", 39, "spaceship_u", "spaceship_s"),
    ("spectre", 12, "x _", "_ x"),
];

#[test]
fn each_family_of_cranelifts_rules_is_proved_and_refuted_with_a_planted_bug() {
    let Some(workspace) = published_crate() else { return };
    let mut rules = String::new();
    for &(file, line, old, new) in PLANTED_BUGS {
        let rule = rule_at(&workspace, file, line);
        let (before, after) = rule.rsplit_once(old).unwrap_or_else(|| panic!("{rule} has no `{old}`"));
        write!(rules, "{rule}{before}{new}{after}").unwrap();
    }
    workspace.write("opts/planted.isle", rules);
    let found = verdicts(&workspace, "opts/planted.isle");
    assert_eq!(found.len(), 2 * PLANTED_BUGS.len());
    for (bug, pair) in PLANTED_BUGS.iter().zip(found.chunks(2)) {
        assert_eq!(pair, ["proved", "refuted"], "{bug:?}");
    }
}

#[test]
fn cranelifts_own_specs_decide_the_verdicts() {
    let Some(workspace) = published_crate() else { return };
    assert_eq!(verdicts(&workspace, "opts/extends.isle"), ["proved"; 31]);
    replace(&workspace, "spec/inst_specs.isle", "(zero_ext (widthof result) x)", "(sign_ext (widthof result) x)");
    assert!(verdicts(&workspace, "opts/extends.isle").contains(&"refuted".to_owned()));
}

#[test]
fn all_of_cranelifts_integer_rules_are_read() {
    let Some(workspace) = published_crate() else { return };
    let lowering = workspace.run(&["check", "opts", "--emit-rules"]).expect_status(0).stdout;
    let (left_out, read): (Vec<&str>, Vec<&str>) =
        lowering.lines().filter(|line| line.starts_with("// \"")).partition(|line| line.contains("is left out"));
    let reasons = ["floats", "vectors", "control flow", "div_const_magic"];
    assert!(left_out.iter().all(|line| reasons.iter().any(|reason| line.contains(reason))), "{left_out:#?}");
    assert_eq!((read.len(), left_out.len()), (1090, 133));
}
