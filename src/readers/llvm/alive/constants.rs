//! Constant expressions and preconditions.
//!
//! LLVM's analyses are incomplete. When one says yes of a register, the register has the property or is poison. When it
//! says no, nothing follows. Of constants they are exact.

use super::lower::{Analysis, Lowering};
use super::syntax::{Condition, Count, Expr, Kind, Test};
use crate::il::{BinaryOp, Cast, Domain, Limit, Operator, UnaryOp};
use crate::readers::llvm::instruction::{Value, overflows};
use crate::readers::llvm::{Refusal, malformed};
use crate::readers::terms::{Terms, Truth, Word};

fn is_register(expr: &Expr<'_>) -> bool {
    matches!(expr.kind, Kind::Register(_) | Kind::Poison)
}

impl<'r> Lowering<'r> {
    pub fn constant(&mut self, expr: &Expr<'r>) -> Result<Word, Refusal> {
        let bits = self.widths.at(expr.span);
        Ok(match &expr.kind {
            Kind::Register(_) | Kind::Poison => return malformed(expr.span, "expected a constant"),
            Kind::Symbol(_) => self.operand(expr)?.word,
            Kind::Literal(value) => self.case.terms.literal(value.clone(), bits),
            Kind::Boolean(truth) => self.case.terms.literal(u8::from(*truth), bits),
            Kind::Unary(op, operand) => self.constant(operand).map(|word| self.case.terms.unary(*op, word))?,
            Kind::Convert(cast, operand) => {
                self.constant(operand).map(|word| self.case.terms.cast(*cast, bits, word))?
            }
            Kind::Binary(op, operands) => {
                let (a, b) = (self.constant(&operands[0])?, self.constant(&operands[1])?);
                if Operator::Binary(*op).domain() == Domain::Divisor {
                    self.divisors.push(b);
                }
                self.case.terms.binary(*op, a, b)
            }
            Kind::KnownBits { are_ones, of } => self.ask(Analysis::KnownBits { are_ones: *are_ones }, of)?,
            Kind::Count(count, of) => {
                let count = self.count(*count, of)?;
                self.case.terms.resize(Cast::Zext, bits, count)
            }
        })
    }

    /// At the width of what is counted.
    fn count(&mut self, count: Count, of: &Expr<'r>) -> Result<Word, Refusal> {
        let bits = self.widths.at(of.span);
        let op = match count {
            Count::Width => return Ok(self.case.terms.limit(Limit::Width, bits)),
            Count::SignBits => return self.ask(Analysis::SignBits, of),
            Count::Log2 | Count::LeadingZeros => UnaryOp::Clz,
            Count::TrailingZeros => UnaryOp::Ctz,
            Count::Ones => UnaryOp::Popcnt,
        };
        let word = self.constant(of)?;
        let terms = &mut self.case.terms;
        let counted = terms.unary(op, word);
        if count != Count::Log2 {
            return Ok(counted);
        }
        // The position of the highest bit that is set. As in Alive, it is 0 for 0.
        let (width, one, zero) = (terms.limit(Limit::Width, bits), terms.literal(1, bits), terms.literal(0, bits));
        let top = terms.binary(BinaryOp::Sub, width, one);
        let (position, is_zero) = (terms.binary(BinaryOp::Sub, top, counted), terms.is(word, 0));
        Ok(terms.select(is_zero, zero, position))
    }

