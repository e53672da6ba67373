//! Builds cases: a state and one statement that meet a premise, or a whole program that leans toward some rules.

mod expressions;
mod goals;
mod input;
mod oddities;
mod plan;
mod planner;
mod sampler;
mod sketch;
mod solver;
mod steering;
mod widths;
mod writer;

pub(super) use goals::Path;
pub(super) use input::input_for;
pub(super) use plan::Plan;
pub(super) use planner::combiner_operands;
pub(super) use sampler::{Role, Sampler, WidthPolicy};
pub(super) use solver::Solver;
pub(super) use widths::{at_use, width_of};

use sketch::Feed;
use writer::ProgramWriter;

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
    plan.choose_widths(sampler);
    let mut writer = ProgramWriter::new(rules, sampler.fork(), false);
    writer.initialise();
    let length = writer.sampler.rng.usize(..=if rules.ghosts.is_empty() { 2 } else { 4 });
    writer.block(length);
    let (focus, path, hints) = if form == Form::Entry {
        let arguments = vec![writer.expr(Role::Any), writer.expr(Role::Any)];
        writer.call_new(None, arguments);
        (None, plan.path(form, sampler), Vec::new())
    } else {
        let (focus, path, hints) = writer.write_premise(plan, form)?;
        (Some(focus), path, hints)
    };
    if rules.ghosts.iter().any(|ghost| ghost.direction == Direction::Backward) && !form.is_return() {
        let length = writer.sampler.rng.usize(..=3);
        writer.block(length);
    }
    writer.sketch.close();
    let taken = writer.sketch.procedure().address_taken();
    let untaken = writer.sketch.activation.addressable.difference(&taken);
    let mentions = untaken.map(|var| Expr::AddressOf(VarId(var as u32))).collect();
    append_unreachable(writer.sketch.procedure_mut(), mentions);
    Some(Staged { case: finish(writer), focus, path, hints })
}

/// A whole program, with more calls than usual if `with_calls`.
pub(super) fn program(rules: &RuleSet, plans: &[&Plan], with_calls: bool, sampler: &mut Sampler) -> Case {
    if let Some(first) = plans.first() {
        first.choose_widths(sampler);
    }
    let mut writer = ProgramWriter::new(rules, sampler.fork(), true);
    writer.plans = plans;
    writer.calls = if with_calls { 22 } else { 5 };
    writer.initialise();
    // Most faults need only a few statements, and small programs are quick.
    let length = [1, 1, 2, 2, 2, 3, 3, 4, 4, 7][writer.sampler.rng.usize(..10)];
    writer.block(length);
    while with_calls && writer.sketch.program.procedures.len() == 1 {
        let (target, argument) =
            (writer.sampler.variable(&writer.sketch.evaluator(), None, None), writer.expr(Role::Any));
        writer.call_new(target, vec![argument]);
        writer.block(1);
    }
    if sampler.chance(if with_calls { 15 } else { 5 }) {
        oddities::call_bare_procedure(&mut writer.sketch, sampler);
    }
    writer.observe(50);
    if sampler.chance(25) {
        oddities::jump_back(&mut writer.sketch, sampler.rng.bool(), sampler);
    }
    if writer.sampler.chance(40) {
        let result = writer.result();
        writer.sketch.write(result, Jump::Next);
    }
    writer.sketch.close();
    // A few programs keep their faults: what holds before a run gets stuck must be true too.
    let repairs = if writer.sampler.chance(if sampler.model.is_mixed() { 88 } else { 96 }) { 8 } else { 0 };
    repair(&mut writer.sketch.program, &mut writer.sketch.feed, repairs);
    finish(writer)
}

fn finish(writer: ProgramWriter<'_, '_>) -> Case {
    let mut feed = writer.sketch.feed;
    feed.position.0 = feed.input.reads.len();
    // One spare input lets a changed run read where this one does not.
    feed.read(Width::DEFAULT);
    let case = Case { program: writer.sketch.program, input: feed.input, limits: GENERATED_LIMITS };
    assert!(case.is_well_typed(), "a generated program is ill typed:\n{}", case.program);
    case
}

/// Runs the program, and replaces each statement that gets stuck by a harmless one. Writing follows only one path and
/// one round of each loop, so it cannot foresee them all.
fn repair(program: &mut Program, feed: &mut Feed, mut repairs: usize) {
    while let Some((procedure, node, must_go)) = first_fault(program, feed) {
        if repairs == 0 && !must_go {
            return;
        }
        repairs = repairs.saturating_sub(1);
        let (model, procedure) = (program.model, &mut program.procedures[procedure.index()]);
        let one = |width: Width| Expr::Int(model.wrap(&Int::ONE, width));
        procedure.nodes[node.index()].stmt = match &procedure.node(node).stmt {
            Stmt::If(_) => Stmt::If(Expr::int(0)),
            Stmt::Return(_) => Stmt::Return(Some(one(procedure.result_width))),
            stmt => stmt.target().map_or(Stmt::Skip, |var| Stmt::Assign(var, one(procedure.variable_width(var)))),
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
