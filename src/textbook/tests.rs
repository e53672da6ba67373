//! Properties of the analyses on random programs in the three built-in languages.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use fastrand::Rng;
use strum::VariantArray;

use super::entry::named_variables;
use super::framework::solve;
use super::relational::{RelationalSigns, sign_of};
use super::*;
use crate::analyze::AnalysisOptions;
use crate::fixpoint::Strategy;
use crate::frontend::language::arbitrary::{Dialect, Shape};
use crate::frontend::language::{Described, Language, ProgramGraph};
use crate::il::arbitrary::{check_property, pick};
use crate::il::{Int, ProcId, Program, VarId};
use crate::interp::{Datum, RunOptions};
use crate::prove::UncheckedRules;
use crate::rules::Direction;
use crate::source::SourceFile;

static LANGUAGES: LazyLock<[Language; 3]> = LazyLock::new(|| Dialect::ALL.map(|d| Language::load(d.name()).unwrap()));

fn read(rng: &mut Rng, shape: Shape) -> Described {
    let text = shape.program(rng);
    let described = LANGUAGES[shape.dialect as usize].read(&SourceFile::new("random", &text), &[]);
    described.unwrap_or_else(|error| panic!("{error}"))
}

fn entries(described: &Described, table: Table, method: Method, worklist: Strategy) -> Vec<Vec<Entry>> {
    entries_of_variant(described, table, method, worklist, Variant::default())
}

fn entries_of_variant(
    described: &Described,
    table: Table,
    method: Method,
    worklist: Strategy,
    variant: Variant,
) -> Vec<Vec<Entry>> {
    let options = AnalysisOptions { worklist, ..AnalysisOptions::default() };
    let variant = &Variant { thresholds: vec![(-1).into(), 0.into(), 3.into()], ..variant };
    let study = Study { program: &described.program, graphs: &described.graphs, options: &options, method, variant };
    let rules = table.rules(&described.program, variant).unwrap().map(UncheckedRules::assume);
    let findings = study.table(table, rules.as_ref().map(UncheckedRules::as_if_checked)).unwrap();
    findings.columns.into_iter().map(|column| column.entries).collect()
}

/// The memories of a random run, each with its node in the first graph.
fn random_run(described: &Described, rng: &mut Rng) -> Vec<(usize, Vec<Option<Datum>>)> {
    let (program, graph) = (&described.program, &described.graphs[0]);
    let parameters = graph.variables.iter().take(program.procedures[0].arity).zip(0..);
    let first = |name: &str, rng: &mut Rng| Int::from(if name.ends_with('#') { 2 } else { rng.i64(-3..=3) });
    let options = RunOptions {
        initial: parameters.map(|(slot, var)| (VarId(var), Datum::Int(first(&slot.name, rng)))).collect(),
        watch: graph.nodes.iter().map(|node| node.at).collect(),
        seed: rng.u64(..),
        max_steps: 100,
        ..RunOptions::default()
    };
    let input: String = (0..40).map(|_| format!("{} ", rng.i8(-2..=2))).collect();
    let run = program.run(&options, input.as_bytes(), std::io::sink()).unwrap();
    assert!(!run.watched.is_empty());
    let node_at = |at| graph.nodes.iter().position(|node| node.at == at).unwrap();
    run.watched.into_iter().map(|(at, memory)| (node_at(at), memory)).collect()
}

/// The integers that a variable or an array holds.
fn integers(value: &Option<Datum>) -> Vec<&Int> {
    match value {
        Some(Datum::Int(value)) => vec![value],
        Some(Datum::Block(cells)) => cells.iter().flatten().collect(),
        None => Vec::new(),
    }
}

#[test]
fn all_worklists_agree_in_both_solvers() {
    check_property(40, |rng| {
        let shape = Shape { depth: 2, ..Shape::of(pick(rng, &Dialect::ALL)) };
        let (described, table) = (read(rng, shape), pick(rng, Table::VARIANTS));
        let expected = entries(&described, table, Method::Engine, Strategy::default());
        for strategy in Strategy::VARIANTS {
            let method = if rng.bool() { Method::Engine } else { Method::Stepwise { is_traced: false } };
            let found = entries(&described, table, method, *strategy);
            assert_eq!(found, expected, "{table:?} by {strategy} in {method:?}:\n{}", described.program.source.text());
        }
    });
}

