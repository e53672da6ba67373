//! No parser panics on damaged versions of real files. `RHODITE_MANGLINGS=N` tries N for each parser.

use std::fmt::Display;

use fastrand::Rng;
use rhodite::{AttributedGraph, Datalog, Equations, Language, Program, RuleSet};

use crate::support;

const SPLICES: [&str; 12] =
    ["(", ")", "[", "{", "\"", "'", "\n", "é", "\u{0}", "-", "99999999999999999999", "\u{1f600}"];

/// Cuts, repeats or replaces a few stretches, with text from the samples and with awkward characters.
fn mangle(rng: &mut Rng, samples: &[Vec<char>]) -> String {
    let mut text = samples[rng.usize(..samples.len())].clone();
    for _ in 0..rng.usize(1..4) {
        let stretch = |rng: &mut Rng, length: usize| {
            let start = rng.usize(..=length);
            start..length.min(start + rng.usize(..2) * rng.usize(..16))
        };
        let donor = &samples[rng.usize(..samples.len())];
        let splice = if rng.u8(..4) == 0 {
            SPLICES[rng.usize(..SPLICES.len())].chars().collect()
        } else {
            donor[stretch(rng, donor.len())].to_vec()
        };
        text.splice(stretch(rng, text.len()), splice);
    }
    text.into_iter().collect()
}

fn samples(folder: &str, extension: &str) -> Vec<String> {
    support::files_under(folder, extension).iter().map(|path| std::fs::read_to_string(path).unwrap()).collect()
}

fn survives<T, E: Display>(samples: Vec<String>, parse: impl Fn(&str) -> Result<T, E>) {
    let samples: Vec<Vec<char>> = samples.iter().map(|sample| sample.chars().collect()).collect();
    let mut rng = Rng::with_seed(1);
    let mut refused = 0;
    for _ in 0..std::env::var("RHODITE_MANGLINGS").map_or(400, |count| count.parse().unwrap()) {
        let text = mangle(&mut rng, &samples);
        // Showing the error is part of the job.
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            parse(&text).err().map(|error| error.to_string())
        }));
        refused += usize::from(outcome.unwrap_or_else(|_| panic!("this input caused a panic:\n{text}")).is_some());
    }
    assert!(refused > 0);
}

const BRIL: &str = "@main(n: int) {\n  x: float = const 1.5e3;\n  c: char = const '\\n';\n  p: ptr<int> = alloc n;\n.top:\n  b: bool = call @less n n;
  br b .top .end;\n.end:\n  print x c b;\n  free p;\n}\n@less(a: int, b: int): bool {\n  r: bool = lt a b;\n  ret r;\n}\n";

#[test]
fn rules() {
    survives([samples("tests/corpus", "rules"), samples("tests/rules", "rules")].concat(), |text| {
        RuleSet::parse("mangled", text)
    });
}

#[test]
fn rules_of_llvm_and_alive() {
    for ending in ["ll", "opt"] {
        survives(samples("tests/llvm", ending), |text| RuleSet::parse(&format!("mangled.{ending}"), text));
    }
}

#[test]
fn programs() {
    survives(samples("examples", "il"), |text| Program::parse("mangled", text));
}

#[test]
fn bril() {
    let json = Program::parse_bril("sample", BRIL).unwrap().to_bril_json().unwrap();
    survives(vec![BRIL.to_owned(), json], |text| Program::parse_bril("mangled", text));
}

#[test]
fn language_descriptions() {
    survives(samples("languages", "language"), |text| Language::parse("mangled", text));
}

#[test]
fn programs_in_described_languages() {
    for name in ["while", "gcl", "microc"] {
        let language = Language::load(name).unwrap();
        survives(samples("examples", name), |text| language.parse_program("mangled", text));
    }
}

#[test]
fn equations() {
    survives(samples("examples", "eq"), |text| Equations::parse("mangled", text));
}

#[test]
fn graphs() {
    survives(samples("examples/graphs", "dot"), |text| AttributedGraph::from_dot("mangled", text));
    survives(samples("examples/graphs", "json"), |text| AttributedGraph::from_json("mangled", text));
}

#[test]
fn datalog() {
    survives(samples("examples", "dl"), |text| Datalog::parse("mangled", text));
}
