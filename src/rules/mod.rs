//! The rule language: syntax, types, static checks, and a direct evaluator of premises and meanings.
//!
//! `parser` gives the `ast` of a file. `lower` and `typing` turn it into the `item`s and `formula`s that every other
//! module reads, with defs inlined. `inference` gives them their widths, and `direction` checks which facts each rule may
//! use. `load` follows imports.

mod argument;
mod ast;
mod direction;
mod eval;
mod formula;
mod inference;
mod instantiate;
mod item;
mod library;
mod load;
mod lower;
mod matching;
mod names;
mod notation;
mod operator;
mod parser;
mod scoping;
mod search;
mod subject;
mod term;
mod typing;
mod values;
mod width;

pub(crate) use crate::il::{Form, Limit};
pub(crate) use argument::{Arg, Bindings, FactInstance};
pub(crate) use eval::{Evaluator, Facts, GhostValue, Ghosts, Site};
pub(crate) use formula::{At, FactAtom, Formula, StmtPattern};
pub use item::RuleSet;
pub(crate) use item::{
    Action, Claim, Combiner, CombinerKind, Direction, Fact, FactId, FileId, Ghost, GhostDefinition, GhostId, Meaning,
    NodeChoice, Rule, RuleFile, RuleId,
};
pub(crate) use notation::{Notation, at_suffix};
pub(crate) use operator::UserOperator;
pub(crate) use scoping::substitute;
pub(crate) use subject::Subject;
pub(crate) use term::{GhostRead, Meta, MetaId, Term, Type, first_metas};
pub(crate) use width::{WidthRange, WidthTerm, WidthTest, class_of};
