//! Infers the short form's graph: each call becomes a call point and a return point.
//!
//! The method is from Rasheed, "Hal: A Language-General Framework for Analysis of User-Specified Monotone Frameworks".

use itertools::Itertools;

use super::system::{Analysis, System, Tag, Transfer};
use crate::graph::{AttributedGraph, FLOW, truth};
use crate::source::Problem;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Whole,
    Call,
    Return,
}

/// `node` indexes the graph's nodes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    pub node: usize,
    pub role: Role,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Flow {
    pub from: usize,
    /// `None` leaves the program.
    pub to: Option<usize>,
    pub tag: Tag,
}

/// Everything here runs in the direction of the analysis.
#[derive(Debug)]
pub(super) struct Points {
    /// A return point directly follows its call point.
    pub points: Vec<Point>,
    /// Sorted by source.
    pub flows: Vec<Flow>,
    pub starts: Vec<usize>,
}

impl Points {
    /// With `local`, calls are ordinary blocks and every procedure is a start.
    pub fn new(system: &System, analysis: &Analysis, graph: &AttributedGraph, local: bool) -> Result<Points, Problem> {
        let problem = |message: String| Problem::new(system.maps[analysis.map.0].span, message);
        let edges = |kind: &str| -> Vec<(usize, usize)> {
            let edges = graph.edges(kind, |label| system.is_edge_kind(label)).filter(|_| kind == FLOW || !local);
            edges.unwrap_or_default().into_iter().unique().collect()
        };
        let (mut normal, mut calls, mut returns) = (edges(FLOW), edges("call"), edges("return"));
        let is_site = matched_sites(graph, &calls, &returns).map_err(problem)?;
        let marked = |whole_program: &'static str, procedure: &'static str| -> (&str, Vec<usize>) {
            let has = |name: &str| graph.attributes.contains_key(name);
            let alone = calls.is_empty() && !has(whole_program);
            let name = if has(procedure) && (local || alone) { procedure } else { whole_program };
            let marked = graph.attributes.get(name).into_iter().flatten().filter(|(_, json)| truth(json) == Some(true));
            (name, marked.filter_map(|(node, _)| graph.nodes.get_index_of(node)).collect())
        };
        let (mut starts, mut finals) = (marked("isStart", "isEntry"), marked("isFinal", "isExit"));
        if analysis.backward {
            [&mut normal, &mut calls, &mut returns].into_iter().flatten().for_each(|edge| *edge = (edge.1, edge.0));
            (calls, returns, starts, finals) = (returns, calls, finals, starts);
        }
        if starts.1.is_empty() {
            let message = format!("the analysis has nowhere to start: no node has the attribute `{}`", starts.0);
            return Err(problem(message));
        }

        let (mut points, mut entering) = (Vec::new(), Vec::new());
        for (node, &is_site) in is_site.iter().enumerate() {
            entering.push(points.len());
            let roles: &[Role] = if is_site { &[Role::Call, Role::Return] } else { &[Role::Whole] };
            points.extend(roles.iter().map(|&role| Point { node, role }));
        }
        let leaving = |node: usize| entering[node] + usize::from(is_site[node]);
        let onward = |node: usize, to: Option<usize>| Flow {
            from: leaving(node),
            to,
            tag: if is_site[node] { Tag::Resume } else { Tag::Normal },
        };
        let flow = |from: usize, to: usize, tag: Tag| Flow { from, to: Some(to), tag };
        let mut flows: Vec<Flow> = normal.iter().map(|&(from, to)| onward(from, Some(entering[to]))).collect();
        flows.extend(calls.iter().map(|&(from, to)| flow(entering[from], entering[to], Tag::Call)));
        flows.extend(returns.iter().map(|&(from, to)| flow(leaving(from), leaving(to), Tag::Return)));
        let bypassed =
            (0..is_site.len()).filter(|&node| is_site[node] && analysis.transfers[Tag::Bypass as usize].is_some());
        flows.extend(bypassed.map(|node| flow(entering[node], leaving(node), Tag::Bypass)));
        let mut ends = vec![true; is_site.len()];
        normal.iter().chain(&returns).for_each(|&(from, _)| ends[from] = false);
        finals.1.iter().for_each(|&node| ends[node] = true);
        flows.extend((0..ends.len()).filter(|&node| ends[node]).map(|node| onward(node, None)));
        flows.sort_by_key(|flow| flow.from);
        Ok(Points { points, flows, starts: starts.1.iter().map(|&node| entering[node]).collect() })
    }

    /// `None` is the identity. The defaults apply each block's `normal` function once, however the block is left.
    pub fn transfer<'a>(&self, analysis: &'a Analysis, flow: Flow) -> Option<&'a Transfer> {
        let tags: &[Tag] = match (flow.tag, self.points[flow.from].role) {
            (Tag::Call | Tag::Bypass, _) => &[flow.tag],
            (tag, Role::Return) => &[tag, Tag::Resume, Tag::Normal],
            (tag, _) => &[tag, Tag::Normal],
        };
        tags.iter().find_map(|&tag| analysis.transfers[tag as usize].as_ref())
    }

    /// The indexes of the flows that leave a point.
    pub fn leaving(&self, point: usize) -> std::ops::Range<usize> {
        self.flows.partition_point(|flow| flow.from < point)..self.flows.partition_point(|flow| flow.from <= point)
    }
}

/// Whether each node makes a call. Every call needs a return, and every return a call.
fn matched_sites(
    graph: &AttributedGraph,
    calls: &[(usize, usize)],
    returns: &[(usize, usize)],
) -> Result<Vec<bool>, String> {
    let (mut calls_out, mut is_returned_to) = (vec![false; graph.nodes.len()], vec![false; graph.nodes.len()]);
    calls.iter().for_each(|&(site, _)| calls_out[site] = true);
    returns.iter().for_each(|&(_, site)| is_returned_to[site] = true);
    match (0..graph.nodes.len()).find(|&node| calls_out[node] != is_returned_to[node]) {
        Some(node) if calls_out[node] => {
            Err(format!("node `{}` has a `call` edge, but no `return` edge leads back to it", graph.nodes[node]))
        }
        Some(node) => Err(format!("a `return` edge leads to node `{}`, which has no `call` edge", graph.nodes[node])),
        None => Ok(calls_out),
    }
}
