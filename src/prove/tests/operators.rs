//! Each operator and cast has the interpreter's value in the encoding, in every model and at odd widths.

use fastrand::Rng;
use itertools::iproduct;

use super::{BOUNDED, EFFORT, with_encoder_at};
use crate::il::{Cast, Expr, Int, Integers, Limit, Operator, Width, arbitrary};
use crate::interp::{BlockId, Memory, Scope};
use crate::prove::encode::{Encoding, State};
use crate::prove::satisfiable::syntax_of;
use crate::prove::smt::{Answer, Solver, Term};

const ODD_BITS: [u32; 11] = [1, 2, 3, 5, 7, 9, 24, 33, 63, 65, 128];

/// Every integer of the narrowest widths, and the boundaries of the others.
fn edges(model: Integers, width: Width) -> Vec<Int> {
    let bits = i64::from(model.bits(width).unwrap_or(64));
    let small = if bits <= 3 { (0..1 << bits).collect() } else { vec![0, 1, -1, 2, bits - 1, bits, bits + 1] };
    let limits = [(Limit::Min, i64::MIN), (Limit::Max, i64::MAX)];
    let limits = limits.map(|(limit, otherwise)| model.limit(limit, width).unwrap_or(otherwise.into()));
    small.into_iter().map(|value| model.wrap(&value.into(), width)).chain(limits).collect()
}

/// The exact encoding must allow nothing but the interpreter's values. The others must allow those.
fn assert_agreement(model: Integers, widths: &[Width], exprs: &[Expr], name: &str) {
    let scope = Scope { model, memory: &Memory::default(), base: BlockId(0) };
    let approximations = [Encoding::Integral, Encoding::Natural].into_iter().filter(|_| model.is_mixed());
    for encoding in approximations.chain([Encoding::Exact]) {
        with_encoder_at(encoding, model, widths, |encoder| {
            let mut agreements = Vec::new();
            for expr in exprs {
                let syntax = syntax_of(expr, encoder, &|_| unreachable!("there are no variables")).unwrap();
                let value = encoder.evaluate(&syntax, &State::unknown("s", false));
                let expected = scope.eval(expr).ok().map(|value| encoder.integer(&value.into_int().unwrap()));
                agreements.push(expected.map_or(!value.is_defined(), |expected| value.equals(expected)));
            }
            // Over unbounded integers, `gcd` is known only by its lemmas.
            let must_agree = encoding == Encoding::Exact && !(name == "gcd" && model == Integers::Unbounded);
            let query = encoder.finish(&[Term::all(agreements).equals(Term::bool(!must_agree))]).unwrap();
            let answer = Solver::default().solve(&query, if must_agree { EFFORT } else { BOUNDED });
            let is_impossible = matches!(answer, Answer::Unsatisfiable);
            assert_eq!(is_impossible, must_agree, "`{name}` at {model} {widths:?}, in the encoding {encoding:?}");
        });
    }
}

#[test]
fn every_operator_agrees_on_boundary_and_random_operands() {
    let mut rng = Rng::with_seed(1);
    let odd = ODD_BITS.map(|bits| (Integers::Mixed, Width::new(bits).unwrap()));
    for (model, width) in Integers::ALL.map(|model| (model, Width::DEFAULT)).into_iter().chain(odd) {
        for op in Operator::all().filter(|op| op.exists_at(model.bits(width)) && !op.is_opaque()) {
            let edges = edges(model, width);
            let mut random = || arbitrary::int_at(&mut rng, model, width);
            let seconds = edges.iter().take(if op.arity() == 1 { 1 } else { usize::MAX }).cloned();
            let pairs = iproduct!(edges.iter().cloned(), seconds).chain((0..20).map(|_| (random(), random())));
            let exprs = pairs.map(|(a, b)| match op {
                Operator::Unary(op) => Expr::unary(op, Expr::Int(a)),
                Operator::Binary(op) => Expr::binary(op, Expr::Int(a), Expr::Int(b)),
            });
            assert_agreement(model, &[width], &exprs.collect::<Vec<_>>(), op.spelling());
        }
    }
}

#[test]
fn every_cast_agrees_and_is_stuck_in_the_wrong_direction() {
    let (mut rng, model) = (Rng::with_seed(2), Integers::Mixed);
    let widths = [1, 2, 7, 8, 33, 64, 65, 128].map(|bits| Width::new(bits).unwrap());
    for (from, to) in iproduct!(widths, widths) {
        let random = (0..10).map(|_| arbitrary::int_at(&mut rng, model, from));
        let operands: Vec<Int> = edges(model, from).into_iter().chain(random).collect();
        let exprs = iproduct!(Cast::ALL, operands).map(|(cast, operand)| Expr::cast(cast, to, Expr::Int(operand)));
        assert_agreement(model, &[from, to], &exprs.collect::<Vec<_>>(), "a cast");
    }
}
