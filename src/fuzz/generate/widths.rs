//! Chooses a width for each metavariable of a plan, so that the terms which it needs are well typed.
//!
//! For `trunc<N>(P + Q)`, the tests are that P and Q have one width, and that N is below it. Metavariables that must have
//! one width form a class, and each class then draws a width that passes the other tests. Like the rest of a plan, this
//! only steers: if the tests cannot all pass, the evaluator finds the premise false.

use petgraph::unionfind::UnionFind;

use super::Sampler;
use super::sampler::WidthPolicy;
use crate::il::Width;
use crate::rules::{FactAtom, Form, Formula, Meta, MetaId, RuleSet, Term, Type, WidthRange, WidthTerm, WidthTest};

/// How often all the classes draw again, when one of them is left with no width.
const ATTEMPTS: usize = 12;

/// The width of a well-typed term.
pub(in crate::fuzz) fn width_of(term: &Term, metas: &[Meta]) -> WidthTerm {
    match term {
        Term::Meta(meta) if metas[meta.index()].ty.has_width() => WidthTerm::Of(*meta),
        Term::Unary(..) | Term::Binary(..) | Term::Apply(..) => width_of(&term.children()[0], metas),
        Term::Conditional(parts) => width_of(&parts[1], metas),
        _ => term.own_width().unwrap_or(WidthTerm::Default),
    }
}

/// `part` of an operator's body or requirement, for one use of that operator. With `add_nsw(A, 1)` as the use, `a + b`
/// becomes `A + 1`.
pub(in crate::fuzz) fn at_use(part: &Term, application: &Term, metas: &[Meta]) -> Term {
    if let Term::Meta(parameter) = part {
        return application.children()[parameter.index()].clone();
    }
    let mut changed = part.clone();
    if let Some(width) = changed.own_width_mut() {
        *width = width_at_use(*width, application.children(), width_of(application, metas), metas);
    }
    changed.children_mut().iter_mut().for_each(|child| *child = at_use(child, application, metas));
    changed
}

/// A width of a fact or an operator, in terms of its arguments. An operator's result comes after its parameters.
fn width_at_use(width: WidthTerm, arguments: &[Term], result: WidthTerm, metas: &[Meta]) -> WidthTerm {
    width.meta().map_or(width, |meta| arguments.get(meta.index()).map_or(result, |argument| width_of(argument, metas)))
}

/// Tests of the widths of some metavariables. Where two of them contradict each other, the earlier one wins.
#[derive(Clone)]
pub(super) struct Constraints<'m> {
    metas: &'m [Meta],
    passing: Vec<WidthTest>,
    failing: Vec<WidthTest>,
}

