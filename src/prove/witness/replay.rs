//! Runs a scenario on the interpreter and the direct evaluator, and tells whether the claim really fails in it.

use fixedbitset::FixedBitSet;
use itertools::Itertools;

use super::scenario::{self, MAIN, Scenario};
use crate::il::{Edge, Expr, Int, Program, Stmt, VarId};
use crate::interp::{BlockId, Frame, Halt, Limits, Machine, Memory, Pointer, Scope, Script, Step, Stuck, Value};
use crate::prove::encode::Side;
use crate::prove::goal::Goal;
use crate::rules::{
    Action, Arg, At, Bindings, Claim, CombinerKind, Direction, Evaluator, FactAtom, FactId, FactInstance, Facts, Form,
    GhostId, GhostValue, Ghosts, Meaning, Rule, RuleSet, Site, Type,
};

const LIMITS: Limits = Limits { steps: 10_000, cells: 1 << 24, call_depth: 4 };

/// One statement, run once.
#[derive(Clone)]
pub(super) struct Run {
    pub end: Result<Step, Halt>,
    pub script: Script,
    pub memory: Memory,
}

pub(super) struct Failure {
    pub program: Program,
    pub run: Run,
    /// The listed facts that are really present.
    pub facts: Vec<(Side, FactInstance)>,
    pub fault: Fault,
}

pub(super) enum Fault {
    FalseConclusion(FactInstance),
    NotConcluded(FactInstance),
    FalseCombination {
        operands: [(FactInstance, bool); 2],
        result: FactInstance,
    },
    ValueChanges {
        from: Expr,
        old: Value,
        to: Expr,
        new: Result<Value, Stuck>,
    },
    ReplacementDiffers {
        replacement: Stmt,
        run: Run,
    },
    /// `run` starts with the cell changed. A rule that concerns no statement has none.
    Observed {
        fact: FactInstance,
        cell: Pointer,
        run: Option<Run>,
    },
}

pub(super) fn replay(goal: &Goal<'_>, scenario: &Scenario) -> Option<Failure> {
    let program = scenario.program()?;
    let taken = program.procedure(MAIN).address_taken();
    let run = execute(&program, scenario, scenario.memory.clone());
    let stage = Stage { rules: goal.rules, scenario, program: &program, taken: &taken, run: &run };
    if !stage.is_well_formed() {
        return None;
    }
    let fault = match goal.claim {
        Claim::Rule(id) => stage.rule(goal.rules.rule(id)),
        Claim::Coverage(fact) => stage.coverage(fact),
        Claim::Combiner(fact, kind) => stage.combiner(fact, kind),
    }?;
    let facts = scenario.listed.iter().filter(|(side, instance)| stage.is_on(*side, instance)).cloned().collect();
    Some(Failure { program, run, facts, fault })
}

fn execute(program: &Program, scenario: &Scenario, memory: Memory) -> Run {
    let mut machine =
        Machine::resume(program, memory, Frame { procedure: MAIN, node: scenario.node(), base: BlockId(0) }, LIMITS);
    let mut script = Script { input: [scenario.input.clone()].into(), ..Script::default() };
    let end = machine.step_over(&mut script);
    Run { end, script, memory: machine.memory }
}

struct Stage<'s> {
    rules: &'s RuleSet,
    scenario: &'s Scenario,
    program: &'s Program,
    taken: &'s FixedBitSet,
    run: &'s Run,
}

