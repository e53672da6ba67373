//! Writes a statement at which the premise of a rule holds, after whatever it takes to make it hold.

use super::goals::Path;
use super::plan::Plan;
use super::sketch::Sketch;
use super::solver::Solver;
use super::writer::ProgramWriter;
use crate::il::{BinaryOp, Expr, Jump, NodeId, Stmt};
use crate::interp::Value;
use crate::rules::{Arg, Bindings, Form, Formula};

impl ProgramWriter<'_, '_> {
    /// Returns the statement's node, the path through the plan, and the values of the metavariables.
    pub fn write_premise<'p>(&mut self, plan: &'p Plan, form: Form) -> Option<(NodeId, Path<'p>, Vec<Option<Arg>>)> {
        for literal in &plan.literals {
            let width = self.sampler.width();
            if let Some(value) = literal.constant(self.sampler.model, width).filter(|_| self.sampler.rng.bool()) {
                self.sampler.remember(value);
            }
        }
        for _ in 0..2 {
            let (path, attacks) = (plan.drafting_path(form, &mut self.sampler), self.sampler.rng.u8(..3));
            let mut solver = Solver::drafting(plan, &path, &mut self.sketch, &mut self.sampler)?;
            let solved = solver.solve()
                && (0..attacks).all(|_| {
                    solver.attack();
                    solver.solve()
                });
            let (stmt, bindings) = (solver.statement().filter(|_| solved), solver.bindings);
            let Some(stmt) = stmt else { continue };
            if self.structured {
                self.spell_out_meanings(&path, &bindings);
            }
            let node = self.sketch.here();
            if self.write_statement(plan, stmt) {
                return Some((node, path, bindings.values));
            }
        }
        None
    }

    fn write_statement(&mut self, plan: &Plan, stmt: Stmt) -> bool {
        match stmt {
            Stmt::Call { target, arguments, .. } => return self.call_new(target, arguments),
            _ if !self.sketch.is_well_typed(&stmt) => return false,
            Stmt::If(test) => self.branch(test),
            Stmt::Return(_) if self.structured => {
                let test = self.sampler.condition(&self.sketch.evaluator());
                let fork = self.sketch.write(Stmt::If(test), Jump::Next);
                let then = self.sketch.write(stmt, Jump::Next);
                self.sketch.set_jump(fork, Jump::Branch { then, otherwise: self.sketch.here() });
            }
            _ if !matches!(stmt, Stmt::Return(_)) && self.sketch.perform(stmt.clone()) => {}
            // Some rules are about statements that end the run, block or get stuck.
            _ if !self.structured && (plan.may_halt || matches!(stmt, Stmt::Assume(_) | Stmt::Return(_))) => {
                self.sketch.write(stmt, Jump::Next);
            }
            _ => return false,
        }
        true
    }

    /// Writes a statement for one of the plans, or failing that any statement.
    pub fn steer(&mut self) {
        // The arms of a steered `if` are not steered in turn, which keeps programs small.
        let plans = std::mem::take(&mut self.plans);
        let plan = self.sampler.pick(plans);
        let form = plan.and_then(|plan| plan.pick_form(&mut self.sampler)).filter(|form| *form != Form::Entry);
        let written = plan.zip(form).and_then(|(plan, form)| self.write_premise(plan, form));
        self.plans = plans;
        let target = written.and_then(|(node, ..)| self.sketch.procedure().node(node).stmt.target());
        match target {
            Some(target) if self.sampler.chance(40) => drop(self.sketch.perform(Stmt::Print(Expr::Var(target)))),
            _ => {}
        }
    }

    /// An analysis cannot find every fact whose meaning is true. So this writes statements that show the meanings, such as
    /// `x := 5` or `assume x < 9`.
    fn spell_out_meanings(&mut self, path: &Path<'_>, bindings: &Bindings<'_>) {
        for goal in path.goals.iter().filter(|goal| goal.meant && goal.truth) {
            let Formula::Holds(term) = &goal.formula else { continue };
            let Some(test) = self.sketch.evaluator().site.syntax(term, bindings) else { continue };
            let assignment = match &test {
                _ if !test.any(&|part| matches!(part, Expr::Var(_) | Expr::Load(..))) => continue,
                Expr::Binary(BinaryOp::Eq, sides) => Sketch::assignment(sides[0].clone(), sides[1].clone()),
                _ => None,
            };
            match assignment {
                Some(assignment)
                    if self.sketch.procedure().nodes.last().is_some_and(|last| last.stmt == assignment) => {}
                Some(assignment) if self.sampler.chance(85) => drop(self.sketch.perform(assignment)),
                _ if self.sampler.chance(40) => drop(self.sketch.perform(Stmt::Assume(test))),
                _ => self.reassign_variables(&test),
            }
        }
    }

    /// Assigns each variable of `expr` the integer that it already has.
    fn reassign_variables(&mut self, expr: &Expr) {
        for var in self.sketch.procedure().variable_ids().filter(|var| expr.mentions(*var)) {
            let Ok(Value::Int(value)) = self.sketch.scope().variable(var) else { continue };
            let stmt = Stmt::Assign(var, Expr::Int(value));
            let is_reserved = self.sampler.reserved >> var.0 & 1 == 1;
            if !is_reserved && !self.sketch.procedure().nodes.iter().rev().take(3).any(|node| node.stmt == stmt) {
                self.sketch.perform(stmt);
            }
        }
    }
}
