//! The small-step semantics: a machine that can start from any state and be watched after each statement.

use super::{BlockId, BlockKind, Environment, Halt, Limit, Limits, Memory, Pointer, Scope, Stuck, Value};
use crate::il::{Edge, Expr, Int, Jump, NodeId, ProcId, Program, Stmt};

/// One activation of a procedure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Frame {
    pub procedure: ProcId,
    /// The node that runs next. In a caller, the call that is in progress.
    pub node: NodeId,
    pub base: BlockId,
}

/// What one step did.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    /// The statement finished, and control left it on this edge.
    Moved(Edge),
    /// A call began. The callee is at its entry.
    Called,
    /// A callee returned, and its caller has moved past the call.
    Returned,
    /// The outermost procedure returned.
    Finished(Option<Value>),
}

#[derive(Clone)]
pub(crate) struct Machine<'p> {
    program: &'p Program,
    limits: Limits,
    pub memory: Memory,
    frame: Frame,
    callers: Vec<Frame>,
    steps: u64,
}

impl<'p> Machine<'p> {
    /// A machine at the entry of `procedure`, with one argument for each parameter, of its width.
    pub fn start(program: &'p Program, procedure: ProcId, arguments: Vec<Value>, limits: Limits) -> Machine<'p> {
        let mut memory = Memory::default();
        let frame = activate(program, &mut memory, procedure, arguments);
        Machine::resume(program, memory, frame, limits)
    }

    /// A machine in a given state, whose outermost activation is `frame`.
    pub fn resume(program: &'p Program, memory: Memory, frame: Frame, limits: Limits) -> Machine<'p> {
        Machine { program, limits, memory, frame, callers: Vec::new(), steps: 0 }
    }

    /// The running activation. After a halt, it is at the statement that halted.
    pub fn frame(&self) -> Frame {
        self.frame
    }

    /// The activations that wait for a call, outermost first.
    pub fn callers(&self) -> &[Frame] {
        &self.callers
    }

    pub fn scope(&self) -> Scope<'_> {
        Scope { model: self.program.model, memory: &self.memory, base: self.frame.base }
    }

    /// Runs until the outermost procedure returns.
    pub fn run(&mut self, environment: &mut impl Environment) -> Result<Option<Value>, Halt> {
        loop {
            if let Step::Finished(result) = self.step(environment)? {
                return Ok(result);
            }
        }
    }

    /// Runs one statement as a rule sees it: a call, with all that the callee does, is one `Moved` step.
    pub fn step_over(&mut self, environment: &mut impl Environment) -> Result<Step, Halt> {
        let depth = self.callers.len();
        let step = self.step(environment)?;
        while self.callers.len() > depth {
            self.step(environment)?;
        }
        Ok(if step == Step::Called { Step::Moved(Edge::Next) } else { step })
    }

    pub fn step(&mut self, environment: &mut impl Environment) -> Result<Step, Halt> {
        if self.steps == self.limits.steps {
            return Err(Halt::Limit(Limit::Steps));
        }
        self.steps += 1;
        let mut edge = Edge::Next;
        match self.stmt() {
            Stmt::Entry | Stmt::Skip => {}
            Stmt::Assign(target, value) => self.store(&self.scope().address_of(*target), self.eval(value)?)?,
            Stmt::Store([address, value]) => self.store(&self.eval(address)?.into_pointer()?, self.eval(value)?)?,
            Stmt::New(target, size) => {
                let block = self.allocate(self.eval(size)?.into_int()?)?;
                self.store(&self.scope().address_of(*target), Value::Pointer(Pointer::start_of(block)))?;
            }
            Stmt::Free(pointer) => self.free(&self.eval(pointer)?.into_pointer()?)?,
            Stmt::Read(target) => {
                let width = self.program.procedure(self.frame.procedure).variable_width(*target);
                let input = self.program.model.wrap(&environment.read(width).ok_or(Stuck::NoInput)?, width);
                self.store(&self.scope().address_of(*target), Value::Int(input))?
            }
            Stmt::Print(value) => environment.print(&self.eval(value)?.into_int()?),
            Stmt::Assume(test) if self.eval(test)?.into_int()?.is_zero() => return Err(Halt::Blocked),
            Stmt::Assume(_) => {}
            Stmt::If(test) => edge = if self.eval(test)?.into_int()?.is_zero() { Edge::False } else { Edge::True },
            Stmt::Call { callee, arguments, .. } => return self.call(*callee, arguments),
            Stmt::Return(result) => {
                return self.finish(result.as_ref().map(|result| self.eval(result)).transpose()?, environment);
            }
        }
        self.leave(edge, environment);
        Ok(Step::Moved(edge))
    }

    fn stmt(&self) -> &'p Stmt {
        &self.program.procedure(self.frame.procedure).node(self.frame.node).stmt
    }

