//! Tests every fact that the engine found, at every point that a run visits.

use rustc_hash::FxHashMap;

use crate::analyze::{Analysis, ProcedureFacts, View};
use crate::fuzz::case::Behaviour;
use crate::fuzz::finding::{Culprit, Fault};
use crate::fuzz::generate::Sampler;
use crate::fuzz::step::{alterations, true_instances};
use crate::fuzz::subjects::sampler;
use crate::fuzz::trace::{Moment, Trace};
use crate::il::{NodeId, Stmt};
use crate::interp::{Pointer, Value};
use crate::rules::{At, Direction, FactId, FactInstance, Facts, Meaning};

/// Each test of an `unobserved` fact runs the rest of the program, so a long run has only a sample tested.
const MAX_RERUN_STEPS: u64 = 400_000;

/// The engine's facts along a run.
pub(super) struct Views<'a> {
    analysis: &'a Analysis<'a>,
    replayed: Vec<Replay<'a>>,
}

pub(super) struct Replay<'a> {
    view: View,
    pub facts: ProcedureFacts<'a>,
    /// The facts on reaching each node that has been visited. `None` where the node is unreachable.
    listed: FxHashMap<NodeId, Option<Vec<FactInstance>>>,
    visits: FxHashMap<NodeId, u32>,
}

impl<'a> Views<'a> {
    pub fn new(analysis: &'a Analysis<'a>) -> Views<'a> {
        Views { analysis, replayed: Vec::new() }
    }

    /// The context of a moment's call stack, then the merge over all contexts where that says something else.
    /// `None` if the engine has no context for the stack.
    pub fn of(&self, moment: Moment<'_>) -> Option<impl Iterator<Item = View> + use<>> {
        let (callers, frame) = (moment.machine().callers(), moment.machine().frame());
        let root = self.analysis.root_context(callers.first().unwrap_or(&frame).procedure)?;
        let context =
            callers.iter().try_fold(root, |context, caller| self.analysis.callee_context(context, caller.node))?;
        let merged = (self.analysis.contexts(frame.procedure).len() > 1).then_some(View::Merged(frame.procedure));
        Some([View::Context(context)].into_iter().chain(merged))
    }

    pub fn replay(&mut self, view: View) -> &mut Replay<'a> {
        let index = self.replayed.iter().position(|replay| replay.view == view).unwrap_or_else(|| {
            self.replayed.push(Replay {
                view,
                facts: self.analysis.view(view),
                listed: FxHashMap::default(),
                visits: FxHashMap::default(),
            });
            self.replayed.len() - 1
        });
        &mut self.replayed[index]
    }
}

/// Gives the first forward fact that is wrong, or else the last backward one: the others may only follow from it.
pub(super) fn check(
    trace: &Trace<'_>,
    original: &Behaviour,
    analysis: &Analysis<'_>,
    may_facts: &[FactId],
) -> Option<Fault> {
    let mut views = Views::new(analysis);
    let mut inspector = Inspector {
        sampler: sampler(0, 0, trace.case.program.model),
        original,
        rerun_share: rerun_share(trace),
        may_facts,
    };
    let mut backward = None;
    for moment in trace.moments() {
        let unreachable = || {
            Some(
                Fault::new(
                    Culprit::Engine(String::new()),
                    "the run reaches a point that the analysis calls unreachable".to_owned(),
                )
                .at(moment),
            )
        };
        let Some(relevant) = views.of(moment) else { return unreachable() };
        for view in relevant {
            let (Replay { facts, listed, visits, .. }, node) = (views.replay(view), moment.machine().frame().node);
            let (Some(present), Some(point)) =
                (listed.entry(node).or_insert_with(|| facts.on_reaching(node)), facts.before(node))
            else {
                return unreachable();
            };
            // Listing the true instances of may-facts is the slowest test, so a long loop has it only now and then.
            let visit = *visits.entry(node).and_modify(|count| *count += 1).or_insert(1);
            inspector.may_facts = if visit <= 4 || visit.is_power_of_two() { may_facts } else { &[] };
            let forward =
                inspector.inspect(moment, present, Direction::Forward, &|instance| point.contains(At::In, instance));
            if forward.is_some() {
                return forward;
            }
            backward = inspector
                .inspect(moment, present, Direction::Backward, &|instance| present.binary_search(instance).is_ok())
                .or(backward);
        }
    }
    backward
}

