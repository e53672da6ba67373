//! Runs a grammar on pest's parser state, as `pest_vm` does, but within a budget of phrases and steps.
//!
//! `pest_vm` cannot bound the memory that a parse takes, and it looks up every name each time that it meets it.

use std::cell::{Cell, OnceCell};

use pest::error::Error;
use pest::iterators::Pairs;
use pest::{Atomicity, MatchDir, ParseResult, ParserState};
use pest_meta::ast::RuleType;
use pest_meta::optimizer::OptimizedRule;

use super::pattern::{Pattern, ProductionId, Resolver};

/// The most phrases and tokens of a program. pest keeps 80 bytes for each.
pub(super) const MAX_PHRASES: usize = 4_000_000;
/// A grammar may try this many steps for each byte of a program, and `BASE_STEPS` more, up to `MAX_STEPS`.
const STEPS_PER_BYTE: usize = 4_000;
const BASE_STEPS: usize = 40_000_000;
const MAX_STEPS: usize = 1_000_000_000;

/// The productions that match between tokens, without being named there.
pub(super) const SKIPPED: [&str; 2] = ["WHITESPACE", "COMMENT"];

type State<'i> = Box<ParserState<'i, ProductionId>>;
type CharacterTest = Box<dyn Fn(char) -> bool>;

struct Production {
    name: String,
    kind: RuleType,
    is_skipped: bool,
    pattern: Pattern,
}

pub(super) struct Machine {
    productions: Vec<Production>,
    /// A choice among those of [`SKIPPED`] that the grammar has.
    blank: Option<Pattern>,
    /// The names of the Unicode properties that the patterns use.
    properties: Vec<String>,
}

pub(super) enum Refusal {
    /// A syntax error, or nesting too deep for the stack.
    Unmatched(Box<Error<ProductionId>>),
    /// At this offset.
    TooManyPhrases(usize),
    TooManySteps(usize),
}

impl Machine {
    /// Every name that `rules` use must be one of theirs, or built into pest.
    pub fn new(rules: &[OptimizedRule]) -> Machine {
        let mut resolver = Resolver::new(rules);
        let production = |rule: &OptimizedRule| Production {
            name: rule.name.clone(),
            kind: rule.ty,
            is_skipped: SKIPPED.contains(&&*rule.name),
            pattern: resolver.pattern(&rule.expr),
        };
        let productions = rules.iter().map(production).collect();
        let blanks = SKIPPED.iter().filter_map(|name| resolver.production(name));
        let blank = blanks.reduce(|first, second| Pattern::Choice(Box::new([first, second])));
        Machine { productions, blank, properties: resolver.properties.into_iter().collect() }
    }

    pub fn name(&self, id: ProductionId) -> &str {
        self.productions.get(id.0 as usize).map_or("EOI", |production| &production.name)
    }

    /// Matches the last production against `text`.
    pub fn parse<'i>(&self, text: &'i str) -> Result<Pairs<'i, ProductionId>, Refusal> {
        let steps = text.len().saturating_mul(STEPS_PER_BYTE).saturating_add(BASE_STEPS).min(MAX_STEPS);
        let parse = Parse {
            machine: self,
            properties: self.properties.iter().map(|name| pest::unicode::by_name(name)).collect(),
            steps_left: Cell::new(steps),
            phrases: Cell::new(0),
            refusal: OnceCell::new(),
        };
        let last = ProductionId(self.productions.len() as u32 - 1);
        let parsed = pest::state(text, |state| parse.production(last, state));
        parse.refusal.into_inner().map_or(parsed.map_err(|error| Refusal::Unmatched(Box::new(error))), Err)
    }
}

/// One parse, and what it has spent.
struct Parse<'a> {
    machine: &'a Machine,
    /// The test for each of the machine's Unicode properties. pest's tests cannot be shared between threads.
    properties: Vec<Option<CharacterTest>>,
    steps_left: Cell<usize>,
    /// How many phrases, and entries of the stack, the parser's state holds.
    phrases: Cell<usize>,
    /// Once this is set every pattern fails, which ends the parse.
    refusal: OnceCell<Refusal>,
}

