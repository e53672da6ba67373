//! The operators on the integers of one width. SMT-LIB's are total and ours are not, so each comes with when it is
//! defined.

use num_bigint::BigInt;
use num_traits::Euclid;

use super::{integers, words};
use crate::il::{BinaryOp, Cast, Domain, Int, Limit, Operator, UnaryOp};
use crate::prove::smt::{Sort, Term, int};

/// An integer, and the condition under which the operation that gave it is not stuck.
pub(super) struct Partial {
    pub defined: Term,
    pub number: Term,
}

/// How a query holds integers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::prove) enum Encoding {
    /// As bit vectors, or as mathematical integers in the unbounded model.
    Exact,
    /// A word is read as signed, and held as a mathematical integer. Sums, products, quotients and shifts are exact, and
    /// the other operators on bits are uninterpreted.
    Integral,
    /// The same, but read as unsigned, which spares `udiv` and `urem` a case for each sign.
    Natural,
    /// As `Integral`, with shifts and `~` uninterpreted too, for lemmas about single bits to speak of.
    Positional,
    /// Every width of 8 bits or more at once. Values are mathematical integers as in `Integral`, so comparisons are exact,
    /// but all that depends on the width is uninterpreted.
    AnyModel,
}

impl Encoding {
    /// Every encoding but the exact one that may stand in for a model that wraps, or for one that does not.
    pub fn approximations(wraps: bool) -> &'static [Encoding] {
        use Encoding::*;
        if wraps { &[Integral, Natural, Positional, AnyModel] } else { &[AnyModel] }
    }
}

/// How the uninterpreted functions of one width are told from those of another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Naming {
    /// They have plain names, such as `op.And`. Only one width of a query does, and the tactics have lemmas only for it.
    Plain,
    /// Their names end in the width, as in `op.And.i32`.
    Suffixed,
    /// They take this width, which may be unknown, as an argument.
    Indexed(Term),
}

/// The integers of one width, in one encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::prove) struct Arithmetic {
    pub encoding: Encoding,
    /// `None` for unbounded integers, and in `AnyModel`.
    pub(super) bits: Option<u32>,
    pub(super) naming: Naming,
}

impl Arithmetic {
    /// The number of bits, where words are bit vectors.
    fn vector_bits(&self) -> Option<u32> {
        self.bits.filter(|_| self.encoding == Encoding::Exact)
    }

    /// The number of bits, where words are read as unsigned.
    fn natural_bits(&self) -> Option<u32> {
        self.bits.filter(|_| self.encoding == Encoding::Natural)
    }

    pub fn sort(&self) -> Sort {
        self.vector_bits().map_or(Sort::Int, Sort::BitVec)
    }

    /// Applies this width's own version of an uninterpreted function.
    pub(super) fn apply(&self, name: &str, operands: &[Term], sort: Sort) -> Term {
        match self.naming {
            Naming::Plain => Term::apply(name, operands, sort),
            Naming::Suffixed => Term::apply(&format!("{name}.i{}", self.bits.unwrap_or(0)), operands, sort),
            Naming::Indexed(width) => Term::apply(&format!("{name}.at"), &[&[width], operands].concat(), sort),
        }
    }

    /// The word that has the low bits of `value`.
    fn numeral(&self, value: impl Into<BigInt>) -> Term {
        let Some(bits) = self.bits else { return int::number(value) };
        let unsigned = Term::numeral(value.into().rem_euclid(&(BigInt::from(1) << bits)), self.sort());
        if matches!(self.encoding, Encoding::Exact | Encoding::Natural) {
            unsigned
        } else {
            integers::signed(unsigned, bits)
        }
    }

    pub fn small(&self, value: i8) -> Term {
        self.numeral(value)
    }

