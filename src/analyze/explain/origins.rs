//! The rule behind a fact, in one step, for reports that ask this of very many facts.
//!
//! Walking back from each fact, statement by statement, would take quadratic time. So the places of a procedure are
//! arranged in a spanning tree of the flow, and one pass notes where each fact is gained along it. The search for an
//! origin then jumps to the nearest such place above.

use rustc_hash::{FxHashMap, FxHashSet};

use super::derivation::edges;
use super::{Flow, Place};
use crate::analyze::store::State;
use crate::analyze::terms::Tuple;
use crate::analyze::{Point, ProcedureFacts};
use crate::fixpoint::{Digraph, Order, SpanningTree};
use crate::il::{Edge, Expr, NodeId};
use crate::rules::{Arg, At, Bindings, Direction, Evaluator, FactAtom, FactId, FactInstance, RuleId};

/// How a fact came to hold, on one of the paths to where it was asked about.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Origin {
    /// `None` if values were combined to make the fact, or another procedure supplied it.
    pub rule: Option<RuleId>,
    pub node: NodeId,
}

/// Finds the origins of a procedure's facts of one direction.
pub(crate) struct Origins<'a> {
    flow: Flow<'a>,
    /// Each place, and its number in `tree`.
    places: Vec<Place>,
    numbers: FxHashMap<Place, usize>,
    tree: SpanningTree,
    /// For each stored instance, the places that have it while their parents do not, in preorder.
    gained: FxHashMap<(FactId, Tuple), Vec<usize>>,
    /// For each variable, the outputs of the statements that assign it, in preorder. These may conclude afresh a fact
    /// that held before, as the second statement of `x := 0; x := 0` does.
    assigned: Vec<Vec<usize>>,
    known: FxHashMap<(FactInstance, Place), Origin>,
}

impl<'a> Origins<'a> {
    pub fn new(facts: &'a ProcedureFacts<'a>, direction: Direction) -> Origins<'a> {
        let (flow, procedure) = (Flow::new(facts.analysis, facts, direction), facts.session.procedure);
        let (mut places, mut links) = (Vec::new(), Vec::new());
        for node in procedure.node_ids() {
            let is_branch =
                direction == Direction::Forward && procedure.successors(node).iter().any(|to| to.0 != Edge::Next);
            let ways = if is_branch { &[Edge::True, Edge::False][..] } else { &[Edge::Next] };
            let (input, outputs) = (Place::Input(node), ways.iter().map(|edge| Place::Output(node, *edge)));
            places.extend(outputs.clone().chain([input]));
            links.extend(outputs.map(|output| (input, output)));
            links.extend(flow.sources[node.index()].iter().map(|(from, edge)| (Place::Output(*from, *edge), input)));
        }
        let numbers: FxHashMap<Place, usize> = places.iter().copied().zip(0..).collect();
        let graph = Digraph::new(places.len(), links.iter().map(|(from, to)| (numbers[from], numbers[to])));
        let roots = (0..places.len()).filter(|at| graph.predecessors(*at).len() == 0);
        let tree = SpanningTree::new(&Order::new(&graph, roots));

