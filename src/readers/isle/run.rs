//! One run of a rule on unknown inputs.
//!
//! Words and truths are symbolic. Types are not: where a run needs one, it makes a choice, and the rule is run again
//! for each other way to choose.

use super::program::{Located, Program};
use super::solve::Hole;
use super::typing::MAX_DEPTH;
use super::values::{Field, Value};
use crate::readers::Unsupported;
use crate::readers::case::Failure;
use crate::readers::terms::{Terms, Truth};
use crate::source::{Diagnostic, Span};

/// The most steps in all the runs of one rule.
pub(super) const MAX_STEPS: u32 = 3_000_000;

/// Why a part of a run has no value.
pub(super) enum Stop {
    /// A pattern cannot match, or a constructor cannot return, whatever the inputs are.
    NoMatch,
    /// A part of a spec needs a value that is not known yet.
    Blocked,
    /// A spec makes no sense at these widths.
    WrongWidth(Diagnostic),
    /// Completes "it uses ...".
    Unsupported(String),
    Invalid(Diagnostic),
    TooDeep,
    TooLong,
}

impl From<Diagnostic> for Stop {
    fn from(error: Diagnostic) -> Stop {
        Stop::Invalid(error)
    }
}

pub(super) fn invalid<T>(at: Located<'_>, message: impl Into<String>) -> Result<T, Stop> {
    Err(Stop::Invalid(at.error(message)))
}

/// An extractor that was taken to match anything, because its spec says nothing at the widths of a run.
pub(super) struct Gap {
    pub error: Diagnostic,
    pub unsupported: Unsupported,
}

/// The widths at which a run matched an extractor that has operands and no `instantiate`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Attempt<'a> {
    pub term: &'a str,
    /// Those of its operands, and then of its result, where they were known.
    pub widths: Vec<Option<u32>>,
    pub is_well_typed: bool,
}

impl Attempt<'_> {
    /// Whether this failed only because of an i128, as `other` shows by being well typed with i64 in its place. Most
    /// other failures are IR that cannot exist, such as a sum of two different types.
    pub fn stops_at_64(&self, other: &Attempt<'_>) -> bool {
        let narrowed = self.widths.iter().map(|width| width.map(|width| width.min(64)));
        (self.term, self.is_well_typed, other.is_well_typed) == (other.term, false, true)
            && self.widths.contains(&Some(128))
            && !self.widths.contains(&Some(64))
            && narrowed.zip(&other.widths).all(|(own, other)| own.is_none() || own == *other)
    }
}

/// Goes through every sequence of choices, depth first.
#[derive(Default)]
pub(super) struct Choices {
    /// For each choice of the current run, the option that it takes and how many there are.
    taken: Vec<(usize, usize)>,
    next: usize,
    /// The work of all runs so far.
    steps: u32,
}

impl Choices {
    /// Prepares the next run, if there is one.
    pub fn advance(&mut self) -> bool {
        self.next = 0;
        while let Some((option, count)) = self.taken.pop() {
            if option + 1 < count {
                self.taken.push((option + 1, count));
                return true;
            }
        }
        false
    }
}

pub(super) struct Run<'a, 'c> {
    pub program: &'a Program<'a>,
    pub terms: Terms,
    choices: &'c mut Choices,
    /// What must hold for the run to get this far.
    pub path: Vec<Truth>,
    /// What holds of the inputs wherever the run goes, such as that a condition code is one of those declared.
    pub given: Vec<Truth>,
    pub failures: Vec<Failure>,
    /// The innermost term of the rule's own text that is being run.
    pub site: Span,
    /// The value of each term of the rule's own text, inner ones first.
    pub trace: Vec<(Span, Value<'a>)>,
    /// The widths of the values of the IR that the left side matches.
    pub widths: Vec<u32>,
    /// The first extractor without operands whose spec was ill typed at widths that the run tried.
    pub gap: Option<Gap>,
    pub attempts: Vec<Attempt<'a>>,
    /// The first spec that was ill typed at the widths of its operands.
    pub wrong_width: Option<Diagnostic>,
    /// Whether a spec is being solved for a rule whose failure to match another rule may assume.
    pub is_failure_assumed: bool,
    pub records: Vec<Vec<Field<'a>>>,
    pub holes: Vec<Hole<'a>>,
    depth: u32,
}

impl<'a, 'c> Run<'a, 'c> {
    pub fn new(program: &'a Program<'a>, choices: &'c mut Choices, site: Span) -> Run<'a, 'c> {
        Run {
            program,
            terms: Terms::default(),
            choices,
            path: Vec::new(),
            given: Vec::new(),
            failures: Vec::new(),
            site,
            trace: Vec::new(),
            widths: Vec::new(),
            gap: None,
            is_failure_assumed: false,
            attempts: Vec::new(),
            wrong_width: None,
            records: Vec::new(),
            holes: Vec::new(),
            depth: 0,
        }
    }

    /// One of `options`. Other runs take the others.
    pub fn choose<'o, T>(&mut self, options: &'o [T]) -> Result<&'o T, Stop> {
        if options.len() <= 1 {
            return options.first().ok_or(Stop::NoMatch);
        }
        let Choices { taken, next, .. } = self.choices;
        if *next == taken.len() {
            taken.push((0, options.len()));
        }
        *next += 1;
        Ok(&options[taken[*next - 1].0])
    }

    pub fn spend(&mut self, steps: usize) -> Result<(), Stop> {
        self.choices.steps = self.choices.steps.saturating_add(u32::try_from(steps).unwrap_or(u32::MAX));
        if self.choices.steps > MAX_STEPS { Err(Stop::TooLong) } else { Ok(()) }
    }

    /// Every recursion goes through here, which bounds its depth and its work.
    pub fn nested<T>(&mut self, step: impl FnOnce(&mut Self) -> Result<T, Stop>) -> Result<T, Stop> {
        self.spend(1)?;
        if self.depth == MAX_DEPTH {
            return Err(Stop::TooDeep);
        }
        self.depth += 1;
        let result = step(self);
        self.depth -= 1;
        result
    }

    /// The run goes on only where `condition` holds.
    pub fn proceed_if(&mut self, condition: Truth) -> Result<(), Stop> {
        match condition {
            Truth::FALSE => return Err(Stop::NoMatch),
            Truth::TRUE => {}
            _ => self.path.push(condition),
        }
        Ok(())
    }

    /// The conjunction of the path from this position on.
    pub fn path_since(&mut self, start: usize) -> Truth {
        self.choices.steps = self.choices.steps.saturating_add((self.path.len() - start) as u32);
        self.terms.all(self.path[start..].iter().copied())
    }

    /// The rule is wrong if the run gets here and `condition` is false.
    pub fn demand(&mut self, condition: Truth, message: impl FnOnce() -> String) {
        if condition != Truth::TRUE {
            let reached = self.path_since(0);
            let when = self.terms.unless(reached, condition);
            if when != Truth::FALSE {
                self.failures.push(Failure { when, message: message(), span: self.site });
            }
        }
    }

    /// The rule is wrong if the run gets here, and there is no value to go on with.
    pub fn fail<T>(&mut self, message: String) -> Result<T, Stop> {
        self.demand(Truth::FALSE, || message);
        Err(Stop::NoMatch)
    }
}
