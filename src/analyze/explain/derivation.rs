//! Finds the chain of rules behind a fact.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::{Flow, Place, Reason};
use crate::analyze::Point;
use crate::fixpoint::ContextMode;
use crate::il::{Edge, Jump, NodeId, Stmt};
use crate::rules::{At, Bindings, Evaluator, FactInstance, Facts, Formula, RuleId};

/// A chain can be as long as the program, and is cut short past these.
const MAX_DEPTH: usize = 24;
const MAX_STEPS: usize = 400;
const MAX_ORIGINS: usize = 8;

/// One use of a rule.
pub(super) struct Firing {
    pub rule: RuleId,
    pub conclusion: FactInstance,
    /// The facts that its premise read, and whether each was present.
    premises: Vec<(FactInstance, At, bool)>,
}

impl Firing {
    pub fn rests_on(&self, instance: &FactInstance) -> bool {
        self.premises.iter().any(|(premise, _, present)| *present && premise == instance)
    }
}

/// The uses of rules at `point` that conclude, on one of the edges `at`, a fact with the key of `wanted`.
pub(super) fn firings(flow: &Flow<'_>, point: Point<'_>, wanted: &FactInstance, at: &[At]) -> Vec<Firing> {
    let compiled = flow.facts.session.rules;
    let (rules, keys) = (compiled.rules(), compiled.fact(wanted.fact).keys.min(wanted.arguments.len()));
    let evaluator = Evaluator { facts: Some(&point), ..Evaluator::new(rules, point.site()) };
    let mut found = Vec::new();
    for (id, rule) in compiled.running.iter().map(|id| (*id, rules.rule(*id))) {
        let Some(atom) = rule.conclusion().filter(|atom| atom.fact == wanted.fact && at.contains(&atom.at)) else {
            continue;
        };
        let mut bindings = Bindings::new(&rule.metas, &[]);
        let mut key = atom.arguments.iter().zip(&wanted.arguments[..keys]);
        if key.all(|(term, value)| evaluator.matches_argument(term, value, &mut bindings)) {
            for solution in point.solutions(id, &bindings) {
                let conclusion = evaluator.instance(atom, &solution);
                if let Some(conclusion) = conclusion.filter(|found| found.arguments[..keys] == wanted.arguments[..keys])
                {
                    let mut premises = Vec::new();
                    read_facts(&evaluator, &point, &rule.premise, &solution, &mut premises);
                    found.push(Firing { rule: id, conclusion, premises: premises.into_iter().unique().collect() });
                }
            }
        }
    }
    found
}

/// Adds the facts that make `formula` true.
fn read_facts(
    evaluator: &Evaluator<'_>,
    point: &Point<'_>,
    formula: &Formula,
    bindings: &Bindings<'_>,
    read: &mut Vec<(FactInstance, At, bool)>,
) {
    match formula {
        _ if formula.facts().is_empty() => {}
        Formula::Fact(atom) => {
            let present = evaluator.instance(atom, bindings).filter(|instance| point.contains(atom.at, instance));
            read.extend(present.map(|instance| (instance, atom.at, true)));
        }
        Formula::Not(inner) => {
            if let Formula::Fact(atom) = &**inner {
                read.extend(evaluator.instance(atom, bindings).map(|instance| (instance, atom.at, false)));
            }
        }
        Formula::Exists(metas, body) => {
            if let Some(witness) = evaluator.solutions(metas, body, bindings).first() {
                read_facts(evaluator, point, body, witness, read);
            }
        }
        Formula::Or(cases) => {
            if let Some(case) = cases.iter().find(|case| evaluator.holds(case, &mut bindings.clone())) {
                read_facts(evaluator, point, case, bindings, read);
            }
        }
        _ => formula.children().iter().for_each(|part| read_facts(evaluator, point, part, bindings, read)),
    }
}

/// The conclusions that reach an edge.
pub(super) fn edges(edge: Edge) -> Vec<At> {
    [At::In, At::Out].into_iter().chain((edge != Edge::Next).then_some(At::Branch(edge == Edge::True))).collect()
}

/// For a fact that a loop derives from itself.
fn above(flow: &Flow<'_>, instance: &FactInstance) -> Reason {
    Reason::new(format!("{}, as above", flow.show(instance)))
}

pub(super) struct Search<'a> {
    flow: &'a Flow<'a>,
    /// What is being explained, outermost first. A derivation at one point must not go round in a circle.
    path: Vec<(FactInstance, Place)>,
    /// The uses of rules at statements that have been spelt out.
    told: FxHashSet<(FactInstance, NodeId, RuleId)>,
    steps: usize,
}

