//! What a run exchanges with the world outside it.

use std::collections::VecDeque;

use crate::il::Int;

pub(crate) trait Environment {
    /// The next input, as a value of the program's model.
    fn read(&mut self) -> Option<Int>;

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
}

impl Environment for Script {
    fn read(&mut self) -> Option<Int> {
        self.input.pop_front()
    }

    fn print(&mut self, value: &Int) {
        self.output.push(value.clone());
    }

    fn choose(&mut self, count: usize) -> usize {
        self.choices.pop_front().unwrap_or(0) % count
    }
}
