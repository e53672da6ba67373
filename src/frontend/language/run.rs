//! Runs a described program from its initial memory, with channels, and reads memories back in its own names.

use std::io::{Read, Write};

use indexmap::IndexMap;
use itertools::Itertools;

use super::Described;
use super::memory::{Initial, STANDARD_INPUT, STANDARD_OUTPUT, initial_value};
use super::sketch::{MAIN, Role};
use crate::il::{Int, NodeId, ProcId, Stmt, VarId};
use crate::interp::{Channel, Datum, Ending, Run, RunOptions};
use crate::source::Diagnostic;

/// Names in order, each with its value if it has one.
pub(crate) type NamedMemory = Vec<(String, Option<Datum>)>;

pub(crate) struct DescribedRun {
    pub run: Run,
    /// The variables, arrays and channels at the end.
    pub memory: NamedMemory,
    /// Each node of the main program that the run reached, with the variables and arrays there.
    pub configurations: Vec<(String, NamedMemory)>,
}

impl Described {
    /// A variable that is neither declared nor set starts at 0.
    pub fn run(
        &self,
        mut options: RunOptions,
        is_traced: bool,
        input: impl Read,
        output: impl Write,
    ) -> Result<DescribedRun, Diagnostic> {
        self.require_exact_memory(&options)?;
        let (graph, channels) = (&self.graphs[MAIN], self.channels()?);
        let parameters = 0..self.program.procedure(graph.procedure).arity as u32;
        options.initial = parameters.map(|var| (VarId(var), Datum::Int(Int::ZERO))).collect();
        options.channels = channels.values().cloned().collect();
        options.watch = graph.nodes.iter().filter(|_| is_traced).map(|node| node.at).collect();
        options.keep_variables = true;
        let mut run = self.program.run(&options, input, output)?;
        if let (Ending::Blocked(_), Some(place)) = (&run.ending, run.place) {
            run.ending = Ending::Stuck(self.no_step(place));
        }
        let mut memory = self.named(&run.variables);
        let queues = run.channels.iter().map(|queue| Some(Datum::Block(queue.iter().cloned().map(Some).collect())));
        memory.extend(channels.keys().map(|name| (*name).to_owned()).zip(queues));
        let configuration = |(at, variables): &(NodeId, Vec<Option<Datum>>)| {
            let node = &graph.nodes[graph.nodes.partition_point(|node| node.at < *at)];
            (node.name.clone(), self.named(variables))
        };
        Ok(DescribedRun { memory, configurations: run.watched.iter().map(configuration).collect(), run })
    }

    fn named(&self, values: &[Option<Datum>]) -> NamedMemory {
        let named = self.graphs[MAIN].variables.iter().zip(values).filter(|(slot, _)| slot.is_named());
        named.map(|(slot, value)| (slot.name.clone(), value.clone())).sorted_by(|a, b| a.0.cmp(&b.0)).collect()
    }

    /// In a program graph, a node with no enabled edge is stuck.
    fn no_step(&self, (procedure, at): (ProcId, NodeId)) -> Diagnostic {
        let graph = &self.graphs[procedure.index()];
        let node = &graph.nodes[graph.nodes.partition_point(|node| node.at <= at).saturating_sub(1)];
        Diagnostic::error(format!("the run is stuck at {}: no guard holds", node.name))
            .at(&self.program.source, self.program.procedure(procedure).node(at).span)
    }

    fn require_exact_memory(&self, options: &RunOptions) -> Result<(), Diagnostic> {
        if !options.arguments.is_empty() {
            return Err(Diagnostic::error("a program in this language takes no arguments")
                .help("give its variables their first values with `--set`, as in `--set x=3`"));
        }
        for slot in self.graphs[MAIN].variables.iter().filter(|slot| slot.is_input) {
            let name = &slot.name;
            let is_exact = match initial_value(&self.settings, name) {
                None => slot.role != Role::Array,
                Some(Initial::Scalar(bounds)) => bounds.exact().is_some(),
                Some(array) => array.exact_entries().is_some(),
            };
            if !is_exact {
                let example = if slot.role == Role::Array { "[1,2,3]" } else { "3" };
                return Err(Diagnostic::error(format!("a run needs the exact first value of `{name}`"))
                    .help(format!("give it as in `--set '{name}={example}'`")));
            }
        }
        Ok(())
    }

    /// The queues. `in` and `out` are the standard streams, unless they are set.
    fn channels(&self) -> Result<IndexMap<&str, Channel>, Diagnostic> {
        let mut channels: IndexMap<&str, Channel> = IndexMap::new();
        for (graph, edge) in self.graphs.iter().flat_map(|graph| graph.edges.iter().map(move |edge| (graph, edge))) {
            for (action, node) in edge.actions.iter().zip(edge.own_nodes.clone()) {
                let standard = match action.stmt {
                    Stmt::Read(_) => STANDARD_INPUT,
                    Stmt::Print(_) => STANDARD_OUTPUT,
                    _ => continue,
                };
                let name = action.channel.as_deref().unwrap_or(standard);
                let queue = initial_value(&self.settings, name).and_then(Initial::exact_entries);
                if queue.is_none() && name == standard {
                    continue;
                } else if queue.is_none() && [STANDARD_INPUT, STANDARD_OUTPUT].contains(&name) {
                    return Err(Diagnostic::error(format!(
                        "`{name}` is a standard stream, and goes only the other way"
                    ))
                    .at(&self.program.source, edge.span)
                    .help(format!("`--set '{name}=[]'` makes it an ordinary channel")));
                }
                let fresh = || Channel { queue: queue.unwrap_or_default(), nodes: Vec::new() };
                channels.entry(name).or_insert_with(fresh).nodes.push((graph.procedure, NodeId(node)));
            }
        }
        channels.sort_keys();
        Ok(channels)
    }
}
