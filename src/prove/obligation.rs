//! What must be proved of each claim. Every function here builds "the hypothesis holds, and yet the goal fails".
//!
//! s is any well-formed state, and s' the state after the statement. Soundness for whole programs follows by induction
//! over the run: forwards for facts about states and history, backwards for `unobserved` and the future.

use rustc_hash::FxHashSet;

use super::encode::{Encoder, Env, Ghosts, Scene, Sign, State, Statement, Step, Sym, Value};
use super::smt::Term;
use crate::rules::{
    Action, At, Claim, CombinerKind, Direction, Fact, FactAtom, FactId, Form, Formula, Meaning, MetaId, Rule, RuleSet,
    StmtPattern, Type, first_metas,
};

pub(super) struct Obligation<'r> {
    /// The claim applies: if this cannot hold for any form or model, the claim is vacuous.
    pub hypothesis: Term,
    /// The claim is wrong, given the hypothesis.
    pub failure: Term,
    pub env: Env<'r>,
    pub state: State,
    pub step: Option<Step>,
    /// For a backward rule, the cell in which t differs from s, and what it holds in t.
    pub change: Option<(Value, Value)>,
}

/// The cases into which the proof of a claim splits. `None` is a claim that concerns no statement.
pub(super) fn cases(rules: &RuleSet, claim: Claim) -> Vec<Option<Form>> {
    let forms = |keep: fn(Form) -> bool| Form::ALL.into_iter().filter(|form| keep(*form)).map(Some).collect();
    match claim {
        Claim::Combiner(..) => vec![None],
        Claim::Coverage(_) => forms(|_| true),
        Claim::Rule(id) => match rules.rule(id) {
            rule if rule.is_one_point() => vec![None],
            Rule { action: Action::Conclude(_), .. } => forms(|_| true),
            Rule { action: Action::Rewrite { .. }, premise, .. } if !premise.reads_statement() => vec![None],
            // `entry` is never replaced, and reads no expression.
            _ => forms(|form| form != Form::Entry),
        },
    }
}

pub(super) fn build<'r>(encoder: &mut Encoder<'r>, claim: Claim, form: Option<Form>) -> Obligation<'r> {
    let rules = encoder.rules;
    match claim {
        Claim::Combiner(fact, kind) => combiner(encoder, rules.fact(fact), kind),
        Claim::Coverage(fact) => coverage(encoder, fact, form),
        Claim::Rule(id) => {
            let rule = rules.rule(id);
            let mut obligation = premise(encoder, rule, form);
            if obligation.hypothesis != Term::FALSE {
                let (applies, failure) = match &rule.action {
                    Action::Conclude(conclusion) => match rules.fact(conclusion.fact).meaning {
                        Meaning::Unobserved(_) => unobserved(encoder, &mut obligation, conclusion),
                        _ => propagation(encoder, &obligation, conclusion),
                    },
                    Action::Transform(replacement) => transform(encoder, &obligation, replacement, rule.direction),
                    Action::Rewrite { from, to } => rewrite(encoder, &obligation, from, to),
                };
                (obligation.hypothesis, obligation.failure) = (obligation.hypothesis & applies, failure);
            }
            obligation
        }
    }
}

impl<'r> Obligation<'r> {
    /// Any values for `free`, any state s, and no statement yet.
    fn start(encoder: &mut Encoder<'r>, mut env: Env<'r>, free: &[MetaId], form: Option<Form>) -> Obligation<'r> {
        let hypothesis = give_widths(encoder, &mut env, free) & give_values(encoder, &mut env, free);
        let state = State::unknown("s", form == Some(Form::Entry));
        Obligation { hypothesis, failure: Term::FALSE, env, state, step: None, change: None }
    }

    fn run(&mut self, encoder: &mut Encoder<'r>, (statement, valid): (Statement, Term)) {
        self.hypothesis = self.hypothesis & valid;
        self.step = Some(encoder.step(&statement, &self.state));
    }

    fn scene(&self) -> Scene<'_> {
        Scene { step: self.step.as_ref(), ..Scene::at(&self.state) }
    }

    /// The statement is not stuck.
    pub fn executes(&self) -> Term {
        self.step.as_ref().map_or(Term::TRUE, |step| step.executes & step.choice)
    }

    /// The run gets to where a conclusion `at` is drawn, and the scene there.
    fn reaches(&self, at: At) -> (Term, Scene<'_>) {
        let Some(step) = &self.step else { return (Term::TRUE, self.scene()) };
        match at {
            At::Point | At::In => (self.executes() & !step.blocks, Scene::before(step, Ghosts::Derived)),
            At::Out => (step.choice & step.continues(), Scene::after(step, Ghosts::Derived)),
            At::Branch(side) => (step.continues() & step.takes(side), Scene::after(step, Ghosts::Derived)),
        }
    }
}

