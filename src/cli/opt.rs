//! `rhodite opt`.

use super::{Failure, Status};

#[derive(clap::Args)]
pub(super) struct Opt {}

impl Opt {
    pub fn execute(self) -> Result<Status, Failure> {
        Err(crate::source::Diagnostic::error("`opt` is not built yet").into())
    }
}
