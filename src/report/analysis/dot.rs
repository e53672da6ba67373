//! The flow graph of blocks with their facts, for Graphviz.

use super::notes::Note;
use super::sink::Sink;
use super::statements::{Annotated, wrapped};
use super::without_controls;
use crate::analyze::{Analysis, AnalysisDetail};
use crate::il::{Edge, NodeId, ProcId};
use crate::source::Diagnostic;

pub(super) const HEAD: &str = "digraph facts {\n  node [shape=box, fontname=\"monospace\", fontsize=10];\n";
pub(super) const FOOT: &str = "}\n";
const WIDTH: usize = 60;

/// Graphviz gives meaning to backslashes and to character entities, even in a quoted string.
fn escaped(text: &str) -> String {
    without_controls(text).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}

pub(super) fn procedure(
    analysis: &Analysis<'_>,
    id: ProcId,
    detail: AnalysisDetail,
    sink: &mut Sink<'_>,
) -> Result<(), Diagnostic> {
    let mut annotated = Annotated::new(analysis, id);
    for (number, (view, name)) in annotated.views().into_iter().enumerate() {
        annotated.facts.switch(view);
        let (cluster, context) =
            (format!("p{}_{number}", id.0), name.map(|name| format!(", context: {name}")).unwrap_or_default());
        let title = escaped(&format!("{}{context}", annotated.signature()));
        sink.write(&format!("  subgraph cluster_{cluster} {{\n    label=\"{title}\";\n"))?;
        annotated.blocks().iter().try_for_each(|block| write_block(&annotated, &cluster, block, detail, sink))?;
        sink.write("  }\n")?;
    }
    Ok(())
}

/// The lines of the first statement of `rest`, which runs to the end of a block.
fn statement_lines(annotated: &Annotated<'_>, rest: &[NodeId], detail: AnalysisDetail) -> Vec<String> {
    let node = rest[0];
    let comment = |note: Note| {
        let marks = std::iter::once(note.mark.symbol()).chain(std::iter::repeat(' '));
        let lines = wrapped(&annotated.show_note(&note), WIDTH).into_iter().zip(marks);
        lines.map(|(line, mark)| format!("  // {mark} {line}")).collect::<Vec<_>>()
    };
    let mut lines: Vec<String> =
        annotated.procedure.node(node).labels.iter().map(|label| format!("{label}:")).collect();
    if annotated.starts_block(node) || detail == AnalysisDetail::EveryStatement {
        lines.extend(annotated.note_before(rest, detail).map_or(vec!["  // unreachable".to_owned()], comment));
    }
    lines.push(format!("  {};", annotated.text(node)));
    lines.extend(annotated.notes_after(node, detail).into_iter().flat_map(comment));
    lines
}

fn write_block(
    annotated: &Annotated<'_>,
    cluster: &str,
    block: &[NodeId],
    detail: AnalysisDetail,
    sink: &mut Sink<'_>,
) -> Result<(), Diagnostic> {
    let (first, last) = (block[0], block[block.len() - 1]);
    sink.write(&format!("    {cluster}_{} [label=", first.0))?;
    // A quoted string has a limited length in Graphviz, but any number of them can be joined.
    for (index, line) in (0..block.len()).flat_map(|at| statement_lines(annotated, &block[at..], detail)).enumerate() {
        sink.write(&format!("{}\"{}\\l\"", if index == 0 { "" } else { " + " }, escaped(&line)))?;
    }
    let style = |taken: bool| if taken { "" } else { ", style=dashed, color=gray, fontcolor=gray" };
    sink.write(&format!("{}];\n", style(annotated.facts.before(first).is_some())))?;
    for (edge, to) in annotated.procedure.successors(last) {
        let name = match edge {
            Edge::Next => "",
            Edge::True => "true",
            Edge::False => "false",
        };
        let style = style(annotated.is_taken(last, edge));
        sink.write(&format!("    {cluster}_{} -> {cluster}_{} [label=\"{name}\"{style}];\n", first.0, to.0))?;
    }
    Ok(())
}
