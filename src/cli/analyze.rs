//! `rhodite analyze`.

use super::{Failure, Status};

#[derive(clap::Args)]
pub(super) struct Analyze {}

impl Analyze {
    pub fn execute(self) -> Result<Status, Failure> {
        Err(crate::source::Diagnostic::error("`analyze` is not built yet").into())
    }
}