#[test]
fn distributive_analyses_equal_the_meet_over_all_paths() {
    check_property(60, |rng| {
        let shape = Shape { has_loops: false, ..Shape::of(pick(rng, &Dialect::ALL)) };
        let (described, table) = (read(rng, shape), pick(rng, &Table::VARIANTS[..7]));
        let [least, paths] =
            [Method::Engine, Method::AllPaths].map(|by| entries(&described, table, by, Strategy::Sweep));
        assert_eq!(least, paths, "{table:?}:\n{}", described.program.source.text());
    });
}

#[test]
fn relational_signs_describes_every_memory_that_a_run_reaches() {
    check_property(150, |rng| {
        let shape = Shape { depth: 2, ..Shape::of(pick(rng, &Dialect::ALL)) };
        let described = read(rng, shape);
        let (program, graph) = (&described.program, &described.graphs[0]);
        let framework = RelationalSigns { program, graph };
        let solution = solve(&framework, program, graph, Method::Engine, Strategy::Sweep, Widening::W0).unwrap();
        for (node, memory) in (0..12).flat_map(|_| random_run(&described, rng)) {
            let signs =
                |value: &Option<Datum>| integers(value).into_iter().fold(0, |signs, cell| signs | sign_of(cell));
            let describes = |descriptor: &Vec<u8>| {
                itertools::izip!(&graph.variables, descriptor, &memory)
                    .all(|(slot, described, value)| !slot.is_named() || *described == signs(value))
            };
            assert!(solution.values[node].iter().any(describes), "{memory:?} at {node}:\n{}", program.source.text());
        }
    });
}

#[test]
fn widened_intervals_hold_every_memory_that_a_run_reaches() {
    check_property(30, |rng| {
        let shape = Shape { depth: 2, ..Shape::of(pick(rng, &Dialect::ALL)) };
        let (described, worklist) = (read(rng, shape), pick(rng, Strategy::VARIANTS));
        let variant =
            Variant { widening: pick(rng, Widening::VARIANTS), strong_updates: rng.bool(), ..Variant::default() };
        let context = format!("{variant:?} by {worklist}:\n{}", described.program.source.text());
        let found = entries_of_variant(&described, Table::Intervals, Method::Engine, worklist, variant).remove(0);
        for (node, memory) in (0..12).flat_map(|_| random_run(&described, rng)) {
            let Entry::Map(intervals) = &found[node] else { panic!("node {node} is reached, with {context}") };
            for ((var, _), (name, interval)) in named_variables(&described.graphs[0]).into_iter().zip(intervals) {
                let ends = interval.trim_matches(['[', ']']).split_once(',').filter(|_| interval != "bot");
                let holds = |value: &Int| {
                    ends.is_some_and(|(low, high)| {
                        Int::parse(low).is_none_or(|low| low <= *value)
                            && Int::parse(high).is_none_or(|high| *value <= high)
                    })
                };
                assert!(integers(&memory[var.index()]).into_iter().all(holds), "{name} at node {node}, with {context}");
            }
        }
    });
}

#[test]
fn dominators_and_reducibility_meet_their_definitions() {
    check_property(200, |rng| {
        let len = rng.usize(1..8);
        let mut jump = |at: usize| format!("l{at}: goto l{}, l{};", rng.usize(..=len), rng.usize(..=len));
        let text = format!("proc main() {{ {} l{len}: }}", (0..len).map(&mut jump).collect::<String>());
        let program = Program::parse("random.il", &text).unwrap();
        let graph = ProgramGraph::of_procedure(&program, ProcId(0));
        let structure = Structure::new(&graph, pick(rng, &[Direction::Forward, Direction::Backward]));
        let reached_without = |avoided: usize| {
            let mut reached = BTreeSet::from_iter(structure.order.first().copied().filter(|start| *start != avoided));
            for edge in structure.edges.iter().cycle().take(structure.edges.len() * graph.nodes.len()) {
                reached.extend((reached.contains(&edge.from) && edge.to != avoided).then_some(edge.to));
            }
            reached
        };
        let dominates = |above: usize, node: usize| !reached_without(above).contains(&node);
        for node in &structure.order {
            let expected: Vec<usize> =
                structure.order.iter().copied().filter(|above| dominates(*above, *node)).collect();
            assert_eq!(structure.dominators(*node), expected, "{text}");
        }
        assert!(structure.edges.iter().all(|edge| edge.is_dominator_edge == dominates(edge.to, edge.from)), "{text}");
        let others = structure.edges.iter().filter(|edge| !edge.is_dominator_edge).map(|edge| (edge.from, edge.to));
        let is_cyclic =
            petgraph::algo::is_cyclic_directed(&petgraph::graphmap::DiGraphMap::<_, ()>::from_edges(others));
        assert_eq!(structure.natural_loops.is_none(), is_cyclic, "{text}");
    });
}
