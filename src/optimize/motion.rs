//! Code motion, as in Cobalt: `places` proposes assignments, rules allow them, and other rules remove the old ones.

use super::flow::Flow;
use super::graph::Graph;
use super::ledger::Ledger;
use super::passes::{Passes, Vacancy};
use super::places::{self, Duplication, Heuristic, Holder, Move, Setting};
use super::vertex_id::VertexId;
use crate::il::{ProcId, Stmt};
use crate::rules::{Direction, Form};
use crate::source::Diagnostic;

/// What one move makes movable waits for the next round.
const ROUNDS: usize = 6;

/// How often the moves that were allowed are tried again without those that were not.
const ATTEMPTS: usize = 3;

/// The moves for one procedure, and its graph before them.
struct Plan {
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
            let copies = self.consult(&active, |id, oracle| {
                places::decided_branches(&Flow::new(&self.graphs[id.index()]), self.setting(id), oracle)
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
        self.target.forbids_longer_paths && !Ledger::new(graph).is_balanced(&Flow::new(graph))
    }

    fn setting(&self, id: ProcId) -> Setting {
        let largest = 4 * self.original.procedure(id).nodes.len() + 100;
        let room = largest.saturating_sub(self.graphs[id.index()].vertices().len());
        Setting { target: self.target, room, speculates: true }
    }

    /// `first` is the direction of the pass that removes the old code, and would otherwise remove the new.
    fn repeat(&mut self, heuristic: Heuristic, first: Direction) -> Result<(), Diagnostic> {
        let mut active: Vec<(ProcId, bool)> = self.all().into_iter().map(|id| (id, true)).collect();
        for _ in 0..ROUNDS {
            let mut plans = Vec::new();
            for &(id, speculates) in &active {
                let moves = heuristic(&Flow::new(&self.graphs[id.index()]), Setting { speculates, ..self.setting(id) });
                plans.extend((!moves.is_empty()).then(|| Plan {
                    procedure: id,
                    before: self.graphs[id.index()].clone(),
                    moves,
                }));
            }
            let plans = self.carry_out(plans)?;
            self.alternate(plans.iter().map(|plan| plan.procedure).collect(), first)?;
            let previous = std::mem::take(&mut active);
            for Plan { procedure: id, before, .. } in plans {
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
    fn carry_out(&mut self, mut pending: Vec<Plan>) -> Result<Vec<Plan>, Diagnostic> {
        let mut done = Vec::new();
        for _ in 0..ATTEMPTS {
            let mut vacancies = Vec::new();
            let mut open = |plan: &Plan| -> Vec<std::ops::Range<usize>> {
                plan.moves.iter().map(|proposal| self.make_room(plan.procedure, proposal, &mut vacancies)).collect()
            };
            let spans: Vec<_> = pending.iter().map(&mut open).collect();
            self.fill(&vacancies)?;
            for (mut plan, spans) in std::mem::take(&mut pending).into_iter().zip(spans) {
                let graph = &mut self.graphs[plan.procedure.index()];
                let is_filled = |vacancy: &Vacancy| graph[vacancy.vertex].stmt == vacancy.wanted;
                let mut verdicts = spans.into_iter().map(|span| vacancies[span].iter().all(is_filled));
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
                    pending.push(Plan { moves: allowed, ..plan });
                }
            }
        }
        done.sort_by_key(|plan| plan.procedure);
        Ok(done)
    }

    /// Returns the part of `vacancies` that it adds.
    fn make_room(
        &mut self,
        procedure: ProcId,
        proposal: &Move,
        vacancies: &mut Vec<Vacancy>,
    ) -> std::ops::Range<usize> {
        let (graph, first) = (&mut self.graphs[procedure.index()], vacancies.len());
        let target = match proposal.holder {
            Holder::Existing(var) => var,
            Holder::Fresh(ty) => graph.fresh_variable(ty),
        };
        let vacancy =
            |vertex: VertexId| Vacancy { procedure, vertex, wanted: Stmt::Assign(target, proposal.value.clone()) };
        vacancies.extend(proposal.places.iter().flat_map(|edges| graph.split(edges)).map(vacancy));
        first..vacancies.len()
    }
}

fn duplicate(graph: &mut Graph, copies: &[Duplication]) {
    for copy in copies {
        (0..copy.times).fold(copy.edges.clone(), |edges, _| graph.duplicate(&copy.region, &edges));
    }
    graph.tidy();
}
