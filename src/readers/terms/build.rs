//! Makes terms, and folds what is plain. The operands of one operation must have one width: a reader checks the user's
//! types before it comes here.

use num_bigint::BigInt;
use num_traits::Zero;
use rustc_hash::FxHashMap;

use super::evaluate::{total_binary, total_unary};
use super::{Assignment, Bits, Node, NodeId, Terms, Truth, Word};
use crate::il::{BinaryOp, Cast, Int, Integers, Kind, Limit, Operator, UnaryOp, Width};
use crate::interp::operators;

impl Terms {
    fn word(&mut self, node: Node) -> Word {
        Word { bits: node.bits().expect("the node is a word"), node: self.add(node) }
    }

    /// A new unknown word. `name` only suggests what the lowering calls it.
    pub fn input(&mut self, name: &str, bits: Bits) -> Word {
        let name = self.input_names.fresh(name);
        self.word(Node::Input(name, bits))
    }

    /// A new unknown truth.
    pub fn flag(&mut self, name: &str) -> Truth {
        let name = self.input_names.fresh(name);
        Truth(self.add(Node::Flag(name)))
    }

    /// At a fixed width, it keeps the low bits of `value`. A variable width is confined to those that `value` fits, as a
    /// signed or an unsigned number. 0, 1 and -1 fit them all.
    pub fn literal(&mut self, value: impl Into<BigInt>, bits: Bits) -> Word {
        let value = match (value.into(), bits) {
            (value, Bits::Fixed(width)) => Integers::Mixed.wrap(&value.into(), width).big(),
            (value, Bits::Variable { .. }) => value,
        };
        self.word(Node::Literal(value, bits))
    }

    pub fn limit(&mut self, limit: Limit, bits: Bits) -> Word {
        match bits.count().and_then(Width::new).and_then(|width| Integers::Mixed.limit(limit, width)) {
            Some(value) => self.literal(value.big(), bits),
            None => self.word(Node::Limit(limit, bits)),
        }
    }

    /// The value of a literal of a fixed width.
    pub fn constant(&self, word: Word) -> Option<Int> {
        match self.node(word) {
            Node::Literal(value, Bits::Fixed(width)) => Some(Integers::Mixed.wrap(&value.clone().into(), *width)),
            _ => None,
        }
    }

    fn is_literal(&self, word: Word, value: i8) -> bool {
        matches!(self.node(word), Node::Literal(own, _) if *own == BigInt::from(value))
    }

    /// `Bswap` needs a whole number of bytes, and confines a variable width to those.
    pub fn unary(&mut self, op: UnaryOp, a: Word) -> Word {
        let operator = Operator::Unary(op);
        assert!(!operator.is_opaque() && a.bits.count().is_none_or(|bits| operator.exists_at(Some(bits))));
        match self.constant(a).and_then(|a| total_unary(op, &a)) {
            Some(value) => self.literal(value.big(), a.bits),
            None => self.word(Node::Unary(op, a)),
        }
    }

    /// An operator that gives a word. A shift by the width or more shifts every bit out. A remainder by 0 is the dividend,
    /// and a quotient by 0 is -1, but 1 for a signed one of a negative number.
    pub fn binary(&mut self, op: BinaryOp, a: Word, b: Word) -> Word {
        use BinaryOp::*;
        assert!(a.bits == b.bits && !is_test(op) && !matches!(op, Sext | Zext) && !Operator::Binary(op).is_opaque());
        if let Some(value) = self.constant(a).zip(self.constant(b)).and_then(|(a, b)| total_binary(op, &a, &b)) {
            return self.literal(value.big(), a.bits);
        }
        match op {
            Add | Sub | Or | Xor | Shl | Shr | Lshr if self.is_literal(b, 0) => a,
            // The prover has lemmas about the bits of a mask, and none about those of a difference.
            Sub if self.is_literal(b, 1) && matches!(*self.node(a), Node::Binary(Shl, one, _) if one == b) => {
                let count = Word { node: self.node(a).operands()[1], ..a };
                let ones = self.literal(-1, a.bits);
                let high = self.binary(Shl, ones, count);
                self.unary(UnaryOp::Not, high)
            }
            And if self.is_literal(b, -1) => a,
            And if self.is_literal(a, -1) => b,
            _ => self.word(Node::Binary(op, a, b)),
        }
    }

