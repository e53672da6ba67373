//! Applies proved transforms and rewrites to one statement. Nothing else can make a [`Justified`] statement.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::cost::{Cost, CostModel};
use super::folding::{fold, fold_top};
use super::saturation::{Limits, Saturation};
use crate::analyze::{Point, admits_head, can_apply};
use crate::il::{Expr, Head, Integers, Stmt};
use crate::prove::CheckedRules;
use crate::rules::{Action, Direction, Form, Formula, RuleId, RuleSet, Site};

/// The most transforms that are chained on one statement in one pass.
const CHAIN: usize = 4;

/// A statement that proved rules allow in place of another.
pub(super) struct Justified {
    stmt: Stmt,
    rules: Vec<RuleId>,
}

impl Justified {
    fn new(site: Site<'_>, stmt: Stmt, rules: Vec<RuleId>) -> Justified {
        debug_assert!(site.program.is_well_typed(site.procedure, &stmt), "{stmt:?} is ill typed");
        Justified { stmt, rules }
    }

    pub fn stmt(&self) -> &Stmt {
        &self.stmt
    }

    pub fn into_parts(self) -> (Stmt, Vec<RuleId>) {
        (self.stmt, self.rules)
    }
}

/// The transforms and rewrites that are proved for one integer model.
pub(super) struct Rewriter {
    pub rules: Arc<RuleSet>,
    transforms: Vec<RuleId>,
    /// The transforms that add work, and so apply only where they are proposed.
    placements: Vec<RuleId>,
    rewrites: FxHashMap<Head, Vec<RuleId>>,
}

impl Rewriter {
    pub fn new(checked: &CheckedRules, model: Integers) -> Rewriter {
        let rules = checked.rules().clone();
        let (mut transforms, mut rewrites) = (Vec::new(), FxHashMap::<Head, Vec<RuleId>>::default());
        let mut placements = Vec::new();
        for id in rules.rule_ids().filter(|id| can_apply(checked, *id, model)) {
            match &rules.rule(id).action {
                Action::Conclude(_) => {}
                Action::Transform(to) if is_placement(&rules.rule(id).premise, to.form) => placements.push(id),
                Action::Transform(_) => transforms.push(id),
                Action::Rewrite { from, .. } => {
                    let fitting = Head::all().filter(|head| admits_head(from, &rules.rule(id).metas, *head));
                    fitting.for_each(|head| rewrites.entry(head).or_default().push(id));
                }
            }
        }
        Rewriter { rules, transforms, placements, rewrites }
    }

    /// The transforms and rewrites that apply wherever they lower the cost, some more than once.
    pub fn improvements(&self) -> impl Iterator<Item = RuleId> {
        self.transforms.iter().chain(self.rewrites.values().flatten()).copied()
    }

    pub fn placements(&self) -> impl Iterator<Item = RuleId> {
        self.placements.iter().copied()
    }

    /// Whether some transform of this direction gives a statement of this form.
    pub fn can_give(&self, direction: Direction, form: Form) -> bool {
        let gives = |id: RuleId| matches!(&self.rules.rule(id).action, Action::Transform(to) if to.form == form);
        self.running(&self.transforms, direction).chain(self.running(&self.placements, direction)).any(gives)
    }

    fn running(&self, ids: &[RuleId], direction: Direction) -> impl Iterator<Item = RuleId> {
        ids.iter().copied().filter(move |id| self.rules.rule(*id).direction == direction)
    }

    pub fn rewrites_for(&self, head: Head) -> &[RuleId] {
        self.rewrites.get(&head).map_or(&[], Vec::as_slice)
    }

    /// What `rule` turns `expr` into, with the constant parts folded.
    pub fn rewrite(&self, point: Point<'_>, rule: RuleId, expr: &Expr) -> impl Iterator<Item = Expr> + use<> {
        let Site { program, procedure, .. } = point.site();
        let (model, results) = (program.model, point.rewrites(rule, expr));
        // The classes of an e-graph would otherwise mix widths.
        debug_assert!(results.iter().all(|result| procedure.width_of(result) == procedure.width_of(expr)));
        results.into_iter().map(move |result| fold(model, &result))
    }

