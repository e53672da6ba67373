//! Results as the textbook prints them: tables, program graphs, the steps of a worklist, and memories.

pub(crate) mod structure;

use itertools::Itertools;
use serde_json::{Value, json};

use super::analysis::without_controls;
use super::dot::{DotWriter, Id};
use crate::frontend::language::{NamedMemory, ProgramGraph};
use crate::il::Program;
use crate::interp::Datum;
use crate::rules::Direction;
use crate::source::Diagnostic;
use crate::textbook::{Column, Entry, Findings, Table};

const NOT_PROVED: &str = "relational signs is tested against the interpreter, and not proved";

/// Rows of cells in aligned columns.
pub(crate) fn grid(rows: &[Vec<String>]) -> String {
    let rows = rows.iter().map(|row| row.iter().map(|cell| without_controls(cell)).collect_vec()).collect_vec();
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let width = |column: usize| rows.iter().filter_map(|row| Some(row.get(column)?.chars().count())).max().unwrap_or(0);
    let widths: Vec<usize> = (0..columns).map(width).collect();
    let line = |row: &Vec<String>| {
        let padded = |(cell, width): (&String, &usize)| cell.clone() + &" ".repeat(width + 2 - cell.chars().count());
        row.iter().zip(&widths).map(padded).collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

fn show_datum(value: &Option<Datum>) -> String {
    match value {
        None => "-".to_owned(),
        Some(Datum::Int(value)) => value.to_string(),
        Some(Datum::Block(cells)) => {
            format!("[{}]", cells.iter().map(|cell| show_datum(&cell.clone().map(Datum::Int))).join(","))
        }
    }
}

/// A line for each name that has a value, as `--set` would take it.
pub(crate) fn memory(memory: &NamedMemory) -> String {
    let set = memory.iter().filter(|(_, value)| value.is_some());
    set.map(|(name, value)| format!("{name}={}\n", show_datum(value))).collect()
}

pub(crate) fn configurations(run: &[(String, NamedMemory)]) -> String {
    let names = run.iter().take(1).flat_map(|(_, memory)| memory.iter().map(|(name, _)| name.clone()));
    let row = |(node, memory): &(String, NamedMemory)| {
        std::iter::once(node.clone()).chain(memory.iter().map(|(_, value)| show_datum(value))).collect()
    };
    let heading = std::iter::once("node".to_owned()).chain(names).collect();
    grid(&std::iter::once(heading).chain(run.iter().map(row)).collect::<Vec<_>>())
}

fn one_line(entry: &Entry) -> String {
    match entry {
        Entry::Bottom => "bot".to_owned(),
        Entry::Set(members) => format!("{{{}}}", members.join(", ")),
        Entry::Map(values) => values.iter().map(|(name, value)| format!("{name}:{value}")).join(" "),
    }
}

fn direction_name(direction: Direction) -> &'static str {
    if direction == Direction::Forward { "forward" } else { "backward" }
}

/// Names a graph's procedure, if the program has several.
fn procedure_heading(program: &Program, graph: &ProgramGraph) -> Option<String> {
    let name = without_controls(&program.procedure(graph.procedure).name);
    (program.procedures.len() > 1).then(|| format!("procedure {name}\n"))
}

fn table_text(title: String, column: &Column<'_>) -> String {
    let names = column.entries.iter().find_map(|entry| match entry {
        Entry::Map(values) => Some(values.iter().map(|(name, _)| name.clone()).collect()),
        _ => None,
    });
    let heading: Vec<String> = names.unwrap_or(vec![title]);
    let rows = column.graph.nodes.iter().zip(&column.entries).map(|(node, entry)| {
        let cells = match entry {
            Entry::Map(values) => values.iter().map(|(_, value)| value.clone()).collect(),
            other => vec![one_line(other); heading.len()],
        };
        [vec![node.name.clone()], cells].concat()
    });
    grid(&std::iter::once([&["node".to_owned()], &heading[..]].concat()).chain(rows).collect::<Vec<_>>())
}

fn trace_text(column: &Column<'_>) -> String {
    let name = |node: &usize| column.graph.nodes[*node].name.clone();
    let mut rows = vec![["step", "round", "node", "worklist", "changes"].map(str::to_owned).to_vec()];
    for (step, visit) in column.trace.iter().enumerate() {
        let [current, pending] = visit.worklist.each_ref().map(|nodes| nodes.iter().map(name).join(" "));
        let worklist = if pending.is_empty() { format!("[{current}]") } else { format!("[{current}] {{{pending}}}") };
        let round = if visit.round == 0 { "-".to_owned() } else { visit.round.to_string() };
        let mut changes = visit.changes.iter().map(|(node, entry)| format!("{} = {}", name(node), one_line(entry)));
        rows.push(vec![(step + 1).to_string(), round, name(&visit.node), worklist, changes.next().unwrap_or_default()]);
        rows.extend(changes.map(|change| [vec![String::new(); 4], vec![change]].concat()));
    }
    grid(&rows)
}

pub(crate) fn text(program: &Program, findings: &Findings<'_>) -> String {
    let mut sections = Vec::new();
    for column in &findings.columns {
        let title = findings.table.map_or_else(|| format!("{} facts", direction_name(column.direction)), Table::name);
        sections.extend(procedure_heading(program, column.graph));
        sections.extend((!column.trace.is_empty()).then(|| trace_text(column)));
        sections.push(table_text(title.replace('-', " "), column));
        sections.extend(column.counts.map(|counts| {
            format!("{} extractions, {} insertions, {} rounds\n", counts.extractions, counts.insertions, counts.rounds)
        }));
    }
    sections.extend((findings.table == Some(Table::RelationalSigns)).then(|| format!("note: {NOT_PROVED}\n")));
    sections.join("\n")
}

fn entry_json(entry: &Entry) -> Value {
    match entry {
        Entry::Bottom => Value::Null,
        Entry::Set(members) => json!(members),
        Entry::Map(values) => values.iter().cloned().collect(),
    }
}

fn edges_json(program: &Program, graph: &ProgramGraph) -> Value {
    let edges = graph.edges.iter().map(|edge| {
        json!({
            "from": graph.nodes[edge.from].name,
            "action": graph.show_action(program, edge),
            "to": graph.nodes[edge.to].name,
            "line": program.source.line(edge.span),
        })
    });
    edges.collect()
}

pub(crate) fn graphs_json(program: &Program, graphs: &[ProgramGraph]) -> Value {
    let procedure = |graph: &ProgramGraph| json!({"name": program.procedure(graph.procedure).name, "edges": edges_json(program, graph)});
    json!({"procedures": graphs.iter().map(procedure).collect::<Value>()})
}

pub(crate) fn json(program: &Program, findings: &Findings<'_>) -> Value {
    let procedure = |column: &Column<'_>| {
        let name = |node: usize| column.graph.nodes[node].name.clone();
        let trace = column.trace.iter().map(|visit| {
            let changes: Value = visit.changes.iter().map(|(node, entry)| (name(*node), entry_json(entry))).collect();
            json!({"node": name(visit.node), "round": visit.round, "changes": changes})
        });
        json!({
            "name": program.procedure(column.graph.procedure).name,
            "direction": direction_name(column.direction),
            "nodes": column.entries.iter().enumerate().map(|(at, entry)| (name(at), entry_json(entry))).collect::<Value>(),
            "edges": edges_json(program, column.graph),
            "counts": column.counts,
            "trace": trace.collect::<Value>(),
        })
    };
    json!({
        "analysis": findings.table.map(Table::name),
        "status": if findings.table == Some(Table::RelationalSigns) { "tested" } else { "proved" },
        "procedures": findings.columns.iter().map(procedure).collect::<Value>(),
    })
}

