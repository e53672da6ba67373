//! The names that a file declares and imports.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::ast::{Item, Parameter, TypeName};
use super::{FactId, Formula, GhostId, Meta, Type, UserOperator, WidthRange};
use crate::il::{Integers, Models, Width};
use crate::source::{Name, Problem};

#[derive(Clone)]
pub(super) enum Declaration {
    Fact { id: FactId, parameters: Vec<Meta>, keys: usize },
    Ghost { id: GhostId, keys: Vec<Meta>, node_valued: bool },
    Def(Rc<Def>),
    Operator(Arc<UserOperator>),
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
    pub is_built_in: bool,
    pub models: Models,
    pub declarations: FxHashMap<String, Declaration>,
}

/// The names that one file can use. Its own hide imported ones. `meta` and `width` names are never imported.
pub(super) struct Namespace<'a> {
    pub models: Models,
    pub metas: FxHashMap<&'a str, WrittenType<'a>>,
    pub widths: FxHashMap<&'a str, WidthRange>,
    pub own: FxHashMap<String, Declaration>,
    imported: Vec<&'a Exports>,
    /// The number of nodes that defs have added, in the whole rule set.
    pub inlined: &'a Cell<usize>,
}

impl<'a> Namespace<'a> {
    /// Knows the file's `meta` and `width` names, and none of its other own names yet.
    pub fn new(
        models: Models,
        items: &[Item<'a>],
        imported: Vec<&'a Exports>,
        inlined: &'a Cell<usize>,
    ) -> Result<Namespace<'a>, Problem> {
        let (metas, widths, own) = Default::default();
        let mut names = Namespace { models, metas, widths, own, imported, inlined };
        for item in items {
            let Item::Widths(widths) = item else { continue };
            for (name, range) in widths {
                names.require_mixed(*name, "a width variable")?;
                if Width::is_name(name.text) {
                    return Err(Problem::new(
                        name.span,
                        format!("`{}` is a width, and cannot be a variable", name.text),
                    ));
                }
                if names.widths.insert(name.text, range.clone()).is_some() {
                    return Err(declared_twice(*name));
                }
            }
        }
        for item in items {
            let Item::Metas(parameters) = item else { continue };
            parameters.iter().try_for_each(|parameter| names.declare_meta(parameter))?;
        }
        Ok(names)
    }

    fn declare_meta(&mut self, Parameter { name, ty }: &Parameter<'a>) -> Result<(), Problem> {
        let type_name = ty.ok_or_else(|| needs_a_type(*name))?;
        let written = WrittenType::new(type_name)?;
        if written.ty.is_dynamic() {
            let message = format!("a `{}` is named only by a quantifier or a ghost variable's key", written.ty.name());
            return Err(Problem::new(type_name.name.span, message));
        }
        written.width.map(|width| self.width_range(width)).transpose()?;
        if self.widths.contains_key(name.text) || self.metas.insert(name.text, written).is_some() {
            return Err(declared_twice(*name));
        }
        Ok(())
    }

    pub fn is_mixed(&self) -> bool {
        self.models.contains(Integers::Mixed)
    }

    pub fn require_mixed(&self, name: Name<'_>, what: &str) -> Result<(), Problem> {
        let missing = || {
            Problem::new(name.span, format!("{what} needs the model `mixed`, which this file does not claim"))
                .help("add `integers mixed;`, or add `mixed` to the file's `integers` item")
        };
        self.is_mixed().then_some(()).ok_or_else(missing)
    }

    /// The range of a width variable. `None` for a width such as `i32`.
    pub fn width_range(&self, name: Name<'_>) -> Result<Option<&WidthRange>, Problem> {
        self.require_mixed(name, "naming a width")?;
        let Name { text, span } = name;
        match self.widths.get(text) {
            None if Width::named(text).is_some() => Ok(None),
            None if Width::is_name(text) => {
                Err(Problem::new(span, format!("a width is from i1 to i{}", Width::MAX_BITS)))
            }
            None => Err(Problem::new(span, format!("unknown width `{text}`"))
                .help(format!("declare it, as in `width {text};`"))
                .suggest(text, self.widths.keys().copied())),
            range => Ok(range),
        }
    }

