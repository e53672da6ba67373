//! Lowers a program to register code.

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::code::{Address, Alternative, Code, Instruction, NO_REGISTER, Opcode, Register, Routine};
use crate::il::{BinaryOp, Expr, Int, Jump, NodeId, ProcId, Procedure, Program, Stmt, VarId};

/// How many statements the search for the guards of one alternative may visit.
const PROBED_NODES: usize = 256;
/// The most instructions that test the guards of free choices. Choices in a row each repeat the guards of the next.
pub(in crate::interp) const MAX_GUARD_INSTRUCTIONS: usize = 4_000_000;

/// Each `watched` node begins with a `Watch`. `None` if the guards pass their limit.
pub(super) fn lower(program: &Program, watched: &FxHashSet<(ProcId, NodeId)>) -> Option<Code> {
    let (mut code, mut guard_room) = (Code::default(), MAX_GUARD_INSTRUCTIONS);
    for id in program.procedure_ids() {
        let procedure = program.procedure(id);
        let lowering = Lowering {
            code: &mut code,
            guard_room: &mut guard_room,
            procedure,
            place: (id, NodeId::ENTRY),
            addressed: procedure.address_taken(),
            frame: vec![None; procedure.variables.len()],
            constants: FxHashMap::default(),
            temporaries: Vec::new(),
            temporaries_in_use: 0,
            pending_cost: 0,
        };
        let routine = lowering.routine(watched)?;
        code.routines.push(routine);
    }
    fuse_comparisons(&mut code.instructions);
    Some(code)
}

/// The `Branch` stays where it is, because it holds the targets and may be jumped to.
fn fuse_comparisons(instructions: &mut [Instruction]) {
    for at in 1..instructions.len() {
        let (branch, comparison) = (instructions[at], &mut instructions[at - 1]);
        if branch.opcode == Opcode::Branch && branch.a == comparison.a {
            comparison.opcode = match comparison.opcode {
                Opcode::Eq => Opcode::EqBranch,
                Opcode::Lt => Opcode::LtBranch,
                Opcode::Le => Opcode::LeBranch,
                _ => continue,
            };
            comparison.cost += branch.cost;
        }
    }
}

struct Lowering<'a> {
    code: &'a mut Code,
    /// How many more instructions may test guards.
    guard_room: &'a mut usize,
    procedure: &'a Procedure,
    place: (ProcId, NodeId),
    addressed: FixedBitSet,
    frame: Vec<Option<Int>>,
    constants: FxHashMap<Int, Register>,
    /// Shared by all statements, since none outlives its own.
    temporaries: Vec<Register>,
    temporaries_in_use: usize,
    /// Charged to the next instruction.
    pending_cost: u8,
}

impl<'a> Lowering<'a> {
    fn routine(mut self, watched: &FxHashSet<(ProcId, NodeId)>) -> Option<Routine> {
        let (start, procedure) = (self.here(), self.procedure);
        let mut starts = Vec::with_capacity(procedure.nodes.len());
        let mut exits = Vec::new();
        for id in procedure.node_ids() {
            starts.push(self.here());
            (self.place.1, self.temporaries_in_use) = (id, 0);
            if watched.contains(&self.place) {
                self.emit(Opcode::Watch, 0, 0, 0);
            }
            self.pending_cost = u8::from(procedure.is_instruction(id));
            let test = self.statement(id);
            match &procedure.node(id).jump {
                Jump::Next if self.pending_cost == 0 => {}
                Jump::Next => _ = self.emit(Opcode::Nop, 0, 0, 0),
                _ => exits.push((id, self.emit(Opcode::Branch, test, 0, 0))),
            }
        }
        for (id, at) in exits {
            let (opcode, a, b, c) = match &procedure.node(id).jump {
                Jump::Branch { then, otherwise } => {
                    (Opcode::Branch, self.code.instructions[at].a, starts[then.index()], starts[otherwise.index()])
                }
                Jump::Goto(targets) if targets.len() > 1 => (Opcode::Choose, self.choice(targets, &starts)?, 0, 0),
                _ => (Opcode::Jump, starts[procedure.successors(id).first().map_or(0, |edge| edge.1.index())], 0, 0),
            };
            self.code.instructions[at] = Instruction { opcode, a, b, c, ..self.code.instructions[at] };
        }
        let addressed = self.addressed.ones().map(|index| index as Register).collect();
        let widths = procedure.variables.iter().map(|variable| variable.width).collect();
        let typed =
            (0..procedure.arity as Register).filter(|var| procedure.variables[*var as usize].is_typed).collect();
        Some(Routine { start, arity: procedure.arity, frame: self.frame, addressed, widths, typed })
    }

