//! What LLVM's integer instructions compute, when that is poison, and when they are undefined.
//!
//! The word of a poison value is arbitrary, so nothing that can be observed may depend on it.

use crate::il::{BinaryOp, Cast, Limit};
use crate::readers::terms::{Bits, Terms, Truth, Word};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Value {
    pub word: Word,
    pub poison: Truth,
}

impl Value {
    pub fn of(word: Word) -> Value {
        Value { word, poison: Truth::FALSE }
    }

    pub fn poison(terms: &mut Terms, bits: Bits) -> Value {
        Value { word: terms.literal(0, bits), poison: Truth::TRUE }
    }

    pub fn bits(self) -> Bits {
        self.word.bits()
    }

    /// The same, and poison too where `condition` holds.
    pub fn poisoned(self, terms: &mut Terms, condition: Truth) -> Value {
        Value { poison: terms.or(self.poison, condition), ..self }
    }

    /// `then` where `test` holds, and `otherwise` elsewhere.
    pub fn choose(terms: &mut Terms, test: Truth, then: Value, otherwise: Value) -> Value {
        let word = match is_boolean(then.bits()) {
            true => {
                let [then, otherwise] = [then, otherwise].map(|arm| terms.is_nonzero(arm.word));
                let truth = terms.select_truth(test, then, otherwise);
                terms.word_of(truth, boolean())
            }
            false => terms.select(test, then.word, otherwise.word),
        };
        Value { word, poison: terms.select_truth(test, then.poison, otherwise.poison) }
    }
}

pub(super) fn boolean() -> Bits {
    Bits::fixed(1).expect("one bit is a width")
}

fn is_boolean(bits: Bits) -> bool {
    bits == boolean()
}

/// Any word of this width. An `i1` is made from a truth, so that most rules keep one width.
pub(super) fn unknown_word(terms: &mut Terms, name: &str, bits: Bits) -> Word {
    if is_boolean(bits) {
        let truth = terms.flag(name);
        terms.word_of(truth, bits)
    } else {
        terms.input(name, bits)
    }
}

/// A promise that an instruction makes. Its result is poison where that is broken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Flag {
    Nsw,
    Nuw,
    Exact,
    Disjoint,
    Nneg,
    Samesign,
}

impl Flag {
    pub fn named(name: &str) -> Option<Flag> {
        use Flag::*;
        let all = [
            ("nsw", Nsw),
            ("nuw", Nuw),
            ("exact", Exact),
            ("disjoint", Disjoint),
            ("nneg", Nneg),
            ("samesign", Samesign),
        ];
        all.into_iter().find(|(own, _)| *own == name).map(|(_, flag)| flag)
    }
}

/// An instruction that computes one integer from one or two others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Opcode {
    Binary(BinaryOp),
    Compare,
    Convert(Cast),
}

const OPCODES: [(&str, Opcode, &[Flag]); 17] = {
    use BinaryOp::*;
    use Flag::*;
    use Opcode::*;
    [
        ("add", Binary(Add), &[Nsw, Nuw]),
        ("sub", Binary(Sub), &[Nsw, Nuw]),
        ("mul", Binary(Mul), &[Nsw, Nuw]),
        ("shl", Binary(Shl), &[Nsw, Nuw]),
        ("udiv", Binary(Udiv), &[Exact]),
        ("sdiv", Binary(Div), &[Exact]),
        ("lshr", Binary(Lshr), &[Exact]),
        ("ashr", Binary(Shr), &[Exact]),
        ("urem", Binary(Urem), &[]),
        ("srem", Binary(Rem), &[]),
        ("and", Binary(And), &[]),
        ("or", Binary(Or), &[Disjoint]),
        ("xor", Binary(Xor), &[]),
        ("icmp", Compare, &[Samesign]),
        ("trunc", Convert(Cast::Trunc), &[Nsw, Nuw]),
        ("zext", Convert(Cast::Zext), &[Nneg]),
        ("sext", Convert(Cast::Sext), &[]),
    ]
};

