//! The chaotic, static and hybrid solvers of one block.

use smallvec::SmallVec;

use super::atom_set::{Atom, AtomSet};
use super::influence::{Keys, Trigger};
use super::ledger::{self, Reservation};
use super::state::State;
use super::system::{Block, Term};
use super::{EquationOptions, EquationSolver, Stop};
use crate::budget::OutOfMemory;
use crate::fixpoint::{Digraph, Order, Strategy, Worklist};
use crate::source::Problem;

const OUTSIDE: u32 = u32::MAX;

/// The memory of the worklist and its order for each unknown, and of the influence graph for each arc.
const BYTES_PER_UNKNOWN: usize = 64;
const BYTES_PER_ARC: usize = 48;

/// The work done for one block or analysis.
#[derive(Clone, Debug, Default, serde::Serialize)]
pub(crate) struct Effort {
    pub names: Vec<String>,
    pub unknowns: usize,
    /// The arcs of the influence graph that are known before solving.
    pub arcs: usize,
    pub evaluations: u64,
    pub updates: u64,
    /// The triggers in words.
    pub influence: Vec<String>,
}

/// Starts each unknown at the least element of the lattice in which it rises.
pub(super) fn start(state: &mut State, block: &Block) -> Result<Vec<Atom>, OutOfMemory> {
    let domain: Vec<Atom> = state.eval(&block.domain, &mut Default::default()).members().iter().collect();
    for constraint in &block.constraints {
        let least = constraint.rising.bottom(&state.sets);
        state.fill(constraint.map, domain.iter().map(|&atom| (atom, least.clone())).collect())?;
    }
    Ok(domain)
}

pub(super) fn solve(
    state: &mut State,
    block: &Block,
    domain: &[Atom],
    triggers: &[Trigger],
    options: &EquationOptions,
) -> Result<Effort, Stop> {
    let mut place = vec![OUTSIDE; state.atoms.len()];
    for (index, atom) in domain.iter().enumerate() {
        place[atom.index()] = index as u32;
    }
    let effort = Effort {
        names: block.constraints.iter().map(|constraint| state.system.maps[constraint.map.0].name.clone()).collect(),
        unknowns: domain.len() * block.constraints.len(),
        influence: itertools::Itertools::unique(triggers.iter().map(|trigger| trigger.description.clone())).collect(),
        ..Effort::default()
    };
    let mut solver = Solver { state, block, domain, place, triggers, effort, memory: Reservation::default() };
    solver.memory.add(solver.effort.unknowns * BYTES_PER_UNKNOWN)?;
    match options.solver {
        EquationSolver::Chaotic => solver.chaotic(),
        EquationSolver::Static => solver.by_influence_graph(options.worklist)?,
        EquationSolver::Hybrid => solver.hybrid(options.worklist)?,
    }
    Ok(solver.effort)
}

/// The table of a trigger's computed keys, and its inverse. It only grows, which is always safe.
#[derive(Default)]
struct Readers {
    /// By place in the domain.
    keys: Vec<AtomSet>,
    /// By atom: the places whose keys hold it.
    places: Vec<SmallVec<[u32; 2]>>,
}

impl Readers {
    fn record(&mut self, place: usize, keys: &AtomSet, memory: &mut Reservation) -> Result<(), OutOfMemory> {
        let new = keys.difference(&self.keys[place]);
        memory.add(2 * new.len() * size_of::<u32>())?;
        new.iter().for_each(|key| self.places[key.index()].push(place as u32));
        self.keys[place] = self.keys[place].union(&new);
        Ok(())
    }
}

/// An unknown is numbered by its atom's place in the domain, then by its constraint.
struct Solver<'s, 'a> {
    state: &'s mut State<'a>,
    block: &'s Block,
    domain: &'s [Atom],
    place: Vec<u32>,
    triggers: &'s [Trigger],
    effort: Effort,
    /// What the solver's own tables take.
    memory: Reservation,
}

impl Solver<'_, '_> {
    fn unknown(&self, place: usize, constraint: usize) -> usize {
        place * self.block.constraints.len() + constraint
    }

    fn split(&self, unknown: usize) -> (usize, usize) {
        (unknown / self.block.constraints.len(), unknown % self.block.constraints.len())
    }

    fn place_of(&self, atom: Atom) -> Option<usize> {
        Some(self.place[atom.index()]).filter(|&place| place != OUTSIDE).map(|place| place as usize)
    }

    fn keys(&self, term: &Term, place: usize) -> AtomSet {
        self.state.eval_at(term, self.domain[place]).members()
    }

    /// Joins the right side into the unknown. If that changes it, gives the members that came or went.
    fn update(&mut self, unknown: usize) -> Option<AtomSet> {
        if self.state.is_stopped() {
            return None;
        }
        let (place, constraint) = self.split(unknown);
        let (atom, constraint) = (self.domain[place], &self.block.constraints[constraint]);
        self.effort.evaluations += 1;
        let right = self.state.eval_at(&constraint.right, atom);
        let table = &mut self.state.tables[constraint.map.0];
        let joined = constraint.rising.join(table.get(atom), &right);
        if joined == *table.get(atom) {
            return None;
        }
        self.effort.updates += 1;
        Some(table.set(atom, joined))
    }

    fn chaotic(&mut self) {
        while (0..self.effort.unknowns).filter(|&unknown| self.update(unknown).is_some()).count() > 0 {}
    }

