//! The constructor at the top of an expression, and the conversions between the two.
//!
//! Code that only takes expressions apart, indexes them or rebuilds them goes through [`Head`]. It then needs no
//! change when `Expr` gains a constructor.

use std::sync::Arc;

use super::{BinaryOp, Cast, Definition, Expr, Int, Operator, UnaryOp, VarId, Width};

/// The constructor of an expression, without its [`Contents`]. The head of `x + 1` is the operator `+`. Heads have no
/// widths, and all defined operators share one, so there are few enough to index a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Head {
    Int,
    Var,
    AddressOf,
    Load,
    Offset,
    Conditional,
    Defined,
    Cast(Cast),
    Operator(Operator),
}

/// What an expression holds below its [`Head`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Contents<'a> {
    Int(&'a Int),
    Var(VarId),
    /// The operand of a load or a cast, and the width of its result.
    Sized(&'a Expr, Width),
    Application(&'a Arc<Definition>, &'a [Expr]),
    Children(&'a [Expr]),
}

impl Head {
    /// The largest [`Head::arity`].
    pub const MAX_ARITY: usize = 3;

    const PLAIN: [Head; 7] =
        [Head::Int, Head::Var, Head::AddressOf, Head::Load, Head::Offset, Head::Conditional, Head::Defined];

    /// Every head, in the order of [`Head::index`].
    pub fn all() -> impl Iterator<Item = Head> {
        let operators = (0..UnaryOp::ALL.len() + BinaryOp::ALL.len()).map(Operator::numbered);
        Head::PLAIN.into_iter().chain(Cast::ALL.map(Head::Cast)).chain(operators.map(Head::Operator))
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
            Head::Defined => 6,
            Head::Cast(cast) => Head::PLAIN.len() + cast as usize,
            Head::Operator(op) => Head::PLAIN.len() + Cast::ALL.len() + op.number(),
        }
    }

    /// The number of children of an expression with this head. `None` for a defined operator, which may have any.
    #[inline]
    pub fn arity(self) -> Option<usize> {
        match self {
            Head::Int | Head::Var | Head::AddressOf => Some(0),
            Head::Load | Head::Cast(_) => Some(1),
            Head::Offset => Some(2),
            Head::Conditional => Some(3),
            Head::Operator(op) => Some(op.arity()),
            Head::Defined => None,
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
            Expr::Load(address, width) => (Head::Load, Contents::Sized(address, *width)),
            Expr::Cast(cast, to, operand) => (Head::Cast(*cast), Contents::Sized(operand, *to)),
            Expr::Defined(applied) => (Head::Defined, Contents::Application(&applied.definition, &applied.operands)),
            Expr::Offset(_) => (Head::Offset, children),
            Expr::Conditional(_) => (Head::Conditional, children),
            Expr::Unary(op, _) => (Head::Operator(Operator::Unary(*op)), children),
            Expr::Binary(op, _) => (Head::Operator(Operator::Binary(*op)), children),
        }
    }

    /// Builds an expression of this head and `width`. It asks only for the contents that the head has: an integer, a
    /// variable, a definition, or each child by its position, from left to right.
    pub fn build(
        self,
        width: Width,
        int: impl FnOnce() -> Int,
        var: impl FnOnce() -> VarId,
        definition: impl FnOnce() -> Arc<Definition>,
        mut child: impl FnMut(usize) -> Expr,
    ) -> Expr {
        match self {
            Head::Int => Expr::Int(int()),
            Head::Var => Expr::Var(var()),
            Head::AddressOf => Expr::AddressOf(var()),
            Head::Load => Expr::load_at(child(0), width),
            Head::Offset => Expr::offset(child(0), child(1)),
            Head::Conditional => Expr::conditional(child(0), child(1), child(2)),
            Head::Defined => {
                let definition = definition();
                let operands = (0..definition.parameters.len()).map(child).collect();
                Expr::defined(definition, operands)
            }
            Head::Cast(cast) => Expr::cast(cast, width, child(0)),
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
    use crate::il::{Condition, Variable};

    #[test]
    fn each_head_is_listed_at_its_index() {
        assert!(Head::all().enumerate().all(|(position, head)| head.index() == position));
        assert!(Operator::all().all(|op| Head::all().any(|head| head == Head::Operator(op))));
        assert_eq!(Head::all().filter_map(Head::arity).max(), Some(Head::MAX_ARITY));
    }

    #[test]
    fn splitting_gives_back_what_was_built() {
        let (int, var, width) = (Int::Small(7), VarId(9), Width::IN_PROGRAMS[0]);
        let parameters: Vec<Variable> = ["a", "b", "c", "d"].map(Variable::new).into();
        let children: Vec<Expr> = (0..parameters.len() as u32).map(|index| Expr::Var(VarId(index))).collect();
        let definition = Arc::new(Definition::new("zero", parameters, Width::DEFAULT, Expr::int(0), Condition::TRUE));
        for head in Head::all() {
            let expr =
                head.build(width, || int.clone(), || var, || definition.clone(), |position| children[position].clone());
            let contents = match head {
                Head::Int => Contents::Int(&int),
                Head::Var | Head::AddressOf => Contents::Var(var),
                Head::Load | Head::Cast(_) => Contents::Sized(&children[0], width),
                Head::Defined => Contents::Application(&definition, &children),
                _ => Contents::Children(&children[..head.arity().unwrap()]),
            };
            assert_eq!(Head::split(&expr), (head, contents));
        }
    }
}
