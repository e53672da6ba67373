//! Turns the items of one file into declarations of the rule set.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::ast::{self, Item, Kind, Tree};
use super::inference::{Inference, Known};
use super::names::{Declaration, Def, Exports, Namespace, declared_twice};
use super::typing::{Context, Reading, Typing};
use super::{
    Action, Combiner, Direction, Fact, FactId, FileId, Form, Formula, Ghost, GhostDefinition, GhostId, Meaning, Meta,
    NodeChoice, Rule, RuleSet, Type, direction, first_metas, scoping, values,
};
use crate::il::{Integers, Models};
use crate::source::{MAX_NESTING, Name, Problem};

pub(super) fn claimed_models(items: &[Item<'_>]) -> Result<Models, Problem> {
    let mut claimed = None;
    for item in items {
        let Item::Integers(span, names) = item else { continue };
        let mut models = Models::default();
        for Name { text, span } in names {
            let known = Integers::ALL.map(Integers::name).into_iter().chain(["wrapping"]);
            let unknown = || {
                Problem::new(*span, format!("unknown integer model `{text}`"))
                    .help("the models are i8, i16, i32, i64, wrapping, unbounded and mixed")
                    .suggest(text, known)
            };
            models = models.union(if *text == "wrapping" {
                Models::WRAPPING
            } else {
                Models::only(Integers::named(text).ok_or_else(unknown)?)
            });
        }
        if claimed.replace(models).is_some() {
            return Err(Problem::new(*span, "a file has one `integers` item"));
        }
    }
    Ok(claimed.unwrap_or(Models::SINGLE_WIDTH))
}

/// Adds the items of `file` to `set`, and returns the names that it declares.
pub(super) fn lower<'a>(
    set: &mut RuleSet,
    file: FileId,
    items: &[Item<'a>],
    imported: Vec<&'a Exports>,
    inlined: &'a Cell<usize>,
) -> Result<FxHashMap<String, Declaration>, Problem> {
    let mut names = Namespace::new(set.file(file).models, items, imported, inlined)?;
    check_unique(items)?;
    let ghost_keys = declare_signatures(&mut names, set, items)?;
    let macros: IndexMap<&str, &Item<'a>> =
        items.iter().filter_map(|item| Some((macro_name(item)?.text, item))).collect();
    let mut operators = Vec::new();
    for name in macros.values().filter_map(|item| macro_name(item)) {
        lower_macro(&mut names, &macros, name, &mut Vec::new(), &mut operators)?;
        if let Some(Declaration::Def(lowered)) = names.own.get(name.text) {
            let types = lowered.metas[..lowered.arity].iter().map(|parameter| parameter.ty).collect();
            set.files[file.index()].defs.push((name.text.to_owned(), types));
        }
    }
    set.operators.extend(operators.into_iter().map(|operator| (file, operator)));
    check_operator_names(&names, items)?;
    // Neither a meaning nor a ghost definition may read a fact.
    let known = Known { facts: &[], ghost_keys: &ghost_keys };
    let (first_fact, first_ghost) = (set.facts.len(), set.ghosts.len());
    for item in items {
        match item {
            Item::Fact(fact) => set.facts.push(lower_fact(&names, known, file, fact)?),
            Item::Ghost(ghost) => set.ghosts.push(lower_ghost(&names, known, ghost)?),
            _ => {}
        }
    }
    set.facts[first_fact..].iter().try_for_each(|fact| direction::check_fact(set, fact))?;
    set.ghosts[first_ghost..].iter().try_for_each(|ghost| direction::check_ghost(set, ghost))?;
    for item in items {
        if let Item::Rule(written) = item {
            let mut rule = lower_rule(&names, set, &ghost_keys, file, written)?;
            direction::check_rule(set, &mut rule)?;
            set.rules.push(rule);
        }
    }
    Ok(names.own)
}

/// The name of a def or an operator. These can use each other, so each is lowered when it is first needed.
fn macro_name<'a>(item: &Item<'a>) -> Option<Name<'a>> {
    match item {
        Item::Def(ast::Def { name, .. }) | Item::Operator(ast::Operator { name, .. }) => Some(*name),
        _ => None,
    }
}

