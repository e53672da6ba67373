//! Takes one step again, with another statement or from a changed state, and compares the two.

use crate::fuzz::case::{End, effect_difference};
use crate::fuzz::generate::{Role, Sampler};
use crate::fuzz::trace::Moment;
use crate::il::{BinaryOp, Edge, NodeId, Program, Stmt};
use crate::interp::{Frame, Halt, Limit, Machine, Memory, Pointer, Script, Step, Value};

/// All that one statement did. A call is one step.
pub(super) struct Stepped {
    step: Result<Step, Halt>,
    memory: Memory,
    script: Script,
}

impl Stepped {
    fn of(moment: Moment<'_>, program: &Program, memory: Memory, frame: Frame) -> Stepped {
        let (mut machine, mut script) =
            (Machine::resume(program, memory, frame, moment.trace.case.limits), moment.script());
        Stepped { step: machine.step_over(&mut script), memory: machine.memory, script }
    }

    /// `None` if the statement gets stuck or hits a limit, and so promises nothing.
    pub fn original(moment: Moment<'_>) -> Option<Stepped> {
        let stepped =
            Stepped::of(moment, moment.site().program, moment.machine().memory.clone(), moment.machine().frame());
        matches!(stepped.step, Ok(_) | Err(Halt::Blocked)).then_some(stepped)
    }

    pub fn replaced(moment: Moment<'_>, replacement: &Stmt) -> Stepped {
        let (mut program, mut frame) = (moment.site().program.clone(), moment.machine().frame());
        // A node of its own leaves the statement as it was for any recursive call.
        let nodes = &mut program.procedures[frame.procedure.index()].nodes;
        let mut node = nodes[frame.node.index()].clone();
        node.stmt = replacement.clone();
        frame.node = NodeId(nodes.len() as u32);
        nodes.push(node);
        Stepped::of(moment, &program, moment.machine().memory.clone(), frame)
    }

    pub fn altered(moment: Moment<'_>, cell: &Pointer, value: Option<Value>) -> Stepped {
        let mut memory = moment.machine().memory.clone();
        if let Ok(contents) = memory.cell_mut(cell) {
            *contents = value;
        }
        Stepped::of(moment, moment.site().program, memory, moment.machine().frame())
    }

    /// How `changed` differs from this step, leaving aside the `covered` cells.
    pub fn difference(&self, changed: &Stepped, covered: &[Pointer], moment: Moment<'_>) -> Option<String> {
        if matches!(changed.step, Err(Halt::Limit(limit)) if limit != Limit::Steps) {
            return None;
        }
        if self.step != changed.step {
            return Some(format!("{}, where the original {}", changed.describe(), self.describe()));
        }
        let effects = effect_difference(&self.script, &changed.script);
        if effects.is_some() || self.step.is_err() {
            return effects;
        }
        if !self.memory.cells().map(|(cell, _)| cell).eq(changed.memory.cells().map(|(cell, _)| cell)) {
            return Some("allocates or frees other blocks than the original".to_owned());
        }
        let mut cells = self.memory.cells().zip(changed.memory.cells());
        let ((cell, old), (_, new)) = cells.find(|((cell, old), (_, new))| old != new && !covered.contains(cell))?;
        let [old, new] = [old, new].map(|value| moment.show_contents(&cell, value.as_ref()));
        Some(format!("leaves `{}` {new}, where the original leaves it {old}", moment.show_cell(&cell)))
    }

    fn describe(&self) -> String {
        match &self.step {
            Ok(Step::Moved(Edge::True)) => "takes the true edge".to_owned(),
            Ok(Step::Moved(Edge::False)) => "takes the false edge".to_owned(),
            Ok(Step::Finished(result)) => End::Returned(result.clone()).describe(),
            Ok(_) => "goes on".to_owned(),
            Err(halt) => End::Halted(halt.clone()).describe(),
        }
    }
}

/// Other contents for a cell that keep the state well formed. The last is to be unset.
pub(in crate::fuzz) fn alterations(moment: Moment<'_>, cell: &Pointer, sampler: &mut Sampler) -> Vec<Option<Value>> {
    let (scope, evaluator) = (moment.scope(), moment.evaluator());
    let current = scope.memory.load(cell).ok();
    let other = match &current {
        Some(Value::Int(value)) if sampler.rng.bool() => {
            sampler.apply(BinaryOp::Add, value, &sampler.number(1, value.width())).map(Value::Int)
        }
        Some(Value::Pointer(_)) if sampler.chance(70) => scope.eval(&sampler.expr(&evaluator, Role::Pointer, 0)).ok(),
        _ => match scope.memory.fixed_width(cell.block) {
            Some(width) => scope.eval(&sampler.expr_of(&evaluator, Role::Any, width, 0)).ok(),
            None => scope.eval(&sampler.expr(&evaluator, Role::Any, 0)).ok(),
        },
    };
    let mut values = vec![other, None];
    values.dedup();
    values.retain(|value| *value != current);
    values
}
