//! Forward and backward passes over the procedures of a program.
//!
//! A forward pass simplifies each statement by the facts before it. A backward pass removes the statements whose
//! results are then no longer needed.
//!
//! ```text
//! before              after
//! x := 2;
//! y := x + 3;
//! print y * 1;        print 5;
//! ```

use super::cost::CostModel;
use super::flow::Flow;
use super::graph::Graph;
use super::places::Simplifier;
use super::rewriter::Justified;
use super::target::Target;
use super::vertex_id::VertexId;
use super::{Optimizer, coalescing, layout};
use crate::analyze::{Analysis, AnalysisOptions, Point, View};
use crate::il::{BinaryOp, Expr, Node, NodeId, ProcId, Procedure, Program, Stmt};
use crate::rules::{Direction, Form};
use crate::source::Diagnostic;

/// Each round lowers the cost, so this only bounds the time that a long chain of enabling changes may take.
const ROUNDS: usize = 40;

pub(super) struct Passes<'a> {
    pub optimizer: &'a Optimizer,
    pub original: &'a Program,
    pub target: &'static Target,
    pub graphs: Vec<Graph>,
}

/// A new `skip`, and the assignment that is proposed in its place.
pub(super) struct Insertion {
    pub procedure: ProcId,
    pub vertex: VertexId,
    pub assignment: Stmt,
}

