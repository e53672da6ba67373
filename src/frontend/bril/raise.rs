//! From statements back to Bril, which has only well-typed instructions over variables.

use fixedbitset::FixedBitSet;
use serde_json::Value;
use smallvec::{SmallVec, smallvec};

use super::operations::OPERATIONS;
use super::syntax::{Function, Item, Module, Parameter, TypeName, Word};
use super::text::is_portable_character;
use crate::il::{
    BinaryOp, DataType, Expr, Jump, NodeId, Operator, PrintStyle, ProcId, Procedure, Program, Scalar, Stmt, VarId,
};
use crate::source::Diagnostic;

/// Whether one Bril instruction does what `stmt` does. `style` is that of its node.
pub(crate) fn is_expressible(program: &Program, procedure: &Procedure, stmt: &Stmt, style: PrintStyle) -> bool {
    // We read such a call, but Bril's reference interpreter refuses to run it.
    let drops_result =
        matches!(stmt, Stmt::Call { target: None, callee, .. } if program.procedure(*callee).result.is_some());
    !drops_result && select(program, procedure, stmt, style).is_some()
}

/// Whether `stmt` is a `const` that some of Bril's own tools misread, so that the optimiser must not bring it in.
pub(crate) fn has_unportable_literal(procedure: &Procedure, stmt: &Stmt) -> bool {
    let Stmt::Assign(target, Expr::Int(value)) = stmt else { return false };
    let bits = value.small().unwrap_or(i64::MAX);
    match procedure.variables[target.index()].ty.and_then(DataType::as_scalar) {
        // The reference interpreter reads every number as a double.
        Some(Scalar::Int) => bits.unsigned_abs() > 1 << f64::MANTISSA_DIGITS,
        Some(Scalar::Char) => !u32::try_from(bits).ok().and_then(char::from_u32).is_some_and(is_portable_character),
        _ => false,
    }
}

struct Selected {
    op: &'static str,
    args: SmallVec<[VarId; 2]>,
    value: Option<Value>,
}

fn select(program: &Program, procedure: &Procedure, stmt: &Stmt, style: PrintStyle) -> Option<Selected> {
    let type_of = |expr: &Expr| if let Expr::Var(var) = expr { procedure.variables[var.index()].ty } else { None };
    let typed = |op: &'static str, operands: &[Expr], types: &[DataType]| {
        let variable = |(operand, ty): (&Expr, &DataType)| match operand {
            Expr::Var(var) if type_of(operand) == Some(*ty) => Some(*var),
            _ => None,
        };
        Some(Selected { op, args: operands.iter().zip(types).map(variable).collect::<Option<_>>()?, value: None })
    };
    let (operands, target) = (stmt.operands(), stmt.target().and_then(|var| procedure.variables[var.index()].ty));
    match stmt {
        Stmt::Skip => typed("nop", &[], &[]),
        Stmt::Return(_) if operands.len() == usize::from(procedure.result.is_some()) => {
            typed("ret", operands, procedure.result.as_slice())
        }
        Stmt::If(test) => typed("br", negated(test).unwrap_or(operands), &[DataType::BOOL]),
        Stmt::Print(value) => match (style.shown_as, value) {
            (Some(ty), Expr::Binary(BinaryOp::Eq, sides)) if ty.pointers > 0 && sides[0] == sides[1] => {
                typed("print", &sides[..1], &[ty])
            }
            (Some(ty), _) if ty.pointers > 0 => None,
            (ty, _) => typed("print", operands, ty.as_slice()),
        },
        Stmt::New(..) if target?.pointers > 0 => typed("alloc", operands, &[DataType::INT]),
        Stmt::Free(pointer) => typed("free", operands, &[type_of(pointer)?.pointee()?.pointer()]),
        Stmt::Store([_, value]) => typed("store", operands, &[type_of(value)?.pointer(), type_of(value)?]),
        Stmt::Call { callee, .. } if target.is_none() || target == program.procedure(*callee).result => {
            let parameters = program.procedure(*callee).variables.iter().take(operands.len());
            typed("call", operands, &parameters.map(|parameter| parameter.ty).collect::<Option<Vec<_>>>()?)
        }
        Stmt::Assign(_, value) => {
            let (ty, children) = (target?, value.children());
            let scalar_operation = |operator: Operator| {
                let mut fitting = OPERATIONS.iter().filter(|o| o.operator == operator && DataType::of(o.gives) == ty);
                fitting.find_map(|operation| typed(operation.name, children, &[DataType::of(operation.takes); 2]))
            };
            match value {
                Expr::Int(int) => {
                    Some(Selected { op: "const", args: smallvec![], value: Some(literal(int.small()?, ty)?) })
                }
                Expr::Var(_) => typed("id", operands, &[ty]),
                Expr::Load(..) => typed("load", children, &[ty.pointer()]),
                Expr::Offset(_) if ty.pointers > 0 => typed("ptradd", children, &[ty, DataType::INT]),
                Expr::Unary(op, _) => scalar_operation(Operator::Unary(*op)),
                Expr::Binary(op, _) => match negated(value) {
                    Some(operand) if ty == DataType::BOOL => typed("not", operand, &[ty]),
                    _ => scalar_operation(Operator::Binary(*op)),
                },
                _ => None,
            }
        }
        _ => None,
    }
}

