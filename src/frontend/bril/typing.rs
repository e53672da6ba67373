//! Gives each variable of a function its one type, also where annotations are missing.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use serde_json::Value;

use super::operations::operation;
use super::syntax::{Function, Item, Word};
use crate::il::{DataType, ProcId};
use crate::source::{Problem, Span};

pub(super) struct Signature {
    pub id: ProcId,
    pub parameters: Vec<DataType>,
    pub result: Option<DataType>,
}

pub(super) type Signatures<'a> = FxHashMap<&'a str, Signature>;

/// The parameters, then the other variables as they are first assigned. `None` where nothing tells the type.
pub(super) type Variables<'a> = IndexMap<&'a str, Option<DataType>, FxBuildHasher>;

/// The first annotation of a variable counts. Lowering finds those that disagree with it.
pub(super) fn variables<'a>(
    function: &'a Function<'_>,
    signatures: &Signatures<'_>,
    source: &str,
) -> Result<Variables<'a>, Problem> {
    let mut variables = Variables::default();
    for parameter in &function.args {
        if variables.insert(&parameter.name.0, Some(parameter.ty.resolve(source)?)).is_some() {
            let span: Span = parameter.name.span_in(source).unwrap_or_default();
            return Err(Problem::new(span, format!("parameter `{}` is declared twice", parameter.name.0)));
        }
    }
    let mut unannotated = Vec::new();
    for (item, dest) in function.instrs.iter().filter_map(|item| Some((item, item.dest.as_ref()?))) {
        let known = variables.entry(&dest.0).or_default();
        match &item.ty {
            Some(ty) => *known = known.or(Some(ty.resolve(source)?)),
            None => unannotated.push((&*dest.0, item)),
        }
    }
    // An instruction waits for the type of its first operand. Literals come last, since `1` may be a float.
    let mut waiting: FxHashMap<&str, Vec<(&str, &Item<'_>)>> = FxHashMap::default();
    unannotated.reverse();
    unannotated.sort_by_key(|(_, item)| item.value.is_none());
    while let Some((dest, item)) = unannotated.pop() {
        match (variables[dest], result_type(item, &variables, signatures), item.args.first()) {
            (None, Some(ty), _) => {
                variables[dest] = Some(ty);
                unannotated.extend(waiting.remove(dest).unwrap_or_default());
            }
            (None, None, Some(operand)) => waiting.entry(&operand.0).or_default().push((dest, item)),
            _ => {}
        }
    }
    Ok(variables)
}

fn result_type(item: &Item<'_>, variables: &Variables<'_>, signatures: &Signatures<'_>) -> Option<DataType> {
    let first_operand = || item.args.first().and_then(|Word(name)| *variables.get(&**name)?);
    match &*item.op.as_ref()?.0 {
        "id" | "ptradd" => first_operand(),
        "load" => first_operand()?.pointee(),
        "not" => Some(DataType::BOOL),
        "call" => signatures.get(&*item.funcs.first()?.0)?.result,
        "const" => Some(match item.value.as_deref()? {
            Value::Bool(_) => DataType::BOOL,
            Value::String(_) => DataType::CHAR,
            number if number.is_i64() => DataType::INT,
            _ => DataType::FLOAT,
        }),
        name => operation(name).map(|operation| DataType::of(operation.gives)),
    }
}
