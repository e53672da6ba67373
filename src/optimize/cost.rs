//! What a statement costs in each output format.

use fixedbitset::FixedBitSet;

use crate::frontend::bril;
use crate::il::{BinaryOp, Expr, Operator, PrintStyle, Stmt};
use crate::rules::Site;

/// Compared field by field.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Cost {
    /// The reads of variables that are to be avoided.
    pub avoided: u64,
    pub work: u64,
    /// Among equal values, the variable that was assigned first is read, so that the others die.
    pub youth: u64,
}

impl std::ops::Add for Cost {
    type Output = Cost;

    fn add(self, other: Cost) -> Cost {
        Cost {
            avoided: self.avoided.saturating_add(other.avoided),
            work: self.work.saturating_add(other.work),
            youth: self.youth.saturating_add(other.youth),
        }
    }
}

fn work(work: u64) -> Cost {
    Cost { work, ..Cost::default() }
}

const LITERAL: u64 = 1;
const VARIABLE: u64 = 2;
const SIMPLE: u64 = 4;
const MULTIPLICATION: u64 = 12;
const MEMORY: u64 = 12;
const DIVISION: u64 = 24;

#[derive(Clone, Copy, Default)]
pub(super) struct CostModel<'a> {
    /// By variable. One that is missing is as young as its index.
    pub youth: &'a [u32],
    pub avoided: Option<&'a FixedBitSet>,
}

impl CostModel<'_> {
    /// The cost of the root alone.
    pub fn operation(&self, expr: &Expr) -> Cost {
        use BinaryOp::{Div, Mul, Rem, Udiv, Urem};
        match expr {
            Expr::Var(var) => Cost {
                avoided: u64::from(self.avoided.is_some_and(|avoided| avoided.contains(var.index()))),
                work: VARIABLE,
                youth: u64::from(self.youth.get(var.index()).copied().unwrap_or(var.0)),
            },
            Expr::Int(_) | Expr::AddressOf(_) => work(LITERAL),
            Expr::Load(_) => work(MEMORY),
            Expr::Binary(Div | Rem | Udiv | Urem, _) => work(DIVISION),
            Expr::Binary(op, _) if *op == Mul || Operator::Binary(*op).is_opaque() => work(MULTIPLICATION),
            Expr::Conditional(_) => work(2 * SIMPLE),
            Expr::Offset(_) | Expr::Unary(..) | Expr::Binary(..) => work(SIMPLE),
        }
    }

    pub fn expr(&self, expr: &Expr) -> Cost {
        expr.children().iter().fold(self.operation(expr), |sum, child| sum + self.expr(child))
    }

    /// The cost in `.il`, where any statement can be written.
    pub fn stmt(&self, stmt: &Stmt) -> Cost {
        let own = match stmt {
            Stmt::Skip | Stmt::If(Expr::Int(_)) => return Cost::default(),
            Stmt::Store(_) | Stmt::Call { target: Some(_), .. } => MEMORY,
            _ => SIMPLE,
        };
        stmt.operands().iter().fold(work(own), |sum, operand| sum + self.expr(operand))
    }

    /// The cost in place of the statement at `site`. `None` in Bril, unless it is one instruction or disappears.
    pub fn at(&self, site: Site<'_>, stmt: &Stmt) -> Option<Cost> {
        let (cost, style): (Cost, PrintStyle) = (self.stmt(stmt), site.procedure.node(site.node).style);
        // A literal that the author wrote keeps its cost, so that it can still be found dead.
        let is_authors = || *stmt == site.procedure.node(site.node).stmt;
        let is_written = || {
            bril::is_expressible(site.program, site.procedure, stmt, style)
                && (!bril::has_unportable_literal(site.procedure, stmt) || is_authors())
        };
        (!site.program.notation.is_bril() || cost.work == 0 || is_written()).then_some(cost)
    }
}
