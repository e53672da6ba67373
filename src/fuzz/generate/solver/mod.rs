//! Local search for values of metavariables, and a state, in which the goals of a path hold.

mod inverse;
mod moves;
mod typing;

use smallvec::SmallVec;

use super::goals::{Goal, Path, Stage};
use super::plan::Plan;
use super::sketch::Sketch;
use super::widths::Constraints;
use super::{Role, Sampler};
use crate::il::{NodeId, ProcId, Stmt, Width};
use crate::rules::{Arg, Bindings, Evaluator, Form, Formula, MetaId, Site, StmtPattern, Term};

const MAX_MOVES: usize = 40;
/// A goal such as `E == [E / E]` doubles an expression at each move, so the search gives up at this many nodes.
const MAX_EXPRESSION: usize = 1000;

/// What the search may change besides the metavariables.
pub(super) enum Scene<'s, 'r> {
    /// The statement is still to be written, and assignments may be put before it.
    Open(&'s mut Sketch<'r>),
    /// A point of a finished run.
    Fixed(Evaluator<'s>),
}

impl Scene<'_, '_> {
    fn evaluator(&self) -> Evaluator<'_> {
        match self {
            Scene::Open(sketch) => sketch.evaluator(),
            Scene::Fixed(evaluator) => *evaluator,
        }
    }
}

pub(in crate::fuzz) struct Solver<'s, 'r, 'p> {
    plan: &'p Plan,
    goals: Vec<&'p Goal>,
    scene: Scene<'s, 'r>,
    sampler: &'s mut Sampler,
    pub bindings: Bindings<'p>,
    /// The metavariables that the statement of a fixed scene determines.
    pinned: SmallVec<[MetaId; 8]>,
    /// In an open scene, the pattern of the statement.
    pattern: Option<&'p StmtPattern>,
    /// In an open scene, where the assignments that the search adds begin.
    first_change: NodeId,
    /// What the path needs of the widths of the metavariables. `None` in a model with one width.
    constraints: Option<Constraints<'p>>,
    /// The width at which each metavariable is drawn. Empty in a model with one width.
    widths: Vec<Width>,
}

impl<'s, 'r, 'p> Solver<'s, 'r, 'p> {
    pub(super) fn drafting(
        plan: &'p Plan,
        path: &Path<'p>,
        sketch: &'s mut Sketch<'r>,
        sampler: &'s mut Sampler,
    ) -> Option<Self> {
        let pattern = path.pattern();
        let is_pattern = |goal: &Goal| matches!((&goal.formula, pattern), (Formula::Stmt(own), Some(first)) if std::ptr::eq(own, first));
        let goals =
            path.goals.iter().copied().filter(|goal| goal.stage != Stage::Running && !is_pattern(goal)).collect();
        let bindings = Bindings::new(&plan.metas, &[]);
        let first_change = sketch.here();
        let mut solver = Solver {
            plan,
            goals,
            scene: Scene::Open(sketch),
            sampler,
            bindings,
            pinned: SmallVec::new(),
            pattern,
            first_change,
            constraints: None,
            widths: Vec::new(),
        };
        solver.constrain_widths(path);
        solver.choose_widths(None, &[]);
        solver.bind_the_rest(path)?;
        Some(solver)
    }

    /// Starts from `hints`, where the statement allows. `None` if it does not fit the path.
    pub fn at(
        plan: &'p Plan,
        path: &Path<'p>,
        evaluator: Evaluator<'s>,
        hints: &[Option<Arg>],
        sampler: &'s mut Sampler,
    ) -> Option<Self> {
        let goals = path.goals.iter().copied().filter(|goal| goal.stage != Stage::Drafting).collect();
        let bindings = Bindings::new(&plan.metas, &[]);
        let mut solver = Solver {
            plan,
            goals,
            scene: Scene::Fixed(evaluator),
            sampler,
            bindings,
            pinned: SmallVec::new(),
            pattern: None,
            first_change: NodeId::ENTRY,
            constraints: None,
            widths: Vec::new(),
        };
        for goal in path.goals.iter().filter(|goal| goal.truth && goal.stage == Stage::Always) {
            solver.pin(goal, evaluator.site, hints)?;
        }
        solver.constrain_widths(path);
        solver.choose_widths(None, hints);
        for (meta, hint) in (0..).map(MetaId).zip(hints.iter().take(plan.metas.len())) {
            if solver.bindings.get(meta).is_none() {
                solver.bindings.values[meta.index()] =
                    hint.as_ref().and_then(|hint| solver.at_chosen_width(meta, hint));
            }
        }
        solver.bind_the_rest(path)?;
        Some(solver)
    }

    /// Leaves these as they are from now on.
    pub fn keep(&mut self, metas: impl Iterator<Item = MetaId>) {
        self.pinned.extend(metas);
    }

