//! A procedure as a graph without jumps, and the changes to it that need no rule.
//!
//! Everything here keeps the sequence of statements that each run executes, apart from `skip`. It is trusted.
//! For example, `tidy` does this:
//!
//! ```text
//! before                        after
//!    if 1 goto a else b;
//! a: skip;
//!    print x;                   a: print x;
//!    return;
//! b: print y;
//! ```

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::layout;
use super::rewriter::Justified;
use super::vertex_id::{PerVertex, VertexId};
use crate::il::{DataType, Expr, Jump, NodeId, PrintStyle, Procedure, Stmt, VarId, Variable, Width};
use crate::rules::RuleId;
use crate::source::Span;

#[derive(Clone, Copy)]
pub(super) struct Link {
    pub to: VertexId,
    /// The number of instructions that the original program executes along this link, the target included.
    pub original_length: u32,
    /// Whether the target is laid out next, so that no jump is needed. At most one link into a vertex does.
    pub falls: bool,
}

/// Names the link `index` of the vertex `from`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Edge {
    pub from: VertexId,
    pub index: usize,
}

#[derive(Clone)]
pub(super) struct Vertex {
    pub stmt: Stmt,
    /// For an `if`, true and then false. For a free choice, its targets.
    pub links: SmallVec<[Link; 2]>,
    pub label: Option<String>,
    pub span: Span,
    pub style: PrintStyle,
    /// The node of the original program that it comes from, or that it was put in front of.
    pub origin: NodeId,
    /// Whether the optimiser added this vertex, as a copy of its origin or in front of it.
    pub added: bool,
    /// Whether it belongs to a loop that has been peeled.
    pub peeled: bool,
    /// The rules that made its statement what it is.
    pub rules: Vec<RuleId>,
}

/// One use of a rule.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Firing {
    pub rule: RuleId,
    /// The original node whose statement the rule changed. `None` if the optimiser added that statement.
    pub node: Option<NodeId>,
}

#[derive(Clone)]
pub(super) struct Graph {
    /// After `tidy`, the vertices are in the order of the layout, and only the exit can be unreachable.
    vertices: PerVertex<Vertex>,
    /// The implicit `return`. Every `return` without a value is a link to it.
    exit: VertexId,
    variables: Vec<Variable>,
    firings: Vec<Firing>,
}

impl std::ops::Index<VertexId> for Graph {
    type Output = Vertex;

    fn index(&self, vertex: VertexId) -> &Vertex {
        &self.vertices[vertex]
    }
}

impl Graph {
    pub fn new(procedure: &Procedure) -> Graph {
        let exit = VertexId::new(procedure.nodes.len() - 1);
        let vertex = |id: NodeId| {
            let node = procedure.node(id);
            let falls = node.jump == Jump::Next;
            let link = |to: NodeId| Link {
                to: VertexId::of_node(to),
                original_length: u32::from(procedure.is_instruction(to)),
                falls,
            };
            let mut links: SmallVec<_> = procedure.successors(id).into_iter().map(|(_, to)| link(to)).collect();
            let mut stmt = node.stmt.clone();
            if stmt == Stmt::Return(None) && VertexId::of_node(id) != exit {
                stmt = Stmt::Skip;
                links.push(Link { to: exit, original_length: 0, falls: false });
            }
            let (label, span, style) = (node.labels.first().cloned(), node.span, node.style);
            Vertex { stmt, links, label, span, style, origin: id, added: false, peeled: false, rules: Vec::new() }
        };
        let vertices = procedure.node_ids().map(vertex).collect();
        let mut graph = Graph { vertices, exit, variables: procedure.variables.clone(), firings: Vec::new() };
        graph.tidy();
        graph
    }

    pub fn vertices(&self) -> &PerVertex<Vertex> {
        &self.vertices
    }

    pub fn exit(&self) -> VertexId {
        self.exit
    }

    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    pub fn firings(&self) -> &[Firing] {
        &self.firings
    }

    /// The number of `if`s and free choices.
    pub fn branches(&self) -> usize {
        self.vertices.iter().filter(|vertex| vertex.links.len() > 1).count()
    }

    pub fn link(&self, edge: Edge) -> Link {
        self.vertices[edge.from].links[edge.index]
    }

    pub fn edges_from(&self, from: VertexId) -> impl Iterator<Item = Edge> + use<> {
        (0..self.vertices[from].links.len()).map(move |index| Edge { from, index })
    }

    /// The only way to change a statement.
    pub fn replace(&mut self, vertex: VertexId, change: Justified) {
        let vertex = &mut self.vertices[vertex];
        let (stmt, rules) = change.into_parts();
        let node = (!vertex.added).then_some(vertex.origin);
        self.firings.extend(rules.iter().map(|&rule| Firing { rule, node }));
        vertex.rules.extend(rules);
        vertex.stmt = stmt;
    }

    pub fn fresh_variable(&mut self, ty: Option<DataType>, width: Width) -> VarId {
        let taken: FxHashSet<&str> = self.variables.iter().map(|variable| &*variable.name).collect();
        let name = (1..).map(|number| format!("t{number}")).find(|name| !taken.contains(&**name)).unwrap_or_default();
        self.variables.push(Variable { ty, ..Variable::with_width(name, width) });
        VarId(self.variables.len() as u32 - 1)
    }

