//! `rhodite check`.

use super::{Failure, Status};

#[derive(clap::Args)]
pub(super) struct Check {}

impl Check {
    pub fn execute(self) -> Result<Status, Failure> {
        Err(crate::source::Diagnostic::error("`check` is not built yet").into())
    }
}
