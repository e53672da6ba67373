//! Writes random statements, branches, loops and procedures into a sketch.

use fixedbitset::FixedBitSet;

use super::expressions::fitting_load;
use super::plan::Plan;
use super::sketch::{Activation, Sketch};
use super::{Role, Sampler};
use crate::il::{BinaryOp, Expr, Int, Jump, NodeId, ProcId, Stmt, VarId, Variable, Width};
use crate::interp::Value;
use crate::rules::RuleSet;

/// For the variables of `main`, and for those of other procedures.
const NAMES: [&[&str]; 2] =
    [&["x", "y", "p", "z", "q", "w", "r", "s", "t", "u", "v", "k", "m", "o"], &["a", "b", "c", "d", "e", "g", "h"]];
const COUNTERS: [&str; 2] = ["i", "j"];
/// The first parameter of a procedure that may recurse. Each recursive call passes one less.
const FUEL: VarId = VarId(0);
const MAX_PROCEDURES: usize = 4;
const MAX_NESTING: u32 = 2;

/// What the text around the next statement allows.
#[derive(Clone, Default)]
struct Surroundings {
    /// The loop counters that are not in use.
    counters: Vec<VarId>,
    /// The unfinished procedures that take fuel, this one last. Empty unless this one takes it.
    recursive: Vec<ProcId>,
    nesting: u32,
}

pub(super) struct ProgramWriter<'r, 'p> {
    pub sketch: Sketch<'r>,
    pub sampler: Sampler,
    /// The claims toward which statements are steered.
    pub plans: &'p [&'p Plan],
    /// Whether there may be branches, loops and recursion.
    pub structured: bool,
    /// Out of 100, how many statements are calls.
    pub calls: u8,
    around: Surroundings,
    finished: Vec<ProcId>,
}

