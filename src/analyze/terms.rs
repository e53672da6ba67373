//! The arguments of facts as machine words, with the expressions and large integers of one procedure interned.

use std::hash::BuildHasher;

use fixedbitset::FixedBitSet;
use hashbrown::HashTable;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use crate::il::{BinaryOp, Contents, Expr, Head, Int, Integers, NodeId, Operator, ProcId, UnaryOp, VarId, Width};
use crate::interp::operators;
use crate::rules::{Arg, Type};

/// One argument. Its type says how to read it, and equal arguments have equal words.
pub(super) type Word = u64;

/// The arguments of one fact.
pub(super) type Tuple = SmallVec<[Word; 6]>;

/// Under unbounded integers, a word from here up is an index into the table of large integers.
const FIRST_LARGE: Word = 1 << 63;
const LARGE_WORDS: Word = 1 << 32;
const NO_VARIABLE: u32 = u32::MAX;

/// The children of an interned expression, or the two halves of a leaf's word. Unused parts are zero.
pub(super) type Parts = [u32; Head::MAX_ARITY];

fn leaf_parts(payload: Word) -> Parts {
    [payload as u32, (payload >> 32) as u32, 0]
}

pub(super) fn operator_word(op: Operator) -> Word {
    op.number() as Word
}

pub(super) fn operator(word: Word) -> Operator {
    Operator::numbered(word as usize)
}

/// An interned expression.
#[derive(Clone, Copy)]
pub(super) struct Tree {
    pub head: Head,
    parts: Parts,
    first_variable: u32,
    pub size: u32,
    pub reads_memory: bool,
    /// Whether it reads memory or a variable whose address is taken.
    pub exposed: bool,
}

impl Tree {
    #[inline]
    pub fn children(&self) -> &[u32] {
        &self.parts[..self.head.arity()]
    }

    /// The integer or variable of a leaf.
    #[inline]
    pub fn payload(&self) -> Word {
        Word::from(self.parts[0]) | Word::from(self.parts[1]) << 32
    }

    pub fn first_variable(&self) -> Option<usize> {
        (self.first_variable != NO_VARIABLE).then_some(self.first_variable as usize)
    }
}

fn hash(head: Head, parts: Parts) -> u64 {
    let [first, second, third] = parts.map(u64::from);
    FxBuildHasher.hash_one((first | second << 32, third << 8 | head.index() as u64))
}

/// The interned expressions and large integers of one procedure. The expression `x` has the same number as the
/// variable `x`.
#[derive(Clone)]
pub(super) struct Terms {
    pub model: Integers,
    pub address_taken: FixedBitSet,
    width: Option<u32>,
    trees: Vec<Tree>,
    index: HashTable<u32>,
    large: IndexSet<Int, FxBuildHasher>,
}

impl Terms {
    /// `address_taken` has a bit for each variable.
    pub fn new(model: Integers, address_taken: FixedBitSet) -> Terms {
        let variable = |var: usize| Tree {
            head: Head::Var,
            parts: leaf_parts(var as Word),
            first_variable: var as u32,
            size: 1,
            reads_memory: false,
            exposed: address_taken.contains(var),
        };
        let trees = (0..address_taken.len()).map(variable).collect();
        Terms { model, address_taken, width: model.width(), trees, index: HashTable::new(), large: IndexSet::default() }
    }

    pub fn expressions(&self) -> usize {
        self.trees.len()
    }

    #[inline]
    pub fn tree(&self, expr: Word) -> &Tree {
        &self.trees[expr as usize]
    }

    /// `None` for the address of a variable that is not address-taken, which is no expression of the procedure.
    #[inline]
    pub fn leaf(&mut self, head: Head, payload: Word) -> Option<Word> {
        match head {
            Head::Var => Some(payload),
            Head::AddressOf if !self.address_taken.contains(payload as usize) => None,
            _ => Some(self.intern(head, leaf_parts(payload))),
        }
    }

    pub fn intern(&mut self, head: Head, parts: Parts) -> Word {
        let (code, trees) = (hash(head, parts), &mut self.trees);
        let same = |id: &u32| trees[*id as usize].parts == parts && trees[*id as usize].head == head;
        if let Some(id) = self.index.find(code, same) {
            return Word::from(*id);
        }
        let loads = head == Head::Load;
        let mut tree = Tree { head, parts, first_variable: NO_VARIABLE, size: 1, reads_memory: loads, exposed: loads };
        for child in parts[..head.arity()].iter().map(|child| &trees[*child as usize]) {
            tree.first_variable = tree.first_variable.min(child.first_variable);
            tree.size = tree.size.saturating_add(child.size);
            tree.reads_memory |= child.reads_memory;
            tree.exposed |= child.exposed;
        }
        let id = trees.len() as u32;
        trees.push(tree);
        self.index.insert_unique(code, id, |id| hash(trees[*id as usize].head, trees[*id as usize].parts));
        Word::from(id)
    }

