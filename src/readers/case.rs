//! What a reader says of a rule at one choice of types, and how a counterexample to that is worded.

use super::terms::{Assignment, Bits, Terms, Truth, Word};
use crate::il::Int;
use crate::source::Span;

/// Claims that no failure occurs, for all inputs that meet the assumptions and some value of each choice.
#[derive(Clone, Debug, Default)]
pub(crate) struct Case {
    /// Tells it from the rule's other cases, as `i8` does.
    pub label: String,
    pub terms: Terms,
    /// When the rule applies. If they can never all hold, in any of its cases, the rule is vacuous.
    pub assumptions: Vec<Truth>,
    /// A counterexample is named after the first that occurs.
    pub failures: Vec<Failure>,
    /// If an assumption depends on one, the rule is unsupported: the proof could pick a value that breaks it.
    pub choices: Vec<Choice>,
    /// Each would make a counterexample easier to read. The first that has one is used.
    pub preferences: Vec<Truth>,
    /// The lines of a counterexample.
    pub lines: Vec<Line>,
}

#[derive(Clone, Debug)]
pub(crate) struct Failure {
    pub when: Truth,
    /// Such as "the target is poison where the source is not".
    pub message: String,
    /// In the rule's own file.
    pub span: Span,
}

/// An input whose value the proof may pick, once it has seen the others.
#[derive(Clone, Debug)]
pub(crate) struct Choice {
    pub input: Word,
    /// The values to try, of which there is at least one. They may depend on earlier choices.
    pub candidates: Vec<Word>,
}

#[derive(Clone, Debug)]
pub(crate) struct Line {
    /// Such as `source`. Lines that follow each other with one heading show it once.
    pub heading: &'static str,
    /// The line is left out where this is false.
    pub when: Truth,
    pub pieces: Vec<Piece>,
}

#[derive(Clone, Debug)]
pub(crate) enum Piece {
    Text(String),
    /// As in `i8`.
    Width(Bits),
    Value(Word),
    /// The first where the truth holds, and the second elsewhere.
    Either(Truth, Vec<Piece>, Vec<Piece>),
}

/// A counterexample in the terms of the user's file.
pub(crate) struct Explanation {
    pub message: String,
    pub span: Span,
    /// Each with its heading.
    pub lines: Vec<(&'static str, String)>,
}

impl Case {
    pub(super) fn assumes_of_a_choice(&self) -> bool {
        itertools::iproduct!(&self.choices, &self.assumptions)
            .any(|(choice, truth)| self.terms.mentions(*truth, choice.input))
    }

    /// Some failure occurs.
    pub(super) fn fails(&self, terms: &mut Terms) -> Truth {
        terms.any(self.failures.iter().map(|failure| failure.when))
    }

    /// Some failure occurs, whichever of its candidates each choice has.
    pub(super) fn fails_for_each_candidate(&self, terms: &mut Terms) -> Truth {
        let fails = self.fails(terms);
        self.choices.iter().rev().fold(fails, |fails, Choice { input, candidates }| {
            let each: Vec<Truth> = candidates.iter().map(|value| terms.substitute(fails, *input, *value)).collect();
            terms.all(each)
        })
    }

    /// `None` if no failure occurs under `assignment`. Each choice has its first candidate.
    pub fn explain(&self, assignment: &Assignment) -> Option<Explanation> {
        let mut assignment = assignment.clone();
        for Choice { input, candidates } in &self.choices {
            let value = self.terms.evaluate(&assignment).word(candidates[0]).map(Int::big).unwrap_or_default();
            assignment = self.terms.assign(assignment, *input, value);
        }
        let values = self.terms.evaluate(&assignment);
        let holds = |truth: Truth| values.truth(truth) == Some(true);
        let Failure { message, span, .. } = self.failures.iter().find(|failure| holds(failure.when))?;
        let write = |line: &Line| {
            let (mut text, mut pending) = (String::new(), Vec::from_iter(line.pieces.iter().rev()));
            while let Some(piece) = pending.pop() {
                match piece {
                    Piece::Text(words) => text += words,
                    Piece::Width(bits) => text += &assignment.width(*bits)?.to_string(),
                    Piece::Value(word) => text += &write_value(values.word(*word)?),
                    Piece::Either(test, then, otherwise) => {
                        pending.extend(if values.truth(*test)? { then } else { otherwise }.iter().rev());
                    }
                }
            }
            Some((line.heading, text))
        };
        let lines = self.lines.iter().filter(|line| holds(line.when)).filter_map(write).collect();
        Some(Explanation { message: message.clone(), span: *span, lines })
    }
}

/// In decimal, followed by its bits in hexadecimal unless it is a single digit. One bit is `true` or `false`.
fn write_value(value: &Int) -> String {
    match (value.width().bits(), value.small()) {
        (1, _) => (!value.is_zero()).to_string(),
        (_, Some(digit @ 0..=9)) => digit.to_string(),
        (bits, _) => format!("{value} ({:#x})", value.unsigned(bits)),
    }
}

impl From<&str> for Piece {
    fn from(text: &str) -> Piece {
        Piece::Text(text.to_owned())
    }
}

impl From<String> for Piece {
    fn from(text: String) -> Piece {
        Piece::Text(text)
    }
}
