//! Builds cases: a state and one statement that meet a premise, or a whole program that leans toward some rules.

mod author;
mod input;
mod oddities;
mod plan;
mod planner;
mod sampler;
mod sketch;
mod solver;
mod steering;
mod wish;

pub(super) use input::input_for;
pub(super) use plan::Plan;
pub(super) use planner::combiner_operands;
pub(super) use sampler::{Role, Sampler};
pub(super) use solver::Solver;
pub(super) use wish::Path;

use author::Author;
use sketch::Feed;

use super::case::{Case, GENERATED_LIMITS, append_unreachable};
use crate::il::{Expr, Int, Jump, NodeId, ProcId, Program, Stmt, VarId, Width};
use crate::interp::{Environment, Halt, Step, Value};
use crate::rules::{Arg, Direction, Form, RuleSet};

/// A program that builds a state, and then runs a statement of `main` at which a premise should hold.
pub(super) struct Staged<'p> {
    pub case: Case,
    /// `None` where it is the `entry` of any procedure.
    pub focus: Option<NodeId>,
    pub path: Path<'p>,
    pub hints: Vec<Option<Arg>>,
}

pub(super) fn stage<'p>(rules: &RuleSet, plan: &'p Plan, sampler: &mut Sampler) -> Option<Staged<'p>> {
    let form = plan.pick_form(sampler)?;
    let mut author = Author::new(rules, sampler.fork(), false);
    author.initialise();
    let length = author.sampler.rng.usize(..=if rules.ghosts.is_empty() { 2 } else { 4 });
    author.block(length);
    let (focus, path, hints) = if form == Form::Entry {
        let arguments = vec![author.expr(Role::Any), author.expr(Role::Any)];
        author.call_new(None, arguments);
        (None, plan.path(form, sampler), Vec::new())
    } else {
        let (focus, path, hints) = author.write_premise(plan, form)?;
        (Some(focus), path, hints)
    };
    if rules.ghosts.iter().any(|ghost| ghost.direction == Direction::Backward) && !form.is_return() {
        let length = author.sampler.rng.usize(..=3);
        author.block(length);
    }
    author.sketch.close();
    let taken = author.sketch.procedure().address_taken();
    let untaken = author.sketch.activation.addressable.difference(&taken);
    let mentions = untaken.map(|var| Stmt::Return(Some(Expr::AddressOf(VarId(var as u32))))).collect();
    append_unreachable(author.sketch.procedure_mut(), mentions);
    Some(Staged { case: finish(author), focus, path, hints })
}

/// A whole program, with more calls than usual if `with_calls`.
pub(super) fn program(rules: &RuleSet, plans: &[&Plan], with_calls: bool, sampler: &mut Sampler) -> Case {
    let mut author = Author::new(rules, sampler.fork(), true);
    author.plans = plans;
    author.calls = if with_calls { 22 } else { 5 };
    author.initialise();
    // Most faults need only a few statements, and small programs are quick.
    let length = [1, 1, 2, 2, 2, 3, 3, 4, 4, 7][author.sampler.rng.usize(..10)];
    author.block(length);
    while with_calls && author.sketch.program.procedures.len() == 1 {
        let (target, argument) = (author.sampler.variable(&author.sketch.evaluator(), None), author.expr(Role::Any));
        author.call_new(target, vec![argument]);
        author.block(1);
    }
    if sampler.chance(if with_calls { 15 } else { 5 }) {
        oddities::call_bare_procedure(&mut author.sketch, sampler);
    }
    author.observe(50);
    if sampler.chance(25) {
        oddities::jump_back(&mut author.sketch, sampler.rng.bool(), sampler);
    }
    if author.sampler.chance(40) {
        let result = author.result();
        author.sketch.write(result, Jump::Next);
    }
    author.sketch.close();
    // A few programs keep their faults: what holds before a run gets stuck must be true too.
    let repairs = if author.sampler.chance(96) { 8 } else { 0 };
    repair(&mut author.sketch.program, &mut author.sketch.feed, repairs);
    finish(author)
}

fn finish(author: Author<'_, '_>) -> Case {
    let mut feed = author.sketch.feed;
    feed.position.0 = feed.input.reads.len();
    // One spare input lets a changed run read where this one does not.
    feed.read(Width::DEFAULT);
    Case { program: author.sketch.program, input: feed.input, limits: GENERATED_LIMITS }
}

/// Runs the program, and disarms each statement that gets stuck on a path or in a round that writing did not foresee.
fn repair(program: &mut Program, feed: &mut Feed, mut repairs: usize) {
    while let Some((procedure, node, must_go)) = first_fault(program, feed) {
        if repairs == 0 && !must_go {
            return;
        }
        repairs = repairs.saturating_sub(1);
        let stmt = &mut program.procedures[procedure.index()].nodes[node.index()].stmt;
        *stmt = match stmt {
            Stmt::If(_) => Stmt::If(Expr::int(0)),
            Stmt::Return(_) => Stmt::Return(Some(Expr::int(1))),
            _ => stmt.target().map_or(Stmt::Skip, |target| Stmt::Assign(target, Expr::int(1))),
        };
    }
}

/// Where the run gets stuck, or makes an integer so large that it would take too long.
fn first_fault(program: &Program, feed: &mut Feed) -> Option<(ProcId, NodeId, bool)> {
    const MAX_BITS: u64 = 1024;
    feed.position = (0, 0);
    let mut machine = feed.input.start(program, GENERATED_LIMITS);
    loop {
        let frame = machine.frame();
        match machine.step(feed) {
            Err(Halt::Stuck(_)) => return Some((machine.frame().procedure, machine.frame().node, false)),
            Err(_) | Ok(Step::Finished(_)) => return None,
            Ok(_) => {}
        }
        let is_huge = |cell: &Option<Value>| matches!(cell, Some(Value::Int(Int::Big(big))) if big.bits() > MAX_BITS);
        if program.model.width().is_none() && machine.memory.cells().any(|(_, cell)| is_huge(cell)) {
            return Some((frame.procedure, frame.node, true));
        }
    }
}
