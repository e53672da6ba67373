//! Lists and changes the integers of a scenario, wherever they stand.

use crate::il::{Expr, Int};
use crate::interp::{Pointer, Value};
use crate::prove::witness::scenario::Scenario;
use crate::rules::Arg;

pub(super) struct Occurrence {
    pub value: Int,
    /// Whether a run holds it, in a cell or as input. Otherwise it is in a binding, a fact or the statement.
    pub is_in_memory: bool,
}

pub(super) fn list(scenario: &Scenario) -> Vec<Occurrence> {
    let mut found = Vec::new();
    visit_all(&mut scenario.clone(), |value, is_in_memory| {
        found.push(Occurrence { value: value.clone(), is_in_memory })
    });
    found
}

/// `positions` are indexes into what [`list`] gives.
pub(super) fn replace(scenario: &mut Scenario, positions: &[usize], new: &Int) {
    let mut position = 0;
    visit_all(scenario, |value, _| {
        if positions.contains(&position) {
            *value = new.clone();
        }
        position += 1;
    });
}

fn visit_all(scenario: &mut Scenario, mut visit: impl FnMut(&mut Int, bool)) {
    let cells: Vec<Pointer> = scenario.memory.cells().map(|(cell, _)| cell).collect();
    for cell in cells {
        if let Ok(Some(Value::Int(value))) = scenario.memory.cell_mut(&cell) {
            visit(value, true);
        }
    }
    visit(&mut scenario.input, true);
    let mut in_syntax = |value: &mut Int| visit(value, false);
    let listed = scenario.listed.iter_mut().flat_map(|(_, instance)| &mut instance.arguments);
    let keys = scenario.ghosts.iter_mut().flat_map(|(_, keys, _)| keys);
    for argument in scenario.bindings.iter_mut().flatten().chain(listed).chain(keys) {
        match argument {
            Arg::Int(value) => in_syntax(value),
            Arg::Expr(expr) => *expr = with_literals(expr, &mut in_syntax),
            _ => {}
        }
    }
    scenario.stmt.operands_mut().iter_mut().for_each(|operand| *operand = with_literals(operand, &mut in_syntax));
}

fn with_literals(expr: &Expr, change: &mut dyn FnMut(&mut Int)) -> Expr {
    let mut changed = expr.map_children(|child| with_literals(child, change));
    if let Expr::Int(value) = &mut changed {
        change(value);
    }
    changed
}
