//! The flow graph as SVG. Blocks stand in the order of the program, with jumps as arcs beside them.

use std::collections::BTreeMap;
use std::fmt::Write;

use rustc_hash::FxHashMap;

use super::statements::Annotated;
use crate::il::{Edge, NodeId};
use crate::report::escape_markup;

// The measures of the drawing, in pixels.
const LINE: usize = 16;
const GAP: usize = 22;
const LANE: usize = 9;
const PADDING: usize = 6;
/// The width of ten characters.
const TEN_COLUMNS: usize = 73;

/// Boxes are as wide as the longest row, within these numbers of characters.
const LEAST_COLUMNS: usize = 16;
const MOST_COLUMNS: usize = 40;

/// An edge between two heights.
struct Arc {
    from: usize,
    to: usize,
    edge: Edge,
    is_taken: bool,
}

/// Each statement links to `#ANCHOR-NODE`.
pub(super) fn draw(annotated: &Annotated<'_>, anchor: &str) -> String {
    let blocks = annotated.blocks();
    let rows: Vec<_> = blocks.iter().map(|block| rows_of(annotated, block)).collect();
    let longest = rows.iter().flatten().map(|(_, text)| text.chars().count()).max().unwrap_or(0);
    let width = longest.clamp(LEAST_COLUMNS, MOST_COLUMNS) * TEN_COLUMNS / 10 + 2 * PADDING;

    let (mut shapes, mut extents, mut top) = (String::new(), FxHashMap::default(), 2);
    for (block, rows) in blocks.iter().zip(&rows) {
        let height = rows.len() * LINE + 8;
        let class = if annotated.facts.before(block[0]).is_some() { "reached" } else { "unreachable" };
        let _ =
            write!(shapes, "<g class=\"{class}\"><rect y=\"{top}\" width=\"{width}\" height=\"{height}\" rx=\"4\"/>");
        for (row, (node, text)) in rows.iter().enumerate() {
            let _ = write!(shapes, "<a href=\"#{anchor}-{}\">{}</a>", node.0, row_at(top + (row + 1) * LINE, text));
        }
        shapes += "</g>\n";
        extents.insert(block[0], top..top + height);
        top += height + GAP;
    }

    let mut arcs = Vec::new();
    for block in &blocks {
        let (from, last) = (extents[&block[0]].end, block[block.len() - 1]);
        for (edge, to) in annotated.procedure.successors(last) {
            arcs.push(Arc { from, to: extents[&to].start, edge, is_taken: annotated.is_taken(last, edge) });
        }
    }
    let [left, right] = route(arcs, width, anchor, &mut shapes);
    let (width, height) = (left + width + right, top);
    format!(
        "<svg aria-label=\"flow graph\" width=\"{width}\" height=\"{height}\" viewBox=\"-{left} 0 {width} {height}\">\
         <marker id=\"{anchor}-arrow\" markerWidth=\"6\" markerHeight=\"6\" refX=\"6\" refY=\"3\" orient=\"auto\">\
         <polygon points=\"0,0 6,3 0,6\"/></marker>\n{shapes}</svg>"
    )
}

/// The block's label, if it has one, and its statements.
fn rows_of(annotated: &Annotated<'_>, block: &[NodeId]) -> Vec<(NodeId, String)> {
    let label = annotated.procedure.node(block[0]).labels.first().map(|label| (block[0], format!("{label}:")));
    label.into_iter().chain(block.iter().map(|node| (*node, format!(" {}", annotated.text(*node))))).collect()
}

/// A row that is cut short has its whole text as a tooltip.
fn row_at(baseline: usize, text: &str) -> String {
    let is_long = text.chars().count() > MOST_COLUMNS;
    let shown: String =
        if is_long { text.chars().take(MOST_COLUMNS - 1).chain(['…']).collect() } else { text.into() };
    let tooltip = if is_long { format!("<title>{}</title>", escape_markup(text.trim())) } else { String::new() };
    // A fixed length keeps the row in its box whatever the font, and whatever the script of its names.
    let length = shown.chars().count() * TEN_COLUMNS / 10;
    format!(
        "{tooltip}<text x=\"{PADDING}\" y=\"{baseline}\" textLength=\"{length}\" lengthAdjust=\"spacingAndGlyphs\">{}</text>",
        escape_markup(&shown)
    )
}

/// Draws the arcs, and gives the room that they take to the left and to the right of the boxes.
fn route(mut arcs: Vec<Arc>, width: usize, anchor: &str, shapes: &mut String) -> [usize; 2] {
    // Short arcs take the inner lanes. Those that lead down are on the right, and those that lead up on the left.
    arcs.sort_by_key(|arc| arc.from.abs_diff(arc.to));
    // A lane maps the top of each of its arcs to the bottom.
    let mut lanes: [Vec<BTreeMap<usize, usize>>; 2] = Default::default();
    for Arc { from, to, edge, is_taken } in arcs {
        // Both edges of a branch may go the same way, so each has a place of its own to leave from.
        let (class, mark, x, y) = match edge {
            Edge::Next => ("next", "", width / 2, from - 6),
            Edge::True => ("true", "T", width / 2 - 16, from - 18),
            Edge::False => ("false", "F", width / 2 + 16, from - 4),
        };
        let (path, mark_at) = if to == from + GAP {
            (format!("M{x} {from}V{to}"), format!("x=\"{}\" y=\"{}\"", x + 5, from + 12))
        } else {
            let (span, lanes) = ((y.min(to), from.max(to + 8)), &mut lanes[usize::from(to > from)]);
            let is_free = |lane: &BTreeMap<usize, usize>| {
                lane.range(..=span.1).next_back().is_none_or(|(_, bottom)| *bottom < span.0)
            };
            let lane = lanes.iter().position(is_free).unwrap_or(lanes.len());
            lanes.resize(lanes.len().max(lane + 1), BTreeMap::new());
            lanes[lane].insert(span.0, span.1);
            let (side, out, back) = if to > from { (width, "", "-") } else { (0, "-", "") };
            let (reach, mark_x) = ((lane + 2) * LANE, if to > from { width as isize + 4 } else { -11 });
            (format!("M{side} {y}h{out}{reach}V{}h{back}{reach}", to + 8), format!("x=\"{mark_x}\" y=\"{}\"", y + 10))
        };
        let never = if is_taken { "" } else { " never" };
        let _ = writeln!(shapes, "<path class=\"{class}{never}\" d=\"{path}\" marker-end=\"url(#{anchor}-arrow)\"/>");
        if !mark.is_empty() {
            let _ = writeln!(shapes, "<text class=\"{class}\" {mark_at}>{mark}</text>");
        }
    }
    lanes.map(|lanes| (lanes.len() + 2) * LANE)
}
