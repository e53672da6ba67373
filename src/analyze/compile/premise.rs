//! Compiles a premise on its own, for those who ask how a rule applies: the optimiser, explanations and the fuzzer.

use std::sync::{Arc, PoisonError};

use super::clause::Metas;
use super::compiled::Compiled;
use super::lints;
use super::plan::{Effect, FIRST_INPUT, Header, Premise};
use super::planner::{Goal, Missing, Unbound};
use crate::rules::{Action, FactId, Form, MetaId, RuleId, Term};
use crate::source::Diagnostic;

fn is_needed(action: &Action, meta: MetaId) -> bool {
    action.terms().iter().any(|term| term.contains(meta))
        || matches!(action, Action::Transform(to) if [to.target, to.callee].contains(&Some(meta)))
}

impl Compiled {
    /// A rule's premise, with the values of `given` as its inputs. `None` if a negation in it cannot be decided.
    pub fn premise(&self, rule: RuleId, form: Form, given: &[MetaId]) -> Option<Arc<Premise>> {
        let question = (rule, form, Metas::from_slice(given));
        if let Some(plan) = self.premises.read().unwrap_or_else(PoisonError::into_inner).get(&question) {
            return plan.clone();
        }
        let plan = self.compile_premise(rule, form, given).ok().map(Arc::new);
        self.premises.write().unwrap_or_else(PoisonError::into_inner).insert(question, plan.clone());
        plan
    }

    fn compile_premise(&self, id: RuleId, form: Form, given: &[MetaId]) -> Result<Premise, Unbound> {
        let (rule, written) = (self.rule(id), self.rules().rule(id));
        let type_of = |meta: &MetaId| rule.metas[meta.index()].ty;
        let form = (!rule.is_one_point()).then_some(form);
        let mut clause = self.clause(form, &given.iter().map(type_of).collect::<Vec<_>>());
        let mut slots = clause.admit(&rule.metas);
        for (meta, slot) in given.iter().zip(FIRST_INPUT as u32..) {
            slots[meta.index()] = MetaId(slot);
        }
        let premise = clause.premise(rule, &rule.premise, &mut slots);
        let own = rule.free.iter().filter(|meta| written.free.contains(meta));
        let (needed, witnesses): (Vec<_>, Vec<_>) = own.partition(|meta| is_needed(&rule.action, **meta));
        let goal = Goal {
            header: Header { fact: FactId(0), effect: Effect::Add, is_set: false },
            arguments: needed.iter().map(|meta| (type_of(meta), Term::Meta(slots[meta.index()]))).collect(),
            witnesses: witnesses.iter().map(|meta| slots[meta.index()]).collect(),
            allows_sets: false,
        };
        let planner = self.planner(clause, &self.stored_only[id.index()]);
        let plan = planner.plan(premise, FIRST_INPUT + given.len(), &goal, Missing::Harmless)?;
        Ok(Premise { plan, needed, witnesses })
    }

    /// A warning if there are statements at which the premise of a transform or rewrite cannot be decided.
    /// `is_proposed` says that the asker supplies the replacement.
    pub fn undecidable(&self, id: RuleId, is_proposed: bool) -> Option<Diagnostic> {
        let rule = self.rules().rule(id);
        let is_given = |meta: &MetaId| match &rule.action {
            Action::Rewrite { from, .. } => from.contains(*meta),
            action => is_proposed && is_needed(action, *meta),
        };
        let given: Vec<MetaId> = rule.free.iter().copied().filter(is_given).collect();
        let Unbound(meta) = Form::ALL.into_iter().find_map(|form| self.compile_premise(id, form, &given).err())?;
        Some(lints::undecidable(self.rules(), rule, &meta))
    }
}
