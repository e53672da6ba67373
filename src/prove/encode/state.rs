//! Memory states: an unknown well-formed one, and what statements make of it.
//!
//! A state is well formed when every pointer in it names a block that exists or has existed, and, if that block is a
//! variable of the procedure, one whose address is taken. Each variable holds only values of its own width.

use std::rc::Rc;

use super::arithmetic::is_zero;
use super::{Encoder, Value};
use crate::prove::smt::{Sort, Term};

#[derive(Clone)]
pub(in crate::prove) struct State(Rc<Layer>);

enum Layer {
    /// Any well-formed state. At `entry`, just the parameters are set, and nothing points to a variable yet.
    Unknown {
        name: &'static str,
        at_entry: bool,
    },
    Write {
        below: State,
        cell: Value,
        value: Value,
    },
    Allocate {
        below: State,
        block: Term,
    },
    Free {
        below: State,
        block: Term,
    },
    /// After a callee has run. It may have set any cell but the variables whose address is not taken, made blocks,
    /// and freed heap blocks. It cannot unset a cell. Two states that call alike get the same changes.
    Call {
        below: State,
    },
    /// After `return`: the procedure's variables are dead.
    Return {
        below: State,
    },
}

impl State {
    pub fn unknown(name: &'static str, at_entry: bool) -> State {
        State(Rc::new(Layer::Unknown { name, at_entry }))
    }

    pub fn with_write(&self, cell: Value, value: Value) -> State {
        State(Rc::new(Layer::Write { below: self.clone(), cell, value }))
    }

    pub(super) fn with_allocation(&self, block: Term) -> State {
        State(Rc::new(Layer::Allocate { below: self.clone(), block }))
    }

    pub(super) fn with_free(&self, block: Term) -> State {
        State(Rc::new(Layer::Free { below: self.clone(), block }))
    }

    pub fn after_call(&self) -> State {
        State(Rc::new(Layer::Call { below: self.clone() }))
    }

    pub(super) fn after_return(&self) -> State {
        State(Rc::new(Layer::Return { below: self.clone() }))
    }

    pub(super) fn is(&self, other: &State) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }

    /// Whether a block that is not local exists or has existed.
    pub fn has(&self, block: Term) -> Term {
        match &*self.0 {
            Layer::Unknown { name, .. } => property(&format!("{name}.exists"), block),
            Layer::Allocate { below, block: fresh } => block.equals(*fresh) | below.has(block),
            Layer::Call { below } => below.has(block) | property("callee.makes", block),
            Layer::Write { below, .. } | Layer::Free { below, .. } | Layer::Return { below } => below.has(block),
        }
    }

    /// Whether a block that is not local is live.
    pub fn is_live(&self, block: Term) -> Term {
        match &*self.0 {
            Layer::Unknown { name, .. } => self.has(block) & property(&format!("{name}.live"), block),
            Layer::Allocate { below, block: fresh } => block.equals(*fresh) | below.is_live(block),
            Layer::Free { below, block: freed } => !block.equals(*freed) & below.is_live(block),
            Layer::Call { below } => {
                let (heap, kept) = (property("heap", block), !property("callee.frees", block));
                below.has(block).select(below.is_live(block) & (!heap | kept), self.has(block) & heap & kept)
            }
            Layer::Write { below, .. } | Layer::Return { below } => below.is_live(block),
        }
    }

    fn has_returned(&self) -> bool {
        match &*self.0 {
            Layer::Return { .. } => true,
            Layer::Write { below, .. } => below.has_returned(),
            _ => false,
        }
    }
}

fn property(name: &str, block: Term) -> Term {
    Term::apply(name, &[block], Sort::Bool)
}

