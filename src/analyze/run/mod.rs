//! Runs compiled rules on the current state of a store.

mod demand;
mod machine;
mod transfer;

use std::cell::RefCell;

use fixedbitset::FixedBitSet;

use demand::Memo;
pub(super) use machine::{Machine, Slots};

use super::compile::Compiled;
use super::store::{State, Statement, Store};
use super::terms::{Tuple, Word};
use crate::il::{NodeId, Procedure, Program};
use crate::rules::{FactId, RuleId};

/// Buffers that outlive one statement, so that none is allocated twice.
#[derive(Default)]
pub(super) struct Scratch {
    /// A stack of the records that plans write.
    pub written: Vec<Word>,
    /// A stack of what lookups and domains have found.
    found: Vec<Word>,
    /// What the last statement's plans wrote.
    changes: Vec<Word>,
    /// New instances whose triggers have not run.
    fresh: Vec<(FactId, Tuple)>,
    memo: Memo,
    /// While it is there, what one-point rules conclude is added to it.
    pub trace: Option<Vec<(RuleId, FactId, Tuple)>>,
}

/// One procedure, ready for rules to run on.
pub(super) struct Session<'a> {
    pub rules: &'a Compiled,
    pub program: &'a Program,
    pub procedure: &'a Procedure,
    pub address_taken: FixedBitSet,
    pub statements: Vec<Statement>,
    pub store: RefCell<Store>,
    scratch: RefCell<Scratch>,
}

impl<'a> Session<'a> {
    pub fn new(rules: &'a Compiled, program: &'a Program, procedure: &'a Procedure, temporaries: usize) -> Session<'a> {
        Session::with_store(rules, program, procedure, Store::new(rules, program, procedure, temporaries))
    }

    /// Reopens a store that has been compacted.
    pub fn resume(
        rules: &'a Compiled,
        program: &'a Program,
        procedure: &'a Procedure,
        mut store: Store,
    ) -> Session<'a> {
        let statements = store.reopen(procedure);
        Session::with_store(rules, program, procedure, (store, statements))
    }

    fn with_store(
        rules: &'a Compiled,
        program: &'a Program,
        procedure: &'a Procedure,
        (store, statements): (Store, Vec<Statement>),
    ) -> Session<'a> {
        let address_taken = store.terms.address_taken.clone();
        Session {
            rules,
            program,
            procedure,
            address_taken,
            statements,
            store: store.into(),
            scratch: RefCell::default(),
        }
    }

    /// Does `work` with `state` as the current one, at `entry` until it says otherwise.
    pub fn run<T>(&self, state: State, work: impl FnOnce(&mut Machine<'_>) -> T) -> T {
        let (mut store, mut scratch) = (self.store.borrow_mut(), self.scratch.borrow_mut());
        store.load(state);
        work(&mut Machine::new(self.rules, &mut store, &mut scratch, self.statements[NodeId::ENTRY.index()].clone()))
    }

    /// `None` stands for an edge that is never taken.
    pub fn merge(&self, left: Option<State>, right: Option<State>) -> Option<State> {
        match (left, right) {
            (Some(left), Some(right)) if left != right => Some(self.store.borrow_mut().merge(self.rules, left, right)),
            _ => left.or(right),
        }
    }
}
