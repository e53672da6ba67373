//! The lemmas from normal forms, held to real arithmetic with no solver.

use fastrand::Rng;
use itertools::Itertools;
use num_bigint::BigInt;
use num_traits::CheckedEuclid;

use crate::il::arbitrary::{check_property, pick};
use crate::prove::smt::int::{apply, magnitude, number};
use crate::prove::smt::{self, Model, Sort, Term};
use crate::prove::tactics::{Laws, refine};

/// Each term is built from the last few, so that they share factors and nest.
fn tangle(rng: &mut Rng, unknowns: &[Term], mut combine: impl FnMut(&mut Rng, Term, Term) -> Term) -> Vec<Term> {
    let mut terms = [&[number(0), number(2)], unknowns].concat();
    for _ in 0..7 {
        let (a, b) = (pick(rng, &terms[terms.len() - 3..]), pick(rng, &terms[1..]));
        terms.push(if rng.u8(..4) == 0 { combine(rng, b, a) } else { combine(rng, a, b) });
    }
    Term::subterms(&terms).into_iter().filter(|term| term.sort() == Sort::Int).collect()
}

/// Gives the unknowns these values, and each other function the value that `compute` does.
fn real_model(terms: &[Term], unknowns: &[Term], values: &[i32], compute: fn(&str, [BigInt; 2]) -> BigInt) -> Model {
    let mut known: Vec<(Term, BigInt)> = unknowns.iter().copied().zip(values.iter().map(|v| (*v).into())).collect();
    for term in terms {
        if let (Some(name), &[a, b]) = (term.symbol(), &term.operands()[..]) {
            known.push((*term, compute(&name, [a, b].map(|operand| Model::new(known.clone()).evaluate(operand)))));
        }
    }
    Model::new(known)
}

/// Terms with one normal form must have one value in a real model, so it must break no lemma. Then a model in which
/// arithmetic is garbled gives lemmas, and each must hold in every real model near it.
fn lemmas_are_true(
    rng: &mut Rng,
    laws: Laws,
    combine: fn(&mut Rng, Term, Term) -> Term,
    compute: fn(&str, [BigInt; 2]) -> BigInt,
    garble: fn(&str, [BigInt; 2]) -> BigInt,
) {
    let mut checked = 0;
    while checked < 5 {
        smt::scope(|| {
            let unknowns = ["a", "b", "c"].map(|name| Term::apply(name, &[], Sort::Int));
            let terms = tangle(rng, &unknowns, combine);
            let mut equations: Vec<Term> = terms.iter().array_combinations().map(|[a, b]| a.equals(*b)).collect();
            equations.retain(|equation| equation.operands_of("=").is_some());
            rng.shuffle(&mut equations);
            let values = [(); 3].map(|()| pick(rng, &[-12, -6, -4, -3, -2, -1, 0, 1, 2, 3, 4, 6, 12]));
            let lemmas = |model: Model| refine::equalities(laws, &model, &equations, &terms);
            assert_eq!(lemmas(real_model(&terms, &unknowns, &values, compute)), [], "{values:?}");
            let found = lemmas(real_model(&terms, &unknowns, &values, garble));
            for _ in found.iter().cycle().take(20) {
                let near = values.map(|value| if rng.bool() { value } else { rng.i32(-12..=12) });
                let model = real_model(&terms, &unknowns, &near, compute);
                assert!(found.iter().all(|lemma| model.satisfies(*lemma)), "{values:?} {near:?}");
            }
            checked += found.len();
        });
    }
}

fn function(name: &str, a: Term, b: Term) -> Term {
    Term::apply(name, &[a, b], Sort::Int)
}

#[test]
fn the_laws_of_integers_give_true_lemmas() {
    fn compute(name: &str, [a, b]: [BigInt; 2]) -> BigInt {
        match name {
            "integer.product" => a * b,
            "integer.quotient" => a.checked_div_euclid(&b).unwrap_or_default(),
            _ => a.checked_rem_euclid(&b).unwrap_or(a),
        }
    }
    fn combine(rng: &mut Rng, a: Term, b: Term) -> Term {
        match rng.u8(..10) {
            0 | 1 => apply(pick(rng, &["+", "-"]), a, b),
            2 => apply("mod", apply("*", a, number(40)), number(256)),
            3 | 4 => function("integer.product", a, b),
            5 => function("integer.quotient", magnitude(a), magnitude(b)),
            _ => function(pick(rng, &["integer.quotient", "integer.remainder"]), a, b),
        }
    }
    check_property(20, |rng| lemmas_are_true(rng, Laws::Integers, combine, compute, |op, of| compute(op, of) / 2 * 2));
}

#[test]
fn the_laws_of_a_ring_give_true_lemmas() {
    fn compute(name: &str, operands: [BigInt; 2]) -> BigInt {
        let [a, b] = operands.map(|operand| i8::try_from(operand).unwrap());
        BigInt::from(match name {
            "op.Add" => a.wrapping_add(b),
            "op.Sub" => a.wrapping_sub(b),
            "op.Mul" => a.wrapping_mul(b),
            "op.Div" if b != 0 => a.wrapping_div(b),
            "op.Rem" if b != 0 => a.wrapping_rem(b),
            "op.Shl" => a.checked_shl(b as u32).unwrap_or(0),
            "op.And" => a & b,
            "op.Or" => a | b,
            "op.Xor" => a ^ b,
            _ => a,
        })
    }
    fn combine(rng: &mut Rng, a: Term, b: Term) -> Term {
        let names = ["op.Add", "op.Sub", "op.Mul", "op.Mul", "op.Div", "op.Rem", "op.Shl", "op.And", "op.Or", "op.Xor"];
        function(pick(rng, &names), a, b)
    }
    check_property(20, |rng| lemmas_are_true(rng, Laws::Ring, combine, compute, |op, of| compute(op, of) / 2 * 2));
}
