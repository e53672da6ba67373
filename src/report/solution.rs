//! Solutions of equations and of Datalog programs, as text and as JSON.
//!
//! A report can be far larger than its solution, whose values share memory. Each is written piece by piece.

use std::cell::Cell;
use std::io::{self, Write};
use std::path::Path;

use itertools::{Either, Itertools};
use serde::{Serialize, Serializer};
use serde_json::{Value as Json, json};

use crate::datalog::{DatalogModel, OutputRelation};
use crate::equations::{ContextViews, EquationSolution, OutputView, ValueView};
use crate::graph::AttributedGraph;

const NOT_PROVED: &str = "Not proved: these results solve the equations, which are not checked against any semantics.";
pub(crate) const DATALOG_NOT_PROVED: &str =
    "Not proved: these results follow from the clauses, which are not checked against any semantics.";

/// Values longer than this do not push the other lines' comments further right.
const COMMENT_COLUMN: usize = 60;

pub(crate) fn text(out: &mut dyn Write, solution: &EquationSolution, graph: &AttributedGraph) -> io::Result<()> {
    writeln!(out, "// {NOT_PROVED}")?;
    let statements = graph.attributes.get("text");
    for output in solution.outputs() {
        // Only a line's width matters here, so a value that is surely too long need not be written out.
        let abridged = |value: ValueView| match value.has_more_members_than(COMMENT_COLUMN / "x, ".len()) {
            true => " ".repeat(COMMENT_COLUMN + 1),
            false => value.text(),
        };
        let widths = lines(output, abridged).map(|line| line.0.chars().count());
        let width = statements.and_then(|_| widths.filter(|&width| width <= COMMENT_COLUMN).max()).unwrap_or(0);
        writeln!(out)?;
        for (line, node) in lines(output, |value| value.text()) {
            match node.and_then(|node| statements?.get(node)?.as_str()) {
                Some(statement) => writeln!(out, "{line:width$}  // {}", statement.split(char::is_control).join(" ")),
                None => writeln!(out, "{line}"),
            }?;
        }
    }
    Ok(())
}

/// Each line, and the node whose statement goes beside it.
fn lines(output: OutputView<'_>, show: fn(ValueView) -> String) -> impl Iterator<Item = (String, Option<&str>)> {
    let Some(points) = output.points() else {
        return Either::Left(output.rows().map(move |(key, read, value)| (format!("{read} = {}", show(value)), key)));
    };
    let show = move |values: &ContextViews| match &values[..] {
        [] => "unreached".to_owned(),
        [(context, value)] if context.is_empty() => show(*value),
        _ => values.iter().map(|(context, value)| format!("<{}> {}", context.join(" "), show(*value))).join("; "),
    };
    Either::Right(points.flat_map(move |point| {
        let entering = (format!("{}({}) = {}", output.name(), point.name, show(&point.entering)), Some(point.node));
        let reached = point.leaving.into_iter().filter(|(.., values)| !values.is_empty());
        let leaving = reached.map(move |(target, _, values)| (format!("  to {target}: {}", show(&values)), None));
        std::iter::once(entering).chain(leaving)
    }))
}

/// What was derived from each block's text, and what solving it cost.
pub(crate) fn explanation(out: &mut dyn Write, solution: &EquationSolution) -> io::Result<()> {
    for effort in &solution.efforts {
        let (names, unknowns, arcs) = (effort.names.join(", "), effort.unknowns, effort.arcs);
        write!(out, "\n// {names}: {unknowns} unknowns, {arcs} arcs, ")?;
        writeln!(out, "{} evaluations, {} updates", effort.evaluations, effort.updates)?;
        effort
            .influence
            .iter()
            .try_for_each(|trigger| writeln!(out, "//   {}", trigger.split_whitespace().join(" ")))?;
    }
    Ok(())
}

/// JSON whose parts are made only as they are written.
enum Lazy<'a> {
    Ready(Json),
    List(Cell<Option<Box<dyn Iterator<Item = Lazy<'a>> + 'a>>>),
    Object(Cell<Option<Members<'a>>>),
}

type Members<'a> = Box<dyn Iterator<Item = (&'a str, Lazy<'a>)> + 'a>;

