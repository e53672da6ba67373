//! The facts of an analysis as a listing, JSON, DOT or HTML.

mod dot;
mod drawing;
pub(super) mod html;
mod json;
mod listing;
mod notes;
pub(super) mod sink;
mod statements;

use rayon::prelude::*;

use self::sink::{Emit, Sink};
use crate::analyze::{Analysis, AnalysisDetail, AnalysisFormat, KnownFact};
use crate::il::ProcId;
use crate::source::{Diagnostic, nearest_name};

/// Small procedures are rendered in parallel, this many at once, and then written.
const BATCH: usize = 64;
/// A procedure is small up to this product of its statements, variables and contexts. A larger one is written while it
/// is rendered, since its facts may not fit in memory as text.
const MOST_SMALL_SIZE: usize = 20_000;

#[derive(Default)]
pub(crate) struct Selection {
    pub format: AnalysisFormat,
    pub detail: AnalysisDetail,
    /// Empty means all.
    pub procedures: Vec<String>,
}

impl Analysis<'_> {
    /// The report that `rhodite analyze` prints by default. [`write`](Self::write) can give more facts.
    pub fn render(&self, format: AnalysisFormat) -> Result<String, Diagnostic> {
        Sink::collect(|sink| write_report(self, &Selection { format, ..Selection::default() }, sink))
    }

    /// Writes a report while it is made, so that a large one is never held in memory. It fails if `output` does.
    ///
    /// ```
    /// use rhodite::{AnalysisDetail, AnalysisFormat, AnalysisOptions, CheckedRules, Program};
    ///
    /// let program = Program::parse("main.il", "proc main() { a := 1; b := 2; done: print b; }")?;
    /// let analysis = CheckedRules::library()?.analyze(&program, &AnalysisOptions::default())?;
    /// let mut listing = Vec::new();
    /// analysis.write(AnalysisFormat::Text, AnalysisDetail::EveryBlock, &mut listing)?;
    ///
    /// // The block `done` does not use `a`, so the default listing does not repeat what is known of it there.
    /// assert_eq!(String::from_utf8_lossy(&listing).matches("constant(a, 1)").count(), 2);
    /// assert_eq!(analysis.render(AnalysisFormat::Text)?.matches("constant(a, 1)").count(), 1);
    /// # Ok::<(), rhodite::Diagnostic>(())
    /// ```
    pub fn write(
        &self,
        format: AnalysisFormat,
        detail: AnalysisDetail,
        mut output: impl std::io::Write,
    ) -> Result<(), Diagnostic> {
        write(self, &Selection { format, detail, procedures: Vec::new() }, &mut |piece| {
            let written = output.write_all(piece.as_bytes()).and_then(|()| output.flush());
            written.map_err(|cause| Diagnostic::error(format!("cannot write the report: {cause}")))
        })
    }
}

/// Gives the report to `emit`, a piece at a time.
pub(crate) fn write(analysis: &Analysis<'_>, selection: &Selection, emit: Emit<'_>) -> Result<(), Diagnostic> {
    Sink::stream(emit, |sink| write_report(analysis, selection, sink))
}

fn write_report(analysis: &Analysis<'_>, selection: &Selection, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
    let (procedures, detail) = (chosen(analysis, &selection.procedures)?, selection.detail);
    let (head, render, separator, foot): (_, fn(&Analysis<'_>, _, _, &mut Sink<'_>) -> _, _, _) = match selection.format
    {
        AnalysisFormat::Text => (String::new(), listing::procedure, "\n", ""),
        AnalysisFormat::Json => (json::head(analysis), json::procedure, ",\n", json::FOOT),
        AnalysisFormat::Dot => (dot::head()?, dot::procedure, "", super::dot::END),
        AnalysisFormat::Html => return html::Page::new(analysis, &procedures, detail).write("Facts of", "", sink),
    };
    sink.write(&head)?;
    write_each(analysis, &procedures, separator, &|id, sink| render(analysis, id, detail, sink), sink)?;
    sink.write(foot)
}

/// The product of a procedure's statements, variables and contexts, which estimates the number of its facts.
fn size_of(analysis: &Analysis<'_>, id: ProcId) -> usize {
    let procedure = analysis.program().procedure(id);
    (procedure.nodes.len() * analysis.contexts(id).len()).saturating_mul(procedure.variables.len().max(1))
}

/// Writes what `render` makes of each procedure, in order, with `separator` between them.
fn write_each(
    analysis: &Analysis<'_>,
    procedures: &[ProcId],
    separator: &str,
    render: &(dyn Fn(ProcId, &mut Sink<'_>) -> Result<(), Diagnostic> + Sync),
    sink: &mut Sink<'_>,
) -> Result<(), Diagnostic> {
    let if_small =
        |id: &ProcId| (size_of(analysis, *id) <= MOST_SMALL_SIZE).then(|| Sink::collect(|sink| render(*id, sink)));
    for batch in procedures.chunks(BATCH) {
        for (id, rendered) in batch.iter().zip(batch.par_iter().map(if_small).collect::<Vec<_>>()) {
            sink.write(if *id == procedures[0] { "" } else { separator })?;
            match rendered {
                Some(text) => sink.write(&text?)?,
                None => render(*id, sink)?,
            }
        }
    }
    Ok(())
}

/// Writes each control character as an escape such as `\u001b`, so that a name can neither break a line in two nor
/// command the terminal.
pub(super) fn without_controls(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() { escaped += &format!("\\u{:04x}", u32::from(c)) } else { escaped.push(c) }
    }
    escaped
}

fn chosen(analysis: &Analysis<'_>, names: &[String]) -> Result<Vec<ProcId>, Diagnostic> {
    let program = analysis.program();
    let known = || program.procedures.iter().map(|procedure| procedure.name.as_str());
    if let Some(name) = names.iter().find(|name| !known().any(|known| known == *name)) {
        let error = Diagnostic::error(format!("`{}` has no procedure `{name}`", program.source.name()));
        return Err(match nearest_name(name, known()) {
            Some(near) => error.help(format!("did you mean `{near}`?")),
            None => error,
        });
    }
    Ok(program.procedure_ids().filter(|id| names.is_empty() || names.contains(&program.procedure(*id).name)).collect())
}

/// The facts at one place, or that it is never reached.
pub(crate) fn place(facts: Option<&[KnownFact]>, as_json: bool) -> String {
    let shown: Vec<String> = facts.unwrap_or_default().iter().map(KnownFact::to_string).collect();
    match facts {
        _ if as_json => format!("{:#}\n", serde_json::json!({"reachable": facts.is_some(), "facts": shown})),
        Some(_) => shown.iter().map(|fact| without_controls(fact) + "\n").collect(),
        None => "never reached\n".to_owned(),
    }
}

pub(crate) fn explanation(explanation: &crate::analyze::Explanation, as_json: bool) -> String {
    if as_json { format!("{:#}\n", serde_json::json!(explanation)) } else { explanation.to_string() }
}
