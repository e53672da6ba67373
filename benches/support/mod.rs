//! Timing and reporting for every benchmark. A result is a ratio to a baseline measured in the same run.
#![allow(dead_code, reason = "each benchmark uses its own part")]

use std::hint::black_box;
use std::time::Instant;

/// The least time of `runs` runs, in seconds, and the last result. The least is the one that noise touched least.
pub fn best_of<T>(runs: usize, mut work: impl FnMut() -> T) -> (f64, T) {
    let mut timed = || {
        let start = Instant::now();
        let result = black_box(work());
        (start.elapsed().as_secs_f64(), result)
    };
    (1..runs).fold(timed(), |(best, _), _| {
        let (seconds, result) = timed();
        (best.min(seconds), result)
    })
}

/// Prints `ours / baseline`, and whether it is at most `target`.
pub fn report(what: &str, unit: &str, ours: f64, baseline: f64, target: Option<f64>) {
    let ratio = ours / baseline;
    let judge = |target: f64| format!("  target {target}: {}", if ratio <= target { "met" } else { "MISSED" });
    println!(
        "{what:<56} {ours:>10.4} {unit} / {baseline:>10.4} {unit} = {ratio:>7.3}{}",
        target.map(judge).unwrap_or_default()
    );
}
