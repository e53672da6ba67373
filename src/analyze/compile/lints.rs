//! What the way in which rules read facts means for running them.

use super::clause::polarities;
use crate::rules::{FactId, Meta, Rule, RuleSet};
use crate::source::Diagnostic;

/// For each rule, the facts of which it must see only stored instances.
///
/// A proof takes the facts at a point to be one set. One-point rules answer each question separately, and might find
/// an instance for one and miss it for another. That is harmless unless a fact is read both plainly and negated: by one
/// rule, or by the rules of one may-fact, which are proved together.
pub(super) fn read_both_ways(rules: &RuleSet) -> Vec<Vec<FactId>> {
    let both_ways = |rule: &Rule| {
        let may = rule.conclusion().map(|atom| atom.fact).filter(|fact| rules.fact(*fact).may);
        let together: Vec<&Rule> = may.map_or(vec![rule], |fact| rules.rules_for(fact).map(|(rule, _)| rule).collect());
        let mut read = [Vec::new(), Vec::new()];
        for rule in &together {
            polarities(&rule.premise, true, &mut |atom, positive| read[usize::from(positive)].push(atom.fact));
        }
        let [negated, plain] = read;
        // While a may-fact is being closed, a must-fact derived from its absence would be premature.
        if may.is_some() && together.iter().any(|rule| rule.is_one_point()) {
            return [negated, plain].concat();
        }
        negated.into_iter().filter(|fact| plain.contains(fact)).collect()
    };
    rules.rules.iter().map(both_ways).collect()
}

/// A warning if knowing more could make `rule` conclude less.
pub(super) fn non_monotone(rules: &RuleSet, rule: &Rule) -> Option<Diagnostic> {
    let (file, concluded) = (rules.file(rule.file), rules.fact(rule.conclusion()?.fact));
    let mut culprit = None;
    polarities(&rule.premise, true, &mut |atom, positive| {
        if positive != (rules.fact(atom.fact).may == concluded.may) {
            culprit.get_or_insert((rules.fact(atom.fact), positive));
        }
    });
    let (read, positive) = culprit.filter(|_| !file.built_in)?;
    let kind = |may: bool| if may { "may" } else { "must" };
    let (how, read_kind, kind) = (if positive { "presence" } else { "absence" }, kind(read.may), kind(concluded.may));
    Some(
        Diagnostic::warning(format!("rule `{}` is not monotone", rule.name))
            .at(&file.source, rule.span)
            .label(format!("concludes a {kind} fact from the {how} of the {read_kind} fact `{}`", read.name))
            .help("the facts will be sound, but may depend on the order in which statements are visited"),
    )
}

/// For a rule that needs every value of `meta` tried: a warning if the rule can be left out, or else an error.
pub(super) fn unbound(rules: &RuleSet, rule: &Rule, meta: &Meta) -> Result<Diagnostic, Diagnostic> {
    let explain = |diagnostic: Diagnostic| with_cause(diagnostic, rules, rule, meta);
    match rule.conclusion().map(|atom| rules.fact(atom.fact)).filter(|fact| fact.may) {
        Some(fact) => {
            let message = format!("rule `{}` cannot be run, and the may fact `{}` needs it", rule.name, fact.name);
            Err(explain(Diagnostic::error(message)))
        }
        None => Ok(explain(Diagnostic::warning(format!("rule `{}` cannot be run, and is left out", rule.name)))),
    }
}

/// The same for a transform or rewrite, which still applies at the forms of statement that do without `meta`.
pub(super) fn undecidable(rules: &RuleSet, rule: &Rule, meta: &Meta) -> Diagnostic {
    let message = format!("`{}` is not applied where its premise cannot be decided", rule.name);
    with_cause(Diagnostic::warning(message), rules, rule, meta)
}

fn with_cause(diagnostic: Diagnostic, rules: &RuleSet, rule: &Rule, meta: &Meta) -> Diagnostic {
    diagnostic
        .at(&rules.file(rule.file).source, rule.span)
        .label(format!("`{}` would have to range over every {}", meta.name, meta.ty.name()))
        .help("bind it with a pattern, a fact or an equation")
}
