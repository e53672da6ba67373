//! LLVM's and Alive's files: other people's tests, LLVM's own optimiser, and each thing that `check` can do with a rule.

use std::io::Write;
use std::process::Command;

use fastrand::Rng;
use serde_json::Value;

use crate::support::{ROOT, Workspace, files_under, rhodite, shared_data};

fn results(arguments: &[&str]) -> Vec<Value> {
    let outcome = rhodite(&[&["check", "--format", "json", "--timeout", "120"], arguments].concat());
    outcome.json()["rules"].as_array().unwrap_or_else(|| panic!("{}", outcome.stdout)).clone()
}

fn sample(name: &str) -> String {
    format!("{ROOT}/tests/llvm/{name}")
}

#[test]
fn the_tests_of_alive2_get_their_verdicts() {
    for path in shared_data("alive2").into_iter().flat_map(|folder| files_under(folder, "ll")) {
        // That target is wrong only for an argument that is `undef`, which it reads twice.
        let is_wrong =
            std::fs::read_to_string(&path).unwrap().contains("ERROR") && !path.ends_with("pr38461.srctgt.ll");
        for result in results(&[path.to_str().unwrap()]) {
            assert_eq!(result["verdict"], if is_wrong { "refuted" } else { "proved" }, "{result:#}");
        }
    }
}

#[test]
fn the_bugs_that_alive_found_are_refuted() {
    if let Some(folder) = shared_data("alive") {
        let verdicts =
            results(&[folder.join("unit").to_str().unwrap()]).into_iter().map(|result| result["verdict"].clone());
        assert_eq!(verdicts.collect::<Vec<_>>(), ["refuted"; 5]);
    }
}

#[test]
fn a_counterexample_speaks_of_the_users_instructions() {
    let stdout = rhodite(&["check", &sample("reports/remainder_by_negation.ll")]).expect_status(1).stdout;
    for wanted in [
        "remainder_by_negation.ll:11:3",
        "the target is undefined where the source is not",
        "  with    i8 %x = -128 (0x80)\n          i8 %y = -1 (0xff)\n  source  %n = 1\n",
        "  target  undefined: `srem` divides the least number by -1\n",
        "taken not to be `undef`",
    ] {
        assert!(stdout.contains(wanted), "no {wanted:?} in\n{stdout}");
    }
}

const PASSING: &str = "Name: a/b c\n%r = add i8 %x, 0\n=>\n%r = %x\n\nName: a/b c\n%r = sub i8 %x, %x\n=>\n%r = 0\n
Name: stored\nstore %x, %p\n=>\nskip\n";

#[test]
fn an_unsupported_rule_fails_unless_it_is_skipped() {
    let workspace = Workspace::with(&[("a.opt", PASSING)]);
    let stdout = workspace.run(&["check", "a.opt"]).expect_status(3).stdout;
    assert!(stdout.contains("it uses memory (`store`)") && stdout.ends_with("2 proved, 1 unknown\n"), "{stdout}");
    let skipping =
        |format: &str| workspace.run(&["check", "a.opt", "--skip-unsupported", "--format", format]).expect_status(0);
    assert!(skipping("text").stdout.ends_with("2 proved, 1 unsupported\n"));
    assert!(skipping("junit").stdout.contains("<skipped message=\"it uses memory (`store`)\"/>"));
    assert_eq!(skipping("sarif").json()["runs"][0]["results"], serde_json::json!([]));
    let rules = skipping("json").json()["rules"].take();
    assert_eq!(
        [&rules[1]["name"], &rules[2]["verdict"], &rules[2]["unsupported"]],
        ["a/b c#2", "unknown", "memory (`store`)"]
    );
}

#[test]
fn a_function_that_is_too_large_to_lower_is_unsupported() {
    let body: String = (1..1000).map(|index| format!("%v{index} = add nsw i8 %v{}, %v0\n", index - 1)).collect();
    let pair = format!("define i8 @src(i8 %v0) {{\n{body}ret i8 %v999 }} define i8 @tgt(i8 %v0) {{ ret i8 0 }}");
    let stdout = Workspace::with(&[("a.ll", &pair)]).run(&["check", "a.ll"]).expect_status(3).stdout;
    assert!(stdout.contains("inputs and intermediate values"), "{stdout}");
}

