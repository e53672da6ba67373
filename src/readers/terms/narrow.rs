//! Builds terms at the narrowest width that says the same.
//!
//! Cranelift holds every constant in 64 bits, so its specs add two bytes as `(zext(a) + zext(b)) & 0xff`. These
//! functions make that `zext(a + b)`, and a rule about bytes is then proved with 8-bit arithmetic. They take fixed
//! widths only.

use num_bigint::BigInt;

use super::{Bits, Node, Terms, Truth, Word};
use crate::il::{BinaryOp, Cast, UnaryOp};

/// How far down a term `low_bits` goes. It may visit a shared part many times.
const MAX_DEPTH: u32 = 6;

impl Word {
    /// The number of bits of a word of fixed width.
    pub fn width(self) -> u32 {
        self.bits.count().expect("the width is fixed")
    }
}

impl Terms {
    pub fn unsigned_constant(&self, word: Word) -> Option<BigInt> {
        self.constant(word).map(|value| value.unsigned(word.width()))
    }

    /// An input and a term without it, if `truth` says just that they are equal.
    pub fn as_definition(&mut self, truth: Truth) -> Option<(Word, Word)> {
        let Node::Test(BinaryOp::Eq, a, b) = *self.node(truth) else { return None };
        let narrow = self.narrow_comparison(BinaryOp::Eq, a, b);
        let Node::Test(BinaryOp::Eq, a, b) = *self.node(narrow) else { return None };
        let defines = |&(a, b): &(Word, Word)| matches!(self.node(a), Node::Input(..)) && !self.mentions(b, a);
        [(a, b), (b, a)].into_iter().find(defines)
    }

    fn as_extension(&self, word: Word) -> Option<(Cast, Word)> {
        match *self.node(word) {
            Node::Cast(cast @ (Cast::Zext | Cast::Sext), _, narrow) => Some((cast, narrow)),
            _ => None,
        }
    }

    /// Whether `word` is plainly what `extension` makes of its low `width` bits.
    fn fits(&self, word: Word, extension: Cast, width: u32) -> bool {
        let literal_fits = |word: Word| {
            self.constant(word).is_some_and(|value| match extension {
                Cast::Sext => [0, -1].map(BigInt::from).contains(&(value.big() >> (width - 1))),
                _ => value.unsigned(word.width()).bits() <= u64::from(width),
            })
        };
        match *self.node(word) {
            Node::Cast(cast, _, narrow) => cast == extension && narrow.width() <= width,
            Node::Binary(BinaryOp::And, a, b) => extension == Cast::Zext && (literal_fits(a) || literal_fits(b)),
            _ => literal_fits(word),
        }
    }

    /// An extension, and the narrower words from which it makes `a` and `b`.
    fn common_extension(&mut self, a: Word, b: Word) -> Option<(Cast, Word, Word)> {
        let extensions = [a, b].into_iter().filter_map(|word| self.as_extension(word));
        let (cast, widest) = extensions.max_by_key(|(_, narrow)| narrow.width())?;
        (self.fits(a, cast, widest.width()) && self.fits(b, cast, widest.width()))
            .then(|| (cast, self.low_bits(a, widest.bits), self.low_bits(b, widest.bits)))
    }

    /// The low bits of `word`, which has at least that many.
    pub fn low_bits(&mut self, word: Word, to: Bits) -> Word {
        self.low_bits_within(MAX_DEPTH, word, to)
    }

    fn low_bits_within(&mut self, depth: u32, word: Word, to: Bits) -> Word {
        use BinaryOp::*;
        if word.bits == to || depth == 0 {
            return self.resize(Cast::Zext, to, word);
        }
        let width = to.count().expect("the width is fixed");
        let low = |terms: &mut Terms, operand: Word| terms.low_bits_within(depth - 1, operand, to);
        match *self.node(word) {
            Node::Cast(_, _, inner) if inner.width() >= width => low(self, inner),
            Node::Unary(op @ (UnaryOp::Neg | UnaryOp::Not), a) => {
                let a = low(self, a);
                self.unary(op, a)
            }
            Node::Binary(op, a, b)
                if matches!(op, Add | Sub | Mul | And | Or | Xor) || op == Shl && self.fits(b, Cast::Zext, width) =>
            {
                let (a, b) = (low(self, a), low(self, b));
                self.binary(op, a, b)
            }
            Node::Select(test, a, b) => {
                let (a, b) = (low(self, a), low(self, b));
                self.select(test, a, b)
            }
            _ => self.cast(Cast::Trunc, to, word),
        }
    }

