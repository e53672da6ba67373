//! Runs register code.

use super::code::{Address, Code, Instruction, NO_REGISTER, Opcode, Register, Routine};
use super::lower::lower;
use super::operands::{binary, integer, pointer, value};
use super::store::{Heap, Slot, UNSET};
use super::word::{Mixed, Word, Wrapping};
use crate::il::{BinaryOp, Int, Integers, NodeId, PrintStyle, ProcId, Program, VarId, Width};
use crate::interp::{BlockKind, Datum, Halt, Limit, Limits, Stuck, defined};

/// The size that a cell counts for, when large integers are held against the memory limit.
const CELL_BITS: u64 = 128;

/// Input, output and free choices.
pub(in crate::interp) trait World {
    fn read(&mut self, place: (ProcId, NodeId), width: Width) -> Result<Int, Stop>;

    fn print(&mut self, place: (ProcId, NodeId), value: &Int, style: PrintStyle) -> Result<(), Stop>;

    /// Picks one of `count` targets. `is_open` tells whether one gets past the `assume`s that it begins with.
    fn choose(&mut self, count: usize, is_open: &mut dyn FnMut(usize) -> bool) -> usize;
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::interp) enum Stop {
    Returned(Option<Int>),
    Halted(Halt),
    /// The world failed, and knows why.
    Interrupted,
}

impl<T: Into<Halt>> From<T> for Stop {
    fn from(halt: T) -> Stop {
        Stop::Halted(halt.into())
    }
}

pub(in crate::interp) struct Exit {
    pub stop: Stop,
    /// The last statement, after the calls in progress, outermost first.
    pub places: Vec<(ProcId, NodeId)>,
    pub instructions: u64,
    pub unfreed_blocks: usize,
    /// The variables of the outermost procedure, if they were asked for.
    pub variables: Vec<Option<Datum>>,
    pub watched: Vec<(NodeId, Vec<Option<Datum>>)>,
}

/// Where a run begins, and what it remembers.
#[derive(Clone, Copy)]
pub(in crate::interp) struct Start<'a> {
    pub main: ProcId,
    pub initial: &'a [(VarId, Datum)],
    pub limits: Limits,
    pub keep_variables: bool,
    /// Nodes of `main`.
    pub watch: &'a [NodeId],
}

/// `None` if the program is too large to compile.
pub(in crate::interp) fn execute(program: &Program, start: Start<'_>, world: &mut dyn World) -> Option<Exit> {
    let run = match program.model {
        Integers::I8 => Interpreter::<Wrapping<8>>::run,
        Integers::I16 => Interpreter::<Wrapping<16>>::run,
        Integers::I32 => Interpreter::<Wrapping<32>>::run,
        Integers::I64 => Interpreter::<Wrapping<64>>::run,
        Integers::Unbounded => Interpreter::<Int>::run,
        Integers::Mixed => Interpreter::<Mixed>::run,
    };
    let code = lower(program, &start.watch.iter().map(|node| (start.main, *node)).collect())?;
    Some(run(&code, start, program.procedure(start.main).variables.len(), world))
}

/// An activation that waits for a call.
struct Caller {
    call: Address,
    routine: u32,
    base: usize,
}

struct Interpreter<'a, W> {
    code: &'a Code,
    /// For each routine, the registers of a new frame.
    frames: &'a [Vec<Slot<W>>],
    limits: Limits,
    /// The frames, one after another. What lies past the running one is left over.
    stack: Vec<Slot<W>>,
    heap: Heap<W>,
    callers: Vec<Caller>,
    routine: u32,
    base: usize,
    next: usize,
    /// The instructions that may still run. It is negative once there was one too many.
    fuel: i64,
    /// The bits of large integers that were made since the live ones were last counted.
    spilled_bits: u64,
}

/// Why `advance` returns.
enum Pause {
    /// At an instruction that involves the world, which is paid for and not done.
    Exchange,
    Passed,
}

