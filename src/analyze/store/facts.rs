//! The store itself: creating it, switching between its states, and reading instances back.

use fixedbitset::FixedBitSet;

use super::layout::Layout;
use super::row;
use super::statement::Statement;
use super::states::{Current, State, States};
use super::table::Table;
use crate::analyze::compile::{Compiled, Storage};
use crate::analyze::terms::{Terms, Word};
use crate::il::{Procedure, Program};
use crate::rules::{Direction, FactId, FactInstance, Type};

const MAX_ROUNDS: usize = 1000;

#[derive(Clone)]
pub(in crate::analyze) struct Store {
    pub terms: Terms,
    pub layout: Layout,
    /// The address-taken variables.
    pub taken: row::Bits,
    /// A may-fact whose instances outgrew every bound. The facts are then incomplete, and must not be used.
    pub diverged: Option<FactId>,
    /// For each fact, the keys met so far. An entry's key is its fact above `key_bits` bits of a number here.
    pub(super) keys: Vec<Table<Word>>,
    pub(super) key_bits: u32,
    pub(super) values: Table<Word>,
    pub(super) states: States,
    pub(super) current: Current,
}

impl Store {
    /// Also gives the procedure's statements, by node. The temporaries have each of the model's widths in turn.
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
        let spare_widths = program.model.widths().iter().copied().cycle();
        let widths = procedure.variables.iter().map(|variable| variable.width).chain(spare_widths);
        let mut terms = Terms::new(program.model, address_taken, widths);
        let takes_integers = |var: &Word| procedure.variables[*var as usize].takes_only_integers();
        let statements = Statement::all(&mut terms, procedure);
        let mut layout = Layout {
            variables,
            own_variables: procedure.variables.len(),
            parameters: procedure.arity,
            integer_parameters: (0..procedure.arity as Word).filter(takes_integers).collect(),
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

    /// Notes that something has been weakened `rounds` times. If that is too many, a may-fact over integers or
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

    /// Shrinks to what `kept` needs, and renumbers it. Nothing else may be done with the store until `reopen`.
    pub fn compact<'a>(&mut self, kept: impl Iterator<Item = &'a mut State>) {
        self.states.retain(kept);
        self.states.compact();
        self.terms.compact();
        self.values.compact();
        self.keys.iter_mut().for_each(Table::compact);
        self.current = Current::default();
    }

    pub fn reopen(&mut self, procedure: &Procedure) -> Vec<Statement> {
        self.states.reopen();
        self.terms.reopen();
        self.values.reopen();
        self.keys.iter_mut().for_each(Table::reopen);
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
