//! Lowers program graphs to procedures of the IL, and records where each node and edge went.

use std::sync::Arc;

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::graph::{GraphEdge, ProgramGraph};
use super::memory::Setting;
use super::prologue::is_open;
use super::sketch::{Action, MAIN, Role, Routine, Sketch, Slot};
use crate::il::{
    BinaryOp, Edge, Expr, Integers, Jump, Node, NodeId, ProcId, Procedure, Program, Stmt, VarId, Variable,
};
use crate::source::{SourceFile, Span};

pub(super) fn lower(
    sketch: &Sketch,
    source: &Arc<SourceFile>,
    model: Integers,
    settings: &[Setting],
) -> (Program, Vec<ProgramGraph>) {
    let has_pointers = sketch.has_pointers();
    let shared: Vec<Shared> = sketch.routines.iter().map(shared_of).collect();
    let procedures = sketch.routines.iter().enumerate().map(|(index, routine)| {
        let mut graph = ProgramGraph::of_routine(ProcId(index as u32), routine);
        let procedure = Lowering::new(routine, index, &shared, settings, has_pointers).procedure(&mut graph, settings);
        (procedure, graph)
    });
    let (procedures, graphs) = procedures.unzip();
    (Program::new(model, procedures, source.clone()), graphs)
}

/// A procedure under construction.
pub(super) struct Code {
    pub nodes: Vec<Node>,
    /// The variable for each of the routine's slots. The IL wants its parameters first.
    pub renamed: Vec<VarId>,
    /// The span of what the source does not spell out.
    pub nowhere: Span,
    variables: Vec<Slot>,
}

impl Code {
    pub fn next(&self) -> NodeId {
        NodeId(self.nodes.len() as u32)
    }

    pub fn push(&mut self, stmt: Stmt, span: Span) -> NodeId {
        self.nodes.push(Node::new(stmt, span));
        NodeId(self.nodes.len() as u32 - 1)
    }

    pub fn scratch(&mut self, name: &str) -> VarId {
        let added = &self.variables[self.renamed.len()..];
        let known = added.iter().position(|slot| slot.name == name).unwrap_or(added.len());
        if known == added.len() {
            self.variables.push(Slot::new(name.to_owned(), Role::Temporary));
        }
        VarId((self.renamed.len() + known) as u32)
    }
}

struct Lowering<'a> {
    routine: &'a Routine,
    /// The routine's position in `shared`, which has an entry for each.
    index: usize,
    shared: &'a [Shared],
    code: Code,
    arity: usize,
    has_pointers: bool,
    /// Jumps to nodes of the graph, by the position of the target in the jump.
    pending: Vec<(NodeId, usize, usize)>,
}

/// The main program's variables that a routine gets as further parameters, each with its own name for it.
type Shared = IndexMap<VarId, VarId, FxBuildHasher>;

fn shared_of(routine: &Routine) -> Shared {
    (0..).map(VarId).zip(&routine.slots).filter_map(|(own, slot)| Some((slot.shared?, own))).collect()
}

/// The test of two edges that are an `if`, or that assume a test and its negation.
fn common_test<'e>(first: &'e GraphEdge, second: &GraphEdge) -> Option<&'e Expr> {
    match (&first.actions[..], &second.actions[..]) {
        ([Action { stmt: Stmt::If(test), .. }], _) => Some(test),
        ([Action { stmt: Stmt::Assume(test), .. }], [Action { stmt: Stmt::Assume(other), .. }]) => {
            (*other == Expr::binary(BinaryOp::Eq, test.clone(), Expr::int(0))).then_some(test)
        }
        _ => None,
    }
}