/// Programs and proofs tell operators apart by their names, so two that a file can reach may not share one.
fn check_operator_names(names: &Namespace<'_>, items: &[Item<'_>]) -> Result<(), Problem> {
    let own = names.own.values().filter_map(|declaration| match declaration {
        Declaration::Operator(operator) => Some((operator, "this file")),
        _ => None,
    });
    let all = names.imported_operators().chain(own).sorted_by_key(|(operator, _)| &operator.name).collect::<Vec<_>>();
    let Some([(operator, first), (_, second)]) =
        all.iter().array_windows().find(|[one, other]| one.0.name == other.0.name && one.0 != other.0)
    else {
        return Ok(());
    };
    let place = |item: &Item<'_>| match item {
        Item::Operator(own) if own.name.text == operator.name => Some(own.name.span),
        Item::Use(span, _) => Some(*span),
        _ => None,
    };
    let message = format!("operator `{}` has one definition in {first}, and another in {second}", operator.name);
    Err(Problem::new(items.iter().rev().find_map(place).unwrap_or_default(), message))
}

fn check_unique(items: &[Item<'_>]) -> Result<(), Problem> {
    let (mut declarations, mut verdicts) = (FxHashSet::default(), FxHashSet::default());
    for item in items {
        let (name, unique) = match item {
            Item::Def(ast::Def { name, .. })
            | Item::Operator(ast::Operator { name, .. })
            | Item::Ghost(ast::Ghost { name, .. }) => (name, declarations.insert(name.text)),
            Item::Fact(ast::Fact { name, may, .. }) => {
                (name, declarations.insert(name.text) && (!may || verdicts.insert(name.text)))
            }
            Item::Rule(ast::Rule { name, .. }) => (name, verdicts.insert(name.text)),
            _ => continue,
        };
        if !unique {
            return Err(declared_twice(*name));
        }
    }
    Ok(())
}

/// Makes facts and ghost variables known before any body is read, because items come in any order. Gives the
/// types of the keys of every ghost variable so far.
fn declare_signatures<'a>(
    names: &mut Namespace<'a>,
    set: &RuleSet,
    items: &[Item<'a>],
) -> Result<Vec<Vec<Type>>, Problem> {
    let types = |keys: &[Meta]| keys.iter().map(|key| key.ty).collect::<Vec<_>>();
    let mut ghost_keys: Vec<Vec<Type>> = set.ghosts.iter().map(|ghost| types(&ghost.metas[..ghost.arity])).collect();
    let mut facts = set.facts.len() as u32;
    for item in items {
        let mut typing = Typing::new(names);
        let (name, declaration) = match item {
            Item::Fact(fact) => {
                typing.declare(&fact.parameters, "a fact's parameter", |ty| !ty.is_dynamic())?;
                facts += 1;
                (fact.name, Declaration::Fact { id: FactId(facts - 1), parameters: typing.metas, keys: fact.keys })
            }
            Item::Ghost(ghost) => {
                typing
                    .declare(&ghost.parameters, "a ghost variable's key", |ty| !matches!(ty, Type::Int | Type::Op))?;
                if !matches!(ghost.ty.text, "Bool" | "Node") {
                    return Err(Problem::new(ghost.ty.span, "a ghost variable holds a `Bool` or a `Node`"));
                }
                ghost_keys.push(types(&typing.metas));
                (
                    ghost.name,
                    Declaration::Ghost {
                        id: GhostId(ghost_keys.len() as u32 - 1),
                        keys: typing.metas,
                        node_valued: ghost.ty.text == "Node",
                    },
                )
            }
            _ => continue,
        };
        names.own.insert(name.text.to_owned(), declaration);
    }
    Ok(ghost_keys)
}

/// Lowers the def or operator that `used` names, if it is one of this file's, after those that it uses.
fn lower_macro<'a>(
    names: &mut Namespace<'a>,
    macros: &IndexMap<&str, &Item<'a>>,
    used: Name<'a>,
    open: &mut Vec<&'a str>,
    operators: &mut Vec<Arc<super::UserOperator>>,
) -> Result<(), Problem> {
    let Some(item) = macros.get(used.text).filter(|_| !names.own.contains_key(used.text)) else { return Ok(()) };
    let (kind, trees) = match item {
        Item::Def(def) => ("a def", vec![&def.body]),
        Item::Operator(operator) => ("an operator", [&operator.body].into_iter().chain(&operator.requires).collect()),
        _ => return Ok(()),
    };
    if let Some(start) = open.iter().position(|name| *name == used.text) {
        let cycle = open[start..].join(" -> ");
        return Err(Problem::new(used.span, format!("{kind} cannot be recursive: {cycle} -> {}", used.text)));
    }
    if open.len() == MAX_NESTING {
        return Err(Problem::new(
            used.span,
            format!("defs are nested more deeply than the limit of {MAX_NESTING} levels"),
        ));
    }
    open.push(used.text);
    let mut called = Vec::new();
    trees.into_iter().for_each(|tree| collect_uses(tree, macros, matches!(item, Item::Def(_)), &mut called));
    called.into_iter().try_for_each(|name| lower_macro(names, macros, name, open, operators))?;
    open.pop();
    let declaration = match item {
        Item::Def(def) => Declaration::Def(Rc::new(lower_def(names, def)?)),
        Item::Operator(operator) => Declaration::Operator(Typing::new(names).operator(operator)?),
        _ => return Ok(()),
    };
    if let Declaration::Operator(operator) = &declaration {
        operators.push(operator.clone());
    }
    names.own.insert(used.text.to_owned(), declaration);
    Ok(())
}

