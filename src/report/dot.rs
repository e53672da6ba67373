//! Writes DOT, the language of Graphviz. All quoting of users' text in DOT happens here.

use itertools::Itertools;

use super::analysis::sink::Sink;
use super::analysis::without_controls;
use crate::source::Diagnostic;

/// The last line of a graph.
pub(super) const END: &str = "}\n";

/// The name of a node, or the value of an attribute.
pub(super) enum Id<'a> {
    /// Letters, digits and `_`, written without quotes. Never a user's text.
    Word(&'a str),
    /// Any text, shown on one line.
    Line(&'a str),
    /// Any text, with each of its lines centred.
    Centred(&'a str),
    /// Any texts, each on a line of its own and aligned left. They are written as they are made.
    LeftAligned(&'a mut dyn Iterator<Item = String>),
}

pub(super) type Attribute<'a> = (&'static str, Id<'a>);

/// Writes statements, one on each line.
pub(super) struct DotWriter<'s, 'a> {
    sink: &'s mut Sink<'a>,
    /// How many graphs and clusters are open.
    depth: usize,
}

impl<'s, 'a> DotWriter<'s, 'a> {
    /// A whole graph, with the statements that `body` writes.
    pub fn graph(
        name: &'static str,
        body: impl FnOnce(&mut DotWriter<'_, '_>) -> Result<(), Diagnostic>,
    ) -> Result<String, Diagnostic> {
        Ok(DotWriter::head(name, body)? + END)
    }

    /// The start of a graph. More statements may follow it, and then [`END`].
    pub fn head(
        name: &'static str,
        body: impl FnOnce(&mut DotWriter<'_, '_>) -> Result<(), Diagnostic>,
    ) -> Result<String, Diagnostic> {
        Sink::collect(|sink| {
            sink.write(&format!("digraph {name} {{\n"))?;
            body(&mut DotWriter::after_head(sink))
        })
    }

    pub fn after_head(sink: &'s mut Sink<'a>) -> Self {
        DotWriter { sink, depth: 1 }
    }

    /// A frame around the nodes that `body` writes. `name` must be fit for an [`Id::Word`].
    pub fn cluster(
        &mut self,
        name: &str,
        body: impl FnOnce(&mut Self) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        let indent = self.indent();
        self.sink.write(&format!("{indent}subgraph cluster_{name} {{\n"))?;
        self.depth += 1;
        body(self)?;
        self.depth -= 1;
        self.sink.write(&format!("{indent}{END}"))
    }

    /// The caption of the graph or cluster that is open.
    pub fn label(&mut self, label: Id<'_>) -> Result<(), Diagnostic> {
        self.sink.write(&(self.indent() + "label="))?;
        self.id(label)?;
        self.end_statement([])
    }

    /// The attributes of every later node that does not set them itself.
    pub fn node_defaults<'v>(&mut self, attributes: impl IntoIterator<Item = Attribute<'v>>) -> Result<(), Diagnostic> {
        self.node(Id::Word("node"), attributes)
    }

    pub fn node<'v>(
        &mut self,
        node: Id<'_>,
        attributes: impl IntoIterator<Item = Attribute<'v>>,
    ) -> Result<(), Diagnostic> {
        self.sink.write(&self.indent())?;
        self.id(node)?;
        self.end_statement(attributes)
    }

    pub fn edge<'v>(
        &mut self,
        from: Id<'_>,
        to: Id<'_>,
        attributes: impl IntoIterator<Item = Attribute<'v>>,
    ) -> Result<(), Diagnostic> {
        self.sink.write(&self.indent())?;
        self.id(from)?;
        self.sink.write(" -> ")?;
        self.id(to)?;
        self.end_statement(attributes)
    }

    fn indent(&self) -> String {
        "  ".repeat(self.depth)
    }

    fn end_statement<'v>(&mut self, attributes: impl IntoIterator<Item = Attribute<'v>>) -> Result<(), Diagnostic> {
        let mut is_list_open = false;
        for (name, value) in attributes {
            self.sink.write(&format!("{}{name}=", if is_list_open { ", " } else { " [" }))?;
            self.id(value)?;
            is_list_open = true;
        }
        self.sink.write(if is_list_open { "];\n" } else { ";\n" })
    }

    fn id(&mut self, id: Id<'_>) -> Result<(), Diagnostic> {
        // Graphviz reads character entities such as `&#10;` even in a quoted string.
        let without_entities = |line: &str| escaped(line).replace('&', "&amp;");
        match id {
            Id::Word(word) => self.sink.write(word),
            Id::Line(line) => self.sink.write(&format!("\"{}\"", without_entities(line))),
            Id::Centred(text) => {
                // Program graphs are also read as text, so the `&&` of a guard stays as it is.
                let lines = text.split('\n').map(|line| escaped(line).replace("&#", "&amp;#")).join("\\n");
                self.sink.write(&format!("\"{lines}\""))
            }
            // A quoted string has a limited length in Graphviz, but any number of them can be joined.
            Id::LeftAligned(lines) => lines.enumerate().try_for_each(|(index, line)| {
                self.sink.write(&format!("{}\"{}\\l\"", if index == 0 { "" } else { " + " }, without_entities(&line)))
            }),
        }
    }
}

fn escaped(line: &str) -> String {
    without_controls(line).replace('\\', "\\\\").replace('"', "\\\"")
}
