//! The quicker encodings and their lemmas may allow too much, but never rule out what really happens.

use fastrand::Rng;
use itertools::Itertools;

use super::{BOUNDED, with_encoder_at};
use crate::il::arbitrary::{self, check_property, pick};
use crate::il::{BinaryOp, Cast, Expr, Int, Integers, Operator, VarId, Width};
use crate::interp::{BlockId, Memory, Pointer, Scope, Value};
use crate::prove::encode::{Encoding, Instance, State};
use crate::prove::satisfiable::syntax_of;
use crate::prove::smt::{Answer, Query, Solver, Term};
use crate::prove::tactics::refine::Abstraction;
use crate::prove::tactics::{divisors, factors, positions, products};

const VARIABLES: u32 = 3;

/// The first variable has the second of `widths`, and the others have the first.
fn variable_width(widths: [Width; 2], var: VarId) -> Width {
    widths[usize::from(var.0 == 0)]
}

/// Has the first of `widths`, and reaches the second by casts.
fn arithmetic_expr(rng: &mut Rng, model: Integers, widths: [Width; 2], operators: &[Operator], depth: u32) -> Expr {
    let [own, other] = widths;
    let child = |rng: &mut Rng| arithmetic_expr(rng, model, widths, operators, depth - 1);
    let cast = |rng: &mut Rng, from: Expr| match rng
        .choice(Cast::ALL.iter().filter(|cast| cast.allows(other, own)).collect_vec())
    {
        Some(cast) => Expr::cast(*cast, own, from),
        None => from,
    };
    let op = Some(pick(rng, operators)).filter(|op| op.exists_at(model.bits(own)));
    match (rng.u8(..5), op) {
        (0, _) if rng.bool() => Expr::Int(model.wrap(&rng.i64(-2..9).into(), own)),
        (0, _) | (_, None) => Expr::Int(arbitrary::int_at(rng, model, own)),
        (1, _) if depth == 0 => cast(rng, Expr::Var(VarId(0))),
        _ if depth == 0 => Expr::Var(VarId(rng.u32(1..VARIABLES))),
        (1, _) if own != other => {
            let from =
                Expr::binary(pick(rng, &[BinaryOp::Add, BinaryOp::Mul]), Expr::Var(VarId(0)), Expr::Var(VarId(0)));
            cast(rng, from)
        }
        (_, Some(Operator::Unary(op))) => Expr::unary(op, child(rng)),
        (_, Some(Operator::Binary(op))) => Expr::binary(op, child(rng), child(rng)),
    }
}

/// Says true things about random expressions in a random state: their values, and which are equal. `answer` must not
/// find that impossible.
fn allows_the_truth(rng: &mut Rng, encoding: Encoding, answer: impl FnOnce(Query, &Instance) -> Option<Answer>) {
    let is_mixed = rng.bool();
    let model = if is_mixed { Integers::Mixed } else { pick(rng, &[Integers::I8, Integers::I8, Integers::I64]) };
    // The prover uses one query for every width only from 8 bits up.
    let bits = &[1, 2, 3, 7, 8, 9, 16, 33, 64][if encoding == Encoding::AnyModel { 4 } else { 0 }..];
    let widths = [(); 2].map(|()| Width::new(pick(rng, bits)).filter(|_| is_mixed).unwrap_or(Width::DEFAULT));
    let mut all: Vec<Operator> = Operator::all().filter(|op| !op.is_opaque()).collect();
    rng.shuffle(&mut all);
    let operators = [&all[..3], &[BinaryOp::Add, BinaryOp::Mul].map(Operator::Binary)[..rng.usize(..3)]].concat();
    let mut memory = Memory::default();
    let variables = (0..VARIABLES).map(VarId);
    memory.allocate_variables(variables.clone().map(|var| variable_width(widths, var)));
    for var in variables.clone() {
        let value = Value::Int(arbitrary::int_at(rng, model, variable_width(widths, var)));
        memory.store(&Pointer::start_of(BlockId(var.0)), value).unwrap();
    }
    let computed = (0..4).map(|index| arithmetic_expr(rng, model, widths, &operators, 1 + index % 2));
    let exprs: Vec<Expr> = variables.map(Expr::Var).chain(computed).collect();
    let values: Vec<Option<Int>> = exprs
        .iter()
        .map(|expr| Scope { model, memory: &memory, base: BlockId(0) }.eval(expr).ok()?.into_int().ok())
        .collect();
    with_encoder_at(encoding, model, &widths, |encoder| {
        let names: Vec<Term> = (0..VARIABLES).map(|_| encoder.constant("v", encoder.block_sort())).collect();
        let variable = |var: VarId| (names[var.index()], variable_width(widths, var));
        let encoded: Vec<_> = exprs
            .iter()
            .map(|expr| encoder.evaluate(&syntax_of(expr, encoder, &variable).unwrap(), &State::unknown("s", false)))
            .collect();
        let mut truths = Vec::new();
        for (index, (term, value)) in encoded.iter().zip(&values).enumerate() {
            truths.push(value.as_ref().map_or(!term.is_defined(), |value| term.equals(encoder.integer(value))));
            truths.extend((0..index).filter(|_| rng.bool()).map(|other| {
                term.equals(encoded[other]).equals(Term::bool(value.is_some() && *value == values[other]))
            }));
        }
        let answer = answer(encoder.finish(&truths).unwrap(), &encoder.instance);
        assert!(!matches!(answer, Some(Answer::Unsatisfiable)), "{exprs:?} are {values:?} at {model}");
    });
}

#[test]
fn ring_lemmas_allow_the_truth() {
    check_property(400, |rng| {
        allows_the_truth(rng, Encoding::AnyModel, |query, _| {
            Some(Abstraction::of_ring(query).solve(&mut Solver::default(), BOUNDED))
        })
    });
}

#[test]
fn the_integral_encoding_allows_the_truth() {
    check_property(300, |rng| {
        allows_the_truth(rng, Encoding::Integral, |query, _| Some(Solver::default().solve(&query, BOUNDED)))
    });
}

#[test]
fn product_lemmas_allow_the_truth() {
    check_property(200, |rng| {
        allows_the_truth(rng, Encoding::Integral, |query, _| {
            Some(Solver::default().solve(&products::linearize(&query)?.with_every_lemma(), BOUNDED))
        })
    });
}

#[test]
fn divisor_lemmas_allow_the_truth() {
    check_property(300, |rng| {
        allows_the_truth(rng, Encoding::Integral, |query, _| {
            Some(Solver::default().solve(&divisors::with_divisor_lemmas(&query, divisors::Scope::Remainders)?, BOUNDED))
        })
    });
}

#[test]
fn bit_lemmas_allow_the_truth() {
    check_property(200, |rng| {
        allows_the_truth(rng, Encoding::Positional, |query, Instance { model, principal, .. }| {
            Some(
                Solver::default()
                    .solve(&positions::with_bit_lemmas(&query, model.bits(*principal)?, !model.is_mixed())?, BOUNDED),
            )
        });
    });
}

#[test]
fn the_natural_encoding_allows_the_truth() {
    check_property(300, |rng| {
        allows_the_truth(rng, Encoding::Natural, |query, _| Some(Solver::default().solve(&query, BOUNDED)))
    });
}

#[test]
fn word_lemmas_allow_the_truth() {
    check_property(100, |rng| {
        allows_the_truth(rng, Encoding::Exact, |query, _| {
            Some(Solver::default().solve(&factors::with_word_lemmas(&query)?, BOUNDED))
        })
    });
}
