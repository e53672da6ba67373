//! Tells when two lists of truths say the same of their inputs, so that only one of them has to be proved.

use rustc_hash::FxHashMap;

use super::{Bits, Node, NodeId, Terms, Truth};
use crate::il::{BinaryOp, Cast};

/// Terms without the names of their inputs. If two lists of truths have one shape, then whatever values one of them can
/// have, the other can have too.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Shape {
    /// Each operation, with the positions of its operands in this list.
    parts: Vec<(String, Vec<usize>)>,
    roots: Vec<usize>,
}

impl Terms {
    pub fn shape(&self, roots: &[Truth]) -> Shape {
        let mut uses: FxHashMap<NodeId, u32> = FxHashMap::default();
        for id in self.parts(roots.iter().map(|root| root.0)) {
            self.node(id).operands().into_iter().for_each(|operand| *uses.entry(operand).or_default() += 1);
        }
        // An input that is only truncated, or only compared with a literal, is no more than an input of that result.
        let is_used_once = |id: NodeId| matches!(self.node(id), Node::Input(..)) && uses[&id] == 1;
        let as_input = |id: NodeId| match *self.node(id) {
            Node::Input(_, bits) => Some(Some(bits)),
            Node::Flag(_) => Some(None),
            Node::Cast(Cast::Trunc, bits @ Bits::Fixed(_), a) if is_used_once(a.node) => Some(Some(bits)),
            Node::Test(BinaryOp::Eq, a, b) if is_used_once(a.node) && self.constant(b).is_some() => Some(None),
            _ => None,
        };
        let (mut positions, mut parts) = (FxHashMap::<NodeId, usize>::default(), Vec::new());
        let mut pending = Vec::from_iter(roots.iter().map(|root| root.0));
        while let Some(&id) = pending.last() {
            let operands = if as_input(id).is_some() { [].into_iter().collect() } else { self.node(id).operands() };
            if let Some(next) = operands.iter().find(|operand| !positions.contains_key(operand)) {
                pending.push(*next);
                continue;
            }
            pending.pop();
            if !positions.contains_key(&id) {
                let operation = as_input(id).map_or_else(|| operation(self.node(id)), |bits| format!("input {bits:?}"));
                parts.push((operation, operands.iter().map(|operand| positions[operand]).collect()));
                positions.insert(id, parts.len() - 1);
            }
        }
        Shape { parts, roots: roots.iter().map(|root| positions[&root.0]).collect() }
    }
}

/// A node without its operands.
fn operation(node: &Node) -> String {
    match node {
        Node::Input(..) | Node::Flag(_) | Node::Literal(..) | Node::Limit(..) | Node::Constant(_) => {
            format!("{node:?}")
        }
        Node::Unary(op, _) => format!("unary {op:?}"),
        Node::Binary(op, ..) | Node::Test(op, ..) => format!("binary {op:?}"),
        Node::Cast(cast, to, _) => format!("{cast:?} {to:?}"),
        Node::Select(..) => "select".to_owned(),
        Node::Not(_) => "not".to_owned(),
        Node::And(..) => "and".to_owned(),
        Node::Or(..) => "or".to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The shape of `low(n) < x`, and of `n == 0` too if `is_tested`.
    fn shape(width: u32, op: BinaryOp, is_tested: bool) -> Shape {
        let (mut terms, byte) = (Terms::default(), Bits::fixed(8).unwrap());
        let (n, x) = (terms.input(&format!("n{width}"), Bits::fixed(width).unwrap()), terms.input("x", byte));
        let low = terms.low_bits(n, byte);
        let roots = [terms.test(op, low, x), if is_tested { terms.is(n, 0) } else { Truth::TRUE }];
        terms.shape(&roots)
    }

    #[test]
    fn an_input_counts_only_as_far_as_it_is_read() {
        assert_eq!(shape(8, BinaryOp::Lt, false), shape(64, BinaryOp::Lt, false));
        assert_ne!(shape(8, BinaryOp::Lt, true), shape(64, BinaryOp::Lt, true));
        assert_ne!(shape(8, BinaryOp::Lt, false), shape(8, BinaryOp::Ult, false));
    }
}
