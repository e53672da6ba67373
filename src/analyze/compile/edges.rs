//! Compiles the rules about statements.
//!
//! A *keep rule* concludes an instance from the same instance on the other side of the statement. Running it would
//! copy nearly the whole state. So a statement changes the state in place, and the keep rules of a fact become one plan
//! that finds the instances which none of them keeps.

use fixedbitset::FixedBitSet;
use itertools::Itertools;

use super::clause::{all, any, not, renamed_term, renamed_width, slot};
use super::compiled::Compiled;
use super::fact::{CompiledFact, Kept, Storage};
use super::lints;
use super::plan::{Effect, FIRST_INPUT, Header, Plan};
use super::planner::{Goal, Missing, Unbound};
use super::terms::TermCompiler;
use crate::rules::{At, Direction, FactAtom, FactId, Form, Formula, MetaId, Rule, RuleId, Term, Type, WidthTest};
use crate::source::Diagnostic;

/// The arguments of a keep rule, with their metavariables in the slots from `FIRST_INPUT`.
#[derive(Clone, PartialEq)]
struct KeptShape {
    types: Vec<Type>,
    arguments: Vec<Term>,
    /// What the rule asks of the widths in a key that is a pattern. The store asks it once, when it adds an instance.
    tests: Vec<WidthTest>,
}

impl KeptShape {
    fn is_general(&self, fact: &CompiledFact) -> bool {
        self.types == fact.types && self.arguments.iter().all(|argument| matches!(argument, Term::Meta(_)))
    }
}

struct Keep {
    shape: KeptShape,
    /// The rule's names for the slots of the shape.
    metas: Vec<MetaId>,
    condition: Formula,
}

/// One disjunct of a rule's premise.
struct Case<'a> {
    id: RuleId,
    rule: &'a Rule,
    premise: &'a Formula,
    conclusion: &'a FactAtom,
    keep: Option<Keep>,
}

fn as_keep(fact: &CompiledFact, rule: &Rule, premise: &Formula, conclusion: &FactAtom) -> Option<Keep> {
    let at = match conclusion.at {
        At::Out => At::In,
        At::In => At::Out,
        At::Point | At::Branch(_) => return None,
    };
    let carried = Formula::Fact(FactAtom { at, ..conclusion.clone() });
    let mut parts = if let Formula::And(parts) = premise { parts.clone() } else { vec![premise.clone()] };
    parts.remove(parts.iter().position(|part| *part == carried)?);
    let occurrences: Vec<MetaId> = conclusion.arguments.iter().flat_map(Term::metas).collect();
    let plain = |(position, term): (usize, &Term)| match term {
        Term::Meta(meta) if position >= fact.keys => {
            rule.metas[meta.index()].ty == fact.types[position]
                && occurrences.iter().filter(|m| *m == meta).count() == 1
        }
        _ => position < fact.keys && (fact.types[position] == Type::Expr || matches!(term, Term::Meta(_))),
    };
    let metas: Vec<MetaId> = occurrences.iter().copied().unique().collect();
    let place = |meta: MetaId| MetaId((FIRST_INPUT + metas.iter().take_while(|other| **other != meta).count()) as u32);
    let mut shape = KeptShape {
        types: metas.iter().map(|meta| rule.metas[meta.index()].ty).collect(),
        arguments: conclusion.arguments.iter().map(|term| renamed_term(term, &place)).collect(),
        tests: Vec::new(),
    };
    if !shape.is_general(fact) {
        let in_key = |meta: MetaId| conclusion.arguments[..fact.keys].iter().any(|term| term.contains(meta));
        parts.retain(|part| match part {
            Formula::Width(test) if part.direct_metas().into_iter().flatten().all(in_key) => {
                shape.tests.push(test.map(|width| renamed_width(*width, &place)));
                false
            }
            _ => true,
        });
    }
    let usable = conclusion.arguments.iter().enumerate().all(plain);
    (usable && (fact.storage == Storage::Tuples || shape.is_general(fact))).then_some(Keep {
        shape,
        metas,
        condition: Formula::And(parts),
    })
}

