//! Types, their values, and their lattice operations.

use std::sync::Arc;

use itertools::{EitherOrBoth, Itertools};

use super::atom_set::{Atom, AtomSet};
use super::ledger::{self, Shared};

/// A named set of atoms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct SetId(pub usize);

impl SetId {
    pub const ATOM: SetId = SetId(0);
    pub const NODE: SetId = SetId(1);
}

/// `Dual` is pushed down to the leaves, so a type and its dual have the same values, stored the same way.
/// The *natural* order is the one with no `dual` set: inclusion, `false` below `true`, `bot` below constants.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Type {
    Int,
    Atom(SetId),
    Bool {
        dual: bool,
    },
    Set {
        of: SetId,
        dual: bool,
    },
    /// Over integers if `of` is `None`.
    Flat {
        of: Option<SetId>,
        dual: bool,
    },
    Tuple(Arc<[Type]>),
    Map(SetId, Arc<Type>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Value {
    /// The naturally least element of a flat lattice; also the atom that an absent attribute gives.
    Bottom,
    Top,
    Bool(bool),
    Int(i64),
    Atom(Atom),
    Set(AtomSet),
    Tuple(Shared<Value>),
    /// Sorted by key. Entries that are naturally least are left out.
    Map(Shared<(Atom, Value)>),
}

impl Type {
    pub const BOOL: Type = Type::Bool { dual: false };
    pub const FLAT_INT: Type = Type::Flat { of: None, dual: false };

    pub fn set(of: SetId) -> Type {
        Type::Set { of, dual: false }
    }

    fn map_leaves(&self, change: &impl Fn(bool) -> bool) -> Type {
        match self {
            Type::Int | Type::Atom(_) => self.clone(),
            Type::Bool { dual } => Type::Bool { dual: change(*dual) },
            Type::Set { of, dual } => Type::Set { of: *of, dual: change(*dual) },
            Type::Flat { of, dual } => Type::Flat { of: *of, dual: change(*dual) },
            Type::Tuple(parts) => Type::Tuple(parts.iter().map(|part| part.map_leaves(change)).collect()),
            Type::Map(keys, entry) => Type::Map(*keys, Arc::new(entry.map_leaves(change))),
        }
    }

    pub fn dual(&self) -> Type {
        self.map_leaves(&|dual| !dual)
    }

    pub fn natural(&self) -> Type {
        self.map_leaves(&|_| false)
    }

    /// For each leaf, in order, whether it is dual; `None` for one that is no lattice.
    pub fn leaves(&self) -> Vec<Option<bool>> {
        match self {
            Type::Int | Type::Atom(_) => vec![None],
            Type::Bool { dual } | Type::Set { dual, .. } | Type::Flat { dual, .. } => vec![Some(*dual)],
            Type::Tuple(parts) => parts.iter().flat_map(Type::leaves).collect(),
            Type::Map(_, entry) => entry.leaves(),
        }
    }

    pub fn is_lattice(&self) -> bool {
        self.leaves().iter().all(Option::is_some)
    }

    /// How many constructors it is made of.
    pub fn size(&self) -> usize {
        match self {
            Type::Tuple(parts) => 1 + parts.iter().map(Type::size).sum::<usize>(),
            Type::Map(_, entry) => 1 + entry.size(),
            _ => 1,
        }
    }

    /// The least value in the natural order.
    pub fn least(&self) -> Value {
        match self {
            Type::Int => Value::Int(0),
            Type::Atom(_) | Type::Flat { .. } => Value::Bottom,
            Type::Bool { .. } => Value::Bool(false),
            Type::Set { .. } => Value::Set(AtomSet::Empty),
            Type::Tuple(parts) => Value::Tuple(parts.iter().map(Type::least).collect()),
            Type::Map(..) => Value::map(std::iter::empty()),
        }
    }

    /// The least value in the type's own order, given the members of each named set.
    pub fn bottom(&self, sets: &[AtomSet]) -> Value {
        match self {
            Type::Bool { dual: true } => Value::Bool(true),
            Type::Set { of, dual: true } => Value::Set(sets[of.0].clone()),
            Type::Flat { dual: true, .. } => Value::Top,
            Type::Tuple(parts) => Value::Tuple(parts.iter().map(|part| part.bottom(sets)).collect()),
            Type::Map(keys, entry) => {
                let entry = entry.bottom(sets);
                Value::map(sets[keys.0].iter().take_while(|_| !entry.is_least()).map(|key| (key, entry.clone())))
            }
            _ => self.least(),
        }
    }

    /// The least upper bound in the type's own order. A meet is a join in the dual.
    pub fn join(&self, left: &Value, right: &Value) -> Value {
        match (self, left, right) {
            (Type::Set { dual: false, .. }, Value::Set(left), Value::Set(right)) => Value::Set(left.union(right)),
            (Type::Set { .. }, Value::Set(left), Value::Set(right)) => Value::Set(left.intersection(right)),
            (Type::Bool { dual }, Value::Bool(left), Value::Bool(right)) => {
                Value::Bool(if *dual { *left && *right } else { *left || *right })
            }
            _ if left == right => left.clone(),
            (Type::Tuple(parts), Value::Tuple(left), Value::Tuple(right)) => {
                Value::Tuple(parts.iter().enumerate().map(|(at, part)| part.join(&left[at], &right[at])).collect())
            }
            (Type::Map(_, entry), Value::Map(left), Value::Map(right)) => {
                let least = entry.least();
                Value::map(side_by_side(left, right).map(|(key, values)| {
                    let (left, right) = values.or(&least, &least);
                    (key, entry.join(left, right))
                }))
            }
            (Type::Flat { dual: true, .. }, Value::Top, other) | (Type::Flat { dual: true, .. }, other, Value::Top) => {
                other.clone()
            }
            (Type::Flat { dual: true, .. }, ..) => Value::Bottom,
            (_, Value::Bottom, other) | (_, other, Value::Bottom) => other.clone(),
            _ => Value::Top,
        }
    }
}

impl Value {
    /// The entries must come in order of their keys. They are cut short once the solve is out of memory.
    pub fn map(entries: impl Iterator<Item = (Atom, Value)>) -> Value {
        Value::Map(entries.take_while(|_| ledger::check().is_ok()).filter(|(_, value)| !value.is_least()).collect())
    }

    pub fn is_least(&self) -> bool {
        match self {
            Value::Bottom | Value::Bool(false) => true,
            Value::Set(set) => set.is_empty(),
            Value::Tuple(parts) => parts.iter().all(Value::is_least),
            Value::Map(entries) => entries.is_empty(),
            _ => false,
        }
    }

    /// The natural order.
    pub fn is_below(&self, other: &Value) -> bool {
        match (self, other) {
            (Value::Bottom | Value::Bool(false), _) | (_, Value::Top) => true,
            (Value::Set(left), Value::Set(right)) => left.difference(right).is_empty(),
            (Value::Tuple(left), Value::Tuple(right)) => left.iter().zip(right.iter()).all(|(l, r)| l.is_below(r)),
            (Value::Map(left), Value::Map(_)) => {
                left.iter().all(|(key, value)| other.entry(*key).is_some_and(|other| value.is_below(other)))
            }
            _ => self == other,
        }
    }

    pub fn is_true(&self) -> bool {
        matches!(self, Value::Bool(true))
    }

    pub fn atom(&self) -> Option<Atom> {
        if let Value::Atom(atom) = self { Some(*atom) } else { None }
    }

    /// The members of a set. An atom counts as the set of itself.
    pub fn members(&self) -> AtomSet {
        match self {
            Value::Set(set) => set.clone(),
            Value::Atom(atom) => AtomSet::single(*atom),
            _ => AtomSet::Empty,
        }
    }

    pub fn parts(&self) -> &[Value] {
        if let Value::Tuple(parts) = self { parts } else { &[] }
    }

    pub fn entries(&self) -> &[(Atom, Value)] {
        if let Value::Map(entries) = self { entries } else { &[] }
    }

    pub fn entry(&self, key: Atom) -> Option<&Value> {
        let entries = self.entries();
        entries.binary_search_by_key(&key, |entry| entry.0).ok().map(|found| &entries[found].1)
    }

    /// The map with each of `keys` sent to `value`.
    pub fn updated(&self, keys: &AtomSet, value: &Value) -> Value {
        if keys.iter().all(|key| self.entry(key).map_or(value.is_least(), |old| old == value)) {
            return self.clone();
        }
        let new: Vec<_> = keys.iter().map(|key| (key, value.clone())).collect();
        Value::map(side_by_side(self.entries(), &new).map(|(key, values)| (key, values.reduce(|_, new| new).clone())))
    }
}

fn side_by_side<'a>(
    left: &'a [(Atom, Value)],
    right: &'a [(Atom, Value)],
) -> impl Iterator<Item = (Atom, EitherOrBoth<&'a Value>)> {
    let pairs = left.iter().merge_join_by(right, |left, right| left.0.cmp(&right.0));
    pairs.map(|pair| (pair.reduce(|left, _| left).0, pair.map_any(|left| &left.1, |right| &right.1)))
}
