//! Interprets plans.

use smallvec::SmallVec;

use super::Scratch;
use crate::analyze::compile::{
    CALLEE, Compiled, Domain, FIRST_INPUT, HERE, Header, Lookup, OPERANDS, Pattern, Plan, PlanStep, Set, TARGET, Test,
    VARIABLES, Value, Within,
};
use crate::analyze::store::row::{self, Bits};
use crate::analyze::store::{Side, State, Statement, Store};
use crate::analyze::terms::{Word, operator_word};
use crate::il::{Head, Operator};
use crate::rules::Type;

/// The values of one plan's metavariables.
pub(in crate::analyze) struct Slots(SmallVec<[Word; 32]>);

impl Slots {
    #[inline]
    pub fn new() -> Slots {
        Slots(SmallVec::from_buf([0; 32]))
    }

    #[inline]
    pub fn set_input(&mut self, position: usize, word: Word) {
        self.fit(FIRST_INPUT + position + 1)[FIRST_INPUT + position] = word;
    }

    #[inline]
    fn fit(&mut self, count: usize) -> &mut [Word] {
        if self.0.len() < count {
            self.0.resize(count, 0);
        }
        &mut self.0
    }
}

pub(in crate::analyze) struct Machine<'a> {
    pub rules: &'a Compiled,
    pub store: &'a mut Store,
    pub scratch: &'a mut Scratch,
    pub statement: Statement,
    /// For a backward rule at an `if`, the facts on its false and true edges.
    pub branches: [State; 2],
    /// The point that one-point rules are now asked about.
    pub(super) side: Side,
}

