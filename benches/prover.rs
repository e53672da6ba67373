//! `check` against the stock `z3` command on the plain obligations; a warm cache against a cold one; and growth.
//!
//! `cargo bench --bench prover -- PATH...` measures other rule files than the corpus and the library, such as Cranelift's.

mod support;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use support::{best_of, report};

/// The stock solver is stopped here. That understates the baseline, and so can only count against us.
const STOCK_SECONDS: u32 = 2;

/// The exit status, if the program starts.
fn run(program: &str, arguments: &[&str]) -> Option<i32> {
    Command::new(program).args(arguments).stdout(Stdio::null()).status().ok()?.code()
}

/// The seconds for one `check`. It has one job, as the baseline does.
fn check(arguments: &[&str]) -> f64 {
    let (seconds, status) = best_of(1, || {
        run(env!("CARGO_BIN_EXE_rhodite"), &[&["check", "--jobs", "1", "--skip-unsupported"], arguments].concat())
    });
    assert!(matches!(status, Some(0 | 1)), "`check {arguments:?}` did not decide every rule");
    seconds
}

fn files_under(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flatten().flat_map(|entry| files_under(&entry.path())).collect(),
        Err(_) => vec![path.to_owned()],
    }
}

/// `count` different rules: forward ones over every statement form, and arithmetic ones.
fn generated_rules(count: usize) -> String {
    let pair = |index: usize| {
        format!(
            "fact f{index}(X, C) means X == C + {index};
             rule keep{index}: if f{index}(X, C)@in && !mayDef(X) then f{index}(X, C)@out;
             rewrite cancel{index}: (A + {index}) - A => {index};\n"
        )
    };
    format!(
        "integers i16 i32 i64; use std.defs; meta X: Var, C: Int, A: Expr;\n{}",
        (0..count / 2).map(pair).collect::<String>()
    )
}

fn measure(path: &str) -> std::io::Result<()> {
    let scratch = tempfile::tempdir()?;
    let [cache, exported] = ["cache", "smt"].map(|name| scratch.path().join(name).display().to_string());
    let cold = check(&[path, "--cache-dir", &cache]);
    let warm = (0..3).map(|_| check(&[path, "--cache-dir", &cache])).fold(f64::MAX, f64::min);
    report(&format!("{path}: warm check / cold check"), "s", warm, cold, Some(0.05));
    if run("z3", &["--version"]).is_none() {
        println!("skipped the comparison with the stock solver: there is no `z3` command");
        return Ok(());
    }
    check(&[path, "--cache-dir", &cache, "--emit-smt", &exported]);
    let obligations = files_under(Path::new(&exported));
    let limit = format!("-T:{STOCK_SECONDS}");
    let seconds = |file: &PathBuf| best_of(1, || run("z3", &[&limit, &file.to_string_lossy()])).0;
    let times: Vec<f64> = obligations.iter().map(seconds).collect();
    report(
        &format!("{path}: cold check / z3 on {} obligations", times.len()),
        "s",
        cold,
        times.iter().sum(),
        Some(0.25),
    );
    println!("z3 was stopped on {} of them", times.iter().filter(|time| **time >= f64::from(STOCK_SECONDS)).count());
    Ok(())
}

fn main() -> std::io::Result<()> {
    let scratch = tempfile::tempdir()?;
    let [small, large] = [100, 1000].map(|count| {
        let file = scratch.path().join(format!("{count}.rules"));
        std::fs::write(&file, generated_rules(count)).map(|()| check(&[&file.to_string_lossy(), "--no-cache"]))
    });
    report("1,000 rules / 100 rules", "s", large?, small?, Some(12.0));

    let mut paths: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    if paths.is_empty() {
        paths = vec!["tests/corpus".to_owned(), "rules".to_owned()];
    }
    paths.iter().try_for_each(|path| measure(path))
}
