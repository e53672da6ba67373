//! Removes from a scenario all that its failure does not need, and makes its integers small or round.

use itertools::Itertools;
use num_bigint::BigInt;
use num_traits::Signed;

use super::callee::CalleeAction;
use super::occurrences::{self, Occurrence};
use super::scenario::Scenario;
use crate::il::{Expr, Int, Integers, Limit, Stmt};
use crate::interp::{BlockId, BlockKind, Pointer, Value};
use crate::rules::{Arg, Form};

/// The most replays for one list of edits. It is a count and not a time, so that the result is the same on every run.
const MOST_REPLAYS: usize = 2000;

/// Edits are combined for the occurrences of a value in syntax only if it has at most this many.
const MOST_PAIRED: usize = 4;

pub(super) fn shrink(scenario: Scenario, fails: impl Fn(&Scenario) -> bool) -> Scenario {
    // Plainer integers can make a part needless that was needed before.
    [edits, integer_edits, edits].into_iter().fold(scenario, |scenario, list| apply(scenario, list, &fails))
}

/// Keeps each edit after which the claim still fails, until there is no such edit.
fn apply(mut scenario: Scenario, list: fn(&Scenario) -> Vec<Edit>, fails: impl Fn(&Scenario) -> bool) -> Scenario {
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

/// Gives an integer a plainer value. A binding, the facts that hold it and the statement must change together, and two
/// equal values may or may not have to stay equal. So several groups of its occurrences are tried.
fn integer_edits(scenario: &Scenario) -> Vec<Edit> {
    let all = occurrences::list(scenario);
    let mut edits: Vec<Edit> = Vec::new();
    for value in all.iter().map(|occurrence| &occurrence.value).unique() {
        let equal = |keep: fn(&Occurrence) -> bool| -> Vec<usize> {
            all.iter().positions(|occurrence| occurrence.value == *value && keep(occurrence)).collect()
        };
        let in_syntax = equal(|occurrence| !occurrence.is_in_memory);
        let pairs = in_syntax.iter().copied().combinations(2).take_while(|_| in_syntax.len() <= MOST_PAIRED);
        let alone = equal(|_| true).into_iter().map(|position| vec![position]);
        let groups: Vec<Vec<usize>> =
            [equal(|_| true), in_syntax.clone()].into_iter().chain(pairs).chain(alone).unique().collect();
        for (plain, group) in plainer(scenario.model, value).into_iter().cartesian_product(groups) {
            if !group.is_empty() {
                edits.push(Box::new(move |scenario| occurrences::replace(scenario, &group, &plain)));
            }
        }
    }
    edits
}

/// Integers of the same width that are easier to reckon with than `value`, the easiest first.
fn plainer(model: Integers, value: &Int) -> Vec<Int> {
    let (width, number) = (value.width(), value.big());
    let limits: Vec<Int> = [Limit::Min, Limit::Max].into_iter().filter_map(|limit| model.limit(limit, width)).collect();
    let difficulty = |int: &Int| {
        let size = int.big().magnitude().clone();
        let class = match () {
            () if size <= 4_u8.into() => 0,
            () if limits.contains(int) => 1,
            () if size <= 16_u8.into() => 2,
            () if size.count_ones() == 1 || int.big().is_positive() && size.count_ones() == size.bits() => 3,
            () => 4,
        };
        (class, size, int.big().is_negative())
    };
    let power = |exponent: u64| BigInt::from(1) << exponent;
    let below = power(number.bits().saturating_sub(1)) * number.signum();
    let middle = power(u64::from(model.bits(width).unwrap_or(0) / 2));
    let round = [&below * 2, &below * 2 - 1, &below - 1, below, &middle - 1, middle, &number / 2];
    let candidates = (-4..=8).map(Int::from).chain(round.map(Int::from)).map(|int| model.wrap(&int, width));
    let easier = candidates.chain(limits.clone()).filter(|int| difficulty(int) < difficulty(value));
    easier.unique().sorted_by_key(difficulty).collect()
}

type Edit = Box<dyn FnOnce(&mut Scenario)>;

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
