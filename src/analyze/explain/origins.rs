//! The rule behind every fact of a procedure, in one step each.

use rustc_hash::FxHashMap;

use super::derivation::{edges, firings};
use super::{Flow, Place};
use crate::analyze::ProcedureFacts;
use crate::il::{Edge, NodeId};
use crate::rules::{At, Direction, FactInstance, RuleId};

pub(crate) struct TracedFact {
    pub instance: FactInstance,
    /// `None` if values were combined to make it, or another procedure supplied it.
    pub rule: Option<RuleId>,
    /// Where it came to hold, on one path.
    pub node: NodeId,
}

type Origin = (Option<RuleId>, NodeId);

impl ProcedureFacts<'_> {
    /// For each statement, the facts on reaching it. `None` if it is never reached.
    pub fn origins(&self) -> Vec<Option<Vec<TracedFact>>> {
        let flows =
            [Direction::Forward, Direction::Backward].map(|direction| Flow::new(self.analysis, self, direction));
        let mut known: FxHashMap<FactInstance, FxHashMap<Place, Origin>> = FxHashMap::default();
        let mut trace = |node: NodeId, instance: FactInstance| {
            let flow = &flows[self.session.rules.fact(instance.fact).direction as usize];
            let place =
                if flow.direction == Direction::Forward { Place::Input(node) } else { Place::Output(node, Edge::Next) };
            let (rule, node) =
                origin(flow, &instance, place, known.entry(instance.clone()).or_default()).unwrap_or((None, node));
            TracedFact { instance, rule, node }
        };
        let at =
            |node: NodeId| Some(self.on_reaching(node)?.into_iter().map(|instance| trace(node, instance)).collect());
        self.session.procedure.node_ids().map(at).collect()
    }
}

/// Walks against the flow for as long as rules merely keep the instance.
fn origin(
    flow: &Flow<'_>,
    instance: &FactInstance,
    start: Place,
    known: &mut FxHashMap<Place, Origin>,
) -> Option<Origin> {
    let (mut pending, mut seen) = (vec![start], rustc_hash::FxHashSet::default());
    let is_stored =
        |place: Place| flow.point(place).and_then(|point| point.stored_with_key(instance)).as_ref() == Some(instance);
    let derived = |place: Place| {
        let all = firings(flow, flow.point(place)?, instance, &[At::Point]);
        all.iter().find(|firing| firing.conclusion == *instance).map(|firing| firing.rule)
    };
    while let Some(place) = pending.pop() {
        let found = match place {
            _ if !seen.insert(place) => None,
            _ if known.contains_key(&place) => known.get(&place).copied(),
            Place::Input(node) | Place::Output(node, _) if !is_stored(place) => Some((derived(place), node)),
            Place::Input(node) => {
                let sources = flow.sources[node.index()].iter().rev().map(|(from, edge)| Place::Output(*from, *edge));
                let before = pending.len();
                pending.extend(sources.filter(|source| is_stored(*source)));
                (pending.len() == before).then_some((None, node))
            }
            Place::Output(node, edge) => {
                let mut all = firings(flow, flow.point(Place::Input(node))?, instance, &edges(edge));
                all.retain(|firing| firing.conclusion == *instance);
                match all.iter().find(|firing| !firing.rests_on(instance)) {
                    Some(firing) => Some((Some(firing.rule), node)),
                    None if all.is_empty() => Some((derived(place), node)),
                    None => {
                        pending.push(Place::Input(node));
                        None
                    }
                }
            }
        };
        if let Some(found) = found {
            known.insert(start, found);
            return Some(found);
        }
    }
    None
}