/// Gives each of the claim's own metavariables that represents a class of widths the instance's width for it. A class
/// that the instance leaves open, and that no width variable names, has some width of programs.
fn give_widths(encoder: &mut Encoder<'_>, env: &mut Env<'_>, free: &[MetaId]) -> Term {
    let mut valid = Term::TRUE;
    for meta in free.iter().copied() {
        let own = &env.metas[meta.index()];
        if own.width.is_none() && (own.ty.has_width() || own.ty == Type::Width) {
            let (width, is_open) = encoder.instance_width(meta);
            valid = valid & if is_open { encoder.is_in_range(width, &own.range) } else { Term::TRUE };
            env.set(meta, Sym::Width(width));
        }
    }
    valid
}

/// Binds each of `metas` to a new unknown, and gives the condition that they have their types.
fn give_values(encoder: &mut Encoder<'_>, env: &mut Env<'_>, metas: &[MetaId]) -> Term {
    let mut valid = Term::TRUE;
    for meta in metas {
        let (value, has_type) = encoder.unknown_for(*meta, env, None);
        env.set(*meta, value);
        valid = valid & has_type;
    }
    valid
}

/// The premise holds in s, at a statement of this form.
fn premise<'r>(encoder: &mut Encoder<'r>, rule: &'r Rule, form: Option<Form>) -> Obligation<'r> {
    let mut obligation = Obligation::start(encoder, Env::new(&rule.metas), &rule.free, form);
    substitute_equations(encoder, rule, &mut obligation);
    if let Some(form) = form {
        // Where the premise demands a pattern, the statement is an instance of it, and is built as one.
        let statement = match rule.premise.required_pattern().filter(|pattern| pattern.form == form && !form.is_call())
        {
            Some(pattern) => {
                let is_wildcard =
                    |meta: &MetaId| !rule.free.contains(meta) && Formula::Stmt(pattern.clone()).contains(*meta);
                let (mut env, mut wildcards) = (obligation.env.clone(), first_metas(rule.metas.len()));
                wildcards.retain(is_wildcard);
                let is_typed = give_values(encoder, &mut env, &wildcards);
                let (statement, admissible) = encoder.statement(pattern, &env);
                (statement, admissible & is_typed)
            }
            None => encoder.any_statement(form),
        };
        obligation.run(encoder, statement);
    }
    obligation.hypothesis =
        obligation.hypothesis & encoder.formula(&rule.premise, &obligation.env, &obligation.scene(), Sign::Asserted);
    obligation
}

/// Where the premise demands `C == t` of an integer C, and t speaks only of integers that this leaves alone or has dealt
/// with, C becomes the number of t. The tactics then see whole terms. The equation stays in the premise, where it still
/// says that t is defined, and has the width of C.
fn substitute_equations<'r>(encoder: &mut Encoder<'r>, rule: &'r Rule, obligation: &mut Obligation<'r>) {
    let is_integer = |meta: &MetaId| rule.metas[meta.index()].ty == Type::Int && rule.free.contains(meta);
    // Those that an earlier equation has used or given, which must keep their meaning.
    let mut settled = FxHashSet::default();
    for (meta, term) in rule.premise.equations() {
        let used = term.metas();
        if is_integer(&meta) && used.iter().all(is_integer) && !used.contains(&meta) && settled.insert(meta) {
            settled.extend(used);
            let (env, state) = (&mut obligation.env, &obligation.state);
            if let Some(Sym::Int { width, .. }) = env.values[meta.index()] {
                let value = encoder.value(term, env, state);
                env.set(meta, Sym::Int { number: encoder.at_width(value, width).number, width });
            }
        }
    }
}

/// premise ∧ the run gets to the conclusion's edge ⇒ the conclusion's meaning holds there
fn propagation(encoder: &mut Encoder<'_>, obligation: &Obligation<'_>, conclusion: &FactAtom) -> (Term, Term) {
    let fact = encoder.rules.fact(conclusion.fact);
    let (arguments, drawn) =
        encoder.arguments(fact.parameters(), &conclusion.arguments, &obligation.env, &obligation.scene());
    let (reached, there) = obligation.reaches(conclusion.at);
    (drawn & reached, !encoder.meaning(fact, &arguments, &there, Sign::Denied))
}