impl Encoder<'_> {
    /// Whether a block is a variable of the procedure.
    pub fn is_local(&self, block: Term) -> Term {
        property("local", block)
    }

    pub fn is_taken(&self, variable: Term) -> Term {
        property("addressTaken", variable)
    }

    pub fn is_parameter(&self, variable: Term) -> Term {
        property("parameter", variable)
    }

    /// Whether a variable is a parameter that takes only integers.
    pub fn is_integer_parameter(&self, variable: Term) -> Term {
        let is_narrow = !self.variable_width(variable).equals(self.default_width());
        self.is_parameter(variable) & (self.is_typed(variable) | is_narrow)
    }

    /// Whether a parameter was declared with a width.
    pub fn is_typed(&self, variable: Term) -> Term {
        property("typed", variable)
    }

    /// Whether `new` makes a block that is not local. The others are variables of other activations.
    pub fn is_heap(&self, block: Term) -> Term {
        property("heap", block)
    }

    /// The number of cells that a block which is not local has for its whole life.
    pub fn size(&self, block: Term) -> Term {
        let raw = self.unknown_number("size", &[block], self.default_width());
        (self.is_heap(block) & self.arithmetic.less(self.arithmetic.small(0), raw))
            .select(raw, self.arithmetic.small(1))
    }

    /// Whether a well-formed `state` may hold this value.
    pub fn may_hold(&self, state: &State, value: Value) -> Term {
        value.is_pointer.implies(value.is_local.select(self.is_taken(value.block), state.has(value.block)))
    }

    /// Any value of this width that `state` may hold, or none, as a function of `inputs`.
    pub fn unknown_value(&self, name: &str, inputs: &[Term], width: Term, state: &State) -> Value {
        let field = |field: &str, sort: Sort| Term::apply(&format!("{name}.{field}"), inputs, sort);
        let number = self.unknown_number(&format!("{name}.number"), inputs, width);
        let raw = Value { width, ..self.pointer(field("block", self.block_sort()), number) };
        let (is_int, is_wide_enough) = (field("isInt", Sort::Bool), width.equals(self.default_width()));
        Value {
            is_int,
            is_pointer: !is_int & field("isPointer", Sort::Bool) & is_wide_enough & self.may_hold(state, raw),
            ..raw
        }
    }

    /// The same for something whose real width is `real`. The result is undefined unless that is `wanted`.
    pub(super) fn unknown_value_at(
        &self,
        name: &str,
        inputs: &[Term],
        [real, wanted]: [Term; 2],
        state: &State,
    ) -> Value {
        self.unknown_value(name, inputs, wanted, state).only_if(real.equals(wanted))
    }

    /// The width of what a cell holds in the unknown state `name`. Only a cell of the heap can hold any.
    pub fn cell_width(&self, name: &str, cell: Value) -> Term {
        let in_heap = self.unknown_width(name, &[cell.block, cell.number]);
        (cell.is_local | !self.is_heap(cell.block)).select(self.variable_width(cell.block), in_heap)
    }

    /// Whether the cell can be given a value of this width.
    pub(super) fn takes_width(&self, cell: Value, width: Term) -> Term {
        !cell.is_local & self.is_heap(cell.block) | self.variable_width(cell.block).equals(width)
    }

    /// A pointer to anywhere.
    pub fn any_cell(&mut self, hint: &str) -> Value {
        let (block, offset) = (self.constant(hint, self.block_sort()), self.symbol(hint));
        self.pointer(block, self.unknown_number(&offset, &[], self.default_width()))
    }

    /// Whether `cell` points to a cell that is live and in bounds.
    pub fn is_accessible(&self, state: &State, cell: Value) -> Term {
        let (arithmetic, cell) = (&self.arithmetic, self.as_pointer(cell));
        let variable = Term::bool(!state.has_returned()) & is_zero(cell.number);
        let in_bounds =
            !arithmetic.less(cell.number, arithmetic.small(0)) & arithmetic.less(cell.number, self.size(cell.block));
        cell.is_pointer & cell.is_local.select(variable, state.is_live(cell.block) & in_bounds)
    }

    /// What `cell` holds, whatever its width.
    pub fn load(&mut self, state: &State, cell: Value) -> Value {
        self.read(state, cell, None)
    }

    /// `*cell`, which is undefined unless the cell holds a value of this width.
    pub fn load_at(&mut self, state: &State, cell: Value, width: Term) -> Value {
        self.read(state, cell, Some(width))
    }

    fn read(&mut self, state: &State, cell: Value, width: Option<Term>) -> Value {
        let cell = self.as_pointer(cell);
        if cell.is_pointer == Term::FALSE {
            return self.zero(width.unwrap_or(self.default_width())).only_if(Term::FALSE);
        }
        if cell.is_local != Term::TRUE && cell.block.is_ground() && cell.number.is_ground() {
            self.touched.insert((cell.block, cell.number));
        }
        self.contents(state, Value { is_pointer: Term::TRUE, ..cell }, width).only_if(self.is_accessible(state, cell))
    }

    pub fn variable(&mut self, state: &State, variable: Term) -> Value {
        self.load(state, self.address_of(variable))
    }

    /// Means something only where `cell` is accessible. Given a `width`, it is undefined for contents of any other.
    fn contents(&self, state: &State, cell: Value, width: Option<Term>) -> Value {
        match &*state.0 {
            Layer::Unknown { name, at_entry: false } => self.unknown_contents(name, state, cell, width),
            Layer::Unknown { name, at_entry: true } => {
                let raw = self.unknown_contents(name, state, cell, width);
                let value = Value { is_pointer: raw.is_pointer & !raw.is_local, ..raw };
                let is_pointer = value.is_pointer & !self.is_typed(cell.block);
                let has_width = width.map_or(Term::TRUE, |width| self.variable_width(cell.block).equals(width));
                let argument = Value { is_int: !is_pointer, is_pointer, ..value }
                    .only_if(self.is_parameter(cell.block) & has_width);
                Value::select(cell.is_local, argument, value)
            }
            Layer::Write { below, cell: written, value } => {
                let value = width.map_or(*value, |width| self.at_width(*value, width));
                Value::select(cell.equals(*written), value, self.contents(below, cell, width))
            }
            Layer::Allocate { below, block } => {
                self.contents(below, cell, width).only_if(cell.is_local | !cell.block.equals(*block))
            }
            Layer::Call { below } => {
                // A value of another width than the one that is read replaces the old one too.
                let is_set = self.is_shared(cell) & self.unknown_contents("callee", state, cell, None).is_defined();
                let kept = self.contents(below, cell, width).only_if(cell.is_local | below.has(cell.block));
                Value::select(is_set, self.unknown_contents("callee", state, cell, width), kept)
            }
            Layer::Free { below, .. } | Layer::Return { below } => self.contents(below, cell, width),
        }
    }

    /// Whether a callee could reach the cell.
    pub fn is_shared(&self, cell: Value) -> Term {
        !cell.is_local | self.is_taken(cell.block)
    }

    fn unknown_contents(&self, name: &str, state: &State, cell: Value, width: Option<Term>) -> Value {
        let unknown = |kind: &str, inputs: &[Term], real: Term| {
            self.unknown_value_at(&format!("{name}.{kind}"), inputs, [real, width.unwrap_or(real)], state)
        };
        let elsewhere =
            unknown("cell", &[cell.block, cell.number], self.cell_width(name, Value { is_local: Term::FALSE, ..cell }));
        Value::select(cell.is_local, unknown("var", &[cell.block], self.variable_width(cell.block)), elsewhere)
    }
}
