//! A recorded run: the state before each statement, and the ghost variables there.

use std::cell::RefCell;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::case::{Case, End, Remaining, with_width};
use crate::il::{Edge, Procedure, Stmt};
use crate::interp::{BlockKind, Halt, Limit, Machine, Pointer, Scope, Script, Step, Value};
use crate::rules::{Arg, Direction, Evaluator, GhostId, GhostValue, Ghosts, RuleSet, Site};

/// Each visit keeps a copy of memory, so the record of a long run stops early.
const MAX_VISITS: usize = 3000;
const MAX_COPIED_CELLS: usize = 1 << 20;

type Keys = smallvec::SmallVec<[Arg; 1]>;

/// One execution of a statement. To its activation, a call is one visit.
struct Visit<'c> {
    machine: Machine<'c>,
    remaining: Remaining,
    printed: usize,
    /// The visits before and after it in the same activation.
    previous: Option<usize>,
    next: Option<(Edge, usize)>,
    /// Whether its activation goes on to return.
    returns: bool,
}

pub(super) struct Trace<'c> {
    pub rules: &'c RuleSet,
    pub case: &'c Case,
    pub end: End,
    address_taken: Vec<FixedBitSet>,
    visits: Vec<Visit<'c>>,
    ghosts: RefCell<FxHashMap<(usize, GhostId, Keys), GhostValue>>,
}

impl<'c> Trace<'c> {
    pub fn record(rules: &'c RuleSet, case: &'c Case) -> Trace<'c> {
        let (mut machine, mut script) = (case.input.start(&case.program, case.limits), case.input.script());
        let mut visits: Vec<Visit<'c>> = Vec::with_capacity(32);
        let (mut calls, mut arrival, mut copied) = (Vec::new(), None, 0);
        let end = loop {
            let index = visits.len();
            copied += machine.memory.live_cells() + machine.memory.blocks().len();
            if index == MAX_VISITS || copied > MAX_COPIED_CELLS {
                break End::Halted(Halt::Limit(Limit::Steps));
            }
            let previous = arrival.map(|(_, previous): (Edge, usize)| previous);
            if let Some((edge, previous)) = arrival {
                visits[previous].next = Some((edge, index));
            }
            let (remaining, printed) = (Remaining::of(&script), script.output.len());
            visits.push(Visit { machine: machine.clone(), remaining, printed, previous, next: None, returns: false });
            let step = machine.step(&mut script);
            let mut returning = matches!(step, Ok(Step::Returned | Step::Finished(_))).then_some(index);
            while let Some(visit) = returning {
                visits[visit].returns = true;
                returning = visits[visit].previous;
            }
            arrival = match step {
                Ok(Step::Moved(edge)) => Some((edge, index)),
                Ok(Step::Called) => {
                    calls.push(index);
                    None
                }
                Ok(Step::Returned) => calls.pop().map(|call| (Edge::Next, call)),
                Ok(Step::Finished(result)) => break End::Returned(result),
                Err(halt) => break End::Halted(halt),
            };
        };
        let address_taken = case.program.procedures.iter().map(Procedure::address_taken).collect();
        Trace { rules, case, end, address_taken, visits, ghosts: RefCell::default() }
    }

    /// In the order in which they begin.
    pub fn moments(&self) -> impl DoubleEndedIterator<Item = Moment<'_>> + ExactSizeIterator + Clone {
        (0..self.visits.len()).map(|index| Moment { trace: self, index })
    }
}

/// The point of a run just before a statement.
#[derive(Clone, Copy)]
pub(super) struct Moment<'t> {
    pub trace: &'t Trace<'t>,
    pub index: usize,
}

impl<'t> Moment<'t> {
    fn visit(self) -> &'t Visit<'t> {
        &self.trace.visits[self.index]
    }

    pub fn machine(self) -> &'t Machine<'t> {
        &self.visit().machine
    }