impl Parse<'_> {
    fn production<'i>(&self, id: ProductionId, state: State<'i>) -> ParseResult<State<'i>> {
        let Production { kind, pattern, is_skipped, .. } = &self.machine.productions[id.0 as usize];
        let body = |state: State<'i>| self.pattern(pattern, state);
        let atomic_body = |state: State<'i>| state.atomic(Atomicity::Atomic, body);
        let phrase = |state: State<'i>| self.phrase(id, state, body);
        match (kind, is_skipped) {
            (RuleType::Normal, false) => phrase(state),
            (RuleType::Normal, true) | (RuleType::Atomic, _) => self.phrase(id, state, atomic_body),
            (RuleType::Silent, false) => body(state),
            (RuleType::Silent, true) => atomic_body(state),
            (RuleType::CompoundAtomic, _) => state.atomic(Atomicity::CompoundAtomic, phrase),
            (RuleType::NonAtomic, false) => state.atomic(Atomicity::NonAtomic, phrase),
            (RuleType::NonAtomic, true) => state.atomic(Atomicity::Atomic, phrase),
        }
    }

    fn phrase<'i>(
        &self,
        id: ProductionId,
        state: State<'i>,
        body: impl FnOnce(State<'i>) -> ParseResult<State<'i>>,
    ) -> ParseResult<State<'i>> {
        let is_kept = state.atomicity() != Atomicity::Atomic;
        state.rule(id, body).inspect(|_| self.phrases.set(self.phrases.get() + usize::from(is_kept)))
    }

    fn pattern<'i>(&self, pattern: &Pattern, state: State<'i>) -> ParseResult<State<'i>> {
        let (phrases, steps_left) = (self.phrases.get(), self.steps_left.get());
        if phrases > MAX_PHRASES || steps_left == 0 {
            let refusal = if steps_left == 0 { Refusal::TooManySteps } else { Refusal::TooManyPhrases };
            self.refusal.get_or_init(|| refusal(state.position().pos()));
            self.steps_left.set(0);
            return Err(state);
        }
        self.steps_left.set(steps_left - 1);
        let result = self.step(pattern, state.check_stack_limit()?);
        if result.is_err() || matches!(pattern, Pattern::Lookahead { .. }) {
            self.phrases.set(phrases);
        }
        result
    }

    fn step<'i>(&self, pattern: &Pattern, state: State<'i>) -> ParseResult<State<'i>> {
        match pattern {
            Pattern::Text(text) => state.match_string(text),
            Pattern::TextInAnyCase(text) => state.match_insensitive(text),
            Pattern::Range(first, last) => state.match_range(*first..*last),
            Pattern::Class(test) => state.match_char_by(test),
            Pattern::Property(index) => {
                state.match_char_by(|c| self.properties[*index].as_ref().is_some_and(|test| test(c)))
            }
            Pattern::Production(id) => self.production(*id, state),
            Pattern::StartOfInput => state.start_of_input(),
            Pattern::EndOfInput => {
                self.phrase(ProductionId(self.machine.productions.len() as u32), state, ParserState::end_of_input)
            }
            Pattern::Lookahead { is_positive, inner } => {
                state.lookahead(*is_positive, |state| self.pattern(inner, state))
            }
            Pattern::Sequence(parts) => {
                state.sequence(|state| self.after_blanks(&parts[1], self.pattern(&parts[0], state)?))
            }
            Pattern::Choice(parts) => self.pattern(&parts[0], state).or_else(|state| self.pattern(&parts[1], state)),
            Pattern::Optional(inner) => state.optional(|state| self.pattern(inner, state)),
            Pattern::Repeated(inner) => state.optional(|state| {
                self.pattern(inner, state)?.repeat(|state| state.sequence(|state| self.after_blanks(inner, state)))
            }),
            Pattern::Until(ends) => state.skip_until(&ends.iter().map(String::as_str).collect::<Vec<_>>()),
            Pattern::Push(inner) => {
                self.phrases.set(self.phrases.get() + 1);
                state.stack_push(|state| self.pattern(inner, state))
            }
            Pattern::Peek(start, end) => state.stack_match_peek_slice(*start, *end, MatchDir::BottomToTop),
            Pattern::PeekAll => state.stack_match_peek(),
            Pattern::PopAll => state.stack_match_pop(),
            Pattern::Drop => state.stack_drop(),
            Pattern::Restoring(inner) => state.restore_on_err(|state| self.pattern(inner, state)),
        }
    }

    /// Skips white space and comments, except inside a token, and then matches `pattern`.
    fn after_blanks<'i>(&self, pattern: &Pattern, mut state: State<'i>) -> ParseResult<State<'i>> {
        let phrases = self.phrases.get();
        if let Some(blank) = self.machine.blank.as_ref().filter(|_| state.atomicity() == Atomicity::NonAtomic) {
            state = state.repeat(|state| self.pattern(blank, state))?;
        }
        self.pattern(pattern, state).inspect_err(|_| self.phrases.set(phrases))
    }
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;
    use pest::error::ErrorVariant;

    use super::*;

    /// Has each kind of production and of pattern.
    const GRAMMAR: &str = r##"
        word = @{ XID_START ~ (ASCII_ALPHANUMERIC | "_")* }
        number = ${ digit+ ~ ("." ~ group)? }
        digit = { ASCII_DIGIT | 'é'..'ü' }
        group = !{ "(" ~ item* ~ ")" }
        quote = @{ "'" ~ (!("'" | "(") ~ ANY)* ~ "'" }
        fence = { PUSH("=" | "-") ~ word? ~ (PEEK[-1..] ~ DROP | "!" ~ PEEK_ALL ~ DROP | POP_ALL) }
        item = _{ ^"if" ~ &word | !"ab" ~ word | number | group | quote | fence | ASCII_HEX_DIGIT{2} | NEWLINE }
        WHITESPACE = _{ " " }
        COMMENT = { "#" ~ ASCII_ALPHA_LOWER* }
        whole = { SOI ~ item* ~ EOI }
    "##;
    const PIECES: [&str; 19] =
        ["a", "ab", "iF", "x", "1", "ö", ".", "(", ")", "()", "'", "=", "-", "=x=", "!", " ", " ", "#", "\n"];

    #[test]
    fn it_gives_the_phrases_and_the_errors_of_pests_own_machine() {
        let rules = pest_meta::parse_and_optimize(GRAMMAR).unwrap().1;
        let (ours, theirs, mut accepted) = (Machine::new(&rules), pest_vm::Vm::new(rules.clone()), 0);
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let text: String = (0..rng.usize(..7)).map(|_| PIECES[rng.usize(..PIECES.len())]).collect();
            match (ours.parse(&text), theirs.parse("whole", &text)) {
                (Ok(found), Ok(wanted)) => {
                    let found = found.flatten().map(|pair| (ours.name(pair.as_rule()), pair.as_span()));
                    assert!(found.eq(wanted.flatten().map(|pair| (pair.as_rule(), pair.as_span()))), "{text:?}");
                    accepted += 1;
                }
                (Err(Refusal::Unmatched(found)), Err(wanted)) => {
                    assert_eq!(found.location, wanted.location, "{text:?}");
                    let (
                        ErrorVariant::ParsingError { positives: ids, .. },
                        ErrorVariant::ParsingError { positives, .. },
                    ) = (found.variant, wanted.variant)
                    else {
                        panic!("a limit was reached on {text:?}")
                    };
                    assert_eq!(ids.iter().map(|id| ours.name(*id)).sorted().collect::<Vec<_>>(), positives, "{text:?}");
                }
                _ => panic!("only one accepts {text:?}"),
            }
        }
        assert!((500..2500).contains(&accepted));
    }
}
