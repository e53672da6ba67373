//! Holds each instruction and intrinsic to its definition in whole numbers, on every operand of a few bits.

use itertools::iproduct;

use super::instruction::{self, Flag, Opcode, Value};
use super::intrinsic::Intrinsic;
use crate::il::Cast;
use crate::readers::terms::{Bits, Terms, Truth};

#[derive(Clone, Copy)]
struct Operand {
    signed: i64,
    unsigned: i64,
}

fn operands(bits: u32) -> impl Iterator<Item = Operand> + Clone {
    (0..1 << bits).map(move |unsigned: i64| Operand { signed: unsigned << (64 - bits) >> (64 - bits), unsigned })
}

fn fits(exact: i64, is_signed: bool, bits: u32) -> bool {
    if is_signed { (-1 << (bits - 1)..1 << (bits - 1)).contains(&exact) } else { (0..1 << bits).contains(&exact) }
}

fn literal(terms: &mut Terms, operand: Operand, bits: u32) -> Value {
    Value::of(terms.literal(operand.unsigned, Bits::fixed(bits).unwrap()))
}

/// `None` stands for poison. Only the low bits of a number count.
#[track_caller]
fn assert_gives(terms: &mut Terms, found: Value, expected: Option<i64>, what: &str) {
    assert_eq!(found.poison, Terms::truth(expected.is_none()), "{what}");
    assert!(expected.is_none_or(|expected| terms.is(found.word, expected) == Truth::TRUE), "{what}");
}

/// The exact result, in one reading of the operands.
fn exact(name: &str, is_signed: bool, a: Operand, b: Operand) -> i64 {
    let [x, y] = [a, b].map(|operand| if is_signed { operand.signed } else { operand.unsigned });
    match name {
        "add" => x + y,
        "sub" => x - y,
        "mul" => x * y,
        "shl" => x * (1 << b.unsigned),
        "lshr" | "ashr" => x.div_euclid(1 << b.unsigned),
        "udiv" | "sdiv" => x / y,
        "urem" | "srem" => x % y,
        "and" => x & y,
        "or" => x | y,
        _ => x ^ y,
    }
}

#[test]
fn each_binary_instruction_has_its_value_its_poison_and_its_undefined_behaviour() {
    for (name, bits) in iproduct!(Opcode::names(), 1..=4) {
        let Some((Opcode::Binary(op), allowed)) = Opcode::named(name) else { continue };
        for (flag, a, b) in iproduct!(allowed.iter().map(Some).chain([None]), operands(bits), operands(bits)) {
            let terms = &mut Terms::default();
            let (x, y) = (literal(terms, a, bits), literal(terms, b, bits));
            let (found, undefined) =
                instruction::binary(terms, op, &Vec::from_iter(flag.map(|flag| (*flag, Truth::TRUE))), x, y);
            let (is_signed, what) = (
                ["sdiv", "srem", "ashr"].contains(&name),
                format!("{name} {flag:?} i{bits} {}, {}", a.signed, b.signed),
            );
            let divides = name.ends_with("div") || name.ends_with("rem");
            let is_undefined = divides && (b.unsigned == 0 || is_signed && !fits(a.signed / b.signed, true, bits));
            assert_eq!(terms.any(undefined.into_iter().map(|(when, _)| when)), Terms::truth(is_undefined), "{what}");
            if !is_undefined {
                let is_kept = match flag {
                    Some(flag @ (Flag::Nsw | Flag::Nuw)) => {
                        fits(exact(name, *flag == Flag::Nsw, a, b), *flag == Flag::Nsw, bits)
                    }
                    Some(Flag::Exact) if divides => exact("srem", is_signed, a, b) == 0,
                    Some(Flag::Exact) => a.unsigned % (1 << b.unsigned) == 0,
                    Some(_) => a.unsigned & b.unsigned == 0,
                    None => true,
                };
                let is_too_far = name.contains("sh") && b.unsigned >= bits.into();
                assert_gives(terms, found, (is_kept && !is_too_far).then(|| exact(name, is_signed, a, b)), &what);
            }
        }
    }
}

#[test]
fn a_cast_with_a_flag_is_poison_where_it_changes_the_number() {
    let casts = [(Cast::Trunc, Flag::Nsw), (Cast::Trunc, Flag::Nuw), (Cast::Zext, Flag::Nneg)];
    for ((cast, flag), narrow, wide) in iproduct!(casts, 1..=3, 4..=5) {
        let (from, to) = cast.ordered(narrow, wide);
        for a in operands(from) {
            let terms = &mut Terms::default();
            let operand = literal(terms, a, from);
            let found = instruction::convert(terms, cast, &[(flag, Truth::TRUE)], operand, Bits::fixed(to).unwrap());
            let number = if flag == Flag::Nuw { a.unsigned } else { a.signed };
            assert_gives(
                terms,
                found,
                fits(number, flag == Flag::Nsw, to).then_some(number),
                &format!("{flag:?} of {number}"),
            );
        }
    }
}

#[test]
fn each_intrinsic_of_arithmetic_has_its_value() {
    for (bits, is_signed) in iproduct!(1..=4, [false, true]) {
        let (sign, width) = (if is_signed { "s" } else { "u" }, Bits::fixed(bits).unwrap());
        let (least, most) = if is_signed { (-1 << (bits - 1), (1 << (bits - 1)) - 1) } else { (0, (1 << bits) - 1) };
        for (a, b) in iproduct!(operands(bits), operands(bits)) {
            let terms = &mut Terms::default();
            let pair = [a, b].map(|operand| literal(terms, operand, bits));
            let mut check = |name: String, more: &[Value], result: Bits, expected: &[Option<i64>]| {
                let found = Intrinsic::named(&name).unwrap().apply(terms, &[&pair[..], more].concat(), result);
                assert_eq!(found.len(), expected.len());
                let what = format!("{name}.i{bits} of {} and {}", a.signed, b.signed);
                found
                    .into_iter()
                    .zip(expected)
                    .for_each(|(found, expected)| assert_gives(terms, found, *expected, &what));
            };
            for op in ["add", "sub", "shl"] {
                let is_too_far = op == "shl" && b.unsigned >= bits.into();
                check(
                    format!("{sign}{op}.sat"),
                    &[],
                    width,
                    &[(!is_too_far).then(|| exact(op, is_signed, a, b).clamp(least, most))],
                );
            }
            for op in ["add", "sub", "mul"] {
                let result = exact(op, is_signed, a, b);
                check(
                    format!("{sign}{op}.with.overflow"),
                    &[],
                    width,
                    &[Some(result), Some((!fits(result, is_signed, bits)).into())],
                );
            }
            check(format!("{sign}cmp"), &[], Bits::fixed(2).unwrap(), &[Some(exact("sub", is_signed, a, b).signum())]);
            let (joined, count) = (a.unsigned << bits | b.unsigned, b.unsigned % i64::from(bits));
            check("fshl".to_owned(), &pair[1..], width, &[Some(joined << count >> bits)]);
            check("fshr".to_owned(), &pair[1..], width, &[Some(joined >> count)]);
        }
    }
}
