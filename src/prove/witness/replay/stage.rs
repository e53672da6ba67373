//! A scenario as a program whose statement has been run.

use fixedbitset::FixedBitSet;

use crate::il::{Edge, Expr, Program, Stmt, VarId};
use crate::interp::{BlockId, Frame, Halt, Limits, Machine, Memory, Pointer, Scope, Script, Step, Value};
use crate::prove::encode::Side;
use crate::prove::witness::scenario::{MAIN, Scenario};
use crate::rules::{Arg, Evaluator, Form, RuleSet, Site};

const LIMITS: Limits = Limits { steps: 10_000, cells: 1 << 24, call_depth: 4 };

/// One statement, run once.
#[derive(Clone)]
pub(in crate::prove::witness) struct Run {
    pub end: Result<Step, Halt>,
    pub script: Script,
    pub memory: Memory,
}

pub(super) fn execute(program: &Program, scenario: &Scenario, memory: Memory) -> Run {
    let mut machine =
        Machine::resume(program, memory, Frame { procedure: MAIN, node: scenario.node(), base: BlockId(0) }, LIMITS);
    let mut script = Script { input: [scenario.input.clone()].into(), ..Script::default() };
    let end = machine.step_over(&mut script);
    Run { end, script, memory: machine.memory }
}

pub(in crate::prove::witness) struct Stage<'s> {
    pub rules: &'s RuleSet,
    pub scenario: &'s Scenario,
    pub program: Program,
    /// The variables whose address is taken.
    taken: FixedBitSet,
    pub run: Run,
}

impl<'s> Stage<'s> {
    /// `None` if no program could be in this state.
    pub fn new(rules: &'s RuleSet, scenario: &'s Scenario) -> Option<Stage<'s>> {
        let program = scenario.program()?;
        let taken = program.procedure(MAIN).address_taken();
        let run = execute(&program, scenario, scenario.memory.clone());
        Some(Stage { rules, scenario, program, taken, run }).filter(Stage::is_well_formed)
    }

    pub fn site(&self) -> Site<'_> {
        let (procedure, node) = (self.program.procedure(MAIN), self.scenario.node());
        Site { program: &self.program, procedure, address_taken: &self.taken, node, stmt: &procedure.node(node).stmt }
    }

    /// The evaluator in a state, with the listed facts and the given ghost values.
    pub fn evaluator<'e>(&'e self, memory: &'e Memory) -> Evaluator<'e> {
        let state = Some(Scope { model: self.scenario.model, memory, base: BlockId(0) });
        Evaluator {
            facts: Some(self),
            state,
            ghosts: Some(self),
            after: Some(&self.run.memory),
            ..Evaluator::new(self.rules, self.site())
        }
    }

    pub fn before(&self) -> Evaluator<'_> {
        self.evaluator(&self.scenario.memory)
    }

    fn is_well_formed(&self) -> bool {
        let scenario = self.scenario;
        let at_entry = scenario.stmt == Stmt::Entry;
        let may_hold = |value: &Value| match value {
            Value::Pointer(pointer) => {
                scenario.variable_at(pointer.block).is_none_or(|var| self.taken.contains(var.index()))
            }
            Value::Int(_) => true,
        };
        let is_fresh =
            |value: &Value| !matches!(value, Value::Pointer(pointer) if scenario.variable_at(pointer.block).is_some());
        let just_entered = || {
            let variables = self.site().procedure.variable_ids();
            variables.into_iter().all(|var| scenario.value_of(var).is_some() == (var.index() < scenario.arity))
                && scenario.memory.cells().filter_map(|(_, cell)| cell.as_ref()).all(is_fresh)
        };
        let is_admissible = |argument: &Arg| !matches!(argument, Arg::Expr(expr) if expr.any(&|part| matches!(part, Expr::AddressOf(var) if !self.taken.contains(var.index()))));
        let arguments = scenario
            .bindings
            .iter()
            .flatten()
            .chain(scenario.listed.iter().flat_map(|(_, instance)| &instance.arguments));
        let fits = |(cell, contents): (Pointer, &Option<Value>)| {
            contents
                .as_ref()
                .zip(scenario.memory.fixed_width(cell.block))
                .is_none_or(|(value, width)| value.width() == width)
        };
        let (Site { procedure, stmt, .. }, program) = (self.site(), &self.program);
        let starts_as_declared = |var: VarId| {
            !procedure.variables[var.index()].takes_only_integers()
                || !matches!(scenario.value_of(var), Some(Value::Pointer(_)))
        };
        scenario.values().into_iter().all(may_hold)
            && scenario.memory.cells().all(fits)
            && (Form::of(stmt).is_return() || Form::of(stmt).is_call() || program.is_well_typed(procedure, stmt))
            && (!at_entry || procedure.variable_ids().all(starts_as_declared))
            && (!at_entry || just_entered())
            && arguments.into_iter().all(is_admissible)
    }

    pub fn is_taken(&self, side: Side) -> bool {
        match side {
            Side::In => true,
            Side::Next => matches!(self.run.end, Ok(Step::Moved(_))),
            Side::Branch(side) => self.run.end == Ok(Step::Moved(if side { Edge::True } else { Edge::False })),
        }
    }
}
