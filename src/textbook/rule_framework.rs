//! Checked rules as a monotone framework, whose transfer functions the engine computes.

use super::framework::Framework;
use crate::analyze::{Engine, Stepper};
use crate::frontend::language::{GraphEdge, ProgramGraph};
use crate::il::{Edge, NodeId, Procedure, Program, Stmt};
use crate::rules::{Direction, FactInstance, RuleSet};
use crate::source::Diagnostic;

pub(super) struct RuleFramework<'a> {
    stepper: Stepper<'a>,
    procedure: &'a Procedure,
    direction: Direction,
    last: NodeId,
    /// Whether all facts are merged by union, so that the least value is the empty set, as in the book.
    only_unites: bool,
}

impl<'a> RuleFramework<'a> {
    pub fn new(
        engine: &'a Engine,
        rules: &RuleSet,
        program: &'a Program,
        graph: &ProgramGraph,
        direction: Direction,
    ) -> RuleFramework<'a> {
        let concluded =
            rules.rules.iter().filter(|rule| rule.direction == direction).filter_map(|rule| rule.conclusion());
        RuleFramework {
            stepper: engine.stepper(program, graph.procedure, direction),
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
}
