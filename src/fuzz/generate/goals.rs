//! Goals, the trees of alternatives that they form, and paths through those trees.

use super::Sampler;
use crate::rules::{FactAtom, Form, Formula, MetaId, StmtPattern};

/// When a goal is pursued.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    Always,
    /// While the program is being written. It makes the statement run, or puts an expression in it.
    Drafting,
    /// Once the program has run. It reads ghost variables.
    Running,
}

/// A formula that should have a certain truth value.
pub(super) struct Goal {
    pub formula: Formula,
    pub truth: bool,
    pub stage: Stage,
    /// The metavariables that are free in it.
    pub metas: Vec<MetaId>,
    /// Whether it comes from the meaning of a fact.
    pub meant: bool,
}

/// Goals under conjunctions and disjunctions.
pub(super) enum GoalTree {
    All(Vec<GoalTree>),
    Any(Vec<GoalTree>),
    /// Pursued most of the time.
    Likely(Box<GoalTree>),
    Present(FactAtom),
    Goal(Goal),
}

pub(super) const NO_GOALS: GoalTree = GoalTree::All(Vec::new());

impl GoalTree {
    pub fn any_goal(&self, test: &impl Fn(&Goal) -> bool) -> bool {
        match self {
            GoalTree::All(parts) | GoalTree::Any(parts) => parts.iter().any(|part| part.any_goal(test)),
            GoalTree::Likely(part) => part.any_goal(test),
            GoalTree::Present(_) => false,
            GoalTree::Goal(goal) => test(goal),
        }
    }

    /// Whether it asks for some term to have no value, or no integer value.
    fn is_for_stuck(&self) -> bool {
        match self {
            GoalTree::All(parts) => parts.iter().any(GoalTree::is_for_stuck),
            GoalTree::Goal(goal) => !goal.truth && matches!(goal.formula, Formula::Defined(_) | Formula::IsInt(_)),
            _ => false,
        }
    }

    /// Whether it might come true at a statement of this form.
    pub fn allows(&self, form: Form) -> bool {
        match self {
            GoalTree::All(parts) => parts.iter().all(|part| part.allows(form)),
            GoalTree::Any(parts) => parts.iter().any(|part| part.allows(form)),
            GoalTree::Likely(_) | GoalTree::Present(_) => true,
            GoalTree::Goal(goal) => {
                goal.stage == Stage::Drafting || decided_by(form, &goal.formula) != Some(!goal.truth)
            }
        }
    }
}

/// The truth of a formula, where the form of the statement is enough to tell.
fn decided_by(form: Form, formula: &Formula) -> Option<bool> {
    let junction = |parts: &[Formula], absorbing: bool| {
        let mut result = Some(!absorbing);
        for part in parts {
            match decided_by(form, part) {
                Some(truth) if truth == absorbing => return Some(absorbing),
                Some(_) => {}
                None => result = None,
            }
        }
        result
    };
    match formula {
        Formula::Bool(truth) => Some(*truth),
        Formula::Not(inner) => decided_by(form, inner).map(|truth| !truth),
        Formula::And(parts) => junction(parts, false),
        Formula::Or(parts) => junction(parts, true),
        Formula::Exists(_, body) => decided_by(form, body),
        Formula::Stmt(pattern) => (pattern.form != form).then_some(false),
        Formula::Assigns(_) => (!form.has_target()).then_some(false),
        Formula::Uses(_) | Formula::Loads | Formula::Occurs(_) => {
            (operand_count(form) == 0 && !form.is_call()).then_some(false)
        }
        _ => None,
    }
}

pub(super) fn operand_count(form: Form) -> usize {
    match form {
        Form::Store => 2,
        Form::Assign | Form::If | Form::Print | Form::Assume | Form::New | Form::Free | Form::ReturnValue => 1,
        Form::Skip | Form::Read | Form::Return | Form::Call | Form::CallResult | Form::Entry => 0,
    }
}

/// One way to satisfy a plan.
#[derive(Clone, Default)]
pub(in crate::fuzz) struct Path<'p> {
    pub(super) goals: Vec<&'p Goal>,
    pub facts: Vec<&'p FactAtom>,
}

impl<'p> Path<'p> {
    pub(super) fn follow(&mut self, tree: &'p GoalTree, form: Form, sampler: &mut Sampler) {
        match tree {
            GoalTree::All(parts) => parts.iter().for_each(|part| self.follow(part, form, sampler)),
            GoalTree::Any(parts) => {
                // A meaning of the form "if it is defined, then ..." says little where it is not.
                let avoids_stuck = sampler.chance(80);
                let usual = sampler
                    .pick_where(parts.iter(), |part| part.allows(form) && !(avoids_stuck && part.is_for_stuck()));
                if let Some(part) = usual.or_else(|| parts.iter().find(|part| part.allows(form))) {
                    self.follow(part, form, sampler);
                }
            }
            GoalTree::Likely(part) if sampler.chance(85) && part.allows(form) => self.follow(part, form, sampler),
            GoalTree::Likely(_) => {}
            GoalTree::Present(atom) => self.facts.push(atom),
            GoalTree::Goal(goal) => self.goals.push(goal),
        }
    }

    pub(super) fn pattern(&self) -> Option<&'p StmtPattern> {
        self.goals.iter().find_map(|goal| match &goal.formula {
            Formula::Stmt(pattern) if goal.truth => Some(pattern),
            _ => None,
        })
    }
}
