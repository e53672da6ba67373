//! Lattice equations over graphs with many kinds of edge. Nothing here is proved against a semantics.
//!
//! The language and its solvers follow Fiskio-Lasseter, "Specification and Solution of Multisource Data Flow Problems".

mod ast;
mod atom_set;
mod atoms;
mod calls;
mod comments;
mod contextual;
mod influence;
mod input;
mod ledger;
mod monotone;
mod parser;
mod points;
mod solution;
mod solver;
mod state;
mod system;
mod typing;
mod value;

#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use atom_set::{Atom, AtomSet};
use points::Points;
pub use solution::EquationSolution;
use solution::Output;
pub(crate) use solution::{ContextViews, OutputView, ValueView};
use system::{Origin, Step, System};
use value::Value;

use crate::budget::{MAX_MEMORY, OutOfMemory, Unfinished};
use crate::fixpoint::{ContextMode, Strategy};
use crate::graph::AttributedGraph;
use crate::source::{Diagnostic, Problem, STACK_BYTES, SourceFile};

/// How a block of equations is solved. All agree on a monotone system.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::EnumMessage, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum EquationSolver {
    /// Sweeps over all unknowns until nothing changes
    Chaotic,
    /// Unrolls the folds into a graph of influences; no index set may depend on its own block
    Static,
    /// Derives from the text what each change affects, in the current state
    #[default]
    Hybrid,
}

/// The choices in [`Equations::solve`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EquationOptions {
    /// The solver of blocks.
    pub solver: EquationSolver,
    /// The order in which queued unknowns are visited.
    pub worklist: Strategy,
    /// How an `analysis` tells calls apart. The default is call strings of length 1.
    pub context: ContextMode,
    /// The most bytes that the graph and the solve may take together. The default is 700 MiB.
    pub max_memory: usize,
}

impl Default for EquationOptions {
    fn default() -> EquationOptions {
        EquationOptions {
            solver: Default::default(),
            worklist: Default::default(),
            context: ContextMode::Calls(1),
            max_memory: MAX_MEMORY,
        }
    }
}

/// Why a solve ends early.
enum Stop {
    Fault(Problem),
    OutOfMemory(OutOfMemory),
}

impl From<Problem> for Stop {
    fn from(problem: Problem) -> Stop {
        Stop::Fault(problem)
    }
}

impl From<OutOfMemory> for Stop {
    fn from(failure: OutOfMemory) -> Stop {
        Stop::OutOfMemory(failure)
    }
}

/// A specification that has passed the static checks.
///
/// ```
/// use rhodite::{AttributedGraph, EquationOptions, Equations};
///
/// let text = "edge flow; for n in Node { reach(n): Set(Node) >= join m in flow(n) . reach(m) | {m}; }";
/// let graph = AttributedGraph::from_dot("graph", "digraph { a -> b -> c }")?;
/// let solution = Equations::parse("reach", text)?.solve(&graph, &EquationOptions::default())?;
/// assert_eq!(solution.value("reach", "a").as_deref(), Some("{b, c}"));
/// # Ok::<(), rhodite::Diagnostic>(())
/// ```
#[derive(Debug)]
pub struct Equations {
    source: Arc<SourceFile>,
    system: System,
}

impl Equations {
    /// Reads and checks a specification. The path `-` is standard input.
    pub fn load(path: impl AsRef<Path>) -> Result<Equations, Diagnostic> {
        Equations::from_source(SourceFile::read_specification(path.as_ref())?)
    }

    /// Checks a specification. `name` stands for the file in messages.
    pub fn parse(name: &str, text: &str) -> Result<Equations, Diagnostic> {
        Equations::from_source(SourceFile::new(name, text))
    }

    fn from_source(source: Arc<SourceFile>) -> Result<Equations, Diagnostic> {
        let check = || typing::check(&parser::parse(&comments::blanked(source.text())?)?);
        let system = on_own_thread(check)?.map_err(|problem| problem.in_file(&source))?;
        Ok(Equations { source, system })
    }

