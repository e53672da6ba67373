//! One self-contained page: the source, the flow graph, and the facts at each statement with the rules behind them.
//!
//! It needs no script. Blocks are drawn in the order of the program, with jumps as arcs beside them.

use std::fmt::Write;

use rustc_hash::FxHashMap;

use super::statements::Annotated;
use crate::analyze::Analysis;
use crate::il::{Edge, NodeId, ProcId};
use crate::report::escape_markup;

const STYLE: &str = include_str!("page.css");

// The measures of the drawing, in pixels.
const LINE: usize = 16;
const GAP: usize = 22;
const LANE: usize = 10;
const BOX: usize = 250;
/// The characters that fit in a box.
const COLUMNS: usize = 32;

pub(super) fn head(analysis: &Analysis<'_>) -> String {
    let source = &analysis.program().source;
    let name = escape_markup(source.name());
    let mut page = format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<title>Facts of {name}</title>\n\
         <style>\n{STYLE}</style>\n</head>\n<body>\n<h1>Facts of {name}</h1>\n\
         <p>Open a statement to see the facts on reaching it, and the rule behind each.</p>\n\
         <details class=\"source\" open><summary>Source</summary><ol>\n"
    );
    for (index, line) in source.text().lines().enumerate() {
        let _ = writeln!(page, "<li id=\"line-{}\">{}</li>", index + 1, escape_markup(line));
    }
    page + "</ol></details>\n"
}

pub(super) fn foot() -> String {
    "</body>\n</html>\n".to_owned()
}

pub(super) fn procedure(analysis: &Analysis<'_>, id: ProcId) -> String {
    let (mut annotated, mut page) = (Annotated::new(analysis, id), String::new());
    for (number, (view, name)) in annotated.views().into_iter().enumerate() {
        annotated.facts.switch(view);
        let context = name.map(|name| format!(" <small>context: {}</small>", escape_markup(&name))).unwrap_or_default();
        let anchor = format!("p{}-{number}", id.0);
        let _ = writeln!(page, "<h2>proc {}{context}</h2>\n<section>", escape_markup(&annotated.signature()));
        draw(&annotated, &anchor, &mut page);
        page += "<div class=\"listing\">\n";
        let origins = annotated.facts.origins();
        for node in annotated.nodes() {
            write_statement(&annotated, &anchor, node, origins[node.index()].as_deref(), &mut page);
        }
        page += "</div>\n</section>\n";
    }
    page
}

fn write_statement(
    annotated: &Annotated<'_>,
    anchor: &str,
    node: NodeId,
    facts: Option<&[crate::analyze::TracedFact]>,
    page: &mut String,
) {
    for label in &annotated.procedure.node(node).labels {
        let _ = writeln!(page, "<div class=\"label\">{}:</div>", escape_markup(label));
    }
    let class = if facts.is_some() { "reached" } else { "unreachable" };
    let count = facts.map_or("unreachable".to_owned(), |facts| format!("{} facts", facts.len()));
    let (line, text) = (annotated.line(node), escape_markup(&annotated.text(node)));
    let _ = write!(
        page,
        "<details id=\"{anchor}-{}\" class=\"{class}\"><summary><a href=\"#line-{line}\">{line}</a> <code>{text};</code> \
         <small>{count}</small></summary><table>",
        node.0
    );
    for traced in facts.unwrap_or_default() {
        let fact = escape_markup(&annotated.show(std::slice::from_ref(&traced.instance))[0]);
        let how = match traced.rule {
            Some(rule) => format!("rule <b>{}</b>", escape_markup(&annotated.analysis.rules().rule(rule).name)),
            None => "values combined, or passed in,".to_owned(),
        };
        let line = annotated.line(traced.node);
        let _ = write!(
            page,
            "<tr><td><code>{fact}</code></td><td>{how} at <a href=\"#line-{line}\">line {line}</a></td></tr>"
        );
    }
    *page += "</table></details>\n";
}