    pub fn scope(self) -> Scope<'t> {
        self.machine().scope()
    }

    /// The input that is left.
    pub fn script(self) -> Script {
        self.trace.case.input.script_of(self.visit().remaining)
    }

    /// How many integers the run has printed.
    pub fn printed(self) -> usize {
        self.visit().printed
    }

    pub fn site(self) -> Site<'t> {
        let (program, frame) = (&self.trace.case.program, self.machine().frame());
        let procedure = program.procedure(frame.procedure);
        let address_taken = &self.trace.address_taken[frame.procedure.index()];
        Site { program, procedure, address_taken, node: frame.node, stmt: &procedure.node(frame.node).stmt }
    }

    pub fn stmt(self) -> &'t Stmt {
        self.site().stmt
    }

    pub fn previous(self) -> Option<Moment<'t>> {
        self.visit().previous.map(|index| Moment { index, ..self })
    }

    /// The edge that the statement takes, and the point after it.
    pub fn next(self) -> Option<(Edge, Moment<'t>)> {
        self.visit().next.map(|(edge, index)| (edge, Moment { index, ..self }))
    }

    /// Whether the activation goes on to return, so that its future variables have values.
    pub fn returns(self) -> bool {
        self.visit().returns
    }

    /// Reads meanings in this state.
    pub fn evaluator(&self) -> Evaluator<'_> {
        Evaluator { state: Some(self.scope()), ghosts: Some(self), ..Evaluator::new(self.trace.rules, self.site()) }
    }

    /// Applies the definition of a ghost variable to this moment's statement.
    fn ghost_across(self, ghost: GhostId, keys: &[Arg]) -> GhostValue {
        let after = self.next().map(|(_, after)| after);
        let far_memory = &after.unwrap_or(self).machine().memory;
        let evaluator = Evaluator { after: Some(far_memory), ..self.evaluator() };
        match (self.trace.rules.ghost(ghost).direction, &after) {
            (Direction::Forward, _) => evaluator.ghost_across(ghost, keys, far_memory),
            (Direction::Backward, after) => {
                let defaults = Defaults(self.trace.rules);
                let ghosts: &dyn Ghosts = if let Some(after) = after { after } else { &defaults };
                Evaluator { ghosts: Some(ghosts), ..evaluator }.ghost_across(ghost, keys, &self.machine().memory)
            }
        }
    }

    /// A cell, as a user would name it here.
    pub fn show_cell(self, cell: &Pointer) -> String {
        let (scope, procedure) = (self.scope(), self.site().procedure);
        let own = procedure.variable_ids().find(|var| scope.address_of(*var).block == cell.block);
        let blocks = scope.memory.blocks();
        let block = match own {
            Some(var) => procedure.variable_name(var).to_owned(),
            None if blocks.get(cell.block.index()).is_some_and(|block| block.kind == BlockKind::Variable) => {
                format!("outer{}", cell.block.0)
            }
            None => {
                let earlier = blocks.iter().take(cell.block.index()).filter(|block| block.kind == BlockKind::Heap);
                return format!("heap{}[{}]", earlier.count() + 1, cell.offset);
            }
        };
        if cell.offset.is_zero() { block } else { format!("{block}[{}]", cell.offset) }
    }

    pub fn show_value(self, value: Option<&Value>) -> String {
        match value {
            None => "unset".to_owned(),
            Some(Value::Int(value)) => value.to_string(),
            Some(Value::Pointer(cell)) => format!("&{}", self.show_cell(cell)),
        }
    }

    /// What `cell` holds. A cell of the heap has no declared width, so its value shows one.
    pub fn show_contents(self, cell: &Pointer, value: Option<&Value>) -> String {
        match value {
            Some(Value::Int(value)) if self.scope().memory.fixed_width(cell.block).is_none() => with_width(value),
            _ => self.show_value(value),
        }
    }

    /// The activation's variables and the heap, as in `x = 0, p = &x`.
    pub fn show_state(self) -> String {
        const MAX_SHOWN: usize = 12;
        let scope = self.scope();
        let visible = |cell: &Pointer| {
            cell.block >= scope.base || scope.memory.blocks()[cell.block.index()].kind == BlockKind::Heap
        };
        let set = scope.memory.cells().filter(|(cell, value)| value.is_some() && visible(cell));
        let mut cells: Vec<String> = set
            .take(MAX_SHOWN + 1)
            .map(|(cell, value)| format!("{} = {}", self.show_cell(&cell), self.show_contents(&cell, value.as_ref())))
            .collect();
        if let Some(beyond) = cells.get_mut(MAX_SHOWN) {
            *beyond = "...".to_owned();
        }
        if cells.is_empty() { "nothing is set".to_owned() } else { cells.join(", ") }
    }
}

impl Ghosts for Moment<'_> {
    fn value(&self, ghost: GhostId, keys: &[Arg]) -> GhostValue {
        let key = (self.index, ghost, Keys::from(keys));
        if let Some(known) = self.trace.ghosts.borrow().get(&key) {
            return *known;
        }
        let definition = self.trace.rules.ghost(ghost);
        let crossed = if definition.direction == Direction::Forward { self.previous() } else { Some(*self) };
        let value = crossed.map_or(definition.default_value(), |moment| moment.ghost_across(ghost, keys));
        self.trace.ghosts.borrow_mut().insert(key, value);
        value
    }
}

/// The future variables after a `return`.
struct Defaults<'r>(&'r RuleSet);

impl Ghosts for Defaults<'_> {
    fn value(&self, ghost: GhostId, _: &[Arg]) -> GhostValue {
        self.0.ghost(ghost).default_value()
    }
}