impl<W: Word> Interpreter<'_, W> {
    fn run(code: &Code, start: Start<'_>, variables: usize, world: &mut dyn World) -> Exit {
        let Start { main, limits, .. } = start;
        let slot = |value: &Option<Int>| value.as_ref().map_or(Slot::unset(), |int| Slot::integer(W::from_int(int)));
        let frames: Vec<Vec<_>> =
            code.routines.iter().map(|routine| routine.frame.iter().map(slot).collect()).collect();
        let fuel = i64::try_from(limits.steps).unwrap_or(i64::MAX);
        let mut interpreter = Interpreter {
            code,
            frames: &frames,
            limits,
            stack: frames[main.index()].clone(),
            heap: Heap::new(limits.cells),
            callers: Vec::new(),
            routine: main.0,
            base: 0,
            next: code.routines[main.index()].start as usize + 1,
            fuel,
            spilled_bits: 0,
        };
        let mut watched = Vec::new();
        let Err(stop) = interpreter.serve(start, variables, &mut watched, world);
        let calls = interpreter.callers.iter().map(|caller| caller.call as usize);
        Exit {
            stop,
            places: calls.chain([interpreter.next - 1]).map(|at| code.places[at]).collect(),
            instructions: (fuel - interpreter.fuel.max(0)) as u64,
            unfreed_blocks: interpreter.heap.unfreed_blocks(),
            variables: interpreter.outermost(main, if start.keep_variables { variables } else { 0 }),
            watched,
        }
    }

    /// The first `count` variables of the outermost frame.
    fn outermost(&mut self, main: ProcId, count: usize) -> Vec<Option<Datum>> {
        let export = |var: Register| {
            let mut slot = self.stack[var as usize].clone();
            if self.code.routines[main.index()].addressed.binary_search(&var).is_ok() {
                slot = self.heap.cell(&slot)?.clone();
            }
            self.heap.export(&slot)
        };
        (0..count as Register).map(export).collect()
    }

    fn serve(
        &mut self,
        start: Start<'_>,
        variables: usize,
        watched: &mut Vec<(NodeId, Vec<Option<Datum>>)>,
        world: &mut dyn World,
    ) -> Result<std::convert::Infallible, Stop> {
        let code = self.code;
        self.heap.reserve(self.stack.len())?;
        for (var, datum) in start.initial {
            self.stack[var.index()] = self.heap.import(datum)?;
        }
        box_variables(&mut self.heap, &mut self.stack, &code.routines[self.routine as usize])?;
        self.next -= 1;
        loop {
            self.advance()?;
            let Instruction { opcode, a, b, .. } = code.instructions[self.next - 1];
            let place = code.places[self.next - 1];
            match opcode {
                Opcode::Watch => {
                    let values = self.outermost(start.main, variables);
                    let size =
                        |value: &Option<Datum>| if let Some(Datum::Block(cells)) = value { cells.len() } else { 1 };
                    self.heap.reserve(1 + values.iter().map(size).sum::<usize>())?;
                    watched.push((place.1, values));
                }
                Opcode::Read => {
                    let width = Width::new(b).unwrap_or(Width::DEFAULT);
                    let input = W::MODEL.wrap(&world.read(place, width)?, width);
                    self.stack[self.base + a as usize] = Slot::integer(W::from_int(&input));
                }
                Opcode::Print => {
                    world.print(place, &integer(&self.stack[self.base..], a)?.to_int(), code.styles[b as usize])?;
                }
                _ => {
                    let alternatives = &code.choices[a as usize];
                    let mut is_open = |index: usize| alternatives[index].probes.iter().any(|probe| self.passes(*probe));
                    let chosen = world.choose(alternatives.len(), &mut is_open);
                    self.next = alternatives[chosen].target as usize;
                }
            }
        }
    }

    fn passes(&mut self, probe: Address) -> bool {
        self.next = probe as usize;
        matches!(self.advance(), Ok(Pause::Passed))
    }

    /// Runs until the world is needed. Afterwards `next` follows the last instruction that was begun.
    fn advance(&mut self) -> Result<Pause, Stop> {
        let code = self.code;
        let instructions = &code.instructions[..];
        // Locals stay in machine registers, which fields would not.
        let (mut next, mut fuel) = (self.next, self.fuel);
        let mut frame = &mut self.stack[self.base..];
        let outcome = 'run: loop {
            macro_rules! attempt {
                ($result:expr) => {
                    match $result {
                        Ok(value) => value,
                        Err(halt) => break 'run Err(Stop::from(halt)),
                    }
                };
            }
            let Instruction { opcode, cost, a, b, c } = instructions[next];
            next += 1;
            fuel -= i64::from(cost);
            if fuel < 0 {
                break Err(Halt::Limit(Limit::Steps).into());
            }
            macro_rules! set_integer {
                ($word:expr) => {{
                    let word: W = attempt!($word);
                    let bits = word.spilled_bits();
                    frame[a as usize] = Slot::integer(word);
                    if bits > 0 {
                        attempt!(self.account_for(bits));
                        frame = &mut self.stack[self.base..];
                    }
                }};
            }
            macro_rules! compare_and_branch {
                ($op:expr) => {{
                    let truth = attempt!(binary(frame, $op, b, c));
                    let branch = &instructions[next];
                    next = if truth.small() == Some(0) { std::hint::black_box(branch.c) } else { branch.b } as usize;
                    frame[a as usize] = Slot::integer(truth);
                }};
            }
            match opcode {
                Opcode::Nop => {}
                Opcode::Constant => frame[a as usize] = Slot::integer(W::from_small(i64::from(c) << 32 | i64::from(b))),
                Opcode::Copy => frame[a as usize] = attempt!(value(frame, b)),
                Opcode::Add => set_integer!(binary(frame, BinaryOp::Add, b, c)),
                Opcode::Sub => set_integer!(binary(frame, BinaryOp::Sub, b, c)),
                Opcode::Mul => set_integer!(binary(frame, BinaryOp::Mul, b, c)),
                Opcode::Div => set_integer!(binary(frame, BinaryOp::Div, b, c)),
                Opcode::FAdd => set_integer!(binary(frame, BinaryOp::FAdd, b, c)),
                Opcode::FSub => set_integer!(binary(frame, BinaryOp::FSub, b, c)),
                Opcode::FMul => set_integer!(binary(frame, BinaryOp::FMul, b, c)),
                Opcode::FDiv => set_integer!(binary(frame, BinaryOp::FDiv, b, c)),
                Opcode::Eq => set_integer!(binary(frame, BinaryOp::Eq, b, c)),
                Opcode::Lt => set_integer!(binary(frame, BinaryOp::Lt, b, c)),
                Opcode::Le => set_integer!(binary(frame, BinaryOp::Le, b, c)),
                Opcode::EqBranch => compare_and_branch!(BinaryOp::Eq),
                Opcode::LtBranch => compare_and_branch!(BinaryOp::Lt),
                Opcode::LeBranch => compare_and_branch!(BinaryOp::Le),
                Opcode::Binary(op) => set_integer!(binary(frame, op, b, c)),
                Opcode::Unary(op) => set_integer!(integer(frame, b).and_then(|operand| operand.unary(op))),
                Opcode::Cast(cast) => set_integer!(integer(frame, b).and_then(|operand| operand.cast(cast, c))),
                Opcode::Defined => set_integer!(apply_definition(code, frame, b, c)),
                Opcode::Offset => {
                    let Slot { tag, word } = attempt!(pointer(frame, b));
                    let offset = attempt!(word.binary(BinaryOp::Add, attempt!(integer(frame, c))));
                    frame[a as usize] = Slot { tag: *tag, word: offset };
                }
                Opcode::Load | Opcode::LoadVariable => match self.heap.cell(&frame[b as usize]) {
                    Some(cell) if cell.tag != UNSET => {
                        attempt!(cell.require_bits(c));
                        frame[a as usize] = Slot { tag: cell.tag, word: cell.word.clone() }
                    }
                    Some(_) if opcode == Opcode::Load => break Err(Stuck::UnsetCell.into()),
                    Some(_) => break Err(Stuck::UnsetVariable(VarId(b)).into()),
                    None => break Err(self.heap.fault(attempt!(pointer(frame, b))).into()),
                },
                Opcode::Store => {
                    attempt!(self.heap.check_width(&frame[a as usize], &frame[b as usize]));
                    match self.heap.cell(&frame[a as usize]) {
                        Some(cell) => *cell = attempt!(value(frame, b)),
                        None => break Err(self.heap.fault(attempt!(pointer(frame, a))).into()),
                    }
                }
                Opcode::New => frame[a as usize] = attempt!(allocate(&mut self.heap, attempt!(integer(frame, b)))),
                Opcode::Free => attempt!(self.heap.free(attempt!(pointer(frame, a)))),
                Opcode::Assume if attempt!(integer(frame, a)).small() == Some(0) => break Err(Halt::Blocked.into()),
                Opcode::Assume => {}
                Opcode::Jump => next = a as usize,
                // `black_box` keeps this a branch, which the processor predicts, and not a move that it must wait for.
                Opcode::Branch if attempt!(integer(frame, a)).small() == Some(0) => {
                    next = std::hint::black_box(c) as usize
                }
                Opcode::Branch => next = b as usize,
                Opcode::Call => {
                    next = attempt!(self.call(next as Address - 1, b, c));
                    frame = &mut self.stack[self.base..];
                }
                Opcode::Return => {
                    let result = if a == NO_REGISTER { Slot::unset() } else { attempt!(value(frame, a)) };
                    let Some(call) = self.leave() else { break Err(Stop::Returned(result.to_int())) };
                    next = call + 1;
                    frame = &mut self.stack[self.base..];
                    match instructions[call].a {
                        NO_REGISTER => {}
                        _ if result.tag == UNSET => break Err(Stuck::NoResult.into()),
                        target => frame[target as usize] = result,
                    }
                }
                Opcode::Read | Opcode::Print | Opcode::Choose | Opcode::Watch => break Ok(Pause::Exchange),
                Opcode::Passed => break Ok(Pause::Passed),
            }
        };
        (self.next, self.fuel) = (next, fuel);
        outcome
    }

    /// Returns the callee's first address.
    #[inline(always)]
    fn call(&mut self, call: Address, callee: u32, first_argument: u32) -> Result<usize, Halt> {
        let (routine, fresh) = (&self.code.routines[callee as usize], &self.frames[callee as usize]);
        let base = self.base + self.frames[self.routine as usize].len();
        self.heap.reserve(fresh.len())?;
        if self.stack.len() < base + fresh.len() {
            self.stack.try_reserve(fresh.len()).map_err(|_| Halt::Limit(Limit::Memory))?;
            self.stack.resize(base + fresh.len(), Slot::unset());
        }
        let (below, frame) = self.stack.split_at_mut(base);
        frame[..fresh.len()].clone_from_slice(fresh);
        let arguments = &self.code.arguments[first_argument as usize..][..routine.arity];
        for (parameter, argument) in frame.iter_mut().zip(arguments) {
            *parameter = value(&below[self.base..], *argument)?;
        }
        for parameter in &routine.typed {
            integer(frame, *parameter)?;
        }
        if self.callers.len() >= self.limits.call_depth {
            return Err(Halt::Limit(Limit::CallDepth));
        }
        if !routine.addressed.is_empty() {
            box_variables(&mut self.heap, frame, routine)?;
        }
        self.callers.push(Caller { call, routine: self.routine, base: self.base });
        (self.routine, self.base) = (callee, base);
        Ok(routine.start as usize)
    }

    /// Returns the address of the call. The outermost frame stays as it is.
    #[inline(always)]
    fn leave(&mut self) -> Option<usize> {
        let caller = self.callers.pop()?;
        let routine = &self.code.routines[self.routine as usize];
        routine.addressed.iter().for_each(|var| self.heap.kill(&self.stack[self.base + *var as usize]));
        self.heap.room += routine.frame.len();
        (self.routine, self.base) = (caller.routine, caller.base);
        Some(caller.call as usize)
    }

    /// Holds large integers to the limits. The live ones are counted only when enough were made to matter.
    #[cold]
    fn account_for(&mut self, bits: u64) -> Result<(), Halt> {
        if bits > Limits::INTEGER_BITS {
            return Err(Halt::Limit(Limit::IntegerSize));
        }
        self.spilled_bits += bits;
        if self.spilled_bits / CELL_BITS > self.limits.cells as u64 / 4 {
            self.spilled_bits = 0;
            let live = &self.stack[..self.base + self.frames[self.routine as usize].len()];
            let bits: u64 = live.iter().chain(self.heap.cells()).map(|slot| slot.word.spilled_bits()).sum();
            if bits / CELL_BITS > self.heap.room as u64 {
                return Err(Halt::Limit(Limit::Memory));
            }
        }
        Ok(())
    }
}

