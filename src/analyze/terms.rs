//! The arguments of facts as machine words, with the expressions and large integers of one procedure interned.

use std::hash::BuildHasher;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use hashbrown::HashTable;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::integers::IntWords;
pub(super) use super::integers::Word;
use crate::il::{Contents, Definition, Expr, Head, Integers, NodeId, Operator, ProcId, VarId, Width};
use crate::rules::{Arg, Type};

/// The arguments of one fact.
pub(super) type Tuple = SmallVec<[Word; 6]>;

const NO_VARIABLE: u32 = u32::MAX;

/// The children of an interned expression, or the two halves of a leaf's word. A load or a cast has its number of bits
/// after its operand, and a defined operator has only an index into `Terms::applications`. Unused parts are zero.
pub(super) type Parts = [u32; Head::MAX_ARITY];

/// The interned operands of a defined operator.
pub(super) type Operands = SmallVec<[u32; 4]>;

pub(super) fn sized_parts(operand: Word, width: Width) -> Parts {
    [operand as u32, width.bits(), 0]
}

pub(super) fn width_word(width: Width) -> Word {
    Word::from(width.bits())
}

pub(super) fn width(word: Word) -> Width {
    Width::new(word as u32).expect("the word was made from a width")
}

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
    pub width: Width,
    pub parts: Parts,
    first_variable: u32,
    pub size: u32,
    pub reads_memory: bool,
    /// Whether it reads memory or a variable whose address is taken.
    pub exposed: bool,
}

impl Tree {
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
    pub ints: IntWords,
    trees: Vec<Tree>,
    index: HashTable<u32>,
    applications: IndexSet<(Arc<Definition>, Operands), FxBuildHasher>,
}

impl Terms {
    /// `address_taken` has a bit for each variable, and `widths` gives at least as many widths.
    pub fn new(model: Integers, address_taken: FixedBitSet, widths: impl Iterator<Item = Width>) -> Terms {
        let variable = |(var, width): (usize, Width)| Tree {
            head: Head::Var,
            width,
            parts: leaf_parts(var as Word),
            first_variable: var as u32,
            size: 1,
            reads_memory: false,
            exposed: address_taken.contains(var),
        };
        let trees = (0..address_taken.len()).zip(widths).map(variable).collect();
        let (ints, index, applications) = (IntWords::new(model), HashTable::new(), IndexSet::default());
        Terms { model, address_taken, ints, trees, index, applications }
    }

    pub fn expressions(&self) -> usize {
        self.trees.len()
    }

    #[inline]
    pub fn tree(&self, expr: Word) -> &Tree {
        &self.trees[expr as usize]
    }

    #[inline]
    pub fn children<'a>(&'a self, tree: &'a Tree) -> &'a [u32] {
        match tree.head.arity() {
            Some(arity) => &tree.parts[..arity],
            None => &self.applications[tree.parts[0] as usize].1,
        }
    }

    /// The operator at the top of `tree`, which must have the head `Defined`.
    pub fn definition(&self, tree: &Tree) -> &Arc<Definition> {
        &self.applications[tree.parts[0] as usize].0
    }

    /// The width of an argument of this type, or the width that it is.
    pub fn width_of(&self, ty: Type, word: Word) -> Width {
        match ty {
            Type::Var | Type::Expr => self.tree(word).width,
            Type::Int => self.ints.width(word),
            Type::Width => width(word),
            Type::Node | Type::Proc | Type::Op | Type::Cell | Type::Block => Width::DEFAULT,
        }
    }

    /// `None` if it is no expression of the procedure: the address of a variable that is not address-taken, or a
    /// literal of a width that programs lack.
    #[inline]
    pub fn leaf(&mut self, head: Head, payload: Word) -> Option<Word> {
        match head {
            Head::Var => Some(payload),
            Head::AddressOf if !self.address_taken.contains(payload as usize) => None,
            Head::Int if self.model.is_mixed() && !self.ints.width(payload).is_in_programs() => None,
            _ => Some(self.intern(head, leaf_parts(payload))),
        }
    }

    /// An expression that has operands, and whose head is not `Defined`. `None` if its widths do not fit together, or
    /// if programs lack its own. It agrees with `Program::checked_width`.
    #[inline]
    pub fn compound(&mut self, head: Head, parts: Parts) -> Option<Word> {
        (!self.model.is_mixed() || self.is_well_typed(head, parts)).then(|| self.intern(head, parts))
    }

    fn is_well_typed(&self, head: Head, parts: Parts) -> bool {
        let child = |position: usize| self.trees[parts[position] as usize].width;
        let fits = match head {
            Head::Load => child(0) == Width::DEFAULT,
            Head::Offset => child(0) == Width::DEFAULT && child(1) == Width::DEFAULT,
            Head::Conditional => child(1) == child(2),
            Head::Cast(cast) => cast.allows(child(0), self.result_width(head, parts)),
            Head::Operator(op) => op.exists_at(Some(child(0).bits())) && child(op.arity() - 1) == child(0),
            Head::Int | Head::Var | Head::AddressOf | Head::Defined => true,
        };
        fits && self.result_width(head, parts).is_in_programs()
    }