    /// Puts a `skip` on each of `edges`, shared by those that have one target. Returns the new vertices.
    pub fn split(&mut self, edges: &[Edge]) -> Vec<VertexId> {
        let first = self.vertices.len();
        let mut skips: FxHashMap<VertexId, VertexId> = FxHashMap::default();
        for &edge in edges {
            let Link { to, falls, .. } = self.link(edge);
            let skip = *skips.entry(to).or_insert_with(|| {
                let links = [Link { to, original_length: 0, falls: false }].into_iter().collect();
                let (stmt, style, rules) = (Stmt::Skip, PrintStyle::PLAIN, Vec::new());
                self.vertices.push(Vertex { stmt, links, style, rules, added: true, ..self.vertices[to].clone() })
            });
            self.vertices[skip].links[0].falls |= falls;
            self.vertices[edge.from].links[edge.index].to = skip;
        }
        (first..self.vertices.len()).map(VertexId::new).collect()
    }

    /// Copies `region`, and sends those of `edges` that lead into it to the copy. Inside the copy, links to the first
    /// vertex go to its original: copying a loop peels one iteration. The region holds neither entry nor exit.
    /// Returns those links.
    pub fn duplicate(&mut self, region: &[VertexId], edges: &[Edge]) -> Vec<Edge> {
        let first = self.vertices.len();
        let copy_of: FxHashMap<VertexId, VertexId> = region.iter().copied().zip((first..).map(VertexId::new)).collect();
        let is_loop = region.iter().flat_map(|at| &self.vertices[*at].links).any(|link| link.to == region[0]);
        for &original in region {
            self.vertices[original].peeled |= is_loop;
            let mut copy = Vertex { added: true, ..self.vertices[original].clone() };
            for link in &mut copy.links {
                match copy_of.get(&link.to) {
                    Some(&inner) if link.to != region[0] => link.to = inner,
                    _ => link.falls = false,
                }
            }
            self.vertices.push(copy);
        }
        for edge in edges {
            let link = &mut self.vertices[edge.from].links[edge.index];
            link.to = copy_of.get(&link.to).copied().unwrap_or(link.to);
        }
        let copied = (first..self.vertices.len()).map(VertexId::new).flat_map(|from| self.edges_from(from));
        copied.filter(|edge| self.link(*edge).to == region[0]).collect()
    }

    /// Drops decided branches, `skip`s and whatever is unreachable, and lays out the rest.
    pub fn tidy(&mut self) {
        self.bypass_skips();
        while self.drop_decided_branches() {
            self.bypass_skips();
        }
        let order = layout::arrange(&self.vertices, self.exit);
        // No link leads to a vertex that is dropped, so its position is never read.
        let mut position = PerVertex::filled(self.vertices.len(), VertexId::ENTRY);
        order.iter().enumerate().for_each(|(new, &old)| position[old] = VertexId::new(new));
        self.vertices.reorder(&order);
        self.exit = position[self.exit];
        for (at, vertex) in self.vertices.ids().zip(self.vertices.iter_mut()) {
            let is_straight = vertex.links.len() == 1;
            for link in &mut vertex.links {
                link.to = position[link.to];
                link.falls = is_straight && link.to == at.next();
            }
        }
    }

    /// An `if` is decided when it tests a literal, or both of its links lead to one place.
    fn drop_decided_branches(&mut self) -> bool {
        let mut dropped = false;
        for vertex in self.vertices.iter_mut() {
            let taken = match (&vertex.stmt, &vertex.links[..]) {
                (Stmt::If(Expr::Int(test)), &[then, otherwise]) => [then, otherwise][usize::from(test.is_zero())],
                (Stmt::If(_), &[then, otherwise]) if then.to == otherwise.to => {
                    Link { original_length: then.original_length.min(otherwise.original_length), ..then }
                }
                _ => continue,
            };
            (vertex.stmt, vertex.links, dropped) = (Stmt::Skip, [taken].into_iter().collect(), true);
        }
        dropped
    }

    /// A cycle of `skip`s keeps one, because the run must go on for ever.
    fn bypass_skips(&mut self) {
        let is_plain_skip = |vertex: &Vertex| vertex.stmt == Stmt::Skip && vertex.links.len() == 1;
        let mut passable: PerVertex<bool> = self.vertices.iter().map(is_plain_skip).collect();
        // Depth first, so that the link of a skip is final before any link into it is extended.
        let mut visited = PerVertex::filled(self.vertices.len(), false);
        let mut path = Vec::new();
        for start in self.vertices.ids() {
            let mut at = start;
            while passable[at] && !std::mem::replace(&mut visited[at], true) {
                path.push(at);
                at = self.vertices[at].links[0].to;
            }
            passable[at] &= !path.contains(&at);
            while let Some(from) = path.pop() {
                self.extend_past_skip(Edge { from, index: 0 }, &passable);
            }
        }
        for from in self.vertices.ids() {
            self.edges_from(from).for_each(|edge| self.extend_past_skip(edge, &passable));
        }
    }

    fn extend_past_skip(&mut self, edge: Edge, passable: &PerVertex<bool>) {
        let first = self.link(edge);
        if passable[first.to] {
            let second = self.vertices[first.to].links[0];
            let (original_length, falls) =
                (first.original_length.saturating_add(second.original_length), first.falls && second.falls);
            self.vertices[edge.from].links[edge.index] = Link { to: second.to, original_length, falls };
            let label = self.vertices[first.to].label.take();
            let target_label = &mut self.vertices[second.to].label;
            *target_label = target_label.take().or(label);
        }
    }
}
