//! Tests the obligation of one claim at one moment of a run, for given values of its metavariables.

use itertools::Itertools;

use super::assumed::{Assumed, Listed};
use super::stepping::{Stepped, alterations};
use crate::fuzz::generate::{Sampler, combiner_operands};
use crate::fuzz::trace::Moment;
use crate::il::{BinaryOp, Edge, Stmt};
use crate::interp::Pointer;
use crate::rules::{
    Action, Arg, At, Bindings, Claim, CombinerKind, Direction, Evaluator, FactAtom, FactId, FactInstance, Formula,
    Meaning, MetaId, Rule, StmtPattern, Term, Type, WidthRange, WidthTerm, WidthTest, class_of,
};

/// A premise with more cases than this is taken to hold.
const MAX_CASES: usize = 256;

/// What a claim's metavariables stand for, and the facts that are taken to be present.
#[derive(Clone, Debug)]
pub(in crate::fuzz) struct Witness {
    pub claim: Claim,
    pub values: Vec<Option<Arg>>,
    pub listed: Listed,
}

pub(in crate::fuzz) enum Ruling {
    /// The premise is false, or nothing is concluded.
    Idle,
    Upheld,
    /// With what went wrong.
    Broken(String),
}

impl Ruling {
    fn of(breach: Option<String>) -> Ruling {
        breach.map_or(Ruling::Upheld, Ruling::Broken)
    }
}

/// The moments at which a claim's premise and its conclusion speak. `None` where the step owes nothing.
pub(super) fn sides(claim: Claim, moment: Moment<'_>) -> Option<(Moment<'_>, Moment<'_>)> {
    let rules = moment.trace.rules;
    let after = moment.next().map(|(_, after)| after);
    let (fact, one_point) = match claim {
        Claim::Coverage(fact) => (rules.fact(fact), false),
        Claim::Combiner(fact, _) => (rules.fact(fact), true),
        Claim::Rule(id) => match rules.rule(id).conclusion() {
            Some(atom) => (rules.fact(atom.fact), atom.at == At::Point),
            None if *moment.stmt() == Stmt::Entry => return None,
            None if rules.rule(id).direction == Direction::Forward => return Some((moment, moment)),
            None => return Some((after.unwrap_or(moment), moment)),
        },
    };
    match fact.meaning {
        Meaning::Future(_) if !moment.returns() => None,
        // Nothing reads the facts before `entry`.
        _ if *moment.stmt() == Stmt::Entry && (one_point || fact.direction() == Direction::Backward) => None,
        _ if one_point => Some((moment, moment)),
        // A sound rule concludes unreachability only where the run does not go on.
        Meaning::State(_) if fact.marks_unreachable() => Some((moment, after.unwrap_or(moment))),
        Meaning::State(_) => Some((moment, after?)),
        Meaning::Future(_) | Meaning::Unobserved(_) => Some((after.unwrap_or(moment), moment)),
    }
}

/// Whether the claim is made for the widths that the witness has. A width variable ranges over those that it lists, and
/// a width that nothing names over those of programs.
fn has_claimed_widths(moment: Moment<'_>, witness: &Witness) -> bool {
    let (rules, site) = (moment.trace.rules, moment.site());
    let (metas, typing) = match witness.claim {
        Claim::Rule(id) => (&rules.rule(id).metas, &rules.rule(id).typing),
        Claim::Coverage(id) | Claim::Combiner(id, _) => (&rules.fact(id).metas, &rules.fact(id).typing),
    };
    let is_named = |class: WidthTerm| {
        !matches!(class, WidthTerm::Of(_))
            || typing.iter().any(|test| matches!(test, WidthTest::Among(width, WidthRange::Listed(_)) if class_of(metas, *width) == class))
    };
    (0..).map(MetaId).zip(&witness.values).all(|(meta, value)| match value {
        Some(Arg::Width(width)) => metas[meta.index()].range.contains(site.program.model, *width),
        _ => (value.as_ref().and_then(|value| value.width(site.procedure)))
            .is_none_or(|width| width.is_in_programs() || is_named(class_of(metas, WidthTerm::Of(meta)))),
    })
}

pub(in crate::fuzz) fn judge(moment: Moment<'_>, witness: &Witness, sampler: &mut Sampler) -> Ruling {
    let Some((near, far)) = sides(witness.claim, moment).filter(|_| has_claimed_widths(moment, witness)) else {
        return Ruling::Idle;
    };
    let exit = match (moment.next(), moment.stmt()) {
        (Some((edge, _)), _) => Some(edge),
        (None, Stmt::Return(_)) => None,
        (None, _) => Some(Edge::Next),
    };
    let assumed = Assumed::new(&witness.listed, near.evaluator(), exit, *moment.stmt() == Stmt::Entry);
    let premises = Evaluator { facts: Some(&assumed), ..Evaluator::new(moment.trace.rules, moment.site()) };
    let trial = Trial { moment, far, assumed: &assumed, premises, values: &witness.values };
    let ruling = match witness.claim {
        Claim::Rule(id) => trial.rule(moment.trace.rules.rule(id), sampler),
        Claim::Coverage(fact) => trial.coverage(fact),
        Claim::Combiner(fact, kind) => trial.combiner(fact, kind),
    };
    match ruling {
        Some(Ruling::Broken(_)) if assumed.incomplete.get() => Ruling::Idle,
        ruling => ruling.unwrap_or(Ruling::Idle),
    }
}

