//! The edges of a DOT graph. A later statement can change an edge, so they join the graph only at the end.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::budget::{HASH_SLOT_BYTES, MemoryBudget, OutOfMemory, heap_bytes};
use crate::graph::AttributedGraph;

/// The attributes that decide an edge's kind.
const KIND_ATTRIBUTES: [&str; 3] = ["kind", "type", "label"];

/// An index into [`Edges::texts`].
type Text = u32;

/// The values of [`KIND_ATTRIBUTES`], where they are given.
#[derive(Clone, Copy, Default)]
pub(super) struct EdgeAttributes([Option<Text>; 3]);

impl EdgeAttributes {
    /// These values, with those of `defaults` in place of the missing ones.
    pub fn or(self, defaults: EdgeAttributes) -> EdgeAttributes {
        EdgeAttributes(std::array::from_fn(|at| self.0[at].or(defaults.0[at])))
    }
}

/// What one edge statement says of each of its edges.
#[derive(Clone, Copy)]
pub(super) struct EdgeStatement {
    /// The attribute `key`, which names one of several edges between two nodes.
    pub key: Option<Text>,
    pub written: EdgeAttributes,
    /// They apply only to an edge that the statement creates.
    pub defaults: EdgeAttributes,
}

struct Edge {
    ends: [u32; 2],
    key: Option<Text>,
    attributes: EdgeAttributes,
}

#[derive(Default)]
pub(super) struct Edges {
    is_strict: bool,
    is_directed: bool,
    texts: IndexSet<String, FxBuildHasher>,
    edges: Vec<Edge>,
    /// The edges that a statement can name again: by their ends in a strict graph, and otherwise by ends and key.
    named: FxHashMap<([u32; 2], Option<Text>), u32>,
}

impl Edges {
    pub fn new(is_strict: bool, is_directed: bool) -> Edges {
        Edges { is_strict, is_directed, ..Edges::default() }
    }

    pub fn intern(&mut self, text: &str, memory: &mut MemoryBudget) -> Result<Text, OutOfMemory> {
        if let Some(known) = self.texts.get_index_of(text) {
            return Ok(known as Text);
        }
        memory.spend_on_slot(self.texts.len(), self.texts.capacity(), size_of::<(u64, String)>() + HASH_SLOT_BYTES)?;
        memory.spend(heap_bytes(text.len()))?;
        Ok(self.texts.insert_full(text.to_owned()).0 as Text)
    }

    /// Picks the attributes that matter out of a list.
    pub fn attributes(
        &mut self,
        list: &super::Attributes,
        memory: &mut MemoryBudget,
    ) -> Result<EdgeAttributes, OutOfMemory> {
        let mut picked = EdgeAttributes::default();
        for (value, name) in picked.0.iter_mut().zip(KIND_ATTRIBUTES) {
            *value = list.get(name).map(|text| self.intern(text, memory)).transpose()?;
        }
        Ok(picked)
    }

    /// Creates an edge, or changes the one that the statement names again.
    pub fn add(
        &mut self,
        [from, to]: [usize; 2],
        statement: EdgeStatement,
        memory: &mut MemoryBudget,
    ) -> Result<(), OutOfMemory> {
        let EdgeStatement { key, written, defaults } = statement;
        let ends = [from as u32, to as u32];
        if self.is_strict || key.is_some() {
            let pair = if self.is_directed || from <= to { ends } else { [ends[1], ends[0]] };
            let name = (pair, key.filter(|_| !self.is_strict));
            if let Some(&known) = self.named.get(&name) {
                let edge = &mut self.edges[known as usize];
                // A new key asks for a second edge, which a strict graph does not get.
                if key.is_none() || key == edge.key {
                    edge.attributes = written.or(edge.attributes);
                }
                return Ok(());
            }
            memory.spend_on_slot(self.named.len(), self.named.capacity(), 2 * size_of_val(&(name, 0u32)))?;
            self.named.insert(name, self.edges.len() as u32);
        }
        memory.spend_on_slot(self.edges.len(), self.edges.capacity(), size_of::<Edge>())?;
        self.edges.push(Edge { ends, key, attributes: written.or(defaults) });
        Ok(())
    }

    pub fn add_to(self, graph: &mut AttributedGraph) {
        for Edge { ends, attributes, .. } in &self.edges {
            let text = |index: Option<Text>| Some(self.texts[index? as usize].as_str()).filter(|text| !text.is_empty());
            let ([kind, ty, label], [from, to]) = (attributes.0.map(text), ends.map(|end| end as usize));
            graph.add_edge(from, to, kind.or(ty), label);
            if !self.is_directed && from != to {
                graph.add_edge(to, from, kind.or(ty), label);
            }
        }
    }

    /// The length of the longest of these values.
    pub fn longest(&self, attributes: EdgeAttributes) -> usize {
        attributes.0.into_iter().flatten().map(|text| self.texts[text as usize].len()).max().unwrap_or(0)
    }
}
