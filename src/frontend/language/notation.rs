//! Reads truth values back out of the IL's integers, and prints actions as the textbook does.

use itertools::Itertools;

use super::graph::{GraphEdge, ProgramGraph};
use super::memory::{STANDARD_INPUT, STANDARD_OUTPUT};
use super::sketch::{Action, Role, Slot};
use crate::il::{BinaryOp, Edge, Expr, Int, Program, Stmt, UnaryOp};

/// The outermost layer of a condition.
#[derive(Clone, Copy)]
pub(crate) enum Condition<'e> {
    Truth(bool),
    Not(&'e Expr),
    And { left: &'e Expr, right: &'e Expr, is_lazy: bool },
    Or { left: &'e Expr, right: &'e Expr, is_lazy: bool },
    Comparison(BinaryOp, &'e Expr, &'e Expr),
}

impl<'e> Condition<'e> {
    /// `None` if the expression might be other than 0 or 1.
    pub fn of(expr: &'e Expr) -> Option<Condition<'e>> {
        let is_condition = |part: &Expr| Condition::of(part).is_some();
        Some(match (expr, expr.children()) {
            (Expr::Int(Int::Small(value @ (0 | 1))), _) => Condition::Truth(*value == 1),
            (Expr::Binary(BinaryOp::Eq, _), [inner, Expr::Int(Int::Small(0))]) if is_condition(inner) => {
                Condition::Not(inner)
            }
            (Expr::Binary(op, _), [left, right]) if op.precedence() == Some(BinaryOp::COMPARISON) => {
                Condition::Comparison(*op, left, right)
            }
            _ if !expr.children().iter().all(is_condition) => return None,
            (Expr::Binary(BinaryOp::Min, _), [left, right]) => Condition::And { left, right, is_lazy: false },
            (Expr::Binary(BinaryOp::Max, _), [left, right]) => Condition::Or { left, right, is_lazy: false },
            (Expr::Conditional(_), [left, right, Expr::Int(Int::Small(0))]) => {
                Condition::And { left, right, is_lazy: true }
            }
            (Expr::Conditional(_), [left, Expr::Int(Int::Small(1)), right]) => {
                Condition::Or { left, right, is_lazy: true }
            }
            _ => return None,
        })
    }
}

const OR: u8 = 1;
const AND: u8 = 2;
const COMPARISON: u8 = 3;
const SUM: u8 = 4;
const PREFIX: u8 = 6;
const ATOM: u8 = 7;

/// Prints expressions over these variables.
#[derive(Clone, Copy)]
pub(crate) struct Printer<'a>(pub &'a [Slot]);

