//! Bounds the meaning of a program, which its length does not: a clause may draw many blocks, or a child many times.

use super::sketch::{Block, Link};
use crate::source::{Problem, Span};

/// A part stands for about this much memory, in the sketch, the program graph and the IL together.
const BYTES_PER_PART: usize = 100;
const MAX_PARTS: usize = 5_000_000;

const PARTS_OF_STATEMENT: usize = 4;
const PARTS_OF_EDGE: usize = 5;
const PARTS_OF_BLOCK: usize = 4;
const PARTS_OF_VARIABLE: usize = 6;
const PARTS_OF_PROCEDURE: usize = 20;

/// The number of parts that have been drawn. An operator or an operand of an expression is one part.
#[derive(Default)]
pub(super) struct Size(usize);

impl Size {
    pub fn add_parts(&mut self, parts: usize) {
        self.0 += parts;
    }

    /// Names are copied a few times on the way to the IL.
    pub fn add_text(&mut self, text: &str) {
        self.0 += 4 * text.len() / BYTES_PER_PART;
    }

    pub fn add_variable(&mut self, name: &str) {
        self.0 += PARTS_OF_VARIABLE;
        self.add_text(name);
    }

    pub fn add_procedure(&mut self) {
        self.0 += PARTS_OF_PROCEDURE;
    }

    pub fn add_block(&mut self, block: &Block) {
        self.0 += PARTS_OF_BLOCK + block.parts.len() + block.defs.len() + block.uses.len();
        let names = block.parts.iter().map(|(name, _)| name).chain(&block.defs).chain(&block.uses);
        names.chain([&block.kind]).for_each(|name| self.add_text(name));
    }

    /// A mere jump is mostly contracted away, and so counts less than a block's edge.
    pub fn add_link(&mut self, link: &Link) {
        self.0 += if link.block.is_some() { PARTS_OF_EDGE } else { 2 } + PARTS_OF_STATEMENT * link.actions.len();
        link.actions.iter().flat_map(|action| &action.channel).for_each(|name| self.add_text(name));
    }

    /// Fails at `span` if the limit has been passed.
    pub fn check(&self, span: Span) -> Result<(), Problem> {
        if self.0 > MAX_PARTS {
            let message = format!("the meaning of this program has more than the limit of {MAX_PARTS} parts");
            return Err(Problem::new(Span { end: span.start, ..span }, message));
        }
        Ok(())
    }
}
