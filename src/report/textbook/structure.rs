//! The dominators, kinds of edge and loops of program graphs, as text, JSON and DOT.

use itertools::Itertools;
use serde_json::{Value, json};

use super::{direction_name, grid, node_id, procedure_heading};
use crate::fixpoint::EdgeKind;
use crate::il::Program;
use crate::report::dot::{DotWriter, Id};
use crate::rules::Direction;
use crate::source::Diagnostic;
use crate::textbook::{ClassifiedEdge, Structure};

/// The sets of dominators grow with the square of the graph, so a larger graph shows only immediate dominators.
const MOST_NODES_WITH_SETS: usize = 1000;

fn kind_name(edge: &ClassifiedEdge<'_>) -> &'static str {
    match edge.kind {
        EdgeKind::Tree => "tree",
        EdgeKind::Forward => "forward",
        EdgeKind::Back => "back",
        EdgeKind::Cross => "cross",
    }
}

fn description(edge: &ClassifiedEdge<'_>) -> String {
    format!("{}{}", kind_name(edge), if edge.is_dominator_edge { ", dominator edge" } else { "" })
}

fn names<'g>(structure: &Structure<'g>, nodes: &[usize]) -> Vec<&'g str> {
    nodes.iter().map(|node| structure.graph.nodes[*node].name.as_str()).collect()
}

fn dominator_set<'g>(structure: &Structure<'g>, node: usize) -> Option<Vec<&'g str>> {
    (structure.order.len() <= MOST_NODES_WITH_SETS).then(|| names(structure, &structure.dominators(node)))
}

fn unreached(structure: &Structure<'_>) -> Vec<usize> {
    let is_unreached = |node: &usize| structure.immediate_dominators[*node].is_none() && *node != structure.order[0];
    (0..structure.graph.nodes.len()).filter(is_unreached).collect()
}

fn braces(names: Vec<&str>) -> String {
    format!("{{{}}}", names.join(", "))
}

fn node_table(structure: &Structure<'_>) -> String {
    let name = |node: usize| structure.graph.nodes[node].name.clone();
    let noun = if structure.direction == Direction::Forward { "dominator" } else { "post-dominator" };
    let mut heading = vec!["node".to_owned(), "rP".to_owned(), format!("immediate {noun}")];
    heading.extend(dominator_set(structure, structure.order[0]).map(|_| format!("{noun}s")));
    let row = |(node, number): (&usize, usize)| {
        let immediate = structure.immediate_dominators[*node].map_or("-".to_owned(), name);
        [name(*node), number.to_string(), immediate]
            .into_iter()
            .chain(dominator_set(structure, *node).map(braces))
            .collect()
    };
    grid(&std::iter::once(heading).chain(structure.order.iter().zip(1..).map(row)).collect_vec())
}

fn edge_table(program: &Program, structure: &Structure<'_>) -> String {
    let row = |edge: &ClassifiedEdge<'_>| {
        let ends = names(structure, &[edge.from, edge.to]).join(" -> ");
        vec![ends, structure.graph.show_action(program, edge.edge), description(edge)]
    };
    let heading = ["edge", "action", "kind"].map(str::to_owned).to_vec();
    grid(&std::iter::once(heading).chain(structure.edges.iter().map(row)).collect_vec())
}

fn summary(structure: &Structure<'_>) -> String {
    let set = |nodes: &Vec<usize>| braces(names(structure, nodes));
    let mut rows = vec![["strong components:".to_owned(), structure.strong_components.iter().map(set).join(" ")]];
    for nodes in structure.natural_loops.iter().flatten() {
        rows.push([format!("natural loop of {}:", structure.graph.nodes[nodes[0]].name), set(nodes)]);
    }
    let left_out = Some(unreached(structure)).filter(|nodes| !nodes.is_empty());
    rows.extend(left_out.map(|nodes| ["never reached:".to_owned(), set(&nodes)]));
    let culprit = structure.edges.iter().find(|edge| edge.kind == EdgeKind::Back && !edge.is_dominator_edge);
    let verdict = culprit.map_or("yes".to_owned(), |edge| {
        format!("no, since the back edge {} is no dominator edge", names(structure, &[edge.from, edge.to]).join(" -> "))
    });
    rows.push(["reducible:".to_owned(), verdict]);
    grid(&rows.into_iter().map(Vec::from).collect_vec())
}

pub(crate) fn text(program: &Program, structures: &[Structure<'_>]) -> String {
    let sections = |structure: &Structure<'_>| {
        let parts = [node_table(structure), edge_table(program, structure), summary(structure)];
        procedure_heading(program, structure.graph).into_iter().chain(parts)
    };
    structures.iter().flat_map(sections).join("\n")
}

pub(crate) fn json(program: &Program, structures: &[Structure<'_>]) -> Value {
    let procedure = |structure: &Structure<'_>| {
        let name = |node: usize| structure.graph.nodes[node].name.clone();
        let sets = |all: &Vec<Vec<usize>>| all.iter().map(|nodes| names(structure, nodes)).collect_vec();
        let node = |at: &usize| {
            let immediate = structure.immediate_dominators[*at].map(name);
            (name(*at), json!({"immediate_dominator": immediate, "dominators": dominator_set(structure, *at)}))
        };
        let edge = |edge: &ClassifiedEdge<'_>| {
            json!({
                "from": name(edge.from),
                "action": structure.graph.show_action(program, edge.edge),
                "to": name(edge.to),
                "kind": kind_name(edge),
                "dominator_edge": edge.is_dominator_edge,
            })
        };
        json!({
            "name": program.procedure(structure.graph.procedure).name,
            "direction": direction_name(structure.direction),
            "reverse_postorder": names(structure, &structure.order),
            "unreachable": names(structure, &unreached(structure)),
            "nodes": structure.order.iter().map(node).collect::<Value>(),
            "edges": structure.edges.iter().map(edge).collect::<Value>(),
            "strong_components": sets(&structure.strong_components),
            "reducible": structure.natural_loops.is_some(),
            "natural_loops": structure.natural_loops.as_ref().map(sets),
        })
    };
    json!({"procedures": structures.iter().map(procedure).collect::<Value>()})
}

/// The tree in which each node's parent is its immediate dominator.
pub(crate) fn dot(program: &Program, structures: &[Structure<'_>]) -> Result<String, Diagnostic> {
    DotWriter::graph("dominators", |dot| {
        for structure in structures {
            let id = |node: usize| node_id(program, structure.graph, node, structures.len());
            for &node in &structure.order {
                match structure.immediate_dominators[node] {
                    Some(parent) => dot.edge(Id::Centred(&id(parent)), Id::Centred(&id(node)), [])?,
                    None => dot.node(Id::Centred(&id(node)), [])?,
                }
            }
        }
        Ok(())
    })
}