impl Printer<'_> {
    pub fn value(self, expr: &Expr) -> String {
        self.operand(expr, 0, false)
    }

    fn operand(self, expr: &Expr, needs: u8, is_test: bool) -> String {
        let condition = Condition::of(expr).filter(|found| is_test || matches!(found, Condition::Comparison(..)));
        let (text, binds) = condition.map_or_else(|| self.arithmetic(expr), |condition| self.condition(condition));
        if binds < needs { format!("({text})") } else { text }
    }

    fn condition(self, condition: Condition<'_>) -> (String, u8) {
        let joined = |left: &Expr, symbol: &str, right: &Expr, level: u8, is_lazy: bool| {
            let (left, right) = (self.operand(left, level, true), self.operand(right, level + 1, true));
            (format!("{left} {} {right}", symbol.repeat(1 + usize::from(is_lazy))), level)
        };
        match condition {
            Condition::Truth(truth) => (truth.to_string(), ATOM),
            Condition::Not(inner) => (format!("!{}", self.operand(inner, PREFIX, true)), PREFIX),
            Condition::And { left, right, is_lazy } => joined(left, "&", right, AND, is_lazy),
            Condition::Or { left, right, is_lazy } => joined(left, "|", right, OR, is_lazy),
            Condition::Comparison(op, left, right) => {
                let symbol = if op == BinaryOp::Eq { "=" } else { op.spelling() };
                (format!("{}{symbol}{}", self.operand(left, SUM, false), self.operand(right, SUM, false)), COMPARISON)
            }
        }
    }

    fn arithmetic(self, expr: &Expr) -> (String, u8) {
        let part = |index: usize, needs: u8| self.operand(&expr.children()[index], needs, false);
        let function =
            |name: &str| (format!("{name}({})", expr.children().iter().map(|e| self.value(e)).join(",")), ATOM);
        match expr {
            Expr::Int(value) => (value.to_string(), PREFIX),
            Expr::Var(var) => (self.0[var.index()].name.clone(), ATOM),
            Expr::AddressOf(var) => (format!("&{}", self.0[var.index()].name), PREFIX),
            Expr::Load(address, _) if matches!(**address, Expr::Offset(_)) => {
                (self.value(address)[1..].to_owned(), ATOM)
            }
            Expr::Load(..) => (format!("*{}", part(0, PREFIX)), PREFIX),
            Expr::Offset(_) => (format!("&{}[{}]", part(0, ATOM), part(1, 0)), PREFIX),
            Expr::Unary(op @ (UnaryOp::Neg | UnaryOp::Not), _) => {
                (format!("{}{}", op.spelling(), part(0, ATOM)), PREFIX)
            }
            Expr::Unary(op, _) => function(op.spelling()),
            Expr::Cast(cast, to, _) => function(&format!("{}<{to}>", cast.spelling())),
            Expr::Defined(applied) => function(&applied.definition.name),
            Expr::Binary(op, _) => {
                let (level, left) = match op {
                    BinaryOp::Add | BinaryOp::Sub => (SUM, SUM),
                    BinaryOp::Mul | BinaryOp::Div | BinaryOp::Rem => (SUM + 1, SUM + 1),
                    _ if op.precedence().is_some() => (0, PREFIX),
                    _ => return function(op.spelling()),
                };
                (format!("{}{}{}", part(0, left), op.spelling(), part(1, (left + 1).min(PREFIX))), level)
            }
            Expr::Conditional(_) => (format!("{} ? {} : {}", part(0, OR), part(1, OR), part(2, 0)), 0),
        }
    }

    fn action(self, program: &Program, action: &Action, outcome: Edge, place: Option<String>) -> String {
        let channel = |standard| action.channel.as_deref().unwrap_or(standard);
        let place = place.or_else(|| action.stmt.target().map(|var| self.value(&Expr::Var(var)))).unwrap_or_default();
        let assigned = |value: String| if place.is_empty() { value } else { format!("{place}:={value}") };
        match &action.stmt {
            Stmt::Entry | Stmt::Skip => "skip".to_owned(),
            Stmt::Assign(_, value) => assigned(self.value(value)),
            Stmt::Store([address, value]) => {
                format!("{}:={}", self.value(&Expr::load(address.clone())), self.value(value))
            }
            Stmt::New(_, size) => assigned(format!("new {}", self.value(size))),
            Stmt::Free(pointer) => format!("free {}", self.value(pointer)),
            Stmt::Call { callee, arguments, .. } => {
                let arguments = arguments.iter().map(|argument| self.value(argument)).join(",");
                assigned(format!("call {}({arguments})", program.procedure(*callee).name))
            }
            Stmt::Read(_) => format!("{}?{place}", channel(STANDARD_INPUT)),
            Stmt::Print(value) => format!("{}!{}", channel(STANDARD_OUTPUT), self.value(value)),
            Stmt::If(test) if outcome == Edge::False => self.condition(Condition::Not(test)).0,
            Stmt::If(test) | Stmt::Assume(test) => self.operand(test, 0, true),
            Stmt::Return(None) => "return".to_owned(),
            Stmt::Return(Some(result)) => format!("return {}", self.value(result)),
        }
    }
}

impl ProgramGraph {
    /// The action of `edge`, as in `y:=x*y`, `!(x>0)` or `in?A[i]`.
    pub fn show_action(&self, program: &Program, edge: &GraphEdge) -> String {
        let printer = Printer(&self.action_variables);
        let passes_on = |first: &Action, var: &crate::il::VarId| {
            first.stmt.target() == Some(*var)
                && self.action_variables[var.index()].role == Role::Temporary
                && !matches!(first.stmt, Stmt::Assign(..))
        };
        match &edge.actions[..] {
            [] => "skip".to_owned(),
            [first, Action { stmt: Stmt::Store([address, Expr::Var(var)]), .. }] if passes_on(first, var) => {
                printer.action(program, first, edge.outcome, Some(printer.value(&Expr::load(address.clone()))))
            }
            [first, Action { stmt: Stmt::Assign(place, Expr::Var(var)), .. }] if passes_on(first, var) => {
                printer.action(program, first, edge.outcome, Some(printer.value(&Expr::Var(*place))))
            }
            [first, _, _, _, .., last] => {
                [first, last].map(|action| printer.action(program, action, edge.outcome, None)).join("; ...; ")
            }
            actions => actions.iter().map(|action| printer.action(program, action, edge.outcome, None)).join("; "),
        }
    }
}
