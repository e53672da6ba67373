//! Graphs with many kinds of edge, and attributes: the input of equations, and a source of Datalog facts.

mod blocks;
mod dot;
mod json;
mod program;
mod size;

use std::hash::BuildHasher;
use std::path::Path;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use itertools::Either;
use rustc_hash::FxBuildHasher;
use serde_json::Value as Json;

use crate::budget::{HASH_SLOT_BYTES, MAX_MEMORY, MemoryBudget, OutOfMemory, heap_bytes};
use crate::frontend::language::Language;
use crate::il::{Integers, Program};
use crate::source::{Diagnostic, SourceFile};

pub(crate) use size::bytes_to_parse;

/// The kind of an edge that names none.
pub(crate) const FLOW: &str = "flow";

/// An attribute's values, by atom. They get a type only when a specification declares one.
pub(crate) type Attribute = IndexMap<String, Json, FxBuildHasher>;

/// Named nodes, edges of named kinds, and attributes of nodes or of any other atoms.
#[derive(Clone, Debug, Default)]
pub struct AttributedGraph {
    pub(crate) name: String,
    pub(crate) nodes: IndexSet<String, FxBuildHasher>,
    edges: IndexMap<String, Vec<(usize, usize)>>,
    /// Edges with a label but no kind. A label may be a kind, or only a caption.
    labelled: IndexMap<String, Vec<(usize, usize)>>,
    pub(crate) attributes: IndexMap<String, Attribute>,
    /// Every attribute is a string, even one that stands for a set.
    pub(crate) only_strings: bool,
    /// The integers of the program that this is the graph of. For a `mixed` one, the narrowest that it computes with.
    pub(crate) model: Option<Integers>,
    /// Once the graph is past its limit, nothing more is added to it, and its reader must refuse it.
    memory: MemoryBudget,
}

impl AttributedGraph {
    /// Reads a graph in JSON or DOT, or a program in any built-in language. The path `-` is standard input.
    /// It refuses a graph that needs more than 700 MiB of memory.
    pub fn load(path: impl AsRef<Path>) -> Result<AttributedGraph, Diagnostic> {
        AttributedGraph::load_within(path, None, MAX_MEMORY)
    }

    /// Reads a program as the graph of its language's blocks. The language need not have meanings.
    pub fn load_in(language: &Language, path: impl AsRef<Path>) -> Result<AttributedGraph, Diagnostic> {
        AttributedGraph::load_within(path, Some(language), MAX_MEMORY)
    }

    /// Like [`load`](Self::load), or with a language [`load_in`](Self::load_in), but with another limit on memory, in bytes.
    pub fn load_within(
        path: impl AsRef<Path>,
        language: Option<&Language>,
        max_memory: usize,
    ) -> Result<AttributedGraph, Diagnostic> {
        let path = path.as_ref();
        let built_in = Language::built_in_for(path).filter(|_| language.is_none()).map(Language::load).transpose()?;
        let file = SourceFile::read(path)?;
        AttributedGraph::read_within(&file, max_memory, |graph| {
            if let Some(language) = language.or(built_in.as_ref()) {
                let flow = language.flow_graph(&file, &[])?;
                return Ok(graph.beside(size::of_blocks(&flow), |graph| graph.add_blocks(&flow)));
            }
            let has_extension = |wanted: &str| path.extension().is_some_and(|found| found.eq_ignore_ascii_case(wanted));
            if has_extension("dot") || has_extension("gv") || dot::is_dot(file.text()) {
                return dot::read(&file, graph);
            }
            if has_extension("json") || file.text().trim_start().starts_with('{') {
                let parsed = json::parse(&file, &graph)?;
                // Bril's JSON is a program.
                if parsed.json.get("functions").is_none() {
                    return json::read(&file, parsed, graph);
                }
            }
            let program = Program::from_source(file.clone())?;
            Ok(graph.beside(size::of_program(&program), |graph| graph.add_program(&program)))
        })
    }

    /// Reads a graph from JSON text. `name` stands for the file in messages.
    pub fn from_json(name: &str, text: &str) -> Result<AttributedGraph, Diagnostic> {
        let file = SourceFile::new(name, text);
        AttributedGraph::read_within(&file, MAX_MEMORY, |graph| json::read(&file, json::parse(&file, &graph)?, graph))
    }

    /// Reads a graph from DOT text. `name` stands for the file in messages.
    pub fn from_dot(name: &str, text: &str) -> Result<AttributedGraph, Diagnostic> {
        let file = SourceFile::new(name, text);
        AttributedGraph::read_within(&file, MAX_MEMORY, |graph| dot::read(&file, graph))
    }

    /// Gives `fill` an empty graph. The file's text counts against the limit while it is read.
    fn read_within(
        file: &Arc<SourceFile>,
        max_memory: usize,
        fill: impl FnOnce(AttributedGraph) -> Result<AttributedGraph, Diagnostic>,
    ) -> Result<AttributedGraph, Diagnostic> {
        let too_large = |full: OutOfMemory| full.of(&format!("the graph of `{}`", file.name()));
        let mut memory = MemoryBudget::new(max_memory);
        memory.spend(file.text().len()).map_err(too_large)?;
        let mut graph = fill(AttributedGraph { name: file.name().to_owned(), memory, ..AttributedGraph::default() })?;
        graph.memory.check().map_err(too_large)?;
        graph.memory.release(file.text().len());
        Ok(graph)
    }

