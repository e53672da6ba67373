//! Makes a failing case smaller for as long as it still fails.

mod widths;

use std::iter::once;
use std::rc::Rc;
use std::time::Instant;

use quickcheck::{Arbitrary, Gen};

use super::case::{Case, label_targets, renumber_variables};
use super::finding::Fault;
use super::generate::{self, Sampler};
use crate::il::{Expr, Int, Integers, Jump, Node, NodeId, ProcId, Stmt, VarId, Variable};
use crate::interp::{Step, Value};
use crate::rules::RuleSet;

type Cases = Box<dyn Iterator<Item = Case>>;

impl Arbitrary for Case {
    fn arbitrary(source: &mut Gen) -> Case {
        let mut rng = fastrand::Rng::with_seed(u64::from_le_bytes(Arbitrary::arbitrary(source)));
        let (model, with_calls) = (Integers::ALL[rng.usize(..Integers::ALL.len())], rng.bool());
        generate::program(&RuleSet::default(), &[], with_calls, &mut Sampler::new(rng, model))
    }

    /// The boldest changes come first.
    fn shrink(&self) -> Cases {
        let (case, own_size) = (Rc::new(self.clone()), size(self));
        let passes: [fn(Rc<Case>) -> Cases; 9] = [
            without_procedures,
            without_nodes,
            without_parameters,
            without_copies,
            with_simpler_nodes,
            with_simpler_operands,
            widths::without_declarations,
            widths::with_other_widths,
            with_simpler_input,
        ];
        let candidates = passes.into_iter().flat_map(move |pass| pass(case.clone()));
        Box::new(
            candidates
                .filter(move |candidate| size(candidate) < own_size && candidate.is_well_typed())
                .filter_map(|candidate| candidate.reparsed()),
        )
    }
}

/// `fails` is given each candidate, and the fault of the smallest case so far.
pub(super) fn minimise(
    mut case: Case,
    mut fault: Fault,
    deadline: Option<Instant>,
    fails: &mut dyn FnMut(&Case, &Fault) -> Option<Fault>,
) -> (Case, Fault) {
    // What has just failed to help is unlikely to help now, so each pass goes on from where the last success was.
    let (mut skipped, in_time) = (0, || deadline.is_none_or(|deadline| Instant::now() < deadline));
    loop {
        let mut candidates = case.shrink().enumerate().skip(skipped).take_while(|_| in_time());
        match candidates.find_map(|(index, candidate)| Some((index, fails(&candidate, &fault)?, candidate))) {
            Some(smaller) => (skipped, fault, case) = smaller,
            None if skipped > 0 => skipped = 0,
            None => return (case, fault),
        }
    }
}

/// Compared in order: what comes from outside, statements, their parts, the digits of numbers, and widths.
fn size(case: &Case) -> [u64; 5] {
    let magnitude = |value: &Int| {
        value.small().map_or(1 << 40, |small| {
            u64::from(small < 0)
                + 2 * small.unsigned_abs().min(1 << 20)
                + u64::from(small.unsigned_abs().max(1).ilog2())
        })
    };
    let input = &case.input;
    let mut size = [
        input.arguments.len() as u64,
        0,
        0,
        input.arguments.iter().chain(&input.reads).map(magnitude).sum(),
        widths::weight(case),
    ];
    for procedure in &case.program.procedures {
        size[1] += (procedure.nodes.len() + procedure.arity) as u64;
        for node in &procedure.nodes {
            size[2] += if matches!(node.stmt, Stmt::Call { .. } | Stmt::Read(_) | Stmt::New(..)) { 4 } else { 0 };
            size[2] += u64::from(node.stmt.target().is_some()) + node.jump.clone().targets_mut().len() as u64;
            node.stmt.operands().iter().for_each(|operand| {
                operand.walk(&mut |part| match part {
                    Expr::Int(value) => (size[2], size[3]) = (size[2] + 1, size[3] + magnitude(value)),
                    _ => size[2] += 2,
                })
            });
        }
    }
    size
}

fn edited(case: &Case, edit: impl FnOnce(&mut Case)) -> Case {
    let mut copy = case.clone();
    edit(&mut copy);
    copy.program.procedures.iter_mut().for_each(label_targets);
    copy
}

fn node_mut(case: &mut Case, (procedure, node): (ProcId, NodeId)) -> &mut Node {
    &mut case.program.procedures[procedure.index()].nodes[node.index()]
}

fn statements_mut(case: &mut Case) -> impl Iterator<Item = &mut Stmt> {
    case.program.procedures.iter_mut().flat_map(|procedure| &mut procedure.nodes).map(|node| &mut node.stmt)
}

/// Every node that the text spells out.
fn places(case: &Case) -> Vec<(ProcId, NodeId)> {
    let nodes = |id: ProcId| (1..case.program.procedure(id).nodes.len() as u32 - 1).map(move |node| (id, NodeId(node)));
    case.program.procedure_ids().flat_map(nodes).collect()
}

