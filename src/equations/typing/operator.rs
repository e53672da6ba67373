//! Chooses each operator's meaning from the types of its operands.

use super::expr::Typed;
use super::{Checker, needs_context};
use crate::equations::ast::Expr;
use crate::equations::system::{Operation, Term};
use crate::equations::value::{Type, Value};
use crate::source::Problem;

fn not(term: Term) -> Term {
    Term::Apply(Operation::Not, vec![term])
}

fn is_numeric(ty: &Type) -> bool {
    matches!(ty, Type::Int | Type::Flat { of: None, .. })
}

impl<'a> Checker<'a> {
    pub(super) fn prefix(&mut self, operator: &str, operand: &Expr<'a>, hint: Option<&Type>) -> Typed {
        match operator {
            "!" => Ok((not(self.check(operand, &Type::BOOL)?), Type::BOOL)),
            "-" => {
                let operands = vec![Term::Constant(Value::Int(0)), self.check(operand, &Type::FLAT_INT)?];
                Ok((Term::Apply(Operation::Arithmetic(b'-'), operands), Type::FLAT_INT))
            }
            _ => {
                let (term, found) = self.infer(operand, hint)?;
                let ty = hint.filter(|hint| matches!((hint, &found), (Type::Set { .. }, Type::Set { .. })));
                match ty.unwrap_or(&found) {
                    ty @ Type::Set { of, .. } => {
                        Ok((Term::Apply(Operation::Difference, vec![Term::Members(*of), term]), ty.clone()))
                    }
                    _ => Err(self.not_a_powerset("~", operand, &found)),
                }
            }
        }
    }

    fn not_a_powerset(&self, operator: &str, operand: &Expr, found: &Type) -> Problem {
        let message = format!("`{operator}` is for powersets, and this is `{}`", self.system.show_type(found));
        let problem = Problem::new(operand.span, message);
        if matches!(found, Type::Bool { .. }) { problem.help("negation is `!`") } else { problem }
    }

    /// Both operands. Without a hint, each lends its type to the other if that has none of its own.
    fn pair(&mut self, left: &Expr<'a>, right: &Expr<'a>, hint: Option<&Type>) -> Result<[(Term, Type); 2], Problem> {
        if hint.is_none() && needs_context(left) && !needs_context(right) {
            return self.pair(right, left, None).map(|[right, left]| [left, right]);
        }
        let left = self.infer(left, hint)?;
        let right = self.infer(right, hint.or(needs_context(right).then_some(&left.1)))?;
        Ok([left, right])
    }

    /// Both operands, and a type that both fit.
    pub(super) fn alike(
        &mut self,
        left: &Expr<'a>,
        right: &Expr<'a>,
        hint: Option<&Type>,
    ) -> Result<([Term; 2], Type), Problem> {
        let [(first, first_type), (second, second_type)] = self.pair(left, right, hint)?;
        let ty = self.common(&first_type, &second_type, hint);
        Ok(([first, second], ty.ok_or_else(|| self.mismatch(right.span, &second_type, &first_type))?))
    }

    pub(super) fn infix(&mut self, operator: &str, expr: &Expr<'a>, hint: Option<&Type>) -> Typed {
        let (left, right) = (&expr.operands[0], &expr.operands[1]);
        match operator {
            "&&" | "||" | "=>" => {
                let (left, right) = (self.check(left, &Type::BOOL)?, self.check(right, &Type::BOOL)?);
                let left = if operator == "=>" { not(left) } else { left };
                Ok((Term::Apply(Operation::Join(Type::Bool { dual: operator == "&&" }), vec![left, right]), Type::BOOL))
            }
            "in" => Ok((Term::Apply(Operation::Member, vec![self.atom(left)?, self.set(right, None)?.0]), Type::BOOL)),
            "==" | "!=" | "<" | "<=" | ">" | ">=" => Ok((self.comparison(operator, expr)?, Type::BOOL)),
            "|" | "&" | "join" | "meet" => self.bound(operator, expr, hint),
            _ => {
                let (first, ty) = self.infer(left, hint)?;
                if is_numeric(&ty) {
                    let operands = vec![first, self.check(right, &Type::FLAT_INT)?];
                    return Ok((Term::Apply(Operation::Arithmetic(operator.as_bytes()[0]), operands), Type::FLAT_INT));
                }
                match (operator, &ty) {
                    ("-", Type::Set { .. }) => {
                        let (second, _) = self.set(right, needs_context(right).then_some(&ty))?;
                        Ok((Term::Apply(Operation::Difference, vec![first, second]), ty))
                    }
                    ("-", _) => Err(self.not_a_powerset("-", left, &ty)),
                    ("+", Type::Set { .. }) => Err(self.mismatch(left.span, &ty, &Type::Int).help("union is `|`")),
                    _ => Err(self.mismatch(left.span, &ty, &Type::Int)),
                }
            }
        }
    }

    fn comparison(&mut self, operator: &str, expr: &Expr<'a>) -> Result<Term, Problem> {
        let (operands, ty) = self.alike(&expr.operands[0], &expr.operands[1], None)?;
        let mut operands = Vec::from(operands);
        if operator.starts_with('>') {
            operands.reverse();
        }
        Ok(match operator {
            "==" => Term::Apply(Operation::Equal, operands),
            "!=" => not(Term::Apply(Operation::Equal, operands)),
            _ if is_numeric(&ty) => Term::Apply(Operation::Less { or_equal: operator.ends_with('=') }, operands),
            "<" | ">" => {
                return Err(self.mismatch(expr.operands[0].span, &ty, &Type::Int).help("a lattice's order is `<=`"));
            }
            _ => {
                self.require_lattice(&ty, expr.span)?;
                Term::Apply(Operation::Below, operands)
            }
        })
    }

    /// `|` and `&` use the natural order. `join` and `meet` use the order of the expected lattice.
    fn bound(&mut self, operator: &str, expr: &Expr<'a>, hint: Option<&Type>) -> Typed {
        let (left, right) = (&expr.operands[0], &expr.operands[1]);
        let [(first, first_type), (second, second_type)] = self.pair(left, right, hint)?;
        let Some(ty) = self.common(&first_type, &second_type, hint) else {
            return Err(self.mismatch(right.span, &second_type, &first_type));
        };
        self.require_lattice(&ty, expr.span)?;
        let ordered = matches!(operator, "join" | "meet");
        if ordered
            && hint.is_none()
            && first_type.leaves().iter().zip(second_type.leaves()).any(|(a, b)| *a == b.map(|b| !b))
        {
            let problem = Problem::new(expr.span, format!("`{operator}` is between a lattice and its dual"));
            return Err(problem.help("`|` and `&` are union and intersection in both"));
        }
        let order = if ordered { ty.clone() } else { ty.natural() };
        let lattice = if matches!(operator, "|" | "join") { order } else { order.dual() };
        // An intersection is within either operand, so one that fits is enough.
        let within = |operand: &&Type| hint.is_none_or(|hint| self.fits(operand, hint)) && !self.fits(&ty, operand);
        let narrower = [&first_type, &second_type].into_iter().find(within);
        let ty = match (operator, narrower) {
            ("&", Some(narrower @ Type::Set { .. })) => narrower.clone(),
            _ => ty,
        };
        Ok((Term::Apply(Operation::Join(lattice), vec![first, second]), ty))
    }
}