#[test]
fn shards_records_and_obligations_take_any_name() {
    let workspace = Workspace::with(&[("a.opt", PASSING)]);
    for part in ["1", "2"] {
        let shard = format!("{part}/2");
        workspace
            .run(&["check", "a.opt", "--skip-unsupported", "--shard", &shard, "--record", part, "--emit-smt", "smt"])
            .expect_status(0);
    }
    assert_eq!(workspace.run(&["merge", "1", "2", "-o", "whole"]).expect_status(0).stdout, "2 proved, 1 unsupported\n");
    assert!(workspace.read("whole/a.opt.proof").contains("\nskipped stored\n"));
    assert!(workspace.read("smt/a.opt/a%2Fb%20c%232.any.mixed.smt2").ends_with("(check-sat)\n"));
}

#[test]
fn the_printed_lowering_gets_the_same_verdicts() {
    let paths = ["select_to_or.ll", "select_to_or_frozen.ll", "kept_disjoint.ll"]
        .map(|name| sample(&format!("reports/{name}")));
    let lowering = rhodite(&["check", "--emit-rules", &paths[0], &paths[1], &paths[2]]).expect_status(0).stdout;
    let report = Workspace::with(&[("a.rules", &lowering)]).run(&["check", "a.rules", "--format", "json"]).json();
    let verdicts: Vec<&Value> = report["rules"].as_array().unwrap().iter().map(|rule| &rule["verdict"]).collect();
    assert_eq!(verdicts, ["refuted", "proved", "refuted"], "{lowering}");
}

#[test]
fn the_fuzzer_finds_the_wrong_pair_without_the_prover() {
    let fuzz = |name: &str| {
        rhodite(&["fuzz", &sample(name), "--unchecked", "--no-save", "--cases", "3000", "--programs", "20"])
    };
    assert!(fuzz("reports/select_to_or.ll").expect_status(1).stdout.contains("`src` is unsound"));
    fuzz("reports/select_to_or_frozen.ll").expect_status(0);
}

#[test]
fn other_files_do_not_stop_the_check_of_a_folder_of_rules() {
    let own = "meta A: Expr; rewrite same: A + 0 => A;";
    let workspace = Workspace::with(&[("d/a.rules", own), ("d/build.opt", "-O2 -g"), ("named.opt", own)]);
    let outcome = workspace.run(&["check", "d", "named.opt"]).expect_status(0);
    assert!(outcome.stdout == "2 proved\n" && outcome.stderr.contains("build.opt` is skipped"), "{}", outcome.stderr);
    workspace.write("d/typo.opt", "%r = add %x, 0\n=>\n%r = adn %x, 0\n");
    workspace.run(&["check", "d"]).expect_status(2);
}

/// Writes one random function. It is small, so that LLVM finds something to fold.
struct Writer<'r> {
    rng: &'r mut Rng,
    has_samesign: bool,
    /// Each with its number of bits.
    values: Vec<(String, u32)>,
    body: String,
}

