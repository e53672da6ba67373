//! Compiles checked rules for one integer model.
//!
//! `widths` adapts each rule to the model. `clause` specialises a premise to each form of statement, and `steps` orders
//! what is left into a `plan`, guided by `cost`.
//!
//! `edges` does this for the rules about statements, and turns keep rules into plans that find what a statement
//! kills. `points` does it for one-point rules, and `premise` for questions about one rule. `tabulate` spots the
//! analyses that need only bit vectors. The results are kept in the types of `fact`, `gen_kill` and `compiled`.

mod clause;
mod compiled;
mod cost;
mod edges;
mod fact;
mod gen_kill;
mod lints;
mod plan;
mod planner;
mod points;
mod premise;
mod spare;
mod steps;
mod tabulate;
mod terms;
mod widths;

use std::sync::{OnceLock, RwLock};

pub(super) use compiled::Compiled;
use compiled::Transfer;
pub(super) use fact::{CompiledFact, Kept, Storage};
pub(super) use gen_kill::{GenKill, Outcome, VariableClass};
pub(super) use plan::{
    Application, CALLEE, Constant, Domain, Effect, FIRST_INPUT, HERE, Header, Lookup, OPERANDS, Pattern, Plan,
    PlanStep, RulePlan, Set, TARGET, Test, VARIABLES, Value, Within,
};
pub(crate) use widths::can_apply;

use crate::il::Integers;
use crate::prove::CheckedRules;
use crate::rules::{At, Direction, FactId, RuleId, RuleSet};
use crate::source::Diagnostic;

impl Compiled {
    /// Only the facts that are `wanted`, and those on which they depend, are computed.
    pub fn new(
        checked: &CheckedRules,
        model: Integers,
        wanted: impl Fn(FactId) -> bool,
    ) -> Result<Compiled, Diagnostic> {
        let rules = checked.rules();
        let applicable = |id: &RuleId| can_apply(checked, *id, model);
        let applicable: Vec<RuleId> = rules.rule_ids().filter(applicable).collect();
        let active = needed(rules, &applicable, |id| wanted(id) && checked.applies(rules.fact(id).file, model));
        let mut compiled = Compiled {
            checked: checked.clone(),
            model,
            facts: rules
                .fact_ids()
                .map(|id| CompiledFact::new(id, rules.fact(id), model, active[id.index()]))
                .collect(),
            adapted: rules.rule_ids().map(|_| OnceLock::new()).collect(),
            running: Vec::new(),
            reads_branches: rules
                .rules
                .iter()
                .flat_map(|rule| rule.premise.facts())
                .any(|atom| matches!(atom.at, At::Branch(_))),
            has_spare_variables: rules
                .fact_ids()
                .all(|id| !active[id.index()] || spare::allows_spare_variables(rules, rules.fact(id))),
            warnings: Vec::new(),
            transfers: Default::default(),
            stored_only: lints::read_both_ways(rules),
            premises: RwLock::default(),
        };
        for id in applicable {
            let rule = rules.rule(id);
            let Some(fact) = rule.conclusion().map(|atom| atom.fact).filter(|fact| active[fact.index()]) else {
                continue;
            };
            if let Err(unbound) = compiled.try_planning(id) {
                compiled.warnings.push(lints::unbound(rules, rule, &unbound.0)?);
                continue;
            }
            compiled.warnings.extend(lints::non_monotone(rules, rule));
            compiled.running.push(id);
            if rule.is_one_point() && !rules.fact(fact).may {
                compiled.facts[fact.index()].derivations.push(id);
            }
        }
        for direction in [Direction::Forward, Direction::Backward] {
            compiled.transfers[direction as usize] = Transfer {
                by_form: compiled.compile_edges(direction)?,
                closure: compiled.compile_closure(direction),
                gen_kill: compiled.compile_gen_kill(direction),
            };
        }
        compiled.compile_triggers();
        Ok(compiled)
    }
}

/// For each fact, whether it is wanted or read on the way to one that is. Every forward fact depends on which edges
/// are unreachable.
fn needed(rules: &RuleSet, applicable: &[RuleId], wanted: impl Fn(FactId) -> bool) -> Vec<bool> {
    let mut pending: Vec<FactId> = rules.fact_ids().filter(|id| wanted(*id)).collect();
    if pending.iter().any(|id| rules.fact(*id).direction() == Direction::Forward) {
        pending.extend(rules.fact_ids().filter(|id| rules.fact(*id).marks_unreachable()));
    }
    let mut needed = vec![false; rules.facts.len()];
    while let Some(fact) = pending.pop() {
        if !std::mem::replace(&mut needed[fact.index()], true) {
            let concluding = applicable.iter().map(|id| rules.rule(*id));
            let concluding = concluding.filter(|rule| rule.conclusion().is_some_and(|atom| atom.fact == fact));
            pending.extend(concluding.flat_map(|rule| rule.premise.facts()).map(|atom| atom.fact));
        }
    }
    needed
}
