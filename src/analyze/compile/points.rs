//! Compiles one-point rules.
//!
//! The rules for a must-fact can apply to any expression, so they run when a key is looked up: that is a *demand*.
//! A rule that builds no new expression is also *triggered* by each new instance of a fact that it reads. What it
//! derives is then stored, and can be kept and merged.
//!
//! The rules for a may-fact run to a fixed point on every edge, because no instance may be missed.

use indexmap::IndexSet;
use itertools::Itertools;

use super::clause::{all, conjuncts, polarities, slot};
use super::compiled::Compiled;
use super::fact::{CompiledFact, Kept};
use super::plan::{Demand, Effect, FIRST_INPUT, Plan, RulePlan};
use super::planner::{Missing, Unbound};
use crate::analyze::term_heads::admits_head;
use crate::il::Head;
use crate::rules::{Direction, FactAtom, FactId, Formula, MetaId, Rule, RuleId, Term, Type};

/// Equations between the inputs and those `arguments` that are `known`.
fn inputs_match(types: &[Type], arguments: &[Term], known: impl Fn(usize) -> bool) -> Vec<Formula> {
    let positions = (0..arguments.len()).filter(|position| known(*position));
    positions.map(|at| Formula::Same(types[at], [arguments[at].clone(), slot(FIRST_INPUT + at)])).collect()
}

impl Compiled {
    fn one_point_rules(&self) -> impl Iterator<Item = (RuleId, &Rule, &FactAtom)> {
        let rules = self.running.iter().map(|id| (*id, self.rule(*id))).filter(|(_, rule)| rule.is_one_point());
        rules.filter_map(|(id, rule)| Some((id, rule, rule.conclusion()?)))
    }

    /// For a must-fact, with every key known; for a may-fact, with none.
    pub(super) fn plan_one_point(&self, id: RuleId, conclusion: &FactAtom) -> Result<Plan, Unbound> {
        let fact = self.fact(conclusion.fact);
        self.plan_derivation(id, conclusion, |position| !fact.may && position < fact.keys)
    }

    fn plan_derivation(
        &self,
        id: RuleId,
        conclusion: &FactAtom,
        known: impl Fn(usize) -> bool,
    ) -> Result<Plan, Unbound> {
        let (rule, fact) = (self.rule(id), self.fact(conclusion.fact));
        let mut clause = self.clause(None, &fact.types);
        let mut slots = clause.admit(&rule.metas);
        let mut goal = self.goal(conclusion, &slots, Effect::Add, false);
        let arguments: Vec<Term> = goal.arguments.iter().map(|(_, term)| term.clone()).collect();
        let equations = inputs_match(&fact.types, &arguments, &known);
        let premise = all(equations.into_iter().chain([clause.premise(rule, &rule.premise, &mut slots)]));
        for position in (0..fact.keys).filter(|position| known(*position)) {
            goal.arguments[position].1 = slot(FIRST_INPUT + position);
        }
        let missing = if (0..fact.keys).all(known) { self.missing(rule) } else { Missing::Never };
        self.planner(clause, &self.stored_only[id.index()]).plan(
            premise,
            FIRST_INPUT + fact.types.len(),
            &goal,
            missing,
        )
    }