/// the meaning holds on the far side of the step ⇒ some rule concludes the fact on that edge
fn coverage<'r>(encoder: &mut Encoder<'r>, id: FactId, form: Option<Form>) -> Obligation<'r> {
    let rules = encoder.rules;
    let fact = rules.fact(id);
    let mut obligation = Obligation::start(encoder, Env::new(&fact.metas), &first_metas(fact.arity), form);
    if let Some(form) = form {
        let statement = encoder.any_statement(form);
        obligation.run(encoder, statement);
    }
    let arguments: Vec<Sym> = obligation.env.values.iter().flatten().cloned().collect();
    let (reached, there) = obligation.reaches(if fact.direction() == Direction::Forward { At::Out } else { At::In });
    let hypothesis = obligation.hypothesis & reached & encoder.meaning(fact, &arguments, &there, Sign::Asserted);
    let mut concluded = Term::FALSE;
    for way in rules.ways_to_conclude(id) {
        let mut env = Env::new(&way.metas);
        way.parameters.iter().zip(&arguments).for_each(|(parameter, argument)| env.set(*parameter, argument.clone()));
        let on_edge = match (way.at, &obligation.step) {
            (At::Branch(side), Some(step)) => step.takes(side),
            _ => Term::TRUE,
        };
        concluded = concluded | on_edge & encoder.formula(&way.condition, &env, &obligation.scene(), Sign::Denied);
    }
    Obligation { hypothesis, failure: !concluded, ..obligation }
}

/// join, widen: either operand's meaning ⇒ the result's. meet: both operands' meanings ⇒ the result's.
fn combiner<'r>(encoder: &mut Encoder<'r>, fact: &'r Fact, kind: CombinerKind) -> Obligation<'r> {
    let named = 2 * fact.arity - fact.keys;
    let obligation = Obligation::start(encoder, Env::new(&fact.metas), &first_metas(named), None);
    let all: Vec<Sym> = obligation.env.values.iter().flatten().cloned().collect();
    let with_keys = |values: &[Sym]| [&all[..fact.keys], values].concat();
    let scene = obligation.scene();
    let results = fact.combiner(kind).map_or(&[][..], |combiner| &combiner.results);
    let (result, defined) = encoder.arguments(&fact.metas[fact.keys..], results, &obligation.env, &scene);
    let first = encoder.meaning(fact, &all[..fact.arity], &scene, Sign::Asserted);
    let second = encoder.meaning(fact, &with_keys(&all[fact.arity..]), &scene, Sign::Asserted);
    let operands = if kind == CombinerKind::Meet { first & second } else { first | second };
    let failure = !encoder.meaning(fact, &with_keys(&result), &scene, Sign::Denied);
    Obligation { hypothesis: obligation.hypothesis & operands & defined, failure, ..obligation }
}

/// premise ∧ the left side has a value in s ⇒ the right side has the same value
fn rewrite(
    encoder: &mut Encoder<'_>,
    obligation: &Obligation<'_>,
    from: &crate::rules::Term,
    to: &crate::rules::Term,
) -> (Term, Term) {
    let (from, to) = (encoder.syntax(from, &obligation.env), encoder.syntax(to, &obligation.env));
    let (old, new) = (encoder.evaluate(&from, &obligation.state), encoder.evaluate(&to, &obligation.state));
    (encoder.is_admissible(&from) & encoder.is_admissible(&to) & old.is_defined(), !old.equals(new))
}

/// premise ∧ the statement steps from s to s' ⇒ the new one steps from s on the same edge with the same effects, to
/// s' itself for a forward transform, and to s' up to covered cells for a backward one
fn transform(
    encoder: &mut Encoder<'_>,
    obligation: &Obligation<'_>,
    replacement: &StmtPattern,
    direction: Direction,
) -> (Term, Term) {
    let Some(step) = &obligation.step else { return (Term::TRUE, Term::TRUE) };
    let (mut statement, admissible) = encoder.statement(replacement, &obligation.env);
    if statement.form.is_call() {
        if !step.statement.form.is_call() {
            // There is no call to keep, so there is no replacement.
            return (Term::FALSE, Term::TRUE);
        }
        statement.operands = step.statement.operands.clone();
    }
    let other = encoder.step(&statement, &obligation.state);
    let excusable: Vec<Value> =
        [step.written, other.written].into_iter().flatten().filter(|_| direction == Direction::Backward).collect();
    (obligation.executes() & admissible, !step.is_mimicked_by(&other) | ends_apart(encoder, step, &other, &excusable))
}

