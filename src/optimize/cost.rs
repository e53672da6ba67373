//! What a statement costs in the target.

use fixedbitset::FixedBitSet;

use super::target::Target;
use crate::il::{Expr, Kind, Operator, Stmt};
use crate::rules::Site;

/// Costs are compared by their first field, and ties are broken by the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Cost {
    /// The number of reads of variables that should be avoided.
    pub avoided: u64,
    pub work: u64,
    /// The sum of the ranks of the variables read. Of several variables with one value, the one that was assigned
    /// first is thus preferred, and the others can become dead.
    pub assignment_rank: u64,
}

impl std::ops::Add for Cost {
    type Output = Cost;

    fn add(self, other: Cost) -> Cost {
        Cost {
            avoided: self.avoided.saturating_add(other.avoided),
            work: self.work.saturating_add(other.work),
            assignment_rank: self.assignment_rank.saturating_add(other.assignment_rank),
        }
    }
}

fn work(work: u64) -> Cost {
    Cost { work, ..Cost::default() }
}

#[derive(Clone, Copy)]
pub(super) struct CostModel<'a> {
    pub target: &'a Target,
    /// For each variable, its place in the order of first assignments. A variable past the end uses its index.
    pub assignment_rank: &'a [u32],
    /// The variables that should not be read.
    pub avoided: Option<&'a FixedBitSet>,
}

impl<'a> CostModel<'a> {
    /// The target's weights, with no variable to avoid.
    pub fn new(target: &'a Target) -> CostModel<'a> {
        CostModel { target, assignment_rank: &[], avoided: None }
    }

    /// The cost of the top operation of `expr`, without that of its operands.
    pub fn operation(&self, expr: &Expr) -> Cost {
        let weights = &self.target.weights;
        match expr {
            Expr::Var(var) => Cost {
                avoided: u64::from(self.avoided.is_some_and(|avoided| avoided.contains(var.index()))),
                work: weights.variable,
                assignment_rank: u64::from(self.assignment_rank.get(var.index()).copied().unwrap_or(var.0)),
            },
            Expr::Int(_) | Expr::AddressOf(_) => work(weights.literal),
            Expr::Load(..) => work(weights.memory),
            Expr::Binary(op, _) => work(match Operator::Binary(*op).kind() {
                Kind::Quotient => weights.division,
                Kind::Product | Kind::Opaque => weights.multiplication,
                Kind::Linear | Kind::Comparison | Kind::Bitwise | Kind::Shift | Kind::Rearrangement | Kind::Count => {
                    weights.simple
                }
            }),
            Expr::Conditional(_) => work(weights.conditional),
            Expr::Offset(_) | Expr::Unary(..) | Expr::Cast(..) => work(weights.simple),
            // It stands for one instruction of the user's machine, which is as slow as the slowest operation in it.
            Expr::Defined(applied) => {
                let mut slowest = weights.simple;
                applied.definition.body.walk(&mut |part| slowest = slowest.max(self.operation(part).work));
                work(slowest)
            }
        }
    }

    pub fn expr(&self, expr: &Expr) -> Cost {
        expr.children().iter().fold(self.operation(expr), |sum, child| sum + self.expr(child))
    }

    /// The cost of a statement, whether or not the target can express it.
    pub fn stmt(&self, stmt: &Stmt) -> Cost {
        let weights = &self.target.weights;
        let own = match stmt {
            Stmt::Skip | Stmt::If(Expr::Int(_)) => return Cost::default(),
            Stmt::Store(_) | Stmt::Call { target: Some(_), .. } => weights.memory,
            _ => weights.simple,
        };
        stmt.operands().iter().fold(work(own), |sum, operand| sum + self.expr(operand))
    }

    /// The cost of `stmt` in place of the statement at `site`. `None` if the target cannot express it there.
    /// A statement that costs nothing disappears from the output, so it is always allowed.
    pub fn at(&self, site: Site<'_>, stmt: &Stmt) -> Option<Cost> {
        let cost = self.stmt(stmt);
        (cost.work == 0 || (self.target.can_write)(site, stmt)).then_some(cost)
    }
}