impl Compiled {
    /// Finds out whether a rule that concludes a fact can be run.
    pub(super) fn try_planning(&self, id: RuleId) -> Result<(), Unbound> {
        let rule = self.rule(id);
        let Some(conclusion) = rule.conclusion() else { return Ok(()) };
        if rule.is_one_point() {
            return self.plan_one_point(id, conclusion).map(drop);
        }
        Form::ALL.into_iter().try_for_each(|form| self.plan_conclusion(id, &rule.premise, conclusion, form).map(drop))
    }

    /// `None` where the rule never applies.
    fn plan_conclusion(
        &self,
        id: RuleId,
        premise: &Formula,
        atom: &FactAtom,
        form: Form,
    ) -> Result<Option<Plan>, Unbound> {
        let effect = match atom.at {
            At::Branch(_) if form != Form::If => return Ok(None),
            At::Out if form.is_return() => return Ok(None),
            At::Branch(true) => Effect::AddIfTrue,
            At::Branch(false) => Effect::AddIfFalse,
            At::In | At::Out | At::Point => Effect::Add,
        };
        let (rule, mut clause) = (self.rule(id), self.clause(Some(form), &[]));
        let mut slots = clause.admit(&rule.metas);
        let premise = clause.premise(rule, premise, &mut slots);
        if premise == Formula::Bool(false) {
            return Ok(None);
        }
        let goal = self.goal(atom, &slots, effect, true);
        // A metavariable that the conclusion lacks needs one witness, and not every value.
        let unused = |meta: &MetaId| !goal.arguments.iter().any(|(_, term)| term.contains(*meta));
        let premise = clause.exists(rule.free.iter().map(|meta| slots[meta.index()]).filter(unused).collect(), premise);
        self.planner(clause, &self.stored_only[id.index()])
            .plan(premise, FIRST_INPUT, &goal, self.missing(rule))
            .map(Some)
    }

    /// The plan that finds the instances of `shape` which none of `cases` keeps. `None` if there never are any.
    fn plan_kill(
        &self,
        fact: &CompiledFact,
        shape: &KeptShape,
        cases: &[&Case],
        form: Form,
    ) -> Result<Option<Plan>, Unbound> {
        let mut clause = self.clause(Some(form), &shape.types);
        let (mut conditions, mut stored_only) = (Vec::new(), Vec::new());
        for (case, keep) in cases.iter().filter_map(|case| Some((case, case.keep.as_ref()?))) {
            let mut slots = clause.admit(&case.rule.metas);
            let witnesses = case.rule.free.iter().map(|meta| slots[meta.index()]).collect();
            for (meta, slot) in keep.metas.iter().zip(FIRST_INPUT as u32..) {
                slots[meta.index()] = MetaId(slot);
            }
            let condition = clause.premise(case.rule, &keep.condition, &mut slots);
            conditions.push(clause.exists(witnesses, condition));
            stored_only.extend(&self.stored_only[case.id.index()]);
        }
        let stored = FactAtom { fact: fact.id, arguments: shape.arguments.clone(), at: At::Point };
        let goal = Goal {
            header: Header { fact: fact.id, effect: Effect::Kill, is_set: false },
            arguments: fact.types.iter().copied().zip(shape.arguments.clone()).collect(),
            witnesses: Vec::new(),
            allows_sets: true,
        };
        let missing = if fact.may { Missing::Never } else { Missing::HarmlessIfNegated };
        match all([Formula::Fact(stored), not(any(conditions))]) {
            Formula::Bool(false) => Ok(None),
            killed => self.planner(clause, &stored_only).plan(killed, FIRST_INPUT, &goal, missing).map(Some),
        }
    }

