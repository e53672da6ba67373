//! Answers questions with one-point rules, top down and memoised.
//!
//! A question that leads back to itself gets the answers found so far. If those then improve, the outermost question
//! of the cycle is asked again. So every answer has a finite derivation, as the proofs require.

use std::ops::Range;

use smallvec::SmallVec;

use super::{Machine, Slots};
use crate::analyze::compile::CompiledFact;
use crate::analyze::store::{Side, Table};
use crate::analyze::terms::{Tuple, Word};
use crate::rules::Type;

// Rules may ask ever larger questions, or improve an answer for ever. Giving up only misses must-facts.
const MAX_DEPTH: u32 = 200;
/// How often, along one chain of questions, the expressions asked about may grow.
const MAX_GROWTH: u32 = 3;
const MAX_QUESTIONS: usize = 20_000;
const MAX_ROUNDS: usize = 8;
const MAX_ANSWERS: usize = 1000;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Progress {
    /// Its rules must be run, perhaps again.
    Open,
    /// Its answers rest on the unfinished question at this depth, which may be itself.
    Resting(u32),
    Settled,
}

struct Question {
    progress: Progress,
    /// Whether something has used its answers before they settled.
    read_early: bool,
    count: usize,
    answers: SmallVec<[Word; 4]>,
}

/// Where the current question stands in its chain.
#[derive(Clone, Copy, Default)]
struct Chain {
    depth: u32,
    size: u32,
    growth: u32,
}

#[derive(Default)]
pub(super) struct Memo {
    /// That of the state which the answers are about.
    version: u64,
    index: Table<Word>,
    questions: Vec<Question>,
    /// The questions that rest on an unfinished one.
    resting: Vec<usize>,
    chain: Chain,
    /// The least depth on which the current question rests.
    floor: u32,
    /// Whether an answer that was read early has improved since.
    stale: bool,
    /// The number of questions at which the outermost one gives up.
    limit: usize,
}

impl Memo {
    pub fn clear(&mut self) {
        self.index.clear();
        self.questions.clear();
    }
}

