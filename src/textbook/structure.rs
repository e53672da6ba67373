//! The structure of a program graph: its reverse postorder, dominators, kinds of edge, strong components and loops.

use petgraph::algo::dominators::simple_fast;
use petgraph::graph::{DiGraph, NodeIndex};

use super::framework::Oriented;
use crate::fixpoint::{Components, EdgeKind, Loops, SpanningTree};
use crate::frontend::language::{GraphEdge, ProgramGraph};
use crate::rules::Direction;

/// What the initial node reaches. Going backwards, it is what the final node reaches in the reverse graph.
pub(crate) struct Structure<'g> {
    pub graph: &'g ProgramGraph,
    pub direction: Direction,
    /// The nodes in reverse postorder, by the search that the worklists use.
    pub order: Vec<usize>,
    /// For each node of the graph. `None` for the first in `order`, and for a node that is not in it.
    pub immediate_dominators: Vec<Option<usize>>,
    pub edges: Vec<ClassifiedEdge<'g>>,
    /// In topological order.
    pub strong_components: Vec<Vec<usize>>,
    /// The nodes of each, header first. `None` if the graph is irreducible, and so has a loop with no single header.
    pub natural_loops: Option<Vec<Vec<usize>>>,
}

pub(crate) struct ClassifiedEdge<'g> {
    pub edge: &'g GraphEdge,
    /// The ends, in the direction of the structure.
    pub from: usize,
    pub to: usize,
    pub kind: EdgeKind,
    /// Whether its target dominates its source.
    pub is_dominator_edge: bool,
}

impl<'g> Structure<'g> {
    pub fn new(graph: &'g ProgramGraph, direction: Direction) -> Structure<'g> {
        let Oriented { digraph, order, start, leaving } = Oriented::new(graph.nodes.len(), &graph.edges, direction);
        let reached: Vec<usize> = order.nodes().filter(|node| order.is_reachable(*node)).collect();
        let arcs = || reached.iter().flat_map(|from| leaving[*from].iter().map(|(edge, to)| (*edge, *from, *to)));

        let mut copy = DiGraph::<(), ()>::from_edges(arcs().map(|(_, from, to)| (from as u32, to as u32)));
        while copy.node_count() < graph.nodes.len() {
            copy.add_node(());
        }
        let dominators = simple_fast(&copy, NodeIndex::new(start));
        let immediate = |node: NodeIndex| dominators.immediate_dominator(node).map(NodeIndex::index);
        let immediate_dominators: Vec<_> = copy.node_indices().map(immediate).collect();

        // A dominator comes earlier in reverse postorder, so the search for one can stop at its place.
        let dominates = |above: usize, node: usize| {
            dominators_of(&immediate_dominators, node).find(|at| order.rank(*at) <= order.rank(above)) == Some(above)
        };
        let tree = SpanningTree::new(&order);
        let classify = |(edge, from, to)| {
            let kind = tree.edge_kind(from, to);
            ClassifiedEdge { edge, from, to, kind, is_dominator_edge: kind == EdgeKind::Back && dominates(to, from) }
        };
        let edges = arcs().map(classify).collect();

        let (components, loops) = (Components::new(&digraph, &order), Loops::new(&digraph, &order));
        let members = (0..components.len()).map(|component| components.members(component).collect::<Vec<_>>());
        let strong_components = members.filter(|members| order.is_reachable(members[0])).collect();
        let heads = reached.iter().filter(|node| loops.is_head(**node));
        let natural_loops = loops.is_reducible().then(|| heads.map(|head| loops.body(*head).collect()).collect());
        Structure { graph, direction, order: reached, immediate_dominators, edges, strong_components, natural_loops }
    }

    /// The dominators of a node that is in `order`, from the first node down to the node itself.
    pub fn dominators(&self, node: usize) -> Vec<usize> {
        let mut found: Vec<usize> = dominators_of(&self.immediate_dominators, node).collect();
        found.reverse();
        found
    }
}

/// From the node itself upwards.
fn dominators_of(immediate: &[Option<usize>], node: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(node), |below| immediate[*below])
}
