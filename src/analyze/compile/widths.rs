//! Adapts the widths in a rule to one model, so that the planner can treat a width like any other metavariable.
//!
//! In a model with one width, each test of widths is decided here, and no width variable is left.
//!
//! Under `mixed`, a literal or a load may have the width of a metavariable that is bound only later. So each such
//! *anchor* gets a width variable, and an equation ties the two. The planner can then bind either first. The range of
//! each of the rule's own width variables becomes a test as well.
//!
//! ```text
//! before                            after
//! stmt[X := 0 as wide as X]         stmt[X := W(0)] && W is the width of X
//! ```

use itertools::Itertools;

use super::clause::{all, any};
use crate::il::{Integers, Width};
use crate::prove::CheckedRules;
use crate::rules::{
    Formula, Meta, MetaId, Rule, RuleId, RuleSet, Term, Type, WidthRange, WidthTerm, WidthTest, class_of,
};

/// Whether a rule is proved for `model`, and needs no width that the model lacks.
pub(crate) fn can_apply(checked: &CheckedRules, id: RuleId, model: Integers) -> bool {
    let rule = checked.rules().rule(id);
    checked.applies(rule.file, model) && (model.is_mixed() || rule.typing.iter().all(|test| decide(test, model)))
}

fn decide(test: &WidthTest, model: Integers) -> bool {
    test.holds(model, |_| None)
}

/// The rule's metavariables keep their numbers, and new ones follow them. No term of the result has an anchor.
pub(super) fn adapt(rules: &RuleSet, id: RuleId, model: Integers) -> Rule {
    let mut rule = rules.rule(id).clone();
    state_ranges(&mut rule);
    if model.is_mixed() {
        note_integer_ranges(&mut rule, rules);
        replace_anchors(&mut rule);
    } else {
        erase(&mut rule, model);
    }
    rule
}

/// Requires each width variable to be in its range, where it is bound.
fn state_ranges(rule: &mut Rule) {
    let mut tested = Vec::new();
    rule.premise.walk(&mut |part| {
        tested.extend(part.direct_metas().into_iter().flatten().filter(|_| matches!(part, Formula::Width(_))));
    });
    let ranges = |bound: &[MetaId]| -> Vec<Formula> {
        let variables =
            bound.iter().map(|id| (*id, &rule.metas[id.index()])).filter(|(_, meta)| meta.ty == Type::Width);
        // Syntax has only the widths of programs, so only an equation of widths can bind a variable to another.
        let doubtful = variables.filter(|(id, meta)| meta.range != WidthRange::OfPrograms || tested.contains(id));
        doubtful
            .map(|(id, meta)| Formula::Width(WidthTest::Among(WidthTerm::Variable(id), meta.range.clone())))
            .collect()
    };
    rule.premise.walk_mut(&mut |part| {
        if let Formula::Exists(bound, body) = part {
            body.require(ranges(bound));
        }
    });
    rule.premise.require(ranges(&rule.free));
}

fn erase(rule: &mut Rule, model: Integers) {
    fn decided(formula: Formula, metas: &[Meta], model: Integers) -> Formula {
        let each = |parts: Vec<Formula>| parts.into_iter().map(|part| decided(part, metas, model));
        match formula {
            Formula::Width(test) => Formula::Bool(decide(&test, model)),
            Formula::And(parts) => all(each(parts)),
            Formula::Or(parts) => any(each(parts)),
            Formula::Not(inner) => decided(*inner, metas, model).negated(),
            Formula::Exists(mut bound, body) => {
                bound.retain(|meta| metas[meta.index()].ty != Type::Width);
                Formula::exists(bound, decided(*body, metas, model))
            }
            atom => atom,
        }
    }
    let mut erase = |width: &mut WidthTerm| *width = width.meta().map_or(*width, |_| WidthTerm::Default);
    rule.premise = decided(std::mem::replace(&mut rule.premise, Formula::Bool(true)), &rule.metas, model);
    rule.premise.change_widths(&mut erase);
    rule.action.terms_mut().into_iter().for_each(|term| term.change_widths(&mut erase));
    rule.free.retain(|meta| rule.metas[meta.index()].ty != Type::Width);
}

