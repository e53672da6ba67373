//! Graphs in Graphviz's DOT language.

mod edges;
mod lexer;

#[cfg(test)]
mod tests;

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use itertools::{Itertools, iproduct};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::AttributedGraph;
use crate::budget::{HASH_SLOT_BYTES, OutOfMemory};
use crate::source::{Diagnostic, MAX_NESTING, Problem, SourceFile};
use edges::{EdgeAttributes, EdgeStatement, Edges};
use lexer::Lexer;

/// Defaults and edges between subgraphs multiply. They may make this many edges and values more than the file has bytes.
const MAX_EXPANSION: usize = 1_000_000;
/// A value counts once more for each stretch of so many bytes.
const BYTES_PER_VALUE: usize = 64;

// The memory of an entry of `Attributes` without its text, of a member of a subgraph, and of a group in a statement.
// Each allows for a collection that is half full.
const ENTRY_BYTES: usize = 2 * (size_of::<(u64, String, String)>() + HASH_SLOT_BYTES) + 64;
const MEMBER_BYTES: usize = 2 * (size_of::<(u64, usize)>() + HASH_SLOT_BYTES);
const GROUP_BYTES: usize = 2 * size_of::<Group>() + 32;

/// `graph` is empty, and sets the limit on memory.
pub(super) fn read(file: &Arc<SourceFile>, graph: AttributedGraph) -> Result<AttributedGraph, Diagnostic> {
    let read = || {
        let (lexer, room) = (Lexer::of_dot(file.text())?, MAX_EXPANSION + file.text().len());
        Reader { lexer, graph, edges: Edges::default(), room }.graph()
    };
    read().map_err(|problem: Problem| problem.in_file(file))
}

pub(super) fn is_dot(text: &str) -> bool {
    Lexer::of_dot(text).is_ok_and(|lexer| ["strict", "graph", "digraph"].iter().any(|word| lexer.at(word)))
}

type Attributes = IndexMap<String, String>;

/// What `node [..]` and `edge [..]` have set.
#[derive(Clone, Default)]
struct Defaults {
    node: Attributes,
    edge: EdgeAttributes,
}

impl Defaults {
    fn overlay(&mut self, newer: &Defaults) {
        self.node.extend(newer.node.clone());
        self.edge = newer.edge.or(self.edge);
    }
}

/// All that the bodies of one subgraph have said so far.
#[derive(Default)]
struct Subgraph {
    /// Only those set in the subgraph itself. The rest are inherited anew each time that it is opened.
    defaults: Defaults,
    /// Its nodes, with those of its own subgraphs.
    members: IndexSet<usize, FxBuildHasher>,
    /// A subgraph's name is local to the graph or subgraph that holds it.
    named: FxHashMap<String, Subgraph>,
}

/// An open subgraph.
struct Scope<'s> {
    subgraph: &'s mut Subgraph,
    /// Those in force, inherited ones included.
    defaults: Defaults,
    /// The graph itself has depth 0.
    depth: usize,
}

/// What stands beside an edge operator.
enum Group {
    /// A list of nodes, such as `a, b`.
    Listed(Vec<usize>),
    Anonymous(Vec<usize>),
    /// Its members are looked up when the statement ends, as the statement may open it again.
    Named(String),
}

struct Reader<'a> {
    lexer: Lexer<'a>,
    graph: AttributedGraph,
    edges: Edges,
    /// How many more edges and values may be made.
    room: usize,
}

