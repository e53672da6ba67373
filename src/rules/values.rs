//! Turns the type `Value` into a premise.
//!
//! A `Value` is an `Expr` that has an integer value. Where the evaluation of a rewrite's left side, or of the statement,
//! does not already show that, the rule gets the premise `isValue(A)`. That is an ordinary fact of `std.types`, whose
//! rules are proved like any other. So the prover and the engine need to know nothing of the type.

use super::{Action, At, FactAtom, FactId, Formula, Meta, MetaId, Rule, Term, WidthTerm, WidthTest};
use crate::il::{Domain, Operator};

/// What evaluating some syntax without getting stuck shows of a part of it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Shown {
    Nothing,
    /// It is an integer or a pointer.
    Value,
    Integer,
}

/// What is shown of `meta`, given that `term` is `shown`.
fn shown_of(meta: MetaId, term: &Term, shown: Shown) -> Shown {
    let within = |parts: &[Term], shown: Shown| {
        parts.iter().map(|part| shown_of(meta, part, shown)).max().unwrap_or(Shown::Nothing)
    };
    match term {
        Term::Meta(found) if *found == meta => shown,
        Term::Conditional(parts) => {
            shown_of(meta, &parts[0], Shown::Integer).max(within(&parts[1..2], shown).min(within(&parts[2..], shown)))
        }
        Term::Binary(op, parts) if Operator::Binary(*op).domain() == Domain::Values => within(&parts[..], Shown::Value),
        Term::Offset(parts) => within(&parts[..1], Shown::Value).max(within(&parts[1..], Shown::Integer)),
        Term::Load(..) | Term::Apply(..) => within(term.children(), Shown::Value),
        _ => within(term.children(), Shown::Integer),
    }
}

/// The syntax that has been evaluated wherever the rule has an effect.
fn evaluated(rule: &Rule) -> Vec<&Term> {
    match &rule.action {
        Action::Rewrite { from, .. } => vec![from],
        Action::Conclude(_) | Action::Transform(_) => {
            rule.premise.required_pattern().map_or(Vec::new(), |pattern| pattern.operands.iter().collect())
        }
    }
}

fn is_value(fact: FactId, meta: MetaId) -> Formula {
    Formula::Fact(FactAtom { fact, arguments: vec![Term::Meta(meta)], at: At::Point })
}

/// `fact` is `isValue`. The rule must be about forward facts, or about none.
pub(super) fn require_values(rule: &mut Rule, fact: FactId, is_mixed: bool) {
    let values = |metas: &[MetaId], all: &[Meta]| {
        metas.iter().copied().filter(|meta| all[meta.index()].is_value).collect::<Vec<_>>()
    };
    let mut required = Vec::new();
    for meta in values(&rule.free, &rule.metas) {
        let shown = evaluated(rule).into_iter().map(|term| shown_of(meta, term, Shown::Value)).max();
        let is_no_pointer = Formula::Width(WidthTest::Narrower([WidthTerm::Of(meta), WidthTerm::Default]));
        required.extend(match shown {
            Some(Shown::Integer) => None,
            Some(Shown::Value) if is_mixed => Some(Formula::Or(vec![is_no_pointer, is_value(fact, meta)])),
            _ => Some(is_value(fact, meta)),
        });
    }
    rule.premise.walk_mut(&mut |part| {
        if let Formula::Exists(metas, body) = part {
            body.require(values(metas, &rule.metas).into_iter().map(|meta| is_value(fact, meta)));
        }
    });
    rule.premise.require(required);
}
