//! Evaluates a term in two symbolic states, the second above the first.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::symbolic::{Flat, Symbolic, integer};
use super::{Cell, Question};
use crate::equations::atom_set::Atom;
use crate::equations::state::{Locals, State};
use crate::equations::system::{Fold, MapId, Operation, Term};
use crate::equations::value::{Type, Value};
use crate::prove::smt::{Sort, Term as Smt};
use crate::source::MAX_NESTING;

/// Its methods give `None` when the budget is spent, or where an atom that depends on the state is used as a key.
pub(super) struct Encoder<'a> {
    state: &'a State<'a>,
    question: &'a Question<'a>,
    budget: &'a mut usize,
    /// The lower and the higher value of each cell that has been read.
    pub cells: IndexMap<Cell, [Symbolic; 2]>,
    pub assertions: Vec<Smt>,
    pub variables: Vec<Smt>,
    /// 0 for the lower state, and 1 for the higher.
    side: usize,
    depth: usize,
    /// The result of each function on the arguments that it has had.
    results: FxHashMap<(usize, Vec<Symbolic>), Symbolic>,
}

impl<'a> Encoder<'a> {
    pub fn new(state: &'a State<'a>, question: &'a Question<'a>, budget: &'a mut usize) -> Encoder<'a> {
        let (cells, assertions, variables, results) = Default::default();
        Encoder { state, question, budget, cells, assertions, variables, side: 0, depth: 0, results }
    }

    /// Asserts `s <= t && !(term(s) <= term(t))`.
    pub fn assert_violation(&mut self, locals: &Locals) -> Option<()> {
        let mut result = |side: usize| {
            self.side = side;
            let mut locals: Vec<Symbolic> = locals.iter().cloned().map(Symbolic::Known).collect();
            if self.question.block.is_none() {
                *locals.last_mut()? = self.cell(Cell::Parameter)?;
            }
            self.eval(self.question.term, &mut locals)
        };
        let (lower, higher) = (result(0)?, result(1)?);
        self.assertions.push(!lower.is_below_in(self.question.rising, &higher));
        Some(())
    }

    fn spend(&mut self, cost: usize) -> Option<()> {
        *self.budget = self.budget.saturating_sub(cost);
        (*self.budget > 0).then_some(())
    }

    /// Names follow the order of use, so that alike nodes give the same query.
    fn variable(&mut self, sort: Sort) -> Option<Smt> {
        let prefix = if sort == Sort::Bool { "bit" } else { "number" };
        self.variables.push(Smt::apply(&format!("{prefix}{}", self.variables.len()), &[], sort));
        self.spend(1).and(self.variables.last().copied())
    }

    fn any_value(&mut self, ty: &Type) -> Option<Symbolic> {
        let sets = &self.state.sets;
        Some(match ty {
            Type::Set { of, .. } => Symbolic::Set(
                sets[of.0].iter().map(|atom| Some((atom, self.variable(Sort::Bool)?))).collect::<Option<_>>()?,
            ),
            Type::Tuple(parts) => {
                Symbolic::Tuple(parts.iter().map(|part| self.any_value(part)).collect::<Option<_>>()?)
            }
            Type::Map(keys, entry) => Symbolic::Map(
                sets[keys.0].iter().map(|key| Some((key, self.any_value(entry)?))).collect::<Option<_>>()?,
            ),
            Type::Flat { of, .. } => {
                let (bottom, top) = (self.variable(Sort::Bool)?, self.variable(Sort::Bool)?);
                let constant = self.variable(Sort::Int)?;
                self.spend(of.map_or(0, |of| sets[of.0].len()))?;
                let exists = match of {
                    Some(of) => Smt::any(sets[of.0].iter().map(|atom| constant.equals(integer(atom.0)))),
                    None => self.in_range(constant),
                };
                self.assertions.extend([!(bottom & top), bottom | top | exists]);
                Symbolic::Flat(Flat { bottom, top, constant })
            }
            _ => Symbolic::Bool(self.variable(Sort::Bool)?),
        })
    }

    fn in_range(&self, number: Smt) -> Smt {
        let (least, greatest) = self.state.integers;
        Smt::theory("<=", &[integer(least), number, integer(greatest)], Sort::Bool)
    }

    fn cell(&mut self, cell: Cell) -> Option<Symbolic> {
        if !self.cells.contains_key(&cell) {
            let lattice = self.question.lattice_of(cell);
            let (lower, higher) = (self.any_value(lattice)?, self.any_value(lattice)?);
            self.assertions.push(lower.is_below_in(lattice, &higher));
            self.cells.insert(cell, [lower, higher]);
        }
        Some(self.cells[&cell][self.side].clone())
    }

    fn is_unknown(&self, map: MapId) -> bool {
        self.question.block.is_some_and(|block| block.unknowns.contains(&map.0))
    }

    /// The unknown's keys at which `test` holds.
    fn keys_where(&mut self, map: MapId, test: impl Fn(&Symbolic) -> Smt) -> Option<Symbolic> {
        let keys = self.state.tables[map.0].keys.iter();
        keys.map(|key| Some((key, test(&self.cell(Cell::Unknown(map, key))?))))
            .collect::<Option<_>>()
            .map(Symbolic::Set)
    }

    fn eval(&mut self, term: &Term, locals: &mut Vec<Symbolic>) -> Option<Symbolic> {
        let value = match term {
            Term::Local(slot) => locals[*slot].clone(),
            Term::Read { map, inverse, key, .. } => match known_atom(&self.eval(key, locals)?)? {
                Some(key) if self.is_unknown(*map) && *inverse => self.keys_where(*map, |value| value.contains(key))?,
                Some(key) if self.is_unknown(*map) && self.state.tables[map.0].keys.contains(key) => {
                    self.cell(Cell::Unknown(*map, key))?
                }
                key => Symbolic::Known(self.state.read(*map, *inverse, key)),
            },
            Term::Domain(map) if self.is_unknown(*map) => {
                self.keys_where(*map, |value| !value.is_below(&Symbolic::Least))?
            }
            Term::Range(map) if self.is_unknown(*map) => {
                let sets = self.state.system.maps[map.0].ty.natural();
                let keys = self.state.tables[map.0].keys.iter();
                let values = keys.map(|key| self.cell(Cell::Unknown(*map, key))).collect::<Option<_>>()?;
                join_all(&sets, values, Symbolic::Known(sets.least()))
            }
            Term::Call(function, arguments) => {
                let arguments = arguments.iter().map(|argument| self.eval(argument, locals)).collect::<Option<_>>()?;
                self.call(*function, arguments)?
            }
            Term::Apply(operation, operands) => {
                let operands: Vec<_> =
                    operands.iter().map(|operand| self.eval(operand, locals)).collect::<Option<_>>()?;
                match all_known(&operands) {
                    Some(values) => Symbolic::Known(self.state.apply(operation, &values)),
                    None => self.apply(operation, operands)?,
                }
            }
            Term::If(operands) => match self.eval(&operands[0], locals)?.truth() {
                Smt::TRUE => self.eval(&operands[1], locals)?,
                Smt::FALSE => self.eval(&operands[2], locals)?,
                test => self.eval(&operands[1], locals)?.or_else(test, &self.eval(&operands[2], locals)?),
            },
            Term::Fold(fold) => self.fold(fold, locals)?,
            _ => Symbolic::Known(self.state.eval(term, &mut Locals::new())),
        };
        self.spend(value.size()).and(Some(value))
    }

    fn call(&mut self, index: usize, mut arguments: Vec<Symbolic>) -> Option<Symbolic> {
        let function = &self.state.system.functions[index];
        if let Some(values) = all_known(&arguments) {
            return Some(Symbolic::Known(self.state.call(index, values)));
        }
        if function.recursive && known_atom(&arguments[0])?.is_none() {
            return Some(Symbolic::Known(function.result.bottom(&self.state.sets)));
        }
        let call = (index, arguments.clone());
        if let Some(known) = self.results.get(&call) {
            return Some(known.clone());
        }
        // A function's height includes those of the others that it calls, so only recursion adds to it.
        let height = if function.recursive { function.height } else { 0 };
        self.depth += height;
        let result = if self.depth > 8 * MAX_NESTING { None } else { self.eval(&function.body, &mut arguments) };
        self.depth -= height;
        result.inspect(|result| drop(self.results.insert(call, result.clone())))
    }

    fn fold(&mut self, fold: &Fold, locals: &mut Vec<Symbolic>) -> Option<Symbolic> {
        let empty = self.eval(&fold.empty, locals)?;
        let mut values = Vec::new();
        for (member, is_member) in self.eval(&fold.index, locals)?.members() {
            locals.push(Symbolic::Known(Value::Atom(member)));
            let value = self.eval(&fold.body, locals)?;
            locals.pop();
            self.spend(empty.size())?;
            values.push(value.or_else(is_member, &empty));
        }
        Some(join_all(&fold.lattice, values, empty))
    }

    fn apply(&self, operation: &Operation, operands: Vec<Symbolic>) -> Option<Symbolic> {
        let (first, second) = (&operands[0], operands.get(1).unwrap_or(&Symbolic::Least));
        Some(match operation {
            Operation::Join(lattice) => first.join(lattice, second),
            Operation::Difference => Symbolic::Set(
                first.members().into_iter().map(|(atom, is_in)| (atom, is_in & !second.contains(atom))).collect(),
            ),
            Operation::Not => Symbolic::Bool(!first.truth()),
            Operation::Equal => Symbolic::Bool(first.equals(second)),
            Operation::Below => Symbolic::Bool(first.is_below(second)),
            Operation::Member => Symbolic::Bool(known_atom(first)?.map_or(Smt::FALSE, |atom| second.contains(atom))),
            Operation::Less { or_equal } => {
                let (left, right) = (first.flat(), second.flat());
                let less =
                    Smt::theory(if *or_equal { "<=" } else { "<" }, &[left.constant, right.constant], Sort::Bool);
                Symbolic::Bool(left.is_constant() & right.is_constant() & less)
            }
            Operation::Arithmetic(operator) => Symbolic::Flat(self.arithmetic(*operator, first.flat(), second.flat())),
            Operation::Size => {
                let ones = first.members().into_values().map(|is_in| is_in.select(integer(1), integer(0)));
                let constant = Smt::theory("+", &ones.chain([integer(0); 2]).collect::<Vec<_>>(), Sort::Int);
                Symbolic::Flat(Flat { bottom: Smt::FALSE, top: Smt::FALSE, constant })
            }
            Operation::Tuple => Symbolic::Tuple(operands),
            Operation::Field(index) => first.part(*index),
            Operation::Lookup(entry) => {
                let found = known_atom(second)?.and_then(|key| first.entries().remove(&key));
                found.unwrap_or(Symbolic::Known(entry.least()))
            }
            Operation::Update if !matches!(second, Symbolic::Flat(_)) => {
                let mut entries: BTreeMap<Atom, Symbolic> = first.entries();
                for (key, is_updated) in second.members() {
                    let old = entries.remove(&key).unwrap_or(Symbolic::Least);
                    entries.insert(key, operands[2].or_else(is_updated, &old));
                }
                Symbolic::Map(entries)
            }
            Operation::Update | Operation::Set | Operation::Within => return None,
        })
    }

    fn arithmetic(&self, operator: u8, left: Flat, right: Flat) -> Flat {
        let apply = |operator: &str, left: Smt, right: Smt| Smt::theory(operator, &[left, right], Sort::Int);
        let (a, b, zero) = (left.constant, right.constant, integer(0));
        let divides = matches!(operator, b'/' | b'%');
        let constant = if divides {
            // SMT-LIB's division is Euclidean, which agrees with truncation when the dividend is not negative.
            let euclidean = if operator == b'/' { "div" } else { "mod" };
            let mirrored = apply("-", zero, apply(euclidean, apply("-", zero, a), b));
            Smt::theory("<", &[a, zero], Sort::Bool).select(mirrored, apply(euclidean, a, b))
        } else {
            apply(&char::from(operator).to_string(), a, b)
        };
        let by_zero = Smt::bool(divides) & left.is_constant() & right.is_constant() & b.equals(zero);
        let bottom = left.bottom | right.bottom | by_zero;
        Flat { bottom, top: !bottom & (left.top | right.top | !self.in_range(constant)), constant }
    }
}

/// Joins in a balanced tree. In a chain, each step would copy the whole disjunction so far.
fn join_all(lattice: &Type, values: Vec<Symbolic>, empty: Symbolic) -> Symbolic {
    values.into_iter().tree_reduce(|left, right| left.join(lattice, &right)).unwrap_or(empty)
}

/// The inner `None` is the absent atom.
fn known_atom(value: &Symbolic) -> Option<Option<Atom>> {
    if let Symbolic::Known(value) = value { Some(value.atom()) } else { None }
}

fn all_known(values: &[Symbolic]) -> Option<Locals> {
    values.iter().map(|value| if let Symbolic::Known(value) = value { Some(value.clone()) } else { None }).collect()
}
