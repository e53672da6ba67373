//! The values of terms, for given inputs.

use num_bigint::BigInt;
use num_traits::Zero;
use rustc_hash::FxHashMap;

use super::{Bits, Node, NodeId, Terms, Truth, Word};
use crate::il::{BinaryOp, Int, Integers, UnaryOp, Width};
use crate::interp::operators;

/// The value of each input and the number of bits of each variable width, by their names in the lowering. An input that
/// is left out is 0.
#[derive(Clone, Debug, Default)]
pub(crate) struct Assignment(FxHashMap<String, BigInt>);

impl FromIterator<(String, BigInt)> for Assignment {
    fn from_iter<I: IntoIterator<Item = (String, BigInt)>>(values: I) -> Assignment {
        Assignment(values.into_iter().collect())
    }
}

impl Assignment {
    pub(super) fn value(&self, name: &str) -> BigInt {
        self.0.get(name).cloned().unwrap_or_default()
    }

    /// `None` for a variable width that the lowering does not speak of.
    pub fn width(&self, bits: Bits) -> Option<Width> {
        match bits {
            Bits::Fixed(width) => Some(width),
            Bits::Variable { .. } => Width::new(self.value(&bits.name()).try_into().ok()?),
        }
    }
}

pub(super) fn total_unary(op: UnaryOp, a: &Int) -> Option<Int> {
    operators::unary(Integers::Mixed, op, a).ok()
}

/// What [`Terms::binary`] says, and what the operators of the lowering's prelude compute.
pub(super) fn total_binary(op: BinaryOp, a: &Int, b: &Int) -> Option<Int> {
    operators::binary(Integers::Mixed, op, a, b).ok().or_else(|| {
        let is_negative = a.big() < BigInt::ZERO;
        let value = match op {
            BinaryOp::Rem | BinaryOp::Urem => a.big(),
            BinaryOp::Div if is_negative => 1.into(),
            BinaryOp::Div | BinaryOp::Udiv => (-1).into(),
            BinaryOp::Shl | BinaryOp::Lshr => 0.into(),
            BinaryOp::Shr => (-i8::from(is_negative)).into(),
            _ => return None,
        };
        Some(Integers::Mixed.wrap(&value.into(), a.width()))
    })
}

/// The value of every term. A truth is 0 or 1, and a term at a width that is not assigned has none.
pub(crate) struct Values(Vec<Option<Int>>);

impl Values {
    fn get(&self, id: impl Into<NodeId>) -> Option<&Int> {
        self.0[id.into().0 as usize].as_ref()
    }

    pub fn word(&self, word: Word) -> Option<&Int> {
        self.get(word)
    }

    pub fn truth(&self, truth: Truth) -> Option<bool> {
        self.get(truth).map(|value| !value.is_zero())
    }
}

impl Terms {
    pub fn evaluate(&self, assignment: &Assignment) -> Values {
        let mut values = Values(Vec::with_capacity(self.nodes.len()));
        for node in &self.nodes {
            let value = evaluate(node, assignment, &values);
            values.0.push(value);
        }
        values
    }

    /// `assignment`, with `value` for this input.
    pub fn assign(&self, mut assignment: Assignment, input: impl Into<NodeId>, value: BigInt) -> Assignment {
        if let Node::Input(name, _) | Node::Flag(name) = self.node(input) {
            assignment.0.insert(name.clone(), value);
        }
        assignment
    }
}

fn evaluate(node: &Node, assignment: &Assignment, values: &Values) -> Option<Int> {
    let at = |value: BigInt, bits: Bits| Some(Integers::Mixed.wrap(&value.into(), assignment.width(bits)?));
    match *node {
        Node::Input(ref name, bits) => at(assignment.value(name), bits),
        Node::Literal(ref value, bits) => at(value.clone(), bits),
        Node::Limit(limit, bits) => Integers::Mixed.limit(limit, assignment.width(bits)?),
        Node::Unary(op, a) => total_unary(op, values.word(a)?),
        Node::Binary(op, a, b) | Node::Test(op, a, b) => total_binary(op, values.word(a)?, values.word(b)?),
        Node::Cast(cast, to, a) => operators::cast(cast, assignment.width(to)?, values.word(a)?).ok(),
        Node::Select(test, then, otherwise) => values.word(if values.truth(test)? { then } else { otherwise }).cloned(),
        Node::Flag(ref name) => Some((!assignment.value(name).is_zero()).into()),
        Node::Constant(truth) => Some(truth.into()),
        Node::Not(a) => Some((!values.truth(a)?).into()),
        Node::And(a, b) => Some((values.truth(a)? && values.truth(b)?).into()),
        Node::Or(a, b) => Some((values.truth(a)? || values.truth(b)?).into()),
    }
}
