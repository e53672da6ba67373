//! Between terms and the program's syntax: building expressions and statements, and matching them.

use super::{Arg, Bindings, Form, MetaId, Site, StmtPattern, Term, Type, WidthTerm, WidthTest};
use crate::il::{Expr, Int, Integers, Operator, Stmt, VarId, Width};

impl Term {
    /// The value of a literal or a limit, if it has this width.
    pub fn constant(&self, model: Integers, width: Width) -> Option<Int> {
        match self {
            Term::Literal(written, _) => model.literal_at(written, width),
            Term::Limit(limit, _) => model.limit(*limit, width),
            _ => None,
        }
    }
}

impl Bindings<'_> {
    pub fn var(&self, meta: MetaId) -> Option<VarId> {
        if let Arg::Var(var) = self.get(meta)? { Some(*var) } else { None }
    }
}

impl Site<'_> {
    /// `None` if the model lacks it, or it depends on a metavariable that is unbound.
    pub fn width(&self, width: WidthTerm, bindings: &Bindings<'_>) -> Option<Width> {
        width.value(self.program.model, |meta| bindings.get(meta)?.width(self.procedure))
    }

    pub fn passes(&self, test: &WidthTest, bindings: &Bindings<'_>) -> bool {
        test.holds(self.program.model, |meta| bindings.get(meta)?.width(self.procedure))
    }

    /// The expression that `term` writes. `None` if it is stuck, or a metavariable in it is unbound.
    pub fn syntax(&self, term: &Term, bindings: &Bindings<'_>) -> Option<Expr> {
        self.untyped_syntax(term, bindings).filter(|expr| self.program.checked_width(self.procedure, expr).is_some())
    }

    fn untyped_syntax(&self, term: &Term, bindings: &Bindings<'_>) -> Option<Expr> {
        let (model, child) = (self.program.model, |term: &Term| self.untyped_syntax(term, bindings));
        Some(match term {
            Term::Literal(_, width) | Term::Limit(_, width) => {
                Expr::Int(term.constant(model, self.width(*width, bindings)?)?)
            }
            Term::Cast(cast, to, operand) => Expr::cast(*cast, self.width(*to, bindings)?, child(operand)?),
            Term::Defined(operator, result, operands) => {
                let operands: Vec<Expr> = operands.iter().map(child).collect::<Option<_>>()?;
                let widths: Vec<Width> = operands.iter().map(|operand| self.procedure.width_of(operand)).collect();
                Expr::defined(operator.definition(model, &widths, self.width(*result, bindings)?)?, operands)
            }
            Term::Meta(meta) => match bindings.get(*meta)? {
                Arg::Var(var) => Expr::Var(*var),
                Arg::Int(value) => Expr::Int(value.clone()),
                Arg::Expr(expr) => expr.clone(),
                _ => return None,
            },
            Term::AddressOf(meta) => {
                Expr::AddressOf(bindings.var(*meta).filter(|var| self.address_taken.contains(var.index()))?)
            }
            Term::Load(address, width) => Expr::load_at(child(address)?, self.width(*width, bindings)?),
            Term::Offset(parts) => Expr::offset(child(&parts[0])?, child(&parts[1])?),
            Term::Unary(op, operand) => Expr::unary(*op, child(operand)?),
            Term::Binary(op, operands) => Expr::binary(*op, child(&operands[0])?, child(&operands[1])?),
            Term::Apply(op, operands) => match (bindings.get(*op)?, &operands[..]) {
                (Arg::Op(Operator::Unary(op)), [operand]) => Expr::unary(*op, child(operand)?),
                (Arg::Op(Operator::Binary(op)), [left, right]) => Expr::binary(*op, child(left)?, child(right)?),
                _ => return None,
            },
            Term::Conditional(parts) => Expr::conditional(child(&parts[0])?, child(&parts[1])?, child(&parts[2])?),
            Term::Here | Term::Ghost(_) => return None,
        })
    }

    /// The statement that a transform puts in place of this site's. Its widths fit each other, but a `return` or a call
    /// may not fit the procedure's or the callee's.
    pub fn replacement(&self, pattern: &StmtPattern, bindings: &Bindings<'_>) -> Option<Stmt> {
        let target = if let Some(meta) = pattern.target { Some(bindings.var(meta)?) } else { None };
        let operands =
            pattern.operands.iter().map(|operand| self.syntax(operand, bindings)).collect::<Option<Vec<_>>>()?;
        match self.stmt {
            Stmt::Call { callee, arguments, .. } if pattern.form.is_call() => {
                Some(Stmt::Call { target, callee: *callee, arguments: arguments.clone() })
            }
            _ => (pattern.form.statement(target, &operands))
                .filter(|stmt| pattern.form.is_return() || self.program.is_well_typed(self.procedure, stmt)),
        }
    }

    /// Whether this site's statement fits `pattern`. Binds what is unbound, even when the answer is no.
    pub fn matches_stmt(&self, pattern: &StmtPattern, bindings: &mut Bindings<'_>) -> bool {
        let callee = if let Stmt::Call { callee, .. } = self.stmt { Some(*callee) } else { None };
        pattern.form == Form::of(self.stmt)
            && pattern.target.zip(self.stmt.target()).is_none_or(|(meta, var)| bindings.unify(meta, Arg::Var(var)))
            && pattern.callee.zip(callee).is_none_or(|(meta, callee)| bindings.unify(meta, Arg::Proc(callee)))
            && pattern.operands.iter().zip(self.stmt.operands()).all(|(term, expr)| self.matches(term, expr, bindings))
    }

    /// Whether `expr` fits the syntax `term`. Binds what is unbound, even when the answer is no.
    pub fn matches(&self, term: &Term, expr: &Expr, bindings: &mut Bindings<'_>) -> bool {
        let heads_agree = match (term, expr) {
            (Term::Meta(meta), _) => {
                return match (bindings.metas[meta.index()].ty, expr) {
                    (Type::Expr, _) => bindings.unify(*meta, Arg::Expr(expr.clone())),
                    (Type::Var, Expr::Var(var)) => bindings.unify(*meta, Arg::Var(*var)),
                    (Type::Int, Expr::Int(value)) => bindings.unify(*meta, Arg::Int(value.clone())),
                    _ => false,
                };
            }
            (Term::Literal(..) | Term::Limit(..), Expr::Int(value)) => {
                term.constant(self.program.model, value.width()).as_ref() == Some(value)
            }
            (Term::Cast(wanted, ..), Expr::Cast(cast, ..)) => wanted == cast,
            (Term::Defined(operator, ..), Expr::Defined(applied)) => {
                operator.is(self.program.model, &applied.definition)
            }
            (Term::AddressOf(meta), Expr::AddressOf(var)) => bindings.unify(*meta, Arg::Var(*var)),
            (Term::Load(..), Expr::Load(..))
            | (Term::Offset(_), Expr::Offset(_))
            | (Term::Conditional(_), Expr::Conditional(_)) => true,
            (Term::Unary(wanted, _), Expr::Unary(op, _)) => wanted == op,
            (Term::Binary(wanted, _), Expr::Binary(op, _)) => wanted == op,
            (Term::Apply(meta, operands), Expr::Unary(op, _)) => {
                operands.len() == 1 && bindings.unify(*meta, Arg::Op(Operator::Unary(*op)))
            }
            (Term::Apply(meta, operands), Expr::Binary(op, _)) => {
                operands.len() == 2 && bindings.unify(*meta, Arg::Op(Operator::Binary(*op)))
            }
            _ => false,
        };
        heads_agree
            && term.children().iter().zip(expr.children()).all(|(term, expr)| self.matches(term, expr, bindings))
            && term.own_width().is_none_or(|width| self.matches_width(width, self.procedure.width_of(expr), bindings))
    }

    /// The width of a metavariable that is still unbound is taken to fit.
    fn matches_width(&self, wanted: WidthTerm, found: Width, bindings: &mut Bindings<'_>) -> bool {
        match wanted {
            WidthTerm::Variable(meta) => {
                bindings.metas[meta.index()].range.contains(self.program.model, found)
                    && bindings.unify(meta, Arg::Width(found))
            }
            WidthTerm::Of(meta) if bindings.get(meta).is_none() => true,
            _ => self.width(wanted, bindings) == Some(found),
        }
    }
}
