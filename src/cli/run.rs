//! `rhodite run`.

use super::{Failure, Status};

#[derive(clap::Args)]
pub(super) struct Run {}

impl Run {
    pub fn execute(self) -> Result<Status, Failure> {
        Err(crate::source::Diagnostic::error("`run` is not built yet").into())
    }
}
