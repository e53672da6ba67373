//! One self-contained page: the source, the flow graph, and the facts at each statement with the rules behind them.
//!
//! The facts are written as data, and `page.js` makes the rows of a statement when it is opened. A browser would take
//! many seconds over a page that had every row from the start.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use indexmap::IndexSet;
use itertools::Itertools;
use serde_json::{Value, json};

use super::drawing::draw;
use super::notes::{Mark, Note};
use super::sink::Sink;
use super::statements::Annotated;
use super::{size_of, without_controls, write_each};
use crate::analyze::{Analysis, AnalysisDetail, Origin, Origins};
use crate::il::{NodeId, ProcId};
use crate::report::{counted, escape_markup};
use crate::rules::{Direction, FactInstance, RuleId, RuleSet};
use crate::source::Diagnostic;

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");

/// A page has all the facts, without being asked, up to this total size of its procedures.
const MOST_SIZE_IN_FULL: usize = 4_000;
/// Long lists are written in parts of this many rows, and a browser lays out only the parts that are in sight.
pub(in crate::report) const PART: usize = 100;
/// A line of the source is cut after this many characters. Bril's JSON may have a whole program on one line.
const MOST_COLUMNS: usize = 1000;

pub(in crate::report) struct Page<'a> {
    analysis: &'a Analysis<'a>,
    procedures: &'a [ProcId],
    /// `Relevant`, or `EveryBlock` for all the facts on reaching each statement.
    detail: AnalysisDetail,
    /// Whether a procedure is shown only once, with its contexts merged.
    merges_contexts: bool,
    /// The rules that the procedures so far have named, for the end of the page to quote.
    cited: Mutex<BTreeSet<RuleId>>,
}

impl<'a> Page<'a> {
    pub fn new(analysis: &'a Analysis<'a>, procedures: &'a [ProcId], detail: AnalysisDetail) -> Page<'a> {
        let size = procedures.iter().fold(0, |size: usize, id| size.saturating_add(size_of(analysis, *id)));
        let is_whole = detail != AnalysisDetail::Relevant || size <= MOST_SIZE_IN_FULL;
        let detail = if is_whole { AnalysisDetail::EveryBlock } else { AnalysisDetail::Relevant };
        Page { analysis, procedures, detail, merges_contexts: false, cited: Mutex::default() }
    }

    /// For a reader who did not ask for contexts. Each would add a copy of its procedure to a page that is already long.
    pub fn merging_contexts_if_large(self) -> Page<'a> {
        Page { merges_contexts: self.detail == AnalysisDetail::Relevant, ..self }
    }