/// `target := 1` or `target := 0`.
fn set_flag(variables: &[Variable], target: VarId, truth: bool) -> Stmt {
    Stmt::Assign(target, Expr::Int(Int::flag(variables[target.index()].width, truth)))
}

fn without_procedures(case: Rc<Case>) -> Cases {
    let main = case.program.main();
    Box::new(case.program.procedure_ids().filter(move |id| Some(*id) != main).map(move |gone| {
        edited(&case, |case| {
            case.program.procedures.remove(gone.index());
            for procedure in &mut case.program.procedures {
                for Node { stmt, .. } in &mut procedure.nodes {
                    match stmt {
                        Stmt::Call { callee, target, .. } if *callee == gone => {
                            *stmt = target.map_or(Stmt::Skip, |target| set_flag(&procedure.variables, target, true));
                        }
                        Stmt::Call { callee, .. } if *callee > gone => callee.0 -= 1,
                        _ => {}
                    }
                }
            }
        })
    }))
}

fn without_nodes(case: Rc<Case>) -> Cases {
    let mut runs = Vec::new();
    for id in case.program.procedure_ids() {
        let end = case.program.procedure(id).nodes.len() as u32 - 1;
        for length in std::iter::successors(Some(end - 1), |length| Some(length / 2))
            .take_while(|length| *length > 2)
            .chain([2, 1])
        {
            let stride = if length > 2 { length } else { 1 };
            runs.extend(
                (1..=end.saturating_sub(length)).rev().step_by(stride as usize).map(|start| (id, start, length)),
            );
        }
    }
    Box::new(runs.into_iter().map(move |(id, start, length)| {
        edited(&case, |case| remove(&mut case.program.procedures[id.index()].nodes, start, length))
    }))
}

fn remove(nodes: &mut Vec<Node>, start: u32, length: u32) {
    nodes.drain(start as usize..(start + length) as usize);
    for target in nodes.iter_mut().flat_map(|node| node.jump.targets_mut()).filter(|target| target.0 > start) {
        target.0 = target.0.saturating_sub(length).max(start);
    }
}

/// Removes `x := leaf`, and puts the leaf for `x` in the statements that follow.
fn without_copies(case: Rc<Case>) -> Cases {
    fn replaced(expr: &Expr, var: VarId, leaf: &Expr) -> Expr {
        if *expr == Expr::Var(var) { leaf.clone() } else { expr.map_children(|child| replaced(child, var, leaf)) }
    }
    Box::new(places(&case).into_iter().filter_map(move |(id, node)| {
        let Stmt::Assign(var, leaf) = &case.program.procedure(id).node(node).stmt else { return None };
        leaf.children().is_empty().then(|| {
            edited(&case, |case| {
                let nodes = &mut case.program.procedures[id.index()].nodes;
                let later = nodes[node.index()..].iter_mut().flat_map(|node| node.stmt.operands_mut());
                later.for_each(|operand| *operand = replaced(operand, *var, leaf));
                remove(nodes, node.0, 1);
            })
        })
    }))
}

/// Turns a parameter into a local variable. One of `main` starts with the value that it had.
fn without_parameters(case: Rc<Case>) -> Cases {
    let parameters = |id: ProcId| (0..case.program.procedure(id).arity).map(move |index| (id, index));
    let parameters: Vec<_> = case.program.procedure_ids().flat_map(parameters).collect();
    Box::new(parameters.into_iter().map(move |(id, index)| {
        edited(&case, |case| {
            let value = (case.program.main() == Some(id)).then(|| case.input.arguments.remove(index));
            for stmt in statements_mut(case) {
                match stmt {
                    Stmt::Call { callee, arguments, .. } if *callee == id => drop(arguments.remove(index)),
                    _ => {}
                }
            }
            let procedure = &mut case.program.procedures[id.index()];
            procedure.arity -= 1;
            let (old, new) = (VarId(index as u32), VarId(procedure.arity as u32));
            procedure.variables[index..=new.index()].rotate_left(1);
            let moved = |var: VarId| if var == old { new } else { VarId(var.0 - u32::from(old < var && var <= new)) };
            procedure.variables[new.index()].is_typed = false;
            renumber_variables(procedure, &moved);
            if let Some(value) = value {
                procedure.nodes.iter_mut().flat_map(|node| node.jump.targets_mut()).for_each(|target| target.0 += 1);
                procedure.nodes.insert(1, Node::new(Stmt::Assign(new, Expr::Int(value)), procedure.nodes[0].span));
            }
        })
    }))
}

/// Evaluates `expr` the first time that the run gets to `place`. Also gives how many inputs it has read by then.
fn first_value(case: &Case, place: (ProcId, NodeId), expr: &Expr) -> Option<(Option<Int>, usize)> {
    let (mut machine, mut script) = (case.input.start(&case.program, case.limits), case.input.script());
    while (machine.frame().procedure, machine.frame().node) != place {
        machine.step(&mut script).ok().filter(|step| !matches!(step, Step::Finished(_)))?;
    }
    Some((machine.scope().eval(expr).and_then(Value::into_int).ok(), case.input.reads.len() - script.input.len()))
}