    /// What an analysis says of a value: the truth for a constant, and for a register anything that does not overstate it.
    fn ask(&mut self, analysis: Analysis, of: &Expr<'r>) -> Result<Word, Refusal> {
        let Value { word, poison } = self.operand(of)?;
        let (terms, bits) = (&mut self.case.terms, word.bits());
        let exact = match analysis {
            Analysis::KnownBits { are_ones: true } => word,
            Analysis::KnownBits { are_ones: false } => terms.unary(UnaryOp::Not, word),
            Analysis::SignBits => {
                let (zero, flipped) = (terms.literal(0, bits), terms.unary(UnaryOp::Not, word));
                let is_negative = terms.test(BinaryOp::Lt, word, zero);
                let natural = terms.select(is_negative, flipped, word);
                terms.unary(UnaryOp::Clz, natural)
            }
        };
        let Kind::Register(name) = of.kind else { return Ok(exact) };
        // It is the exact answer with some of it left out, so that no assumption is needed, in the target either.
        Ok(*self.answers.entry((analysis, name, word, poison)).or_insert_with(|| {
            let said = terms.input("analysed", bits);
            if analysis != Analysis::SignBits {
                let true_part = terms.binary(BinaryOp::And, said, exact);
                return terms.select(poison, said, true_part);
            }
            let (one, width) = (terms.literal(1, bits), terms.limit(Limit::Width, bits));
            let most = terms.select(poison, width, exact);
            let at_least_one = terms.binary(BinaryOp::Umax, said, one);
            terms.binary(BinaryOp::Umin, at_least_one, most)
        }))
    }

    /// Whether LLVM may find `condition` to be `wanted`.
    pub fn condition(&mut self, condition: &Condition<'r>, wanted: bool) -> Result<Truth, Refusal> {
        let truth = match condition {
            Condition::Not(inner) => return self.condition(inner, !wanted),
            Condition::All(parts) | Condition::Any(parts) => {
                let parts = parts.iter().map(|part| self.condition(part, wanted)).collect::<Result<Vec<_>, _>>()?;
                let needs_all = matches!(condition, Condition::All(_)) == wanted;
                return Ok(if needs_all { self.case.terms.all(parts) } else { self.case.terms.any(parts) });
            }
            Condition::Constant(truth) => Terms::truth(*truth),
            Condition::Is(_, register) if !self.values.contains_key(register.text) => {
                return malformed(register.span, format!("`{}` is not in the source", register.text));
            }
            Condition::Is(property, register) => self.properties[&(*property, register.text)],
            Condition::Test(Test::Compare(op), sides) => {
                let (a, b) = (self.constant(&sides[0])?, self.constant(&sides[1])?);
                self.case.terms.test(*op, a, b)
            }
            Condition::Test(test, operands) => {
                let values = operands.iter().map(|operand| self.operand(operand)).collect::<Result<Vec<_>, _>>()?;
                if !wanted && operands.iter().any(is_register) {
                    return Ok(Truth::TRUE);
                }
                let passes = passes(&mut self.case.terms, *test, values[0].word, values[values.len() - 1].word);
                self.case.terms.any(values.iter().map(|value| value.poison).chain([passes]))
            }
        };
        Ok(if wanted { truth } else { self.case.terms.not(truth) })
    }
}

/// A test of one operand ignores `b`.
fn passes(terms: &mut Terms, test: Test, a: Word, b: Word) -> Truth {
    let one = terms.literal(1, a.bits());
    let (less_one, is_zero) = (terms.binary(BinaryOp::Sub, a, one), terms.is(a, 0));
    let are_disjoint = |terms: &mut Terms, a: Word, b: Word| {
        let common = terms.binary(BinaryOp::And, a, b);
        terms.is(common, 0)
    };
    match test {
        Test::Compare(op) => terms.test(op, a, b),
        Test::MaskedValueIsZero => are_disjoint(terms, a, b),
        Test::IsPowerOf2OrZero => are_disjoint(terms, a, less_one),
        Test::IsPowerOf2 => {
            let has_at_most_one_bit = are_disjoint(terms, a, less_one);
            terms.unless(has_at_most_one_bit, is_zero)
        }
        Test::IsSignBit => {
            let least = terms.limit(Limit::Min, a.bits());
            terms.equal(a, least)
        }
        Test::IsShiftedMask => {
            let filled = terms.binary(BinaryOp::Or, a, less_one);
            let next = terms.binary(BinaryOp::Add, filled, one);
            let is_mask = are_disjoint(terms, filled, next);
            terms.unless(is_mask, is_zero)
        }
        Test::WillNotOverflow { op, is_signed } => {
            let overflows = overflows(terms, op, is_signed, a, b);
            terms.not(overflows)
        }
    }
}
