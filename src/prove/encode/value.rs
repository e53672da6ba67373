//! Values, and the operators on them.

use super::Encoder;
use super::arithmetic::Partial;
use crate::il::{BinaryOp, Operator, UnaryOp};
use crate::prove::smt::{Sort, Term};

/// Operators are numbered as `Operator::all` lists them.
pub(super) const OPERATOR_SORT: Sort = Sort::numbering(BinaryOp::ALL.len() + UnaryOp::ALL.len());

/// An integer, a pointer, or neither: the contents of an unset cell, and the value of a stuck expression.
#[derive(Clone, Copy, Debug)]
pub(in crate::prove) struct Value {
    pub is_int: Term,
    /// Never true together with `is_int`.
    pub is_pointer: Term,
    /// The integer, or the pointer's offset.
    pub number: Term,
    pub block: Term,
    /// Whether `block` is a variable of the procedure. It is plainly true or false where the syntax shows which.
    pub is_local: Term,
}

impl Value {
    pub fn is_defined(self) -> Term {
        self.is_int | self.is_pointer
    }

    /// The same where `condition` holds, and undefined elsewhere.
    pub fn only_if(self, condition: Term) -> Value {
        Value { is_int: condition & self.is_int, is_pointer: condition & self.is_pointer, ..self }
    }

    pub fn select(test: Term, then: Value, otherwise: Value) -> Value {
        let (is_int, is_pointer) =
            (test.select(then.is_int, otherwise.is_int), test.select(then.is_pointer, otherwise.is_pointer));
        // The fields of a side that plainly lacks them mean nothing.
        let pick = |has: fn(Value) -> Term, field: fn(Value) -> Term| match (has(then), has(otherwise)) {
            (Term::FALSE, _) => field(otherwise),
            (_, Term::FALSE) => field(then),
            _ => test.select(field(then), field(otherwise)),
        };
        Value {
            is_int,
            is_pointer,
            number: pick(Value::is_defined, |value| value.number),
            block: pick(|value| value.is_pointer, |value| value.block),
            is_local: pick(|value| value.is_pointer, |value| value.is_local),
        }
    }

    /// Both are defined, and they are the same value.
    pub fn equals(self, other: Value) -> Term {
        let same_kind =
            self.is_int & other.is_int | self.is_pointer & other.is_pointer & self.block.equals(other.block);
        same_kind & self.number.equals(other.number)
    }

    /// They are the same value, or both are undefined.
    pub fn agrees(self, other: Value) -> Term {
        let fields = |value: Value| [value.is_int, value.is_pointer, value.number, value.block];
        if fields(self) == fields(other) {
            Term::TRUE
        } else {
            self.equals(other) | !self.is_defined() & !other.is_defined()
        }
    }
}

pub(in crate::prove) fn operator_term(op: Operator) -> Term {
    Term::numeral(Operator::all().position(|listed| listed == op).expect("every operator is listed"), OPERATOR_SORT)
}

/// `Operator::all` lists the binary operators first.
pub(super) fn has_arity(op: Term, arity: usize) -> Term {
    let first_unary = BinaryOp::ALL.len();
    let is_binary = match op.as_numeral() {
        Some(number) => Term::bool(number < first_unary.into()),
        None => Term::theory("bvult", &[op, Term::numeral(first_unary, OPERATOR_SORT)], Sort::Bool),
    };
    if arity == 2 { is_binary } else { !is_binary }
}

impl Encoder<'_> {
    pub fn int(&self, number: Term) -> Value {
        let block = Term::apply("nowhere", &[], self.block_sort());
        Value { is_int: Term::TRUE, is_pointer: Term::FALSE, number, block, is_local: Term::FALSE }
    }

    pub fn undefined(&self) -> Value {
        self.int(self.arithmetic.small(0)).only_if(Term::FALSE)
    }

    pub fn pointer(&self, block: Term, offset: Term) -> Value {
        Value { is_int: Term::FALSE, is_pointer: Term::TRUE, number: offset, block, is_local: self.is_local(block) }
    }

    pub fn address_of(&self, variable: Term) -> Value {
        Value { is_local: Term::TRUE, ..self.pointer(variable, self.arithmetic.small(0)) }
    }

    /// It is an integer other than 0.
    pub fn is_true(&self, value: Value) -> Term {
        value.is_int & !self.arithmetic.is_zero(value.number)
    }

    pub(super) fn offset(&self, pointer: Value, index: Value) -> Value {
        let number = self.arithmetic.binary(BinaryOp::Add, pointer.number, index.number).number;
        Value { is_int: Term::FALSE, is_pointer: pointer.is_pointer & index.is_int, number, ..pointer }
    }

    pub(super) fn conditional(&self, test: Value, then: Value, otherwise: Value) -> Value {
        Value::select(self.arithmetic.is_zero(test.number), otherwise, then).only_if(test.is_int)
    }

    fn on_integers(&self, operands: &[Value], result: Partial) -> Value {
        self.int(result.number).only_if(Term::all(operands.iter().map(|operand| operand.is_int)) & result.defined)
    }

    pub(super) fn operate(&self, op: Operator, operands: &[Value]) -> Value {
        match (op, operands) {
            (Operator::Binary(op @ (BinaryOp::Eq | BinaryOp::Ne)), [a, b]) => {
                let truth = if op == BinaryOp::Eq { a.equals(*b) } else { !a.equals(*b) };
                self.int(self.arithmetic.flag(truth)).only_if(a.is_defined() & b.is_defined())
            }
            (Operator::Binary(op), [a, b]) => {
                self.on_integers(operands, self.arithmetic.binary(op, a.number, b.number))
            }
            (Operator::Unary(op), [a]) => self.on_integers(operands, self.arithmetic.unary(op, a.number)),
            _ => self.undefined(),
        }
    }

    /// Applies an operator that may be unknown. Beyond `==`, `!=` and the vocabulary's, it is any partial function
    /// from integers to integers, which covers the operators of front ends too.
    pub(super) fn apply(&self, op: Term, operands: &[Value]) -> Value {
        if let Some(known) = op.as_numeral().and_then(|number| Operator::all().nth(number.try_into().ok()?)) {
            return self.operate(known, operands);
        }
        let inputs: Vec<Term> = std::iter::once(op).chain(operands.iter().map(|operand| operand.number)).collect();
        let any = self.on_integers(operands, self.arithmetic.uninterpreted(&format!("any{}", operands.len()), &inputs));
        let known = self.known_operators().into_iter().filter(|known| known.arity() == operands.len());
        let chosen = known.fold(any, |rest, known| {
            Value::select(op.equals(operator_term(known)), self.operate(known, operands), rest)
        });
        chosen.only_if(has_arity(op, operands.len()))
    }

    /// Whether `op` numbers an operator that the integer model has. The sort has other numbers too, and a premise about
    /// every operator must say nothing of those.
    pub(super) fn is_operator(&self, op: Term) -> Term {
        let is_known = Term::any(self.known_operators().into_iter().map(|known| op.equals(operator_term(known))));
        let may_be_another = Term::bool(self.universe == super::Universe::Unlimited);
        is_known | may_be_another & Term::apply("isOperator", &[op], Sort::Bool)
    }

    fn known_operators(&self) -> indexmap::IndexSet<Operator> {
        use BinaryOp::*;
        let mut known = self.vocabulary.operators.clone();
        known.extend([Eq, Ne].map(Operator::Binary));
        if self.universe != super::Universe::Unlimited {
            known.extend([Add, Sub, Lt, Div].map(Operator::Binary));
            known.insert(Operator::Unary(UnaryOp::Neg));
        }
        known
    }
}