    /// A comparison, or a test for overflow.
    pub fn test(&mut self, op: BinaryOp, a: Word, b: Word) -> Truth {
        assert!(a.bits == b.bits && is_test(op));
        if let Some(value) = self.constant(a).zip(self.constant(b)).and_then(|(a, b)| total_binary(op, &a, &b)) {
            return Terms::truth(!value.is_zero());
        }
        match (op, self.node(a).clone()) {
            (BinaryOp::Eq | BinaryOp::Ne, _) if a == b => Terms::truth(op == BinaryOp::Eq),
            (BinaryOp::Ne, _) => {
                let equal = self.equal(a, b);
                self.not(equal)
            }
            // A truth that was made a word becomes the truth again.
            (BinaryOp::Eq, _) if self.as_choice_of_literals(a).is_none() && self.as_choice_of_literals(b).is_some() => {
                self.equal(b, a)
            }
            (BinaryOp::Eq, Node::Select(test, then, otherwise))
                if self.as_choice_of_literals(a).is_some()
                    && (self.constant(b).is_some() || self.as_choice_of_literals(b).is_some()) =>
            {
                let [then, otherwise] = [then, otherwise].map(|arm| self.equal(arm, b));
                self.select_truth(test, then, otherwise)
            }
            _ => Truth(self.add(Node::Test(op, a, b))),
        }
    }

    fn as_choice_of_literals(&self, word: Word) -> Option<(Truth, [Word; 2])> {
        let Node::Select(test, then, otherwise) = *self.node(word) else { return None };
        self.constant(then).and(self.constant(otherwise)).map(|_| (test, [then, otherwise]))
    }

    pub fn equal(&mut self, a: Word, b: Word) -> Truth {
        self.test(BinaryOp::Eq, a, b)
    }

    /// Whether `a` is the literal `value`.
    pub fn is(&mut self, a: Word, value: impl Into<BigInt>) -> Truth {
        let literal = self.literal(value, a.bits);
        self.equal(a, literal)
    }

    pub fn is_nonzero(&mut self, a: Word) -> Truth {
        let is_zero = self.is(a, 0);
        self.not(is_zero)
    }

    /// 1 or 0.
    pub fn word_of(&mut self, truth: Truth, bits: Bits) -> Word {
        let [one, zero] = [1, 0].map(|value| self.literal(value, bits));
        self.select(truth, one, zero)
    }

    /// The cast must change the width in its own direction. Variable widths are confined to those where it does.
    pub fn cast(&mut self, cast: Cast, to: Bits, a: Word) -> Word {
        assert!(to != a.bits);
        if let (Bits::Fixed(from), Bits::Fixed(width)) = (a.bits, to) {
            assert!(cast.allows(from, width));
            if let Some(value) = self.constant(a).and_then(|a| operators::cast(cast, width, &a).ok()) {
                return self.literal(value.big(), to);
            }
            if let Some((test, arms)) = self.as_choice_of_literals(a) {
                let [then, otherwise] = arms.map(|arm| self.cast(cast, to, arm));
                return self.select(test, then, otherwise);
            }
            if let Node::Cast(inner @ (Cast::Zext | Cast::Sext), _, narrow) = *self.node(a)
                && narrow.bits.count().is_some()
                && (cast == Cast::Trunc || cast == inner)
            {
                return self.resize(inner, to, narrow);
            }
        }
        self.word(Node::Cast(cast, to, a))
    }

