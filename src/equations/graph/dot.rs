//! Graphs in Graphviz's DOT language.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use super::AttributedGraph;
use crate::equations::after_blanks;
use crate::source::{Diagnostic, MAX_NESTING, Problem, SourceFile, Span, unexpected_character};

/// Defaults and edges between subgraphs multiply. They may make this many edges and values more than the file has bytes.
const MAX_EXPANSION: usize = 1_000_000;
/// A value counts once more for each stretch of so many bytes.
const BYTES_PER_VALUE: usize = 64;

pub(super) fn read(file: &Arc<SourceFile>) -> Result<AttributedGraph, Diagnostic> {
    let read = || {
        let mut reader = Reader::new(file.text(), AttributedGraph::named(file.name()))?;
        reader.graph()?;
        Ok(AttributedGraph { only_strings: true, ..reader.graph })
    };
    read().map_err(|problem: Problem| problem.in_file(file))
}

pub(super) fn is_dot(text: &str) -> bool {
    let reader = Reader::new(text, AttributedGraph::default());
    reader.is_ok_and(|reader| ["strict", "graph", "digraph"].iter().any(|word| reader.at(word)))
}

type Attributes = IndexMap<String, String>;

/// What `node [..]` and `edge [..]` have set, for the rest of a subgraph.
#[derive(Clone, Default)]
struct Defaults {
    node: Attributes,
    edge: Attributes,
}

struct Reader<'a> {
    text: &'a str,
    /// The current token, which is empty at the end.
    span: Span,
    /// What it says, if it is an identifier.
    id: Option<String>,
    graph: AttributedGraph,
    directed: bool,
    /// How many more edges and values may be made.
    room: usize,
}

