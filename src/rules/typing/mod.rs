//! Resolves and type-checks the formulas and terms of one item.

mod formula;
mod operator;
mod term;
mod widths;

pub(super) use term::Reading;

use rustc_hash::FxHashMap;

use super::ast::Parameter;
use super::inference::Places;
use super::library::import_hint;
use super::names::{Namespace, declared_twice};
use super::{Formula, Meta, MetaId, Term, Type, WidthTerm, scoping};
use crate::source::{Name, Problem, Span};

/// The most metavariables of one item, those of inlined defs included. Searches recurse once for each.
const MAX_METAS: usize = 2000;

/// The kind of formula that is being read, which decides the atoms that it may hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Context {
    Premise,
    Meaning,
    GhostDefinition,
}

/// Offers the import that has `name`, or else the `known` name that is nearest to it.
fn unknown_name<'k>(kind: &str, name: Name<'_>, known: impl IntoIterator<Item = &'k str>) -> Problem {
    let problem = Problem::new(name.span, format!("unknown {kind} `{}`", name.text));
    match import_hint(name.text) {
        Some(hint) => problem.help(hint),
        None => problem.suggest(name.text, known),
    }
}

pub(super) struct Typing<'n, 'a> {
    names: &'n Namespace<'a>,
    pub metas: Vec<Meta>,
    /// Parameters and quantified names, innermost last.
    bound: Vec<(String, MetaId)>,
    /// The file's `meta` and `width` names that this item has used.
    implicit: FxHashMap<&'a str, MetaId>,
    /// Whether the file's `meta` names may be used without being parameters.
    pub allows_implicit: bool,
    /// The `_`s of the atom that is being read. `None` where nothing is matched.
    wildcards: Option<Vec<MetaId>>,
    /// The number of nodes that defs have added.
    inlined: usize,
    /// The width variables that stand for the width of one of the item's parameters.
    parameter_widths: FxHashMap<&'a str, MetaId>,
    /// The widths that types give to metavariables, until their quantifiers take them.
    stated: Vec<(MetaId, WidthTerm)>,
    pub places: Places,
}

impl<'n, 'a> Typing<'n, 'a> {
    pub fn new(names: &'n Namespace<'a>) -> Self {
        Typing {
            names,
            metas: Vec::new(),
            bound: Vec::new(),
            implicit: FxHashMap::default(),
            allows_implicit: true,
            wildcards: None,
            inlined: 0,
            parameter_widths: FxHashMap::default(),
            stated: Vec::new(),
            places: Places::default(),
        }
    }

    fn fresh(&mut self, meta: Meta, span: Span) -> Result<MetaId, Problem> {
        if self.metas.len() == MAX_METAS {
            return Err(Problem::new(span, format!("this item has more than the limit of {MAX_METAS} metavariables")));
        }
        self.metas.push(meta);
        Ok(MetaId(self.metas.len() as u32 - 1))
    }

    /// Brings one name into scope.
    pub fn bind(&mut self, meta: Meta, span: Span) -> Result<MetaId, Problem> {
        let (name, id) = (meta.name.clone(), self.fresh(meta, span)?);
        self.bound.push((name, id));
        self.note(&Term::Meta(id), span);
        Ok(id)
    }

    fn note(&mut self, term: &Term, span: Span) {
        if self.names.is_mixed() {
            self.places.note(term, span);
        }
    }