    /// `a` at any other width: its low bits, or itself with `extension`, which is `Zext` or `Sext`.
    pub fn resize(&mut self, extension: Cast, to: Bits, a: Word) -> Word {
        match (a.bits.count(), to.count()) {
            _ if a.bits == to => a,
            (Some(from), Some(wanted)) => self.cast(if wanted < from { Cast::Trunc } else { extension }, to, a),
            (Some(65..), None) => self.cast(Cast::Trunc, to, a),
            (None, Some(65..)) => self.cast(extension, to, a),
            // Either width may be the greater, and both are below this one.
            _ => {
                let wide = self.cast(extension, Bits::fixed(128).expect("128 bits are a width"), a);
                self.cast(Cast::Trunc, to, wide)
            }
        }
    }

    pub fn select(&mut self, test: Truth, then: Word, otherwise: Word) -> Word {
        assert!(then.bits == otherwise.bits);
        match *self.node(test) {
            _ if then == otherwise => then,
            Node::Constant(truth) => [otherwise, then][usize::from(truth)],
            Node::Not(inner) => self.select(inner, otherwise, then),
            _ => self.word(Node::Select(test, then, otherwise)),
        }
    }

    pub fn truth(value: bool) -> Truth {
        if value { Truth::TRUE } else { Truth::FALSE }
    }

    pub fn not(&mut self, a: Truth) -> Truth {
        match *self.node(a) {
            Node::Constant(truth) => Terms::truth(!truth),
            Node::Not(inner) => inner,
            _ => Truth(self.add(Node::Not(a))),
        }
    }

    fn connect(&mut self, neutral: bool, a: Truth, b: Truth) -> Truth {
        let (decisive, is_negation) = (Terms::truth(!neutral), |a: Truth, b: Truth| *self.node(a) == Node::Not(b));
        match (a, b) {
            _ if a == decisive || b == decisive || is_negation(a, b) || is_negation(b, a) => decisive,
            (kept, other) | (other, kept) if other == Terms::truth(neutral) || other == kept => kept,
            _ => Truth(self.add(if neutral { Node::And(a, b) } else { Node::Or(a, b) })),
        }
    }

    pub fn and(&mut self, a: Truth, b: Truth) -> Truth {
        self.connect(true, a, b)
    }

    pub fn or(&mut self, a: Truth, b: Truth) -> Truth {
        self.connect(false, a, b)
    }

    pub fn all(&mut self, parts: impl IntoIterator<Item = Truth>) -> Truth {
        parts.into_iter().fold(Truth::TRUE, |all, part| self.and(all, part))
    }

    pub fn any(&mut self, parts: impl IntoIterator<Item = Truth>) -> Truth {
        parts.into_iter().fold(Truth::FALSE, |any, part| self.or(any, part))
    }

    /// `a` and not `b`.
    pub fn unless(&mut self, a: Truth, b: Truth) -> Truth {
        let not_b = self.not(b);
        self.and(a, not_b)
    }

    pub fn select_truth(&mut self, test: Truth, then: Truth, otherwise: Truth) -> Truth {
        match (then, otherwise) {
            _ if then == otherwise => then,
            (Truth::TRUE, _) => self.or(test, otherwise),
            _ => {
                let (first, second) = (self.and(test, then), self.unless(otherwise, test));
                self.or(first, second)
            }
        }
    }

    /// `root` with `value` in place of `input`.
    pub fn substitute(&mut self, root: Truth, input: Word, value: Word) -> Truth {
        Truth(self.substitute_in(root.0, input, value))
    }

    pub fn substitute_in_word(&mut self, root: Word, input: Word, value: Word) -> Word {
        Word { node: self.substitute_in(root.node, input, value), ..root }
    }

    fn substitute_in(&mut self, root: NodeId, input: Word, value: Word) -> NodeId {
        assert!(input.bits == value.bits);
        self.rebuild(root, |bits| bits, |_, id| (id == input.node).then_some(value.node))
    }

