//! The verdicts of `check`, in the formats that CI services read.

use itertools::Itertools;
use serde_json::json;

use super::check::{Finding, finding, summary};
use crate::prove::{CheckReport, RuleResult, Verdict};

fn findings(report: &CheckReport) -> impl Iterator<Item = (&RuleResult, Finding)> {
    report.results.iter().filter_map(|result| Some((result, finding(report, result)?)))
}

fn message(finding: &Finding) -> String {
    format!("{}\n{}", finding.diagnostic.message(), finding.detail)
}

pub(crate) fn sarif(report: &CheckReport) -> String {
    let kinds = [
        (Verdict::Refuted, "The rule is unsound"),
        (Verdict::Vacuous, "The rule never applies"),
        (Verdict::Unknown, "The rule is neither proved nor refuted"),
    ];
    let kinds = kinds.map(|(verdict, text)| json!({"id": verdict.name(), "shortDescription": {"text": text}}));
    let results = findings(report).map(|(result, finding)| {
        let place = json!({"artifactLocation": {"uri": uri(&result.file)}, "region": {"startLine": result.line}});
        json!({"ruleId": result.verdict().name(), "level": "error", "message": {"text": message(&finding)}, "locations": [{"physicalLocation": place}]})
    });
    let tool = json!({"driver": {"name": "rhodite", "version": env!("CARGO_PKG_VERSION"), "rules": kinds}});
    let run = json!({"tool": tool, "results": results.collect::<Vec<_>>()});
    format!(
        "{:#}\n",
        json!({"$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [run]})
    )
}

fn uri(path: &str) -> String {
    let encode = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("%{byte:02X}")
        }
    };
    let encoded: String =
        path.trim_start_matches("./").replace(std::path::MAIN_SEPARATOR, "/").bytes().map(encode).collect();
    if encoded.starts_with('/') { format!("file://{encoded}") } else { encoded }
}

pub(crate) fn junit(report: &CheckReport) -> String {
    let counts = |results: &[&RuleResult]| {
        let count = |kinds: &[Verdict]| results.iter().filter(|result| kinds.contains(&result.verdict())).count();
        format!(
            r#"tests="{}" failures="{}" errors="{}""#,
            results.len(),
            count(&[Verdict::Refuted, Verdict::Vacuous]),
            count(&[Verdict::Unknown])
        )
    };
    let mut xml = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"rhodite check\" {}>\n",
        counts(&report.results.iter().collect::<Vec<_>>())
    );
    for (file, results) in &report.results.iter().chunk_by(|result| super::escape_markup(&result.file)) {
        let results: Vec<&RuleResult> = results.collect();
        xml += &format!("  <testsuite name=\"{file}\" {}>\n", counts(&results));
        for result in results {
            xml += &format!(
                r#"    <testcase name="{}" classname="{file}" file="{file}" line="{}""#,
                super::escape_markup(&result.name),
                result.line
            );
            let Some(Finding { diagnostic, detail }) = finding(report, result) else {
                xml += "/>\n";
                continue;
            };
            let element = if result.verdict() == Verdict::Unknown { "error" } else { "failure" };
            let (title, body) =
                (super::escape_markup(diagnostic.message()), super::escape_markup(&format!("{diagnostic}\n{detail}")));
            xml += &format!(
                ">\n      <{element} type=\"{}\" message=\"{title}\">{body}</{element}>\n    </testcase>\n",
                result.verdict()
            );
        }
        xml += "  </testsuite>\n";
    }
    xml + "</testsuites>\n"
}

pub(crate) fn github(report: &CheckReport) -> String {
    let data = |text: &str| text.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A");
    let property = |text: &str| data(text).replace(':', "%3A").replace(',', "%2C");
    let annotations = findings(report).map(|(result, finding)| {
        let (file, title) = (
            property(result.file.trim_start_matches("./")),
            property(&format!("{} is {}", result.name, result.verdict())),
        );
        format!("::error file={file},line={},title={title}::{}\n", result.line, data(&message(&finding)))
    });
    annotations.collect::<String>() + &summary(report) + "\n"
}
