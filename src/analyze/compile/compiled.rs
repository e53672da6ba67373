//! A compiled rule set, and the pieces from which each kind of plan is made.

use std::sync::{Arc, OnceLock, RwLock};

use rustc_hash::FxHashMap;

use super::clause::{Clause, Metas, renamed_term};
use super::fact::CompiledFact;
use super::gen_kill::GenKill;
use super::plan::{Effect, Header, Plan, Premise, RulePlan};
use super::planner::{Goal, Missing, Planner};
use super::widths;
use crate::il::Integers;
use crate::prove::CheckedRules;
use crate::rules::{Direction, FactAtom, FactId, Form, MetaId, Rule, RuleId, RuleSet, Type};
use crate::source::Diagnostic;

/// The plans of one direction.
#[derive(Default)]
pub(in crate::analyze) struct Transfer {
    /// For each form of statement, the plans that kill and then those that conclude.
    pub by_form: Vec<Vec<Plan>>,
    /// The one-point rules of may-facts, which are closed on every edge.
    pub closure: Vec<RulePlan>,
    /// The same facts as bit vectors, if they all can be.
    pub gen_kill: Option<Vec<GenKill>>,
}

/// A rule, a form of statement, and the metavariables that the asker has bound.
type Question = (RuleId, Form, Metas);

pub(in crate::analyze) struct Compiled {
    pub checked: CheckedRules,
    pub model: Integers,
    pub facts: Vec<CompiledFact>,
    /// The rules that conclude facts, and are run.
    pub running: Vec<RuleId>,
    /// Whether any premise reads one edge of an `if`.
    pub reads_branches: bool,
    /// Whether the engine may add variables of its own to a procedure: see `spare`.
    pub has_spare_variables: bool,
    pub warnings: Vec<Diagnostic>,
    /// What `rule` has made so far.
    pub(super) adapted: Vec<OnceLock<Rule>>,
    pub(super) transfers: [Transfer; 2],
    /// For each rule, the facts of which it sees only stored instances.
    pub(super) stored_only: Vec<Vec<FactId>>,
    pub(super) premises: RwLock<FxHashMap<Question, Option<Arc<Premise>>>>,
}

impl Compiled {
    pub fn rules(&self) -> &RuleSet {
        self.checked.rules()
    }

    /// A rule as plans are made from it: see `widths`.
    pub(super) fn rule(&self, id: RuleId) -> &Rule {
        self.adapted[id.index()].get_or_init(|| widths::adapt(self.rules(), id, self.model))
    }

    /// The slots of a new plan. Those from `FIRST_INPUT` have the types of `inputs`.
    pub(super) fn clause(&self, form: Option<Form>, inputs: &[Type]) -> Clause {
        Clause::new(self.model, form, inputs, !self.has_spare_variables)
    }

    #[inline]
    pub fn fact(&self, id: FactId) -> &CompiledFact {
        &self.facts[id.index()]
    }

    pub fn active_facts(&self, direction: Direction) -> impl Iterator<Item = &CompiledFact> {
        self.facts.iter().filter(move |fact| fact.active && fact.direction == direction)
    }

    pub fn transfer(&self, direction: Direction) -> &Transfer {
        &self.transfers[direction as usize]
    }

    pub(super) fn planner<'a>(&'a self, clause: Clause, stored_only: &'a [FactId]) -> Planner<'a> {
        Planner { model: self.model, facts: &self.facts, clause, stored_only, cases: 0 }
    }

    pub(super) fn missing(&self, rule: &Rule) -> Missing {
        if rule.conclusion().is_some_and(|atom| self.fact(atom.fact).may) { Missing::Never } else { Missing::Harmless }
    }

    pub(super) fn goal(&self, conclusion: &FactAtom, slots: &[MetaId], effect: Effect, allows_sets: bool) -> Goal {
        let arguments = conclusion.arguments.iter().map(|term| renamed_term(term, &|meta| slots[meta.index()]));
        Goal {
            header: Header { fact: conclusion.fact, effect, is_set: false },
            arguments: self.fact(conclusion.fact).types.iter().copied().zip(arguments).collect(),
            witnesses: Vec::new(),
            allows_sets,
        }
    }
}
