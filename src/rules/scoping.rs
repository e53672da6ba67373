//! Rearranges formulas without changing what they say: places quantifiers, flattens, and substitutes.

use super::{Formula, MetaId, Term, WidthTerm};

/// Quantifies a def's own metavariable where its patterns bind it, so that `!stmt[X := Y]` means "for no Y".
pub(super) fn bind_locally(meta: MetaId, formula: &mut Formula) {
    let holders = formula.children().iter().filter(|child| child.contains(meta)).count();
    let shared = matches!(formula, Formula::And(_)) && holders > 1 && occurs_positively(meta, formula);
    // The width in `X: Var<N>` must be known wherever X is.
    let is_in_type =
        |part: &Formula| matches!(part, Formula::Width(test) if test.widths().contains(&WidthTerm::Variable(meta)));
    let types_a_binder = matches!(formula, Formula::Exists(_, body) if body.children().iter().any(is_in_type));
    if shared || types_a_binder || formula.children().is_empty() && formula.contains(meta) {
        *formula = Formula::exists(vec![meta], std::mem::replace(formula, Formula::Bool(true)));
    } else {
        formula.children_mut().iter_mut().for_each(|child| bind_locally(meta, child));
    }
}

fn occurs_positively(meta: MetaId, formula: &Formula) -> bool {
    match formula {
        Formula::Not(_) => false,
        _ if formula.children().is_empty() => formula.contains(meta),
        _ => formula.children().iter().any(|child| occurs_positively(meta, child)),
    }
}

/// Flattens `And`, `Or` and `Exists`, and removes each `Not` around a `Not`, `Or` or `Bool`.
pub(super) fn normalize(formula: Formula) -> Formula {
    match formula {
        Formula::Not(inner) => negate(normalize(*inner)),
        Formula::And(parts) => conjunction(parts.into_iter().map(normalize)),
        Formula::Or(parts) => {
            let flatten = |part: Formula| if let Formula::Or(inner) = part { inner } else { vec![part] };
            Formula::Or(parts.into_iter().map(normalize).flat_map(flatten).collect())
        }
        Formula::Exists(mut metas, body) => match normalize(*body) {
            Formula::Exists(inner, body) => {
                metas.extend(inner);
                Formula::Exists(metas, body)
            }
            body => Formula::exists(metas, body),
        },
        atom => atom,
    }
}

fn conjunction(parts: impl Iterator<Item = Formula>) -> Formula {
    Formula::And(parts.flat_map(|part| if let Formula::And(inner) = part { inner } else { vec![part] }).collect())
}

fn negate(formula: Formula) -> Formula {
    match formula {
        Formula::Bool(truth) => Formula::Bool(!truth),
        Formula::Not(inner) => *inner,
        Formula::Or(parts) => conjunction(parts.into_iter().map(negate)),
        other => other.negated(),
    }
}

/// Replaces each metavariable `m` by `terms[m]`. Only an `Expr`, `Int` or `Node` may be replaced by more than a `Meta`.
pub(crate) fn substitute(formula: &mut Formula, terms: &[Term]) {
    substitute_with(formula, &|meta| terms[meta.index()].clone());
}

pub(super) fn rename_one(formula: &mut Formula, old: MetaId, new: MetaId) {
    substitute_with(formula, &|meta| Term::Meta(if meta == old { new } else { meta }));
}

type Replacement<'r> = &'r dyn Fn(MetaId) -> Term;

fn substitute_with(formula: &mut Formula, replace: Replacement<'_>) {
    use Formula::*;
    formula.walk_mut(&mut |part| {
        match part {
            Assigns(meta)
            | Uses(meta)
            | Mentions(_, meta)
            | AddressTaken(meta)
            | IsParameter(meta)
            | IsIntegerParameter(meta) => rename(meta, replace),
            Exists(metas, _) => metas.iter_mut().for_each(|meta| rename(meta, replace)),
            Stmt(pattern) => {
                pattern.target.iter_mut().chain(&mut pattern.callee).for_each(|meta| rename(meta, replace))
            }
            Width(test) => test.widths_mut().iter_mut().for_each(|width| substitute_in_width(width, replace)),
            _ => {}
        }
        part.terms_mut().iter_mut().for_each(|term| substitute_in_term(term, replace));
    });
}

fn rename(meta: &mut MetaId, replace: Replacement<'_>) {
    if let Term::Meta(renamed) = replace(*meta) {
        *meta = renamed;
    }
}

fn substitute_in_width(width: &mut WidthTerm, replace: Replacement<'_>) {
    match width {
        WidthTerm::Variable(meta) => rename(meta, replace),
        WidthTerm::Of(meta) => {
            *width = match replace(*meta).width_source() {
                Term::Meta(source) => WidthTerm::Of(*source),
                source => source.own_width().unwrap_or(WidthTerm::Default),
            }
        }
        WidthTerm::Default | WidthTerm::Bits(_) => {}
    }
}

fn substitute_in_term(term: &mut Term, replace: Replacement<'_>) {
    term.children_mut().iter_mut().for_each(|child| substitute_in_term(child, replace));
    term.own_width_mut().into_iter().for_each(|width| substitute_in_width(width, replace));
    match term {
        Term::Meta(meta) => *term = replace(*meta),
        Term::AddressOf(meta) | Term::Apply(meta, _) => rename(meta, replace),
        _ => {}
    }
}

/// The number of nodes in a formula, and its height, with its terms and the definitions of their operators.
pub(super) fn measure(formula: &Formula) -> (usize, usize) {
    fn above(parts: impl Iterator<Item = (usize, usize)>) -> (usize, usize) {
        parts.fold((1, 1), |(size, height), (part_size, part_height)| (size + part_size, height.max(part_height + 1)))
    }
    fn measure_term(term: &Term) -> (usize, usize) {
        let definition =
            if let Term::Defined(operator, ..) = term { Some((operator.size, operator.height)) } else { None };
        above(term.children().iter().map(measure_term).chain(definition))
    }
    above(formula.children().iter().map(measure).chain(formula.terms().iter().map(measure_term)))
}