    fn result_width(&self, head: Head, parts: Parts) -> Width {
        match head {
            Head::Int => self.ints.width(Word::from(parts[0]) | Word::from(parts[1]) << 32),
            Head::AddressOf | Head::Offset => Width::DEFAULT,
            Head::Load | Head::Cast(_) => width(Word::from(parts[1])),
            Head::Var | Head::Operator(_) => self.trees[parts[0] as usize].width,
            Head::Conditional => self.trees[parts[1] as usize].width,
            Head::Defined => self.applications[parts[0] as usize].0.result,
        }
    }

    /// `operands` must have the widths of the operator's parameters.
    pub fn application(&mut self, definition: Arc<Definition>, operands: Operands) -> Word {
        let (index, _) = self.applications.insert_full((definition, operands));
        self.intern(Head::Defined, [index as u32, 0, 0])
    }

    fn intern(&mut self, head: Head, parts: Parts) -> Word {
        let code = hash(head, parts);
        let same = |id: &u32| self.trees[*id as usize].parts == parts && self.trees[*id as usize].head == head;
        if let Some(id) = self.index.find(code, same) {
            return Word::from(*id);
        }
        let (loads, width) = (head == Head::Load, self.result_width(head, parts));
        let top =
            Tree { head, width, parts, first_variable: NO_VARIABLE, size: 1, reads_memory: loads, exposed: loads };
        let mut tree = top;
        for child in self.children(&top).iter().map(|child| &self.trees[*child as usize]) {
            tree.first_variable = tree.first_variable.min(child.first_variable);
            tree.size = tree.size.saturating_add(child.size);
            tree.reads_memory |= child.reads_memory;
            tree.exposed |= child.exposed;
        }
        let (id, trees) = (self.trees.len() as u32, &mut self.trees);
        trees.push(tree);
        self.index.insert_unique(code, id, |id| hash(trees[*id as usize].head, trees[*id as usize].parts));
        Word::from(id)
    }

    /// Interns a well-typed expression and all its subexpressions.
    pub fn lower(&mut self, expr: &Expr) -> Word {
        let (head, contents) = Head::split(expr);
        let parts = match contents {
            Contents::Var(var) if head == Head::Var => return Word::from(var.0),
            Contents::Var(var) => leaf_parts(Word::from(var.0)),
            Contents::Int(value) => leaf_parts(self.ints.word(value)),
            Contents::Sized(operand, width) => sized_parts(self.lower(operand), width),
            Contents::Application(definition, operands) => {
                let operands = operands.iter().map(|operand| self.lower(operand) as u32).collect();
                return self.application(definition.clone(), operands);
            }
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
        let child = |position: usize| self.raise(Word::from(self.children(tree)[position]));
        let (int, var) = (|| self.ints.int(tree.payload()), || VarId(tree.payload() as u32));
        tree.head.build(tree.width, int, var, || self.definition(tree).clone(), child)
    }

    pub fn mentions(&self, expr: Word, var: Word) -> bool {
        let tree = self.tree(expr);
        match Word::from(tree.first_variable) {
            first if first >= var => first == var,
            _ => self.children(tree).iter().any(|child| self.mentions(Word::from(*child), var)),
        }
    }

    /// Visits every subexpression, children first.
    pub fn walk(&self, expr: Word, visit: &mut impl FnMut(Word, &Tree)) {
        let tree = self.tree(expr);
        self.children(tree).iter().for_each(|child| self.walk(Word::from(*child), visit));
        visit(expr, tree);
    }

    /// `None` for a pointer, which only meanings hold.
    pub fn word(&mut self, argument: &Arg) -> Option<Word> {
        Some(match argument {
            Arg::Var(VarId(index)) | Arg::Node(NodeId(index)) | Arg::Proc(ProcId(index)) => Word::from(*index),
            Arg::Int(value) => self.ints.word(value),
            Arg::Expr(expr) => self.lower(expr),
            Arg::Op(op) => operator_word(*op),
            Arg::Width(width) => width_word(*width),
            Arg::Pointer(_) => return None,
        })
    }

    pub fn argument(&self, ty: Type, word: Word) -> Arg {
        match ty {
            Type::Var => Arg::Var(VarId(word as u32)),
            Type::Expr => Arg::Expr(self.raise(word)),
            Type::Node => Arg::Node(NodeId(word as u32)),
            Type::Proc => Arg::Proc(ProcId(word as u32)),
            Type::Width => Arg::Width(width(word)),
            Type::Op => Arg::Op(operator(word)),
            Type::Int | Type::Cell | Type::Block => Arg::Int(self.ints.int(word)),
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
