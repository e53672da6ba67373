//! Checks a Bril program and lowers it: one statement for each instruction, or for each value that it prints.

use rustc_hash::FxHashMap;
use serde_json::Value;

use super::operations::{OPERATIONS, OTHER_NAMES, extension_of, operation};
use super::syntax::{Function, Item, Module, Word, refuse_extension};
use super::typing::{self, Signature, Signatures, Variables};
use crate::il::{
    BinaryOp, DataType, Expr, Int, Integers, Jump, Node, NodeId, Operator, PrintStyle, ProcId, Procedure, Scalar, Stmt,
    VarId, Variable, Width,
};
use crate::interp::parse_value;
use crate::source::{Problem, Span};

pub(super) fn lower(module: &Module<'_>, source: &str) -> Result<Vec<Procedure>, Problem> {
    let mut signatures = Signatures::default();
    for (id, function) in (0..).map(ProcId).zip(&module.functions) {
        let parameters =
            function.args.iter().map(|parameter| parameter.ty.resolve(source)).collect::<Result<_, _>>()?;
        let result = function.result.as_ref().map(|ty| ty.resolve(source)).transpose()?;
        if signatures.insert(&function.name.0, Signature { id, parameters, result }).is_some() {
            let span = function.name.span_in(source).unwrap_or_default();
            return Err(Problem::new(span, format!("function `@{}` is defined twice", function.name.0)));
        }
    }
    let lower_function = |function| {
        let variables = typing::variables(function, &signatures, source)?;
        let (span, result) = (function.name.span_in(source).unwrap_or_default(), signatures[&*function.name.0].result);
        let labels = FxHashMap::default();
        Lowering { source, signatures: &signatures, variables, labels, result, span }.procedure(function)
    };
    module.functions.iter().map(lower_function).collect()
}

struct Lowering<'a> {
    source: &'a str,
    signatures: &'a Signatures<'a>,
    variables: Variables<'a>,
    labels: FxHashMap<&'a str, NodeId>,
    result: Option<DataType>,
    /// That of the instruction being lowered.
    span: Span,
}

impl<'a> Lowering<'a> {
    fn procedure(mut self, function: &'a Function<'a>) -> Result<Procedure, Problem> {
        let mut nodes = Vec::with_capacity(self.place_labels(function)?.index() + 1);
        nodes.push(Node::new(Stmt::Entry, self.span));
        let mut labels = Vec::new();
        for item in &function.instrs {
            let Some(op) = &item.op else {
                labels.extend(item.label.iter().map(|label| label.0.to_string()));
                continue;
            };
            self.span = item.span.or(op.span_in(self.source)).unwrap_or(self.span);
            let first = nodes.len();
            if op.0 == "print" {
                self.print(item, &mut nodes)?;
            } else {
                let (stmt, jump) = self.instruction(op, item)?;
                nodes.push(Node { jump, ..Node::new(stmt, self.span) });
            }
            nodes[first].labels = std::mem::take(&mut labels);
        }
        nodes.push(Node { labels, ..Node::new(Stmt::Return(None), function.end.unwrap_or(self.span)) });
        let variables = self.variables.iter().map(|(name, ty)| Variable { ty: *ty, ..Variable::new(*name) }).collect();
        Ok(Procedure {
            result: self.result,
            ..Procedure::new(&*function.name.0, function.args.len(), variables, nodes)
        })
    }

    /// Gives the node of the implicit return. Also refuses unknown operations, which would otherwise show up as
    /// variables without a type.
    fn place_labels(&mut self, function: &'a Function<'a>) -> Result<NodeId, Problem> {
        let mut next = 1;
        for item in &function.instrs {
            match (&item.label, &item.op) {
                (Some(label), None) if self.labels.insert(&label.0, NodeId(next)).is_some() => {
                    return Err(self.fault(label, format!("label `.{}` is defined twice", label.0)));
                }
                (Some(_), None) => {}
                (None, Some(op)) if op.0 == "print" => next += item.args.len().max(1) as u32,
                (None, Some(op)) if OTHER_NAMES.contains(&&*op.0) || operation(&op.0).is_some() => next += 1,
                (None, Some(op)) => return Err(self.unknown_operation(op)),
                _ => {
                    let message = format!("each entry of `@{}` needs either `label` or `op`", function.name.0);
                    return Err(self.fault(item.dest.as_ref().or(item.op.as_ref()).unwrap_or(&function.name), message));
                }
            }
        }
        Ok(NodeId(next))
    }

    fn unknown_operation(&self, op: &Word<'_>) -> Problem {
        let known = OPERATIONS.iter().map(|operation| operation.name).chain(OTHER_NAMES);
        match extension_of(&op.0) {
            Some(extension) => refuse_extension(extension, &op.0, op.span_in(self.source).unwrap_or(self.span)),
            None => self.fault(op, format!("unknown operation `{}`", op.0)).suggest(&op.0, known),
        }
    }

