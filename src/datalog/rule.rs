//! A checked clause. Its variables, its constants and its computed arguments are all registers.

use std::sync::Arc;

use super::ast::{Comparison, Operator, Sort};
use super::cells::Cell;
use crate::source::Span;

pub(super) type Register = usize;

#[derive(Debug)]
pub(super) struct Rule {
    pub head: Atom,
    pub positive: Vec<Atom>,
    pub negative: Vec<Atom>,
    pub tests: Vec<Test>,
    /// The constant in each register that holds one.
    pub registers: Arc<[Option<Cell>]>,
}

#[derive(Clone, Debug)]
pub(super) struct Atom {
    pub relation: usize,
    /// `None` is `_`. No variable occurs twice in a positive atom.
    pub arguments: Vec<Option<Register>>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(super) struct Test {
    pub comparison: Comparison,
    pub sort: Sort,
    pub sides: [Term; 2],
}

#[derive(Clone, Debug)]
pub(super) enum Term {
    Register(Register),
    Arithmetic(Operator, Box<[Term; 2]>, Span),
}

impl Term {
    pub fn each_register(&self, visit: &mut impl FnMut(Register)) {
        match self {
            Term::Register(register) => visit(*register),
            Term::Arithmetic(_, operands, _) => operands.iter().for_each(|operand| operand.each_register(visit)),
        }
    }

    pub fn is_bound(&self, bound: &[bool]) -> bool {
        let mut all = true;
        self.each_register(&mut |register| all &= bound[register]);
        all
    }

    /// Whether it may divide by zero.
    pub fn is_partial(&self, registers: &[Option<Cell>]) -> bool {
        let Term::Arithmetic(operator, operands, _) = self else { return false };
        let is_nonzero =
            |term: &Term| matches!(term, Term::Register(at) if registers[*at].is_some_and(|cell| cell != 0));
        let divides = match operator {
            Operator::Divide | Operator::Remainder => !is_nonzero(&operands[1]),
            Operator::Power => !is_nonzero(&operands[0]),
            _ => false,
        };
        divides || operands.iter().any(|operand| operand.is_partial(registers))
    }
}

impl Test {
    /// Whether it may divide by zero.
    pub fn is_partial(&self, registers: &[Option<Cell>]) -> bool {
        self.sides.iter().any(|side| side.is_partial(registers))
    }

    /// The unbound register that this equates with a bound term.
    pub fn assignment(&self, bound: &[bool]) -> Option<(Register, &Term)> {
        let [left, right] = &self.sides;
        [(left, right), (right, left)].into_iter().find_map(|sides| match sides {
            (Term::Register(register), term) if !bound[*register] && term.is_bound(bound) => {
                (self.comparison == Comparison::Equal).then_some((*register, term))
            }
            _ => None,
        })
    }
}

impl Rule {
    /// About how much memory it takes. So does each plan for it.
    pub fn bytes(&self) -> usize {
        let atoms = self.positive.iter().chain(&self.negative).chain([&self.head]);
        atoms.map(|atom| 256 + 32 * atom.arguments.len()).sum::<usize>() + 256 * self.tests.len()
    }

    /// For each register, whether a constant, a positive atom or a chain of equations gives it a value.
    pub fn grounded(&self) -> Vec<bool> {
        let mut bound: Vec<bool> = self.registers.iter().map(Option::is_some).collect();
        self.positive.iter().flat_map(|atom| atom.arguments.iter().flatten()).for_each(|&at| bound[at] = true);
        while let Some((register, _)) = self.tests.iter().find_map(|test| test.assignment(&bound)) {
            bound[register] = true;
        }
        bound
    }
}
