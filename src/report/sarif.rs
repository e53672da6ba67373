//! SARIF 2.1.0, with every property that GitHub's code scanning requires.

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::ci::{Alert, BAD_INPUT, CheckRun, Region};

/// What SARIF calls rules: the kinds of alert. Each has its id, a title, a description and advice.
const KINDS: [[&str; 4]; 4] = [
    [
        "refuted",
        "The rule is unsound",
        "The rule has a counterexample, which was replayed on the interpreter.",
        "Strengthen the premise so that it excludes the counterexample. `rhodite check --suggest` looks for a condition.",
    ],
    [
        "vacuous",
        "The rule never applies",
        "The premise never holds at a statement that executes and reaches the conclusion.",
        "Look for two conditions in the premise that contradict each other, or remove the rule.",
    ],
    [
        "unknown",
        "The rule is neither proved nor refuted",
        "The prover reached a limit, or found a counterexample that could not be replayed.",
        "Raise `--timeout` or `--solver-memory`, or split the rule into simpler ones.",
    ],
    [
        BAD_INPUT,
        "The check could not be completed",
        "A file could not be read, parsed or written, so the check has not passed.",
        "Correct the error that the message names, and run the check again.",
    ],
];

pub(crate) fn sarif(run: &CheckRun<'_>) -> String {
    let kinds = KINDS.map(|[id, title, description, advice]| {
        json!({
            "id": id,
            "shortDescription": {"text": title},
            "fullDescription": {"text": description},
            "help": {"text": advice},
            "defaultConfiguration": {"level": "error"},
        })
    });
    let mut invocation = json!({"executionSuccessful": run.error.is_none()});
    if let Some(error) = run.error {
        invocation["toolExecutionNotifications"] = json!([{"level": "error", "message": message(error.message())}]);
    }
    let run = json!({
        "tool": {"driver": {"name": "rhodite", "version": env!("CARGO_PKG_VERSION"), "rules": kinds}},
        "invocations": [invocation],
        "columnKind": "unicodeCodePoints",
        "results": run.alerts().iter().map(result).collect::<Vec<_>>(),
    });
    let log = json!({"$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [run]});
    format!("{log:#}\n")
}

fn result(alert: &Alert) -> Value {
    let Region { start: (line, column), end: (end_line, end_column) } = alert.region;
    let region = json!({"startLine": line, "startColumn": column, "endLine": end_line, "endColumn": end_column});
    let uri = uri(&alert.file);
    // Names are unique in a file, so an alert stays the same one while lines move around it.
    let hash = Sha256::digest(format!("{uri} {}", alert.subject));
    let hash: String = hash[..8].iter().map(|byte| format!("{byte:02x}")).collect();
    json!({
        "ruleId": alert.kind,
        "ruleIndex": KINDS.iter().position(|[id, ..]| *id == alert.kind),
        "level": "error",
        "message": message(&alert.message),
        "locations": [{"physicalLocation": {"artifactLocation": {"uri": uri}, "region": region}}],
        "partialFingerprints": {"primaryLocationLineHash": format!("{hash}:1")},
    })
}

/// In SARIF, a single brace begins or ends a placeholder.
fn message(text: &str) -> Value {
    json!({"text": text.replace('{', "{{").replace('}', "}}")})
}

fn uri(path: &str) -> String {
    let encode = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("%{byte:02X}")
        }
    };
    let encoded: String = path.replace(std::path::MAIN_SEPARATOR, "/").bytes().map(encode).collect();
    if encoded.starts_with('/') { format!("file://{encoded}") } else { encoded }
}
