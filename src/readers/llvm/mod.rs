//! LLVM's integer instructions, in `.ll` files and in Alive's notation.

use super::ForeignRule;
use crate::source::Problem;

pub(super) fn read_pairs(_text: &str) -> Result<Vec<ForeignRule>, Problem> {
    todo!("llvm")
}

pub(super) fn read_alive(_text: &str) -> Result<Vec<ForeignRule>, Problem> {
    todo!("llvm")
}
