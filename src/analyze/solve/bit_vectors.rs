//! Solves gen/kill analyses on flat bit vectors, with each block summarised once.

use super::{Blocks, Inputs, Solution};
use crate::analyze::compile::{GenKill, Outcome, VariableClass};
use crate::analyze::run::Session;
use crate::analyze::store::{State, row};
use crate::analyze::terms::Word;
use crate::fixpoint::{Digraph, Order};
use crate::il::{Expr, Procedure};
use crate::rules::{Direction, FactId, Form};

/// The facts that flow into each block.
pub(in crate::analyze) struct BitVectors {
    words: usize,
    facts: Vec<(FactId, Vec<u64>)>,
    reached: Vec<bool>,
}

impl BitVectors {
    pub fn state(&self, session: &Session<'_>, block: usize) -> Option<State> {
        let build = || {
            session.run(State::EMPTY, |machine| {
                for (fact, vectors) in &self.facts {
                    let variables = 0..session.procedure.variables.len();
                    let held = variables.filter(|var| has(&vectors[block * self.words..], *var));
                    let index = machine.store.bit_row(*fact, &[]);
                    machine.store.add_bits(index, &row::from_members(held.map(|var| var as Word)));
                }
                machine.store.commit()
            })
        };
        self.reached[block].then(build)
    }
}

#[inline]
fn has(bits: &[u64], index: usize) -> bool {
    bits[index / 64] >> (index % 64) & 1 == 1
}

/// What one statement reads.
#[derive(Clone, Copy)]
struct Digest {
    form: Form,
    loads: bool,
    target: Option<u32>,
    /// Its stretch of `Digests::used`.
    used: (u32, u32),
}

struct Digests {
    statements: Vec<Digest>,
    used: Vec<u32>,
    address_taken: Vec<u64>,
    parameters: usize,
}

impl Digests {
    fn new(procedure: &Procedure, words: usize) -> Digests {
        let nodes = procedure.nodes.len();
        let mut digests = Digests {
            statements: Vec::with_capacity(nodes),
            used: Vec::with_capacity(2 * nodes),
            address_taken: vec![0; words],
            parameters: procedure.arity,
        };
        for node in &procedure.nodes {
            let start = digests.used.len() as u32;
            let loads = node.stmt.operands().iter().fold(false, |loads, operand| digests.read(operand) | loads);
            let (form, target) = (Form::of(&node.stmt), node.stmt.target().map(|target| target.0));
            digests.statements.push(Digest { form, loads, target, used: (start, digests.used.len() as u32) });
        }
        digests
    }

    /// Tells whether `expr` loads.
    #[inline(always)]
    fn read(&mut self, expr: &Expr) -> bool {
        match expr {
            Expr::Int(_) => {}
            Expr::Var(var) => self.used.push(var.0),
            _ => return self.read_compound(expr),
        }
        false
    }

    fn read_compound(&mut self, expr: &Expr) -> bool {
        if let Expr::AddressOf(var) = expr {
            self.address_taken[var.index() / 64] |= 1 << (var.index() % 64);
        }
        expr.children().iter().fold(matches!(expr, Expr::Load(..)), |loads, child| self.read(child) | loads)
    }

    #[inline]
    fn class(&self, var: u32) -> VariableClass {
        VariableClass {
            address_taken: has(&self.address_taken, var as usize),
            parameter: (var as usize) < self.parameters,
        }
    }

    /// Extends a block's summary by one statement.
    #[inline]
    fn summarise(&self, fact: &GenKill, digest: &Digest, summary: &mut [BlockEffect], named: &mut [u64]) {
        let outcomes = fact.at(digest.form, digest.loads);
        let used = &self.used[digest.used.0 as usize..digest.used.1 as usize];
        let mut target = digest.target;
        for var in used {
            let assigned = digest.target == Some(*var);
            target = target.filter(|_| !assigned);
            summary[*var as usize / 64].then(outcomes.of(self.class(*var), assigned, true), 1 << (var % 64));
        }
        if let Some(var) = target {
            summary[var as usize / 64].then(outcomes.of(self.class(var), true, false), 1 << (var % 64));
        }
        if outcomes.local {
            return;
        }
        used.iter().chain(&target).for_each(|var| named[*var as usize / 64] |= 1 << (var % 64));
        for (index, summary) in summary.iter_mut().enumerate() {
            let others = !std::mem::take(&mut named[index]);
            let parameters =
                u64::MAX.checked_shl(self.parameters.saturating_sub(index * 64) as u32).map_or(u64::MAX, |rest| !rest);
            for class in VariableClass::ALL {
                let choose = |wanted: bool, bits: u64| if wanted { bits } else { !bits };
                let members =
                    choose(class.address_taken, self.address_taken[index]) & choose(class.parameter, parameters);
                summary.then(outcomes.of(class, false, false), members & others);
            }
        }
    }
}

