//! The verdicts of `check`, as text and JSON.

use itertools::Itertools;
use serde_json::{Map, Value, json};

use crate::prove::{CheckReport, Counterexample, Outcome, RuleResult, Travel, Verdict};
use crate::rules::{Action, Claim, Subject};
use crate::source::{Diagnostic, escape_controls};

/// What every format says of a result that is not a proof.
pub(super) struct Finding {
    pub diagnostic: Diagnostic,
    /// Indented lines that follow the diagnostic.
    pub detail: String,
}

pub(super) fn finding(report: &CheckReport, result: &RuleResult) -> Option<Finding> {
    let rules = &report.rules;
    let (file, whole) = rules.place_of(result.subject);
    let (kind, blamed) = match result.subject {
        Subject::Own(Claim::Rule(id)) => match rules.rule(id) {
            rule if matches!(rule.action, Action::Conclude(_)) => ("rule ", rule.result_span),
            rule if matches!(rule.action, Action::Transform(_)) => ("transform ", rule.result_span),
            rule => ("rewrite ", rule.result_span),
        },
        Subject::Own(Claim::Coverage(_)) => ("may fact ", whole),
        Subject::Own(Claim::Combiner(..)) => ("", whole),
        Subject::Foreign(..) => ("", result.blamed.unwrap_or(whole)),
    };
    let about = |complaint: &str, span| {
        Diagnostic::error(format!("{kind}`{}` {complaint}", result.name)).at(&rules.file(file).source, span)
    };
    let (diagnostic, detail) = match &result.outcome {
        _ if result.is_skipped => return None,
        Outcome::Proved => return None,
        Outcome::Refuted(counterexample) => {
            (about("is unsound", blamed).label(&counterexample.summary), counterexample.to_string())
        }
        Outcome::Vacuous if matches!(result.subject, Subject::Foreign(..)) => {
            (about("is vacuous", whole), "  note: its conditions can never all hold, so it never fires".to_owned())
        }
        Outcome::Unknown(undecided) if result.unsupported().is_some() => (
            about("is undecided", blamed),
            format!("  note: {undecided}\n  help: `--skip-unsupported` lets such rules pass"),
        ),
        Outcome::Vacuous => (
            about("is vacuous", whole),
            "  note: its premise never holds at a statement that executes and reaches its conclusion".to_owned(),
        ),
        Outcome::Unknown(undecided) => (about("is undecided", whole), format!("  note: {undecided}")),
    };
    let help =
        result.suggestion.iter().map(|condition| format!("\n  help: it is proved with the condition `{condition}`"));
    Some(Finding { diagnostic, detail: help.fold(detail, |detail, help| detail + &help) })
}

/// As in `12 proved, 1 refuted`. `None` stands for an unsupported rule that was skipped.
pub(crate) fn tally(verdicts: &[Option<Verdict>]) -> String {
    let kinds = Verdict::ALL.into_iter().map(Some).chain([None]);
    let counts = kinds.map(|kind| (verdicts.iter().filter(|verdict| **verdict == kind).count(), kind));
    counts
        .filter(|(count, kind)| *count > 0 || *kind == Some(Verdict::Proved))
        .map(|(count, kind)| format!("{count} {}", kind.map_or("unsupported", Verdict::name)))
        .join(", ")
}

pub(super) fn summary(report: &CheckReport) -> String {
    tally(&report.results.iter().map(RuleResult::counted_verdict).collect::<Vec<_>>())
}

/// What the verdicts on other compilers' files take for granted.
fn assumptions(report: &CheckReport) -> Vec<&'static str> {
    let lowered = report.rules.files.iter().filter_map(|file| file.lowered.as_ref());
    lowered.flat_map(|lowered| lowered.lowering.format.assumptions()).copied().unique().collect()
}

/// Holds ANSI colours.
pub(crate) fn text(report: &CheckReport, verbose: bool) -> String {
    let mut text = String::new();
    for result in &report.results {
        match finding(report, result) {
            Some(Finding { diagnostic, detail }) => text += &format!("{}\n{detail}\n\n", diagnostic.styled()),
            None if verbose => {
                let (file, name) = (escape_controls(&result.file), escape_controls(&result.name));
                text += &match result.unsupported().map(escape_controls) {
                    Some(construct) => format!("unsupported {file}:{}: {name} uses {construct}\n", result.line),
                    None => format!("proved {file}:{}: {name}\n", result.line),
                };
            }
            None => {}
        }
    }
    for (into_callee, back_to_caller, phrase) in [
        (true, true, "into callees and back"),
        (true, false, "only into callees"),
        (false, true, "only back to callers"),
    ] {
        let facts = report.travel.iter().filter(|(_, travel)| *travel == Travel { into_callee, back_to_caller });
        let names = facts.map(|(fact, _)| &report.rules.fact(*fact).name).unique().join(", ");
        if !names.is_empty() {
            text += &format!("facts that travel {phrase}: {names}\n");
        }
    }
    text.extend(assumptions(report).into_iter().map(|assumption| format!("note: {assumption}\n")));
    text + &summary(report) + "\n"
}

pub(crate) fn json(report: &CheckReport) -> String {
    format!("{:#}\n", json_value(report))
}

pub(super) fn json_value(report: &CheckReport) -> Value {
    let rules = &report.rules;
    let results = report.results.iter().map(|result| {
        let models: Vec<_> = rules.file(rules.place_of(result.subject).0).models.iter().collect();
        let mut entry = json!({"file": result.file, "line": result.line, "name": result.name, "verdict": result.verdict().name(), "integers": models, "cached": result.cached});
        match &result.outcome {
            Outcome::Refuted(counterexample) => entry["counterexample"] = counterexample_json(counterexample),
            Outcome::Unknown(undecided) => entry["undecided"] = json!(undecided),
            Outcome::Proved | Outcome::Vacuous => {}
        }
        if let Some(construct) = result.unsupported() {
            entry["unsupported"] = json!(construct);
        }
        if let Some(condition) = &result.suggestion {
            entry["suggestion"] = json!(condition);
        }
        entry
    });
    let facts = report.travel.iter().map(|(id, travel)| {
        let (fact, source) = (rules.fact(*id), &rules.file(rules.fact(*id).file).source);
        json!({"file": source.name(), "line": source.line(fact.span), "name": fact.name, "into_callee": travel.into_callee, "back_to_caller": travel.back_to_caller})
    });
    let mut whole = json!({"rules": results.collect::<Vec<_>>(), "facts": facts.collect::<Vec<_>>()});
    if !assumptions(report).is_empty() {
        whole["assumptions"] = json!(assumptions(report));
    }
    whole
}

fn counterexample_json(counterexample: &Counterexample) -> Value {
    let Counterexample { integers, summary, bindings, rows, notes, mended_by_values } = counterexample;
    let syntax: Map<String, Value> = bindings.iter().map(|bound| (bound.name.clone(), json!(bound.syntax))).collect();
    let named = bindings.iter().filter(|bound| bound.name != "_");
    let values: Map<String, Value> =
        named.map(|bound| (bound.name.clone(), json!({"bits": bound.bits, "integer": bound.integer}))).collect();
    json!({
        // Only a scenario that has been replayed becomes a `Counterexample`.
        "replayed": true,
        "integers": integers,
        "summary": summary,
        "bindings": syntax,
        "values": values,
        "rows": rows,
        "notes": notes,
        "proved_with_values": mended_by_values,
    })
}
