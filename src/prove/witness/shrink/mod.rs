//! Removes from a scenario all that its failure does not need, and makes its integers small or round.

mod integers;
mod occurrences;

use super::callee::CalleeAction;
use super::scenario::Scenario;
use super::wording::reads_unsigned;
use crate::il::{Expr, Int, Stmt};
use crate::interp::{BlockId, BlockKind, Pointer, Value};
use crate::prove::goal::Goal;
use crate::rules::{Arg, Claim, Form, Formula, MetaId, Type};
use integers::Plainness;

/// The most replays for one list of edits. It is a count and not a time, so that the result is the same on every run.
const MOST_REPLAYS: usize = 2000;

pub(super) fn shrink(goal: &Goal<'_>, scenario: Scenario, fails: impl Fn(&Scenario) -> bool) -> Scenario {
    if denies_an_integer(goal) {
        return apply(scenario, &edits, fails);
    }
    let plainness = Plainness { model: scenario.model, is_unsigned: reads_unsigned(goal, &scenario.bindings) };
    let one_by_one = |scenario: &Scenario| plainness.single_edits(scenario);
    let in_pairs = |scenario: &Scenario| plainness.paired_edits(scenario);
    // Plainer integers can make a part needless that was needed before.
    let lists: [&EditList<'_>; 5] = [&edits, &one_by_one, &in_pairs, &one_by_one, &edits];
    lists.into_iter().fold(scenario, |scenario, list| apply(scenario, list, &fails))
}

/// Whether the failure may rest on there being no integer with some property. The evaluator tries only a few integers, so
/// it could confirm that wrongly for other values than those that Z3 has chosen.
fn denies_an_integer(goal: &Goal<'_>) -> bool {
    let is_int = |meta: &MetaId| goal.metas()[meta.index()].ty == Type::Int;
    let seeks_an_integer = |part: &Formula| matches!(part, Formula::Exists(metas, _) if metas.iter().any(is_int));
    match goal.claim {
        Claim::Rule(id) => {
            goal.rules.rule(id).premise.any(&|part| matches!(part, Formula::Not(inner) if inner.any(&seeks_an_integer)))
        }
        Claim::Coverage(_) => true,
        Claim::Combiner(..) => false,
    }
}

/// Keeps each edit after which the claim still fails, until there is no such edit.
fn apply(mut scenario: Scenario, list: &EditList<'_>, fails: impl Fn(&Scenario) -> bool) -> Scenario {
    let (mut replays, mut resume_at) = (0..MOST_REPLAYS, 0);
    loop {
        let mut edits: Vec<(usize, Edit)> = list(&scenario).into_iter().enumerate().collect();
        // Those before the last success have just been tried, so they go last.
        let tried = resume_at.min(edits.len());
        edits.rotate_left(tried);
        let simpler = edits.into_iter().zip(&mut replays).find_map(|((position, edit), _)| {
            let mut candidate = scenario.clone();
            edit(&mut candidate);
            fails(&candidate).then_some((position, candidate))
        });
        match simpler {
            Some(found) => (resume_at, scenario) = found,
            None => return scenario,
        }
    }
}

type Edit = Box<dyn FnOnce(&mut Scenario)>;
type EditList<'l> = dyn Fn(&Scenario) -> Vec<Edit> + 'l;

/// Each takes something away, or makes a value 0 or 1.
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
            let last = Pointer::start_of(BlockId(scenario.arity as u32));
            if let (Stmt::Entry, Ok(cell)) = (&scenario.stmt, scenario.memory.cell_mut(&last)) {
                *cell = None;
            }
        }));
    }
    // An `Expr` that is unset looks like the cause of the failure, so it has a value unless it is the cause.
    let read_by_expressions: Vec<Pointer> = (scenario.bindings.iter().flatten())
        .filter_map(|argument| if let Arg::Expr(Expr::Var(var)) = argument { Some(var) } else { None })
        .map(|var| Pointer::start_of(BlockId(var.0)))
        .collect();
    for cell in read_by_expressions.iter().filter(|cell| scenario.memory.load(cell).is_err()) {
        let zero = Int::zero(scenario.variables[cell.block.index()].width);
        edits.push(set(cell.clone(), Some(Value::Int(zero))));
    }
    let cells: Vec<_> =
        scenario.memory.cells().filter_map(|(cell, contents)| Some((cell, contents.as_ref()?))).collect();
    for (cell, value) in cells.into_iter().rev() {
        let unset = (!read_by_expressions.contains(&cell)).then_some(None);
        for replacement in unset.into_iter().chain(simpler(value).map(Some)) {
            edits.push(set(cell.clone(), replacement));
        }
        // The same goes for a pointer that dangles. A callee's own blocks are numbered after the last, so a call has no room.
        if matches!(value, Value::Pointer(pointer) if scenario.memory.cell(pointer).is_err())
            && !Form::of(&scenario.stmt).is_call()
        {
            edits.push(Box::new(move |scenario| {
                let live = Pointer::start_of(scenario.memory.allocate(BlockKind::Heap, 1));
                set(cell, Some(Value::Pointer(live)))(scenario);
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

fn set(cell: Pointer, value: Option<Value>) -> Edit {
    Box::new(move |scenario| drop(scenario.memory.cell_mut(&cell).map(|contents| *contents = value)))
}

/// 0 and 1, as far as they are simpler than `value`.
fn simpler(value: &Value) -> impl Iterator<Item = Value> + use<> {
    let value = value.clone();
    [false, true]
        .map(|one| Int::flag(value.width(), one))
        .into_iter()
        .map(Value::Int)
        .take_while(move |simple| *simple != value)
}
