//! Lemmas that stand in for the operators which Z3 finds hard. Each is true of the operator that it describes, so where
//! a query with lemmas in place of operators is unsatisfiable, the original is too.

pub(super) mod carries;
pub(super) mod divisors;
pub(super) mod factors;
mod normal_form;
mod polynomial;
pub(super) mod positions;
pub(super) mod products;
pub(super) mod refine;

pub(super) use normal_form::Laws;
