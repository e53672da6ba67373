//! Turns the items of one file into declarations of the rule set.

use std::cell::Cell;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::ast::{self, Item, Kind, Tree};
use super::typing::{Context, Reading, Typing};
use super::{
    Action, Combiner, Direction, Fact, FactId, FileId, Form, Formula, Ghost, GhostDefinition, GhostId, Meaning, Meta,
    NodeChoice, Rule, RuleSet, Type, direction, scoping,
};
use crate::il::grammar::Layer;
use crate::il::{IntModel, Models};
use crate::source::{MAX_NESTING, Name, Problem};

#[derive(Clone)]
pub(super) enum Declaration {
    Fact { id: FactId, parameters: Vec<Meta>, keys: usize },
    Ghost { id: GhostId, keys: Vec<Meta>, node_valued: bool },
    Def(Rc<Def>),
}

pub(super) struct Def {
    /// The parameters come first.
    pub metas: Vec<Meta>,
    pub arity: usize,
    pub body: Formula,
}

/// What one file offers to those that import it.
pub(super) struct Exports {
    pub file_name: String,
    pub models: Models,
    pub declarations: FxHashMap<String, Declaration>,
}

/// The names that one file can use. Its own hide imported ones. `meta` names are never imported.
pub(super) struct Namespace<'a> {
    pub models: Models,
    pub metas: FxHashMap<&'a str, Type>,
    own: FxHashMap<String, Declaration>,
    imported: Vec<&'a Exports>,
    /// The number of nodes that defs have added, in the whole rule set.
    pub inlined: &'a Cell<usize>,
}

impl Namespace<'_> {
    pub fn find(&self, name: Name<'_>) -> Result<Option<&Declaration>, Problem> {
        let Name { text, span } = name;
        if let Some(declaration) = self.own.get(text) {
            return Ok(Some(declaration));
        }
        // Files for different models may declare one name, as the two interval analyses do.
        let lacking = |exports: &Exports| self.models.iter().find(|model| !exports.models.contains(*model));
        let mut holders: Vec<&Exports> =
            self.imported.iter().copied().filter(|exports| exports.declarations.contains_key(text)).collect();
        holders.sort_by_key(|holder| lacking(holder).is_some());
        let Some(holder) = holders.first() else { return Ok(None) };
        if let Some(model) = lacking(holder) {
            let problem = Problem::new(
                span,
                format!("`{text}` comes from {}, which does not claim {model} integers", holder.file_name),
            );
            return Err(problem.help(format!("claim at most its models: `integers {};`", holder.models)));
        }
        if let Some(other) = holders.get(1).filter(|other| lacking(other).is_none()) {
            return Err(Problem::new(
                span,
                format!("`{text}` is declared in both {} and {}", holder.file_name, other.file_name),
            ));
        }
        Ok(holder.declarations.get(text))
    }

    pub fn declared(&self) -> impl Iterator<Item = &str> {
        self.own.keys().chain(self.imported.iter().flat_map(|exports| exports.declarations.keys())).map(String::as_str)
    }
}

pub(super) fn type_named(name: Name<'_>) -> Result<Type, Problem> {
    let unknown = || {
        Problem::new(name.span, format!("unknown type `{}`", name.text))
            .help("the types are Var, Int, Expr, Node, Proc, Op, Cell and Block")
            .suggest(name.text, Type::ALL.map(Type::name))
    };
    Type::ALL.into_iter().find(|ty| ty.name() == name.text).ok_or_else(unknown)
}