/// An edge between two heights.
struct Arc {
    from: usize,
    to: usize,
    class: &'static str,
}

fn draw(annotated: &Annotated<'_>, anchor: &str, page: &mut String) {
    let (blocks, mut tops, mut height) = (annotated.blocks(), FxHashMap::default(), 2);
    let rows = |block: &[NodeId]| block.len() + annotated.procedure.node(block[0]).labels.len().min(1);
    for block in &blocks {
        tops.insert(block[0], height);
        height += rows(block) * LINE + 8 + GAP;
    }
    let (mut shapes, mut arcs) = (String::new(), Vec::new());
    for block in &blocks {
        let (top, last) = (tops[&block[0]], block[block.len() - 1]);
        let (bottom, class) =
            (top + rows(block) * LINE + 8, if annotated.facts.before(block[0]).is_some() { "" } else { "unreachable" });
        let _ = write!(
            shapes,
            "<a href=\"#{anchor}-{}\" class=\"{class}\"><rect y=\"{top}\" width=\"{BOX}\" height=\"{}\" rx=\"4\"/>",
            block[0].0,
            bottom - top
        );
        let label = annotated.procedure.node(block[0]).labels.first().map(|label| format!("{label}:"));
        for (row, text) in
            label.into_iter().chain(block.iter().map(|node| format!(" {}", annotated.text(*node)))).enumerate()
        {
            let short: String = if text.chars().count() > COLUMNS {
                text.chars().take(COLUMNS - 1).chain(['…']).collect()
            } else {
                text
            };
            let _ = write!(shapes, "<text x=\"6\" y=\"{}\">{}</text>", top + (row + 1) * LINE, escape_markup(&short));
        }
        shapes += "</a>\n";
        for (edge, to) in annotated.procedure.successors(last) {
            let class = match edge {
                _ if !annotated.is_taken(last, edge) => "never",
                Edge::Next => "next",
                Edge::True => "true",
                Edge::False => "false",
            };
            arcs.push(Arc { from: bottom, to: tops[&to], class });
        }
    }
    // Short arcs take the inner lanes. Those that lead down are on the right, and those that lead up on the left.
    arcs.sort_by_key(|arc| arc.from.abs_diff(arc.to));
    let mut lanes: [Vec<Vec<(usize, usize)>>; 2] = Default::default();
    for Arc { from, to, class } in arcs {
        let path = if to == from + GAP {
            format!("M{} {from}V{to}", BOX / 2)
        } else {
            let (span, lanes) =
                ((from.min(to).saturating_sub(8), from.max(to) + 8), &mut lanes[usize::from(to > from)]);
            let is_free = |lane: &Vec<(usize, usize)>| lane.iter().all(|other| other.1 < span.0 || span.1 < other.0);
            let lane = lanes.iter().position(is_free).unwrap_or(lanes.len());
            lanes.resize(lanes.len().max(lane + 1), Vec::new());
            lanes[lane].push(span);
            let (side, sign, back) = if to > from { (BOX, "", "-") } else { (0, "-", "") };
            format!("M{side} {}h{sign}{reach}V{}h{back}{reach}", from - 6, to + 8, reach = (lane + 2) * LANE)
        };
        let _ = writeln!(shapes, "<path class=\"{class}\" d=\"{path}\" marker-end=\"url(#{anchor}-arrow)\"/>");
    }
    let [left, right] = lanes.map(|lanes| (lanes.len() + 2) * LANE);
    let _ = writeln!(
        page,
        "<svg role=\"img\" aria-label=\"flow graph\" width=\"{width}\" height=\"{height}\" viewBox=\"-{left} 0 {width} {height}\">\
         <marker id=\"{anchor}-arrow\" markerWidth=\"6\" markerHeight=\"6\" refX=\"6\" refY=\"3\" orient=\"auto\">\
         <polygon points=\"0,0 6,3 0,6\"/></marker>\n{shapes}</svg>",
        width = left + BOX + right
    );
}