    /// Whether it declares an edge kind, an attribute or an analysis.
    pub(crate) fn needs_graph(&self) -> bool {
        self.system.maps.iter().any(|map| matches!(map.origin, Origin::Edge { .. } | Origin::Attribute { .. }))
            || self.system.steps.iter().any(|step| matches!(step, Step::Analysis(_)))
    }

    /// Solves the items one after another.
    pub fn solve(&self, graph: &AttributedGraph, options: &EquationOptions) -> Result<EquationSolution, Diagnostic> {
        Ok(self.try_to_solve(graph, options)?)
    }

    pub(crate) fn try_to_solve(
        &self,
        graph: &AttributedGraph,
        options: &EquationOptions,
    ) -> Result<EquationSolution, Unfinished> {
        let solved = on_own_thread(|| self.take_steps(graph, options)).map_err(Unfinished::Fault)?;
        solved.map_err(|stop| match stop {
            Stop::Fault(problem) => Unfinished::Fault(problem.in_file(&self.source)),
            Stop::OutOfMemory(failure) => {
                Unfinished::OverLimit(failure.of(&format!("solving `{}`", self.source.name())))
            }
        })
    }

    fn take_steps(&self, graph: &AttributedGraph, options: &EquationOptions) -> Result<EquationSolution, Stop> {
        let system = &self.system;
        ledger::open(options.max_memory);
        ledger::spend(graph.bytes() + system.bytes());
        let (mut state, mut inputs) = input::bind(system, &self.source, graph)?;
        let (mut efforts, mut analyses) = (Vec::new(), FxHashMap::default());
        for step in &system.steps {
            match step {
                Step::Set(set, term) => {
                    state.sets[set.0] = state.eval(term, &mut Default::default()).members();
                    ledger::check()?;
                    inputs.check_members(&state, *set)?;
                }
                Step::Input(map) => state.fill(*map, std::mem::take(&mut inputs.entries[map.0]))?,
                Step::Define(map, term) => {
                    let keys = system.maps[map.0].keys;
                    let keys = keys.map_or(AtomSet::single(Atom::UNIT), |keys| state.sets[keys.0].clone());
                    let keys = keys.iter().take_while(|_| !state.is_stopped());
                    state.fill(*map, keys.map(|key| (key, state.eval_at(term, key))).collect())?;
                }
                Step::Block(block) => {
                    let domain = solver::start(&mut state, block)?;
                    inputs.warnings.extend(monotone::check_block(&mut state, &self.source, block, &domain));
                    let triggers = influence::triggers(system, self.source.text(), block)?;
                    efforts.push(solver::solve(&mut state, block, &domain, &triggers, options)?);
                }
                Step::Analysis(analysis) => {
                    ledger::spend(contextual::BYTES_PER_FLOW * (graph.nodes.len() + graph.edge_count()));
                    ledger::check()?;
                    let points = Points::new(system, analysis, graph, options.context == ContextMode::Local)?;
                    inputs.warnings.extend(monotone::check_analysis(&mut state, &self.source, analysis, &points));
                    let (solved, effort) = contextual::solve(&mut state, analysis, points, options)?;
                    analyses.insert(analysis.map, solved);
                    efforts.push(effort);
                }
            }
            ledger::check()?;
            state.calls.check(system)?;
        }
        let rows: usize = system.outputs.iter().map(|id| state.tables[id.0].keys.len()).sum();
        ledger::require(rows * size_of::<(Atom, Value)>())?;
        let outputs = system.outputs.iter().map(|id| {
            let (map, table) = (&system.maps[id.0], &state.tables[id.0]);
            let mut values = Vec::with_capacity(table.keys.len());
            values.extend(table.keys.iter().map(|key| (key, table.get(key).clone())));
            Output { name: map.name.clone(), ty: map.ty.clone(), values, contextual: analyses.remove(id) }
        });
        Ok(EquationSolution { outputs: outputs.collect(), atoms: state.atoms, warnings: inputs.warnings, efforts })
    }
}

/// The limits on nesting and recursion assume more stack than a caller's thread need have, and [`ledger`] counts by thread.
fn on_own_thread<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T, Diagnostic> {
    std::thread::scope(|scope| {
        let worker = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        let worker = worker.map_err(|cause| Diagnostic::error(format!("cannot start a thread: {cause}")))?;
        Ok(worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}
