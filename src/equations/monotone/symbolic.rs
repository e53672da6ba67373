//! Lattice values whose parts are SMT terms.

use std::collections::BTreeMap;

use itertools::Itertools;
use num_traits::ToPrimitive;

use crate::equations::atom_set::Atom;
use crate::equations::value::{Type, Value};
use crate::prove::smt::{Model, Sort, Term as Smt};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Symbolic {
    Known(Value),
    /// The naturally least value of whatever type this is: an entry that a map lacks.
    Least,
    Bool(Smt),
    /// Each atom that may be a member, and when it is one.
    Set(BTreeMap<Atom, Smt>),
    Flat(Flat),
    Tuple(Vec<Symbolic>),
    Map(BTreeMap<Atom, Symbolic>),
}

/// At most one of `bottom` and `top` holds. If neither does, the value is `constant`; an atom is its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Flat {
    pub bottom: Smt,
    pub top: Smt,
    pub constant: Smt,
}

pub(super) fn integer(value: impl Into<i64>) -> Smt {
    Smt::numeral(value.into(), Sort::Int)
}

impl Flat {
    pub fn is_constant(self) -> Smt {
        !self.bottom & !self.top
    }

    fn is_below(self, other: Flat) -> Smt {
        self.bottom | other.top | self.is_constant() & other.is_constant() & self.constant.equals(other.constant)
    }

    fn swapped_if(self, dual: bool) -> Flat {
        if dual { Flat { bottom: self.top, top: self.bottom, ..self } } else { self }
    }

    fn join(self, other: Flat) -> Flat {
        let differ = self.is_constant() & other.is_constant() & !self.constant.equals(other.constant);
        let constant = self.bottom.select(other.constant, self.constant);
        Flat { bottom: self.bottom & other.bottom, top: self.top | other.top | differ, constant }
    }
}

/// Two values of one type, taken apart.
enum Pair {
    Bool(Smt, Smt),
    Set(Vec<(Atom, Smt, Smt)>),
    Flat(Flat, Flat),
    Tuple(Vec<(Symbolic, Symbolic)>),
    Map(Vec<(Atom, Symbolic, Symbolic)>),
}

fn aligned<T: Clone>(left: BTreeMap<Atom, T>, right: BTreeMap<Atom, T>, missing: T) -> Vec<(Atom, T, T)> {
    let get = |side: &BTreeMap<Atom, T>, key: &Atom| side.get(key).unwrap_or(&missing).clone();
    left.keys().merge(right.keys()).dedup().map(|key| (*key, get(&left, key), get(&right, key))).collect()
}

impl Symbolic {
    pub fn truth(&self) -> Smt {
        match self {
            Symbolic::Bool(truth) => *truth,
            other => Smt::bool(matches!(other, Symbolic::Known(Value::Bool(true)))),
        }
    }

    pub fn members(&self) -> BTreeMap<Atom, Smt> {
        match self {
            Symbolic::Set(members) => members.clone(),
            Symbolic::Known(value) => value.members().iter().map(|member| (member, Smt::TRUE)).collect(),
            _ => BTreeMap::new(),
        }
    }

    pub fn contains(&self, atom: Atom) -> Smt {
        match self {
            Symbolic::Set(members) => members.get(&atom).copied().unwrap_or(Smt::FALSE),
            other => Smt::bool(matches!(other, Symbolic::Known(value) if value.members().contains(atom))),
        }
    }

    pub fn flat(&self) -> Flat {
        let known = |bottom, top, constant: i64| Flat {
            bottom: Smt::bool(bottom),
            top: Smt::bool(top),
            constant: integer(constant),
        };
        match self {
            Symbolic::Flat(flat) => *flat,
            Symbolic::Known(Value::Int(number)) => known(false, false, *number),
            Symbolic::Known(Value::Atom(atom)) => known(false, false, atom.0.into()),
            Symbolic::Known(Value::Top) => known(false, true, 0),
            _ => known(true, false, 0),
        }
    }

    pub fn part(&self, index: usize) -> Symbolic {
        match self {
            Symbolic::Tuple(parts) => parts[index].clone(),
            Symbolic::Known(tuple) => Symbolic::Known(tuple.parts()[index].clone()),
            _ => Symbolic::Least,
        }
    }

    pub fn entries(&self) -> BTreeMap<Atom, Symbolic> {
        match self {
            Symbolic::Map(entries) => entries.clone(),
            Symbolic::Known(map) => {
                map.entries().iter().map(|(key, value)| (*key, Symbolic::Known(value.clone()))).collect()
            }
            _ => BTreeMap::new(),
        }
    }

    /// How many parts it has, as a measure of the cost of using it.
    pub fn size(&self) -> usize {
        1 + match self {
            Symbolic::Set(members) => members.len(),
            Symbolic::Tuple(parts) => parts.iter().map(Symbolic::size).sum(),
            Symbolic::Map(entries) => entries.values().map(Symbolic::size).sum(),
            Symbolic::Known(value) => value.members().len() + value.entries().len(),
            _ => 0,
        }
    }