    fn eval(&self, expr: &Expr) -> Result<Value, Halt> {
        match self.scope().eval(expr)? {
            Value::Int(Int::Big(big)) if big.bits() > Limits::INTEGER_BITS => Err(Halt::Limit(Limit::IntegerSize)),
            value => Ok(value),
        }
    }

    fn store(&mut self, pointer: &Pointer, value: Value) -> Result<(), Stuck> {
        self.memory.store(pointer, value)
    }

    fn reserve(&self, cells: usize) -> Result<(), Halt> {
        if cells > self.limits.cells.saturating_sub(self.memory.live_cells()) {
            Err(Halt::Limit(Limit::Memory))
        } else {
            Ok(())
        }
    }

    fn allocate(&mut self, size: Int) -> Result<BlockId, Halt> {
        if size <= Int::ZERO {
            return Err(Stuck::AllocationSize(size).into());
        }
        let size = size.small().and_then(|size| usize::try_from(size).ok()).unwrap_or(usize::MAX);
        self.reserve(size)?;
        Ok(self.memory.allocate(BlockKind::Heap, size))
    }

    fn free(&mut self, pointer: &Pointer) -> Result<(), Stuck> {
        if !pointer.offset.is_zero() || self.memory.blocks()[pointer.block.index()].kind != BlockKind::Heap {
            return Err(Stuck::InvalidFree);
        }
        self.memory.cell(pointer)?;
        self.memory.kill(pointer.block);
        Ok(())
    }

    fn call(&mut self, callee: ProcId, arguments: &[Expr]) -> Result<Step, Halt> {
        let arguments: Vec<Value> = arguments.iter().map(|argument| self.eval(argument)).collect::<Result<_, _>>()?;
        let mut passed = arguments.iter().zip(&self.program.procedure(callee).variables);
        if passed.any(|(value, parameter)| parameter.takes_only_integers() && matches!(value, Value::Pointer(_))) {
            return Err(Stuck::NotAnInteger.into());
        }
        if self.callers.len() >= self.limits.call_depth {
            return Err(Halt::Limit(Limit::CallDepth));
        }
        self.reserve(self.program.procedure(callee).variables.len())?;
        self.callers.push(self.frame);
        self.frame = activate(self.program, &mut self.memory, callee, arguments);
        Ok(Step::Called)
    }

    fn finish(&mut self, result: Option<Value>, environment: &mut impl Environment) -> Result<Step, Halt> {
        for var in self.program.procedure(self.frame.procedure).variable_ids() {
            self.memory.kill(self.scope().address_of(var).block);
        }
        let Some(caller) = self.callers.pop() else { return Ok(Step::Finished(result)) };
        self.frame = caller;
        if let Some(target) = self.stmt().target() {
            self.store(&self.scope().address_of(target), result.ok_or(Stuck::NoResult)?)?;
        }
        self.leave(Edge::Next, environment);
        Ok(Step::Returned)
    }

    fn leave(&mut self, edge: Edge, environment: &mut impl Environment) {
        self.frame.node = match &self.program.procedure(self.frame.procedure).node(self.frame.node).jump {
            Jump::Next => NodeId(self.frame.node.0 + 1),
            Jump::Goto(targets) => targets[if targets.len() == 1 { 0 } else { environment.choose(targets.len()) }],
            Jump::Branch { then, otherwise } => *if edge == Edge::True { then } else { otherwise },
        };
    }
}

fn activate(program: &Program, memory: &mut Memory, procedure: ProcId, arguments: Vec<Value>) -> Frame {
    let base = memory.allocate_variables(program.procedure(procedure).variables.iter().map(|variable| variable.width));
    for (block, argument) in (base.0..).zip(arguments) {
        if let Ok(cell) = memory.cell_mut(&Pointer::start_of(BlockId(block))) {
            *cell = Some(argument);
        }
    }
    Frame { procedure, node: NodeId::ENTRY, base }
}
