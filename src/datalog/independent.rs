//! Moves the parts of a body that share no variable into rules of their own.
//!
//! Nested loops would solve each such part again for every solution of the others. For example,
//!
//! ```text
//! next(m) :- next(n), step(n, m), left(k), right(k).
//! ```
//!
//! becomes
//!
//! ```text
//! next(m) :- next(n), step(n, m), holds().
//! holds() :- left(k), right(k).
//! ```
//!
//! Where several parts give values to the head, each also gets a relation of its solutions. That relation is filled
//! only once every part is known to have a solution, so it is never larger than the product that the head is made from.

use std::sync::Arc;

use indexmap::IndexMap;
use itertools::Itertools;
use petgraph::unionfind::UnionFind;

use super::cells::Cell;
use super::check::Checked;
use super::rule::{Atom, Register, Rule, Test};

/// Items of a body that are linked by their variables.
#[derive(Clone, Default)]
struct Part {
    positive: Vec<Atom>,
    negative: Vec<Atom>,
    tests: Vec<Test>,
    /// Its variables that are in the head.
    exported: Vec<Register>,
}

/// Adds the new relations to `program.widths`, after those that are declared.
pub(super) fn separate(program: &mut Checked) {
    let rules = std::mem::take(&mut program.rules);
    for rule in rules {
        let (constant, parts) = parts_of(&rule);
        if parts.iter().filter(|part| !part.positive.is_empty()).count() < 2 {
            program.rules.push(rule);
            continue;
        }
        // The one column of a relation without arguments holds 0.
        let registers = rule.registers.iter().copied().chain([Some(0)]).collect();
        Separator { program, head: &rule.head, registers }.add_rules(constant, parts);
    }
}

/// The items without variables, and the parts that the others fall into.
fn parts_of(rule: &Rule) -> (Part, Vec<Part>) {
    let is_variable = |register: &Register| rule.registers[*register].is_none();
    let in_atom = |atom: &Atom| atom.arguments.iter().flatten().copied().filter(is_variable).collect_vec();
    let in_test = |test: &Test| {
        let mut registers = Vec::new();
        test.sides.iter().for_each(|side| side.each_register(&mut |register| registers.push(register)));
        registers.into_iter().filter(is_variable).collect_vec()
    };
    let mut linked = UnionFind::new(rule.registers.len() + rule.positive.len());
    let items = rule.positive.iter().chain(&rule.negative).map(in_atom).chain(rule.tests.iter().map(in_test));
    for (one, other) in items.flat_map(|variables| variables.into_iter().tuple_windows()) {
        linked.union(one, other);
    }
    let key = |variables: Vec<Register>| variables.first().map(|&variable| linked.find(variable));
    let mut parts = IndexMap::<Option<usize>, Part>::new();
    for (index, atom) in rule.positive.iter().enumerate() {
        // An atom such as `p(_)` has many solutions although it has no variable, so it is a part by itself.
        let alone = atom.arguments.contains(&None).then_some(rule.registers.len() + index);
        parts.entry(key(in_atom(atom)).or(alone)).or_default().positive.push(atom.clone());
    }
    rule.negative.iter().for_each(|atom| parts.entry(key(in_atom(atom))).or_default().negative.push(atom.clone()));
    rule.tests.iter().for_each(|test| parts.entry(key(in_test(test))).or_default().tests.push(test.clone()));
    for variable in in_atom(&rule.head).into_iter().unique() {
        parts.entry(key(vec![variable])).or_default().exported.push(variable);
    }
    (parts.shift_remove(&None).unwrap_or_default(), parts.into_values().collect())
}

impl Part {
    fn of(atoms: impl IntoIterator<Item = Atom>) -> Part {
        Part { positive: atoms.into_iter().collect(), ..Part::default() }
    }

    fn append(&mut self, other: Part) {
        self.positive.extend(other.positive);
        self.negative.extend(other.negative);
        self.tests.extend(other.tests);
    }

    /// Whether it is one atom whose every column goes to the head, so that a table of its solutions would be a copy.
    fn is_plain_scan(&self) -> bool {
        matches!((&self.positive[..], &self.negative[..], &self.tests[..]), ([atom], [], []) if atom.arguments.len() == self.exported.len())
    }
}

/// Rewrites one rule.
struct Separator<'a> {
    program: &'a mut Checked,
    head: &'a Atom,
    /// The rule's registers, and then the constant 0.
    registers: Arc<[Option<Cell>]>,
}

impl Separator<'_> {
    fn add_rules(&mut self, constant: Part, parts: Vec<Part>) {
        let feeds_head = |part: &&Part| !part.positive.is_empty() && !part.exported.is_empty();
        let feeding = parts.iter().filter(feeds_head).collect_vec();
        let needs_tables = feeding.len() > 1 && feeding.iter().any(|part| self.can_move(part) && !part.is_plain_scan());
        // `body` stays in the rule. `conditions` has no variables. `sources` are the parts that may get a table.
        let (mut body, mut conditions, mut sources) = (Part::default(), Part::default(), Vec::new());
        if self.may_divide(&constant) { &mut body } else { &mut conditions }.append(constant);
        for part in parts {
            if self.can_move(&part) && part.exported.is_empty() {
                conditions.positive.push(self.define(&[], part));
            } else if self.can_move(&part) && needs_tables {
                conditions.positive.push(self.define(&[], part.clone()));
                sources.push(part);
            } else {
                body.append(part);
            }
        }
        if needs_tables {
            conditions = Part::of([self.define(&[], conditions)]);
        }
        for mut part in sources {
            if part.is_plain_scan() {
                body.append(part);
            } else {
                part.append(conditions.clone());
                body.positive.push(self.define(&std::mem::take(&mut part.exported), part));
            }
        }
        body.append(conditions);
        self.add_rule(self.head.clone(), body);
    }

    /// A division stays in its rule, where it is reached only if all else holds.
    fn can_move(&self, part: &Part) -> bool {
        !part.positive.is_empty() && !self.may_divide(part)
    }

    fn may_divide(&self, part: &Part) -> bool {
        part.tests.iter().any(|test| test.is_partial(&self.registers))
    }

    /// Makes a relation of the values that `body` gives these variables, and returns the atom that reads it.
    fn define(&mut self, variables: &[Register], body: Part) -> Atom {
        let columns = if variables.is_empty() { &[self.registers.len() - 1] } else { variables };
        let arguments = columns.iter().copied().map(Some).collect();
        let atom = Atom { relation: self.program.widths.len(), arguments, span: self.head.span };
        self.program.widths.push(columns.len());
        self.add_rule(atom.clone(), body);
        atom
    }

    fn add_rule(&mut self, head: Atom, Part { positive, negative, tests, .. }: Part) {
        self.program.rules.push(Rule { head, positive, negative, tests, registers: self.registers.clone() });
    }
}
