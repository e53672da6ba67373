//! Code motion, as in Cobalt. A heuristic in `places` proposes a new assignment, and a rule must allow it. Other rules
//! then remove the old assignment, which has become redundant or dead.
//!
//! ```text
//! before                        after
//!                                  t1 := a * b;
//! l: print a * b;               l: print t1;
//!    if c goto l else e;           if c goto l else e;
//! ```

use super::flow::Flow;
use super::graph::Graph;
use super::passes::{Insertion, Passes};
use super::path_lengths::PathLengths;
use super::places::{self, Duplication, Heuristic, Holder, Move, Setting};
use super::vertex_id::VertexId;
use crate::il::{ProcId, Stmt};
use crate::rules::{Direction, Form};
use crate::source::Diagnostic;

/// How often each heuristic runs. One move can make another possible, which the next round then finds.
const ROUNDS: usize = 6;

/// If the rules refuse some of the moves, the others are tried again without them. This bounds the attempts.
const ATTEMPTS: usize = 3;

/// The moves for one procedure, and its graph before them.
struct MovePlan {
    procedure: ProcId,
    before: Graph,
    moves: Vec<Move>,
}

impl Passes<'_> {
    pub fn move_code(&mut self) -> Result<(), Diagnostic> {
        self.remove_jumps()?;
        if self.target.trades_size_for_branches {
            self.decide_branches()?;
        }
        if self.optimizer.rewriter.can_give(Direction::Backward, Form::Assign) {
            self.repeat(places::loop_invariants, Direction::Forward)?;
            self.repeat(places::partial_redundancies, Direction::Forward)?;
            if self.target.additions_are_cheaper && self.target.has_untyped_variables {
                self.repeat(places::induction_products, Direction::Forward)?;
            }
        }
        if self.optimizer.rewriter.can_give(Direction::Backward, Form::Skip) {
            self.repeat(places::partly_dead_assignments, Direction::Backward)?;
        }
        self.remove_jumps()
    }

    /// Where jumps have a cost, replaces each by a copy of the code that it leads to.
    fn remove_jumps(&mut self) -> Result<(), Diagnostic> {
        if !self.target.jumps_cost {
            return Ok(());
        }
        let mut changed = Vec::new();
        for id in self.all() {
            let tails = places::tails(&Flow::new(&self.graphs[id.index()]), self.setting(id));
            changed.extend((!tails.is_empty()).then_some(id));
            duplicate(&mut self.graphs[id.index()], &tails);
        }
        if changed.is_empty() {
            return Ok(());
        }
        self.alternate(changed, Direction::Backward)?;
        self.compose()
    }

    /// Unrolls loops of known length, and threads jumps. What is then decided is for the rules to find.
    fn decide_branches(&mut self) -> Result<(), Diagnostic> {
        let mut active = self.all();
        for _ in 0..ROUNDS {
            if active.is_empty() {
                break;
            }
            let copies = self.consult(&active, |id, simplifier| {
                places::decided_branches(&Flow::new(&self.graphs[id.index()]), self.setting(id), simplifier)
            })?;
            let mut trials = Vec::new();
            for (id, copies) in active.drain(..).zip(copies).filter(|(_, copies)| !copies.is_empty()) {
                let before = self.graphs[id.index()].clone();
                duplicate(&mut self.graphs[id.index()], &copies);
                trials.push((id, before, self.graphs[id.index()].branches()));
            }
            if trials.is_empty() {
                break;
            }
            self.compose()?;
            for (id, before, branches) in trials {
                let tails = places::tails(&Flow::new(&self.graphs[id.index()]), self.setting(id));
                let is_decided = self.graphs[id.index()].branches() < branches;
                duplicate(&mut self.graphs[id.index()], &tails);
                if is_decided && !self.is_slower(id) {
                    active.push(id);
                } else {
                    self.graphs[id.index()] = before;
                }
            }
        }
        Ok(())
    }

    fn is_slower(&self, id: ProcId) -> bool {
        let graph = &self.graphs[id.index()];
        self.target.forbids_longer_paths && !PathLengths::new(graph).none_is_longer(&Flow::new(graph))
    }

    fn setting(&self, id: ProcId) -> Setting {
        let largest = 4 * self.original.procedure(id).nodes.len() + 100;
        let room = largest.saturating_sub(self.graphs[id.index()].vertices().len());
        Setting { target: self.target, room, speculates: true }
    }

    /// Applies the moves of a heuristic, for up to `ROUNDS`. `first` is the direction of the pass that removes the
    /// old code. That pass must run first, because a pass in the other direction would remove the new code.
    fn repeat(&mut self, heuristic: Heuristic, first: Direction) -> Result<(), Diagnostic> {
        let mut active: Vec<(ProcId, bool)> = self.all().into_iter().map(|id| (id, true)).collect();
        for _ in 0..ROUNDS {
            let mut plans = Vec::new();
            for &(id, speculates) in &active {
                let moves = heuristic(&Flow::new(&self.graphs[id.index()]), Setting { speculates, ..self.setting(id) });
                plans.extend((!moves.is_empty()).then(|| MovePlan {
                    procedure: id,
                    before: self.graphs[id.index()].clone(),
                    moves,
                }));
            }
            let plans = self.carry_out(plans)?;
            self.alternate(plans.iter().map(|plan| plan.procedure).collect(), first)?;
            let previous = std::mem::take(&mut active);
            for MovePlan { procedure: id, before, .. } in plans {
                let (graph, speculated) = (&self.graphs[id.index()], previous.binary_search(&(id, true)).is_ok());
                let is_slower = self.is_slower(id);
                let is_same = graph.vertices().iter().map(|v| &v.stmt).eq(before.vertices().iter().map(|v| &v.stmt));
                if !is_same && (speculated || !is_slower) {
                    active.push((id, speculated && !is_slower));
                }
                if is_slower || is_same {
                    self.graphs[id.index()] = before;
                }
            }
        }
        Ok(())
    }

    /// Returns the plans that changed their procedure, in order.
    fn carry_out(&mut self, mut pending: Vec<MovePlan>) -> Result<Vec<MovePlan>, Diagnostic> {
        let mut done = Vec::new();
        for _ in 0..ATTEMPTS {
            let mut insertions = Vec::new();
            let mut open = |plan: &MovePlan| -> Vec<std::ops::Range<usize>> {
                plan.moves.iter().map(|proposal| self.make_room(plan.procedure, proposal, &mut insertions)).collect()
            };
            let spans: Vec<_> = pending.iter().map(&mut open).collect();
            self.fill(&insertions)?;
            for (mut plan, spans) in std::mem::take(&mut pending).into_iter().zip(spans) {
                let graph = &mut self.graphs[plan.procedure.index()];
                let is_filled = |insertion: &Insertion| graph[insertion.vertex].stmt == insertion.assignment;
                let mut verdicts = spans.into_iter().map(|span| insertions[span].iter().all(is_filled));
                let (allowed, refused): (Vec<Move>, Vec<Move>) =
                    plan.moves.drain(..).partition(|_| verdicts.next() == Some(true));
                if refused.is_empty() {
                    graph.tidy();
                    done.push(plan);
                    continue;
                }
                *graph = plan.before.clone();
                let copies = places::disjoint(refused.into_iter().filter_map(|proposal| proposal.otherwise));
                if !copies.is_empty() {
                    duplicate(graph, &copies);
                    done.push(plan);
                } else if !allowed.is_empty() {
                    pending.push(MovePlan { moves: allowed, ..plan });
                }
            }
        }
        done.sort_by_key(|plan| plan.procedure);
        Ok(done)
    }

    /// Puts a `skip` at each place of a move, and adds an insertion for it. Returns the range of those insertions.
    fn make_room(
        &mut self,
        procedure: ProcId,
        proposal: &Move,
        insertions: &mut Vec<Insertion>,
    ) -> std::ops::Range<usize> {
        let (graph, first) = (&mut self.graphs[procedure.index()], insertions.len());
        let target = match proposal.holder {
            Holder::Existing(var) => var,
            Holder::Fresh(ty) => graph.fresh_variable(ty, proposal.value.width(graph.variables())),
        };
        let insertion = |vertex: VertexId| Insertion {
            procedure,
            vertex,
            assignment: Stmt::Assign(target, proposal.value.clone()),
        };
        insertions.extend(proposal.places.iter().flat_map(|edges| graph.split(edges)).map(insertion));
        first..insertions.len()
    }
}

fn duplicate(graph: &mut Graph, copies: &[Duplication]) {
    for copy in copies {
        (0..copy.times).fold(copy.edges.clone(), |edges, _| graph.duplicate(&copy.region, &edges));
    }
    graph.tidy();
}
