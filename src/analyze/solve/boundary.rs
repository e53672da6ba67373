//! Carries facts into a callee and back, by renaming.
//!
//! Arguments and results are first assigned to temporaries, by the ordinary rules. So a fact of variables alone can
//! follow `call f(4)` or `return a + b`. Where the rules allow no spare variables, only a value that is already in a
//! variable takes facts along. Only facts that the prover found to survive renaming are carried.

use itertools::Itertools;

use crate::analyze::compile::{Compiled, CompiledFact, Storage};
use crate::analyze::run::{Machine, Session};
use crate::analyze::store::{State, Statement};
use crate::analyze::terms::{Tuple, Word};
use crate::il::{Expr, NodeId, Procedure, Stmt, VarId, Width};
use crate::prove::Travel;
use crate::rules::{Arg, Direction, FactId, FactInstance, Type};

/// The facts that may be carried into a callee, and those that may be carried back to its caller.
pub(super) struct CallBoundary {
    inward: Vec<FactId>,
    outward: Vec<FactId>,
}

/// The facts of a caller, renamed to the variables of its callee, or the other way round.
struct CarriedFacts {
    /// The must-facts that hold, and the may-facts that cannot be ruled out.
    instances: Vec<FactInstance>,
    /// The variables for which `instances` is complete. A may-fact that mentions only these variables, and is not
    /// among the instances, is ruled out.
    covered: Vec<VarId>,
}

/// What a callee knows when it returns, in its own names.
#[derive(Clone)]
pub(super) struct Summary {
    instances: Vec<FactInstance>,
    /// The variable that holds the result.
    result: Option<VarId>,
}

/// The temporary for the argument at `index`, or for a result at 0. Each index has one of every width.
fn temporary(session: &Session<'_>, index: usize, width: Width) -> VarId {
    let widths = session.program.model.widths();
    let position = widths.iter().position(|other| *other == width).expect("a program has only its model's widths");
    VarId((session.procedure.variables.len() + index * widths.len() + position) as u32)
}

/// The number of temporaries that a procedure gets.
pub(super) fn temporaries(rules: &Compiled, procedure: &Procedure) -> usize {
    let calls = procedure.nodes.iter().filter(|node| matches!(node.stmt, Stmt::Call { .. }));
    let values = calls.map(|node| node.stmt.operands().len()).fold(1, usize::max);
    if rules.has_spare_variables { values * rules.model.widths().len() } else { 0 }
}

fn as_variable(expr: &Expr) -> Option<VarId> {
    if let Expr::Var(var) = expr { Some(*var) } else { None }
}

/// For each argument, a variable that holds its value and stands for no other argument.
fn argument_holders(caller: &Session<'_>, arguments: &[Expr]) -> Vec<Option<VarId>> {
    let holder = |(index, argument): (usize, &Expr)| match caller.rules.has_spare_variables {
        true => Some(temporary(caller, index, caller.procedure.width_of(argument))),
        false => as_variable(argument).filter(|_| !arguments[..index].contains(argument)),
    };
    arguments.iter().enumerate().map(holder).collect()
}

/// A variable that holds the result at every `return` that has one.
fn result_holder(callee: &Session<'_>) -> Option<VarId> {
    if callee.rules.has_spare_variables {
        return Some(temporary(callee, 0, callee.procedure.result_width));
    }
    let returns = callee.procedure.nodes.iter().filter(|node| matches!(node.stmt, Stmt::Return(_)));
    as_variable(returns.flat_map(|node| node.stmt.operands()).all_equal_value().ok()?)
}

/// The parameters that have their argument's value for as long as the procedure runs.
pub(super) fn constant_parameters(session: &Session<'_>) -> Vec<VarId> {
    let mut changing = session.address_taken.clone();
    changing.extend(session.procedure.nodes.iter().filter_map(|node| node.stmt.target()).map(VarId::index));
    session
        .procedure
        .variable_ids()
        .take(session.procedure.arity)
        .filter(|var| !changing.contains(var.index()))
        .collect()
}

/// Assigns each of `values` to a temporary, if there are any. False if the rules find that this cannot be done.
fn assign_temporaries(session: &Session<'_>, machine: &mut Machine<'_>, node: NodeId, values: &[Expr]) -> bool {
    let assigned = if session.rules.has_spare_variables { values } else { &[] };
    assigned.iter().enumerate().all(|(index, value)| {
        let assignment = Stmt::Assign(temporary(session, index, session.procedure.width_of(value)), value.clone());
        machine.statement = Statement::new(&mut machine.store.terms, node, &assignment);
        machine.cross(Direction::Forward)
    })
}

