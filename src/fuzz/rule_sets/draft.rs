//! A generated rule file, in parts that can be left out one by one.

use crate::rules::RuleSet;
use crate::source::Diagnostic;

/// Each message about widths or about the type `Value` has one of these.
const TYPE_ERRORS: [&str; 4] = ["width", "narrower", "bits", "`Value`"];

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

    /// Leaves out each rule whose widths do not fit together, which a random one's often do not. `None` if a
    /// declaration has that fault. A file that is refused for any other reason is kept, so that it gets reported.
    pub fn well_typed(mut self) -> Option<Draft> {
        while let Err(error) = self.parse() {
            let is_about_types = TYPE_ERRORS.iter().any(|words| error.message().contains(words));
            let Some((_, span)) = error.place().filter(|_| is_about_types) else { break };
            let mut end = 0;
            let refused = self.parts.iter().position(|part| {
                end += part.text.len();
                span.range().start < end
            })?;
            let is_rule =
                ["rule ", "rewrite ", "transform "].iter().any(|word| self.parts[refused].text.starts_with(word));
            is_rule.then(|| self.parts.remove(refused))?;
        }
        Some(self)
    }

    pub fn text(&self) -> String {
        self.parts.iter().map(|part| &*part.text).collect()
    }

    pub fn parse(&self) -> Result<RuleSet, Diagnostic> {
        RuleSet::parse(super::FILE_NAME, &self.text())
    }
}
