//! Reads a graph's edges and attributes at the types that a specification declares.

use std::collections::BTreeMap;
use std::sync::Arc;

use itertools::Itertools;
use serde_json::{Value as Json, json};

use super::Stop;
use super::atom_set::{Atom, AtomSet};
use super::atoms::Atoms;
use super::ledger;
use super::state::State;
use super::system::{Map, MapId, Origin, System};
use super::value::{SetId, Type, Value};
use crate::graph::{AttributedGraph, atom_name, bytes_to_parse, listed_names, truth};
use crate::source::{Diagnostic, Problem, SourceFile, foreign_sign_of, nearest_name, unexpected_character};

/// How many missing edge kinds and attributes are warned of.
const MAX_WARNINGS: usize = 100;

/// The memory of a node in [`Atoms::nodes`], and of its successors while they are sorted.
const BYTES_PER_NODE: usize = 96;

/// What the graph gives, waiting for the steps that make it readable.
pub(super) struct Inputs {
    pub entries: Vec<Vec<(Atom, Value)>>,
    /// For each named set, the atoms that must be in it, and the attribute that puts each there.
    expected: Vec<Vec<(Atom, MapId)>>,
    pub warnings: Vec<Diagnostic>,
}

/// Names every atom, which fixes the members of `Atom`, `Node` and each set without a definition.
pub(super) fn bind<'a>(
    system: &'a System,
    source: &Arc<SourceFile>,
    graph: &AttributedGraph,
) -> Result<(State<'a>, Inputs), Stop> {
    let mut reader = Reader { atoms: Atoms::default(), expected: vec![Vec::new(); system.sets.len()], map: MapId(0) };
    for name in &system.literals {
        reader.atoms.intern(name);
    }
    ledger::spend(graph.nodes.len() * BYTES_PER_NODE);
    ledger::check()?;
    reader.atoms.nodes = graph.nodes.iter().map(|name| reader.atoms.intern(name)).collect();
    let (mut entries, mut warnings) = (Vec::new(), Vec::new());
    for (index, map) in system.maps.iter().enumerate() {
        reader.map = MapId(index);
        let (found, optional) = match map.origin {
            Origin::Edge { optional } => (reader.edges(system, graph, &map.name), optional),
            Origin::Attribute { optional } => (reader.attribute(system, graph, map)?, optional),
            Origin::Defined | Origin::Solved => (None, true),
        };
        ledger::check()?;
        if found.is_none() && !optional && warnings.len() < MAX_WARNINGS {
            warnings.push(absent(graph, map).at(source, map.span));
        }
        ledger::spend(found.as_ref().map_or(0, |found| found.capacity() * size_of::<(Atom, Value)>()));
        entries.push(found.unwrap_or_default());
    }
    let Reader { atoms, expected, .. } = reader;
    let claims = system.claims.iter().map(|&(atom, set, _)| (set.0, atom)).into_group_map();
    let open_members = |set: usize| -> AtomSet {
        let claimed = claims.get(&set).into_iter().flatten().copied();
        expected[set].iter().map(|(atom, _)| *atom).chain(claimed).collect()
    };
    let mut sets: Vec<AtomSet> = (0..system.sets.len()).map(open_members).collect();
    sets[SetId::ATOM.0] = (1..atoms.len() as u32).map(Atom).collect();
    sets[SetId::NODE.0] = atoms.nodes.iter().copied().collect();
    let unused_bits = 64 - graph.model.and_then(|model| model.width()).unwrap_or(64);
    let state = State::new(system, atoms, sets, (i64::MIN >> unused_bits, i64::MAX >> unused_bits));
    let inputs = Inputs { entries, expected, warnings };
    inputs.check_members(&state, SetId::NODE)?;
    Ok((state, inputs))
}

fn absent(graph: &AttributedGraph, map: &Map) -> Diagnostic {
    let (is_edge, name) = (matches!(map.origin, Origin::Edge { .. }), &map.name);
    let what = if is_edge { "edges of kind" } else { "attribute" };
    let warning = Diagnostic::warning(format!("the graph has no {what} `{name}`"));
    warning.help(match nearest_name(name, graph.relation_names()) {
        _ if graph.relation_names().any(|other| other == name) => {
            format!("declare it with `{}`", if is_edge { "attribute" } else { "edge" })
        }
        Some(near) => format!("did you mean `{near}`?"),
        None => "declare it `optional` if a graph need not have it".to_owned(),
    })
}

