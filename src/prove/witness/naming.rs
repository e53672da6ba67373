//! Names the variables of a scenario after the user's metavariables.

use super::scenario::Scenario;
use crate::il::{Expr, VarId};
use crate::interp::Value;
use crate::prove::goal::Goal;
use crate::rules::Arg;

/// A variable that no metavariable stands for gets a letter that the rule does not use.
pub(super) fn name_variables(goal: &Goal<'_>, scenario: &mut Scenario) {
    let mut named: Vec<(bool, VarId, String)> = Vec::new();
    for (meta, binding) in goal.metas().iter().zip(&scenario.bindings).filter(|(meta, _)| meta.name != "_") {
        match binding {
            Some(Arg::Var(var)) => named.push((false, *var, meta.name.clone())),
            Some(Arg::Expr(Expr::Var(var))) => named.push((true, *var, meta.name.clone())),
            _ => {}
        }
    }
    // A `Var` has a better right to its name than an `Expr` that happens to be a variable.
    named.sort_by_key(|(is_expr, ..)| *is_expr);
    let mut unnamed: Vec<VarId> = (0..scenario.variables.len() as u32).map(VarId).collect();
    unnamed.sort_by_key(|var| scenario.value_of(*var).is_none() && scenario.stmt.target() != Some(*var));
    let is_unused = |name: &String| goal.metas().iter().all(|meta| meta.name != *name);
    let fallbacks = unnamed.into_iter().flat_map(|var| {
        let holds_pointer = matches!(scenario.value_of(var), Some(Value::Pointer(_)));
        let letters = if holds_pointer { "pqrs" } else { "xyzwuv" }.chars().map(String::from);
        let numbered = (0..).map(|primes| format!("v{}{}", var.0, "_".repeat(primes))).find(is_unused);
        // Beside `X`, a variable `x` would be taken for the same one.
        let letters = letters.filter(|letter| is_unused(letter) && is_unused(&letter.to_uppercase()));
        letters.chain(numbered).map(move |name| (var, name)).collect::<Vec<_>>()
    });
    let choices: Vec<(VarId, String)> = named.into_iter().map(|(_, var, name)| (var, name)).chain(fallbacks).collect();
    for (var, name) in choices {
        if scenario.variables[var.index()].name.is_empty() && scenario.variables.iter().all(|local| local.name != name)
        {
            scenario.variables[var.index()].name = name;
        }
    }
}
