//! Says why a fact holds at a statement, or where it was lost.
//!
//! Solving records nothing. An explanation is found afterwards, by asking the rules again at the fixed point.

mod derivation;
mod loss;
mod origins;

use std::fmt;

use serde::Serialize;

pub(crate) use origins::{Origin, Origins};

use super::notation::FactPattern;
use super::{Analysis, Point, ProcedureFacts};
use crate::il::{Edge, NodeId};
use crate::rules::{Direction, FactInstance, RuleId};

/// Explanations of an open pattern stop after this many instances.
const MAX_INSTANCES: usize = 8;

/// Why a fact holds at a place, or why it does not. `Display` writes it as an indented tree.
#[derive(Clone, Debug, Serialize)]
pub struct Explanation {
    holds: bool,
    summary: String,
    reasons: Vec<Reason>,
}

/// One line of an explanation, and the lines that support it.
#[derive(Clone, Debug, Default, Serialize)]
struct Reason {
    text: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    rule: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<usize>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    because: Vec<Reason>,
}

impl Reason {
    fn new(text: String) -> Reason {
        Reason { text, ..Reason::default() }
    }

    fn write(&self, f: &mut fmt::Formatter<'_>, depth: usize) -> fmt::Result {
        writeln!(f, "{:indent$}{}", "", self.text, indent = 2 * depth)?;
        self.because.iter().try_for_each(|reason| reason.write(f, depth + 1))
    }
}

impl Explanation {
    /// Whether the analysis found the fact there.
    pub fn holds(&self) -> bool {
        self.holds
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.summary)?;
        self.reasons.iter().try_for_each(|reason| reason.write(f, 1))
    }
}

/// A point, as one direction meets it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    /// What the rules of a statement read.
    Input(NodeId),
    /// What they conclude on an edge. Going backwards there is only one, `Next`.
    Output(NodeId, Edge),
}

/// A procedure's facts of one direction, as a graph of places.
struct Flow<'a> {
    analysis: &'a Analysis<'a>,
    facts: &'a ProcedureFacts<'a>,
    direction: Direction,
    /// For each statement, the outputs that merge into its input.
    sources: Vec<Vec<(NodeId, Edge)>>,
}

impl<'a> Flow<'a> {
    fn new(analysis: &'a Analysis<'a>, facts: &'a ProcedureFacts<'a>, direction: Direction) -> Flow<'a> {
        let procedure = facts.session.procedure;
        let mut sources = vec![Vec::new(); procedure.nodes.len()];
        for from in procedure.node_ids() {
            for (edge, to) in procedure.successors(from) {
                match direction {
                    Direction::Forward if facts.leaving(from, edge, direction).is_none() => {}
                    Direction::Forward => sources[to.index()].push((from, edge)),
                    Direction::Backward => sources[from.index()].push((to, Edge::Next)),
                }
            }
        }
        Flow { analysis, facts, direction, sources }
    }

    fn is_insensitive(&self) -> bool {
        self.analysis.options.flow_insensitive && self.direction == Direction::Forward
    }

    fn point(&self, place: Place) -> Option<Point<'a>> {
        match (place, self.direction) {
            (Place::Input(node), Direction::Forward) => self.facts.before(node),
            (Place::Input(node), Direction::Backward) => Some(self.facts.after(node)),
            (Place::Output(node, edge), Direction::Forward) => self.facts.leaving(node, edge, self.direction),
            (Place::Output(node, _), Direction::Backward) => self.facts.reaching(node, self.direction),
        }
    }

    /// The instances at `place` with the key of `pattern`, whatever their values.
    fn alike(&self, place: Place, pattern: &FactPattern) -> Vec<FactInstance> {
        let key = &pattern.arguments[..self.facts.session.rules.fact(pattern.fact).keys];
        match self.point(place) {
            Some(point) if key.iter().any(Option::is_some) => point.query(pattern.fact, key),
            Some(point) => point.facts().into_iter().filter(|instance| instance.fact == pattern.fact).collect(),
            None => Vec::new(),
        }
    }

    fn show(&self, instance: &FactInstance) -> String {
        instance.show(self.analysis.rules(), self.analysis.program, self.facts.session.procedure)
    }

    fn rule_name(&self, rule: RuleId) -> &'a str {
        &self.analysis.rules().rule(rule).name
    }

    fn line(&self, node: NodeId) -> usize {
        self.analysis.program.source.line(self.facts.session.procedure.node(node).span)
    }

    /// As in `head (line 4)`.
    fn place_name(&self, node: NodeId) -> String {
        match self.facts.session.procedure.node(node).labels.first() {
            Some(label) => format!("{label} (line {})", self.line(node)),
            None => format!("line {}", self.line(node)),
        }
    }

    /// As in ``line 4, `if i < n` when true``.
    fn statement_name(&self, node: NodeId, edge: Edge) -> String {
        let procedure = self.facts.session.procedure;
        let when = match edge {
            Edge::Next => "",
            Edge::True => " when true",
            Edge::False => " when false",
        };
        let text = match &procedure.node(node).stmt {
            crate::il::Stmt::Skip => self.analysis.program.show_node(procedure, procedure.node(node)),
            stmt => self.analysis.program.show_stmt(procedure, stmt),
        };
        format!("line {}, `{text}`{when}", self.line(node))
    }
}

pub(super) fn explain(
    analysis: &Analysis<'_>,
    facts: &ProcedureFacts<'_>,
    pattern: &FactPattern,
    node: NodeId,
) -> Explanation {
    let fact = facts.session.rules.fact(pattern.fact);
    let flow = Flow::new(analysis, facts, fact.direction);
    let (text, at) = (&pattern.text, flow.place_name(node));
    if facts.before(node).is_none() {
        let reasons = loss::never_reached(&Flow::new(analysis, facts, Direction::Forward), node);
        return Explanation { holds: fact.marks_unreachable, summary: format!("{at} is never reached"), reasons };
    }
    let place = if fact.direction == Direction::Forward { Place::Input(node) } else { Place::Output(node, Edge::Next) };
    let (found, others): (Vec<_>, Vec<_>) =
        flow.alike(place, pattern).into_iter().partition(|instance| pattern.matches(instance));
    if found.is_empty() {
        let instead = others.iter().map(|other| Reason::new(format!("{} is known instead", flow.show(other))));
        let reasons = instead.take(MAX_INSTANCES).chain(loss::losses(&flow, pattern, place)).collect();
        return Explanation { holds: false, summary: format!("{text} is not known at {at}"), reasons };
    }
    let mut search = derivation::Search::new(&flow);
    let mut reasons: Vec<Reason> =
        found.iter().take(MAX_INSTANCES).flat_map(|instance| search.why(instance, place)).collect();
    reasons.extend(
        (found.len() > MAX_INSTANCES).then(|| Reason::new(format!("and {} more", found.len() - MAX_INSTANCES))),
    );
    Explanation { holds: true, summary: format!("{text} holds at {at}"), reasons }
}
