//! The fixed point of one procedure, in one direction and one context.
//!
//! Every edge starts unreached, and the facts at a loop's head only ever weaken, so the result is sound even for rules
//! that are not monotone. Each outermost loop is settled and narrowed before anything after it is looked at.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{Blocks, Composer, Flow, Inputs, Problem, Solution};
use crate::analyze::run::{Machine, Session};
use crate::analyze::store::{Approach, State, Statement, Widening};
use crate::analyze::{AnalysisOptions, Point};
use crate::fixpoint::{Strategy, Worklist};
use crate::il::{Jump, NodeId};
use crate::rules::{Direction, Form};

/// How often a value may change round a loop before it is widened.
const JOINS: u16 = 1;
const NARROWING_PASSES: usize = 3;

/// What the rest of the program says to a procedure.
pub(super) trait Calls {
    /// The facts after `entry`.
    fn entry(&self) -> State;

    /// The facts after a call, given those `before` it and those that the rules keep `after` it.
    fn across(&mut self, node: NodeId, before: State, after: Option<State>) -> Option<State>;
}

pub(super) struct Iteration<'a> {
    session: &'a Session<'a>,
    options: &'a AnalysisOptions,
    composer: Option<&'a Composer<'a>>,
    calls: Option<&'a mut dyn Calls>,
    blocks: &'a Blocks,
    flow: &'a Flow,
    direction: Direction,
    inputs: Vec<Option<State>>,
    /// On the only or true edge, and on the false edge. For a block that returns, the facts before the `return`.
    outputs: Vec<[Option<State>; 2]>,
    /// Where a backward rule reads the edges of an `if` apart: by block, the facts that have arrived on its false and
    /// true edges.
    branches: FxHashMap<usize, [Option<State>; 2]>,
    /// By loop head, with the number of times that it has changed.
    widenings: FxHashMap<usize, (Widening, usize)>,
    solution: Solution,
}

