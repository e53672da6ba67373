//! A compact directed graph over the nodes `0..len`.

/// Adjacency lists in both directions. Parallel edges and self loops are kept, in the order given.
#[derive(Clone, Debug)]
pub(crate) struct Digraph {
    forward: Adjacency,
    backward: Adjacency,
}

impl Digraph {
    pub(crate) fn new(len: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let edges: Vec<(u32, u32)> = edges.into_iter().map(|(from, to)| (from as u32, to as u32)).collect();
        Self {
            forward: Adjacency::new(len, edges.iter().copied()),
            backward: Adjacency::new(len, edges.iter().map(|&(from, to)| (to, from))),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.forward.starts.len() - 1
    }

    pub(crate) fn successors(&self, node: usize) -> impl DoubleEndedIterator<Item = usize> + ExactSizeIterator + Clone {
        self.forward.of(node).iter().map(|&to| to as usize)
    }

    pub(crate) fn predecessors(
        &self,
        node: usize,
    ) -> impl DoubleEndedIterator<Item = usize> + ExactSizeIterator + Clone {
        self.backward.of(node).iter().map(|&from| from as usize)
    }

    /// The same graph with every edge flipped, as a backward analysis needs it.
    pub(crate) fn reversed(self) -> Self {
        Self { forward: self.backward, backward: self.forward }
    }
}

/// Compressed sparse rows.
#[derive(Clone, Debug)]
pub(super) struct Adjacency {
    starts: Vec<u32>,
    targets: Vec<u32>,
}

impl Adjacency {
    pub(super) fn new(len: usize, edges: impl DoubleEndedIterator<Item = (u32, u32)> + Clone) -> Self {
        let mut starts = vec![0u32; len + 1];
        for (from, _) in edges.clone() {
            starts[from as usize] += 1;
        }
        for node in 0..len {
            starts[node + 1] += starts[node];
        }
        let mut targets = vec![0; starts[len] as usize];
        for (from, to) in edges.rev() {
            starts[from as usize] -= 1;
            targets[starts[from as usize] as usize] = to;
        }
        Self { starts, targets }
    }

    pub(super) fn of(&self, node: usize) -> &[u32] {
        &self.targets[self.starts[node] as usize..self.starts[node + 1] as usize]
    }
}
