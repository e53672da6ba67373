//! Derives from a block's text which right sides must be evaluated again when an unknown changes.
//!
//! Each occurrence of an unknown gives one trigger. A single rule for a whole fold would miss an unknown that the
//! fold's body reads at the block's own variable.

use super::atom_set::AtomSet;
use super::ledger;
use super::system::{Block, Fold, MapId, Operation, System, Term};
use super::value::{SetId, Type, Value};
use crate::budget::OutOfMemory;
use crate::source::Span;

/// A change of the unknown `source` at an atom queues the constraint `target` wherever `keys` holds that atom.
pub(super) struct Trigger {
    pub source: usize,
    pub target: usize,
    /// The occurrence is `^source(..)`, so what counts is not the atom but the members that came or went there.
    pub inverse: bool,
    pub keys: Keys,
    /// The trigger in words.
    pub description: String,
}

/// The atoms at which an occurrence reads its unknown, when its right side is evaluated at `x`.
pub(super) enum Keys {
    /// `x` itself.
    Same,
    /// The value of a term. This is a fold's index set in normal form: it is tabulated, and the table is inverted.
    /// The fold itself still evaluates its own index set, since reading an unfinished table could change the result.
    Computed {
        term: Term,
        /// The place of an index set or argument that reads the block's unknowns, so that the table must follow them.
        moving: Option<Span>,
    },
    All,
}

pub(super) fn triggers(system: &System, text: &str, block: &Block) -> Result<Vec<Trigger>, OutOfMemory> {
    let mut deriver = Deriver { system, text, block, target: 0, triggers: Vec::new() };
    for (target, constraint) in block.constraints.iter().enumerate() {
        deriver.target = target;
        deriver.visit(&constraint.right, None);
    }
    let mut triggers = deriver.triggers;
    triggers.sort_by_key(|trigger| trigger.source);
    ledger::check().map(|()| triggers)
}

struct Deriver<'a> {
    system: &'a System,
    text: &'a str,
    block: &'a Block,
    target: usize,
    triggers: Vec<Trigger>,
}

impl Deriver<'_> {
    /// `fold` is the one whose body this is in. Its variable is local 1, since folds do not nest in bodies.
    fn visit(&mut self, term: &Term, fold: Option<&Fold>) {
        match term {
            _ if ledger::check().is_err() => return,
            Term::Fold(fold) => {
                self.visit(&fold.index, None);
                return self.visit(&fold.body, Some(fold));
            }
            Term::Read { map, inverse, key, key_span } if self.block.unknowns.contains(&map.0) => {
                let (keys, place) = self.keys(key, *key_span, fold, if *inverse { "d" } else { "m" });
                self.add(*map, *inverse, keys, &place);
            }
            Term::Domain(map) | Term::Range(map) if self.block.unknowns.contains(&map.0) => {
                self.add(*map, false, Keys::All, " everywhere");
            }
            _ => {}
        }
        term.children().into_iter().for_each(|child| self.visit(child, fold));
    }

    /// The keys, and in words the places to queue when `changed` is among them.
    fn keys(&self, key: &Term, key_span: Span, fold: Option<&Fold>, changed: &str) -> (Keys, String) {
        let moving = |term: &Term, span: Span| term.reads(&self.block.unknowns).then_some(span);
        let (x, key_text) = (&self.block.variable, &self.text[key_span.range()]);
        let single = Term::Apply(Operation::Set, vec![key.clone()]);
        match fold.filter(|_| key.any(&|term| matches!(term, Term::Local(1)))) {
            None if x.is_empty() => (Keys::Same, String::new()),
            None if matches!(key, Term::Local(0)) => (Keys::Same, format!(" at {changed}")),
            None => {
                let keys = Keys::Computed { term: single, moving: moving(key, key_span) };
                (keys, format!(" at each {x} with {changed} == {key_text}"))
            }
            Some(fold) => {
                let moving = moving(&fold.index, fold.index_span).or(moving(key, key_span));
                let index_text = &self.text[fold.index_span.range()];
                if matches!(key, Term::Local(1)) {
                    let place = match &fold.index {
                        Term::Read { map, inverse, key, .. } if matches!(**key, Term::Local(0)) => {
                            format!(
                                " at {}{}({changed})",
                                if *inverse { "" } else { "^" },
                                self.system.maps[map.0].name
                            )
                        }
                        _ => format!(" at each {x} with {changed} in {index_text}"),
                    };
                    return (Keys::Computed { term: fold.index.clone(), moving }, place);
                }
                let (lattice, empty) = (Type::set(SetId::ATOM), Term::Constant(Value::Set(AtomSet::Empty)));
                let (index, index_span) = (fold.index.clone(), fold.index_span);
                let term = Term::Fold(Box::new(Fold { lattice, empty, index, index_span, body: single }));
                let place = format!(" at each {x} with {changed} == {key_text} for a member of {index_text}");
                (Keys::Computed { term, moving }, place)
            }
        }
    }

    fn add(&mut self, map: MapId, inverse: bool, keys: Keys, place: &str) {
        let name = |map: MapId| &self.system.maps[map.0].name;
        let argument = if self.block.variable.is_empty() { "" } else { "(m)" };
        let moved = if inverse { ", for each d that came or went" } else { "" };
        let target = name(self.block.constraints[self.target].map);
        let description = format!("{}{argument} queues {target}{place}{moved}", name(map));
        let copied = if let Keys::Computed { term, .. } = &keys { term.size() } else { 0 };
        // The description is copied twice more, for the report.
        ledger::spend(2 * size_of::<Trigger>() + 3 * description.len() + 2 * copied * size_of::<Term>());
        let source = map.0 - self.block.unknowns.start;
        self.triggers.push(Trigger { source, target: self.target, inverse, keys, description });
    }
}