impl Machine<'_> {
    /// The arguments of each instance that agrees with `key`, stored or derived.
    pub fn query(&mut self, fact: &CompiledFact, side: Side, key: &[Option<Word>]) -> Vec<Tuple> {
        let (start, arity) = (self.scratch.found.len(), fact.types.len());
        let count = match fact.demand_for(key.iter().map(Option::is_some)) {
            Some(demand) => self.demand(fact, side, demand, key),
            None => self.store.gather(fact, side, key, None, &mut self.scratch.found),
        };
        let tuples =
            (0..count).map(|at| Tuple::from_slice(&self.scratch.found[start + at * arity..][..arity])).collect();
        self.scratch.found.truncate(start);
        tuples
    }

    /// Makes one-point rules run again, so that a trace sees them.
    pub fn forget(&mut self) {
        self.scratch.memo.clear();
    }

    /// Like `Store::gather`, with what one-point rules add.
    pub(super) fn demand(&mut self, fact: &CompiledFact, side: Side, demand: usize, key: &[Option<Word>]) -> usize {
        let memo = &mut self.scratch.memo;
        if memo.chain.depth == 0 {
            if memo.version != self.store.version() {
                memo.version = self.store.version();
                memo.clear();
            }
            memo.limit = memo.questions.len() + MAX_QUESTIONS;
        }
        let place = side.map_or(0, |state| Word::from(state.0) + 1);
        let mut name: Tuple = smallvec::smallvec![place << 32 | Word::from(fact.id.0) << 8 | demand as Word];
        name.extend(key.iter().flatten().copied());
        let id = memo.index.intern(&name) as usize;
        if id == memo.questions.len() {
            let start = self.scratch.found.len();
            let count = self.store.gather(fact, side, key, None, &mut self.scratch.found);
            let answers = self.scratch.found.drain(start..).collect();
            let complete = count > 0 && name.len() > fact.types.len();
            let progress = if complete { Progress::Settled } else { Progress::Open };
            memo.questions.push(Question { progress, read_early: false, count, answers });
        }
        if memo.questions[id].progress == Progress::Open {
            self.ask(id, fact, side, demand, key);
        }
        let memo = &mut self.scratch.memo;
        let question = &mut memo.questions[id];
        if let Progress::Resting(depth) = question.progress {
            question.read_early = true;
            memo.floor = memo.floor.min(depth);
        }
        self.scratch.found.extend_from_slice(&question.answers);
        question.count
    }

    fn ask(&mut self, id: usize, fact: &CompiledFact, side: Side, demand: usize, key: &[Option<Word>]) {
        let expressions = fact.types.iter().zip(key).filter_map(|(ty, word)| word.filter(|_| *ty == Type::Expr));
        let size = expressions.fold(0, |size: u32, expr| size.saturating_add(self.store.terms.tree(expr).size));
        let memo = &mut self.scratch.memo;
        let outer = memo.chain;
        let growth = outer.growth + u32::from(outer.depth > 0 && size > outer.size.max(1));
        let depth = outer.depth + 1;
        if depth > MAX_DEPTH || growth > MAX_GROWTH || memo.questions.len() > memo.limit {
            return;
        }
        let (outer_floor, outer_stale, first_resting) = (memo.floor, memo.stale, memo.resting.len());
        memo.chain = Chain { depth, size, growth };
        memo.questions[id].progress = Progress::Resting(depth);
        let outer_side = std::mem::replace(&mut self.side, side);
        for round in 1.. {
            (self.scratch.memo.floor, self.scratch.memo.stale) = (u32::MAX, false);
            self.run_rules(id, fact, demand, key);
            let memo = &mut self.scratch.memo;
            let progress = match () {
                () if memo.floor < depth => Progress::Resting(memo.floor),
                () if memo.stale && round < MAX_ROUNDS => Progress::Open,
                () => Progress::Settled,
            };
            for other in &memo.resting[first_resting..] {
                memo.questions[*other].progress = progress;
                memo.questions[*other].read_early &= progress != Progress::Open;
            }
            if let Progress::Resting(_) = progress {
                memo.resting.push(id);
            } else {
                memo.resting.truncate(first_resting);
                (memo.floor, memo.stale, memo.questions[id].read_early) = (u32::MAX, false, false);
            }
            if progress != Progress::Open {
                memo.questions[id].progress = progress;
                break;
            }
        }
        self.side = outer_side;
        let memo = &mut self.scratch.memo;
        (memo.chain, memo.floor, memo.stale) = (outer, memo.floor.min(outer_floor), memo.stale || outer_stale);
    }

    fn run_rules(&mut self, id: usize, fact: &CompiledFact, demand: usize, key: &[Option<Word>]) {
        let demand = self.rules.demand(fact, demand);
        let selected = demand.selector.and_then(|position| key[position]);
        let chosen = &demand.by_head[selected.map_or(0, |expr| self.store.terms.tree(expr).head.index())];
        let mut slots = Slots::new();
        key.iter().enumerate().for_each(|(position, word)| slots.set_input(position, word.unwrap_or(0)));
        let (start, arity) = (self.scratch.written.len(), fact.types.len());
        for rule in chosen.iter().map(|index| &demand.plans[*index as usize]) {
            self.execute(&rule.plan, &mut slots);
            for record in (start..self.scratch.written.len()).step_by(1 + arity) {
                let tuple = record + 1..record + 1 + arity;
                if let Some(trace) = &mut self.scratch.trace {
                    trace.push((rule.rule, fact.id, Tuple::from_slice(&self.scratch.written[tuple.clone()])));
                }
                self.answer(id, fact, key, tuple);
            }
            self.scratch.written.truncate(start);
            // A fact without values, all of whose arguments are known, needs only one derivation.
            if self.scratch.memo.questions[id].count > 0 && key.iter().flatten().count() == arity {
                break;
            }
        }
    }

    /// Adds the tuple at that place in `scratch.written` to the answers.
    fn answer(&mut self, id: usize, fact: &CompiledFact, key: &[Option<Word>], tuple: Range<usize>) {
        let (memo, tuple) = (&mut self.scratch.memo, &mut self.scratch.written[tuple]);
        // Among the expressions that nobody asked about, only those that occur are worth having.
        let unasked = |position: usize| key[position].is_none() && fact.types[position] == Type::Expr;
        let invented =
            |expr: Word| expr as usize >= self.store.layout.occurring && self.store.terms.tree(expr).size > 1;
        if (0..fact.keys).any(|position| unasked(position) && invented(tuple[position]))
            || self.store.terms.ints.has_large() && self.store.is_oversized(fact, tuple)
        {
            return;
        }
        let (question, arity) = (&mut memo.questions[id], tuple.len());
        let (words, values) = tuple.split_at_mut(fact.keys);
        let mut starts = (0..question.count).map(|at| at * arity);
        let improved = match starts.find(|start| question.answers[*start..][..fact.keys].iter().eq(words.iter())) {
            Some(start) => {
                let known = &mut question.answers[start + fact.keys..start + arity];
                self.store.terms.refine(fact, words, known, values) && {
                    known.copy_from_slice(values);
                    true
                }
            }
            None if question.count < MAX_ANSWERS => {
                question.answers.extend_from_slice(tuple);
                question.count += 1;
                true
            }
            None => false,
        };
        memo.stale |= improved && question.read_early;
    }
}
