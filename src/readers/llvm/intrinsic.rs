//! LLVM's integer intrinsics. None is ever undefined, and each gives poison if an operand is.

use super::instruction::{Value, boolean, is_negative, is_too_far, overflows};
use crate::il::{BinaryOp, Limit, UnaryOp};
use crate::readers::terms::{Bits, Terms, Truth, Word};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Intrinsic {
    Unary(UnaryOp),
    /// Its second operand is a constant that makes it poison at one input: the least number for `abs`, and 0 for a count.
    UnaryWithCorner(UnaryOp),
    Extreme(BinaryOp),
    FunnelShift {
        is_left: bool,
    },
    Saturating {
        op: BinaryOp,
        is_signed: bool,
    },
    WithOverflow {
        op: BinaryOp,
        is_signed: bool,
    },
    ThreeWay {
        less: BinaryOp,
    },
    /// Gives its first operand.
    Expect,
}

impl Intrinsic {
    /// `name` is without `llvm.` and without the types at its end.
    pub fn named(name: &str) -> Option<Intrinsic> {
        use BinaryOp::*;
        use Intrinsic::*;
        let arithmetic = |stem: &str| {
            let is_signed = stem.starts_with('s');
            let ops = [("add", Add), ("sub", Sub), ("mul", Mul), ("shl", Shl)];
            let (_, op) = ops.into_iter().find(|(own, _)| stem.strip_prefix(['s', 'u']) == Some(own))?;
            Some((op, is_signed))
        };
        Some(match (name, name.split_once('.')) {
            ("ctpop", _) => Unary(UnaryOp::Popcnt),
            ("bswap", _) => Unary(UnaryOp::Bswap),
            ("bitreverse", _) => Unary(UnaryOp::Bitrev),
            ("abs", _) => UnaryWithCorner(UnaryOp::Abs),
            ("ctlz", _) => UnaryWithCorner(UnaryOp::Clz),
            ("cttz", _) => UnaryWithCorner(UnaryOp::Ctz),
            ("smin", _) => Extreme(Min),
            ("smax", _) => Extreme(Max),
            ("umin", _) => Extreme(Umin),
            ("umax", _) => Extreme(Umax),
            ("fshl" | "fshr", _) => FunnelShift { is_left: name == "fshl" },
            ("scmp", _) => ThreeWay { less: Lt },
            ("ucmp", _) => ThreeWay { less: Ult },
            ("expect", _) => Expect,
            (_, Some((stem, "sat"))) => {
                arithmetic(stem).filter(|(op, _)| *op != Mul).map(|(op, is_signed)| Saturating { op, is_signed })?
            }
            (_, Some((stem, "with.overflow"))) => {
                arithmetic(stem).filter(|(op, _)| *op != Shl).map(|(op, is_signed)| WithOverflow { op, is_signed })?
            }
            _ => return None,
        })
    }

    /// The widths of its operands and of its results, given those of its first operand and its first result. `None` if it
    /// does not exist for those.
    pub fn signature(self, operand: Bits, result: Bits) -> Option<(Vec<Bits>, Vec<Bits>)> {
        use Intrinsic::*;
        Some(match self {
            Unary(UnaryOp::Bswap) if !operand.count()?.is_multiple_of(16) => return None,
            ThreeWay { .. } if result == boolean() => return None,
            Unary(_) => (vec![operand], vec![operand]),
            UnaryWithCorner(_) => (vec![operand, boolean()], vec![operand]),
            Extreme(_) | Saturating { .. } | Expect => (vec![operand; 2], vec![operand]),
            FunnelShift { .. } => (vec![operand; 3], vec![operand]),
            WithOverflow { .. } => (vec![operand; 2], vec![operand, boolean()]),
            ThreeWay { .. } => (vec![operand; 2], vec![result]),
        })
    }

