//! Computes operators whose operands are literals, as the interpreter would. It is trusted.
//!
//! ```text
//! before                        after
//! zext<i32>(i8(-1)) + x         255 + x
//! ```

use crate::il::{BinaryOp, Definition, Expr, Int, Integers};
use crate::interp::defined;

/// Repeated squaring would otherwise make literals that nothing can read back.
const LARGEST_LITERAL_BITS: u64 = 1 << 14;

/// Computes each operator whose operands are literals, unless it is stuck.
pub(super) fn fold(model: Integers, expr: &Expr) -> Expr {
    let expr = expr.map_children(|child| fold(model, child));
    fold_top(model, &expr).map_or(expr, Expr::Int)
}

/// The value of `expr`, if it is one operator on literals.
pub(super) fn fold_top(model: Integers, expr: &Expr) -> Option<Int> {
    let has_literals = || expr.children().iter().all(|child| matches!(child, Expr::Int(_)));
    let can_fold = match expr {
        Expr::Unary(..) | Expr::Binary(..) | Expr::Cast(..) => has_literals(),
        Expr::Defined(_) => has_literals() && (model.width().is_some() || most_bits(expr, 0) <= LARGEST_LITERAL_BITS),
        Expr::Int(_) | Expr::Var(_) | Expr::AddressOf(_) | Expr::Load(..) | Expr::Offset(_) | Expr::Conditional(_) => {
            false
        }
    };
    let is_small = |value: &Int| !matches!(value, Int::Big(big) if big.bits() > LARGEST_LITERAL_BITS);
    can_fold.then(|| defined::compute(model, expr, &[]).ok()).flatten().filter(is_small)
}

/// Under unbounded integers, a bound on the bits of every value that computing `expr` meets, if each variable has at
/// most `variable_bits`. One defined operator can square so often that computing it would never end.
fn most_bits(expr: &Expr, variable_bits: u64) -> u64 {
    let operands = expr.children().iter().map(|child| most_bits(child, variable_bits));
    match expr {
        Expr::Int(value) => value.bits_needed(),
        Expr::Var(_) => variable_bits,
        Expr::Binary(BinaryOp::Mul, _) => operands.fold(0, u64::saturating_add),
        Expr::Defined(applied) => {
            let (Definition { body, requires, .. }, widest) = (&*applied.definition, operands.max().unwrap_or(0));
            requires.expressions().into_iter().chain([body]).map(|part| most_bits(part, widest)).fold(widest, u64::max)
        }
        _ => operands.max().unwrap_or(0).saturating_add(1),
    }
}
