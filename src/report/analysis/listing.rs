//! The annotated listing: the facts where a block starts, and what each statement changes.

use super::notes::Note;
use super::sink::Sink;
use super::statements::{Annotated, wrapped};
use super::without_controls;
use crate::analyze::{Analysis, AnalysisDetail};
use crate::il::{NodeId, ProcId};
use crate::source::Diagnostic;

const WIDTH: usize = 100;

pub(super) fn procedure(
    analysis: &Analysis<'_>,
    id: ProcId,
    detail: AnalysisDetail,
    sink: &mut Sink<'_>,
) -> Result<(), Diagnostic> {
    let mut annotated = Annotated::new(analysis, id);
    let blocks = annotated.blocks();
    let gutter = blocks.iter().flatten().map(|node| annotated.line(*node)).max().unwrap_or(1).to_string().len();
    for (number, (view, name)) in annotated.views().into_iter().enumerate() {
        annotated.facts.switch(view);
        let context = name.map(|name| format!(", context: {name}")).unwrap_or_default();
        let title = without_controls(&format!("proc {}{context}", annotated.signature()));
        sink.write(&format!("{}{title}\n", if number == 0 { "" } else { "\n" }))?;
        let mut listing = Listing { annotated: &annotated, detail, gutter, sink };
        for block in &blocks {
            (0..block.len()).try_for_each(|at| listing.statement(&block[at..]))?;
        }
    }
    Ok(())
}

struct Listing<'a, 's> {
    annotated: &'a Annotated<'a>,
    detail: AnalysisDetail,
    /// The width of a line number.
    gutter: usize,
    sink: &'a mut Sink<'s>,
}

impl Listing<'_, '_> {
    fn row(&mut self, number: &str, text: &str) -> Result<(), Diagnostic> {
        self.sink.write(&format!("{number:>width$} | {}\n", without_controls(text), width = self.gutter))
    }

    fn note(&mut self, note: &Note) -> Result<(), Diagnostic> {
        for (index, line) in wrapped(&self.annotated.show_note(note), WIDTH).iter().enumerate() {
            self.row("", &format!("      {} {line}", if index == 0 { note.mark.symbol() } else { ' ' }))?;
        }
        Ok(())
    }

    /// Writes the first of `rest`, which runs to the end of a block.
    fn statement(&mut self, rest: &[NodeId]) -> Result<(), Diagnostic> {
        let (annotated, node) = (self.annotated, rest[0]);
        annotated.procedure.node(node).labels.iter().try_for_each(|label| self.row("", &format!("{label}:")))?;
        let cut_off = annotated.facts.before(node).is_none() && annotated.facts.before(NodeId(node.0 - 1)).is_some();
        if self.detail == AnalysisDetail::EveryStatement || annotated.starts_block(node) || cut_off {
            match annotated.note_before(rest, self.detail) {
                Some(note) => self.note(&note)?,
                None => self.row("", "      ! unreachable")?,
            }
        }
        let written = annotated.source_text(node).map(|text| format!("  // {text}")).unwrap_or_default();
        self.row(&annotated.line(node).to_string(), &format!("  {};{written}", annotated.text(node)))?;
        annotated.notes_after(node, self.detail).iter().try_for_each(|note| self.note(note))
    }
}
