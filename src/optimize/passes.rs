//! Forward and backward passes over the procedures of a program.

use super::cost::CostModel;
use super::flow::Flow;
use super::graph::Graph;
use super::places::Oracle;
use super::rewriter::Justified;
use super::target::Target;
use super::{Optimizer, eviction, layout};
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

/// A `skip` that an assignment is proposed for.
pub(super) struct Vacancy {
    pub procedure: usize,
    pub vertex: usize,
    pub wanted: Stmt,
}

impl Passes<'_> {
    pub fn all(&self) -> Vec<usize> {
        (0..self.graphs.len()).collect()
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
    pub fn consult<T>(&self, active: &[usize], ask: impl Fn(usize, Oracle<'_>) -> T) -> Result<Vec<T>, Diagnostic> {
        let (Optimizer { improving, rewriter, context, .. }, program) = (self.optimizer, self.program(&self.all()));
        let options = AnalysisOptions { context: *context, ..AnalysisOptions::default() };
        let analysis = improving.compose(&program, &options, Direction::Forward, &|_| None)?;
        let costs = CostModel::new(self.target);
        let answer = |&index: &usize| {
            let id = ProcId(index as u32);
            let facts = analysis.view(View::Merged(id));
            ask(index, &|edge, expr| {
                let node = NodeId(edge.from as u32);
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
    pub fn alternate(&mut self, mut active: Vec<usize>, mut direction: Direction) -> Result<(), Diagnostic> {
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

    /// Returns the procedures that changed. `is_lean` says that they have no dead assignments.
    fn improve(&mut self, analysis: &Analysis<'_>, active: &[usize], is_lean: bool) -> Vec<usize> {
        let rewriter = &self.optimizer.rewriter;
        let evicts = is_lean && rewriter.can_give(Direction::Backward, Form::Skip);
        let mut changed = Vec::new();
        for &index in active {
            let facts = analysis.view(View::Merged(ProcId(index as u32)));
            let point = |at: usize| facts.before(NodeId(at as u32));
            let flow = Flow::new(&self.graphs[index]);
            let youth = flow.youth(self.original.procedures[index].arity);
            let costs = CostModel { youth: &youth, ..CostModel::new(self.target) };
            let improved = |at: usize| Some((at, rewriter.improve(point(at)?, costs)?));
            let mut changes: Vec<_> = (1..flow.graph.exit()).filter_map(improved).collect();
            if changes.is_empty() && evicts {
                changes = eviction::plan(rewriter, &flow, costs, &point);
            }
            changed.extend(self.commit(index, changes).then_some(index));
        }
        changed
    }

    /// Repeats where a branch went away, because its test may have been all that kept something alive.
    fn backward(&mut self, mut active: Vec<usize>) -> Result<(), Diagnostic> {
        let Optimizer { improving, rewriter, .. } = self.optimizer;
        let costs = CostModel::new(self.target);
        let improve = |point: &Point<'_>| rewriter.improve_backward(*point, costs);
        let tentative = |point: &Point<'_>| Some(improve(point)?.into_parts().0);
        while !active.is_empty() {
            let program = self.program(&active);
            let analysis = improving.compose(&program, &AnalysisOptions::default(), Direction::Backward, &tentative)?;
            active.retain(|&index| {
                let (id, branches_before) = (ProcId(index as u32), self.graphs[index].branches());
                let facts = analysis.view(View::Merged(id));
                let replaced =
                    program.procedure(id).node_ids().filter_map(|node| Some((node, analysis.replacement(id, node)?)));
                let confirm = |(node, replacement): (NodeId, &Stmt)| {
                    Some((node.index(), improve(&facts.after(node)).filter(|change| change.stmt() == replacement)?))
                };
                // The facts hold only if every tentative replacement is made.
                self.commit(index, replaced.map(confirm).collect::<Option<_>>().unwrap_or_default());
                self.graphs[index].branches() < branches_before
            });
        }
        Ok(())
    }

    fn commit(&mut self, index: usize, changes: Vec<(usize, Justified)>) -> bool {
        let (graph, changed) = (&mut self.graphs[index], !changes.is_empty());
        changes.into_iter().for_each(|(at, change)| graph.replace(at, change));
        if changed {
            graph.tidy();
        }
        changed
    }

    /// Fills each vacancy that the rules allow.
    ///
    /// A backward transform can show that the target is dead, but not that the value exists, which takes forward
    /// facts. So a forward transform first turns the `skip` into `assume e == e`, which evaluates `e` and does nothing.
    /// Where the second step is then refused, the caller must go back to the graph as it was.
    pub fn fill(&mut self, vacancies: &[Vacancy]) -> Result<(), Diagnostic> {
        let rewriter = &self.optimizer.rewriter;
        for direction in [Direction::Forward, Direction::Backward] {
            let is_open = |vacancy: &&Vacancy| self.graphs[vacancy.procedure][vacancy.vertex].stmt != vacancy.wanted;
            let open: Vec<&Vacancy> = vacancies.iter().filter(is_open).collect();
            let groups: Vec<&[&Vacancy]> = open.chunk_by(|a, b| a.procedure == b.procedure).collect();
            if groups.is_empty() {
                break;
            }
            let program = self.program(&groups.iter().map(|group| group[0].procedure).collect::<Vec<_>>());
            let analysis =
                self.optimizer.placing.compose(&program, &AnalysisOptions::default(), direction, &|_| None)?;
            for group in groups {
                let facts = analysis.view(View::Merged(ProcId(group[0].procedure as u32)));
                for Vacancy { procedure, vertex, wanted } in group {
                    let node = NodeId(*vertex as u32);
                    let point =
                        if direction == Direction::Forward { facts.before(node) } else { Some(facts.after(node)) };
                    let justify = |stmt: &Stmt| rewriter.justify(point?, direction, stmt);
                    let probe = |value: &Expr| Stmt::Assume(Expr::binary(BinaryOp::Eq, value.clone(), value.clone()));
                    let probed = wanted.operands().first().filter(|value| !matches!(value, Expr::Int(_)));
                    let probe = || justify(&probe(probed.filter(|_| direction == Direction::Forward)?));
                    if let Some(change) = justify(wanted).or_else(probe) {
                        self.graphs[*procedure].replace(*vertex, change);
                    }
                }
            }
        }
        Ok(())
    }

    /// The program with empty bodies for all but `active`, which is in order. A local analysis does not look there.
    fn program(&self, active: &[usize]) -> Program {
        let procedure = |(index, original): (usize, &Procedure)| {
            if active.binary_search(&index).is_ok() {
                return layout::analysable(&self.graphs[index], original);
            }
            let nodes = [Stmt::Entry, Stmt::Return(None)].map(|stmt| Node::new(stmt, original.nodes[0].span)).into();
            let parameters = original.variables[..original.arity].to_vec();
            Procedure { result: original.result, ..Procedure::new(&original.name, original.arity, parameters, nodes) }
        };
        self.original.with_procedures(self.original.procedures.iter().enumerate().map(procedure).collect())
    }
}
