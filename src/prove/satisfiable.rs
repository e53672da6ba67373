//! Asks Z3 about expressions of a program.

use std::time::Duration;

use super::encode::{Arithmetic, Encoder, Shape, State, Syntax, Universe, Vocabulary, operator_term};
use super::smt::{self, Answer, Effort, Query, Solver, Term};
use crate::il::{Expr, IntModel, Operator, VarId};
use crate::rules::RuleSet;

const EFFORT: Effort = Effort { method: smt::Method::Core, time: Duration::from_secs(10), work: Some(2_000_000) };

/// Whether in some state every one of `conditions` is an integer other than 0. `None` where Z3 does not decide.
pub(crate) fn satisfiable(conditions: &[Expr], model: IntModel) -> Option<bool> {
    let (rules, vocabulary) = (RuleSet::default(), Vocabulary::default());
    smt::scope(|| {
        let mut encoder = Encoder::new(&rules, &vocabulary, Arithmetic::Exact(model), Universe::Unlimited);
        let mut variables = indexmap::IndexMap::new();
        let state = State::unknown("s", false);
        let mut assertions = Vec::new();
        for condition in conditions {
            let syntax = syntax_of(condition, encoder.arithmetic, &mut |var| {
                *variables.entry(var).or_insert_with(|| encoder.constant("variable", encoder.block_sort()))
            });
            let value = encoder.evaluate(&syntax, &state);
            assertions.extend([encoder.is_admissible(&syntax), encoder.is_true(value)]);
        }
        let variables: Vec<Term> = variables.into_values().collect();
        assertions.extend(variables.iter().map(|variable| encoder.is_local(*variable)));
        assertions.extend((variables.len() > 1).then(|| Term::theory("distinct", &variables, smt::Sort::Bool)));
        match Solver::default().solve(&Query::new(assertions), EFFORT) {
            Answer::Satisfiable(_) => Some(true),
            Answer::Unsatisfiable => Some(false),
            Answer::Unknown(_) => None,
        }
    })
}

pub(super) fn syntax_of(expr: &Expr, arithmetic: Arithmetic, variable: &mut dyn FnMut(VarId) -> Term) -> Syntax {
    let (shape, label) = match expr {
        Expr::Int(value) => (Shape::Int, arithmetic.literal(value)),
        Expr::Var(var) => (Shape::Var, variable(*var)),
        Expr::AddressOf(var) => (Shape::AddressOf, variable(*var)),
        Expr::Load(_) => (Shape::Load, Term::TRUE),
        Expr::Offset(_) => (Shape::Offset, Term::TRUE),
        Expr::Unary(op, _) => (Shape::Unary, operator_term(Operator::Unary(*op))),
        Expr::Binary(op, _) => (Shape::Binary, operator_term(Operator::Binary(*op))),
        Expr::Conditional(_) => (Shape::Conditional, Term::TRUE),
    };
    Syntax::node(
        shape,
        label,
        expr.children().iter().map(|child| syntax_of(child, arithmetic, variable)).collect::<Vec<_>>(),
    )
}
