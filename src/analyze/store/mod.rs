//! The facts of one procedure, in every state that a solve meets.
//!
//! A state is an array of rows. A fact over one variable, or a may fact over one or two finite parameters, has rows of
//! bits to itself. Any other instance is an entry in each of its *anchors*: the row of every variable that its key
//! reads, and the memory row if a store could change it. So a statement finds what it may kill without a search.

mod merge;
pub(super) mod row;
mod states;
mod table;
mod terms;
mod tuples;
mod values;

use std::ops::Range;

use fixedbitset::FixedBitSet;
use smallvec::SmallVec;

pub(super) use merge::{Approach, Widening};
use states::Current;
pub(super) use states::State;
use states::States;
pub(super) use table::Table;
pub(super) use terms::{Terms, Word, operator_word};
pub(super) use tuples::Side;

use super::compile::{Compiled, Storage};
use crate::il::{NodeId, Procedure, Program, Stmt};
use crate::rules::{Direction, FactId, FactInstance, Form, Type};

const MAX_ROUNDS: usize = 1000;

/// The arguments of one fact.
pub(super) type Tuple = SmallVec<[Word; 6]>;

/// A statement with its expressions interned.
#[derive(Clone, Debug)]
pub(super) struct Statement {
    pub node: NodeId,
    pub form: Form,
    pub target: u32,
    pub callee: u32,
    pub operands: SmallVec<[u32; 4]>,
}

impl Statement {
    pub fn new(terms: &mut Terms, node: NodeId, stmt: &Stmt) -> Statement {
        Statement {
            node,
            form: Form::of(stmt),
            target: stmt.target().map_or(0, |target| target.0),
            callee: if let Stmt::Call { callee, .. } = stmt { callee.0 } else { 0 },
            operands: stmt.operands().iter().map(|operand| terms.lower(operand) as u32).collect(),
        }
    }

    fn all(terms: &mut Terms, procedure: &Procedure) -> Vec<Statement> {
        procedure.node_ids().map(|node| Statement::new(terms, node, &procedure.node(node).stmt)).collect()
    }
}

/// Which row is which, and how many things of each type there are.
#[derive(Clone)]
pub(super) struct Layout {
    /// The procedure's own, then the spare ones, such as those that carry arguments and results across calls.
    pub variables: usize,
    pub own_variables: usize,
    pub parameters: usize,
    pub nodes: usize,
    pub procedures: usize,
    /// The expressions below this number occur in the procedure.
    pub occurring: usize,
    /// The number of rows that share the keys which read no variable.
    buckets: usize,
    /// For each fact, its rows of bits. The ranges ascend, and are empty for the other facts.
    bit_rows: Vec<Range<usize>>,
}

impl Layout {
    pub fn count(&self, ty: Type) -> usize {
        match ty {
            Type::Var => self.variables,
            Type::Node => self.nodes,
            Type::Proc => self.procedures,
            Type::Expr => self.occurring,
            Type::Int | Type::Op | Type::Cell | Type::Block => 0,
        }
    }

    fn bucket(&self, word: Word) -> usize {
        self.variables + word as usize % self.buckets
    }

    /// The row of the instances that read memory or a variable whose address is taken.
    pub fn memory_row(&self) -> usize {
        self.variables + self.buckets
    }

    /// The row of the instances that no keep rule could carry past the next statement.
    fn transient_row(&self) -> usize {
        self.memory_row() + 1
    }

    pub fn bit_rows(&self, fact: FactId) -> Range<usize> {
        self.bit_rows[fact.index()].clone()
    }

    fn rows(&self) -> usize {
        self.bit_rows.last().map_or(self.transient_row() + 1, |rows| rows.end)
    }

    /// The fact whose bits a row holds.
    fn owner(&self, row: usize) -> Option<FactId> {
        (row > self.transient_row()).then(|| FactId(self.bit_rows.partition_point(|rows| rows.end <= row) as u32))
    }
}

#[derive(Clone)]
pub(super) struct Store {
    pub terms: Terms,
    pub layout: Layout,
    /// The address-taken variables.
    pub taken: row::Bits,
    /// A may fact whose instances outgrew every bound. The facts are then incomplete, and must not be used.
    pub diverged: Option<FactId>,
    /// For each fact, the keys met so far. An entry's key is its fact above `key_bits` bits of a number here.
    keys: Vec<Table<Word>>,
    key_bits: u32,
    values: Table<Word>,
    states: States,
    current: Current,
}