    /// The same as [`Terms::unary`].
    pub fn narrow_unary(&mut self, op: UnaryOp, a: Word) -> Word {
        match (op, self.node(a)) {
            (UnaryOp::Clz, &Node::Unary(UnaryOp::Bitrev, reversed)) => self.narrow_unary(UnaryOp::Ctz, reversed),
            // The count is at most the wide width, which the narrow word can hold.
            (UnaryOp::Clz | UnaryOp::Ctz, &Node::Cast(cast, _, narrow))
                if (cast == Cast::Zext || cast == Cast::Sext && op == UnaryOp::Ctz)
                    && a.width().ilog2() < narrow.width() =>
            {
                let own = self.unary(op, narrow);
                let count = if op == UnaryOp::Clz {
                    let added = self.literal(a.width() - narrow.width(), narrow.bits);
                    self.binary(BinaryOp::Add, own, added)
                } else {
                    let (is_zero, all) = (self.is(narrow, 0), self.literal(a.width(), narrow.bits));
                    self.select(is_zero, all, own)
                };
                self.cast(Cast::Zext, a.bits, count)
            }
            _ => self.unary(op, a),
        }
    }

    /// The same as [`Terms::binary`].
    pub fn narrow_binary(&mut self, op: BinaryOp, a: Word, b: Word) -> Word {
        use BinaryOp::*;
        let extended = match op {
            And if self.constant(a).is_some() => self.masked(b, a).or_else(|| self.masked(a, b)),
            And => self.masked(a, b).or_else(|| self.masked(b, a)),
            Lshr | Shr => self.shifted_right(op, a, b),
            _ => None,
        };
        if let Some((cast, narrow)) = extended {
            return self.cast(cast, a.bits, narrow);
        }
        match (op, matches!(op, And | Or | Xor | Urem | Udiv).then(|| self.common_extension(a, b)).flatten()) {
            (And | Or | Xor, Some((cast, x, y))) | (Urem, Some((cast @ Cast::Zext, x, y))) => {
                let narrow = self.binary(op, x, y);
                self.cast(cast, a.bits, narrow)
            }
            (Udiv, Some((Cast::Zext, x, y))) => {
                let (narrow, by_zero, ones) = (self.binary(op, x, y), self.is(y, 0), self.literal(-1, a.bits));
                let quotient = self.cast(Cast::Zext, a.bits, narrow);
                self.select(by_zero, ones, quotient)
            }
            _ => self.binary(op, a, b),
        }
    }

    /// `a & mask` as an extension, where the mask is one, keeps the low 8, 16 or 32 bits of 64, or keeps a shift's
    /// count.
    fn masked(&mut self, a: Word, mask: Word) -> Option<(Cast, Word)> {
        let low_ones = self.unsigned_constant(mask).filter(|mask| (mask + 1u8) & mask == BigInt::ZERO);
        let to = match (self.as_extension(mask), low_ones.map(|mask| mask.bits() as u32)) {
            (_, Some(3..=7)) if a.width() > 8 => Bits::fixed(8)?,
            (_, Some(width @ (8 | 16 | 32))) if a.width() == 64 => Bits::fixed(width)?,
            (Some((Cast::Zext, narrow)), _) => narrow.bits,
            _ => return None,
        };
        let (a, mask) = (self.low_bits(a, to), self.low_bits(mask, to));
        Some((Cast::Zext, self.binary(BinaryOp::And, a, mask)))
    }

    /// `a` shifted right as an extension, where it is an extension, a shift left by as much, or a widening product.
    fn shifted_right(&mut self, op: BinaryOp, a: Word, count: Word) -> Option<(Cast, Word)> {
        let fill = if op == BinaryOp::Shr { Cast::Sext } else { Cast::Zext };
        let places = self.unsigned_constant(count).and_then(|count| u32::try_from(count).ok());
        let kept = places.and_then(|places| a.width().checked_sub(places)).filter(|kept| *kept < a.width());
        let narrow = match *self.node(a) {
            Node::Cast(cast, _, inner) if cast == fill && self.fits(count, Cast::Zext, inner.width()) => {
                let count = self.low_bits(count, inner.bits);
                self.binary(op, inner, count)
            }
            Node::Binary(BinaryOp::Shl, inner, left) if left == count && matches!(kept, Some(8 | 16 | 32)) => {
                self.low_bits(inner, Bits::fixed(kept?)?)
            }
            Node::Binary(BinaryOp::Mul, x, y) if kept.is_some() && kept == places => {
                let (cast, x, y) = self.common_extension(x, y).filter(|(_, x, _)| Some(x.width()) == kept)?;
                self.binary(if cast == Cast::Sext { BinaryOp::Smulhi } else { BinaryOp::Umulhi }, x, y)
            }
            _ => return None,
        };
        Some((fill, narrow))
    }