impl<'a> Lazy<'a> {
    fn list(items: impl Iterator<Item = Lazy<'a>> + 'a) -> Lazy<'a> {
        Lazy::List(Cell::new(Some(Box::new(items))))
    }

    fn object(members: impl IntoIterator<Item = (&'a str, Lazy<'a>)> + 'a) -> Lazy<'a> {
        Lazy::Object(Cell::new(Some(Box::new(members.into_iter()))))
    }

    fn of(value: impl Serialize) -> Lazy<'a> {
        Lazy::Ready(json!(value))
    }
}

impl Serialize for Lazy<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Lazy::Ready(value) => value.serialize(serializer),
            Lazy::List(items) => serializer.collect_seq(items.take().into_iter().flatten()),
            Lazy::Object(members) => serializer.collect_map(members.take().into_iter().flatten()),
        }
    }
}

fn contexts_json(values: ContextViews<'_>) -> Lazy<'_> {
    Lazy::list(
        values.into_iter().map(|(context, value)| Lazy::Ready(json!({"context": context, "value": value.json()}))),
    )
}

pub(crate) fn json(out: &mut dyn Write, solution: &EquationSolution) -> io::Result<()> {
    let results = solution.outputs().map(|output| {
        let result = match output.rows().next() {
            Some((None, _, value)) => Lazy::Ready(value.json()),
            _ => {
                Lazy::object(output.rows().map(|(key, _, value)| (key.unwrap_or_default(), Lazy::Ready(value.json()))))
            }
        };
        (output.name(), result)
    });
    let analyses = solution.outputs().filter_map(|output| {
        let points = output.points()?.map(|point| {
            let leaving = point.leaving.into_iter().map(|(to, tag, sent)| {
                Lazy::object([("to", Lazy::of(to)), ("tag", Lazy::of(tag)), ("values", contexts_json(sent))])
            });
            Lazy::object([
                ("point", Lazy::of(point.name)),
                ("node", Lazy::of(point.node)),
                ("in", contexts_json(point.entering)),
                ("out", Lazy::list(leaving)),
            ])
        });
        Some((output.name(), Lazy::list(points)))
    });
    let report = Lazy::object([
        ("proved", Lazy::of(false)),
        ("note", Lazy::of(NOT_PROVED)),
        ("results", Lazy::object(results)),
        ("analyses", Lazy::object(analyses)),
        ("warnings", Lazy::list(solution.warnings().iter().map(|warning| Lazy::of(warning.message())))),
        ("work", Lazy::of(&solution.efforts)),
    ]);
    serde_json::to_writer_pretty(&mut *out, &report)?;
    writeln!(out)
}

/// Says where a relation was written, or shows it as Souffle does on standard output.
pub(crate) fn relation(out: &mut dyn Write, output: OutputRelation, written_to: Option<&Path>) -> io::Result<()> {
    const RULE: &str = "===============";
    let (name, count) = (output.name(), output.count());
    if let Some(path) = written_to {
        return writeln!(out, "{name}: {} in {}", super::counted(count, "tuple"), path.display());
    }
    writeln!(out, "---------------\n{name}\n{}\n{RULE}", output.header())?;
    output.write_lines(out)?;
    writeln!(out, "{RULE}")
}

/// The relations that `.printsize` names, as Souffle shows them.
pub(crate) fn sizes(out: &mut dyn Write, model: &DatalogModel) -> io::Result<()> {
    model.sizes().try_for_each(|(name, count)| writeln!(out, "{name}\t{count}"))
}

pub(crate) fn datalog_json(out: &mut dyn Write, model: &DatalogModel) -> io::Result<()> {
    let outputs = model.outputs().unique_by(|output| output.name());
    let relations = outputs.map(|output| (output.name(), Lazy::list(output.json_rows().map(Lazy::Ready))));
    let sizes = model.sizes().next().map(|_| ("sizes", Lazy::Ready(model.sizes().collect())));
    let members =
        [("proved", Lazy::of(false)), ("note", Lazy::of(DATALOG_NOT_PROVED)), ("relations", Lazy::object(relations))];
    serde_json::to_writer(&mut *out, &Lazy::object(members.into_iter().chain(sizes)))?;
    writeln!(out)
}