    /// Interns an expression and all its subexpressions.
    pub fn lower(&mut self, expr: &Expr) -> Word {
        let (head, contents) = Head::split(expr);
        let parts = match contents {
            Contents::Var(var) if head == Head::Var => return Word::from(var.0),
            Contents::Var(var) => leaf_parts(Word::from(var.0)),
            Contents::Int(value) => leaf_parts(self.int_word(value)),
            Contents::Children(children) => {
                let mut parts = Parts::default();
                for (position, child) in children.iter().enumerate() {
                    parts[position] = self.lower(child) as u32;
                }
                parts
            }
        };
        self.intern(head, parts)
    }

    /// The inverse of `lower`.
    pub fn raise(&self, expr: Word) -> Expr {
        let tree = self.tree(expr);
        let child = |position: usize| self.raise(Word::from(tree.parts[position]));
        tree.head.build(|| self.int(tree.payload()), || VarId(tree.payload() as u32), child)
    }

    pub fn mentions(&self, expr: Word, var: Word) -> bool {
        let tree = self.tree(expr);
        match Word::from(tree.first_variable) {
            first if first >= var => first == var,
            _ => tree.children().iter().any(|child| self.mentions(Word::from(*child), var)),
        }
    }

    /// Visits every subexpression, children first.
    pub fn walk(&self, expr: Word, visit: &mut impl FnMut(Word, &Tree)) {
        let tree = self.tree(expr);
        tree.children().iter().for_each(|child| self.walk(Word::from(*child), visit));
        visit(expr, tree);
    }

    /// The word of an integer that needs no interning.
    pub fn small_word(model: Integers, value: &Int) -> Option<Word> {
        let word = value.small()? as Word;
        (model != Integers::Unbounded || word.wrapping_sub(FIRST_LARGE) >= LARGE_WORDS).then_some(word)
    }

    pub fn int_word(&mut self, value: &Int) -> Word {
        Terms::small_word(self.model, value)
            .unwrap_or_else(|| FIRST_LARGE + self.large.insert_full(value.clone()).0 as Word)
    }

    pub fn int(&self, word: Word) -> Int {
        let index = word.wrapping_sub(FIRST_LARGE);
        if self.width.is_none() && index < LARGE_WORDS {
            self.large[index as usize].clone()
        } else {
            Int::Small(word as i64)
        }
    }

    pub fn has_large_integers(&self) -> bool {
        !self.large.is_empty()
    }

    #[inline]
    pub fn unary(&mut self, op: UnaryOp, operand: Word) -> Option<Word> {
        match self.width {
            Some(width) => operators::wrapping_unary(width, op, operand as i64).ok().map(|result| result as Word),
            None => Some(self.int_word(&operators::unary(self.model, op, &self.int(operand)).ok()?)),
        }
    }

    #[inline]
    pub fn binary(&mut self, op: BinaryOp, left: Word, right: Word) -> Option<Word> {
        match self.width {
            Some(width) => {
                operators::wrapping_binary(width, op, left as i64, right as i64).ok().map(|result| result as Word)
            }
            None => self.unbounded_binary(op, left, right),
        }
    }

    #[inline(never)]
    fn unbounded_binary(&mut self, op: BinaryOp, left: Word, right: Word) -> Option<Word> {
        Some(self.int_word(&operators::binary(self.model, op, &self.int(left), &self.int(right)).ok()?))
    }

    /// `None` for a pointer, which only meanings hold.
    pub fn word(&mut self, argument: &Arg) -> Option<Word> {
        Some(match argument {
            Arg::Var(VarId(index)) | Arg::Node(NodeId(index)) | Arg::Proc(ProcId(index)) => Word::from(*index),
            Arg::Int(value) => self.int_word(value),
            Arg::Expr(expr) => self.lower(expr),
            Arg::Op(op) => operator_word(*op),
            Arg::Width(width) => Word::from(width.bits()),
            Arg::Pointer(_) => return None,
        })
    }

    pub fn argument(&self, ty: Type, word: Word) -> Arg {
        match ty {
            Type::Var => Arg::Var(VarId(word as u32)),
            Type::Expr => Arg::Expr(self.raise(word)),
            Type::Node => Arg::Node(NodeId(word as u32)),
            Type::Proc => Arg::Proc(ProcId(word as u32)),
            Type::Width => Arg::Width(Width::new(word as u32).unwrap_or(Width::DEFAULT)),
            Type::Op => Arg::Op(operator(word)),
            Type::Int | Type::Cell | Type::Block => Arg::Int(self.int(word)),
        }
    }

    /// Frees what only interning needs, until `reopen`.
    pub fn compact(&mut self) {
        self.index = HashTable::new();
        self.trees.shrink_to_fit();
    }

    pub fn reopen(&mut self) {
        let code = |id: &u32| hash(self.trees[*id as usize].head, self.trees[*id as usize].parts);
        for id in (self.address_taken.len() + self.index.len()) as u32..self.trees.len() as u32 {
            self.index.insert_unique(code(&id), id, code);
        }
    }
}
