//! A program that is run while it is written, so that each new statement can suit the state that it will meet.

use std::sync::{Arc, LazyLock};

use fixedbitset::FixedBitSet;

use super::Sampler;
use super::sampler::WidthPolicy;
use crate::fuzz::case::{GENERATED_LIMITS, Input, label_targets};
use crate::il::{Expr, Int, Jump, Node, NodeId, ProcId, Procedure, Program, Stmt, VarId, Variable, Width};
use crate::interp::{BlockId, Environment, Frame, Machine, Memory, Scope, Value};
use crate::rules::{Evaluator, RuleSet, Site};
use crate::source::{SourceFile, Span};

static SOURCE: LazyLock<Arc<SourceFile>> = LazyLock::new(|| SourceFile::new("generated.il", ""));

/// An environment that makes up input as it is asked for, and gives the same again when it is rewound.
pub(super) struct Feed {
    pub input: Input,
    /// How many reads and choices have been taken.
    pub position: (usize, usize),
    sampler: Sampler,
}

impl Environment for Feed {
    fn read(&mut self, width: Width) -> Option<Int> {
        if self.position.0 == self.input.reads.len() {
            self.input.reads.push(self.sampler.int(width));
        }
        self.position.0 += 1;
        self.input.reads.get(self.position.0 - 1).cloned()
    }

    fn print(&mut self, _: &Int) {}

    fn choose(&mut self, count: usize) -> usize {
        if self.position.1 == self.input.choices.len() {
            self.input.choices.push(self.sampler.rng.usize(..count));
        }
        self.position.1 += 1;
        self.input.choices[self.position.1 - 1] % count
    }
}

/// The state at the end of what has been written.
#[derive(Clone)]
pub(super) struct Checkpoint {
    memory: Memory,
    position: (usize, usize),
}

/// The procedure that is being written, in one of its activations.
pub(super) struct Activation {
    pub procedure: ProcId,
    base: BlockId,
    /// The variables whose address the procedure may take.
    pub addressable: FixedBitSet,
}

pub(super) struct Sketch<'r> {
    rules: &'r RuleSet,
    pub program: Program,
    pub feed: Feed,
    pub activation: Activation,
    memory: Memory,
}

impl<'r> Sketch<'r> {
    /// A sketch with no procedure, until one is opened.
    pub fn new(rules: &'r RuleSet, sampler: Sampler) -> Sketch<'r> {
        let has_every_width = sampler.palette.policy == WidthPolicy::Every;
        Sketch {
            rules,
            program: Program { has_every_width, ..Program::new(sampler.model, Vec::new(), SOURCE.clone()) },
            feed: Feed { input: Input::default(), position: (0, 0), sampler },
            activation: Activation { procedure: ProcId(0), base: BlockId(0), addressable: FixedBitSet::new() },
            memory: Memory::default(),
        }
    }

    /// Starts a procedure, as if it were called now. Returns the activation to go back to.
    pub fn open(&mut self, variables: Vec<Variable>, arguments: Vec<Value>, addressable: FixedBitSet) -> Activation {
        let procedure = ProcId(self.program.procedures.len() as u32);
        let name = if procedure.0 == 0 { "main".to_owned() } else { format!("f{}", procedure.0) };
        let mut nodes = Vec::with_capacity(24);
        nodes.push(Node::new(Stmt::Entry, Span::default()));
        let base = self.memory.allocate_variables(variables.iter().map(|variable| variable.width));
        self.program.procedures.push(Procedure::new(name, arguments.len(), variables, nodes));
        let caller = std::mem::replace(&mut self.activation, Activation { procedure, base, addressable });
        for (var, argument) in (0..).map(VarId).zip(arguments) {
            self.pretend(var, argument);
        }
        caller
    }

    /// Ends the procedure's text.
    pub fn close(&mut self) {
        self.write(Stmt::Return(None), Jump::Next);
        label_targets(self.procedure_mut());
    }

    pub fn procedure(&self) -> &Procedure {
        self.program.procedure(self.activation.procedure)
    }

    pub fn procedure_mut(&mut self) -> &mut Procedure {
        &mut self.program.procedures[self.activation.procedure.index()]
    }

    /// The node that is written next.
    pub fn here(&self) -> NodeId {
        NodeId(self.procedure().nodes.len() as u32)
    }

    pub fn scope(&self) -> Scope<'_> {
        Scope { model: self.program.model, memory: &self.memory, base: self.activation.base }
    }

