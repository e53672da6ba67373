//! The loop nesting forest.

use super::graph::Adjacency;
use super::{Digraph, Order};

const NONE: u32 = u32::MAX;

/// Nested loops, each named by its head. On a reducible graph they are the natural loops. On any graph, every cycle
/// passes through a head, so widening at the heads is enough.
#[derive(Clone, Debug)]
pub(crate) struct Loops {
    is_head: Vec<bool>,
    /// The head of the smallest loop that holds the node and is not its own.
    enclosing: Vec<u32>,
    /// A weak topological order: each loop is one stretch, head first, and only back edges lead backwards.
    layout: Vec<u32>,
    position: Vec<u32>,
    size: Vec<u32>,
    reducible: bool,
}

impl Loops {
    /// Havlak's forest, by Ramalingam's almost linear method: an edge is ignored until the search for loops, which
    /// runs inside out, has reached a common ancestor of its ends.
    pub(crate) fn new(graph: &Digraph, order: &Order) -> Self {
        let len = graph.len();
        let (edges, edges_by_ancestor) = edges_by_common_ancestor(graph, order);
        let mut is_head = vec![false; len];
        let mut enclosing = vec![NONE; len];
        let mut reducible = true;
        let mut outermost: Vec<u32> = (0..len as u32).collect();
        // The edges into each collapsed loop, as linked lists.
        let mut first_entry = vec![NONE; len];
        let mut next_entry = vec![NONE; edges.len()];
        let mut stack = Vec::new();
        for &head in order.preorder().iter().rev() {
            for &edge in edges_by_ancestor.of(head as usize) {
                let to = edges[edge as usize].1;
                let entered = find(&mut outermost, to);
                reducible &= entered == to || !order.is_reachable(head as usize);
                next_entry[edge as usize] = std::mem::replace(&mut first_entry[entered as usize], edge);
            }
            let latches = graph.predecessors(head as usize).filter(|&from| order.is_back_edge(from, head as usize));
            stack.extend(latches.map(|latch| latch as u32));
            is_head[head as usize] = !stack.is_empty();
            while let Some(node) = stack.pop() {
                let member = find(&mut outermost, node);
                if member == head {
                    continue;
                }
                outermost[member as usize] = head;
                enclosing[member as usize] = head;
                let mut edge = first_entry[member as usize];
                while edge != NONE {
                    stack.push(edges[edge as usize].0);
                    edge = next_entry[edge as usize];
                }
            }
        }
        let mut loops =
            Self { is_head, enclosing, layout: vec![0; len], position: vec![0; len], size: vec![1; len], reducible };
        loops.lay_out(order);
        loops
    }

    fn lay_out(&mut self, order: &Order) {
        for node in order.nodes().rev() {
            if let Some(head) = self.enclosing(node) {
                self.size[head] += self.size[node];
            }
        }
        let mut next_inside = vec![0; self.size.len()];
        let mut next_outside = 0;
        for node in order.nodes() {
            let next = self.enclosing(node).map_or(&mut next_outside, |head| &mut next_inside[head]);
            let position = *next;
            *next += self.size[node];
            next_inside[node] = position + 1;
            self.position[node] = position;
            self.layout[position as usize] = node as u32;
        }
    }

    /// Whether a back edge ends here.
    pub(crate) fn is_head(&self, node: usize) -> bool {
        self.is_head[node]
    }

    /// The head of the smallest loop around the node, not counting a loop that it heads itself.
    pub(crate) fn enclosing(&self, node: usize) -> Option<usize> {
        (self.enclosing[node] != NONE).then(|| self.enclosing[node] as usize)
    }

    /// The loop's nodes, inner loops included, head first. For a node that is no head, that node alone.
    pub(crate) fn body(&self, head: usize) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.layout[self.position[head] as usize..][..self.size[head] as usize].iter().map(|&node| node as usize)
    }

    /// Whether the reachable part of the graph enters each loop at its head only.
    pub(crate) fn is_reducible(&self) -> bool {
        self.reducible
    }

    /// Every node, in a weak topological order.
    pub(crate) fn layout(&self) -> impl DoubleEndedIterator<Item = usize> + ExactSizeIterator + Clone {
        self.layout.iter().map(|&node| node as usize)
    }

    /// The place in the layout just after the node and any loop that it heads.
    pub(super) fn end(&self, node: usize) -> usize {
        (self.position[node] + self.size[node]) as usize
    }
}

/// The edges that are not back edges, and their indexes grouped by the nearest common ancestor of their ends in the
/// search forest. An edge between two trees is on no cycle, and is left out.
fn edges_by_common_ancestor(graph: &Digraph, order: &Order) -> (Vec<(u32, u32)>, Adjacency) {
    let mut number = vec![0; graph.len()];
    for (index, &node) in order.preorder().iter().enumerate() {
        number[node as usize] = index as u32;
    }
    let (mut edges, mut ancestors) = (Vec::new(), Vec::new());
    let mut path: Vec<u32> = Vec::new();
    for &from in order.preorder() {
        while path.last().is_some_and(|&last| last as usize != order.parent(from as usize)) {
            path.pop();
        }
        path.push(from);
        for to in graph.successors(from as usize).filter(|&to| !order.is_back_edge(from as usize, to)) {
            let above = path.partition_point(|&ancestor| number[ancestor as usize] < number[to]);
            if above > 0 {
                ancestors.push((path[above - 1], edges.len() as u32));
                edges.push((from, to as u32));
            }
        }
    }
    (edges, Adjacency::new(graph.len(), ancestors.iter().copied()))
}

/// Union-find with path halving.
fn find(parent: &mut [u32], mut node: u32) -> u32 {
    while parent[node as usize] != node {
        parent[node as usize] = parent[parent[node as usize] as usize];
        node = parent[node as usize];
    }
    node
}
