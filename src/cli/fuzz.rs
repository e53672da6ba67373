//! `rhodite fuzz`.

use super::{Failure, Status};

#[derive(clap::Args)]
pub(super) struct Fuzz {}

impl Fuzz {
    pub fn execute(self) -> Result<Status, Failure> {
        Err(crate::source::Diagnostic::error("`fuzz` is not built yet").into())
    }
}
