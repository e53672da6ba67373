//! Finds fixed points: in one procedure, and across calls.

mod bit_vectors;
mod blocks;
mod boundary;
mod calls;
mod iteration;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use bit_vectors::BitVectors;
pub(super) use blocks::Blocks;
use blocks::Flow;
use iteration::Iteration;

use super::compile::Compiled;
use super::run::Session;
use super::store::{State, Store};
use super::{AnalysisOptions, ContextId, Point};
use crate::fixpoint::{ContextMode, Digraph, Strategy};
use crate::il::{NodeId, ProcId, Procedure, Program, Stmt};
use crate::rules::{Direction, FactId};

/// Below this many statements, threads cost more than they save.
const PARALLEL_STATEMENTS: usize = 2000;

/// Proposes a statement to analyse in place of the one at a point.
pub(crate) type Composer<'a> = dyn Fn(&Point<'_>) -> Option<Stmt> + Sync + 'a;

/// The facts of one direction in one context.
#[derive(Default)]
pub(super) struct Solution {
    pub inputs: Inputs,
    /// The facts after `entry` and after each call, where other procedures have had their say.
    pub crossings: FxHashMap<NodeId, Option<State>>,
    /// By block, the backward facts on the false and true edges of its `if`, where any rule reads those apart.
    pub branches: FxHashMap<usize, [State; 2]>,
    pub replacements: FxHashMap<NodeId, Stmt>,
}

/// The facts that flow into each block.
#[derive(Default)]
pub(super) enum Inputs {
    /// Nothing is known anywhere.
    #[default]
    Unsolved,
    /// `None` where nothing reaches the block.
    States(Vec<Option<State>>),
    Everywhere(State),
    Bits(BitVectors),
}

impl Solution {
    fn states_mut(&mut self) -> impl Iterator<Item = &mut State> {
        let (by_block, everywhere) = match &mut self.inputs {
            Inputs::States(states) => (&mut states[..], None),
            Inputs::Everywhere(state) => (&mut [][..], Some(state)),
            Inputs::Unsolved | Inputs::Bits(_) => (&mut [][..], None),
        };
        by_block
            .iter_mut()
            .chain(self.crossings.values_mut())
            .flatten()
            .chain(everywhere)
            .chain(self.branches.values_mut().flatten())
    }

    pub fn input(&self, session: &Session<'_>, block: usize) -> Option<State> {
        match &self.inputs {
            Inputs::Unsolved => Some(State::EMPTY),
            Inputs::States(states) => states[block],
            Inputs::Everywhere(state) => Some(*state),
            Inputs::Bits(vectors) => vectors.state(session, block),
        }
    }
}

/// How a context came to be.
pub(super) enum Origin {
    /// Nothing is assumed of its callers.
    Alone,
    /// The calls that lead to it, newest last.
    Calls(Vec<(ProcId, NodeId)>),
    /// It has facts at entry to itself.
    Entry,
    /// It takes every call for which there was no room.
    Overflow,
}

pub(super) struct SolvedContext {
    pub id: ContextId,
    pub origin: Origin,
    pub forward: Solution,
    pub callees: FxHashMap<NodeId, ContextId>,
}

pub(super) struct SolvedProcedure {
    pub blocks: Blocks,
    /// The compacted store. A procedure that was solved with bit vectors has none.
    pub store: Option<Box<Store>>,
    pub contexts: Vec<SolvedContext>,
    pub backward: Solution,
}

/// What is to be solved.
#[derive(Clone, Copy)]
pub(super) struct Problem<'a> {
    pub rules: &'a Compiled,
    pub program: &'a Program,
    pub options: &'a AnalysisOptions,
    pub composition: Option<(Direction, &'a Composer<'a>)>,
}

/// A may-fact that grows without end.
pub(super) struct Diverged(pub FactId);

/// A procedure whose solve has begun.
struct Unit<'a> {
    procedure: &'a Procedure,
    blocks: Blocks,
    graph: Digraph,
    session: std::cell::OnceCell<Session<'a>>,
}

impl<'a> Problem<'a> {
    pub fn solve(self) -> Result<Vec<SolvedProcedure>, Diverged> {
        if self.options.context != ContextMode::Local && self.wants(Direction::Forward) {
            return calls::solve(self);
        }
        let alone = |index: usize| {
            let unit = self.unit(ProcId(index as u32), false);
            let forward = self.solve_alone(&unit, Direction::Forward);
            let id = ContextId { procedure: ProcId(index as u32), index: 0 };
            self.finish(unit, vec![SolvedContext { id, origin: Origin::Alone, forward, callees: FxHashMap::default() }])
        };
        let indexes = 0..self.program.procedures.len();
        if self.is_large() {
            // Collecting straight into a `Result` would keep whichever error came first in time.
            indexes.into_par_iter().map(alone).collect::<Vec<_>>().into_iter().collect()
        } else {
            indexes.map(alone).collect()
        }
    }

    fn is_large(&self) -> bool {
        let procedures = &self.program.procedures;
        procedures.len() > 1
            && procedures.iter().map(|procedure| procedure.nodes.len()).sum::<usize>() > PARALLEL_STATEMENTS
    }

    fn wants(&self, direction: Direction) -> bool {
        match self.composition {
            Some((composed, _)) => composed == direction,
            None => self.rules.active_facts(direction).next().is_some(),
        }
    }

    fn unit(&self, id: ProcId, at_calls: bool) -> Unit<'a> {
        let procedure = self.program.procedure(id);
        let (blocks, graph) = Blocks::new(procedure, at_calls);
        Unit { procedure, blocks, graph, session: Default::default() }
    }

    /// Treats each call by the rules alone.
    fn solve_alone(&self, unit: &Unit<'a>, direction: Direction) -> Solution {
        if !self.wants(direction) {
            return Solution::default();
        }
        let plain = self.composition.is_none()
            && self.options.worklist == Strategy::default()
            && !(self.options.flow_insensitive && direction == Direction::Forward);
        match &self.rules.transfer(direction).gen_kill {
            Some(facts) if plain => bit_vectors::solve(facts, unit.procedure, &unit.blocks, &unit.graph, direction),
            _ => {
                let session = unit.session.get_or_init(|| Session::new(self.rules, self.program, unit.procedure, 0));
                Iteration::new(self, session, &unit.blocks, &Flow::new(&unit.graph, direction), direction, None)
                    .solve()
                    .0
            }
        }
    }

    /// Adds the backward facts, and frees what only solving needs.
    fn finish(&self, unit: Unit<'a>, mut contexts: Vec<SolvedContext>) -> Result<SolvedProcedure, Diverged> {
        let mut backward = self.solve_alone(&unit, Direction::Backward);
        let mut store = unit.session.into_inner().map(|session| Box::new(session.store.into_inner()));
        if let Some(store) = &mut store {
            if let Some(fact) = store.diverged {
                return Err(Diverged(fact));
            }
            let solutions = contexts.iter_mut().map(|context| &mut context.forward).chain([&mut backward]);
            store.compact(solutions.flat_map(Solution::states_mut));
        }
        Ok(SolvedProcedure { blocks: unit.blocks, store, contexts, backward })
    }
}
