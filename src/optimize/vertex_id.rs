//! The numbers of a graph's vertices, and tables indexed by them.

use std::ops::{Deref, DerefMut, Index, IndexMut};

use crate::il::NodeId;

/// A vertex of a procedure's graph. Tidying the graph renumbers its vertices, and so invalidates every id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct VertexId(u32);

impl VertexId {
    pub const ENTRY: VertexId = VertexId(0);

    pub fn new(index: usize) -> VertexId {
        VertexId(index as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// The vertex with the next number, which in a tidy graph is laid out after this one.
    pub fn next(self) -> VertexId {
        VertexId(self.0 + 1)
    }

    /// The node that stands for this vertex in the procedure that `layout::analysable` makes.
    pub fn node(self) -> NodeId {
        NodeId(self.0)
    }

    /// The inverse of [`VertexId::node`].
    pub fn of_node(node: NodeId) -> VertexId {
        VertexId(node.0)
    }
}

/// One value for each vertex of a graph.
#[derive(Clone)]
pub(super) struct PerVertex<T>(Vec<T>);

impl<T> PerVertex<T> {
    pub fn filled(vertices: usize, value: T) -> PerVertex<T>
    where
        T: Clone,
    {
        PerVertex(vec![value; vertices])
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = VertexId> + use<T> {
        (0..self.0.len()).map(VertexId::new)
    }

    /// Adds the value of a new vertex.
    pub fn push(&mut self, value: T) -> VertexId {
        self.0.push(value);
        VertexId::new(self.0.len() - 1)
    }

    /// Keeps only the vertices in `order`, and numbers them by their position there.
    pub fn reorder(&mut self, order: &[VertexId]) {
        let mut old: PerVertex<Option<T>> = self.0.drain(..).map(Some).collect();
        self.0.extend(order.iter().filter_map(|&vertex| old[vertex].take()));
    }
}

impl<T> FromIterator<T> for PerVertex<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> PerVertex<T> {
        PerVertex(values.into_iter().collect())
    }
}

impl<T> Deref for PerVertex<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T> DerefMut for PerVertex<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

impl<T> Index<VertexId> for PerVertex<T> {
    type Output = T;

    fn index(&self, vertex: VertexId) -> &T {
        &self.0[vertex.index()]
    }
}

impl<T> IndexMut<VertexId> for PerVertex<T> {
    fn index_mut(&mut self, vertex: VertexId) -> &mut T {
        &mut self.0[vertex.index()]
    }
}
