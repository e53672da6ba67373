//! Graphs in JSON: lists or tables of nodes and edges, NetworkX's node-link form among them.

use std::io::{self, Write};
use std::sync::Arc;

use indexmap::IndexMap;
use serde::Serializer as _;
use serde_json::{Map, Serializer, Value as Json, json};

use super::{AttributedGraph, atom_name, bytes_to_parse, counted_entry, size};
use crate::budget::OutOfMemory;
use crate::source::{Diagnostic, SourceFile, Span, json_problem, nearest_name};

const SECTIONS: [&str; 4] = ["nodes", "edges", "links", "attributes"];

/// A file's values, and the memory that they take.
pub(super) struct Parsed {
    pub json: Json,
    bytes: usize,
}

/// Refuses text whose values would not fit within the graph's limit on memory.
pub(super) fn parse(file: &Arc<SourceFile>, graph: &AttributedGraph) -> Result<Parsed, Diagnostic> {
    let bytes = bytes_to_parse(file.text());
    graph.memory.require(bytes).map_err(|full| full.of(&format!("the JSON in `{}`", file.name())))?;
    let json =
        serde_json::from_str(file.text()).map_err(|error| json_problem(file.text(), &error, "JSON").in_file(file));
    Ok(Parsed { json: json?, bytes })
}

/// `graph` is empty. If the file's graph does not fit in its memory, it comes back incomplete and marked as too large.
pub(super) fn read(
    file: &Arc<SourceFile>,
    parsed: Parsed,
    graph: AttributedGraph,
) -> Result<AttributedGraph, Diagnostic> {
    let mut reader = Reader { graph, path: Vec::new(), closed: false, undirected: false, unread: parsed.bytes };
    let outcome = reader.graph.memory.spend(parsed.bytes).map_err(no_room).and_then(|()| reader.read(parsed.json));
    if !reader.graph.is_too_large() {
        outcome.map_err(|cause| Diagnostic::error(cause).at(file, locate(file.text(), &reader.path)))?;
        reader.graph.memory.release(reader.unread);
    }
    Ok(reader.graph)
}

/// Stops the reader. The graph's own count of memory gives the message.
fn no_room(_: OutOfMemory) -> String {
    String::new()
}

/// Where a value starts in well-formed JSON, given which element or member to take at each level.
fn locate(text: &str, path: &[usize]) -> Span {
    let after = |at: usize, skipped: &str| {
        text.len() - text[at..].trim_start_matches(|c: char| c.is_whitespace() || skipped.contains(c)).len()
    };
    let mut at = after(0, "");
    for &index in path {
        // A member is two values: its key and its own.
        let before = if text[at..].starts_with('{') { 2 * index + 1 } else { index };
        at = after((at + 1).min(text.len()), "");
        for _ in 0..before {
            let mut values = serde_json::Deserializer::from_str(&text[at..]).into_iter::<serde::de::IgnoredAny>();
            values.next();
            at = after(at + values.byte_offset(), ",:");
        }
    }
    Span::new(at, at)
}

struct Reader {
    graph: AttributedGraph,
    /// The way to the value that is being read. After an error it still leads there.
    path: Vec<usize>,
    /// The file lists its nodes, so any other name in an edge is a slip.
    closed: bool,
    undirected: bool,
    /// The memory of the parsed values that have not yet been moved into the graph or dropped.
    unread: usize,
}

impl Reader {
    /// Stops counting a parsed value that is about to be used up. The graph counts what it keeps of it.
    fn take(&mut self, value: Json) -> Json {
        let bytes = size::bytes_below(&value).min(self.unread);
        self.unread -= bytes;
        self.graph.memory.release(bytes);
        value
    }

    fn each<T>(
        &mut self,
        parts: impl IntoIterator<Item = T>,
        read: impl Fn(&mut Reader, T) -> Result<(), String>,
    ) -> Result<(), String> {
        parts.into_iter().enumerate().try_for_each(|(index, part)| {
            self.path.push(index);
            read(self, part)?;
            self.graph.memory.check().map_err(no_room)?;
            self.path.pop();
            Ok(())
        })
    }

    fn read(&mut self, json: Json) -> Result<(), String> {
        let expected = || "expected a graph: an object with `nodes`, `edges` or `attributes`".to_owned();
        let Json::Object(mut sections) = json else { return Err(expected()) };
        self.undirected = sections.get("directed") == Some(&Json::Bool(false));
        self.closed = sections.contains_key("nodes");
        self.each(&mut sections, |reader, (key, section)| match nearest_name(key, SECTIONS) {
            _ if key == "nodes" => reader.nodes(section.take()),
            Some(near) if !SECTIONS.contains(&key.as_str()) => {
                Err(format!("unknown section `{key}`; did you mean `{near}`?"))
            }
            _ => Ok(()),
        })?;
        if !SECTIONS.iter().any(|section| sections.contains_key(*section)) {
            return Err(expected());
        }
        self.each(sections, |reader, (key, section)| match key.as_str() {
            "edges" | "links" => reader.edges(&section),
            "attributes" => reader.each(table(section, "`attributes`")?, |reader, (name, values)| {
                let values = table(values, &format!("the attribute `{name}`"))?;
                counted_entry(&mut reader.graph.attributes, &name, &mut reader.graph.memory).map_err(no_room)?;
                for (atom, value) in values {
                    let value = reader.take(value);
                    reader.graph.set(&name, &atom, value);
                }
                Ok(())
            }),
            _ => Ok(()),
        })
    }

