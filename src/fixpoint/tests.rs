use std::collections::BTreeSet;

use fastrand::Rng;
use strum::VariantArray;

use super::*;
use crate::il::arbitrary::check_property;

type Definitions = BTreeSet<(char, usize)>;

struct Step {
    node: usize,
    round: u64,
}

/// Raises `values` until `transfer(from, nth, &values[from])` is below the value of the `nth` successor of `from`,
/// for every edge. Every node is visited, since a transfer function may make something of the least value.
fn least_solution<L: Lattice>(
    graph: &Digraph,
    worklist: &mut Worklist,
    values: &mut [L],
    mut transfer: impl FnMut(usize, usize, &L) -> L,
) -> Vec<Step> {
    let mut steps = Vec::new();
    worklist.insert_all();
    while let Some(from) = worklist.extract() {
        steps.push(Step { node: from, round: worklist.counts().rounds });
        for (nth, to) in graph.successors(from).enumerate() {
            let sent = transfer(from, nth, &values[from]);
            if values[to].join(&sent) {
                worklist.insert(to);
            }
        }
    }
    steps
}

/// Reaching definitions on the factorial program: nodes qs, q1, q2, q3 and qe.
fn factorial(strategy: Strategy) -> (Vec<Definitions>, Vec<Step>) {
    let graph = Digraph::new(5, [(0, 1), (1, 2), (2, 3), (3, 1), (1, 4)]);
    let mut worklist = Worklist::new(strategy, &graph, &Order::new(&graph, [0]));
    let mut values = vec![Definitions::new(); 5];
    values[0] = [('x', 9), ('y', 9)].into();
    let steps = least_solution(&graph, &mut worklist, &mut values, |from, _, reaching| {
        let assigned = [Some('y'), None, Some('y'), Some('x')][from];
        let kept = reaching.iter().copied().filter(|&(name, _)| Some(name) != assigned);
        kept.chain(assigned.map(|name| (name, from))).collect()
    });
    assert_eq!(worklist.counts().extractions, steps.len() as u64);
    (values, steps)
}

fn rounds(strategy: Strategy) -> Vec<Vec<usize>> {
    let (values, steps) = factorial(strategy);
    assert_eq!(values[4], [('x', 9), ('x', 3), ('y', 0), ('y', 2)].into());
    let rounds = steps.chunk_by(|first, second| first.round == second.round);
    rounds.map(|round| round.iter().map(|step| step.node).collect()).collect()
}

#[test]
fn strategies_take_the_textbooks_steps() {
    assert_eq!(rounds(Strategy::Chaotic), [[0, 1, 2, 3, 1, 2, 3, 4]]);
    assert_eq!(rounds(Strategy::RoundRobin), [[0, 1, 2, 3, 4]; 3]);
    assert_eq!(rounds(Strategy::ReversePostorder), [&[0, 1, 2, 3, 4][..], &[1], &[2, 4], &[3]]);
    for strategy in [Strategy::StrongComponents, Strategy::NaturalLoops] {
        assert_eq!(rounds(strategy), [&[0][..], &[1, 2, 3], &[1], &[2], &[3], &[4]]);
    }
    assert_eq!(rounds(Strategy::Sweep), [&[0][..], &[1, 2, 3], &[1, 2, 3], &[4]]);
}

fn random_graph(rng: &mut Rng) -> Digraph {
    let len = rng.usize(1..12);
    Digraph::new(len, (0..rng.usize(0..2 * len)).map(|_| (rng.usize(..len), rng.usize(..len))))
}

/// What `from` reaches in one or more steps, through allowed nodes only.
fn reach(graph: &Digraph, from: usize, allowed: impl Fn(usize) -> bool) -> BTreeSet<usize> {
    let (mut seen, mut stack) = (BTreeSet::new(), vec![from]);
    while let Some(node) = stack.pop() {
        stack.extend(graph.successors(node).filter(|&next| allowed(next) && seen.insert(next)));
    }
    seen
}

#[test]
fn every_strategy_finds_the_least_solution() {
    check_property(500, |rng| {
        let graph = random_graph(rng);
        let reversed = graph.clone().reversed();
        let expected: Vec<_> = (0..graph.len()).map(|node| reach(&reversed, node, |_| true)).collect();
        for &strategy in Strategy::VARIANTS {
            let mut worklist = Worklist::new(strategy, &graph, &Order::new(&graph, [0]));
            let mut values = vec![BTreeSet::new(); graph.len()];
            least_solution(&graph, &mut worklist, &mut values, |from, _, seen| seen | &BTreeSet::from([from]));
            assert_eq!(values, expected, "{strategy}");
        }
    });
}