fn with_simpler_nodes(case: Rc<Case>) -> Cases {
    Box::new(places(&case).into_iter().flat_map(move |place| {
        let procedure = case.program.procedure(place.0);
        let node = procedure.node(place.1);
        let replaced =
            |stmt: Stmt, jump: Jump| edited(&case, |case| *node_mut(case, place) = Node { stmt, jump, ..node.clone() });
        let mut targets = node.jump.clone();
        let mut cases: Vec<Case> =
            targets.targets_mut().iter().map(|target| replaced(Stmt::Skip, Jump::Goto(vec![**target]))).collect();
        match &node.stmt {
            Stmt::Read(target) => {
                if let Some((_, taken)) =
                    first_value(&case, place, &Expr::int(0)).filter(|(_, taken)| *taken < case.input.reads.len())
                {
                    let value = case.program.model.wrap(&case.input.reads[taken], procedure.variable_width(*target));
                    let mut inlined = replaced(Stmt::Assign(*target, Expr::Int(value)), node.jump.clone());
                    inlined.input.reads.remove(taken);
                    cases.push(inlined);
                }
            }
            Stmt::Call { target: Some(_), callee, arguments } => {
                cases.push(replaced(
                    Stmt::Call { target: None, callee: *callee, arguments: arguments.clone() },
                    node.jump.clone(),
                ));
            }
            // A `print` takes any width, so its operand can then lose a cast.
            Stmt::Assign(_, value) if case.program.is_mixed() => {
                cases.push(replaced(Stmt::Print(value.clone()), node.jump.clone()));
            }
            Stmt::Return(Some(_)) => cases.push(replaced(Stmt::Return(None), Jump::Next)),
            _ => {}
        }
        if let Some(target) = node.stmt.target() {
            cases.extend(
                [false, true].map(|truth| replaced(set_flag(&procedure.variables, target, truth), node.jump.clone())),
            );
        }
        cases
    }))
}

fn with_simpler_operands(case: Rc<Case>) -> Cases {
    Box::new(places(&case).into_iter().flat_map(move |place| {
        let variables = &case.program.procedure(place.0).variables;
        let operands = case.program.procedure(place.0).node(place.1).stmt.operands().iter().enumerate();
        let value_of = |expr: &Expr| first_value(&case, place, expr)?.0;
        let changes: Vec<(usize, Expr)> = operands
            .flat_map(|(index, operand)| {
                simpler(operand, variables, &value_of).into_iter().map(move |expr| (index, expr))
            })
            .collect();
        let case = case.clone();
        changes
            .into_iter()
            .map(move |(index, expr)| edited(&case, |case| node_mut(case, place).stmt.operands_mut()[index] = expr))
    }))
}

/// The expression with one part replaced by a child, by its value, or by a smaller number.
fn simpler(expr: &Expr, variables: &[Variable], value_of: &dyn Fn(&Expr) -> Option<Int>) -> Vec<Expr> {
    if let Expr::Int(value) = expr {
        return smaller(value).map(Expr::Int).collect();
    }
    let mut found: Vec<Expr> = expr.children().to_vec();
    let flags = [false, true].map(|truth| Int::flag(expr.width(variables), truth));
    found.extend(value_of(expr).into_iter().chain(flags).map(Expr::Int));
    for (position, child) in expr.children().iter().enumerate() {
        found.extend(simpler(child, variables, value_of).into_iter().map(|changed| {
            let mut positions = 0..;
            expr.map_children(|child| if positions.next() == Some(position) { changed.clone() } else { child.clone() })
        }));
    }
    found
}

/// The first few of quickcheck's steps toward 0. The rest would creep from a boundary value one unit at a time.
fn smaller(value: &Int) -> impl Iterator<Item = Int> + use<> {
    let (width, value) = (value.width(), value.small().unwrap_or(i64::MAX));
    // The negation of the least value of a width is not of that width.
    let steps = value.shrink().filter(move |step| step.unsigned_abs() < value.unsigned_abs()).take(3);
    once(1).chain([-1, 2]).chain(steps).map(move |step| Integers::Mixed.wrap(&step.into(), width))
}

fn with_simpler_input(case: Rc<Case>) -> Cases {
    let count = case.input.arguments.len() + case.input.reads.len();
    let mut cases = Vec::new();
    for (index, value) in (0..count).zip(case.input.arguments.iter().chain(&case.input.reads)) {
        cases.extend(smaller(value).map(|value| {
            edited(&case, |case| {
                case.input
                    .arguments
                    .iter_mut()
                    .chain(&mut case.input.reads)
                    .skip(index)
                    .take(1)
                    .for_each(|slot| *slot = value.clone())
            })
        }));
    }
    Box::new(cases.into_iter())
}
