//! The facts as JSON, written one procedure at a time.

use serde_json::{Map, Value, json};

use super::statements::Annotated;
use crate::analyze::Analysis;
use crate::il::{NodeId, ProcId};

pub(super) const FOOT: &str = "\n  ]\n}\n";

pub(super) fn head(analysis: &Analysis<'_>) -> String {
    let (integers, context) = (json!(analysis.program().model), json!(analysis.options().context.to_string()));
    format!("{{\n  \"integers\": {integers},\n  \"context\": {context},\n  \"procedures\": [\n")
}

pub(super) fn procedure(analysis: &Analysis<'_>, id: ProcId, every_statement: bool) -> String {
    let mut annotated = Annotated::new(analysis, id);
    let mut object = view(&annotated, &annotated.procedure.name, every_statement);
    let in_context = |(context, name): (_, String)| {
        annotated.facts.switch(context);
        Value::Object(view(&annotated, &name, every_statement))
    };
    let contexts = Annotated::contexts(analysis, id).into_iter().map(in_context).collect::<Vec<_>>();
    if !contexts.is_empty() {
        object.insert("contexts".to_owned(), contexts.into());
    }
    // A JSON string holds no raw line break, so this indents nothing but the layout.
    format!("    {:#}", Value::Object(object)).replace('\n', "\n    ")
}

fn view(annotated: &Annotated<'_>, name: &str, every_statement: bool) -> Map<String, Value> {
    let facts = |node: NodeId| {
        annotated.on_reaching(node).unwrap_or_else(|| annotated.show(&annotated.analysis.unreachable_marks()))
    };
    let is_reached = |node: NodeId| annotated.facts.before(node).is_some();
    let (mut labels, mut unreachable) = (Map::new(), Vec::new());
    for node in annotated.procedure.node_ids() {
        for label in &annotated.procedure.node(node).labels {
            labels.insert(label.clone(), facts(node).into());
            unreachable.extend((!is_reached(node)).then_some(label.as_str()));
        }
    }
    let mut object = Map::new();
    object.extend([
        ("name".to_owned(), name.into()),
        ("labels".to_owned(), labels.into()),
        ("unreachable".to_owned(), unreachable.into()),
    ]);
    if every_statement {
        let statement = |node: NodeId| json!({"line": annotated.line(node), "statement": annotated.text(node), "reachable": is_reached(node), "facts": facts(node)});
        object.insert("statements".to_owned(), annotated.nodes().into_iter().map(statement).collect());
    }
    object
}