    /// Its own type, or else the one that `meta` gives its name.
    pub fn type_of_parameter(&self, Parameter { name, ty }: &Parameter<'a>) -> Result<WrittenType<'a>, Problem> {
        match ty {
            Some(ty) => WrittenType::new(*ty),
            None => self.metas.get(name.text).copied().ok_or_else(|| needs_a_type(*name)),
        }
    }

    /// Each operator of the imported files, with the name of its file.
    pub fn imported_operators(&self) -> impl Iterator<Item = (&Arc<UserOperator>, &str)> {
        self.imported.iter().flat_map(|exports| {
            exports.declarations.values().filter_map(|declaration| match declaration {
                Declaration::Operator(operator) => Some((operator, exports.file_name.as_str())),
                _ => None,
            })
        })
    }

    pub fn find(&self, name: Name<'_>) -> Result<Option<&Declaration>, Problem> {
        let Name { text, span } = name;
        if let Some(declaration) = self.own.get(text) {
            return Ok(Some(declaration));
        }
        // Files for different models may declare one name, as the two interval analyses do.
        let lacking = |exports: &Exports| self.models.iter().find(|model| !exports.models.contains(*model));
        let mut holders: Vec<&Exports> =
            self.imported.iter().copied().filter(|exports| exports.declarations.contains_key(text)).collect();
        // The library may gain a name that a user's files already have, and those must keep their meaning.
        holders.sort_by_key(|holder| (lacking(holder).is_some(), holder.is_built_in));
        let Some(holder) = holders.first() else { return Ok(None) };
        if let Some(model) = lacking(holder) {
            let problem = Problem::new(
                span,
                format!("`{text}` comes from {}, which does not claim {model} integers", holder.file_name),
            );
            return Err(problem.help(format!("claim at most its models: `integers {};`", holder.models)));
        }
        if let Some(other) =
            holders.get(1).filter(|other| lacking(other).is_none() && other.is_built_in == holder.is_built_in)
        {
            return Err(Problem::new(
                span,
                format!("`{text}` is declared in both {} and {}", holder.file_name, other.file_name),
            ));
        }
        Ok(holder.declarations.get(text))
    }

    /// An imported operator hides the built-in function of its name even where it cannot be used, so that a rule never
    /// means the built-in one by accident.
    pub fn refuse_unusable_operator(&self, name: Name<'_>) -> Result<(), Problem> {
        let is_imported = self.imported_operators().any(|(operator, _)| operator.name == name.text);
        if is_imported { self.find(name).map(drop) } else { Ok(()) }
    }

    pub fn declared(&self) -> impl Iterator<Item = &str> {
        self.own.keys().chain(self.imported.iter().flat_map(|exports| exports.declarations.keys())).map(String::as_str)
    }
}

/// What a type such as `Value<N>` says.
#[derive(Clone, Copy)]
pub(super) struct WrittenType<'a> {
    pub ty: Type,
    pub is_value: bool,
    pub width: Option<Name<'a>>,
}

impl<'a> WrittenType<'a> {
    pub const VALUE: &'static str = "Value";

    pub fn new(TypeName { name, width }: TypeName<'a>) -> Result<WrittenType<'a>, Problem> {
        let unknown = || {
            Problem::new(name.span, format!("unknown type `{}`", name.text))
                .help("the types are Var, Int, Expr, Value, Node, Proc, Op, Cell and Block")
                .suggest(name.text, Type::WRITTEN.map(Type::name).into_iter().chain([WrittenType::VALUE]))
        };
        let is_value = name.text == WrittenType::VALUE;
        let named = Type::WRITTEN.into_iter().find(|ty| ty.name() == name.text);
        let ty = named.or(is_value.then_some(Type::Expr)).ok_or_else(unknown)?;
        match width {
            Some(width) if !ty.has_width() => Err(Problem::new(width.span, format!("a `{}` has no width", name.text))),
            _ => Ok(WrittenType { ty, is_value, width }),
        }
    }

    pub fn meta(self, name: &str) -> Meta {
        Meta { is_value: self.is_value, ..Meta::new(name, self.ty) }
    }
}

fn needs_a_type(name: Name<'_>) -> Problem {
    Problem::new(name.span, format!("`{0}` needs a type, as in `{0}: Var`", name.text))
}

pub(super) fn declared_twice(name: Name<'_>) -> Problem {
    Problem::new(name.span, format!("`{}` is declared twice", name.text))
}
