//! The result of `check`, in the formats that CI services read. Each has a report for bad input too.

use std::path::{Path, PathBuf};

use itertools::Itertools;
use serde_json::json;

use super::check::{Finding, finding, json_value, summary};
use super::escape_markup;
use crate::prove::{CheckReport, RuleResult, Verdict};
use crate::source::{Diagnostic, SourceFile, Span, without_detours};

pub(super) const BAD_INPUT: &str = "bad-input";

/// How far one `check` got.
pub(crate) struct CheckRun<'a> {
    /// The paths on the command line.
    pub paths: &'a [PathBuf],
    /// Absent if the rules could not be loaded.
    pub report: Option<&'a CheckReport>,
    /// Why the rules could not be loaded, or the records not written.
    pub error: Option<&'a Diagnostic>,
}

/// One reason that the check fails, at a place in a file.
pub(super) struct Alert {
    /// A verdict's name, or [`BAD_INPUT`].
    pub kind: &'static str,
    /// The rule's name, or the cause of the bad input.
    pub subject: String,
    pub message: String,
    /// Relative to the working folder where the command line's path is, and with no `./`.
    pub file: String,
    pub region: Region,
}

/// The line and the column of the first character, and of the one after the last. Both count from 1.
#[derive(Clone, Copy)]
pub(super) struct Region {
    pub start: (usize, usize),
    pub end: (usize, usize),
}

impl Region {
    /// Services need a place even for an error that concerns a whole file.
    const TOP: Region = Region { start: (1, 1), end: (1, 1) };

    fn of(file: &SourceFile, span: Span) -> Region {
        let position = |span: Span| (file.line(span), file.column(span));
        Region { start: position(span), end: position(Span { start: span.end, ..span }) }
    }
}

fn plain_path(name: &str) -> String {
    without_detours(Path::new(name)).to_string_lossy().trim_start_matches("./").to_owned()
}

impl CheckRun<'_> {
    pub(super) fn alerts(&self) -> Vec<Alert> {
        let of_result = |report: &CheckReport, result: &RuleResult| {
            let Finding { diagnostic, detail } = finding(report, result)?;
            let (file, span) = report.rules.place_of(result.subject);
            Some(Alert {
                kind: result.verdict().name(),
                subject: result.name.clone(),
                message: format!("{}\n{detail}", diagnostic.message()),
                file: plain_path(&result.file),
                region: Region::of(&report.rules.file(file).source, span),
            })
        };
        let findings = self
            .report
            .into_iter()
            .flat_map(|report| report.results.iter().filter_map(move |result| of_result(report, result)));
        findings.chain(self.bad_input()).collect()
    }

    fn bad_input(&self) -> Option<Alert> {
        let error = self.error?;
        let (file, region) = match (error.place(), error.subject()) {
            (Some((file, span)), _) => (file.name().to_owned(), Region::of(file, span)),
            (None, Some(name)) => (name.to_owned(), Region::TOP),
            (None, None) => {
                let names: Vec<String> = self.paths.iter().map(|path| path.display().to_string()).collect();
                let blamed = names.iter().find(|name| error.message().contains(&format!("`{name}`")));
                (blamed.or(names.first()).cloned().unwrap_or_default(), Region::TOP)
            }
        };
        let helps = error.helps().iter().map(|help| format!("\n  help: {help}"));
        let message = helps.fold(error.message().to_owned(), |message, help| message + &help);
        Some(Alert { kind: BAD_INPUT, subject: error.message().to_owned(), message, file: plain_path(&file), region })
    }
}

/// Where nothing was checked there is no key `rules`, since a script would find every rule of an empty list proved.
pub(crate) fn json(run: &CheckRun<'_>) -> String {
    let mut report = run.report.map_or_else(|| json!({}), json_value);
    if let (Some(error), Some(Alert { file, region, .. })) = (run.error, run.bad_input()) {
        let (line, column) = error.place().map(|_| region.start).unzip();
        report["errors"] =
            json!([{"file": file, "line": line, "column": column, "message": error.message(), "help": error.helps()}]);
    }
    format!("{report:#}\n")
}