impl Opcode {
    /// With the flags that it may have.
    pub fn named(name: &str) -> Option<(Opcode, &'static [Flag])> {
        OPCODES.iter().find(|(own, ..)| *own == name).map(|(_, opcode, flags)| (*opcode, *flags))
    }

    pub fn names() -> impl Iterator<Item = &'static str> {
        OPCODES.iter().map(|(name, ..)| *name)
    }
}

pub(super) const PREDICATES: [(&str, BinaryOp); 10] = {
    use BinaryOp::*;
    [
        ("eq", Eq),
        ("ne", Ne),
        ("ugt", Ugt),
        ("uge", Uge),
        ("ult", Ult),
        ("ule", Ule),
        ("sgt", Gt),
        ("sge", Ge),
        ("slt", Lt),
        ("sle", Le),
    ]
};

pub(super) fn predicate(name: &str) -> Option<BinaryOp> {
    PREDICATES.into_iter().find(|(own, _)| *own == name).map(|(_, op)| op)
}

/// Each flag of an instruction, with the condition under which it has it.
pub(super) type Flags = [(Flag, Truth)];

/// Some flag's promise is broken. `is_broken` says when that of each is.
fn breaks(terms: &mut Terms, flags: &Flags, mut is_broken: impl FnMut(&mut Terms, Flag) -> Truth) -> Truth {
    flags.iter().fold(Truth::FALSE, |earlier, (flag, is_present)| {
        let is_broken = is_broken(terms, *flag);
        let applies = terms.and(*is_present, is_broken);
        terms.or(earlier, applies)
    })
}

pub(super) fn is_negative(terms: &mut Terms, word: Word) -> Truth {
    let zero = terms.literal(0, word.bits());
    terms.test(BinaryOp::Lt, word, zero)
}

/// Whether a shift count is the width or more.
pub(super) fn is_too_far(terms: &mut Terms, count: Word) -> Truth {
    let width = terms.limit(Limit::Width, count.bits());
    terms.test(BinaryOp::Uge, count, width)
}

/// Whether `op`, which wraps, loses something when its operands are read as signed, or as unsigned.
pub(super) fn overflows(terms: &mut Terms, op: BinaryOp, is_signed: bool, a: Word, b: Word) -> Truth {
    use BinaryOp::*;
    let [unsigned, signed] = match op {
        Add => [UaddOverflows, SaddOverflows],
        Sub => [UsubOverflows, SsubOverflows],
        Mul => [UmulOverflows, SmulOverflows],
        _ => return is_lossy(terms, [op, if is_signed { Shr } else { Lshr }], a, b),
    };
    terms.test(if is_signed { signed } else { unsigned }, a, b)
}

/// Whether shifting `a` there and back changes it.
fn is_lossy(terms: &mut Terms, [there, back]: [BinaryOp; 2], a: Word, count: Word) -> Truth {
    let shifted = terms.binary(there, a, count);
    let restored = terms.binary(back, shifted, count);
    terms.test(BinaryOp::Ne, restored, a)
}

