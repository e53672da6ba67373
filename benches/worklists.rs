//! Each worklist strategy beside the default, on loops nested as in real programs.

#[allow(dead_code, reason = "the library's own tests use the rest")]
#[path = "../src/frontend/language/arbitrary.rs"]
mod arbitrary;
mod support;

use arbitrary::{Dialect, Shape};
use itertools::Itertools;
use rhodite::{AnalysisOptions, CheckOptions, Language, RuleSet, Strategy};
use strum::VariantArray;

/// Loops three deep, each level with variables of its own, so that facts take several rounds to settle.
fn nested_loops(nests: usize) -> String {
    let nest = |n: usize| {
        let (a, b, c) = (format!("a{}", n % 7), format!("b{}", n % 5), format!("c{}", n % 3));
        format!(
            "i := 0; do i < n -> j := 0; do j < m -> k := 0; do k < i ->
               if {a} > k -> {a} := {b} + j [] {a} <= k -> {b} := {c} * i fi; {c} := {a} - {b}; k := k + 1
             od; {b} := j * m; j := j + 1 od; out!{c}; i := i + 1 od"
        )
    };
    (0..nests).map(nest).join(";\n")
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut rng = fastrand::Rng::with_seed(1);
    let random = (0..40).map(|_| Shape { depth: 4, ..Shape::of(Dialect::Gcl) }.program(&mut rng)).join(";\n");
    let language = Language::load("gcl")?;
    let programs = [language.parse_program("nested", &nested_loops(60))?, language.parse_program("random", &random)?];
    let mut totals = vec![0.0; Strategy::VARIANTS.len()];
    for analysis in ["reaching_definitions", "live_variables", "available_expressions", "constants"] {
        let rules = RuleSet::parse("bench.rules", &format!("integers unbounded; use std.textbook.{analysis};"))?;
        let mut prover = CheckOptions::default();
        prover.cache = Some(std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("cache"));
        let rules = rules.check(&prover).checked().ok_or("the rules are not proved")?;
        let seconds = |strategy: &Strategy| {
            let mut options = AnalysisOptions::default();
            options.worklist = *strategy;
            support::best_of(5, || programs.iter().for_each(|program| drop(rules.analyze(program, &options).unwrap())))
                .0
        };
        let times = Strategy::VARIANTS.iter().map(seconds).collect_vec();
        let default = seconds(&Strategy::default());
        for ((strategy, time), total) in Strategy::VARIANTS.iter().zip(times).zip(&mut totals) {
            support::report(&format!("{analysis}: {strategy} / default"), "s", time, default, None);
            *total += time;
        }
    }
    let (default, others): (Vec<_>, Vec<_>) =
        Strategy::VARIANTS.iter().zip(totals).partition(|(strategy, _)| **strategy == Strategy::default());
    let best = others.iter().map(|(_, total)| *total).fold(f64::INFINITY, f64::min);
    support::report("all four: default / the best other strategy", "s", default[0].1, best, Some(1.0));
    Ok(())
}
