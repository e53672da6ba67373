//! What `opt` changed, and by which rules.

use std::fmt::Write;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use serde_json::json;
use similar::{Algorithm, ChangeTag, DiffOp};

use super::analysis::html::{PART, Page, quote_rule};
use super::analysis::sink::Sink;
use super::analysis::without_controls;
use super::{counted, escape_markup};
use crate::analyze::{Analysis, AnalysisDetail};
use crate::il::{Line, Program};
use crate::optimize::Optimized;
use crate::rules::RuleId;
use crate::source::Diagnostic;

/// Stands for a rule's name where only jumps, labels, order or unreachable code changed.
const CLEAN_UP: &str = "graph clean-up";
const CONTEXT_LINES: usize = 3;
/// A page leaves out the middle of a run of more unchanged lines than this.
const MOST_UNCHANGED_LINES: usize = 40;

/// One line of either listing, or of both.
struct Edit {
    tag: ChangeTag,
    text: String,
    rules: Vec<RuleId>,
}

/// The two programs as listings, so that neither comments nor spacing count as changes.
struct Comparison<'a> {
    optimized: &'a Optimized,
    before: Vec<Line>,
    after: Vec<Line>,
    operations: Vec<DiffOp>,
    /// The rules that changed each original statement, by procedure and node.
    causes: FxHashMap<(usize, usize), Vec<RuleId>>,
}

impl<'a> Comparison<'a> {
    fn new(original: &Program, optimized: &'a Optimized) -> Result<Comparison<'a>, Diagnostic> {
        let (before, after) = (original.listing()?, optimized.program.listing()?);
        let mut causes: FxHashMap<_, Vec<RuleId>> = FxHashMap::default();
        for (procedure, firings) in optimized.firings.iter().enumerate() {
            for (node, rule) in firings.iter().filter_map(|firing| Some((firing.node?, firing.rule))) {
                causes.entry((procedure, node.index())).or_default().push(rule);
            }
        }
        let mut comparison = Comparison { optimized, before, after, operations: Vec::new(), causes };
        let old = comparison.keys(ChangeTag::Delete, &comparison.before);
        let new = comparison.keys(ChangeTag::Insert, &comparison.after);
        comparison.operations = similar::capture_diff_slices(Algorithm::Patience, &old, &new);
        Ok(comparison)
    }

    /// A line that a rule touched equals none of the other side, so that a moved statement is seen to move.
    fn keys<'l>(&self, side: ChangeTag, lines: &'l [Line]) -> Vec<(usize, &'l str, Option<bool>)> {
        let mark = |line: &Line| (!self.rules(side, line).is_empty()).then_some(side == ChangeTag::Insert);
        lines.iter().map(|line| (line.procedure.index(), &*line.text, mark(line))).collect()
    }

    fn rules(&self, tag: ChangeTag, line: &Line) -> Vec<RuleId> {
        let procedure = line.procedure.index();
        let rules = line.nodes.iter().filter_map(|node| match tag {
            ChangeTag::Equal => None,
            ChangeTag::Delete => self.causes.get(&(procedure, node.index())),
            ChangeTag::Insert => self.optimized.reasons[procedure].get(node.index()),
        });
        rules.flatten().copied().unique().collect()
    }

    fn edits(&self, operation: &DiffOp) -> Vec<Edit> {
        let edit = |tag: ChangeTag, line: &Line| Edit { tag, text: line.text.clone(), rules: self.rules(tag, line) };
        let (old, new) = (self.before[operation.old_range()].iter(), self.after[operation.new_range()].iter());
        match operation {
            DiffOp::Equal { .. } => old.map(|line| edit(ChangeTag::Equal, line)).collect(),
            _ => old
                .map(|line| edit(ChangeTag::Delete, line))
                .chain(new.map(|line| edit(ChangeTag::Insert, line)))
                .collect(),
        }
    }

    fn rule_names(&self, edit: &Edit) -> Vec<&str> {
        let names: Vec<&str> = edit.rules.iter().map(|id| &*self.optimized.rules.rule(*id).name).collect();
        if names.is_empty() && edit.tag != ChangeTag::Equal { vec![CLEAN_UP] } else { names }
    }
}

