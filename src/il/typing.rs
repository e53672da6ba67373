//! The widths of expressions, and whether they fit together.

use super::{Expr, Operator, Procedure, Program, Stmt, VarId, Variable, Width};

impl Expr {
    /// The width of a well-typed expression over these variables.
    pub fn width(&self, variables: &[Variable]) -> Width {
        match self {
            Expr::Int(value) => value.width(),
            Expr::Var(var) => variables[var.index()].width,
            Expr::AddressOf(_) | Expr::Offset(_) => Width::DEFAULT,
            Expr::Load(_, width) | Expr::Cast(_, width, _) => *width,
            Expr::Unary(_, operand) => operand.width(variables),
            Expr::Binary(_, operands) => operands[0].width(variables),
            Expr::Conditional(parts) => parts[1].width(variables),
            Expr::Defined(applied) => applied.definition.result,
        }
    }
}

impl Procedure {
    pub fn width_of(&self, expr: &Expr) -> Width {
        expr.width(&self.variables)
    }

    pub fn variable_width(&self, var: VarId) -> Width {
        self.variables[var.index()].width
    }
}

impl Program {
    /// The width of `expr`. `None` if its parts do not fit together, or one has a width that the program cannot have.
    pub(crate) fn checked_width(&self, procedure: &Procedure, expr: &Expr) -> Option<Width> {
        let child = |expr: &Expr| self.checked_width(procedure, expr);
        let has = |expr: &Expr, width: Width| (child(expr)? == width).then_some(width);
        let offers = |op: Operator, width: Width| op.exists_at(self.model.bits(width)).then_some(width);
        let width = match expr {
            Expr::Int(_) | Expr::Var(_) | Expr::AddressOf(_) => procedure.width_of(expr),
            Expr::Load(address, width) => has(address, Width::DEFAULT).map(|_| *width)?,
            Expr::Offset(parts) => has(&parts[1], has(&parts[0], Width::DEFAULT)?)?,
            Expr::Unary(op, operand) => offers(Operator::Unary(*op), child(operand)?)?,
            Expr::Binary(op, operands) => offers(Operator::Binary(*op), has(&operands[1], child(&operands[0])?)?)?,
            Expr::Conditional(parts) => child(&parts[0]).and_then(|_| has(&parts[2], child(&parts[1])?))?,
            Expr::Cast(cast, to, operand) => cast.allows(child(operand)?, *to).then_some(*to)?,
            Expr::Defined(applied) => {
                let mut typed = applied.operands.iter().zip(&applied.definition.parameters);
                typed
                    .all(|(operand, parameter)| has(operand, parameter.width).is_some())
                    .then_some(applied.definition.result)?
            }
        };
        (self.has_every_width || self.model.widths().contains(&width)).then_some(width)
    }

    /// Whether `stmt` could stand in `procedure`, as far as widths go.
    pub(crate) fn is_well_typed(&self, procedure: &Procedure, stmt: &Stmt) -> bool {
        let has = |expr: &Expr, width: Width| self.checked_width(procedure, expr) == Some(width);
        let has_any = |expr: &Expr| self.checked_width(procedure, expr).is_some();
        match stmt {
            Stmt::Entry | Stmt::Skip | Stmt::Read(_) | Stmt::Return(None) => true,
            Stmt::Assign(target, value) => has(value, procedure.variable_width(*target)),
            Stmt::Store([address, value]) => has(address, Width::DEFAULT) && has_any(value),
            Stmt::New(target, size) => procedure.variable_width(*target) == Width::DEFAULT && has(size, Width::DEFAULT),
            Stmt::Free(pointer) => has(pointer, Width::DEFAULT),
            Stmt::Print(value) | Stmt::Assume(value) | Stmt::If(value) => has_any(value),
            Stmt::Return(Some(result)) => has(result, procedure.result_width),
            Stmt::Call { target, callee, arguments } => {
                let callee = self.procedure(*callee);
                target.is_none_or(|target| procedure.variable_width(target) == callee.result_width)
                    && arguments
                        .iter()
                        .zip(&callee.variables)
                        .all(|(argument, parameter)| has(argument, parameter.width))
            }
        }
    }
}
