//! Solutions of equations and of Datalog programs, as text and as JSON.

use std::fmt::Write;
use std::path::Path;

use itertools::Itertools;
use serde_json::{Map, Value as Json, json};

use crate::datalog::{DatalogModel, OutputRelation};
use crate::equations::{AttributedGraph, ContextViews, EquationSolution, OutputView};

const NOT_PROVED: &str = "Not proved: these results solve the equations, which are not checked against any semantics.";
pub(crate) const DATALOG_NOT_PROVED: &str =
    "Not proved: these results follow from the clauses, which are not checked against any semantics.";

/// Values longer than this do not push the other lines' comments further right.
const COMMENT_COLUMN: usize = 60;

pub(crate) fn text(solution: &EquationSolution, graph: &AttributedGraph) -> String {
    let mut out = format!("// {NOT_PROVED}\n");
    for output in solution.outputs() {
        let lines = lines(output);
        let width = lines.iter().map(|line| line.0.chars().count()).filter(|&width| width <= COMMENT_COLUMN).max();
        out.push('\n');
        for (line, node) in lines {
            let statement = node.and_then(|node| graph.attributes.get("text")?.get(node)?.as_str());
            let _ = match statement.map(|text| text.split(|c: char| c.is_control()).join(" ")) {
                Some(statement) => writeln!(out, "{line:width$}  // {statement}", width = width.unwrap_or(0)),
                None => writeln!(out, "{line}"),
            };
        }
    }
    out
}

/// Each line, and the node whose statement goes beside it.
fn lines(output: OutputView<'_>) -> Vec<(String, Option<&str>)> {
    let Some(points) = output.points() else {
        return output.rows().map(|(key, read, value)| (format!("{read} = {}", value.text()), key)).collect();
    };
    let show = |values: &ContextViews| match &values[..] {
        [] => "unreached".to_owned(),
        [(context, value)] if context.is_empty() => value.text(),
        _ => values.iter().map(|(context, value)| format!("<{}> {}", context.join(" "), value.text())).join("; "),
    };
    let mut lines = Vec::new();
    for point in points {
        lines.push((format!("{}({}) = {}", output.name(), point.name, show(&point.entering)), Some(point.node)));
        let reached = point.leaving.iter().filter(|(.., values)| !values.is_empty());
        lines.extend(reached.map(|(target, _, values)| (format!("  to {target}: {}", show(values)), None)));
    }
    lines
}

/// What was derived from each block's text, and what solving it cost.
pub(crate) fn explanation(solution: &EquationSolution) -> String {
    let mut out = String::new();
    for effort in &solution.efforts {
        let (names, unknowns, arcs) = (effort.names.join(", "), effort.unknowns, effort.arcs);
        let _ = write!(out, "\n// {names}: {unknowns} unknowns, {arcs} arcs, ");
        let _ = writeln!(out, "{} evaluations, {} updates", effort.evaluations, effort.updates);
        out.extend(effort.influence.iter().map(|trigger| format!("//   {}\n", trigger.split_whitespace().join(" "))));
    }
    out
}

pub(crate) fn json(solution: &EquationSolution) -> String {
    let contexts = |values: &ContextViews| -> Json {
        values.iter().map(|(context, value)| json!({"context": context, "value": value.json()})).collect()
    };
    let (mut results, mut analyses) = (Map::new(), Map::new());
    for output in solution.outputs() {
        let result = match output.rows().next() {
            Some((None, _, value)) => value.json(),
            _ => output.rows().map(|(key, _, value)| (key.unwrap_or_default(), value.json())).collect(),
        };
        results.insert(output.name().to_owned(), result);
        if let Some(points) = output.points() {
            let points = points.map(|point| {
                let leaving = point.leaving.iter().map(|(to, tag, sent)| json!({"to": to, "tag": tag, "values": contexts(sent)}));
                json!({"point": point.name, "node": point.node, "in": contexts(&point.entering), "out": Json::from_iter(leaving)})
            });
            analyses.insert(output.name().to_owned(), points.collect());
        }
    }
    let warnings: Vec<&str> = solution.warnings().iter().map(|warning| warning.message()).collect();
    let report = json!({
        "proved": false,
        "note": NOT_PROVED,
        "results": results,
        "analyses": analyses,
        "warnings": warnings,
        "work": solution.efforts,
    });
    format!("{report:#}\n")
}

/// Says where a relation was written, or shows it as Souffle does on standard output.
pub(crate) fn relation(output: OutputRelation, written_to: Option<&Path>) -> String {
    const RULE: &str = "===============";
    let (name, count) = (output.name(), output.count());
    match written_to {
        Some(path) => format!("{name}: {} in {}\n", super::counted(count, "tuple"), path.display()),
        None => format!("---------------\n{name}\n{}\n{RULE}\n{}{RULE}\n", output.header(), output.lines()),
    }
}

pub(crate) fn datalog_json(model: &DatalogModel) -> String {
    let relations: Json = model.outputs().map(|output| (output.name(), output.json())).collect();
    format!("{}\n", json!({"proved": false, "note": DATALOG_NOT_PROVED, "relations": relations}))
}
