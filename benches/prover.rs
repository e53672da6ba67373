//! `check` against the stock `z3` command on the plain obligations; a warm cache against a cold one; and growth.
//!
//! `cargo bench --bench prover -- PATH...` measures other rule files than the corpus and the library.

mod support;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use support::{best_of, report};

/// The stock solver is stopped here. That understates the baseline, and so can only count against us.
const STOCK_MILLISECONDS: u32 = 3000;

fn run(program: &str, arguments: &[&str]) -> bool {
    Command::new(program).args(arguments).stdout(Stdio::null()).status().is_ok()
}

/// The seconds for one `check`. It has one job, as the baseline does.
fn check(paths: &[String], flags: &[&str]) -> f64 {
    let arguments: Vec<&str> = ["check", "--jobs", "1"]
        .into_iter()
        .chain(flags.iter().copied())
        .chain(paths.iter().map(String::as_str))
        .collect();
    best_of(1, || run(env!("CARGO_BIN_EXE_rhodite"), &arguments)).0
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

fn main() -> std::io::Result<()> {
    let mut paths: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    if paths.is_empty() {
        paths = vec!["tests/corpus".to_owned(), "rules".to_owned()];
    }
    let scratch = tempfile::tempdir()?;
    let inside = |name: &str| scratch.path().join(name).display().to_string();

    let cold = check(&paths, &["--cache-dir", &inside("cache")]);
    let warm = (0..3).map(|_| check(&paths, &["--cache-dir", &inside("cache")])).fold(f64::MAX, f64::min);
    report("warm check / cold check", "s", warm, cold, Some(0.05));

    let sized = [100, 1000].map(|count| {
        let file = inside(&format!("{count}.rules"));
        std::fs::write(&file, generated_rules(count)).map(|()| check(&[file], &["--no-cache"]))
    });
    let [small, large] = sized;
    report("1,000 rules / 100 rules", "s", large?, small?, Some(12.0));

    if !run("z3", &["--version"]) {
        println!("skipped the comparison with the stock solver: there is no `z3` command");
        return Ok(());
    }
    for (index, path) in paths.iter().enumerate() {
        check(
            std::slice::from_ref(path),
            &["--cache-dir", &inside("cache"), "--emit-smt", &inside(&format!("smt/{index}"))],
        );
    }
    let obligations = files_under(&scratch.path().join("smt"));
    let limit = format!("-t:{STOCK_MILLISECONDS}");
    let (stock, _) =
        best_of(1, || obligations.iter().filter(|file| run("z3", &[&limit, "-T:5", &file.to_string_lossy()])).count());
    report(&format!("cold check / z3 on {} obligations", obligations.len()), "s", cold, stock, Some(0.25));
    Ok(())
}