/// The `x` of `x == 0`.
fn negated(expr: &Expr) -> Option<&[Expr]> {
    match expr {
        Expr::Binary(BinaryOp::Eq, operands) if operands[1] == Expr::int(0) => Some(&operands[..1]),
        _ => None,
    }
}

fn literal(bits: i64, ty: DataType) -> Option<Value> {
    match ty.as_scalar()? {
        Scalar::Int => Some(Value::from(bits)),
        Scalar::Bool => matches!(bits, 0 | 1).then(|| Value::from(bits == 1)),
        Scalar::Float => serde_json::Number::from_f64(f64::from_bits(bits as u64)).map(Value::Number),
        Scalar::Char => char::from_u32(u32::try_from(bits).ok()?).map(|c| Value::from(c.to_string())),
    }
}

pub(super) fn raise(program: &Program) -> Result<Module<'_>, Diagnostic> {
    let functions = program.procedure_ids().map(|id| function(program, id)).collect::<Result<_, _>>()?;
    Ok(Module { functions, ..Module::default() })
}

fn function(program: &Program, id: ProcId) -> Result<Function<'_>, Diagnostic> {
    let procedure = program.procedure(id);
    let name = |var: VarId| Word::new(procedure.variable_name(var));
    let type_name = |var: VarId| TypeName::of(procedure.variables[var.index()].ty.unwrap_or(DataType::INT));
    let label = |target: &NodeId| Word::new(procedure.node(*target).labels.first().map_or("", String::as_str));
    let mut declared = FixedBitSet::with_capacity(procedure.variables.len());
    declared.insert_range(..procedure.arity);
    declared.extend(procedure.nodes.iter().filter_map(|node| node.stmt.target().map(VarId::index)));

    let mut instrs = Vec::new();
    let mut item = Item::default();
    for id in procedure.node_ids().skip(1) {
        let node = procedure.node(id);
        instrs.extend(node.labels.iter().map(|label| Item { label: Some(Word::new(label)), ..Item::default() }));
        if id.index() + 1 == procedure.nodes.len() {
            break;
        }
        let Selected { mut op, args, value } = select(program, procedure, &node.stmt, node.style).ok_or_else(|| {
            let message = format!("Bril cannot express `{}`", program.show_stmt(procedure, &node.stmt));
            Diagnostic::error(message).at(&program.source, node.span)
        })?;
        // Where every assignment to a variable was unreachable, reading it is stuck. So is this, which gives it a type.
        for var in args.iter().copied().filter(|var| !declared.put(var.index())) {
            let (op, dest, ty) = (Some(Word::new("id")), Some(name(var)), Some(type_name(var)));
            instrs.push(Item { op, dest, ty, args: vec![name(var)], nodes: vec![id], ..Item::default() });
        }
        match (&node.jump, &node.stmt) {
            (Jump::Goto(targets), _) => (op, item.labels) = ("jmp", targets.iter().map(label).collect()),
            (Jump::Branch { then, otherwise }, Stmt::If(test)) => {
                item.labels =
                    if negated(test).is_some() { [otherwise, then] } else { [then, otherwise] }.map(label).into();
            }
            (_, Stmt::Call { callee, .. }) => item.funcs.push(Word::new(&program.procedure(*callee).name)),
            _ => {}
        }
        (item.op, item.value) = (Some(Word::new(op)), value.map(Box::new));
        (item.dest, item.ty) = (node.stmt.target().map(name), node.stmt.target().map(type_name));
        item.args.extend(args.into_iter().map(name));
        item.nodes.push(id);
        if node.style.ends_line {
            instrs.push(std::mem::take(&mut item));
        }
    }
    // brilirs fails on a function with no instructions. The original ran at least one, so this costs nothing.
    if instrs.iter().all(|item| item.op.is_none()) && program.written_empty.binary_search(&id).is_err() {
        let op = Word::new(if procedure.result.is_none() { "ret" } else { "nop" });
        instrs.push(Item { op: Some(op), ..Item::default() });
    }
    let args =
        procedure.variable_ids().take(procedure.arity).map(|var| Parameter { name: name(var), ty: type_name(var) });
    let result = procedure.result.map(TypeName::of);
    Ok(Function { name: Word::new(&procedure.name), args: args.collect(), result, instrs, end: None })
}
