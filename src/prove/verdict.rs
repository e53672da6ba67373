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
    /// For another compiler's rule, the case that is open. It is empty if the rule has only one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub case: Option<String>,
    /// What the rule uses that its reader does not model.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unsupported: Option<String>,
}

impl Undecided {
    pub fn new(form: Option<Form>, integers: Integers, widths: String, reason: String) -> Undecided {
        let form = form.map(|form| form.outline().to_owned());
        Undecided { form, integers, widths, reason, case: None, unsupported: None }
    }

    pub fn of_foreign(reason: &str) -> Undecided {
        Undecided::new(None, Integers::Mixed, String::new(), reason.to_owned()).in_case("")
    }

    pub fn unsupported(construct: &str) -> Undecided {
        let undecided = Undecided::of_foreign(&format!("it uses {construct}, which is not modelled"));
        Undecided { unsupported: Some(construct.to_owned()), ..undecided }
    }

    pub fn in_case(self, label: &str) -> Undecided {
        Undecided { case: Some(label.to_owned()), ..self }
    }
}

impl fmt::Display for Undecided {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(case) = &self.case {
            let mut places = [case, &self.widths].into_iter().filter(|place| !place.is_empty());
            return write!(f, "{}", self.reason).and_then(|()| places.try_for_each(|place| write!(f, ", at {place}")));
        }
        let form =
            self.form.as_ref().map_or("at any statement".to_owned(), |form| format!("at the statement form `{form}`"));
        write!(f, "{}, {form}, with {} integers", self.reason, self.integers)?;
        if self.widths.is_empty() { Ok(()) } else { write!(f, " and {}", self.widths) }
    }
}
