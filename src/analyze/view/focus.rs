//! The facts about a few variables, found without listing those about all the others.

use std::collections::BTreeSet;

use itertools::Itertools;

use crate::analyze::Point;
use crate::analyze::compile::{CompiledFact, Storage};
use crate::analyze::run::Machine;
use crate::analyze::terms::{Tuple, Word};
use crate::il::{Expr, Stmt, VarId};
use crate::rules::{Arg, FactInstance, Type};

/// The variables and the compound expressions that some statements use.
#[derive(Default)]
pub(crate) struct Focus<'p> {
    variables: BTreeSet<VarId>,
    expressions: BTreeSet<&'p Expr>,
}

impl<'p> Focus<'p> {
    /// What the statements read, or take the address of.
    pub fn on_operands(statements: impl IntoIterator<Item = &'p Stmt>) -> Focus<'p> {
        let mut focus = Focus::default();
        for operand in statements.into_iter().flat_map(Stmt::operands) {
            operand.walk(&mut |part| {
                focus.variables.extend(variable_of(part));
                focus.expressions.extend((!part.children().is_empty()).then_some(part));
            });
        }
        focus
    }

    /// The operands of a statement, and the variable that it assigns.
    pub fn on_statement(stmt: &'p Stmt) -> Focus<'p> {
        let mut focus = Focus::on_operands([stmt]);
        focus.variables.extend(stmt.target());
        focus
    }

    /// The first variable in focus that the fact is about.
    pub fn subject(&self, instance: &FactInstance) -> Option<VarId> {
        let first = instance.arguments.iter().find(|it| matches!(it, Arg::Var(_) | Arg::Expr(_) | Arg::Node(_)))?;
        variables_of(first).into_iter().find(|var| self.variables.contains(var))
    }

    /// Whether the fact names no variable outside the focus.
    pub fn covers(&self, instance: &FactInstance) -> bool {
        instance.arguments.iter().flat_map(variables_of).all(|var| self.variables.contains(&var))
    }
}

fn variable_of(expr: &Expr) -> Option<VarId> {
    if let Expr::Var(var) | Expr::AddressOf(var) = expr { Some(*var) } else { None }
}

fn variables_of(argument: &Arg) -> Vec<VarId> {
    let mut found = Vec::new();
    match argument {
        Arg::Var(var) => found.push(*var),
        Arg::Expr(expr) => expr.walk(&mut |part| found.extend(variable_of(part))),
        _ => {}
    }
    found
}

impl Point<'_> {
    /// Those of [`Point::facts`] that concern the focus, sorted.
    ///
    /// A fact is about its first argument that is a variable, an expression or a node. It concerns the focus if that
    /// argument reads one of its variables, or if any argument is one of its expressions. So `holds(t, [a + b])` concerns
    /// `print t` and `x := a + b`, but not `print a`.
    pub(super) fn facts_about(&self, focus: &Focus<'_>, shown: &[bool]) -> Vec<FactInstance> {
        self.run(|machine| {
            let (rules, own) = (self.session.rules, Focus::on_operands([self.site().stmt]).expressions);
            let variables = focus.variables.iter().map(|var| Word::from(var.0)).collect_vec();
            let [expressions, own] = [&focus.expressions, &own]
                .map(|all| all.iter().map(|expr| machine.store.terms.lower(expr)).sorted().collect_vec());
            let mut found = Vec::new();
            for fact in rules.active_facts(self.direction).filter(|fact| shown[fact.id.index()]) {
                let mut tuples = stored_about(machine, fact, &variables, &expressions);
                if fact.is_derivable() {
                    tuples = with_derived(machine, fact, tuples, &variables, &own);
                }
                found.extend(tuples.iter().filter_map(|tuple| machine.store.visible(rules, fact.id, tuple)));
            }
            found.into_iter().sorted_unstable().dedup().collect()
        })
    }
}

/// The stored instances that concern `variables` or `expressions`, which is sorted. One may be listed twice.
fn stored_about(
    machine: &mut Machine<'_>,
    fact: &CompiledFact,
    variables: &[Word],
    expressions: &[Word],
) -> Vec<Tuple> {
    let types = &fact.types[..fact.keys];
    let subject = types.iter().position(|ty| matches!(ty, Type::Var | Type::Expr | Type::Node));
    let Some(subject) = subject.filter(|at| types[*at] != Type::Node) else { return Vec::new() };
    let (mut key, mut words, mut found) = (vec![None; fact.keys], Vec::new(), Vec::new());
    for var in variables {
        // Bits are looked up by key. Any other instance stands in the row of each variable that its key reads.
        key[subject] = (fact.storage == Storage::Bits).then_some(*var);
        words.clear();
        machine.store.gather(fact, None, &key, Some(*var as usize), &mut words);
        let is_computed = |(ty, word): (&Type, &Word)| *ty == Type::Expr && expressions.binary_search(word).is_ok();
        let concerns = |tuple: &&[Word]| {
            machine.store.terms.mentions(tuple[subject], *var) || types.iter().zip(*tuple).any(is_computed)
        };
        found.extend(words.chunks(fact.types.len()).filter(concerns).map(Tuple::from_slice));
    }
    found
}

/// What one-point rules say of the keys of `stored`, and of keys that start with one of `variables` or `expressions`.
fn with_derived(
    machine: &mut Machine<'_>,
    fact: &CompiledFact,
    stored: Vec<Tuple>,
    variables: &[Word],
    expressions: &[Word],
) -> Vec<Tuple> {
    let subjects = match fact.types[..fact.keys].first() {
        Some(Type::Var) => variables.to_vec(),
        Some(Type::Expr) => [variables, expressions].concat(),
        _ => Vec::new(),
    };
    let mut found = Vec::new();
    for known in stored.iter().map(|tuple| &tuple[..]).chain(subjects.chunks(1)) {
        let key = (0..fact.keys).map(|position| known.get(position).copied()).collect_vec();
        found.extend(machine.query(fact, None, &key));
    }
    // The first answer for a key is to a question about that very key, and so is the best.
    found.into_iter().unique_by(|tuple| Tuple::from_slice(&tuple[..fact.keys])).collect()
}
