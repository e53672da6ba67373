//! Orders a rule's body into nested loops, and chooses the indexes that they need.

use std::cmp::Reverse;

use indexmap::IndexSet;

use super::rule::{Atom, Register, Rule, Term, Test};
use super::table::Age;

/// A relation, its key columns, and the other columns that are read.
pub(super) type IndexShape = (usize, Vec<usize>, Vec<usize>);

pub(super) struct Plan<'a> {
    pub rule: &'a Rule,
    /// The relation whose new tuples it starts from.
    pub driver: Option<usize>,
    pub steps: Vec<Step<'a>>,
    pub head: Vec<Register>,
}

pub(super) enum Step<'a> {
    /// For each tuple, loads these columns into these registers.
    Scan {
        relation: usize,
        age: Age,
        loads: Vec<(usize, Register)>,
    },
    /// For each tuple with the key, loads the index's other columns.
    Join {
        index: usize,
        age: Age,
        key: Vec<Register>,
        loads: Vec<Register>,
    },
    /// Goes on once if a tuple has the key, or if none has.
    Probe {
        index: usize,
        age: Age,
        key: Vec<Register>,
        wanted: bool,
    },
    Contains {
        relation: usize,
        tuple: Vec<Register>,
        wanted: bool,
    },
    Inhabited {
        relation: usize,
        age: Age,
        wanted: bool,
    },
    Assign(Register, &'a Term),
    Test(&'a Test),
    /// Derives the head, which has no variables, and leaves all loops.
    Finish,
}

/// `ages` says which tuples each positive atom reads; at most one reads the new ones, and it goes first.
pub(super) fn plan<'a>(
    rule: &'a Rule,
    ages: &[Age],
    size: impl Fn(usize) -> usize,
    indexes: &mut IndexSet<IndexShape>,
) -> Plan<'a> {
    let mut uses = vec![0; rule.registers.len()];
    let atoms = rule.positive.iter().chain(&rule.negative).chain([&rule.head]);
    atoms.flat_map(|atom| atom.arguments.iter().flatten()).for_each(|&register| uses[register] += 1);
    rule.tests.iter().flat_map(|test| &test.sides).for_each(|side| side.each_register(&mut |at| uses[at] += 1));
    let mut planner = Planner {
        rule,
        indexes,
        uses,
        bound: rule.registers.iter().map(Option::is_some).collect(),
        tests: rule.tests.iter().collect(),
        negative: rule.negative.iter().collect(),
        steps: Vec::new(),
    };
    let mut atoms: Vec<(&Atom, Age)> = rule.positive.iter().zip(ages.iter().copied()).collect();
    let driver = atoms.iter().find(|(_, age)| *age == Age::New).map(|(atom, _)| atom.relation);
    // A head without variables needs one solution. Stopping there must not hide a division by zero.
    let needs_one_solution = rule.head.arguments.iter().flatten().all(|&at| rule.registers[at].is_some())
        && !rule.tests.iter().any(|test| test.is_partial(&rule.registers));
    if needs_one_solution {
        planner.access(&rule.head, Age::All, false);
    }
    loop {
        planner.filter();
        let merit =
            |&at: &usize| (atoms[at].1 == Age::New, planner.merit(atoms[at].0), Reverse(size(atoms[at].0.relation)));
        if let Some(best) = (0..atoms.len()).rev().max_by_key(merit) {
            let (atom, age) = atoms.remove(best);
            planner.access(atom, age, true);
        } else if !planner.take_test(true) {
            planner.steps.extend(needs_one_solution.then_some(Step::Finish));
            let head = rule.head.arguments.iter().flatten().copied().collect();
            return Plan { rule, driver, steps: planner.steps, head };
        }
    }
}

struct Planner<'a, 'i> {
    rule: &'a Rule,
    indexes: &'i mut IndexSet<IndexShape>,
    /// How often each register occurs. A variable that occurs once is as good as `_`.
    uses: Vec<usize>,
    bound: Vec<bool>,
    tests: Vec<&'a Test>,
    negative: Vec<&'a Atom>,
    steps: Vec<Step<'a>>,
}

impl Planner<'_, '_> {
    /// Prefers a pure filter, then an atom that joins on more variables, then one with more constants.
    fn merit(&self, atom: &Atom) -> (bool, usize, usize) {
        let registers = atom.arguments.iter().flatten().copied();
        let is_filter = registers.clone().all(|at| self.bound[at] || self.uses[at] == 1);
        let constants = registers.clone().filter(|&at| self.rule.registers[at].is_some()).count();
        (is_filter, registers.filter(|&at| self.bound[at]).count() - constants, constants)
    }

    /// Places every test and negation that can be decided now.
    fn filter(&mut self) {
        while self.take_test(false) {}
        for atom in std::mem::take(&mut self.negative) {
            if atom.arguments.iter().flatten().all(|&at| self.bound[at]) {
                self.access(atom, Age::All, false);
            } else {
                self.negative.push(atom);
            }
        }
    }

    /// A division waits until everything else is placed, since any other item may be what keeps its divisor from 0.
    fn take_test(&mut self, may_divide: bool) -> bool {
        let is_decided = |test: &Test| test.sides.iter().all(|side| side.is_bound(&self.bound));
        let is_ready = |test: &&Test| {
            (may_divide || !test.is_partial(&self.rule.registers))
                && (is_decided(test) || test.assignment(&self.bound).is_some())
        };
        let Some(at) = self.tests.iter().position(is_ready) else { return false };
        let test = self.tests.remove(at);
        self.steps.push(match test.assignment(&self.bound) {
            Some((register, term)) => {
                self.bound[register] = true;
                Step::Assign(register, term)
            }
            None => Step::Test(test),
        });
        true
    }

    fn access(&mut self, atom: &Atom, age: Age, wanted: bool) {
        let columns = atom.arguments.iter().enumerate().filter_map(|(column, register)| Some((column, (*register)?)));
        let (known, mut loads): (Vec<_>, Vec<_>) = columns.partition(|&(_, register)| self.bound[register]);
        loads.retain(|&(_, register)| self.uses[register] > 1);
        loads.iter().for_each(|&(_, register)| self.bound[register] = true);
        let (key_columns, key): (Vec<usize>, Vec<Register>) = known.into_iter().unzip();
        let relation = atom.relation;
        let step = match (key.is_empty(), loads.is_empty()) {
            (true, true) => Step::Inhabited { relation, age, wanted },
            (true, false) => Step::Scan { relation, age, loads },
            // Reading younger tuples than it must is harmless, except for the atom that drives the round.
            _ if key.len() == atom.arguments.len() && age != Age::New => {
                Step::Contains { relation, tuple: key, wanted }
            }
            (false, true) => {
                Step::Probe { index: self.indexes.insert_full((relation, key_columns, vec![0])).0, age, key, wanted }
            }
            (false, false) => {
                let (columns, loads) = loads.into_iter().unzip();
                Step::Join { index: self.indexes.insert_full((relation, key_columns, columns)).0, age, key, loads }
            }
        };
        self.steps.push(step);
    }
}