pub(super) fn claimed_models(items: &[Item<'_>]) -> Result<Models, Problem> {
    let mut claimed = None;
    for item in items {
        let Item::Integers(span, names) = item else { continue };
        let mut models = Models::default();
        for Name { text, span } in names {
            let known = IntModel::ALL.map(IntModel::name).into_iter().chain(["wrapping"]);
            let unknown = || {
                Problem::new(*span, format!("unknown integer model `{text}`"))
                    .help("the models are i8, i16, i32, i64, wrapping and unbounded")
                    .suggest(text, known)
            };
            models = models.union(if *text == "wrapping" {
                Models::WRAPPING
            } else {
                Models::only(IntModel::named(text).ok_or_else(unknown)?)
            });
        }
        if claimed.replace(models).is_some() {
            return Err(Problem::new(*span, "a file has one `integers` item"));
        }
    }
    Ok(claimed.unwrap_or(Models::ALL))
}

/// Adds the items of `file` to `set`, and returns the names that it declares.
pub(super) fn lower<'a>(
    set: &mut RuleSet,
    file: FileId,
    items: &[Item<'a>],
    imported: Vec<&'a Exports>,
    inlined: &'a Cell<usize>,
) -> Result<FxHashMap<String, Declaration>, Problem> {
    let mut names = Namespace {
        models: set.file(file).models,
        metas: declared_metas(items)?,
        own: FxHashMap::default(),
        imported,
        inlined,
    };
    check_unique(items)?;
    declare_signatures(&mut names, set, items)?;
    let defs: indexmap::IndexMap<&str, &ast::Def<'a>> = items
        .iter()
        .filter_map(|item| if let Item::Def(def) = item { Some((def.name.text, def)) } else { None })
        .collect();
    for def in defs.values() {
        lower_def(&mut names, &defs, def.name, &mut Vec::new())?;
        if let Some(Declaration::Def(lowered)) = names.own.get(def.name.text) {
            let types = lowered.metas[..lowered.arity].iter().map(|parameter| parameter.ty).collect();
            set.files[file.index()].defs.push((def.name.text.to_owned(), types));
        }
    }
    let (first_fact, first_ghost) = (set.facts.len(), set.ghosts.len());
    for item in items {
        match item {
            Item::Fact(fact) => set.facts.push(lower_fact(&names, file, fact)?),
            Item::Ghost(ghost) => set.ghosts.push(lower_ghost(&names, ghost)?),
            _ => {}
        }
    }
    set.facts[first_fact..].iter().try_for_each(|fact| direction::check_fact(set, fact))?;
    set.ghosts[first_ghost..].iter().try_for_each(|ghost| direction::check_ghost(set, ghost))?;
    for item in items {
        if let Item::Rule(written) = item {
            let mut rule = lower_rule(&names, file, written)?;

            direction::check_rule(set, &mut rule)?;
            set.rules.push(rule);
        }
    }
    Ok(names.own)
}

fn declared_metas<'a>(items: &[Item<'a>]) -> Result<FxHashMap<&'a str, Type>, Problem> {
    let mut metas = FxHashMap::default();
    for item in items {
        let Item::Metas(parameters) = item else { continue };
        for ast::Parameter { name, ty } in parameters {
            let written =
                ty.ok_or_else(|| Problem::new(name.span, format!("`{0}` needs a type, as in `{0}: Var`", name.text)))?;
            let ty = type_named(written)?;
            if ty.is_dynamic() {
                return Err(Problem::new(
                    written.span,
                    format!("a `{}` is named only by a quantifier or a ghost variable's key", ty.name()),
                ));
            }
            if metas.insert(name.text, ty).is_some() {
                return Err(Problem::new(name.span, format!("`{}` is declared twice", name.text)));
            }
        }
    }
    Ok(metas)
}

fn check_unique(items: &[Item<'_>]) -> Result<(), Problem> {
    let (mut declarations, mut verdicts) = (FxHashSet::default(), FxHashSet::default());
    for item in items {
        let (name, unique) = match item {
            Item::Def(ast::Def { name, .. }) | Item::Ghost(ast::Ghost { name, .. }) => {
                (name, declarations.insert(name.text))
            }
            Item::Fact(ast::Fact { name, may, .. }) => {
                (name, declarations.insert(name.text) && (!may || verdicts.insert(name.text)))
            }
            Item::Rule(ast::Rule { name, .. }) => (name, verdicts.insert(name.text)),
            _ => continue,
        };
        if !unique {
            return Err(Problem::new(name.span, format!("`{}` is declared twice", name.text)));
        }
    }
    Ok(())
}

/// Makes facts and ghost variables known before any body is read, because items come in any order.
fn declare_signatures<'a>(names: &mut Namespace<'a>, set: &RuleSet, items: &[Item<'a>]) -> Result<(), Problem> {
    let (mut facts, mut ghosts) = (set.facts.len() as u32, set.ghosts.len() as u32);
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
                ghosts += 1;
                (
                    ghost.name,
                    Declaration::Ghost {
                        id: GhostId(ghosts - 1),
                        keys: typing.metas,
                        node_valued: ghost.ty.text == "Node",
                    },
                )
            }
            _ => continue,
        };
        names.own.insert(name.text.to_owned(), declaration);
    }
    Ok(())
}