/// The stored instances of `facts` whose keys read one of `variables`, or cannot read any. There may be more.
fn about(machine: &mut Machine<'_>, facts: &[FactId], variables: &[VarId]) -> Vec<(FactId, Tuple)> {
    let (rules, mut tuples, mut found) = (machine.rules, Vec::new(), Vec::new());
    for fact in facts.iter().map(|fact| rules.fact(*fact)) {
        let mut gather = |key: &[Option<Word>], within: Option<usize>| {
            found.clear();
            let (count, arity) = (machine.store.gather(fact, None, key, within, &mut found), fact.types.len());
            tuples.extend((0..count).map(|at| (fact.id, Tuple::from_slice(&found[at * arity..][..arity]))));
        };
        let mut key = vec![None; fact.keys];
        if !fact.anchored {
            gather(&key, None);
        }
        for var in variables.iter().filter(|_| fact.anchored) {
            key[0] = (fact.storage == Storage::Bits).then_some(Word::from(var.0));
            gather(&key, Some(var.index()));
        }
    }
    tuples.sort_unstable();
    tuples.dedup();
    tuples
}

/// `instance` with each variable replaced. `None` if one has no replacement, if two have the same, or if an
/// expression would not keep its value.
fn rename(instance: &FactInstance, replacement: &dyn Fn(VarId) -> Option<VarId>, loads: bool) -> Option<FactInstance> {
    let mut pairs = Vec::new();
    let mut replace = |var: VarId| replacement(var).inspect(|new| pairs.push((var, *new)));
    let renamed = instance.arguments.iter().map(|argument| match argument {
        Arg::Var(var) => replace(*var).map(Arg::Var),
        Arg::Expr(expr) if !loads && expr.reads_memory() => None,
        Arg::Expr(expr) if expr.any(&|part| matches!(part, Expr::AddressOf(_))) => None,
        Arg::Expr(expr) => expr.with_variables(&mut replace).map(Arg::Expr),
        other => Some(other.clone()),
    });
    let arguments = renamed.collect::<Option<_>>()?;
    pairs.iter().unique().map(|(_, new)| new).all_unique().then_some(FactInstance { fact: instance.fact, arguments })
}

impl CarriedFacts {
    /// Adds the carried instances of `facts` to `state`. `None` if they contradict it.
    fn deliver(&self, session: &Session<'_>, facts: &[FactId], state: State) -> Option<State> {
        session.run(state, |machine| {
            let rules = session.rules;
            let may: Vec<FactId> = facts.iter().copied().filter(|fact| rules.fact(*fact).may).collect();
            for (fact, tuple) in about(machine, &may, &self.covered) {
                let instance = machine.store.instance(rules, fact, &tuple);
                let covered = |argument: &Arg| !matches!(argument, Arg::Var(var) if !self.covered.contains(var));
                if instance.arguments.iter().all(covered) && !self.instances.contains(&instance) {
                    machine.store.remove(rules.fact(fact), &tuple);
                }
            }
            for instance in self.instances.iter().filter(|instance| !rules.fact(instance.fact).may) {
                let tuple: Tuple =
                    instance.arguments.iter().filter_map(|argument| machine.store.terms.word(argument)).collect();
                machine.add(rules.fact(instance.fact), &tuple);
            }
            machine.close(Direction::Forward).then(|| machine.store.commit())
        })
    }
}

impl CallBoundary {
    pub fn new(rules: &Compiled) -> CallBoundary {
        // Two kinds of fact never cross a call. A fact with a `Node` argument is about one procedure only. A may-fact
        // with an `Expr` argument cannot be ruled out, because too many expressions are renamed to the same one.
        let portable =
            |fact: &&CompiledFact| !fact.types.iter().any(|ty| *ty == Type::Node || fact.may && *ty == Type::Expr);
        let travel: Vec<(FactId, Travel)> = rules
            .active_facts(Direction::Forward)
            .filter(portable)
            .map(|fact| (fact.id, rules.checked.travel(fact.id)))
            .collect();
        let those =
            |test: fn(&Travel) -> bool| travel.iter().filter(|(_, travel)| test(travel)).map(|(id, _)| *id).collect();
        CallBoundary { inward: those(|travel| travel.into_callee), outward: those(|travel| travel.back_to_caller) }
    }

