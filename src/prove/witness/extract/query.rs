//! What Z3 is asked about a small universe: the terms whose values are wanted, and the values that are preferred.

use indexmap::IndexSet;
use itertools::Itertools;

use super::{BlockTerms, Readout};
use crate::il::Width;
use crate::prove::encode::{Encoder, Shape, Sym, Syntax, Top, Value};
use crate::prove::smt::{Sort, Term};

impl Readout<'_> {
    fn values(&self) -> impl Iterator<Item = Value> {
        let cells = self.cells.iter().flat_map(|cell| [cell.pointer, cell.contents[0], cell.contents[1]]);
        let is_call = self.obligation.step.as_ref().is_some_and(|step| step.statement.form.is_call());
        cells
            .chain(is_call.then_some(self.result))
            .chain([self.input])
            .chain(self.obligation.change.into_iter().flat_map(<[Value; 2]>::from))
    }

    /// The metavariables, and the parts of the statement.
    fn arguments(&self) -> Vec<Sym> {
        let mut arguments: Vec<Sym> = self.obligation.env.values.iter().flatten().cloned().collect();
        if let Some(step) = &self.obligation.step {
            arguments.extend(step.statement.target.map(Sym::Plain));
            arguments.extend(step.statement.operands.iter().cloned().map(Sym::Expr));
        }
        arguments
    }

    pub fn probes(&self, encoder: &Encoder<'_>) -> Vec<Term> {
        let mut terms = IndexSet::from([encoder.callee(), encoder.fresh_block()]);
        self.arguments().iter().for_each(|argument| collect(argument, &mut terms));
        for BlockTerms { local, taken, parameter, typed, width, heap, size, exists, live, .. } in &self.blocks {
            terms.extend([
                *local, *taken, *parameter, *typed, *width, *heap, *size, exists[0], exists[1], live[0], live[1],
            ]);
        }
        self.values().for_each(|value| collect(&Sym::Pointer(value), &mut terms));
        let facts = encoder.memberships.iter().map(|membership| (membership.listed, &membership.arguments));
        for (term, arguments) in
            facts.chain(encoder.ghost_readings.iter().map(|reading| (reading.value, &reading.keys)))
        {
            terms.insert(term);
            arguments.iter().for_each(|argument| collect(argument, &mut terms));
        }
        terms
            .into_iter()
            .filter(|term| term.as_numeral().is_none() && ![Term::TRUE, Term::FALSE].contains(term))
            .collect()
    }

    /// Simple shapes, then small numbers, then integers before pointers.
    pub fn preferences(&self, encoder: &Encoder<'_>) -> Vec<Term> {
        let mut numbers = IndexSet::new();
        self.arguments().iter().for_each(|argument| collect_numbers(argument, &mut numbers));
        numbers.extend(self.values().map(|value| value.number).chain(self.blocks.iter().map(|block| block.size)));
        let arithmetic_of = |number: &Term| match number.sort() {
            _ if number.as_numeral().is_some() => None,
            Sort::BitVec(bits) if self.model.is_mixed() => {
                Some(encoder.arithmetic_at(Width::new(bits).filter(|_| bits >= 8)?))
            }
            _ => Some(encoder.arithmetic),
        };
        let mut preferences = encoder.preferences.clone();
        for (low, high) in [(-100, 100), (-9, 9), (-2, 3), (0, 1)] {
            let numbers = numbers.iter().filter_map(|number| Some((*number, arithmetic_of(number)?)));
            preferences.extend(
                numbers.map(|(number, arithmetic)| {
                    arithmetic.within(number, arithmetic.small(low), arithmetic.small(high))
                }),
            );
        }
        preferences.extend(self.obligation.change.map(|(_, changed)| changed.is_int));
        // A counterexample is easier to follow when two metavariables are two variables.
        let mut variables = Vec::new();
        self.obligation.env.values.iter().flatten().for_each(|sym| collect_variables(sym, &mut variables));
        preferences.extend(variables.into_iter().array_combinations().map(|[first, second]| !first.equals(second)));
        preferences.push(Term::all(self.blocks.iter().map(|block| block.heap)));
        preferences.extend(self.values().map(|value| !value.is_pointer));
        preferences.retain(|preference| ![Term::TRUE, Term::FALSE].contains(preference));
        preferences.into_iter().collect::<IndexSet<_>>().into_iter().collect()
    }
}

/// The variables that a metavariable may stand for.
fn collect_variables(sym: &Sym, names: &mut Vec<Term>) {
    match sym {
        Sym::Var { name, .. } | Sym::Expr(Syntax::Node { top: Top { shape: Shape::Var, label: name, .. }, .. }) => {
            names.push(*name)
        }
        Sym::Expr(Syntax::Either(_, cases)) => {
            cases.iter().for_each(|case| collect_variables(&Sym::Expr(case.clone()), names))
        }
        _ => {}
    }
}

fn collect(sym: &Sym, terms: &mut IndexSet<Term>) {
    match sym {
        Sym::Plain(term) | Sym::Width(term) | Sym::Var { name: term, .. } => terms.extend([*term]),
        Sym::Int { number, width } => terms.extend([*number, *width]),
        Sym::Pointer(value) => terms.extend([value.is_int, value.is_pointer, value.number, value.width, value.block]),
        Sym::Expr(Syntax::Node { top, children, .. }) => {
            terms.extend([top.label, top.width]);
            children.iter().for_each(|child| collect(&Sym::Expr(child.clone()), terms));
        }
        Sym::Expr(Syntax::Either(test, cases)) => {
            terms.insert(*test);
            cases.iter().for_each(|case| collect(&Sym::Expr(case.clone()), terms));
        }
        Sym::Expr(Syntax::Unknown { .. }) => {}
    }
}

fn collect_numbers(sym: &Sym, numbers: &mut IndexSet<Term>) {
    match sym {
        Sym::Int { number, .. } | Sym::Expr(Syntax::Node { top: Top { shape: Shape::Int, label: number, .. }, .. }) => {
            numbers.insert(*number);
        }
        Sym::Expr(Syntax::Node { children, .. }) => {
            children.iter().for_each(|child| collect_numbers(&Sym::Expr(child.clone()), numbers))
        }
        Sym::Expr(Syntax::Either(_, cases)) => {
            cases.iter().for_each(|case| collect_numbers(&Sym::Expr(case.clone()), numbers))
        }
        _ => {}
    }
}