/// Lowers the def that `used` names, if it is one of this file's, after the defs that it uses.
fn lower_def<'a>(
    names: &mut Namespace<'a>,
    defs: &indexmap::IndexMap<&str, &ast::Def<'a>>,
    used: Name<'a>,
    open: &mut Vec<&'a str>,
) -> Result<(), Problem> {
    let Some(def) = defs.get(used.text).filter(|_| !names.own.contains_key(used.text)) else { return Ok(()) };
    if let Some(start) = open.iter().position(|name| *name == used.text) {
        let cycle = open[start..].join(" -> ");
        return Err(Problem::new(used.span, format!("a def cannot be recursive: {cycle} -> {}", used.text)));
    }
    if open.len() == MAX_NESTING {
        return Err(Problem::new(
            used.span,
            format!("defs are nested more deeply than the limit of {MAX_NESTING} levels"),
        ));
    }
    open.push(used.text);
    let mut called = Vec::new();
    collect_atoms(&def.body, &mut called);
    called.into_iter().try_for_each(|name| lower_def(names, defs, name, open))?;
    open.pop();
    let mut typing = Typing::new(names);
    let arity = typing.declare(&def.parameters, "a def's parameter", |ty| !ty.is_dynamic())?.len();
    let body = typing.formula(&def.body, Context::Premise)?;
    let body = typing.close(body);
    let lowered = Def { metas: typing.metas, arity, body };
    names.own.insert(used.text.to_owned(), Declaration::Def(Rc::new(lowered)));
    Ok(())
}

/// The names that a formula applies, outside its terms.
fn collect_atoms<'a>(tree: &Tree<'a>, names: &mut Vec<Name<'a>>) {
    match &*tree.kind {
        Kind::Call(call) => names.push(call.name),
        Kind::Not(part) | Kind::Quantified { body: part, .. } => collect_atoms(part, names),
        Kind::And(parts) | Kind::Or(parts) => parts.iter().for_each(|part| collect_atoms(part, names)),
        Kind::Implies(left, right) | Kind::Layer(Layer::Binary(_, left, right)) => {
            [left, right].into_iter().for_each(|part| collect_atoms(part, names))
        }
        _ => {}
    }
}

fn lower_fact<'a>(names: &Namespace<'a>, file: FileId, fact: &ast::Fact<'a>) -> Result<Fact, Problem> {
    let mut typing = Typing::new(names);
    typing.allows_implicit = false;
    let arity = typing.declare(&fact.parameters, "a fact's parameter", |_| true)?.len();
    let values = typing.metas[fact.keys..].to_vec();
    if !values.is_empty() && (fact.may || fact.direction == Direction::Backward) {
        return Err(Problem::new(fact.name.span, "only a forward must fact has values after a `;`"));
    }
    for value in &values {
        typing.bind(&format!("{}'", value.name), value.ty, fact.name.span)?;
    }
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
    Ok(Fact {
        name: fact.name.text.to_owned(),
        file,
        span: fact.span,
        may: fact.may,
        metas: typing.metas,
        arity,
        keys: fact.keys,
        meaning,
        combiners,
    })
}

fn lower_ghost<'a>(names: &Namespace<'a>, ghost: &ast::Ghost<'a>) -> Result<Ghost, Problem> {
    let mut typing = Typing::new(names);
    let arity = typing.declare(&ghost.parameters, "a ghost variable's key", |_| true)?.len();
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
    Ok(Ghost {
        name: ghost.name.text.to_owned(),
        span: ghost.name.span,
        direction: ghost.direction,
        metas: typing.metas,
        arity,
        definition,
    })
}

fn lower_rule<'a>(names: &Namespace<'a>, file: FileId, rule: &ast::Rule<'a>) -> Result<Rule, Problem> {
    let mut typing = Typing::new(names);
    let premise =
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
    let (name, premise) = (rule.name.text.to_owned(), scoping::normalize(premise));
    Ok(Rule {
        name,
        file,
        span: rule.span,
        premise_span: rule.premise.as_ref().map(|premise| premise.span),
        result_span,
        metas: typing.metas,
        free,
        direction: Direction::Forward,
        premise,
        action,
    })
}