/// The result, and each way in which the instruction is undefined, with the words that complete "it ...".
pub(super) fn binary(
    terms: &mut Terms,
    op: BinaryOp,
    flags: &Flags,
    a: Value,
    b: Value,
) -> (Value, Vec<(Truth, &'static str)>) {
    use BinaryOp::*;
    let word = match op {
        And | Or | Xor if is_boolean(a.bits()) => {
            let [a, b] = [a, b].map(|operand| terms.is_nonzero(operand.word));
            let not_b = terms.not(b);
            let (then, otherwise) = match op {
                And => (b, Truth::FALSE),
                Or => (Truth::TRUE, b),
                _ => (not_b, b),
            };
            let truth = terms.select_truth(a, then, otherwise);
            terms.word_of(truth, boolean())
        }
        _ => terms.binary(op, a.word, b.word),
    };
    let is_broken = breaks(terms, flags, |terms, flag| match (flag, op) {
        (Flag::Nsw | Flag::Nuw, _) => overflows(terms, op, flag == Flag::Nsw, a.word, b.word),
        (Flag::Exact, Lshr | Shr) => is_lossy(terms, [op, Shl], a.word, b.word),
        (Flag::Exact | Flag::Disjoint | Flag::Nneg | Flag::Samesign, _) => {
            let leftover = match op {
                Udiv => Urem,
                Div => Rem,
                _ => And,
            };
            let leftover = terms.binary(leftover, a.word, b.word);
            terms.is_nonzero(leftover)
        }
    });
    let is_too_far = if matches!(op, Shl | Lshr | Shr) { is_too_far(terms, b.word) } else { Truth::FALSE };
    let mut undefined = Vec::new();
    if matches!(op, Udiv | Urem | Div | Rem) {
        undefined.extend([(b.poison, "divides by poison"), (terms.is(b.word, 0), "divides by 0")]);
    }
    if matches!(op, Div | Rem) {
        let least = terms.limit(Limit::Min, a.bits());
        let (is_least, is_minus_one) = (terms.equal(a.word, least), terms.is(b.word, -1));
        undefined.push((terms.and(a.poison, is_minus_one), "divides poison by -1, which may overflow"));
        undefined.push((terms.and(is_least, is_minus_one), "divides the least number by -1"));
    }
    (Value { word, poison: terms.any([a.poison, b.poison, is_too_far, is_broken]) }, undefined)
}

pub(super) fn compare(terms: &mut Terms, predicate: BinaryOp, flags: &Flags, a: Value, b: Value) -> Value {
    let signs_differ = breaks(terms, flags, |terms, _| {
        let [a, b] = [a, b].map(|operand| is_negative(terms, operand.word));
        let not_b = terms.not(b);
        terms.select_truth(a, not_b, b)
    });
    let truth = terms.test(predicate, a.word, b.word);
    Value { word: terms.word_of(truth, boolean()), poison: terms.any([a.poison, b.poison, signs_differ]) }
}

/// The cast must change the width in its own direction.
pub(super) fn convert(terms: &mut Terms, cast: Cast, flags: &Flags, a: Value, to: Bits) -> Value {
    let word = if is_boolean(a.bits()) {
        let truth = terms.is_nonzero(a.word);
        let [set, clear] = [if cast == Cast::Sext { -1 } else { 1 }, 0].map(|value| terms.literal(value, to));
        terms.select(truth, set, clear)
    } else {
        terms.cast(cast, to, a.word)
    };
    let is_broken = breaks(terms, flags, |terms, flag| match flag {
        Flag::Nsw | Flag::Nuw => {
            let restored = terms.cast(if flag == Flag::Nsw { Cast::Sext } else { Cast::Zext }, a.bits(), word);
            terms.test(BinaryOp::Ne, restored, a.word)
        }
        Flag::Nneg | Flag::Exact | Flag::Disjoint | Flag::Samesign => is_negative(terms, a.word),
    });
    Value { word, ..a }.poisoned(terms, is_broken)
}

/// Poison in the arm that is not chosen does no harm.
pub(super) fn select(terms: &mut Terms, test: Value, then: Value, otherwise: Value) -> Value {
    let truth = terms.is_nonzero(test.word);
    Value::choose(terms, truth, then, otherwise).poisoned(terms, test.poison)
}

/// Whether `word` is from `low` up to but not including `high`, going round at the end. Equal ends make an empty range.
pub(super) fn is_in_range(terms: &mut Terms, word: Word, [low, high]: [Word; 2]) -> Truth {
    let [offset, length] = [word, high].map(|end| terms.binary(BinaryOp::Sub, end, low));
    terms.test(BinaryOp::Ult, offset, length)
}
