//! The moves of the search. Each takes one false goal, and pushes the value that it needs down a term, to a
//! metavariable or a cell. A move gives `None` where it can change nothing.

use smallvec::SmallVec;

use super::inverse::{binary_operand, cast_operand, unary_operand};
use super::{Goal, Role, Scene, Sketch, Solver};
use crate::fuzz::generate::at_use;
use crate::fuzz::generate::planner::has_requirement;
use crate::il::{BinaryOp, Expr, Int, Operator};
use crate::interp::Value;
use crate::rules::{Arg, Bindings, Evaluator, Formula, MetaId, Site, Term, Type};

impl Solver<'_, '_, '_> {
    pub(super) fn pursue(&mut self, goal: &Goal) {
        let moved = match (&goal.formula, goal.truth) {
            _ if self.sampler.chance(8) => None,
            (Formula::Holds(term), true) => {
                let is_test = matches!(term, Term::Binary(op, _) if op.precedence() == Some(BinaryOp::COMPARISON));
                let wanted =
                    if is_test || self.sampler.chance(60) { Int::ONE } else { self.sampler.int(self.width(term)) };
                self.push(term, wanted)
            }
            (Formula::Holds(term), false) => self.push(term, Int::ZERO),
            (Formula::Defined(term), true) => self.mend(term, Role::Any),
            (Formula::IsInt(term), true) | (Formula::IsPointer(term), false) => self.mend(term, Role::Int),
            (Formula::IsPointer(term), true) | (Formula::IsInt(term), false) => self.mend(term, Role::Pointer),
            (Formula::Defined(Term::Meta(meta)), false) if self.plan.metas[meta.index()].ty == Type::Expr => {
                let wild = self.sampler.wild(&self.scene.evaluator(), self.chosen_width(*meta));
                self.bind(*meta, Arg::Expr(wild))
            }
            (Formula::Defined(term), false) if has_requirement(term) => self.break_requirement(term),
            (Formula::Same(Type::Block, sides), true) => self.share_block(sides),
            (Formula::Same(ty, sides), true) => self.equate(*ty, sides),
            (Formula::Stmt(pattern), true) => self.statement().and_then(|stmt| {
                self.rematch(&goal.metas, |evaluator, trial| {
                    Site { stmt: &stmt, ..evaluator.site }.matches_stmt(pattern, trial)
                })
            }),
            (Formula::AddressTaken(meta), true) => self.take_address(*meta),
            (Formula::Assigns(meta), true) => self
                .pattern
                .and_then(|pattern| pattern.target)
                .and_then(|target| self.bind(target, self.bindings.get(*meta)?.clone())),
            (Formula::Uses(meta), true) => self.place_in_statement(&Term::Meta(*meta)),
            (Formula::Occurs(term), true) => self.place_in_statement(term),
            _ => None,
        };
        if moved.is_some() {
            return;
        }
        if self.pattern.is_some()
            && goal.formula.reads_statement()
            && (goal.metas.is_empty() || self.sampler.rng.bool())
        {
            self.restate();
        } else {
            self.rebind_one(&goal.metas, Role::Any);
        }
    }

    fn value(&self, term: &Term) -> Option<Value> {
        self.scene.evaluator().value(term, &self.bindings)
    }

    fn int(&self, term: &Term) -> Option<Int> {
        self.value(term)?.into_int().ok()
    }

    fn syntax(&self, term: &Term) -> Option<Expr> {
        self.scene.evaluator().site.syntax(term, &self.bindings)
    }

    fn operator(&self, term: &Term) -> Option<Operator> {
        match (term, if let Term::Apply(meta, _) = term { self.bindings.get(*meta) } else { None }) {
            (Term::Unary(op, _), _) => Some(Operator::Unary(*op)),
            (Term::Binary(op, _), _) => Some(Operator::Binary(*op)),
            (_, Some(Arg::Op(op))) if op.arity() == term.children().len() => Some(*op),
            _ => None,
        }
    }

    fn take_address(&mut self, meta: MetaId) -> Option<()> {
        let Scene::Open(sketch) = &mut self.scene else { return None };
        sketch.take_address(self.bindings.var(meta)?);
        Some(())
    }

    /// Assigns to the variable or cell that `place` reads.
    fn assign(&mut self, place: &Term, value: Expr) -> Option<()> {
        let place = self.syntax(place)?;
        let Scene::Open(sketch) = &mut self.scene else { return None };
        sketch.perform(Sketch::assignment(place, value)?).then(|| sketch.drop_overwritten(self.first_change))
    }

    /// Binds the metavariables of one side so that it matches the other.
    fn equate(&mut self, ty: Type, sides: &[Term; 2]) -> Option<()> {
        let first = usize::from(self.sampler.rng.bool());
        [first, 1 - first].into_iter().find_map(|changed| {
            let known = self.scene.evaluator().argument(ty, &sides[1 - changed], &self.bindings)?;
            let pattern = Some(&sides[changed]).filter(|side| ty == Type::Expr || matches!(side, Term::Meta(_)))?;
            self.rematch(&pattern.metas(), |evaluator, trial| evaluator.matches_argument(pattern, &known, trial))
        })
    }

    /// Frees those of `metas` that are not pinned, and keeps what `matches` binds them to if it succeeds.
    fn rematch(&mut self, metas: &[MetaId], matches: impl Fn(Evaluator<'_>, &mut Bindings<'_>) -> bool) -> Option<()> {
        let mut trial = self.bindings.clone();
        metas.iter().filter(|meta| !self.pinned.contains(meta)).for_each(|meta| trial.values[meta.index()] = None);
        matches(self.scene.evaluator(), &mut trial).then(|| self.bindings = trial)
    }

    fn share_block(&mut self, sides: &[Term; 2]) -> Option<()> {
        let changed = usize::from(self.sampler.rng.bool());
        let (changed, kept) = (&sides[changed], &sides[1 - changed]);
        if !Role::Pointer.accepts(self.value(kept).as_ref()) {
            return self.mend(kept, Role::Pointer);
        }
        let (pointer, step) = (self.syntax(kept)?, self.sampler.rng.i64(-1..=2));
        self.assign(changed, if step <= 0 { pointer } else { Expr::offset(pointer, Expr::int(step)) })
    }

    /// Makes the statement read the syntax `term`.
    fn place_in_statement(&mut self, term: &Term) -> Option<()> {
        let pattern = self.pattern?;
        let mut slots: SmallVec<[MetaId; 8]> = pattern.operands.iter().flat_map(Term::metas).collect();
        if pattern.form.is_call() {
            slots.extend(self.plan.operands);
        }
        let is_slot = |meta: &MetaId| self.plan.metas[meta.index()].ty == Type::Expr && !term.contains(*meta);
        let slot = self.sampler.pick_where(slots.into_iter(), is_slot)?;
        let Some(expr) = self.syntax(term) else { return self.mend(term, Role::Any) };
        let (at, width) = (self.scene.evaluator(), self.width(term));
        let other = self.sampler.expr_of(&at, Role::Int, width, 0);
        let surrounded = match self.sampler.rng.u8(..10) {
            // An expression can occur and yet not be evaluated.
            0 => Expr::conditional(Expr::int(1), other, expr),
            1 => Expr::binary(BinaryOp::Eq, expr, other),
            // A pointer cannot be cast, but a comparison with it can.
            _ if width != self.chosen_width(slot) && Role::Pointer.accepts(self.value(term).as_ref()) => {
                Expr::binary(BinaryOp::Eq, expr, other)
            }
            _ => expr,
        };
        let width = self.chosen_width(slot);
        let fitted = self.sampler.converted(&at, surrounded, width);
        self.bind(slot, Arg::Expr(fitted))
    }

    /// Moves toward the requirement of some operator in `term` being false.
    fn break_requirement(&mut self, term: &Term) -> Option<()> {
        let mut uses = Vec::new();
        term.walk(&mut |part| {
            if let Term::Defined(operator, ..) = part {
                uses.push((part, &operator.requires));
            }
        });
        let (application, requires) =
            self.sampler.pick_where(uses.into_iter(), |(_, requires)| **requires != Formula::Bool(true))?;
        self.push_requirement(application, requires, false)
    }

    /// Moves toward `part` of the requirement of an operator having this truth value. `None` if it has that already.
    fn push_requirement(&mut self, application: &Term, part: &Formula, truth: bool) -> Option<()> {
        match part {
            Formula::Not(inner) => self.push_requirement(application, inner, !truth),
            Formula::Holds(test) => {
                let test = at_use(test, application, &self.plan.metas);
                (self.int(&test).is_some_and(|value| !value.is_zero()) != truth).then_some(())?;
                self.push(&test, Int::from(truth))
            }
            _ => {
                let mut parts: Vec<&Formula> = part.children().iter().collect();
                self.sampler.rng.shuffle(&mut parts);
                // To make a conjunction true, or a disjunction false, every part has to move.
                let needs_all = matches!(part, Formula::And(_)) == truth;
                let moves = parts.into_iter().filter_map(|part| self.push_requirement(application, part, truth));
                moves.take(if needs_all { usize::MAX } else { 1 }).last()
            }
        }
    }

    /// Whether some move can change the value of `term`.
    fn is_movable(&self, term: &Term) -> bool {
        let open = matches!(self.scene, Scene::Open(_));
        term.any_meta(&|meta| open || !self.pinned.contains(&meta))
    }

    /// Moves toward `term` having the value `wanted`, which is first wrapped to the term's width.
    fn push(&mut self, term: &Term, wanted: Int) -> Option<()> {
        let wanted = self.sampler.model.wrap(&wanted, self.width(term));
        match (term, self.operator(term)) {
            (Term::Meta(meta), _) if self.plan.metas[meta.index()].ty == Type::Int => {
                self.sampler.remember(wanted.clone());
                self.bind(*meta, Arg::Int(wanted))
            }
            (Term::Meta(_) | Term::Load(..), _) => self.assign(term, Expr::Int(wanted)),
            (Term::Conditional(parts), _) => match self.int(&parts[0]) {
                Some(test) if self.sampler.chance(30) => self.push(&parts[0], Int::from(test.is_zero())),
                Some(test) => self.push(&parts[if test.is_zero() { 2 } else { 1 }], wanted),
                None => self.mend(&parts[0], Role::Int),
            },
            (Term::Cast(_, _, operand), _) => {
                let from = self.width(operand);
                let value = cast_operand(self.sampler, from, &wanted);
                self.push(operand, value)
            }
            (Term::Defined(operator, ..), _) => self.push(&at_use(&operator.body, term, &self.plan.metas), wanted),
            (_, Some(Operator::Unary(op))) => {
                let operand = unary_operand(self.sampler, op, &wanted);
                self.push(&term.children()[0], operand)
            }
            (_, Some(Operator::Binary(op))) => self.push_binary(op, term.children(), wanted),
            _ => None,
        }
    }

    fn push_binary(&mut self, op: BinaryOp, operands: &[Term], wanted: Int) -> Option<()> {
        let is_number = |term: &Term| matches!(term, Term::Meta(meta) if self.plan.metas[meta.index()].ty == Type::Int);
        let movable = [0, 1].map(|side| self.is_movable(&operands[side]));
        // A lone number is the cheapest thing to change, and the likeliest to be meant.
        let sides = [0, 1].into_iter().chain([0, 1, 0, 1].into_iter().filter(|side| is_number(&operands[*side])));
        let side = self.sampler.pick_where(sides, |side| movable[*side])?;
        let (changed, kept) = (&operands[side], &operands[1 - side]);
        let equal = op == BinaryOp::Eq && !wanted.is_zero() || op == BinaryOp::Ne && wanted.is_zero();
        let other = match self.value(kept) {
            _ if self.width(changed) != self.width(kept) => return None,
            Some(Value::Int(other)) => other,
            Some(Value::Pointer(_)) if equal && !is_number(changed) => {
                return self.assign(changed, self.syntax(kept)?).or_else(|| self.mend(changed, Role::Pointer));
            }
            None if matches!(op, BinaryOp::Eq | BinaryOp::Ne) => return self.mend(kept, Role::Any),
            _ => return self.mend(kept, Role::Int),
        };
        let operand = binary_operand(self.sampler, op, side, &other, &wanted);
        self.push(changed, operand).or_else(|| self.value(changed).is_none().then(|| self.mend(changed, Role::Int))?)
    }

    /// Moves toward `term` having a value that suits `role`.
    fn mend(&mut self, term: &Term, role: Role) -> Option<()> {
        let op = self.operator(term);
        let needs: &[Role] = match (term, op) {
            (Term::Apply(meta, _), None) => return self.rebind(*meta, Role::Any),
            (Term::Load(..), _) => &[Role::Pointer],
            (Term::Offset(_), _) => &[Role::Pointer, Role::Int],
            (Term::Conditional(_), _) => &[Role::Int, role, role],
            (_, Some(Operator::Binary(BinaryOp::Eq | BinaryOp::Ne))) => &[Role::Any, Role::Any],
            _ => &[Role::Int],
        };
        let mut children = term.children().iter().zip(needs.iter().cycle());
        if let Some((child, need)) = children.find(|(child, need)| !need.accepts(self.value(child).as_ref())) {
            return self.mend(child, *need);
        }
        match (term, op) {
            (Term::Meta(_) | Term::Load(..), _) if self.sampler.rng.bool() => {
                let value = self.sampler.expr_of(&self.scene.evaluator(), role, self.width(term), 0);
                self.assign(term, value)
            }
            (Term::Meta(meta), _) => self.rebind(*meta, role),
            (Term::Load(..), _) => self.rebind_one(&term.metas(), Role::Pointer),
            (Term::AddressOf(meta), _) => self.take_address(*meta),
            (Term::Defined(operator, ..), _) => self
                .push_requirement(term, &operator.requires, true)
                .or_else(|| self.mend(&at_use(&operator.body, term, &self.plan.metas), role)),
            (_, Some(Operator::Binary(_))) => {
                let count = if self.sampler.chance(12) { Int::ZERO } else { self.sampler.count(self.width(term)) };
                self.push(&term.children()[1], count)
            }
            _ => None,
        }
    }
}