fn rerun_share(trace: &Trace<'_>) -> f64 {
    let visits = trace.moments().len() as u64;
    let length = if trace.end.is_observable() { visits } else { trace.case.limits.steps };
    MAX_RERUN_STEPS as f64 / (visits * length) as f64
}

struct Inspector<'a> {
    sampler: Sampler,
    original: &'a Behaviour,
    rerun_share: f64,
    may_facts: &'a [FactId],
}

impl Inspector<'_> {
    fn inspect(
        &mut self,
        moment: Moment<'_>,
        present: &[FactInstance],
        direction: Direction,
        contains: &dyn Fn(&FactInstance) -> bool,
    ) -> Option<Fault> {
        let (rules, site, state) = (moment.trace.rules, moment.site(), moment.evaluator());
        let speaks = |id: FactId| {
            rules.fact(id).direction() == direction
                && (moment.returns() || !matches!(rules.fact(id).meaning, Meaning::Future(_)))
        };
        let fault = |instance: &FactInstance, breach: &str| {
            let culprit = Culprit::Engine(rules.fact(instance.fact).name.clone());
            Fault::new(culprit, format!("`{}` {breach}", instance.show(rules, site.program, site.procedure))).at(moment)
        };
        let mut unobserved = Vec::new();
        for instance in present.iter().filter(|instance| speaks(instance.fact) && !rules.fact(instance.fact).may) {
            if !state.means(instance) {
                return Some(fault(instance, "is false on reaching the statement"));
            }
            unobserved.extend(state.unobserved_cell(instance).map(|cell| (instance, cell)));
        }
        if let Some((instance, breach)) = self.observation(moment, &unobserved) {
            return Some(fault(instance, &breach));
        }
        // No facts enter `entry`.
        let may_facts = self.may_facts.iter().filter(|id| speaks(**id) && *moment.stmt() != Stmt::Entry);
        let missing = may_facts.flat_map(|id| true_instances(&state, *id)).find(|instance| !contains(instance))?;
        Some(fault(&missing, "is absent on reaching the statement, although its meaning holds"))
    }

    /// A fact whose cell, when it is changed, shows in the rest of the run.
    fn observation<'i>(
        &mut self,
        moment: Moment<'_>,
        cells: &[(&'i FactInstance, Pointer)],
    ) -> Option<(&'i FactInstance, String)> {
        (!cells.is_empty() && self.original.end.is_observable() && self.sampler.rng.f64() < self.rerun_share)
            .then_some(())?;
        let mut changes = Vec::new();
        for (instance, cell) in cells {
            changes
                .extend(alterations(moment, cell, &mut self.sampler).into_iter().map(|value| (*instance, cell, value)));
        }
        self.sampler.rng.shuffle(&mut changes);
        let difference = |changes: &[(&FactInstance, &Pointer, Option<Value>)]| {
            let (mut machine, mut script) = (moment.machine().clone(), moment.script());
            for (_, cell, value) in changes {
                machine.memory.cell_mut(cell).ok()?.clone_from(value);
            }
            script.output = self.original.script.output[..moment.printed()].to_vec();
            self.original.difference(&Behaviour::of(machine, script))
        };
        // One run with every cell changed nearly always shows that none of them matters.
        difference(&changes)?;
        changes.chunks(1).find_map(|change| {
            let (difference, (instance, cell, value)) = (difference(change)?, &change[0]);
            Some((
                *instance,
                format!(
                    "is false: if `{}` is {}, the run {difference}",
                    moment.show_cell(cell),
                    moment.show_contents(cell, value.as_ref())
                ),
            ))
        })
    }
}
