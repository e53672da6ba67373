//! Orders the parts of a premise so that each binds metavariables for the next, the cheapest first.

use fixedbitset::FixedBitSet;

use super::clause::{Clause, Metas, conjuncts, free_metas};
use super::cost::Cost;
use super::plan::{Domain, Header, Lookup, Pattern, Plan, Step, Test, Value, Within};
use super::terms::TermCompiler;
use super::{Compiled, Storage};
use crate::rules::{At, FactAtom, FactId, Formula, Meta, MetaId, Term, Type};

/// Each case of a disjunction gets a copy of the steps after it, so their number needs a bound.
const MAX_CASES: usize = 2000;

/// A metavariable that would have to range over every integer, expression or operator.
pub(super) struct Unbound(pub Meta);

/// What a plan does with each solution.
pub(super) struct Goal {
    pub header: Header,
    pub arguments: Vec<(Type, Term)>,
    /// Each is written after the arguments as two words: whether the solution binds it, and to what.
    pub witnesses: Vec<MetaId>,
    /// Whether the last argument may be written as a set.
    pub allows_sets: bool,
}

/// What may become of solutions that the procedure's own integers and expressions do not give.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Missing {
    /// They may be missed, as those of a must rule may.
    Harmless,
    /// They must be found here, but may be missed under a negation.
    HarmlessIfNegated,
    Never,
}

impl Missing {
    fn negated(self) -> Missing {
        match self {
            Missing::Harmless => Missing::HarmlessIfNegated,
            Missing::HarmlessIfNegated => Missing::Harmless,
            Missing::Never => Missing::Never,
        }
    }
}

pub(super) struct Planner<'a> {
    pub rules: &'a Compiled,
    pub clause: Clause,
    /// Facts for which one-point rules are not to be asked.
    pub stored_only: &'a [FactId],
    pub cases: usize,
}

pub(super) fn branch(atom: &FactAtom) -> Option<bool> {
    if let At::Branch(taken) = atom.at { Some(taken) } else { None }
}

pub(super) fn unbound(mut metas: Metas, bound: &FixedBitSet) -> Metas {
    metas.retain(|meta| !bound.contains(meta.index()));
    metas
}

pub(super) fn is_closed(term: &Term, bound: &FixedBitSet) -> bool {
    !term.any_meta(&|meta| !bound.contains(meta.index()))
}

