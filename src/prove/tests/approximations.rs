//! The quicker encodings and their lemmas may allow too much, but never rule out what really happens.

use fastrand::Rng;

use super::{EFFORT, with_encoder};
use crate::il::arbitrary::{self, check_property, pick};
use crate::il::{BinaryOp, Expr, Int, Integers, Operator, VarId};
use crate::interp::{BlockId, Memory, Pointer, Scope, Value};
use crate::prove::encode::{Arithmetic, State};
use crate::prove::satisfiable::syntax_of;
use crate::prove::smt::{Answer, Effort, Query, Solver, Term};
use crate::prove::tactics::refine::Abstraction;
use crate::prove::tactics::{factors, positions, products};

const VARIABLES: u32 = 3;

fn arithmetic_expr(rng: &mut Rng, model: Integers, operators: &[Operator], depth: u32) -> Expr {
    match (rng.u8(..5), pick(rng, operators)) {
        (0, _) => Expr::Int(if rng.bool() { rng.i64(-2..9).into() } else { arbitrary::int(rng, model) }),
        _ if depth == 0 => Expr::Var(VarId(rng.u32(..VARIABLES))),
        (_, Operator::Unary(op)) => Expr::unary(op, arithmetic_expr(rng, model, operators, depth - 1)),
        (_, Operator::Binary(op)) => Expr::binary(
            op,
            arithmetic_expr(rng, model, operators, depth - 1),
            arithmetic_expr(rng, model, operators, depth - 1),
        ),
    }
}

/// Says true things about random expressions in a random state: their values, and which are equal. `answer` must not
/// find that impossible.
fn allows_the_truth(
    rng: &mut Rng,
    arithmetic: fn(Integers) -> Arithmetic,
    answer: impl FnOnce(Query, Integers) -> Option<Answer>,
) {
    let model = pick(rng, &[Integers::I8, Integers::I8, Integers::I64]);
    let mut all: Vec<Operator> = Operator::all().filter(|op| !op.is_opaque()).collect();
    rng.shuffle(&mut all);
    let operators = [&all[..3], &[BinaryOp::Add, BinaryOp::Mul].map(Operator::Binary)[..rng.usize(..3)]].concat();
    let mut memory = Memory::default();
    memory.allocate_variables(VARIABLES as usize);
    for block in memory.block_ids() {
        *memory.cell_mut(&Pointer::start_of(block)).unwrap() = Some(Value::Int(arbitrary::int(rng, model)));
    }
    let variables = (0..VARIABLES).map(|var| Expr::Var(VarId(var)));
    let exprs: Vec<Expr> =
        variables.chain((0..4).map(|index| arithmetic_expr(rng, model, &operators, 1 + index % 2))).collect();
    let values: Vec<Option<Int>> = exprs
        .iter()
        .map(|expr| Scope { model, memory: &memory, base: BlockId(0) }.eval(expr).ok()?.into_int().ok())
        .collect();
    with_encoder(arithmetic(model), |encoder| {
        let names: Vec<Term> = (0..VARIABLES).map(|_| encoder.constant("v", encoder.block_sort())).collect();
        let encoded: Vec<_> = exprs
            .iter()
            .map(|expr| {
                encoder.evaluate(
                    &syntax_of(expr, encoder.arithmetic, &mut |var| names[var.index()]),
                    &State::unknown("s", false),
                )
            })
            .collect();
        let mut truths = Vec::new();
        for (index, (term, value)) in encoded.iter().zip(&values).enumerate() {
            truths.push(
                value
                    .as_ref()
                    .map_or(!term.is_defined(), |value| term.equals(encoder.int(encoder.arithmetic.literal(value)))),
            );
            truths.extend((0..index).filter(|_| rng.bool()).map(|other| {
                term.equals(encoded[other]).equals(Term::bool(value.is_some() && *value == values[other]))
            }));
        }
        let answer = answer(encoder.finish(&truths).unwrap(), model);
        assert!(!matches!(answer, Some(Answer::Unsatisfiable)), "{exprs:?} are {values:?} at {model}");
    });
}

const BOUNDED: Effort = Effort { work: Some(200_000), time: std::time::Duration::from_secs(2), ..EFFORT };

#[test]
fn ring_lemmas_allow_the_truth() {
    check_property(400, |rng| {
        allows_the_truth(
            rng,
            |_| Arithmetic::AnyModel,
            |query, _| Some(Abstraction::of_ring(query).solve(&mut Solver::default(), BOUNDED)),
        )
    });
}

#[test]
fn the_integral_encoding_allows_the_truth() {
    check_property(300, |rng| {
        allows_the_truth(rng, Arithmetic::Integral, |query, _| Some(Solver::default().solve(&query, BOUNDED)))
    });
}

#[test]
fn product_lemmas_allow_the_truth() {
    check_property(200, |rng| {
        allows_the_truth(rng, Arithmetic::Integral, |query, _| {
            Some(Solver::default().solve(&products::linearize(&query)?.with_every_lemma(), BOUNDED))
        })
    });
}

#[test]
fn bit_lemmas_allow_the_truth() {
    check_property(200, |rng| {
        allows_the_truth(rng, Arithmetic::Positional, |query, model| {
            Some(Solver::default().solve(&positions::with_bit_lemmas(&query, model.width()?)?, BOUNDED))
        });
    });
}

#[test]
fn the_natural_encoding_allows_the_truth() {
    check_property(300, |rng| {
        allows_the_truth(rng, Arithmetic::Natural, |query, _| Some(Solver::default().solve(&query, BOUNDED)))
    });
}

#[test]
fn word_lemmas_allow_the_truth() {
    check_property(100, |rng| {
        allows_the_truth(rng, Arithmetic::Exact, |query, _| {
            Some(Solver::default().solve(&factors::with_word_lemmas(&query)?, BOUNDED))
        })
    });
}
