//! The facts as JSON, written one label or statement at a time.

use serde_json::{Value, json};

use super::sink::Sink;
use super::statements::Annotated;
use crate::analyze::{Analysis, AnalysisDetail};
use crate::il::{NodeId, ProcId};
use crate::source::Diagnostic;

pub(super) const FOOT: &str = "\n  ]\n}\n";
/// How many brackets are open around a procedure.
const PROCEDURE_DEPTH: usize = 2;

pub(super) fn head(analysis: &Analysis<'_>) -> String {
    let (integers, context) = (json!(analysis.program().model), json!(analysis.options().context.to_string()));
    format!("{{\n  \"integers\": {integers},\n  \"context\": {context},\n  \"procedures\": [\n")
}

/// Writes JSON a member at a time, laid out as `serde_json` lays out a whole value.
struct Writer<'a, 's> {
    sink: &'a mut Sink<'s>,
    depth: usize,
    /// Whether the innermost open array or object has no member yet.
    is_empty: bool,
}

impl Writer<'_, '_> {
    fn line_break(&self) -> String {
        format!("\n{}", "  ".repeat(self.depth))
    }

    /// Starts a member of the open object or, without a key, of the open array.
    fn member(&mut self, key: Option<&str>) -> Result<&mut Self, Diagnostic> {
        let comma = if std::mem::take(&mut self.is_empty) { "" } else { "," };
        let key = key.map(|key| format!("{}: ", json!(key))).unwrap_or_default();
        self.sink.write(&format!("{comma}{}{key}", self.line_break()))?;
        Ok(self)
    }

    fn value(&mut self, value: Value) -> Result<(), Diagnostic> {
        // A JSON string holds no raw line break, so this indents nothing but the layout.
        self.sink.write(&format!("{value:#}").replace('\n', &self.line_break()))
    }

    fn nested(
        &mut self,
        [open, close]: [&str; 2],
        members: impl FnOnce(&mut Self) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        self.sink.write(open)?;
        (self.depth, self.is_empty) = (self.depth + 1, true);
        members(self)?;
        self.depth -= 1;
        let line_break = if std::mem::take(&mut self.is_empty) { String::new() } else { self.line_break() };
        self.sink.write(&(line_break + close))
    }
}

const OBJECT: [&str; 2] = ["{", "}"];
const ARRAY: [&str; 2] = ["[", "]"];

pub(super) fn procedure(
    analysis: &Analysis<'_>,
    id: ProcId,
    detail: AnalysisDetail,
    sink: &mut Sink<'_>,
) -> Result<(), Diagnostic> {
    let (mut annotated, contexts) = (Annotated::new(analysis, id), Annotated::contexts(analysis, id));
    sink.write(&"  ".repeat(PROCEDURE_DEPTH))?;
    Writer { sink, depth: PROCEDURE_DEPTH, is_empty: true }.nested(OBJECT, |writer| {
        view(&annotated, &annotated.procedure.name, detail, writer)?;
        if contexts.is_empty() {
            return Ok(());
        }
        writer.member(Some("contexts"))?.nested(ARRAY, |writer| {
            contexts.into_iter().try_for_each(|(context, name)| {
                annotated.facts.switch(context);
                writer.member(None)?.nested(OBJECT, |writer| view(&annotated, &name, detail, writer))
            })
        })
    })
}

fn view(
    annotated: &Annotated<'_>,
    name: &str,
    detail: AnalysisDetail,
    writer: &mut Writer<'_, '_>,
) -> Result<(), Diagnostic> {
    let facts = |node: NodeId| {
        annotated.show(&annotated.facts.on_reaching(node).unwrap_or_else(|| annotated.analysis.unreachable_marks()))
    };
    let is_reached = |node: NodeId| annotated.facts.before(node).is_some();
    let labels_of = |node: NodeId| annotated.procedure.node(node).labels.iter().map(move |label| (node, label));
    let labels = || annotated.procedure.node_ids().flat_map(labels_of);
    writer.member(Some("name"))?.value(name.into())?;
    writer.member(Some("labels"))?.nested(OBJECT, |writer| {
        labels().try_for_each(|(node, label)| writer.member(Some(label))?.value(facts(node).into()))
    })?;
    let unreachable = labels().filter(|(node, _)| !is_reached(*node)).map(|(_, label)| label.as_str());
    writer.member(Some("unreachable"))?.value(unreachable.collect())?;
    if detail != AnalysisDetail::EveryStatement {
        return Ok(());
    }
    writer.member(Some("statements"))?.nested(ARRAY, |writer| {
        annotated.nodes().into_iter().try_for_each(|node| {
            let (line, text) = (annotated.line(node), annotated.text(node));
            let statement =
                json!({"line": line, "statement": text, "reachable": is_reached(node), "facts": facts(node)});
            writer.member(None)?.value(statement)
        })
    })
}
