//! The values of all maps during one solve, and the evaluation of terms against them.

use std::cell::OnceCell;

use itertools::Itertools;
use smallvec::SmallVec;

use super::atom_set::{Atom, AtomSet};
use super::atoms::Atoms;
use super::calls::Calls;
use super::ledger;
use super::system::{MapId, Operation, System, Term};
use super::value::Value;
use crate::budget::OutOfMemory;

pub(super) type Locals = SmallVec<[Value; 4]>;

#[derive(Debug)]
pub(super) struct Table {
    /// Indexed by atom, and no longer than it must be.
    values: Vec<Value>,
    /// What any other key reads as.
    missing: Value,
    /// The keys at which it is shown.
    pub keys: AtomSet,
    /// Indexed by atom; empty unless some term reads it.
    inverse: Vec<AtomSet>,
    domain: OnceCell<AtomSet>,
    range: OnceCell<AtomSet>,
}

impl Default for Table {
    fn default() -> Table {
        let (values, inverse, domain, range) = Default::default();
        Table { values, missing: Value::Bottom, keys: AtomSet::Empty, inverse, domain, range }
    }
}

impl Table {
    pub fn get(&self, key: Atom) -> &Value {
        self.values.get(key.index()).unwrap_or(&self.missing)
    }

    /// Changes the value at one of its keys. Gives the members that came or went, if the inverse is kept.
    pub fn set(&mut self, key: Atom, value: Value) -> AtomSet {
        let mut moved = AtomSet::Empty;
        if !self.inverse.is_empty() {
            moved = self.get(key).members().symmetric_difference(&value.members());
            for member in moved.iter() {
                let keys = &mut self.inverse[member.index()];
                *keys = keys.symmetric_difference(&AtomSet::single(key));
            }
        }
        self.values[key.index()] = value;
        (self.domain, self.range) = Default::default();
        moved
    }
}

pub(super) struct State<'a> {
    pub system: &'a System,
    pub atoms: Atoms,
    pub sets: Vec<AtomSet>,
    pub tables: Vec<Table>,
    /// The least and the greatest integer. Arithmetic that leaves them gives `top`.
    pub integers: (i64, i64),
    bottoms: Vec<OnceCell<Value>>,
    pub calls: Calls,
}

