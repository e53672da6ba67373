//! Checked rules as a monotone framework, whose transfer functions the engine computes.

use super::entry::Arranger;
use super::framework::{Framework, Widening};
use crate::analyze::{Engine, Stepper};
use crate::frontend::language::{GraphEdge, ProgramGraph};
use crate::il::{Edge, NodeId, Procedure, Program, Stmt};
use crate::rules::{Direction, FactInstance, RuleSet};
use crate::source::Diagnostic;

pub(super) struct RuleFramework<'a> {
    stepper: Stepper<'a>,
    rules: &'a RuleSet,
    arranger: &'a Arranger<'a>,
    procedure: &'a Procedure,
    direction: Direction,
    last: NodeId,
    /// Whether all facts are merged by union, so that the least value is the empty set, as in the book.
    only_unites: bool,
}

impl<'a> RuleFramework<'a> {
    pub fn new(
        engine: &'a Engine,
        rules: &'a RuleSet,
        arranger: &'a Arranger<'a>,
        program: &'a Program,
        graph: &ProgramGraph,
        direction: Direction,
    ) -> RuleFramework<'a> {
        let concluded =
            rules.rules.iter().filter(|rule| rule.direction == direction).filter_map(|rule| rule.conclusion());
        RuleFramework {
            stepper: engine.stepper(program, graph.procedure, direction),
            rules,
            arranger,
            procedure: program.procedure(graph.procedure),
            direction,
            last: graph.nodes[graph.nodes.len() - 1].at,
            only_unites: { concluded }.all(|atom| rules.fact(atom.fact).may),
        }
    }
}

impl Framework for RuleFramework<'_> {
    /// `None` where no path leads.
    type Value = Option<Vec<FactInstance>>;

    fn direction(&self) -> Direction {
        self.direction
    }

    fn extremal(&self) -> Result<Self::Value, Diagnostic> {
        let node = if self.direction == Direction::Forward { NodeId::ENTRY } else { self.last };
        Ok(self.stepper.step(node, Edge::Next, &[]))
    }

    fn bottom(&self) -> Self::Value {
        self.only_unites.then(Vec::new)
    }

    fn transfer(&self, edge: &GraphEdge, value: &Self::Value) -> Result<Self::Value, Diagnostic> {
        let step = |facts: Vec<FactInstance>, (node, way): &(NodeId, Edge)| match self.procedure.node(*node).stmt {
            Stmt::Return(_) if self.direction == Direction::Forward => Some(facts),
            Stmt::Return(_) => self.stepper.step(*node, *way, &[]),
            _ => self.stepper.step(*node, *way, &facts),
        };
        Ok(value.clone().and_then(|facts| match self.direction {
            Direction::Forward => edge.path.iter().try_fold(facts, step),
            Direction::Backward => edge.path.iter().try_rfold(facts, step),
        }))
    }

    fn join(&self, old: &Self::Value, new: &Self::Value, widen: bool) -> Self::Value {
        match (old, new) {
            (Some(old), Some(new)) => Some(self.stepper.merge(old, new, widen)),
            _ => old.clone().or_else(|| new.clone()),
        }
    }

    /// Only drops must-facts, and so is sound. The facts with values are the exact bounds. Beside each stand the
    /// thresholds that it implies, so dropping it rounds it outwards.
    fn round(&self, old: &Self::Value, joined: Self::Value, widening: Widening) -> Self::Value {
        let is_seen_to_change = || self.arranger.entry(old.as_deref()) != self.arranger.entry(joined.as_deref());
        // The exact bounds that are spared. The facts are sorted.
        let spared = match (widening, old) {
            (Widening::W0, _) | (Widening::W2 | Widening::W3, None) => return joined,
            // To the book, a change in a temporary or in a fact that only supports the bounds is no update.
            (Widening::W1 | Widening::W2, _) if is_seen_to_change() => &[][..],
            _ => old.as_deref().unwrap_or_default(),
        };
        let is_exact = |instance: &FactInstance| self.rules.fact(instance.fact).keys < instance.arguments.len();
        let mut facts = joined?;
        facts.retain(|instance| !is_exact(instance) || spared.binary_search(instance).is_ok());
        Some(facts)
    }
}