/// premise ∧ t differs from s only in the conclusion's cell ⇒ t steps too, on the same edge with the same effects, to
/// s' up to covered cells. With no statement: the cell is covered.
fn unobserved(encoder: &mut Encoder<'_>, obligation: &mut Obligation<'_>, conclusion: &FactAtom) -> (Term, Term) {
    let parameters = encoder.rules.fact(conclusion.fact).parameters();
    let (arguments, drawn) = encoder.arguments(parameters, &conclusion.arguments, &obligation.env, &obligation.scene());
    let state = obligation.state.clone();
    let cell = encoder.unobserved_pointer(conclusion.fact, &arguments, &state);
    let changed = encoder.unknown_value("changed", &[], encoder.cell_width("changed", cell), &state);
    obligation.change = Some((cell, changed));
    let differs = encoder.is_accessible(&state, cell) & !encoder.load(&state, cell).agrees(changed);
    let Some(step) = &obligation.step else { return (drawn, differs & !encoder.is_covered(cell, &state, None)) };
    let other = encoder.step(&step.statement, &state.with_write(cell, changed));
    // Only a callee that cannot reach the cell is sure to do the same.
    let callee_may_see = Term::bool(step.statement.form.is_call()) & encoder.is_shared(cell);
    let excusable: Vec<Value> = std::iter::once(cell).chain(step.written).collect();
    let noticed = callee_may_see | !step.is_mimicked_by(&other) | ends_apart(encoder, step, &other, &excusable);
    (drawn & obligation.executes(), differs & noticed)
}

/// The two steps go on, and the state after `step` cannot be made into that after `other` by changing `excusable`
/// cells one at a time, each covered by an `@out` fact *in the state in which it is changed*. That keeps cells that
/// are covered together from moving each other.
fn ends_apart(encoder: &mut Encoder<'_>, step: &Step, other: &Step, excusable: &[Value]) -> Term {
    let some_cell = encoder.any_cell("differs");
    let elsewhere = Term::all(excusable.iter().map(|cell| !cell.equals(some_cell)));
    let differs_elsewhere =
        elsewhere & !encoder.load(&step.after, some_cell).agrees(encoder.load(&other.after, some_cell));
    let mut mends = |order: Vec<&Value>| {
        let mut state = step.after.clone();
        Term::all(order.into_iter().map(|cell| {
            let wanted = encoder.load(&other.after, *cell);
            let excused = encoder.load(&state, *cell).agrees(wanted) | encoder.is_covered(*cell, &state, Some(step));
            state = state.with_write(*cell, wanted);
            excused
        }))
    };
    let mendable = mends(excusable.iter().collect()) | mends(excusable.iter().rev().collect());
    !step.blocks & (differs_elsewhere | !mendable)
}

/// A must fact's meaning on the near side of a call boundary ⇒ its meaning on the far side, for arguments with the
/// same widths and values; for a may fact, the converse. Going in, memory is the same. Coming back, nothing is assumed of it.
/// `None` where the meaning belongs to one procedure: it has ghosts, nodes, or a quantifier.
pub(super) fn travel(encoder: &mut Encoder<'_>, fact: &Fact, inward: bool) -> Option<Term> {
    let Meaning::State(meaning) = &fact.meaning else { return None };
    let is_quantified = meaning.any(&|part| matches!(part, Formula::Exists(..)));
    if is_quantified
        || !meaning.ghosts().is_empty()
        || fact.parameters().iter().any(|parameter| parameter.ty == Type::Node)
    {
        return None;
    }
    let near = State::unknown("s", false);
    let far = if inward { near.clone() } else { State::unknown("t", false) };
    let (mut env, parameters) = (Env::new(&fact.metas), first_metas(fact.arity));
    let mut related = give_widths(encoder, &mut env, &parameters) & give_values(encoder, &mut env, &parameters);
    let (mut original, mut renamed) = (Vec::new(), Vec::new());
    for (parameter, argument) in fact.parameters().iter().zip(env.values.into_iter().flatten()) {
        let (copy, copy_valid) = if matches!(parameter.ty, Type::Var | Type::Expr) {
            encoder.unknown(parameter, argument.width(), None)
        } else {
            (argument.clone(), Term::TRUE)
        };
        let same_value = match (&argument, &copy) {
            (Sym::Var { name: old, .. }, Sym::Var { name: new, .. }) => {
                encoder.variable(&near, *old).equals(encoder.variable(&far, *new))
            }
            (Sym::Expr(old), Sym::Expr(new)) => encoder.evaluate(old, &near).agrees(encoder.evaluate(new, &far)),
            _ => Term::TRUE,
        };
        related = related & copy_valid & same_value;
        original.push(argument);
        renamed.push(copy);
    }
    let here = encoder.meaning(fact, &original, &Scene::at(&near), Sign::Either);
    let there = encoder.meaning(fact, &renamed, &Scene::at(&far), Sign::Either);
    Some(related & if fact.may { there & !here } else { here & !there })
}
