//! What the user's metavariables stand for.

use indexmap::IndexMap;
use itertools::Itertools;

use super::Explainer;
use crate::il::{Expr, VarId, Width};
use crate::interp::Value;
use crate::prove::witness::Binding;
use crate::prove::witness::wording::Reading;
use crate::rules::{Action, Arg, Direction, Meta, MetaId, Term};

impl Explainer<'_> {
    fn bound(&self) -> impl Iterator<Item = (Term, &Meta, &Arg)> {
        let all = itertools::izip!(0.., self.goal.metas(), &self.scenario.bindings);
        all.filter_map(|(id, meta, bound)| Some((Term::Meta(MetaId(id)), meta, bound.as_ref()?)))
    }

    fn named(&self) -> impl Iterator<Item = (Term, &Meta, &Arg)> {
        self.bound().filter(|(_, meta, _)| meta.name != "_")
    }

    pub(super) fn bindings(&self) -> Vec<Binding> {
        let binding = |(term, meta, argument): (Term, &Meta, &Arg)| Binding {
            name: meta.name.clone(),
            syntax: match argument {
                Arg::Pointer(_) => self.wording.argument(argument, Reading::NONE),
                _ => argument.show(&self.stage.program, self.wording.main()),
            },
            bits: argument.width(self.wording.main()).and_then(|width| self.scenario.model.bits(width)),
            integer: self.claim.value(&term).and_then(|value| value.into_int().ok()).map(|int| int.to_string()),
        };
        self.bound().map(binding).collect()
    }

    /// As in `A = -1, B = -128, as i8`. Under `mixed` there is such a group for each width, and then the width variables.
    pub(super) fn with_row(&self) -> String {
        let model = self.scenario.model;
        let mut groups: IndexMap<Option<Width>, Vec<String>> = IndexMap::new();
        let mut widths = Vec::new();
        // A premise is read first, so its metavariables have the lowest numbers. But a rewrite is written from its left.
        let terms =
            self.rule().filter(|rule| matches!(rule.action, Action::Rewrite { .. })).map(|rule| rule.action.terms());
        let written: Vec<Term> = terms.into_iter().flatten().flat_map(Term::metas).map(Term::Meta).collect();
        let place = |term: &Term| written.iter().position(|other| other == term).unwrap_or(usize::MAX);
        for (term, meta, argument) in self.named().sorted_by_key(|(term, ..)| place(term)) {
            match argument {
                Arg::Width(width) => widths.extend(model.is_mixed().then(|| format!("{} = {width}", meta.name))),
                _ => (groups.entry(argument.width(self.wording.main())).or_default())
                    .extend(self.describe(&term, &meta.name, argument)),
            }
        }
        let groups = groups.into_iter().filter(|(_, parts)| !parts.is_empty()).map(|(width, mut parts)| {
            let noun = if model.width().is_none() { " integers" } else { "" };
            parts.extend(width.map(|width| format!("as {}{noun}", model.name_at(width))));
            parts.join(", ")
        });
        groups.chain((!widths.is_empty()).then(|| widths.iter().sorted().join(", "))).join("; ")
    }

    /// `None` for a variable that has this very name, if the rows of the states will give its values.
    fn describe(&self, term: &Term, name: &str, argument: &Arg) -> Option<String> {
        let (wording, reading) = (&self.wording, self.claim.reading(term));
        let value = self.claim.value(term).map(|value| wording.value(&value, reading));
        let by_value = || value.as_ref().map_or(format!("{name} is unset"), |value| format!("{name} = {value}"));
        let own_name = |var: &VarId| wording.main().variable_name(*var);
        Some(match argument {
            Arg::Int(_) | Arg::Expr(Expr::Int(_)) => by_value(),
            Arg::Expr(Expr::Var(_)) if !self.has_statement => by_value(),
            Arg::Var(var) | Arg::Expr(Expr::Var(var)) if own_name(var) != name => {
                format!("{name} is {}", own_name(var))
            }
            Arg::Var(_) | Arg::Expr(Expr::Var(_)) => (!self.has_statement).then(by_value)?,
            Arg::Expr(_) if !self.has_statement => {
                let value = value.map_or("no value".to_owned(), |value| format!("value {value}"));
                format!("{name} is {} ({value})", wording.argument(argument, reading))
            }
            _ => format!("{name} is {}", wording.argument(argument, reading)),
        })
    }

    /// Whether the `with` row gives the variable's value.
    pub(super) fn is_in_with_row(&self, var: VarId) -> bool {
        !self.has_statement && self.named().any(|(_, meta, _)| meta.name == self.wording.main().variable_name(var))
    }

    /// A `Value` that is no integer needs an explanation. Only a backward rule can have one.
    pub(super) fn notes(&self) -> Vec<String> {
        let is_backward = self.rule().is_some_and(|rule| rule.direction == Direction::Backward);
        let values = self.named().filter(|(_, meta, _)| is_backward && meta.is_value);
        let note = |(term, meta, _): (Term, &Meta, &Arg)| {
            let surprise = match self.claim.value(&term) {
                Some(Value::Int(_)) => return None,
                Some(Value::Pointer(_)) => "be a pointer",
                None => "have no value",
            };
            Some(format!(
                "a rule about backward facts treats a `Value` as a plain `Expr`, so `{}` may {surprise}",
                meta.name
            ))
        };
        values.filter_map(note).collect()
    }
}
