//! Chooses the facts that a report shows beside each statement.
//!
//! The facts at one point can be as many as the program is long, so a report with all of them grows with the square of
//! the program. By default, a note therefore has only facts that change or that concern the variables in use, and only
//! so many of one name about one variable.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::statements::Annotated;
use crate::analyze::{AnalysisDetail, Focus};
use crate::il::{Edge, NodeId};
use crate::rules::{Direction, FactId, FactInstance};

/// Facts are alike if they have one name, and are about the same variable in use, or about none that is in use. A note
/// lists up to this many that are alike.
const MOST_ALIKE: usize = 10;
/// Where there are more, it lists this many as examples, and counts the others.
const EXAMPLES: usize = 3;

/// What the facts of a note have in common.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mark {
    /// They hold on reaching the statement.
    Holds,
    /// They hold before the statement, and not after it.
    Lost,
    /// They hold on this edge out of the statement, and not before it.
    Gained(Edge),
}

impl Mark {
    pub fn symbol(self) -> char {
        match self {
            Mark::Holds => '=',
            Mark::Lost => '-',
            Mark::Gained(Edge::Next) => '+',
            Mark::Gained(Edge::True) => 'T',
            Mark::Gained(Edge::False) => 'F',
        }
    }
}

pub(super) struct Note {
    pub mark: Mark,
    pub facts: Vec<FactInstance>,
    /// How many instances of each fact were left out for being too many.
    omitted: BTreeMap<FactId, usize>,
}

impl Note {
    fn whole(mark: Mark, facts: Vec<FactInstance>) -> Note {
        Note { mark, facts, omitted: BTreeMap::new() }
    }

    /// Where there are too many facts alike, keeps first those that name only variables in focus.
    fn shortened(self, focus: &Focus<'_>) -> Note {
        if self.facts.len() <= MOST_ALIKE {
            return self;
        }
        let mut note = Note::whole(self.mark, Vec::new());
        let groups = self.facts.into_iter().into_group_map_by(|instance| (instance.fact, focus.subject(instance)));
        for ((fact, _), mut alike) in groups {
            if alike.len() > MOST_ALIKE {
                *note.omitted.entry(fact).or_default() += alike.len() - EXAMPLES;
                alike.sort_by_cached_key(|instance| !focus.covers(instance));
                alike.truncate(EXAMPLES);
            }
            note.facts.extend(alike);
        }
        note.facts.sort_unstable();
        note
    }
}

impl Annotated<'_> {
    /// The facts on reaching the first of `nodes`: by default, those that concern what `nodes` read. At the start of
    /// the procedure, every fact is new, and so none is passed over. `None` if that statement is never reached.
    pub fn note_before(&self, nodes: &[NodeId], detail: AnalysisDetail) -> Option<Note> {
        let first = nodes[0];
        if detail != AnalysisDetail::Relevant {
            return Some(Note::whole(Mark::Holds, self.facts.on_reaching(first)?));
        }
        self.facts.before(first)?;
        let focus = Focus::on_operands(nodes.iter().map(|node| &self.procedure.node(*node).stmt));
        let facts = match first.index() {
            1 => self.facts.on_reaching(first)?,
            _ => self.in_both_directions(|facts, direction| facts.about(first, direction, &focus)),
        };
        Some(Note::whole(Mark::Holds, facts).shortened(&focus))
    }

    /// What the statement changes. This is left out where `detail` shows all the facts at the next point anyway.
    pub fn notes_after(&self, node: NodeId, detail: AnalysisDetail) -> Vec<Note> {
        let mut notes = Vec::new();
        if self.falls_through(node) && self.is_taken(node, Edge::Next) && detail != AnalysisDetail::EveryStatement {
            let mut changes = [Direction::Forward, Direction::Backward]
                .map(|direction| self.facts_of(direction).changes(node, Edge::Next, direction));
            for (side, mark) in [Mark::Lost, Mark::Gained(Edge::Next)].into_iter().enumerate() {
                let facts =
                    self.in_both_directions(|_, direction| std::mem::take(&mut changes[direction as usize][side]));
                notes.push(Note::whole(mark, facts));
            }
        }
        if detail == AnalysisDetail::Relevant {
            let focus = Focus::on_statement(&self.procedure.node(node).stmt);
            notes = notes.into_iter().chain(self.branch_notes(node)).map(|note| note.shortened(&focus)).collect();
        }
        notes.retain(|note| !note.facts.is_empty());
        notes
    }

    /// The forward facts that each outcome of a branch adds.
    pub fn branch_notes(&self, node: NodeId) -> impl Iterator<Item = Note> {
        let outcomes = self.procedure.successors(node).into_iter().filter(|(edge, _)| *edge != Edge::Next);
        outcomes.map(move |(edge, _)| {
            let [_, gained] = self.facts.changes(node, edge, Direction::Forward);
            Note::whole(Mark::Gained(edge), gained)
        })
    }

    /// As in `... 290 more noAlias`, for each fact of which the note leaves some out.
    pub fn omissions(&self, note: &Note) -> Vec<String> {
        let name = |fact: &FactId| &self.analysis.rules().fact(*fact).name;
        note.omitted.iter().map(|(fact, count)| format!("... {count} more {}", name(fact))).collect()
    }

    /// The note's facts, and then what it leaves out.
    pub fn show_note(&self, note: &Note) -> Vec<String> {
        [self.show(&note.facts), self.omissions(note)].concat()
    }
}
