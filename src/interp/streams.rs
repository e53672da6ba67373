//! A run's values as text: arguments, input and output.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read, Write};

use fastrand::Rng;
use rustc_hash::FxHashMap;

use super::compiled::{Stop, World};
use super::{Halt, Limit, Stuck};
use crate::il::{DataType, Int, Integers, NodeId, PrintStyle, ProcId, Scalar, Width};

/// No integer that can be parsed is longer.
const LONGEST_WORD: usize = 1 << 20;

/// The integer that stands for `text`, if that is a value of the type.
pub(crate) fn parse_value(text: &str, scalar: Scalar, model: Integers, width: Width) -> Option<Int> {
    match scalar {
        Scalar::Int => model.literal_at(&Int::parse(text)?, width),
        Scalar::Bool => text.parse::<bool>().ok().map(Int::from),
        Scalar::Float => text.parse::<f64>().ok().map(|float| Int::Small(float.to_bits() as i64)),
        Scalar::Char => text.parse::<char>().ok().map(|c| Int::Small(i64::from(u32::from(c)))),
    }
}

fn write_value(output: &mut dyn Write, value: &Int, ty: DataType) -> io::Result<()> {
    let Some(scalar) = ty.as_scalar() else { return write!(output, "{ty}") };
    let bits = value.small().unwrap_or_default();
    match scalar {
        Scalar::Int => write!(output, "{value}"),
        Scalar::Bool => write!(output, "{}", bits != 0),
        Scalar::Char => write!(output, "{}", char::from_u32(bits as u32).unwrap_or(char::REPLACEMENT_CHARACTER)),
        Scalar::Float => match f64::from_bits(bits as u64) {
            f64::INFINITY => write!(output, "Infinity"),
            f64::NEG_INFINITY => write!(output, "-Infinity"),
            float if float != 0.0 && float.abs().log10().abs() >= 10.0 => {
                let text = format!("{float:.17e}");
                write!(output, "{}", if text.contains("e-") { text } else { text.replace('e', "e+") })
            }
            float => write!(output, "{float:.17}"),
        },
    }
}

pub(super) enum Failure {
    Input(io::Error),
    /// A word of the input, and the width of the variable that it was for.
    NotAnInteger(String, Width),
    Output(io::Error),
}

pub(super) struct Streams<'a> {
    pub model: Integers,
    pub input: BufReader<&'a mut dyn Read>,
    pub output: &'a mut dyn Write,
    /// Made before any at random.
    pub choices: std::slice::Iter<'a, usize>,
    pub rng: Rng,
    pub queues: Vec<VecDeque<Int>>,
    /// The queue of each `read` and `print` that has one.
    pub queue_at: FxHashMap<(ProcId, NodeId), usize>,
    pub longest_queue: usize,
    pub failure: Option<Failure>,
}

impl Streams<'_> {
    fn next_word(&mut self) -> Result<String, Failure> {
        let mut word = Vec::new();
        while word.len() < LONGEST_WORD {
            if self.input.buffer().is_empty() {
                // Whoever types the input may be waiting for a prompt.
                self.output.flush().map_err(Failure::Output)?;
            }
            let Some(&byte) = self.input.fill_buf().map_err(Failure::Input)?.first() else { break };
            self.input.consume(1);
            if !byte.is_ascii_whitespace() {
                word.push(byte);
            } else if !word.is_empty() {
                break;
            }
            if word == "\u{feff}".as_bytes() {
                word.clear();
            }
        }
        Ok(String::from_utf8_lossy(&word).into_owned())
    }

    fn fail(&mut self, failure: Failure) -> Stop {
        self.failure = Some(failure);
        Stop::Interrupted
    }
}

impl World for Streams<'_> {
    fn read(&mut self, place: (ProcId, NodeId), width: Width) -> Result<Int, Stop> {
        if let Some(&queue) = self.queue_at.get(&place) {
            return Ok(self.queues[queue].pop_front().ok_or(Stuck::NoInput)?);
        }
        let word = self.next_word().map_err(|failure| self.fail(failure))?;
        if word.is_empty() {
            return Err(Stuck::NoInput.into());
        }
        parse_value(&word, Scalar::Int, self.model, width).ok_or_else(|| self.fail(Failure::NotAnInteger(word, width)))
    }

    fn print(&mut self, place: (ProcId, NodeId), value: &Int, style: PrintStyle) -> Result<(), Stop> {
        if let Some(&queue) = self.queue_at.get(&place) {
            if self.queues[queue].len() >= self.longest_queue {
                return Err(Halt::Limit(Limit::Memory).into());
            }
            self.queues[queue].push_back(value.clone());
            return Ok(());
        }
        let shown = style.shown_as.map_or(Ok(()), |ty| write_value(self.output, value, ty));
        let written = shown.and_then(|()| self.output.write_all(if style.ends_line { b"\n" } else { b" " }));
        written.map_err(|cause| self.fail(Failure::Output(cause)))
    }

    fn choose(&mut self, count: usize, is_open: &mut dyn FnMut(usize) -> bool) -> usize {
        if let Some(given) = self.choices.next() {
            return given % count;
        }
        let open: smallvec::SmallVec<[usize; 8]> = (0..count).filter(|index| is_open(*index)).collect();
        // Drawn as `u32`, so that a seed means the same on every machine.
        if open.is_empty() {
            self.rng.u32(..count as u32) as usize
        } else {
            open[self.rng.u32(..open.len() as u32) as usize]
        }
    }
}