    /// The callee's facts after `entry`, from what its rules give there and from the caller's facts `before` the call.
    /// `None` if the call is never made.
    pub fn enter(
        &self,
        caller: &Session<'_>,
        node: NodeId,
        before: State,
        callee: &Session<'_>,
        entry: State,
    ) -> Option<State> {
        let arguments = caller.procedure.node(node).stmt.operands();
        let passed = |var: VarId| arguments.iter().position(|argument| *argument == Expr::Var(var));
        let parameter = |index: usize| VarId(index as u32);
        let holders = argument_holders(caller, arguments);
        let carried = |var: VarId| holders.iter().position(|holder| *holder == Some(var));
        let instances = caller.run(before, |machine| {
            assign_temporaries(caller, machine, node, arguments).then(|| {
                let variables: Vec<VarId> =
                    arguments.iter().map(as_variable).chain(holders.clone()).flatten().collect();
                let renamed = about(machine, &self.inward, &variables).into_iter().filter_map(|(fact, tuple)| {
                    // The absence of a may-fact is read off the holders alone, of which each stands for one parameter.
                    let by_name = |var: VarId| passed(var).filter(|_| !caller.rules.fact(fact).may);
                    let instance = machine.store.instance(caller.rules, fact, &tuple);
                    rename(&instance, &|var| carried(var).or_else(|| by_name(var)).map(parameter), true)
                });
                renamed.collect()
            })
        })?;
        let covered = holders.iter().positions(Option::is_some).map(parameter).collect();
        CarriedFacts { instances, covered }.deliver(callee, &self.inward, entry)
    }

    /// The facts about the result and `parameters` that hold at each of `returns`. `None` if there are none of those.
    pub fn exit(&self, callee: &Session<'_>, parameters: &[VarId], returns: &[(NodeId, State)]) -> Option<State> {
        let with_result = |(node, state): &(NodeId, State)| {
            let result = callee.procedure.node(*node).stmt.operands();
            callee.run(*state, |machine| {
                assign_temporaries(callee, machine, *node, result).then(|| machine.store.commit())
            })
        };
        let merged = returns.iter().map(with_result).fold(None, |merged, state| callee.merge(merged, state))?;
        let visible = [parameters, result_holder(callee).as_slice()].concat();
        // A pointer may lead to a variable of the callee, which dies with it.
        let loads = callee.address_taken.is_clear();
        Some(callee.run(merged, |machine| {
            let mut tuples = about(machine, &self.outward, &visible);
            tuples.retain(|(fact, tuple)| {
                let instance = machine.store.instance(callee.rules, *fact, tuple);
                rename(&instance, &|var| visible.contains(&var).then_some(var), loads).is_some()
            });
            machine.store.load(State::EMPTY);
            for (fact, tuple) in &mut tuples {
                machine.store.insert(callee.rules.fact(*fact), tuple);
            }
            machine.store.commit()
        }))
    }

    /// Adds what the callee returns to what the caller's rules keep `after` the call. `parameters` are the callee's
    /// [`constant_parameters`].
    pub fn return_to_caller(
        &self,
        caller: &Session<'_>,
        node: NodeId,
        after: State,
        summary: &Summary,
        parameters: &[VarId],
    ) -> Option<State> {
        let stmt = &caller.procedure.node(node).stmt;
        let (target, exposed) = (stmt.target(), |var: VarId| caller.address_taken.contains(var.index()));
        // A constant parameter is still equal to a variable that was passed for it, unless the call can change that.
        let unchanged = |passed: &VarId| !exposed(*passed) && target != Some(*passed);
        let result = summary.result.filter(|_| target.is_some());
        let replacement = |var: VarId| match parameters.contains(&var) {
            _ if Some(var) == result => target,
            true => as_variable(&stmt.operands()[var.index()]).filter(unchanged),
            false => None,
        };
        // Setting the target is itself a store, if its address is taken.
        let loads = !target.is_some_and(exposed);
        let instances = summary.instances.iter().filter_map(|instance| rename(instance, &replacement, loads)).collect();
        CarriedFacts { instances, covered: result.and(target).into_iter().collect() }.deliver(
            caller,
            &self.outward,
            after,
        )
    }
}

impl Summary {
    /// `exit` is a result of `CallBoundary::exit`, or a merge of some.
    pub fn new(callee: &Session<'_>, exit: State) -> Summary {
        let store = callee.store.borrow();
        let contents = store.contents(callee.rules, exit, State::EMPTY).into_iter();
        let instances = contents.map(|(fact, tuple)| store.instance(callee.rules, fact, &tuple)).collect();
        Summary { instances, result: result_holder(callee) }
    }
}
