//! What an operator that the user has defined computes.

use super::{Stuck, operators};
use crate::il::{Condition, Definition, Expr, Int, Integers};

/// `operands` must have the widths of its parameters.
pub(crate) fn apply(model: Integers, definition: &Definition, operands: &[Int]) -> Result<Int, Stuck> {
    if !holds(model, &definition.requires, operands) {
        return Err(Stuck::Requirement(definition.name.as_str().into()));
    }
    compute(model, &definition.body, operands)
}

/// `operands` are the values of the variables.
pub(crate) fn holds(model: Integers, condition: &Condition, operands: &[Int]) -> bool {
    match condition {
        Condition::NonZero(test) => compute(model, test, operands).is_ok_and(|value| !value.is_zero()),
        Condition::Not(inner) => !holds(model, inner, operands),
        Condition::All(parts) => parts.iter().all(|part| holds(model, part, operands)),
        Condition::Any(parts) => parts.iter().any(|part| holds(model, part, operands)),
    }
}

/// The value of an expression that uses no memory. `operands` are the values of its variables.
pub(crate) fn compute(model: Integers, expr: &Expr, operands: &[Int]) -> Result<Int, Stuck> {
    let child = |expr: &Expr| compute(model, expr, operands);
    match expr {
        Expr::Int(value) => Ok(value.clone()),
        Expr::Var(var) => operands.get(var.index()).cloned().ok_or(Stuck::UnsetVariable(*var)),
        Expr::Unary(op, operand) => operators::unary(model, *op, &child(operand)?),
        Expr::Binary(op, parts) => operators::binary(model, *op, &child(&parts[0])?, &child(&parts[1])?),
        Expr::Conditional(parts) => child(&parts[if child(&parts[0])?.is_zero() { 2 } else { 1 }]),
        Expr::Cast(cast, to, operand) => operators::cast(*cast, *to, &child(operand)?),
        Expr::Defined(applied) => {
            apply(model, &applied.definition, &applied.operands.iter().map(child).collect::<Result<Vec<_>, _>>()?)
        }
        Expr::AddressOf(_) | Expr::Load(..) | Expr::Offset(_) => Err(Stuck::NotAnInteger),
    }
}
