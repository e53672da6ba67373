//! What gets a verdict in a report: a claim of a rule file, or a rule of another compiler, which may be several claims.

use std::ops::Range;
use std::sync::Arc;

use super::{Claim, FileId, RuleId, RuleSet, WidthRange, WidthTest};
use crate::readers::{ForeignRule, Lowering, rule_file};
use crate::source::{Diagnostic, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Subject {
    Own(Claim),
    /// By its position among the rules of the file's [`Lowering`].
    Foreign(FileId, usize),
}

/// What a file of another compiler's became.
#[derive(Debug)]
pub(crate) struct Lowered {
    pub lowering: Lowering,
    /// For each of the user's rules, the rules of the set that stand for its cases.
    cases: Vec<Range<u32>>,
}

impl RuleSet {
    /// Makes the last file of the set, which was read from the text of `lowering`, speak of the user's file.
    pub(super) fn adopt(&mut self, file: FileId, lowering: Lowering) {
        let mut next = self.rules.iter().position(|rule| rule.file == file).unwrap_or(self.rules.len());
        let mut cases = Vec::new();
        for ForeignRule { name, span, cases: own } in &lowering.rules {
            let first = next;
            for case in own.iter().flatten() {
                let rule = &mut self.rules[next];
                // Inference gives the widths of programs to an integer that has no other, which would narrow the claim.
                let is_narrowed = |test: &WidthTest| matches!(test, WidthTest::Among(_, WidthRange::OfPrograms));
                assert!(!rule.typing.iter().any(is_narrowed), "a lowering states every width");
                rule.name = if case.label.is_empty() { name.clone() } else { format!("{name}.{}", case.label) };
                (rule.span, rule.premise_span, rule.result_span) = (*span, Some(*span), *span);
                next += 1;
            }
            cases.push(first as u32..next as u32);
        }
        assert_eq!(next, self.rules.len(), "a lowering has one rule for each case");
        self.facts.iter_mut().filter(|fact| fact.file == file).for_each(|fact| fact.span = Span::default());
        self.files[file.index()].lowered = Some(Arc::new(Lowered { lowering, cases }));
    }

    /// One rule file that says what the other compilers' files of the set say.
    pub(crate) fn lowering(&self) -> Result<String, Diagnostic> {
        let lowered =
            self.files.iter().filter_map(|file| Some((&*file.source, &file.lowered.as_ref()?.lowering.rules[..])));
        let lowered: Vec<_> = lowered.collect();
        if lowered.is_empty() {
            return Err(Diagnostic::error(
                "no path holds an `.ll`, `.opt` or `.isle` file, so there is nothing to lower",
            ));
        }
        Ok(rule_file(&lowered))
    }

    /// By file, and then by position.
    pub(crate) fn subjects(&self) -> Vec<Subject> {
        let own = self.claims().into_iter().filter(|claim| self.file(self.place(*claim).0).lowered.is_none());
        let foreign = self.file_ids().flat_map(|file| {
            let count = self.file(file).lowered.as_ref().map_or(0, |lowered| lowered.cases.len());
            (0..count).map(move |index| Subject::Foreign(file, index))
        });
        let mut subjects: Vec<Subject> = own.map(Subject::Own).chain(foreign).collect();
        subjects.sort_by_key(|subject| self.place_of(*subject).0);
        subjects
    }

    pub(crate) fn foreign_rule(&self, subject: Subject) -> Option<&ForeignRule> {
        let Subject::Foreign(file, index) = subject else { return None };
        self.file(file).lowered.as_ref()?.lowering.rules.get(index)
    }

    /// For another compiler's rule, one claim for each of its cases, and none if it is unsupported.
    pub(crate) fn claims_of(&self, subject: Subject) -> Vec<Claim> {
        match subject {
            Subject::Own(claim) => vec![claim],
            Subject::Foreign(file, index) => {
                let ids = self.file(file).lowered.iter().flat_map(|lowered| lowered.cases[index].clone());
                ids.map(|id| Claim::Rule(RuleId(id))).collect()
            }
        }
    }

    pub(crate) fn place_of(&self, subject: Subject) -> (FileId, Span) {
        match subject {
            Subject::Own(claim) => self.place(claim),
            Subject::Foreign(file, _) => (file, self.foreign_rule(subject).map_or(Span::default(), |rule| rule.span)),
        }
    }

    pub(crate) fn name_of(&self, subject: Subject) -> String {
        match subject {
            Subject::Own(claim) => self.claim_name(claim),
            Subject::Foreign(..) => self.foreign_rule(subject).map_or(String::new(), |rule| rule.name.clone()),
        }
    }
}
