//! The flow graph of blocks with their facts, for Graphviz.

use std::fmt::Write;

use super::statements::{Annotated, wrapped};
use crate::analyze::Analysis;
use crate::il::{Edge, NodeId, ProcId};

pub(super) const HEAD: &str = "digraph facts {\n  node [shape=box, fontname=\"monospace\", fontsize=10];\n";
pub(super) const FOOT: &str = "}\n";
const WIDTH: usize = 60;

/// Graphviz gives meaning to backslashes and to character entities, even in a quoted string.
fn escaped(text: &str) -> String {
    let text = text.replace('\\', "\\\\").replace('"', "\\\"").replace(char::is_control, " ");
    text.replace('&', "&amp;")
}

pub(super) fn procedure(analysis: &Analysis<'_>, id: ProcId, every_statement: bool) -> String {
    let (mut annotated, mut text) = (Annotated::new(analysis, id), String::new());
    for (number, (view, name)) in annotated.views().into_iter().enumerate() {
        annotated.facts.switch(view);
        let (cluster, context) =
            (format!("p{}_{number}", id.0), name.map(|name| format!(", context: {name}")).unwrap_or_default());
        let title = escaped(&format!("{}{context}", annotated.signature()));
        let _ = writeln!(text, "  subgraph cluster_{cluster} {{\n    label=\"{title}\";");
        annotated
            .blocks()
            .iter()
            .for_each(|block| write_block(&annotated, &cluster, block, every_statement, &mut text));
        text += "  }\n";
    }
    text
}

fn write_block(annotated: &Annotated<'_>, cluster: &str, block: &[NodeId], every_statement: bool, text: &mut String) {
    let (first, last) = (block[0], block[block.len() - 1]);
    let mut lines: Vec<String> =
        annotated.procedure.node(first).labels.iter().map(|label| format!("{label}:")).collect();
    for node in block {
        if *node == first || every_statement {
            let facts = annotated.on_reaching(*node).unwrap_or_else(|| vec!["unreachable".to_owned()]);
            lines.extend(wrapped(&facts, WIDTH).iter().map(|line| format!("  // {line}")));
        }
        lines.push(format!("  {};", annotated.text(*node)));
    }
    // A quoted string has a limited length in Graphviz, but any number of them can be joined.
    let label = lines.iter().map(|line| format!("\"{}\\l\"", escaped(line))).collect::<Vec<_>>().join(" + ");
    let style = |taken: bool| if taken { "" } else { ", style=dashed, color=gray, fontcolor=gray" };
    let _ =
        writeln!(text, "    {cluster}_{} [label={label}{}];", first.0, style(annotated.facts.before(first).is_some()));
    for (edge, to) in annotated.procedure.successors(last) {
        let name = match edge {
            Edge::Next => "",
            Edge::True => "true",
            Edge::False => "false",
        };
        let _ = writeln!(
            text,
            "    {cluster}_{} -> {cluster}_{} [label=\"{name}\"{}];",
            first.0,
            to.0,
            style(annotated.is_taken(last, edge))
        );
    }
}
