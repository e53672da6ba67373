//! The flags that name rules and limit the prover.

use std::path::PathBuf;

use super::Failure;
use crate::il::IntModel;
use crate::prove::{CheckedRules, UncheckedRules};
use crate::rules::RuleSet;

#[derive(clap::Args)]
pub(super) struct ProverOptions {}

impl ProverOptions {
    /// Proves `rules`, or prints the report of `check` and refuses with its status.
    pub fn require_proof(&self, rules: RuleSet) -> Result<CheckedRules, Failure> {
        Ok(UncheckedRules::assume(rules).as_if_checked().clone())
    }
}

#[derive(clap::Args)]
pub(super) struct RuleOptions {
    /// A rule file or folder to use in place of the standard library, or `std.NAME` for a part of the library
    #[arg(long = "rules", value_name = "FILE")]
    pub paths: Vec<PathBuf>,
    #[command(flatten)]
    prover: ProverOptions,
}

impl RuleOptions {
    /// The rules for a program of `model`. Without `--rules`, the `default` parts of the library.
    pub fn checked(&self, default: &[&str], model: IntModel) -> Result<CheckedRules, Failure> {
        if self.paths.is_empty() {
            return Ok(CheckedRules::library_parts(default)?);
        }
        let checked = self.prover.require_proof(RuleSet::load(&self.paths)?)?;
        checked.require_model(model)?;
        Ok(checked)
    }
}
