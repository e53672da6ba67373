//! The names of one solve's atoms, and values written out with them.

use indexmap::IndexSet;
use itertools::Itertools;
use rustc_hash::FxBuildHasher;
use serde_json::{Value as Json, json};

use super::atom_set::{Atom, AtomSet};
use super::ledger;
use super::value::{Type, Value};
use crate::budget::{HASH_SLOT_BYTES, heap_bytes};

#[derive(Debug, Default)]
pub(super) struct Atoms {
    names: IndexSet<String, FxBuildHasher>,
    /// The graph's nodes, in its order.
    pub nodes: IndexSet<Atom, FxBuildHasher>,
}

impl Atoms {
    pub fn intern(&mut self, name: &str) -> Atom {
        self.find(name).unwrap_or_else(|| {
            // The table may be half full.
            ledger::spend(2 * (size_of::<(u64, String)>() + HASH_SLOT_BYTES) + heap_bytes(name.len()));
            Atom(self.names.insert_full(name.to_owned()).0 as u32)
        })
    }

    pub fn find(&self, name: &str) -> Option<Atom> {
        self.names.get_index_of(name).map(|index| Atom(index as u32))
    }

    pub fn name(&self, atom: Atom) -> &str {
        &self.names[atom.index()]
    }

    pub fn len(&self) -> usize {
        self.names.len()
    }

    /// Other atoms by name, then nodes in the graph's order.
    fn place(&self, atom: Atom) -> (Option<usize>, &str) {
        (self.nodes.get_index_of(&atom), self.name(atom))
    }

    fn sorted(&self, set: &AtomSet) -> Vec<Atom> {
        set.iter().sorted_by_cached_key(|&atom| self.place(atom)).collect()
    }

    pub fn sorted_entries<'v>(&self, entries: &'v [(Atom, Value)]) -> std::vec::IntoIter<&'v (Atom, Value)> {
        entries.iter().sorted_by_cached_key(|(key, _)| self.place(*key))
    }

    /// The name, in quotes if it could be mistaken for anything else.
    pub fn show_atom(&self, atom: Atom) -> String {
        let name = self.name(atom);
        let confusing = |c: char| c.is_control() || ",{}\"".contains(c);
        if matches!(name, "" | "top" | "bot") || name.contains(confusing) || name.trim() != name {
            json!(name).to_string()
        } else {
            name.to_owned()
        }
    }

    /// `name(key)`, or the name alone for a map without an argument.
    pub fn show_read(&self, name: &str, key: Atom) -> String {
        if key == Atom::UNIT { name.to_owned() } else { format!("{name}({})", self.show_atom(key)) }
    }

    pub fn show(&self, value: &Value, ty: &Type) -> String {
        match (value, ty) {
            (Value::Top | Value::Bottom, _) => if is_top(value, ty) { "top" } else { "bot" }.to_owned(),
            (Value::Bool(truth), _) => truth.to_string(),
            (Value::Int(number), _) => number.to_string(),
            (Value::Atom(atom), _) => self.show_atom(*atom),
            (Value::Set(set), _) => {
                format!("{{{}}}", self.sorted(set).iter().map(|&atom| self.show_atom(atom)).join(", "))
            }
            (_, Type::Map(_, entry)) => {
                let show =
                    |(key, value): &(Atom, Value)| format!("{} => {}", self.show_atom(*key), self.show(value, entry));
                format!("[{}]", self.sorted_entries(value.entries()).map(show).join(", "))
            }
            _ => format!("({})", with_types(value, ty).map(|(part, ty)| self.show(part, ty)).join(", ")),
        }
    }

    pub fn to_json(&self, value: &Value, ty: &Type) -> Json {
        match (value, ty) {
            (Value::Top | Value::Bottom, _) if is_top(value, ty) => json!({"top": true}),
            (Value::Top | Value::Bottom, _) => Json::Null,
            (Value::Bool(truth), _) => json!(truth),
            (Value::Int(number), _) => json!(number),
            (Value::Atom(atom), _) => json!(self.name(*atom)),
            (Value::Set(set), _) => self.sorted(set).into_iter().map(|atom| self.name(atom)).collect(),
            (_, Type::Map(_, entry)) => self
                .sorted_entries(value.entries())
                .map(|(key, value)| (self.name(*key), self.to_json(value, entry)))
                .collect(),
            _ => with_types(value, ty).map(|(part, ty)| self.to_json(part, ty)).collect(),
        }
    }
}

fn is_top(extreme: &Value, ty: &Type) -> bool {
    (*extreme == Value::Top) != matches!(ty, Type::Flat { dual: true, .. })
}

fn with_types<'v>(tuple: &'v Value, ty: &'v Type) -> impl Iterator<Item = (&'v Value, &'v Type)> {
    let types: &[Type] = if let Type::Tuple(types) = ty { types } else { &[] };
    tuple.parts().iter().zip(types)
}