/// A node's name in a drawing of this many graphs.
fn node_id(program: &Program, graph: &ProgramGraph, node: usize, graphs: usize) -> String {
    let name = &graph.nodes[node].name;
    if graphs > 1 { format!("{}.{name}", program.procedure(graph.procedure).name) } else { name.clone() }
}

/// The program graphs, with the entries of `findings` at their nodes.
pub(crate) fn dot(
    program: &Program,
    graphs: &[ProgramGraph],
    findings: Option<&Findings<'_>>,
) -> Result<String, Diagnostic> {
    DotWriter::graph("program", |dot| {
        if findings.is_some_and(|findings| findings.table == Some(Table::RelationalSigns)) {
            dot.label(Id::Centred(NOT_PROVED))?;
        }
        for graph in graphs {
            let id = |node: usize| node_id(program, graph, node, graphs.len());
            let columns = findings.iter().flat_map(|findings| &findings.columns);
            let columns: Vec<_> = columns.filter(|column| column.graph.procedure == graph.procedure).collect();
            for (at, node) in graph.nodes.iter().enumerate().filter(|_| !columns.is_empty()) {
                let entries = columns.iter().map(|column| one_line(&column.entries[at])).join("\n");
                let label = format!("{}\n{entries}", node.name);
                dot.node(Id::Centred(&id(at)), [("shape", Id::Word("box")), ("label", Id::Centred(&label))])?;
            }
            for edge in &graph.edges {
                let label = graph.show_action(program, edge);
                dot.edge(Id::Centred(&id(edge.from)), Id::Centred(&id(edge.to)), [("label", Id::Centred(&label))])?;
            }
        }
        Ok(())
    })
}
