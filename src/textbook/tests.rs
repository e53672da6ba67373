//! Properties of the analyses on random programs in the three built-in languages.

use std::sync::LazyLock;

use clap::ValueEnum;
use fastrand::Rng;

use super::framework::solve;
use super::relational::{RelationalSigns, sign_of};
use super::*;
use crate::analyze::AnalysisOptions;
use crate::fixpoint::Strategy;
use crate::frontend::language::arbitrary::{Dialect, Shape};
use crate::frontend::language::{Described, Language};
use crate::il::arbitrary::{check_property, pick};
use crate::il::{Int, VarId};
use crate::interp::{Datum, RunOptions};
use crate::prove::UncheckedRules;
use crate::source::SourceFile;

static LANGUAGES: LazyLock<[Language; 3]> = LazyLock::new(|| Dialect::ALL.map(|d| Language::load(d.name()).unwrap()));

fn read(rng: &mut Rng, shape: Shape) -> Described {
    let text = shape.program(rng);
    let described = LANGUAGES[shape.dialect as usize].read(&SourceFile::new("random", &text), &[]);
    described.unwrap_or_else(|error| panic!("{error}"))
}

fn entries(described: &Described, table: Table, method: Method, worklist: Strategy) -> Vec<Vec<Entry>> {
    let options = AnalysisOptions { worklist, ..AnalysisOptions::default() };
    let study = Study { program: &described.program, graphs: &described.graphs, options: &options, method };
    let rules =
        table.rules(&described.program, &[(-1).into(), 0.into(), 3.into()]).unwrap().map(UncheckedRules::assume);
    let findings = study.table(table, rules.as_ref().map(UncheckedRules::as_if_checked)).unwrap();
    findings.columns.into_iter().map(|column| column.entries).collect()
}

#[test]
fn all_worklists_agree_in_both_solvers() {
    check_property(40, |rng| {
        let shape = Shape { depth: 2, ..Shape::of(pick(rng, &Dialect::ALL)) };
        let (described, table) = (read(rng, shape), pick(rng, Table::value_variants()));
        let expected = entries(&described, table, Method::Engine, Strategy::default());
        for strategy in Strategy::value_variants() {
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
        let (described, table) = (read(rng, shape), pick(rng, &Table::value_variants()[..7]));
        let [least, paths] =
            [Method::Engine, Method::AllPaths].map(|by| entries(&described, table, by, Strategy::Sweep));
        assert_eq!(least, paths, "{table:?}:\n{}", described.program.source.text());
    });
}

#[test]
fn relational_signs_describes_every_memory_that_a_run_reaches() {
    check_property(150, |rng| {
        let shape = Shape { depth: 2, ..Shape::of(pick(rng, &Dialect::ALL)) };
        let Described { program, graphs, .. } = &read(rng, shape);
        let graph = &graphs[0];
        let solution =
            solve(&RelationalSigns { program, graph }, program, graph, Method::Engine, Strategy::Sweep).unwrap();
        for _ in 0..12 {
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
            for (at, memory) in run.watched {
                let signs = |value: &Option<Datum>| match value {
                    Some(Datum::Int(value)) => sign_of(value),
                    Some(Datum::Block(cells)) => cells.iter().flatten().fold(0, |signs, cell| signs | sign_of(cell)),
                    None => 0,
                };
                let describes = |descriptor: &Vec<u8>| {
                    itertools::izip!(&graph.variables, descriptor, &memory)
                        .all(|(slot, described, value)| !slot.is_named() || *described == signs(value))
                };
                let node = graph.nodes.iter().position(|node| node.at == at).unwrap();
                assert!(
                    solution.values[node].iter().any(describes),
                    "{memory:?} at {node}:\n{}",
                    program.source.text()
                );
            }
        }
    });
}
