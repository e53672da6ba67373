//! The flow graph of blocks with their facts, for Graphviz.

use super::notes::Note;
use super::sink::Sink;
use super::statements::{Annotated, wrapped};
use crate::analyze::{Analysis, AnalysisDetail};
use crate::il::{Edge, NodeId, ProcId};
use crate::report::dot::{Attribute, DotWriter, Id};
use crate::source::Diagnostic;

const WIDTH: usize = 60;

pub(super) fn head() -> Result<String, Diagnostic> {
    let defaults = [("shape", Id::Word("box")), ("fontname", Id::Line("monospace")), ("fontsize", Id::Word("10"))];
    DotWriter::head("facts", |dot| dot.node_defaults(defaults))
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
        DotWriter::after_head(sink).cluster(&cluster, |dot| {
            dot.label(Id::Line(&format!("{}{context}", annotated.signature())))?;
            annotated.blocks().iter().try_for_each(|block| write_block(&annotated, &cluster, block, detail, dot))
        })?;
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
    dot: &mut DotWriter<'_, '_>,
) -> Result<(), Diagnostic> {
    let (first, last) = (block[0], block[block.len() - 1]);
    let id = |node: NodeId| format!("{cluster}_{}", node.0);
    let mut lines = (0..block.len()).flat_map(|at| statement_lines(annotated, &block[at..], detail));
    let is_reached = annotated.facts.before(first).is_some();
    dot.node(Id::Word(&id(first)), attributes(Id::LeftAligned(&mut lines), is_reached))?;
    for (edge, to) in annotated.procedure.successors(last) {
        let name = match edge {
            Edge::Next => "",
            Edge::True => "true",
            Edge::False => "false",
        };
        dot.edge(Id::Word(&id(first)), Id::Word(&id(to)), attributes(Id::Line(name), annotated.is_taken(last, edge)))?;
    }
    Ok(())
}

/// A block or an edge that no run reaches is dashed and grey.
fn attributes(label: Id<'_>, is_reached: bool) -> impl Iterator<Item = Attribute<'_>> {
    let faded = [("style", Id::Word("dashed")), ("color", Id::Word("gray")), ("fontcolor", Id::Word("gray"))];
    std::iter::once(("label", label)).chain(faded.into_iter().filter(move |_| !is_reached))
}
