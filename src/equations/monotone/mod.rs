//! Warns of right sides and transfer functions that are not monotone.
//!
//! Polarity clears most. For the rest Z3 looks, on the graph at hand, for two ordered states whose results are out of
//! order. Its witness is replayed on the evaluator before it is shown.

mod encode;
mod polarity;
mod symbolic;

use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::atom_set::Atom;
use super::contextual::arguments;
use super::points::Points;
use super::state::{Locals, State};
use super::system::{Analysis, Block, MapId, Tag, Term};
use super::value::{Type, Value};
use crate::prove::smt::{self, Answer, Effort, Method, Query, Solver, Sort};
use crate::source::{Diagnostic, SourceFile, Span};
use encode::Encoder;
use polarity::{Trend, plainly_rises};
use symbolic::{Symbolic, integer};

/// What may be spent on one right side: parts of symbolic values, and queries. Neither depends on the clock.
const MAX_PARTS: usize = 400_000;
const MAX_QUERIES: usize = 200;
const EFFORT: Effort = Effort { method: Method::Core, time: Duration::from_secs(10), work: Some(2_000_000) };

/// How many values of a witness are shown, and how much of each.
const MAX_SHOWN: usize = 8;
const MAX_CHARACTERS: usize = 200;

/// The variables for which Z3 is asked to prefer small values.
const MAX_PREFERENCES: usize = 100;

/// A place whose value rises during a solve.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Cell {
    Unknown(MapId, Atom),
    /// A transfer function's last local.
    Parameter,
}

/// Does the term rise whenever its cells do?
struct Question<'a> {
    /// Names the term in messages.
    subject: String,
    span: Span,
    term: &'a Term,
    rising: &'a Type,
    /// `None` for a transfer function.
    block: Option<&'a Block>,
    parameter_name: &'a str,
}

/// Cells, with their lower and higher values.
type Witness = Vec<(Cell, [Value; 2])>;

enum Finding {
    Monotone,
    Violated(Witness),
    Undecided,
}

pub(super) fn check_block(
    state: &mut State,
    source: &Arc<SourceFile>,
    block: &Block,
    domain: &[Atom],
) -> Vec<Diagnostic> {
    let warnings = block.constraints.iter().filter_map(|constraint| {
        let subject = format!("the right side of `{}`", state.system.maps[constraint.map.0].name);
        let (span, term, rising) = (constraint.span, &constraint.right, &constraint.rising);
        let question = Question { subject, span, term, rising, block: Some(block), parameter_name: "" };
        let places = |_: &State| domain.iter().map(|&atom| smallvec::smallvec![Value::Atom(atom)]).collect();
        question.warning(state, source, &[], places)
    });
    warnings.collect()
}

pub(super) fn check_analysis(
    state: &mut State,
    source: &Arc<SourceFile>,
    analysis: &Analysis,
    points: &Points,
) -> Vec<Diagnostic> {
    let rising = &state.system.maps[analysis.map.0].ty;
    let warnings = analysis.transfers.iter().zip(Tag::NAMES).filter_map(|(transfer, tag)| {
        let transfer = transfer.as_ref()?;
        let (subject, span) = (format!("the transfer function `{tag}`"), transfer.span);
        let question =
            Question { subject, span, term: &transfer.body, rising, block: None, parameter_name: &transfer.value_name };
        let places = |state: &State| {
            let flows = points
                .flows
                .iter()
                .filter(|flow| points.transfer(analysis, **flow).is_some_and(|used| used.span == span));
            flows.map(|&flow| arguments(state, points, flow, Value::Bottom)).collect()
        };
        question.warning(state, source, &[Trend::STILL, Trend::STILL, Trend::rising(rising)], places)
    });
    warnings.collect()
}

