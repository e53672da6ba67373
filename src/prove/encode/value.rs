//! Values, and the operators on them.

use super::arithmetic::{Arithmetic, Encoding, Partial, is_zero};
use super::widths::{self, is_narrower, known};
use super::{Encoder, Universe, words};
use crate::il::{BinaryOp, Cast, Int, Operator, UnaryOp};
use crate::prove::smt::{Sort, Term};

/// Operators are numbered as `Operator::all` lists them.
pub(super) const OPERATOR_SORT: Sort = Sort::numbering(BinaryOp::ALL.len() + UnaryOp::ALL.len());

/// An integer, a pointer, or neither: the contents of an unset cell, and the value of a stuck expression.
#[derive(Clone, Copy, Debug)]
pub(in crate::prove) struct Value {
    pub is_int: Term,
    /// Never true together with `is_int`, and only at the default width.
    pub is_pointer: Term,
    /// The integer, or the pointer's offset. Even in an undefined value it is a word of `width`, which the lemmas about
    /// operators need. A bit vector has just that many bits if `width` is a numeral, and is otherwise sign-extended.
    pub number: Term,
    pub width: Term,
    pub block: Term,
    /// Whether `block` is a variable of the procedure. It is plainly true or false where the syntax shows which.
    pub is_local: Term,
}

/// Two numbers in one sort.
fn aligned(a: Term, b: Term) -> (Term, Term) {
    match (a.sort(), b.sort()) {
        (Sort::BitVec(first), Sort::BitVec(second)) => {
            (words::resize(a, first.max(second)), words::resize(b, first.max(second)))
        }
        _ => (a, b),
    }
}

pub(super) fn select_number(test: Term, then: Term, otherwise: Term) -> Term {
    let (then, otherwise) = aligned(then, otherwise);
    test.select(then, otherwise)
}

/// `number` in the sort of `arithmetic`. It keeps its value if that is a word of `arithmetic`.
pub(super) fn in_sort(number: Term, arithmetic: Arithmetic) -> Term {
    if let Sort::BitVec(bits) = arithmetic.sort() { words::resize(number, bits) } else { number }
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
        match test {
            Term::TRUE => return then,
            Term::FALSE => return otherwise,
            _ => {}
        }
        let (is_int, is_pointer) =
            (test.select(then.is_int, otherwise.is_int), test.select(then.is_pointer, otherwise.is_pointer));
        // The fields of a side that plainly lacks them mean nothing.
        let pick = |has: fn(Value) -> Term, field: fn(Value) -> Term, select: fn(Term, Term, Term) -> Term| match (
            has(then),
            has(otherwise),
        ) {
            (Term::FALSE, _) => field(otherwise),
            (_, Term::FALSE) => field(then),
            _ => select(test, field(then), field(otherwise)),
        };
        Value {
            is_int,
            is_pointer,
            number: pick(Value::is_defined, |value| value.number, select_number),
            width: pick(Value::is_defined, |value| value.width, Term::select),
            block: pick(|value| value.is_pointer, |value| value.block, Term::select),
            is_local: pick(|value| value.is_pointer, |value| value.is_local, Term::select),
        }
    }

    /// Both are defined, and they are the same value.
    pub fn equals(self, other: Value) -> Term {
        let same_kind =
            self.is_int & other.is_int | self.is_pointer & other.is_pointer & self.block.equals(other.block);
        let (own, theirs) = aligned(self.number, other.number);
        same_kind & self.width.equals(other.width) & own.equals(theirs)
    }

    /// They are the same value, or both are undefined.
    pub fn agrees(self, other: Value) -> Term {
        let fields = |value: Value| [value.is_int, value.is_pointer, value.number, value.width, value.block];
        if fields(self) == fields(other) {
            Term::TRUE
        } else {
            self.equals(other) | !self.is_defined() & !other.is_defined()
        }
    }

    /// It is an integer other than 0.
    pub fn is_true(self) -> Term {
        self.is_int & !is_zero(self.number)
    }
}

pub(in crate::prove) fn operator_term(op: Operator) -> Term {
    Term::numeral(Operator::all().position(|listed| listed == op).expect("every operator is listed"), OPERATOR_SORT)
}

