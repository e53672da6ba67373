//! SMT terms, their SMT-LIB text, and the call to Z3. Nothing here knows of programs or rules.

pub(super) mod int;
mod model;
mod script;
mod solver;
mod term;
mod worker;
mod z3_call;

pub(crate) use model::Model;
pub(crate) use script::Query;
pub(crate) use solver::{Answer, Effort, Method, Solver};
pub(crate) use term::{Sort, Term, scope};
pub(crate) use worker::{CRASHED, WorkerCommand, serve};
pub(crate) use z3_call::{TIMED_OUT, z3_version};
