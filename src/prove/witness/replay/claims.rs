//! Tests each kind of claim on a staged statement, and says how it fails.

use super::stage::execute;
use super::{Fault, Run, Stage};
use crate::interp::{Halt, Memory, Pointer};
use crate::prove::encode::Side;
use crate::prove::witness::scenario::{self, MAIN};
use crate::rules::{Action, Arg, At, Bindings, CombinerKind, Direction, FactAtom, FactId, FactInstance, Meaning, Rule};

impl Stage<'_> {
    /// Whether the meaning holds where a conclusion `at` is drawn. `None` if the run does not get there.
    fn means_at(&self, at: At, instance: &FactInstance) -> Option<bool> {
        self.ask_at(at, |evaluator| evaluator.means(instance))
    }

    fn executes(&self) -> bool {
        matches!(self.run.end, Ok(_) | Err(Halt::Blocked))
    }

    pub fn rule(&self, rule: &Rule) -> Option<Fault> {
        let mut bindings = Bindings { metas: &rule.metas, values: self.scenario.bindings.clone() };
        let is_complete = rule.free.iter().all(|meta| bindings.get(*meta).is_some());
        if !is_complete || !self.before().holds(&rule.premise, &mut bindings) {
            return None;
        }
        match &rule.action {
            Action::Conclude(conclusion) => self.conclusion(conclusion, self.before().instance(conclusion, &bindings)?),
            Action::Rewrite { from, to } => {
                let (from, to) = (self.site().syntax(from, &bindings)?, self.site().syntax(to, &bindings)?);
                let state = self.before().state?;
                let (old, new) = (state.eval(&from).ok()?, state.eval(&to).ok());
                (new.as_ref() != Some(&old)).then_some(Fault::ValueChanges { old, new })
            }
            Action::Transform(pattern) => {
                let replacement = self.site().replacement(pattern, &bindings)?;
                let (mut program, node) = (self.program.clone(), self.scenario.node());
                program.procedures[MAIN.index()].nodes[node.index()] = scenario::node(replacement.clone(), node);
                let run = execute(&program, self.scenario, self.scenario.memory.clone());
                (self.executes() && !self.is_matched_by(&run, rule.direction))
                    .then_some(Fault::ReplacementDiffers { replacement, run })
            }
        }
    }

    fn conclusion(&self, conclusion: &FactAtom, fact: FactInstance) -> Option<Fault> {
        if !matches!(self.rules.fact(fact.fact).meaning, Meaning::Unobserved(_)) {
            return (!self.means_at(conclusion.at, &fact)?).then_some(Fault::FalseConclusion(fact));
        }
        let cell = self.before().unobserved_cell(&fact)?;
        if conclusion.at == At::Point {
            return (!self.is_covered(&cell, &self.scenario.memory)).then_some(Fault::Observed {
                fact,
                cell,
                run: None,
            });
        }
        let mut changed = self.scenario.memory.clone();
        *changed.cell_mut(&cell).ok()? = self.scenario.changed.clone();
        let run = execute(&self.program, self.scenario, changed);
        (self.executes() && !self.is_matched_by(&run, Direction::Backward)).then_some(Fault::Observed {
            fact,
            cell,
            run: Some(run),
        })
    }

    /// Whether `other` has the same edge, effects and end state: for a backward claim, up to covered cells.
    fn is_matched_by(&self, other: &Run, direction: Direction) -> bool {
        let (own, theirs) = (&self.run.memory, &other.memory);
        if self.run.end != other.end || self.run.script != other.script {
            return false;
        }
        let same_cells = own.cells().map(|(cell, _)| cell).eq(theirs.cells().map(|(cell, _)| cell));
        let differing: Vec<Pointer> =
            own.cells().zip(theirs.cells()).filter(|(own, theirs)| own != theirs).map(|((cell, _), _)| cell).collect();
        other.end == Err(Halt::Blocked)
            || same_cells
                && (differing.is_empty() || direction == Direction::Backward && self.can_mend(own, theirs, &differing))
    }

    /// Whether the `differing` cells can be changed one at a time, each while it is covered.
    fn can_mend(&self, from: &Memory, to: &Memory, differing: &[Pointer]) -> bool {
        differing.is_empty()
            || differing.iter().filter(|cell| self.is_covered(cell, from)).any(|cell| {
                let mut mended = from.clone();
                let rest: Vec<Pointer> = differing.iter().filter(|other| *other != cell).cloned().collect();
                mended.cell_mut(cell).map(|contents| *contents = to.load(cell).ok()).is_ok()
                    && self.can_mend(&mended, to, &rest)
            })
    }

    fn is_covered(&self, cell: &Pointer, memory: &Memory) -> bool {
        let covers = |instance: &FactInstance| self.evaluator(memory).unobserved_cell(instance).as_ref() == Some(cell);
        self.scenario.listed.iter().any(|(side, instance)| self.is_taken(*side) && covers(instance))
    }

    fn parameters(&self, count: usize) -> Option<Vec<Arg>> {
        self.scenario.bindings[..count].iter().cloned().collect()
    }

    pub fn coverage(&self, id: FactId) -> Option<Fault> {
        let fact = self.rules.fact(id);
        let instance = FactInstance { fact: id, arguments: self.parameters(fact.arity)? };
        let is_concluded = self.rules.ways_to_conclude(id).iter().any(|way| {
            let mut bindings = Bindings::new(&way.metas, &[]);
            way.parameters
                .iter()
                .zip(&instance.arguments)
                .for_each(|(meta, argument)| bindings.values[meta.index()] = Some(argument.clone()));
            let on_edge = if let At::Branch(side) = way.at { self.is_taken(Side::Branch(side)) } else { true };
            on_edge && self.before().holds(&way.condition, &mut bindings)
        });
        let means = self.means_at(if fact.direction() == Direction::Forward { At::Out } else { At::In }, &instance)?;
        (means && !is_concluded).then_some(Fault::NotConcluded(instance))
    }

    pub fn combiner(&self, id: FactId, kind: CombinerKind) -> Option<Fault> {
        let (fact, evaluator) = (self.rules.fact(id), self.before());
        let all = self.parameters(2 * fact.arity - fact.keys)?;
        let bindings = Bindings::new(&fact.metas, &all);
        let typed = fact.combiner(kind)?.results.iter().zip(&fact.metas[fact.keys..]);
        let values =
            typed.map(|(term, value)| evaluator.argument(value.ty, term, &bindings)).collect::<Option<Vec<_>>>()?;
        let instance = |values: &[Arg]| FactInstance { fact: id, arguments: [&all[..fact.keys], values].concat() };
        let operands = [&all[fact.keys..fact.arity], &all[fact.arity..]]
            .map(|values| (instance(values), evaluator.means(&instance(values))));
        let applies =
            if kind == CombinerKind::Meet { operands[0].1 && operands[1].1 } else { operands[0].1 || operands[1].1 };
        (applies && !evaluator.means(&instance(&values)))
            .then(|| Fault::FalseCombination { operands, result: instance(&values) })
    }
}
