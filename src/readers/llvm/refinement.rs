//! When a target may replace a source.
//!
//! Wherever the source is defined, the target must be. Wherever a result of the source is not poison either, that of the
//! target must not be, and the two must be equal. A `freeze` of poison gives any value in the target, and one that the
//! proof picks in the source.

use itertools::Itertools;

use super::instruction::{Value, unknown_word};
use crate::il::{BinaryOp, Cast, Limit};
use crate::readers::Case;
use crate::readers::case::{Choice, Failure, Line, Piece};
use crate::readers::terms::{Bits, Terms, Truth, Word};
use crate::source::Span;

/// The most ways of picking the values of the source's freezes that one proof tries.
const MAX_PICKS: usize = 64;

/// What has been learnt from running the source, or the target.
pub(super) struct Side {
    is_source: bool,
    /// Each way of being undefined, in the order of the run, with the instruction to blame.
    undefined: Vec<(Truth, Span)>,
    /// No instruction so far was undefined.
    is_running: Truth,
    freezes: Vec<Freeze>,
    lines: Vec<Line>,
}

struct Freeze {
    operand: Value,
    /// What it gives if the operand is poison.
    picked: Word,
    result: Word,
}

/// A value that the target must refine.
pub(super) struct Outcome {
    /// As in "the target".
    pub subject: String,
    pub source: Value,
    pub target: Value,
    /// Elsewhere the two may differ.
    pub matters: Truth,
    pub span: Span,
}

pub(super) fn value_pieces(value: Value) -> Piece {
    Piece::Either(value.poison, vec!["poison".into()], vec![Piece::Value(value.word)])
}

/// A line such as `i8 %x = 3`.
pub(super) fn input_line(name: &str, value: Value) -> Line {
    let pieces = vec![Piece::Width(value.bits()), format!(" {name} = ").into(), value_pieces(value)];
    Line { heading: "with", when: Truth::TRUE, pieces }
}

impl Side {
    pub fn source() -> Side {
        Side { is_source: true, undefined: Vec::new(), is_running: Truth::TRUE, freezes: Vec::new(), lines: Vec::new() }
    }

    pub fn target() -> Side {
        Side { is_source: false, ..Side::source() }
    }

    pub fn is_source(&self) -> bool {
        self.is_source
    }

    /// Adds a line to counterexamples in which the run gets here and `when` holds.
    pub fn say(&mut self, terms: &mut Terms, when: Truth, pieces: Vec<Piece>) {
        let heading = if self.is_source { "source" } else { "target" };
        self.lines.push(Line { heading, when: terms.and(self.is_running, when), pieces });
    }

    /// Notes that an instruction gives `values`, which are its fields if there are several.
    pub fn define(&mut self, terms: &mut Terms, reached: Truth, name: &str, values: &[Value]) {
        let hint = format!("{}_{}", if self.is_source { "src" } else { "tgt" }, name.trim_start_matches('%'));
        for value in values {
            terms.suggest_name(value.word, &hint);
            terms.suggest_name(value.poison, &format!("{hint}_poison"));
        }
        self.say(terms, reached, [vec![format!("{name} = ").into()], fields(values)].concat());
    }

    /// `complaint` is a clause, such as "`udiv` divides by 0".
    pub fn is_undefined_if(&mut self, terms: &mut Terms, when: Truth, span: Span, complaint: &str) {
        if when != Truth::FALSE {
            self.say(terms, when, vec![format!("undefined: {complaint}").into()]);
            self.undefined.push((when, span));
            self.is_running = terms.unless(self.is_running, when);
        }
    }

    pub fn freeze(&mut self, terms: &mut Terms, name: &str, operand: Value) -> Value {
        if operand.poison == Truth::FALSE {
            return operand;
        }
        let (name, bits) = (format!("{name}_picked"), operand.bits());
        let picked = if self.is_source { terms.input(&name, bits) } else { unknown_word(terms, &name, bits) };
        let result = Value::choose(terms, operand.poison, Value::of(picked), Value::of(operand.word));
        self.freezes.push(Freeze { operand, picked, result: result.word });
        result
    }
}

/// One value, or several in braces.
pub(super) fn fields(values: &[Value]) -> Vec<Piece> {
    let listed = Itertools::intersperse(values.iter().copied().map(value_pieces), ", ".into());
    if values.len() == 1 {
        listed.collect()
    } else {
        ["{ ".into()].into_iter().chain(listed).chain([" }".into()]).collect()
    }
}

