//! The operators of the spec language. Those on words mean what they do in SMT-LIB.

use super::evaluate::same_width;
use super::program::Located;
use super::run::{Run, Stop, invalid};
use super::values::{Value, bits};
use crate::il::{BinaryOp, Cast, UnaryOp};
use crate::readers::terms::{Bits, Terms, Word};

fn unary(name: &str) -> Option<UnaryOp> {
    use UnaryOp::*;
    let all = [("bvnot", Not), ("bvneg", Neg), ("popcnt", Popcnt), ("clz", Clz), ("rev", Bitrev)];
    all.into_iter().find(|(own, _)| *own == name).map(|(_, op)| op)
}

fn binary(name: &str) -> Option<BinaryOp> {
    use BinaryOp::*;
    Some(match name {
        "bvand" => And,
        "bvor" => Or,
        "bvxor" => Xor,
        "bvadd" => Add,
        "bvsub" => Sub,
        "bvmul" => Mul,
        "bvudiv" => Udiv,
        "bvurem" => Urem,
        "bvsdiv" => Div,
        "bvsrem" => Rem,
        "bvshl" => Shl,
        "bvlshr" => Lshr,
        "bvashr" => Shr,
        "rotl" => Rotl,
        "rotr" => Rotr,
        _ => return None,
    })
}

fn comparison(name: &str) -> Option<BinaryOp> {
    use BinaryOp::*;
    let unsigned = [("bvult", Ult), ("bvule", Ule), ("bvugt", Ugt), ("bvuge", Uge)];
    let signed = [("bvslt", Lt), ("bvsle", Le), ("bvsgt", Gt), ("bvsge", Ge)];
    unsigned.into_iter().chain(signed).find(|(own, _)| *own == name).map(|(_, op)| op)
}

