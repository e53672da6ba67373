//! The hybrid solver against chaotic iteration, and against itself on a graph ten times as large.

mod support;

use fastrand::Rng;
use rhodite::{AttributedGraph, EquationOptions, EquationSolver, Equations};
use serde_json::{Value, json};
use support::{best_of, report};

const VARIABLES: usize = 100;

const BACKWARD: &str = include_str!("../examples/equations/live.eq");

/// Variables whose value may depend on the memory at entry.
const FORWARD: &str = "
    set Var; edge flow; attribute defs, uses: Set(Var); attribute isEntry: Bool;
    for n in Node {
      in(n): Set(Var) >= if isEntry(n) then top else join p in ^flow(n) . out(p);
      out(n): Set(Var) >= in(n) - defs(n) | join v in in(n) & uses(n) . defs(n);
    }";

/// Sequences, branches and loops over the nodes from `first` to `last`, entered at one and left at the other.
fn structure(rng: &mut Rng, first: usize, last: usize, edges: &mut Vec<[usize; 2]>) {
    if last - first < 5 {
        return edges.extend((first..last).map(|node| [node, node + 1]));
    }
    let middle = rng.usize(first + 1..last - 1);
    let parts = match if last - first > 200 { 0 } else { rng.u8(..5) } {
        0..=2 => {
            edges.push([middle, middle + 1]);
            vec![(first, middle), (middle + 1, last)]
        }
        3 => {
            edges.extend([[first, first + 1], [first, middle + 1], [middle, last], [last - 1, last]]);
            vec![(first + 1, middle), (middle + 1, last - 1)]
        }
        _ => {
            edges.extend([[first, first + 1], [last - 1, first], [first, last]]);
            vec![(first + 1, last - 1)]
        }
    };
    parts.into_iter().for_each(|(first, last)| structure(rng, first, last, edges));
}

/// Chaotic iteration visits nodes in the order in which they are listed.
fn graph(len: usize, shuffled: bool) -> AttributedGraph {
    let (mut rng, mut edges) = (Rng::with_seed(1), Vec::new());
    structure(&mut rng, 0, len - 1, &mut edges);
    let mut variable = || format!("v{}", rng.usize(..VARIABLES));
    let node =
        |id: usize| json!({"id": id, "isEntry": id == 0, "defs": [variable()], "uses": [variable(), variable()]});
    let mut nodes: Vec<Value> = (0..len).map(node).collect();
    if shuffled {
        rng.shuffle(&mut nodes);
    }
    AttributedGraph::from_json("graph", &json!({"nodes": nodes, "edges": edges}).to_string()).unwrap()
}

fn main() {
    for (name, text, shuffled) in [
        ("backward, nodes in program order", BACKWARD, false),
        ("backward, nodes shuffled", BACKWARD, true),
        ("forward, nodes in program order", FORWARD, false),
        ("forward, nodes shuffled", FORWARD, true),
    ] {
        let equations = Equations::parse("bench", text).unwrap();
        let solve = |graph: &AttributedGraph, solver: EquationSolver, runs: usize| {
            let mut options = EquationOptions::default();
            options.solver = solver;
            best_of(runs, || equations.solve(graph, &options).unwrap())
        };
        let (small, large) = (graph(10_000, shuffled), graph(100_000, shuffled));
        let (hybrid, solution) = solve(&small, EquationSolver::Hybrid, 7);
        let (chaotic, expected) = solve(&small, EquationSolver::Chaotic, 1);
        assert!(
            (0..10_000)
                .map(|node| node.to_string())
                .all(|node| solution.value("in", &node) == expected.value("in", &node))
        );
        let (hybrid_large, solution_large) = solve(&large, EquationSolver::Hybrid, 3);
        let millions = |solution: &rhodite::EquationSolution| solution.evaluations() as f64 / 1e6;
        println!("{name}");
        report("  hybrid / chaotic at 10,000 nodes", "s", hybrid, chaotic, Some(0.1));
        report("    evaluations", "M", millions(&solution), millions(&expected), None);
        report("  static / hybrid at 10,000 nodes", "s", solve(&small, EquationSolver::Static, 7).0, hybrid, None);
        report("  hybrid at 100,000 / at 10,000 nodes", "s", hybrid_large, hybrid, Some(20.0));
        report("    evaluations", "M", millions(&solution_large), millions(&solution), None);
    }
}