    fn print(&self, item: &Item<'_>, nodes: &mut Vec<Node>) -> Result<(), Problem> {
        self.check_shape("print", item, item.args.len(), 0, false)?;
        let node = |value: Expr, style: PrintStyle| Node { style, ..Node::new(Stmt::Print(value), self.span) };
        if item.args.is_empty() {
            nodes.push(node(Expr::int(0), PrintStyle { shown_as: None, ends_line: true }));
        }
        for (index, name) in item.args.iter().enumerate() {
            let (var, ty) = self.variable(name)?;
            // The IL prints only integers. `p == p` is one, and like Bril's `print p` it needs only that `p` is set.
            let value = if ty.pointers > 0 {
                Expr::binary(BinaryOp::Eq, Expr::Var(var), Expr::Var(var))
            } else {
                Expr::Var(var)
            };
            nodes.push(node(value, PrintStyle { shown_as: Some(ty), ends_line: index + 1 == item.args.len() }));
        }
        Ok(())
    }

    fn instruction(&self, op: &Word<'_>, item: &Item<'_>) -> Result<(Stmt, Jump), Problem> {
        let shape = |args: usize, labels: usize, assigns: bool| self.check_shape(&op.0, item, args, labels, assigns);
        let args = &item.args;
        let stmt = match &*op.0 {
            "nop" => shape(0, 0, false).map(|()| Stmt::Skip)?,
            "jmp" => {
                shape(0, 1, false)?;
                return Ok((Stmt::Skip, Jump::Goto(vec![self.label(&item.labels[0])?])));
            }
            "br" => {
                shape(1, 2, false)?;
                let jump = Jump::Branch { then: self.label(&item.labels[0])?, otherwise: self.label(&item.labels[1])? };
                return Ok((Stmt::If(self.operand(&args[0], DataType::BOOL)?), jump));
            }
            "ret" => {
                shape(usize::from(self.result.is_some()), 0, false)?;
                Stmt::Return(self.result.map(|ty| self.operand(&args[0], ty)).transpose()?)
            }
            "free" => {
                shape(1, 0, false)?;
                Stmt::Free(self.pointer(&args[0])?.0)
            }
            "store" => {
                shape(2, 0, false)?;
                let (address, pointee) = self.pointer(&args[0])?;
                Stmt::Store([address, self.operand(&args[1], pointee)?])
            }
            "alloc" => {
                shape(1, 0, true)?;
                let ty = item.dest.as_ref().map(|dest| self.pointer(dest)).transpose()?.map(|(_, ty)| ty.pointer());
                Stmt::New(self.target(item, ty.unwrap_or(DataType::INT))?, self.operand(&args[0], DataType::INT)?)
            }
            "call" => self.call(item)?,
            name => {
                let (value, ty) = self.value(name, item)?;
                Stmt::Assign(self.target(item, ty)?, value)
            }
        };
        Ok((stmt, Jump::Next))
    }

    fn value(&self, op: &str, item: &Item<'_>) -> Result<(Expr, DataType), Problem> {
        let scalar_operation = operation(op);
        let arity = match op {
            "const" => 0,
            "ptradd" => 2,
            _ => scalar_operation.map_or(1, |operation| operation.operator.arity()),
        };
        self.check_shape(op, item, arity, 0, true)?;
        let operand = |index: usize, ty: DataType| self.operand(&item.args[index], ty);
        if let Some(operation) = scalar_operation {
            let takes = DataType::of(operation.takes);
            let value = match operation.operator {
                Operator::Unary(op) => Expr::unary(op, operand(0, takes)?),
                Operator::Binary(op) => Expr::binary(op, operand(0, takes)?, operand(1, takes)?),
            };
            return Ok((value, DataType::of(operation.gives)));
        }
        match op {
            "const" => self.constant(item),
            "not" => Ok((Expr::binary(BinaryOp::Eq, operand(0, DataType::BOOL)?, Expr::int(0)), DataType::BOOL)),
            "load" => self.pointer(&item.args[0]).map(|(address, pointee)| (Expr::load(address), pointee)),
            "ptradd" => {
                let (pointer, pointee) = self.pointer(&item.args[0])?;
                Ok((Expr::offset(pointer, operand(1, DataType::INT)?), pointee.pointer()))
            }
            _ => self.variable(&item.args[0]).map(|(var, ty)| (Expr::Var(var), ty)),
        }
    }

