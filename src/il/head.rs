//! The constructor at the top of an expression, and the conversions between the two.
//!
//! Code that only takes expressions apart, indexes them or rebuilds them goes through [`Head`]. It then needs no
//! change when `Expr` gains a constructor.

use super::{BinaryOp, Expr, Int, Operator, UnaryOp, VarId};

/// The constructor of an expression, without its [`Contents`]. The head of `x + 1` is the operator `+`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Head {
    Int,
    Var,
    AddressOf,
    Load,
    Offset,
    Conditional,
    Operator(Operator),
}

/// What an expression holds below its [`Head`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Contents<'a> {
    Int(&'a Int),
    Var(VarId),
    Children(&'a [Expr]),
}

impl Head {
    /// The largest [`Head::arity`].
    pub const MAX_ARITY: usize = 3;

    const NON_OPERATORS: [Head; 6] =
        [Head::Int, Head::Var, Head::AddressOf, Head::Load, Head::Offset, Head::Conditional];

    /// Every head, in the order of [`Head::index`].
    pub fn all() -> impl Iterator<Item = Head> {
        let operators = (0..UnaryOp::ALL.len() + BinaryOp::ALL.len()).map(Operator::numbered);
        Head::NON_OPERATORS.into_iter().chain(operators.map(Head::Operator))
    }

    /// The position of this head in [`Head::all`], for tables that have an entry for each head.
    #[inline]
    pub fn index(self) -> usize {
        match self {
            Head::Int => 0,
            Head::Var => 1,
            Head::AddressOf => 2,
            Head::Load => 3,
            Head::Offset => 4,
            Head::Conditional => 5,
            Head::Operator(op) => Head::NON_OPERATORS.len() + op.number(),
        }
    }

    /// The number of children of an expression with this head.
    #[inline]
    pub fn arity(self) -> usize {
        match self {
            Head::Int | Head::Var | Head::AddressOf => 0,
            Head::Load => 1,
            Head::Offset => 2,
            Head::Conditional => 3,
            Head::Operator(op) => op.arity(),
        }
    }

    #[inline]
    pub fn of(expr: &Expr) -> Head {
        Head::split(expr).0
    }

    /// Takes an expression apart. [`Head::build`] is the inverse.
    #[inline]
    pub fn split(expr: &Expr) -> (Head, Contents<'_>) {
        let children = Contents::Children(expr.children());
        match expr {
            Expr::Int(value) => (Head::Int, Contents::Int(value)),
            Expr::Var(var) => (Head::Var, Contents::Var(*var)),
            Expr::AddressOf(var) => (Head::AddressOf, Contents::Var(*var)),
            Expr::Load(..) => (Head::Load, children),
            Expr::Cast(..) | Expr::Defined(_) => todo!("engine"),
            Expr::Offset(_) => (Head::Offset, children),
            Expr::Conditional(_) => (Head::Conditional, children),
            Expr::Unary(op, _) => (Head::Operator(Operator::Unary(*op)), children),
            Expr::Binary(op, _) => (Head::Operator(Operator::Binary(*op)), children),
        }
    }

    /// Builds an expression with this head. It asks only for the contents that the head has: an integer, a variable,
    /// or each child by its position, from left to right.
    pub fn build(
        self,
        int: impl FnOnce() -> Int,
        var: impl FnOnce() -> VarId,
        mut child: impl FnMut(usize) -> Expr,
    ) -> Expr {
        match self {
            Head::Int => Expr::Int(int()),
            Head::Var => Expr::Var(var()),
            Head::AddressOf => Expr::AddressOf(var()),
            Head::Load => Expr::load(child(0)),
            Head::Offset => Expr::offset(child(0), child(1)),
            Head::Conditional => Expr::conditional(child(0), child(1), child(2)),
            Head::Operator(Operator::Unary(op)) => Expr::unary(op, child(0)),
            Head::Operator(Operator::Binary(op)) => Expr::binary(op, child(0), child(1)),
        }
    }
}

impl Operator {
    /// Numbers the operators from 0 without gaps, the unary ones first.
    #[inline]
    pub fn number(self) -> usize {
        match self {
            Operator::Unary(op) => op as usize,
            Operator::Binary(op) => UnaryOp::ALL.len() + op as usize,
        }
    }

    /// The inverse of [`Operator::number`].
    #[inline]
    pub fn numbered(number: usize) -> Operator {
        match number.checked_sub(UnaryOp::ALL.len()) {
            None => Operator::Unary(UnaryOp::ALL[number]),
            Some(index) => Operator::Binary(BinaryOp::ALL[index]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_head_is_listed_at_its_index() {
        assert!(Head::all().enumerate().all(|(position, head)| head.index() == position));
        assert!(Operator::all().all(|op| Head::all().any(|head| head == Head::Operator(op))));
        assert_eq!(Head::all().map(Head::arity).max(), Some(Head::MAX_ARITY));
    }

    #[test]
    fn splitting_gives_back_what_was_built() {
        let (int, var) = (Int::Small(7), VarId(9));
        let children: Vec<Expr> = (0..Head::MAX_ARITY as u32).map(|index| Expr::Var(VarId(index))).collect();
        for head in Head::all() {
            let expr = head.build(|| int.clone(), || var, |position| children[position].clone());
            let contents = match head {
                Head::Int => Contents::Int(&int),
                Head::Var | Head::AddressOf => Contents::Var(var),
                _ => Contents::Children(&children[..head.arity()]),
            };
            assert_eq!(Head::split(&expr), (head, contents));
        }
    }
}
