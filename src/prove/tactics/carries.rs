//! Writes each difference of bit vectors as one sum.
//!
//! Z3 makes `a - b` into `a + (-1 × b)`, which has two chains of carries, and a proof about carries then takes several
//! times as long. `~(~a + b)` has one. It hides the difference from Z3's algebra, so it is a tactic and not the encoding.

use crate::prove::smt::{Query, Term};

/// `None` if the query has no difference.
pub(in crate::prove) fn with_sums_only(query: &Query) -> Option<Query> {
    let not = |a: Term| Term::theory("bvnot", &[a], a.sort());
    let minus = |a: Term, b: Term| not(Term::theory("bvadd", &[not(a), b], a.sort()));
    let assertions =
        Term::rewrite(&query.assertions, |term| match (term.head_name().as_deref(), &term.operands()[..]) {
            (Some("bvsub"), &[a, b]) => minus(a, b),
            (Some("bvneg"), &[a]) => minus(Term::numeral(0, a.sort()), a),
            _ => term,
        });
    (assertions != query.assertions).then(|| Query::new(assertions))
}
