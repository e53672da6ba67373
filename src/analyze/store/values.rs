//! Computes compiled terms, and matches compiled patterns.

use smallvec::SmallVec;

use crate::analyze::compile::{CompiledFact, Pattern, Value};
use crate::analyze::terms::{Parts, Terms, Tuple, Word, operator, operator_word};
use crate::il::{Head, Operator};

impl Terms {
    /// `None` where it is stuck.
    #[inline(always)]
    pub fn value(&mut self, value: &Value, slots: &[Word]) -> Option<Word> {
        match value {
            Value::Slot(slot) => Some(slots[*slot]),
            Value::Word(word) => Some(*word),
            _ => self.compute(value, slots),
        }
    }

    fn compute(&mut self, value: &Value, slots: &[Word]) -> Option<Word> {
        match value {
            Value::Slot(slot) => Some(slots[*slot]),
            Value::Word(word) => Some(*word),
            Value::Large(large) => Some(self.int_word(large)),
            Value::Stuck => None,
            Value::Unary(op, operand) => self.value(operand, slots).and_then(|operand| self.unary(*op, operand)),
            Value::Binary(op, operands) => {
                let (left, right) = (self.value(&operands[0], slots)?, self.value(&operands[1], slots)?);
                self.binary(*op, left, right)
            }
            Value::Apply(op, operands) => match (operator(slots[*op]), &operands[..]) {
                (Operator::Unary(op), [operand]) => self.compute(operand, slots).and_then(|word| self.unary(op, word)),
                (Operator::Binary(op), [left, right]) => {
                    let (left, right) = (self.value(left, slots)?, self.value(right, slots)?);
                    self.binary(op, left, right)
                }
                _ => None,
            },
            Value::Conditional(parts) => {
                let chosen = if self.value(&parts[0], slots)? == 0 { 2 } else { 1 };
                self.value(&parts[chosen], slots)
            }
            Value::Leaf(head, payload) => self.value(payload, slots).and_then(|word| self.leaf(*head, word)),
            Value::Tree(head, children) => self.build(*head, children, slots),
            Value::OperatorTree(op, children) => self.build(Head::Operator(operator(slots[*op])), children, slots),
        }
    }

    fn build(&mut self, head: Head, children: &[Value], slots: &[Word]) -> Option<Word> {
        let mut parts = Parts::default();
        for (part, child) in parts.iter_mut().zip(children) {
            *part = self.value(child, slots)? as u32;
        }
        (head.arity() == children.len()).then(|| self.intern(head, parts))
    }

    /// Binds slots even when the answer is no.
    #[inline(always)]
    pub fn matches(&mut self, pattern: &Pattern, word: Word, slots: &mut [Word]) -> bool {
        match pattern {
            Pattern::Any => true,
            Pattern::Bind(slot) => {
                slots[*slot] = word;
                true
            }
            _ => self.take_apart(pattern, word, slots),
        }
    }

    fn take_apart(&mut self, pattern: &Pattern, word: Word, slots: &mut [Word]) -> bool {
        let (tree, children) = match pattern {
            Pattern::Any | Pattern::Bind(_) => return self.matches(pattern, word, slots),
            Pattern::Equal(value) => return self.value(value, slots) == Some(word),
            Pattern::Leaf(head, payload) => {
                let tree = *self.tree(word);
                return tree.head == *head && self.matches(payload, tree.payload(), slots);
            }
            Pattern::Tree(head, _) if self.tree(word).head != *head => return false,
            Pattern::Tree(_, children) => (*self.tree(word), children),
            Pattern::OperatorTree(op, children) => match { *self.tree(word) }.head {
                Head::Operator(found)
                    if found.arity() == children.len() && self.matches(op, operator_word(found), slots) =>
                {
                    (*self.tree(word), children)
                }
                _ => return false,
            },
        };
        children.iter().zip(tree.children()).all(|(pattern, child)| self.matches(pattern, Word::from(*child), slots))
    }

    /// The values that a `join`, `meet` or `widen` makes of two tuples of them.
    pub fn combine(&mut self, combiner: &[Value], key: &[Word], first: &[Word], second: &[Word]) -> Option<Tuple> {
        let slots: SmallVec<[Word; 12]> = key.iter().chain(first).chain(second).copied().collect();
        combiner.iter().map(|result| self.value(result, &slots)).collect()
    }

    /// Makes `new` the best that two true tuples of values say together, and tells whether that differs from `known`.
    pub fn refine(&mut self, fact: &CompiledFact, key: &[Word], known: &[Word], new: &mut [Word]) -> bool {
        if known.iter().eq(new.iter()) {
            return false;
        }
        match (&fact.meet, &fact.join) {
            (Some(meet), _) => self.combine(meet, key, known, new).is_some_and(|met| {
                new.copy_from_slice(&met);
                known != new
            }),
            // Without a meet, the newer tuple wins unless it says less.
            (None, Some(join)) => self.combine(join, key, known, new).is_none_or(|joined| joined[..] != *new),
            (None, None) => true,
        }
    }
}