impl<'a> Lowering<'a> {
    fn new(
        routine: &'a Routine,
        index: usize,
        shared: &'a [Shared],
        settings: &[Setting],
        has_pointers: bool,
    ) -> Lowering<'a> {
        let (mut order, others): (Vec<usize>, Vec<usize>) = (0..routine.slots.len()).partition(|at| {
            let slot = &routine.slots[*at];
            *at < routine.arity || slot.shared.is_some() || index == MAIN && is_open(slot, settings)
        });
        let arity = order.len();
        order.extend(others);
        let mut renamed = vec![VarId(0); order.len()];
        order.iter().enumerate().for_each(|(new, old)| renamed[*old] = VarId(new as u32));
        let start = routine.span.unwrap_or_default().start;
        let nowhere = Span { start, end: start };
        let variables = order.iter().map(|old| routine.slots[*old].clone()).collect();
        let code = Code { nodes: vec![Node::new(Stmt::Entry, nowhere)], renamed, nowhere, variables };
        Lowering { routine, index, shared, code, arity, has_pointers, pending: Vec::new() }
    }

    fn procedure(mut self, graph: &mut ProgramGraph, settings: &[Setting]) -> Procedure {
        for var in (0..self.arity as u32).map(VarId) {
            let slot = &self.code.variables[var.index()];
            if slot.is_input || slot.role == Role::Length || slot.shared.is_none() && !self.has_pointers {
                self.code.assume_integer(var);
            }
        }
        self.code.prologue(&self.routine.slots, settings);
        let leaving = graph.leaving();
        let last = graph.nodes.len() - 1;
        for (node, edges) in leaving.iter().enumerate().take(last) {
            graph.nodes[node].at = self.code.next();
            self.alternatives(graph, edges);
        }
        let end = self.routine.span.map_or(0, |span| span.end);
        let end = Span { start: end, end };
        graph.nodes[last].at = self.code.next();
        if let Some(result) = self.routine.result {
            self.code.push(Stmt::Return(Some(self.expr(&Expr::Var(result)))), end);
        }
        self.code.push(Stmt::Return(None), end);

        let Code { mut nodes, variables, .. } = self.code;
        for (jump, position, target) in self.pending {
            *nodes[jump.index()].jump.targets_mut()[position] = graph.nodes[target].at;
        }
        graph.nodes.iter().for_each(|node| nodes[node.at.index()].labels.push(node.name.clone()));
        label_targets(&mut nodes);
        let names = variables.iter().map(|slot| Variable::new(&slot.name)).collect();
        graph.variables = variables;
        Procedure::new(&self.routine.name, self.arity, names, nodes)
    }

    /// Lowers the edges that leave one node.
    fn alternatives(&mut self, graph: &mut ProgramGraph, edges: &[usize]) {
        let mut groups: Vec<(&[usize], Option<Expr>)> = Vec::new();
        let mut rest = edges;
        while let [first, others @ ..] = rest {
            let test = others.first().and_then(|second| common_test(&graph.edges[*first], &graph.edges[*second]));
            let group;
            (group, rest) = rest.split_at(1 + usize::from(test.is_some()));
            groups.push((group, test.map(|test| self.expr(test))));
        }
        let span = edges.first().map_or(self.code.nowhere, |edge| graph.edges[*edge].span);
        let choice = (groups.len() > 1).then(|| self.code.push(Stmt::Skip, span));
        let (mut starts, count) = (Vec::new(), groups.len());
        for (position, (group, test)) in groups.into_iter().enumerate() {
            starts.push(self.code.next());
            group.iter().for_each(|edge| graph.edges[*edge].path.extend(choice.map(|node| (node, Edge::Next))));
            match test {
                Some(test) => self.branch(graph, group, test),
                None => self.straight(&mut graph.edges[group[0]], position + 1 == count),
            }
        }
        if let Some(choice) = choice {
            self.code.nodes[choice.index()].jump = Jump::Goto(starts);
        }
    }

    fn branch(&mut self, graph: &mut ProgramGraph, edges: &[usize], test: Expr) {
        let node = self.code.push(Stmt::If(test), graph.edges[edges[0]].span);
        self.code.nodes[node.index()].jump = Jump::Branch { then: node, otherwise: node };
        for (position, outcome) in [Edge::True, Edge::False].into_iter().enumerate() {
            let edge = &mut graph.edges[edges[position]];
            edge.own_nodes = node.0..node.0 + 1;
            edge.path.push((node, outcome));
            self.pending.push((node, position, edge.to));
        }
    }

    fn straight(&mut self, edge: &mut GraphEdge, is_last: bool) {
        let first = self.code.next().0;
        for stmt in edge.actions.iter().map(|action| &action.stmt).chain(edge.actions.is_empty().then_some(&Stmt::Skip))
        {
            self.code.push(self.stmt(stmt), edge.span);
        }
        edge.own_nodes = first..self.code.next().0;
        let returns = edge.actions.last().is_some_and(|action| matches!(action.stmt, Stmt::Return(_)));
        let falls_through = is_last && edge.to == edge.from + 1;
        if !returns && !falls_through {
            let jump = if edge.actions.is_empty() { NodeId(first) } else { self.code.push(Stmt::Skip, edge.span) };
            self.code.nodes[jump.index()].jump = Jump::Goto(vec![jump]);
            self.pending.push((jump, 0, edge.to));
        }
        edge.path.extend((first..self.code.next().0).map(|node| (NodeId(node), Edge::Next)));
    }

    /// Whether the variable holds a pointer to the main program's. An array and its length never change, so are copied.
    fn is_indirect(&self, var: VarId) -> bool {
        let slot = &self.routine.slots[var.index()];
        slot.shared.is_some() && slot.role == Role::Scalar
    }

    fn expr(&self, expr: &Expr) -> Expr {
        let renamed = |var: &VarId| self.code.renamed[var.index()];
        match expr {
            Expr::Var(var) if self.is_indirect(*var) => Expr::load(Expr::Var(renamed(var))),
            Expr::AddressOf(var) if self.is_indirect(*var) => Expr::Var(renamed(var)),
            Expr::Var(var) => Expr::Var(renamed(var)),
            Expr::AddressOf(var) => Expr::AddressOf(renamed(var)),
            _ => expr.map_children(|child| self.expr(child)),
        }
    }

    fn stmt(&self, stmt: &Stmt) -> Stmt {
        let mut stmt = match stmt {
            Stmt::Assign(var, value) if self.is_indirect(*var) => Stmt::Store([Expr::AddressOf(*var), value.clone()]),
            other => other.clone(),
        };
        if let Stmt::Call { callee, arguments, .. } = &mut stmt {
            arguments.extend(self.shared[callee.index()].keys().map(|global| {
                let var = *self.shared[self.index].get(global).unwrap_or(global);
                if self.routine.slots[var.index()].role == Role::Scalar { Expr::AddressOf(var) } else { Expr::Var(var) }
            }));
        }
        stmt.operands_mut().iter_mut().for_each(|operand| *operand = self.expr(operand));
        if let Stmt::Assign(var, _) | Stmt::New(var, _) | Stmt::Read(var) | Stmt::Call { target: Some(var), .. } =
            &mut stmt
        {
            *var = self.code.renamed[var.index()];
        }
        stmt
    }
}

/// Names each target of a jump that is no node of the graph after the last one that is.
fn label_targets(nodes: &mut [Node]) {
    let targets = nodes.iter_mut().flat_map(|node| node.jump.targets_mut().into_iter().map(|target| target.index()));
    let targets: FxHashSet<usize> = targets.collect();
    let (mut base, mut count) = ("fill".to_owned(), 0);
    for (index, node) in nodes.iter_mut().enumerate() {
        if let Ok(label) = node.labels.iter().exactly_one() {
            (base, count) = (label.clone(), 0);
        } else if targets.contains(&index) {
            count += 1;
            node.labels.push(format!("{base}_{count}"));
        }
    }
}