    fn constant(&self, item: &Item<'_>) -> Result<(Expr, DataType), Problem> {
        let (Some(value), Some(dest)) = (item.value.as_deref(), &item.dest) else {
            return Err(Problem::new(self.span, "`const` needs a value"));
        };
        let ty = match &item.ty {
            Some(annotation) => annotation.resolve(self.source)?,
            None => self.variable(dest)?.1,
        };
        // Some writers of JSON give every number a fraction.
        let is_exact = |float: &f64| float.fract() == 0.0 && float.abs() <= 2_f64.powi(f64::MANTISSA_DIGITS as i32);
        let int = match (ty.as_scalar(), value) {
            (Some(Scalar::Int), _) => {
                value.as_i64().or(value.as_f64().filter(is_exact).map(|float| float as i64)).map(Int::from)
            }
            (Some(Scalar::Bool), _) => value.as_bool().map(Int::from),
            (Some(Scalar::Float), _) => value.as_f64().map(|float| Int::from(float.to_bits() as i64)),
            (Some(Scalar::Char), Value::String(text)) => parse_value(text, Scalar::Char, Integers::I64, Width::DEFAULT),
            _ => None,
        };
        let int = int.ok_or_else(|| Problem::new(self.span, format!("this literal is not of type `{ty}`")))?;
        Ok((Expr::Int(int), ty))
    }

    fn call(&self, item: &Item<'_>) -> Result<Stmt, Problem> {
        let [name] = &item.funcs[..] else { return Err(Problem::new(self.span, "`call` takes one function")) };
        let signature = self.signatures.get(&*name.0).ok_or_else(|| {
            self.fault(name, format!("unknown function `@{}`", name.0))
                .suggest(&name.0, self.signatures.keys().copied())
        })?;
        let result = signature.result.filter(|_| item.dest.is_some());
        self.check_shape(&format!("@{}", name.0), item, signature.parameters.len(), 0, result.is_some())?;
        let typed = item.args.iter().zip(&signature.parameters);
        let arguments = typed.map(|(argument, ty)| self.operand(argument, *ty)).collect::<Result<_, _>>()?;
        Ok(Stmt::Call { target: result.map(|ty| self.target(item, ty)).transpose()?, callee: signature.id, arguments })
    }

    fn check_shape(&self, op: &str, item: &Item<'_>, args: usize, labels: usize, assigns: bool) -> Result<(), Problem> {
        let counts = [
            ("argument", args, item.args.len()),
            ("label", labels, item.labels.len()),
            ("function", usize::from(op.starts_with('@')), item.funcs.len()),
        ];
        let message = match counts.into_iter().find(|(_, wanted, found)| wanted != found) {
            Some((what, wanted, found)) => format!("`{op}` takes {wanted} {what}(s) here, but has {found}"),
            None if assigns && item.dest.is_none() => format!("`{op}` needs a variable for its result"),
            None if !assigns && item.dest.is_some() => format!("`{op}` gives no value"),
            None => return Ok(()),
        };
        Err(Problem::new(self.span, message))
    }

    /// The variable that takes a result of type `given`.
    fn target(&self, item: &Item<'_>, given: DataType) -> Result<VarId, Problem> {
        let dest = item.dest.as_ref().ok_or_else(|| Problem::new(self.span, "this needs a variable for its result"))?;
        let (var, ty) = self.variable(dest)?;
        match item.ty.as_ref().map(|annotation| annotation.resolve(self.source)).transpose()? {
            Some(annotated) if annotated != ty => Err(self
                .fault(dest, format!("`{}` has type `{annotated}` here, and `{ty}` elsewhere", dest.0))
                .help("a variable has one type throughout its function")),
            _ if given != ty => Err(self.fault(dest, format!("`{}` has type `{ty}`, but is given `{given}`", dest.0))),
            _ => Ok(var),
        }
    }

    fn operand(&self, name: &Word<'_>, wanted: DataType) -> Result<Expr, Problem> {
        match self.variable(name)? {
            (var, ty) if ty == wanted => Ok(Expr::Var(var)),
            (_, ty) => Err(self.fault(name, format!("`{}` has type `{ty}`, but `{wanted}` is needed", name.0))),
        }
    }

    /// A variable, and the type that it points to.
    fn pointer(&self, name: &Word<'_>) -> Result<(Expr, DataType), Problem> {
        let (var, ty) = self.variable(name)?;
        let not_one = || self.fault(name, format!("`{}` has type `{ty}`, but a pointer is needed", name.0));
        Ok((Expr::Var(var), ty.pointee().ok_or_else(not_one)?))
    }

    fn variable(&self, name: &Word<'_>) -> Result<(VarId, DataType), Problem> {
        match self.variables.get_full(&*name.0) {
            Some((index, _, Some(ty))) => Ok((VarId(index as u32), *ty)),
            Some(_) => Err(self.fault(name, format!("the type of `{}` needs an annotation", name.0))),
            None => Err(self
                .fault(name, format!("`{}` is never assigned in this function", name.0))
                .suggest(&name.0, self.variables.keys().copied())),
        }
    }

    fn label(&self, name: &Word<'_>) -> Result<NodeId, Problem> {
        let unknown = || self.fault(name, format!("unknown label `.{}`", name.0));
        self.labels.get(&*name.0).copied().ok_or_else(|| unknown().suggest(&name.0, self.labels.keys().copied()))
    }

    fn fault(&self, word: &Word<'_>, message: String) -> Problem {
        Problem::new(word.span_in(self.source).unwrap_or(self.span), message)
    }
}
