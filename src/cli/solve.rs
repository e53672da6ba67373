//! `rhodite solve`.

use super::{Failure, Status};

#[derive(clap::Args)]
pub(super) struct Solve {}

impl Solve {
    pub fn execute(self) -> Result<Status, Failure> {
        Err(crate::source::Diagnostic::error("`solve` is not built yet").into())
    }
}
