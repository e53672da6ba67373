//! The semantics of programs and rules as SMT terms. With `obligation`, this is the trusted base.
//!
//! With [`Universe::Unlimited`], every real program, state and set of facts is a model of what is built here, so
//! "unsatisfiable" is a proof. Unknown things are well formed by construction and not by axiom: a cell whose raw
//! contents are ill formed counts as unset. The only axioms are about unknown expressions (`lemmas`, `occurrence`),
//! unknown widths (`widths`) and `gcd` (`integers`).

mod arithmetic;
mod defined;
mod fact;
mod formula;
mod fragment;
mod ghost;
pub(super) mod integers;
mod lemmas;
mod meta;
mod occurrence;
mod quantifier;
mod shapes;
mod state;
mod step;
mod syntax;
mod value;
mod widths;
pub(super) mod words;

use std::cell::RefCell;
use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

pub(super) use arithmetic::{Arithmetic, Encoding};
pub(super) use fact::{Membership, Side};
pub(super) use formula::{Scene, Sign};
pub(super) use ghost::{GhostReading, Ghosts};
pub(super) use meta::{Env, Sym};
pub(super) use state::State;
pub(super) use step::{Statement, Step};
pub(super) use syntax::{Shape, Syntax, Top};
pub(super) use value::{Value, operator_term};
pub(super) use widths::Instance;

use super::smt::{Query, Sort, Term};
use crate::il::{Operator, Width};
use crate::rules::{self, RuleSet, UserOperator};

/// What the unknowns range over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Universe {
    /// Everything, and more: for proofs.
    Unlimited,
    /// A few blocks and nodes, and expressions of a few shapes, so that a model can be read back: for counterexamples.
    /// A higher level has more of each.
    Small { level: u8 },
}

/// The operators, expression patterns and widths that occur in what is being proved.
#[derive(Default)]
pub(super) struct Vocabulary<'r> {
    pub operators: IndexSet<Operator>,
    pub patterns: Vec<(&'r [rules::Meta], &'r rules::Term)>,
    /// The widths that are named as constants.
    pub named_widths: IndexSet<Width>,
    /// The widths that something may have which a quantifier binds, as the width variable of a def is.
    pub quantified_widths: IndexSet<Width>,
    /// The most bits of any width that is named, or that a width variable ranges over.
    pub most_bits: u32,
    /// Whether one of those widths is not one of programs.
    pub has_odd_widths: bool,
    /// The bits of the narrowest claimed model that has one width.
    pub narrowest_model: u64,
    /// Whether an expression may be taken to have a built-in shape: see `Goal::assumes_built_in_operators`.
    pub has_only_built_in_shapes: bool,
}

/// Builds the terms of one query.
pub(super) struct Encoder<'r> {
    pub rules: &'r RuleSet,
    pub instance: Instance,
    /// That of the default width.
    pub arithmetic: Arithmetic,
    pub universe: Universe,
    vocabulary: &'r Vocabulary<'r>,
    symbols: u32,
    /// The uninterpreted functions of facts and ghost variables, in order of first use.
    functions: IndexSet<(&'static str, u32)>,
    /// The users' operators, in order of first use.
    defined: RefCell<IndexSet<Arc<UserOperator>>>,
    /// For each variable of a quantifier over integers, the test that it is a word.
    word_tests: FxHashMap<Term, Term>,
    unknown_expressions: lemmas::Unknowns,
    /// What holds in every real instance, or limits a small universe.
    axioms: Vec<Term>,
    pub memberships: Vec<Membership>,
    pub ghost_readings: Vec<GhostReading>,
    /// Pointers to the cells outside the procedure's variables that some term reads.
    pub touched: IndexSet<(Term, Term)>,
    /// What makes a counterexample simpler, most important first.
    pub preferences: Vec<Term>,
}

impl<'r> Encoder<'r> {
    pub fn new(
        rules: &'r RuleSet,
        vocabulary: &'r Vocabulary<'r>,
        encoding: Encoding,
        instance: &Instance,
        universe: Universe,
    ) -> Self {
        let bits = instance.model.width().filter(|_| encoding != Encoding::AnyModel);
        let is_principal = encoding == Encoding::AnyModel || instance.principal == Width::DEFAULT;
        let naming = if is_principal { arithmetic::Naming::Plain } else { arithmetic::Naming::Suffixed };
        Encoder {
            rules,
            instance: instance.clone(),
            arithmetic: Arithmetic { encoding, bits, naming },
            defined: RefCell::default(),
            word_tests: FxHashMap::default(),
            universe,
            vocabulary,
            symbols: 0,
            functions: IndexSet::new(),
            unknown_expressions: Default::default(),
            axioms: Vec::new(),
            memberships: Vec::new(),
            ghost_readings: Vec::new(),
            touched: IndexSet::new(),
            preferences: Vec::new(),
        }
    }

    /// The query that `assertions` hold, with the axioms for all that has been encoded. Every query about a rule is made
    /// here. `None` if the encoding could make it unsatisfiable although it has a real model.
    pub fn finish(&mut self, assertions: &[Term]) -> Option<Query> {
        if Term::all(assertions.iter().copied()) == Term::FALSE {
            return Some(Query::new(vec![Term::FALSE]));
        }
        self.add_expression_lemmas();
        let mut all: IndexSet<Term> =
            self.axioms.iter().map(|axiom| axiom.closure()).chain(assertions.iter().copied()).collect();
        all.shift_remove(&Term::TRUE);
        let mut finished = self.confined_to_words(Vec::from_iter(all));
        finished.extend(self.width_axioms(&finished));
        finished.extend(integers::gcd_lemmas(&finished));
        self.keeps_every_model_of(&finished).then(|| Query::new(finished))
    }

    /// A symbol that nothing else has. Users' names are cut down to what SMT-LIB reads as a plain symbol.
    fn symbol(&mut self, hint: &str) -> String {
        self.symbols += 1;
        format!("{}!{}", plain(hint), self.symbols)
    }

    pub fn constant(&mut self, hint: &str, sort: Sort) -> Term {
        Term::apply(&self.symbol(hint), &[], sort)
    }

    fn bound(&mut self, sort: Sort) -> Term {
        self.symbols += 1;
        Term::bound(self.symbols, sort)
    }

    /// The symbol of a fact's or ghost variable's function. Its number is local, so other items do not change it.
    fn function(&mut self, role: &'static str, id: u32, name: &str) -> String {
        format!("{role}.{}.{}", plain(name), self.functions.insert_full((role, id)).0)
    }

    /// Variables are blocks too: those for which `is_local` holds.
    pub fn block_sort(&self) -> Sort {
        match self.universe {
            Universe::Unlimited => Sort::Uninterpreted("Block"),
            Universe::Small { level } => Sort::BitVec(if level < 2 { 3 } else { 4 }),
        }
    }

    /// The sort of nodes, or of procedures.
    fn name_sort(&self, name: &'static str) -> Sort {
        if self.universe == Universe::Unlimited { Sort::Uninterpreted(name) } else { Sort::BitVec(2) }
    }

    /// Every value of a sort of a small universe.
    pub fn members(sort: Sort) -> Vec<Term> {
        let count = if let Sort::BitVec(width) = sort { 1_u32 << width } else { 0 };
        (0..count).map(|index| Term::numeral(index, sort)).collect()
    }
}

fn plain(name: &str) -> String {
    name.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect()
}