/// Each method gives `None` where the claim says nothing.
struct Trial<'a> {
    moment: Moment<'a>,
    /// Where the conclusion speaks.
    far: Moment<'a>,
    assumed: &'a Assumed<'a>,
    premises: Evaluator<'a>,
    values: &'a [Option<Arg>],
}

impl Trial<'_> {
    fn show(&self, instance: &FactInstance) -> String {
        let site = self.moment.site();
        format!("`{}`", instance.show(self.premises.rules, site.program, site.procedure))
    }

    fn rule(&self, rule: &Rule, sampler: &mut Sampler) -> Option<Ruling> {
        let mut bindings = Bindings { metas: &rule.metas, values: self.values.to_vec() };
        self.premises.holds(&rule.premise, &mut bindings).then_some(())?;
        match &rule.action {
            Action::Rewrite { from, to } => self.rewrite([from, to], &mut bindings),
            Action::Transform(pattern) => self.transform(rule.direction, pattern, &bindings),
            Action::Conclude(atom) => {
                let (instance, fact) = (self.premises.instance(atom, &bindings)?, self.premises.rules.fact(atom.fact));
                let goes_on = atom.at == At::Point || self.moment.next().is_some();
                match fact.meaning {
                    _ if fact.marks_unreachable() && !(goes_on && self.assumed.is_passed(atom.at)) => {
                        Some(Ruling::Upheld)
                    }
                    _ if !self.assumed.is_passed(atom.at) => None,
                    // It is the rules of a may-fact together that owe something.
                    _ if fact.may => Some(Ruling::Upheld),
                    Meaning::Unobserved(_) if atom.at != At::Point => self.unobserved(&instance, sampler),
                    _ => Some(self.follows(&instance)),
                }
            }
        }
    }

    /// Whether a conclusion is true. At one point, a cell is unobserved only if a premise says so.
    fn follows(&self, conclusion: &FactInstance) -> Ruling {
        let state = self.far.evaluator();
        if let Some(cell) = state.unobserved_cell(conclusion) {
            let is_covered =
                self.assumed.on_the_way().any(|premise| state.unobserved_cell(premise).as_ref() == Some(&cell));
            let name = self.far.show_cell(&cell);
            return Ruling::of(
                (!is_covered).then(|| format!("{} speaks of `{name}`, and no premise does", self.show(conclusion))),
            );
        }
        let when = if self.far.index == self.moment.index { "" } else { " afterwards" };
        Ruling::of((!state.means(conclusion)).then(|| format!("{} is false{when}", self.show(conclusion))))
    }

    fn rewrite(&self, [from, to]: [&Term; 2], bindings: &mut Bindings<'_>) -> Option<Ruling> {
        let (site, scope) = (self.moment.site(), self.moment.scope());
        let (old, new) = (site.syntax(from, bindings)?, site.syntax(to, bindings)?);
        self.premises.holds(&Formula::Occurs(from.clone()), bindings).then_some(())?;
        let value = scope.eval(&old).ok()?;
        let result = match scope.eval(&new) {
            Ok(same) if same == value => return Some(Ruling::Upheld),
            Ok(other) => format!("is {}", self.moment.show_value(Some(&other))),
            Err(cause) => format!("is stuck, because {cause}"),
        };
        let [old, new] = [old, new].map(|expr| site.procedure.show_expr(&expr));
        Some(Ruling::Broken(format!("`{old}` is {}, but `{new}` {result}", self.moment.show_value(Some(&value)))))
    }

    /// The cells that the facts after the statement call unobserved.
    fn covered(&self) -> Vec<Pointer> {
        let Some((_, after)) = self.moment.next() else { return Vec::new() };
        self.assumed.on_the_way().filter_map(|instance| after.evaluator().unobserved_cell(instance)).collect()
    }

    fn transform(&self, direction: Direction, pattern: &StmtPattern, bindings: &Bindings<'_>) -> Option<Ruling> {
        let site = self.moment.site();
        let replacement = site.replacement(pattern, bindings)?;
        let original = Stepped::original(self.moment)?;
        let covered = if direction == Direction::Backward { self.covered() } else { Vec::new() };
        let difference = original.difference(&Stepped::replaced(self.moment, &replacement), &covered, self.moment);
        Some(Ruling::of(
            difference
                .map(|difference| format!("`{}` {difference}", site.program.show_stmt(site.procedure, &replacement))),
        ))
    }

    fn unobserved(&self, instance: &FactInstance, sampler: &mut Sampler) -> Option<Ruling> {
        let cell = self.moment.evaluator().unobserved_cell(instance)?;
        let (original, covered) = (Stepped::original(self.moment)?, self.covered());
        Some(Ruling::of(alterations(self.moment, &cell, sampler).into_iter().find_map(|value| {
            let difference =
                original.difference(&Stepped::altered(self.moment, &cell, value.clone()), &covered, self.moment)?;
            let (name, value) = (self.moment.show_cell(&cell), self.moment.show_contents(&cell, value.as_ref()));
            Some(format!("{} is false: if `{name}` is {value}, the statement {difference}", self.show(instance)))
        })))
    }

    fn combiner(&self, id: FactId, kind: CombinerKind) -> Option<Ruling> {
        let (fact, state) = (self.premises.rules.fact(id), self.moment.evaluator());
        let bindings = Bindings { metas: &fact.metas, values: self.values.to_vec() };
        let instance =
            |arguments: Vec<Term>| self.premises.instance(&FactAtom { fact: id, arguments, at: At::Point }, &bindings);
        let [first, second] = combiner_operands(fact);
        let combined = instance([&first[..fact.keys], &fact.combiner(kind)?.results].concat())?;
        let operands = [instance(first)?, instance(second)?];
        let holding = operands.iter().filter(|operand| state.means(operand)).count();
        let [first, second] = operands.each_ref().map(|operand| move || self.show(operand));
        let breach = || {
            format!("{} is false, yet it is the {} of {} and {}", self.show(&combined), kind.name(), first(), second())
        };
        (holding >= if kind == CombinerKind::Meet { 2 } else { 1 })
            .then(|| Ruling::of((!state.means(&combined)).then(breach)))
    }

    fn coverage(&self, id: FactId) -> Option<Ruling> {
        let arguments = self.values.iter().take(self.premises.rules.fact(id).arity).cloned().collect::<Option<_>>()?;
        let instance = FactInstance { fact: id, arguments };
        self.far.evaluator().means(&instance).then_some(())?;
        Some(Ruling::of(
            (!self.is_concluded(&instance))
                .then(|| format!("no rule concludes {}, whose meaning holds", self.show(&instance))),
        ))
    }

    /// Whether a rule draws `instance` on the far side. A one-point rule that reads facts does not count, because
    /// those could be the very facts whose coverage is in question.
    fn is_concluded(&self, instance: &FactInstance) -> bool {
        let evaluator = self.premises;
        let counts = |(rule, atom): &(&Rule, &FactAtom)| {
            self.assumed.is_passed(atom.at) && (!rule.is_one_point() || rule.premise.facts().is_empty())
        };
        evaluator.rules.rules_for(instance.fact).filter(counts).any(|(rule, atom)| {
            let mut bindings = Bindings::new(&rule.metas, &[]);
            let mut pairs = atom.arguments.iter().zip(&instance.arguments);
            if !pairs.all(|(term, value)| evaluator.matches_argument(term, value, &mut bindings)) {
                return false;
            }
            // A search finds such a metavariable only in the atoms of its own case, and must not try in the others.
            let is_open = |meta: &MetaId| bindings.get(*meta).is_none() && is_infinite(rule, *meta);
            let open: Vec<MetaId> = rule.free.iter().copied().filter(is_open).collect();
            let concludes = |case: &Formula| {
                let is_wanted = |meta: &MetaId| {
                    !open.contains(meta)
                        || case.contains(*meta)
                        || atom.arguments.iter().any(|term| term.contains(*meta))
                };
                let wanted: Vec<MetaId> = rule.free.iter().copied().filter(is_wanted).collect();
                let solutions = evaluator.solutions(&wanted, case, &bindings);
                solutions.iter().any(|solution| evaluator.instance(atom, solution).as_ref() == Some(instance))
            };
            let cases = cases(&rule.premise, &open);
            cases.len() > MAX_CASES || cases.iter().any(concludes) || open.iter().any(|meta| is_loose(rule, *meta))
        })
    }
}

