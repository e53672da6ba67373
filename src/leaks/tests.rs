//! The two systems against each other, and the type system against runs.

use std::sync::LazyLock;

use fastrand::Rng;

use super::*;
use crate::frontend::language::arbitrary::{Dialect, Shape};
use crate::frontend::language::{Language, Setting};
use crate::il::arbitrary::{check_property, pick};
use crate::interp::{Ending, RunOptions};
use crate::source::SourceFile;

/// Each declaration of a lattice, with some of its levels.
const LATTICES: [(&str, &[&str]); 5] = [
    ("order low < high;", &["low", "high"]),
    ("order low < left < high, low < right < high;", &["low", "left", "right", "high"]),
    ("permissions {a, b};", &["{}", "{a}", "{b}", "{*}"]),
    ("decentralised restrictions {a, b};", &["[]", "[a -> {b}]", "[* -> {b}]", "[b -> {a}, b -> {b}]"]),
    ("order low < high; restrictions {a};", &["(low, {})", "(low, {a})", "(high, {})", "(high, {a})"]),
];

fn policy(rng: &mut Rng) -> Policy {
    let (lattice, levels) = pick(rng, &LATTICES);
    // Mostly one level, or hardly any program would have a type.
    let usual = pick(rng, levels);
    let mut level = || if rng.u8(..3) == 0 { pick(rng, levels) } else { usual };
    let levels: String = ["x", "y", "z", "A", "B", "_"].map(|name| format!("{name}: {};", level())).concat();
    Policy::parse(SourceFile::new("random.policy", &format!("{lattice} {levels}"))).unwrap()
}

#[test]
fn a_program_has_a_type_exactly_if_only_sanitised_flows_offend() {
    check_property(150, |rng| {
        let text = Shape { depth: 2, has_sanitisers: true, ..Shape::of(Dialect::Gcl) }.program(rng);
        let choice = pick(rng, &[Choice::First, Choice::Free(OverlapTest::Book), Choice::Free(OverlapTest::Z3)]);
        let index_flow = pick(rng, &[IndexFlow::Explicit, IndexFlow::Implicit]);
        let program = GuardedProgram::read(SourceFile::new("random.gcl", &text), choice, index_flow).unwrap();
        let flows = measure(&program);
        for policy in (0..20).map(|_| policy(rng)) {
            let levels = policy.classify(&program).unwrap();
            let is_secure = flows.iter().all(|flow| flow.kind == FlowKind::Sanitised || levels.allows(flow));
            assert_eq!(type_of(&program, &levels).unwrap().errors.is_empty(), is_secure, "{text}");
        }
    });
}

/// A program with a type in which each choice is determined, and which has secret and public containers.
fn typed_program(rng: &mut Rng) -> (GuardedProgram, Vec<String>, Choice) {
    loop {
        let text = Shape { depth: 2, has_channels: false, ..Shape::of(Dialect::Gcl) }.program(rng);
        // The generator's other guards come in complementary or disjoint pairs.
        let choice = if text.contains("true") { Choice::First } else { Choice::Free(OverlapTest::Z3) };
        let program = GuardedProgram::read(SourceFile::new("random.gcl", &text), choice, IndexFlow::Explicit).unwrap();
        let names: Vec<&str> = program.containers.keys().map(|name| name.trim_end_matches("[]")).collect();
        for _ in 0..8 {
            let public: Vec<String> = names.iter().filter(|_| rng.bool()).map(|name| (*name).to_owned()).collect();
            let text = format!("order low < high; _: high; {}: low;", public.join(", "));
            let is_mixed = (1..names.len()).contains(&public.len());
            let policy = is_mixed.then(|| Policy::parse(SourceFile::new("random.policy", &text)).unwrap());
            if policy
                .is_some_and(|policy| type_of(&program, &policy.classify(&program).unwrap()).unwrap().errors.is_empty())
            {
                return (program, public, choice);
            }
        }
    }
}

#[test]
fn typed_deterministic_programs_give_equal_public_results_from_equal_public_inputs() {
    static LANGUAGES: LazyLock<[Language; 2]> =
        LazyLock::new(|| ["gcl", "gcl-deterministic"].map(|name| Language::load(name).unwrap()));
    static COMPARED: std::sync::atomic::AtomicUsize = std::sync::atomic::AtomicUsize::new(0);
    check_property(80, |rng| {
        let (program, public, choice) = typed_program(rng);
        let public_seed = rng.u64(..);
        let mut result = || {
            let mut public_rng = Rng::with_seed(public_seed);
            let settings = program.containers.keys().map(|container| {
                let name = container.trim_end_matches("[]");
                let rng = if public.iter().any(|known| known == name) { &mut public_rng } else { &mut *rng };
                let (first, second) = (rng.i8(-3..=3), rng.i8(-3..=3));
                if name == container { format!("{name}={first}") } else { format!("{name}=[{first},{second}]") }
            });
            let settings: Vec<Setting> = settings.map(|text| text.parse().unwrap()).collect();
            let described = LANGUAGES[usize::from(choice == Choice::First)].read(&program.source, &settings).unwrap();
            let options = RunOptions { max_steps: 150, seed: rng.u64(..), ..RunOptions::default() };
            let mut outcome = described.run(options, false, std::io::empty(), std::io::sink()).unwrap();
            outcome.memory.retain(|(name, _)| public.contains(name));
            matches!(outcome.run.ending, Ending::Returned).then_some(outcome.memory)
        };
        let results: Vec<_> = (0..6).filter_map(|_| result()).collect();
        assert!(results.windows(2).all(|pair| pair[0] == pair[1]), "{public:?} in\n{}", program.source.text());
        COMPARED.fetch_add(results.len().saturating_sub(1), std::sync::atomic::Ordering::Relaxed);
    });
    assert!(COMPARED.load(std::sync::atomic::Ordering::Relaxed) > 200, "too few runs ended");
}
