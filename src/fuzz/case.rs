//! A program with its input, and what a run of it does.

use crate::il::{Expr, Int, Jump, Node, NodeId, ProcId, Procedure, Program, Stmt, VarId, Width};
use crate::interp::{Environment, Halt, Limit, Limits, Machine, Script, Step, Value};
use crate::source::{SourceFile, Span};

const FILE_NAME: &str = "violation.il";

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
    pub fn is_well_typed(&self) -> bool {
        let program = &self.program;
        let fits =
            |procedure: &Procedure| procedure.nodes.iter().all(|node| program.is_well_typed(procedure, &node.stmt));
        !program.is_mixed() || program.procedures.iter().all(fits)
    }

    /// Makes every variable part of the text, so that none is lost in printing.
    pub fn mention_every_variable(&mut self) {
        for procedure in &mut self.program.procedures {
            let mentions = unmentioned_locals(procedure).into_iter().map(Expr::Var).collect();
            append_unreachable(procedure, mentions);
        }
    }

    /// The case as its `.il` text reads back, without the input that it never takes.
    pub fn reparsed(&self) -> Option<Case> {
        let program = if self.program.has_every_width {
            as_if_reparsed(&self.program)
        } else {
            Program::parse(FILE_NAME, &self.program.to_string()).ok()?
        };
        let mut recorder = Recorder { script: self.input.script(), choices: Vec::new() };
        let _ = self.input.start(&program, self.limits).run(&mut recorder);
        let mut input = Input { choices: recorder.choices, ..self.input.clone() };
        // The machine drops the high bits of an input, but `rhodite run` refuses one that does not fit.
        for (value, width) in input.reads.iter_mut().zip(&recorder.script.widths_read) {
            *value = program.model.wrap(value, *width);
        }
        // One input is spare, for a changed run that reads where this one does not.
        input.reads.truncate(input.reads.len() - recorder.script.input.len() + 1);
        Some(Case { program, input, limits: self.limits })
    }
}

/// What reading the text would give, for a program with widths that the parser refuses: each node has its line, and
/// a variable that the text does not name is gone.
fn as_if_reparsed(program: &Program) -> Program {
    let mut program = program.clone();
    for procedure in &mut program.procedures {
        for var in unmentioned_locals(procedure).into_iter().rev() {
            if procedure.variable_width(var) == Width::DEFAULT {
                remove_variable(procedure, var);
            }
        }
    }
    let (mut start, source) = (0, SourceFile::new(FILE_NAME, &program.to_string()));
    for line in program.il_listing() {
        let span = Span::new(start, start + line.text.len());
        let nodes = &mut program.procedures[line.procedure.index()].nodes;
        match line.nodes[..] {
            [] if line.text.starts_with("proc ") => nodes[0].span = span,
            [] if line.text == "}" => nodes.last_mut().into_iter().for_each(|last| last.span = span),
            _ => line.nodes.iter().for_each(|node| nodes[node.index()].span = span),
        }
        start += line.text.len() + 1;
    }
    Program { source, ..program }
}

/// The variables other than parameters that no statement names.
pub(super) fn unmentioned_locals(procedure: &Procedure) -> Vec<VarId> {
    let occurs = |var: VarId, stmt: &Stmt| {
        let is_named = |part: &Expr| matches!(part, Expr::Var(named) | Expr::AddressOf(named) if *named == var);
        stmt.target() == Some(var) || stmt.operands().iter().any(|operand| operand.any(&is_named))
    };
    let locals = procedure.variable_ids().skip(procedure.arity);
    locals.filter(|var| !procedure.nodes.iter().any(|node| occurs(*var, &node.stmt))).collect()
}

/// `gone` must be one of the [`unmentioned_locals`].
pub(super) fn remove_variable(procedure: &mut Procedure, gone: VarId) {
    procedure.variables.remove(gone.index());
    renumber_variables(procedure, &|var| VarId(var.0 - u32::from(var > gone)));
}

pub(super) fn renumber_variables(procedure: &mut Procedure, moved: &dyn Fn(VarId) -> VarId) {
    for Node { stmt, .. } in &mut procedure.nodes {
        if let Stmt::Assign(target, _)
        | Stmt::New(target, _)
        | Stmt::Read(target)
        | Stmt::Call { target: Some(target), .. } = stmt
        {
            *target = moved(*target);
        }
        for operand in stmt.operands_mut() {
            *operand = operand.with_variables(&mut |var| Some(moved(var))).expect("every variable has a replacement");
        }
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

/// Adds a statement that never runs for each of `mentions`. A variable exists, or has its address taken, only if the
/// text says so.
pub(super) fn append_unreachable(procedure: &mut Procedure, mentions: Vec<Expr>) {
    let Some(last) = procedure.nodes.last().filter(|_| !mentions.is_empty()) else { return };
    let end = Node { labels: Vec::new(), jump: Jump::Next, ..last.clone() };
    for expr in mentions {
        let can_be_returned = procedure.width_of(&expr) == procedure.result_width;
        let stmt = if can_be_returned { Stmt::Return(Some(expr)) } else { Stmt::Print(expr) };
        procedure.nodes.push(Node { stmt, ..end.clone() });
    }
    procedure.nodes.push(end);
}

/// An integer as `.il` writes it where nothing else gives its width, such as `i8(5)`.
pub(super) fn with_width(value: &Int) -> String {
    if value.width() == Width::DEFAULT { value.to_string() } else { format!("{}({value})", value.width()) }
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
            End::Returned(Some(Value::Int(result))) => format!("returns {}", with_width(result)),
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
    if original.input.len() != changed.input.len() {
        return Some(format!("reads {amount} input than the original"));
    }
    // One script may have begun later in the run, so the reads are paired from the end.
    let mut widths = original.widths_read.iter().rev().zip(changed.widths_read.iter().rev());
    widths.find(|(old, new)| old != new).map(|(old, new)| format!("reads an {new}, where the original reads an {old}"))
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
