//! Orders the parts of a premise so that each binds metavariables for the next, the cheapest first.
//!
//! Where a fact is stored as bits, the conditions on its last argument become operations on whole sets of values.

use fixedbitset::FixedBitSet;

use super::clause::{conjuncts, free_metas};
use super::cost::{Cost, solved_width};
use super::fact::Storage;
use super::plan::{Domain, Header, Lookup, Pattern, Plan, PlanStep, Set, Test, Value, Within};
use super::planner::{Goal, Missing, Planner, Unbound, is_closed, unbound};
use super::terms::TermCompiler;
use crate::analyze::terms::width_word;
use crate::il::{Head, Int};
use crate::rules::{At, FactAtom, Formula, Meta, MetaId, Term, Type};

/// What must be tried for a metavariable that no atom can bind. The first is preferred.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Search {
    /// Each variable, node or procedure.
    Finite,
    /// Each width. That is enough for an integer or an expression if nothing but its width is asked.
    Widths,
    /// Each integer, expression or operator.
    Infinite,
}

impl Planner<'_> {
    /// The slots below `inputs` are bound when the plan starts.
    pub fn plan(mut self, premise: Formula, inputs: usize, goal: &Goal, missing: Missing) -> Result<Plan, Unbound> {
        let bound = (0..inputs).collect();
        let steps = self.steps(vec![premise], bound, Some(goal), missing)?;
        Ok(Plan { steps, slots: self.clause.metas.len() })
    }

    fn steps(
        &mut self,
        premises: Vec<Formula>,
        mut bound: FixedBitSet,
        goal: Option<&Goal>,
        missing: Missing,
    ) -> Result<Vec<PlanStep>, Unbound> {
        let mut pending = Vec::new();
        premises.into_iter().for_each(|premise| open(premise, &bound, &mut pending));
        let mut member = goal.and_then(|goal| self.set_member(goal));
        let mut steps = Vec::new();
        loop {
            member = member.filter(|member| !bound.contains(member.index()));
            let costs = pending.iter().map(|part| self.cost(part, &pending, &bound, member));
            match costs.enumerate().filter_map(|(index, cost)| Some((cost?, index))).min() {
                Some((Cost::Widths, index)) => {
                    let variable = self.open_widths(&pending[index], &bound)[0];
                    steps.push(self.each(self.widths(variable), variable, &mut bound));
                }
                Some((cost, index)) => match pending.remove(index) {
                    part if cost <= Cost::Lookup && unbound(free_metas(&part), &bound).is_empty() => {
                        steps.push(PlanStep::Test(self.test(&part, &bound, missing)?));
                    }
                    Formula::Or(cases) => {
                        self.cases += cases.len();
                        let plan = |case| self.steps([&[case], &pending[..]].concat(), bound.clone(), goal, missing);
                        steps.push(PlanStep::Either(cases.into_iter().map(plan).collect::<Result<_, _>>()?));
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
                    let open = open.into_iter().filter(|meta| Some(*meta) != member);
                    let searches = open.map(|meta| (self.search_for(meta, &pending, goal), meta));
                    let Some((search, meta)) = searches.min_by_key(|(search, _)| *search) else {
                        steps.extend(goal.map(|goal| self.write(goal, member, &pending, &bound, missing)).transpose()?);
                        return Ok(steps);
                    };
                    // What was left to the set may bind it, or have a case that does without it.
                    if search == Search::Infinite && member.take().is_some() {
                        continue;
                    }
                    if search == Search::Infinite && missing != Missing::Harmless {
                        return Err(Unbound(self.clause.metas[meta.index()].clone()));
                    }
                    let domain =
                        if search == Search::Widths { self.widths(meta) } else { Domain::Every(self.type_of(meta)) };
                    steps.push(self.each(domain, meta, &mut bound));
                }
            }
        }
    }

    fn search_for(&self, meta: MetaId, pending: &[Formula], goal: Option<&Goal>) -> Search {
        let needs_value =
            |part: &Formula| part.children().is_empty() && !matches!(part, Formula::Width(_)) && part.contains(meta);
        let in_goal = || goal.iter().flat_map(|goal| &goal.arguments).any(|(_, term)| term.contains(meta));
        match self.type_of(meta) {
            Type::Var | Type::Node | Type::Proc => Search::Finite,
            Type::Width => Search::Widths,
            Type::Int | Type::Expr if !in_goal() && !pending.iter().any(|part| part.any(&needs_value)) => {
                Search::Widths
            }
            Type::Int | Type::Expr | Type::Op | Type::Cell | Type::Block => Search::Infinite,
        }
    }

    /// For each width that `meta` can have or be, one value: the width itself, or a zero.
    fn widths(&self, meta: MetaId) -> Domain {
        let Meta { ty, range, .. } = &self.clause.metas[meta.index()];
        let member = |width| match ty {
            Type::Width => Value::Word(width_word(width)),
            Type::Int => self.terms().integer(Some(Int::zero(width))),
            _ => Value::Leaf(Head::Int, Box::new(self.terms().integer(Some(Int::zero(width))))),
        };
        Domain::Listed(range.widths_in(self.model).into_iter().map(member).collect())
    }

    fn each(&self, domain: Domain, meta: MetaId, bound: &mut FixedBitSet) -> PlanStep {
        PlanStep::Each(domain, self.terms().pattern(self.type_of(meta), &Term::Meta(meta), bound))
    }

    /// The step for an atom that `cost` has found able to bind its metavariables.
    fn generator(&mut self, atom: Formula, pending: &mut Vec<Formula>, bound: &mut FixedBitSet) -> PlanStep {
        match atom {
            Formula::Same(ty, [left, right]) => {
                let (known, sought) = if is_closed(&left, bound) { (left, right) } else { (right, left) };
                PlanStep::Match(self.terms().value(ty, &known), self.terms().pattern(ty, &sought, bound))
            }
            Formula::Fact(atom) => PlanStep::Lookup(self.lookup(&atom, pending, bound)),
            Formula::Occurs(term) => PlanStep::Each(Domain::Occurring, self.terms().pattern(Type::Expr, &term, bound)),
            Formula::Uses(meta) => self.each(Domain::Used, meta, bound),
            Formula::Mentions(term, meta) => {
                self.each(Domain::Mentioned(self.terms().value(Type::Expr, &term)), meta, bound)
            }
            Formula::AddressTaken(meta) => self.each(Domain::AddressTaken, meta, bound),
            Formula::IsParameter(meta) => self.each(Domain::Parameters, meta, bound),
            Formula::IsIntegerParameter(meta) => self.each(Domain::IntegerParameters, meta, bound),
            Formula::Width(test) => {
                let (known, sought) = solved_width(&test, bound).expect("no other test of widths has a cost");
                PlanStep::Match(
                    self.terms().width(known),
                    self.terms().pattern(Type::Width, &Term::Meta(sought), bound),
                )
            }
            other => unreachable!("{other:?} has no cost, so it is never chosen"),
        }
    }

    fn lookup(&mut self, atom: &FactAtom, pending: &mut Vec<Formula>, bound: &mut FixedBitSet) -> Lookup {
        let fact = self.fact(atom.fact);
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
                let found = Term::Meta(self.clause.fresh(&Meta::new("_", ty)));
                pending.push(Formula::Same(ty, [term.clone(), found.clone()]));
                self.terms().pattern(ty, &found, bound)
            });
        }
        Lookup { fact: atom.fact, branch: branch(atom), key, within, demand, patterns }
    }

    /// Every free metavariable of `formula` must be bound.
    fn test(&mut self, formula: &Formula, bound: &FixedBitSet, missing: Missing) -> Result<Test, Unbound> {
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
            Formula::IsIntegerParameter(var) => Test::IsIntegerParameter(var.index()),
            Formula::Width(test) => Test::Width(Box::new(self.terms().width_test(test))),
            Formula::Bool(false) => Test::Any(Vec::new()),
            Formula::Stmt(_) | Formula::Assigns(_) => unreachable!("`Clause` turns patterns into equations"),
            Formula::Defined(_)
            | Formula::IsInt(_)
            | Formula::IsPointer(_)
            | Formula::Ghost(_)
            | Formula::Writes(_)
            | Formula::Allocates(_) => unreachable!("the type checker keeps {formula:?} out of premises"),
        })
    }

    /// The metavariable, if any, all of whose values the goal can take at once.
    fn set_member(&self, goal: &Goal) -> Option<MetaId> {
        let ((_, Term::Meta(member)), leading) = goal.arguments.split_last()? else { return None };
        let fits = goal.allows_sets && self.fact(goal.header.fact).storage == Storage::Bits;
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
    ) -> Result<PlanStep, Unbound> {
        let mut values: Vec<Value> = goal.arguments.iter().map(|(ty, term)| self.terms().value(*ty, term)).collect();
        values.extend(goal.witnesses.iter().flat_map(|meta| match bound.contains(meta.index()) {
            true => [Value::Word(1), Value::Slot(meta.index())],
            false => [Value::Word(0), Value::Word(0)],
        }));
        let Some(member) = member else { return Ok(PlanStep::Write(goal.header.pack(), values)) };
        values.pop();
        let set = self.intersection(conditions, member, bound, missing)?;
        Ok(PlanStep::WriteSet { header: Header { is_set: true, ..goal.header }, leading: values.pop(), set })
    }

    /// The values of `member` that meet all the conditions, which must pass `is_set`.
    fn intersection(
        &mut self,
        conditions: &[Formula],
        member: MetaId,
        bound: &FixedBitSet,
        missing: Missing,
    ) -> Result<Set, Unbound> {
        let (mut tests, mut all, mut none) = (Vec::new(), Vec::new(), Vec::new());
        for condition in conditions {
            match condition {
                _ if !condition.contains(member) => tests.push(self.test(condition, bound, missing)?),
                // Negations stand only before atoms, in which nothing can be missed.
                Formula::Not(atom) => none.push(self.set(atom, member, bound, missing)?),
                _ => all.push(self.set(condition, member, bound, missing)?),
            }
        }
        let first = if all.is_empty() { Set::Of(Domain::Every(self.type_of(member))) } else { all.remove(0) };
        if tests.is_empty() && all.is_empty() && none.is_empty() {
            return Ok(first);
        }
        Ok(Set::Filter { tests, first: Box::new(first), all, none })
    }

    fn set(
        &mut self,
        formula: &Formula,
        member: MetaId,
        bound: &FixedBitSet,
        missing: Missing,
    ) -> Result<Set, Unbound> {
        Ok(match formula {
            Formula::And(parts) => self.intersection(parts, member, bound, missing)?,
            Formula::Or(cases) => {
                let case = |case| self.intersection(std::slice::from_ref(case), member, bound, missing);
                Set::Union(cases.iter().map(case).collect::<Result<_, _>>()?)
            }
            Formula::Uses(_) => Set::Of(Domain::Used),
            Formula::AddressTaken(_) => Set::Of(Domain::AddressTaken),
            Formula::IsParameter(_) => Set::Of(Domain::Parameters),
            Formula::IsIntegerParameter(_) => Set::Of(Domain::IntegerParameters),
            Formula::Same(ty, [left, right]) => {
                Set::Only(self.terms().value(*ty, if left.contains(member) { right } else { left }))
            }
            Formula::Fact(atom) => {
                let leading = (atom.arguments.len() == 2).then(|| self.terms().value(Type::Var, &atom.arguments[0]));
                Set::Row { fact: atom.fact, branch: branch(atom), leading }
            }
            other => unreachable!("{other:?} does not pass `is_set`"),
        })
    }
}

fn branch(atom: &FactAtom) -> Option<bool> {
    if let At::Branch(taken) = atom.at { Some(taken) } else { None }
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
