//! Finds where a fact was lost, and why a statement is never reached.

use std::collections::VecDeque;

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::derivation::{Search, edges, firings};
use super::{Flow, Place, Reason};
use crate::analyze::notation::FactPattern;
use crate::il::{Edge, NodeId, Stmt};
use crate::rules::{At, Direction, FactInstance};

/// Only the nearest are told.
const MAX_LOSSES: usize = 6;

/// The nearest places, on the paths to `start`, before which something like `pattern` held and after which it did not.
pub(super) fn losses(flow: &Flow<'_>, pattern: &FactPattern, start: Place) -> Vec<Reason> {
    if flow.is_insensitive() {
        return vec![Reason::new(
            "one set of facts serves the whole procedure, so it would have to hold on every edge".into(),
        )];
    }
    let held = |place: Place| flow.alike(place, pattern).into_iter().find(|instance| pattern.matches(instance));
    let (mut reasons, mut pending, mut seen) = (Vec::new(), VecDeque::from([start]), FxHashSet::default());
    let mut at_boundary = false;
    while let Some(place) = pending.pop_front().filter(|_| reasons.len() < MAX_LOSSES) {
        match place {
            _ if !seen.insert(place) => {}
            Place::Output(node, edge) => match held(Place::Input(node)) {
                Some(instance) => reasons.push(killed(flow, &instance, node, edge)),
                None => pending.push_back(Place::Input(node)),
            },
            Place::Input(node) => {
                let sources = flow.sources[node.index()].iter();
                let (with, without): (Vec<_>, Vec<_>) =
                    sources.partition(|(from, edge)| held(Place::Output(*from, *edge)).is_some());
                at_boundary |= with.is_empty() && without.is_empty();
                reasons.extend((!with.is_empty()).then(|| merged_away(flow, node, &with, &without)));
                pending.extend(without.into_iter().map(|(from, edge)| Place::Output(from, edge)));
            }
        }
    }
    if at_boundary || reasons.is_empty() {
        let paths = if reasons.is_empty() { "any path" } else { "some path" };
        let span = if flow.direction == Direction::Forward { "from `entry` to here" } else { "from here on" };
        reasons.push(Reason::new(format!("no rule derives it on {paths} {span}")));
    }
    reasons
}

fn killed(flow: &Flow<'_>, instance: &FactInstance, node: NodeId, edge: Edge) -> Reason {
    let rules = flow.analysis.rules();
    let carrying = rules.rules_for(instance.fact).filter(|(rule, conclusion)| {
        let carries =
            |atom: &&crate::rules::FactAtom| atom.fact == instance.fact && atom.arguments == conclusion.arguments;
        !rule.is_one_point() && rule.premise.facts().iter().any(carries)
    });
    let why = match &carrying.map(|(rule, _)| format!("`{}`", rule.name)).collect::<Vec<_>>()[..] {
        [] => "no rule carries it past a statement".to_owned(),
        [name] => format!("rule {name} does not apply"),
        names => format!("none of the rules {} applies", names.join(", ")),
    };
    let text = format!("{} is lost at {}: {why}", flow.show(instance), flow.statement_name(node, edge));
    Reason { line: Some(flow.line(node)), ..Reason::new(text) }
}

fn merged_away(flow: &Flow<'_>, node: NodeId, with: &[(NodeId, Edge)], without: &[(NodeId, Edge)]) -> Reason {
    let lines =
        |sources: &[(NodeId, Edge)]| sources.iter().map(|(from, _)| flow.line(*from)).sorted().dedup().join(", ");
    let why = match without {
        [] => "it arrives on every edge, but was given up to make the loop settle".to_owned(),
        _ => format!("it arrives from line {} but not from line {}", lines(with), lines(without)),
    };
    let text = format!("it is lost where paths meet at {}: {why}", flow.place_name(node));
    Reason { line: Some(flow.line(node)), ..Reason::new(text) }
}

/// The edges that are never taken, on the paths from reached statements to `node`.
pub(super) fn never_reached(flow: &Flow<'_>, node: NodeId) -> Vec<Reason> {
    let procedure = flow.facts.session.procedure;
    let mut sources = vec![Vec::new(); procedure.nodes.len()];
    for from in procedure.node_ids() {
        procedure.successors(from).into_iter().for_each(|(edge, to)| sources[to.index()].push((from, edge)));
    }
    let (mut reasons, mut pending, mut seen) = (Vec::new(), vec![node], FxHashSet::default());
    let mut search = Search::new(flow);
    while let Some(node) = pending.pop().filter(|_| reasons.len() < MAX_LOSSES) {
        for (from, edge) in sources[node.index()].iter().copied().filter(|source| seen.insert(*source)) {
            match flow.facts.before(from) {
                Some(_) => reasons.push(never_taken(flow, &mut search, from, edge)),
                None => pending.push(from),
            }
        }
    }
    reasons.extend(reasons.is_empty().then(|| Reason::new("no path leads to it".to_owned())));
    reasons
}

fn never_taken(flow: &Flow<'_>, search: &mut Search<'_>, node: NodeId, edge: Edge) -> Reason {
    let marks = flow.facts.session.rules.facts.iter().filter(|fact| fact.marks_unreachable);
    let marks: Vec<FactInstance> = marks.map(|fact| FactInstance { fact: fact.id, arguments: Vec::new() }).collect();
    let Some(point) = flow.facts.before(node) else { return Reason::default() };
    if let Some(firing) = marks.iter().flat_map(|mark| firings(flow, point, mark, &edges(edge))).next() {
        return search.at_statement(&firing, node, edge);
    }
    let is_mark = |instance: &FactInstance| marks.iter().any(|mark| mark.fact == instance.fact);
    let triggered = point.conclusions().into_iter().find(|(_, instance, at)| *at == At::Point && is_mark(instance));
    let why = match (triggered, point.site().stmt) {
        (Some((rule, ..)), _) => format!("rule `{}` finds that its facts contradict each other", flow.rule_name(rule)),
        (None, Stmt::Call { .. }) => "the callee never returns".to_owned(),
        (None, _) => "the rules rule it out in each context".to_owned(),
    };
    Reason {
        line: Some(flow.line(node)),
        ..Reason::new(format!("no run gets past {}: {why}", flow.statement_name(node, edge)))
    }
}