    /// The arcs of the triggers whose keys are known before solving and that read no inverse.
    fn fixed_arcs(&mut self) -> Result<Vec<(usize, usize)>, OutOfMemory> {
        let mut arcs = Vec::new();
        for place in 0..self.domain.len() {
            let first = arcs.len();
            for trigger in self.triggers.iter().filter(|trigger| !trigger.inverse) {
                let arc = |from: usize| (self.unknown(from, trigger.source), self.unknown(place, trigger.target));
                match &trigger.keys {
                    Keys::Same => arcs.push(arc(place)),
                    Keys::Computed { term, moving: None } => {
                        arcs.extend(self.keys(term, place).iter().filter_map(|key| self.place_of(key)).map(arc));
                    }
                    _ => {}
                }
                ledger::require((arcs.len() - first) * BYTES_PER_ARC)?;
            }
            self.memory.add((arcs.len() - first) * BYTES_PER_ARC)?;
            arcs[first..].sort_unstable();
        }
        arcs.dedup();
        self.effort.arcs = arcs.len();
        Ok(arcs)
    }

    fn full_worklist(graph: &Digraph, strategy: Strategy) -> Worklist {
        let sources = (0..graph.len()).filter(|&unknown| graph.predecessors(unknown).len() == 0);
        let mut worklist = Worklist::new(strategy, graph, &Order::new(graph, sources));
        worklist.insert_all();
        worklist
    }

    /// Unrolls every fold, and solves over the resulting graph.
    fn by_influence_graph(&mut self, strategy: Strategy) -> Result<(), Stop> {
        for trigger in self.triggers {
            if let Keys::Computed { moving: Some(span), .. } = trigger.keys {
                let message = "the static solver cannot unroll this, since it depends on the block's own unknowns";
                return Err(Problem::new(span, message).help("the hybrid solver can").into());
            }
        }
        let graph = Digraph::new(self.effort.unknowns, self.fixed_arcs()?);
        // Any change may matter to these, and arcs for that would be quadratic in number.
        let broad: Vec<&Trigger> =
            self.triggers.iter().filter(|trigger| trigger.inverse || matches!(trigger.keys, Keys::All)).collect();
        let mut worklist = Self::full_worklist(&graph, strategy);
        while let Some(unknown) = worklist.extract() {
            if self.update(unknown).is_some() {
                graph.successors(unknown).for_each(|dependant| worklist.insert(dependant));
                for trigger in broad.iter().filter(|trigger| trigger.source == self.split(unknown).1) {
                    (0..self.domain.len()).for_each(|place| worklist.insert(self.unknown(place, trigger.target)));
                }
            }
        }
        Ok(())
    }

    /// Asks the triggers, in the current state, what a change affects. The fixed arcs only set the order of visits.
    fn hybrid(&mut self, strategy: Strategy) -> Result<(), OutOfMemory> {
        let mut worklist = Self::full_worklist(&Digraph::new(self.effort.unknowns, self.fixed_arcs()?), strategy);
        let mut readers: Vec<Readers> =
            self.triggers.iter().map(|trigger| self.tabulate(trigger)).collect::<Result<_, _>>()?;
        let mut fired_by = vec![Vec::new(); self.block.constraints.len()];
        let mut moving_in = vec![Vec::new(); self.block.constraints.len()];
        for (index, trigger) in self.triggers.iter().enumerate() {
            fired_by[trigger.source].push((index, trigger));
            if let Keys::Computed { term, moving: Some(_) } = &trigger.keys {
                moving_in[trigger.target].push((index, term));
            }
        }
        while let Some(unknown) = worklist.extract() {
            let (place, constraint) = self.split(unknown);
            // Whatever moves these keys occurs in this right side, and so brings the solver back here.
            for &(index, term) in &moving_in[constraint] {
                readers[index].record(place, &self.keys(term, place), &mut self.memory)?;
            }
            let Some(moved) = self.update(unknown) else { continue };
            let here = AtomSet::single(self.domain[place]);
            for &(index, trigger) in &fired_by[constraint] {
                let mut queue = |place: usize| worklist.insert(self.unknown(place, trigger.target));
                for changed in if trigger.inverse { &moved } else { &here }.iter() {
                    match trigger.keys {
                        Keys::Same => self.place_of(changed).into_iter().for_each(&mut queue),
                        Keys::Computed { .. } => {
                            readers[index].places[changed.index()].iter().for_each(|&place| queue(place as usize));
                        }
                        Keys::All => (0..self.domain.len()).for_each(&mut queue),
                    }
                }
            }
        }
        Ok(())
    }

    fn tabulate(&mut self, trigger: &Trigger) -> Result<Readers, OutOfMemory> {
        let Keys::Computed { term, moving } = &trigger.keys else { return Ok(Readers::default()) };
        self.memory
            .add(self.domain.len() * size_of::<AtomSet>() + self.place.len() * size_of::<SmallVec<[u32; 2]>>())?;
        let mut readers =
            Readers { keys: vec![AtomSet::Empty; self.domain.len()], places: vec![SmallVec::new(); self.place.len()] };
        if moving.is_none() {
            (0..self.domain.len())
                .try_for_each(|place| readers.record(place, &self.keys(term, place), &mut self.memory))?;
        }
        Ok(readers)
    }
}