impl<'m> Constraints<'m> {
    pub fn new(metas: &'m [Meta], typing: &[WidthTest]) -> Constraints<'m> {
        Constraints { metas, passing: typing.to_vec(), failing: Vec::new() }
    }

    pub fn require(&mut self, term: &Term, width: WidthTerm) {
        self.passing.push(WidthTest::Same([width_of(term, self.metas), width]));
    }

    pub fn tie(&mut self, first: &Term, second: &Term) {
        self.require(first, width_of(second, self.metas));
    }

    pub fn fix(&mut self, meta: MetaId, width: Width) {
        self.passing.push(WidthTest::Same([WidthTerm::Of(meta), WidthTerm::Bits(width)]));
    }

    /// Adds what an atom needs to have this truth value. A comparison should be false by its values, not by being stuck.
    pub fn add_goal(&mut self, formula: &Formula, truth: bool) {
        match (formula, truth) {
            (Formula::Width(test), true) => self.passing.push(test.clone()),
            (Formula::Width(test), false) => self.failing.push(test.clone()),
            (Formula::IsPointer(term), true) => self.require(term, WidthTerm::Default),
            (Formula::Same(_, [left, right]), true) => self.tie(left, right),
            (Formula::Stmt(pattern), true) => {
                let target = pattern.target.map(Term::Meta);
                if matches!(pattern.form, Form::Assign | Form::New) {
                    target.iter().for_each(|target| self.tie(target, &pattern.operands[0]));
                }
                if matches!(pattern.form, Form::Store | Form::Free | Form::New) {
                    self.require(&pattern.operands[0], WidthTerm::Default);
                }
            }
            _ => {}
        }
        if truth || matches!(formula, Formula::Holds(_) | Formula::Defined(_)) {
            formula.terms().iter().for_each(|term| self.add_term(term));
        }
    }

    pub fn add_fact(&mut self, rules: &RuleSet, atom: &FactAtom) {
        self.add_typing(&rules.fact(atom.fact).typing, &atom.arguments, WidthTerm::Default);
        atom.arguments.iter().for_each(|term| self.add_term(term));
    }

    fn add_typing(&mut self, typing: &[WidthTest], arguments: &[Term], result: WidthTerm) {
        let applied = |test: &WidthTest| test.map(|width| width_at_use(*width, arguments, result, self.metas));
        self.passing.extend(typing.iter().map(applied));
    }

    fn add_term(&mut self, term: &Term) {
        let (own, parts) = (width_of(term, self.metas), term.children());
        match term {
            Term::Literal(value, _) => self.passing.push(WidthTest::AtLeast(own, value.bits_needed())),
            Term::Load(..) | Term::Offset(_) => parts.iter().for_each(|part| self.require(part, WidthTerm::Default)),
            Term::Cast(cast, _, operand) => {
                self.passing.push(WidthTest::Narrower(cast.ordered(width_of(operand, self.metas), own).into()));
            }
            Term::Defined(operator, ..) => self.add_typing(&operator.typing, parts, own),
            Term::Binary(..) | Term::Apply(..) | Term::Conditional(_) => {
                parts[1..].iter().for_each(|part| self.require(part, own));
            }
            Term::Limit(..) | Term::Meta(_) | Term::AddressOf(_) | Term::Unary(..) | Term::Here | Term::Ghost(_) => {}
        }
        parts.iter().for_each(|part| self.add_term(part));
    }

    /// A width for each metavariable. `available` are the widths of the procedure's variables, which are preferred.
    pub fn draw(&self, available: &[Width], sampler: &mut Sampler) -> Vec<Width> {
        let (labels, fixed) = self.classes();
        let mut widths = fixed.clone();
        for attempt in 0..ATTEMPTS {
            widths.clone_from(&fixed);
            let preferred = if attempt < ATTEMPTS / 2 { available } else { &[] };
            let draw_class = |class: &usize| {
                if widths[*class].is_none() {
                    widths[*class] = self.draw_class(*class, &labels, &widths, preferred, sampler);
                }
                widths[*class].is_some()
            };
            if labels.iter().all(draw_class) {
                break;
            }
        }
        labels.iter().map(|class| widths[*class].unwrap_or(Width::DEFAULT)).collect()
    }

    /// The class of each metavariable, and the width of each class that is equal to a constant.
    fn classes(&self) -> (Vec<usize>, Vec<Option<Width>>) {
        let (mut classes, mut fixed) = (UnionFind::new(self.metas.len()), vec![None; self.metas.len()]);
        for test in &self.passing {
            let WidthTest::Same(pair) = test else { continue };
            let members = pair.map(|width| width.meta().map(|meta| classes.find(meta.index())));
            let known = [0, 1].map(|side| members[side].map_or(pair[side].constant(), |class| fixed[class]));
            if known[0].zip(known[1]).is_some_and(|(first, second)| first != second) {
                continue;
            }
            members.into_iter().flatten().for_each(|class| fixed[class] = known[0].or(known[1]));
            if let [Some(first), Some(second)] = members {
                classes.union(first, second);
            }
        }
        (classes.into_labeling(), fixed)
    }

    fn draw_class(
        &self,
        class: usize,
        labels: &[usize],
        drawn: &[Option<Width>],
        preferred: &[Width],
        sampler: &mut Sampler,
    ) -> Option<Width> {
        let members = || self.metas.iter().zip(labels).filter(|(_, label)| **label == class).map(|(meta, _)| meta);
        let has = |ty: Type| members().any(|meta| meta.ty == ty);
        let is_member = |width: &WidthTerm| width.meta().is_some_and(|meta| labels[meta.index()] == class);
        let passing = self.passing.iter().filter(|test| !matches!(test, WidthTest::Same(_)));
        let mut tests: Vec<_> =
            passing.map(|test| (test, true)).chain(self.failing.iter().map(|test| (test, false))).collect();
        // A test that also speaks of a class with no width yet is left to that class.
        let is_known = |width: &WidthTerm| width.meta().is_none_or(|meta| drawn[labels[meta.index()]].is_some());
        tests.retain(|(test, _)| {
            test.widths().iter().any(is_member) && test.widths().iter().all(|width| is_member(width) || is_known(width))
        });
        let ranges = || members().filter(|meta| meta.ty == Type::Width).map(|meta| &meta.range);
        let listed = tests.iter().find_map(|(test, truth)| match test {
            WidthTest::Among(_, range) if *truth => Some(range),
            _ => None,
        });
        let mut candidates = ranges().next().or(listed).unwrap_or(&WidthRange::OfPrograms).widths().to_vec();
        candidates.retain(|width| {
            let width_of = |meta: MetaId| drawn[labels[meta.index()]].or(Some(*width));
            ranges().all(|range| range.contains(sampler.model, *width))
                && tests.iter().all(|(test, truth)| test.holds(sampler.model, width_of) == *truth)
        });
        let mut prefer = |is_preferred: &dyn Fn(&Width) -> bool| {
            if candidates.iter().any(is_preferred) {
                candidates.retain(is_preferred);
            }
        };
        if sampler.palette.policy != WidthPolicy::Every {
            prefer(&|width| width.is_in_programs());
        }
        // The search changes the value of an expression by assigning to it, so one is best drawn as a variable.
        if has(Type::Var) || sampler.chance(if has(Type::Expr) { 95 } else { 50 }) {
            prefer(&|width| preferred.contains(width));
        }
        sampler.pick_width(&candidates)
    }
}
