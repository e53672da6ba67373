//! Quick, untrusted views of a graph, for choosing what to propose to the rules.

use std::cell::OnceCell;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

use super::graph::{Edge, Graph};
use super::vertex_id::{PerVertex, VertexId};
use crate::fixpoint::{Digraph, Loops, Order};
use crate::il::{Expr, Form, Stmt, VarId};

pub(super) struct Flow<'a> {
    pub graph: &'a Graph,
    order: Order,
    loops: Loops,
    /// The edges into each vertex.
    pub incoming: PerVertex<Vec<Edge>>,
    /// The number of loops around each vertex.
    pub depth: PerVertex<u32>,
    pub address_taken: FixedBitSet,
    /// For each variable, the vertices that read it.
    readers: Vec<Vec<VertexId>>,
    live_ranges: Vec<OnceCell<FxHashSet<VertexId>>>,
}

pub(super) struct Loop {
    /// The head comes first.
    pub body: Vec<VertexId>,
    pub members: FxHashSet<VertexId>,
    pub entries: Vec<Edge>,
}

impl<'a> Flow<'a> {
    pub fn new(graph: &'a Graph) -> Flow<'a> {
        let (size, variables) = (graph.vertices().len(), graph.variables().len());
        let edges = || graph.vertices().ids().flat_map(|from| graph.edges_from(from));
        let digraph = Digraph::new(size, edges().map(|edge| (edge.from.index(), graph.link(edge).to.index())));
        let order = Order::new(&digraph, [VertexId::ENTRY.index()]);
        let loops = Loops::new(&digraph, &order);
        let mut incoming = PerVertex::filled(size, Vec::new());
        edges().for_each(|edge| incoming[graph.link(edge).to].push(edge));
        let mut depth = PerVertex::filled(size, 0);
        let (mut readers, mut address_taken) = (vec![Vec::new(); variables], FixedBitSet::with_capacity(variables));
        for at in order.nodes().map(VertexId::new) {
            let outer_depth = loops.enclosing(at.index()).map_or(0, |head| depth[VertexId::new(head)]);
            depth[at] = outer_depth + u32::from(loops.is_head(at.index()));
            for operand in graph[at].stmt.operands() {
                operand.walk(&mut |part| match part {
                    Expr::Var(var) => readers[var.index()].push(at),
                    Expr::AddressOf(var) => address_taken.insert(var.index()),
                    _ => {}
                });
            }
        }
        let live_ranges = vec![OnceCell::new(); variables];
        Flow { graph, order, loops, incoming, depth, address_taken, readers, live_ranges }
    }

    /// The reachable vertices.
    pub fn reverse_postorder(&self) -> impl DoubleEndedIterator<Item = VertexId> {
        self.order.nodes().map(VertexId::new)
    }

    /// The position of a vertex in reverse postorder.
    pub fn rank(&self, at: VertexId) -> usize {
        self.order.rank(at.index())
    }

    pub fn is_back_edge(&self, from: VertexId, to: VertexId) -> bool {
        self.order.is_back_edge(from.index(), to.index())
    }

    /// Outer loops come before those inside them.
    pub fn loops(&self) -> impl Iterator<Item = Loop> {
        self.reverse_postorder().filter(|at| self.is_head(*at)).map(|head| {
            let body: Vec<VertexId> = self.loops.body(head.index()).map(VertexId::new).collect();
            let members: FxHashSet<VertexId> = body.iter().copied().collect();
            let entries = body.iter().flat_map(|at| &self.incoming[*at]).filter(|edge| !members.contains(&edge.from));
            Loop { entries: entries.copied().collect(), body, members }
        })
    }

    pub fn is_head(&self, at: VertexId) -> bool {
        self.loops.is_head(at.index())
    }

    /// For each variable, its place in the order of first assignments. Parameters come first.
    pub fn assignment_rank(&self, parameters: usize) -> Vec<u32> {
        let mut assignment_rank = vec![u32::MAX; self.readers.len()];
        let assigned = self.reverse_postorder().filter_map(|at| self.graph[at].stmt.target().map(VarId::index));
        for (var, rank) in (0..parameters).chain(assigned).zip(0..) {
            assignment_rank[var] = assignment_rank[var].min(rank);
        }
        assignment_rank
    }

    /// Whether `var` may be read from `at` on, before it is assigned.
    pub fn is_live(&self, var: VarId, at: VertexId) -> bool {
        let range = self.live_ranges[var.index()].get_or_init(|| {
            let (mut live, mut open) = (FxHashSet::default(), self.readers[var.index()].clone());
            while let Some(at) = open.pop() {
                if live.insert(at) {
                    let sources = self.incoming[at].iter().map(|edge| edge.from);
                    open.extend(sources.filter(|from| self.graph[*from].stmt.target() != Some(var)));
                }
            }
            live
        });
        self.address_taken.contains(var.index()) || range.contains(&at)
    }

    /// The vertices that `definition` reaches and at which its variable `var` is live, in reverse postorder.
    pub fn reached_by(&self, definition: VertexId, var: VarId) -> Vec<VertexId> {
        let (mut reached, mut open) = (FxHashSet::default(), vec![definition]);
        while let Some(from) = open.pop() {
            for to in self.graph[from].links.iter().map(|link| link.to) {
                if self.is_live(var, to) && reached.insert(to) && self.graph[to].stmt.target() != Some(var) {
                    open.push(to);
                }
            }
        }
        let mut reached: Vec<VertexId> = reached.into_iter().collect();
        reached.sort_by_key(|at| self.rank(*at));
        reached
    }

    /// Whether the readers of what `definition` assigns are reached only by assignments identical to it. They could
    /// then all read another variable that holds the same value.
    pub fn is_sole_source(&self, definition: VertexId) -> bool {
        let stmt = &self.graph[definition].stmt;
        let Some(var) = stmt.target().filter(|var| !self.address_taken.contains(var.index())) else { return false };
        let mut open = self.reached_by(definition, var);
        let mut seen: FxHashSet<VertexId> = open.iter().copied().collect();
        while let Some(at) = open.pop() {
            for from in self.incoming[at].iter().map(|edge| edge.from) {
                match &self.graph[from].stmt {
                    source if source == stmt => {}
                    source if *source == Stmt::Entry || source.target() == Some(var) => return false,
                    _ => open.extend(seen.insert(from).then_some(from)),
                }
            }
        }
        true
    }

    /// Whether the statement at `at` may change the value of `expr`.
    pub fn may_change(&self, at: VertexId, expr: &Expr) -> bool {
        let stmt = &self.graph[at].stmt;
        let is_taken = |var: VarId| self.address_taken.contains(var.index());
        let writes_memory = Form::of(stmt).writes_memory();
        expr.any(&|part| match part {
            Expr::Var(var) => stmt.target() == Some(*var) || writes_memory && is_taken(*var),
            Expr::Load(..) => writes_memory || stmt.target().is_some_and(is_taken),
            _ => false,
        })
    }

    pub fn reads(&self, at: VertexId, var: VarId) -> bool {
        self.graph[at].stmt.operands().iter().any(|operand| operand.mentions(var))
    }
}