impl<'s> Stage<'s> {
    fn site(&self) -> Site<'s> {
        let (procedure, node) = (self.program.procedure(MAIN), self.scenario.node());
        Site { program: self.program, procedure, address_taken: self.taken, node, stmt: &procedure.node(node).stmt }
    }

    /// The evaluator in a state, with the listed facts and the given ghost values.
    fn evaluator<'e>(&'e self, memory: &'e Memory) -> Evaluator<'e> {
        let state = Some(Scope { model: self.scenario.model, memory, base: BlockId(0) });
        Evaluator {
            facts: Some(self),
            state,
            ghosts: Some(self),
            after: Some(&self.run.memory),
            ..Evaluator::new(self.rules, self.site())
        }
    }

    fn before(&self) -> Evaluator<'_> {
        self.evaluator(&self.scenario.memory)
    }

    fn is_well_formed(&self) -> bool {
        let scenario = self.scenario;
        let at_entry = scenario.stmt == Stmt::Entry;
        let may_hold = |value: &Value| match value {
            Value::Pointer(pointer) => {
                scenario.variable_at(pointer.block).is_none_or(|var| self.taken.contains(var.index()))
            }
            Value::Int(_) => true,
        };
        let is_fresh =
            |value: &Value| !matches!(value, Value::Pointer(pointer) if scenario.variable_at(pointer.block).is_some());
        let just_entered = || {
            let variables = self.site().procedure.variable_ids();
            variables.into_iter().all(|var| scenario.value_of(var).is_some() == (var.index() < scenario.arity))
                && scenario.memory.cells().filter_map(|(_, cell)| cell.as_ref()).all(is_fresh)
        };
        let is_admissible = |argument: &Arg| !matches!(argument, Arg::Expr(expr) if expr.any(&|part| matches!(part, Expr::AddressOf(var) if !self.taken.contains(var.index()))));
        let arguments = scenario
            .bindings
            .iter()
            .flatten()
            .chain(scenario.listed.iter().flat_map(|(_, instance)| &instance.arguments));
        let fits = |(cell, contents): (Pointer, &Option<Value>)| {
            contents
                .as_ref()
                .zip(scenario.memory.fixed_width(cell.block))
                .is_none_or(|(value, width)| value.width() == width)
        };
        let (Site { procedure, stmt, .. }, program) = (self.site(), self.program);
        let starts_as_declared = |var: VarId| {
            !procedure.variables[var.index()].takes_only_integers()
                || !matches!(scenario.value_of(var), Some(Value::Pointer(_)))
        };
        scenario.values().into_iter().all(may_hold)
            && scenario.memory.cells().all(fits)
            && (Form::of(stmt).is_return() || Form::of(stmt).is_call() || program.is_well_typed(procedure, stmt))
            && (!at_entry || procedure.variable_ids().all(starts_as_declared))
            && (!at_entry || just_entered())
            && arguments.into_iter().all(is_admissible)
    }

    fn is_taken(&self, side: Side) -> bool {
        match side {
            Side::In => true,
            Side::Next => matches!(self.run.end, Ok(Step::Moved(_))),
            Side::Branch(side) => self.run.end == Ok(Step::Moved(if side { Edge::True } else { Edge::False })),
        }
    }

    fn is_on(&self, side: Side, instance: &FactInstance) -> bool {
        let listed = self.scenario.listed.iter().any(|(own, listed)| *own == side && listed == instance);
        let means =
            || self.evaluator(if side == Side::In { &self.scenario.memory } else { &self.run.memory }).means(instance);
        if self.rules.fact(instance.fact).may {
            listed || self.is_taken(side) && means()
        } else {
            listed && (!self.is_taken(side) || means())
        }
    }

    /// Whether the meaning holds where a conclusion `at` is drawn. `None` if the run does not get there.
    fn means_at(&self, at: At, instance: &FactInstance) -> Option<bool> {
        let (reached, memory) = match at {
            At::Point => return Some(self.before().means(instance)),
            At::In => (self.run.end.is_ok(), &self.scenario.memory),
            At::Out => (self.is_taken(Side::Next), &self.run.memory),
            At::Branch(side) => (self.is_taken(Side::Branch(side)), &self.run.memory),
        };
        let derived = Derived { evaluator: self.before(), memory };
        reached.then(|| Evaluator { ghosts: Some(&derived), ..self.evaluator(memory) }.means(instance))
    }

    fn executes(&self) -> bool {
        matches!(self.run.end, Ok(_) | Err(Halt::Blocked))
    }

    fn rule(&self, rule: &Rule) -> Option<Fault> {
        let mut bindings = Bindings { metas: &rule.metas, values: self.scenario.bindings.clone() };
        let is_complete = rule.free.iter().all(|meta| bindings.get(*meta).is_some());
        if !is_complete || !self.before().holds(&rule.premise, &mut bindings) {
            return None;
        }
        match &rule.action {
            Action::Conclude(conclusion) => self.conclusion(conclusion, self.before().instance(conclusion, &bindings)?),
            Action::Rewrite { from, to } => {
                let (from, to) = (self.site().syntax(from, &bindings)?, self.site().syntax(to, &bindings)?);
                let state = self.before().state?;
                let (old, new) = (state.eval(&from).ok()?, state.eval(&to));
                (new.as_ref() != Ok(&old)).then_some(Fault::ValueChanges { from, old, to, new })
            }
            Action::Transform(pattern) => {
                let replacement = self.site().replacement(pattern, &bindings)?;
                let (mut program, node) = (self.program.clone(), self.scenario.node());
                program.procedures[MAIN.index()].nodes[node.index()] = scenario::node(replacement.clone(), node);
                let run = execute(&program, self.scenario, self.scenario.memory.clone());
                (self.executes() && !self.is_matched_by(&run, rule.direction))
                    .then_some(Fault::ReplacementDiffers { replacement, run })
            }
        }
    }

    fn conclusion(&self, conclusion: &FactAtom, fact: FactInstance) -> Option<Fault> {
        if !matches!(self.rules.fact(fact.fact).meaning, Meaning::Unobserved(_)) {
            return (!self.means_at(conclusion.at, &fact)?).then_some(Fault::FalseConclusion(fact));
        }
        let cell = self.before().unobserved_cell(&fact)?;
        if conclusion.at == At::Point {
            return (!self.is_covered(&cell, &self.scenario.memory)).then_some(Fault::Observed {
                fact,
                cell,
                run: None,
            });
        }
        let mut changed = self.scenario.memory.clone();
        *changed.cell_mut(&cell).ok()? = self.scenario.changed.clone();
        let run = execute(self.program, self.scenario, changed);
        (self.executes() && !self.is_matched_by(&run, Direction::Backward)).then_some(Fault::Observed {
            fact,
            cell,
            run: Some(run),
        })
    }

    /// Whether `other` has the same edge, effects and end state: for a backward claim, up to covered cells.
    fn is_matched_by(&self, other: &Run, direction: Direction) -> bool {
        let (own, theirs) = (&self.run.memory, &other.memory);
        if self.run.end != other.end || self.run.script != other.script {
            return false;
        }
        let same_cells = own.cells().map(|(cell, _)| cell).eq(theirs.cells().map(|(cell, _)| cell));
        let differing: Vec<Pointer> =
            own.cells().zip(theirs.cells()).filter(|(own, theirs)| own != theirs).map(|((cell, _), _)| cell).collect();
        other.end == Err(Halt::Blocked)
            || same_cells
                && (differing.is_empty() || direction == Direction::Backward && self.can_mend(own, theirs, &differing))
    }

    /// Whether the `differing` cells can be changed one at a time, each while it is covered.
    fn can_mend(&self, from: &Memory, to: &Memory, differing: &[Pointer]) -> bool {
        differing.is_empty()
            || differing.iter().filter(|cell| self.is_covered(cell, from)).any(|cell| {
                let mut mended = from.clone();
                let rest: Vec<Pointer> = differing.iter().filter(|other| *other != cell).cloned().collect();
                mended.cell_mut(cell).map(|contents| *contents = to.load(cell).ok()).is_ok()
                    && self.can_mend(&mended, to, &rest)
            })
    }

    fn is_covered(&self, cell: &Pointer, memory: &Memory) -> bool {
        let covers = |instance: &FactInstance| self.evaluator(memory).unobserved_cell(instance).as_ref() == Some(cell);
        self.scenario.listed.iter().any(|(side, instance)| self.is_taken(*side) && covers(instance))
    }

    fn parameters(&self, count: usize) -> Option<Vec<Arg>> {
        self.scenario.bindings[..count].iter().cloned().collect()
    }

    fn coverage(&self, id: FactId) -> Option<Fault> {
        let fact = self.rules.fact(id);
        let instance = FactInstance { fact: id, arguments: self.parameters(fact.arity)? };
        let is_concluded = self.rules.ways_to_conclude(id).iter().any(|way| {
            let mut bindings = Bindings::new(&way.metas, &[]);
            way.parameters
                .iter()
                .zip(&instance.arguments)
                .for_each(|(meta, argument)| bindings.values[meta.index()] = Some(argument.clone()));
            let on_edge = if let At::Branch(side) = way.at { self.is_taken(Side::Branch(side)) } else { true };
            on_edge && self.before().holds(&way.condition, &mut bindings)
        });
        let means = self.means_at(if fact.direction() == Direction::Forward { At::Out } else { At::In }, &instance)?;
        (means && !is_concluded).then_some(Fault::NotConcluded(instance))
    }

    fn combiner(&self, id: FactId, kind: CombinerKind) -> Option<Fault> {
        let (fact, evaluator) = (self.rules.fact(id), self.before());
        let all = self.parameters(2 * fact.arity - fact.keys)?;
        let bindings = Bindings::new(&fact.metas, &all);
        let typed = fact.combiner(kind)?.results.iter().zip(&fact.metas[fact.keys..]);
        let values =
            typed.map(|(term, value)| evaluator.argument(value.ty, term, &bindings)).collect::<Option<Vec<_>>>()?;
        let instance = |values: &[Arg]| FactInstance { fact: id, arguments: [&all[..fact.keys], values].concat() };
        let operands = [&all[fact.keys..fact.arity], &all[fact.arity..]]
            .map(|values| (instance(values), evaluator.means(&instance(values))));
        let applies =
            if kind == CombinerKind::Meet { operands[0].1 && operands[1].1 } else { operands[0].1 || operands[1].1 };
        (applies && !evaluator.means(&instance(&values)))
            .then(|| Fault::FalseCombination { operands, result: instance(&values) })
    }

    /// The integers for which a may fact's meaning is tried: all at 8 bits, and elsewhere those that are in play.
    fn integers(&self, exhaustive: bool) -> Vec<Arg> {
        let held = self.scenario.values().into_iter().filter_map(|value| value.clone().into_int().ok());
        let (model, procedure) = (self.scenario.model, self.site().procedure);
        let in_play = self.scenario.bindings.iter().flatten().filter_map(|argument| argument.width(procedure));
        let of_width = |width| {
            let range = if exhaustive && model.bits(width).is_some_and(|bits| bits <= 8) { -128..128 } else { -2..3 };
            range.map(move |small| model.wrap(&Int::Small(small), width))
        };
        model
            .widths()
            .iter()
            .copied()
            .chain(in_play)
            .unique()
            .flat_map(of_width)
            .chain(held)
            .map(Arg::Int)
            .chain(self.before().domain(Type::Int))
            .unique()
            .collect()
    }
}