    /// Binds what a goal about the statement determines.
    fn pin(&mut self, goal: &Goal, site: Site<'_>, hints: &[Option<Arg>]) -> Option<()> {
        match &goal.formula {
            Formula::Stmt(pattern) => site.matches_stmt(pattern, &mut self.bindings).then_some(())?,
            Formula::Assigns(meta) => self.bindings.unify(*meta, Arg::Var(site.stmt.target()?)).then_some(())?,
            Formula::Occurs(term) => {
                let mut matches = Vec::new();
                for operand in site.stmt.operands() {
                    operand.walk(&mut |part| {
                        let mut trial = self.bindings.clone();
                        matches.extend(site.matches(term, part, &mut trial).then_some(trial));
                    });
                }
                let as_hinted = |trial: &Bindings<'_>| {
                    goal.metas.iter().all(|meta| hints.get(meta.index()) == Some(&trial.values[meta.index()]))
                };
                self.bindings = match matches.iter().position(as_hinted) {
                    Some(hinted) => matches.swap_remove(hinted),
                    None => self.sampler.pick_where(matches.into_iter(), |_| true)?,
                };
            }
            _ => return Some(()),
        }
        self.pinned.extend(goal.metas.iter().copied());
        Some(())
    }

    fn bind_the_rest(&mut self, path: &Path<'p>) -> Option<()> {
        let mut wanted: SmallVec<[MetaId; 32]> = self.plan.free.iter().copied().collect();
        wanted.extend(path.goals.iter().flat_map(|goal| goal.metas.iter().copied()));
        for term in path.facts.iter().flat_map(|atom| &atom.arguments) {
            wanted.extend(term.metas());
        }
        for meta in wanted {
            if self.bindings.get(meta).is_none() {
                self.rebind(meta, Role::Any)?;
            }
        }
        Some(())
    }

    /// The statement that an open scene's pattern gives. A call's callee is still to be chosen.
    pub(super) fn statement(&self) -> Option<Stmt> {
        let (pattern, site) = (self.pattern?, self.scene.evaluator().site);
        if !pattern.form.is_call() {
            return site.replacement(pattern, &self.bindings);
        }
        let arguments =
            self.plan.operands.iter().filter_map(|meta| site.syntax(&Term::Meta(*meta), &self.bindings)).collect();
        let target = pattern.target.and_then(|target| self.bindings.var(target));
        Some(Stmt::Call { target, callee: ProcId(0), arguments })
    }

    /// Whether every goal holds in the end.
    pub fn solve(&mut self) -> bool {
        for _ in 0..MAX_MOVES {
            let stmt = self.statement();
            let mut evaluator = self.scene.evaluator();
            evaluator.site.stmt = stmt.as_ref().unwrap_or(evaluator.site.stmt);
            let failing = |goal: &&Goal| evaluator.holds(&goal.formula, &mut self.bindings) != goal.truth;
            let Some(goal) = self.sampler.pick_where(self.goals.iter().copied(), failing) else {
                if stmt.is_some_and(|stmt| self.refit_store(&stmt)) {
                    continue;
                }
                return true;
            };
            if goal.metas.iter().all(|meta| self.pinned.contains(meta)) && self.pattern.is_none() {
                return false;
            }
            self.pursue(goal);
            if self.has_overgrown_expression() {
                return false;
            }
        }
        false
    }

    fn has_overgrown_expression(&self) -> bool {
        let chosen = (0..self.plan.metas.len() as u32).map(MetaId).filter(|meta| !self.pinned.contains(meta));
        chosen.filter_map(|meta| self.bindings.get(meta)).any(|value| {
            let mut nodes = 0;
            if let Arg::Expr(expr) = value {
                expr.walk(&mut |_| nodes += 1);
            }
            nodes > MAX_EXPRESSION
        })
    }

    /// Moves toward a state in which the conclusion is false. The goals may need solving again.
    pub fn attack(&mut self) {
        let mut path = Path::default();
        path.follow(&self.plan.attack, Form::Skip, self.sampler);
        let open = matches!(self.scene, Scene::Open(_));
        for goal in
            path.goals.into_iter().filter(|goal| goal.stage == Stage::Always || !open && goal.stage == Stage::Running)
        {
            if goal.metas.iter().all(|meta| self.bindings.get(*meta).is_some()) {
                self.pursue(goal);
            }
        }
    }

    /// Draws one metavariable afresh.
    pub fn shake(&mut self) {
        let bound: SmallVec<[MetaId; 16]> =
            (0..self.plan.metas.len() as u32).map(MetaId).filter(|meta| self.bindings.get(*meta).is_some()).collect();
        self.rebind_one(&bound, Role::Any);
    }

    /// Draws one metavariable of the statement afresh.
    pub(super) fn restate(&mut self) {
        let Some(pattern) = self.pattern else { return };
        let mut metas: SmallVec<[MetaId; 8]> =
            pattern.operands.iter().flat_map(Term::metas).chain(pattern.target).collect();
        if pattern.form.is_call() {
            metas.extend(self.plan.operands);
        }
        self.rebind_one(&metas, Role::Any);
    }

    fn bind(&mut self, meta: MetaId, value: Arg) -> Option<()> {
        (!self.pinned.contains(&meta)).then(|| self.bindings.values[meta.index()] = Some(value))
    }

    fn rebind(&mut self, meta: MetaId, role: Role) -> Option<()> {
        let (ty, width) = (self.plan.metas[meta.index()].ty, self.chosen_width(meta));
        let value = self.sampler.argument(&self.scene.evaluator(), ty, role, width)?;
        self.bind(meta, value)
    }

    fn rebind_one(&mut self, metas: &[MetaId], role: Role) -> Option<()> {
        let meta = self.sampler.pick_where(metas.iter().copied(), |meta| !self.pinned.contains(meta))?;
        self.rebind(meta, role)
    }
}
