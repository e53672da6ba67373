//! The facts of a whole program.

use super::solve::{Origin, SolvedContext, SolvedProcedure};
use super::{AnalysisOptions, Engine, ProcedureFacts};
use crate::fixpoint::ContextMode;
use crate::il::{NodeId, ProcId, Program, Stmt};
use crate::rules::{Direction, FactInstance, RuleSet};

/// The facts that a set of rules gives for a program. See [`CheckedRules::analyze`](crate::CheckedRules::analyze).
pub struct Analysis<'p> {
    pub(super) engine: Engine,
    pub(super) program: &'p Program,
    pub(super) options: AnalysisOptions,
    /// For each fact, whether it is to be reported.
    pub(super) shown: Vec<bool>,
    pub(super) procedures: Vec<SolvedProcedure>,
}

/// A procedure in one of its calling contexts. Every procedure has at least one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ContextId {
    pub procedure: ProcId,
    pub index: usize,
}

/// Whose facts to look at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum View {
    /// What is true in every context of a procedure.
    Merged(ProcId),
    Context(ContextId),
}

impl View {
    pub fn procedure(self) -> ProcId {
        match self {
            View::Merged(procedure) | View::Context(ContextId { procedure, .. }) => procedure,
        }
    }
}

impl<'p> Analysis<'p> {
    pub(crate) fn program(&self) -> &'p Program {
        self.program
    }

    pub(crate) fn rules(&self) -> &RuleSet {
        self.engine.rules.rules()
    }

    pub(crate) fn options(&self) -> &AnalysisOptions {
        &self.options
    }

    /// Replays a procedure, to have the facts at each of its statements.
    pub(crate) fn view(&self, view: View) -> ProcedureFacts<'_> {
        ProcedureFacts::new(self, view)
    }

    pub(super) fn solved(&self, view: View) -> &[SolvedContext] {
        let contexts = &self.procedures[view.procedure().index()].contexts;
        if let View::Context(id) = view { &contexts[id.index..=id.index] } else { contexts }
    }

    pub(crate) fn contexts(&self, procedure: ProcId) -> Vec<ContextId> {
        self.solved(View::Merged(procedure)).iter().map(|context| context.id).collect()
    }

    /// The context of a procedure that a run starts in. `None` if nothing says that a run can start there.
    pub(crate) fn root_context(&self, procedure: ProcId) -> Option<ContextId> {
        let first = self.solved(View::Merged(procedure)).first()?;
        let is_root = matches!(first.origin, Origin::Alone) || self.program.main().is_none_or(|main| main == procedure);
        is_root.then_some(first.id)
    }

    /// The context that the call at `node` enters. `None` if the analysis finds that the call is never made.
    pub(crate) fn callee_context(&self, caller: ContextId, node: NodeId) -> Option<ContextId> {
        let context = self.solved(View::Context(caller)).first()?;
        match (&context.origin, &self.program.procedure(caller.procedure).node(node).stmt) {
            (Origin::Alone, Stmt::Call { callee, .. }) => self.root_context(*callee),
            _ => context.callees.get(&node).copied(),
        }
    }

    /// What reports list at a place that is never reached: the facts without arguments that mean `false`.
    pub(crate) fn unreachable_marks(&self) -> Vec<FactInstance> {
        let marks = self.engine.rules.active_facts(Direction::Forward).filter(|fact| fact.marks_unreachable);
        let marks = marks.filter(|fact| fact.types.is_empty() && self.shown[fact.id.index()]);
        marks.map(|fact| FactInstance { fact: fact.id, arguments: Vec::new() }).collect()
    }

    /// How reports name a context.
    pub(crate) fn context_name(&self, id: ContextId) -> String {
        let site = |(procedure, node): &(ProcId, NodeId)| {
            let procedure = self.program.procedure(*procedure);
            format!("{}:{}", procedure.name, self.program.source.line(procedure.node(*node).span))
        };
        match &self.solved(View::Context(id))[0].origin {
            Origin::Alone if self.options.context == ContextMode::Local => "any caller".to_owned(),
            Origin::Alone => "never called".to_owned(),
            Origin::Calls(sites) if !sites.is_empty() => sites.iter().map(site).collect::<Vec<_>>().join(" > "),
            Origin::Calls(_) if matches!(self.options.context, ContextMode::Calls(1..)) => "start".to_owned(),
            Origin::Calls(_) => "all callers".to_owned(),
            Origin::Entry => format!("entry {}", id.index + 1),
            Origin::Overflow => "other callers".to_owned(),
        }
    }

    /// What the composer proposed for a statement at the fixed point, if it is the same in every context.
    pub(crate) fn replacement(&self, procedure: ProcId, node: NodeId) -> Option<&Stmt> {
        let solved = &self.procedures[procedure.index()];
        let mut proposals = solved.contexts.iter().map(|context| context.forward.replacements.get(&node));
        let first = proposals.next().flatten();
        solved.backward.replacements.get(&node).or(first.filter(|_| proposals.all(|other| other == first)))
    }

    /// For each rule, the number of conclusions that it draws at the fixed point.
    pub(crate) fn firings(&self) -> Vec<u64> {
        let mut counts = vec![0; self.rules().rules.len()];
        for id in self.program.procedure_ids() {
            let mut facts = self.view(View::Merged(id));
            for context in self.contexts(id) {
                facts.switch(View::Context(context));
                for node in self.program.procedure(id).node_ids() {
                    let points = facts.before(node).into_iter().flat_map(|before| [before, facts.after(node)]);
                    points.flat_map(|point| point.conclusions()).for_each(|(rule, ..)| counts[rule.index()] += 1);
                }
            }
        }
        counts
    }
}
