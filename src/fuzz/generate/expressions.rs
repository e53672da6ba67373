//! Random well-typed expressions that have a value in a given state.

use super::{Role, Sampler};
use crate::il::{BinaryOp, Cast, Expr, Int, Integers, Operator, VarId, Width};
use crate::interp::{Scope, Value};
use crate::rules::{Arg, Evaluator, Type};

impl Sampler {
    /// A variable that may be assigned, if possible one whose value suits `role`. It has `width`, if that is given.
    pub fn variable(&mut self, at: &Evaluator<'_>, role: Option<Role>, width: Option<Width>) -> Option<VarId> {
        let (reserved, procedure) = (self.reserved, at.site.procedure);
        let free = procedure.variable_ids().filter(|var| {
            reserved.checked_shr(var.0).unwrap_or(0) & 1 == 0
                && width.is_none_or(|width| procedure.variable_width(*var) == width)
        });
        let suited = role.and_then(|role| self.pick_where(free.clone(), |var| suits(at.state, &Expr::Var(*var), role)));
        suited.or_else(|| self.pick_where(free, |_| true))
    }

    /// Something for a metavariable to stand for. It has `width`, if its type has one.
    pub fn argument(&mut self, at: &Evaluator<'_>, ty: Type, role: Role, width: Width) -> Option<Arg> {
        match ty {
            Type::Int => Some(Arg::Int(self.int(width))),
            Type::Op => Some(Arg::Op(self.operator(Width::DEFAULT))),
            Type::Var => self.variable(at, (role != Role::Any).then_some(role), Some(width)).map(Arg::Var),
            Type::Expr => {
                let depth = [0, 0, 0, 0, 1, 1, 1, 2][self.rng.usize(..8)];
                Some(Arg::Expr(if self.chance(4) {
                    self.wild(at, width)
                } else {
                    self.expr_of(at, role, width, depth)
                }))
            }
            Type::Width => Some(Arg::Width(width)),
            Type::Node | Type::Proc | Type::Cell | Type::Block => self.pick(&at.domain(ty)).cloned(),
        }
    }

    /// An expression that may well be stuck. Under `mixed`, that includes a load of another width than its cell holds.
    pub fn wild(&mut self, at: &Evaluator<'_>, width: Width) -> Expr {
        let leaf = self.variable(at, None, Some(width)).map_or(Expr::Int(Int::zero(width)), Expr::Var);
        match self.rng.u8(..4) {
            0 | 2 if self.model.is_mixed() => Expr::load_at(self.expr(at, Role::Pointer, 0), width),
            0 => Expr::load(leaf),
            1 => Expr::binary(BinaryOp::Div, Expr::Int(self.number(1, width)), leaf),
            _ => leaf,
        }
    }

    /// An expression of any width whose value in the state suits `role`, unless the state allows none.
    pub fn expr(&mut self, at: &Evaluator<'_>, role: Role, depth: u32) -> Expr {
        let wanted = self.narrow_role(role);
        let width = if wanted == Role::Int { self.width() } else { Width::DEFAULT };
        self.expr_of(at, wanted, width, depth)
    }

    /// The same, with a given width. Only the default width has pointers.
    pub fn expr_of(&mut self, at: &Evaluator<'_>, role: Role, width: Width, depth: u32) -> Expr {
        let wanted = if width == Width::DEFAULT { self.narrow_role(role) } else { Role::Int };
        for attempt in 0..6 {
            let depth = if attempt < 3 { depth } else { 0 };
            let expr = if wanted == Role::Int { self.integer(at, width, depth) } else { self.pointer(at, depth) };
            if let Some(expr) = expr.filter(|expr| suits(at.state, expr, wanted)) {
                return expr;
            }
        }
        Expr::Int(self.int(width))
    }

    fn narrow_role(&mut self, role: Role) -> Role {
        match role {
            Role::Any if self.chance(28) => Role::Pointer,
            Role::Any => Role::Int,
            exact => exact,
        }
    }

    /// The integer expression `expr`, with a cast if it does not have `width`.
    pub fn converted(&mut self, at: &Evaluator<'_>, expr: Expr, width: Width) -> Expr {
        match at.site.procedure.width_of(&expr) {
            own if own == width => expr,
            own if own > width => Expr::cast(Cast::Trunc, width, expr),
            _ => Expr::cast(if self.rng.bool() { Cast::Zext } else { Cast::Sext }, width, expr),
        }
    }

    fn read_of(&mut self, at: &Evaluator<'_>, role: Role, width: Width) -> Option<Expr> {
        let procedure = at.site.procedure;
        let fitting = procedure.variable_ids().filter(|var| procedure.variable_width(*var) == width);
        self.pick_where(fitting.map(Expr::Var), |read| suits(at.state, read, role))
    }

