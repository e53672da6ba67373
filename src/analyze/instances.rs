//! Lists the instances of facts at a point.

use itertools::Itertools;

use super::Point;
use super::compile::CompiledFact;
use super::run::Machine;
use super::store::State;
use super::terms::{Tuple, Word};
use crate::il::Head;
use crate::rules::{Arg, FactId, FactInstance, Type};

type Found = Vec<(FactId, Tuple)>;

impl Point<'_> {
    /// The instances of a fact that agree with `key`, which has an entry for each argument before the `;`.
    pub fn query(&self, fact: FactId, key: &[Option<Arg>]) -> Vec<FactInstance> {
        let fact = self.session.rules.fact(fact);
        self.listing(|machine| {
            let key = words(machine, fact, key.iter().map(Option::as_ref));
            machine.query(fact, None, &key).into_iter().map(|tuple| (fact.id, tuple)).collect()
        })
    }

    /// The instances that the state holds, without what one-point rules would add.
    pub fn stored(&self) -> Vec<FactInstance> {
        self.listing(|machine| machine.store.contents(machine.rules, self.state, State::EMPTY))
    }

    /// The stored instance that has the key of `instance`.
    pub(super) fn stored_with_key(&self, instance: &FactInstance) -> Option<FactInstance> {
        let fact = self.session.rules.fact(instance.fact);
        let find = |machine: &mut Machine<'_>| {
            let (key, mut tuple) = (words(machine, fact, instance.arguments.iter().map(Some)), Vec::new());
            let is_stored = machine.store.gather(fact, None, &key, None, &mut tuple) > 0;
            is_stored.then(|| (fact.id, Tuple::from_vec(tuple))).into_iter().collect()
        };
        self.listing(find).pop()
    }

    /// The stored facts, and what one-point rules say of each variable and of the statement's subexpressions.
    pub fn facts(&self) -> Vec<FactInstance> {
        self.facts_where(|_| true)
    }

    pub(super) fn facts_where(&self, wanted: impl Fn(FactId) -> bool) -> Vec<FactInstance> {
        self.listing(|machine| {
            let subjects = subjects(machine, |head| head.arity() != Some(0));
            let stored = machine.store.contents(machine.rules, self.state, State::EMPTY).into_iter();
            let (improvable, settled): (Found, Found) =
                stored.partition(|(fact, _)| machine.rules.fact(*fact).is_derivable());
            self.with_derived(machine, settled, &improvable, &subjects, &wanted)
        })
    }

    /// The instances of one fact, with what one-point rules say of literals too.
    pub(super) fn all_of(&self, fact: FactId) -> Vec<FactInstance> {
        self.listing(|machine| {
            let (stored, subjects) =
                (machine.store.contents(machine.rules, self.state, State::EMPTY), subjects(machine, |_| true));
            self.with_derived(machine, Vec::new(), &stored, &subjects, &|other| other == fact)
        })
    }

    /// The facts here that `other` lacks, and those there that are lacking here. It takes time in proportion to the
    /// difference, and so asks one-point rules only about the variables whose stored facts differ.
    pub(super) fn changes(&self, other: &Point<'_>, shown: &[bool]) -> [Vec<FactInstance>; 2] {
        let (rules, store) = (self.session.rules, self.session.store.borrow());
        let [here, there] =
            [(self, other), (other, self)].map(|(one, another)| store.contents(rules, one.state, another.state));
        let mut subjects = Vec::new();
        for (fact, tuple) in here.iter().chain(&there).map(|(fact, tuple)| (rules.fact(*fact), tuple)) {
            for (_, word) in
                fact.types.iter().zip(&tuple[..fact.keys]).filter(|(ty, _)| matches!(ty, Type::Var | Type::Expr))
            {
                store.terms.walk(*word, &mut |part, tree| subjects.extend((tree.head == Head::Var).then_some(part)));
            }
        }
        drop(store);
        subjects.sort_unstable();
        subjects.dedup();
        // What only one side stores, the other may still derive.
        let differing: Found =
            here.iter().chain(&there).filter(|(fact, _)| rules.fact(*fact).is_derivable()).cloned().collect();
        let list = |point: &Point<'_>, mut stored: Found| {
            stored.retain(|(fact, _)| !rules.fact(*fact).is_derivable());
            point.listing(|machine| {
                point.with_derived(machine, stored, &differing, &subjects, &|fact| shown[fact.index()])
            })
        };
        let (here, there) = (list(self, here), list(other, there));
        [(&here, &there), (&there, &here)]
            .map(|(own, others)| own.iter().filter(|fact| others.binary_search(fact).is_err()).cloned().collect())
    }

    /// Adds to `settled` what one-point rules say of the keys of `open`, and of keys that start with one of `subjects`.
    fn with_derived(
        &self,
        machine: &mut Machine<'_>,
        settled: Found,
        open: &Found,
        subjects: &[Word],
        wanted: &dyn Fn(FactId) -> bool,
    ) -> Found {
        let (rules, mut found) = (self.session.rules, Vec::new());
        let mut ask = |machine: &mut Machine<'_>, fact: &CompiledFact, known: &[Word]| {
            let key: smallvec::SmallVec<[Option<Word>; 4]> =
                (0..fact.keys).map(|position| known.get(position).copied()).collect();
            found.extend(machine.query(fact, None, &key).into_iter().map(|tuple| (fact.id, tuple)));
        };
        open.iter().filter(|(fact, _)| wanted(*fact)).for_each(|(fact, tuple)| ask(machine, rules.fact(*fact), tuple));
        let variables = machine.store.layout.variables as Word;
        for fact in rules.active_facts(self.direction).filter(|fact| fact.is_derivable() && wanted(fact.id)) {
            match fact.types[..fact.keys].first() {
                None => ask(machine, fact, &[]),
                Some(Type::Var) => {
                    subjects.iter().filter(|subject| **subject < variables).for_each(|var| ask(machine, fact, &[*var]))
                }
                Some(Type::Expr) => subjects.iter().for_each(|expr| ask(machine, fact, &[*expr])),
                Some(_) => {}
            }
        }
        found.extend(settled.into_iter().filter(|(fact, _)| wanted(*fact)));
        // The first answer for a key is to a question about that very key, and so is the best.
        let by_key = |(left, first): &(FactId, Tuple), (right, second): &(FactId, Tuple)| {
            (left, &first[..rules.fact(*left).keys]).cmp(&(right, &second[..rules.fact(*right).keys]))
        };
        found.sort_by(by_key);
        found.dedup_by(|left, right| by_key(left, right).is_eq());
        found
    }

    /// What `find` finds, sorted, without what mentions a temporary.
    fn listing(&self, find: impl FnOnce(&mut Machine<'_>) -> Found) -> Vec<FactInstance> {
        if self.is_outside() {
            return Vec::new();
        }
        self.run(|machine| {
            let found = find(machine).into_iter();
            found
                .filter_map(|(fact, tuple)| machine.store.visible(machine.rules, fact, &tuple))
                .sorted_unstable()
                .collect()
        })
    }
}

/// The key of `fact`, from as many of its arguments as are given.
fn words<'a>(
    machine: &mut Machine<'_>,
    fact: &CompiledFact,
    given: impl Iterator<Item = Option<&'a Arg>>,
) -> Vec<Option<Word>> {
    let known = given.map(|argument| argument.and_then(|argument| machine.store.terms.word(argument)));
    known.chain(std::iter::repeat(None)).take(fact.keys).collect()
}

/// Each variable, and those subexpressions of the statement whose constructor is `wanted`.
fn subjects(machine: &Machine<'_>, wanted: fn(Head) -> bool) -> Vec<Word> {
    let mut subjects: Vec<Word> = (0..machine.store.layout.own_variables as Word).collect();
    for operand in &machine.statement.operands {
        machine
            .store
            .terms
            .walk(Word::from(*operand), &mut |part, tree| subjects.extend(wanted(tree.head).then_some(part)));
    }
    subjects
}
