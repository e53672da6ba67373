//! `.ll` files with pairs of functions, `@src` and `@tgt`, whose names may share a suffix.

mod attributes;
mod execute;
mod flow;
mod function;
mod lexer;
mod module;
mod operands;
mod syntax;

use super::instruction::{Value, unknown_word};
use super::refinement::{self, Outcome, Side, input_line};
use super::{Refusal, cases_or_error, unsupported};
use crate::readers::terms::Truth;
use crate::readers::{Case, ForeignRule};
use crate::source::{Problem, Span};
use module::{Definition, Module};
use syntax::{Function, Type};

pub(in crate::readers) fn read(text: &str) -> Result<Vec<ForeignRule>, Problem> {
    let module = Module::scan(text)?;
    let mut rules = Vec::new();
    for (name, definition) in &module.definitions {
        let Some((own, other)) = [("src", "tgt"), ("tgt", "src")].into_iter().find(|(own, _)| name.starts_with(own))
        else {
            continue;
        };
        let partner = format!("{other}{}", &name[own.len()..]);
        let Some(target) = module.definitions.get(&*partner) else {
            return Err(Problem::new(definition.name, format!("`@{name}` has no `@{partner}` to go with it")));
        };
        if own == "src" {
            let cases = cases_or_error(compare(&module, definition, target))?;
            rules.push(ForeignRule { name: (*name).to_owned(), span: definition.name, cases });
        }
    }
    if rules.is_empty() {
        let place = module.definitions.first().map_or(Span::default(), |(_, first)| first.name);
        return Err(Problem::new(place, "this file has no pair of functions to compare")
            .help("call them `@src` and `@tgt`, or `@src_name` and `@tgt_name`"));
    }
    Ok(rules)
}

fn compare(module: &Module<'_>, source: &Definition<'_>, target: &Definition<'_>) -> Result<Vec<Case>, Refusal> {
    // An error in the target is an error even if the source is unsupported.
    let (source, target) = match (function::parse(module, source), function::parse(module, target)) {
        (Ok(source), Ok(target)) => (source, target),
        (Err(refusal @ Refusal::Malformed(_)), _) | (_, Err(refusal @ Refusal::Malformed(_))) => return Err(refusal),
        (Err(refusal), _) | (_, Err(refusal)) => return Err(refusal),
    };
    require_one_signature(&source, &target)?;
    if let Some(promise) = target.promise {
        return unsupported(promise.span, format!("the attribute `{}` on the target", promise.text));
    }
    let mut case = Case::default();
    let mut arguments = Vec::new();
    for parameter in &source.parameters {
        let widths = if let Type::Modelled(widths) = &parameter.ty { &widths[..] } else { &[] };
        let name = format!("%{}", parameter.name);
        let field = |bits: &_| {
            let word = unknown_word(&mut case.terms, &name, *bits);
            // The source is undefined for poison here, so nothing is asked of the target.
            let is_never_poison = parameter.promises.noundef;
            Value {
                word,
                poison: if is_never_poison { Truth::FALSE } else { case.terms.flag(&format!("{name}_poison")) },
            }
        };
        let values: Vec<Value> = widths.iter().map(field).collect();
        case.lines.extend(values.iter().map(|value| input_line(&name, *value)));
        arguments.push(values);
    }
    let (mut before, mut after) = (Side::source(), Side::target());
    let expected = execute::run(&source, &arguments, &mut case.terms, &mut before)?;
    let found = execute::run(&target, &arguments, &mut case.terms, &mut after)?;
    let outcome = |(source, target_value): (Value, Value)| Outcome {
        subject: "the target".to_owned(),
        source,
        target: target_value,
        matters: Truth::TRUE,
        span: target.place_of_result(),
    };
    let outcomes: Vec<Outcome> = expected.into_iter().zip(found).map(outcome).collect();
    Ok(refinement::cases(case, &arguments.concat(), before, after, &outcomes))
}

fn require_one_signature(source: &Function<'_>, target: &Function<'_>) -> Result<(), Problem> {
    let disagree = |message: &str, places: [Span; 2]| {
        Err(Problem::new(places[1], message).also_at(places[0], "the source has this".to_owned()))
    };
    if source.result != target.result {
        return disagree("the source and the target must return one type", [source.name, target.name]);
    }
    if source.parameters.len() != target.parameters.len() {
        return disagree("the source and the target must have as many parameters", [source.name, target.name]);
    }
    match source.parameters.iter().zip(&target.parameters).find(|(first, second)| first.ty != second.ty) {
        Some((first, second)) => {
            disagree("a parameter must have one type in both functions", [first.span, second.span])
        }
        None => Ok(()),
    }
}
