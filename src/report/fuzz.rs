//! What the fuzzer found, as text and JSON. Text holds ANSI colours.

use std::fmt::Write;
use std::path::PathBuf;

use itertools::Itertools;
use serde_json::{Value, json};

use super::counted;
use crate::fuzz::{
    Check, Defect, Firing, FuzzReport, Mutant, MutationReport, Precision, RuleSetReport, SavedAs, Violation,
};
use crate::prove::Verdict;
use crate::source::Diagnostic;

fn percent(part: u64, whole: u64) -> String {
    // Rounding down keeps 100% for all of them.
    let tenths = (1000 * part).checked_div(whole).unwrap_or(0);
    format!("{}.{}%", tenths / 10, tenths % 10)
}

pub(crate) fn progress(report: &FuzzReport) -> String {
    format!(
        "{}, {}, {}",
        counted(report.steps, "step"),
        counted(report.programs, "program"),
        counted(report.violations.len(), "violation")
    )
}

fn violation_text(violation: &Violation, saved: Option<&SavedAs>) -> String {
    let headline = match (&violation.place, violation.check()) {
        (Some(_), _) => format!("`{}` is unsound", violation.rule()),
        (None, Check::Optimization) => "the optimiser changes what a program does".to_owned(),
        (None, _) => "the analysis is wrong about a run".to_owned(),
    };
    explanation(violation, &headline, saved)
}

fn explanation(violation: &Violation, headline: &str, saved: Option<&SavedAs>) -> String {
    let diagnostic = match &violation.place {
        Some((source, span)) => Diagnostic::error(headline).at(source, *span).label(violation.message()),
        None => Diagnostic::error(format!("{headline}: {}", violation.message())),
    };
    let mut text = diagnostic.styled() + "\n";
    let mut row = |label: &str, value: &str| {
        if !value.is_empty() {
            let _ = writeln!(text, "  {label:<10} {value}");
        }
    };
    let program = violation.program().to_string();
    for (number, line) in (1..).zip(program.lines()).filter(|(_, line)| !line.is_empty()) {
        let is_culprit = violation.scene().is_some_and(|scene| scene.line == number);
        row(
            if number == 1 { "program" } else { "" },
            &format!("{line}{}", if is_culprit { "  // <- here" } else { "" }),
        );
    }
    if violation.program().has_every_width {
        row("note", "it is wrong at widths that the rule names and programs lack");
    }
    row("arguments", &violation.arguments().join(" "));
    row("input", &violation.reads().join(" "));
    row("choices", &violation.choices().iter().join(" "));
    if let Some(scene) = violation.scene() {
        row("given", &scene.given.join(", "));
        row("before", &scene.before);
        row("statement", &scene.statement);
        row("after", scene.after.as_deref().filter(|after| *after != scene.before).unwrap_or_default());
    }
    row("replay", saved.map_or("", |saved| &saved.replay));
    text + "\n"
}

fn violation_json(violation: &Violation, saved: Option<&SavedAs>) -> Value {
    // Integers may be of any size, and most readers of JSON round those past 2^53.
    let input = json!({"arguments": violation.arguments(), "reads": violation.reads(), "choices": violation.choices()});
    let mut entry = json!({
        "rule": violation.rule(),
        "check": violation.check().name(),
        "message": violation.message(),
        "integers": violation.program().model,
        "program": violation.program().to_string(),
        "input": input,
    });
    if let Some((source, span)) = &violation.place {
        (entry["file"], entry["line"]) = (json!(source.name()), json!(source.line(*span)));
    }
    if let Some(scene) = violation.scene() {
        entry["step"] = json!({"line": scene.line, "statement": scene.statement, "given": scene.given, "before": scene.before, "after": scene.after});
    }
    if let Some(SavedAs { path, run, replay }) = saved {
        (entry["saved"], entry["run"], entry["replay"]) = (json!(path.to_string_lossy()), json!(run), json!(replay));
    }
    entry
}

