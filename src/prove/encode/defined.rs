//! The operators that rule files define.

use std::sync::Arc;

use super::{Encoder, Env, Scene, Shape, Sign, State, Sym, Value};
use crate::prove::smt::Term;
use crate::rules::{Formula, UserOperator};

impl Encoder<'_> {
    pub(super) fn defined_shape(&self, operator: &Arc<UserOperator>) -> Shape {
        Shape::Defined { index: self.defined.borrow_mut().insert_full(operator.clone()).0, arity: operator.arity }
    }

    pub fn defined_operator(&self, index: usize) -> Arc<UserOperator> {
        self.defined.borrow()[index].clone()
    }

    /// Whether the operator exists for operands and a result of these widths: its typing holds, and the model has each
    /// part of its body and of its condition.
    pub(super) fn has_instance(&self, operator: &UserOperator, operands: &[Term], result: Term) -> Term {
        let env = arguments(operator, operands.iter().map(|width| self.zero(*width)), result);
        let mut parts = vec![&operator.body];
        operator.requires.walk(&mut |part| parts.extend(Formula::terms(part)));
        let typing = operator.typing.iter().map(|test| self.passes(test, &env));
        Term::all(typing.chain(parts.into_iter().map(|part| self.syntax(part, &env).is_well_typed())))
    }

    /// operands are integers ∧ the operator exists at their widths ∧ its condition holds ⇒ the value is that of its body.
    /// Elsewhere it is undefined.
    pub(super) fn apply_defined(
        &mut self,
        operator: &UserOperator,
        operands: &[Value],
        result: Term,
        state: &State,
    ) -> Value {
        let widths: Vec<Term> = operands.iter().map(|operand| operand.width).collect();
        let applies =
            Term::all(operands.iter().map(|operand| operand.is_int)) & self.has_instance(operator, &widths, result);
        let env = arguments(operator, operands.iter().copied(), result);
        let is_met = self.formula(&operator.requires, &env, &Scene::at(state), Sign::Either);
        let value = self.value(&operator.body, &env, state);
        self.at_width(value, result).only_if(applies & is_met)
    }
}

fn arguments(operator: &UserOperator, operands: impl Iterator<Item = Value>, result: Term) -> Env<'_> {
    let operands = operands.map(|Value { number, width, .. }| Sym::Int { number, width });
    Env::with(&operator.metas, &operands.chain([Sym::Width(result)]).collect::<Vec<_>>())
}
