//! A counterexample as it is cached and reported.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::il::{IntModel, Integers};

/// A state, and usually a statement, in which a rule is wrong. The interpreter has confirmed it.
///
/// ```
/// use rhodite::{CheckOptions, RuleSet};
///
/// let rules = RuleSet::parse("halve.rules", "integers i8; meta A: Expr; rewrite halve: A / 2 => A >> 1;")?;
/// let report = rules.check(&CheckOptions::default());
/// let text = report.results()[0].counterexample().unwrap().to_string();
/// assert!(text.starts_with("  with    A = -1, as i8\n  left    A / 2 = 0\n  right   A >> 1 = -1\n"));
/// # Ok::<(), rhodite::Diagnostic>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counterexample {
    pub(crate) integers: Integers,
    /// What goes wrong, in a few words that stand beside the rule.
    pub(crate) summary: String,
    pub(crate) bindings: Vec<Binding>,
    pub(crate) rows: Vec<Row>,
    pub(crate) notes: Box<[String]>,
    /// Metavariables of type `Expr`. If there are any, the rule is proved when they are all `Value`s.
    pub(crate) mended_by_values: Box<[String]>,
}

/// What one metavariable or width variable stands for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Binding {
    pub name: String,
    /// As a rule would write it, such as `3`, `X`, `[*p]` or `i8`.
    pub syntax: String,
    /// Its width, or the width that it is. `None` for an unbounded integer, and for what has no width.
    pub bits: Option<u32>,
    /// Its value before the statement, in signed decimal. `None` unless that is an integer.
    pub integer: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Row {
    pub label: String,
    pub text: String,
    pub remark: String,
}

impl Counterexample {
    /// The narrowest integer model in which one was found. If it is [`mixed`](Counterexample::is_mixed), this is `I64`.
    pub fn model(&self) -> IntModel {
        self.integers.public()
    }

    /// Whether it was found under `mixed`, where each variable has a width of its own.
    pub fn is_mixed(&self) -> bool {
        self.integers.is_mixed()
    }
}

/// A table with one line for each thing that matters, and then the notes.
impl fmt::Display for Counterexample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let labels = self.rows.iter().map(|row| row.label.len()).max().unwrap_or(0).max("result".len());
        let remarked = self.rows.iter().filter(|row| !row.remark.is_empty());
        let texts = remarked.map(|row| row.text.chars().count()).max().unwrap_or(0);
        for Row { label, text, remark } in &self.rows {
            writeln!(f, "{}", format!("  {label:labels$}  {text:texts$}    {remark}").trim_end())?;
        }
        write!(f, "  note: replayed on the interpreter with {} integers", self.integers)?;
        self.notes.iter().try_for_each(|note| write!(f, "\n  note: {note}"))?;
        let values = match &self.mended_by_values[..] {
            [] => return Ok(()),
            [only] => format!("`{only}` is a `Value`"),
            [others @ .., last] => format!("`{}` and `{last}` are `Value`s", others.join("`, `")),
        };
        write!(f, "\n  help: it is proved if {values}; an `Expr` may be a pointer, or have no value")
    }
}