impl Inputs {
    /// Refuses an attribute or a literal that puts an atom in a set which turns out not to hold it.
    pub fn check_members(&self, state: &State, set: SetId) -> Result<(), Problem> {
        let (members, system) = (&state.sets[set.0], state.system);
        let outside = |atom: Atom| format!("`{}` is not in `{}`", state.atoms.name(atom), system.sets[set.0].name);
        if let Some((atom, map)) = self.expected[set.0].iter().find(|(atom, _)| !members.contains(*atom)) {
            let map = &system.maps[map.0];
            return Err(Problem::new(map.span, format!("in the graph's attribute `{}`, {}", map.name, outside(*atom))));
        }
        match system.claims.iter().find(|(atom, claimed, _)| *claimed == set && !members.contains(*atom)) {
            Some((atom, _, span)) => Err(Problem::new(*span, outside(*atom))),
            None => Ok(()),
        }
    }
}

struct Reader {
    atoms: Atoms,
    expected: Vec<Vec<(Atom, MapId)>>,
    map: MapId,
}

type Entries = Vec<(Atom, Value)>;

impl Reader {
    fn edges(&self, system: &System, graph: &AttributedGraph, kind: &str) -> Option<Entries> {
        let edges = graph.edges(kind, |label| system.is_edge_kind(label))?;
        let mut successors = vec![Vec::new(); graph.nodes.len()];
        for (from, to) in edges {
            successors[from].push(self.atoms.nodes[to]);
        }
        let sets = successors.into_iter().map(|successors| Value::Set(successors.into_iter().collect()));
        Some(self.atoms.nodes.iter().copied().zip(sets).collect())
    }

    fn attribute(&mut self, system: &System, graph: &AttributedGraph, map: &Map) -> Result<Option<Entries>, Stop> {
        let Some(attribute) = graph.attributes.get(&map.name) else { return Ok(None) };
        let mut entries = Vec::with_capacity(attribute.len());
        for (key, json) in attribute.iter().filter(|(_, json)| !json.is_null()) {
            let value = self.value(json, &map.ty);
            ledger::check()?;
            let Some(value) = value else {
                let (name, ty) = (&map.name, system.show_type(&map.ty));
                let message = format!("in `{}`, `{name}` of `{key}` is {json}, which is not a `{ty}`", graph.name);
                return Err(match json.as_str().and_then(foreign_sign_of) {
                    Some(sign) => unexpected_character(sign, map.span).help(message),
                    None => Problem::new(map.span, message),
                }
                .into());
            };
            entries.push((self.atoms.intern(key), value));
        }
        Ok(Some(entries))
    }

    /// `None` if the solve is out of memory.
    fn member(&mut self, name: &str, set: SetId) -> Option<Atom> {
        ledger::spend(2 * size_of::<(Atom, MapId)>());
        ledger::check().ok()?;
        let atom = self.atoms.intern(name);
        self.expected[set.0].push((atom, self.map));
        Some(atom)
    }

    /// DOT has only strings, so a string may spell any value.
    fn value(&mut self, json: &Json, ty: &Type) -> Option<Value> {
        let text = json.as_str().map(str::trim);
        Some(match (ty, json) {
            (Type::Bool { .. }, _) => Value::Bool(truth(json)?),
            (Type::Flat { of, dual }, _) => {
                let spelled = |word: &str| of.is_none() && text == Some(word);
                let is_top = *json == json!({"top": true}) || spelled("top");
                if !(is_top || json.is_null() || spelled("bot")) {
                    return self.value(json, &of.map_or(Type::Int, Type::Atom));
                }
                if is_top == *dual { Value::Bottom } else { Value::Top }
            }
            (Type::Int, _) => Value::Int(atom_name(json)?.trim().parse().ok()?),
            (Type::Atom(set), _) => Value::Atom(self.member(&atom_name(json)?, *set)?),
            (Type::Set { of, .. }, Json::Array(members)) => {
                Value::Set(members.iter().map(|name| self.member(&atom_name(name)?, *of)).collect::<Option<_>>()?)
            }
            (Type::Set { of, .. }, _) => match text.and_then(parsed) {
                Some(list @ Json::Array(_)) => return self.value(&list, ty),
                _ => Value::Set(
                    listed_names(&atom_name(json)?).map(|name| self.member(name, *of)).collect::<Option<_>>()?,
                ),
            },
            (Type::Tuple(types), Json::Array(parts)) if parts.len() == types.len() => Value::Tuple(
                parts.iter().zip(types.iter()).map(|(part, ty)| self.value(part, ty)).collect::<Option<_>>()?,
            ),
            (Type::Map(keys, entry), Json::Object(entries)) => {
                let entries =
                    entries.iter().map(|(key, value)| Some((self.member(key, *keys)?, self.value(value, entry)?)));
                Value::map(entries.collect::<Option<BTreeMap<_, _>>>()?.into_iter())
            }
            _ => return self.value(&parsed(text?)?, ty),
        })
    }
}

/// The JSON that a string spells, if it spells any that fits in memory.
fn parsed(text: &str) -> Option<Json> {
    ledger::require(bytes_to_parse(text)).ok()?;
    serde_json::from_str(text).ok()
}
