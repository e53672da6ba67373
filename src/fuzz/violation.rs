//! A violation as it is reported.

use std::sync::Arc;

use super::Check;
use super::case::Case;
use super::finding::{Culprit, Fault, Scene};
use crate::il::{Int, Program};
use crate::rules::{Claim, RuleSet};
use crate::source::{SourceFile, Span};

/// A run that contradicts a rule, an analysis or an optimisation.
#[derive(Clone, Debug)]
pub struct Violation {
    rule: String,
    check: Check,
    /// The part of the rule file that is wrong.
    pub(crate) place: Option<(Arc<SourceFile>, Span)>,
    pub(super) fault: Fault,
    case: Case,
}

impl Violation {
    pub(super) fn new(rules: &RuleSet, check: Check, case: Case, fault: Fault) -> Violation {
        let place = match fault.culprit {
            Culprit::Claim(claim) => {
                let (file, span) = rules.place(claim);
                Some((
                    rules.file(file).source.clone(),
                    if let Claim::Rule(id) = claim { rules.rule(id).result_span } else { span },
                ))
            }
            _ => None,
        };
        Violation { rule: fault.culprit.name(rules), check, place, fault, case }
    }

    /// The name under which the prover gives the verdict. It is `(engine)` or `(optimiser)` if no rule is at fault.
    pub fn rule(&self) -> &str {
        &self.rule
    }

    /// The check that found it.
    pub fn check(&self) -> Check {
        self.check
    }

    /// What went wrong, in one line.
    pub fn message(&self) -> &str {
        &self.fault.breach
    }

    /// The shrunk program.
    pub fn program(&self) -> &Program {
        &self.case.program
    }

    /// The arguments of `main`, in decimal.
    pub fn arguments(&self) -> Vec<String> {
        self.case.input.arguments.iter().map(Int::to_string).collect()
    }

    /// What `read` takes, in decimal.
    pub fn reads(&self) -> Vec<String> {
        let mut script = self.case.input.script();
        let _ = self.case.input.start(&self.case.program, self.case.limits).run(&mut script);
        self.case
            .input
            .reads
            .iter()
            .take(self.case.input.reads.len() - script.input.len())
            .map(Int::to_string)
            .collect()
    }

    /// The target, counted from 0, that each free `goto` takes.
    pub fn choices(&self) -> &[usize] {
        &self.case.input.choices
    }

    pub(super) fn case(&self) -> &Case {
        &self.case
    }

    pub(crate) fn scene(&self) -> Option<&Scene> {
        self.fault.scene.as_ref()
    }
}
