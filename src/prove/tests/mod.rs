//! Tests of the trusted base against the interpreter, which shares none of its code.

mod approximations;
mod false_claims;
mod lemmas;
mod operators;
mod semantics;
mod well_formed;

use std::time::Duration;

use super::encode::{Encoder, Encoding, Instance, Universe, Vocabulary};
use super::smt::{self, Answer, Effort, Query, Solver, Sort, Term};
use crate::il::{Integers, Width};
use crate::rules::{MetaId, RuleSet};

const EFFORT: Effort = Effort { method: smt::Method::Core, time: Duration::from_secs(120), work: None };
const BOUNDED: Effort = Effort { work: Some(200_000), time: Duration::from_secs(2), ..EFFORT };

pub(super) fn with_encoder<T>(encoding: Encoding, model: Integers, test: impl FnOnce(&mut Encoder<'_>) -> T) -> T {
    with_encoder_at(encoding, model, &[], test)
}

/// Under `mixed`, the encoder computes at `widths` as well as at those of programs.
fn with_encoder_at<T>(
    encoding: Encoding,
    model: Integers,
    widths: &[Width],
    test: impl FnOnce(&mut Encoder<'_>) -> T,
) -> T {
    let most_bits = widths.iter().map(|width| width.bits()).max().unwrap_or(0);
    let widths = (0..).map(MetaId).zip(widths.iter().copied()).collect();
    let (rules, vocabulary, instance) = (
        RuleSet::default(),
        Vocabulary { most_bits, ..Vocabulary::default() },
        if model.is_mixed() { Instance::mixed(widths, Width::DEFAULT) } else { model.into() },
    );
    smt::scope(|| test(&mut Encoder::new(&rules, &vocabulary, encoding, &instance, Universe::Unlimited)))
}

#[track_caller]
fn is_satisfiable(assertions: Vec<Term>) -> bool {
    match Solver::default().solve(&Query::new(assertions), EFFORT) {
        Answer::Satisfiable(_) => true,
        Answer::Unsatisfiable => false,
        Answer::Unknown(reason) => panic!("{reason}"),
    }
}

#[test]
#[should_panic = "8 does not fit in 3 bits"]
fn a_ninth_tag_does_not_wrap_around_to_the_first() {
    assert_eq!([Sort::numbering(8), Sort::numbering(9)], [Sort::BitVec(3), Sort::BitVec(4)]);
    Term::numeral(8, Sort::numbering(8));
}
