//! The two checks on whole programs: of the facts that the engine finds, and of what the optimiser makes.

mod analysis;
mod blame;
mod optimization;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;

use fixedbitset::FixedBitSet;
use itertools::Itertools;

pub(super) use optimization::compare;

use super::case::{Behaviour, Case, End};
use super::finding::{Culprit, Fault};
use super::subjects::Subjects;
use super::trace::Trace;
use super::{Check, FuzzOptions};
use crate::analyze::{Analysis, AnalysisOptions, Engine};
use crate::il::{Integers, Models};
use crate::optimize::Optimizer;
use crate::rules::{Claim, FactId, FileId, RuleId, RuleSet};
use crate::source::Diagnostic;

/// What came of one program.
pub(super) struct Examination {
    pub end: End,
    /// The rules that were applied.
    pub fired: FixedBitSet,
    /// Its culprit is the engine or the optimiser, until [`Examiner::attribute`] finds a better one.
    pub fault: Option<(Check, Fault)>,
}

/// The rules that run together on a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum RuleGroup {
    All,
    /// One file with its imports, which is much quicker, and leaves it no other rules to hide behind.
    Of(FileId),
}

impl RuleGroup {
    fn includes(self, rules: &RuleSet, file: FileId) -> bool {
        let RuleGroup::Of(root) = self else { return true };
        file == root || rules.file(root).imports.contains(&file)
    }
}

/// The rules of one group that can run on programs of one model, compiled.
struct Tools {
    engine: Engine,
    /// `None` if no rule changes programs.
    optimizer: Option<Optimizer>,
    /// For each rule that the tools have, its index in the full set.
    kept: Vec<RuleId>,
    /// The may-facts that are tested. One that has lost a rule cannot be complete.
    complete: Vec<FactId>,
}

/// The tools, unless nothing can run, and the reasons why some rules are left out.
type Compiled = (Option<Tools>, Vec<Diagnostic>);

pub(super) struct Examiner<'a> {
    subjects: &'a Subjects<'a>,
    options: AnalysisOptions,
    refuted: Vec<Claim>,
    /// For each group and model, compiled when first needed.
    tools: Vec<[OnceLock<Compiled>; Integers::ALL.len()]>,
}

impl<'a> Examiner<'a> {
    /// Runs the rules other than those `blamed`.
    pub fn new(subjects: &'a Subjects<'a>, options: &FuzzOptions, blamed: &[Culprit]) -> Examiner<'a> {
        let refuted =
            blamed.iter().filter_map(|culprit| if let Culprit::Claim(claim) = culprit { Some(*claim) } else { None });
        let options = AnalysisOptions { context: options.context.unwrap_or_default(), ..AnalysisOptions::default() };
        let tools = (0..=subjects.rules.files.len()).map(|_| Default::default()).collect();
        Examiner { subjects, options, refuted: refuted.collect(), tools }
    }

    pub fn warnings(&self) -> Vec<Diagnostic> {
        let refusals = self.tools.iter().flatten().filter_map(OnceLock::get).flat_map(|(_, refusals)| refusals);
        refusals.unique_by(|refusal| refusal.to_string()).cloned().collect()
    }

    fn tools(&self, group: RuleGroup, model: Integers) -> Option<&Tools> {
        let index = if let RuleGroup::Of(file) = group { file.index() + 1 } else { 0 };
        self.tools[index][model as usize].get_or_init(|| self.compile(group, model)).0.as_ref()
    }

    /// Leaves out each rule that the engine refuses to run, and goes on with the rest.
    fn compile(&self, group: RuleGroup, model: Integers) -> Compiled {
        let (all, mut left_out, mut warnings) = (self.subjects.rules, self.refuted.clone(), Vec::new());
        loop {
            let (rules, kept, complete) = without(all, &left_out, group, model);
            let changes_programs = rules.rules.iter().any(|rule| rule.conclusion().is_none());
            let rules = self.subjects.runnable(rules);
            let compiled = Engine::new(rules.as_if_checked(), model).and_then(|engine| {
                let optimizer =
                    changes_programs.then(|| Optimizer::for_model(rules.as_if_checked(), model)).transpose()?;
                Ok((engine, optimizer.map(|optimizer| optimizer.context(self.options.context))))
            });
            let refusal = match compiled {
                Ok((engine, optimizer)) => return (Some(Tools { engine, optimizer, kept, complete }), warnings),
                Err(refusal) => refusal,
            };
            let starts_before = |id: &&RuleId| {
                let (rule, source) = (all.rule(**id), &all.file(all.rule(**id).file).source);
                refusal.location().is_some_and(|(file, line)| file == source.name() && source.line(rule.span) <= line)
            };
            let Some(refused) = kept.iter().filter(starts_before).max_by_key(|id| all.rule(**id).span.start) else {
                warnings.push(Diagnostic::warning(format!("no whole program is tested: {}", refusal.message())));
                return (None, warnings);
            };
            let rule = all.rule(*refused);
            let warning = Diagnostic::warning(format!(
                "`{}` is tested only one step at a time: {}",
                rule.name,
                refusal.message()
            ));
            warnings.push(warning.at(&all.file(rule.file).source, rule.span));
            left_out.push(Claim::Rule(*refused));
        }
    }

    fn analyse<'p>(&self, tools: &'p Tools, case: &'p Case) -> Option<Analysis<'p>> {
        tools.engine.solve(&case.program, &self.options).ok()
    }

    /// Finding which analysis rules fired takes as long as all the rest, so it is done only if `counts_firings`.
    pub fn examine(&self, case: &Case, group: RuleGroup, checks: &[Check], counts_firings: bool) -> Examination {
        let original = Behaviour::of(case.input.start(&case.program, case.limits), case.input.script());
        let mut fired = FixedBitSet::with_capacity(self.subjects.rules.rules.len());
        let fault = self.tools(group, case.program.model).and_then(|tools| {
            let mut note = |rule: RuleId| fired.insert(tools.kept[rule.index()].index());
            [Check::Analysis, Check::Optimization].into_iter().filter(|check| checks.contains(check)).find_map(
                |check| {
                    let fault = if check == Check::Analysis {
                        guarded(Culprit::Engine(String::new()), || {
                            let analysis = self.analyse(tools, case)?;
                            let firings = if counts_firings { analysis.firings() } else { Vec::new() };
                            (0..).zip(firings).filter(|(_, count)| *count > 0).for_each(|(rule, _)| note(RuleId(rule)));
                            analysis::check(
                                &Trace::record(self.subjects.rules, case),
                                &original,
                                &analysis,
                                &tools.complete,
                            )
                        })
                    } else {
                        guarded(Culprit::Optimizer, || {
                            let optimized = tools.optimizer.as_ref()?.optimize(&case.program).ok()?;
                            optimized.fired().for_each(&mut note);
                            compare(case, &original, &optimized.program)
                        })
                    };
                    fault.map(|fault| (check, fault))
                },
            )
        });
        Examination { end: original.end, fired, fault }
    }
}