impl<'a> State<'a> {
    pub fn new(system: &'a System, atoms: Atoms, sets: Vec<AtomSet>, integers: (i64, i64)) -> State<'a> {
        State {
            system,
            atoms,
            sets,
            tables: system.maps.iter().map(|_| Table::default()).collect(),
            integers,
            bottoms: vec![OnceCell::new(); system.bottoms.len()],
            calls: Calls::default(),
        }
    }

    /// Gives a map its values. Any other key reads as the least element of its type.
    pub fn fill(&mut self, id: MapId, entries: Vec<(Atom, Value)>) -> Result<(), OutOfMemory> {
        let map = &self.system.maps[id.0];
        let missing = map.ty.bottom(&self.sets);
        let keys: AtomSet = entries.iter().map(|(key, _)| *key).collect();
        let length = keys.iter().last().map_or(0, |last| last.index() + 1);
        let inverse_length = if map.inverted { self.atoms.len() } else { 0 };
        ledger::spend(length * size_of::<Value>() + inverse_length * size_of::<AtomSet>());
        let pairs: usize = entries.iter().take_while(|_| map.inverted).map(|(_, value)| value.members().len()).sum();
        ledger::require(2 * (pairs * size_of::<Atom>() + inverse_length * size_of::<Vec<Atom>>()))?;
        let mut values = vec![missing.clone(); length];
        let mut inverse = vec![Vec::new(); inverse_length];
        for (key, value) in entries {
            if map.inverted {
                value.members().iter().for_each(|member| inverse[member.index()].push(key));
            }
            values[key.index()] = value;
        }
        let inverse = inverse.into_iter().map(AtomSet::from_iter).collect();
        self.tables[id.0] = Table { values, missing, keys, inverse, ..Table::default() };
        ledger::check()
    }

    /// Evaluates a term whose only local is this atom.
    pub fn eval_at(&self, term: &Term, atom: Atom) -> Value {
        self.eval(term, &mut smallvec::smallvec![Value::Atom(atom)])
    }

    pub fn eval(&self, term: &Term, locals: &mut Locals) -> Value {
        match term {
            Term::Constant(value) => value.clone(),
            Term::Bottom(index) => {
                self.bottoms[*index].get_or_init(|| self.system.bottoms[*index].bottom(&self.sets)).clone()
            }
            Term::Local(slot) => locals[*slot].clone(),
            Term::Members(set) => Value::Set(self.sets[set.0].clone()),
            Term::Read { map, inverse, key, .. } => {
                let key =
                    if let Term::Local(slot) = **key { locals[slot].atom() } else { self.eval(key, locals).atom() };
                self.read(*map, *inverse, key)
            }
            Term::Domain(map) => {
                let table = &self.tables[map.0];
                let domain = || table.keys.iter().filter(|&key| !table.get(key).is_least()).collect();
                Value::Set(table.domain.get_or_init(domain).clone())
            }
            Term::Range(map) => {
                let table = &self.tables[map.0];
                let range = || {
                    let sets = table.keys.iter().map(|key| table.get(key).members());
                    sets.tree_reduce(|left, right| left.union(&right)).unwrap_or_default()
                };
                Value::Set(table.range.get_or_init(range).clone())
            }
            Term::Call(function, arguments) => {
                self.call(*function, arguments.iter().map(|argument| self.eval(argument, locals)).collect())
            }
            Term::Apply(operation, operands) => match &operands[..] {
                [left, right] => self.apply(operation, &[self.eval(left, locals), self.eval(right, locals)]),
                _ => self
                    .apply(operation, &operands.iter().map(|operand| self.eval(operand, locals)).collect::<Locals>()),
            },
            Term::If(operands) => {
                let arm = if self.eval(&operands[0], locals).is_true() { 1 } else { 2 };
                self.eval(&operands[arm], locals)
            }
            Term::Fold(fold) => {
                let mut joined = None;
                for member in self.eval(&fold.index, locals).members().iter() {
                    locals.push(Value::Atom(member));
                    let value = self.eval(&fold.body, locals);
                    locals.pop();
                    joined = Some(match joined {
                        Some(joined) => fold.lattice.join(&joined, &value),
                        None => value,
                    });
                }
                joined.unwrap_or_else(|| self.eval(&fold.empty, locals))
            }
        }
    }

    pub fn read(&self, map: MapId, inverse: bool, key: Option<Atom>) -> Value {
        let table = &self.tables[map.0];
        match key {
            _ if inverse => Value::Set(key.map_or(AtomSet::Empty, |key| table.inverse[key.index()].clone())),
            Some(key) => table.get(key).clone(),
            None => table.missing.clone(),
        }
    }

    pub fn apply(&self, operation: &Operation, operands: &[Value]) -> Value {
        let is_member = || operands[0].atom().is_some_and(|atom| operands[1].members().contains(atom));
        match operation {
            Operation::Join(lattice) => lattice.join(&operands[0], &operands[1]),
            Operation::Difference => Value::Set(operands[0].members().difference(&operands[1].members())),
            Operation::Not => Value::Bool(!operands[0].is_true()),
            Operation::Equal => Value::Bool(operands[0] == operands[1]),
            Operation::Below => Value::Bool(operands[0].is_below(&operands[1])),
            Operation::Member => Value::Bool(is_member()),
            Operation::Within if is_member() => operands[0].clone(),
            Operation::Within => Value::Bottom,
            Operation::Less { or_equal } => Value::Bool(match operands {
                [Value::Int(left), Value::Int(right)] => left < right || *or_equal && left == right,
                _ => false,
            }),
            Operation::Arithmetic(operator) => self.arithmetic(*operator, operands),
            Operation::Size => Value::Int(operands[0].members().len() as i64),
            Operation::Set => Value::Set(operands.iter().filter_map(Value::atom).collect()),
            Operation::Tuple => Value::Tuple(operands.into()),
            Operation::Field(index) => operands[0].parts()[*index].clone(),
            Operation::Lookup(entry) => {
                operands[1].atom().and_then(|key| operands[0].entry(key)).cloned().unwrap_or_else(|| entry.least())
            }
            Operation::Update => operands[0].updated(&operands[1].members(), &operands[2]),
        }
    }

    /// Strict in `bot`. Division truncates, and division by zero has no value.
    fn arithmetic(&self, operator: u8, operands: &[Value]) -> Value {
        let (left, right) = match operands {
            [Value::Bottom, _] | [_, Value::Bottom] => return Value::Bottom,
            [Value::Int(left), Value::Int(right)] => (i128::from(*left), i128::from(*right)),
            _ => return Value::Top,
        };
        let exact = match operator {
            b'+' => left + right,
            b'-' => left - right,
            b'*' => left * right,
            _ if right == 0 => return Value::Bottom,
            b'/' => left / right,
            _ => left % right,
        };
        let (least, greatest) = self.integers;
        i64::try_from(exact).ok().filter(|exact| (least..=greatest).contains(exact)).map_or(Value::Top, Value::Int)
    }
}
