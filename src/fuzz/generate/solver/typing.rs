//! The widths at which the search draws metavariables. They are chosen first, and the moves then keep them.

use itertools::Itertools;

use super::{Constraints, Path, Role, Scene, Solver};
use crate::fuzz::generate::width_of;
use crate::il::{Expr, Stmt, Width};
use crate::rules::{Arg, Form, Formula, MetaId, Term, WidthTerm};

impl<'p> Solver<'_, '_, 'p> {
    /// Gathers what the claim, the path and the statement need of widths.
    pub(super) fn constrain_widths(&mut self, path: &Path<'p>) {
        let at = self.scene.evaluator();
        if !at.site.program.is_mixed() {
            return;
        }
        let mut constraints = Constraints::new(&self.plan.metas, &self.plan.typing);
        path.goals.iter().for_each(|goal| constraints.add_goal(&goal.formula, goal.truth));
        path.facts.iter().for_each(|atom| constraints.add_fact(at.rules, atom));
        if let Some(pattern) = self.pattern {
            if pattern.form == Form::ReturnValue {
                constraints.require(&pattern.operands[0], WidthTerm::Bits(at.site.procedure.result_width));
            }
            // Where the statement only carries an expression, it needs no cast if it has the same width.
            let mut carrier = Some(Term::Meta(self.plan.operands[0])).filter(|operand| {
                matches!(pattern.form, Form::Assign | Form::If | Form::Print) && pattern.operands[0] == *operand
            });
            for goal in path.goals.iter().filter(|goal| goal.truth) {
                let pair = match &goal.formula {
                    Formula::Assigns(var) => pattern.target.map(|target| (Term::Meta(target), Term::Meta(*var))),
                    Formula::Occurs(term) => carrier.take().map(|operand| (operand, term.clone())),
                    _ => None,
                };
                pair.into_iter().for_each(|(first, second)| constraints.tie(&first, &second));
            }
        }
        self.constraints = Some(constraints);
    }

    /// Chooses a width for each metavariable. As far as the constraints allow, a term gets the width that `wanted` gives
    /// it, then what is bound keeps its width, and then each hint does.
    pub(super) fn choose_widths(&mut self, wanted: Option<(&Term, Width)>, hints: &[Option<Arg>]) {
        let Some(mut constraints) = self.constraints.clone() else { return };
        let procedure = self.scene.evaluator().site.procedure;
        wanted.into_iter().for_each(|(term, width)| constraints.require(term, WidthTerm::Bits(width)));
        for values in [&self.bindings.values[..], hints] {
            for (meta, value) in (0..self.plan.metas.len() as u32).map(MetaId).zip(values) {
                value.iter().filter_map(|value| value.width(procedure)).for_each(|width| constraints.fix(meta, width));
            }
        }
        let available = procedure.variables.iter().map(|variable| variable.width).sorted().dedup().collect_vec();
        self.widths = constraints.draw(&available, self.sampler);
    }

    pub(super) fn chosen_width(&self, meta: MetaId) -> Width {
        self.widths.get(meta.index()).copied().unwrap_or(Width::DEFAULT)
    }

    /// The width that `term` has with the present bindings.
    pub(super) fn width(&self, term: &Term) -> Width {
        let (site, width) = (self.scene.evaluator().site, width_of(term, &self.plan.metas));
        site.width(width, &self.bindings).unwrap_or(Width::DEFAULT)
    }

    /// `value`, if it has the width that was chosen for `meta`. A number of another width is wrapped to fit.
    pub(super) fn at_chosen_width(&self, meta: MetaId, value: &Arg) -> Option<Arg> {
        let (site, chosen) = (self.scene.evaluator().site, self.chosen_width(meta));
        match value {
            _ if value.width(site.procedure).is_none_or(|width| width == chosen) => Some(value.clone()),
            Arg::Int(number) => Some(Arg::Int(site.program.model.wrap(number, chosen))),
            Arg::Expr(Expr::Int(number)) => Some(Arg::Expr(Expr::Int(site.program.model.wrap(number, chosen)))),
            _ => None,
        }
    }

    /// A store to a variable of another width is stuck. If `stmt` is one, this changes the width of the stored value, or
    /// failing that the statement. Tells whether it changed anything.
    pub(super) fn refit_store(&mut self, stmt: &Stmt) -> bool {
        let (Stmt::Store([pointer, _]), Scene::Open(sketch), Some(pattern)) = (stmt, &self.scene, self.pattern) else {
            return false;
        };
        let value = &pattern.operands[1];
        let Some(needed) = sketch.width_to_store(pointer).filter(|needed| *needed != self.width(value)) else {
            return false;
        };
        // A rule that concludes unreachability may be about just such a store.
        if self.plan.may_halt && self.sampler.chance(30) {
            return false;
        }
        self.choose_widths(Some((value, needed)), &[]);
        for meta in (0..self.plan.metas.len() as u32).map(MetaId) {
            if self.bindings.get(meta).is_some_and(|old| self.at_chosen_width(meta, old).as_ref() != Some(old)) {
                self.rebind(meta, Role::Any);
            }
        }
        if self.width(value) != needed {
            self.restate();
        }
        true
    }
}