impl Question<'_> {
    fn lattice_of(&self, cell: Cell) -> &Type {
        match (cell, self.block) {
            (Cell::Unknown(map, _), Some(block)) => &block.constraints[map.0 - block.unknowns.start].rising,
            _ => self.rising,
        }
    }

    /// `places` gives the locals at each place where the term is evaluated.
    fn warning(
        &self,
        state: &mut State,
        source: &Arc<SourceFile>,
        trends: &[Trend],
        places: impl FnOnce(&State) -> Vec<Locals>,
    ) -> Option<Diagnostic> {
        if plainly_rises(state.system, self.block, self.term, trends, self.rising) {
            return None;
        }
        let places = places(state);
        let (mut budget, mut asked, mut undecided) = (MAX_PARTS, FxHashSet::default(), 0);
        let witnessed = smt::scope(|| {
            places.iter().find_map(|locals| match self.ask(state, locals, &mut budget, &mut asked) {
                Finding::Violated(witness) if self.is_violation(state, locals, &witness) => {
                    Some(self.explain(state, locals, witness))
                }
                Finding::Monotone => None,
                Finding::Violated(_) | Finding::Undecided => {
                    undecided += 1;
                    None
                }
            })
        });
        let doubt = || {
            let help = format!(
                "its text does not show that it is, and Z3 left {undecided} of {} places undecided",
                places.len()
            );
            Diagnostic::warning(format!("{} may not be monotone", self.subject)).help(help)
        };
        let warning = witnessed.or_else(|| (undecided > 0).then(doubt))?.at(source, self.span);
        Some(warning.help("the result satisfies the inequalities, but may depend on the order of evaluation"))
    }

    fn ask(
        &self,
        state: &State,
        locals: &Locals,
        budget: &mut usize,
        cleared: &mut FxHashSet<Vec<smt::Term>>,
    ) -> Finding {
        let mut encoder = Encoder::new(state, self, budget);
        if encoder.assert_violation(locals).is_none() {
            return Finding::Undecided;
        }
        let Encoder { cells, assertions, variables, .. } = encoder;
        if cleared.contains(&assertions) {
            return Finding::Monotone;
        }
        if cleared.len() >= MAX_QUERIES {
            *budget = 0;
            return Finding::Undecided;
        }
        // Small sets and small numbers make a witness that is easy to read.
        let small = |&variable: &smt::Term| match variable.sort() {
            Sort::Bool => !variable,
            _ => smt::Term::theory("<=", &[integer(0), variable, integer(9)], Sort::Bool),
        };
        let preferences = variables.iter().take(MAX_PREFERENCES).map(small).collect();
        let query = Query { assertions: assertions.clone(), probes: variables, preferences };
        match Solver::default().solve(&query, EFFORT) {
            Answer::Unsatisfiable => {
                cleared.insert(assertions);
                Finding::Monotone
            }
            Answer::Satisfiable(model) => {
                let values = |(cell, values): (Cell, [Symbolic; 2])| {
                    (cell, values.map(|value| value.in_model(self.lattice_of(cell), &model)))
                };
                Finding::Violated(cells.into_iter().map(values).collect())
            }
            Answer::Unknown(_) => {
                *budget = 0;
                Finding::Undecided
            }
        }
    }

    /// The term's value in the witness's lower and higher states. The state is left as it was.
    fn replay(&self, state: &mut State, locals: &Locals, witness: &Witness) -> [Value; 2] {
        [0, 1].map(|side| {
            let (mut locals, mut saved) = (locals.clone(), Vec::new());
            for (cell, values) in witness {
                match *cell {
                    Cell::Unknown(map, key) => {
                        saved.push((map, key, state.tables[map.0].get(key).clone()));
                        state.tables[map.0].set(key, values[side].clone());
                    }
                    Cell::Parameter => locals[2] = values[side].clone(),
                }
            }
            let result = state.eval(self.term, &mut locals);
            for (map, key, value) in saved {
                state.tables[map.0].set(key, value);
            }
            result
        })
    }

    fn is_violation(&self, state: &mut State, locals: &Locals, witness: &Witness) -> bool {
        let [lower, higher] = self.replay(state, locals, witness);
        self.rising.join(&lower, &higher) != higher
    }

    /// Leaves out the cells that can stay at their starting values, and holds still those that need not move.
    fn shrink(&self, state: &mut State, locals: &Locals, mut witness: Witness) -> Witness {
        for index in (0..witness.len()).rev().take(1000) {
            let (cell, [lower, higher]) = witness[index].clone();
            let simpler = [None, Some([lower.clone(), lower]), Some([higher.clone(), higher])];
            let candidates = simpler.into_iter().filter(|_| cell != Cell::Parameter).map(|values| {
                let mut candidate = witness.clone();
                candidate.splice(index..=index, values.map(|values| (cell, values)));
                candidate
            });
            let found = candidates.into_iter().find(|candidate| self.is_violation(state, locals, candidate));
            witness = found.unwrap_or(witness);
        }
        witness
    }

    fn explain(&self, state: &mut State, locals: &Locals, witness: Witness) -> Diagnostic {
        let witness = self.shrink(state, locals, witness);
        let results = self.replay(state, locals, &witness);
        let (atoms, maps) = (&state.atoms, &state.system.maps);
        let show = |value: &Value, ty: &Type| {
            let text = atoms.show(value, ty);
            text.char_indices().nth(MAX_CHARACTERS).map_or(text.clone(), |(at, _)| format!("{}...", &text[..at]))
        };
        let describe = |side: usize| {
            let cells = witness.iter().take(MAX_SHOWN).map(|(cell, values)| match *cell {
                Cell::Unknown(map, key) => {
                    format!("{} = {}", atoms.show_read(&maps[map.0].name, key), show(&values[side], &maps[map.0].ty))
                }
                Cell::Parameter => format!("{} = {}", self.parameter_name, show(&values[side], self.rising)),
            });
            let more = (witness.len() > MAX_SHOWN).then(|| "...".to_owned());
            format!("{} it gives {}", cells.chain(more).join(", "), show(&results[side], self.result_type(state)))
        };
        let place = locals[0].atom().filter(|&atom| atom != Atom::UNIT);
        let place = place.map(|atom| format!(" at `{}`", atoms.name(atom))).unwrap_or_default();
        Diagnostic::warning(format!("{} is not monotone{place}", self.subject))
            .help(format!("with {}", describe(0)))
            .help(format!("later, with {}", describe(1)))
    }

    /// The declared lattice, which is what `top` and `bot` refer to.
    fn result_type<'s>(&'s self, state: &'s State) -> &'s Type {
        let constraint =
            self.block.and_then(|block| block.constraints.iter().find(|constraint| constraint.span == self.span));
        constraint.map_or(self.rising, |constraint| &state.system.maps[constraint.map.0].ty)
    }
}