/// `case` has the terms, the assumptions, and the lines that show the inputs.
pub(super) fn cases(mut case: Case, inputs: &[Value], source: Side, target: Side, outcomes: &[Outcome]) -> Vec<Case> {
    let terms = &mut case.terms;
    let is_defined = source.is_running;
    terms.suggest_name(is_defined, "src_defined");
    for (is_undefined, span) in &target.undefined {
        let message = "the target is undefined where the source is not".to_owned();
        case.failures.push(Failure { when: terms.and(is_defined, *is_undefined), message, span: *span });
    }
    for Outcome { subject, source, target, matters, span } in outcomes {
        let is_relevant = terms.and(is_defined, *matters);
        let has_value = terms.unless(is_relevant, source.poison);
        let differs = terms.test(BinaryOp::Ne, source.word, target.word);
        let faults =
            [(target.poison, "is poison where the source is not"), (differs, "has another value than the source")];
        for (fault, complaint) in faults {
            let (when, message) = (terms.and(has_value, fault), format!("{subject} {complaint}"));
            case.failures.push(Failure { when, message, span: *span });
        }
    }
    // Poison that is simply passed in or passed on hides the fault, and so do the coincidences of one or two bits.
    let has_poison =
        terms.any(inputs.iter().chain(outcomes.first().map(|first| &first.source)).map(|value| value.poison));
    let is_open = |bits: &Bits| matches!(bits, Bits::Variable { least: ..=8, most: 8.., .. });
    let is_byte = inputs.iter().map(|input| input.bits()).find(is_open).map_or(Truth::TRUE, |bits| {
        let width = terms.limit(Limit::Width, bits);
        terms.is(width, 8)
    });
    let preferences = [terms.unless(is_byte, has_poison), is_byte, terms.not(has_poison)];
    case.preferences =
        preferences.into_iter().filter(|one| ![Truth::TRUE, Truth::FALSE].contains(one)).unique().collect();
    case.lines.extend(source.lines.into_iter().chain(target.lines));
    if source.freezes.is_empty() {
        return vec![case];
    }
    // Where no freeze of the source sees poison, there is nothing to pick, so a counterexample there is certainly one.
    let mut without_picks = case.clone();
    let sees_poison = without_picks.terms.any(source.freezes.iter().map(|freeze| freeze.operand.poison));
    for failure in &mut without_picks.failures {
        failure.when = without_picks.terms.unless(failure.when, sees_poison);
    }
    let unpicked = |freeze: &Freeze| Choice { input: freeze.picked, candidates: vec![freeze.operand.word] };
    without_picks.choices = source.freezes.iter().map(unpicked).collect();

    let each = (1..).take_while(|count: &usize| count.saturating_pow(source.freezes.len() as u32) <= MAX_PICKS).count();
    for (index, freeze) in source.freezes.iter().enumerate() {
        let same_in_target = target.freezes.get(index).into_iter().chain(&target.freezes).map(|other| other.picked);
        // LLVM moves a freeze from a result to the operands, so the source may pick what it computes from those.
        let moved = target.freezes.iter().fold(freeze.operand.word, |word, other| {
            case.terms.substitute_in_word(word, other.operand.word, other.result)
        });
        let likely: Vec<Word> = [moved].into_iter().chain(same_in_target).chain([freeze.operand.word]).collect();
        let candidates = candidates(&mut case.terms, freeze.picked, &likely, inputs, outcomes, each);
        case.choices.push(Choice { input: freeze.picked, candidates });
    }
    case.preferences.clear();
    case.label += if case.label.is_empty() { "frozen poison" } else { ", frozen poison" };
    vec![without_picks, case]
}

/// Up to `most` values for a freeze of the source, the likeliest to match the target first.
fn candidates(
    terms: &mut Terms,
    picked: Word,
    likely: &[Word],
    inputs: &[Value],
    outcomes: &[Outcome],
    most: usize,
) -> Vec<Word> {
    let bits = picked.bits();
    if let Some(count) = bits.count().and_then(|bits| 1_usize.checked_shl(bits)).filter(|count| *count <= most.min(16))
    {
        return (0..count).map(|value| terms.literal(value, bits)).collect();
    }
    let mut candidates = likely.to_vec();
    let zero = terms.literal(0, bits);
    candidates.extend(outcomes.iter().map(|outcome| terms.resize(Cast::Zext, bits, outcome.target.word)));
    candidates.extend([zero, terms.literal(-1, bits), terms.literal(1, bits)]);
    candidates.extend([Limit::Min, Limit::Max].map(|limit| terms.limit(limit, bits)));
    // Where the source adds, subtracts or flips something, the value that undoes it.
    for Outcome { source, target, .. } in outcomes.iter().filter(|outcome| outcome.source.bits() == bits) {
        let (wanted, offset) = (target.word, terms.substitute_in_word(source.word, picked, zero));
        let undoings =
            [(BinaryOp::Sub, wanted, offset), (BinaryOp::Sub, offset, wanted), (BinaryOp::Xor, wanted, offset)];
        candidates.extend(undoings.map(|(op, a, b)| terms.binary(op, a, b)));
    }
    candidates
        .into_iter()
        .chain(inputs.iter().map(|input| input.word))
        .filter(|word| word.bits() == bits)
        .unique()
        .take(most)
        .collect()
}
