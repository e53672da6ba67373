//! Reverse postorder and strong components.

use super::Digraph;
use super::graph::Adjacency;

const UNSEEN: u32 = u32::MAX;

/// A reverse postorder of all nodes, and the depth-first search that gave it.
#[derive(Clone, Debug)]
pub(crate) struct Order {
    nodes: Vec<u32>,
    rank: Vec<u32>,
    preorder: Vec<u32>,
    parent: Vec<u32>,
    unreachable: usize,
}

impl Order {
    /// Searches from `roots`, then from whatever they do not reach. Unreachable nodes come first, since edges may
    /// lead out of them but not into them. Where there is a choice, a node's earlier successor comes earlier.
    pub(crate) fn new(graph: &Digraph, roots: impl IntoIterator<Item = usize>) -> Self {
        let len = graph.len();
        let mut order = Self {
            nodes: Vec::with_capacity(len),
            rank: vec![0; len],
            preorder: Vec::with_capacity(len),
            parent: vec![UNSEEN; len],
            unreachable: 0,
        };
        roots.into_iter().for_each(|root| order.search(graph, root));
        order.unreachable = len - order.nodes.len();
        (0..len).for_each(|root| order.search(graph, root));
        order.nodes.reverse();
        for (rank, &node) in order.nodes.iter().enumerate() {
            order.rank[node as usize] = rank as u32;
        }
        order
    }

    fn search(&mut self, graph: &Digraph, root: usize) {
        if self.parent[root] != UNSEEN {
            return;
        }
        self.parent[root] = root as u32;
        self.preorder.push(root as u32);
        let mut stack = vec![(root, graph.successors(root))];
        while let Some((node, successors)) = stack.last_mut() {
            match successors.rfind(|&next| self.parent[next] == UNSEEN) {
                Some(next) => {
                    self.parent[next] = *node as u32;
                    self.preorder.push(next as u32);
                    stack.push((next, graph.successors(next)));
                }
                None => {
                    self.nodes.push(*node as u32);
                    stack.pop();
                }
            }
        }
    }

    /// Every node, in reverse postorder.
    pub(crate) fn nodes(&self) -> impl DoubleEndedIterator<Item = usize> + ExactSizeIterator + Clone {
        self.nodes.iter().map(|&node| node as usize)
    }

    /// The node's place in reverse postorder, from 0.
    pub(crate) fn rank(&self, node: usize) -> usize {
        self.rank[node] as usize
    }

    pub(crate) fn is_reachable(&self, node: usize) -> bool {
        self.rank(node) >= self.unreachable
    }

    /// Every cycle has a back edge.
    pub(crate) fn is_back_edge(&self, from: usize, to: usize) -> bool {
        self.rank[from] >= self.rank[to]
    }

    pub(super) fn preorder(&self) -> &[u32] {
        &self.preorder
    }

    /// The node's parent in the search forest. A root is its own parent.
    pub(super) fn parent(&self, node: usize) -> usize {
        self.parent[node] as usize
    }
}

/// The strong components, numbered in topological order.
#[derive(Clone, Debug)]
pub(crate) struct Components {
    component: Vec<u32>,
    members: Adjacency,
    len: usize,
}

impl Components {
    /// Kosaraju's algorithm; `order` is its first pass.
    pub(crate) fn new(graph: &Digraph, order: &Order) -> Self {
        let mut component = vec![UNSEEN; graph.len()];
        let mut len = 0;
        let mut stack = Vec::new();
        for first in order.nodes() {
            if component[first] != UNSEEN {
                continue;
            }
            stack.push(first);
            while let Some(node) = stack.pop() {
                if component[node] == UNSEEN {
                    component[node] = len as u32;
                    stack.extend(graph.predecessors(node));
                }
            }
            len += 1;
        }
        let members = Adjacency::new(len, order.nodes().map(|node| (component[node], node as u32)));
        Self { component, members, len }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn of(&self, node: usize) -> usize {
        self.component[node] as usize
    }

    /// The component's nodes, in reverse postorder.
    pub(crate) fn members(&self, component: usize) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.members.of(component).iter().map(|&node| node as usize)
    }
}
