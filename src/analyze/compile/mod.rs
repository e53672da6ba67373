//! Compiles checked rules for one integer model.
//!
//! `clause` specialises a premise to each form of statement, and `planner` orders what is left into a `plan`. `edges`
//! does this for the rules about statements, and turns keep rules into plans that find what a statement kills.
//! `points` does it for one-point rules, and `premise` for questions about one rule. `gen_kill` spots the analyses
//! that need only bit vectors.

mod clause;
mod cost;
mod edges;
mod gen_kill;
mod lints;
mod plan;
mod planner;
mod points;
mod premise;
mod sets;
mod spare;
mod terms;

use std::sync::{Arc, OnceLock, PoisonError, RwLock};

use rustc_hash::FxHashMap;

use clause::{Clause, Metas};
pub(super) use gen_kill::{GenKill, Outcome, VariableClass};
pub(super) use plan::{
    CALLEE, Domain, Effect, FIRST_INPUT, HERE, Header, Lookup, OPERANDS, Pattern, Plan, Set, Step, TARGET, Test,
    VARIABLES, Value, Within,
};
pub(super) use points::{Demand, RulePlan};
use premise::Premise;
use terms::TermCompiler;

use crate::il::IntModel;
use crate::prove::CheckedRules;
use crate::rules::{At, CombinerKind, Direction, Fact, FactId, Form, MetaId, RuleId, RuleSet, Type};
use crate::source::Diagnostic;

/// A fact with more keys than this is derived only where all of them are known.
const MAX_PARTIAL_KEYS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Storage {
    Bits,
    Tuples,
}

/// The keys that a fact's keep rules speak of.
pub(super) enum Kept {
    Any,
    Nothing,
    Matching { patterns: Vec<Pattern>, slots: usize },
}

pub(super) struct CompiledFact {
    pub id: FactId,
    pub types: Vec<Type>,
    /// The number of arguments that are not values. A may fact has no values.
    pub keys: usize,
    pub may: bool,
    pub direction: Direction,
    /// Whether it is being computed.
    pub active: bool,
    pub marks_unreachable: bool,
    pub storage: Storage,
    /// Whether its key has an argument by which to find it.
    pub anchored: bool,
    pub kept: Kept,
    pub join: Option<Vec<Value>>,
    pub meet: Option<Vec<Value>>,
    pub widen: Option<Vec<Value>>,
    /// The one-point rules to run on each new instance.
    pub triggers: Vec<RulePlan>,
    /// The one-point rules that conclude it, if it is a must fact.
    derivations: Vec<RuleId>,
    /// Those rules compiled for each choice of known keys.
    demands: Vec<OnceLock<Demand>>,
}

impl CompiledFact {
    fn new(id: FactId, fact: &Fact, model: IntModel, active: bool) -> CompiledFact {
        let types: Vec<Type> = fact.parameters().iter().map(|parameter| parameter.ty).collect();
        let keys = if fact.may { fact.arity } else { fact.keys };
        let finite = types.iter().all(|ty| matches!(ty, Type::Var | Type::Node));
        let has_bits = if fact.may { finite && matches!(keys, 1 | 2) } else { types == [Type::Var] && keys == 1 };
        let combiner = |kind: CombinerKind| {
            let compiler = TermCompiler { model, metas: &fact.metas };
            let results = fact.combiner(kind)?.results.iter().zip(&types[fact.keys..]);
            Some(results.map(|(result, ty)| compiler.value(*ty, result)).collect())
        };
        CompiledFact {
            id,
            keys,
            may: fact.may,
            direction: fact.direction(),
            active,
            marks_unreachable: fact.marks_unreachable(),
            storage: if has_bits && !fact.marks_unreachable() { Storage::Bits } else { Storage::Tuples },
            anchored: types[..keys].iter().any(|ty| matches!(ty, Type::Var | Type::Expr | Type::Node)),
            kept: Kept::Nothing,
            join: combiner(CombinerKind::Join),
            meet: combiner(CombinerKind::Meet),
            widen: combiner(CombinerKind::Widen),
            triggers: Vec::new(),
            derivations: Vec::new(),
            demands: (0..if keys <= MAX_PARTIAL_KEYS { 1 << keys } else { 1 }).map(|_| OnceLock::new()).collect(),
            types,
        }
    }

