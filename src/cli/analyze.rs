//! `rhodite analyze`.

use super::{Failure, Status};
use crate::fixpoint::ContextMode;

#[derive(clap::Args)]
pub(super) struct ContextOptions {
    /// How forward facts cross calls: `local`, `none`, `calls:K` or `summaries`
    #[arg(long, value_name = "MODE")]
    context: Option<ContextMode>,
}

impl ContextOptions {
    pub fn mode_or(&self, default: ContextMode) -> ContextMode {
        self.context.unwrap_or(default)
    }
}

#[derive(clap::Args)]
pub(super) struct Analyze {}

impl Analyze {
    pub fn execute(self) -> Result<Status, Failure> {
        Err(crate::source::Diagnostic::error("`analyze` is not built yet").into())
    }
}
