//! A program with its input, and what a run of it does.

use crate::il::{Expr, Int, Jump, Node, NodeId, ProcId, Procedure, Program, Stmt, VarId, Width};
use crate::interp::{Environment, Halt, Limit, Limits, Machine, Script, Step, Value};

/// Enough for any generated program that ends.
pub(super) const GENERATED_LIMITS: Limits = Limits { steps: 400, cells: 400, call_depth: 24 };
/// For the programs of users.
pub(super) const GIVEN_LIMITS: Limits = Limits { steps: 200_000, cells: 1 << 18, call_depth: 1000 };

/// Everything that a run takes from outside.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Input {
    pub arguments: Vec<Int>,
    pub reads: Vec<Int>,
    /// The target that each free `goto` takes.
    pub choices: Vec<usize>,
}

/// How much of an [`Input`] is left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Remaining {
    reads: usize,
    choices: usize,
}

impl Remaining {
    pub fn of(script: &Script) -> Remaining {
        Remaining { reads: script.input.len(), choices: script.choices.len() }
    }
}

impl Input {
    pub fn script(&self) -> Script {
        self.script_of(Remaining { reads: self.reads.len(), choices: self.choices.len() })
    }

    pub fn script_of(&self, remaining: Remaining) -> Script {
        Script {
            input: self.reads[self.reads.len() - remaining.reads..].to_vec().into(),
            choices: self.choices[self.choices.len() - remaining.choices..].to_vec().into(),
            ..Script::default()
        }
    }

    /// A machine at the entry of `main`.
    pub fn start<'p>(&self, program: &'p Program, limits: Limits) -> Machine<'p> {
        let arguments = self.arguments.iter().cloned().map(Value::Int).collect();
        Machine::start(program, program.main().unwrap_or(ProcId(0)), arguments, limits)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Case {
    pub program: Program,
    pub input: Input,
    pub limits: Limits,
}

impl Case {
    /// Makes every variable part of the text, so that none is lost in printing.
    pub fn mention_every_variable(&mut self) {
        for procedure in &mut self.program.procedures {
            let occurs = |var: VarId, stmt: &Stmt| {
                let is_named = |part: &Expr| matches!(part, Expr::Var(named) | Expr::AddressOf(named) if *named == var);
                stmt.target() == Some(var) || stmt.operands().iter().any(|operand| operand.any(&is_named))
            };
            let locals = procedure.variable_ids().skip(procedure.arity);
            let absent = locals.filter(|var| !procedure.nodes.iter().any(|node| occurs(*var, &node.stmt)));
            let mentions = absent.map(|var| Stmt::Return(Some(Expr::Var(var)))).collect();
            append_unreachable(procedure, mentions);
        }
    }

    /// The case as its `.il` text reads back, without the input that it never takes.
    pub fn reparsed(&self) -> Option<Case> {
        let program = Program::parse("violation.il", &self.program.to_string()).ok()?;
        let mut recorder = Recorder { script: self.input.script(), choices: Vec::new() };
        let _ = self.input.start(&program, self.limits).run(&mut recorder);
        let mut input = Input { choices: recorder.choices, ..self.input.clone() };
        // One input is spare, for a changed run that reads where this one does not.
        input.reads.truncate(input.reads.len() - recorder.script.input.len() + 1);
        Some(Case { program, input, limits: self.limits })
    }
}

/// Notes the choices that a run really makes.
struct Recorder {
    script: Script,
    choices: Vec<usize>,
}

impl Environment for Recorder {
    fn read(&mut self, width: Width) -> Option<Int> {
        self.script.read(width)
    }

    fn print(&mut self, _: &Int) {}

    fn choose(&mut self, count: usize) -> usize {
        let choice = self.script.choose(count);
        self.choices.push(choice);
        choice
    }
}

/// Labels each node that is jumped to, and no other.
pub(super) fn label_targets(procedure: &mut Procedure) {
    let mut targets: Vec<NodeId> = Vec::new();
    for node in &mut procedure.nodes {
        node.labels.clear();
        targets.extend(node.jump.targets_mut().into_iter().map(|target| *target));
    }
    targets.sort();
    targets.dedup();
    for (number, target) in targets.into_iter().enumerate() {
        procedure.nodes[target.index()].labels.push(format!("l{}", number + 1));
    }
}

