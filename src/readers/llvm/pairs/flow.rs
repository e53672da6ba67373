//! The control flow of a function that has no loop.

use rustc_hash::FxHashMap;

use super::syntax::Function;
use crate::readers::llvm::{Refusal, malformed, unsupported};
use crate::source::Name;

/// Blocks go by their position in the function.
pub(super) struct Flow<'f> {
    positions: FxHashMap<&'f str, usize>,
    /// The blocks that the entry leads to, each after all of its predecessors among them.
    pub order: Vec<usize>,
    /// For each block in `order`, its place there and its immediate dominator. That of the entry is the entry.
    dominators: FxHashMap<usize, (usize, usize)>,
}

impl<'f> Flow<'f> {
    pub fn new(function: &'f Function<'_>) -> Result<Flow<'f>, Refusal> {
        let mut flow = Flow { positions: FxHashMap::default(), order: Vec::new(), dominators: FxHashMap::default() };
        for (position, block) in function.blocks.iter().enumerate() {
            if flow.positions.insert(&block.label, position).is_some() {
                return malformed(block.span, format!("two blocks are called `%{}`", block.label));
            }
        }
        let targets: Vec<Vec<Name<'_>>> = function.blocks.iter().map(|block| block.exit.targets()).collect();
        let successors = targets.iter().map(|names| names.iter().map(|name| flow.block(*name)).collect());
        let successors: Vec<Vec<usize>> = successors.collect::<Result<_, _>>()?;

        // A search in depth. An edge to a block that is still on its path closes a loop.
        let (mut is_seen, mut is_finished) = (vec![false; targets.len()], vec![false; targets.len()]);
        let mut path = vec![(0, successors[0].len())];
        is_seen[0] = true;
        while let Some((block, left)) = path.pop() {
            let Some(edge) = left.checked_sub(1) else {
                is_finished[block] = true;
                flow.order.push(block);
                continue;
            };
            path.push((block, edge));
            let next = successors[block][edge];
            if !std::mem::replace(&mut is_seen[next], true) {
                path.push((next, successors[next].len()));
            } else if !is_finished[next] {
                return unsupported(targets[block][edge].span, "a loop");
            }
        }
        flow.order.reverse();

        let mut pending: FxHashMap<usize, usize> = FxHashMap::default();
        for (place, block) in flow.order.clone().into_iter().enumerate() {
            flow.dominators.insert(block, (place, pending.get(&block).copied().unwrap_or(block)));
            for next in &successors[block] {
                let common = pending.get(next).map_or(block, |earlier| flow.common_dominator(*earlier, block));
                pending.insert(*next, common);
            }
        }
        Ok(flow)
    }

    pub fn block(&self, name: Name<'_>) -> Result<usize, Refusal> {
        let found = self.positions.get(name.text).copied();
        found.map_or_else(|| malformed(name.span, format!("no block is called `%{}`", name.text)), Ok)
    }

    fn common_dominator(&self, mut first: usize, mut second: usize) -> usize {
        while first != second {
            let later = if self.dominators[&first].0 > self.dominators[&second].0 { &mut first } else { &mut second };
            *later = self.dominators[later].1;
        }
        first
    }

    /// Whether every path from the entry to `block` goes through `dominator`. Both must be in `order`.
    pub fn dominates(&self, dominator: usize, block: usize) -> bool {
        dominator == 0 || self.common_dominator(dominator, block) == dominator
    }
}