struct TestCase<'a> {
    file: &'a str,
    name: &'a str,
    line: usize,
    fault: Option<Fault>,
}

struct Fault {
    /// `failure`, `error` or `skipped`.
    element: &'static str,
    kind: &'static str,
    title: String,
    body: String,
}

pub(crate) fn junit(run: &CheckRun<'_>) -> String {
    let mut cases = Vec::new();
    for (report, result) in run.report.into_iter().flat_map(|report| std::iter::repeat(report).zip(&report.results)) {
        let fault = finding(report, result).map(|Finding { diagnostic, detail }| Fault {
            element: if result.verdict() == Verdict::Unknown { "error" } else { "failure" },
            kind: result.verdict().name(),
            title: diagnostic.message().to_owned(),
            body: format!("{diagnostic}\n{detail}"),
        });
        let skip = result.unsupported().map(|construct| Fault {
            element: "skipped",
            kind: "unsupported",
            title: format!("it uses {construct}"),
            body: String::new(),
        });
        cases.push(TestCase { file: &result.file, name: &result.name, line: result.line, fault: fault.or(skip) });
    }
    let bad_input = run.bad_input();
    if let (Some(error), Some(alert)) = (run.error, &bad_input) {
        let fault = Fault { element: "error", kind: BAD_INPUT, title: alert.subject.clone(), body: error.to_string() };
        cases.push(TestCase { file: &alert.file, name: BAD_INPUT, line: alert.region.start.0, fault: Some(fault) });
    }
    let mut xml = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".to_owned();
    xml += &format!("<testsuites name=\"rhodite check\" {}>\n", counts(&cases));
    for suite in cases.chunk_by(|first, second| first.file == second.file) {
        xml += &format!("  <testsuite name=\"{}\" {}>\n", escape_markup(suite[0].file), counts(suite));
        xml.extend(suite.iter().map(test_case));
        xml += "  </testsuite>\n";
    }
    xml + "</testsuites>\n"
}

fn counts(cases: &[TestCase<'_>]) -> String {
    let count = |element| cases.iter().flat_map(|case| &case.fault).filter(|fault| fault.element == element).count();
    let skipped = if count("skipped") == 0 { String::new() } else { format!(r#" skipped="{}""#, count("skipped")) };
    format!(r#"tests="{}" failures="{}" errors="{}"{skipped}"#, cases.len(), count("failure"), count("error"))
}

fn test_case(case: &TestCase<'_>) -> String {
    let (name, file) = (escape_markup(case.name), escape_markup(case.file));
    let head = format!(r#"    <testcase name="{name}" classname="{file}" file="{file}" line="{}""#, case.line);
    let Some(Fault { element, kind, title, body }) = &case.fault else { return head + "/>\n" };
    let (title, body) = (escape_markup(title), escape_markup(body));
    if *element == "skipped" {
        return format!("{head}>\n      <skipped message=\"{title}\"/>\n    </testcase>\n");
    }
    format!("{head}>\n      <{element} type=\"{kind}\" message=\"{title}\">{body}</{element}>\n    </testcase>\n")
}

pub(crate) fn github(run: &CheckRun<'_>) -> String {
    let data = |text: &str| text.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A");
    let property = |text: &str| data(text).replace(':', "%3A").replace(',', "%2C");
    let annotation = |Alert { kind, subject, message, file, region }: Alert| {
        let title = if kind == BAD_INPUT { "bad input".to_owned() } else { format!("{subject} is {kind}") };
        let (file, line) = (property(&file), region.start.0);
        format!("::error file={file},line={line},title={}::{}\n", property(&title), data(&message))
    };
    let last_line = run.report.map_or_else(|| "nothing was checked".to_owned(), summary);
    run.alerts().into_iter().map(annotation).join("") + &last_line + "\n"
}