#[test]
fn components_and_loops_match_their_definitions() {
    check_property(3000, |rng| {
        let graph = random_graph(rng);
        let reversed = graph.clone().reversed();
        let order = Order::new(&graph, [0]);
        let (components, loops) = (Components::new(&graph, &order), Loops::new(&graph, &order));
        let place = |node| loops.layout().position(|other| other == node);
        let mut reducible = true;
        for node in 0..graph.len() {
            let cycle =
                |allowed: &dyn Fn(usize) -> bool| &reach(&graph, node, allowed) & &reach(&reversed, node, allowed);
            let component = &cycle(&|_| true) | &BTreeSet::from([node]);
            assert_eq!(components.members(components.of(node)).collect::<BTreeSet<_>>(), component);
            let body = cycle(&|other| order.rank(other) >= order.rank(node));
            assert_eq!(loops.is_head(node), !body.is_empty());
            assert!(body.is_empty() || body == loops.body(node).collect());
            for next in graph.successors(node) {
                assert!(components.of(node) <= components.of(next));
                assert_eq!(place(node) >= place(next), order.is_back_edge(node, next));
                if order.is_reachable(node) && order.is_back_edge(node, next) && next != 0 {
                    reducible &= !reach(&graph, 0, |other| other != next).contains(&node);
                }
            }
        }
        assert_eq!(loops.is_reducible(), reducible);
    });
}

#[test]
fn deep_irreducible_nests_need_no_stack() {
    let len = 300_000;
    let chain = (1..len).map(|node| (node - 1, node));
    let nests = (1..len / 2).map(|node| (len - node, node));
    let side_entries = (2..len).map(|node| (0, node));
    let graph = Digraph::new(len, side_entries.chain(chain).chain(nests));
    let order = Order::new(&graph, [0]);
    let loops = Loops::new(&graph, &order);
    assert!(!loops.is_reducible());
    assert_eq!(loops.body(1).len(), len - 1);
    let mut worklist = Worklist::sweeping(&loops);
    [len - 1, 7, 70_000].into_iter().for_each(|node| worklist.insert(node));
    assert_eq!(std::iter::from_fn(|| worklist.extract()).collect::<Vec<_>>(), [7, 70_000, len - 1]);
}

#[test]
fn call_strings_keep_the_newest_sites() {
    for (depth, expected) in [(0, ""), (2, "bc"), (9, "abc")] {
        let mut strings = CallStrings::new(depth);
        let string = "abc".chars().fold(CallString::EMPTY, |string, site| strings.push(string, site));
        assert_eq!(String::from_iter(strings.sites(string)), expected);
    }
}

#[test]
fn contexts_past_the_cap_merge() {
    let mut contexts = Contexts::<&str, ()>::new(1);
    let (first, _) = contexts.enter(0, "a");
    let (merged, is_new) = contexts.enter(0, "b");
    assert!(is_new && contexts.key(merged).is_none());
    assert_eq!(contexts.enter(0, "c"), (merged, false));
    assert_eq!(contexts.enter(0, "a"), (first, false));
    assert!(contexts.enter(1, "c").1);
}

#[test]
fn edges_are_classified_by_the_search_tree() {
    // The search takes a node's last successor first.
    let graph = Digraph::new(4, [(0, 3), (0, 2), (0, 1), (1, 2), (2, 0), (3, 2)]);
    let tree = SpanningTree::new(&Order::new(&graph, [0]));
    let kinds = [(0, 1), (0, 2), (2, 0), (3, 2)].map(|(from, to)| tree.edge_kind(from, to));
    assert_eq!(kinds, [EdgeKind::Tree, EdgeKind::Forward, EdgeKind::Back, EdgeKind::Cross]);
}

#[test]
fn the_nearest_ancestor_is_the_first_on_the_way_to_the_root() {
    check_property(300, |rng| {
        let graph = random_graph(rng);
        let tree = SpanningTree::new(&Order::new(&graph, [0]));
        let candidates: Vec<usize> = tree.preorder().filter(|_| rng.bool()).collect();
        for node in 0..graph.len() {
            let mut upwards = std::iter::successors(Some(node), |&below| tree.parent(below));
            assert_eq!(tree.nearest_ancestor(node, &candidates), upwards.find(|above| candidates.contains(above)));
        }
    });
}