    fn nodes(&mut self, nodes: Json) -> Result<(), String> {
        let Json::Array(nodes) = nodes else {
            return self.each(table(nodes, "`nodes`")?, |reader, (name, attributes)| {
                let attributes = reader.take(attributes);
                reader.node(&name, table(attributes, "a node's attributes")?)
            });
        };
        self.each(nodes, |reader, node| {
            let (name, attributes) = match reader.take(node) {
                Json::Object(mut fields) => (fields.shift_remove("id").or_else(|| fields.shift_remove("name")), fields),
                name => (Some(name), Map::new()),
            };
            let name = name.as_ref().and_then(atom_name).ok_or("a node needs an `id` that is a string or a number")?;
            reader.node(&name, attributes)
        })
    }

    fn node(&mut self, name: &str, attributes: Map<String, Json>) -> Result<(), String> {
        if self.graph.nodes.contains(name) {
            return Err(format!("the node `{name}` is listed twice"));
        }
        self.graph.add_node(name).map_err(no_room)?;
        attributes.into_iter().for_each(|(attribute, value)| self.graph.set(&attribute, name, value));
        Ok(())
    }

    fn edges(&mut self, edges: &Json) -> Result<(), String> {
        match edges {
            Json::Array(edges) => self.each(edges, |reader, edge| reader.edge(edge, None)),
            Json::Object(kinds) => self.each(kinds, |reader, (kind, edges)| {
                counted_entry(&mut reader.graph.edges, kind, &mut reader.graph.memory).map_err(no_room)?;
                let edges = edges.as_array().ok_or_else(|| format!("the edges of kind `{kind}` must be a list"))?;
                reader.each(edges, |reader, edge| reader.edge(edge, Some(kind)))
            }),
            _ => Err("`edges` must be a list, or an object with a list for each kind".to_owned()),
        }
    }

    fn edge(&mut self, edge: &Json, kind: Option<&str>) -> Result<(), String> {
        let part = |index: usize, keys: [&str; 2]| edge.get(index).or(edge.get(keys[0])).or(edge.get(keys[1]));
        let mut end = |index: usize, keys: [&str; 2]| {
            let Some(name) = part(index, keys).and_then(atom_name) else {
                return Err("an edge must be `[from, to]` or an object with `from` and `to`".to_owned());
            };
            if self.closed && !self.graph.nodes.contains(&name) {
                return Err(format!("this edge names `{name}`, which is not in `nodes`"));
            }
            self.graph.add_node(&name).map_err(no_room)
        };
        let (from, to) = (end(0, ["from", "source"])?, end(1, ["to", "target"])?);
        let own_kind = part(2, ["kind", "type"]);
        let own_kind = own_kind.map(|kind| kind.as_str().ok_or("the kind of an edge must be a string"));
        let (kind, label) = (own_kind.transpose()?.or(kind), edge.get("label").and_then(Json::as_str));
        self.graph.add_edge(from, to, kind, label);
        if self.undirected {
            self.graph.add_edge(to, from, kind, label);
        }
        Ok(())
    }
}

fn table(json: Json, what: &str) -> Result<Map<String, Json>, String> {
    match json {
        Json::Object(table) => Ok(table),
        Json::Null => Ok(Map::new()),
        _ => Err(format!("{what} must be an object")),
    }
}

impl AttributedGraph {
    /// Writes the graph as JSON that reads back the same, with one line for each edge kind and attribute.
    pub(crate) fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        write!(out, "{{\n  \"nodes\": ")?;
        Serializer::new(&mut *out).collect_seq(&self.nodes)?;
        write_section(out, "edges", &self.edges, |row, edges| {
            row.collect_seq(edges.iter().map(|&(from, to)| [&self.nodes[from], &self.nodes[to]]))
        })?;
        if !self.labelled.is_empty() {
            write!(out, ",\n  \"links\": ")?;
            let links = self.labelled.iter().flat_map(|(label, edges)| {
                edges
                    .iter()
                    .map(move |&(from, to)| json!({"from": self.nodes[from], "to": self.nodes[to], "label": label}))
            });
            Serializer::new(&mut *out).collect_seq(links)?;
        }
        write_section(out, "attributes", &self.attributes, |row, values| row.collect_map(values))?;
        writeln!(out, "\n}}")
    }
}

fn write_section<T>(
    out: &mut dyn Write,
    name: &str,
    rows: &IndexMap<String, T>,
    write_row: impl Fn(&mut Serializer<&mut dyn Write>, &T) -> serde_json::Result<()>,
) -> io::Result<()> {
    write!(out, ",\n  \"{name}\": {{")?;
    for (index, (key, row)) in rows.iter().enumerate() {
        write!(out, "{}\n    {}: ", if index == 0 { "" } else { "," }, json!(key))?;
        write_row(&mut Serializer::new(&mut *out), row)?;
    }
    write!(out, "\n  }}")
}