    /// `None` if both are `Least`.
    fn beside(&self, other: &Symbolic) -> Option<Pair> {
        let parts = |len: usize| Pair::Tuple((0..len).map(|index| (self.part(index), other.part(index))).collect());
        Some(match if matches!(self, Symbolic::Least) { other } else { self } {
            Symbolic::Least => return None,
            Symbolic::Bool(_) | Symbolic::Known(Value::Bool(_)) => Pair::Bool(self.truth(), other.truth()),
            Symbolic::Set(_) | Symbolic::Known(Value::Set(_)) => {
                Pair::Set(aligned(self.members(), other.members(), Smt::FALSE))
            }
            Symbolic::Tuple(tuple) => parts(tuple.len()),
            Symbolic::Known(Value::Tuple(tuple)) => parts(tuple.len()),
            Symbolic::Map(_) | Symbolic::Known(Value::Map(_)) => {
                Pair::Map(aligned(self.entries(), other.entries(), Symbolic::Least))
            }
            _ => Pair::Flat(self.flat(), other.flat()),
        })
    }

    /// `if test then self else other`
    pub fn or_else(&self, test: Smt, other: &Symbolic) -> Symbolic {
        match self.beside(other) {
            None => Symbolic::Least,
            Some(Pair::Bool(left, right)) => Symbolic::Bool(test.select(left, right)),
            Some(Pair::Set(members)) => {
                Symbolic::Set(members.into_iter().map(|(atom, l, r)| (atom, test.select(l, r))).collect())
            }
            Some(Pair::Flat(left, right)) => Symbolic::Flat(Flat {
                bottom: test.select(left.bottom, right.bottom),
                top: test.select(left.top, right.top),
                constant: test.select(left.constant, right.constant),
            }),
            Some(Pair::Tuple(parts)) => Symbolic::Tuple(parts.iter().map(|(l, r)| l.or_else(test, r)).collect()),
            Some(Pair::Map(entries)) => {
                Symbolic::Map(entries.iter().map(|(key, l, r)| (*key, l.or_else(test, r))).collect())
            }
        }
    }

    /// The natural order.
    pub fn is_below(&self, other: &Symbolic) -> Smt {
        match self.beside(other) {
            None => Smt::TRUE,
            Some(Pair::Bool(left, right)) => left.implies(right),
            Some(Pair::Set(members)) => Smt::all(members.into_iter().map(|(_, left, right)| left.implies(right))),
            Some(Pair::Flat(left, right)) => left.is_below(right),
            Some(Pair::Tuple(parts)) => Smt::all(parts.iter().map(|(left, right)| left.is_below(right))),
            Some(Pair::Map(entries)) => Smt::all(entries.iter().map(|(_, left, right)| left.is_below(right))),
        }
    }

    pub fn equals(&self, other: &Symbolic) -> Smt {
        self.is_below(other) & other.is_below(self)
    }

    /// The lattice's own order.
    pub fn is_below_in(&self, lattice: &Type, other: &Symbolic) -> Smt {
        match (lattice, self.beside(other)) {
            (Type::Tuple(types), Some(Pair::Tuple(parts))) => {
                Smt::all(parts.iter().zip(types.iter()).map(|((left, right), ty)| left.is_below_in(ty, right)))
            }
            (Type::Map(_, ty), Some(Pair::Map(entries))) => {
                Smt::all(entries.iter().map(|(_, l, r)| l.is_below_in(ty, r)))
            }
            _ if lattice.leaves() == [Some(true)] => other.is_below(self),
            _ => self.is_below(other),
        }
    }

    pub fn join(&self, lattice: &Type, other: &Symbolic) -> Symbolic {
        let dual = lattice.leaves() == [Some(true)];
        let bit = |left: Smt, right: Smt| if dual { left & right } else { left | right };
        match (lattice, self.beside(other)) {
            (_, Some(Pair::Bool(left, right))) => Symbolic::Bool(bit(left, right)),
            (_, Some(Pair::Set(members))) => {
                Symbolic::Set(members.into_iter().map(|(atom, l, r)| (atom, bit(l, r))).collect())
            }
            (_, Some(Pair::Flat(l, r))) => Symbolic::Flat(l.swapped_if(dual).join(r.swapped_if(dual)).swapped_if(dual)),
            (Type::Tuple(types), Some(Pair::Tuple(parts))) => Symbolic::Tuple(
                parts.iter().zip(types.iter()).map(|((left, right), ty)| left.join(ty, right)).collect(),
            ),
            (Type::Map(_, ty), Some(Pair::Map(entries))) => {
                Symbolic::Map(entries.iter().map(|(key, left, right)| (*key, left.join(ty, right))).collect())
            }
            _ => Symbolic::Least,
        }
    }

    /// The value that a model gives it.
    pub fn in_model(&self, ty: &Type, model: &Model) -> Value {
        match ty {
            Type::Bool { .. } => Value::Bool(model.is_true(self.truth())),
            Type::Set { .. } => {
                Value::Set(self.members().into_iter().filter(|m| model.is_true(m.1)).map(|m| m.0).collect())
            }
            Type::Tuple(types) => {
                Value::Tuple(types.iter().enumerate().map(|(index, ty)| self.part(index).in_model(ty, model)).collect())
            }
            Type::Map(_, entry) => {
                Value::map(self.entries().into_iter().map(|(key, value)| (key, value.in_model(entry, model))))
            }
            _ if model.is_true(self.flat().bottom) => Value::Bottom,
            _ if model.is_true(self.flat().top) => Value::Top,
            _ => match (model.value(self.flat().constant).to_i64().unwrap_or(0), ty) {
                (number, Type::Flat { of: None, .. }) => Value::Int(number),
                (index, _) => Value::Atom(Atom(index as u32)),
            },
        }
    }
}
