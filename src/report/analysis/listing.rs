//! The annotated listing: all the facts where a block starts, and what each statement changes.

use std::fmt::Write;

use super::statements::{Annotated, wrapped};
use crate::analyze::Analysis;
use crate::il::{NodeId, ProcId};

const WIDTH: usize = 100;

pub(super) fn procedure(analysis: &Analysis<'_>, id: ProcId, every_statement: bool) -> String {
    let mut annotated = Annotated::new(analysis, id);
    let nodes = annotated.nodes();
    let gutter = nodes.iter().map(|node| annotated.line(*node)).max().unwrap_or(1).to_string().len();
    let mut listings = Vec::new();
    for (view, name) in annotated.views() {
        annotated.facts.switch(view);
        let context = name.map(|name| format!(", context: {name}")).unwrap_or_default();
        let mut listing =
            Listing { annotated: &annotated, gutter, text: format!("proc {}{context}\n", annotated.signature()) };
        nodes.iter().for_each(|node| listing.statement(*node, every_statement));
        listings.push(listing.text);
    }
    listings.join("\n")
}

struct Listing<'a> {
    annotated: &'a Annotated<'a>,
    /// The width of a line number.
    gutter: usize,
    text: String,
}

impl Listing<'_> {
    fn row(&mut self, number: &str, text: &str) {
        let _ = writeln!(self.text, "{number:>width$} | {text}", width = self.gutter);
    }

    fn facts(&mut self, mark: char, facts: &[String]) {
        for (index, line) in wrapped(facts, WIDTH).iter().enumerate() {
            self.row("", &format!("      {} {line}", if index == 0 { mark } else { ' ' }));
        }
    }

    fn statement(&mut self, node: NodeId, every_statement: bool) {
        let annotated = self.annotated;
        annotated.procedure.node(node).labels.iter().for_each(|label| self.row("", &format!("{label}:")));
        let cut_off = annotated.facts.before(node).is_none() && annotated.facts.before(NodeId(node.0 - 1)).is_some();
        if every_statement || annotated.starts_block(node) || cut_off {
            match annotated.on_reaching(node) {
                Some(facts) => self.facts('=', &facts),
                None => self.row("", "      ! unreachable"),
            }
        }
        let written = annotated.source_text(node).map(|text| format!("  // {text}")).unwrap_or_default();
        self.row(&annotated.line(node).to_string(), &format!("  {};{written}", annotated.text(node)));
        if !every_statement && annotated.falls_through(node) {
            let [lost, gained] = annotated.facts.changes(node);
            self.facts('-', &annotated.show(&lost));
            self.facts('+', &annotated.show(&gained));
        }
    }
}