impl Writer<'_> {
    fn pick<T: Copy>(&mut self, all: &[T]) -> T {
        all[self.rng.usize(..all.len())]
    }

    /// Mostly one of the latest values of that width.
    fn operand(&mut self, bits: u32) -> String {
        let recent: Vec<String> =
            self.values.iter().rev().filter(|value| value.1 == bits).map(|value| value.0.clone()).take(3).collect();
        let (half, width) = (1_i64 << (bits - 1), i64::from(bits));
        let (random, edge) = (self.rng.i64(-half..half), self.pick(&[0, 1, -1, 2, 3, width - 1, half - 1, -half]));
        match self.rng.usize(..5) {
            index if index < recent.len() => recent[index].clone(),
            _ => ((if self.rng.u8(..4) == 0 { random } else { edge } + half).rem_euclid(2 * half) - half).to_string(),
        }
    }

    fn flags(&mut self, allowed: &[&str]) -> String {
        allowed.iter().filter(|_| self.rng.u8(..3) == 0).map(|flag| format!("{flag} ")).collect()
    }

    fn define(&mut self, bits: u32, text: &str) -> String {
        let name = format!("%v{}", self.body.len());
        self.body += &format!("  {name} = {text}\n");
        self.values.push((name.clone(), bits));
        name
    }

    fn instruction(&mut self) {
        let (a, n) = self.values[self.values.len() - 1 - self.rng.usize(..2)].clone();
        let (b, c, test) = (self.operand(n), self.operand(n), self.operand(1));
        let (a, b) = if self.rng.u8(..5) == 0 { (b, a) } else { (a, b) };
        let (bits, text) = match self.rng.u8(..20) {
            0..=3 => (
                n,
                format!("{} {}i{n} {a}, {b}", self.pick(&["add", "sub", "mul", "shl"]), self.flags(&["nuw", "nsw"])),
            ),
            4 | 5 => {
                (n, format!("{} {}i{n} {a}, {b}", self.pick(&["udiv", "sdiv", "lshr", "ashr"]), self.flags(&["exact"])))
            }
            6 | 7 => {
                (n, format!("{} i{n} {a}, {b}", self.pick(&["and", "xor", "and", "urem", "srem", "or", "or disjoint"])))
            }
            8..=10 => {
                let flags = self.flags(&["samesign"][..usize::from(self.has_samesign)]);
                (
                    1,
                    format!(
                        "icmp {flags}{} i{n} {a}, {b}",
                        self.pick(&["eq", "ne", "ult", "ule", "ugt", "uge", "slt", "sle", "sgt", "sge"])
                    ),
                )
            }
            11 | 12 => match self.pick(&[1, 4, 5, 8, 16]) {
                to if to < n => (to, format!("trunc {}i{n} {a} to i{to}", self.flags(&["nuw", "nsw"]))),
                to if to > n => (to, format!("{} i{n} {a} to i{to}", self.pick(&["zext", "sext", "zext nneg"]))),
                _ => (n, format!("freeze i{n} {a}")),
            },
            13 | 14 => {
                let wide = self.values[0].1;
                (wide, format!("select i1 {test}, i{wide} {}, i{wide} {}", self.operand(wide), self.operand(wide)))
            }
            15 => {
                let name = self.pick(&[
                    "smin", "smax", "umin", "umax", "sadd.sat", "uadd.sat", "ssub.sat", "usub.sat", "sshl.sat",
                    "ushl.sat",
                ]);
                (n, format!("call i{n} @llvm.{name}.i{n}(i{n} {a}, i{n} {b})"))
            }
            16 => match self.pick(&["ctpop", "bitreverse", "abs", "ctlz", "cttz", "fshl", "fshr"]) {
                "bitreverse" if n == 16 => (n, format!("call i16 @llvm.bswap.i16(i16 {a})")),
                name @ ("ctpop" | "bitreverse") => (n, format!("call i{n} @llvm.{name}.i{n}(i{n} {a})")),
                name @ ("fshl" | "fshr") => (n, format!("call i{n} @llvm.{name}.i{n}(i{n} {a}, i{n} {b}, i{n} {c})")),
                name => (n, format!("call i{n} @llvm.{name}.i{n}(i{n} {a}, i1 {})", self.rng.bool())),
            },
            17 => {
                let (name, field) = (self.pick(&["sadd", "uadd", "ssub", "usub", "smul", "umul"]), self.rng.usize(..2));
                let pair =
                    self.define(0, &format!("call {{ i{n}, i1 }} @llvm.{name}.with.overflow.i{n}(i{n} {a}, i{n} {b})"));
                self.values.pop();
                ([n, 1][field], format!("extractvalue {{ i{n}, i1 }} {pair}, {field}"))
            }
            18 => (4, format!("call i4 @llvm.{}.i4.i{n}(i{n} {a}, i{n} {b})", self.pick(&["scmp", "ucmp"]))),
            _ => {
                let predicate = self.pick(&["ult", "sgt", "ne"]);
                let holds = self.define(1, &format!("icmp {predicate} i{n} {a}, {b}"));
                self.body += &format!("  call void @llvm.assume(i1 {holds})\n");
                (n, format!("xor i{n} {a}, {c}"))
            }
        };
        self.define(bits, &text);
    }

    /// A branch around one instruction, and a `phi` that joins its value with another.
    fn diamond(&mut self) {
        let (other, n) = self.values[0].clone();
        let (branch, known) = (self.operand(n), self.values.len());
        self.body += &match self.rng.bool() {
            true => {
                format!("  %test = icmp ult i{n} {other}, {branch}\n  br i1 %test, label %arm, label %join\narm:\n")
            }
            false => format!("  switch i{n} {other}, label %join [ i{n} 1, label %arm  i{n} -2, label %arm ]\narm:\n"),
        };
        self.instruction();
        let (inside, bits) = self.values.split_off(known).pop().unwrap();
        self.body += "  br label %join\njoin:\n";
        let outside = self.operand(bits);
        self.define(bits, &format!("phi i{bits} [ {inside}, %arm ], [ {outside}, %entry ]"));
    }
}

