//! Program graphs, as in the textbook: nodes qs, q1, ..., qe, with an action on each edge.

use std::ops::Range;

use petgraph::unionfind::UnionFind;

use super::sketch::{Action, Link, Role, Routine, Slot};
use crate::il::{Edge, NodeId, ProcId, Program, Stmt};
use crate::source::{Diagnostic, Span};

#[derive(Clone, Debug)]
pub(crate) struct GraphNode {
    pub name: String,
    /// The node of the IL that control is about to run here.
    pub at: NodeId,
}

#[derive(Clone, Debug)]
pub(crate) struct GraphEdge {
    pub from: usize,
    pub to: usize,
    /// In the program's own variables. None at all is `skip`.
    pub actions: Vec<Action>,
    /// For the two edges of an `if`, which one this is.
    pub outcome: Edge,
    pub span: Span,
    /// The nodes of the IL that carry out the actions.
    pub own_nodes: Range<u32>,
    /// Every node of the IL on the way from `from` to `to`, with the edge on which it is left.
    pub path: Vec<(NodeId, Edge)>,
}

/// The graph of one procedure. The first node is the initial one, and the last is the final one.
#[derive(Clone, Debug)]
pub(crate) struct ProgramGraph {
    pub procedure: ProcId,
    pub nodes: Vec<GraphNode>,
    pub edges: Vec<GraphEdge>,
    /// What each variable of the IL's procedure is to the program.
    pub variables: Vec<Slot>,
    /// The variables that `actions` are written in.
    pub action_variables: Vec<Slot>,
}

impl ProgramGraph {
    /// The graph of a routine, whose places in the IL lowering has yet to fill in.
    pub(super) fn of_routine(procedure: ProcId, routine: &Routine) -> ProgramGraph {
        let links = reachable_links(routine);
        let (merged, links) = contract(routine.points, links);
        let (start, end) = (merged.find(Routine::START), merged.find(Routine::END));
        let mut number = vec![None; routine.points];
        let mut count = 0;
        let points = links.iter().map(|link| link.from).chain(links.iter().map(|link| link.to));
        let inner = points.map(|point| merged.find(point)).filter(|point| *point != end);
        for point in std::iter::once(start).chain(inner).chain([end]) {
            if number[point].is_none() {
                number[point] = Some(count);
                count += 1;
            }
        }
        let name = |index: usize| match index {
            0 => "qs".to_owned(),
            _ if index + 1 == count => "qe".to_owned(),
            _ => format!("q{index}"),
        };
        let node_of = |point: usize| number[merged.find(point)].unwrap_or(0);
        let edge = |link: &Link| GraphEdge {
            from: node_of(link.from),
            to: node_of(link.to),
            actions: link.actions.clone(),
            outcome: link.outcome,
            span: link.span,
            own_nodes: 0..0,
            path: Vec::new(),
        };
        ProgramGraph {
            procedure,
            nodes: (0..count).map(|index| GraphNode { name: name(index), at: NodeId::ENTRY }).collect(),
            edges: links.into_iter().map(edge).collect(),
            variables: Vec::new(),
            action_variables: routine.slots.clone(),
        }
    }

    /// The graph of a procedure that was written in the IL or in Bril: an edge for each way out of each statement.
    pub fn of_procedure(program: &Program, id: ProcId) -> ProgramGraph {
        let procedure = program.procedure(id);
        let last = procedure.nodes.len() - 1;
        let node = |at: NodeId| {
            let name = match procedure.node(at).labels.first() {
                Some(label) => label.clone(),
                None if at.index() == last => "qe".to_owned(),
                None if at.index() == 1 => "qs".to_owned(),
                None => format!("q{}", at.index() - 1),
            };
            GraphNode { name, at }
        };
        let mut edges = Vec::new();
        for at in procedure.node_ids().take(last).skip(1) {
            let crate::il::Node { stmt, span, .. } = procedure.node(at);
            let ending = matches!(stmt, Stmt::Return(_)).then_some((Edge::Next, NodeId(last as u32)));
            edges.extend(procedure.successors(at).into_iter().chain(ending).map(|(outcome, to)| GraphEdge {
                from: at.index() - 1,
                to: to.index() - 1,
                actions: vec![stmt.clone().into()],
                outcome,
                span: *span,
                own_nodes: at.0..at.0 + 1,
                path: vec![(at, outcome)],
            }));
        }
        let slot = |variable: &crate::il::Variable| Slot::new(variable.name.clone(), Role::Scalar);
        let variables: Vec<Slot> = procedure.variables.iter().map(slot).collect();
        let nodes = procedure.node_ids().skip(1).map(node).collect();
        ProgramGraph { procedure: id, nodes, edges, action_variables: variables.clone(), variables }
    }

    /// The graphs of the procedures that `names` lists, or all if it is empty.
    pub fn select(program: &Program, mut graphs: Vec<Self>, names: &[String]) -> Result<Vec<Self>, Diagnostic> {
        if let Some(name) = names.iter().find(|name| program.procedures.iter().all(|known| known.name != **name)) {
            return Err(Diagnostic::error(format!("the program has no procedure `{name}`")));
        }
        graphs.retain(|graph| names.is_empty() || names.contains(&program.procedure(graph.procedure).name));
        Ok(graphs)
    }

    /// The positions of the edges that leave each node.
    pub fn leaving(&self) -> Vec<Vec<usize>> {
        let mut leaving = vec![Vec::new(); self.nodes.len()];
        self.edges.iter().enumerate().for_each(|(index, edge)| leaving[edge.from].push(index));
        leaving
    }
}

fn reachable_links(routine: &Routine) -> Vec<&Link> {
    let leaving = routine.leaving();
    let (mut reached, mut pending) = (vec![false; routine.points], vec![Routine::START]);
    while let Some(point) = pending.pop() {
        if !std::mem::replace(&mut reached[point], true) {
            pending.extend(leaving[point].iter().map(|link| routine.links[*link].to));
        }
    }
    routine.links.iter().filter(|link| reached[link.from]).collect()
}

/// Merges the two ends of each jump that is the only way out of one or into the other, which adds no path.
fn contract(points: usize, mut links: Vec<&Link>) -> (UnionFind<usize>, Vec<&Link>) {
    let (mut merged, mut ways_in, mut ways_out) = (UnionFind::new(points), vec![0; points], vec![0; points]);
    ways_in[Routine::START] += 1;
    for link in &links {
        ways_out[link.from] += 1;
        ways_in[link.to] += 1;
    }
    // Choices go first: once an arm has merged with a loop's head or the end, it no longer has a single way in.
    for only_choices in [true, false] {
        links.retain(|link| {
            let [from, to, start, end] = [link.from, link.to, Routine::START, Routine::END].map(|p| merged.find_mut(p));
            let is_harmless = ways_in[to] == 1 && to != end || ways_out[from] == 1 && !only_choices;
            if link.block.is_some() || from == to || (from, to) == (start, end) || !is_harmless {
                return true;
            }
            let ways = (ways_in[from] + ways_in[to] - 1, ways_out[from] + ways_out[to] - 1);
            merged.union(from, to);
            let root = merged.find_mut(from);
            (ways_in[root], ways_out[root]) = ways;
            false
        });
    }
    (merged, links)
}