    fn integer(&mut self, at: &Evaluator<'_>, width: Width, depth: u32) -> Option<Expr> {
        let below = depth.saturating_sub(self.rng.u32(1..=2));
        Some(match self.rng.u8(..20) {
            0..=4 if depth == 0 => Expr::Int(self.int(width)),
            _ if depth == 0 => self.read_of(at, Role::Int, width)?,
            _ if self.model.is_mixed() && self.chance(22) => {
                let from = self.other_width(width);
                let operand = self.expr_of(at, Role::Int, from, depth - 1);
                self.converted(at, operand, width)
            }
            _ if !self.palette.operators.is_empty() && self.chance(25) => self.application(at, width, depth - 1)?,
            0..=4 => {
                let load = fitting_load(at.state, self.expr(at, Role::Pointer, 1));
                self.converted(at, load, width)
            }
            5 => self.conditional(at, Role::Int, width, below),
            6 => {
                let op = if self.rng.bool() { BinaryOp::Eq } else { BinaryOp::Ne };
                let [left, right] =
                    [Role::Pointer, Role::Any].map(|role| self.expr_of(at, role, Width::DEFAULT, below));
                self.converted(at, Expr::binary(op, left, right), width)
            }
            _ => match self.operator(width) {
                Operator::Unary(op) => Expr::unary(op, self.expr_of(at, Role::Int, width, below)),
                Operator::Binary(op) => {
                    use BinaryOp::*;
                    let counted = matches!(op, Shl | Shr | Lshr | Sext | Zext) && self.chance(80);
                    let right =
                        if counted { Expr::Int(self.count(width)) } else { self.expr_of(at, Role::Int, width, below) };
                    Expr::binary(op, self.expr_of(at, Role::Int, width, depth - 1), right)
                }
            },
        })
    }

    /// A use of one of the rule file's own operators. Most take operands of the result's width, so that is tried first.
    fn application(&mut self, at: &Evaluator<'_>, width: Width, depth: u32) -> Option<Expr> {
        let operator = self.rng.choice(&self.palette.operators)?.clone();
        let definition = (0..8).find_map(|attempt| {
            let operand_width = |_| if attempt == 0 { width } else { self.other_width(width) };
            let mut widths: Vec<Width> = (0..operator.arity).map(operand_width).collect();
            if attempt % 2 == 1 && !widths.is_empty() {
                widths = vec![widths[0]; operator.arity];
            }
            operator.definition(self.model, &widths, width)
        })?;
        let operands =
            definition.parameters.iter().map(|parameter| self.expr_of(at, Role::Int, parameter.width, depth));
        Some(Expr::defined(definition.clone(), operands.collect()))
    }

    fn pointer(&mut self, at: &Evaluator<'_>, depth: u32) -> Option<Expr> {
        Some(match self.rng.u8(..if depth == 0 { 10 } else { 20 }) {
            0..=6 => self.read_of(at, Role::Pointer, Width::DEFAULT)?,
            7..=9 => Expr::AddressOf(VarId(self.pick_where(at.site.address_taken.ones(), |_| true)? as u32)),
            10..=15 => {
                let small = |read: &Expr| {
                    let value = at.state.and_then(|state| state.eval(read).and_then(Value::into_int).ok());
                    matches!(value.and_then(|value| value.small()), Some(0..=2))
                };
                let variable = self.pick_where(at.site.procedure.variable_ids().map(Expr::Var), small);
                let index = match variable.filter(|_| self.rng.bool()) {
                    Some(read) => self.converted(at, read, Width::DEFAULT),
                    None => Expr::int([0, 0, 1, 1, 1, 2, -1][self.rng.usize(..7)]),
                };
                Expr::offset(self.expr(at, Role::Pointer, depth - 1), index)
            }
            16..=18 => Expr::load(self.expr(at, Role::Pointer, depth - 1)),
            _ => self.conditional(at, Role::Pointer, Width::DEFAULT, depth - 1),
        })
    }

    fn conditional(&mut self, at: &Evaluator<'_>, role: Role, width: Width, depth: u32) -> Expr {
        // Only one arm is evaluated, so the other may be stuck.
        let mut arm = || if self.chance(15) { self.wild(at, width) } else { self.expr_of(at, role, width, depth) };
        let (then, otherwise) = (arm(), arm());
        Expr::conditional(self.expr(at, Role::Int, depth), then, otherwise)
    }

    /// A test that is about as often true as false.
    pub fn condition(&mut self, at: &Evaluator<'_>) -> Expr {
        use BinaryOp::*;
        if self.chance(30) {
            let depth = self.rng.u32(..3);
            return self.expr(at, Role::Int, depth);
        }
        let comparisons = [Lt, Le, Gt, Ge, Eq, Ne, Eq, Lt, Ult, Ule, Ugt, Uge];
        let op = comparisons[self.rng.usize(..if self.model == Integers::Unbounded { 8 } else { 12 })];
        let (depth, width) = (u32::from(self.chance(20)), self.width());
        Expr::binary(op, self.expr_of(at, Role::Int, width, depth), self.expr_of(at, Role::Int, width, 0))
    }
}

/// A load through `pointer`, at the width of what the cell holds in the state.
pub(super) fn fitting_load(state: Option<Scope<'_>>, pointer: Expr) -> Expr {
    let contents = |state: Scope<'_>| state.memory.load(&state.eval(&pointer).ok()?.into_pointer().ok()?).ok();
    let width = state.filter(|state| state.model.is_mixed()).and_then(contents).map(|value| value.width());
    Expr::load_at(pointer, width.unwrap_or(Width::DEFAULT))
}

fn suits(state: Option<Scope<'_>>, expr: &Expr, role: Role) -> bool {
    role.accepts(state.and_then(|state| state.eval(expr).ok()).as_ref())
}