fn random_function(rng: &mut Rng, has_samesign: bool, name: &str) -> String {
    let mut writer = Writer { rng, has_samesign, values: Vec::new(), body: String::new() };
    let n = writer.pick(&[4, 5, 8, 8]);
    let range = format!("range(i{n} -2, 6) ");
    let attributes = [(); 2].map(|()| writer.pick(&["", "", "", "noundef ", &range]).to_owned());
    writer.values = vec![("%x".to_owned(), n), ("%y".to_owned(), n)];
    let (length, branch_at) = (writer.rng.usize(2..6), writer.rng.usize(..16));
    (0..length).for_each(|index| if index == branch_at { writer.diamond() } else { writer.instruction() });
    let ((result, bits), [first, second]) = (writer.values.pop().unwrap(), attributes);
    format!(
        "define i{bits} @{name}(i{n} {first}%x, i{n} {second}%y) {{\nentry:\n{}  ret i{bits} {result}\n}}\n",
        writer.body
    )
}

/// The newest `opt` that has the flags of LLVM 19, with its version.
fn llvm() -> Option<(String, u32)> {
    let mut named = (19..30).rev().map(|version| (format!("opt-{version}"), version));
    let found = named.find(|(name, _)| Command::new(name).arg("--version").output().is_ok());
    assert!(
        found.is_some() || std::env::var_os("RHODITE_REQUIRE_TOOLS").is_none(),
        "`opt-19` or a later one is required"
    );
    if found.is_none() {
        // Unlike `eprintln!`, this is not captured by the test runner.
        let _ = writeln!(std::io::stderr(), "skipped: neither `opt-19` nor a later one is installed");
    }
    found
}

/// `RHODITE_LLVM_FUNCTIONS` sets how many functions there are, and `RHODITE_LLVM_SEED` the seed.
#[test]
fn what_instcombine_does_to_random_functions_is_proved() {
    let Some((opt, version)) = llvm() else { return };
    let setting = |name: &str, default: u64| std::env::var(name).map_or(default, |value| value.parse().unwrap());
    let (count, mut rng) = (setting("RHODITE_LLVM_FUNCTIONS", 200), Rng::with_seed(setting("RHODITE_LLVM_SEED", 1)));
    let before: String =
        (0..count).map(|index| random_function(&mut rng, version >= 20, &format!("tgt_{index}"))).collect();
    let workspace = Workspace::with(&[("before.ll", &before)]);
    let flags = ["-S", "-passes=instcombine<no-verify-fixpoint>", "before.ll"];
    let after = Command::new(opt).args(flags).current_dir(workspace.path()).output().unwrap();
    assert!(after.status.success(), "{}", String::from_utf8_lossy(&after.stderr));
    let pairs = before.replace("@tgt_", "@src_") + &String::from_utf8(after.stdout).unwrap();
    workspace.write("pairs.ll", &pairs);
    let report = workspace.run(&["check", "pairs.ll", "--format", "json", "--timeout", "120"]).json();
    let results = report["rules"].as_array().unwrap_or_else(|| panic!("{report:#}"));
    // InstCombine writes `undef`, and marks code that cannot be reached with a store.
    let failures = results
        .iter()
        .filter(|result| result["verdict"] != "proved" && result["unsupported"].is_null())
        .map(|result| {
            let suffix = format!("_{}(", result["name"].as_str().unwrap().trim_start_matches("src_"));
            let both = pairs.split_inclusive("\n}\n").filter(|function| function.contains(&suffix));
            format!(
                "{}{} {}\n",
                both.collect::<String>(),
                result["counterexample"]["summary"],
                result["undecided"]["reason"]
            )
        });
    assert_eq!(failures.collect::<String>(), "");
    let proved = results.iter().filter(|result| result["verdict"] == "proved").count() as u64;
    assert!(proved * 10 >= count * 9, "only {proved} of {count} are proved");
    println!("{proved} of {count} are proved, and the others are unsupported");
}
