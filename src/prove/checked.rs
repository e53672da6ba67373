//! Rule sets that may be run.

use std::sync::{Arc, OnceLock};

use super::goal::Goal;
use super::smt::Solver;
use super::{CheckOptions, Travel, record, travel};

use crate::il::Integers;
use crate::rules::{FactId, FileId, RuleSet};
use crate::source::Diagnostic;

/// A rule set in which everything is proved, for each integer model that its file claims.
#[derive(Clone, Debug)]
pub struct CheckedRules {
    rules: Arc<RuleSet>,
    /// One for each fact. What no report or record has settled is proved when it is first needed.
    travel: Arc<[OnceLock<Travel>]>,
}

impl CheckedRules {
    pub(super) fn proved(rules: Arc<RuleSet>, known: &[(FactId, Travel)]) -> CheckedRules {
        let settled = |id: FactId| {
            known.iter().find(|(fact, _)| *fact == id).map_or_else(OnceLock::new, |(_, travel)| OnceLock::from(*travel))
        };
        CheckedRules { travel: rules.fact_ids().map(settled).collect(), rules }
    }

    /// The analyses of the standard library. They were proved when Rhodite was built.
    pub fn library() -> Result<CheckedRules, Diagnostic> {
        CheckedRules::library_parts(&[""])
    }

    /// What `use std.NAME;` imports, for each of `names`. The empty name is `use std;`.
    pub(crate) fn library_parts(names: &[&str]) -> Result<CheckedRules, Diagnostic> {
        Ok(CheckedRules::proved(Arc::new(RuleSet::library(names)?), &[]))
    }

    pub(crate) fn rules(&self) -> &Arc<RuleSet> {
        &self.rules
    }

    /// Whether the items of `file` may run on a program of `model`. No such item uses a fact from a file that may not.
    pub(crate) fn applies(&self, file: FileId, model: Integers) -> bool {
        self.rules.file(file).models.contains(model)
    }

    /// Refuses a file that the user asked for and that is not proved for `model`.
    pub(crate) fn require_model(&self, model: Integers) -> Result<(), Diagnostic> {
        match self.rules.files.iter().find(|file| file.requested && !file.built_in && !file.models.contains(model)) {
            Some(file) => Err(Diagnostic::error(format!(
                "`{}` is not proved for the program's {model} integers",
                file.source.name()
            ))
            .help(format!("it claims only {}; add {model} to its `integers` item", file.models))),
            None => Ok(()),
        }
    }

    /// Refuses to run a rule on a program that defines operators, if its proof took there to be none.
    pub(crate) fn require_defined_operators(&self, model: Integers) -> Result<(), Diagnostic> {
        let mut claims =
            self.rules.claims().into_iter().filter(|claim| self.applies(self.rules.place(*claim).0, model));
        let Some(claim) = claims.find(|claim| Goal::new(&self.rules, *claim).assumes_built_in_operators()) else {
            return Ok(());
        };
        let (file, span) = self.rules.place(claim);
        let message = format!("`{}` is not proved for programs that define operators", self.rules.claim_name(claim));
        Err(Diagnostic::error(message)
            .at(&self.rules.file(file).source, span)
            .help("it may count on the built-in kinds of expression being all that there are")
            .help("add `mixed` to the file's `integers` item, and it is proved without that"))
    }

    pub(crate) fn travel(&self, fact: FactId) -> Travel {
        let prove = || travel::decide(&self.rules, fact, &mut Solver::default(), CheckOptions::default().timeout, None);
        *self.travel[fact.index()].get_or_init(|| record::built_in_travel(&self.rules, fact).unwrap_or_else(prove))
    }
}

/// Rules that nobody has proved. Only the fuzzer and tests run them, to find out what goes wrong.
pub(crate) struct UncheckedRules(CheckedRules);

impl UncheckedRules {
    pub fn assume(rules: RuleSet) -> UncheckedRules {
        UncheckedRules(CheckedRules::proved(Arc::new(rules), &[]))
    }

    /// Other rules about the same facts. What has been proved of those facts is not proved again.
    pub fn with_rules(&self, rules: RuleSet) -> UncheckedRules {
        debug_assert_eq!(rules.facts.len(), self.0.travel.len());
        UncheckedRules(CheckedRules { rules: Arc::new(rules), travel: self.0.travel.clone() })
    }

    pub fn as_if_checked(&self) -> &CheckedRules {
        &self.0
    }
}