/// What a block does to the bits of 64 variables: its output is `made | (kept & input)`.
#[derive(Clone, Copy)]
struct BlockEffect {
    made: u64,
    kept: u64,
}

impl BlockEffect {
    #[inline(always)]
    fn then(&mut self, outcome: Outcome, variables: u64) {
        let killed = if outcome == Outcome::Kill { variables } else { 0 };
        self.made = self.made & !killed | if outcome == Outcome::Gen { variables } else { 0 };
        self.kept &= !killed;
    }
}

pub(super) fn solve(
    facts: &[GenKill],
    procedure: &Procedure,
    blocks: &Blocks,
    graph: &Digraph,
    direction: Direction,
) -> Solution {
    let words = procedure.variables.len().div_ceil(64).max(1);
    let (digests, order) = (Digests::new(procedure, words), Order::new(graph, [0]));
    let forward = direction == Direction::Forward;
    let reached: Vec<bool> = (0..blocks.len()).map(|block| !forward || order.is_reachable(block)).collect();
    let mut named = vec![0; words];
    let mut solve_one = |fact: &GenKill| {
        let mut summaries = vec![BlockEffect { made: 0, kept: u64::MAX }; words * blocks.len()];
        for (block, summary) in summaries.chunks_exact_mut(words).enumerate() {
            let statements = digests.statements[blocks.range(block)].iter();
            let extend = |digest: &Digest| digests.summarise(fact, digest, summary, &mut named);
            if forward { statements.for_each(extend) } else { statements.rev().for_each(extend) }
        }
        let equations = Equations { words, may: fact.may, summaries, reached: &reached };
        let (sources, sinks) = (|block| graph.predecessors(block), |block| graph.successors(block));
        let inputs = if forward {
            equations.solve(order.nodes(), sources, sinks)
        } else {
            equations.solve(order.nodes().rev(), sinks, sources)
        };
        (fact.fact, inputs)
    };
    let facts = facts.iter().map(&mut solve_one).collect();
    Solution { inputs: Inputs::Bits(BitVectors { words, facts, reached }), ..Solution::default() }
}

struct Equations<'a> {
    words: usize,
    may: bool,
    summaries: Vec<BlockEffect>,
    reached: &'a [bool],
}

impl Equations<'_> {
    /// Sweeps over the blocks in `order` until none changes, and gives the input of each.
    fn solve<Sources: Iterator<Item = usize>, Sinks: Iterator<Item = usize>>(
        &self,
        order: impl Iterator<Item = usize> + Clone,
        sources: impl Fn(usize) -> Sources,
        sinks: impl Fn(usize) -> Sinks,
    ) -> Vec<u64> {
        // A must-fact is held complemented, so that both kinds start empty and merge by union.
        let (words, flip) = (self.words, if self.may { 0 } else { u64::MAX });
        let mut inputs = vec![0; self.summaries.len()];
        let mut outputs = vec![0; self.summaries.len()];
        let (mut pending, mut again) = (self.reached.to_vec(), true);
        while std::mem::take(&mut again) {
            for block in order.clone() {
                if !std::mem::take(&mut pending[block]) {
                    continue;
                }
                let input = &mut inputs[block * words..][..words];
                for from in sources(block) {
                    input.iter_mut().zip(&outputs[from * words..]).for_each(|(input, output)| *input |= output);
                }
                let mut changed = 0;
                for ((output, input), summary) in
                    outputs[block * words..].iter_mut().zip(input).zip(&self.summaries[block * words..])
                {
                    let new = (summary.made | summary.kept & (*input ^ flip)) ^ flip;
                    changed |= std::mem::replace(output, new) ^ new;
                }
                if changed != 0 {
                    sinks(block).for_each(|next| pending[next] = true);
                    again = true;
                }
            }
        }
        for (block, input) in inputs.chunks_exact_mut(words).enumerate() {
            // Nothing flows into `entry`, or back out of a `return`, and the rules there read no facts.
            let open = if sources(block).next().is_some() { u64::MAX } else { 0 };
            input.iter_mut().for_each(|word| *word = (*word ^ flip) & open);
        }
        inputs
    }
}
