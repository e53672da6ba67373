//! Looks for a condition that would make a refuted rule sound, and for `Expr`s that should be `Value`s.
//!
//! Each candidate is written into the rule's own text, which is then loaded and proved like any other. So what is
//! offered is what the user can paste, and this file is no part of the trusted base.

use std::time::Duration;

use itertools::Itertools;

use super::Verdict;
use super::decide::Prover;
use super::goal::Goal;
use super::smt::Solver;
use super::witness::Binding;
use crate::rules::{Claim, Direction, Rule, RuleSet, Type};

/// Beyond this many ways to give a def its arguments, the rest are left out.
const USES_PER_DEF: usize = 6;

/// The rounds of tactics that a candidate gets.
const ROUNDS: u32 = 2;

/// What the type `Value` says. It has a name of its own, so that the file needs no import that could clash with its names.
const INTEGER_FACT: &str = "suggestedAsValue";

/// The `Expr`s that must be `Value`s for a refuted rule to be proved. It is empty unless that is shown, and is tried only
/// if one of them is no integer in the counterexample that has `bindings`.
pub(super) fn values(goal: &Goal<'_>, bindings: &[Binding], solver: &mut Solver, timeout: Duration) -> Vec<String> {
    let Claim::Rule(id) = goal.claim else { return Vec::new() };
    let (rules, rule) = (goal.rules, goal.rules.rule(id));
    let metas = rule.free.iter().map(|meta| &rule.metas[meta.index()]);
    let exprs = metas.filter(|meta| meta.ty == Type::Expr && !meta.is_value && meta.name != "_");
    let mut names: Vec<String> = exprs.map(|meta| meta.name.clone()).collect();
    let is_blamed = |name: &String| bindings.iter().any(|binding| binding.name == *name && binding.integer.is_none());
    let mut prover = Prover { solver, timeout };
    let mut mends = |names: &[String]| {
        let condition = names.iter().map(|name| format!("{INTEGER_FACT}({name})")).join(" && ");
        let declaration = format!("fact {INTEGER_FACT}(E: Expr) means isInt(E);");
        amended(rules, rule, &condition, &declaration).is_some_and(|(set, claim)| {
            let goal = Goal::new(&set, claim);
            prover.holds(&goal, ROUNDS) && prover.applies_somewhere(&goal).verdict() == Verdict::Proved
        })
    };
    if rule.direction == Direction::Backward || !names.iter().any(is_blamed) || !mends(&names) {
        return Vec::new();
    }
    for spared in names.clone().into_iter().sorted_by_key(is_blamed) {
        let rest: Vec<String> = names.iter().filter(|name| **name != spared).cloned().collect();
        if rest.iter().any(is_blamed) && mends(&rest) {
            names = rest;
        }
    }
    names
}

/// The weakest candidate that makes `rule` proved, of those that `solver` settles before its deadline.
pub(super) fn suggest(rules: &RuleSet, rule: &Rule, solver: &mut Solver, timeout: Duration) -> Option<String> {
    let mut prover = Prover { solver, timeout };
    let mut weakest: Option<String> = None;
    for candidate in candidates(rules, rule) {
        if prover.solver.is_spent() {
            break;
        }
        let mut ask = |condition: &str, question: fn(&mut Prover<'_>, &Goal<'_>) -> bool| {
            amended(rules, rule, condition, "")
                .is_some_and(|(set, claim)| question(&mut prover, &Goal::new(&set, claim)))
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
        if is_weaker && ask(&candidate, |prover, goal| prover.holds(goal, ROUNDS)) && ask(&candidate, sometimes) {
            weakest = Some(candidate);
        }
    }
    weakest
}

/// The rule's file with `condition` added to its premise, and `items` to its end. `None` if that is ill typed, as `MIN` is
/// without a width.
fn amended(rules: &RuleSet, rule: &Rule, condition: &str, items: &str) -> Option<(RuleSet, Claim)> {
    let source = &rules.file(rule.file).source;
    let mut text = source.text().to_owned();
    match rule.premise_span {
        Some(span) => text.replace_range(span.range(), &format!("({}) && {condition}", &source.text()[span.range()])),
        None => text.insert_str(rule.span.end as usize, &format!(" if {condition}")),
    }
    let set = RuleSet::parse(source.name(), &format!("{text}\n{items}")).ok()?;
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
