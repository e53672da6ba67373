//! `exists`. Where a pattern or an equation leaves a metavariable few values, it becomes a plain disjunction.

use super::{Encoder, Env, Scene, Shape, Sign, Sym, Syntax, Universe};
use crate::il::BinaryOp;
use crate::prove::smt::Term;
use crate::rules::{self, Formula, MetaId, Type};

impl Encoder<'_> {
    pub fn exists(&mut self, metas: &[MetaId], body: &Formula, env: &Env<'_>, scene: &Scene<'_>, sign: Sign) -> Term {
        let unbound: Vec<MetaId> = metas.iter().copied().filter(|meta| !env.is_bound(*meta)).collect();
        if unbound.is_empty() {
            return self.formula(body, env, scene, sign);
        }
        if let Formula::Or(parts) = body {
            return Term::any(parts.iter().map(|part| self.exists(metas, part, env, scene, sign)));
        }
        let pinned = unbound.iter().find_map(|meta| Some((*meta, self.candidates(*meta, body, env, scene)?)));
        let type_of = |meta: &MetaId| env.metas[meta.index()].ty;
        let ranging = unbound
            .iter()
            .copied()
            .min_by_key(|meta| matches!(type_of(meta), Type::Int | Type::Expr | Type::Op))
            .unwrap_or(unbound[0]);
        let meta = pinned.as_ref().map_or(ranging, |(meta, _)| *meta);
        let ty = type_of(&meta);
        let instance = |encoder: &mut Self, (value, valid): (Sym, Term), sign: Sign| {
            let mut env = env.clone();
            env.set(meta, value);
            valid & encoder.exists(metas, body, &env, scene, sign)
        };
        let small = self.universe != Universe::Unlimited;
        if let Some((_, values)) = pinned {
            Term::any(values.into_iter().map(|value| instance(self, (value, Term::TRUE), sign)))
        } else if sign == Sign::Asserted || small && matches!(ty, Type::Expr | Type::Op) {
            // In a small universe one guess may stand for all expressions, because the replay has the last word.
            let witness = self.unknown(&env.metas[meta.index()], Some(scene.state));
            instance(self, witness, sign)
        } else if small && ty != Type::Int {
            Term::any(self.small_domain(ty, scene).into_iter().map(|member| instance(self, member, sign)))
        } else {
            let (name, offset) = (self.bound(self.sort_of(ty)), self.bound(self.arithmetic.sort()));
            let member = self.typed(ty, name, offset, Some(scene.state));
            Term::exists(name, Term::exists(offset, instance(self, member, Sign::Either)))
        }
    }

    fn small_domain(&mut self, ty: Type, scene: &Scene<'_>) -> Vec<(Sym, Term)> {
        let mut domain = Vec::new();
        for name in Encoder::members(self.sort_of(ty)) {
            domain.push(self.typed(ty, name, self.arithmetic.small(0), Some(scene.state)));
            if ty == Type::Cell {
                self.axioms.push(self.arithmetic.less(self.size(name), self.arithmetic.small(3)));
                domain.push(self.typed(ty, name, self.arithmetic.small(1), Some(scene.state)));
            }
        }
        domain
    }

    /// Values such that, wherever `formula` holds, `meta` is one of them. `None` if the formula does not say.
    /// One may be meaningless, as the operand of what is no operator is, but the formula then still has to hold of it.
    fn candidates(&mut self, meta: MetaId, formula: &Formula, env: &Env<'_>, scene: &Scene<'_>) -> Option<Vec<Sym>> {
        match formula {
            Formula::And(parts) => {
                parts.iter().filter_map(|part| self.candidates(meta, part, env, scene)).min_by_key(Vec::len)
            }
            Formula::Or(parts) => parts
                .iter()
                .map(|part| self.candidates(meta, part, env, scene))
                .collect::<Option<Vec<_>>>()
                .map(|lists| lists.concat()),
            Formula::Exists(_, body) => self.candidates(meta, body, env, scene),
            Formula::Assigns(variable) if *variable == meta => {
                Some(scene.statement()?.target.map(Sym::Plain).into_iter().collect())
            }
            Formula::Stmt(pattern) => match scene.statement()? {
                statement if statement.form != pattern.form => Some(Vec::new()),
                statement if pattern.target == Some(meta) => {
                    Some(statement.target.map(Sym::Plain).into_iter().collect())
                }
                _ if pattern.callee == Some(meta) => Some(vec![Sym::Plain(self.callee())]),
                statement => {
                    let (term, actual) =
                        pattern.operands.iter().zip(&statement.operands).find(|(term, _)| term.contains(meta))?;
                    Some(self.part_at(meta, term, actual, env).into_iter().collect())
                }
            },
            // Being in one block does not make two cells the same.
            Formula::Same(ty, sides) if !ty.is_dynamic() => self.solved(meta, *ty, sides, env, scene),
            Formula::Holds(rules::Term::Binary(BinaryOp::Eq, sides)) if env.metas[meta.index()].ty == Type::Int => {
                self.solved(meta, Type::Int, sides, env, scene)
            }
            _ => None,
        }
    }

    /// The value of `meta` in an equation whose other side is known.
    fn solved(
        &mut self,
        meta: MetaId,
        ty: Type,
        [left, right]: &[rules::Term; 2],
        env: &Env<'_>,
        scene: &Scene<'_>,
    ) -> Option<Vec<Sym>> {
        let binds =
            |term: &rules::Term| if ty == Type::Expr { term.contains(meta) } else { *term == rules::Term::Meta(meta) };
        let is_known = |term: &rules::Term| !term.any_meta(&|other| !env.is_bound(other));
        let (pattern, known) =
            [(left, right), (right, left)].into_iter().find(|(pattern, known)| binds(pattern) && is_known(known))?;
        Some(match self.argument(ty, known, env, scene).0 {
            Sym::Expr(syntax) => self.part_at(meta, pattern, &syntax, env).into_iter().collect(),
            other => vec![other],
        })
    }

    /// The part of `actual` that stands where `meta` first does in `pattern`. `None` if the two plainly differ.
    fn part_at(&mut self, meta: MetaId, pattern: &rules::Term, actual: &Syntax, env: &Env<'_>) -> Option<Sym> {
        let shape = match (pattern, env.metas[meta.index()].ty) {
            (rules::Term::Meta(_), Type::Expr) => return Some(Sym::Expr(actual.clone())),
            (rules::Term::Meta(_), Type::Var) => Shape::Var,
            (rules::Term::Meta(_), _) => Shape::Int,
            _ => self.head(pattern, |_| Term::TRUE).0,
        };
        let view = self.view(actual, shape)?;
        match pattern.children().iter().zip(view.children.iter()).find(|(child, _)| child.contains(meta)) {
            Some((child, below)) => self.part_at(meta, child, below, env),
            None => Some(Sym::Plain(view.label)),
        }
    }
}