    #[inline]
    pub fn demand<'a>(&self, fact: &'a CompiledFact, demand: usize) -> &'a Demand {
        fact.demands[demand].get_or_init(|| self.compile_demand(fact, demand))
    }

    fn compile_demand(&self, fact: &CompiledFact, demand: usize) -> Demand {
        let known = |position: usize| fact.is_known(demand, position);
        let selector = (0..fact.keys).find(|position| known(*position) && fact.types[*position] == Type::Expr);
        let concluding = self.one_point_rules().filter(|(id, ..)| fact.derivations.contains(id));
        // With no key to start from, such a rule would build every expression that it can.
        let blind = !(0..fact.keys).any(known);
        let mut planned: Vec<(RulePlan, &Rule, Option<&Term>)> = concluding
            .filter(|(_, rule, conclusion)| !(blind && self.builds(rule, conclusion)))
            .filter_map(|(id, rule, conclusion)| {
                let plan = self.plan_derivation(id, conclusion, known).ok()?;
                Some((RulePlan { rule: id, plan }, rule, selector.map(|position| &conclusion.arguments[position])))
            })
            .collect();
        // Rules that ask about the same expression come last, when there is most to tell them.
        planned.sort_by_key(|(_, _, selected)| matches!(selected, Some(Term::Meta(_))));
        let for_head = |head: Head| {
            let admits = |(_, rule, selected): &(RulePlan, &Rule, Option<&Term>)| {
                selected.is_none_or(|term| admits_head(term, &rule.metas, head))
            };
            (0..planned.len() as u32).filter(|index| admits(&planned[*index as usize])).collect()
        };
        let by_head = Head::all().take(if selector.is_some() { usize::MAX } else { 1 }).map(for_head).collect();
        Demand { plans: planned.into_iter().map(|(plan, ..)| plan).collect(), selector, by_head }
    }

    /// For a one-point rule that reads `read` both ways and asks no other one-point rule: the fact that it concludes,
    /// and its plan for when that fact's whole key is known.
    pub fn plan_from_store(&self, id: RuleId, read: FactId) -> Option<(&CompiledFact, &Plan)> {
        let (rule, stored_only) = (self.rule(id), &self.stored_only[id.index()]);
        let is_stored = |atom: &&FactAtom| stored_only.contains(&atom.fact) || !self.fact(atom.fact).is_derivable();
        (stored_only.contains(&read) && rule.premise.facts().iter().all(is_stored)).then_some(())?;
        let fact = self.fact(rule.conclusion()?.fact);
        let plans = &self.demand(fact, fact.demand_for(std::iter::repeat_n(true, fact.keys))?).plans;
        Some((fact, &plans.iter().find(|plan| plan.rule == id)?.plan))
    }

    pub(super) fn compile_closure(&self, direction: Direction) -> Vec<RulePlan> {
        let closing =
            self.one_point_rules().filter(|(_, rule, atom)| rule.direction == direction && self.fact(atom.fact).may);
        closing
            .filter_map(|(rule, _, atom)| Some(RulePlan { rule, plan: self.plan_one_point(rule, atom).ok()? }))
            .collect()
    }

    /// Whether a rule can conclude a fact of an expression that none of its premises holds.
    fn builds(&self, rule: &Rule, conclusion: &FactAtom) -> bool {
        let is_read = |meta: MetaId| rule.premise.any(&|part| matches!(part, Formula::Fact(_)) && part.contains(meta));
        self.fact(conclusion.fact).types.iter().zip(&conclusion.arguments).any(|(ty, term)| match term {
            // An equation in the premise may build it.
            Term::Meta(meta) => rule.metas[meta.index()].ty == Type::Expr && !is_read(*meta),
            _ => *ty == Type::Expr && !term.children().is_empty(),
        })
    }

    pub(super) fn compile_triggers(&mut self) {
        // What the next statement would drop is not worth storing, unless it leads to something that is.
        let lasts = |fact: &&CompiledFact| !fact.may && (fact.marks_unreachable || !matches!(fact.kept, Kept::Nothing));
        let mut wanted: IndexSet<FactId> = self.facts.iter().filter(lasts).map(|fact| fact.id).collect();
        let (mut triggers, mut next) = (Vec::new(), 0);
        while let Some(fact) = wanted.get_index(next).copied() {
            next += 1;
            for (id, rule, conclusion) in
                self.one_point_rules().filter(|(_, rule, atom)| atom.fact == fact && !self.builds(rule, atom))
            {
                for read in
                    rule.premise.facts().iter().map(|atom| atom.fact).unique().filter(|read| !self.fact(*read).may)
                {
                    triggers.extend(self.plan_triggers(id, conclusion, read).into_iter().map(|plan| (read, id, plan)));
                    wanted.insert(read);
                }
            }
        }
        for (read, rule, plan) in triggers {
            self.facts[read.index()].triggers.push(RulePlan { rule, plan });
        }
    }

    /// One plan for each atom of the premise that a new instance of `read`, which is the input, could make true.
    fn plan_triggers(&self, id: RuleId, conclusion: &FactAtom, read: FactId) -> Vec<Plan> {
        let (rule, types) = (self.rule(id), &self.fact(read).types);
        let mut clause = self.clause(None, types);
        let mut slots = clause.admit(&rule.metas);
        let goal = self.goal(conclusion, &slots, Effect::Add, false);
        let parts = conjuncts(clause.premise(rule, &rule.premise, &mut slots));
        // A new instance is true, so it can stand for an atom that is a whole conjunct. But another with its key may
        // have replaced it by now, and a rule that also reads the fact negated would see it both present and absent.
        let is_read_both_ways = self.stored_only[id.index()].contains(&read);
        let mut plans = Vec::new();
        for (index, part) in parts.iter().enumerate() {
            polarities(part, true, &mut |atom, positive| {
                if positive && atom.fact == read && !is_under_negation(part, atom) {
                    let is_implied = matches!(part, Formula::Fact(_)) && !is_read_both_ways;
                    let others = parts.iter().enumerate().filter(|(other, _)| *other != index || !is_implied);
                    let premise = inputs_match(types, &atom.arguments, |_| true)
                        .into_iter()
                        .chain(others.map(|(_, part)| part.clone()));
                    let planner = self.planner(clause.clone(), &self.stored_only[id.index()]);
                    plans.extend(planner.plan(all(premise), FIRST_INPUT + types.len(), &goal, Missing::Never).ok());
                }
            });
        }
        plans
    }
}

/// Binding the metavariables of such an atom from outside would weaken a `forall`.
fn is_under_negation(formula: &Formula, atom: &FactAtom) -> bool {
    formula.any(
        &|part| matches!(part, Formula::Not(inner) if inner.facts().iter().any(|found| std::ptr::eq(*found, atom))),
    )
}
