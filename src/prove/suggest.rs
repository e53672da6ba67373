//! Looks for a condition that would make a refuted rule sound.
//!
//! Each candidate is written into the rule's own text, which is then loaded and proved like any other. So what is
//! offered is what the user can paste, and this file is no part of the trusted base.

use std::time::Duration;

use itertools::Itertools;

use super::Verdict;
use super::decide::Prover;
use super::goal::Goal;
use super::smt::Solver;
use crate::rules::{Claim, Rule, RuleSet, Type};

/// Beyond this many ways to give a def its arguments, the rest are left out.
const USES_PER_DEF: usize = 6;

/// The weakest candidate that makes `rule` proved, of those that `solver` settles before its deadline.
pub(super) fn suggest(rules: &RuleSet, rule: &Rule, solver: &mut Solver, timeout: Duration) -> Option<String> {
    let mut prover = Prover { solver, timeout };
    let mut weakest: Option<String> = None;
    for candidate in candidates(rules, rule) {
        if prover.solver.is_spent() {
            break;
        }
        let mut ask = |condition: &str, question: fn(&mut Prover<'_>, &Goal<'_>) -> bool| {
            amended(rules, rule, condition).is_some_and(|(set, claim)| question(&mut prover, &Goal::new(&set, claim)))
        };
        let never =
            |prover: &mut Prover<'_>, goal: &Goal<'_>| prover.applies_somewhere(goal).verdict() == Verdict::Vacuous;
        let sometimes =
            |prover: &mut Prover<'_>, goal: &Goal<'_>| prover.applies_somewhere(goal).verdict() == Verdict::Proved;
        let is_weaker = match &weakest {
            Some(best) => {
                ask(&format!("{best} && !({candidate})"), never) && ask(&format!("{candidate} && !({best})"), sometimes)
            }
            None => true,
        };
        if is_weaker && ask(&candidate, |prover, goal| prover.holds(goal, 2)) && ask(&candidate, sometimes) {
            weakest = Some(candidate);
        }
    }
    weakest
}

/// The rule's file with `condition` added to its premise. `None` if that is ill typed, as `MIN` is without a width.
fn amended(rules: &RuleSet, rule: &Rule, condition: &str) -> Option<(RuleSet, Claim)> {
    let source = &rules.file(rule.file).source;
    let mut text = source.text().to_owned();
    match rule.premise_span {
        Some(span) => text.replace_range(span.range(), &format!("({}) && {condition}", &source.text()[span.range()])),
        None => text.insert_str(rule.span.end as usize, &format!(" if {condition}")),
    }
    let set = RuleSet::parse(source.name(), &text).ok()?;
    let id = set.rule_ids().find(|id| set.rule(*id).name == rule.name && set.file(set.rule(*id).file).requested)?;
    Some((set, Claim::Rule(id)))
}

/// Of two candidates that neither implies, the earlier is offered.
fn candidates(rules: &RuleSet, rule: &Rule) -> Vec<String> {
    let named = |ty: Type| -> Vec<&str> {
        let metas = rule.free.iter().map(|meta| &rule.metas[meta.index()]);
        metas.filter(|meta| meta.ty == ty && meta.name != "_").map(|meta| meta.name.as_str()).collect()
    };
    let (ints, vars, exprs) = (named(Type::Int), named(Type::Var), named(Type::Expr));
    let pairs = |names: &[&str], shapes: &[&str]| -> Vec<String> {
        itertools::iproduct!(shapes, names.iter().array_combinations())
            .map(|(shape, [a, b])| shape.replace('$', a).replace('#', b))
            .collect()
    };
    let each = |names: &[&str], shapes: &[&str]| -> Vec<String> {
        itertools::iproduct!(shapes, names).map(|(shape, name)| shape.replace('$', name)).collect()
    };
    let mut defs = Vec::new();
    for file in std::iter::once(&rule.file).chain(&rules.file(rule.file).imports) {
        for (name, types) in &rules.file(*file).defs {
            let uses = types.iter().map(|ty| named(*ty)).multi_cartesian_product().take(USES_PER_DEF);
            defs.extend(
                uses.flat_map(|arguments| ["!", ""].map(|sign| format!("{sign}{name}({})", arguments.join(", ")))),
            );
        }
    }
    // A def that speaks of the rule's own metavariables is likelier to be what was forgotten.
    defs.sort_by_key(|def| def.ends_with("()"));
    [
        each(&ints, &["$ != MIN", "$ != MAX", "$ != 0", "$ != -1", "$ != 1"]),
        pairs(&vars, &["$ != #"]),
        defs,
        each(&vars, &["!addressTaken($)", "!assigns($)", "!uses($)"]),
        itertools::iproduct!(&exprs, &vars).map(|(expr, var)| format!("!mentions({expr}, {var})")).collect(),
        each(&exprs, &["!readsMemory($)"]),
        ["!stmt[*_ := _]", "!stmt[call]", "!stmt[free _]", "!loads()"].map(str::to_owned).into(),
        each(&ints, &["$ >= 0", "$ > 0", "$ <= 0", "$ < 0", "$ < WIDTH", "popcnt($) == 1"]),
        pairs(&ints, &["$ != #", "$ <= #", "$ >= #", "$ < #", "$ > #", "$ + # < WIDTH", "$ == #"]),
    ]
    .concat()
}
