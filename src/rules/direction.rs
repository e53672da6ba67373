//! Checks that each item reads only what the induction behind its proof has established.
//!
//! Forward facts and history rest on the run so far. `unobserved` facts hold in every state, reachable or not. Future
//! facts hold only in activations that return, so they may not justify a change to one that never does.

use std::mem::discriminant;

use super::{Action, At, Direction, Fact, Formula, Ghost, Meaning, Rule, RuleSet, Term};
use crate::source::Problem;

pub(super) fn check_fact(set: &RuleSet, fact: &Fact) -> Result<(), Problem> {
    let refuse = |message: &str| Err(Problem::new(fact.span, message));
    let mut results = fact.combiners.iter().flat_map(|combiner| &combiner.results);
    if results.any(|result| matches!(result, Term::Here | Term::Ghost(_))) {
        return refuse("`join`, `meet` and `widen` use only the fact's parameters");
    }
    let Some(meaning) = fact.meaning.formula() else {
        return if fact.may { refuse("a fact that means `unobserved` cannot be a `may` fact") } else { Ok(()) };
    };
    let mut names_statement = false;
    meaning.walk_terms(&mut |term| names_statement |= *term == Term::Here);
    let ghosts = meaning.ghosts();
    match fact.direction() {
        _ if names_statement => refuse("a meaning speaks of a state, and has no `here`"),
        Direction::Backward if ghosts.is_empty() => {
            refuse("a backward fact means `unobserved(...)`, or speaks of a future variable")
        }
        direction if ghosts.iter().all(|ghost| set.ghost(*ghost).direction == direction) => Ok(()),
        Direction::Forward => refuse("only a `backward fact` can speak of a future variable"),
        Direction::Backward => refuse("a backward fact cannot speak of a history variable"),
    }
}

pub(super) fn check_ghost(set: &RuleSet, ghost: &Ghost) -> Result<(), Problem> {
    if let Some(atom) = ghost.conditions().into_iter().flat_map(Formula::facts).next() {
        return Err(Problem::new(
            ghost.span,
            format!("a ghost variable cannot depend on the fact `{}`", set.fact(atom.fact).name),
        ));
    }
    if ghost.reads().iter().any(|read| set.ghost(*read).direction != ghost.direction) {
        return Err(Problem::new(ghost.span, "history and future variables cannot depend on each other"));
    }
    Ok(())
}

/// Also sets the rule's direction, and writes `@in` on each forward fact of a premise that left it out.
pub(super) fn check_rule(set: &RuleSet, rule: &mut Rule) -> Result<(), Problem> {
    let premise_span = rule.premise_span.unwrap_or(rule.span);
    let concluded = rule.conclusion().map(|atom| set.fact(atom.fact));
    let read: Vec<&Fact> = rule.premise.facts().iter().map(|atom| set.fact(atom.fact)).collect();
    let in_premise = |message: String| Err(Problem::new(premise_span, message));
    if let Some(leader) = concluded.or(read.first().copied()) {
        rule.direction = leader.direction();
        if let Some(other) = read.iter().find(|fact| discriminant(&fact.meaning) != discriminant(&leader.meaning)) {
            return in_premise(format!(
                "`{}` is {} and `{}` is {}; one rule cannot use both",
                leader.name,
                kind(leader),
                other.name,
                kind(other)
            ));
        }
        match (&rule.action, &leader.meaning) {
            (Action::Rewrite { .. }, Meaning::Unobserved(_))
            | (Action::Rewrite { .. } | Action::Transform(_), Meaning::Future(_)) => {
                return in_premise(format!("`{}` is {}, which cannot justify this change", leader.name, kind(leader)));
            }
            _ => {}
        }
    }
    let conclusion_terms = rule.conclusion().map_or(&[][..], |atom| &atom.arguments);
    if !rule.premise.ghosts().is_empty() || conclusion_terms.iter().any(|term| matches!(term, Term::Ghost(_))) {
        return Err(Problem::new(rule.span, "a rule knows of ghost variables only through facts"));
    }
    let one_point = rule.is_one_point();
    if one_point && (rule.premise.reads_statement() || conclusion_terms.contains(&Term::Here)) {
        let edge = if rule.direction == Direction::Forward { "@out" } else { "@in" };
        return Err(Problem::new(rule.result_span, "a rule about a statement concludes on an edge")
            .help(format!("add `{edge}`")));
    }
    check_conclusion(set, rule)?;
    for atom in rule.premise.facts() {
        let name = &set.fact(atom.fact).name;
        match (atom.at, rule.direction) {
            (At::Point, _) if one_point => {}
            _ if one_point => return in_premise(format!("the conclusion has no `@`, so `{name}` cannot have one")),
            (At::Point | At::In, Direction::Forward) | (At::Out | At::Branch(_), Direction::Backward) => {}
            (_, Direction::Forward) => {
                return in_premise(format!("`{name}` is a forward fact, so a premise reads it `@in`"));
            }
            (_, Direction::Backward) => {
                return in_premise(format!("`{name}` is a backward fact, so a premise reads it `@out`"));
            }
        }
    }
    if !one_point && rule.direction == Direction::Forward {
        rule.premise.walk_mut(&mut |part| {
            if let Formula::Fact(atom) = part {
                atom.at = At::In;
            }
        });
    }
    Ok(())
}

fn check_conclusion(set: &RuleSet, rule: &Rule) -> Result<(), Problem> {
    let Some(conclusion) = rule.conclusion() else { return Ok(()) };
    let fact = set.fact(conclusion.fact);
    let refuse = |message: &str| Err(Problem::new(rule.result_span, format!("`{}` {message}", fact.name)));
    match (conclusion.at, fact.direction()) {
        _ if fact.may && fact.file != rule.file => {
            refuse("is a may fact, whose rules are proved together and stand in its own file")
        }
        (At::In, Direction::Forward) => refuse("is a forward fact, so a rule concludes it `@out`"),
        (At::Out | At::Branch(_), Direction::Backward) => refuse("is a backward fact, so a rule concludes it `@in`"),
        _ => Ok(()),
    }
}

fn kind(fact: &Fact) -> &'static str {
    match fact.meaning {
        Meaning::State(_) => "a forward fact",
        Meaning::Unobserved(_) => "a backward fact",
        Meaning::Future(_) => "a backward fact about the future",
    }
}
