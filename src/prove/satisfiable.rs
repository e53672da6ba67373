//! Asks Z3 about expressions of a program.

use std::time::Duration;

use super::encode::{Encoder, Encoding, Shape, State, Syntax, Universe, Vocabulary, operator_term};
use super::smt::{self, Answer, Effort, Solver, Term};
use crate::il::{Expr, Integers, Operator, VarId, Width};
use crate::rules::RuleSet;

const EFFORT: Effort = Effort { method: smt::Method::Core, time: Duration::from_secs(10), work: Some(2_000_000) };

/// Whether in some state every one of `conditions` is an integer other than 0. They must have one width, and only
/// built-in operators. `None` where Z3 does not decide.
pub(crate) fn satisfiable(conditions: &[Expr], model: Integers) -> Option<bool> {
    let (rules, vocabulary) = (RuleSet::default(), Vocabulary::default());
    smt::scope(|| {
        let mut encoder = Encoder::new(&rules, &vocabulary, Encoding::Exact, &model.into(), Universe::Unlimited);
        let mut variables = indexmap::IndexMap::new();
        let state = State::unknown("s", false);
        let mut assertions = Vec::new();
        for condition in conditions {
            condition.walk(&mut |part| {
                if let Expr::Var(var) | Expr::AddressOf(var) = part {
                    variables.entry(*var).or_insert_with(|| encoder.constant("variable", encoder.block_sort()));
                }
            });
            let syntax = syntax_of(condition, &encoder, &|var| (variables[&var], Width::DEFAULT))?;
            assertions.extend([encoder.is_admissible(&syntax), encoder.evaluate(&syntax, &state).is_true()]);
        }
        let variables: Vec<Term> = variables.into_values().collect();
        assertions.extend(variables.iter().map(|variable| encoder.is_local(*variable)));
        assertions.extend((variables.len() > 1).then(|| Term::theory("distinct", &variables, smt::Sort::Bool)));
        match Solver::default().solve(&encoder.finish(&assertions)?, EFFORT) {
            Answer::Satisfiable(_) => Some(true),
            Answer::Unsatisfiable => Some(false),
            Answer::Unknown(_) => None,
        }
    })
}

/// `variable` gives the name and the width of each. `None` if the expression has an operator that a user has defined.
pub(super) fn syntax_of(
    expr: &Expr,
    encoder: &Encoder<'_>,
    variable: &dyn Fn(VarId) -> (Term, Width),
) -> Option<Syntax> {
    let (shape, label, width) = match expr {
        Expr::Int(value) => (Shape::Int, encoder.integer(value).number, value.width()),
        Expr::Var(var) => (Shape::Var, variable(*var).0, variable(*var).1),
        Expr::AddressOf(var) => (Shape::AddressOf, variable(*var).0, Width::DEFAULT),
        Expr::Load(_, width) => (Shape::Load, Term::TRUE, *width),
        Expr::Offset(_) => (Shape::Offset, Term::TRUE, Width::DEFAULT),
        Expr::Unary(op, _) => (Shape::Unary, operator_term(Operator::Unary(*op)), Width::DEFAULT),
        Expr::Binary(op, _) => (Shape::Binary, operator_term(Operator::Binary(*op)), Width::DEFAULT),
        Expr::Conditional(_) => (Shape::Conditional, Term::TRUE, Width::DEFAULT),
        Expr::Cast(cast, to, _) => (Shape::Cast(*cast), Term::TRUE, *to),
        Expr::Defined(_) => return None,
    };
    let children =
        expr.children().iter().map(|child| syntax_of(child, encoder, variable)).collect::<Option<Vec<_>>>()?;
    Some(encoder.node(shape, label, encoder.concrete_width(width), children))
}