/// Sets the range of each `Int` to include every width that it can have while the formula in its scope holds.
fn note_integer_ranges(rule: &mut Rule, rules: &RuleSet) {
    // An integer whose class has no name may still take a list of widths from a fact or an operator.
    let facts = rule.premise.facts().into_iter().flat_map(|atom| &rules.fact(atom.fact).typing);
    let mut tests: Vec<&WidthTest> = rule.typing.iter().chain(facts).collect();
    rule.premise.walk(&mut |part| tests.extend(if let Formula::Width(test) = part { Some(test) } else { None }));
    let listed =
        tests.into_iter().flat_map(|test| if let WidthTest::Among(_, range) = test { range.widths() } else { &[] });
    let unnamed = WidthRange::Listed(listed.chain(&Width::IN_PROGRAMS).copied().sorted().dedup().collect());
    for meta in (0..rule.metas.len() as u32).map(MetaId) {
        if rule.metas[meta.index()].ty == Type::Int {
            rule.metas[meta.index()].range = match class_of(&rule.metas, WidthTerm::Of(meta)) {
                WidthTerm::Bits(width) => WidthRange::Listed([width].into()),
                WidthTerm::Variable(variable) => rule.metas[variable.index()].range.clone(),
                WidthTerm::Of(root) if rule.metas[root.index()].ty == Type::Int => unnamed.clone(),
                WidthTerm::Default | WidthTerm::Of(_) => WidthRange::OfPrograms,
            };
        }
    }
}

fn replace_anchors(rule: &mut Rule) {
    let mut anchors = Anchors { metas: &mut rule.metas, variables: Vec::new() };
    let in_action: Vec<MetaId> = rule.action.terms().into_iter().flat_map(Term::anchors).collect();
    rule.action.terms_mut().into_iter().for_each(|term| anchors.replace_in(term));
    // The conclusion shares its width variables with the premise, so that a keep rule still has one atom on both sides.
    let mut case = |case: Formula| {
        let (variables, case) = anchors.tie(case, &in_action, &[]);
        rule.free.extend(variables);
        case
    };
    rule.premise = any(cases(&rule.premise).into_iter().map(&mut case));
    rule.free = rule.free.iter().copied().unique().collect();
}

/// The disjuncts of a premise. Inference puts its tests around a disjunction, and each case gets a copy of them.
fn cases(premise: &Formula) -> Vec<Formula> {
    let parts = if let Formula::And(parts) = premise { parts } else { std::slice::from_ref(premise) };
    let (tests, others): (Vec<_>, Vec<_>) = parts.iter().partition(|part| matches!(part, Formula::Width(_)));
    match others[..] {
        [Formula::Or(cases)] => {
            cases.iter().map(|case| all([case].into_iter().chain(tests.iter().copied()).cloned())).collect()
        }
        _ => vec![premise.clone()],
    }
}

struct Anchors<'a> {
    metas: &'a mut Vec<Meta>,
    /// Each anchor so far, with its width variable.
    variables: Vec<(MetaId, MetaId)>,
}

impl Anchors<'_> {
    fn variable_for(&mut self, anchor: MetaId) -> MetaId {
        if let Some((_, variable)) = self.variables.iter().find(|(known, _)| *known == anchor) {
            return *variable;
        }
        let variable = MetaId(self.metas.len() as u32);
        self.metas.push(Meta { range: self.metas[anchor.index()].range.clone(), ..Meta::new("_", Type::Width) });
        self.variables.push((anchor, variable));
        variable
    }

    fn replace_in(&mut self, term: &mut Term) {
        term.change_widths(&mut |width| {
            if let WidthTerm::Of(anchor) = *width {
                *width = WidthTerm::Variable(self.variable_for(anchor));
            }
        });
    }

    /// Replaces the anchors of a conjunction. It gains an equation for each anchor of its own atoms and of `also`,
    /// unless that is `tied` further out. Gives the width variables of those equations, which the caller must bind.
    fn tie(&mut self, conjunction: Formula, also: &[MetaId], tied: &[MetaId]) -> (Vec<MetaId>, Formula) {
        let mut parts = if let Formula::And(parts) = conjunction { parts } else { vec![conjunction] };
        let atoms = parts.iter().map(|part| if let Formula::Not(inner) = part { inner } else { part });
        let anchors = atoms.flat_map(Formula::terms).flat_map(Term::anchors).chain(also.iter().copied());
        let own: Vec<MetaId> = anchors.filter(|anchor| !tied.contains(anchor)).unique().collect();
        let tied = [tied, &own].concat();
        parts.iter_mut().for_each(|part| self.replace_in_part(part, &tied));
        let variables: Vec<MetaId> = own.iter().map(|anchor| self.variable_for(*anchor)).collect();
        let equation = |(anchor, variable): (&MetaId, &MetaId)| {
            Formula::Width(WidthTest::Same([WidthTerm::Of(*anchor), WidthTerm::Variable(*variable)]))
        };
        parts.extend(own.iter().zip(&variables).map(equation));
        (variables, all(parts))
    }

    fn replace_in_part(&mut self, part: &mut Formula, tied: &[MetaId]) {
        part.terms_mut().iter_mut().for_each(|term| self.replace_in(term));
        let rebound = if let Formula::Exists(bound, _) = part { &bound[..] } else { &[] };
        let tied: Vec<MetaId> = tied.iter().copied().filter(|anchor| !rebound.contains(anchor)).collect();
        for child in part.children_mut() {
            let (variables, body) = self.tie(std::mem::replace(child, Formula::Bool(true)), &[], &tied);
            *child = Formula::exists(variables, body);
        }
    }
}