/// The operators that `tree` applies, and the names that it applies where a formula can stand. A def may have the name
/// of a built-in function, and a term in it that applies that name still means the function.
fn collect_uses<'a>(tree: &Tree<'a>, macros: &IndexMap<&str, &Item<'a>>, is_formula: bool, names: &mut Vec<Name<'a>>) {
    if let Kind::Call(call) = &*tree.kind {
        let is_operator = call.width.is_none() || crate::il::Cast::spelled(call.name.text).is_none();
        let is_operator = is_operator && matches!(macros.get(call.name.text), Some(Item::Operator(_)));
        names.extend((is_formula || is_operator).then_some(call.name));
    }
    let is_connective =
        matches!(*tree.kind, Kind::Not(_) | Kind::Quantified { .. } | Kind::And(_) | Kind::Or(_) | Kind::Implies(..));
    tree.children().into_iter().for_each(|child| collect_uses(child, macros, is_formula && is_connective, names));
}

fn lower_def<'a>(names: &Namespace<'a>, def: &ast::Def<'a>) -> Result<Def, Problem> {
    let mut typing = Typing::new(names);
    let parameters = typing.declare(&def.parameters, "a def's parameter", |ty| !ty.is_dynamic())?;
    let mut tests = typing.size_parameters(&def.parameters)?;
    let mut body = typing.formula(&def.body, Context::Premise)?;
    tests.extend(typing.take_types(&parameters));
    body.require(tests.into_iter().map(Formula::Width));
    let body = typing.close(body);
    Ok(Def { metas: typing.metas, arity: parameters.len(), body })
}

