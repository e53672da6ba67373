//! `exists`. Where a pattern or an equation leaves a metavariable few values, it becomes a plain disjunction.

use super::{Encoder, Env, Scene, Shape, Sign, Sym, Syntax, Universe, widths};
use crate::il::BinaryOp;
use crate::prove::smt::Term;
use crate::rules::{self, Formula, MetaId, Type, WidthRange};

impl Encoder<'_> {
    pub fn exists(&mut self, metas: &[MetaId], body: &Formula, env: &Env<'_>, scene: &Scene<'_>, sign: Sign) -> Term {
        let unbound: Vec<MetaId> = metas.iter().copied().filter(|meta| !env.is_bound(*meta)).collect();
        if unbound.is_empty() {
            return self.formula(body, env, scene, sign);
        }
        if let Formula::Or(parts) = body {
            return Term::any(parts.iter().map(|part| self.exists(metas, part, env, scene, sign)));
        }
        let type_of = |meta: &MetaId| env.metas[meta.index()].ty;
        // Widths come first, because terms need them.
        let width_variable = unbound.iter().copied().find(|meta| type_of(meta) == Type::Width);
        let pinned = match width_variable {
            Some(meta) => Some((meta, self.widths_for(meta, env).into_iter().map(Sym::Width).collect())),
            None => unbound.iter().find_map(|meta| Some((*meta, self.candidates(*meta, body, env, scene)?))),
        };
        let ranging = unbound
            .iter()
            .copied()
            .min_by_key(|meta| matches!(type_of(meta), Type::Int | Type::Expr | Type::Op))
            .unwrap_or(unbound[0]);
        let meta = pinned.as_ref().map_or(ranging, |(meta, _)| *meta);
        let (ty, width) = (type_of(&meta), self.width_of_meta(meta, env));
        let instance = |encoder: &mut Self, (value, valid): (Sym, Term), sign: Sign| {
            let mut env = env.clone();
            env.set(meta, value);
            if valid == Term::FALSE { valid } else { valid & encoder.exists(metas, body, &env, scene, sign) }
        };
        let small = self.universe != Universe::Unlimited;
        if let Some((_, values)) = pinned {
            let range = &env.metas[meta.index()].range;
            let typed: Vec<(Sym, Term)> = values.into_iter().map(|value| self.retyped(value, width, range)).collect();
            Term::any(typed.into_iter().map(|value| instance(self, value, sign)))
        } else if sign == Sign::Asserted || small && matches!(ty, Type::Expr | Type::Op) {
            // In a small universe one guess may stand for all expressions, because the replay has the last word.
            let witness = self.unknown_for(meta, env, Some(scene.state));
            instance(self, witness, sign)
        } else if ty == Type::Int {
            let cases: Vec<_> = self.widths_for(meta, env).into_iter().flat_map(|width| self.cases(width)).collect();
            Term::any(cases.into_iter().map(|(applies, width, arithmetic)| {
                let number = self.bound_word(arithmetic);
                applies & Term::exists(number, instance(self, (Sym::Int { number, width }, Term::TRUE), Sign::Either))
            }))
        } else if small {
            Term::any(self.small_domain(ty, width, scene).into_iter().map(|member| instance(self, member, sign)))
        } else {
            let (name, offset) = (self.bound(self.sort_of(ty)), self.bound_offset());
            let member = self.typed(ty, name, offset, width, Some(scene.state));
            Term::exists(name, Term::exists(offset, instance(self, member, Sign::Either)))
        }
    }

    /// The widths to try for a width variable or an `Int`. An `Int` that is tied to no known width has one of programs.
    fn widths_for(&self, meta: MetaId, env: &Env<'_>) -> Vec<Term> {
        let each = || env.metas[meta.index()].range.widths().iter().map(|width| widths::width_term(*width)).collect();
        self.width_of_meta(meta, env).map_or_else(each, |width| vec![width])
    }

    /// A candidate for a metavariable, and a condition that it must meet. The formula is false unless the candidate has
    /// the `width` of the metavariable's type, so it may be given that in place of an unknown one.
    fn retyped(&self, value: Sym, width: Option<Term>, range: &WidthRange) -> (Sym, Term) {
        let Some((own, width)) =
            value.width().zip(width.and_then(|width| widths::plainest(value.width().into_iter().chain([width]))))
        else {
            let is_in_range = if let Sym::Width(own) = value { self.is_in_range(own, range) } else { Term::TRUE };
            return (value, is_in_range);
        };
        let retyped = match value {
            Sym::Width(_) => return (value, self.is_in_range(own, range)),
            Sym::Var { name, .. } => Sym::Var { name, width },
            Sym::Int { number, .. } => Sym::Int { number: self.at_width(self.int(number, own), width).number, width },
            Sym::Expr(Syntax::Unknown { expr, .. }) => Sym::Expr(Syntax::Unknown { expr, width }),
            other => other,
        };
        (retyped, own.equals(width))
    }

    fn small_domain(&mut self, ty: Type, width: Option<Term>, scene: &Scene<'_>) -> Vec<(Sym, Term)> {
        let mut domain = Vec::new();
        for name in Encoder::members(self.sort_of(ty)) {
            domain.push(self.typed(ty, name, self.arithmetic.small(0), width, Some(scene.state)));
            if ty == Type::Cell {
                self.axioms.push(self.arithmetic.less(self.size(name), self.arithmetic.small(3)));
                domain.push(self.typed(ty, name, self.arithmetic.small(1), width, Some(scene.state)));
            }
        }
        domain
    }

    /// Values such that, wherever `formula` holds, `meta` is one of them. `None` if the formula does not say.
    /// One may be meaningless, as the operand of what is no operator is, but the formula then still has to hold of it.
    fn candidates(&mut self, meta: MetaId, formula: &Formula, env: &Env<'_>, scene: &Scene<'_>) -> Option<Vec<Sym>> {
        let target = |statement: &super::Statement| {
            statement.target.map(|name| Sym::Var { name, width: statement.target_width }).into_iter().collect()
        };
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
            Formula::Assigns(variable) if *variable == meta => Some(target(scene.statement()?)),
            Formula::Stmt(pattern) => match scene.statement()? {
                statement if statement.form != pattern.form => Some(Vec::new()),
                statement if pattern.target == Some(meta) => Some(target(statement)),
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
        let has_width = |anchor: &MetaId| self.width_of_meta(*anchor, env).is_some();
        let is_known =
            |term: &rules::Term| !term.any_meta(&|other| !env.is_bound(other)) && term.anchors().iter().all(has_width);
        let (pattern, known) =
            [(left, right), (right, left)].into_iter().find(|(pattern, known)| binds(pattern) && is_known(known))?;
        Some(match self.argument(ty, known, env, scene).0 {
            Sym::Expr(syntax) => self.part_at(meta, pattern, &syntax, env).into_iter().collect(),
            other => vec![other],
        })
    }

    /// The part of `actual` that stands where `meta` first does in `pattern`. `None` if the two plainly differ.
    fn part_at(&mut self, meta: MetaId, pattern: &rules::Term, actual: &Syntax, env: &Env<'_>) -> Option<Sym> {
        let Some(shape) = self.shape_of(pattern, env.metas) else { return Some(Sym::Expr(actual.clone())) };
        let view = self.view(actual, shape)?;
        match pattern.children().iter().zip(view.children.iter()).find(|(child, _)| child.contains(meta)) {
            Some((child, below)) => self.part_at(meta, child, below, env),
            None => Some(match shape {
                Shape::Int => Sym::Int { number: self.int(view.label, actual.width()).number, width: actual.width() },
                Shape::Var => Sym::Var { name: view.label, width: actual.width() },
                Shape::AddressOf => Sym::Var { name: view.label, width: self.variable_width(view.label) },
                _ => Sym::Plain(view.label),
            }),
        }
    }
}