    /// The operands must fit its signature, and `result` is the width of the first result.
    pub fn apply(self, terms: &mut Terms, operands: &[Value], result: Bits) -> Vec<Value> {
        let words: Vec<Word> = operands.iter().map(|operand| operand.word).collect();
        let mut poison = terms.any(operands.iter().map(|operand| operand.poison));
        let (a, b) = (words[0], words[words.len().min(2) - 1]);
        let mut poison_if = |terms: &mut Terms, condition: Truth| poison = terms.or(poison, condition);
        let results = match self {
            Intrinsic::Expect => return vec![operands[0]],
            Intrinsic::Unary(op) => vec![terms.unary(op, a)],
            Intrinsic::UnaryWithCorner(op) => {
                let corner =
                    if op == UnaryOp::Abs { terms.limit(Limit::Min, result) } else { terms.literal(0, result) };
                let (is_corner, is_poison_there) = (terms.equal(a, corner), terms.is_nonzero(b));
                let condition = terms.and(is_poison_there, is_corner);
                poison_if(terms, condition);
                vec![terms.unary(op, a)]
            }
            Intrinsic::Extreme(op) => vec![terms.binary(op, a, b)],
            Intrinsic::FunnelShift { is_left } => vec![funnel_shift(terms, is_left, a, b, words[2])],
            Intrinsic::Saturating { op, is_signed } => {
                let is_too_far = if op == BinaryOp::Shl { is_too_far(terms, b) } else { Truth::FALSE };
                poison_if(terms, is_too_far);
                vec![saturating(terms, op, is_signed, a, b)]
            }
            Intrinsic::WithOverflow { op, is_signed } => {
                let overflows = overflows(terms, op, is_signed, a, b);
                vec![terms.binary(op, a, b), terms.word_of(overflows, boolean())]
            }
            Intrinsic::ThreeWay { less } => {
                let (is_less, is_greater) = (terms.test(less, a, b), terms.test(less, b, a));
                let (minus_one, otherwise) = (terms.literal(-1, result), terms.word_of(is_greater, result));
                vec![terms.select(is_less, minus_one, otherwise)]
            }
        };
        results.into_iter().map(|word| Value { word, poison }).collect()
    }
}

/// Shifts `high` and `low` as one word of twice the width, by the count modulo the width, and keeps the half that the
/// bits move into.
fn funnel_shift(terms: &mut Terms, is_left: bool, high: Word, low: Word, count: Word) -> Word {
    use BinaryOp::*;
    if high == low {
        return terms.binary(if is_left { Rotl } else { Rotr }, high, count);
    }
    let width = terms.limit(Limit::Width, count.bits());
    let count = match count.bits().count().filter(|bits| bits.is_power_of_two()) {
        Some(bits) => {
            let mask = terms.literal(bits - 1, count.bits());
            terms.binary(And, count, mask)
        }
        None => terms.binary(Urem, count, width),
    };
    // Where the count is 0, the rest is the width, and shifts the other half out.
    let rest = terms.binary(Sub, width, count);
    let (up, down) = if is_left { (count, rest) } else { (rest, count) };
    let (high, low) = (terms.binary(Shl, high, up), terms.binary(Lshr, low, down));
    terms.binary(Or, high, low)
}

fn saturating(terms: &mut Terms, op: BinaryOp, is_signed: bool, a: Word, b: Word) -> Word {
    let bound = if is_signed {
        // A signed sum, difference or shift can only overflow on the side of its first operand's sign.
        let [least, greatest] = [Limit::Min, Limit::Max].map(|limit| terms.limit(limit, a.bits()));
        let is_negative = is_negative(terms, a);
        terms.select(is_negative, least, greatest)
    } else {
        terms.literal(if op == BinaryOp::Sub { 0 } else { -1 }, a.bits())
    };
    let (overflows, wrapped) = (overflows(terms, op, is_signed, a, b), terms.binary(op, a, b));
    terms.select(overflows, bound, wrapped)
}
