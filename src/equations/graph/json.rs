//! Graphs in JSON: lists or tables of nodes and edges, NetworkX's node-link form among them.

use std::sync::Arc;

use serde_json::{Map, Value as Json, json};

use super::{AttributedGraph, atom_name};
use crate::source::{Diagnostic, SourceFile, Span, json_problem, nearest_name};

const SECTIONS: [&str; 4] = ["nodes", "edges", "links", "attributes"];

pub(super) fn parse(file: &Arc<SourceFile>) -> Result<Json, Diagnostic> {
    serde_json::from_str(file.text()).map_err(|error| json_problem(file.text(), &error, "JSON").in_file(file))
}

pub(super) fn read(file: &Arc<SourceFile>, json: Json) -> Result<AttributedGraph, Diagnostic> {
    let graph = AttributedGraph::named(file.name());
    let mut reader = Reader { graph, path: Vec::new(), closed: false, undirected: false };
    reader.read(json).map_err(|cause| Diagnostic::error(cause).at(file, locate(file.text(), &reader.path)))?;
    Ok(reader.graph)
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
}

impl Reader {
    fn each<T>(
        &mut self,
        parts: impl IntoIterator<Item = T>,
        read: impl Fn(&mut Reader, T) -> Result<(), String>,
    ) -> Result<(), String> {
        parts.into_iter().enumerate().try_for_each(|(index, part)| {
            self.path.push(index);
            read(self, part)?;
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
                reader.graph.attributes.entry(name).or_default().extend(values);
                Ok(())
            }),
            _ => Ok(()),
        })
    }

    fn nodes(&mut self, nodes: Json) -> Result<(), String> {
        let Json::Array(nodes) = nodes else {
            return self.each(table(nodes, "`nodes`")?, |reader, (name, attributes)| {
                reader.node(&name, table(attributes, "a node's attributes")?)
            });
        };
        self.each(nodes, |reader, node| {
            let (name, attributes) = match node {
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
        self.graph.add_node(name);
        attributes.into_iter().for_each(|(attribute, value)| self.graph.set(&attribute, name, value));
        Ok(())
    }

    fn edges(&mut self, edges: &Json) -> Result<(), String> {
        match edges {
            Json::Array(edges) => self.each(edges, |reader, edge| reader.edge(edge, None)),
            Json::Object(kinds) => self.each(kinds, |reader, (kind, edges)| {
                reader.graph.edges.entry(kind.clone()).or_default();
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
            Ok(self.graph.add_node(&name))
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
    /// The graph as JSON that reads back the same, with one line for each edge kind and attribute.
    pub(crate) fn to_json(&self) -> String {
        let edges_of = |kind: &str, edges: &[(usize, usize)], key: &str| -> Vec<Json> {
            edges.iter().map(|&(from, to)| json!({"from": self.nodes[from], "to": self.nodes[to], key: kind})).collect()
        };
        let pairs = |edges: &[(usize, usize)]| -> Json {
            edges.iter().map(|&(from, to)| json!([self.nodes[from], self.nodes[to]])).collect()
        };
        let section = |rows: Vec<(&String, Json)>| {
            let rows: Vec<String> = rows.iter().map(|(name, row)| format!("\n    {}: {row}", json!(name))).collect();
            format!("{{{}\n  }}", rows.join(","))
        };
        let nodes: Json = self.nodes.iter().cloned().collect();
        let edges = section(self.edges.iter().map(|(kind, edges)| (kind, pairs(edges))).collect());
        let links: Vec<Json> =
            self.labelled.iter().flat_map(|(label, edges)| edges_of(label, edges, "label")).collect();
        let links = if links.is_empty() { String::new() } else { format!("\n  \"links\": {},", json!(links)) };
        let attributes = self.attributes.iter().map(|(name, values)| (name, values.clone().into_iter().collect()));
        let attributes = section(attributes.collect());
        format!("{{\n  \"nodes\": {nodes},\n  \"edges\": {edges},{links}\n  \"attributes\": {attributes}\n}}\n")
    }
}