fn lower_fact<'a>(
    names: &Namespace<'a>,
    known: Known<'_>,
    file: FileId,
    fact: &ast::Fact<'a>,
) -> Result<Fact, Problem> {
    let mut typing = Typing::new(names);
    typing.allows_implicit = false;
    let arity = typing.declare(&fact.parameters, "a fact's parameter", |_| true)?.len();
    let values = typing.metas[fact.keys..].to_vec();
    if !values.is_empty() && (fact.may || fact.direction == Direction::Backward) {
        return Err(Problem::new(fact.name.span, "only a forward must fact has values after a `;`"));
    }
    for value in &values {
        typing.bind(Meta::new(&format!("{}'", value.name), value.ty), fact.name.span)?;
    }
    let own = first_metas(typing.metas.len());
    let mut tests = typing.size_parameters(&fact.parameters)?;
    let mut combiners: Vec<Combiner> = Vec::new();
    for (kind, span, results) in &fact.combiners {
        if results.len() != values.len() || values.is_empty() {
            let message = format!(
                "`{}` gives {} result(s), but `{}` has {} value(s) after its `;`",
                kind.name(),
                results.len(),
                fact.name.text,
                values.len()
            );
            return Err(Problem::new(*span, message));
        }
        if combiners.iter().any(|earlier| earlier.kind == *kind) {
            return Err(Problem::new(*span, format!("`{}` is given twice", kind.name())));
        }
        let results = results
            .iter()
            .zip(&values)
            .map(|(result, value)| typing.argument(result, value.ty))
            .collect::<Result<_, _>>()?;
        combiners.push(Combiner { kind: *kind, span: *span, results });
    }
    typing.unbind(values.len());
    let meaning = match (fact.direction, &*fact.meaning.kind) {
        (Direction::Backward, Kind::Call(call)) if call.name.text == "unobserved" => match &call.arguments[..] {
            [pointer] => Meaning::Unobserved(typing.term(pointer, Reading::Value)?),
            _ => return Err(Problem::new(fact.meaning.span, "`unobserved` takes one argument")),
        },
        (Direction::Backward, _) => {
            Meaning::Future(scoping::normalize(typing.formula(&fact.meaning, Context::Meaning)?))
        }
        (Direction::Forward, _) => Meaning::State(scoping::normalize(typing.formula(&fact.meaning, Context::Meaning)?)),
    };
    if let Some(width) = typing.take_implicit().first() {
        let name = &typing.metas[width.index()].name;
        return Err(Problem::new(fact.span, format!("`{name}` is not the width of a parameter of this fact"))
            .help(format!("give a parameter that width, as in `C: Int<{name}>`")));
    }
    tests.extend(typing.take_types(&own));
    let mut lowered = Fact {
        name: fact.name.text.to_owned(),
        file,
        span: fact.span,
        may: fact.may,
        metas: typing.metas,
        arity,
        keys: fact.keys,
        typing: tests,
        meaning,
        combiners,
    };
    if names.is_mixed() {
        typing.places.whole = fact.span;
        Inference::new(std::mem::take(&mut lowered.metas), &own, known, &typing.places).fact(&mut lowered)?;
    }
    Ok(lowered)
}