    /// Means something only at a width that the literal fits.
    pub fn literal(&self, written: &Int) -> Term {
        let same_in_every_model = written.small().is_some_and(|value| i8::try_from(value).is_ok());
        match self.encoding {
            Encoding::AnyModel if !same_in_every_model => self.apply(&format!("literal.{written}"), &[], Sort::Int),
            _ => self.numeral(written.big()),
        }
    }

    pub(super) fn limit(&self, limit: Limit) -> Term {
        let Some(bits) = self.bits else { return self.apply(&format!("limit.{limit:?}"), &[], Sort::Int) };
        let half = BigInt::from(1) << (bits - 1);
        self.numeral(match limit {
            Limit::Min => -half,
            Limit::Max => half - 1,
            Limit::Width => BigInt::from(bits),
        })
    }

    /// A word's signed value. A bit vector stays as it is.
    pub(super) fn signed(&self, word: Term) -> Term {
        self.natural_bits().map_or(word, |bits| integers::signed(word, bits))
    }

    /// Signed `a < b`.
    pub fn less(&self, a: Term, b: Term) -> Term {
        match self.vector_bits() {
            Some(_) => Term::theory("bvslt", &[a, b], Sort::Bool),
            None => int::less(self.signed(a), self.signed(b)),
        }
    }

    /// Unsigned `a < b`. At any width, that is the signed order, but with the negative numbers above the others.
    fn below(&self, a: Term, b: Term) -> Term {
        match (self.vector_bits(), self.natural_bits()) {
            (Some(_), _) => Term::theory("bvult", &[a, b], Sort::Bool),
            (_, Some(_)) => int::less(a, b),
            _ => int::is_negative(a).equals(int::is_negative(b)).select(int::less(a, b), int::is_negative(b)),
        }
    }

    /// `low <= value <= high`
    pub fn within(&self, value: Term, low: Term, high: Term) -> Term {
        !self.less(value, low) & !self.less(high, value)
    }

    pub(super) fn flag(&self, truth: Term) -> Term {
        truth.select(self.small(1), self.small(0))
    }

    /// Any partial function of its operands.
    pub(super) fn uninterpreted(&self, name: &str, operands: &[Term]) -> Partial {
        let defined = self.apply(&format!("op.{name}.defined"), operands, Sort::Bool);
        Partial { defined, number: self.apply(&format!("op.{name}"), operands, self.sort()) }
    }

    /// The operator must exist at this width.
    pub(super) fn unary(&self, op: UnaryOp, a: Term) -> Partial {
        let unknown = || self.uninterpreted(&format!("{op:?}"), &[a]);
        let number = match (op, self.vector_bits()) {
            _ if Operator::Unary(op).is_opaque() => return unknown(),
            (UnaryOp::Abs, _) => self.less(a, self.small(0)).select(self.unary(UnaryOp::Neg, a).number, a),
            (UnaryOp::Neg, None) => self.binary(BinaryOp::Sub, self.small(0), a).number,
            (UnaryOp::Not, None) if self.encoding != Encoding::Positional => {
                self.binary(BinaryOp::Sub, self.small(-1), a).number
            }
            (_, Some(bits)) => words::unary(op, a, bits).unwrap_or_else(|| unknown().number),
            _ => unknown().number,
        };
        Partial { defined: Term::TRUE, number }
    }

