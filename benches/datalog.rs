//! Datalog against `ascent`, which compiles the same rules to Rust, at about a million derived tuples.

mod support;

use ascent::ascent;
use fastrand::Rng;
use rhodite::Datalog;
use support::{best_of, report};

type Pairs = Vec<(u32, u32)>;

ascent! {
    struct Closure;
    relation edge(u32, u32);
    relation path(u32, u32);
    path(x, y) <-- edge(x, y);
    path(x, z) <-- edge(x, y), path(y, z);
}

const CLOSURE: &str = "
    .decl edge, path(from: number, to: number)
    path(x, y) :- edge(x, y).
    path(x, z) :- edge(x, y), path(y, z).";

ascent! {
    struct PointsTo;
    relation address_of(u32, u32);
    relation assign(u32, u32);
    relation load(u32, u32);
    relation store(u32, u32);
    relation points_to(u32, u32);
    points_to(p, t) <-- address_of(p, t);
    points_to(p, t) <-- assign(p, q), points_to(q, t);
    points_to(p, t) <-- load(p, q), points_to(q, r), points_to(r, t);
    points_to(r, t) <-- store(p, q), points_to(p, r), points_to(q, t);
}

/// Both sides start from tuples in memory, and must derive the same number.
fn compare(name: &str, text: &str, inputs: &[(&str, &Pairs)], output: &str, baseline: impl FnMut() -> usize) {
    let program = Datalog::parse(name, text).unwrap();
    let (ours, count) = best_of(3, || {
        let mut facts = program.facts();
        for (relation, pairs) in inputs {
            pairs
                .iter()
                .for_each(|(left, right)| facts.insert(relation, &[&left.to_string(), &right.to_string()]).unwrap());
        }
        facts.run().unwrap().count(output).unwrap()
    });
    let (theirs, expected) = best_of(3, baseline);
    assert_eq!(count, expected);
    report(&format!("{name}, {count} tuples / ascent"), "s", ours, theirs, Some(2.0));
}

fn closure(name: &str, edges: Pairs) {
    compare(name, CLOSURE, &[("edge", &edges)], "path", || {
        let mut baseline = Closure { edge: edges.clone(), ..Closure::default() };
        baseline.run();
        baseline.path.len()
    });
}

fn main() {
    let mut rng = Rng::with_seed(1);
    closure("closure of a chain", (0..1414).map(|node| (node, node + 1)).collect());
    closure("closure of a random graph", (0..4000).map(|_| (rng.u32(..1050), rng.u32(..1050))).collect());

    // Modules of 100 variables, whose statements stay inside them.
    let mut statements = |each: u32| -> Pairs {
        (0..330 * each).map(|at| at / each * 100).map(|base| (base + rng.u32(..100), base + rng.u32(..100))).collect()
    };
    let [address_of, assign, load, store] = [60, 120, 20, 20].map(&mut statements);
    let inputs = [("addressOf", &address_of), ("assign", &assign), ("load", &load), ("store", &store)];
    compare("points-to", include_str!("../examples/datalog/points_to.dl"), &inputs, "pointsTo", || {
        let (address_of, assign, load, store) = (address_of.clone(), assign.clone(), load.clone(), store.clone());
        let mut baseline = PointsTo { address_of, assign, load, store, ..PointsTo::default() };
        baseline.run();
        baseline.points_to.len()
    });
}
