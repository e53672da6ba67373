//! Takes the current state across one statement.

use super::{Machine, Slots};
use crate::analyze::compile::{CompiledFact, Effect, Header, RulePlan};
use crate::analyze::store::{State, row};
use crate::analyze::terms::{Tuple, Word};
use crate::il::Edge;
use crate::rules::{Direction, FactId, RuleId};

/// Triggered rules may go on concluding for ever. Stopping them only misses must-facts.
const MAX_GENERATIONS: usize = 6;
const MAX_TRIGGERED_WORDS: usize = 20_000;

impl Machine<'_> {
    /// Finds what the statement kills and concludes, without changing the state.
    pub fn draw(&mut self, direction: Direction) {
        let mut slots = self.statement_slots();
        for plan in &self.rules.transfer(direction).by_form[self.statement.form as usize] {
            self.execute(plan, &mut slots);
        }
        self.scratch.changes.clear();
        std::mem::swap(&mut self.scratch.changes, &mut self.scratch.written);
    }

    /// Makes the changes that `draw` found for `edge`, and tells whether that edge can be taken.
    pub fn apply(&mut self, direction: Direction, edge: Edge) -> bool {
        self.store.remove_transient(self.rules);
        let mut changes = std::mem::take(&mut self.scratch.changes);
        let (mut start, mut reachable) = (0, true);
        while start < changes.len() {
            let Header { fact, effect, is_set } = Header::unpack(changes[start]);
            let fact = self.rules.fact(fact);
            let length = if is_set { 2 + changes[start + 2] as usize } else { fact.types.len() };
            let record = &mut changes[start + 1..][..length];
            start += 1 + length;
            match (effect, edge) {
                (Effect::Kill, _) if is_set => self.store.remove_bits(record[0] as usize, &record[2..]),
                (Effect::Kill, _) => self.store.remove(fact, record),
                (Effect::AddIfTrue, Edge::False) | (Effect::AddIfFalse, Edge::True) => {}
                _ if !is_set => reachable &= self.add(fact, record),
                _ if fact.triggers.is_empty() => {
                    self.store.add_bits(record[0] as usize, &record[2..]);
                }
                // Only must-facts have triggers, and their rows of bits are of one argument.
                _ => row::members(&record[2..]).for_each(|member| reachable &= self.add(fact, &[member])),
            }
        }
        self.scratch.changes = changes;
        self.close(direction) && reachable
    }

    /// The states after the statement, on its only or true edge and on its false edge. `None` where there is no way.
    pub fn leave_forward(&mut self) -> [Option<State>; 2] {
        let edges = self.statement.form.edges();
        if edges.is_empty() {
            return [None; 2];
        }
        self.draw(Direction::Forward);
        let before = (edges.len() > 1).then(|| self.store.commit());
        let mut after = [None; 2];
        for (edge, after) in edges.iter().zip(&mut after) {
            before.inspect(|before| self.store.load(*before));
            *after = self.apply(Direction::Forward, *edge).then(|| self.store.commit());
        }
        after
    }

    /// Crosses a statement that has one way through, and tells whether it can be taken.
    pub fn cross(&mut self, direction: Direction) -> bool {
        self.draw(direction);
        self.apply(direction, Edge::Next)
    }

    /// Adds an instance, whose consequences `close` will draw. False if it says that this point is never reached.
    pub fn add(&mut self, fact: &CompiledFact, tuple: &[Word]) -> bool {
        let mut tuple = Tuple::from_slice(tuple);
        if !fact.marks_unreachable && self.store.insert(fact, &mut tuple) && !fact.triggers.is_empty() {
            self.scratch.fresh.push((fact.id, tuple));
        }
        !fact.marks_unreachable
    }

    /// Adds what one-point rules derive from new instances. False if they show that this point is never reached.
    pub fn close(&mut self, direction: Direction) -> bool {
        self.close_may_facts(direction);
        let mut reachable = true;
        for _ in 0..MAX_GENERATIONS {
            if self.scratch.fresh.is_empty() {
                return reachable;
            }
            let (mut fresh, mut slots) = (std::mem::take(&mut self.scratch.fresh), Slots::new());
            for (fact, tuple) in &fresh {
                tuple.iter().enumerate().for_each(|(position, word)| slots.set_input(position, *word));
                if self.scratch.written.len() < MAX_TRIGGERED_WORDS {
                    for rule in &self.rules.fact(*fact).triggers {
                        let start = self.scratch.written.len();
                        self.derive(rule, &mut slots);
                        debug_assert!(self.saw_one_set(rule.rule, *fact, start), "a fact is both present and absent");
                    }
                }
            }
            fresh.clear();
            self.scratch.fresh = fresh;
            reachable &= self.add_derived();
        }
        self.scratch.fresh.clear();
        reachable
    }

    /// Proofs assume that a rule reads one set of facts. So where a rule reads `trigger` both plainly and negated, what
    /// it wrote from `start` on must also follow from the stored facts alone. True where that cannot be told exactly.
    fn saw_one_set(&mut self, rule: RuleId, trigger: FactId, start: usize) -> bool {
        let Some((fact, plan)) = self.rules.plan_from_store(rule, trigger) else { return true };
        let (end, mut slots) = (self.scratch.written.len(), Slots::new());
        (start..end).step_by(1 + fact.types.len()).all(|record| {
            (0..fact.keys).for_each(|key| slots.set_input(key, self.scratch.written[record + 1 + key]));
            self.execute(plan, &mut slots);
            self.scratch.written.drain(end..).len() > 0
        })
    }

    fn close_may_facts(&mut self, direction: Direction) {
        let (closure, mut version, mut rounds) = (&self.rules.transfer(direction).closure, None, 0);
        while !closure.is_empty() && self.store.diverged.is_none() && version.replace(self.store.version()) != version {
            closure.iter().for_each(|rule| self.derive(rule, &mut Slots::new()));
            self.add_derived();
            rounds += 1;
            self.store.count_rounds(self.rules, direction, rounds);
        }
    }

    fn derive(&mut self, rule: &RulePlan, slots: &mut Slots) {
        let start = self.scratch.written.len();
        self.execute(&rule.plan, slots);
        if let (Some(trace), Some(header)) = (&mut self.scratch.trace, self.scratch.written.get(start)) {
            let fact = self.rules.fact(Header::unpack(*header).fact);
            let records = self.scratch.written[start..].chunks(1 + fact.types.len());
            trace.extend(records.map(|record| (rule.rule, fact.id, Tuple::from_slice(&record[1..]))));
        }
    }

    fn add_derived(&mut self) -> bool {
        let mut written = std::mem::take(&mut self.scratch.written);
        let (mut records, mut reachable) = (&written[..], true);
        while let Some((header, rest)) = records.split_first() {
            let fact = self.rules.fact(Header::unpack(*header).fact);
            let (tuple, rest) = rest.split_at(fact.types.len());
            reachable &= self.add(fact, tuple);
            records = rest;
        }
        written.clear();
        self.scratch.written = written;
        reachable
    }
}