/// A crash is a finding like any other, and worth shrinking.
fn guarded(culprit: Culprit, check: impl FnOnce() -> Option<Fault>) -> Option<Fault> {
    catch_unwind(AssertUnwindSafe(check)).unwrap_or_else(|_| Some(Fault::new(culprit, "it crashes".to_owned())))
}

/// The rules of a group without some claims, and without the rules that read a may-fact which is then incomplete.
/// Also gives the rules that are kept, and the may-facts that are complete.
pub(super) fn without(
    all: &RuleSet,
    left_out: &[Claim],
    group: RuleGroup,
    model: Integers,
) -> (RuleSet, Vec<RuleId>, Vec<FactId>) {
    let applies = |file| group.includes(all, file) && all.file(file).models.contains(model);
    let mut kept: Vec<RuleId> =
        all.rule_ids().filter(|id| applies(all.rule(*id).file) && !left_out.contains(&Claim::Rule(*id))).collect();
    let mut complete: Vec<FactId> =
        all.fact_ids().filter(|id| all.fact(*id).may && applies(all.fact(*id).file)).collect();
    complete.retain(|id| !left_out.contains(&Claim::Coverage(*id)));
    loop {
        let sizes = (kept.len(), complete.len());
        let concluded_by_lost = |fact: FactId| {
            all.rule_ids()
                .any(|id| !kept.contains(&id) && all.rule(id).conclusion().is_some_and(|atom| atom.fact == fact))
        };
        complete.retain(|fact| !concluded_by_lost(*fact));
        kept.retain(|id| {
            let mut atoms = all.rule(*id).premise.facts().into_iter().chain(all.rule(*id).conclusion());
            atoms.all(|atom| !all.fact(atom.fact).may || complete.contains(&atom.fact))
        });
        if sizes == (kept.len(), complete.len()) {
            break;
        }
    }
    let mut rules = RuleSet { rules: kept.iter().map(|id| all.rule(*id).clone()).collect(), ..all.clone() };
    for (id, fact) in all.fact_ids().zip(&mut rules.facts) {
        fact.combiners.retain(|combiner| !left_out.contains(&Claim::Combiner(id, combiner.kind)));
    }
    // The engine passes over a file that claims no model.
    for (_, file) in all.file_ids().zip(&mut rules.files).filter(|(id, _)| !applies(*id)) {
        (file.requested, file.models) = (false, Models::default());
    }
    (rules, kept, complete)
}