        let (mut gained, mut assigned) = (FxHashMap::default(), vec![Vec::new(); procedure.variables.len()]);
        let state = |at: usize| flow.point(places[at]).map_or(State::EMPTY, |point| point.state);
        for at in tree.preorder() {
            let (own, above) = (state(at), tree.parent(at).map_or(State::EMPTY, state));
            for instance in facts.session.store.borrow().contents(facts.session.rules, own, above) {
                gained.entry(instance).or_insert_with(Vec::new).push(at);
            }
            if let Place::Output(node, _) = places[at] {
                procedure.node(node).stmt.target().into_iter().for_each(|target| assigned[target.index()].push(at));
            }
        }
        Origins { flow, places, numbers, tree, gained, assigned, known: FxHashMap::default() }
    }

    /// The origin of a fact that holds just before a statement or, given an edge, just after it.
    pub fn find(&mut self, instance: &FactInstance, node: NodeId, edge: Option<Edge>) -> Origin {
        let start = match (self.flow.direction, edge) {
            (Direction::Forward, None) | (Direction::Backward, Some(_)) => Place::Input(node),
            (_, edge) => Place::Output(node, edge.unwrap_or(Edge::Next)),
        };
        let (mut pending, mut seen, mut found) = (vec![start], FxHashSet::default(), None);
        while let Some(place) = pending.pop().filter(|_| found.is_none()) {
            let Some(source) = self.nearest_source(instance, place) else {
                found = Some(self.derived(instance, place));
                break;
            };
            if seen.insert(source) {
                let known = self.known.get(&(instance.clone(), source)).copied();
                found = known.or_else(|| self.examine(instance, source, &mut pending));
            }
        }
        let found = found.unwrap_or(Origin { rule: None, node });
        self.known.extend(seen.into_iter().map(|place| ((instance.clone(), place), found)));
        found
    }

    /// Whether the state at `place` holds the instance. This reads the state without loading it.
    fn is_stored(&self, fact: FactId, tuple: &Tuple, place: Place) -> bool {
        let (session, mut stored) = (&self.flow.facts.session, Vec::new());
        let fact = session.rules.fact(fact);
        let key: Vec<_> = tuple[..fact.keys].iter().copied().map(Some).collect();
        self.flow.point(place).is_some_and(|point| {
            session.store.borrow_mut().gather(fact, Some(point.state), &key, None, &mut stored) > 0
                && stored[..] == tuple[..]
        })
    }

    fn words(&self, instance: &FactInstance) -> Tuple {
        let terms = &mut self.flow.facts.session.store.borrow_mut().terms;
        instance.arguments.iter().filter_map(|argument| terms.word(argument)).collect()
    }

    /// The nearest place at or above `place` where the instance may have been concluded. `None` if it is not stored.
    fn nearest_source(&self, instance: &FactInstance, place: Place) -> Option<Place> {
        let tuple = self.words(instance);
        self.is_stored(instance.fact, &tuple, place).then_some(())?;
        let mut candidates = vec![self.gained.get(&(instance.fact, tuple))?];
        for argument in &instance.arguments {
            match argument {
                Arg::Var(var) => candidates.extend(self.assigned.get(var.index())),
                Arg::Expr(expr) => expr.walk(&mut |part| {
                    if let Expr::Var(var) = part {
                        candidates.extend(self.assigned.get(var.index()));
                    }
                }),
                _ => {}
            }
        }
        let above = candidates.into_iter().filter_map(|among| self.tree.nearest_ancestor(self.numbers[&place], among));
        above.max_by_key(|at| self.tree.position(*at)).map(|at| self.places[at])
    }

    /// The origin, if it is at this place. Otherwise adds to `pending` the places from which the instance arrives.
    fn examine(&self, instance: &FactInstance, place: Place, pending: &mut Vec<Place>) -> Option<Origin> {
        match place {
            Place::Input(node) => {
                let (tuple, before) = (self.words(instance), pending.len());
                let sources = self.flow.sources[node.index()].iter().map(|(from, edge)| Place::Output(*from, *edge));
                pending.extend(sources.rev().filter(|source| self.is_stored(instance.fact, &tuple, *source)));
                (pending.len() == before).then_some(Origin { rule: None, node })
            }
            Place::Output(node, edge) => {
                let input = Place::Input(node);
                let may_be_kept = self.is_stored(instance.fact, &self.words(instance), input);
                let uses = concluding(self.flow.point(input)?, instance, &edges(edge));
                match uses.iter().find(|(_, reads_instance)| !(*reads_instance && may_be_kept)) {
                    Some((rule, _)) => Some(Origin { rule: Some(*rule), node }),
                    None if uses.is_empty() => Some(self.derived(instance, place)),
                    None => {
                        pending.push(input);
                        None
                    }
                }
            }
        }
    }

    /// The one-point rule that gives the instance at this place.
    fn derived(&self, instance: &FactInstance, place: Place) -> Origin {
        let (Place::Input(node) | Place::Output(node, _)) = place;
        let uses = self.flow.point(place).map(|point| concluding(point, instance, &[At::Point])).unwrap_or_default();
        Origin { rule: uses.first().map(|(rule, _)| *rule), node }
    }
}

/// The rules that conclude `instance` at `point` on one of the edges `at`, and whether each names that same instance in
/// its premise. Unlike an explanation, this does not look for the facts that a premise reads, which can take a pass
/// over all the facts.
fn concluding(point: Point<'_>, instance: &FactInstance, at: &[At]) -> Vec<(RuleId, bool)> {
    let (rules, keys) = (point.session.rules.rules(), point.session.rules.fact(instance.fact).keys);
    let (evaluator, mut found) = (Evaluator::new(rules, point.site()), Vec::new());
    for id in &point.session.rules.running {
        let rule = rules.rule(*id);
        let is_wanted = |atom: &&FactAtom| atom.fact == instance.fact && at.contains(&atom.at);
        let Some(conclusion) = rule.conclusion().filter(is_wanted) else { continue };
        let mut given = Bindings::new(&rule.metas, &[]);
        if !(0..keys).all(|i| evaluator.matches_argument(&conclusion.arguments[i], &instance.arguments[i], &mut given))
        {
            continue;
        }
        for solution in point.solutions(*id, &given) {
            let is_instance = |atom: &FactAtom| evaluator.instance(atom, &solution).as_ref() == Some(instance);
            found.extend(is_instance(conclusion).then(|| (*id, rule.premise.facts().into_iter().any(is_instance))));
        }
    }
    found
}
