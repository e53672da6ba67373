//! Benchmark: the library across calls, on ten times as many procedures, and each mode against `local`.

mod meter;
mod programs;
mod support;

use rhodite::{AnalysisOptions, CheckedRules, ContextMode, Program};
use support::report;

/// The statements in each procedure.
const LENGTH: usize = 30;

/// Seconds and peak megabytes.
fn measure(rules: &CheckedRules, procedures: usize, context: ContextMode) -> (f64, f64) {
    let program = Program::parse("generated.il", &programs::text(&programs::generate(procedures, LENGTH))).unwrap();
    let mut options = AnalysisOptions::default();
    options.context = context;
    let (megabytes, seconds) = meter::peak(|| meter::seconds(1, || drop(rules.analyze(&program, &options).unwrap())));
    (seconds, megabytes)
}

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    let rules = CheckedRules::library().unwrap();
    let (small, large) = (measure(&rules, 1000, ContextMode::Calls(1)), measure(&rules, 10_000, ContextMode::Calls(1)));
    report("calls:1 time, 10,000 / 1,000 procedures", "s", large.0, small.0, Some(15.0));
    report("calls:1 memory, 10,000 / 1,000 procedures", "MB", large.1, small.1, Some(15.0));
    let local = measure(&rules, 1000, ContextMode::Local).0;
    for context in [ContextMode::None, ContextMode::Calls(1), ContextMode::Calls(2), ContextMode::Summaries] {
        report(&format!("{context} / local, 1,000 procedures"), "s", measure(&rules, 1000, context).0, local, None);
    }
}
