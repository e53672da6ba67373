//! Random syntax for property tests. It covers the grammar; it does not try to run well.

use std::sync::Arc;

use fastrand::Rng;
use num_bigint::BigInt;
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

/// An integer of the default width. Mostly small and boundary values.
pub(crate) fn int(rng: &mut Rng, model: Integers) -> Int {
    int_at(rng, model, Width::DEFAULT)
}

pub(crate) fn int_at(rng: &mut Rng, model: Integers, width: Width) -> Int {
    let bits = model.bits(width).unwrap_or(64);
    let near_power = |rng: &mut Rng, power: u32| (BigInt::from(1) << power) + rng.i64(-1..=1);
    let value = match (rng.u8(..8), rng.u32(..bits)) {
        (0..=2, _) => rng.i64(-3..=4).into(),
        (3, _) => (i64::from(bits) + rng.i64(-2..=1)).into(),
        (4, power) => near_power(rng, power),
        (5, _) => near_power(rng, bits - 1),
        (6, _) => BigInt::from(rng.i128(..)) * rng.u128(..).max(1).pow(u32::from(bits > 128)),
        _ => rng.i64(..).into(),
    };
    model.wrap(&value.into(), width)
}

/// One of the widths of the model's programs, and most often the one of pointers.
pub(crate) fn width(rng: &mut Rng, model: Integers) -> Width {
    if rng.u8(..3) == 0 { Width::DEFAULT } else { pick(rng, model.widths()) }
}

/// What well-typed expressions are made from.
#[derive(Clone, Copy)]
pub(crate) struct Parts<'a> {
    pub model: Integers,
    pub operators: &'a [Operator],
    pub definitions: &'a [Arc<Definition>],
    pub variables: &'a [Variable],
    pub has_memory: bool,
}

impl<'a> Parts<'a> {
    pub fn new(model: Integers, operators: &'a [Operator], variables: &'a [Variable]) -> Parts<'a> {
        Parts { model, operators, definitions: &[], variables, has_memory: true }
    }

    pub fn any_expr(&self, rng: &mut Rng, depth: u32) -> Expr {
        let width = width(rng, self.model);
        self.expr(rng, width, depth)
    }

    pub fn expr(&self, rng: &mut Rng, width: Width, depth: u32) -> Expr {
        std::iter::repeat_with(|| self.try_expr(rng, width, depth)).flatten().next().expect("the attempts never end")
    }

    fn try_expr(&self, rng: &mut Rng, width: Width, depth: u32) -> Option<Expr> {
        let child = |rng: &mut Rng, width: Width| self.expr(rng, width, depth - 1);
        let variable = VarId(rng.u32(..self.variables.len() as u32));
        let is_pointer = self.has_memory && width == Width::DEFAULT;
        Some(match rng.u8(..if depth == 0 { 6 } else { 17 }) {
            0 | 1 => Expr::Int(int_at(rng, self.model, width)),
            2..=4 => (self.variables[variable.index()].width == width).then_some(Expr::Var(variable))?,
            5 => is_pointer.then_some(Expr::AddressOf(variable))?,
            6 | 7 => self.has_memory.then(|| Expr::load_at(child(rng, Width::DEFAULT), width))?,
            8 | 9 => is_pointer.then(|| Expr::offset(child(rng, width), child(rng, width)))?,
            10 => Expr::conditional(self.any_expr(rng, depth - 1), child(rng, width), child(rng, width)),
            11 | 12 => {
                let (cast, from) = (pick(rng, &Cast::ALL), pick(rng, self.model.widths()));
                cast.allows(from, width).then(|| Expr::cast(cast, width, child(rng, from)))?
            }
            13 => {
                let definition = rng.choice(self.definitions).filter(|definition| definition.result == width)?;
                let operands = definition.parameters.iter().map(|parameter| child(rng, parameter.width));
                Expr::defined(definition.clone(), operands.collect())
            }
            _ => match pick(rng, self.operators) {
                Operator::Unary(op) => Expr::unary(op, child(rng, width)),
                Operator::Binary(op) => Expr::binary(op, child(rng, width), child(rng, width)),
            },
        })
        .filter(|expr| match expr {
            Expr::Unary(op, _) => Operator::Unary(*op).exists_at(self.model.bits(width)),
            Expr::Binary(op, _) => Operator::Binary(*op).exists_at(self.model.bits(width)),
            _ => true,
        })
    }

    fn condition(&self, rng: &mut Rng, depth: u32) -> Condition {
        let parts = |rng: &mut Rng| (0..2).map(|_| Condition::NonZero(self.any_expr(rng, 1))).collect();
        match rng.u8(..if depth == 0 { 1 } else { 4 }) {
            0 => Condition::NonZero(self.any_expr(rng, 1)),
            1 => Condition::All(parts(rng)),
            2 => Condition::Any(parts(rng)),
            _ => Condition::Not(Box::new(self.condition(rng, depth - 1))),
        }
    }
}