/// A unified diff in which a comment names the rules behind each changed line. It holds ANSI colours.
pub(crate) fn diff(original: &Program, optimized: &Optimized) -> Result<String, Diagnostic> {
    let comparison = Comparison::new(original, optimized)?;
    let hunks = similar::group_diff_ops(comparison.operations.clone(), CONTEXT_LINES);
    let (name, comment) =
        (without_controls(original.source.name()), if original.notation.is_bril() { "#" } else { "//" });
    let mut text = if hunks.is_empty() { String::new() } else { format!("--- {name}\n+++ {name} (optimised)\n") };
    for hunk in hunks {
        let _ = writeln!(text, "{}", similar::udiff::UnifiedHunkHeader::new(&hunk));
        let edits: Vec<Edit> = hunk.iter().flat_map(|operation| comparison.edits(operation)).collect();
        let changed = edits.iter().filter(|edit| edit.tag != ChangeTag::Equal);
        let width = changed.map(|edit| edit.text.chars().count()).filter(|width| *width <= 60).max().unwrap_or(0);
        for edit in &edits {
            let (line, names) = (without_controls(&edit.text), comparison.rule_names(edit).join(", "));
            let _ = match edit.tag {
                ChangeTag::Equal => writeln!(text, " {line}"),
                ChangeTag::Delete => writeln!(text, "\x1b[31m-{line:width$}\x1b[0m  {comment} {names}"),
                ChangeTag::Insert => writeln!(text, "\x1b[32m+{line:width$}\x1b[0m  {comment} {names}"),
            };
        }
    }
    Ok(text)
}

/// How often each rule fired, most often first.
pub(crate) fn stats(optimized: &Optimized) -> String {
    let counts = optimized.counts().into_iter().sorted_by_key(|(_, count)| std::cmp::Reverse(*count));
    let total = format!("{:>7}  in total", optimized.fired().count());
    counts.map(|(name, count)| format!("{count:>7}  {name}")).chain([total]).join("\n")
}

/// The new program, each changed line with its rules, and the counts.
pub(crate) fn json(original: &Program, optimized: &Optimized) -> Result<String, Diagnostic> {
    let comparison = Comparison::new(original, optimized)?;
    let describe = |edit: Edit| {
        let change = if edit.tag == ChangeTag::Delete { "removed" } else { "added" };
        json!({"change": change, "text": edit.text.trim(), "rules": comparison.rule_names(&edit)})
    };
    let edits = comparison.operations.iter().flat_map(|operation| comparison.edits(operation));
    let edits: Vec<_> = edits.filter(|edit| edit.tag != ChangeTag::Equal).map(describe).collect();
    Ok(format!(
        "{:#}\n",
        json!({"program": optimized.program.to_source()?, "edits": edits, "firings": optimized.counts()})
    ))
}

/// Both listings with the rules of each edit, and then the graphs and facts of the original program.
pub(crate) fn html(analysis: &Analysis<'_>, optimized: &Optimized) -> Result<String, Diagnostic> {
    let changes = changes_html(&Comparison::new(analysis.program(), optimized)?);
    let (opening, procedures) =
        (changes + "<h2>Facts of the original program</h2>\n", analysis.program().procedure_ids().collect_vec());
    let page = Page::new(analysis, &procedures, AnalysisDetail::default()).merging_contexts_if_large();
    Sink::collect(|sink| page.write("Optimisation of", &opening, sink))
}

/// Puts a count in place of the middle of a long run of unchanged lines.
fn folded(mut run: Vec<Edit>) -> Vec<Edit> {
    if run.len() > MOST_UNCHANGED_LINES && run[0].tag == ChangeTag::Equal {
        let middle = CONTEXT_LINES..run.len() - CONTEXT_LINES;
        let text = format!("... {} unchanged lines", middle.len());
        run.splice(middle, [Edit { tag: ChangeTag::Equal, text, rules: Vec::new() }]);
    }
    run
}

fn changes_html(comparison: &Comparison<'_>) -> String {
    let edits = comparison.operations.iter().flat_map(|operation| folded(comparison.edits(operation))).collect_vec();
    let count = |tag: ChangeTag| edits.iter().filter(|edit| edit.tag == tag).count();
    let (removed, added) = (count(ChangeTag::Delete), count(ChangeTag::Insert));
    if removed + added == 0 {
        return "<h2>Changes</h2>\n<p>Nothing changed.</p>\n".to_owned();
    }
    let mut text = format!(
        "<h2>Changes <small>{} removed, {added} added</small></h2>\n<section><div class=\"edits\">\n",
        counted(removed, "line")
    );
    for part in edits.chunks(PART) {
        let _ = writeln!(text, "<div class=\"part\" style=\"--rows: {}\"><table>", part.len());
        for edit in part {
            let (sign, class) = match edit.tag {
                ChangeTag::Equal => (' ', "kept"),
                ChangeTag::Delete => ('-', "removed"),
                ChangeTag::Insert => ('+', "added"),
            };
            let (line, names) = (escape_markup(&edit.text), escape_markup(&comparison.rule_names(edit).join(", ")));
            let _ = writeln!(text, "<tr class=\"{class}\"><td><code>{sign}{line}</code></td><td>{names}</td></tr>");
        }
        text += "</table></div>\n";
    }
    text += "</div>\n<div class=\"fired\">\n";
    let rules = &comparison.optimized.rules;
    for (count, id) in comparison.optimized.fired().sorted().dedup_with_count() {
        let (name, uses) = (escape_markup(&rules.rule(id).name), counted(count, "use"));
        let _ = writeln!(text, "<div><b>{name}</b>, {uses} {}</div>", quote_rule(rules, id));
    }
    text + "</div>\n</section>\n"
}
