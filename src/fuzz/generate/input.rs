//! Random input for the programs of users.

use super::Sampler;
use crate::fuzz::case::{GIVEN_LIMITS, Input};
use crate::il::{DataType, Expr, Int, Jump, Node, NodeId, Procedure, Program, Scalar, Stmt, Variable, Width};
use crate::interp::{Scope, Step, Value};

const READS: usize = 256;

/// Most numbers are small, which makes loops end soon, and some are the program's own constants.
pub(in crate::fuzz) fn input_for(program: &Program, sampler: &mut Sampler) -> Input {
    let parameters =
        program.main().map_or(&[][..], |main| &program.procedure(main).variables[..program.procedure(main).arity]);
    let small = [100, 90, 50][sampler.rng.usize(..3)];
    let mut constants = Vec::new();
    for operand in
        program.procedures.iter().flat_map(|procedure| &procedure.nodes).flat_map(|node| node.stmt.operands())
    {
        operand.walk(&mut |part| {
            if let Expr::Int(value) = part {
                constants.push(value)
            }
        });
    }
    let mut int = |width: Option<Width>| {
        let width = width.unwrap_or_else(|| sampler.width());
        match sampler.pick(&constants) {
            Some(constant) if sampler.chance(15) => sampler.resized(constant, width),
            _ if sampler.chance(small) => Int::with_width(width, sampler.rng.i64(-2..=12)),
            _ => sampler.int(width),
        }
    };
    let argument =
        |parameter: &Variable| as_type(int(Some(parameter.width)), parameter.ty.and_then(DataType::as_scalar));
    let arguments = parameters.iter().map(argument).collect();
    // It is not known which `read` takes which input. Each keeps as many low bits as its variable has.
    let reads = (0..READS).map(|_| int(None)).collect();
    let mut input = Input { arguments, reads, choices: Vec::new() };
    let is_free = |node: &Node| matches!(&node.jump, Jump::Goto(targets) if targets.len() > 1);
    if program.procedures.iter().flat_map(|procedure| &procedure.nodes).any(is_free) {
        input.choices = open_choices(program, &input, sampler);
    }
    input
}

/// Choices that avoid a false `assume` where they can, since guarded commands would otherwise nearly always block.
fn open_choices(program: &Program, input: &Input, sampler: &mut Sampler) -> Vec<usize> {
    const MAX_CHOICES: usize = 4096;
    let (mut machine, mut script, mut choices) = (input.start(program, GIVEN_LIMITS), input.script(), Vec::new());
    while choices.len() < MAX_CHOICES {
        let procedure = program.procedure(machine.frame().procedure);
        match &procedure.node(machine.frame().node).jump {
            Jump::Goto(targets) if targets.len() > 1 => {
                let open = |index: &usize| is_open(procedure, targets[*index], machine.scope(), 8);
                choices.push(sampler.pick_where(0..targets.len(), open).unwrap_or(0));
                script.choices.extend(choices.last());
            }
            _ => {}
        }
        if matches!(machine.step(&mut script), Err(_) | Ok(Step::Finished(_))) {
            break;
        }
    }
    choices
}

fn is_open(procedure: &Procedure, node: NodeId, scope: Scope<'_>, depth: u32) -> bool {
    match &procedure.node(node).stmt {
        Stmt::Assume(test) if matches!(scope.eval(test), Ok(Value::Int(value)) if value.is_zero()) => false,
        Stmt::Skip | Stmt::Assume(_) if depth > 0 => {
            procedure.successors(node).iter().any(|(_, next)| is_open(procedure, *next, scope, depth - 1))
        }
        _ => true,
    }
}

/// A typed language promises that a `bool` is 0 or 1, and so on.
fn as_type(value: Int, scalar: Option<Scalar>) -> Int {
    match (value.small(), scalar) {
        (Some(value), Some(Scalar::Bool)) => Int::Small(value & 1),
        (Some(value), Some(Scalar::Char)) => Int::Small(i64::from(b'a') + value.rem_euclid(26)),
        (Some(value), Some(Scalar::Float)) => Int::Small((value as f64 / 2.0).to_bits() as i64),
        _ => value,
    }
}
