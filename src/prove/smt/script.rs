//! Queries, and their text in SMT-LIB. Z3 is given the same text that `--emit-smt` writes.

use std::fmt::Write;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;

use super::term::Head;
use super::{Sort, Term};

/// Asks whether the assertions can all hold.
#[derive(Clone, Default)]
pub(crate) struct Query {
    pub assertions: Vec<Term>,
    /// Ground terms whose values a model must give. None has an uninterpreted sort.
    pub probes: Vec<Term>,
    /// What a model should satisfy where it can, most important first.
    pub preferences: Vec<Term>,
}

impl Query {
    pub fn new(assertions: Vec<Term>) -> Query {
        Query { assertions, ..Query::default() }
    }

    pub fn is_plainly_unsatisfiable(&self) -> bool {
        self.assertions.contains(&Term::FALSE)
    }

    /// Declarations and one `assert` for each assertion, probe and preference.
    pub fn script(&self) -> String {
        self.text(false)
    }

    /// The same, but where nothing is quantified, each uninterpreted sort is a bit vector with a value for every term.
    /// Such a query has a model just when the original has one, and Z3 can make it one propositional problem.
    pub(super) fn finite_script(&self) -> String {
        self.text(true)
    }

    fn text(&self, finite: bool) -> String {
        let roots = || self.assertions.iter().chain(&self.probes).chain(&self.preferences).copied();
        let mut printer = Printer::default();
        roots().for_each(|root| printer.survey(root));
        let finite = finite && !printer.uses.keys().any(|term| term.is_quantifier());
        let declare = |(sort, terms): (&&str, &u32)| match finite {
            true => format!("(define-sort {sort} () (_ BitVec {}))\n", terms.ilog2() + 1),
            false => format!("(declare-sort {sort} 0)\n"),
        };
        let mut text: String = printer.sorts.iter().map(declare).collect();
        text.extend(std::mem::take(&mut printer.declarations));
        for term in printer.shared_parts(roots()) {
            let definition = printer.define(term);
            let _ = writeln!(text, "(define-fun {} () {} {definition})", printer.names[&term], sort_text(term.sort()));
        }
        for assertion in &self.assertions {
            let _ = writeln!(text, "(assert {})", printer.text(*assertion));
        }
        for (index, probe) in self.probes.iter().enumerate() {
            let (sort, value) = (sort_text(probe.sort()), printer.text(*probe));
            let _ = writeln!(text, "(declare-fun probe.{index} () {sort})\n(assert (= probe.{index} {value}))");
        }
        for (index, preference) in self.preferences.iter().enumerate() {
            let _ = writeln!(
                text,
                "(declare-fun prefer.{index} () Bool)\n(assert (=> prefer.{index} {}))",
                printer.text(*preference)
            );
        }
        text
    }
}

fn sort_text(sort: Sort) -> String {
    match sort {
        Sort::Bool => "Bool".to_owned(),
        Sort::Int => "Int".to_owned(),
        Sort::BitVec(width) => format!("(_ BitVec {width})"),
        Sort::Uninterpreted(name) => name.to_owned(),
    }
}

#[derive(Default)]
struct Printer {
    uses: FxHashMap<Term, u32>,
    /// Each uninterpreted sort, and the number of terms that have it.
    sorts: IndexMap<&'static str, u32>,
    declarations: IndexSet<String>,
    /// The shared terms that have a name here, and the bound variables that are in scope.
    names: FxHashMap<Term, String>,
    next_name: usize,
}

impl Printer {
    fn survey(&mut self, term: Term) {
        let uses = self.uses.entry(term).or_default();
        *uses += 1;
        if *uses > 1 {
            return;
        }
        let node = term.node();
        node.operands.iter().for_each(|operand| self.survey(*operand));
        if let Sort::Uninterpreted(name) = node.sort {
            *self.sorts.entry(name).or_default() += 1;
        }
        if let Head::Symbol(name) = &node.head {
            let domain: Vec<String> = node.operands.iter().map(|operand| sort_text(operand.sort())).collect();
            self.declarations.insert(format!("(declare-fun {name} ({}) {})\n", domain.join(" "), sort_text(node.sort)));
        }
    }

    /// The unnamed parts of `roots` that are used twice and can be named here, operands first.
    fn shared_parts(&self, roots: impl Iterator<Item = Term>) -> Vec<Term> {
        fn visit(printer: &Printer, term: Term, seen: &mut rustc_hash::FxHashSet<Term>, parts: &mut Vec<Term>) {
            let node = term.node();
            if node.operands.is_empty() || printer.names.contains_key(&term) || !seen.insert(term) {
                return;
            }
            node.operands.iter().for_each(|operand| visit(printer, *operand, seen, parts));
            let is_short = matches!(node.head, Head::Symbol(_))
                && node.operands.iter().all(|operand| operand.node().operands.is_empty());
            if printer.uses[&term] > 1
                && !is_short
                && node.open.iter().all(|variable| printer.names.contains_key(variable))
            {
                parts.push(term);
            }
        }
        let (mut seen, mut parts) = (Default::default(), Vec::new());
        roots.for_each(|root| visit(self, root, &mut seen, &mut parts));
        parts
    }

    /// Names `term`, and returns the text that the name stands for.
    fn define(&mut self, term: Term) -> String {
        let definition = self.text(term);
        self.next_name += 1;
        self.names.insert(term, format!("t.{}", self.next_name));
        definition
    }

    fn text(&mut self, term: Term) -> String {
        if let Some(name) = self.names.get(&term) {
            return name.clone();
        }
        let node = term.node();
        match (&node.head, node.sort) {
            (Head::Bool(truth), _) => truth.to_string(),
            (Head::Numeral(value), Sort::BitVec(width)) => format!("(_ bv{value} {width})"),
            (Head::Numeral(value), _) if value.sign() == num_bigint::Sign::Minus => {
                format!("(- {})", value.magnitude())
            }
            (Head::Numeral(value), _) => value.to_string(),
            (Head::Bound(number), _) => format!("v.{number}"),
            (Head::Symbol(name), _) if node.operands.is_empty() => name.to_string(),
            (Head::Symbol(name) | Head::Theory(name), _) => {
                node.operands.iter().fold(format!("({name}"), |text, operand| text + " " + &self.text(*operand)) + ")"
            }
            (Head::Exists, _) => self.quantifier(node.operands[0], node.operands[1]),
        }
    }

    fn quantifier(&mut self, variable: Term, body: Term) -> String {
        let name = self.text(variable);
        let mut text = format!("(exists (({name} {})) ", sort_text(variable.sort()));
        self.names.insert(variable, name);
        let local = self.shared_parts(std::iter::once(body));
        for term in &local {
            let definition = self.define(*term);
            let _ = write!(text, "(let (({} {definition})) ", self.names[term]);
        }
        text += &self.text(body);
        for term in local.iter().chain([&variable]) {
            self.names.remove(term);
            text.push(')');
        }
        text
    }
}