    /// Fills the graph from something that takes `bytes` of memory meanwhile.
    fn beside(mut self, bytes: usize, fill: impl FnOnce(&mut AttributedGraph)) -> AttributedGraph {
        if self.memory.spend(bytes).is_ok() {
            fill(&mut self);
        }
        if !self.is_too_large() {
            self.memory.release(bytes);
        }
        self
    }

    /// The memory that the graph takes.
    pub(crate) fn bytes(&self) -> usize {
        self.memory.used()
    }

    pub(crate) fn edge_count(&self) -> usize {
        self.edges.values().chain(self.labelled.values()).map(Vec::len).sum()
    }

    fn is_too_large(&self) -> bool {
        self.memory.check().is_err()
    }

    fn add_node(&mut self, name: &str) -> Result<usize, OutOfMemory> {
        if let Some(known) = self.nodes.get_index_of(name) {
            return Ok(known);
        }
        self.memory.spend_on_slot(self.nodes.len(), self.nodes.capacity(), slot_bytes::<()>())?;
        self.memory.spend(heap_bytes(name.len()))?;
        Ok(self.nodes.insert_full(name.to_owned()).0)
    }

    fn add_edge(&mut self, from: usize, to: usize, kind: Option<&str>, label: Option<&str>) {
        let (lists, name) = match (kind, label) {
            (None, Some(label)) => (&mut self.labelled, label),
            _ => (&mut self.edges, kind.unwrap_or(FLOW)),
        };
        // Each list is counted twice, since `edges` hands out copies.
        if let Ok(edges) = counted_entry(lists, name, &mut self.memory)
            && self.memory.spend_on_slot(edges.len(), edges.capacity(), 2 * size_of::<(usize, usize)>()).is_ok()
        {
            edges.push((from, to));
        }
    }

    fn set(&mut self, attribute: &str, atom: &str, value: impl Into<Json>) {
        let value = value.into();
        if let Ok(values) = counted_entry(&mut self.attributes, attribute, &mut self.memory)
            && self.memory.spend(size::bytes_below(&value)).is_ok()
            && let Ok(entry) = counted_entry(values, atom, &mut self.memory)
        {
            self.memory.release(size::bytes_below(&std::mem::replace(entry, value)));
        }
    }

    /// The edges of a kind, as indexes into `nodes`; `None` if the graph does not know the kind.
    /// A label counts as a kind if `is_kind` says so, and otherwise its edge is a `flow` edge.
    pub(crate) fn edges(&self, kind: &str, is_kind: impl Fn(&str) -> bool) -> Option<Vec<(usize, usize)>> {
        let labelled = self.labelled.iter().filter(|(label, _)| *label == kind || kind == FLOW && !is_kind(label));
        let lists: Vec<_> = self.edges.get(kind).into_iter().chain(labelled.map(|(_, edges)| edges)).collect();
        (!lists.is_empty()).then(|| lists.into_iter().flatten().copied().collect())
    }

    /// The names of all edge kinds and attributes.
    pub(crate) fn relation_names(&self) -> impl Iterator<Item = &str> {
        self.edges.keys().chain(self.labelled.keys()).chain(self.attributes.keys()).map(String::as_str)
    }
}

/// The memory of one slot of a table from names to `T`.
fn slot_bytes<T>() -> usize {
    size_of::<(u64, String, T)>() + HASH_SLOT_BYTES
}

/// The table's value for `name`. A missing one is added if it fits in memory.
fn counted_entry<'t, T: Default>(
    table: &'t mut IndexMap<String, T, impl BuildHasher>,
    name: &str,
    memory: &mut MemoryBudget,
) -> Result<&'t mut T, OutOfMemory> {
    if let Some(known) = table.get_index_of(name) {
        return Ok(&mut table[known]);
    }
    memory.spend_on_slot(table.len(), table.capacity(), slot_bytes::<T>())?;
    memory.spend(heap_bytes(name.len()))?;
    Ok(table.entry(name.to_owned()).or_default())
}

/// The atom that a string or a number names.
pub(crate) fn atom_name(json: &Json) -> Option<String> {
    match json {
        Json::String(name) => Some(name.clone()),
        // Some writers give every number a fraction.
        Json::Number(number) => Some(number.to_string().trim_end_matches(".0").to_owned()),
        _ => None,
    }
}

/// The members of a set that is written as one string, as it must be in DOT: `a, b`, `{a, b}` or `a b`.
pub(crate) fn listed_names(text: &str) -> impl Iterator<Item = &str> {
    let text = text.trim();
    let text = text.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')).unwrap_or(text);
    if text.chars().all(|c| c.is_alphanumeric() || c.is_whitespace() || c == '_') {
        return Either::Left(text.split_whitespace());
    }
    // The comma of `min(a, b)` is part of a name.
    let mut depth = 0;
    let separates = move |c: char| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        c == ',' && depth <= 0
    };
    Either::Right(text.split(separates).map(str::trim).filter(|name| !name.is_empty()))
}

/// The truth value that a flag spells.
pub(crate) fn truth(json: &Json) -> Option<bool> {
    json.as_bool().or_else(|| match atom_name(json)?.trim().to_ascii_lowercase().as_str() {
        "true" | "yes" | "1" => Some(true),
        "false" | "no" | "0" | "" => Some(false),
        _ => None,
    })
}