impl<'a> Search<'a> {
    pub fn new(flow: &'a Flow<'a>) -> Search<'a> {
        Search { flow, path: Vec::new(), told: FxHashSet::default(), steps: 0 }
    }

    /// The places where `instance` came to hold, on the paths to `place`. Empty if all that it finds is circular.
    pub fn why(&mut self, instance: &FactInstance, place: Place) -> Vec<Reason> {
        if self.path.iter().any(|(other, at)| other == instance && *at == place) {
            return Vec::new();
        }
        self.steps += 1;
        if self.path.len() >= MAX_DEPTH || self.steps > MAX_STEPS {
            return vec![Reason::new(format!("{} (not followed further)", self.flow.show(instance)))];
        }
        self.path.push((instance.clone(), place));
        let (mut reasons, mut pending, mut seen) = (Vec::new(), vec![place], FxHashSet::default());
        while let Some(place) = pending.pop().filter(|_| reasons.len() < MAX_ORIGINS) {
            if seen.insert(place) {
                reasons.extend(match place {
                    Place::Input(node) => self.at_input(instance, node, &mut pending),
                    Place::Output(node, edge) => self.at_output(instance, node, edge, &mut pending),
                });
            }
        }
        self.path.pop();
        reasons.sort_by_key(|reason| reason.line);
        reasons.dedup_by(|left, right| left.text == right.text);
        reasons
    }

    fn stored_alike(&self, instance: &FactInstance, place: Place) -> Option<FactInstance> {
        self.flow.point(place)?.stored_with_key(instance)
    }

    /// Adds to `pending` the places from which the instance arrives unchanged.
    fn at_input(&mut self, instance: &FactInstance, node: NodeId, pending: &mut Vec<Place>) -> Option<Reason> {
        let (flow, here) = (self.flow, Place::Input(node));
        let stored = self.stored_alike(instance, here);
        if stored.as_ref() != Some(instance) {
            return self.at_one_point(instance, here, stored);
        }
        let sources = if flow.is_insensitive() { flow.sources.concat() } else { flow.sources[node.index()].clone() };
        let sources = sources.into_iter().map(|(from, edge)| Place::Output(from, edge));
        let arriving: Vec<(FactInstance, Place)> =
            sources.filter_map(|from| Some((self.stored_alike(instance, from)?, from))).collect();
        if arriving.iter().all(|(found, _)| found == instance) {
            // With one set of facts for the whole procedure, every input has the same sources.
            if !flow.is_insensitive() || pending.is_empty() {
                pending.extend(arriving.into_iter().map(|(_, from)| from).rev());
            }
            return None;
        }
        let text = format!("{} merges what reaches {}", flow.show(instance), flow.place_name(node));
        if !self.told.insert((instance.clone(), node, RuleId(u32::MAX))) {
            return Some(Reason { line: Some(flow.line(node)), ..Reason::new(format!("{text}, as above")) });
        }
        let because = arriving.iter().flat_map(|(found, from)| self.why(found, *from)).collect();
        Some(Reason { text, rule: None, line: Some(flow.line(node)), because })
    }

    fn at_output(
        &mut self,
        instance: &FactInstance,
        node: NodeId,
        edge: Edge,
        pending: &mut Vec<Place>,
    ) -> Option<Reason> {
        let (flow, here) = (self.flow, Place::Output(node, edge));
        let all = firings(flow, flow.point(Place::Input(node))?, instance, &edges(edge));
        let exact =
            all.iter().filter(|firing| firing.conclusion == *instance).min_by_key(|firing| firing.rests_on(instance));
        match exact {
            Some(firing) if firing.rests_on(instance) => {
                pending.extend((!flow.is_insensitive()).then_some(Place::Input(node)));
                return None;
            }
            Some(firing) => return Some(self.at_statement(firing, node, edge)),
            None if flow.is_insensitive()
                && all.is_empty()
                && self.path.last().is_some_and(|(_, start)| *start != here) =>
            {
                return self.triggered(instance, node, edge);
            }
            None => {}
        }
        let crosses = flow.analysis.options.context != ContextMode::Local;
        let origin = match &flow.facts.session.procedure.node(node).stmt {
            Stmt::Entry if crosses => Some("is passed in by the callers".to_owned()),
            Stmt::Call { .. } if crosses => Some(format!("comes back from {}", flow.statement_name(node, edge))),
            _ => None,
        };
        if let Some(origin) = origin.filter(|_| self.stored_alike(instance, here).as_ref() == Some(instance)) {
            return Some(Reason {
                line: Some(flow.line(node)),
                ..Reason::new(format!("{} {origin}", flow.show(instance)))
            });
        }
        if all.is_empty() {
            return self.at_one_point(instance, here, None);
        }
        let derivations = firings(flow, flow.point(here)?, instance, &[At::Point]);
        if let Some(derived) = self.derive_exactly(instance, here, &derivations) {
            return Some(derived);
        }
        let mut because: Vec<Reason> = Vec::new();
        for firing in all.iter().unique_by(|firing| &firing.conclusion) {
            if firing.rests_on(&firing.conclusion) {
                let kept = self.why(&firing.conclusion, Place::Input(node));
                because.extend(if kept.is_empty() { vec![above(flow, &firing.conclusion)] } else { kept });
            } else {
                because.push(self.at_statement(firing, node, edge));
            }
        }
        let weaker =
            derivations.iter().filter(|firing| firing.conclusion != *instance).unique_by(|firing| &firing.conclusion);
        because.extend(weaker.filter_map(|firing| self.derive(firing, here)));
        let text = format!("{} combines what is known after {}", flow.show(instance), flow.statement_name(node, edge));
        (!because.is_empty()).then(|| Reason { text, rule: None, line: Some(flow.line(node)), because })
    }

    /// In one set of facts for a whole procedure, a one-point derivation is the same everywhere, and is told once.
    fn triggered(&mut self, instance: &FactInstance, node: NodeId, edge: Edge) -> Option<Reason> {
        (node == NodeId::ENTRY).then(|| self.at_one_point(instance, Place::Output(node, edge), None)).flatten()
    }

    pub fn at_statement(&mut self, firing: &Firing, node: NodeId, edge: Edge) -> Reason {
        let (flow, rule) = (self.flow, self.flow.rule_name(firing.rule));
        let text = format!("{} by rule `{rule}` at {}", flow.show(&firing.conclusion), flow.statement_name(node, edge));
        let reason = Reason { text, rule: Some(rule.to_owned()), line: Some(flow.line(node)), because: Vec::new() };
        if !self.told.insert((firing.conclusion.clone(), node, firing.rule)) {
            return Reason { text: format!("{}, as above", reason.text), ..reason };
        }
        let place = |at: At| match (at, &flow.facts.session.procedure.node(node).jump) {
            (At::Branch(taken), Jump::Branch { then, otherwise }) => {
                Place::Output(*if taken { then } else { otherwise }, Edge::Next)
            }
            _ => Place::Input(node),
        };
        let support = |premise: &(FactInstance, At, bool)| {
            self.premise(premise, place(premise.1)).unwrap_or_else(|| vec![above(flow, &premise.0)])
        };
        Reason { because: firing.premises.iter().flat_map(support).collect(), ..reason }
    }

    fn premise(&mut self, (instance, _, present): &(FactInstance, At, bool), place: Place) -> Option<Vec<Reason>> {
        if !present {
            return Some(vec![Reason::new(format!("{} is absent", self.flow.show(instance)))]);
        }
        Some(self.why(instance, place)).filter(|reasons| !reasons.is_empty())
    }

    /// `None` if a premise has only circular derivations.
    fn derive(&mut self, firing: &Firing, place: Place) -> Option<Reason> {
        let (told, rule) = (self.told.clone(), self.flow.rule_name(firing.rule));
        let because: Option<Vec<Vec<Reason>>> =
            firing.premises.iter().map(|premise| self.premise(premise, place)).collect();
        if because.is_none() {
            self.told = told;
        }
        let text = format!("{} by rule `{rule}`", self.flow.show(&firing.conclusion));
        Some(Reason { text, rule: Some(rule.to_owned()), line: None, because: because?.concat() })
    }

    fn derive_exactly(&mut self, instance: &FactInstance, place: Place, among: &[Firing]) -> Option<Reason> {
        among.iter().filter(|firing| firing.conclusion == *instance).find_map(|firing| self.derive(firing, place))
    }

    /// A derivation by one-point rules, or the meet of several with what is `stored` for the same key.
    fn at_one_point(&mut self, instance: &FactInstance, place: Place, stored: Option<FactInstance>) -> Option<Reason> {
        let all = firings(self.flow, self.flow.point(place)?, instance, &[At::Point]);
        self.derive_exactly(instance, place, &all).or_else(|| {
            let mut because = stored.map(|stored| self.why(&stored, place)).unwrap_or_default();
            let weaker =
                all.iter().filter(|firing| firing.conclusion != *instance).unique_by(|firing| &firing.conclusion);
            because.extend(weaker.filter_map(|firing| self.derive(firing, place)));
            (!because.is_empty())
                .then(|| Reason { because, ..Reason::new(format!("{} combines", self.flow.show(instance))) })
        })
    }
}