    /// The operator must exist at this width. `==` and `!=` also take pointers, so `Value` has their full meaning.
    pub(super) fn binary(&self, op: BinaryOp, a: Term, b: Term) -> Partial {
        use BinaryOp::*;
        let unknown = || self.uninterpreted(&format!("{op:?}"), &[a, b]);
        let width = || self.limit(Limit::Width);
        // Below 3 bits, `WIDTH` itself is negative when it is read as signed.
        let is_tiny = self.bits.is_some_and(|bits| bits < 3);
        let defined = match Operator::Binary(op).domain() {
            Domain::Unknown => return unknown(),
            Domain::Divisor => !is_zero(b),
            Domain::ShiftCount if is_tiny => self.below(b, width()),
            Domain::ShiftCount => !self.less(b, self.small(0)) & self.less(b, width()),
            Domain::BitCount if is_tiny => !is_zero(b) & !self.below(width(), b),
            Domain::BitCount => self.within(b, self.small(1), width()),
            Domain::Values | Domain::Integers => Term::TRUE,
        };
        let number = match op {
            Eq => Some(self.flag(a.equals(b))),
            Ne => Some(self.flag(!a.equals(b))),
            Lt => Some(self.flag(self.less(a, b))),
            Le => Some(self.flag(!self.less(b, a))),
            Gt => Some(self.flag(self.less(b, a))),
            Ge => Some(self.flag(!self.less(a, b))),
            Min => Some(self.less(a, b).select(a, b)),
            Max => Some(self.less(a, b).select(b, a)),
            Ult | UsubOverflows => Some(self.flag(self.below(a, b))),
            Ule => Some(self.flag(!self.below(b, a))),
            Ugt => Some(self.flag(self.below(b, a))),
            Uge => Some(self.flag(!self.below(a, b))),
            Umin => Some(self.below(a, b).select(a, b)),
            Umax => Some(self.below(a, b).select(b, a)),
            SaddOverflows | UaddOverflows | SsubOverflows | SmulOverflows | UmulOverflows => {
                Some(self.flag(self.overflows(op, a, b)))
            }
            _ => match (self.encoding, self.bits) {
                (Encoding::AnyModel, _) => None,
                (_, None) => integers::unbounded(op, a, b),
                (Encoding::Positional, _) if matches!(op, Shl | Shr | Lshr) => None,
                (Encoding::Integral | Encoding::Positional, Some(bits)) => integers::wrapping(op, a, b, bits),
                (Encoding::Natural, Some(bits)) => integers::natural(op, a, b, bits),
                (Encoding::Exact, Some(bits)) => words::binary(op, a, b, bits),
            },
        };
        Partial { defined, number: number.unwrap_or_else(|| unknown().number) }
    }

    /// Whether the exact result of an operation is outside the signed or the unsigned range.
    fn overflows(&self, op: BinaryOp, a: Term, b: Term) -> Term {
        let known = match (self.vector_bits(), self.bits) {
            (Some(bits), _) => words::overflows(op, a, b, bits),
            (None, Some(bits)) => {
                integers::overflows(op, [a, b].map(|word| (self.signed(word), self.unsigned(word))), bits)
            }
            (None, None) => None,
        };
        known.unwrap_or_else(|| self.apply(&format!("op.{op:?}"), &[a, b], Sort::Bool))
    }

    /// The unsigned value of a word that is held as a mathematical integer.
    fn unsigned(&self, word: Term) -> Term {
        self.bits.filter(|_| self.encoding != Encoding::Natural).map_or(word, |bits| integers::unsigned(word, bits))
    }

    /// Casts a word of this width to that of `to`. The cast must allow the two widths. `None` in `AnyModel`.
    pub(super) fn cast(&self, cast: Cast, word: Term, to: Arithmetic) -> Option<Term> {
        let (from_bits, to_bits) = (self.bits?, to.bits?);
        Some(match (cast, self.encoding) {
            (Cast::Zext, Encoding::Exact) => words::zero_extend(word, from_bits, to_bits),
            (Cast::Sext | Cast::Trunc, Encoding::Exact) => words::resize(word, to_bits),
            (Cast::Zext, _) => self.unsigned(word),
            (Cast::Sext, Encoding::Natural) => integers::unsigned(self.signed(word), to_bits),
            (Cast::Sext, _) => word,
            (Cast::Trunc, Encoding::Natural) => integers::low_bits_unsigned(word, to_bits),
            (Cast::Trunc, _) => integers::wrap(word, to_bits),
        })
    }
}

/// Of a number of any width, in any encoding.
pub(super) fn is_zero(number: Term) -> Term {
    number.equals(Term::numeral(0, number.sort()))
}