/// A few operators, each of which may use those before it.
fn definitions(rng: &mut Rng, model: Integers, operators: &[Operator]) -> Vec<Arc<Definition>> {
    let mut definitions = Vec::new();
    for name in &["first", "second", "third"][..rng.usize(..4)] {
        let names = &["a", "b", "c", "d"][..rng.usize(1..5)];
        let variables: Vec<Variable> =
            names.iter().map(|name| Variable::with_width(*name, width(rng, model))).collect();
        let parts = Parts { model, operators, definitions: &definitions, variables: &variables, has_memory: false };
        let body = parts.any_expr(rng, 2);
        let requires = if rng.bool() { parts.condition(rng, 2) } else { Condition::TRUE };
        definitions.push(Arc::new(Definition::new(name, variables.clone(), body.width(&variables), body, requires)));
    }
    definitions
}

/// Its variables have awkward names, and all are parameters, so that parsing numbers them alike.
pub(crate) fn program(rng: &mut Rng) -> Program {
    const NAMES: [&str; 10] = ["x", "größe", "read", "new", "call", "goto", "print", "min", "return", "else"];
    let model = pick(rng, &Integers::ALL);
    let operators: Vec<Operator> = Operator::all().filter(|op| op.exists_in(model)).collect();
    let definitions = definitions(rng, model, &operators);
    let mut variables: Vec<Variable> = NAMES.map(Variable::new).into();
    for variable in &mut variables[1..] {
        variable.width = width(rng, model);
        variable.is_typed = variable.width == Width::DEFAULT && model.is_mixed() && rng.bool();
    }
    let parts = Parts { definitions: &definitions, ..Parts::new(model, &operators, &variables) };
    let result_width = pick(rng, &variables).width;
    let procedures = ["main", "call"].map(|name| {
        let length = rng.u32(..8);
        let mut nodes = vec![Node::new(Stmt::Entry, Span::default())];
        for index in 1..=length + 1 {
            let var = VarId(rng.u32(..NAMES.len() as u32));
            let mut operands = rng.fork();
            let mut operand = |width: Option<Width>| match width {
                Some(width) => parts.expr(&mut operands, width, 4),
                None => parts.any_expr(&mut operands, 4),
            };
            let (own_width, pointer) = (variables[var.index()].width, Some(Width::DEFAULT));
            let mut targets = rng.fork();
            let mut target = || NodeId(targets.u32(1..=length + 1));
            let (stmt, jump) = match rng.u8(..13) {
                _ if index > length => (Stmt::Return(None), Jump::Next),
                0 => (Stmt::Skip, Jump::Next),
                1 => (Stmt::Skip, Jump::Goto((0..rng.u8(1..4)).map(|_| target()).collect())),
                2 => (Stmt::If(operand(None)), Jump::Branch { then: target(), otherwise: target() }),
                3 => (Stmt::Store([operand(pointer), operand(None)]), Jump::Next),
                4 if own_width == Width::DEFAULT => (Stmt::New(var, operand(pointer)), Jump::Next),
                5 => (Stmt::Free(operand(pointer)), Jump::Next),
                6 => (
                    Stmt::Call {
                        target: (own_width == result_width && rng.bool()).then_some(var),
                        callee: ProcId(rng.u32(..2)),
                        arguments: variables.iter().map(|parameter| operand(Some(parameter.width))).collect(),
                    },
                    Jump::Next,
                ),
                7 => (Stmt::Read(var), Jump::Next),
                8 => (Stmt::Print(operand(None)), Jump::Next),
                9 => (Stmt::Assume(operand(None)), Jump::Next),
                10 => (Stmt::Return(rng.bool().then(|| operand(Some(result_width)))), Jump::Next),
                _ => (Stmt::Assign(var, operand(Some(own_width))), Jump::Next),
            };
            nodes.push(Node { jump, labels: vec![format!("l{index}")], ..Node::new(stmt, Span::default()) });
        }
        Procedure { result_width, ..Procedure::new(name, NAMES.len(), variables.clone(), nodes) }
    });
    Program::new(model, procedures.into(), SourceFile::new("arbitrary.il", ""))
}