impl<'a> Machine<'a> {
    pub fn new(
        rules: &'a Compiled,
        store: &'a mut Store,
        scratch: &'a mut Scratch,
        statement: Statement,
    ) -> Machine<'a> {
        Machine { rules, store, scratch, statement, branches: [State::EMPTY; 2], side: None }
    }

    /// Slots that hold the parts of the statement.
    pub fn statement_slots(&self) -> Slots {
        let (mut slots, statement) = (Slots::new(), &self.statement);
        slots.0[TARGET] = Word::from(statement.target);
        slots.0[CALLEE] = Word::from(statement.callee);
        slots.0[HERE] = Word::from(statement.node.0);
        for (slot, operand) in OPERANDS.into_iter().zip(&statement.operands) {
            slots.0[slot] = Word::from(*operand);
        }
        slots
    }

    /// Pushes a record on `scratch.written` for each solution.
    #[inline]
    pub fn execute(&mut self, plan: &Plan, slots: &mut Slots) {
        let slots = slots.fit(plan.slots);
        slots[VARIABLES] = self.store.layout.variables as Word;
        self.solve(&plan.steps, slots);
    }

    /// Tells whether the steps can be taken to their end. Those that write never are, so every solution is tried.
    fn solve(&mut self, steps: &[PlanStep], slots: &mut [Word]) -> bool {
        for (index, step) in steps.iter().enumerate() {
            let holds = match step {
                PlanStep::Test(test) => self.test(test, slots),
                PlanStep::Match(value, pattern) => {
                    self.value(value, slots).is_some_and(|word| self.store.terms.matches(pattern, word, slots))
                }
                PlanStep::Each(domain, pattern) => return self.each(domain, pattern, &steps[index + 1..], slots),
                PlanStep::Lookup(lookup) => return self.look_up(lookup, &steps[index + 1..], slots),
                PlanStep::Either(cases) => return cases.iter().any(|case| self.solve(case, slots)),
                PlanStep::Write(header, values) => {
                    self.write(*header, values, slots);
                    false
                }
                PlanStep::WriteSet { header, leading, set } => {
                    self.write_set(*header, leading.as_ref(), set, slots);
                    false
                }
            };
            if !holds {
                return false;
            }
        }
        true
    }

    #[inline(always)]
    fn value(&mut self, value: &Value, slots: &[Word]) -> Option<Word> {
        self.store.terms.value(value, slots)
    }

    // The rarer steps stay out of `solve`, whose frame is paid for at every step.
    #[inline(never)]
    fn each(&mut self, domain: &Domain, pattern: &Pattern, rest: &[PlanStep], slots: &mut [Word]) -> bool {
        let start = self.scratch.found.len();
        self.enumerate(domain, slots);
        let mut members = start..self.scratch.found.len();
        let solved = members
            .any(|at| self.store.terms.matches(pattern, self.scratch.found[at], slots) && self.solve(rest, slots));
        self.scratch.found.truncate(start);
        solved
    }

    #[inline(never)]
    fn write_set(&mut self, header: Header, leading: Option<&Value>, set: &Set, slots: &mut [Word]) {
        let bits = self.set(set, slots);
        if !bits.is_empty() {
            let leading = leading.and_then(|leading| self.value(leading, slots));
            let row = self.store.bit_row(header.fact, leading.as_slice());
            self.scratch.written.extend([header.pack(), row as Word, bits.len() as Word]);
            self.scratch.written.extend_from_slice(&bits);
        }
    }

    #[inline(never)]
    fn write(&mut self, header: Word, values: &[Value], slots: &[Word]) {
        let start = self.scratch.written.len();
        self.scratch.written.push(header);
        for value in values {
            match self.value(value, slots) {
                Some(word) => self.scratch.written.push(word),
                None => return self.scratch.written.truncate(start),
            }
        }
    }

    pub fn side(&mut self, branch: Option<bool>) -> Side {
        debug_assert!(branch.is_none() || self.is_merge_of_branches(), "`@out` is not the merge of an `if`'s edges");
        branch.map(|taken| self.branches[usize::from(taken)]).or(self.side)
    }

    /// Proofs assume this of the current state wherever a rule reads one edge of an `if`.
    fn is_merge_of_branches(&mut self) -> bool {
        self.store.merge(self.rules, self.branches[0], self.branches[1]) == self.store.commit()
    }

    #[inline(never)]
    fn look_up(&mut self, lookup: &Lookup, rest: &[PlanStep], slots: &mut [Word]) -> bool {
        let mut key: SmallVec<[Option<Word>; 4]> = SmallVec::new();
        for value in &lookup.key {
            match value.as_ref().map(|value| self.value(value, slots)) {
                Some(None) => return false,
                known => key.push(known.flatten()),
            }
        }
        let (fact, side, start) = (self.rules.fact(lookup.fact), self.side(lookup.branch), self.scratch.found.len());
        let count = match lookup.demand {
            Some(demand) => self.demand(fact, side, demand, &key),
            None => {
                let within = match lookup.within {
                    Within::Part(slot) => self.store.terms.tree(slots[slot]).first_variable(),
                    Within::Memory => Some(self.store.layout.memory_row()),
                    Within::Anywhere => None,
                };
                self.store.gather(fact, side, &key, within, &mut self.scratch.found)
            }
        };
        let arity = lookup.patterns.len();
        let solved = (0..count).any(|tuple| {
            let mut arguments = lookup.patterns.iter().zip(&self.scratch.found[start + tuple * arity..]);
            arguments.all(|(pattern, word)| self.store.terms.matches(pattern, *word, slots)) && self.solve(rest, slots)
        });
        self.scratch.found.truncate(start);
        solved
    }

    fn test(&mut self, test: &Test, slots: &mut [Word]) -> bool {
        let mut operands = self.statement.operands.iter().map(|operand| Word::from(*operand));
        match test {
            Test::All(tests) => tests.iter().all(|test| self.test(test, slots)),
            Test::Any(tests) => tests.iter().any(|test| self.test(test, slots)),
            Test::Not(test) => !self.test(test, slots),
            Test::Solvable(steps) => self.solve(steps, slots),
            Test::NonZero(value) => self.value(value, slots).is_some_and(|word| !self.store.terms.ints.is_zero(word)),
            Test::Matches(value, pattern) => {
                self.value(value, slots).is_some_and(|word| self.store.terms.matches(pattern, word, slots))
            }
            Test::Mentions(expr, var) => {
                self.value(expr, slots).is_some_and(|expr| self.store.terms.mentions(expr, slots[*var]))
            }
            Test::ReadsMemory(expr) => {
                self.value(expr, slots).is_some_and(|expr| self.store.terms.tree(expr).reads_memory)
            }
            Test::Uses(var) => operands.any(|operand| self.store.terms.mentions(operand, slots[*var])),
            Test::Loads => operands.any(|operand| self.store.terms.tree(operand).reads_memory),
            Test::AddressTaken(var) => self.store.terms.address_taken.contains(slots[*var] as usize),
            Test::IsParameter(var) => (slots[*var] as usize) < self.store.layout.parameters,
            Test::IsIntegerParameter(var) => self.store.layout.integer_parameters.binary_search(&slots[*var]).is_ok(),
            Test::Width(test) => self.store.terms.passes(test, slots),
        }
    }

    /// Pushes the members of `domain` on `scratch.found`, in ascending order if they are variables or nodes.
    fn enumerate(&mut self, domain: &Domain, slots: &[Word]) {
        let mentioning = if let Domain::Mentioned(expr) = domain { self.value(expr, slots) } else { None };
        let (terms, layout, found) = (&self.store.terms, &self.store.layout, &mut self.scratch.found);
        let mut parts = |roots: &mut dyn Iterator<Item = Word>, only_variables: bool| {
            let mut parts: SmallVec<[Word; 16]> = SmallVec::new();
            for root in roots {
                terms.walk(root, &mut |part, tree| {
                    parts.extend((!only_variables || tree.head == Head::Var).then_some(part))
                });
            }
            parts.sort_unstable();
            parts.dedup();
            found.extend_from_slice(&parts);
        };
        let mut operands = self.statement.operands.iter().map(|operand| Word::from(*operand));
        match domain {
            Domain::Used => parts(&mut operands, true),
            Domain::Occurring => parts(&mut operands, false),
            Domain::Mentioned(_) => parts(&mut mentioning.into_iter(), true),
            Domain::AddressTaken => found.extend(row::members(&self.store.taken)),
            Domain::Parameters => found.extend(0..layout.parameters as Word),
            Domain::IntegerParameters => found.extend(&layout.integer_parameters),
            Domain::Listed(members) => found.extend(members.iter().filter_map(|it| self.store.terms.value(it, slots))),
            Domain::Every(Type::Op) => {
                found.extend(Operator::all().filter(|op| op.exists_in(terms.model)).map(operator_word))
            }
            Domain::Every(Type::Int) => {
                let trees = (0..layout.occurring as Word).map(|expr| terms.tree(expr));
                found.extend(trees.filter(|tree| tree.head == Head::Int).map(|tree| tree.payload()));
            }
            Domain::Every(ty) => found.extend(0..layout.count(*ty) as Word),
        }
    }

    fn set(&mut self, set: &Set, slots: &mut [Word]) -> Bits {
        match set {
            Set::Row { fact, branch, leading } => {
                let leading = leading.as_ref().and_then(|leading| self.value(leading, slots));
                let side = self.side(*branch);
                Bits::from_slice(self.store.row(side, self.store.bit_row(*fact, leading.as_slice())))
            }
            Set::Only(value) => row::from_members(self.value(value, slots)),
            Set::Of(Domain::AddressTaken) => Bits::from_slice(&self.store.taken),
            Set::Of(Domain::Every(ty)) => row::below(self.store.layout.count(*ty)),
            Set::Of(domain) => {
                let start = self.scratch.found.len();
                self.enumerate(domain, slots);
                row::from_members(self.scratch.found.drain(start..))
            }
            Set::Filter { tests, .. } if !tests.iter().all(|test| self.test(test, slots)) => Bits::new(),
            Set::Filter { first, all, none, .. } => {
                let bits = all
                    .iter()
                    .fold(self.set(first, slots), |bits, set| row::intersection(&bits, &self.set(set, slots)));
                none.iter().fold(bits, |bits, set| row::difference(&bits, &self.set(set, slots)))
            }
            Set::Union(sets) => sets.iter().fold(Bits::new(), |bits, set| row::union(&bits, &self.set(set, slots))),
        }
    }
}
