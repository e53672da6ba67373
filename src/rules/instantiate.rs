//! Gives an operator of a rule file the form in which programs hold it and the interpreter runs it.

use std::sync::{Arc, PoisonError};

use super::{Formula, MetaId, Term, UserOperator, WidthTerm};
use crate::il::{Condition, Definition, Expr, Integers, Operator, VarId, Variable, Width};

impl UserOperator {
    /// The operator for operands and a result of these widths. `None` if it is not well typed with them.
    pub fn definition(&self, model: Integers, operands: &[Width], result: Width) -> Option<Arc<Definition>> {
        let key = (model, operands.to_vec(), result);
        let instances = || self.instances.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = instances().get(&key) {
            return known.clone();
        }
        let typed = self.metas.iter().zip(operands);
        let parameters = typed.map(|(meta, width)| Variable::with_width(&meta.name, *width)).collect();
        let made = Instance { model, parameters, result }.of(self).map(Arc::new);
        instances().insert(key, made.clone());
        made
    }

    /// Whether a program's operator is this one.
    pub fn is(&self, model: Integers, found: &Definition) -> bool {
        let widths = || found.parameters.iter().map(|parameter| parameter.width).collect::<Vec<_>>();
        self.name == found.name && self.definition(model, &widths(), found.result).is_some_and(|own| *own == *found)
    }
}

struct Instance {
    model: Integers,
    parameters: Vec<Variable>,
    result: Width,
}

impl Instance {
    fn of(self, operator: &UserOperator) -> Option<Definition> {
        let is_well_typed = self.parameters.len() == operator.arity
            && operator.typing.iter().all(|test| test.holds(self.model, |meta| Some(self.width_of(meta))));
        let body = self.expr(&operator.body).filter(|_| is_well_typed)?;
        let requires = self.condition(&operator.requires)?;
        Some(Definition::new(&operator.name, self.parameters, self.result, body, requires))
    }

    fn width_of(&self, meta: MetaId) -> Width {
        self.parameters.get(meta.index()).map_or(self.result, |parameter| parameter.width)
    }

    fn width(&self, width: WidthTerm) -> Option<Width> {
        width.value(self.model, |meta| Some(self.width_of(meta)))
    }

    fn condition(&self, formula: &Formula) -> Option<Condition> {
        let each = |parts: &[Formula]| parts.iter().map(|part| self.condition(part)).collect::<Option<Vec<_>>>();
        Some(match formula {
            Formula::Bool(true) => Condition::TRUE,
            Formula::Bool(false) => Condition::Any(Vec::new()),
            Formula::Holds(test) => Condition::NonZero(self.expr(test)?),
            Formula::Not(inner) => Condition::Not(Box::new(self.condition(inner)?)),
            Formula::And(parts) => Condition::All(each(parts)?),
            Formula::Or(parts) => Condition::Any(each(parts)?),
            _ => return None,
        })
    }

    fn expr(&self, term: &Term) -> Option<Expr> {
        let mut children = term.children().iter().map(|child| self.expr(child)).collect::<Option<Vec<_>>>()?;
        let widths: Vec<Width> = children.iter().map(|child| child.width(&self.parameters)).collect();
        let offers = |op: Operator| op.exists_at(self.model.bits(widths[0])).then_some(());
        let mut next = || children.remove(0);
        Some(match term {
            Term::Meta(meta) => Expr::Var(VarId(meta.0)),
            Term::Literal(_, width) | Term::Limit(_, width) => {
                Expr::Int(term.constant(self.model, self.width(*width)?)?)
            }
            Term::Unary(op, _) => offers(Operator::Unary(*op)).map(|()| Expr::unary(*op, next()))?,
            Term::Binary(op, _) => offers(Operator::Binary(*op)).map(|()| Expr::binary(*op, next(), next()))?,
            Term::Conditional(_) => Expr::conditional(next(), next(), next()),
            Term::Cast(cast, to, _) => Expr::cast(*cast, self.width(*to)?, next()),
            Term::Defined(inner, result, _) => {
                Expr::defined(inner.definition(self.model, &widths, self.width(*result)?)?, children)
            }
            Term::AddressOf(_) | Term::Load(..) | Term::Offset(_) | Term::Apply(..) | Term::Here | Term::Ghost(_) => {
                return None;
            }
        })
    }
}
