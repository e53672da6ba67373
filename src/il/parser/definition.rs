//! Parses the operators that a program defines, and picks among those of one name where one is used.

use std::sync::Arc;

use itertools::Itertools;

use super::Parser;
use super::expression::{Operand, Wanted};
use crate::il::{Condition, Definition, Expr, Width};
use crate::source::{MAX_NESTING, Name, Problem, Span, TokenKind};

impl<'a> Parser<'a> {
    /// Parses what follows `operator`. It can use only the operators before it, so none is recursive.
    pub fn definition(&mut self) -> Result<(), Problem> {
        self.is_in_operator = true;
        let signature = self.signature("an operator's name")?;
        self.declare_parameters(&signature)?;
        self.tokens.expect("=")?;
        let body = self.operand()?;
        let first = signature.parameters.first().and_then(|(_, width)| *width).map(|(width, _)| width);
        let own = (body.width().or(first).unwrap_or(Width::DEFAULT), body.span);
        let (result, place) = signature.result.unwrap_or(own);
        let body = self.settle(body, Wanted::Like(result, place))?;
        let requires = if self.tokens.eat("requires")? { self.condition()? } else { Condition::TRUE };
        self.tokens.expect(";")?;
        self.is_in_operator = false;
        let Name { text, span } = signature.name;
        let definition = Definition::new(text, self.take_variables(), result, body, requires);
        if definition.size > Definition::MAX_SIZE || definition.height > MAX_NESTING {
            let limit = format!("{} parts or {MAX_NESTING} levels", Definition::MAX_SIZE);
            return Err(Problem::new(
                span,
                format!("with its operators written out, this passes the limit of {limit}"),
            ));
        }
        let namesakes = self.operators.entry(text).or_default();
        if namesakes.iter().any(|(other, _)| other.signature() == definition.signature()) {
            return Err(Problem::new(span, format!("operator `{text}` is defined twice with these widths")));
        }
        namesakes.push((Arc::new(definition), span));
        Ok(())
    }

    fn condition(&mut self) -> Result<Condition, Problem> {
        self.chain("||", Condition::Any, |parser| parser.chain("&&", Condition::All, Parser::negation))
    }

    fn chain(
        &mut self,
        symbol: &str,
        join: fn(Vec<Condition>) -> Condition,
        part: fn(&mut Self) -> Result<Condition, Problem>,
    ) -> Result<Condition, Problem> {
        let mut parts = vec![part(self)?];
        while self.tokens.eat(symbol)? {
            parts.push(part(self)?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { join(parts) })
    }

    fn negation(&mut self) -> Result<Condition, Problem> {
        self.tokens.descend()?;
        let is_constant = |word: &str| self.tokens.at(word) && !self.variables.contains_key(word);
        let condition = if is_constant("true") || is_constant("false") {
            if self.tokens.advance()?.text == "true" { Condition::TRUE } else { Condition::Any(Vec::new()) }
        } else if self.tokens.eat("!")? {
            Condition::Not(Box::new(self.negation()?))
        } else if self.is_at_group()? {
            self.tokens.advance()?;
            let inner = self.condition()?;
            self.tokens.expect(")")?;
            inner
        } else {
            Condition::NonZero(self.any_expr()?)
        };
        self.tokens.ascend();
        Ok(condition)
    }

    /// Whether parentheses come next that hold a whole condition, and not the start of an expression as in `(a) < b`.
    fn is_at_group(&self) -> Result<bool, Problem> {
        let (mut ahead, mut depth) = (self.tokens.clone(), 0);
        while (depth > 0 || ahead.at("(")) && ahead.kind() != TokenKind::End {
            match ahead.advance()?.text {
                "(" => depth += 1,
                ")" if depth == 1 => return Ok([")", "&&", "||", ";"].contains(&ahead.peek())),
                ")" => depth -= 1,
                _ => {}
            }
        }
        Ok(false)
    }

    /// Where several operators of this name fit, the operands that have no width yet and the result are taken to be as
    /// wide as the first operand that has one.
    pub fn application(
        &self,
        name: Name<'a>,
        result: Option<Width>,
        operands: Vec<Operand>,
        span: Span,
    ) -> Result<Operand, Problem> {
        let namesakes = &self.operators[name.text];
        let written: Vec<Option<Width>> = operands.iter().map(Operand::width).chain([result]).collect();
        let usual = operands.iter().find_map(Operand::width).unwrap_or(Width::DEFAULT);
        let fitting = |otherwise: Option<Width>| {
            let fits = |signature: Vec<Width>| {
                signature.len() == written.len()
                    && signature
                        .iter()
                        .zip(&written)
                        .all(|(own, given)| given.or(otherwise).is_none_or(|given| given == *own))
            };
            namesakes.iter().filter(|(definition, _)| fits(definition.signature())).exactly_one().ok()
        };
        let Some((definition, place)) = fitting(None).or_else(|| fitting(Some(usual))) else {
            let (first, place) = &namesakes[0];
            let message = match namesakes.len() {
                1 if first.parameters.len() != operands.len() => {
                    format!("`{}` takes {} operand(s)", name.text, first.parameters.len())
                }
                _ => format!("no single definition of `{}` fits the widths here", name.text),
            };
            let help = format!("give a literal's width as in `i8(1)`, and the result's as in `{}<i8>(...)`", name.text);
            let problem = Problem::new(span, message).also_at(*place, "defined here".to_owned());
            return Err(if self.model.is_mixed() { problem.help(help) } else { problem });
        };
        let typed = operands.into_iter().zip(&definition.parameters);
        let operands = typed.map(|(operand, parameter)| self.settle(operand, Wanted::Like(parameter.width, *place)));
        let expr = Expr::defined(definition.clone(), operands.collect::<Result<_, _>>()?);
        if !self.is_in_operator && !definition.signature().iter().all(|width| width.is_in_programs()) {
            return Err(Problem::new(span, "only another operator can use this one, because of its widths"));
        }
        Ok(Operand::known(expr, definition.result, span))
    }
}
