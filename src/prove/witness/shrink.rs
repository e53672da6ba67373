//! Removes from a scenario all that its failure does not need.

use super::callee::CalleeAction;
use super::scenario::Scenario;
use crate::il::{Expr, Int, Stmt};
use crate::interp::Value;

/// Each edit takes something away or makes a value 0 or 1, so this ends.
pub(super) fn shrink(mut scenario: Scenario, fails: impl Fn(&Scenario) -> bool) -> Scenario {
    let mut improved = true;
    while std::mem::take(&mut improved) {
        let mut next = 0;
        while let Some(edit) = edits(&scenario).into_iter().nth(next) {
            let mut candidate = scenario.clone();
            edit(&mut candidate);
            if fails(&candidate) {
                (scenario, improved) = (candidate, true);
            } else {
                next += 1;
            }
        }
    }
    scenario
}

type Edit = Box<dyn FnOnce(&mut Scenario)>;

fn edits(scenario: &Scenario) -> Vec<Edit> {
    let mut edits: Vec<Edit> = Vec::new();
    if matches!(&scenario.stmt, Stmt::Call { arguments, .. } if !arguments.is_empty()) {
        edits.push(Box::new(|scenario| {
            if let Stmt::Call { arguments, .. } = &mut scenario.stmt {
                arguments.clear();
            }
        }));
    }
    // An operand that the rule does not care about reads best as a small integer.
    for (index, operand) in scenario.stmt.operands().iter().enumerate() {
        let literals = [true, false]
            .map(|one| Expr::Int(Int::flag(scenario.width_of(operand), one)))
            .into_iter()
            .take_while(|_| !matches!(operand, Expr::Int(_)));
        edits.extend(
            literals.map(|literal| -> Edit { Box::new(move |scenario| scenario.stmt.operands_mut()[index] = literal) }),
        );
    }
    for (index, action) in scenario.callee.actions.iter().enumerate().rev() {
        edits.push(Box::new(move |scenario| drop(scenario.callee.actions.remove(index))));
        let simplified: Vec<CalleeAction> = match action {
            CalleeAction::Write(cell, value) => {
                simpler(value).map(|value| CalleeAction::Write(cell.clone(), value)).collect()
            }
            CalleeAction::Return(value) => simpler(value).map(CalleeAction::Return).collect(),
            _ => Vec::new(),
        };
        edits.extend(
            simplified
                .into_iter()
                .map(|action| -> Edit { Box::new(move |scenario| scenario.callee.actions[index] = action) }),
        );
    }
    edits.extend(
        (0..scenario.listed.len())
            .map(|index| -> Edit { Box::new(move |scenario| drop(scenario.listed.remove(index))) }),
    );
    edits.extend(
        (0..scenario.ghosts.len())
            .map(|index| -> Edit { Box::new(move |scenario| drop(scenario.ghosts.remove(index))) }),
    );
    if scenario.arity > 0 {
        edits.push(Box::new(|scenario| {
            scenario.arity -= 1;
            let last = crate::interp::Pointer::start_of(crate::interp::BlockId(scenario.arity as u32));
            if let (Stmt::Entry, Ok(cell)) = (&scenario.stmt, scenario.memory.cell_mut(&last)) {
                *cell = None;
            }
        }));
    }
    let cells: Vec<_> =
        scenario.memory.cells().filter_map(|(cell, contents)| Some((cell, contents.as_ref()?))).collect();
    for (cell, value) in cells.into_iter().rev() {
        for replacement in std::iter::once(None).chain(simpler(value).map(Some)) {
            let cell = cell.clone();
            edits.push(Box::new(move |scenario| {
                drop(scenario.memory.cell_mut(&cell).map(|contents| *contents = replacement))
            }));
        }
    }
    for value in scenario.changed.iter().flat_map(simpler) {
        edits.push(Box::new(move |scenario| scenario.changed = Some(value)));
    }
    let typed = scenario.variables.iter().enumerate().filter(|(_, local)| local.is_typed);
    edits.extend(
        typed.map(|(index, _)| -> Edit { Box::new(move |scenario| scenario.variables[index].is_typed = false) }),
    );
    let taken = scenario.variables.iter().enumerate().filter(|(_, local)| local.taken);
    edits.extend(taken.map(|(index, _)| -> Edit { Box::new(move |scenario| scenario.variables[index].taken = false) }));
    edits
}

fn simpler(value: &Value) -> impl Iterator<Item = Value> + use<> {
    let value = value.clone();
    [false, true]
        .map(|one| Int::flag(value.width(), one))
        .into_iter()
        .map(Value::Int)
        .take_while(move |simple| *simple != value)
}