/// `saved` has an entry for each violation, or none at all.
pub(crate) fn text(report: &FuzzReport, saved: &[SavedAs]) -> String {
    let mut text = firing_table(report);
    for (index, violation) in report.violations.iter().enumerate() {
        text += &violation_text(violation, saved.get(index));
    }
    let never = report.firings.iter().filter(|firing| firing.never_fired()).map(|firing| &firing.rule).join(", ");
    if !never.is_empty() {
        text += &format!("never fired: {never}\n");
    }
    if report.programs > 0 {
        let share = |count: u64| percent(count, report.programs);
        let limited = report.programs - report.finished - report.stuck;
        text += &format!(
            "runs: {} finished, {} got stuck, {} met a limit\n",
            share(report.finished),
            share(report.stuck),
            share(limited)
        );
    }
    let work = format!("{} and {}", counted(report.steps, "one-step case"), counted(report.programs, "program"));
    text + &format!(
        "{} in {work} (--seed {} --cases {})\n",
        counted(report.violations.len(), "violation"),
        report.seed,
        report.cases
    )
}

fn firing_table(report: &FuzzReport) -> String {
    let width = report.firings.iter().map(|firing| firing.rule.chars().count() + 2).chain([8]).max().unwrap_or(0);
    let mut text = format!("{:<width$} {:>9} {:>9}\n", "fired in", "steps", "programs");
    for (file, firings) in &report.firings.iter().chunk_by(|firing| &firing.file) {
        text += &format!("{file}\n");
        for Firing { rule, steps, programs, .. } in firings {
            let programs = programs.map_or("-".to_owned(), |count| count.to_string());
            text += &format!("{:<width$} {steps:>9} {programs:>9}\n", format!("  {rule}"));
        }
    }
    if report.counted < report.programs {
        text += &format!("(counted in {} of the programs)\n", report.counted);
    }
    text + "\n"
}

pub(crate) fn json(report: &FuzzReport, saved: &[SavedAs]) -> String {
    let violations =
        report.violations.iter().enumerate().map(|(index, violation)| violation_json(violation, saved.get(index)));
    let rules = report.firings.iter().map(|Firing { rule, file, line, steps, programs }| {
        json!({"file": file, "line": line, "name": rule, "steps": steps, "programs": programs})
    });
    let never = report.firings.iter().filter(|firing| firing.never_fired()).map(|firing| &firing.rule);
    let FuzzReport { seed, cases, steps, programs, finished, stuck, counted, .. } = report;
    let value = json!({
        "violations": violations.collect_vec(),
        "seed": seed, "cases": cases, "steps": steps, "programs": programs, "finished": finished, "stuck": stuck,
        "counted": counted,
        "rules": rules.collect_vec(),
        "never_fired": never.collect_vec(),
    });
    format!("{value:#}\n")
}

pub(crate) fn replay_text(violation: Option<&Violation>) -> String {
    violation.map_or("0 violations\n".to_owned(), |violation| violation_text(violation, None) + "1 violation\n")
}

pub(crate) fn replay_json(violation: Option<&Violation>) -> String {
    format!(
        "{:#}\n",
        json!({"violations": violation.map(|violation| violation_json(violation, None)).into_iter().collect_vec()})
    )
}

pub(crate) fn precision_text(measured: &[Precision]) -> String {
    let mut text = String::new();
    for Precision { rule, file, line, samples, best, unsound, exhaustive, example } in measured {
        if *samples == 0 {
            text += &format!("{file}:{line}: {rule}: no sample with variables as operands meets its premise\n");
            continue;
        }
        let quality = if *exhaustive { "the best possible" } else { "the best nearby" };
        text += &format!(
            "{file}:{line}: {rule}: {quality} in {} of {}",
            percent(*best, *samples),
            counted(*samples, "sample")
        );
        text += &if *unsound > 0 { format!(", unsound in {}\n", percent(*unsound, *samples)) } else { "\n".to_owned() };
        if let Some(example) = example {
            if !example.given.is_empty() {
                text += &format!("  given      {}\n", example.given.join(", "));
            }
            text += &format!("  concludes  {}\n  best       {}\n", example.concluded, example.best);
        }
    }
    text
}

pub(crate) fn precision_json(measured: &[Precision]) -> String {
    let entries = measured.iter().map(|Precision { rule, file, line, samples, best, unsound, exhaustive, example }| {
        let example = example.as_ref().map(|example| json!({"given": example.given, "concludes": example.concluded, "best": example.best}));
        json!({"file": file, "line": line, "name": rule, "samples": samples, "best": best, "unsound": unsound, "exhaustive": exhaustive, "example": example})
    });
    format!("{:#}\n", json!({"precision": entries.collect_vec()}))
}

