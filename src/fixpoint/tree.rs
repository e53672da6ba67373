//! The tree of a depth-first search, and the kinds of edge that it tells apart.

use super::Order;

/// How an edge lies to the tree of a depth-first search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EdgeKind {
    /// To a child.
    Tree,
    /// To a deeper descendant.
    Forward,
    /// To an ancestor, or to its own source.
    Back,
    Cross,
}

/// The forest of the search that gave an [`Order`].
pub(crate) struct SpanningTree {
    order: Order,
    /// Each node's place in preorder.
    position: Vec<usize>,
}

impl SpanningTree {
    pub(crate) fn new(order: &Order) -> Self {
        let mut position = vec![0; order.preorder().len()];
        order.preorder().iter().enumerate().for_each(|(at, &node)| position[node as usize] = at);
        Self { order: order.clone(), position }
    }

    /// Every node, each before its descendants.
    pub(crate) fn preorder(&self) -> impl Iterator<Item = usize> {
        self.order.preorder().iter().map(|&node| node as usize)
    }

    /// The node's place in preorder.
    pub(crate) fn position(&self, node: usize) -> usize {
        self.position[node]
    }

    /// `None` for a root.
    pub(crate) fn parent(&self, node: usize) -> Option<usize> {
        Some(self.order.parent(node)).filter(|&parent| parent != node)
    }

    /// The search enters an ancestor earlier and leaves it later. A node is its own ancestor.
    fn is_ancestor(&self, above: usize, node: usize) -> bool {
        self.position[above] <= self.position[node] && self.order.rank(above) <= self.order.rank(node)
    }

    /// The deepest of `candidates` that is `node` or an ancestor of it. They must be in preorder.
    pub(crate) fn nearest_ancestor(&self, node: usize, candidates: &[usize]) -> Option<usize> {
        let earlier = candidates.partition_point(|&other| self.position[other] <= self.position[node]);
        candidates[..earlier].iter().copied().rfind(|&above| self.is_ancestor(above, node))
    }

    pub(crate) fn edge_kind(&self, from: usize, to: usize) -> EdgeKind {
        if self.is_ancestor(to, from) {
            EdgeKind::Back
        } else if self.parent(to) == Some(from) {
            EdgeKind::Tree
        } else if self.is_ancestor(from, to) {
            EdgeKind::Forward
        } else {
            EdgeKind::Cross
        }
    }
}
