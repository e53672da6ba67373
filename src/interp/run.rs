//! Runs a whole program, and explains how it ended.

use std::io::{BufReader, ErrorKind, Read, Write};

use super::compiled::{self, Exit, Start, Stop};
use super::streams::{Failure, Streams, parse_value};
use super::{Halt, Limit, Limits, Stuck};
use crate::il::{DataType, Int, NodeId, ProcId, Procedure, Program, VarId};
use crate::source::Diagnostic;

/// How many of the calls in progress a message names.
const CALLERS_SHOWN: usize = 5;

/// The arguments, choices and limits of a run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RunOptions {
    /// One for each parameter of `main`, as on a command line.
    pub arguments: Vec<String>,
    /// The first free choices, as indexes from 0, each taken modulo the number of targets.
    pub choices: Vec<usize>,
    /// Decides the other free choices, among the targets that do not block at once.
    pub seed: u64,
    /// The most instructions that run.
    pub max_steps: u64,
    /// The most cells that are live at once, those of the call stack included.
    pub max_cells: usize,
    /// The most calls that are in progress at once.
    pub max_depth: usize,
    /// Variables of `main` that start with a value. A parameter that is among them takes no argument.
    pub(crate) initial: Vec<(VarId, Datum)>,
    /// Whether to fill [`Run::variables`].
    pub(crate) keep_variables: bool,
    pub(crate) channels: Vec<Channel>,
    /// The nodes of `main` at which [`Run::watched`] grows. What it holds counts as memory.
    pub(crate) watch: Vec<NodeId>,
}

/// A queue that some `read`s and `print`s use in place of the input and the output.
#[derive(Clone, Debug)]
pub(crate) struct Channel {
    pub queue: Vec<Int>,
    pub nodes: Vec<(ProcId, NodeId)>,
}

impl Default for RunOptions {
    fn default() -> RunOptions {
        RunOptions {
            arguments: Vec::new(),
            choices: Vec::new(),
            seed: 0,
            max_steps: 1_000_000_000,
            max_cells: 32_000_000,
            max_depth: 2_000_000,
            initial: Vec::new(),
            keep_variables: false,
            channels: Vec::new(),
            watch: Vec::new(),
        }
    }
}

/// What a variable holds, as seen from outside the run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Datum {
    Int(Int),
    /// A pointer into a live block with these cells. `None` is a cell that holds no integer.
    Block(Vec<Option<Int>>),
}

/// How a run ended. Each diagnostic says where and why.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Ending {
    /// `main` returned.
    Returned,
    /// An `assume` was false.
    Blocked(Diagnostic),
    /// A statement had no meaning.
    Stuck(Diagnostic),
    /// A limit was hit. The run might have gone on.
    Limited(Diagnostic),
    /// The reader of the output went away.
    OutputClosed,
}

/// A run that has ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Run {
    /// How it ended.
    pub ending: Ending,
    /// The integer that `main` returned, in decimal.
    pub result: Option<String>,
    /// The number of instructions that were executed.
    pub instructions: u64,
    /// The variables of `main` at the end, however it came.
    pub(crate) variables: Vec<Option<Datum>>,
    /// What is left in each channel.
    pub(crate) channels: Vec<Vec<Int>>,
    /// The variables of `main` each time that a watched node was reached.
    pub(crate) watched: Vec<(NodeId, Vec<Option<Datum>>)>,
    /// The statement at which it ended.
    pub(crate) place: Option<(ProcId, NodeId)>,
}

impl Program {
    /// Runs `main`. `read` takes integers, separated by white space, from `input`. `output` is not buffered here.
    ///
    /// It fails on wrong arguments, on input that is not integers, and where a stream does.
    ///
    /// ```
    /// let program = rhodite::Program::parse("square.il", "proc main() { x := read; print x * x; }")?;
    /// let mut output = Vec::new();
    /// let run = program.run(&rhodite::RunOptions::default(), "12".as_bytes(), &mut output)?;
    /// assert_eq!((&output[..], run.instructions), (&b"144\n"[..], 2));
    /// # Ok::<(), rhodite::Diagnostic>(())
    /// ```
    pub fn run(&self, options: &RunOptions, mut input: impl Read, mut output: impl Write) -> Result<Run, Diagnostic> {
        self.run_on(options, &mut input, &mut output)
    }

    fn run_on(&self, options: &RunOptions, input: &mut dyn Read, output: &mut dyn Write) -> Result<Run, Diagnostic> {
        let no_main = || Diagnostic::error(format!("`{}` has no procedure `main`", self.source.name()));
        let main = self.main().ok_or_else(no_main)?;
        let initial = self.initial_values(self.procedure(main), options)?;
        let limits = Limits { steps: options.max_steps, cells: options.max_cells, call_depth: options.max_depth };
        let mut streams = Streams {
            model: self.model,
            input: BufReader::new(input),
            output,
            choices: options.choices.iter(),
            rng: fastrand::Rng::with_seed(options.seed),
            queues: options.channels.iter().map(|channel| channel.queue.iter().cloned().collect()).collect(),
            queue_at: (options.channels.iter().enumerate())
                .flat_map(|(index, channel)| channel.nodes.iter().map(move |place| (*place, index)))
                .collect(),
            longest_queue: options.max_cells / options.channels.len().max(1),
            failure: None,
        };
        let start =
            Start { main, initial: &initial, limits, keep_variables: options.keep_variables, watch: &options.watch };
        let exit = compiled::execute(self, start, &mut streams).ok_or_else(|| {
            let (name, limit) = (self.source.name(), compiled::MAX_GUARD_INSTRUCTIONS);
            Diagnostic::error(format!(
                "testing the guards in `{name}` takes more than the limit of {limit} instructions"
            ))
            .help("a free choice looks ahead through the choices that directly follow it")
        })?;
        let ending = match streams.failure.or(streams.output.flush().err().map(Failure::Output)) {
            None => self.ending(&exit, limits),
            Some(Failure::Output(cause)) if cause.kind() == ErrorKind::BrokenPipe => Ending::OutputClosed,
            Some(Failure::Output(cause)) => return Err(Diagnostic::error(format!("cannot write the output: {cause}"))),
            Some(Failure::Input(cause)) => return Err(Diagnostic::error(format!("cannot read the input: {cause}"))),
            Some(Failure::NotAnInteger(word, width)) => {
                let message = format!("the input `{:.40}` is not an {} integer", word, self.model.name_at(width));
                return Err(self.locate(Diagnostic::error(message), &exit.places));
            }
        };
        let result = if let Stop::Returned(Some(result)) = &exit.stop { Some(result.to_string()) } else { None };
        Ok(Run {
            ending,
            result,
            instructions: exit.instructions,
            variables: exit.variables,
            channels: streams.queues.into_iter().map(Vec::from).collect(),
            watched: exit.watched,
            place: exit.places.last().copied(),
        })
    }