fn describe(mutant: &Mutant) -> String {
    format!("{}:{}: `{}` {}", mutant.file, mutant.line, mutant.rule, mutant.change)
}

pub(crate) fn mutation_text(report: &MutationReport) -> String {
    let mut text = String::new();
    for (mutant, violation) in report.conflicts() {
        let headline = format!("Z3 calls a mutant {}, and the fuzzer breaks it: {}", mutant.verdict, describe(mutant));
        text += &explanation(violation, &headline, None);
    }
    for mutant in report.mutants.iter().filter(|mutant| mutant.verdict == Verdict::Refuted && !mutant.is_broken) {
        text += &format!("missed: {}\n", describe(mutant));
    }
    for verdict in Verdict::ALL {
        let (given, broken) = report.tally(verdict);
        if given > 0 {
            text += &format!(
                "{given} {verdict}, of which the fuzzer breaks {broken} ({})\n",
                percent(broken as u64, given as u64)
            );
        }
    }
    text + &format!(
        "{} in {} (--seed {})\n",
        counted(report.conflicts().count(), "conflict"),
        counted(report.mutants.len(), "mutant"),
        report.seed
    )
}

pub(crate) fn mutation_json(report: &MutationReport) -> String {
    let violations = report.conflicts().map(|(mutant, violation)| {
        let mut entry = violation_json(violation, None);
        entry["mutation"] = json!(mutant.change);
        entry
    });
    let mutants = report.mutants.iter().map(|Mutant { rule, file, line, change, verdict, is_broken, .. }| {
        json!({"file": file, "line": line, "name": rule, "mutation": change, "verdict": verdict.name(), "broken": is_broken})
    });
    format!(
        "{:#}\n",
        json!({"violations": violations.collect_vec(), "seed": report.seed, "mutants": mutants.collect_vec()})
    )
}

/// Where a defect's rules were saved, and its violation.
type SavedDefect = (PathBuf, Option<SavedAs>);

/// `saved` has an entry for each defect, or none at all.
pub(crate) fn rule_sets_text(report: &RuleSetReport, saved: &[SavedDefect]) -> String {
    let mut text = String::new();
    for (index, Defect { number, rules, summary, violation, .. }) in report.defects.iter().enumerate() {
        let (headline, saved) = (format!("rule set {number}: {summary}"), saved.get(index));
        text += &match violation {
            Some(violation) => explanation(violation, &headline, saved.and_then(|(_, saved)| saved.as_ref())),
            None => Diagnostic::error(headline).styled() + "\n",
        };
        text +=
            &saved.map_or_else(|| format!("{rules}\n"), |(path, _)| format!("its rules are in {}\n\n", path.display()));
    }
    let RuleSetReport { seed, sets, claims, proved, broken, audits, steps, programs, applied, defects } = report;
    text += &format!(
        "{broken} of {claims} claims are false, and a tactic or an encoding tried one {}\n",
        counted(*audits, "time")
    );
    text += &format!(
        "{proved} are proved, and met {} and {}, which applied at least {applied} of them\n",
        counted(*steps, "one-step case"),
        counted(*programs, "program")
    );
    text + &format!("{} in {} (--seed {seed})\n", counted(defects.len(), "violation"), counted(*sets, "rule set"))
}

pub(crate) fn rule_sets_json(report: &RuleSetReport, saved: &[SavedDefect]) -> String {
    let RuleSetReport { seed, sets, claims, proved, broken, audits, steps, programs, applied, defects } = report;
    let violations =
        defects.iter().enumerate().map(|(index, Defect { number, rules, summary, context, violation })| {
            let saved = saved.get(index).and_then(|(_, saved)| saved.as_ref());
            let mut entry = violation.as_ref().map_or_else(|| json!({}), |violation| violation_json(violation, saved));
            (entry["rule_set"], entry["rules"], entry["summary"]) = (json!(number), json!(rules), json!(summary));
            entry["context"] = json!(context.unwrap_or_default().to_string());
            entry
        });
    let value = json!({
        "violations": violations.collect_vec(),
        "seed": seed, "rule_sets": sets, "claims": claims, "proved": proved, "broken": broken, "audits": audits,
        "steps": steps, "programs": programs, "applied": applied,
    });
    format!("{value:#}\n")
}