impl<'r> ProgramWriter<'r, '_> {
    /// A writer at the start of `main`.
    pub fn new(rules: &'r RuleSet, mut sampler: Sampler, structured: bool) -> Self {
        let sketch = Sketch::new(rules, sampler.fork());
        let around = Surroundings::default();
        let mut writer =
            ProgramWriter { sketch, sampler, plans: &[], structured, calls: 4, around, finished: Vec::new() };
        let arity = writer.sampler.rng.usize(..3);
        let arguments: Vec<Int> = (0..arity).map(|_| writer.any_int()).collect();
        writer.open(arguments.iter().cloned().map(Value::Int).collect(), false, None);
        writer.sketch.feed.input.arguments = arguments;
        writer
    }

    fn any_int(&mut self) -> Int {
        let width = self.sampler.width();
        self.sampler.int(width)
    }

    /// Starts a procedure. Its result has the width `result`, if that is given.
    fn open(&mut self, arguments: Vec<Value>, recursive: bool, result: Option<Width>) -> Activation {
        let is_main = self.sketch.program.procedures.is_empty();
        let general =
            if is_main { self.sampler.rng.usize(2..=6) } else { arguments.len() + self.sampler.rng.usize(1..=2) };
        let general = match (self.sampler.model.is_mixed(), is_main) {
            (false, _) => general,
            (true, true) => general + self.sampler.palette.widths.len(),
            (true, false) => general + 1,
        };
        let mut names: Vec<&str> = recursive.then_some("n").into_iter().collect();
        names.extend(NAMES[usize::from(!is_main)].iter().take(general - names.len()));
        let share = [0, 35, 35, 70, 100][self.sampler.rng.usize(..5)];
        let mut addressable = FixedBitSet::with_capacity(names.len() + COUNTERS.len());
        (usize::from(recursive)..names.len()).for_each(|var| addressable.set(var, self.sampler.chance(share)));
        let counters = if self.structured { &COUNTERS[..1 + usize::from(is_main)] } else { &[] };
        self.around.counters = (names.len()..names.len() + counters.len()).map(|var| VarId(var as u32)).collect();
        self.sampler.reserved = self.around.counters.iter().fold(u64::from(recursive), |bits, var| bits | 1 << var.0);
        names.extend(counters);
        let variables = self.declare(&names, &arguments);
        let caller = self.sketch.open(variables, arguments, addressable);
        self.sketch.procedure_mut().result_width = result.unwrap_or_else(|| self.sampler.width());
        if recursive {
            self.around.recursive.push(self.sketch.activation.procedure);
        } else {
            self.around.recursive.clear();
        }
        caller
    }

    /// Each parameter has the width of its argument. The first locals have one each of the palette's widths.
    fn declare(&mut self, names: &[&str], arguments: &[Value]) -> Vec<Variable> {
        let mut variables: Vec<Variable> = names.iter().copied().map(Variable::new).collect();
        if !self.sampler.model.is_mixed() {
            return variables;
        }
        let (parameters, locals) = variables.split_at_mut(arguments.len());
        for (parameter, argument) in parameters.iter_mut().zip(arguments) {
            parameter.width = argument.width();
            parameter.is_typed =
                parameter.width != Width::DEFAULT || matches!(argument, Value::Int(_)) && self.sampler.rng.bool();
        }
        let mut widths = self.sampler.palette.widths.clone();
        self.sampler.rng.shuffle(&mut widths);
        for local in locals {
            local.width = widths.pop().unwrap_or_else(|| self.sampler.width());
        }
        variables
    }

    fn depth(&mut self) -> u32 {
        [0, 0, 1, 1, 1, 2][self.sampler.rng.usize(..6)]
    }

    pub fn expr(&mut self, role: Role) -> Expr {
        let depth = self.depth();
        self.sampler.expr(&self.sketch.evaluator(), role, depth)
    }

    fn expr_of(&mut self, role: Role, width: Width) -> Expr {
        let depth = self.depth();
        self.sampler.expr_of(&self.sketch.evaluator(), role, width, depth)
    }

    fn variable(&mut self, role: Option<Role>) -> VarId {
        let width = (role == Some(Role::Pointer)).then_some(Width::DEFAULT);
        self.sampler.variable(&self.sketch.evaluator(), role, width).unwrap_or(VarId(0))
    }

    fn width_of(&self, var: VarId) -> Width {
        self.sketch.procedure().variable_width(var)
    }

    fn assignment(&mut self, target: Option<Role>, value: Role) -> Stmt {
        let target = self.variable(target);
        Stmt::Assign(target, self.expr_of(value, self.width_of(target)))
    }

    fn store(&mut self, pointer: Expr, role: Role) -> Stmt {
        let value = match self.sketch.width_to_store(&pointer) {
            Some(width) => self.expr_of(role, width),
            None => self.expr(role),
        };
        Stmt::Store([pointer, value])
    }

    /// Writes a load or a store of another width than its cell has, which is stuck unless it is a store to the heap.
    fn mismatched_access(&mut self) {
        let pointer = self.expr(Role::Pointer);
        let load = fitting_load(Some(self.sketch.scope()), pointer.clone());
        if self.sketch.scope().eval(&load).is_err() {
            return self.simple();
        }
        let width = self.sampler.other_width(self.sketch.procedure().width_of(&load));
        let stmt = if self.sampler.rng.bool() {
            Stmt::Print(Expr::load_at(pointer, width))
        } else {
            Stmt::Store([pointer, self.expr_of(Role::Int, width)])
        };
        if !self.sketch.perform(stmt.clone()) {
            self.sketch.write(stmt, Jump::Next);
        }
    }

    /// Gives most variables a value: an integer, an input, an address or an array.
    pub fn initialise(&mut self) {
        let (arity, count) = (self.sketch.procedure().arity, self.sketch.procedure().variables.len());
        let pointers = [10, 35, 60][self.sampler.rng.usize(..3)];
        for var in (arity..count - self.around.counters.len()).map(|var| VarId(var as u32)) {
            let width = self.width_of(var);
            let pointers = if width == Width::DEFAULT { pointers } else { 0 };
            let stmt = match self.sampler.rng.u8(..10) {
                0 => continue,
                1..=4 if self.sampler.chance(pointers) => {
                    self.allocate(var);
                    continue;
                }
                _ if self.sampler.chance(pointers) => Stmt::Assign(var, self.expr(Role::Pointer)),
                1..=3 => Stmt::Read(var),
                _ => Stmt::Assign(var, Expr::Int(self.sampler.int(width))),
            };
            self.sketch.perform(stmt);
        }
    }

    fn allocate(&mut self, var: VarId) {
        let size = [1, 1, 2, 3][self.sampler.rng.usize(..4)];
        self.sketch.perform(Stmt::New(var, Expr::int(size)));
        for index in 0..size {
            let whole = index == 0 && self.sampler.chance(70);
            let address = if whole { Expr::Var(var) } else { Expr::offset(Expr::Var(var), Expr::int(index)) };
            let value = self.sampler.expr(&self.sketch.evaluator(), Role::Any, 0);
            if self.sampler.chance(80) {
                self.sketch.perform(Stmt::Store([address, value]));
            }
        }
    }

    /// Writes `length` statements or constructs.
    pub fn block(&mut self, length: usize) {
        for _ in 0..length {
            let nests = self.structured && self.around.nesting < MAX_NESTING;
            match self.sampler.rng.u8(..100) {
                _ if self.sampler.chance(self.calls) => self.call(),
                0..=34 if !self.plans.is_empty() => self.steer(),
                35..=46 if nests => {
                    let test = self.sampler.condition(&self.sketch.evaluator());
                    self.branch(test);
                }
                47..=56 if nests => self.repeat(),
                57..=64 if self.structured && self.sampler.model.is_mixed() => self.mismatched_access(),
                _ => self.simple(),
            }
        }
    }

    /// Writes one statement that falls through.
    pub fn simple(&mut self) {
        for _ in 0..3 {
            let stmt = match self.sampler.rng.u8(..40) {
                0..=9 => self.assignment(Some(Role::Int), Role::Int),
                10..=14 => self.assignment(None, Role::Any),
                15..=23 => {
                    let pointer = self.expr(Role::Pointer);
                    self.store(pointer, Role::Any)
                }
                24..=31 => Stmt::Print(self.expr(Role::Int)),
                32 | 33 => Stmt::Read(self.variable(Some(Role::Int))),
                34 | 35 => {
                    let var = self.variable(Some(Role::Pointer));
                    return self.allocate(var);
                }
                36 | 37 => Stmt::Free(self.expr(Role::Pointer)),
                38 => Stmt::Assume(self.sampler.condition(&self.sketch.evaluator())),
                _ => Stmt::Skip,
            };
            if self.sketch.perform(stmt) {
                return;
            }
        }
    }

    /// Prints some of what the state holds, so that a wrong value shows.
    pub fn observe(&mut self, percent: u8) {
        for var in self.sketch.procedure().variable_ids() {
            let read = Expr::Var(var);
            if self.sampler.chance(percent) && !self.sketch.perform(Stmt::Print(read.clone())) {
                self.sketch.perform(Stmt::Print(fitting_load(Some(self.sketch.scope()), read)));
            }
        }
    }

    fn nested(&mut self, lengths: std::ops::RangeInclusive<usize>) {
        self.around.nesting += 1;
        let length = self.sampler.rng.usize(lengths);
        self.block(length);
        self.around.nesting -= 1;
    }

    /// Writes an `if` with both of its arms, and goes on in the state that the run will have.
    pub fn branch(&mut self, test: Expr) {
        let taken = matches!(self.sketch.scope().eval(&test), Ok(Value::Int(value)) if !value.is_zero());
        let is_free = self.structured && self.sampler.chance(6);
        let fork = self.sketch.write(if is_free { Stmt::Skip } else { Stmt::If(test) }, Jump::Next);
        let before = self.sketch.checkpoint();
        let (longest, then) = (1 + usize::from(self.structured), self.sketch.here());
        self.nested(1..=longest);
        let exit = if self.sampler.chance(8) { self.result() } else { Stmt::Skip };
        let is_return = exit != Stmt::Skip;
        let (after_then, exit) = (self.sketch.checkpoint(), self.sketch.write(exit, Jump::Next));
        let otherwise = self.sketch.here();
        self.sketch.restore(before);
        self.nested(0..=longest);
        self.sketch
            .set_jump(fork, if is_free { Jump::Goto(vec![then, otherwise]) } else { Jump::Branch { then, otherwise } });
        if !is_return {
            self.sketch.set_jump(exit, Jump::Goto(vec![self.sketch.here()]));
            if taken {
                self.sketch.restore(after_then);
            }
        }
    }

    /// Writes a counted loop. Some have a second way in or out, and a few never end.
    fn repeat(&mut self) {
        let Some(counter) = self.around.counters.pop() else { return self.simple() };
        let (read, width) = (Expr::Var(counter), self.width_of(counter));
        let rounds = self.sampler.rng.i64(1..=4);
        let rounds = self.sampler.number(rounds, width);
        let near = if self.sampler.chance(25) { self.sampler.int(width) } else { Int::zero(width) };
        let far = self.sampler.apply(BinaryOp::Add, &near, &rounds).unwrap_or(Int::zero(width));
        let (start, test, step) = match self.sampler.rng.u8(..8) {
            0..=3 => (near, Expr::binary(BinaryOp::Lt, read.clone(), Expr::Int(far)), BinaryOp::Add),
            4 => (near, Expr::binary(BinaryOp::Ne, read.clone(), Expr::Int(far)), BinaryOp::Add),
            5 => (rounds, read.clone(), BinaryOp::Sub),
            _ => (far, Expr::binary(BinaryOp::Gt, read.clone(), Expr::Int(near)), BinaryOp::Sub),
        };
        self.sketch.perform(Stmt::Assign(counter, Expr::Int(start)));
        let side_entry = self.sampler.chance(10).then(|| self.open_branch());
        let head = self.sketch.write(Stmt::If(test), Jump::Next);
        self.nested(1..=3);
        let (middle, side_exit) = (self.sketch.here(), self.sampler.chance(15).then(|| self.open_branch()));
        let stride = i64::from(!self.sampler.chance(1));
        let stride = Expr::Int(self.sampler.number(stride, width));
        self.sketch.perform(Stmt::Assign(counter, Expr::binary(step, read, stride)));
        self.sketch.write(Stmt::Skip, Jump::Goto(vec![head]));
        let done = self.sketch.here();
        for (fork, otherwise) in [(Some(head), done), (side_entry, middle), (side_exit, done)] {
            if let Some(fork) = fork {
                self.sketch.set_jump(fork, Jump::Branch { then: NodeId(fork.0 + 1), otherwise });
            }
        }
        self.around.counters.push(counter);
    }

    /// An `if` whose targets are still to be set.
    fn open_branch(&mut self) -> NodeId {
        let test = self.sampler.condition(&self.sketch.evaluator());
        self.sketch.write(Stmt::If(test), Jump::Next)
    }

    pub fn result(&mut self) -> Stmt {
        Stmt::Return(Some(self.expr_of(Role::Any, self.sketch.procedure().result_width)))
    }

    fn call(&mut self) {
        let target = self.sampler.chance(70).then(|| self.variable(None));
        if !self.around.recursive.is_empty() && self.sampler.chance(60) {
            return self.recurse(target);
        }
        let known = self.sampler.pick(&self.finished).copied();
        let is_full = self.sketch.program.procedures.len() >= MAX_PROCEDURES;
        if let Some(callee) = known.filter(|_| is_full || self.sampler.chance(65)) {
            let target = self.target_for(callee, target);
            (0..4).any(|_| {
                let arguments = self.arguments_for(callee);
                self.sketch.perform(Stmt::Call { target, callee, arguments })
            });
        } else {
            let count = self.sampler.rng.usize(..=2);
            let arguments = (0..count).map(|_| self.expr(Role::Any)).collect();
            self.call_new(target, arguments);
        }
    }

    /// `wanted` if it can hold the callee's result, or else another variable that can.
    fn target_for(&mut self, callee: ProcId, wanted: Option<VarId>) -> Option<VarId> {
        let result = self.sketch.program.procedure(callee).result_width;
        match wanted? {
            wanted if self.width_of(wanted) == result => Some(wanted),
            _ => self.sampler.variable(&self.sketch.evaluator(), None, Some(result)),
        }
    }

    fn arguments_for(&mut self, callee: ProcId) -> Vec<Expr> {
        let callee = self.sketch.program.procedure(callee);
        let takes_fuel = callee.variables.first().is_some_and(|first| first.name == "n");
        let parameters = callee.variables[..callee.arity].to_vec();
        let argument = |parameter: &Variable| {
            // Now and then a typed parameter is given a pointer, which is stuck.
            let role = if parameter.is_typed && self.sampler.chance(85) { Role::Int } else { Role::Any };
            self.expr_of(role, parameter.width)
        };
        let mut arguments: Vec<Expr> = parameters.iter().map(argument).collect();
        if takes_fuel {
            arguments[FUEL.index()] = self.fuel();
        }
        arguments
    }

    fn fuel(&mut self) -> Expr {
        if self.around.recursive.is_empty() { Expr::int(self.sampler.rng.i64(1..=3)) } else { Expr::Var(FUEL) }
    }

    /// Calls this procedure, or one that is waiting for it, while there is fuel.
    fn recurse(&mut self, target: Option<VarId>) {
        let Some(callee) = self.sampler.pick(&self.around.recursive).copied() else { return };
        let (target, mut arguments) = (self.target_for(callee, target), self.arguments_for(callee));
        arguments[FUEL.index()] = Expr::binary(BinaryOp::Sub, Expr::Var(FUEL), Expr::int(1));
        if callee == self.sketch.activation.procedure {
            // A parameter's own value is the likeliest to suit it.
            for (index, argument) in arguments.iter_mut().enumerate().skip(1) {
                if self.sampler.rng.bool() {
                    *argument = Expr::Var(VarId(index as u32));
                }
            }
        }
        let guard = self.sketch.write(Stmt::If(Expr::binary(BinaryOp::Gt, Expr::Var(FUEL), Expr::int(0))), Jump::Next);
        let then = self.sketch.write(Stmt::Call { target, callee, arguments }, Jump::Next);
        self.sketch.set_jump(guard, Jump::Branch { then, otherwise: self.sketch.here() });
    }

    /// Writes a procedure that suits these arguments, and a call of it. Tells whether the call returns.
    pub fn call_new(&mut self, target: Option<VarId>, mut arguments: Vec<Expr>) -> bool {
        if self.sketch.program.procedures.len() >= MAX_PROCEDURES {
            return false;
        }
        let recursive = self.structured && self.sampler.chance(if self.around.recursive.is_empty() { 45 } else { 75 });
        if recursive {
            arguments.insert(FUEL.index(), self.fuel());
        }
        let scope = self.sketch.scope();
        let Ok(values) = arguments.iter().map(|argument| scope.eval(argument)).collect() else { return false };
        let (before, around, reserved) = (self.sketch.checkpoint(), self.around.clone(), self.sampler.reserved);
        let caller = self.open(values, recursive, target.map(|target| self.width_of(target)));
        let callee = self.sketch.activation.procedure;
        self.around.nesting = 1;
        self.body(recursive, target.is_some());
        (self.sketch.activation, self.around, self.sampler.reserved) = (caller, around, reserved);
        self.sketch.restore(before);
        let stmt = Stmt::Call { target, callee, arguments };
        if self.around.recursive.is_empty() || !recursive {
            self.finished.push(callee);
            return self.sketch.perform(stmt);
        }
        // It may call back into unfinished text, so it cannot be run yet.
        self.sketch.write(stmt, Jump::Next);
        if let Some(target) = target {
            self.sketch.pretend(target, Value::Int(self.sampler.number(1, self.width_of(target))));
        }
        true
    }

    fn body(&mut self, recursive: bool, has_result: bool) {
        if self.structured {
            self.initialise();
        }
        for _ in 0..self.sampler.rng.usize(1..=3) {
            if self.sampler.rng.bool() { self.touch_caller() } else { self.block(1) }
        }
        if recursive {
            let target = self.sampler.rng.bool().then(|| self.variable(None));
            self.recurse(target);
            self.block(1);
        }
        if has_result || self.structured {
            let result = self.result();
            self.sketch.write(result, Jump::Next);
        }
        self.sketch.close();
    }

    /// Reads, changes or frees what a pointer reaches. Those are the only ways in which a callee can affect its caller.
    fn touch_caller(&mut self) {
        let mut pointer = Expr::Var(self.variable(Some(Role::Pointer)));
        if self.sampler.chance(25) {
            pointer = self.expr(Role::Pointer);
        }
        let stmt = match self.sampler.rng.u8(..10) {
            0..=2 => self.store(pointer, Role::Int),
            3..=5 => self.store(pointer, Role::Pointer),
            6..=8 => Stmt::Print(fitting_load(Some(self.sketch.scope()), pointer)),
            _ => Stmt::Free(pointer),
        };
        if !self.sketch.perform(stmt) {
            self.simple();
        }
    }
}
