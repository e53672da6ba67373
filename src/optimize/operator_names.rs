//! Renames defined operators, so that the text of an optimised program reads back as that program.
//!
//! A rule may bring in an operator that has the name of another one in the program. It may also bring in a built-in
//! operator that one of the program's own hides.
//!
//! ```text
//! before                            after
//! operator half(a) = a / 2;         operator half(a) = a / 2;
//! operator half(a) = a >> 1;        operator half_1(a) = a >> 1;
//! ```

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::il::{Condition, Definition, Expr, Head, Program, Width};

/// After `:=`, these start a statement of their own.
const KEYWORDS: [&str; 3] = ["read", "new", "call"];

type Renamed = FxHashMap<Arc<Definition>, Arc<Definition>>;

/// The operators of `original` have the first claim to a name.
pub(super) fn make_distinct(mut program: Program, original: &Program) -> Program {
    let definitions = program.definitions();
    if definitions.is_empty() {
        return program;
    }
    let built_in = built_in_names(&program);
    let is_reserved = |name: &str| built_in.contains(name) || KEYWORDS.contains(&name) || Width::is_name(name);
    let mut names: FxHashSet<String> = definitions.iter().map(|definition| definition.name.clone()).collect();
    let mut owners = FxHashMap::default();
    for definition in original.definitions().iter().filter(|own| definitions.contains(*own)).chain(&definitions) {
        owners.entry((definition.name.clone(), definition.signature())).or_insert_with(|| definition.clone());
    }
    let mut renamed = Renamed::default();
    for definition in &definitions {
        let Definition { name, parameters, result, body, requires, .. } = &**definition;
        let keeps_name = !is_reserved(name) && owners[&(name.clone(), definition.signature())] == *definition;
        let mut numbered = (1..).map(|number| format!("{name}_{number}"));
        let name =
            if keeps_name { name.clone() } else { numbered.find(|new| names.insert(new.clone())).unwrap_or_default() };
        let (body, requires) = (in_expr(body, &renamed), in_condition(requires, &renamed));
        renamed
            .insert(definition.clone(), Arc::new(Definition::new(&name, parameters.clone(), *result, body, requires)));
    }
    let nodes = program.procedures.iter_mut().flat_map(|procedure| &mut procedure.nodes);
    nodes.flat_map(|node| node.stmt.operands_mut()).for_each(|operand| *operand = in_expr(operand, &renamed));
    program
}

/// The spellings of the built-in operators and casts that the program uses, in its definitions too.
fn built_in_names(program: &Program) -> FxHashSet<&'static str> {
    let (definitions, mut names) = (program.definitions(), FxHashSet::default());
    let nodes = program.procedures.iter().flat_map(|procedure| &procedure.nodes);
    let in_definitions = definitions.iter().flat_map(|own| own.requires.expressions().into_iter().chain([&own.body]));
    for expr in nodes.flat_map(|node| node.stmt.operands()).chain(in_definitions) {
        expr.walk(&mut |part| match Head::of(part) {
            Head::Operator(op) => _ = names.insert(op.spelling()),
            Head::Cast(cast) => _ = names.insert(cast.spelling()),
            _ => {}
        });
    }
    names
}

/// Each operator in `expr` must be among `renamed`.
fn in_expr(expr: &Expr, renamed: &Renamed) -> Expr {
    match expr {
        Expr::Defined(applied) => {
            let operands = applied.operands.iter().map(|operand| in_expr(operand, renamed)).collect();
            Expr::defined(renamed[&applied.definition].clone(), operands)
        }
        _ => expr.map_children(|child| in_expr(child, renamed)),
    }
}

fn in_condition(condition: &Condition, renamed: &Renamed) -> Condition {
    let each = |parts: &[Condition]| parts.iter().map(|part| in_condition(part, renamed)).collect();
    match condition {
        Condition::NonZero(test) => Condition::NonZero(in_expr(test, renamed)),
        Condition::Not(inner) => Condition::Not(Box::new(in_condition(inner, renamed))),
        Condition::All(parts) => Condition::All(each(parts)),
        Condition::Any(parts) => Condition::Any(each(parts)),
    }
}
