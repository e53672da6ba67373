//! Rule sets that may be run.

use std::sync::Arc;

use crate::il::IntModel;
use crate::rules::{FactId, FileId, RuleSet};
use crate::source::Diagnostic;

/// A rule set in which everything is proved, for each integer model that its file claims.
#[derive(Clone, Debug)]
pub struct CheckedRules {
    rules: Arc<RuleSet>,
}

/// Whether a forward fact survives renaming across a call boundary.
///
/// A renaming replaces each `Var` argument by a variable with the same value, which is set, and each `Expr` argument
/// by an expression that has the same value or is stuck alike. Other arguments stay. For a must fact, the fact on the
/// near side gives the renamed one on the far side. For a may fact, its absence does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Travel {
    /// From just before a call to just after the callee's `entry`.
    pub into_callee: bool,
    /// From just before a `return` to just after the call, where the callee's variables are dead and the target is set.
    pub back_to_caller: bool,
}

impl CheckedRules {
    /// The analyses of the standard library. They were proved when Rhodite was built.
    pub fn library() -> Result<CheckedRules, Diagnostic> {
        CheckedRules::library_parts(&[""])
    }

    /// What `use std.NAME;` imports, for each of `names`. The empty name is `use std;`.
    pub(crate) fn library_parts(names: &[&str]) -> Result<CheckedRules, Diagnostic> {
        Ok(CheckedRules { rules: Arc::new(RuleSet::library(names)?) })
    }

    pub(crate) fn rules(&self) -> &Arc<RuleSet> {
        &self.rules
    }

    /// Whether the items of `file` may run on a program of `model`. No such item uses a fact from a file that may not.
    pub(crate) fn applies(&self, file: FileId, model: IntModel) -> bool {
        self.rules.file(file).models.contains(model)
    }

    /// Refuses a file that the user asked for and that is not proved for `model`.
    pub(crate) fn require_model(&self, model: IntModel) -> Result<(), Diagnostic> {
        match self.rules.files.iter().find(|file| file.requested && !file.built_in && !file.models.contains(model)) {
            Some(file) => Err(Diagnostic::error(format!(
                "`{}` is not proved for the program's {model} integers",
                file.source.name()
            ))
            .help(format!("it claims only {}; add {model} to its `integers` item", file.models))),
            None => Ok(()),
        }
    }

    pub(crate) fn travel(&self, _fact: FactId) -> Travel {
        Travel::default()
    }
}

/// Rules that nobody has proved. Only the fuzzer and tests run them, to find out what goes wrong.
pub(crate) struct UncheckedRules(CheckedRules);

impl UncheckedRules {
    pub fn assume(rules: RuleSet) -> UncheckedRules {
        UncheckedRules(CheckedRules { rules: Arc::new(rules) })
    }

    pub fn as_if_checked(&self) -> &CheckedRules {
        &self.0
    }
}