impl Passes<'_> {
    pub fn all(&self) -> Vec<ProcId> {
        self.original.procedure_ids().collect()
    }

    /// Solves analyses and replacements together, in the calling contexts that were asked for, until nothing changes.
    pub fn compose(&mut self) -> Result<(), Diagnostic> {
        let rewriter = &self.optimizer.rewriter;
        let costs = CostModel::new(self.target);
        let tentative = |point: &Point<'_>| Some(rewriter.simplify(*point, costs)?.into_parts().0);
        let options = AnalysisOptions { context: self.optimizer.context, ..AnalysisOptions::default() };
        for _ in 0..ROUNDS {
            let program = self.program(&self.all());
            let analysis = self.optimizer.improving.compose(&program, &options, Direction::Forward, &tentative)?;
            let changed = self.improve(&analysis, &self.all(), false);
            if changed.is_empty() {
                break;
            }
            self.alternate(changed, Direction::Backward)?;
        }
        Ok(())
    }

    /// Asks a heuristic about each of `active`, and lets it simplify expressions by the facts on any edge.
    pub fn consult<T>(
        &self,
        active: &[ProcId],
        ask: impl Fn(ProcId, Simplifier<'_>) -> T,
    ) -> Result<Vec<T>, Diagnostic> {
        let (Optimizer { improving, rewriter, context, .. }, program) = (self.optimizer, self.program(&self.all()));
        let options = AnalysisOptions { context: *context, ..AnalysisOptions::default() };
        let analysis = improving.compose(&program, &options, Direction::Forward, &|_| None)?;
        let costs = CostModel::new(self.target);
        let answer = |&id: &ProcId| {
            let facts = analysis.view(View::Merged(id));
            ask(id, &|edge, expr| {
                let node = edge.from.node();
                let point =
                    facts.leaving(node, program.procedure(id).successors(node)[edge.index].0, Direction::Forward)?;
                Some(rewriter.descend(point, costs, expr, &mut Vec::new()))
            })
        };
        Ok(active.iter().map(answer).collect())
    }

    /// Runs forward and backward passes in turn, until neither changes any of `active`.
    ///
    /// These forward passes analyse the statements as they stand. A tentative replacement hides what the statement
    /// itself would have made available, so they find things that composition does not.
    pub fn alternate(&mut self, mut active: Vec<ProcId>, mut direction: Direction) -> Result<(), Diagnostic> {
        for pass in 0..2 * ROUNDS {
            if active.is_empty() {
                break;
            }
            if direction == Direction::Backward {
                self.backward(active.clone())?;
                direction = Direction::Forward;
                continue;
            }
            let program = self.program(&active);
            let analysis =
                self.optimizer.improving.compose(&program, &AnalysisOptions::default(), direction, &|_| None)?;
            let changed = self.improve(&analysis, &active, pass > 0);
            (active, direction) = (if pass > 0 { changed } else { active }, Direction::Backward);
        }
        Ok(())
    }

    /// Returns the procedures that changed. Coalescing is tried only if `has_no_dead_code`, which says that a
    /// backward pass has removed the dead assignments.
    fn improve(&mut self, analysis: &Analysis<'_>, active: &[ProcId], has_no_dead_code: bool) -> Vec<ProcId> {
        let rewriter = &self.optimizer.rewriter;
        let coalesces = has_no_dead_code && rewriter.can_give(Direction::Backward, Form::Skip);
        let mut changed = Vec::new();
        for &id in active {
            let facts = analysis.view(View::Merged(id));
            let point = |at: VertexId| facts.before(at.node());
            let flow = Flow::new(&self.graphs[id.index()]);
            let assignment_rank = flow.assignment_rank(self.original.procedure(id).arity);
            let costs = CostModel { assignment_rank: &assignment_rank, ..CostModel::new(self.target) };
            let improved = |at: VertexId| Some((at, rewriter.improve(point(at)?, costs)?));
            let mut changes: Vec<_> = (1..flow.graph.exit().index()).map(VertexId::new).filter_map(improved).collect();
            if changes.is_empty() && coalesces {
                changes = coalescing::plan(rewriter, &flow, costs, &point);
            }
            changed.extend(self.commit(id, changes).then_some(id));
        }
        changed
    }

    /// Runs a backward pass. It is repeated for a procedure that lost a branch, because the test may have been the
    /// last reader of some variable.
    fn backward(&mut self, mut active: Vec<ProcId>) -> Result<(), Diagnostic> {
        let Optimizer { improving, rewriter, .. } = self.optimizer;
        let costs = CostModel::new(self.target);
        let improve = |point: &Point<'_>| rewriter.improve_backward(*point, costs);
        let tentative = |point: &Point<'_>| Some(improve(point)?.into_parts().0);
        while !active.is_empty() {
            let program = self.program(&active);
            let analysis = improving.compose(&program, &AnalysisOptions::default(), Direction::Backward, &tentative)?;
            active.retain(|&id| {
                let branches_before = self.graphs[id.index()].branches();
                let facts = analysis.view(View::Merged(id));
                let replaced =
                    program.procedure(id).node_ids().filter_map(|node| Some((node, analysis.replacement(id, node)?)));
                let confirm = |(node, replacement): (NodeId, &Stmt)| {
                    Some((
                        VertexId::of_node(node),
                        improve(&facts.after(node)).filter(|change| change.stmt() == replacement)?,
                    ))
                };
                // The facts hold only if every tentative replacement is made.
                self.commit(id, replaced.map(confirm).collect::<Option<_>>().unwrap_or_default());
                self.graphs[id.index()].branches() < branches_before
            });
        }
        Ok(())
    }

    fn commit(&mut self, id: ProcId, changes: Vec<(VertexId, Justified)>) -> bool {
        let (graph, changed) = (&mut self.graphs[id.index()], !changes.is_empty());
        changes.into_iter().for_each(|(at, change)| graph.replace(at, change));
        if changed {
            graph.tidy();
        }
        changed
    }

    /// Replaces the `skip` of each insertion by its assignment, where the rules allow that.
    ///
    /// A backward transform can show that the target is dead, but not that the value exists, which takes forward
    /// facts. So a forward transform first turns the `skip` into `assume e == e`, which evaluates `e` and does nothing.
    /// Where the second step is then refused, the caller must go back to the graph as it was.
    pub fn fill(&mut self, insertions: &[Insertion]) -> Result<(), Diagnostic> {
        let rewriter = &self.optimizer.rewriter;
        for direction in [Direction::Forward, Direction::Backward] {
            let is_open = |insertion: &&Insertion| {
                self.graphs[insertion.procedure.index()][insertion.vertex].stmt != insertion.assignment
            };
            let open: Vec<&Insertion> = insertions.iter().filter(is_open).collect();
            let groups: Vec<&[&Insertion]> = open.chunk_by(|a, b| a.procedure == b.procedure).collect();
            if groups.is_empty() {
                break;
            }
            let program = self.program(&groups.iter().map(|group| group[0].procedure).collect::<Vec<_>>());
            let analysis =
                self.optimizer.placing.compose(&program, &AnalysisOptions::default(), direction, &|_| None)?;
            for group in groups {
                let facts = analysis.view(View::Merged(group[0].procedure));
                for Insertion { procedure, vertex, assignment } in group {
                    let node = vertex.node();
                    let point =
                        if direction == Direction::Forward { facts.before(node) } else { Some(facts.after(node)) };
                    let justify = |stmt: &Stmt| rewriter.justify(point?, direction, stmt);
                    let probe = |value: &Expr| Stmt::Assume(Expr::binary(BinaryOp::Eq, value.clone(), value.clone()));
                    let probed = assignment.operands().first().filter(|value| !matches!(value, Expr::Int(_)));
                    let probe = || justify(&probe(probed.filter(|_| direction == Direction::Forward)?));
                    if let Some(change) = justify(assignment).or_else(probe) {
                        self.graphs[procedure.index()].replace(*vertex, change);
                    }
                }
            }
        }
        Ok(())
    }

    /// The program to analyse. Procedures that are not in `active`, which must be sorted, get empty bodies, since a
    /// local analysis does not look at callees.
    fn program(&self, active: &[ProcId]) -> Program {
        let procedure = |(id, original): (ProcId, &Procedure)| {
            if active.binary_search(&id).is_ok() {
                return layout::analysable(&self.graphs[id.index()], original);
            }
            let nodes = [Stmt::Entry, Stmt::Return(None)].map(|stmt| Node::new(stmt, original.nodes[0].span)).into();
            let parameters = original.variables[..original.arity].to_vec();
            layout::with_body(original, parameters, nodes)
        };
        let procedures = self.original.procedure_ids().zip(&self.original.procedures).map(procedure);
        self.original.with_procedures(procedures.collect())
    }
}
