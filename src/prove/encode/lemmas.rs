//! What is known of an unknown expression. Its value in each state is otherwise uninterpreted.

use indexmap::IndexSet;
use itertools::Itertools;

use super::occurrence::Search;
use super::syntax::has_shape;
use super::{Encoder, Shape, State, Syntax, Value};
use crate::prove::smt::Term;

#[derive(Default)]
pub(super) struct Unknowns {
    /// Each expression that has been evaluated, with the width at which it was.
    evaluated: IndexSet<(Term, Term)>,
    /// The states in which some unknown expression is evaluated.
    states: Vec<State>,
    /// Each expression, with a width and a shape against which it has been matched.
    pub opened: IndexSet<(Term, Term, Shape)>,
    /// Each part that has been looked for in an unknown operand.
    pub searches: Vec<Search>,
    /// Whether some formula asks what an expression mentions.
    pub asks_mentions: bool,
}

impl Encoder<'_> {
    pub(super) fn unknown_expression_value(&mut self, expr: Term, width: Term, state: &State) -> Value {
        let Unknowns { evaluated, states, .. } = &mut self.unknown_expressions;
        evaluated.insert((expr, width));
        let index = states.iter().position(|known| known.is(state)).unwrap_or_else(|| {
            states.push(state.clone());
            states.len() - 1
        });
        self.unknown_value_at(&format!("value{index}"), &[expr], [self.expression_width(expr), width], state)
    }

    pub(super) fn add_expression_lemmas(&mut self) {
        self.add_occurrence_lemmas();
        let states = self.unknown_expressions.states.clone();
        for (expr, width, shape) in self.unknown_expressions.opened.clone() {
            self.add_shape_lemma(expr, width, shape, &states);
            if self.vocabulary.has_only_built_in_shapes && self.defined.borrow().is_empty() {
                self.axioms.push(Term::any(Shape::BUILT_IN.map(|shape| has_shape(expr, shape))));
            }
        }
        for (expr, width) in self.unknown_expressions.evaluated.clone() {
            for [first, second] in states.iter().array_combinations() {
                self.add_frame_lemma(expr, width, first, second);
            }
        }
    }

    /// If E has this shape and width, it is admissible, and its value and what it reads are those of its parts put together.
    fn add_shape_lemma(&mut self, expr: Term, width: Term, shape: Shape, states: &[State]) {
        let whole = Syntax::Unknown { expr, width };
        let Some(view) = self.view(&whole, shape) else { return };
        let rebuilt = self.node(shape, view.label, width, view.children.clone());
        let mut known = vec![
            expr.equals(rebuilt.as_term()),
            self.is_admissible(&rebuilt),
            rebuilt.width().equals(width),
            whole.reads_memory().equals(rebuilt.reads_memory()),
        ];
        known.extend(view.children.iter().map(|child| self.expression_width(child.as_term()).equals(child.width())));
        if shape == Shape::Var {
            known.push(self.variable_width(view.label).equals(width));
        }
        if matches!(shape, Shape::Var | Shape::AddressOf) {
            known.push(self.is_local(view.label));
        }
        if matches!(shape, Shape::Unary | Shape::Binary) {
            known.push(self.is_operator(view.label));
        }
        for state in states {
            known.push(self.evaluate(&whole, state).agrees(self.evaluate(&rebuilt, state)));
        }
        self.axioms.push(view.fits.implies(Term::all(known)));
        if self.unknown_expressions.asks_mentions {
            let variable = self.bound(self.block_sort());
            self.axioms.push(view.fits.implies(whole.mentions(variable).equals(rebuilt.mentions(variable))));
        }
    }

    /// E is evaluated alike in two states until it reads a cell that differs: a variable that it mentions, or a cell
    /// that it reaches through a pointer valid in both. So if its values differ there is such a cell, and the cell is
    /// set in each state in which E has a value.
    fn add_frame_lemma(&mut self, expr: Term, width: Term, first: &State, second: &State) {
        let whole = Syntax::Unknown { expr, width };
        let name = self.symbol("differs");
        let block = Term::apply(&format!("{name}.block"), &[expr], self.block_sort());
        let cell = self.pointer(block, self.unknown_number(&format!("{name}.offset"), &[expr], self.default_width()));
        let values = [first, second].map(|state| self.evaluate(&whole, state));
        let explains = |[old, new]: [Value; 2]| {
            !old.agrees(new)
                & values[0].is_defined().implies(old.is_defined())
                & values[1].is_defined().implies(new.is_defined())
        };
        let by_name =
            cell.is_local & whole.mentions(block) & explains([first, second].map(|state| self.variable(state, block)));
        let reachable = self.may_hold(first, cell) & self.may_hold(second, cell);
        let through_pointer =
            whole.reads_memory() & reachable & explains([first, second].map(|state| self.load(state, cell)));
        self.axioms.push(values[0].agrees(values[1]) | by_name | through_pointer);
    }
}