    /// The title is `subject` and then the file's name. `opening` is markup that stands before the facts.
    pub fn write(self, subject: &str, opening: &str, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        let title = format!("{subject} {}", escape_markup(self.analysis.program().source.name()));
        sink.write(&format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<title>{title}</title>\n\
             <style>\n{STYLE}</style>\n</head>\n<body>\n<main>\n<h1>{title}</h1>\n{opening}{}",
            self.guide()
        ))?;
        write_each(self.analysis, self.procedures, "", &|id, sink| self.procedure(id, sink), sink)?;
        sink.write("</main>\n")?;
        self.write_aside(sink)?;
        sink.write(&format!("<script>\n{SCRIPT}</script>\n</body>\n</html>\n"))
    }

    /// How to read the page, a link to each procedure if there are several, and the filter.
    fn guide(&self) -> String {
        let extent = match self.detail {
            AnalysisDetail::Relevant => {
                " This program is large, so a statement lists only the facts that it changes and those about the \
                 variables that it reads. <code>rhodite analyze --all-facts</code> lists them all."
            }
            _ => "",
        };
        let link = |id: &ProcId| {
            format!("<a href=\"#p{}-0\">{}</a>", id.0, escape_markup(&self.analysis.program().procedure(*id).name))
        };
        let links = match self.procedures {
            [] | [_] => String::new(),
            several => format!("<nav>Procedures: {}</nav>\n", several.iter().map(link).join(", ")),
        };
        format!(
            "<p>Choose a statement, in a graph or in its list, to see its facts and the rule behind each. Branches are \
             marked <b class=\"true\">T</b> and <b class=\"false\">F</b>. What is dashed is never reached.{extent}</p>\n\
             <noscript><p>The facts are shown by a script, which this browser does not run.</p></noscript>\n{links}\
             <div class=\"filter\"><label for=\"filter\">Filter facts</label> <input id=\"filter\" type=\"search\" \
             autocomplete=\"off\" spellcheck=\"false\" placeholder=\"a fact, a variable, or both: range i\"> \
             <output id=\"matching\" for=\"filter\"></output></div>\n"
        )
    }

    fn procedure(&self, id: ProcId, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        let mut annotated = Annotated::new(self.analysis, id);
        let views = annotated.views();
        let skipped = if self.merges_contexts { views.len() - 1 } else { 0 };
        for (number, (view, name)) in views.into_iter().skip(skipped).enumerate() {
            annotated.facts.switch(view);
            let context = name.map(|name| format!(" <small>context: {}</small>", escape_markup(&name)));
            let (anchor, signature) = (format!("p{}-{number}", id.0), escape_markup(&annotated.signature()));
            sink.write(&format!("<h2 id=\"{anchor}\">proc {signature}{}</h2>\n", context.unwrap_or_default()))?;
            sink.write(&format!("<section><div class=\"graph\">{}</div>\n", draw(&annotated, &anchor)))?;
            let mut entries = Entries::new(&annotated);
            sink.write("<div class=\"listing\">\n")?;
            for part in annotated.nodes().chunks(PART) {
                sink.write(&format!("<div class=\"part\" style=\"--rows: {}\">\n", part.len()))?;
                part.iter().try_for_each(|node| sink.write(&statement(&mut entries, &anchor, *node, self.detail)))?;
                sink.write("</div>\n")?;
            }
            sink.write("</div>\n")?;
            entries.write(sink)?;
            sink.write("</section>\n")?;
            let rules = entries.all.iter().filter_map(|(_, origin)| origin.as_ref()?.rule);
            self.cited.lock().unwrap_or_else(PoisonError::into_inner).extend(rules);
        }
        Ok(())
    }

    /// The source and the rules, which stay in sight beside the rest.
    fn write_aside(self, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        sink.write("<aside>\n<h2>Source</h2>\n<div class=\"source\">\n")?;
        for part in (1..).zip(self.analysis.program().source.text().lines()).collect_vec().chunks(PART) {
            sink.write(&format!("<ol class=\"part\" start=\"{}\" style=\"--rows: {}\">\n", part[0].0, part.len()))?;
            for (number, line) in part {
                let (shown, rest) =
                    line.split_at(line.char_indices().nth(MOST_COLUMNS).map_or(line.len(), |(at, _)| at));
                let ellipsis = if rest.is_empty() { "" } else { "…" };
                sink.write(&format!("<li id=\"line-{number}\">{}{ellipsis}</li>\n", escape_markup(shown)))?;
            }
            sink.write("</ol>\n")?;
        }
        sink.write("</div>\n<h2>Rules behind the facts</h2>\n<div class=\"rules\">\n")?;
        let rules = self.analysis.rules();
        for id in self.cited.into_inner().unwrap_or_else(PoisonError::into_inner) {
            let (name, text) = (escape_markup(&rules.rule(id).name), quote_rule(rules, id));
            sink.write(&format!("<div id=\"rule-{}\" data-name=\"{name}\">{text}</div>\n", id.0))?;
        }
        sink.write("</div>\n</aside>\n")
    }
}

/// A rule's place, and its text as it is written.
pub(in crate::report) fn quote_rule(rules: &RuleSet, id: RuleId) -> String {
    let rule = rules.rule(id);
    let source = &rules.file(rule.file).source;
    let (file, text) = (escape_markup(source.name()), escape_markup(&source.text()[rule.span.range()]));
    format!("<small>{file}:{}</small><pre>{text}</pre>", source.line(rule.span))
}

