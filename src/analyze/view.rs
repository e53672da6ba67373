//! The facts at each statement of one procedure, replayed from those at the boundaries of its blocks.

mod focus;

use std::cell::OnceCell;

pub(crate) use focus::Focus;

use super::run::Session;
use super::solve::{Inputs, Solution, SolvedProcedure};
use super::store::{State, Statement};
use super::{Analysis, Point, View};
use crate::il::{Edge, Jump, NodeId};
use crate::rules::{Direction, FactId, FactInstance};

/// The forward facts before a statement, on its only or true edge, and on its false edge.
type Forward = [Option<State>; 3];

#[derive(Clone, Copy, Default)]
struct Backward {
    before: State,
    after: State,
}

pub(crate) struct ProcedureFacts<'a> {
    pub(super) analysis: &'a Analysis<'a>,
    solved: &'a SolvedProcedure,
    view: View,
    pub(super) session: Session<'a>,
    forward: OnceCell<Vec<Forward>>,
    backward: OnceCell<Vec<Backward>>,
}

impl<'a> ProcedureFacts<'a> {
    pub(super) fn new(analysis: &'a Analysis<'a>, view: View) -> ProcedureFacts<'a> {
        let (rules, program) = (&*analysis.engine.rules, analysis.program);
        let (procedure, solved) = (program.procedure(view.procedure()), &analysis.procedures[view.procedure().index()]);
        let session = match &solved.store {
            Some(store) => Session::resume(rules, program, procedure, (**store).clone()),
            None => Session::new(rules, program, procedure, 0),
        };
        ProcedureFacts { analysis, solved, view, session, forward: OnceCell::new(), backward: OnceCell::new() }
    }

    /// Turns to another view, which is cheaper than making it anew if it is of the same procedure.
    pub fn switch(&mut self, view: View) {
        if view.procedure() != self.view.procedure() {
            *self = ProcedureFacts::new(self.analysis, view);
        } else if std::mem::replace(&mut self.view, view) != view {
            self.forward.take();
        }
    }

    /// The forward facts before a statement. `None` if it is never reached.
    pub fn before(&self, node: NodeId) -> Option<Point<'_>> {
        Some(self.point(node, Direction::Forward, self.forward()[node.index()][0]?))
    }

    /// The backward facts after a statement.
    pub fn after(&self, node: NodeId) -> Point<'_> {
        let state = self.backward()[node.index()].after;
        // At a loop's head, the solver's edges may be weaker than their targets. It is theirs that `state` merges.
        let solved = self.solved.backward.branches.get(&self.solved.blocks.containing(node)).copied();
        let branches = solved.unwrap_or_else(|| self.branches(node, self.backward()));
        Point::new(&self.session, node, Direction::Backward, state, branches)
    }

    /// The facts of one direction just before a statement. `None` if it is never reached.
    pub fn reaching(&self, node: NodeId, direction: Direction) -> Option<Point<'_>> {
        match direction {
            Direction::Forward => self.before(node),
            Direction::Backward => Some(self.point(node, direction, self.backward()[node.index()].before).detached()),
        }
    }

    /// The facts of one direction just after a statement. `None` if that edge is never taken.
    pub fn leaving(&self, node: NodeId, edge: Edge, direction: Direction) -> Option<Point<'_>> {
        let state = match (direction, edge) {
            (Direction::Forward, _) => self.forward()[node.index()][if edge == Edge::False { 2 } else { 1 }]?,
            (Direction::Backward, Edge::Next) => return Some(self.after(node)),
            (Direction::Backward, _) => self.branches(node, self.backward())[usize::from(edge == Edge::True)],
        };
        Some(self.point(node, direction, state).detached())
    }

    /// The facts of both directions just before a statement, sorted. `None` if it is never reached.
    pub fn on_reaching(&self, node: NodeId) -> Option<Vec<FactInstance>> {
        let shown = |fact: FactId| self.analysis.shown[fact.index()];
        let mut facts = self.before(node)?.facts_where(shown);
        if self.session.rules.active_facts(Direction::Backward).any(|fact| shown(fact.id)) {
            facts.extend(self.reaching(node, Direction::Backward)?.facts_where(shown));
        }
        facts.sort_by_key(|instance| instance.fact);
        Some(facts)
    }

    /// The facts of one direction that concern `focus` just before a statement, which must not be `entry`.
    pub fn about(&self, node: NodeId, direction: Direction, focus: &Focus<'_>) -> Vec<FactInstance> {
        self.reaching(node, direction).map(|point| point.facts_about(focus, &self.analysis.shown)).unwrap_or_default()
    }

    /// The facts of one direction that hold before a statement but not on its `edge`, and the other way round.
    pub fn changes(&self, node: NodeId, edge: Edge, direction: Direction) -> [Vec<FactInstance>; 2] {
        let points = self.reaching(node, direction).zip(self.leaving(node, edge, direction));
        points.map(|(before, after)| before.changes(&after, &self.analysis.shown)).unwrap_or_default()
    }

    fn point(&self, node: NodeId, direction: Direction, state: State) -> Point<'_> {
        Point::new(&self.session, node, direction, state, [State::EMPTY; 2])
    }

    fn branches(&self, node: NodeId, backward: &[Backward]) -> [State; 2] {
        match self.session.procedure.node(node).jump {
            Jump::Branch { then, otherwise } => [otherwise, then].map(|target| backward[target.index()].before),
            _ => [State::EMPTY; 2],
        }
    }

    fn statement(&self, solution: &Solution, node: usize) -> Statement {
        let own = &self.session.statements[node];
        let lower = |stmt| Statement::new(&mut self.session.store.borrow_mut().terms, own.node, stmt);
        solution.replacements.get(&own.node).map_or_else(|| own.clone(), lower)
    }

    fn forward(&self) -> &[Forward] {
        self.forward.get_or_init(|| {
            let mut merged = vec![[None; 3]; self.session.statements.len()];
            for context in self.analysis.solved(self.view) {
                if matches!(context.forward.inputs, Inputs::Unsolved) {
                    return self.reachable();
                }
                (0..self.solved.blocks.len())
                    .for_each(|block| self.replay_forward(&context.forward, block, &mut merged));
            }
            merged
        })
    }

    /// No facts, wherever a path from `entry` leads.
    fn reachable(&self) -> Vec<Forward> {
        let (mut states, mut pending) = (vec![[None; 3]; self.session.statements.len()], vec![NodeId::ENTRY]);
        while let Some(node) = pending.pop() {
            if states[node.index()][0].is_none() {
                let successors = self.session.procedure.successors(node);
                states[node.index()] = [0, 1, 2].map(|edges| (successors.len() >= edges).then_some(State::EMPTY));
                pending.extend(successors.into_iter().map(|(_, to)| to));
            }
        }
        states
    }

    fn replay_forward(&self, solution: &Solution, block: usize, merged: &mut [Forward]) {
        let mut state = solution.input(&self.session, block);
        for node in self.solved.blocks.range(block) {
            let Some(before) = state else { return };
            let statement = self.statement(solution, node);
            let [if_true, if_false] = match (&solution.inputs, solution.crossings.get(&statement.node)) {
                (Inputs::Everywhere(_), _) => [state.filter(|_| !statement.form.is_return()), state],
                (_, Some(after)) => [*after, None],
                _ => self.session.run(before, |machine| {
                    machine.statement = statement;
                    machine.leave_forward()
                }),
            };
            let before = if node == NodeId::ENTRY.index() { State::EMPTY } else { before };
            for (merged, state) in merged[node].iter_mut().zip([Some(before), if_true, if_false]) {
                *merged = self.session.merge(*merged, state);
            }
            state = if_true;
        }
    }

    fn backward(&self) -> &[Backward] {
        self.backward.get_or_init(|| {
            let (solution, blocks) = (&self.solved.backward, &self.solved.blocks);
            let mut states = vec![Backward::default(); self.session.statements.len()];
            if matches!(solution.inputs, Inputs::Unsolved) {
                return states;
            }
            for block in 0..blocks.len() {
                let mut after = solution.input(&self.session, block).unwrap_or_default();
                let branches = solution.branches.get(&block).copied().unwrap_or_default();
                for node in blocks.range(block).rev() {
                    let statement = self.statement(solution, node);
                    let before = self.session.run(after, |machine| {
                        (machine.statement, machine.branches) = (statement, branches);
                        machine.cross(Direction::Backward);
                        machine.store.commit()
                    });
                    states[node] = Backward { before, after: std::mem::replace(&mut after, before) };
                }
            }
            states
        })
    }
}
