//! `rhodite leaks`.

use super::{Failure, Status};

#[derive(clap::Args)]
pub(super) struct Leaks {}

impl Leaks {
    pub fn execute(self) -> Result<Status, Failure> {
        Err(crate::source::Diagnostic::error("`leaks` is not built yet").into())
    }
}