/// `None` for a statement that the source does not spell out.
fn line_of(annotated: &Annotated<'_>, node: NodeId) -> Option<usize> {
    (!annotated.procedure.node(node).span.range().is_empty()).then(|| annotated.line(node))
}

/// The facts of one listing, each with its origin. Statements refer to them by number, so each is written only once.
struct Entries<'a> {
    annotated: &'a Annotated<'a>,
    /// For forward facts, and for backward facts.
    origins: [Origins<'a>; 2],
    /// A fact that is listed as lost has no origin.
    all: IndexSet<(FactInstance, Option<Origin>), rustc_hash::FxBuildHasher>,
}

impl<'a> Entries<'a> {
    fn new(annotated: &'a Annotated<'a>) -> Entries<'a> {
        let origins = [Direction::Forward, Direction::Backward].map(|way| Origins::new(annotated.facts_of(way), way));
        Entries { annotated, origins, all: IndexSet::default() }
    }

    /// A note of the statement at `node`, as the script reads it.
    fn add(&mut self, node: NodeId, note: Note) -> Value {
        let (omissions, mut numbers) = (self.annotated.omissions(&note), Vec::new());
        for instance in note.facts {
            let origins = &mut self.origins[self.annotated.analysis.rules().fact(instance.fact).direction() as usize];
            let origin = match note.mark {
                Mark::Holds => Some(origins.find(&instance, node, None)),
                Mark::Gained(edge) => Some(origins.find(&instance, node, Some(edge))),
                Mark::Lost => None,
            };
            numbers.push(self.all.insert_full((instance, origin)).0);
        }
        json!([note.mark.symbol(), numbers, omissions])
    }

    fn write(&self, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        let place = |Origin { node, .. }: Origin| match line_of(self.annotated, node) {
            _ if node == NodeId::ENTRY => json!("entry"),
            Some(line) => json!(line),
            None => json!(without_controls(&self.annotated.text(node))),
        };
        sink.write("<script type=\"application/json\">[")?;
        for (index, (instance, origin)) in self.all.iter().enumerate() {
            let fact = without_controls(&self.annotated.show(std::slice::from_ref(instance))[0]);
            let entry = json!([fact, origin.and_then(|origin| Some(origin.rule?.0)), origin.map(place)]);
            // Inside a script, only `<` can start markup.
            sink.write(&format!(
                "{}\n{}",
                if index == 0 { "" } else { "," },
                entry.to_string().replace('<', "\\u003c")
            ))?;
        }
        sink.write("]</script>\n")
    }
}

/// A statement's labels, and its row in the listing.
fn statement(entries: &mut Entries<'_>, anchor: &str, node: NodeId, detail: AnalysisDetail) -> String {
    let annotated = entries.annotated;
    let labels = annotated.procedure.node(node).labels.iter();
    let labels = labels.map(|label| format!("<div class=\"label\">{}:</div>\n", escape_markup(label))).join("");
    let before = annotated.note_before(&[node], detail);
    let class = if before.is_some() { "reached" } else { "unreachable" };
    let mut notes = before.into_iter().chain(annotated.notes_after(node, detail)).collect_vec();
    if detail != AnalysisDetail::Relevant && !notes.is_empty() {
        notes.extend(annotated.branch_notes(node));
    }
    let count = match notes.first() {
        Some(before) => {
            let changes: usize = notes[1..].iter().map(|note| note.facts.len()).sum();
            format!("{}, {}", counted(before.facts.len(), "fact"), counted(changes, "change"))
        }
        None => "unreachable".to_owned(),
    };
    let notes: Value = notes.into_iter().map(|note| entries.add(node, note)).collect();
    let line = line_of(annotated, node).map(|line| format!("<a href=\"#line-{line}\">{line}</a>")).unwrap_or_default();
    format!(
        "{labels}<details class=\"{class}\" data-notes=\"{}\"><summary><span>{line}</span> <code>{};</code> \
         <small>{count}</small></summary><table id=\"{anchor}-{}\"></table></details>\n",
        escape_markup(&notes.to_string()),
        escape_markup(&annotated.text(node)),
        node.0
    )
}