    /// `proposed`, if some transform allows it here. The proposal binds what the premise leaves open.
    pub fn justify(&self, point: Point<'_>, direction: Direction, proposed: &Stmt) -> Option<Justified> {
        let site = Site { stmt: proposed, ..point.site() };
        let allows = |id: &RuleId| {
            let Action::Transform(to) = &self.rules.rule(*id).action else { return false };
            !point.solutions_matching(*id, |bindings| site.matches_stmt(to, bindings)).is_empty()
        };
        let rule = self.running(&self.placements, direction).find(allows)?;
        Some(Justified::new(site, proposed.clone(), vec![rule]))
    }

    /// The cheapest statement that one backward transform gives. Rewrites read forward facts, and have no part in it.
    pub fn improve_backward(&self, point: Point<'_>, costs: CostModel<'_>) -> Option<Justified> {
        let site = point.site();
        let (stmt, rule) = self.cheaper_transform(point, Direction::Backward, &|stmt| costs.at(site, stmt))?;
        Some(Justified::new(site, stmt, vec![rule]))
    }

    /// The simplest statement that single steps downhill reach, whether or not the target can express it.
    pub fn simplify(&self, point: Point<'_>, costs: CostModel<'_>) -> Option<Justified> {
        self.chain(point, &|stmt| Some(costs.stmt(stmt)), |stmt, rules| {
            stmt.operands_mut().iter_mut().for_each(|operand| *operand = self.descend(point, costs, operand, rules));
        })
    }

    /// The cheapest statement of the target that transforms and equality saturation find.
    pub fn improve(&self, point: Point<'_>, costs: CostModel<'_>) -> Option<Justified> {
        let site = point.site();
        self.chain(point, &|stmt| costs.at(site, stmt), |stmt, rules| {
            if !costs.target.nests_expressions {
                return self.select_instruction(point, costs, stmt, rules);
            }
            for operand in stmt.operands_mut() {
                *operand = self.descend(point, costs, operand, rules);
                *operand = self.extract_tree(point, costs, operand, rules);
            }
        })
    }

    /// Transforms, then `rewrite_operands`, then transforms of the result.
    fn chain(
        &self,
        point: Point<'_>,
        cost: &dyn Fn(&Stmt) -> Option<Cost>,
        rewrite_operands: impl FnOnce(&mut Stmt, &mut Vec<RuleId>),
    ) -> Option<Justified> {
        let (mut stmt, mut rules) = (point.site().stmt.clone(), Vec::new());
        let transform = |stmt: &mut Stmt, rules: &mut Vec<RuleId>| {
            for _ in 0..CHAIN {
                let Some((next, rule)) = self.cheaper_transform(point.with_stmt(stmt), Direction::Forward, cost) else {
                    break;
                };
                *stmt = next;
                rules.push(rule);
            }
        };
        transform(&mut stmt, &mut rules);
        let before = rules.len();
        rewrite_operands(&mut stmt, &mut rules);
        if rules.len() > before {
            transform(&mut stmt, &mut rules);
        }
        (stmt != *point.site().stmt).then(|| Justified::new(point.site(), stmt, rules))
    }

    fn cheaper_transform(
        &self,
        point: Point<'_>,
        direction: Direction,
        cost: &dyn Fn(&Stmt) -> Option<Cost>,
    ) -> Option<(Stmt, RuleId)> {
        let current = cost(point.site().stmt).filter(|current| current.work > 0)?;
        let results = self
            .running(&self.transforms, direction)
            .flat_map(|id| point.transforms(id).into_iter().map(move |stmt| (stmt, id)));
        let priced = results.filter_map(|(stmt, id)| Some((cost(&stmt).filter(|cost| *cost < current)?, stmt, id)));
        priced.min_by_key(|(cost, ..)| *cost).map(|(_, stmt, id)| (stmt, id))
    }