    fn initial_values(&self, main: &Procedure, options: &RunOptions) -> Result<Vec<(VarId, Datum)>, Diagnostic> {
        let refuse = |message: String| Diagnostic::error(message).at(&self.source, main.node(NodeId::ENTRY).span);
        let mut initial = options.initial.clone();
        let given: rustc_hash::FxHashSet<VarId> = initial.iter().map(|(var, _)| *var).collect();
        let is_open = |var: &VarId| !given.contains(var);
        let parameters: Vec<VarId> = main.variable_ids().take(main.arity).filter(is_open).collect();
        if parameters.len() != options.arguments.len() {
            let (wanted, given) = (parameters.len(), options.arguments.len());
            let message = format!("`main` takes {wanted} argument(s), but the run has {given}");
            return Err(refuse(message).help("arguments follow `--`, as in `rhodite run PROGRAM -- 3 4`"));
        }
        for (var, text) in parameters.into_iter().zip(&options.arguments) {
            let (declared, width) = (main.variables[var.index()].ty, main.variable_width(var));
            let scalar = declared.unwrap_or(DataType::INT).as_scalar();
            let value = scalar.and_then(|scalar| parse_value(text, scalar, self.model, width)).ok_or_else(|| {
                let wanted = declared
                    .map_or(format!("an {} integer", self.model.name_at(width)), |ty| format!("of type `{ty}`"));
                refuse(format!("the argument `{text}` for `{}` is not {wanted}", main.variable_name(var)))
            })?;
            initial.push((var, Datum::Int(value)));
        }
        Ok(initial)
    }

    fn ending(&self, exit: &Exit, limits: Limits) -> Ending {
        let locate = |diagnostic: Diagnostic| self.locate(diagnostic, &exit.places);
        let stuck = |why: String| Ending::Stuck(locate(Diagnostic::error(format!("the run is stuck: {why}"))));
        match &exit.stop {
            Stop::Halted(Halt::Stuck(Stuck::UnsetVariable(var))) => {
                let name = exit.places.last().map_or("", |(id, _)| self.procedure(*id).variable_name(*var));
                stuck(format!("it reads `{name}`, which is unset"))
            }
            Stop::Halted(Halt::Stuck(why)) => stuck(why.to_string()),
            Stop::Halted(Halt::Blocked) => {
                Ending::Blocked(locate(Diagnostic::warning("the run is blocked: this assumption is false")))
            }
            Stop::Halted(Halt::Limit(limit)) => Ending::Limited(locate(limit_reached(*limit, limits))),
            _ if self.notation.is_bril() && exit.unfreed_blocks > 0 => {
                stuck(format!("it ends with {} block(s) that were never freed", exit.unfreed_blocks))
            }
            _ => Ending::Returned,
        }
    }

    /// Points at the last of `places`, and names the calls that led there.
    fn locate(&self, diagnostic: Diagnostic, places: &[(ProcId, NodeId)]) -> Diagnostic {
        let Some(((id, node), callers)) = places.split_last() else { return diagnostic };
        let procedure = self.procedure(*id);
        let mut diagnostic =
            diagnostic.at(&self.source, procedure.node(*node).span).label(format!("in `{}`", procedure.name));
        for (id, node) in callers.iter().rev().take(CALLERS_SHOWN) {
            let caller = self.procedure(*id);
            let line = self.source.line(caller.node(*node).span);
            diagnostic = diagnostic.help(format!("called from `{}` at line {line}", caller.name));
        }
        match callers.len().saturating_sub(CALLERS_SHOWN) {
            0 => diagnostic,
            hidden => diagnostic.help(format!("and {hidden} more call(s)")),
        }
    }
}

fn limit_reached(limit: Limit, limits: Limits) -> Diagnostic {
    let reached = |what: String| Diagnostic::error(format!("the run reached the limit of {what}"));
    match limit {
        Limit::Steps => reached(format!("{} steps", limits.steps)).help("raise it with `--max-steps`"),
        Limit::Memory => reached(format!("{} cells of memory", limits.cells)).help("raise it with `--max-cells`"),
        Limit::CallDepth => reached(format!("{} nested calls", limits.call_depth)).help("raise it with `--max-depth`"),
        Limit::IntegerSize => reached(format!("{} bits in one integer", Limits::INTEGER_BITS)),
    }
}