impl Store {
    /// Also gives the procedure's statements, by node.
    pub fn new(
        rules: &Compiled,
        program: &Program,
        procedure: &Procedure,
        temporaries: usize,
    ) -> (Store, Vec<Statement>) {
        debug_assert!(temporaries == 0 || rules.has_spare_variables, "some meaning could tell a temporary is there");
        // Plans that may count on spare variables do not ask whether there is any variable.
        let variables = (procedure.variables.len() + temporaries).max(usize::from(rules.has_spare_variables));
        let mut address_taken: FixedBitSet = procedure.address_taken();
        address_taken.grow(variables);
        let taken = row::from_members(address_taken.ones().map(|var| var as Word));
        let mut terms = Terms::new(program.model, address_taken);
        let statements = Statement::all(&mut terms, procedure);
        let mut layout = Layout {
            variables,
            own_variables: procedure.variables.len(),
            parameters: procedure.arity,
            nodes: procedure.nodes.len(),
            procedures: program.procedures.len(),
            occurring: terms.expressions(),
            buckets: 1 + variables / 8,
            bit_rows: Vec::with_capacity(rules.facts.len()),
        };
        for fact in &rules.facts {
            let count = match (fact.storage, &fact.types[..]) {
                (Storage::Bits, [first, _]) => layout.count(*first),
                (Storage::Bits, _) => 1,
                (Storage::Tuples, _) => 0,
            };
            layout.bit_rows.push(layout.rows()..layout.rows() + count);
        }
        let store = Store {
            terms,
            taken,
            diverged: None,
            keys: vec![Table::default(); rules.facts.len()],
            key_bits: 31 - rules.facts.len().next_power_of_two().ilog2(),
            values: Table::starting_with(&[]),
            states: States::new(layout.rows()),
            current: Current::new(layout.rows()),
            layout,
        };
        (store, statements)
    }

    /// Makes `state` the current one.
    pub fn load(&mut self, state: State) {
        self.current.load(&self.states, state);
    }

    pub fn commit(&mut self) -> State {
        self.current.commit(&mut self.states)
    }

    /// Notes that something has been weakened `rounds` times. If that is too many, a may fact over integers or
    /// expressions is taken never to stop growing. All else settles by itself.
    pub fn count_rounds(&mut self, rules: &Compiled, direction: Direction, rounds: usize) {
        if rounds > MAX_ROUNDS + self.layout.nodes && self.diverged.is_none() {
            self.diverged = rules.active_facts(direction).find(|fact| fact.may_diverge()).map(|fact| fact.id);
        }
    }

    /// Changes whenever the current state does.
    pub fn version(&self) -> u64 {
        self.current.version
    }

    /// Shrinks to what `kept` needs, and renumbers it. Nothing else may be done with the store until `wake`.
    pub fn rest<'a>(&mut self, kept: impl Iterator<Item = &'a mut State>) {
        self.states.retain(kept);
        self.states.rest();
        self.terms.rest();
        self.values.rest();
        self.keys.iter_mut().for_each(Table::rest);
        self.current = Current::default();
    }

    pub fn wake(&mut self, procedure: &Procedure) -> Vec<Statement> {
        self.states.wake();
        self.terms.wake();
        self.values.wake();
        self.keys.iter_mut().for_each(Table::wake);
        self.current = Current::new(self.layout.rows());
        Statement::all(&mut self.terms, procedure)
    }

    pub fn instance(&self, rules: &Compiled, fact: FactId, tuple: &[Word]) -> FactInstance {
        let typed = rules.fact(fact).types.iter().zip(tuple);
        FactInstance { fact, arguments: typed.map(|(ty, word)| self.terms.argument(*ty, *word)).collect() }
    }

    /// `None` if it mentions a temporary.
    pub fn visible(&self, rules: &Compiled, fact: FactId, tuple: &[Word]) -> Option<FactInstance> {
        let hidden = rules.fact(fact).types.iter().zip(tuple).any(|(ty, word)| self.is_hidden(*ty, *word));
        (!hidden).then(|| self.instance(rules, fact, tuple))
    }

    /// Whether an argument holds a temporary, which nothing outside the solver may see.
    pub fn is_hidden(&self, ty: Type, word: Word) -> bool {
        let temporaries = self.layout.own_variables as Word..self.layout.variables as Word;
        match ty {
            Type::Var => temporaries.contains(&word),
            Type::Expr => temporaries.into_iter().any(|temporary| self.terms.mentions(word, temporary)),
            _ => false,
        }
    }
}
