//! The changes that concern widths, casts and users' operators, and what keeps every mutant's inferred widths true.

use std::sync::Arc;

use fastrand::Rng;
use itertools::Itertools;

use crate::fuzz::generate::at_use;
use crate::il::{Cast, Width};
use crate::rules::{Formula, Meta, Rule, RuleSet, Term, Type, WidthRange, WidthTerm, WidthTest};

/// A change to a width that a rule names, made wherever the rule has it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum WidthChange {
    Replace { old: Width, new: Width },
    Extend { range: WidthRange, added: Width },
}

impl WidthChange {
    /// `text` is the rule's premise and action. `None` if it names no width, or if a fact or an operator in it does,
    /// since the change would not reach those.
    pub fn draw(rules: &RuleSet, rule: &Rule, text: &[Formula], rng: &mut Rng) -> Option<WidthChange> {
        let (mut named, mut others) = (Vec::new(), Vec::new());
        for formula in text {
            others.extend(formula.facts().into_iter().flat_map(|atom| &rules.fact(atom.fact).typing));
            formula.walk_terms(&mut |term| {
                others.extend(if let Term::Defined(operator, ..) = term { &operator.typing[..] } else { &[] });
            });
            formula.clone().change_widths(&mut |width| named.push(*width));
        }
        let names_a_width = |test: &WidthTest| {
            matches!(test, WidthTest::Among(_, WidthRange::Listed(_)))
                || test.widths().iter().any(|width| matches!(width, WidthTerm::Bits(_)))
        };
        if others.into_iter().any(names_a_width) {
            return None;
        }
        let mut changes = Vec::new();
        for (width, new) in named.into_iter().unique().cartesian_product(Width::IN_PROGRAMS) {
            changes.extend(match width {
                WidthTerm::Bits(old) => (old != new).then_some(WidthChange::Replace { old, new }),
                WidthTerm::Variable(meta) => {
                    let range = rule.metas[meta.index()].range.clone();
                    (!range.widths().contains(&new)).then_some(WidthChange::Extend { range, added: new })
                }
                WidthTerm::Default | WidthTerm::Of(_) => None,
            });
        }
        rng.choice(changes)
    }

    pub fn describe(&self) -> String {
        match self {
            WidthChange::Replace { old, new } => format!("has `{new}` for `{old}`"),
            WidthChange::Extend { range, added } => {
                format!("adds `{added}` to the widths `{}`", range.widths().iter().join(", "))
            }
        }
    }

    pub fn apply(&self, rule: &mut Rule) {
        match self {
            WidthChange::Replace { old, new } => {
                let mut replace = |width: &mut WidthTerm| {
                    if *width == WidthTerm::Bits(*old) {
                        *width = WidthTerm::Bits(*new);
                    }
                };
                rule.premise.change_widths(&mut replace);
                rule.action.terms_mut().into_iter().for_each(|term| term.change_widths(&mut replace));
                rule.typing.iter_mut().flat_map(WidthTest::widths_mut).for_each(replace);
                rule.metas.iter_mut().flat_map(|meta| &mut meta.width).for_each(replace);
            }
            WidthChange::Extend { range: old, added } => {
                let new = WidthRange::Listed(old.widths().iter().copied().chain([*added]).sorted().collect());
                let extend = |range: &mut WidthRange| {
                    if range == old {
                        range.clone_from(&new);
                    }
                };
                rule.metas.iter_mut().for_each(|meta| extend(&mut meta.range));
                rule.premise.walk_mut(&mut |part| {
                    if let Formula::Width(WidthTest::Among(_, range)) = part {
                        extend(range);
                    }
                });
                for test in &mut rule.typing {
                    if let WidthTest::Among(_, range) = test {
                        extend(range);
                    }
                }
            }
        }
    }
}

/// Puts the rule's inferred widths into its premise. The prover takes the premise to imply them, and a mutant may have
/// lost the condition that did: without `stmt[X := C]`, nothing else says that X and C have one width.
pub(super) fn require_inferred_widths(rule: &mut Rule) {
    let metas = &rule.metas;
    rule.premise.walk_mut(&mut |part| {
        let Formula::Exists(bound, body) = part else { return };
        for meta in bound {
            let Meta { ty, width, .. } = &metas[meta.index()];
            let own = if *ty == Type::Width { WidthTerm::Variable(*meta) } else { WidthTerm::Of(*meta) };
            body.require(width.map(|class| Formula::Width(WidthTest::Same([own, class]))));
        }
    });
    rule.premise.require(rule.typing.iter().cloned().map(Formula::Width));
}

/// Swaps `zext` and `sext`. For a user's operator, it either drops the requirement, by writing the body in its place, or
/// puts another operator of the same widths for it.
pub(super) fn swap_cast_or_operator(term: &Term, rules: &RuleSet, metas: &[Meta], rng: &mut Rng) -> Option<Term> {
    match term.clone() {
        Term::Cast(Cast::Zext, to, operand) => Some(Term::Cast(Cast::Sext, to, operand)),
        Term::Cast(Cast::Sext, to, operand) => Some(Term::Cast(Cast::Zext, to, operand)),
        Term::Defined(operator, ..) if operator.requires != Formula::Bool(true) && rng.bool() => {
            Some(at_use(&operator.body, term, metas))
        }
        Term::Defined(operator, result, operands) => {
            let (home, _) = rules.operators.iter().find(|(_, own)| *own == operator)?;
            let alike = rules.operators.iter().filter(|(file, other)| {
                file == home && *other != operator && (other.arity, &other.typing) == (operator.arity, &operator.typing)
            });
            Some(Term::Defined(Arc::clone(&rng.choice(alike.collect_vec())?.1), result, operands))
        }
        _ => None,
    }
}
