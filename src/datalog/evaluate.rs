//! Semi-naive evaluation, one stratum at a time.

use std::ops::Range;

use indexmap::IndexSet;
use itertools::Itertools;

use super::Datalog;
use super::ast::Comparison;
use super::cells::{Cell, Cells};
use super::plan::{IndexShape, Plan, Step, plan};
use super::rule::{Register, Rule, Term, Test};
use super::table::{Age, Index, Tuples};
use crate::budget::{MemoryBudget, OutOfMemory};
use crate::source::Span;

/// Derived tuples are inserted in batches of about this many cells.
const BATCH: usize = 2048;

/// Why evaluation ended early.
#[derive(Clone, Copy, Debug)]
pub(super) enum Stop {
    DivisionByZero(Span),
    /// At the head of the rule that went over the limit.
    TooManyTuples(Span),
    /// At the head of the rule that was being evaluated.
    OutOfMemory(OutOfMemory, Span),
}

/// Why the loops of one rule are left early.
enum Exit {
    Stop(Stop),
    /// The head has no variables, and has been derived.
    Finished,
}

impl From<Stop> for Exit {
    fn from(stop: Stop) -> Exit {
        Exit::Stop(stop)
    }
}

/// Adds all that follows to `relations`. Only the tuples of declared relations count against `max_tuples`.
pub(super) fn evaluate(
    program: &Datalog,
    relations: &mut [Tuples],
    cells: &mut Cells,
    max_tuples: usize,
    memory: MemoryBudget,
) -> Result<(), Stop> {
    let (rules, strata, declared) = (&program.checked.rules, &program.strata, program.checked.relations.len());
    let new = relations.iter().map(|tuples| tuples.len()..tuples.len()).collect();
    let (registers, key, derived) = Default::default();
    let mut machine = Machine { relations, cells, new, declared, room: max_tuples, memory, registers, key, derived };
    let (mut shapes, mut indexes) = (IndexSet::<IndexShape>::new(), Vec::<Index>::new());
    let mut growing = vec![false; machine.relations.len()];
    for stratum in strata.iter().filter(|stratum| !stratum.rules.is_empty()) {
        stratum.relations.iter().for_each(|&relation| growing[relation] = true);
        let size = |relation: usize| if growing[relation] { usize::MAX } else { machine.relations[relation].len() };
        let (mut plans, mut plan_bytes) = (Vec::new(), 0);
        for rule in stratum.rules.iter().map(|&rule| &rules[rule]) {
            let versions = versions(rule, &growing);
            plan_bytes += versions.len() * rule.bytes();
            machine.memory.require(plan_bytes).map_err(|full| Stop::OutOfMemory(full, rule.head.span))?;
            plans.extend(versions.iter().map(|ages| plan(rule, ages, size, &mut shapes)));
        }
        let out_of_memory = |full| Stop::OutOfMemory(full, rules[stratum.rules[0]].head.span);
        machine.memory.spend(plan_bytes).map_err(out_of_memory)?;
        // Nothing earlier reads this stratum's relations, so every index over them is among the new ones.
        let first = indexes.len();
        indexes.extend(shapes[first..].iter().cloned().map(|(relation, key, rest)| Index::new(relation, key, rest)));
        for index in indexes[first..].iter_mut().filter(|index| !growing[index.relation]) {
            machine.catch_up(index).map_err(out_of_memory)?;
        }
        let (recursive, initial): (Vec<Plan>, Vec<Plan>) = plans.into_iter().partition(|plan| plan.driver.is_some());
        initial.iter().try_for_each(|plan| machine.run(plan, &indexes))?;
        stratum.relations.iter().for_each(|&relation| machine.new[relation] = 0..0);
        let driven_by = recursive.iter().into_group_map_by(|plan| plan.driver);
        let indexes_of = (first..indexes.len()).into_group_map_by(|&index| indexes[index].relation);
        // A round visits only the relations that had or may have new tuples, since a stratum may be a long cycle.
        let mut active = stratum.relations.clone();
        while !active.is_empty() {
            for &relation in &active {
                machine.new[relation] = machine.new[relation].end..machine.relations[relation].len();
                for &index in indexes_of.get(&relation).into_iter().flatten() {
                    machine.catch_up(&mut indexes[index]).map_err(out_of_memory)?;
                }
            }
            active.retain(|&relation| !machine.new[relation].is_empty());
            let due = active.iter().filter_map(|&relation| driven_by.get(&Some(relation))).flatten().collect_vec();
            for plan in due {
                machine.run(plan, &indexes)?;
                active.push(plan.rule.head.relation);
            }
            active.sort_unstable();
            active.dedup();
        }
        stratum.relations.iter().for_each(|&relation| growing[relation] = false);
        machine.memory.release(plan_bytes);
    }
    Ok(())
}

/// One version for each recursive atom, in which it reads the new tuples and those before it only the old.
/// So each combination of tuples is met once.
fn versions(rule: &Rule, growing: &[bool]) -> Vec<Vec<Age>> {
    let mut ages = vec![Age::All; rule.positive.len()];
    let mut versions = Vec::new();
    for at in (0..ages.len()).filter(|&at| growing[rule.positive[at].relation]) {
        ages[at] = Age::New;
        versions.push(ages.clone());
        ages[at] = Age::Old;
    }
    if versions.is_empty() { vec![ages] } else { versions }
}

