//! Graphs with many kinds of edge, and attributes: the input of equations, and a source of Datalog facts.

mod blocks;
mod dot;
mod json;
mod program;

use std::path::Path;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;
use serde_json::Value as Json;

use crate::frontend::language::Language;
use crate::il::{IntModel, Program};
use crate::source::{Diagnostic, SourceFile};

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
    /// The integers of the program that this is the graph of.
    pub(crate) model: Option<IntModel>,
}

impl AttributedGraph {
    /// Reads a graph in JSON or DOT, or a program in any built-in language. The path `-` is standard input.
    pub fn load(path: impl AsRef<Path>) -> Result<AttributedGraph, Diagnostic> {
        if let Some(language) = Language::built_in_for(path.as_ref()) {
            return AttributedGraph::load_in(&Language::load(language)?, path);
        }
        let file = SourceFile::read(path.as_ref())?;
        let extension = path.as_ref().extension().and_then(|extension| extension.to_str());
        let has_extension = |wanted: &str| extension.is_some_and(|found| found.eq_ignore_ascii_case(wanted));
        if has_extension("dot") || has_extension("gv") || dot::is_dot(file.text()) {
            return dot::read(&file);
        }
        if has_extension("json") || file.text().trim_start().starts_with('{') {
            let json = json::parse(&file)?;
            // Bril's JSON is a program.
            if json.get("functions").is_none() {
                return json::read(&file, json);
            }
        }
        Ok(AttributedGraph::from_program(&Program::from_source(file)?))
    }

    /// Reads a program as the graph of its language's blocks. The language need not have meanings.
    pub fn load_in(language: &Language, path: impl AsRef<Path>) -> Result<AttributedGraph, Diagnostic> {
        Ok(AttributedGraph::from_blocks(&language.flow_graph(&SourceFile::read(path.as_ref())?, &[])?))
    }

    /// Reads a graph from JSON text. `name` stands for the file in messages.
    pub fn from_json(name: &str, text: &str) -> Result<AttributedGraph, Diagnostic> {
        let file = SourceFile::new(name, text);
        json::read(&file, json::parse(&file)?)
    }

    /// Reads a graph from DOT text. `name` stands for the file in messages.
    pub fn from_dot(name: &str, text: &str) -> Result<AttributedGraph, Diagnostic> {
        dot::read(&SourceFile::new(name, text))
    }

    fn named(name: &str) -> AttributedGraph {
        AttributedGraph { name: name.to_owned(), ..AttributedGraph::default() }
    }

    fn add_node(&mut self, name: &str) -> usize {
        self.nodes.get_index_of(name).unwrap_or_else(|| self.nodes.insert_full(name.to_owned()).0)
    }

    fn add_edge(&mut self, from: usize, to: usize, kind: Option<&str>, label: Option<&str>) {
        let (edges, name) = match (kind, label) {
            (None, Some(label)) => (&mut self.labelled, label),
            _ => (&mut self.edges, kind.unwrap_or(FLOW)),
        };
        match edges.get_mut(name) {
            Some(edges) => edges.push((from, to)),
            None => drop(edges.insert(name.to_owned(), vec![(from, to)])),
        }
    }

    fn set(&mut self, attribute: &str, atom: &str, value: impl Into<Json>) {
        let index = self.attributes.get_index_of(attribute);
        let index = index.unwrap_or_else(|| self.attributes.insert_full(attribute.to_owned(), Attribute::default()).0);
        self.attributes[index].insert(atom.to_owned(), value.into());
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
pub(crate) fn listed_names(text: &str) -> Vec<&str> {
    let text = text.trim();
    let text = text.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')).unwrap_or(text);
    if text.chars().all(|c| c.is_alphanumeric() || c.is_whitespace() || c == '_') {
        return text.split_whitespace().collect();
    }
    // The comma of `min(a, b)` is part of a name.
    let mut depth = 0;
    let separates = |c: char| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        c == ',' && depth <= 0
    };
    text.split(separates).map(str::trim).filter(|name| !name.is_empty()).collect()
}

/// The truth value that a flag spells.
pub(crate) fn truth(json: &Json) -> Option<bool> {
    json.as_bool().or_else(|| match atom_name(json)?.trim().to_ascii_lowercase().as_str() {
        "true" | "yes" | "1" => Some(true),
        "false" | "no" | "0" | "" => Some(false),
        _ => None,
    })
}
