//! The facts of an analysis as a listing, JSON, DOT or HTML.

mod dot;
mod drawing;
pub(super) mod html;
mod json;
mod listing;
mod statements;

use rayon::prelude::*;

use crate::analyze::{Analysis, AnalysisFormat, KnownFact};
use crate::il::ProcId;
use crate::source::{Diagnostic, nearest_name};

/// So many procedures are rendered at once, and then written, so that a large report is never held whole.
const BATCH: usize = 64;

#[derive(Default)]
pub(crate) struct Selection {
    pub format: AnalysisFormat,
    /// Give all the facts before every statement, and not only at labels.
    pub every_statement: bool,
    /// Empty means all.
    pub procedures: Vec<String>,
}

impl Analysis<'_> {
    /// The report that `rhodite analyze` prints.
    pub fn render(&self, format: AnalysisFormat) -> Result<String, Diagnostic> {
        let mut text = String::new();
        write(self, &Selection { format, ..Selection::default() }, &mut |part| {
            text += part;
            Ok(())
        })?;
        Ok(text)
    }
}

/// Gives the report to `emit`, a part at a time.
pub(crate) fn write(
    analysis: &Analysis<'_>,
    selection: &Selection,
    emit: &mut dyn FnMut(&str) -> Result<(), Diagnostic>,
) -> Result<(), Diagnostic> {
    let procedures = chosen(analysis, &selection.procedures)?;
    let page = html::Page::new(analysis);
    let (head, separator) = match selection.format {
        AnalysisFormat::Text => (String::new(), "\n"),
        AnalysisFormat::Json => (json::head(analysis), ",\n"),
        AnalysisFormat::Dot => (dot::HEAD.to_owned(), ""),
        AnalysisFormat::Html => (page.head("Facts of") + &page.guide(&procedures), ""),
    };
    let render = |id: &ProcId| match selection.format {
        AnalysisFormat::Text => listing::procedure(analysis, *id, selection.every_statement),
        AnalysisFormat::Json => json::procedure(analysis, *id, selection.every_statement),
        AnalysisFormat::Dot => dot::procedure(analysis, *id, selection.every_statement),
        AnalysisFormat::Html => page.procedure(*id),
    };
    emit(&head)?;
    for (index, batch) in procedures.chunks(BATCH).enumerate() {
        emit(if index == 0 { "" } else { separator })?;
        emit(&batch.par_iter().map(render).collect::<Vec<_>>().join(separator))?;
    }
    match selection.format {
        AnalysisFormat::Text => Ok(()),
        AnalysisFormat::Json => emit(json::FOOT),
        AnalysisFormat::Dot => emit(dot::FOOT),
        AnalysisFormat::Html => emit(&page.foot()),
    }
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
        Some(_) => shown.iter().map(|fact| format!("{fact}\n")).collect(),
        None => "never reached\n".to_owned(),
    }
}

pub(crate) fn explanation(explanation: &crate::analyze::Explanation, as_json: bool) -> String {
    if as_json { format!("{:#}\n", serde_json::json!(explanation)) } else { explanation.to_string() }
}
