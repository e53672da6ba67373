//! Computes compiled terms, and matches compiled patterns.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::analyze::compile::{Application, CompiledFact, Constant, Pattern, Value};
use crate::analyze::terms::{
    Operands, Parts, Terms, Tuple, Word, operator, operator_word, sized_parts, width, width_word,
};
use crate::il::{Cast, Definition, Head, Int, Operator, Width};
use crate::interp::{defined, operators};
use crate::rules::{Type, UserOperator, WidthTerm, WidthTest};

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
            Value::Large(large) => Some(self.ints.word(large)),
            Value::Stuck => None,
            Value::WidthOf(ty, slot) => Some(width_word(self.width_of(*ty, slots[*slot]))),
            Value::Constant(constant) => self.constant(constant, slots),
            Value::Cast(cast, parts) => self.cast(*cast, parts, slots),
            Value::Defined(applied) => self.apply(applied, slots),
            Value::Unary(op, operand) => self.value(operand, slots).and_then(|operand| self.ints.unary(*op, operand)),
            Value::Binary(op, operands) => {
                let (left, right) = (self.value(&operands[0], slots)?, self.value(&operands[1], slots)?);
                self.ints.binary(*op, left, right)
            }
            Value::Apply(op, operands) => match (operator(slots[*op]), &operands[..]) {
                (Operator::Unary(op), [operand]) => {
                    self.compute(operand, slots).and_then(|word| self.ints.unary(op, word))
                }
                (Operator::Binary(op), [left, right]) => {
                    let (left, right) = (self.value(left, slots)?, self.value(right, slots)?);
                    self.ints.binary(op, left, right)
                }
                _ => None,
            },
            Value::Conditional(parts) => {
                let test = self.value(&parts[0], slots)?;
                self.value(&parts[if self.ints.is_zero(test) { 2 } else { 1 }], slots)
            }
            Value::Leaf(head, payload) => self.value(payload, slots).and_then(|word| self.leaf(*head, word)),
            Value::Tree(head, children) => self.build(*head, children, slots),
            Value::OperatorTree(op, children) => self.build(Head::Operator(operator(slots[*op])), children, slots),
            Value::SizedTree(head, parts) => {
                let (bits, operand) = (self.value(&parts[0], slots)?, self.value(&parts[1], slots)?);
                self.compound(*head, sized_parts(operand, width(bits)))
            }
            Value::DefinedTree(applied) => self.build_application(applied, slots),
        }
    }

    // These four stay out of `compute`, whose frame is paid for at every operator.
    #[inline(never)]
    fn constant(&mut self, constant: &Constant, slots: &[Word]) -> Option<Word> {
        let width = width(self.value(&constant.width, slots)?);
        match Width::IN_PROGRAMS.iter().position(|usual| *usual == width) {
            Some(position) => self.value(&constant.usual[position], slots),
            None => Some(self.ints.word(&constant.term.constant(self.model, width)?)),
        }
    }

    #[inline(never)]
    fn cast(&mut self, cast: Cast, [to, operand]: &[Value; 2], slots: &[Word]) -> Option<Word> {
        let (to, operand) = (width(self.value(to, slots)?), self.value(operand, slots)?);
        Some(self.ints.word(&operators::cast(cast, to, &self.ints.int(operand)).ok()?))
    }

    #[inline(never)]
    fn apply(&mut self, applied: &Application, slots: &[Word]) -> Option<Word> {
        let (definition, operands) = self.instantiate(applied, Type::Int, slots)?;
        let operands: Vec<Int> = operands.iter().map(|operand| self.ints.int(*operand)).collect();
        Some(self.ints.word(&defined::apply(self.model, &definition, &operands).ok()?))
    }

    #[inline(never)]
    fn build_application(&mut self, applied: &Application, slots: &[Word]) -> Option<Word> {
        let (definition, operands) = self.instantiate(applied, Type::Expr, slots)?;
        let operands = operands.iter().map(|operand| *operand as u32).collect();
        definition.result.is_in_programs().then(|| self.application(definition, operands))
    }

    /// The operands, which have the type `ty`, and the operator at their widths.
    fn instantiate(&mut self, applied: &Application, ty: Type, slots: &[Word]) -> Option<(Arc<Definition>, Tuple)> {
        let operands: Tuple =
            applied.operands.iter().map(|operand| self.value(operand, slots)).collect::<Option<_>>()?;
        let widths: Vec<Width> = operands.iter().map(|operand| self.width_of(ty, *operand)).collect();
        let result = width(self.value(&applied.width, slots)?);
        Some((applied.operator.definition(self.model, &widths, result)?, operands))
    }

    pub fn passes(&mut self, test: &WidthTest<Value>, slots: &[Word]) -> bool {
        let mut known = |side: &Value| width(self.value(side, slots).expect("`mixed` has every width"));
        test.map(|side| WidthTerm::Bits(known(side))).holds(self.model, |_| None)
    }

    /// Whether the widths of `tuple` are those that the declaration of its fact allows.
    pub fn has_typing(&mut self, fact: &CompiledFact, tuple: &[Word]) -> bool {
        fact.typing.iter().all(|test| self.passes(test, tuple))
    }

    fn build(&mut self, head: Head, children: &[Value], slots: &[Word]) -> Option<Word> {
        let mut parts = Parts::default();
        for (part, child) in parts.iter_mut().zip(children) {
            *part = self.value(child, slots)? as u32;
        }
        if head.arity() == Some(children.len()) { self.compound(head, parts) } else { None }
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
            Pattern::Sized(parts) => {
                let width = width_word(self.tree(word).width);
                return self.matches(&parts[0], width, slots) && self.matches(&parts[1], word, slots);
            }
            Pattern::DefinedTree(operator, children) => {
                return self.matches_application(operator, children, word, slots);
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
        children.iter().zip(tree.parts).all(|(pattern, child)| self.matches(pattern, Word::from(child), slots))
    }

    #[inline(never)]
    fn matches_application(
        &mut self,
        operator: &UserOperator,
        patterns: &[Pattern],
        word: Word,
        slots: &mut [Word],
    ) -> bool {
        let tree = self.tree(word);
        if tree.head != Head::Defined || !operator.is(self.model, self.definition(tree)) {
            return false;
        }
        let operands = Operands::from_slice(self.children(tree));
        patterns.iter().zip(operands).all(|(pattern, operand)| self.matches(pattern, Word::from(operand), slots))
    }

    /// The values that a `join`, `meet` or `widen` of `fact` makes of two tuples of them.
    pub fn combine(
        &mut self,
        fact: &CompiledFact,
        combiner: &[Value],
        key: &[Word],
        [first, second]: [&[Word]; 2],
    ) -> Option<Tuple> {
        // A combiner is proved only for two tuples of the same widths, and a key need not fix those.
        let mut values = itertools::izip!(&fact.types[fact.keys..], first, second);
        if fact.is_mixed && values.any(|(ty, one, other)| self.width_of(*ty, *one) != self.width_of(*ty, *other)) {
            return None;
        }
        let slots: SmallVec<[Word; 12]> = key.iter().chain(first).chain(second).copied().collect();
        combiner.iter().map(|result| self.value(result, &slots)).collect()
    }

    /// Makes `new` the best that two true tuples of values say together, and tells whether that differs from `known`.
    pub fn refine(&mut self, fact: &CompiledFact, key: &[Word], known: &[Word], new: &mut [Word]) -> bool {
        if known.iter().eq(new.iter()) {
            return false;
        }
        match (&fact.meet, &fact.join) {
            (Some(meet), _) => self.combine(fact, meet, key, [known, new]).is_some_and(|met| {
                new.copy_from_slice(&met);
                known != new
            }),
            // Without a meet, the newer tuple wins unless it says less.
            (None, Some(join)) => self.combine(fact, join, key, [known, new]).is_none_or(|joined| joined[..] != *new),
            (None, None) => true,
        }
    }
}
