//! Cranelift's rules for simplifying its IR.

use std::path::Path;
use std::sync::Arc;

use super::ForeignRule;
use crate::source::{Diagnostic, SourceFile};

#[derive(Default)]
pub(super) struct Reader;

impl Reader {
    pub fn read(&mut self, _path: &Path, _source: &Arc<SourceFile>) -> Result<Vec<ForeignRule>, Diagnostic> {
        todo!("isle")
    }
}