/// Moves each variable whose address is taken to a cell, and leaves the pointer in its register.
fn box_variables<W: Word>(heap: &mut Heap<W>, frame: &mut [Slot<W>], routine: &Routine) -> Result<(), Halt> {
    for var in routine.addressed.iter().map(|var| *var as usize) {
        frame[var] = heap.allocate_variable(routine.widths[var], frame[var].clone())?;
    }
    Ok(())
}

#[inline(never)]
fn apply_definition<W: Word>(code: &Code, frame: &[Slot<W>], index: u32, first_argument: u32) -> Result<W, Stuck> {
    let definition = &code.definitions[index as usize];
    let registers = &code.arguments[first_argument as usize..][..definition.parameters.len()];
    let operands = registers.iter().map(|register| integer(frame, *register).map(W::to_int));
    let operands: smallvec::SmallVec<[Int; 4]> = operands.collect::<Result<_, _>>()?;
    Ok(W::from_int(&defined::apply(W::MODEL, definition, &operands)?))
}

fn allocate<W: Word>(heap: &mut Heap<W>, size: &W) -> Result<Slot<W>, Halt> {
    if size.to_int() <= Int::ZERO {
        return Err(Stuck::AllocationSize(size.to_int()).into());
    }
    heap.allocate(BlockKind::Heap, size.small().and_then(|size| usize::try_from(size).ok()).unwrap_or(usize::MAX))
}
