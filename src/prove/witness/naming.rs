//! Names the variables of a scenario after the user's metavariables.

use super::scenario::Scenario;
use crate::il::{Expr, VarId};
use crate::interp::Value;
use crate::prove::goal::Goal;
use crate::rules::Arg;

pub(super) fn name_variables(goal: &Goal<'_>, scenario: &mut Scenario) {
    let mut wishes: Vec<(bool, VarId, String)> = Vec::new();
    for (meta, binding) in goal.metas().iter().zip(&scenario.bindings).filter(|(meta, _)| meta.name != "_") {
        match binding {
            Some(Arg::Var(var)) => wishes.push((false, *var, meta.name.to_lowercase())),
            Some(Arg::Expr(Expr::Var(var))) => wishes.push((true, *var, meta.name.to_lowercase())),
            _ => {}
        }
    }
    // A `Var` has a better right to its name than an `Expr` that happens to be a variable.
    wishes.sort_by_key(|(is_expr, ..)| *is_expr);
    let mut unnamed: Vec<VarId> = (0..scenario.variables.len() as u32).map(VarId).collect();
    unnamed.sort_by_key(|var| scenario.value_of(*var).is_none() && scenario.stmt.target() != Some(*var));
    let fallbacks = unnamed.into_iter().flat_map(|var| {
        let holds_pointer = matches!(scenario.value_of(var), Some(Value::Pointer(_)));
        let letters = if holds_pointer { "pqrs" } else { "xyzwuv" }.chars().map(String::from);
        letters.chain([format!("v{}", var.0)]).map(move |name| (var, name))
    });
    let wishes: Vec<(VarId, String)> = wishes.into_iter().map(|(_, var, name)| (var, name)).chain(fallbacks).collect();
    for (var, name) in wishes {
        if scenario.variables[var.index()].name.is_empty() && scenario.variables.iter().all(|local| local.name != name)
        {
            scenario.variables[var.index()].name = name;
        }
    }
}
