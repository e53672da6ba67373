//! Orders the relations so that each is complete before it is negated.

use std::collections::VecDeque;

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::check::Checked;
use super::rule::Atom;
use crate::fixpoint::{Components, Digraph, Order};
use crate::source::Problem;

/// Relations that depend on each other, and the rules that derive them.
#[derive(Debug)]
pub(super) struct Stratum {
    pub relations: Vec<usize>,
    pub rules: Vec<usize>,
}

/// An arc leads from each relation of a body to the head.
fn dependences(program: &Checked) -> (Digraph, Components) {
    let feeds = program
        .rules
        .iter()
        .flat_map(|rule| rule.positive.iter().chain(&rule.negative).map(|atom| (atom.relation, rule.head.relation)));
    let graph = Digraph::new(program.widths.len(), feeds);
    let components = Components::new(&graph, &Order::new(&graph, []));
    (graph, components)
}

/// Refuses a program in which a relation depends on its own negation, or whose ranks say that one might.
pub(super) fn check(program: &Checked) -> Result<(), Problem> {
    let (graph, components) = dependences(program);
    for rule in &program.rules {
        let component = components.of(rule.head.relation);
        if let Some(negated) = rule.negative.iter().find(|atom| components.of(atom.relation) == component) {
            return Err(cycle(program, &graph, rule.head.relation, negated));
        }
    }
    check_ranks(program)
}

/// The strata of a program that has passed [`check`], in the order of evaluation.
pub(super) fn stratify(program: &Checked) -> Vec<Stratum> {
    let (_, components) = dependences(program);
    let stratum = |component: usize| Stratum { relations: components.members(component).collect(), rules: Vec::new() };
    let mut strata: Vec<Stratum> = (0..components.len()).map(stratum).collect();
    for (index, rule) in program.rules.iter().enumerate() {
        strata[components.of(rule.head.relation)].rules.push(index);
    }
    strata
}

/// Shows a shortest way in which the negated relation depends on the head.
fn cycle(program: &Checked, graph: &Digraph, head: usize, negated: &Atom) -> Problem {
    let mut towards_head = vec![None; graph.len()];
    let mut queue = VecDeque::from([head]);
    while let Some(relation) = queue.pop_front() {
        for user in graph.successors(relation) {
            if user != head && towards_head[user].is_none() {
                towards_head[user] = Some(relation);
                queue.push_back(user);
            }
        }
    }
    let negations: FxHashSet<(usize, usize)> = program
        .rules
        .iter()
        .flat_map(|rule| rule.negative.iter().map(|atom| (rule.head.relation, atom.relation)))
        .collect();
    let name = |relation: usize| &program.relations[relation].name;
    let path = std::iter::once(head).chain(std::iter::successors(Some(negated.relation), |&at| towards_head[at]));
    let step =
        |pair: (usize, usize)| format!(" -> {}{}", if negations.contains(&pair) { "!" } else { "" }, name(pair.1));
    let cycle = path.tuple_windows().map(step).join("");
    let message = format!("this program cannot be stratified: `{}` depends on its own negation", name(head));
    Problem::new(negated.span, message).help(format!("the cycle is {}{cycle}", name(head)))
}

/// No item of a body may outrank the head, and a negated one counts one more than its predicate.
fn check_ranks(program: &Checked) -> Result<(), Problem> {
    for rule in &program.rules {
        let head = &program.relations[rule.head.relation];
        for (atom, extra) in
            rule.positive.iter().map(|atom| (atom, 0)).chain(rule.negative.iter().map(|atom| (atom, 1)))
        {
            let used = &program.relations[atom.relation];
            let (Some(rank), Some(allowed)) = (used.rank.map(|rank| u64::from(rank) + extra), head.rank) else {
                continue;
            };
            if rank > allowed.into() {
                let (sign, used, head) = (if extra == 1 { "!" } else { "" }, &used.name, &head.name);
                let message = format!(
                    "the ranks do not stratify this: `{sign}{used}` has rank {rank}, and `{head}` only {allowed}"
                );
                return Err(Problem::new(atom.span, message).help(format!("give `{head}` rank {rank} or more")));
            }
        }
    }
    Ok(())
}