impl<'a> Iteration<'a> {
    pub fn new(
        problem: &Problem<'a>,
        session: &'a Session<'a>,
        blocks: &'a Blocks,
        flow: &'a Flow,
        direction: Direction,
        calls: Option<&'a mut dyn Calls>,
    ) -> Iteration<'a> {
        Iteration {
            session,
            options: problem.options,
            composer: problem.composition.map(|(_, composer)| composer),
            calls,
            blocks,
            flow,
            direction,
            inputs: vec![None; blocks.len()],
            outputs: vec![[None; 2]; blocks.len()],
            branches: FxHashMap::default(),
            widenings: FxHashMap::default(),
            solution: Solution::default(),
        }
    }

    /// Also gives, going forwards, each `return` that is reached and the facts before it.
    pub fn solve(mut self) -> (Solution, Vec<(NodeId, State)>) {
        if self.options.flow_insensitive && self.direction == Direction::Forward {
            self.solution.inputs = Inputs::Everywhere(self.merge_everywhere());
        } else {
            self.follow_flow();
            self.solution.inputs = Inputs::States(std::mem::take(&mut self.inputs));
        }
        let last_nodes = (0..self.blocks.len()).map(|block| (self.blocks.last(block), self.outputs[block][0]));
        let returns = last_nodes.filter(|(node, _)| self.session.statements[node.index()].form.is_return());
        (self.solution, returns.filter_map(|(node, state)| Some((node, state?))).collect())
    }

    fn follow_flow(&mut self) {
        let Flow { graph, order, loops } = self.flow;
        let layout: Vec<usize> = loops.layout().collect();
        let mut part_of = vec![usize::MAX; layout.len()];
        // Other strategies get the whole graph at once, since their order is the point of choosing them.
        let sweeping = self.options.worklist == Strategy::Sweep;
        let mut worklist =
            if sweeping { Worklist::sweeping(loops) } else { Worklist::new(self.options.worklist, graph, order) };
        for (number, part) in layout.chunk_by(|_, next| !sweeping || loops.enclosing(*next).is_some()).enumerate() {
            for block in part {
                part_of[*block] = number;
                if self.is_start(*block) || graph.predecessors(*block).any(|from| self.outputs[from] != [None; 2]) {
                    worklist.insert(*block);
                }
            }
            let (mut seeds, backward) = (part.iter(), self.direction == Direction::Backward);
            loop {
                let (block, input) = if let Some(block) = worklist.extract() {
                    (block, self.weakened_input(block))
                } else if let Some(block) = seeds.find(|block| backward && self.inputs[**block].is_none()) {
                    // No path leads from here to a `return`.
                    (*block, Some(self.session.store.borrow_mut().optimistic(self.session.rules, State::EMPTY)))
                } else {
                    break;
                };
                // A backward rule may read the edges of an `if` apart, and they can change while their merge does not.
                let stale =
                    input != self.inputs[block] || input.is_some() && backward && self.session.rules.reads_branches;
                if stale && self.visit(block, input) {
                    graph
                        .successors(block)
                        .filter(|next| part_of[*next] == number)
                        .for_each(|next| worklist.insert(next));
                }
            }
            if self.widenings.drain().any(|(_, (widening, _))| widening.lossy) && self.direction == Direction::Forward {
                self.narrow(part);
            }
        }
    }

    /// The facts are true by now, so whatever the rules make of them is true as well, and need not settle.
    fn narrow(&mut self, part: &[usize]) {
        for _ in 0..NARROWING_PASSES {
            let mut changed = false;
            for block in part {
                let [entering, looping] = self.arriving(*block);
                let input = self
                    .session
                    .merge(entering, entering.and(looping).or(looping.filter(|_| !self.flow.loops.is_reducible())));
                changed |= input != self.inputs[*block] && self.visit(*block, input);
            }
            if !changed {
                break;
            }
        }
    }

    fn is_start(&self, block: usize) -> bool {
        match self.direction {
            Direction::Forward => block == 0,
            Direction::Backward => self.flow.graph.predecessors(block).len() == 0,
        }
    }

    /// Where a block that ends in an `if` goes when the test is false, and when it is true.
    fn branch_targets(&self, block: usize) -> Option<[NodeId; 2]> {
        match self.session.procedure.node(self.blocks.last(block)).jump {
            Jump::Branch { then, otherwise } => Some([otherwise, then]),
            _ => None,
        }
    }

    /// The merge of the edges that enter a block from before it, and that of the back edges.
    fn arriving(&self, block: usize) -> [Option<State>; 2] {
        let mut merged = [self.is_start(block).then_some(State::EMPTY), None];
        let first = NodeId(self.blocks.range(block).start as u32);
        for from in self.flow.graph.predecessors(block) {
            let [if_true, if_false] = self.outputs[from];
            let state = match self.branch_targets(from).filter(|_| self.direction == Direction::Forward) {
                Some([otherwise, then]) => {
                    self.session.merge(if_true.filter(|_| then == first), if_false.filter(|_| otherwise == first))
                }
                None => if_true,
            };
            let merged = &mut merged[usize::from(self.flow.order.is_back_edge(from, block))];
            *merged = self.session.merge(*merged, state);
        }
        merged
    }

    fn weakened_input(&mut self, block: usize) -> Option<State> {
        let reads_branches = self.direction == Direction::Backward && self.session.rules.reads_branches;
        if let Some(targets) = self.branch_targets(block).filter(|_| reads_branches) {
            return self.merge_weakened_branches(block, targets);
        }
        let [entering, looping] = self.arriving(block);
        let (Some(old), true) = (self.inputs[block], self.flow.loops.is_head(block)) else {
            return self.session.merge(entering, looping);
        };
        let arrivals = [(entering, Approach::Entering), (looping, Approach::Looping)];
        Some(arrivals.into_iter().fold(old, |old, (new, approach)| self.widen(block, old, new, approach)))
    }

    /// Proofs take `@out` to be exactly the merge of `@out[true]` and `@out[false]`. So at a loop's head it is each edge
    /// that only weakens, and not their merge.
    fn merge_weakened_branches(&mut self, block: usize, targets: [NodeId; 2]) -> Option<State> {
        let mut branches = targets.map(|target| self.outputs[self.blocks.containing(target)][0]);
        if let Some(earlier) = self.branches.get(&block).copied().filter(|_| self.flow.loops.is_head(block)) {
            for (new, old) in branches.iter_mut().zip(earlier) {
                *new = old.map(|old| self.widen(block, old, *new, Approach::Looping)).or(*new);
            }
        }
        self.branches.insert(block, branches);
        self.session.merge(branches[0], branches[1])
    }

    fn widen(&mut self, head: usize, old: State, new: Option<State>, approach: Approach) -> State {
        let (rules, mut store) = (self.session.rules, self.session.store.borrow_mut());
        let Some(new) = new.filter(|new| *new != old && store.diverged.is_none()) else { return old };
        let (widening, rounds) = self.widenings.entry(head).or_insert_with(|| (Widening::with_joins(JOINS), 0));
        let widened = store.widen(rules, old, new, widening, approach);
        *rounds += usize::from(widened != old);
        store.count_rounds(rules, self.direction, *rounds);
        widened
    }

    /// Tells whether the block's outputs changed.
    fn visit(&mut self, block: usize, input: Option<State>) -> bool {
        self.inputs[block] = input;
        let nodes = self.blocks.range(block);
        if !self.solution.replacements.is_empty() {
            for node in nodes.clone() {
                self.solution.replacements.remove(&NodeId(node as u32));
            }
        }
        self.solution.crossings.remove(&self.blocks.last(block));
        let outputs = match (input, self.direction) {
            (None, _) => [None; 2],
            (Some(input), Direction::Forward) => self.forward(nodes, input),
            (Some(input), Direction::Backward) => [Some(self.backward(block, input)), None],
        };
        std::mem::replace(&mut self.outputs[block], outputs) != outputs
    }

    fn forward(&mut self, nodes: Range<usize>, input: State) -> [Option<State>; 2] {
        let (last, mut state) = (NodeId(nodes.end as u32 - 1), input);
        let session = self.session;
        let cross = |machine: &mut Machine<'_>, statement: Statement| {
            machine.statement = statement;
            machine.cross(Direction::Forward)
        };
        // Without a composer to show them to, the states inside a block need never be made.
        for stretch in stretches(nodes.start..last.index(), self.composer.is_some()) {
            let mut statements = stretch.map(|node| session.statements[node].clone());
            let replaced =
                self.composer.and_then(|_| statements.next()).map(|own| self.compose(own.node, state, [state; 2]));
            let crossed = |machine: &mut Machine<'_>| {
                replaced
                    .into_iter()
                    .chain(statements)
                    .all(|statement| cross(machine, statement))
                    .then(|| machine.store.commit())
            };
            let Some(after) = session.run(state, crossed) else { return [None; 2] };
            state = after;
        }
        let statement = self.compose(last, state, [state; 2]);
        let mut outputs = session.run(state, |machine| {
            machine.statement = statement;
            machine.leave_forward()
        });
        match (session.statements[last.index()].form, &mut self.calls) {
            (form, _) if form.is_return() => return [Some(state), None],
            (Form::Entry, Some(calls)) => outputs[0] = Some(calls.entry()),
            (form, Some(calls)) if form.is_call() => outputs[0] = calls.across(last, state, outputs[0]),
            _ => return outputs,
        }
        self.solution.crossings.insert(last, outputs[0]);
        outputs
    }

    fn backward(&mut self, block: usize, input: State) -> State {
        let session = self.session;
        let mut branches = [State::EMPTY; 2];
        if session.rules.reads_branches && self.branch_targets(block).is_some() {
            let guess = || session.store.borrow_mut().optimistic(session.rules, input);
            branches = self.branches.get(&block).copied().unwrap_or_default().map(|known| known.unwrap_or_else(guess));
            self.solution.branches.insert(block, branches);
        }
        let mut state = input;
        for stretch in stretches(self.blocks.range(block), self.composer.is_some()).rev() {
            let mut statements = stretch.rev().map(|node| session.statements[node].clone());
            let replaced =
                self.composer.and_then(|_| statements.next()).map(|own| self.compose(own.node, state, branches));
            state = session.run(state, |machine| {
                machine.branches = branches;
                for statement in replaced.into_iter().chain(statements) {
                    machine.statement = statement;
                    machine.cross(Direction::Backward);
                }
                machine.store.commit()
            });
        }
        state
    }

    /// The statement to analyse at a node.
    fn compose(&mut self, node: NodeId, state: State, branches: [State; 2]) -> Statement {
        let composer = self.composer.filter(|_| node != NodeId::ENTRY);
        match composer.and_then(|propose| propose(&Point::new(self.session, node, self.direction, state, branches))) {
            None => self.session.statements[node.index()].clone(),
            Some(stmt) => {
                let statement = Statement::new(&mut self.session.store.borrow_mut().terms, node, &stmt);
                self.solution.replacements.insert(node, stmt);
                statement
            }
        }
    }

    /// The flow-insensitive solution: one state that every statement, run on it, only confirms.
    fn merge_everywhere(&mut self) -> State {
        let Some(mut state) = self.forward(0..1, State::EMPTY)[0] else { return State::EMPTY };
        let (order, mut before) = (&self.flow.order, None);
        while before.replace(state) != Some(state) {
            self.solution.replacements.clear();
            for block in order.nodes().filter(|block| order.is_reachable(*block)) {
                for node in self.blocks.range(block).filter(|node| *node != NodeId::ENTRY.index()) {
                    self.outputs[block] = self.forward(node..node + 1, state);
                    state = self.outputs[block]
                        .into_iter()
                        .fold(state, |old, new| self.widen(0, old, new, Approach::Looping));
                }
            }
        }
        state
    }
}

/// `nodes` one at a time, or all together.
fn stretches(nodes: Range<usize>, singly: bool) -> impl DoubleEndedIterator<Item = Range<usize>> {
    let length = if singly { 1 } else { nodes.len().max(1) };
    nodes.step_by(length).map(move |start| start..start + length)
}