    /// For each form of statement, the plans to run. Also settles which keys each fact keeps.
    pub(super) fn compile_edges(&mut self, direction: Direction) -> Result<Vec<Vec<Plan>>, Diagnostic> {
        let rules = self.checked.rules().clone();
        let running: Vec<(RuleId, Rule)> = (self.running.iter().map(|id| (*id, self.rule(*id))))
            .filter(|(_, rule)| rule.direction == direction && !rule.is_one_point())
            .map(|(id, rule)| (id, rule.clone()))
            .collect();
        let mut cases = Vec::new();
        for (id, rule) in running.iter().map(|(id, rule)| (*id, rule)) {
            if let Some(conclusion) = rule.conclusion() {
                let premises =
                    if let Formula::Or(parts) = &rule.premise { parts } else { std::slice::from_ref(&rule.premise) };
                let keep = |premise| as_keep(self.fact(conclusion.fact), rule, premise, conclusion);
                cases.extend(premises.iter().map(|premise| Case {
                    id,
                    rule,
                    premise,
                    conclusion,
                    keep: keep(premise),
                }));
            }
        }
        let refuse =
            |rule: &Rule, unbound: Unbound| lints::unbound(&rules, rule, &unbound.0).unwrap_or_else(|error| error);
        let mut by_form = vec![Vec::new(); Form::ALL.len()];
        for id in self.active_facts(direction).map(|fact| fact.id).collect::<Vec<_>>() {
            let Some(shape) = self.choose_shape(id, &mut cases) else { continue };
            let keeping: Vec<&Case> =
                cases.iter().filter(|case| case.conclusion.fact == id && case.keep.is_some()).collect();
            for form in Form::ALL {
                let plan = self.plan_kill(self.fact(id), &shape, &keeping, form);
                by_form[form as usize].extend(plan.map_err(|unbound| refuse(keeping[0].rule, unbound))?);
            }
        }
        for (case, form) in cases.iter().filter(|case| case.keep.is_none()).cartesian_product(Form::ALL) {
            let plan = self.plan_conclusion(case.id, case.premise, case.conclusion, form);
            by_form[form as usize].extend(plan.map_err(|unbound| refuse(case.rule, unbound))?);
        }
        Ok(by_form)
    }

    /// Picks the shape of the instances that statements carry in place. Keep rules of another shape become ordinary
    /// rules. `None` if no plan is needed to find what is killed.
    fn choose_shape(&mut self, id: FactId, cases: &mut [Case]) -> Option<KeptShape> {
        let fact = self.fact(id);
        let shapes = cases.iter().filter(|case| case.conclusion.fact == id).filter_map(|case| case.keep.as_ref());
        let shape = match shapes.map(|keep| &keep.shape).min_by_key(|shape| !shape.is_general(fact)) {
            Some(shape) => shape.clone(),
            None if fact.storage == Storage::Tuples => return None,
            None => {
                let slots = FIRST_INPUT..FIRST_INPUT + fact.keys;
                KeptShape { types: fact.types.clone(), arguments: slots.map(slot).collect(), tests: Vec::new() }
            }
        };
        for case in cases.iter_mut().filter(|case| case.conclusion.fact == id) {
            case.keep.take_if(|keep| keep.shape != shape);
        }
        let has_rule = cases.iter().any(|case| case.conclusion.fact == id && case.keep.is_some());
        self.facts[id.index()].kept = if !has_rule {
            Kept::Nothing
        } else if shape.is_general(fact) {
            Kept::Any
        } else {
            let (metas, mut bound) = (self.clause(None, &shape.types).metas, FixedBitSet::new());
            let compiler = TermCompiler { model: self.model, metas: &metas };
            let key = fact.types.iter().zip(&shape.arguments).take(fact.keys);
            Kept::Matching {
                patterns: key.map(|(ty, term)| compiler.pattern(*ty, term, &mut bound)).collect(),
                tests: shape.tests.iter().map(|test| compiler.width_test(test)).collect(),
                slots: metas.len(),
            }
        };
        Some(shape)
    }
}