/// Adds statements that never run. A variable exists, or has its address taken, only if the text says so.
pub(super) fn append_unreachable(procedure: &mut Procedure, statements: Vec<Stmt>) {
    let Some(last) = procedure.nodes.last().filter(|_| !statements.is_empty()) else { return };
    let end = Node { labels: Vec::new(), jump: Jump::Next, ..last.clone() };
    procedure.nodes.extend(statements.into_iter().map(|stmt| Node { stmt, ..end.clone() }));
    procedure.nodes.push(end);
}

/// How a run ends.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum End {
    Returned(Option<Value>),
    Halted(Halt),
}

impl End {
    /// Whether it is an outcome that a change must keep.
    pub fn is_observable(&self) -> bool {
        matches!(self, End::Returned(_) | End::Halted(Halt::Blocked))
    }

    pub fn describe(&self) -> String {
        match self {
            End::Returned(None) => "returns".to_owned(),
            End::Returned(Some(Value::Int(result))) => format!("returns {result}"),
            End::Returned(Some(Value::Pointer(_))) => "returns a pointer".to_owned(),
            End::Halted(Halt::Blocked) => "blocks".to_owned(),
            End::Halted(Halt::Stuck(cause)) => format!("gets stuck, because {cause}"),
            End::Halted(Halt::Limit(_)) => "does not end".to_owned(),
        }
    }
}

/// All that can be seen of a run, or of the rest of one.
#[derive(Clone, Debug)]
pub(super) struct Behaviour {
    pub end: End,
    pub script: Script,
}

impl Behaviour {
    pub fn of(mut machine: Machine<'_>, mut script: Script) -> Behaviour {
        Behaviour { end: machine.run(&mut script).map_or_else(End::Halted, End::Returned), script }
    }

    /// How `changed` differs from this run. Running out of anything but steps shows nothing.
    pub fn difference(&self, changed: &Behaviour) -> Option<String> {
        let same_end = match (&self.end, &changed.end) {
            (_, End::Halted(Halt::Limit(limit))) if *limit != Limit::Steps => return None,
            // Blocks are numbered as they are made, which no run can see.
            (End::Returned(Some(Value::Pointer(old))), End::Returned(Some(Value::Pointer(new)))) => {
                old.offset == new.offset
            }
            (old, new) => old == new,
        };
        if same_end {
            effect_difference(&self.script, &changed.script)
        } else {
            Some(format!("{}, where the original {}", changed.end.describe(), self.end.describe()))
        }
    }
}

/// How the effects of two runs that began with one script differ.
pub(super) fn effect_difference(original: &Script, changed: &Script) -> Option<String> {
    let printed = |script: &Script, index: usize| script.output.get(index).map_or("nothing".to_owned(), Int::to_string);
    if original.output != changed.output {
        let index = original.output.iter().zip(&changed.output).take_while(|(old, new)| old == new).count();
        return Some(format!(
            "prints {}, where the original prints {}",
            printed(changed, index),
            printed(original, index)
        ));
    }
    let amount = if changed.input.len() < original.input.len() { "more" } else { "less" };
    (original.input.len() != changed.input.len()).then(|| format!("reads {amount} input than the original"))
}

/// Whether the run comes back to a state, and so never ends or gets stuck.
pub(super) fn diverges(case: &Case) -> bool {
    let (mut machine, mut script) = (case.input.start(&case.program, case.limits), case.input.script());
    let mut mark = (machine.clone(), Remaining::of(&script));
    for steps in 1_u64.. {
        if matches!(machine.step(&mut script), Err(_) | Ok(Step::Finished(_))) {
            return false;
        }
        let (earlier, remaining) = &mark;
        if (machine.frame(), machine.callers(), Remaining::of(&script))
            == (earlier.frame(), earlier.callers(), *remaining)
            && machine.memory == earlier.memory
        {
            break;
        }
        if steps.is_power_of_two() {
            mark = (machine.clone(), Remaining::of(&script));
        }
    }
    true
}
