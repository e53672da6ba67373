//! Writes expressions as text that parses back to the same expression, with no more brackets or widths than that needs.

use std::fmt::{self, Display, Formatter};

use itertools::Itertools;

use super::{Application, BinaryOp, Condition, Expr, UnaryOp, Variable, Width};

const CONDITIONAL: u8 = 0;
const PREFIX: u8 = 8;
const POSTFIX: u8 = 9;

#[derive(Clone, Copy)]
pub(crate) struct Spelling<'a> {
    variables: &'a [Variable],
}

impl<'a> Spelling<'a> {
    pub fn over(variables: &'a [Variable]) -> Spelling<'a> {
        Spelling { variables }
    }

    /// For a place that says nothing of the width, as after `print`.
    pub fn alone(self, expr: &Expr) -> String {
        Operand { spelling: self, expr, needs: CONDITIONAL, assumed: Some(Width::DEFAULT) }.to_string()
    }

    /// For a place that fixes the width, as after `x :=`.
    pub fn in_place(self, expr: &Expr) -> String {
        Operand { spelling: self, expr, needs: CONDITIONAL, assumed: None }.to_string()
    }

    pub fn condition(self, condition: &Condition) -> String {
        let part = |part: &Condition| match part {
            Condition::All(parts) | Condition::Any(parts) if !parts.is_empty() => format!("({})", self.condition(part)),
            _ => self.condition(part),
        };
        match condition {
            Condition::NonZero(test) => self.alone(test),
            Condition::Not(inner) => match &**inner {
                Condition::NonZero(test) if binding(test) < PREFIX => format!("!({})", self.alone(test)),
                inner => format!("!{}", part(inner)),
            },
            Condition::All(parts) if parts.is_empty() => "true".to_owned(),
            Condition::Any(parts) if parts.is_empty() => "false".to_owned(),
            Condition::All(parts) => parts.iter().map(part).join(" && "),
            Condition::Any(parts) => parts.iter().map(part).join(" || "),
        }
    }
}

/// An expression, in parentheses if it binds more loosely than its place `needs`.
#[derive(Clone, Copy)]
struct Operand<'a> {
    spelling: Spelling<'a>,
    expr: &'a Expr,
    needs: u8,
    /// The width that the parser would give it if its own text gave none. `None` where its place fixes the width.
    assumed: Option<Width>,
}

fn binding(expr: &Expr) -> u8 {
    match expr {
        Expr::Conditional(_) => CONDITIONAL,
        Expr::Binary(op, _) => op.precedence().unwrap_or(POSTFIX),
        Expr::Load(address, _) if matches!(**address, Expr::Offset(_)) => POSTFIX,
        Expr::Int(_)
        | Expr::AddressOf(_)
        | Expr::Offset(_)
        | Expr::Load(..)
        | Expr::Unary(UnaryOp::Neg | UnaryOp::Not, _) => PREFIX,
        Expr::Var(_) | Expr::Unary(..) | Expr::Cast(..) | Expr::Defined(_) => POSTFIX,
    }
}

/// Whether the text of `expr` gives its width, wherever it stands.
fn shows_width(expr: &Expr) -> bool {
    match expr {
        Expr::Int(_) | Expr::Load(..) => false,
        Expr::Var(_) | Expr::AddressOf(_) | Expr::Offset(_) | Expr::Cast(..) | Expr::Defined(_) => true,
        Expr::Unary(..) | Expr::Binary(..) => expr.children().iter().any(shows_width),
        Expr::Conditional(parts) => parts[1..].iter().any(shows_width),
    }
}

impl<'a> Operand<'a> {
    /// The parser prefers the definition whose result, and whose operands that show no width, are as wide as the first
    /// operand that shows one. So the text gives every other width.
    fn application(self, f: &mut Formatter<'_>, applied: &'a Application) -> fmt::Result {
        let Application { definition, operands } = applied;
        let typed = || operands.iter().zip(&definition.parameters);
        let first = typed().find(|(operand, _)| shows_width(operand)).map(|(_, parameter)| parameter.width);
        let usual = first.unwrap_or(Width::DEFAULT);
        let is_plain = typed().all(|(operand, parameter)| parameter.width == usual || shows_width(operand));
        f.write_str(&definition.name)?;
        if definition.result != usual || !is_plain {
            write!(f, "<{}>", definition.result)?;
        }
        let operand = |(expr, parameter): (&'a Expr, &Variable)| {
            let text = Operand { expr, needs: CONDITIONAL, assumed: None, ..self };
            if is_plain || shows_width(expr) { text.to_string() } else { format!("{}({text})", parameter.width) }
        };
        write!(f, "({})", typed().map(operand).join(", "))
    }
}

impl Display for Operand<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let at = |expr, needs: u8| Operand { expr, needs, assumed: None, ..*self };
        let alone = |expr, needs: u8| Operand { assumed: Some(Width::DEFAULT), ..at(expr, needs) };
        let width = self.assumed.map(|_| self.expr.width(self.spelling.variables));
        if let Some(width) = width.filter(|_| width != self.assumed && !shows_width(self.expr)) {
            return write!(f, "{width}({})", at(self.expr, CONDITIONAL));
        }
        if binding(self.expr) < self.needs {
            return write!(f, "({})", at(self.expr, CONDITIONAL));
        }
        match self.expr {
            Expr::Int(value) => value.fmt(f),
            Expr::Var(var) => f.write_str(&self.spelling.variables[var.index()].name),
            Expr::AddressOf(var) => write!(f, "&{}", self.spelling.variables[var.index()].name),
            Expr::Offset(parts) => write!(f, "&{}[{}]", at(&parts[0], POSTFIX), at(&parts[1], CONDITIONAL)),
            Expr::Load(address, _) => match &**address {
                Expr::Offset(parts) => write!(f, "{}[{}]", at(&parts[0], POSTFIX), at(&parts[1], CONDITIONAL)),
                address => write!(f, "*{}", at(address, PREFIX)),
            },
            // Without parentheses, the negation of 1 would be read back as the literal -1.
            Expr::Unary(UnaryOp::Neg, operand) if matches!(**operand, Expr::Int(_)) => {
                write!(f, "-{}", at(operand, POSTFIX))
            }
            Expr::Unary(op @ (UnaryOp::Neg | UnaryOp::Not), operand) => {
                write!(f, "{}{}", op.spelling(), at(operand, PREFIX))
            }
            Expr::Unary(op, operand) => write!(f, "{}({})", op.spelling(), at(operand, CONDITIONAL)),
            Expr::Binary(op, operands) => match op.precedence() {
                Some(level) => {
                    let left = if level == BinaryOp::COMPARISON { level + 1 } else { level };
                    write!(f, "{} {} {}", at(&operands[0], left), op.spelling(), at(&operands[1], level + 1))
                }
                None => {
                    write!(f, "{}({}, {})", op.spelling(), at(&operands[0], CONDITIONAL), at(&operands[1], CONDITIONAL))
                }
            },
            Expr::Conditional(parts) => {
                let test = alone(&parts[0], BinaryOp::COMPARISON);
                write!(f, "{test} ? {} : {}", at(&parts[1], CONDITIONAL), at(&parts[2], CONDITIONAL))
            }
            Expr::Cast(cast, to, operand) => write!(f, "{}<{to}>({})", cast.spelling(), alone(operand, CONDITIONAL)),
            Expr::Defined(applied) => self.application(f, applied),
        }
    }
}