impl<'a> Reader<'a> {
    fn new(text: &'a str, graph: AttributedGraph) -> Result<Reader<'a>, Problem> {
        let mut reader =
            Reader { text, span: Span::default(), id: None, graph, directed: true, room: MAX_EXPANSION + text.len() };
        reader.advance()?;
        Ok(reader)
    }

    fn graph(&mut self) -> Result<(), Problem> {
        self.eat("strict")?;
        self.directed = !self.eat("graph")?;
        if self.directed {
            self.expect("digraph")?;
        }
        self.body(Defaults::default(), 0)?;
        if self.span.range().is_empty() { Ok(()) } else { Err(self.unexpected("the end of the file, after one graph")) }
    }

    /// An optional name, then statements in braces. Gives the nodes that they mention.
    fn body(&mut self, mut defaults: Defaults, depth: usize) -> Result<IndexSet<usize>, Problem> {
        if depth > MAX_NESTING {
            return Err(Problem::new(self.span, format!("subgraphs are nested more than {MAX_NESTING} deep")));
        }
        if self.id.is_some() {
            self.id()?;
        }
        self.expect("{")?;
        let mut mentioned = IndexSet::new();
        while !self.eat("}")? {
            if self.eat("node")? {
                self.attributes(&mut defaults.node)?;
            } else if self.eat("edge")? {
                self.attributes(&mut defaults.edge)?;
                defaults.edge.retain(|name, _| matches!(name.as_str(), "kind" | "type" | "label"));
            } else if self.eat("graph")? {
                self.attributes(&mut Attributes::new())?;
            } else if !self.eat(";")? {
                mentioned.extend(self.statement(&defaults, depth)?);
            }
        }
        Ok(mentioned)
    }

    fn statement(&mut self, defaults: &Defaults, depth: usize) -> Result<Vec<usize>, Problem> {
        let mut ends = vec![self.nodes(defaults, depth)?];
        while self.eat(if self.directed { "->" } else { "--" })? {
            ends.push(self.nodes(defaults, depth)?);
        }
        let mut attributes = Attributes::new();
        self.attributes(&mut attributes)?;
        if let [nodes] = &ends[..] {
            nodes.iter().try_for_each(|&node| self.describe(node, &attributes))?;
        }
        let get = |name: &str| {
            attributes.get(name).or(defaults.edge.get(name)).map(String::as_str).filter(|value| !value.is_empty())
        };
        let (kind, label) = (get("kind").or(get("type")), get("label"));
        let edges =
            ends.windows(2).map(|pair| pair[0].len().saturating_mul(pair[1].len())).fold(0, usize::saturating_add);
        self.spend(edges.saturating_mul(1 + kind.or(label).map_or(0, str::len) / BYTES_PER_VALUE))?;
        for (&from, &to) in ends.windows(2).flat_map(|pair| itertools::iproduct!(&pair[0], &pair[1])) {
            self.graph.add_edge(from, to, kind, label);
            if !self.directed {
                self.graph.add_edge(to, from, kind, label);
            }
        }
        Ok(ends.concat())
    }

    /// A subgraph, or a list of nodes. A graph's own `name = value` gives none.
    fn nodes(&mut self, defaults: &Defaults, depth: usize) -> Result<Vec<usize>, Problem> {
        if self.eat("subgraph")? || self.at("{") {
            self.spend(weight(&defaults.node) + weight(&defaults.edge))?;
            return Ok(self.body(defaults.clone(), depth + 1)?.into_iter().collect());
        }
        let mut nodes = Vec::new();
        loop {
            let name = self.id()?;
            if self.eat("=")? {
                return self.id().map(|_| nodes);
            }
            // Ports matter only to drawings.
            while self.eat(":")? {
                self.id()?;
            }
            let known = self.graph.nodes.len();
            let node = self.graph.add_node(&name);
            if node == known {
                self.describe(node, &defaults.node)?;
            }
            nodes.push(node);
            if !self.eat(",")? {
                return Ok(nodes);
            }
        }
    }

    fn describe(&mut self, node: usize, attributes: &Attributes) -> Result<(), Problem> {
        self.spend(weight(attributes) + attributes.len() * (self.graph.nodes[node].len() / BYTES_PER_VALUE))?;
        let node = self.graph.nodes[node].clone();
        attributes.iter().for_each(|(name, value)| self.graph.set(name, &node, value.as_str()));
        Ok(())
    }

    fn spend(&mut self, cost: usize) -> Result<(), Problem> {
        let too_many = || {
            let message = format!("defaults and subgraphs multiply out to more than {MAX_EXPANSION} edges and values");
            Problem::new(self.span, message)
        };
        self.room = self.room.checked_sub(cost).ok_or_else(too_many)?;
        Ok(())
    }

    fn attributes(&mut self, into: &mut Attributes) -> Result<(), Problem> {
        while self.eat("[")? {
            while !self.eat("]")? {
                let name = self.id()?;
                into.insert(name, if self.eat("=")? { self.id()? } else { "true".to_owned() });
                let _ = self.eat(",")? || self.eat(";")?;
            }
        }
        Ok(())
    }

    fn id(&mut self) -> Result<String, Problem> {
        let mut id = String::new();
        loop {
            id += &self.id.take().ok_or_else(|| self.unexpected("a name"))?;
            self.advance()?;
            if !self.eat("+")? {
                return Ok(id);
            }
        }
    }

    fn at(&self, token: &str) -> bool {
        self.text[self.span.range()].eq_ignore_ascii_case(token)
    }

    fn eat(&mut self, token: &str) -> Result<bool, Problem> {
        if self.at(token) { self.advance().map(|()| true) } else { Ok(false) }
    }

    fn expect(&mut self, token: &str) -> Result<(), Problem> {
        if self.eat(token)? { Ok(()) } else { Err(self.unexpected(&format!("`{token}`"))) }
    }

    fn unexpected(&self, expected: &str) -> Problem {
        match &self.text[self.span.range()] {
            "" => Problem::new(self.span, format!("expected {expected}, found the end of the file")),
            "->" if !self.directed => Problem::new(self.span, "`->` needs a `digraph`"),
            "--" if self.directed => Problem::new(self.span, "the edges of a `digraph` are written `->`"),
            found => Problem::new(self.span, format!("expected {expected}, found `{found}`")),
        }
    }

    fn advance(&mut self) -> Result<(), Problem> {
        let rest = after_blanks(self.text, self.span.end as usize, &["//", "#"])?;
        let start = self.text.len() - rest.len();
        let unclosed = |what: &str| Problem::new(Span::new(start, start + 1), format!("this {what} is not closed"));
        // Graphviz takes these signs for letters, and so would read `a → b` as three nodes.
        let is_name_part = |c: char| {
            c.is_alphanumeric() || c == '_' || c == '.' || !c.is_ascii() && !c.is_whitespace() && !"−→".contains(c)
        };
        let (length, id) = match rest.chars().next() {
            None => (0, None),
            _ if rest.starts_with("->") || rest.starts_with("--") => (2, None),
            Some('{' | '}' | '[' | ']' | ';' | ',' | ':' | '=' | '+') => (1, None),
            Some('"') => quoted(rest).map(|(length, id)| (length, Some(id))).ok_or_else(|| unclosed("quote"))?,
            Some('<') => {
                let mut depth = 0;
                let closes = |c: char| {
                    depth += i32::from(c == '<') - i32::from(c == '>');
                    depth == 0
                };
                let end = rest.find(closes).ok_or_else(|| unclosed("`<`"))?;
                (end + 1, Some(rest[1..end].to_owned()))
            }
            Some(first) if (first == '-' || is_name_part(first)) && !"“”„‘’–—".contains(first) => {
                let tail = &rest[first.len_utf8()..];
                let length = rest.len() - tail.trim_start_matches(is_name_part).len();
                (length, Some(rest[..length].to_owned()))
            }
            Some(other) => return Err(unexpected_character(other, Span::new(start, start + other.len_utf8()))),
        };
        (self.span, self.id) = (Span::new(start, start + length), id);
        Ok(())
    }
}

fn weight(attributes: &Attributes) -> usize {
    attributes.iter().map(|(name, value)| 1 + (name.len() + value.len()) / BYTES_PER_VALUE).sum()
}

/// The length and the contents of the quoted string that starts `text`.
fn quoted(text: &str) -> Option<(usize, String)> {
    let mut contents = String::new();
    let mut chars = text.char_indices().skip(1);
    loop {
        match chars.next()? {
            (at, '"') => return Some((at + 1, contents)),
            (_, '\\') => match chars.next()?.1 {
                '"' => contents.push('"'),
                '\n' => {}
                other => contents.extend(['\\', other]),
            },
            (_, other) => contents.push(other),
        }
    }
}