struct Machine<'a> {
    relations: &'a mut [Tuples],
    cells: &'a mut Cells,
    /// By relation: the rows that the last round added. Later rows belong to the current round.
    new: Vec<Range<usize>>,
    /// The number of declared relations.
    declared: usize,
    /// How many more of their tuples may be derived.
    room: usize,
    memory: MemoryBudget,
    registers: Vec<Cell>,
    key: Vec<Cell>,
    derived: Vec<Cell>,
}

impl Machine<'_> {
    fn catch_up(&mut self, index: &mut Index) -> Result<(), OutOfMemory> {
        index.catch_up(&self.relations[index.relation], self.new[index.relation].clone(), &mut self.memory)
    }

    fn run(&mut self, plan: &Plan, indexes: &[Index]) -> Result<(), Stop> {
        self.registers.clear();
        self.registers.extend(plan.rule.registers.iter().map(|constant| constant.unwrap_or(0)));
        match self.proceed(plan, &plan.steps, indexes) {
            Ok(()) | Err(Exit::Finished) => self.flush(plan),
            Err(Exit::Stop(stop)) => Err(stop),
        }
    }

    fn flush(&mut self, plan: &Plan) -> Result<(), Stop> {
        let head = &plan.rule.head;
        let tuples = &mut self.relations[head.relation];
        let before = tuples.len();
        tuples.extend(&self.derived, &mut self.memory).map_err(|full| Stop::OutOfMemory(full, head.span))?;
        self.derived.clear();
        if head.relation < self.declared {
            self.room = self.room.checked_sub(tuples.len() - before).ok_or(Stop::TooManyTuples(head.span))?;
        }
        Ok(())
    }

    #[inline(always)]
    fn proceed(&mut self, plan: &Plan, steps: &[Step], indexes: &[Index]) -> Result<(), Exit> {
        if let Some((step, rest)) = steps.split_first() {
            return self.step(plan, step, rest, indexes);
        }
        self.derived.extend(plan.head.iter().map(|&register| self.registers[register]));
        if self.derived.len() < BATCH { Ok(()) } else { Ok(self.flush(plan)?) }
    }

    fn load_key(&mut self, registers: &[Register]) {
        self.key.clear();
        self.key.extend(registers.iter().map(|&register| self.registers[register]));
    }

    fn step(&mut self, plan: &Plan, step: &Step, rest: &[Step], indexes: &[Index]) -> Result<(), Exit> {
        let passes = match step {
            Step::Scan { relation, age, loads } => {
                for number in age.of(self.new[*relation].clone()) {
                    let row = self.relations[*relation].row(number);
                    loads.iter().for_each(|&(column, register)| self.registers[register] = row[column]);
                    self.proceed(plan, rest, indexes)?;
                }
                false
            }
            Step::Join { index, age, key, loads } => {
                self.load_key(key);
                let matches = indexes[*index].matches(&self.key, *age);
                if let [register] = loads[..] {
                    for &cell in matches {
                        self.registers[register] = cell;
                        self.proceed(plan, rest, indexes)?;
                    }
                } else {
                    for row in matches.chunks_exact(loads.len()) {
                        loads.iter().zip(row).for_each(|(&register, &cell)| self.registers[register] = cell);
                        self.proceed(plan, rest, indexes)?;
                    }
                }
                false
            }
            Step::Probe { index, age, key, wanted } => {
                self.load_key(key);
                indexes[*index].matches(&self.key, *age).is_empty() != *wanted
            }
            Step::Contains { relation, tuple, wanted } => {
                self.load_key(tuple);
                self.relations[*relation].find(&self.key).is_some() == *wanted
            }
            Step::Inhabited { relation, age, wanted } => age.of(self.new[*relation].clone()).is_empty() != *wanted,
            Step::Assign(register, term) => {
                self.registers[*register] = match term {
                    Term::Register(source) => self.registers[*source],
                    _ => {
                        let number = self.number(term)?;
                        let cell = self.cells.of_number_within(number, &mut self.memory);
                        cell.map_err(|full| Stop::OutOfMemory(full, plan.rule.head.span))?
                    }
                };
                true
            }
            Step::Test(test) => self.holds(test)?,
            Step::Finish => return self.proceed(plan, rest, indexes).and(Err(Exit::Finished)),
        };
        if passes { self.proceed(plan, rest, indexes) } else { Ok(()) }
    }

    fn holds(&self, test: &Test) -> Result<bool, Stop> {
        Ok(test.comparison.holds(match &test.sides {
            [Term::Register(left), Term::Register(right)] => {
                let (left, right) = (self.registers[*left], self.registers[*right]);
                let is_equation = matches!(test.comparison, Comparison::Equal | Comparison::Unequal);
                if is_equation { left.cmp(&right) } else { self.cells.compare(left, right, test.sort) }
            }
            [left, right] => self.number(left)?.cmp(&self.number(right)?),
        }))
    }

    fn number(&self, term: &Term) -> Result<i64, Stop> {
        match term {
            Term::Register(register) => Ok(self.cells.number(self.registers[*register])),
            Term::Arithmetic(operator, operands, span) => operator
                .apply(self.number(&operands[0])?, self.number(&operands[1])?)
                .ok_or(Stop::DivisionByZero(*span)),
        }
    }
}
