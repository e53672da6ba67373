//! What the prover says of each claim.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Counterexample;
use crate::il::Integers;
use crate::rules::Form;

/// The answer for one rule, may fact, `join`, `meet` or `widen`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// Sound in every integer model that its file claims.
    Proved,
    /// Unsound, with a counterexample that the interpreter has replayed.
    Refuted,
    /// It never applies.
    Vacuous,
    /// A limit was hit, or a model could not be made real. This is never a pass.
    Unknown,
}

impl Verdict {
    pub(crate) const ALL: [Verdict; 4] = [Verdict::Proved, Verdict::Refuted, Verdict::Vacuous, Verdict::Unknown];

    /// The word that reports use.
    pub fn name(self) -> &'static str {
        match self {
            Verdict::Proved => "proved",
            Verdict::Refuted => "refuted",
            Verdict::Vacuous => "vacuous",
            Verdict::Unknown => "unknown",
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A verdict with its evidence.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Outcome {
    Proved,
    Refuted(Counterexample),
    Vacuous,
    Unknown(Undecided),
}

impl Outcome {
    pub fn verdict(&self) -> Verdict {
        match self {
            Outcome::Proved => Verdict::Proved,
            Outcome::Refuted(_) => Verdict::Refuted,
            Outcome::Vacuous => Verdict::Vacuous,
            Outcome::Unknown(_) => Verdict::Unknown,
        }
    }
}

/// The first obligation of a claim that was left open.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Undecided {
    /// The statement form, if the claim concerns one.
    pub form: Option<String>,
    pub integers: Integers,
    /// Under `mixed`, as in `N = i8, W = i16`.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub widths: String,
    pub reason: String,
}

impl Undecided {
    pub fn new(form: Option<Form>, integers: Integers, widths: String, reason: String) -> Undecided {
        Undecided { form: form.map(|form| form.outline().to_owned()), integers, widths, reason }
    }
}

impl fmt::Display for Undecided {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let form =
            self.form.as_ref().map_or("at any statement".to_owned(), |form| format!("at the statement form `{form}`"));
        write!(f, "{}, {form}, with {} integers", self.reason, self.integers)?;
        if self.widths.is_empty() { Ok(()) } else { write!(f, " and {}", self.widths) }
    }
}
