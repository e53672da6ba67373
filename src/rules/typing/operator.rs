//! The definitions of operators, and their uses.

use std::sync::Arc;

use super::{Reading, Typing};
use crate::il::Definition;
use crate::rules::ast::{self, Call, Kind, Parameter, Tree};
use crate::rules::inference::{Inference, Known};
use crate::rules::names::{WrittenType, declared_twice};
use crate::rules::{Formula, Meta, MetaId, Term, Type, UserOperator, WidthTerm, WidthTest, first_metas, scoping};
use crate::source::{MAX_NESTING, Name, Problem, Span};

/// Refuses a term that later stages could not walk, once its operators are written out.
pub(super) fn within_limits(term: &Term, most_parts: usize, span: Span) -> Result<(), Problem> {
    let (size, height) = scoping::measure(&Formula::Holds(term.clone()));
    if size > most_parts || height > MAX_NESTING {
        let limit = format!("{} parts or {MAX_NESTING} levels", Definition::MAX_SIZE);
        return Err(Problem::new(span, format!("with its operators written out, this passes the limit of {limit}")));
    }
    Ok(())
}

impl<'a> Typing<'_, 'a> {
    pub fn operator(mut self, written: &ast::Operator<'a>) -> Result<Arc<UserOperator>, Problem> {
        self.allows_implicit = false;
        for (position, Parameter { name, .. }) in written.parameters.iter().enumerate() {
            if written.parameters[..position].iter().any(|earlier| earlier.name.text == name.text) {
                return Err(declared_twice(*name));
            }
            self.bind(Meta::new(name.text, Type::Int), name.span)?;
        }
        let result = self.fresh(Meta::new("result", Type::Width), written.name.span)?;
        let mut tests = Vec::new();
        for (parameter, meta) in written.parameters.iter().zip((0..).map(MetaId)) {
            if let Some(width) = self.width_of_operand(parameter)? {
                tests.extend(self.size_parameter(meta, width)?);
            }
        }
        let mut body = match written.result {
            Some(width) => self.with_width(width, &written.body, Reading::Computed)?,
            None => self.term(&written.body, Reading::Computed)?,
        };
        let mut requires = written.requires.as_ref().map_or(Ok(Formula::Bool(true)), |tree| self.requirement(tree))?;
        let own = first_metas(self.metas.len());
        tests.extend(self.take_types(&own));
        self.places.whole = written.span;
        let (metas, typing): (Vec<Meta>, Vec<WidthTest>) =
            match self.names.is_mixed() {
                true => Inference::new(self.metas, &own, Known { facts: &[], ghost_keys: &[] }, &self.places)
                    .operator(&tests, result, (&mut body, &mut requires))?,
                false => (self.metas, tests),
            };
        let operator = Arc::new(UserOperator::new(written.name.text, metas, typing, body, requires));
        let applied = Term::Defined(operator.clone(), WidthTerm::Default, Vec::new());
        within_limits(&applied, Definition::MAX_SIZE, written.name.span)?;
        Ok(operator)
    }

    /// An operand is always an integer. Its type only gives its width, as `Value<N>`, `Int<N>` or just `N` does.
    fn width_of_operand(&self, parameter: &Parameter<'a>) -> Result<Option<Name<'a>>, Problem> {
        let Some(ty) = parameter.ty else { return Ok(None) };
        if ty.width.is_none() && self.is_width(ty.name.text) {
            return Ok(Some(ty.name));
        }
        match WrittenType::new(ty)? {
            WrittenType { ty: Type::Int | Type::Expr, width, .. } => Ok(width),
            _ => Err(Problem::new(ty.name.span, "an operator takes integers")
                .help("leave the type out, or give a width, as in `a: i32` or `a: Value<N>`")),
        }
    }

    fn requirement(&mut self, tree: &Tree<'a>) -> Result<Formula, Problem> {
        let mut parts =
            || tree.children().into_iter().map(|part| self.requirement(part)).collect::<Result<Vec<_>, _>>();
        Ok(match &*tree.kind {
            Kind::And(_) => Formula::And(parts()?),
            Kind::Or(_) => Formula::Or(parts()?),
            Kind::Not(inner) => self.requirement(inner)?.negated(),
            Kind::Implies(left, right) => {
                Formula::Or(vec![self.requirement(left)?.negated(), self.requirement(right)?])
            }
            Kind::Name(name @ ("true" | "false")) if self.bound_meta(name).is_none() => Formula::Bool(*name == "true"),
            _ => Formula::Holds(self.term(tree, Reading::Computed)?),
        })
    }

    pub(super) fn defined(
        &mut self,
        operator: &Arc<UserOperator>,
        call: &Call<'a>,
        span: Span,
        reading: Reading,
    ) -> Result<Term, Problem> {
        if call.arguments.len() != operator.arity {
            return Err(Problem::new(span, format!("`{}` takes {} operand(s)", operator.name, operator.arity)));
        }
        let result = call.width.map_or(Ok(WidthTerm::Default), |width| self.width(width))?;
        let operands = call.arguments.iter().map(|operand| self.term(operand, reading)).collect::<Result<_, _>>()?;
        self.count_inlined(operator.size, 0, operator.height, span)?;
        Ok(Term::Defined(operator.clone(), result, operands))
    }
}
