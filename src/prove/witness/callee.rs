//! Makes up a procedure that does what a model says some callee does.

use super::scenario::{self, Scenario};
use crate::il::{BinaryOp, Expr, Int, Procedure, Stmt, VarId, Variable, Width};
use crate::interp::{BlockId, Pointer, Value, operators};

/// A block that the caller's memory lacks is one that the callee makes.
#[derive(Clone, PartialEq)]
pub(super) enum CalleeAction {
    /// Shows that the callee ran at all.
    Announce,
    Print(Pointer),
    Make(BlockId, Int),
    Write(Pointer, Value),
    Free(BlockId),
    Return(Value),
}

#[derive(Clone, Default, PartialEq)]
pub(super) struct Callee {
    pub actions: Vec<CalleeAction>,
    /// Whether a pointer in a variable `q` is passed as `&q`, which reads nothing.
    pub by_address: bool,
}

impl Callee {
    /// The procedure, after adding to `arguments` a pointer into each block that it touches.
    pub fn procedure(&self, scenario: &Scenario, name: &str, arguments: &mut Vec<Expr>) -> Option<Procedure> {
        let mut names: Vec<Variable> =
            arguments.iter().map(|argument| Variable::with_width("n", scenario.width_of(argument))).collect();
        let (made, given): (Vec<BlockId>, Vec<BlockId>) =
            self.blocks().into_iter().partition(|block| block.index() >= scenario.memory.blocks().len());
        let mut handles = Vec::new();
        let mut new_variable = |prefix: &str| {
            let earlier = names.iter().filter(|variable| variable.name.starts_with(prefix)).count();
            names.push(Variable::new(if earlier == 0 {
                prefix.to_owned()
            } else {
                format!("{prefix}{}", earlier + 1)
            }));
            Expr::Var(VarId(names.len() as u32 - 1))
        };
        for block in given {
            let parameter = new_variable("p");
            let (argument, handle, offset) = match scenario.variable_at(block) {
                Some(var) => (Expr::AddressOf(var), parameter, Int::ZERO),
                None => match holder(scenario, block)? {
                    (var, offset) if self.by_address => (Expr::AddressOf(var), Expr::load(parameter), offset),
                    (var, offset) => (Expr::Var(var), parameter, offset),
                },
            };
            arguments.push(argument);
            handles.push((block, handle, offset));
        }
        handles.extend(made.into_iter().map(|block| (block, new_variable("t"), Int::ZERO)));
        let pointer = |target: &Pointer| {
            let (_, handle, offset) = handles.iter().find(|(block, ..)| *block == target.block)?;
            let distance = operators::binary(scenario.model, BinaryOp::Sub, &target.offset, offset).ok()?;
            Some(if distance.is_zero() { handle.clone() } else { Expr::offset(handle.clone(), Expr::Int(distance)) })
        };
        let value = |value: &Value| match value {
            Value::Int(int) => Some(Expr::Int(int.clone())),
            Value::Pointer(target) => pointer(target),
        };
        let statement = |action: &CalleeAction| {
            Some(match action {
                CalleeAction::Announce => Stmt::Print(Expr::int(0)),
                CalleeAction::Print(cell) => Stmt::Print(Expr::load_at(
                    pointer(cell)?,
                    scenario.memory.load(cell).map_or(Width::DEFAULT, |value| value.width()),
                )),
                CalleeAction::Make(block, size) => match pointer(&Pointer::start_of(*block))? {
                    Expr::Var(var) => Stmt::New(var, Expr::Int(size.clone())),
                    _ => return None,
                },
                CalleeAction::Write(cell, contents) => Stmt::Store([pointer(cell)?, value(contents)?]),
                CalleeAction::Free(block) => Stmt::Free(pointer(&Pointer::start_of(*block))?),
                CalleeAction::Return(result) => Stmt::Return(Some(value(result)?)),
            })
        };
        let body = self.actions.iter().map(statement).collect::<Option<_>>()?;
        let result = self
            .actions
            .iter()
            .find_map(|action| if let CalleeAction::Return(value) = action { Some(value.width()) } else { None });
        Some(Procedure {
            result_width: result.unwrap_or(Width::DEFAULT),
            ..scenario::procedure(name, names, arguments.len(), body)
        })
    }

    pub fn blocks(&self) -> indexmap::IndexSet<BlockId> {
        let named_by = |value: &Value| value.clone().into_pointer().ok().map(|pointer| pointer.block);
        let blocks = self.actions.iter().flat_map(|action| match action {
            CalleeAction::Announce => [None, None],
            CalleeAction::Print(cell) => [Some(cell.block), None],
            CalleeAction::Make(block, _) | CalleeAction::Free(block) => [Some(*block), None],
            CalleeAction::Write(cell, value) => [Some(cell.block), named_by(value)],
            CalleeAction::Return(value) => [named_by(value), None],
        });
        blocks.flatten().collect()
    }
}

/// A variable that points into `block`, and at what offset. The last ones were added for this, and disturb no premise.
fn holder(scenario: &Scenario, block: BlockId) -> Option<(VarId, Int)> {
    (0..scenario.variables.len() as u32).rev().map(VarId).find_map(|var| match scenario.value_of(var)? {
        Value::Pointer(pointer) if pointer.block == block => Some((var, pointer.offset)),
        _ => None,
    })
}