    /// Returns the register that an `if` tests.
    fn statement(&mut self, id: NodeId) -> Register {
        let node = self.procedure.node(id);
        match &node.stmt {
            Stmt::Entry | Stmt::Skip => {}
            Stmt::If(test) => return self.operand(test),
            Stmt::Assign(target, value) => self.assign(*target, |this, result| this.compute(result, value)),
            Stmt::Store([address, value]) => {
                let (address, value) = (self.operand(address), self.operand(value));
                self.emit(Opcode::Store, address, value, 0);
            }
            Stmt::New(target, size) => {
                let size = self.operand(size);
                self.assign(*target, |this, result| _ = this.emit(Opcode::New, result, size, 0));
            }
            Stmt::Read(target) => {
                let bits = self.procedure.variable_width(*target).bits();
                self.assign(*target, |this, result| _ = this.emit(Opcode::Read, result, bits, 0));
            }
            Stmt::Call { target, callee, arguments } => {
                let first = self.arguments(arguments);
                let call = |this: &mut Self, result: Register| _ = this.emit(Opcode::Call, result, callee.0, first);
                match target {
                    Some(target) => self.assign(*target, call),
                    None => call(self, NO_REGISTER),
                }
            }
            Stmt::Print(value) => {
                self.code.styles.push(node.style);
                self.consume(Opcode::Print, value, self.code.styles.len() as u32 - 1);
            }
            Stmt::Free(pointer) => self.consume(Opcode::Free, pointer, 0),
            Stmt::Assume(test) => self.consume(Opcode::Assume, test, 0),
            Stmt::Return(Some(result)) => self.consume(Opcode::Return, result, 0),
            Stmt::Return(None) => _ = self.emit(Opcode::Return, NO_REGISTER, 0, 0),
        }
        NO_REGISTER
    }

    /// Evaluates `arguments`, and returns where [`Code::arguments`] lists their registers.
    fn arguments(&mut self, arguments: &[Expr]) -> u32 {
        let registers: Vec<Register> = arguments.iter().map(|argument| self.operand(argument)).collect();
        self.code.arguments.extend(registers);
        (self.code.arguments.len() - arguments.len()) as u32
    }

    fn consume(&mut self, opcode: Opcode, operand: &Expr, b: u32) {
        let operand = self.operand(operand);
        self.emit(opcode, operand, b, 0);
    }

    fn assign(&mut self, target: VarId, produce: impl FnOnce(&mut Self, Register)) {
        if self.addressed.contains(target.index()) {
            let result = self.temporary();
            produce(self, result);
            self.emit(Opcode::Store, target.0, result, 0);
        } else {
            produce(self, target.0);
        }
    }

    /// A register that holds the value. A variable in it may be unset, which the instruction that reads it reports.
    fn operand(&mut self, expr: &Expr) -> Register {
        match expr {
            Expr::Var(var) if !self.addressed.contains(var.index()) => var.0,
            Expr::AddressOf(var) => var.0,
            Expr::Int(value) => *self.constants.entry(value.clone()).or_insert_with(|| {
                self.frame.push(Some(value.clone()));
                self.frame.len() as Register - 1
            }),
            _ => {
                let result = self.temporary();
                self.compute(result, expr);
                result
            }
        }
    }