    pub fn is_derivable(&self) -> bool {
        !self.derivations.is_empty()
    }

    /// The demand that serves a lookup, from which of its keys are `known`.
    pub fn demand_for(&self, known: impl Iterator<Item = bool> + Clone) -> Option<usize> {
        if known.clone().all(|known| known) {
            return self.is_derivable().then(|| self.demands.len() - 1);
        }
        let mask = || known.enumerate().map(|(position, known)| usize::from(known) << position).sum();
        (self.is_derivable() && self.keys <= MAX_PARTIAL_KEYS).then(mask)
    }

    fn is_known(&self, demand: usize, position: usize) -> bool {
        position < self.keys && (self.keys > MAX_PARTIAL_KEYS || demand >> position & 1 == 1)
    }

    /// Whether loops could add instances for ever. Those of a must fact only ever go.
    pub fn may_diverge(&self) -> bool {
        self.may && self.types.iter().any(|ty| matches!(ty, Type::Int | Type::Expr))
    }
}

/// The plans of one direction.
#[derive(Default)]
pub(super) struct Transfer {
    /// For each form of statement, the plans that kill and then those that conclude.
    pub by_form: Vec<Vec<Plan>>,
    /// The one-point rules of may facts, which are closed on every edge.
    pub closure: Vec<RulePlan>,
    /// The same facts as bit vectors, if they all can be.
    pub gen_kill: Option<Vec<GenKill>>,
}

/// A rule, a form of statement, and the metavariables that the asker has bound.
type Question = (RuleId, Form, Metas);

pub(super) struct Compiled {
    pub checked: CheckedRules,
    pub model: IntModel,
    pub facts: Vec<CompiledFact>,
    /// The rules that conclude facts, and are run.
    pub running: Vec<RuleId>,
    /// Whether any premise reads one edge of an `if`.
    pub reads_branches: bool,
    /// Whether the engine may add variables of its own to a procedure: see `spare`.
    pub has_spare_variables: bool,
    pub warnings: Vec<Diagnostic>,
    transfers: [Transfer; 2],
    /// For each rule, the facts of which it sees only stored instances.
    stored_only: Vec<Vec<FactId>>,
    premises: RwLock<FxHashMap<Question, Option<Arc<Premise>>>>,
}

impl Compiled {
    /// Only the facts that are `wanted`, and those on which they depend, are computed.
    pub fn new(
        checked: &CheckedRules,
        model: IntModel,
        wanted: impl Fn(FactId) -> bool,
    ) -> Result<Compiled, Diagnostic> {
        let rules = checked.rules();
        let applicable = |id: &RuleId| checked.applies(rules.rule(*id).file, model);
        let applicable: Vec<RuleId> = rules.rule_ids().filter(applicable).collect();
        let active = needed(rules, &applicable, |id| wanted(id) && checked.applies(rules.fact(id).file, model));
        let mut compiled = Compiled {
            checked: checked.clone(),
            model,
            facts: rules
                .fact_ids()
                .map(|id| CompiledFact::new(id, rules.fact(id), model, active[id.index()]))
                .collect(),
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

    pub fn rules(&self) -> &RuleSet {
        self.checked.rules()
    }

    /// The slots of a new plan. Those from `FIRST_INPUT` have the types of `inputs`.
    fn clause(&self, form: Option<Form>, inputs: &[Type]) -> Clause {
        Clause::new(form, inputs, !self.has_spare_variables)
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

    #[inline]
    pub fn demand<'a>(&self, fact: &'a CompiledFact, demand: usize) -> &'a Demand {
        fact.demands[demand].get_or_init(|| self.compile_demand(fact, demand))
    }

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
