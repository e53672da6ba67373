//! Whether two guards may hold at once. Either test may wrongly say yes, and never wrongly says no.

use itertools::Itertools;

use crate::frontend::language::Condition;
use crate::il::{BinaryOp, Expr, Integers};
use crate::prove::satisfiable;

/// Past this size of a normal form, the book's test gives up and says yes.
const MOST_CONJUNCTIONS: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::EnumMessage, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub(crate) enum OverlapTest {
    /// Ask Z3
    Z3,
    /// The book's test, which looks for contradictory literals in the disjunctive normal form
    Book,
}

impl OverlapTest {
    pub(super) fn may_overlap(self, first: &Expr, second: &Expr) -> bool {
        let by_book = || both(normal_form(first, true), normal_form(second, true)).is_none_or(|form| !form.is_empty());
        match self {
            OverlapTest::Book => by_book(),
            OverlapTest::Z3 => {
                by_book() && satisfiable(&[first.clone(), second.clone()], Integers::Unbounded) != Some(false)
            }
        }
    }
}

#[derive(Clone, PartialEq, Eq)]
struct Literal {
    is_positive: bool,
    op: BinaryOp,
    /// In canonical order, so that `x < y` and `y > x` are one literal.
    operands: [Expr; 2],
}

impl Literal {
    fn new(op: BinaryOp, left: &Expr, right: &Expr, is_positive: bool) -> Literal {
        use BinaryOp::{Ge, Gt, Le, Lt};
        let (left, right) = (canonical(left), canonical(right));
        let transposed = [(Lt, Gt), (Gt, Lt), (Le, Ge), (Ge, Le)].into_iter().find(|(from, _)| *from == op);
        if left <= right {
            Literal { is_positive, op, operands: [left, right] }
        } else {
            Literal { is_positive, op: transposed.map_or(op, |(_, to)| to), operands: [right, left] }
        }
    }

    fn contradicts(&self, other: &Literal) -> bool {
        use BinaryOp::{Eq, Ge, Gt, Le, Lt};
        let exclude = |a, b| matches!((a, b), (Lt, Eq | Ge | Gt) | (Le | Eq, Gt));
        self.operands == other.operands
            && if self.is_positive && other.is_positive {
                exclude(self.op, other.op) || exclude(other.op, self.op)
            } else {
                self.op == other.op && self.is_positive != other.is_positive
            }
    }
}

fn canonical(expr: &Expr) -> Expr {
    match expr.map_children(canonical) {
        Expr::Binary(op @ (BinaryOp::Add | BinaryOp::Mul), operands) if operands[0] > operands[1] => {
            Expr::binary(op, operands[1].clone(), operands[0].clone())
        }
        other => other,
    }
}

/// The conjunctions that have no contradiction. `None` if there are too many.
type NormalForm = Option<Vec<Vec<Literal>>>;

fn both(first: NormalForm, second: NormalForm) -> NormalForm {
    let (first, second) = first.zip(second).filter(|(a, b)| a.len() * b.len() <= MOST_CONJUNCTIONS)?;
    let agree =
        |(a, b): &(&Vec<Literal>, &Vec<Literal>)| !a.iter().cartesian_product(*b).any(|(a, b)| a.contradicts(b));
    Some(first.iter().cartesian_product(&second).filter(agree).map(|(a, b)| [&a[..], &b[..]].concat()).collect())
}

fn normal_form(test: &Expr, is_positive: bool) -> NormalForm {
    match (Condition::of(test)?, is_positive) {
        (Condition::Truth(truth), _) => Some(if truth == is_positive { vec![Vec::new()] } else { Vec::new() }),
        (Condition::Not(inner), _) => normal_form(inner, !is_positive),
        (Condition::Comparison(op, left, right), _) => Some(vec![vec![Literal::new(op, left, right, is_positive)]]),
        (Condition::And { left, right, .. }, true) | (Condition::Or { left, right, .. }, false) => {
            both(normal_form(left, is_positive), normal_form(right, is_positive))
        }
        (Condition::And { left, right, .. }, false) | (Condition::Or { left, right, .. }, true) => {
            Some([normal_form(left, is_positive)?, normal_form(right, is_positive)?].concat())
        }
    }
}