    /// The same as [`Terms::test`], for a comparison.
    pub fn narrow_comparison(&mut self, op: BinaryOp, a: Word, b: Word) -> Truth {
        use BinaryOp::*;
        if let Some((cast, a, b)) = self.common_extension(a, b) {
            let unsigned = [(Lt, Ult), (Le, Ule), (Gt, Ugt), (Ge, Uge)].into_iter().find(|pair| pair.0 == op);
            return self.narrow_comparison(unsigned.filter(|_| cast == Cast::Zext).map_or(op, |pair| pair.1), a, b);
        }
        // A literal that had fitted the extension would have been narrowed above.
        let is_out_of_reach = |a: Word, b: Word| self.as_extension(a).is_some() && self.constant(b).is_some();
        match op {
            Eq if is_out_of_reach(a, b) || is_out_of_reach(b, a) => Truth::FALSE,
            Ule if self.constant(b).is_some_and(|limit| limit.small() == Some(-1)) => Truth::TRUE,
            _ => self.test(op, a, b),
        }
    }

    /// The same as [`Terms::select`].
    pub fn narrow_select(&mut self, test: Truth, then: Word, otherwise: Word) -> Word {
        let Some((cast, a, b)) = self.common_extension(then, otherwise) else {
            return self.select(test, then, otherwise);
        };
        let narrow = self.select(test, a, b);
        self.cast(cast, then.bits, narrow)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::readers::Assignment;

    const EDGES: [i64; 14] = [0, 1, -1, 7, 8, 16, 32, 48, 56, 127, 128, 0xff, 0xffff, 0xffff_ffff];

    /// A random term, built plainly and narrowly.
    fn twins(terms: &mut Terms, inputs: &[Word], random: &mut fastrand::Rng, width: u32, depth: u32) -> [Word; 2] {
        use BinaryOp::*;
        let bits = Bits::fixed(width).unwrap();
        let (form, other) = (random.u8(..if depth == 0 { 3 } else { 12 }), 8 << random.u32(..4));
        let cast = [Cast::Zext, Cast::Sext][random.usize(..2)];
        let (edge, input) = (EDGES[random.usize(..EDGES.len())], inputs[random.usize(..inputs.len())]);
        let op = [Add, Sub, Mul, And, And, Or, Xor, Shl, Shr, Lshr, Udiv, Urem][random.usize(..12)];
        let comparison = [Eq, Lt, Le, Gt, Ge, Ult, Ule, Ugt, Uge][random.usize(..9)];
        let mut part = |terms: &mut Terms, width: u32| twins(terms, inputs, random, width, depth - 1);
        match form {
            0 => [terms.literal(edge, bits); 2],
            1 | 2 => [terms.resize(cast, bits, input); 2],
            3 => match part(terms, other) {
                [a, b] if other > width => [terms.cast(Cast::Trunc, bits, a), terms.low_bits(b, bits)],
                both => both.map(|word| terms.resize(cast, bits, word)),
            },
            4 | 5 => {
                let [a, b, c, d] = [other, other, width, width].map(|width| part(terms, width));
                let tests = [terms.test(comparison, a[0], b[0]), terms.narrow_comparison(comparison, a[1], b[1])];
                [terms.select(tests[0], c[0], d[0]), terms.narrow_select(tests[1], c[1], d[1])]
            }
            6 => {
                let both = part(terms, width);
                let reverse = |word| if edge % 2 == 0 { terms.unary(UnaryOp::Bitrev, word) } else { word };
                let [a, b] = both.map(reverse);
                [terms.unary(UnaryOp::Clz, a), terms.narrow_unary(UnaryOp::Clz, b)]
            }
            7 => {
                let (half, halves) = (terms.literal(width / 2, bits), [0; 2].map(|_| part(terms, width.max(16) / 2)));
                let [a, b] = halves.map(|both| both.map(|word| terms.resize(cast, bits, word)));
                let inner = [0, 1].map(|at| terms.binary(op, a[at], if op == Shl { half } else { b[at] }));
                let shift = if edge % 2 == 0 { Shr } else { Lshr };
                [terms.binary(shift, inner[0], half), terms.narrow_binary(shift, inner[1], half)]
            }
            _ => {
                let [a, b] = [width; 2].map(|width| part(terms, width));
                [terms.binary(op, a[0], b[0]), terms.narrow_binary(op, a[1], b[1])]
            }
        }
    }

    #[test]
    fn narrow_terms_have_the_values_of_plain_ones() {
        let (mut random, mut narrowed) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..5000 {
            let mut terms = Terms::default();
            let inputs = [8, 8, 16, 32, 64].map(|width| terms.input("x", Bits::fixed(width).unwrap()));
            let width = 8 << random.u32(..4);
            let [plain, narrow] = twins(&mut terms, &inputs, &mut random, width, 3);
            narrowed += usize::from(plain != narrow);
            for _ in 0..if plain == narrow { 0 } else { 8 } {
                let assignment = inputs.iter().fold(Assignment::default(), |assignment, input| {
                    let value = if random.bool() { random.i64(..) } else { EDGES[random.usize(..EDGES.len())] };
                    terms.assign(assignment, *input, value.into())
                });
                let values = terms.evaluate(&assignment);
                assert_eq!(values.word(plain), values.word(narrow), "{plain:?}, {narrow:?} in {terms:?}");
            }
        }
        assert!(narrowed > 1000, "only {narrowed} terms were narrowed");
    }
}
