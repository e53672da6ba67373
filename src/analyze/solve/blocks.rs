//! Basic blocks, at whose boundaries alone facts are stored.

use std::ops::Range;

use crate::fixpoint::{Digraph, Loops, Order};
use crate::il::{Jump, NodeId, Procedure, Stmt};
use crate::rules::Direction;

/// Each block is a stretch of nodes. The first holds `entry`.
#[derive(Clone)]
pub(in crate::analyze) struct Blocks {
    /// The first node of each, and then the number of nodes.
    starts: Vec<u32>,
}

impl Blocks {
    /// Also gives their graph, in which the true edge of an `if` comes first. With `at_calls`, `entry` and each call
    /// end a block.
    pub fn new(procedure: &Procedure, at_calls: bool) -> (Blocks, Digraph) {
        // First whether each node starts a block, and then which.
        let mut numbers = vec![0_u32; procedure.nodes.len() + 1];
        numbers[0] = 1;
        for (index, node) in procedure.nodes.iter().enumerate() {
            let targets = match (&node.jump, &node.stmt) {
                (_, Stmt::Return(_)) => &[][..],
                (Jump::Next, Stmt::Call { .. } | Stmt::Entry) if at_calls => &[],
                (Jump::Next, _) => continue,
                (Jump::Goto(targets), _) => targets,
                (Jump::Branch { then, otherwise }, _) => &[*then, *otherwise],
            };
            targets.iter().for_each(|target| numbers[target.index()] = 1);
            numbers[index + 1] = 1;
        }
        let mut starts = Vec::with_capacity(numbers.len() / 2);
        for (index, number) in numbers.iter_mut().enumerate().filter(|(_, number)| **number == 1) {
            *number = starts.len() as u32;
            starts.push(index as u32);
        }
        let mut edges = Vec::with_capacity(2 * starts.len());
        for (block, end) in starts[1..].iter().enumerate() {
            let last = &procedure.nodes[*end as usize - 1];
            let edge = |target: &NodeId| (block, numbers[target.index()] as usize);
            match &last.jump {
                _ if matches!(last.stmt, Stmt::Return(_)) => {}
                Jump::Next => edges.push((block, block + 1)),
                Jump::Goto(targets) => edges.extend(targets.iter().map(edge)),
                Jump::Branch { then, otherwise } => edges.extend([edge(then), edge(otherwise)]),
            }
        }
        let graph = Digraph::new(starts.len() - 1, edges);
        (Blocks { starts }, graph)
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn range(&self, block: usize) -> Range<usize> {
        self.starts[block] as usize..self.starts[block + 1] as usize
    }

    pub fn last(&self, block: usize) -> NodeId {
        NodeId(self.starts[block + 1] - 1)
    }

    pub fn containing(&self, node: NodeId) -> usize {
        self.starts.partition_point(|start| *start <= node.0) - 1
    }
}

/// The graph of blocks as one direction sees it.
pub(in crate::analyze) struct Flow {
    pub graph: Digraph,
    pub order: Order,
    pub loops: Loops,
}

impl Flow {
    pub fn new(graph: &Digraph, direction: Direction) -> Flow {
        let (graph, order) = match direction {
            Direction::Forward => (graph.clone(), Order::new(graph, [0])),
            Direction::Backward => {
                let (exits, reversed) =
                    ((0..graph.len()).filter(|block| graph.successors(*block).len() == 0), graph.clone().reversed());
                let order = Order::new(&reversed, exits);
                (reversed, order)
            }
        };
        Flow { loops: Loops::new(&graph, &order), graph, order }
    }
}