impl<'a> Run<'a, '_> {
    pub fn checked_width(&self, width: i128, at: Located<'a>) -> Result<Bits, Stop> {
        let bits = u32::try_from(width).ok().and_then(Bits::fixed);
        bits.ok_or_else(|| Stop::WrongWidth(at.error(format!("a word cannot have {width} bits"))))
    }

    /// The bits of `word` from `low` upwards.
    pub fn bits_of(&mut self, word: Word, low: u32, to: Bits) -> Word {
        let count = self.terms.literal(low, word.bits());
        let shifted = if low == 0 { word } else { self.terms.narrow_binary(BinaryOp::Lshr, word, count) };
        self.terms.low_bits(shifted, to)
    }

    /// `word` with unknown bits above it.
    pub fn pad(&mut self, word: Word, to: Bits) -> Word {
        let above = self.terms.input("unspecified", bits(to.count().unwrap_or_default() - word.width()));
        self.concatenate(above, word, to)
    }

    fn concatenate(&mut self, high: Word, low: Word, to: Bits) -> Word {
        let count = self.terms.literal(low.width(), to);
        let [high, low] = [high, low].map(|part| self.terms.cast(Cast::Zext, to, part));
        let high = self.terms.binary(BinaryOp::Shl, high, count);
        self.terms.binary(BinaryOp::Or, high, low)
    }

    pub fn operator(&mut self, name: &str, operands: &[Value<'a>], at: Located<'a>) -> Result<Value<'a>, Stop> {
        use Value::{Integer, Padded};
        // These need less than the whole value of their last operand.
        match (name, operands) {
            ("widthof", &[word]) if self.width_of(word).is_some() => {
                return Ok(Integer(self.width_of(word).unwrap_or_default().into()));
            }
            ("lanesof", [_]) => return Ok(Integer(1)),
            ("conv_to", &[Integer(width), Padded(word, _)]) => return self.convert(word, width, at),
            ("extract", &[Integer(high), low, Padded(word, _)]) if high < word.width().into() => {
                return self.operator(name, &[Integer(high), low, Value::Word(word)], at);
            }
            _ => {}
        }
        let operands: Vec<_> = operands.iter().map(|operand| self.definite(*operand)).collect::<Result<_, _>>()?;
        let is_chain =
            matches!(name, "and" | "or" | "+" | "*" | "concat" | "bvand" | "bvor" | "bvxor" | "bvadd" | "bvmul");
        match operands[..] {
            [truth @ Value::Truth(_)] if matches!(name, "and" | "or") => Ok(truth),
            [first, ref rest @ ..] if is_chain && rest.len() > 1 => {
                rest.iter().try_fold(first, |left, right| self.strict_operator(name, &[left, *right], at))
            }
            _ => self.strict_operator(name, &operands, at),
        }
    }

    /// `conv_to` keeps the low bits, and says nothing of those that it adds.
    fn convert(&mut self, word: Word, width: i128, at: Located<'a>) -> Result<Value<'a>, Stop> {
        let to = self.checked_width(width, at)?;
        Ok(if width > word.width().into() {
            Value::Padded(word, to)
        } else {
            Value::Word(self.terms.low_bits(word, to))
        })
    }

    fn strict_operator(&mut self, name: &str, operands: &[Value<'a>], at: Located<'a>) -> Result<Value<'a>, Stop> {
        use Value::{Integer, Truth};
        let integer =
            |value: Option<i128>| value.map_or_else(|| invalid(at, "this integer is too large"), |n| Ok(Integer(n)));
        Ok(match (name, operands) {
            ("=", &[a, b]) => Truth(self.equation(a, b, at)?),
            ("not", &[Truth(a)]) => Truth(self.terms.not(a)),
            ("and", &[Truth(a), Truth(b)]) => Truth(self.terms.and(a, b)),
            ("or", &[Truth(a), Truth(b)]) => Truth(self.terms.or(a, b)),
            ("=>", &[Truth(a), Truth(b)]) => {
                let fails = self.terms.unless(a, b);
                Truth(self.terms.not(fails))
            }
            ("+", &[Integer(a), Integer(b)]) => integer(a.checked_add(b))?,
            ("-", &[Integer(a), Integer(b)]) => integer(a.checked_sub(b))?,
            ("*", &[Integer(a), Integer(b)]) => integer(a.checked_mul(b))?,
            ("<", &[Integer(a), Integer(b)]) | (">", &[Integer(b), Integer(a)]) => Truth(Terms::truth(a < b)),
            ("<=", &[Integer(a), Integer(b)]) | (">=", &[Integer(b), Integer(a)]) => Truth(Terms::truth(a <= b)),
            ("int2bv", &[Integer(width), Integer(value)]) => {
                let to = self.checked_width(width, at)?;
                Value::Word(self.terms.literal(value, to))
            }
            ("bv2nat", &[Value::Word(word)]) => {
                let unknown = || Stop::Unsupported("a spec with `bv2nat` of an unknown word".into());
                integer(self.terms.unsigned_constant(word).ok_or_else(unknown)?.try_into().ok())?
            }
            ("conv_to", &[Integer(width), Value::Word(word)]) => self.convert(word, width, at)?,
            ("bvsaddo", &[Value::Word(a), Value::Word(b)]) => {
                same_width(operands[0], operands[1], at)?;
                Truth(self.terms.test(BinaryOp::SaddOverflows, a, b))
            }
            _ => match (comparison(name), operands) {
                (Some(op), &[Value::Word(a), Value::Word(b)]) => {
                    same_width(operands[0], operands[1], at)?;
                    Truth(self.terms.narrow_comparison(op, a, b))
                }
                _ => Value::Word(self.word_operator(name, operands, at)?),
            },
        })
    }

    fn word_operator(&mut self, name: &str, operands: &[Value<'a>], at: Located<'a>) -> Result<Word, Stop> {
        use Value::{Integer, Word};
        let wrong_width = |a: Value<'a>| {
            Stop::WrongWidth(
                at.error(format!("this cannot be done to a word of {} bits", a.width().unwrap_or_default())),
            )
        };
        Ok(match (name, unary(name), binary(name), operands) {
            (_, Some(op), _, &[Word(a)]) => self.terms.narrow_unary(op, a),
            (_, _, Some(op), &[Word(a), Word(b)]) => {
                same_width(Word(a), Word(b), at)?;
                self.terms.narrow_binary(op, a, b)
            }
            ("cls", _, _, &[Word(a)]) => {
                // A bit of `a ^ (a >> 1)` is set where `a` differs from the bit above.
                let one = self.terms.literal(1, a.bits());
                let halved = self.terms.binary(BinaryOp::Shr, a, one);
                let changes = self.terms.binary(BinaryOp::Xor, a, halved);
                let with_sign = self.terms.unary(UnaryOp::Clz, changes);
                self.terms.binary(BinaryOp::Sub, with_sign, one)
            }
            ("zero_ext" | "sign_ext", _, _, &[Integer(width), Word(a)]) => {
                if width < a.width().into() {
                    return Err(wrong_width(Word(a)));
                }
                let to = self.checked_width(width, at)?;
                self.terms.resize(if name == "zero_ext" { Cast::Zext } else { Cast::Sext }, to, a)
            }
            ("extract", _, _, &[Integer(high), Integer(low), Word(a)]) => {
                if !(0 <= low && low <= high && high < a.width().into()) {
                    return Err(wrong_width(Word(a)));
                }
                self.bits_of(a, low as u32, bits((high - low + 1) as u32))
            }
            ("concat", _, _, &[Word(high), Word(low)]) => {
                let to = self.checked_width((high.width() + low.width()).into(), at)?;
                self.concatenate(high, low, to)
            }
            ("replicate", _, _, &[Word(a), Integer(count)]) => {
                self.checked_width(count.saturating_mul(a.width().into()), at)?;
                self.spend(count as usize)?;
                (1..count).fold(a, |all, _| self.concatenate(all, a, bits(all.width() + a.width())))
            }
            _ => return invalid(at, format!("specs have no operator `{name}` for operands of this number and sort")),
        })
    }
}
