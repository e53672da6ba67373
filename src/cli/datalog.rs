//! `rhodite datalog`.

use super::{Failure, Status};

#[derive(clap::Args)]
pub(super) struct Datalog {}

impl Datalog {
    pub fn execute(self) -> Result<Status, Failure> {
        Err(crate::source::Diagnostic::error("`datalog` is not built yet").into())
    }
}