impl Planner<'_> {
    /// The slots below `inputs` are bound when the plan starts.
    pub fn plan(mut self, premise: Formula, inputs: usize, goal: &Goal, missing: Missing) -> Result<Plan, Unbound> {
        let bound = (0..inputs).collect();
        let steps = self.steps(vec![premise], bound, Some(goal), missing)?;
        Ok(Plan { steps, slots: self.clause.metas.len() })
    }

    pub fn terms(&self) -> TermCompiler<'_> {
        TermCompiler { model: self.rules.model, metas: &self.clause.metas }
    }

    fn steps(
        &mut self,
        premises: Vec<Formula>,
        mut bound: FixedBitSet,
        goal: Option<&Goal>,
        missing: Missing,
    ) -> Result<Vec<Step>, Unbound> {
        let mut pending = Vec::new();
        premises.into_iter().for_each(|premise| open(premise, &bound, &mut pending));
        let mut member = goal.and_then(|goal| self.set_member(goal));
        let mut steps = Vec::new();
        loop {
            member = member.filter(|member| !bound.contains(member.index()));
            let costs = pending.iter().map(|part| self.cost(part, &pending, &bound, member));
            match costs.enumerate().filter_map(|(index, cost)| Some((cost?, index))).min() {
                Some((cost, index)) => match pending.remove(index) {
                    part if cost <= Cost::Lookup && unbound(free_metas(&part), &bound).is_empty() => {
                        steps.push(Step::Test(self.test(&part, &bound, missing)?));
                    }
                    Formula::Or(cases) => {
                        self.cases += cases.len();
                        let plan = |case| self.steps([&[case], &pending[..]].concat(), bound.clone(), goal, missing);
                        steps.push(Step::Either(cases.into_iter().map(plan).collect::<Result<_, _>>()?));
                        return Ok(steps);
                    }
                    part => steps.push(self.generator(part, &mut pending, &mut bound)),
                },
                None if member.is_some_and(|member| !pending.iter().all(|part| self.is_set(part, member))) => {
                    member = None;
                }
                None => {
                    let in_goal = goal.iter().flat_map(|goal| &goal.arguments).flat_map(|(_, term)| term.metas());
                    let open = unbound(pending.iter().flat_map(free_metas).chain(in_goal).collect(), &bound);
                    let is_infinite =
                        |meta: &MetaId| !matches!(self.type_of(*meta), Type::Var | Type::Node | Type::Proc);
                    let Some(meta) = open.into_iter().filter(|meta| Some(*meta) != member).min_by_key(is_infinite)
                    else {
                        steps.extend(goal.map(|goal| self.write(goal, member, &pending, &bound, missing)).transpose()?);
                        return Ok(steps);
                    };
                    // What was left to the set may bind it, or have a case that does without it.
                    if is_infinite(&meta) && member.take().is_some() {
                        continue;
                    }
                    if is_infinite(&meta) && missing != Missing::Harmless {
                        return Err(Unbound(self.clause.metas[meta.index()].clone()));
                    }
                    steps.push(self.each(Domain::Every(self.type_of(meta)), meta, &mut bound));
                }
            }
        }
    }

    pub fn may_split(&self) -> bool {
        self.cases < MAX_CASES
    }

    pub fn type_of(&self, meta: MetaId) -> Type {
        self.clause.metas[meta.index()].ty
    }

    fn each(&self, domain: Domain, meta: MetaId, bound: &mut FixedBitSet) -> Step {
        Step::Each(domain, self.terms().pattern(self.type_of(meta), &Term::Meta(meta), bound))
    }

    /// The step for an atom that `cost` has found able to bind its metavariables.
    fn generator(&mut self, atom: Formula, pending: &mut Vec<Formula>, bound: &mut FixedBitSet) -> Step {
        match atom {
            Formula::Same(ty, [left, right]) => {
                let (known, sought) = if is_closed(&left, bound) { (left, right) } else { (right, left) };
                Step::Match(self.terms().value(ty, &known), self.terms().pattern(ty, &sought, bound))
            }
            Formula::Fact(atom) => Step::Lookup(self.lookup(&atom, pending, bound)),
            Formula::Occurs(term) => Step::Each(Domain::Occurring, self.terms().pattern(Type::Expr, &term, bound)),
            Formula::Uses(meta) => self.each(Domain::Used, meta, bound),
            Formula::Mentions(term, meta) => {
                self.each(Domain::Mentioned(self.terms().value(Type::Expr, &term)), meta, bound)
            }
            Formula::AddressTaken(meta) => self.each(Domain::AddressTaken, meta, bound),
            Formula::IsParameter(meta) => self.each(Domain::Parameters, meta, bound),
            other => unreachable!("{other:?} has no cost, so it is never chosen"),
        }
    }

    /// Whether a lookup of this atom asks one-point rules. At a statement, an atom with no edge is a stored instance.
    pub fn derives(&self, atom: &FactAtom) -> bool {
        (atom.at != At::Point || self.clause.form.is_none())
            && self.rules.fact(atom.fact).is_derivable()
            && !self.stored_only.contains(&atom.fact)
    }

    fn lookup(&mut self, atom: &FactAtom, pending: &mut Vec<Formula>, bound: &mut FixedBitSet) -> Lookup {
        let fact = self.rules.fact(atom.fact);
        let within = self.within(atom, pending, bound);
        let typed = || fact.types.iter().copied().zip(&atom.arguments);
        let known = |(ty, term)| is_closed(term, bound).then(|| self.terms().value(ty, term));
        let key: Vec<Option<Value>> = typed().take(fact.keys).map(known).collect();
        // A demand cannot be told where to look, and with no key at all would go over the whole state.
        let guided = key.iter().any(Option::is_some) || matches!(within, Within::Anywhere);
        let demand = fact.demand_for(key.iter().map(Option::is_some)).filter(|_| guided && self.derives(atom));
        let mut patterns = Vec::new();
        for (position, (ty, term)) in typed().enumerate() {
            patterns.push(if key.get(position).is_some_and(Option::is_some) {
                Pattern::Any
            } else if TermCompiler::can_match(ty, term, bound) {
                self.terms().pattern(ty, term, bound)
            } else {
                let found = Term::Meta(self.clause.fresh(&Meta { name: "_".to_owned(), ty }));
                pending.push(Formula::Same(ty, [term.clone(), found.clone()]));
                self.terms().pattern(ty, &found, bound)
            });
        }
        Lookup { fact: atom.fact, branch: branch(atom), key, within, demand, patterns }
    }

    /// Every free metavariable of `formula` must be bound.
    pub fn test(&mut self, formula: &Formula, bound: &FixedBitSet, missing: Missing) -> Result<Test, Unbound> {
        let mut each =
            |parts: &[Formula]| parts.iter().map(|part| self.test(part, bound, missing)).collect::<Result<_, _>>();
        Ok(match formula {
            Formula::Bool(true) => Test::All(Vec::new()),
            Formula::And(parts) => Test::All(each(parts)?),
            Formula::Or(parts) => Test::Any(each(parts)?),
            Formula::Not(inner) => Test::Not(Box::new(self.test(inner, bound, missing.negated())?)),
            Formula::Exists(_, body) => {
                Test::Solvable(self.steps(vec![(**body).clone()], bound.clone(), None, missing)?)
            }
            Formula::Fact(_) | Formula::Occurs(_) => {
                Test::Solvable(vec![self.generator(formula.clone(), &mut Vec::new(), &mut bound.clone())])
            }
            Formula::Holds(term) => Test::NonZero(self.terms().value(Type::Int, term)),
            Formula::Same(ty, [left, right]) => {
                // Taking syntax apart is cheaper than building it.
                let (known, sought) = if matches!(left, Term::Meta(_)) { (left, right) } else { (right, left) };
                Test::Matches(self.terms().value(*ty, known), self.terms().pattern(*ty, sought, &mut bound.clone()))
            }
            Formula::Mentions(term, var) => Test::Mentions(self.terms().value(Type::Expr, term), var.index()),
            Formula::ReadsMemory(term) => Test::ReadsMemory(self.terms().value(Type::Expr, term)),
            Formula::Uses(var) => Test::Uses(var.index()),
            Formula::Loads => Test::Loads,
            Formula::AddressTaken(var) => Test::AddressTaken(var.index()),
            Formula::IsParameter(var) => Test::IsParameter(var.index()),
            // Patterns have become equations, and the other atoms belong to meanings.
            _ => Test::Any(Vec::new()),
        })
    }

    /// The metavariable, if any, all of whose values the goal can take at once.
    fn set_member(&self, goal: &Goal) -> Option<MetaId> {
        let ((_, Term::Meta(member)), leading) = goal.arguments.split_last()? else { return None };
        let fits = goal.allows_sets && self.rules.fact(goal.header.fact).storage == Storage::Bits;
        (fits && !leading.iter().any(|(_, term)| term.contains(*member))).then_some(*member)
    }

    /// `conditions` is what is left of the premise, which is nothing unless there is a `member`.
    fn write(
        &mut self,
        goal: &Goal,
        member: Option<MetaId>,
        conditions: &[Formula],
        bound: &FixedBitSet,
        missing: Missing,
    ) -> Result<Step, Unbound> {
        let mut values: Vec<Value> = goal.arguments.iter().map(|(ty, term)| self.terms().value(*ty, term)).collect();
        values.extend(goal.witnesses.iter().flat_map(|meta| match bound.contains(meta.index()) {
            true => [Value::Word(1), Value::Slot(meta.index())],
            false => [Value::Word(0), Value::Word(0)],
        }));
        let Some(member) = member else { return Ok(Step::Write(goal.header.pack(), values)) };
        values.pop();
        let set = self.intersection(conditions, member, bound, missing)?;
        Ok(Step::WriteSet { header: Header { is_set: true, ..goal.header }, leading: values.pop(), set })
    }
}

/// Adds the conjuncts of `formula`. A quantifier whose body needs nothing more stays shut, to be tested once.
fn open(formula: Formula, bound: &FixedBitSet, pending: &mut Vec<Formula>) {
    match formula {
        Formula::Bool(true) => {}
        Formula::And(parts) => parts.into_iter().for_each(|part| open(part, bound, pending)),
        Formula::Exists(..) if !unbound(free_metas(&formula), bound).is_empty() => pending.extend(conjuncts(formula)),
        other => pending.push(other),
    }
}
