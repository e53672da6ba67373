//! A generated rule file, in parts that can be left out one by one.

use crate::rules::RuleSet;
use crate::source::Diagnostic;

#[derive(Clone, Default)]
pub(super) struct Draft {
    parts: Vec<Part>,
}

#[derive(Clone)]
struct Part {
    /// The rule, may-fact or combiner that it states. A part without a name always stays.
    name: Option<String>,
    text: String,
}

impl Draft {
    pub fn push(&mut self, name: Option<&str>, text: impl Into<String>) {
        self.parts.push(Part { name: name.map(str::to_owned), text: text.into() });
    }

    pub fn names(&self) -> impl DoubleEndedIterator<Item = &str> {
        self.parts.iter().filter_map(|part| part.name.as_deref())
    }

    pub fn keeping(&self, is_kept: impl Fn(&str) -> bool) -> Draft {
        Draft { parts: self.parts.iter().filter(|part| part.name.as_deref().is_none_or(&is_kept)).cloned().collect() }
    }

    pub fn text(&self) -> String {
        self.parts.iter().map(|part| &*part.text).collect()
    }

    pub fn parse(&self) -> Result<RuleSet, Diagnostic> {
        RuleSet::parse(super::FILE_NAME, &self.text())
    }
}