    /// Takes the best single rewrite for as long as one lowers the cost. The root goes first, because what is known
    /// about a large expression is known about it as it is written.
    pub fn descend(&self, point: Point<'_>, costs: CostModel<'_>, expr: &Expr, rules: &mut Vec<RuleId>) -> Expr {
        let (mut expr, mut children_are_done) = (expr.clone(), false);
        loop {
            let results =
                |&id: &RuleId| self.rewrite(point, id, &expr).map(move |result| (costs.expr(&result), id, result));
            let best = self.rewrites_for(Head::of(&expr)).iter().flat_map(results).min();
            if let Some((_, id, result)) = best.filter(|(cost, ..)| *cost < costs.expr(&expr)) {
                rules.push(id);
                (expr, children_are_done) = (result, false);
                continue;
            }
            let before = rules.len();
            if !children_are_done {
                expr = expr.map_children(|child| self.descend(point, costs, child, rules));
            }
            // `Op` ranges only over the built-in operators, so no rule could fold every defined one.
            if let Expr::Defined(_) = expr
                && let Some(value) = fold_top(point.site().program.model, &expr)
            {
                return Expr::Int(value);
            }
            if rules.len() == before {
                return expr;
            }
            children_are_done = true;
        }
    }

    /// Each part of a conditional gets an e-graph of its own, since an arm that is not chosen may have no value.
    fn extract_tree(&self, point: Point<'_>, costs: CostModel<'_>, expr: &Expr, rules: &mut Vec<RuleId>) -> Expr {
        let expr = map_conditionals(expr, &mut |part| self.extract_tree(point, costs, part, rules));
        let Some(mut saturation) = Saturation::run(self, point, costs, &expr, Limits::TREES) else { return expr };
        let best = saturation.cheapest();
        if costs.expr(&best) < costs.expr(&expr) {
            rules.extend(saturation.explain(&best));
            return best;
        }
        expr
    }

    /// A three-address instruction stays one: each operand becomes the best term of its class that keeps it so.
    fn select_instruction(&self, point: Point<'_>, costs: CostModel<'_>, stmt: &mut Stmt, rules: &mut Vec<RuleId>) {
        for index in 0..stmt.operands().len() {
            let operand = stmt.operands()[index].clone();
            if matches!(operand, Expr::Int(_)) {
                continue;
            }
            let Some(mut saturation) = Saturation::run(self, point, costs, &operand, Limits::INSTRUCTIONS) else {
                continue;
            };
            let mut trial = stmt.clone();
            let mut price = |term: Expr| {
                trial.operands_mut()[index] = term.clone();
                Some((costs.at(point.site(), &trial)?, term))
            };
            let current = price(operand).map(|(cost, _)| cost);
            let best = saturation.flat_terms().into_iter().filter_map(price).min();
            if let Some((_, term)) = best.filter(|(cost, _)| Some(*cost) < current) {
                rules.extend(saturation.explain(&term));
                stmt.operands_mut()[index] = term;
            }
        }
    }
}

/// Whether a transform starts from a `skip`, or makes an assignment of an `assume`.
fn is_placement(premise: &Formula, result: Form) -> bool {
    match premise {
        Formula::Stmt(from) => from.form == Form::Skip || (from.form, result) == (Form::Assume, Form::Assign),
        Formula::And(_) | Formula::Exists(..) => premise.children().iter().any(|part| is_placement(part, result)),
        _ => false,
    }
}

/// Changes the three parts of each outermost conditional.
fn map_conditionals(expr: &Expr, change: &mut dyn FnMut(&Expr) -> Expr) -> Expr {
    match expr {
        Expr::Conditional(_) => expr.map_children(change),
        _ => expr.map_children(|child| map_conditionals(child, change)),
    }
}
