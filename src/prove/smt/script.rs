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

    /// Declarations, and then the assertions, probes and preferences.
    pub fn script(&self) -> String {
        self.write(false).0
    }

    /// The script, and how many times it says `assert`.
    ///
    /// If it is to be `finite` and nothing is quantified, each uninterpreted sort is a bit vector with a value for every
    /// term. Such a query has a model just when the original has one, and Z3 can make it one propositional problem.
    pub(super) fn write(&self, finite: bool) -> (String, usize) {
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
        let shared = printer.shared_parts(roots());
        let is_deep = size_as_trees(&shared) > MOST_NODES_IN_DEFINITIONS;
        let mut bindings = String::new();
        for term in &shared {
            let (definition, name, sort) = (printer.define(*term), &printer.names[term], sort_text(term.sort()));
            let _ = match is_deep {
                true => writeln!(bindings, "(let (({name} {definition}))"),
                false => writeln!(text, "(define-fun {name} () {sort} {definition})"),
            };
        }
        let mut claims: Vec<(String, String)> =
            self.assertions.iter().map(|assertion| (String::new(), printer.text(*assertion))).collect();
        for (index, probe) in self.probes.iter().enumerate() {
            let (sort, value) = (sort_text(probe.sort()), printer.text(*probe));
            claims.push((format!("(declare-fun probe.{index} () {sort})\n"), format!("(= probe.{index} {value})")));
        }
        for (index, preference) in self.preferences.iter().enumerate() {
            let claim = format!("(=> prefer.{index} {})", printer.text(*preference));
            claims.push((format!("(declare-fun prefer.{index} () Bool)\n"), claim));
        }
        let asserted = if is_deep { 1 } else { claims.len() };
        if is_deep {
            let (declarations, claims): (String, Vec<String>) = claims.into_iter().unzip();
            let (all, closing) = (claims.join("\n"), ")".repeat(shared.len()));
            let _ = writeln!(text, "{declarations}(assert\n{bindings}(and true\n{all}){closing})");
        } else {
            text.extend(claims.into_iter().map(|(declaration, claim)| format!("{declaration}(assert {claim})\n")));
        }
        (text, asserted)
    }
}

/// Z3 4.8 walks the whole tree of each `define-fun`, which takes exponential time where each uses the last twice. A query
/// whose shared parts have more nodes than this, as trees, is written as one assertion with a `let` for each.
const MOST_NODES_IN_DEFINITIONS: u64 = 100_000;

fn size_as_trees(roots: &[Term]) -> u64 {
    let mut sizes: FxHashMap<Term, u64> = FxHashMap::default();
    for term in Term::subterms(roots) {
        let size = term.operands().iter().map(|operand| sizes[operand]).fold(1, u64::saturating_add);
        sizes.insert(term, size);
    }
    roots.iter().map(|root| sizes[root]).fold(0, u64::saturating_add)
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