/// Formulas whose disjunction is `formula`, and in which no disjunction has one of `metas`. It stops past `MAX_CASES`.
fn cases(formula: &Formula, metas: &[MetaId]) -> Vec<Formula> {
    let each = formula.children().iter().map(|part| cases(part, metas));
    match formula {
        _ if !metas.iter().any(|meta| formula.contains(*meta)) => vec![formula.clone()],
        Formula::Or(_) => each.flatten().take(MAX_CASES + 1).collect(),
        Formula::And(_) => each.multi_cartesian_product().take(MAX_CASES + 1).map(Formula::And).collect(),
        Formula::Exists(bound, _) => each.flatten().map(|case| Formula::exists(bound.clone(), case)).collect(),
        _ => vec![formula.clone()],
    }
}

fn is_infinite(rule: &Rule, meta: MetaId) -> bool {
    matches!(rule.metas[meta.index()].ty, Type::Int | Type::Expr)
}

/// Whether nothing in the premise narrows a metavariable down to values that a search can try.
fn is_loose(rule: &Rule, meta: MetaId) -> bool {
    let binds = |part: &Formula| match part {
        Formula::Stmt(_) | Formula::Occurs(_) | Formula::Same(..) | Formula::Fact(_) => part.contains(meta),
        Formula::Holds(Term::Binary(BinaryOp::Eq, sides)) => sides.contains(&Term::Meta(meta)),
        _ => false,
    };
    !rule.premise.any(&binds)
}