impl Facts for Stage<'_> {
    fn contains(&self, at: At, instance: &FactInstance) -> bool {
        let sides = Side::read_by(at, Some(Form::of(self.site().stmt)));
        let mut present = sides.iter().map(|side| self.is_on(*side, instance));
        if self.rules.fact(instance.fact).may {
            present.any(|present| present)
        } else {
            !sides.is_empty() && present.all(|present| present)
        }
    }

    fn instances(&self, at: At, id: FactId) -> Vec<Vec<Arg>> {
        let fact = self.rules.fact(id);
        let mut tuples: Vec<Vec<Arg>> = self
            .scenario
            .listed
            .iter()
            .filter(|(_, listed)| listed.fact == id)
            .map(|(_, listed)| listed.arguments.clone())
            .collect();
        if fact.may {
            let exhaustive = fact.parameters().iter().filter(|parameter| parameter.ty == Type::Int).count() == 1;
            let domain = |ty: Type| if ty == Type::Int { self.integers(exhaustive) } else { self.before().domain(ty) };
            tuples.extend(
                fact.parameters().iter().map(|parameter| domain(parameter.ty)).multi_cartesian_product().take(100_000),
            );
        }
        tuples.retain(|arguments| self.contains(at, &FactInstance { fact: id, arguments: arguments.clone() }));
        tuples
    }
}

/// The given ghost values.
impl Ghosts for Stage<'_> {
    fn value(&self, id: GhostId, keys: &[Arg]) -> GhostValue {
        let (ghost, form) = (self.rules.ghost(id), Form::of(self.site().stmt));
        let (at_boundary, memory) = match ghost.direction {
            Direction::Forward => (form == Form::Entry, &self.scenario.memory),
            Direction::Backward => (form.is_return(), &self.run.memory),
        };
        let given = self.scenario.ghosts.iter().find(|(own, own_keys, _)| *own == id && own_keys == keys);
        given
            .filter(|_| !at_boundary && ghost.has_keys_in(keys, memory))
            .map_or(ghost.default_value(), |(.., value)| *value)
    }
}

/// The ghost values on the far side of the step, whose memory is `memory`.
struct Derived<'d> {
    evaluator: Evaluator<'d>,
    memory: &'d Memory,
}

impl Ghosts for Derived<'_> {
    fn value(&self, ghost: GhostId, keys: &[Arg]) -> GhostValue {
        self.evaluator.ghost_across(ghost, keys, self.memory)
    }
}