    /// Only the last instruction on each path writes `result`, so `expr` may read it.
    fn compute(&mut self, result: Register, expr: &Expr) {
        let in_use = self.temporaries_in_use;
        let (opcode, b, c) = match expr {
            Expr::Int(Int::Small(value)) => (Opcode::Constant, *value as u32, (*value >> 32) as u32),
            Expr::Var(var) if self.addressed.contains(var.index()) => {
                (Opcode::LoadVariable, var.0, self.procedure.variable_width(*var).bits())
            }
            Expr::Int(_) | Expr::Var(_) | Expr::AddressOf(_) => (Opcode::Copy, self.operand(expr), 0),
            Expr::Load(address, width) => (Opcode::Load, self.operand(address), width.bits()),
            Expr::Cast(cast, to, operand) => (Opcode::Cast(*cast), self.operand(operand), to.bits()),
            Expr::Defined(applied) => {
                let index = self.code.definitions.insert_full(applied.definition.clone()).0;
                (Opcode::Defined, index as u32, self.arguments(&applied.operands))
            }
            Expr::Offset(parts) => (Opcode::Offset, self.operand(&parts[0]), self.operand(&parts[1])),
            Expr::Unary(op, operand) => (Opcode::Unary(*op), self.operand(operand), 0),
            Expr::Binary(op, operands) => binary(*op, self.operand(&operands[0]), self.operand(&operands[1])),
            Expr::Conditional(parts) => {
                let test = self.operand(&parts[0]);
                let branch = self.emit(Opcode::Branch, test, self.here() + 1, 0);
                self.compute(result, &parts[1]);
                let jump = self.emit(Opcode::Jump, 0, 0, 0);
                self.code.instructions[branch].c = self.here();
                self.compute(result, &parts[2]);
                self.code.instructions[jump].a = self.here();
                self.temporaries_in_use = in_use;
                return;
            }
        };
        self.emit(opcode, result, b, c);
        self.temporaries_in_use = in_use;
    }

    fn choice(&mut self, targets: &[NodeId], starts: &[Address]) -> Option<u32> {
        let mut alternatives = Vec::new();
        for target in targets {
            let probes = self.guards(*target).iter().map(|guards| self.probe(guards)).collect::<Option<_>>()?;
            alternatives.push(Alternative { target: starts[target.index()], probes });
        }
        self.code.choices.push(alternatives);
        Some(self.code.choices.len() as u32 - 1)
    }

    /// The assumptions on each path from `start` to the first statement that does something.
    fn guards(&self, start: NodeId) -> Vec<Vec<&'a Expr>> {
        let (mut paths, mut open) = (Vec::new(), vec![(start, Vec::new())]);
        let mut budget = PROBED_NODES;
        while let Some((id, mut guards)) = open.pop() {
            let stmt = &self.procedure.node(id).stmt;
            if budget == 0 || !matches!(stmt, Stmt::Skip | Stmt::Assume(_)) {
                paths.push(guards);
                continue;
            }
            budget -= 1;
            guards.extend(stmt.operands());
            open.extend(self.procedure.successors(id).into_iter().map(|(_, next)| (next, guards.clone())));
        }
        paths
    }

    fn probe(&mut self, guards: &[&Expr]) -> Option<Address> {
        let start = self.here();
        for guard in guards {
            self.temporaries_in_use = 0;
            self.consume(Opcode::Assume, guard, 0);
            self.guard_room.checked_sub((self.here() - start) as usize)?;
        }
        self.emit(Opcode::Passed, 0, 0, 0);
        *self.guard_room = self.guard_room.checked_sub((self.here() - start) as usize)?;
        Some(start)
    }

    fn temporary(&mut self) -> Register {
        if self.temporaries_in_use == self.temporaries.len() {
            self.temporaries.push(self.frame.len() as Register);
            self.frame.push(None);
        }
        self.temporaries_in_use += 1;
        self.temporaries[self.temporaries_in_use - 1]
    }

    fn here(&self) -> Address {
        self.code.instructions.len() as Address
    }

    fn emit(&mut self, opcode: Opcode, a: u32, b: u32, c: u32) -> usize {
        self.code.instructions.push(Instruction { opcode, cost: std::mem::take(&mut self.pending_cost), a, b, c });
        self.code.places.push(self.place);
        self.code.instructions.len() - 1
    }
}

fn binary(op: BinaryOp, left: Register, right: Register) -> (Opcode, Register, Register) {
    let opcode = match op {
        BinaryOp::Gt => return (Opcode::Lt, right, left),
        BinaryOp::Ge => return (Opcode::Le, right, left),
        BinaryOp::Add => Opcode::Add,
        BinaryOp::Sub => Opcode::Sub,
        BinaryOp::Mul => Opcode::Mul,
        BinaryOp::Div => Opcode::Div,
        BinaryOp::FAdd => Opcode::FAdd,
        BinaryOp::FSub => Opcode::FSub,
        BinaryOp::FMul => Opcode::FMul,
        BinaryOp::FDiv => Opcode::FDiv,
        BinaryOp::Eq => Opcode::Eq,
        BinaryOp::Lt => Opcode::Lt,
        BinaryOp::Le => Opcode::Le,
        _ => Opcode::Binary(op),
    };
    (opcode, left, right)
}
