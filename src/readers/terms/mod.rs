//! The terms that readers build: words and truths over some inputs, with each part held once.
//!
//! Every operation here has a value for all operands, which is SMT-LIB's where the rule language's would be stuck. A
//! stuck term would make a premise false, and so leave some inputs out of the proof without a word.

mod build;
mod evaluate;
mod narrow;
mod print;
mod shape;

use indexmap::IndexSet;
use num_bigint::BigInt;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::{SmallVec, smallvec};

pub(crate) use evaluate::Assignment;
pub(super) use print::{PRELUDE, Printer};
pub(super) use shape::Shape;

use crate::il::{BinaryOp, Cast, Limit, UnaryOp, Width};

/// The width of a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Bits {
    Fixed(Width),
    /// Any width from `least` to `most` bits at which the terms are well typed. `most` is at most 64.
    Variable {
        number: u8,
        least: u8,
        most: u8,
    },
}

impl Bits {
    /// `None` for a number of bits that no word can have.
    pub fn fixed(bits: u32) -> Option<Bits> {
        Width::new(bits).map(Bits::Fixed)
    }

    pub fn count(self) -> Option<u32> {
        if let Bits::Fixed(width) = self { Some(width.bits()) } else { None }
    }

    /// As the rule language writes it.
    pub fn name(self) -> String {
        match self {
            Bits::Fixed(width) => width.to_string(),
            Bits::Variable { number, least: 1, most: 64 } => format!("N{number}"),
            Bits::Variable { number, least, most } => format!("N{number}_{least}to{most}"),
        }
    }
}

/// An index into [`Terms::nodes`]. A node comes after its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeId(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Word {
    node: NodeId,
    bits: Bits,
}

impl Word {
    pub fn bits(self) -> Bits {
        self.bits
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Truth(NodeId);

impl Truth {
    pub const FALSE: Truth = Truth(NodeId(0));
    pub const TRUE: Truth = Truth(NodeId(1));
}

impl From<Word> for NodeId {
    fn from(word: Word) -> NodeId {
        word.node
    }
}

impl From<Truth> for NodeId {
    fn from(truth: Truth) -> NodeId {
        truth.0
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Node {
    /// Holds its name in the rule language.
    Input(String, Bits),
    /// At a fixed width, it is the signed value.
    Literal(BigInt, Bits),
    Limit(Limit, Bits),
    Unary(UnaryOp, Word),
    Binary(BinaryOp, Word, Word),
    Cast(Cast, Bits, Word),
    Select(Truth, Word, Word),

    /// An input that is a truth.
    Flag(String),
    Constant(bool),
    /// The operator gives 0 or 1.
    Test(BinaryOp, Word, Word),
    Not(Truth),
    And(Truth, Truth),
    Or(Truth, Truth),
}

impl Node {
    fn operands(&self) -> SmallVec<[NodeId; 3]> {
        match *self {
            Node::Input(..) | Node::Literal(..) | Node::Limit(..) | Node::Flag(_) | Node::Constant(_) => smallvec![],
            Node::Unary(_, a) | Node::Cast(_, _, a) => smallvec![a.node],
            Node::Binary(_, a, b) | Node::Test(_, a, b) => smallvec![a.node, b.node],
            Node::Select(test, a, b) => smallvec![test.0, a.node, b.node],
            Node::Not(a) => smallvec![a.0],
            Node::And(a, b) | Node::Or(a, b) => smallvec![a.0, b.0],
        }
    }

    /// `None` for a truth.
    fn bits(&self) -> Option<Bits> {
        match *self {
            Node::Input(_, bits) | Node::Literal(_, bits) | Node::Limit(_, bits) | Node::Cast(_, bits, _) => Some(bits),
            Node::Unary(_, a) | Node::Binary(_, a, _) | Node::Select(_, a, _) => Some(a.bits),
            Node::Flag(_) | Node::Constant(_) | Node::Test(..) | Node::Not(_) | Node::And(..) | Node::Or(..) => None,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Terms {
    nodes: IndexSet<Node, FxBuildHasher>,
    /// What the lowering calls a node, if it has to name it.
    hints: FxHashMap<NodeId, String>,
    input_names: print::Names,
}

impl Default for Terms {
    fn default() -> Terms {
        let nodes = [false, true].map(Node::Constant).into_iter().collect();
        Terms { nodes, hints: FxHashMap::default(), input_names: print::Names::default() }
    }
}

impl Terms {
    fn node(&self, id: impl Into<NodeId>) -> &Node {
        &self.nodes[id.into().0 as usize]
    }

    fn add(&mut self, node: Node) -> NodeId {
        NodeId(self.nodes.insert_full(node).0 as u32)
    }

    /// The number of different terms so far, for a reader to bound its work by.
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// Every part of `roots`, once, operands first.
    fn parts(&self, roots: impl IntoIterator<Item = NodeId>) -> Vec<NodeId> {
        let mut is_part = vec![false; self.nodes.len()];
        roots.into_iter().for_each(|root| is_part[root.0 as usize] = true);
        for (index, node) in self.nodes.iter().enumerate().rev() {
            if is_part[index] {
                node.operands().into_iter().for_each(|operand| is_part[operand.0 as usize] = true);
            }
        }
        (0..self.nodes.len() as u32).map(NodeId).filter(|id| is_part[id.0 as usize]).collect()
    }

    pub fn mentions(&self, term: impl Into<NodeId>, part: impl Into<NodeId>) -> bool {
        self.parts([term.into()]).contains(&part.into())
    }

    /// Suggests a name for a term, such as that of the instruction which computes it. The first suggestion stays.
    pub fn suggest_name(&mut self, term: impl Into<NodeId>, name: &str) {
        self.hints.entry(term.into()).or_insert_with(|| name.to_owned());
    }
}
