//! The optimiser. A statement changes only where a proved rule allows it.
//!
//! `graph`, `layout`, `folding` and `operator_names` hold the only steps that need no rule. `rewriter` and `saturation`
//! apply rules to one statement, `passes` to a program, and `motion` to the places that heuristics choose. `target`
//! describes the language of the output.

mod coalescing;
mod cost;
mod flow;
mod folding;
mod graph;
mod layout;
mod motion;
mod operator_names;
mod passes;
mod path_lengths;
mod places;
mod rewriter;
mod saturation;
mod target;
mod vertex_id;

use std::collections::BTreeMap;
use std::sync::Arc;

use itertools::Itertools;

use self::graph::{Firing, Graph};
use self::passes::Passes;
use self::rewriter::Rewriter;
use self::target::Target;
use crate::analyze::{Analysis, AnalysisOptions, Engine};
use crate::fixpoint::ContextMode;
use crate::il::{IntModel, Integers, Program};
use crate::prove::CheckedRules;
use crate::rules::{Direction, RuleId, RuleSet};
use crate::source::Diagnostic;

/// Checked rules, compiled once for any number of programs of one integer model.
///
/// ```
/// let program = rhodite::Program::parse("sum.il", "proc main() { x := 2; y := x + 3; print y * 1; }")?;
/// let optimized = rhodite::Optimizer::library(program.model())?.optimize(&program)?;
/// assert_eq!(optimized.program.to_source()?, "integers i64;\n\nproc main() {\n  print 5;\n}\n");
/// # Ok::<(), rhodite::Diagnostic>(())
/// ```
pub struct Optimizer {
    rules: CheckedRules,
    model: Integers,
    /// Finds the facts that rules about the program's statements read.
    improving: Engine,
    /// Finds the facts that rules which put something in place of a `skip` read.
    placing: Engine,
    context: ContextMode,
    rewriter: Rewriter,
    warnings: Vec<Diagnostic>,
}

/// An optimised program, and what was done to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Optimized {
    /// It keeps the input, output, result and termination of every run that did not get stuck.
    pub program: Program,
    pub(crate) rules: Arc<RuleSet>,
    /// For each procedure, the uses of rules in it.
    pub(crate) firings: Vec<Vec<Firing>>,
    /// By procedure and node of the new program: the rules that made its statement.
    pub(crate) reasons: Vec<Vec<Vec<RuleId>>>,
}

impl Optimizer {
    /// The parts of the standard library that optimise.
    pub(crate) const LIBRARY: &[&str] = &["opt"];
    pub(crate) const DEFAULT_CONTEXT: ContextMode = ContextMode::Summaries;

    /// Uses the transforms and rewrites of `rules` that are proved for `model`.
    pub fn new(rules: &CheckedRules, model: IntModel) -> Result<Optimizer, Diagnostic> {
        Optimizer::for_model(rules, model.into())
    }

    /// Uses the transforms and rewrites of `rules` that are proved for the integers of `program`. Unlike
    /// [`Optimizer::new`], it serves a [`mixed`](Program::is_mixed) program too. The result takes any program that has
    /// the same integers.
    pub fn for_program(rules: &CheckedRules, program: &Program) -> Result<Optimizer, Diagnostic> {
        Optimizer::for_model(rules, program.model)
    }

