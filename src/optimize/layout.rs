//! From a graph to a list of statements: their order, jumps and labels.

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashSet;

use super::graph::{Graph, Link, Vertex};
use super::vertex_id::{PerVertex, VertexId};
use crate::il::{Jump, Node, NodeId, Procedure, Stmt, Variable};
use crate::rules::RuleId;

/// The exit and the reachable vertices, in chains that need no jumps. A link that fell through still does.
pub(super) fn arrange(vertices: &PerVertex<Vertex>, exit: VertexId) -> Vec<VertexId> {
    let mut reached = PerVertex::filled(vertices.len(), false);
    let mut open = vec![VertexId::ENTRY, exit];
    while let Some(at) = open.pop() {
        if !std::mem::replace(&mut reached[at], true) {
            open.extend(vertices[at].links.iter().map(|link| link.to));
        }
    }
    let mut chains = UnionFind::<usize>::new(vertices.len());
    let (mut next, mut is_head) = (PerVertex::filled(vertices.len(), None), reached.clone());
    for fell in [true, false] {
        for from in vertices.ids().rev().filter(|from| reached[*from]) {
            if let [Link { to, falls, .. }] = vertices[from].links[..]
                && falls == fell
                && is_head[to]
                && chains.union(from.index(), to.index())
            {
                (next[from], is_head[to]) = (Some(to), false);
            }
        }
    }
    // A chain that holds both the entry and the exit has no branch, and so is the only one.
    let mut heads: Vec<VertexId> = vertices.ids().filter(|at| is_head[*at]).collect();
    heads.sort_by_key(|&head| {
        (
            head != VertexId::ENTRY,
            chains.equiv(head.index(), exit.index()),
            vertices[head].origin,
            !vertices[head].added,
        )
    });
    heads.into_iter().flat_map(|head| std::iter::successors(Some(head), |at| next[*at])).collect()
}

/// The jump for the links of `vertex`. Its targets have the numbers of the vertices.
fn jump(vertex: &Vertex) -> Jump {
    match (&vertex.stmt, &vertex.links[..]) {
        (Stmt::If(_), [then, otherwise]) => Jump::Branch { then: then.to.node(), otherwise: otherwise.to.node() },
        (_, links) => Jump::Goto(links.iter().map(|link| link.to.node()).collect()),
    }
}

/// For analysis: each vertex is the node of the same index. `original` gives the name and the signature.
pub(super) fn analysable(graph: &Graph, original: &Procedure) -> Procedure {
    let node = |(at, vertex): (VertexId, &Vertex)| {
        let mut node = Node { style: vertex.style, ..Node::new(vertex.stmt.clone(), vertex.span) };
        if vertex.links.len() > 1 || vertex.links.iter().any(|link| link.to != at.next()) {
            node.jump = jump(vertex);
        }
        node
    };
    let mut nodes: Vec<Node> = graph.vertices().ids().zip(graph.vertices().iter()).map(node).collect();
    if graph.exit().index() + 1 < nodes.len() {
        nodes.push(Node::new(Stmt::Return(None), graph[graph.exit()].span));
    }
    with_body(original, graph.variables().to_vec(), nodes)
}

/// The procedure that a tidy graph stands for, and the rules behind each of its nodes.
pub(super) fn printable(graph: &Graph, original: &Procedure) -> (Procedure, Vec<Vec<RuleId>>) {
    let (mut nodes, mut rules, mut node_of) = (Vec::new(), Vec::new(), Vec::new());
    for vertex in graph.vertices().iter() {
        node_of.push(NodeId(nodes.len() as u32));
        if vertex.stmt != Stmt::Skip {
            nodes.push(Node { style: vertex.style, ..Node::new(vertex.stmt.clone(), vertex.span) });
            rules.push(vertex.rules.clone());
        }
        let jump = jump(vertex);
        match (&vertex.links[..], nodes.last_mut()) {
            ([] | [Link { falls: true, .. }], _) => {}
            (_, Some(branch)) if matches!(vertex.stmt, Stmt::If(_)) => branch.jump = jump,
            ([link], _) if link.to == graph.exit() => nodes.push(Node::new(Stmt::Return(None), vertex.span)),
            _ => nodes.push(Node { jump, ..Node::new(Stmt::Skip, vertex.span) }),
        }
        rules.resize(nodes.len(), Vec::new());
    }
    let mut is_target = PerVertex::filled(node_of.len(), false);
    for target in nodes.iter_mut().flat_map(|node| node.jump.targets_mut()) {
        is_target[VertexId::of_node(*target)] = true;
        *target = node_of[target.index()];
    }
    for (node, label) in node_of.iter().zip(labels(graph, &is_target)) {
        nodes[node.index()].labels.extend(label);
    }
    (with_body(original, graph.variables().to_vec(), nodes), rules)
}

/// Original vertices have the first claim to a name, and keep it even if nothing jumps there.
fn labels(graph: &Graph, is_target: &PerVertex<bool>) -> Vec<Option<String>> {
    let mut taken = FxHashSet::default();
    let mut claim = |label: &String| taken.insert(label.clone());
    let kept = |vertex: &Vertex| vertex.label.clone().filter(|label| !vertex.added && claim(label));
    let mut labels: Vec<Option<String>> = graph.vertices().iter().map(kept).collect();
    let mut numbers = 1..;
    for (at, label) in is_target.ids().zip(&mut labels).filter(|(at, label)| is_target[*at] && label.is_none()) {
        let stem = graph[at].label.as_deref().unwrap_or("l");
        let numbered = numbers.by_ref().map(|number| format!("{stem}_{number}"));
        *label = graph[at].label.clone().into_iter().chain(numbered).find(&mut claim);
    }
    labels
}

/// A procedure that has the name and the signature of `original`.
pub(super) fn with_body(original: &Procedure, variables: Vec<Variable>, nodes: Vec<Node>) -> Procedure {
    let procedure = Procedure::new(&original.name, original.arity, variables, nodes);
    Procedure { result: original.result, result_width: original.result_width, ..procedure }
}