fn known_operator(op: Term) -> Option<Operator> {
    Operator::all().nth(op.as_numeral()?.try_into().ok()?)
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
    /// An integer of this width. A bit vector may have more bits than that, which are dropped.
    pub fn int(&self, number: Term, width: Term) -> Value {
        let number =
            known(width).filter(|_| self.is_mixed()).map_or(number, |width| in_sort(number, self.arithmetic_at(width)));
        let block = Term::apply("nowhere", &[], self.block_sort());
        Value { is_int: Term::TRUE, is_pointer: Term::FALSE, number, width, block, is_local: Term::FALSE }
    }

    /// What `number` gives in the arithmetic of `width`.
    pub(super) fn number_at(&self, width: Term, number: impl Fn(Arithmetic) -> Term) -> Term {
        self.by_width(width, select_number, |_, arithmetic| number(arithmetic))
    }

    /// Any integer of this width, as a function of `inputs`.
    pub(super) fn unknown_number(&self, name: &str, inputs: &[Term], width: Term) -> Term {
        match self.arithmetic.encoding {
            Encoding::AnyModel => Term::apply(name, inputs, Sort::Int),
            _ => self.number_at(width, |arithmetic| arithmetic.apply(name, inputs, arithmetic.sort())),
        }
    }

    /// An integer of the interpreter's.
    pub fn integer(&self, value: &Int) -> Value {
        let width = self.concrete_width(value.width());
        self.int(self.number_at(width, |arithmetic| arithmetic.literal(value)), width)
    }

    pub(super) fn zero(&self, width: Term) -> Value {
        self.int(self.number_at(width, |arithmetic| arithmetic.small(0)), width)
    }

    pub fn undefined(&self) -> Value {
        self.zero(self.default_width()).only_if(Term::FALSE)
    }

    pub fn pointer(&self, block: Term, offset: Term) -> Value {
        let (width, is_local) = (self.default_width(), self.is_local(block));
        Value { is_int: Term::FALSE, is_pointer: Term::TRUE, number: offset, width, block, is_local }
    }

    pub fn address_of(&self, variable: Term) -> Value {
        Value { is_local: Term::TRUE, ..self.pointer(variable, self.arithmetic.small(0)) }
    }

    /// The same value where it has this width, and an undefined one elsewhere.
    pub fn at_width(&self, value: Value, width: Term) -> Value {
        let fits = value.width.equals(width);
        let number = match (fits, self.arithmetic.encoding) {
            (Term::TRUE, _) => return value,
            (Term::FALSE, _) => return self.zero(width).only_if(Term::FALSE),
            (_, Encoding::Exact | Encoding::AnyModel) => self.int(value.number, width).number,
            // An operator must never be given a word of another width, even where its result is not used.
            _ => fits.select(value.number, self.arithmetic.small(0)),
        };
        let is_pointer = value.is_pointer & width.equals(self.default_width());
        Value { number, width, is_pointer, ..value }.only_if(fits)
    }

    /// The value if it is a pointer, and otherwise an undefined one. Either way its number is an offset.
    pub fn as_pointer(&self, value: Value) -> Value {
        Value { is_int: Term::FALSE, ..self.at_width(value, self.default_width()) }
    }

    /// An integer's signed value, in a form that can be compared with one of another width.
    pub(super) fn without_width(&self, value: Value) -> Value {
        let signed = |width: Term, arithmetic: Arithmetic| arithmetic.signed(self.at_width(value, width).number);
        let is_held_signed = self.arithmetic.encoding != Encoding::Natural || !self.is_mixed();
        let number = if is_held_signed { value.number } else { self.by_width(value.width, select_number, signed) };
        Value { number, width: self.default_width(), ..value }
    }

    pub(super) fn offset(&self, pointer: Value, index: Value) -> Value {
        let (pointer, index) = (self.as_pointer(pointer), self.at_width(index, self.default_width()));
        let add = |arithmetic: Arithmetic| arithmetic.binary(BinaryOp::Add, pointer.number, index.number).number;
        Value { number: self.number_at(pointer.width, add), ..pointer }.only_if(index.is_int)
    }

    pub(super) fn conditional(&self, test: Value, then: Value, otherwise: Value) -> Value {
        Value::select(is_zero(test.number), otherwise, then).only_if(test.is_int)
    }

    /// Gives `compute` operands of one width, and the arithmetic of that width. Undefined where their widths differ.
    fn at_one_width(&self, operands: &[Value], compute: impl Fn(&[Value], Arithmetic) -> Partial) -> Value {
        let width = widths::plainest(operands.iter().map(|operand| operand.width)).unwrap_or(self.default_width());
        let select = |test: Term, then: Partial, otherwise: Partial| Partial {
            defined: test.select(then.defined, otherwise.defined),
            number: select_number(test, then.number, otherwise.number),
        };
        let result = self.by_width(width, select, |width, arithmetic| {
            compute(&operands.iter().map(|operand| self.at_width(*operand, width)).collect::<Vec<_>>(), arithmetic)
        });
        self.int(result.number, width).only_if(result.defined)
    }

    fn on_integers(&self, operands: &[Value], compute: impl Fn(&[Term], Arithmetic) -> Partial) -> Value {
        self.at_one_width(operands, |operands, arithmetic| {
            let result = compute(&operands.iter().map(|operand| operand.number).collect::<Vec<_>>(), arithmetic);
            Partial { defined: Term::all(operands.iter().map(|operand| operand.is_int)) & result.defined, ..result }
        })
    }

    pub(super) fn operate(&self, op: Operator, operands: &[Value]) -> Value {
        let result = match (op, operands) {
            (Operator::Binary(op @ (BinaryOp::Eq | BinaryOp::Ne)), [_, _]) => {
                self.at_one_width(operands, |sides, arithmetic| {
                    let truth = if op == BinaryOp::Eq { sides[0].equals(sides[1]) } else { !sides[0].equals(sides[1]) };
                    Partial { defined: sides[0].is_defined() & sides[1].is_defined(), number: arithmetic.flag(truth) }
                })
            }
            (Operator::Binary(op), [_, _]) => {
                self.on_integers(operands, |words, arithmetic| arithmetic.binary(op, words[0], words[1]))
            }
            (Operator::Unary(op), [_]) => {
                self.on_integers(operands, |words, arithmetic| arithmetic.unary(op, words[0]))
            }
            _ => self.undefined(),
        };
        result.only_if(self.offers(operator_term(op), result.width))
    }

    pub(super) fn cast(&self, cast: Cast, operand: Value, to: Term) -> Value {
        let (narrower, wider) = cast.ordered(operand.width, to);
        let allowed = is_narrower(narrower, wider);
        let number = match self.arithmetic.encoding {
            _ if allowed == Term::FALSE => self.zero(to).number,
            Encoding::AnyModel if cast == Cast::Sext => operand.number,
            Encoding::AnyModel => {
                Term::apply(&format!("cast.{cast:?}"), &[operand.width, to, operand.number], Sort::Int)
            }
            _ => self.by_width(operand.width, select_number, |from, source| {
                self.by_width(to, select_number, |to, target| {
                    let is_allowed = known(from).zip(known(to)).is_some_and(|(from, to)| cast.allows(from, to));
                    let word = is_allowed.then(|| source.cast(cast, self.at_width(operand, from).number, target));
                    word.flatten().unwrap_or(target.small(0))
                })
            }),
        };
        self.int(number, to).only_if(operand.is_int & allowed)
    }

    /// Applies an operator that may be unknown. Beyond `==`, `!=` and the vocabulary's, it is any partial function
    /// from integers to integers, which covers the operators of front ends too.
    pub(super) fn apply(&self, op: Term, operands: &[Value]) -> Value {
        if let Some(known) = known_operator(op) {
            return self.operate(known, operands);
        }
        let any = self.on_integers(operands, |words, arithmetic| {
            arithmetic.uninterpreted(&format!("any{}", words.len()), &[&[op], words].concat())
        });
        let known = self.known_operators().into_iter().filter(|known| known.arity() == operands.len());
        let chosen = known.fold(any, |rest, known| {
            Value::select(op.equals(operator_term(known)), self.operate(known, operands), rest)
        });
        chosen.only_if(has_arity(op, operands.len()))
    }

    /// Whether integers of this width have the operator. A model with one width has each that a rule can name or bind.
    pub(super) fn offers(&self, op: Term, width: Term) -> Term {
        if !self.is_mixed() {
            return Term::TRUE;
        }
        let unknown = Term::apply("hasOperator", &[op, width], Sort::Bool);
        let offers = |known: Operator| match self.arithmetic.encoding {
            _ if known.exists_at(Some(1)) => Term::TRUE,
            Encoding::AnyModel => unknown,
            _ => self.by_width(width, Term::select, |_, arithmetic| Term::bool(known.exists_at(arithmetic.bits))),
        };
        known_operator(op).map_or_else(
            || {
                self.known_operators()
                    .into_iter()
                    .fold(unknown, |rest, known| op.equals(operator_term(known)).select(offers(known), rest))
            },
            offers,
        )
    }

    /// Whether `op` numbers an operator that the integer model has. The sort has other numbers too, and a premise about
    /// every operator must say nothing of those.
    pub(super) fn is_operator(&self, op: Term) -> Term {
        let is_known = Term::any(self.known_operators().into_iter().map(|known| op.equals(operator_term(known))));
        let may_be_another = Term::bool(self.universe == Universe::Unlimited);
        is_known | may_be_another & Term::apply("isOperator", &[op], Sort::Bool)
    }

    fn known_operators(&self) -> indexmap::IndexSet<Operator> {
        use BinaryOp::*;
        let mut known = self.vocabulary.operators.clone();
        known.extend([Eq, Ne].map(Operator::Binary));
        if self.universe != Universe::Unlimited {
            known.extend([Add, Sub, Lt, Div].map(Operator::Binary));
            known.insert(Operator::Unary(UnaryOp::Neg));
        }
        known
    }
}