    pub fn evaluator(&self) -> Evaluator<'_> {
        let address_taken = &self.activation.addressable;
        let site = Site {
            program: &self.program,
            procedure: self.procedure(),
            address_taken,
            node: self.here(),
            stmt: &Stmt::Skip,
        };
        Evaluator { state: Some(self.scope()), ..Evaluator::new(self.rules, site) }
    }

    /// The width that a store through `pointer` must have here. `None` if any will do.
    pub fn width_to_store(&self, pointer: &Expr) -> Option<Width> {
        self.memory.fixed_width(self.scope().eval(pointer).ok()?.into_pointer().ok()?.block)
    }

    pub fn is_well_typed(&self, stmt: &Stmt) -> bool {
        !self.program.is_mixed() || self.program.is_well_typed(self.procedure(), stmt)
    }

    pub fn take_address(&mut self, var: VarId) {
        self.activation.addressable.insert(var.index());
    }

    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint { memory: self.memory.clone(), position: self.feed.position }
    }

    pub fn restore(&mut self, checkpoint: Checkpoint) {
        (self.memory, self.feed.position) = (checkpoint.memory, checkpoint.position);
    }

    /// Sets a variable without writing a statement.
    pub fn pretend(&mut self, var: VarId, value: Value) {
        let address = self.scope().address_of(var);
        if let Ok(cell) = self.memory.cell_mut(&address) {
            *cell = Some(value);
        }
    }

    /// Adds a node without running it.
    pub fn write(&mut self, stmt: Stmt, jump: Jump) -> NodeId {
        let id = self.here();
        let mut node = Node::new(stmt, Span::default());
        node.jump = jump;
        self.procedure_mut().nodes.push(node);
        id
    }

    pub fn set_jump(&mut self, node: NodeId, jump: Jump) {
        self.procedure_mut().nodes[node.index()].jump = jump;
    }

    /// Adds a statement and runs it, unless it is ill typed or would halt.
    pub fn perform(&mut self, stmt: Stmt) -> bool {
        if !self.is_well_typed(&stmt) {
            return false;
        }
        // Only a call can change memory and then halt.
        let checkpoint = matches!(stmt, Stmt::Call { .. }).then(|| self.checkpoint());
        let node = self.write(stmt, Jump::Next);
        let frame = Frame { procedure: self.activation.procedure, node, base: self.activation.base };
        let mut machine = Machine::resume(&self.program, std::mem::take(&mut self.memory), frame, GENERATED_LIMITS);
        let stepped = machine.step_over(&mut self.feed).is_ok();
        self.memory = machine.memory;
        if !stepped {
            self.procedure_mut().nodes.pop();
            checkpoint.into_iter().for_each(|checkpoint| self.restore(checkpoint));
        }
        stepped
    }

    /// Removes a constant assignment, at `first` or later, that the last statement makes useless.
    pub fn drop_overwritten(&mut self, first: NodeId) {
        let nodes = &mut self.procedure_mut().nodes;
        let constants = nodes[first.index()..].iter().rev().map_while(|node| match node.stmt {
            Stmt::Assign(target, Expr::Int(_)) => Some(target),
            _ => None,
        });
        let last = constants.clone().next();
        if let Some(distance) = constants.skip(1).position(|target| Some(target) == last) {
            nodes.remove(nodes.len() - 2 - distance);
        }
    }

    /// The statement that gives `value` to what `place` reads, if that is a variable or a cell.
    pub fn assignment(place: Expr, value: Expr) -> Option<Stmt> {
        match place {
            Expr::Var(var) => Some(Stmt::Assign(var, value)),
            Expr::Load(address, _) => Some(Stmt::Store([Expr::clone(&address), value])),
            _ => None,
        }
    }
}