    /// Brings parameters into scope, without the widths in their types. `what` names their owner, where a type is not `allowed`.
    pub fn declare(
        &mut self,
        parameters: &[Parameter<'a>],
        what: &str,
        allowed: impl Fn(Type) -> bool,
    ) -> Result<Vec<MetaId>, Problem> {
        let mut declared = Vec::new();
        for (position, parameter @ Parameter { name, ty }) in parameters.iter().enumerate() {
            if parameters[..position].iter().any(|earlier| earlier.name.text == name.text) {
                return Err(declared_twice(*name));
            }
            let written = self.names.type_of_parameter(parameter)?;
            if !allowed(written.ty) {
                let shown = if written.is_value { "Value" } else { written.ty.name() };
                return Err(Problem::new(
                    ty.map_or(name.span, |ty| ty.name.span),
                    format!("{what} cannot have type `{shown}`"),
                ));
            }
            declared.push(self.bind(written.meta(name.text), name.span)?);
        }
        Ok(declared)
    }

    /// Takes the innermost `count` names out of scope.
    pub fn unbind(&mut self, count: usize) {
        self.bound.truncate(self.bound.len() - count);
    }

    /// The `meta` and `width` names used since the last call, in order of first use.
    pub fn take_implicit(&mut self) -> Vec<MetaId> {
        let mut metas: Vec<MetaId> = self.implicit.drain().map(|(_, meta)| meta).collect();
        metas.sort();
        metas
    }

    /// Quantifies the `meta` names that `formula` uses, as a def does.
    pub fn close(&mut self, mut formula: Formula) -> Formula {
        let is_width = |meta: &MetaId, metas: &[Meta]| metas[meta.index()].ty == Type::Width;
        let (widths, others): (Vec<_>, Vec<_>) =
            self.take_implicit().into_iter().partition(|meta| is_width(meta, &self.metas));
        for meta in others {
            scoping::bind_locally(meta, &mut formula);
            let tests = self.take_types(&[meta]);
            formula.walk_mut(&mut |part| match part {
                Formula::Exists(metas, body) if metas.contains(&meta) => {
                    body.require(tests.iter().cloned().map(Formula::Width))
                }
                _ => {}
            });
        }
        widths.into_iter().for_each(|width| scoping::bind_locally(width, &mut formula));
        scoping::normalize(formula)
    }

    fn bound_meta(&self, name: &str) -> Option<MetaId> {
        self.bound.iter().rev().find(|(bound, _)| bound == name).map(|(_, meta)| *meta)
    }

    fn type_of_name(&self, name: &str) -> Option<Type> {
        self.bound_meta(name).map(|meta| self.metas[meta.index()].ty).or_else(|| Some(self.names.metas.get(name)?.ty))
    }

    /// Resolves a metavariable. `_` becomes a new one of type `wanted`.
    fn meta(&mut self, name: Name<'a>, wanted: Type) -> Result<(MetaId, Type), Problem> {
        let (meta, ty) = self.resolve(name, wanted)?;
        self.note(&Term::Meta(meta), name.span);
        Ok((meta, ty))
    }

    fn resolve(&mut self, name: Name<'a>, wanted: Type) -> Result<(MetaId, Type), Problem> {
        let Name { text, span } = name;
        if self.names.widths.contains_key(text) && self.bound_meta(text).is_none() {
            return Err(Problem::new(span, format!("`{text}` is a width, and not a term"))
                .help(format!("its number of bits is `{text}(WIDTH)`")));
        }
        if text == "_" {
            let wildcard = self.fresh(Meta::new(text, wanted), span)?;
            let misplaced = || {
                Problem::new(
                    span,
                    "`_` stands only where something is matched: in a premise's pattern or fact, or on the left of a rewrite",
                )
            };
            self.wildcards.as_mut().ok_or_else(misplaced)?.push(wildcard);
            return Ok((wildcard, wanted));
        }
        if let Some(meta) =
            self.bound_meta(text).or_else(|| self.implicit.get(text).copied().filter(|_| self.allows_implicit))
        {
            return Ok((meta, self.metas[meta.index()].ty));
        }
        match self.names.metas.get(text) {
            Some(&written) if self.allows_implicit => {
                let meta = self.fresh(written.meta(text), span)?;
                self.implicit.insert(text, meta);
                self.give_width(meta, written.width)?;
                Ok((meta, written.ty))
            }
            Some(_) => Err(Problem::new(span, format!("`{text}` is not a parameter of this item"))),
            None => {
                let declared = self.names.metas.keys().copied().filter(|_| self.allows_implicit);
                let known = self
                    .bound
                    .iter()
                    .map(|(name, _)| name.as_str())
                    .chain(declared)
                    .chain(["MIN", "MAX", "WIDTH", "true", "false", "here"]);
                let mut problem = Problem::new(span, format!("unknown name `{text}`"));
                if self.allows_implicit {
                    problem = problem.help(format!("declare it, as in `meta {text}: {};`", wanted.name()));
                }
                Err(problem.suggest(text, known))
            }
        }
    }

    /// Reads something in which `_` may stand, and returns the metavariables that its `_`s became.
    pub fn with_wildcards<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Result<T, Problem>,
    ) -> Result<(T, Vec<MetaId>), Problem> {
        let outer = self.wildcards.replace(Vec::new());
        let result = read(self)?;
        Ok((result, std::mem::replace(&mut self.wildcards, outer).unwrap_or_default()))
    }
}
