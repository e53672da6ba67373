//! Random syntax for property tests. It covers the grammar; it does not try to run well.

use fastrand::Rng;
use quickcheck::{Arbitrary, Gen, QuickCheck, TestResult, Testable};

use super::*;
use crate::source::{SourceFile, Span};

/// Runs `property` on `cases` generators, whose seeds are the same in every run.
pub(crate) fn check_property(cases: u64, property: fn(&mut Rng)) {
    struct Seeded(fn(&mut Rng));
    impl Testable for Seeded {
        fn result(&self, source: &mut Gen) -> TestResult {
            self.0(&mut Rng::with_seed(u64::from_le_bytes(Arbitrary::arbitrary(source))));
            TestResult::passed()
        }
    }
    QuickCheck::new().rng(Gen::from_size_and_seed(100, 1)).tests(cases).max_tests(cases).quickcheck(Seeded(property));
}

pub(crate) fn pick<T: Clone>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())].clone()
}

/// Mostly small and boundary values.
pub(crate) fn int(rng: &mut Rng, model: Integers) -> Int {
    let width = model.width().unwrap_or(64);
    let value = match rng.u8(..8) {
        0..=2 => rng.i64(-3..=4),
        3 => i64::from(width) + rng.i64(-2..=1),
        4 => (1_i64 << rng.u32(..width)).wrapping_add(rng.i64(-1..=1)),
        5 => (1_i64 << (width - 1)).wrapping_add(rng.i64(-1..=1)),
        6 if model == Integers::Unbounded => return Int::from(num_bigint::BigInt::from(rng.i128(..))),
        _ => rng.i64(..),
    };
    Int::Small(value << (64 - width) >> (64 - width))
}

/// An expression over the first `variables` variables that uses only `operators`.
pub(crate) fn expr(rng: &mut Rng, model: Integers, operators: &[Operator], variables: u32, depth: u32) -> Expr {
    let child = |rng: &mut Rng| expr(rng, model, operators, variables, depth - 1);
    match rng.u8(..if depth == 0 { 6 } else { 14 }) {
        0 | 1 => Expr::Int(int(rng, model)),
        2..=4 => Expr::Var(VarId(rng.u32(..variables))),
        5 => Expr::AddressOf(VarId(rng.u32(..variables))),
        6 | 7 => Expr::load(child(rng)),
        8 | 9 => Expr::offset(child(rng), child(rng)),
        10 => Expr::conditional(child(rng), child(rng), child(rng)),
        _ => match pick(rng, operators) {
            Operator::Unary(op) => Expr::unary(op, child(rng)),
            Operator::Binary(op) => Expr::binary(op, child(rng), child(rng)),
        },
    }
}

/// Its variables have awkward names, and all are parameters, so that parsing numbers them alike.
pub(crate) fn program(rng: &mut Rng) -> Program {
    const NAMES: [&str; 10] = ["x", "größe", "read", "new", "call", "goto", "print", "min", "return", "else"];
    let model = pick(rng, &Integers::ALL);
    let operators: Vec<Operator> = Operator::all().filter(|op| op.exists_in(model)).collect();
    let procedures = ["main", "call"].map(|name| {
        let length = rng.u32(..8);
        let mut nodes = vec![Node::new(Stmt::Entry, Span::default())];
        for index in 1..=length + 1 {
            let var = VarId(rng.u32(..NAMES.len() as u32));
            let mut operands = rng.fork();
            let mut operand = || expr(&mut operands, model, &operators, NAMES.len() as u32, 4);
            let mut targets = rng.fork();
            let mut target = || NodeId(targets.u32(1..=length + 1));
            let (stmt, jump) = match rng.u8(..13) {
                _ if index > length => (Stmt::Return(None), Jump::Next),
                0 => (Stmt::Skip, Jump::Next),
                1 => (Stmt::Skip, Jump::Goto((0..rng.u8(1..4)).map(|_| target()).collect())),
                2 => (Stmt::If(operand()), Jump::Branch { then: target(), otherwise: target() }),
                3 => (Stmt::Store([operand(), operand()]), Jump::Next),
                4 => (Stmt::New(var, operand()), Jump::Next),
                5 => (Stmt::Free(operand()), Jump::Next),
                6 => (
                    Stmt::Call {
                        target: rng.bool().then_some(var),
                        callee: ProcId(rng.u32(..2)),
                        arguments: NAMES.map(|_| operand()).into(),
                    },
                    Jump::Next,
                ),
                7 => (Stmt::Read(var), Jump::Next),
                8 => (Stmt::Print(operand()), Jump::Next),
                9 => (Stmt::Assume(operand()), Jump::Next),
                10 => (Stmt::Return(rng.bool().then(operand)), Jump::Next),
                _ => (Stmt::Assign(var, operand()), Jump::Next),
            };
            nodes.push(Node { jump, labels: vec![format!("l{index}")], ..Node::new(stmt, Span::default()) });
        }
        Procedure::new(name, NAMES.len(), NAMES.map(Variable::new).into(), nodes)
    });
    Program::new(model, procedures.into(), SourceFile::new("arbitrary.il", ""))
}
