//! Benchmark: the rule engine against direct implementations, and against itself on ten times the program.
//!
//! Everything runs on one thread. Arguments choose parts: `liveness`, `ascent`, `procedure`, `program`.

mod baselines;
mod meter;
mod programs;
mod support;

use std::collections::BTreeSet;

use baselines::datalog::{self, ENTRY, Node};
use programs::{Procedure, Var};
use rhodite::{Analysis, AnalysisFormat, AnalysisOptions, CheckOptions, CheckedRules, Program, RuleSet};
use support::{best_of, report};

/// A procedure's number, a labelled statement's index, and a fact on reaching it.
type Facts = BTreeSet<(usize, usize, String)>;

fn parse(procedures: &[Procedure]) -> Program {
    Program::parse("generated.il", &programs::text(procedures)).unwrap()
}

fn prove(text: &str) -> CheckedRules {
    RuleSet::parse("benchmark.rules", text)
        .unwrap()
        .check(&CheckOptions::default())
        .checked()
        .expect("the rules are proved")
}

fn facts_at_labels(analysis: &Analysis<'_>) -> Facts {
    let report: serde_json::Value = serde_json::from_str(&analysis.render(AnalysisFormat::Json).unwrap()).unwrap();
    let mut found = Facts::new();
    for (number, procedure) in report["procedures"].as_array().unwrap().iter().enumerate() {
        for (label, facts) in procedure["labels"].as_object().unwrap() {
            let facts = facts.as_array().unwrap().iter();
            found.extend(facts.map(|fact| (number, label[1..].parse().unwrap(), fact.as_str().unwrap().to_owned())));
        }
    }
    found
}

fn liveness(count: usize, length: usize) {
    let (procedures, rules) = (programs::generate(count, length), CheckedRules::library().unwrap());
    let (program, mut options) = (parse(&procedures), AnalysisOptions::default());
    options.facts = vec!["dead".to_owned()];
    let (ours, analysis) = best_of(20, || rules.analyze(&program, &options).unwrap());
    let (theirs, solved) = best_of(20, || procedures.iter().map(baselines::liveness::solve).collect::<Vec<_>>());
    let mut expected = Facts::new();
    for (number, (procedure, liveness)) in procedures.iter().zip(&solved).enumerate() {
        for (statement, _) in procedure.labelled().into_iter().enumerate().filter(|(_, labelled)| *labelled) {
            let dead = (0..procedure.variables).filter(|var| !liveness.is_live(statement, *var));
            expected.extend(dead.map(|var| (number, statement, format!("dead(v{var})"))));
        }
    }
    assert!(facts_at_labels(&analysis) == expected, "the results differ");
    report(&format!("dead variables / bit sets, {count} x {length} statements"), "s", ours, theirs, Some(2.0));
}

/// `show` takes the procedure, the line before its first statement, and the two arguments of a fact.
fn against_ascent(
    what: &str,
    rules: &str,
    baseline: fn(&Procedure) -> Vec<(Node, Var, u32)>,
    show: fn(&[bool], usize, Var, u32) -> String,
) {
    let (procedures, rules) = (programs::generate(20, 500), prove(rules));
    let program = parse(&procedures);
    let (ours, analysis) = best_of(5, || rules.analyze(&program, &AnalysisOptions::default()).unwrap());
    let (theirs, solved) = best_of(2, || procedures.iter().map(baseline).collect::<Vec<_>>());
    let (mut expected, mut line) = (Facts::new(), 1);
    for (number, (procedure, tuples)) in procedures.iter().zip(solved).enumerate() {
        let labelled = procedure.labelled();
        let at_labels = tuples.into_iter().filter(|(node, ..)| labelled[*node as usize]);
        expected.extend(at_labels.map(|(node, var, other)| (number, node as usize, show(&labelled, line, var, other))));
        line += procedure.statements.len() + 2;
    }
    assert!(facts_at_labels(&analysis) == expected, "the results differ");
    report(&format!("{what} / ascent, 20 x 500 statements"), "s", ours, theirs, Some(0.5));
}

fn show_definition(labelled: &[bool], line: usize, var: Var, node: Node) -> String {
    match node {
        ENTRY => format!("reaches(v{var}, entry)"),
        _ if labelled[node as usize] => format!("reaches(v{var}, l{node})"),
        _ => format!("reaches(v{var}, line {})", line + 1 + node as usize),
    }
}

/// The seconds and the peak megabytes, the program's included, that the whole library takes.
fn whole_library(count: usize, length: usize, runs: usize) -> (f64, f64) {
    let (text, rules) = (programs::text(&programs::generate(count, length)), CheckedRules::library().unwrap());
    let (megabytes, seconds) = meter::peak(|| {
        let program = Program::parse("generated.il", &text).unwrap();
        meter::seconds(runs, || drop(rules.analyze(&program, &AnalysisOptions::default()).unwrap()))
    });
    (seconds, megabytes)
}

fn scaling(what: &str, small: (f64, f64), large: (f64, f64)) {
    report(&format!("library time, {what}"), "s", large.0, small.0, Some(15.0));
    report(&format!("library memory, {what}"), "MB", large.1, small.1, Some(15.0));
    report("  and against the limit", "MB", large.1, 2000.0, Some(1.0));
}

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    let chosen: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let wants = |part: &str| chosen.is_empty() || chosen.iter().any(|chosen| chosen == part);
    if wants("liveness") {
        liveness(200, 500);
        liveness(10, 2000);
    }
    if wants("ascent") {
        against_ascent("points-to", datalog::POINTS_TO, datalog::points_to, |_, _, x, y| {
            format!("pointsTo(v{x}, v{y})")
        });
        against_ascent(
            "reaching definitions",
            datalog::REACHING_DEFINITIONS,
            datalog::reaching_definitions,
            show_definition,
        );
    }
    if wants("procedure") {
        scaling("one procedure of 20,000 / 2,000", whole_library(1, 2000, 5), whole_library(1, 20_000, 2));
    }
    if wants("program") {
        scaling("1,000,000 / 100,000 statements", whole_library(200, 500, 1), whole_library(2000, 500, 1));
    }
}
