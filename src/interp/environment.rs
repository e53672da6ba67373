//! What a run exchanges with the world outside it.

use std::collections::VecDeque;

use crate::il::{Int, Width};

pub(crate) trait Environment {
    /// The next input, for a variable of this width. The machine keeps as many of its low bits as that has.
    fn read(&mut self, width: Width) -> Option<Int>;

    /// The world sees the number, and not its width.
    fn print(&mut self, value: &Int);

    /// Picks one of `count` targets of a `goto`, where there are at least two.
    fn choose(&mut self, count: usize) -> usize;
}

/// An environment that is fixed in advance and records the output. Equal scripts after two runs mean equal effects.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Script {
    pub input: VecDeque<Int>,
    /// Taken modulo the number of targets. After the last, the first target is chosen.
    pub choices: VecDeque<usize>,
    pub output: Vec<Int>,
    /// The width of each `read` so far. It is an effect, because `run` refuses an input that does not fit.
    pub widths_read: Vec<Width>,
}

impl Environment for Script {
    fn read(&mut self, width: Width) -> Option<Int> {
        self.input.pop_front().inspect(|_| self.widths_read.push(width))
    }

    fn print(&mut self, value: &Int) {
        self.output.push(value.small().map_or_else(|| value.big().into(), Int::Small));
    }

    fn choose(&mut self, count: usize) -> usize {
        self.choices.pop_front().unwrap_or(0) % count
    }
}
