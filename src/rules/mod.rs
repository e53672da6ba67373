//! The rule language: syntax, types, static checks, and a direct evaluator of premises and meanings.
//!
//! `parser` gives the `ast` of a file. `lower` and `typing` turn it into the `item`s and `formula`s that every other
//! module reads, with defs inlined, and `direction` checks which facts each rule may use. `load` follows imports.

mod argument;
mod ast;
mod direction;
mod eval;
mod formula;
mod item;
mod library;
mod load;
mod lower;
mod matching;
mod parser;
mod scoping;
mod search;
mod typing;

pub(crate) use crate::il::Form;
pub(crate) use argument::{Arg, Bindings, FactInstance};
pub(crate) use eval::{Evaluator, Facts, GhostValue, Ghosts, Site};
pub(crate) use formula::{At, FactAtom, Formula, GhostRead, Limit, Meta, MetaId, StmtPattern, Term, Type};
pub use item::RuleSet;
pub(crate) use item::{
    Action, Claim, Combiner, CombinerKind, Direction, Fact, FactId, FileId, Ghost, GhostDefinition, GhostId, Meaning,
    NodeChoice, Rule, RuleFile, RuleId,
};
pub(crate) use scoping::substitute;