fn lower_ghost<'a>(names: &Namespace<'a>, known: Known<'_>, ghost: &ast::Ghost<'a>) -> Result<Ghost, Problem> {
    let mut typing = Typing::new(names);
    let arity = typing.declare(&ghost.parameters, "a ghost variable's key", |_| true)?.len();
    typing.size_parameters(&ghost.parameters)?;
    // The trees share their metavariables, so that a result can use what its test has matched.
    let condition = |typing: &mut Typing<'_, 'a>, trees: &[&Tree<'a>]| -> Result<Formula, Problem> {
        typing.allows_implicit = true;
        let parts = trees.iter().map(|tree| typing.formula(tree, Context::GhostDefinition));
        let formula = Formula::And(parts.collect::<Result<_, _>>()?);
        typing.allows_implicit = false;
        Ok(typing.close(formula))
    };
    let definition = if ghost.ty.text == "Node" {
        let mut cases = Vec::new();
        for (test, result) in &ghost.cases {
            cases.push((condition(&mut typing, &[test])?, typing.argument(result, Type::Node)?));
        }
        typing.allows_implicit = false;
        GhostDefinition::Node(NodeChoice { cases, otherwise: typing.argument(&ghost.otherwise, Type::Node)? })
    } else {
        let mut formula = condition(&mut typing, &[&ghost.otherwise])?;
        for (test, result) in ghost.cases.iter().rev() {
            let (taken, test) = (condition(&mut typing, &[test, result])?, condition(&mut typing, &[test])?);
            formula = Formula::Or(vec![taken, Formula::And(vec![test.negated(), formula])]);
        }
        GhostDefinition::Bool(scoping::normalize(formula))
    };
    if let Some(width) = typing.take_implicit().first() {
        let message =
            format!("`{}` is not the width of a key of this ghost variable", typing.metas[width.index()].name);
        return Err(Problem::new(ghost.name.span, message));
    }
    let mut lowered = Ghost {
        name: ghost.name.text.to_owned(),
        span: ghost.name.span,
        direction: ghost.direction,
        metas: typing.metas,
        arity,
        definition,
    };
    if names.is_mixed() && lowered.conditions().into_iter().all(|condition| condition.facts().is_empty()) {
        typing.places.whole = ghost.name.span;
        let inference = Inference::new(std::mem::take(&mut lowered.metas), &first_metas(arity), known, &typing.places);
        inference.ghost(&mut lowered)?;
    }
    Ok(lowered)
}

fn lower_rule<'a>(
    names: &Namespace<'a>,
    set: &RuleSet,
    ghost_keys: &[Vec<Type>],
    file: FileId,
    rule: &ast::Rule<'a>,
) -> Result<Rule, Problem> {
    let mut typing = Typing::new(names);
    let mut premise =
        rule.premise.as_ref().map_or(Ok(Formula::Bool(true)), |premise| typing.formula(premise, Context::Premise))?;
    let mut free = Vec::new();
    let (action, result_span) = match &rule.action {
        ast::Action::Conclude(conclusion) => (Action::Conclude(typing.fact_atom(conclusion)?), conclusion.span),
        ast::Action::Transform(stmt) if stmt.form == Form::Entry => {
            return Err(Problem::new(stmt.span, "`entry` cannot be a replacement"));
        }
        ast::Action::Transform(stmt) if stmt.callee.is_some() => {
            return Err(Problem::new(
                stmt.span,
                "a replacement keeps the callee of the call that it replaces, and does not name one",
            ));
        }
        ast::Action::Transform(stmt) => (Action::Transform(typing.statement(stmt)?), stmt.span),
        ast::Action::Rewrite(from, to) => {
            let from_term;
            (from_term, free) = typing.with_wildcards(|typing| typing.term(from, Reading::Syntax))?;
            (Action::Rewrite { from: from_term, to: typing.term(to, Reading::Syntax)? }, to.span)
        }
    };
    free.extend(typing.take_implicit());
    free.sort();
    premise.require(typing.take_types(&free).into_iter().map(Formula::Width));
    let (name, premise) = (rule.name.text.to_owned(), scoping::normalize(premise));
    let mut lowered = Rule {
        name,
        file,
        span: rule.span,
        premise_span: rule.premise.as_ref().map(|premise| premise.span),
        result_span,
        metas: typing.metas,
        free,
        direction: Direction::Forward,
        typing: Vec::new(),
        premise,
        action,
    };
    let is_forward = |atom: &super::FactAtom| set.fact(atom.fact).direction() == Direction::Forward;
    let is_forward = lowered.premise.facts().into_iter().chain(lowered.conclusion()).all(is_forward);
    if let Some(fact) = set.value_fact.filter(|_| is_forward) {
        values::require_values(&mut lowered, fact, names.is_mixed());
    }
    if names.is_mixed() {
        typing.places.whole = rule.span;
        let known = Known { facts: &set.facts, ghost_keys };
        Inference::new(lowered.metas.clone(), &lowered.free, known, &typing.places).rule(&mut lowered)?;
    }
    Ok(lowered)
}
