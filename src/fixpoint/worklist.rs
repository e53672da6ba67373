//! Worklist strategies, after chapter 4 of Nielson and Nielson, "Program Analysis: An Appetizer".

use std::collections::VecDeque;
use std::fmt;

use serde::Serialize;

use super::position_set::PositionSet;
use super::{Components, Digraph, Loops, Order};

/// The order in which a solver visits nodes. All give the same answer for a monotone problem without widening.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Hash,
    Serialize,
    strum::EnumMessage,
    strum::IntoStaticStr,
    strum::VariantArray,
)]
#[strum(serialize_all = "kebab-case")]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Strategy {
    /// Sweeps over one strong component at a time, with each loop's nodes together
    #[default]
    Sweep,
    /// A set, from which any member may be taken; this one takes the first in reverse postorder
    Chaotic,
    /// A stack
    Lifo,
    /// A queue
    Fifo,
    /// Rounds over all nodes in reverse postorder, until one changes nothing
    RoundRobin,
    /// Rounds over the pending nodes in reverse postorder
    ReversePostorder,
    /// Rounds over the pending nodes of a topmost strong component
    StrongComponents,
    /// Rounds over the pending nodes of a topmost natural loop, inner loops first
    NaturalLoops,
}

impl fmt::Display for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.into())
    }
}

/// How many operations a worklist has performed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct WorkCounts {
    /// Requests to insert a node, whether or not it was there already.
    pub insertions: u64,
    /// Nodes taken off.
    pub extractions: u64,
    /// Rounds begun, for the strategies that work in rounds.
    pub rounds: u64,
}

/// The nodes that a solver has still to visit. It starts empty, and can be used again once it is empty.
#[derive(Clone, Debug)]
pub(crate) struct Worklist {
    strategy: Strategy,
    /// The strategy's order of the nodes, and its inverse. The fields below hold positions in that order.
    node_at: Vec<u32>,
    position_of: Vec<u32>,
    /// For each position, where its group ends. A round stays within one group.
    group_end: Vec<u32>,
    /// The stack, the queue, or the rest of the round.
    current: VecDeque<u32>,
    /// All that waits, `current` included. Stacks and queues keep duplicates, and do not use it.
    waiting: PositionSet,
    /// What a sweep has still to pass over.
    sweep: std::ops::Range<usize>,
    another_round: bool,
    counts: WorkCounts,
}

impl Worklist {
    /// For a backward problem, pass the reversed graph and its order.
    pub(crate) fn new(strategy: Strategy, graph: &Digraph, order: &Order) -> Self {
        match strategy {
            Strategy::Sweep => Self::sweeping(&Loops::new(graph, order)),
            Strategy::StrongComponents => {
                let components = Components::new(graph, order);
                let nodes = (0..components.len()).flat_map(|component| components.members(component));
                Self::arranged(strategy, nodes, |first, second| components.of(first) == components.of(second))
            }
            Strategy::NaturalLoops => {
                let loops = Loops::new(graph, order);
                let group = |node| if loops.is_head(node) { node } else { loops.enclosing(node).unwrap_or(node) };
                let mut nodes: Vec<usize> = order.nodes().collect();
                nodes.sort_by_key(|&node| (loops.end(group(node)), loops.body(group(node)).len()));
                Self::arranged(strategy, nodes.into_iter(), |first, second| group(first) == group(second))
            }
            _ => Self::arranged(strategy, order.nodes(), |_, _| true),
        }
    }

    /// The default strategy, for a caller that has the loops already.
    pub(crate) fn sweeping(loops: &Loops) -> Self {
        Self::arranged(Strategy::Sweep, loops.layout(), |_, second| loops.enclosing(second).is_some())
    }

    fn arranged(
        strategy: Strategy,
        nodes: impl Iterator<Item = usize>,
        same_group: impl Fn(usize, usize) -> bool,
    ) -> Self {
        let node_at: Vec<u32> = nodes.map(|node| node as u32).collect();
        let len = node_at.len();
        let (mut position_of, mut group_end) = (vec![0; len], vec![0; len]);
        for (position, &node) in node_at.iter().enumerate().rev() {
            position_of[node as usize] = position as u32;
            let continues = node_at.get(position + 1).is_some_and(|&next| same_group(node as usize, next as usize));
            group_end[position] = if continues { group_end[position + 1] } else { position as u32 + 1 };
        }
        Self {
            strategy,
            node_at,
            position_of,
            group_end,
            current: VecDeque::new(),
            waiting: PositionSet::new(len),
            sweep: 0..0,
            another_round: false,
            counts: WorkCounts::default(),
        }
    }

    pub(crate) fn insert(&mut self, node: usize) {
        self.counts.insertions += 1;
        let position = self.position_of[node];
        match self.strategy {
            Strategy::Lifo => self.current.push_front(position),
            Strategy::Fifo => self.current.push_back(position),
            Strategy::RoundRobin => self.another_round = true,
            _ => self.waiting.insert(position as usize),
        }
    }

    /// Inserts every node, so that a stack too starts at the root.
    pub(crate) fn insert_all(&mut self) {
        let len = self.node_at.len();
        for index in 0..len {
            let position = if self.strategy == Strategy::Lifo { len - 1 - index } else { index };
            self.insert(self.node_at[position] as usize);
        }
    }

    /// The next node to visit. Round robin also yields nodes that were never inserted.
    pub(crate) fn extract(&mut self) -> Option<usize> {
        let position = match self.strategy {
            Strategy::Sweep => self.next_in_sweep()?,
            Strategy::Chaotic => self.waiting.next_from(0)?,
            Strategy::Lifo | Strategy::Fifo => self.current.pop_front()? as usize,
            _ => self.next_in_round()?,
        };
        self.waiting.remove(position);
        self.counts.extractions += 1;
        Some(self.node_at[position] as usize)
    }

    fn next_in_sweep(&mut self) -> Option<usize> {
        let position = match self.waiting.next_from(self.sweep.start).filter(|&next| next < self.sweep.end) {
            Some(position) => position,
            None => {
                self.sweep = 0..0;
                let first = self.waiting.next_from(0)?;
                self.counts.rounds += 1;
                self.sweep.end = self.group_end[first] as usize;
                first
            }
        };
        self.sweep.start = position + 1;
        Some(position)
    }

    fn next_in_round(&mut self) -> Option<usize> {
        if self.current.is_empty() {
            if std::mem::take(&mut self.another_round) {
                self.current.extend(0..self.node_at.len() as u32);
            } else {
                let end = self.group_end[self.waiting.next_from(0)?];
                self.current.extend(self.waiting.iter().map(|position| position as u32).take_while(|&next| next < end));
            }
            self.counts.rounds += 1;
        }
        self.current.pop_front().map(|position| position as usize)
    }

    /// What waits now: the stack, the queue or the rest of the round; and the nodes pending beyond that.
    pub(crate) fn contents(&self) -> (Vec<usize>, Vec<usize>) {
        let mut pending = self.waiting.clone();
        self.current.iter().for_each(|&position| pending.remove(position as usize));
        let node = |position: usize| self.node_at[position] as usize;
        (self.current.iter().map(|&position| node(position as usize)).collect(), pending.iter().map(node).collect())
    }

    pub(crate) fn counts(&self) -> WorkCounts {
        self.counts
    }
}
