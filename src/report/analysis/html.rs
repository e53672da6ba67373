//! One self-contained page: the source, the flow graph, and the facts at each statement with the rules behind them.
//!
//! It needs no script: a browser opens the `details` that a link leads into.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::sync::{Mutex, PoisonError};

use itertools::Itertools;

use super::drawing::draw;
use super::statements::Annotated;
use crate::analyze::{Analysis, TracedFact};
use crate::il::{NodeId, ProcId};
use crate::report::{counted, escape_markup};
use crate::rules::{RuleId, RuleSet};

const STYLE: &str = include_str!("page.css");

/// Gives the parts of a page, in the order of its methods.
pub(in crate::report) struct Page<'a> {
    analysis: &'a Analysis<'a>,
    /// The rules that the procedures so far have named, for the foot to quote.
    cited: Mutex<BTreeSet<RuleId>>,
}

impl<'a> Page<'a> {
    pub fn new(analysis: &'a Analysis<'a>) -> Page<'a> {
        Page { analysis, cited: Mutex::default() }
    }

    /// The title is `subject`, then the file's name.
    pub fn head(&self, subject: &str) -> String {
        let title = format!("{subject} {}", escape_markup(self.analysis.program().source.name()));
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<title>{title}</title>\n\
             <style>\n{STYLE}</style>\n</head>\n<body>\n<main>\n<h1>{title}</h1>\n"
        )
    }

    /// How to read the page, and a link to each procedure if there are several.
    pub fn guide(&self, procedures: &[ProcId]) -> String {
        let guide = "<p>Choose a statement, in a graph or in its list, to see the facts on reaching it and the rule \
                     behind each. Branches are marked <b class=\"true\">T</b> and <b class=\"false\">F</b>. \
                     What is dashed is never reached.</p>\n";
        let link = |id: &ProcId| {
            format!("<a href=\"#p{}-0\">{}</a>", id.0, escape_markup(&self.analysis.program().procedure(*id).name))
        };
        match procedures {
            [] | [_] => guide.to_owned(),
            _ => format!("{guide}<nav>Procedures: {}</nav>\n", procedures.iter().map(link).join(", ")),
        }
    }

    pub fn procedure(&self, id: ProcId) -> String {
        let (mut annotated, mut page) = (Annotated::new(self.analysis, id), String::new());
        for (number, (view, name)) in annotated.views().into_iter().enumerate() {
            annotated.facts.switch(view);
            let context = name.map(|name| format!(" <small>context: {}</small>", escape_markup(&name)));
            let (anchor, signature) = (format!("p{}-{number}", id.0), escape_markup(&annotated.signature()));
            let _ = writeln!(page, "<h2 id=\"{anchor}\">proc {signature}{}</h2>", context.unwrap_or_default());
            let _ = writeln!(page, "<section><div class=\"graph\">{}</div>", draw(&annotated, &anchor));
            page += "<div class=\"listing\">\n";
            let origins = annotated.facts.origins();
            for node in annotated.nodes() {
                write_statement(&annotated, &anchor, node, origins[node.index()].as_deref(), &mut page);
            }
            page += "</div>\n</section>\n";
            let rules = origins.iter().flatten().flatten().filter_map(|traced| traced.rule);
            self.cited.lock().unwrap_or_else(PoisonError::into_inner).extend(rules);
        }
        page
    }

    /// The source and the rules, which stay in sight beside the rest.
    pub fn foot(self) -> String {
        let mut page = "</main>\n<aside>\n<h2>Source</h2>\n<ol class=\"source\">\n".to_owned();
        for (index, line) in self.analysis.program().source.text().lines().enumerate() {
            let _ = writeln!(page, "<li id=\"line-{}\">{}</li>", index + 1, escape_markup(line));
        }
        page += "</ol>\n<h2>Rules behind the facts</h2>\n<div class=\"rules\">\n";
        for rule in self.cited.into_inner().unwrap_or_else(PoisonError::into_inner) {
            let _ = writeln!(page, "<div id=\"rule-{}\">{}</div>", rule.0, quote_rule(self.analysis.rules(), rule));
        }
        page + "</div>\n</aside>\n</body>\n</html>\n"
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

fn write_statement(
    annotated: &Annotated<'_>,
    anchor: &str,
    node: NodeId,
    facts: Option<&[TracedFact]>,
    page: &mut String,
) {
    for label in &annotated.procedure.node(node).labels {
        let _ = writeln!(page, "<div class=\"label\">{}:</div>", escape_markup(label));
    }
    let class = if facts.is_some() { "reached" } else { "unreachable" };
    let count = facts.map_or("unreachable".to_owned(), |facts| counted(facts.len(), "fact"));
    let line = line_of(annotated, node).map(|line| format!("<a href=\"#line-{line}\">{line}</a>")).unwrap_or_default();
    let _ = write!(
        page,
        "<details class=\"{class}\"><summary><span>{line}</span> <code>{};</code> <small>{count}</small></summary>\
         <table id=\"{anchor}-{}\">",
        escape_markup(&annotated.text(node)),
        node.0
    );
    for traced in facts.unwrap_or_default() {
        let fact = escape_markup(&annotated.show(std::slice::from_ref(&traced.instance))[0]);
        let name = |rule: RuleId| escape_markup(&annotated.analysis.rules().rule(rule).name);
        let how = match traced.rule {
            Some(rule) => format!("<a href=\"#rule-{}\">rule <b>{}</b></a>", rule.0, name(rule)),
            None => "values combined, or passed in,".to_owned(),
        };
        let place = match line_of(annotated, traced.node) {
            _ if traced.node == NodeId::ENTRY => "entry".to_owned(),
            Some(line) => format!("<a href=\"#line-{line}\">line {line}</a>"),
            None => format!("<code>{}</code>", escape_markup(&annotated.text(traced.node))),
        };
        let _ = write!(page, "<tr><td><code>{fact}</code></td><td>{how} at {place}</td></tr>");
    }
    *page += "</table></details>\n";
}