    pub(crate) fn for_model(rules: &CheckedRules, model: Integers) -> Result<Optimizer, Diagnostic> {
        let rewriter = Rewriter::new(rules, model);
        let set = rules.rules();
        let reading = |ids: &mut dyn Iterator<Item = RuleId>| {
            let read = ids.flat_map(|id| set.rule(id).premise.facts()).map(|atom| atom.fact);
            let facts: Vec<String> = read.sorted().dedup().map(|id| set.fact(id).name.clone()).collect();
            Engine::for_facts(rules, model, &facts)
        };
        let (improving, placing) = (reading(&mut rewriter.improvements())?, reading(&mut rewriter.placements())?);
        let uses = rewriter.improvements().map(|id| (id, false)).chain(rewriter.placements().map(|id| (id, true)));
        // The library's tests fire each of its rules, so only those of users are worth the time.
        let uses = uses.filter(|(id, _)| !set.file(set.rule(*id).file).built_in).sorted().dedup();
        let undecidable = uses.filter_map(|(id, is_proposed)| improving.undecidable(id, is_proposed));
        let warnings = improving.warnings().iter().cloned().chain(undecidable).collect();
        let (rules, context) = (rules.clone(), Optimizer::DEFAULT_CONTEXT);
        Ok(Optimizer { rules, model, improving, placing, context, rewriter, warnings })
    }

    /// Uses the standard library's transforms and rewrites, which `use std.opt;` imports.
    pub fn library(model: IntModel) -> Result<Optimizer, Diagnostic> {
        Optimizer::new(&CheckedRules::library_parts(Optimizer::LIBRARY)?, model)
    }

    /// Like [`Optimizer::library`], for the integers of `program`, which may be [`mixed`](Program::is_mixed).
    ///
    /// ```
    /// let text = "integers mixed; proc main() { var x: i8; x := 100; print zext<i32>(x + x); }";
    /// let program = rhodite::Program::parse("wrap.il", text)?;
    /// let optimized = rhodite::Optimizer::library_for(&program)?.optimize(&program)?;
    /// assert!(optimized.program.to_source()?.contains("print i32(200);"));
    /// # Ok::<(), rhodite::Diagnostic>(())
    /// ```
    pub fn library_for(program: &Program) -> Result<Optimizer, Diagnostic> {
        Optimizer::for_program(&CheckedRules::library_parts(Optimizer::LIBRARY)?, program)
    }

    /// Sets how facts cross calls; the default is summaries. Except with [`ContextMode::Local`], the program is taken
    /// to be whole.
    pub fn context(self, context: ContextMode) -> Optimizer {
        Optimizer { context, ..self }
    }

    pub(crate) fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The facts that the transforms and rewrites read, in `program` as it stands.
    pub(crate) fn analyze<'p>(&self, program: &'p Program) -> Result<Analysis<'p>, Diagnostic> {
        self.improving.solve(program, &AnalysisOptions { context: self.context, ..AnalysisOptions::default() })
    }

    /// Optimises a program of this optimiser's integer model. The same input always gives the same output.
    pub fn optimize(&self, program: &Program) -> Result<Optimized, Diagnostic> {
        if program.model != self.model {
            let message =
                format!("the optimiser is for {} integers, and the program has {}", self.model, program.model);
            return Err(Diagnostic::error(message).help("make one for this program with `Optimizer::for_program`"));
        }
        self.rules.require_operators_of(program)?;
        let graphs = program.procedures.iter().map(Graph::new).collect();
        let mut passes = Passes { optimizer: self, original: program, target: Target::of(program), graphs };
        passes.alternate(passes.all(), Direction::Backward)?;
        passes.compose()?;
        passes.move_code()?;
        let printable = passes.graphs.iter().zip(&program.procedures).map(|(graph, old)| layout::printable(graph, old));
        let (procedures, reasons) = printable.unzip();
        let firings = passes.graphs.iter().map(|graph| graph.firings().to_vec()).collect();
        Ok(Optimized {
            program: operator_names::make_distinct(program.with_procedures(procedures), program),
            rules: self.rewriter.rules.clone(),
            firings,
            reasons,
        })
    }
}

impl Optimized {
    /// How often each transform and rewrite was applied, by name. Those that never were are left out.
    pub fn counts(&self) -> BTreeMap<&str, usize> {
        self.fired().map(|id| &*self.rules.rule(id).name).counts().into_iter().collect()
    }

    /// Each use of a rule.
    pub(crate) fn fired(&self) -> impl Iterator<Item = RuleId> {
        self.firings.iter().flatten().map(|firing| firing.rule)
    }
}