impl Reader<'_> {
    fn graph(mut self) -> Result<AttributedGraph, Problem> {
        let is_strict = self.lexer.eat("strict")?;
        self.lexer.lexicon.directed = !self.lexer.eat("graph")?;
        if self.lexer.lexicon.directed {
            self.lexer.expect("digraph")?;
        }
        self.lexer.optional_id()?;
        self.edges = Edges::new(is_strict, self.lexer.lexicon.directed);
        self.body(Scope { subgraph: &mut Subgraph::default(), defaults: Defaults::default(), depth: 0 })?;
        if !self.lexer.at("") {
            return Err(self.lexer.unexpected("the end of the file, after one graph"));
        }
        std::mem::take(&mut self.edges).add_to(&mut self.graph);
        Ok(AttributedGraph { only_strings: true, ..self.graph })
    }

    /// Statements in braces.
    fn body(&mut self, mut scope: Scope) -> Result<(), Problem> {
        if scope.depth > MAX_NESTING {
            return Err(Problem::new(self.lexer.span(), format!("subgraphs are nested more than {MAX_NESTING} deep")));
        }
        self.lexer.expect("{")?;
        while !self.lexer.eat("}")? {
            let mut set = Defaults::default();
            if self.lexer.eat("node")? {
                set.node = self.attributes()?;
                // The list is copied into the defaults in force and into the subgraph's own.
                self.spend_memory(3 * bytes_of(&set.node))?;
            } else if self.lexer.eat("edge")? {
                let list = self.attributes()?;
                set.edge = self.edges.attributes(&list, &mut self.graph.memory).map_err(|full| self.too_large(full))?;
            } else if self.lexer.eat("graph")? {
                self.attributes()?;
            } else if !self.lexer.eat(";")? {
                self.statement(&mut scope)?;
            }
            scope.defaults.overlay(&set);
            scope.subgraph.defaults.overlay(&set);
        }
        Ok(())
    }

    fn statement(&mut self, scope: &mut Scope) -> Result<(), Problem> {
        let mut groups = vec![self.group(scope)?];
        while self.lexer.eat(if self.lexer.lexicon.directed { "->" } else { "--" })? {
            self.spend_memory(GROUP_BYTES)?;
            groups.push(self.group(scope)?);
        }
        let attributes = self.attributes()?;
        self.spend_memory(bytes_of(&attributes))?;
        let done = match &groups[..] {
            [Group::Listed(nodes)] => nodes.iter().try_for_each(|&node| self.describe(node, &attributes)),
            // Graphviz reads attributes after a subgraph, and gives them to nothing.
            [_] => Ok(()),
            _ => self.connect(scope, &groups, &attributes),
        };
        self.graph.memory.release((groups.len() - 1) * GROUP_BYTES + bytes_of(&attributes));
        done
    }

    /// Makes an edge from each node of a group to each node of the next.
    fn connect(&mut self, scope: &Scope, groups: &[Group], attributes: &Attributes) -> Result<(), Problem> {
        let memory = &mut self.graph.memory;
        let statement = self.edges.attributes(attributes, memory).and_then(|written| {
            let key = attributes.get("key").map(|key| self.edges.intern(key, memory)).transpose()?;
            Ok(EdgeStatement { key, written, defaults: scope.defaults.edge })
        });
        let statement = statement.map_err(|full| self.too_large(full))?;
        let cost = 1 + self.edges.longest(statement.written.or(statement.defaults)) / BYTES_PER_VALUE;
        for (tails, heads) in groups.iter().map(|group| group.nodes(scope.subgraph)).tuple_windows() {
            let count = tails.len().saturating_mul(heads.len());
            self.expand(count.saturating_mul(cost))?;
            for (&from, &to) in iproduct!(tails, heads).take(count) {
                self.edges.add([from, to], statement, &mut self.graph.memory).map_err(|full| self.too_large(full))?;
            }
        }
        Ok(())
    }

    /// A subgraph, or a list of nodes. A graph's own `name = value` gives no nodes.
    fn group(&mut self, scope: &mut Scope) -> Result<Group, Problem> {
        if self.lexer.eat("subgraph")? || self.lexer.at("{") {
            return self.subgraph(scope);
        }
        let mut nodes = Vec::new();
        loop {
            let name = self.lexer.id()?;
            if self.lexer.eat("=")? {
                return self.lexer.id().map(|_| Group::Listed(nodes));
            }
            // Ports matter only to drawings.
            while self.lexer.eat(":")? {
                self.lexer.id()?;
            }
            let known = self.graph.nodes.len();
            let node = self.graph.add_node(&name).map_err(|full| self.too_large(full))?;
            if node == known {
                self.describe(node, &scope.defaults.node)?;
            }
            self.enrol(scope, node)?;
            nodes.push(node);
            if !self.lexer.eat(",")? {
                return Ok(Group::Listed(nodes));
            }
            self.spend_memory(2 * size_of::<usize>())?;
        }
    }

    fn subgraph(&mut self, parent: &mut Scope) -> Result<Group, Problem> {
        let name = self.lexer.optional_id()?;
        let mut subgraph = name.as_ref().and_then(|name| parent.subgraph.named.remove(name)).unwrap_or_default();
        self.expand(weight(&parent.defaults.node) + weight(&subgraph.defaults.node))?;
        let mut defaults = parent.defaults.clone();
        defaults.overlay(&subgraph.defaults);
        let (copied, known) = (bytes_of(&defaults.node), subgraph.members.len());
        self.spend_memory(copied)?;
        self.body(Scope { subgraph: &mut subgraph, defaults, depth: parent.depth + 1 })?;
        self.graph.memory.release(copied);
        subgraph.members[known..].iter().try_for_each(|&node| self.enrol(parent, node))?;
        let Some(name) = name else { return Ok(Group::Anonymous(subgraph.members.into_iter().collect())) };
        self.spend_memory(4 * size_of::<(String, Subgraph)>() + name.len())?;
        parent.subgraph.named.insert(name.clone(), subgraph);
        Ok(Group::Named(name))
    }

    /// Makes the node a member of the open subgraph. Nothing asks for the members of the graph itself.
    fn enrol(&mut self, scope: &mut Scope, node: usize) -> Result<(), Problem> {
        if scope.depth > 0 && scope.subgraph.members.insert(node) { self.spend_memory(MEMBER_BYTES) } else { Ok(()) }
    }

    fn describe(&mut self, node: usize, attributes: &Attributes) -> Result<(), Problem> {
        if attributes.is_empty() {
            return Ok(());
        }
        self.expand(weight(attributes) + attributes.len() * (self.graph.nodes[node].len() / BYTES_PER_VALUE))?;
        let node = self.graph.nodes[node].clone();
        attributes.iter().for_each(|(name, value)| self.graph.set(name, &node, value.as_str()));
        self.spend_memory(0)
    }

    /// Any number of lists in brackets.
    fn attributes(&mut self) -> Result<Attributes, Problem> {
        let mut attributes = Attributes::new();
        while self.lexer.eat("[")? {
            while !self.lexer.eat("]")? {
                let name = self.lexer.id()?;
                attributes.insert(name, if self.lexer.eat("=")? { self.lexer.id()? } else { "true".to_owned() });
                self.graph.memory.require(attributes.len() * ENTRY_BYTES).map_err(|full| self.too_large(full))?;
                let _ = self.lexer.eat(",")? || self.lexer.eat(";")?;
            }
        }
        Ok(attributes)
    }

    fn expand(&mut self, cost: usize) -> Result<(), Problem> {
        let too_many = || {
            let message = format!("defaults and subgraphs multiply out to more than {MAX_EXPANSION} edges and values");
            Problem::new(self.lexer.span(), message)
        };
        self.room = self.room.checked_sub(cost).ok_or_else(too_many)?;
        Ok(())
    }

    fn spend_memory(&mut self, bytes: usize) -> Result<(), Problem> {
        self.graph.memory.spend(bytes).map_err(|full| self.too_large(full))
    }

    fn too_large(&self, full: OutOfMemory) -> Problem {
        full.at(self.lexer.span(), "this graph")
    }
}

impl Group {
    fn nodes<'g>(&'g self, parent: &'g Subgraph) -> impl ExactSizeIterator<Item = &'g usize> + Clone {
        match self {
            Group::Listed(nodes) | Group::Anonymous(nodes) => itertools::Either::Left(nodes.iter()),
            Group::Named(name) => itertools::Either::Right(parent.named[name].members.iter()),
        }
    }
}

/// What a copy of these counts for against [`MAX_EXPANSION`].
fn weight(attributes: &Attributes) -> usize {
    attributes.iter().map(|(name, value)| 1 + (name.len() + value.len()) / BYTES_PER_VALUE).sum()
}

fn bytes_of(attributes: &Attributes) -> usize {
    attributes.iter().map(|(name, value)| ENTRY_BYTES + name.len() + value.len()).sum()
}