    /// A truth that agrees with `root` wherever all of `assumptions` hold, and does not test them again.
    pub fn assuming(&mut self, root: Truth, assumptions: &[Truth]) -> Truth {
        let mut known: FxHashMap<NodeId, bool> = FxHashMap::default();
        let mut pending = Vec::from_iter(assumptions.iter().map(|assumption| (*assumption, true)));
        while let Some((truth, value)) = pending.pop() {
            match (known.insert(truth.0, value), self.node(truth), value) {
                (None, &Node::Not(inner), _) => pending.push((inner, !value)),
                (None, &Node::And(a, b), true) | (None, &Node::Or(a, b), false) => {
                    pending.extend([(a, value), (b, value)])
                }
                _ => {}
            }
        }
        Truth(self.rebuild(root.0, |bits| bits, |_, id| known.get(&id).map(|value| Terms::truth(*value).0)))
    }

    /// `root` at the widths of `assignment`, with its values in place of every input but those that are `kept`.
    pub fn pin(&self, root: Truth, assignment: &Assignment, kept: &[Word]) -> (Terms, Truth) {
        let mut pinned = self.clone();
        let bits = |bits: Bits| assignment.width(bits).map_or(bits, Bits::Fixed);
        let root = pinned.rebuild(root.0, bits, |terms, id| {
            Some(match terms.node(id).clone() {
                Node::Input(name, own) if kept.iter().any(|word| word.node == id) => {
                    terms.word(Node::Input(name, bits(own))).node
                }
                Node::Input(name, own) => terms.literal(assignment.value(&name), bits(own)).node,
                Node::Flag(name) => Terms::truth(!assignment.value(&name).is_zero()).0,
                Node::Literal(value, own) => terms.literal(value, bits(own)).node,
                Node::Limit(limit, own) => terms.limit(limit, bits(own)).node,
                _ => return None,
            })
        });
        (pinned, Truth(root))
    }

    /// Builds `root` again from its leaves up, with each part that `replace` knows replaced, and each cast to the width
    /// that `bits` gives.
    fn rebuild(
        &mut self,
        root: NodeId,
        bits: impl Fn(Bits) -> Bits,
        mut replace: impl FnMut(&mut Terms, NodeId) -> Option<NodeId>,
    ) -> NodeId {
        let mut new: FxHashMap<NodeId, NodeId> = FxHashMap::default();
        for id in self.parts([root]) {
            let word = |terms: &Terms, old: Word| {
                let node = new[&old.node];
                Word { node, bits: terms.node(node).bits().expect("a word is replaced by a word") }
            };
            let truth = |old: Truth| Truth(new[&old.0]);
            let rebuilt = replace(self, id).unwrap_or_else(|| match self.node(id).clone() {
                Node::Input(..) | Node::Literal(..) | Node::Limit(..) | Node::Flag(_) | Node::Constant(_) => id,
                Node::Unary(op, a) => self.unary(op, word(self, a)).node,
                Node::Binary(op, a, b) => self.binary(op, word(self, a), word(self, b)).node,
                Node::Cast(cast, to, a) => self.cast(cast, bits(to), word(self, a)).node,
                Node::Select(test, a, b) => self.select(truth(test), word(self, a), word(self, b)).node,
                Node::Test(op, a, b) => self.test(op, word(self, a), word(self, b)).0,
                Node::Not(a) => self.not(truth(a)).0,
                Node::And(a, b) => self.and(truth(a), truth(b)).0,
                Node::Or(a, b) => self.or(truth(a), truth(b)).0,
            });
            if let Some(hint) = self.hints.get(&id).cloned() {
                self.suggest_name(rebuilt, &hint);
            }
            new.insert(id, rebuilt);
        }
        new[&root]
    }
}

/// Whether the operator gives 0 or 1.
fn is_test(op: BinaryOp) -> bool {
    Operator::Binary(op).kind() == Kind::Comparison || matches!(op, BinaryOp::SmulOverflows | BinaryOp::UmulOverflows)
}
