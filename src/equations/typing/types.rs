//! Written types, and when one type may stand for another.

use std::sync::Arc;

use super::{Binding, Checker};
use crate::equations::ast::TypeExpr;
use crate::equations::value::{SetId, Type};
use crate::source::{MAX_NESTING, Problem, Span};

/// An operator keeps a copy of its type, which may be hundreds of times as large as its text.
const MAX_TYPE_PARTS: usize = 4_000_000;

impl Checker<'_> {
    pub(super) fn resolve(&self, written: &TypeExpr) -> Result<Type, Problem> {
        let usage = |form: &str| Err(Problem::new(written.span, format!("expected {form}")));
        let ty = match (written.name, written.name.map_or("", |name| name.text), &written.arguments[..]) {
            (None, _, []) => return usage("a type"),
            (None, _, [inner]) => self.resolve(inner)?,
            (None, _, parts) => Type::Tuple(parts.iter().map(|part| self.resolve(part)).collect::<Result<_, _>>()?),
            (_, "Bool", []) => Type::BOOL,
            (_, "Int", []) => Type::Int,
            (_, "Set", []) => Type::set(SetId::ATOM),
            (_, "Set", [of]) => Type::set(self.named_set(of)?),
            (_, "Flat", [of]) if self.resolve(of)? == Type::Int => Type::FLAT_INT,
            (_, "Flat", [of]) => Type::Flat { of: Some(self.named_set(of)?), dual: false },
            (_, "Map", [keys, entry]) => Type::Map(self.named_set(keys)?, Arc::new(self.lattice(entry)?)),
            (_, "Dual", [inner]) => self.lattice(inner)?.dual(),
            (_, "Set", _) => return usage("`Set(S)`, where `S` names a set"),
            (_, "Flat", _) => return usage("`Flat(Int)` or `Flat(S)`, where `S` names a set"),
            (_, "Map", _) => return usage("`Map(S, L)`, where `S` names a set and `L` is a lattice"),
            (_, "Dual", _) => return usage("`Dual(L)`, where `L` is a lattice"),
            (_, "Bool" | "Int", _) => return usage("no arguments"),
            (Some(name), _, arguments) => match self.lookup(name)? {
                Binding::Set(set) if arguments.is_empty() => Type::Atom(set),
                Binding::Lattice(lattice) if arguments.is_empty() => lattice,
                _ => return usage("a type"),
            },
        };
        self.count_parts(&ty, written.span)?;
        limited(ty, written.span)
    }

    pub(super) fn count_parts(&self, ty: &Type, span: Span) -> Result<(), Problem> {
        self.type_parts.set(self.type_parts.get() + ty.size());
        if self.type_parts.get() > MAX_TYPE_PARTS {
            let message = format!("the types of all expressions have more than the limit of {MAX_TYPE_PARTS} parts");
            return Err(Problem::new(span, message));
        }
        Ok(())
    }

    fn named_set(&self, written: &TypeExpr) -> Result<SetId, Problem> {
        match self.resolve(written)? {
            Type::Atom(set) => Ok(set),
            _ => Err(Problem::new(written.span, "expected the name of a set, such as `Node`")),
        }
    }

    pub(super) fn lattice(&self, written: &TypeExpr) -> Result<Type, Problem> {
        let ty = self.resolve(written)?;
        self.require_lattice(&ty, written.span).map(|()| ty)
    }

    pub(super) fn require_lattice(&self, ty: &Type, span: Span) -> Result<(), Problem> {
        if ty.is_lattice() {
            return Ok(());
        }
        let problem = Problem::new(span, format!("`{}` is not a lattice", self.system.show_type(ty)));
        Err(problem.help("lattices are built from `Bool`, `Set(S)`, `Flat(S)`, `Flat(Int)`, `Map`, `Dual` and tuples"))
    }

    /// Whether every value of `found` is one of `wanted`. The order does not matter: a type and its dual share values.
    pub(super) fn fits(&self, found: &Type, wanted: &Type) -> bool {
        match (found, wanted) {
            (Type::Int, Type::Int | Type::Flat { of: None, .. })
            | (Type::Flat { of: None, .. }, Type::Flat { of: None, .. })
            | (Type::Bool { .. }, Type::Bool { .. }) => true,
            (Type::Atom(small), Type::Atom(large) | Type::Flat { of: Some(large), .. })
            | (Type::Flat { of: Some(small), .. }, Type::Flat { of: Some(large), .. })
            | (Type::Set { of: small, .. }, Type::Set { of: large, .. }) => self.system.is_subset(*small, *large),
            (Type::Tuple(found), Type::Tuple(wanted)) => {
                found.len() == wanted.len() && found.iter().zip(wanted.iter()).all(|(f, w)| self.fits(f, w))
            }
            (Type::Map(small, found), Type::Map(large, wanted)) => {
                self.system.is_subset(*small, *large) && self.fits(found, wanted)
            }
            _ => false,
        }
    }

    /// A type that both fit, which is the hint if that will do.
    pub(super) fn common(&self, left: &Type, right: &Type, hint: Option<&Type>) -> Option<Type> {
        let pairwise = match (left, right) {
            (Type::Tuple(left), Type::Tuple(right)) if left.len() == right.len() => {
                let parts = left.iter().zip(right.iter()).map(|(left, right)| self.common(left, right, None));
                parts.collect::<Option<_>>().map(Type::Tuple)
            }
            _ => None,
        };
        let widened = [widened(left), widened(right)];
        let candidates = [hint, Some(left), Some(right), pairwise.as_ref(), Some(&widened[0]), Some(&widened[1])];
        candidates.into_iter().flatten().find(|ty| self.fits(left, ty) && self.fits(right, ty)).cloned()
    }

    pub(super) fn mismatch(&self, span: Span, found: &Type, wanted: &Type) -> Problem {
        let wanted_text = self.system.show_type(wanted);
        let problem = Problem::new(span, format!("expected `{wanted_text}`, found `{}`", self.system.show_type(found)));
        match (found, wanted) {
            (Type::Set { .. }, Type::Set { .. }) | (Type::Atom(_), Type::Atom(_)) => {
                problem.help(format!("`restrict(.., {wanted_text})` keeps only what belongs there"))
            }
            (Type::Atom(_), Type::Set { .. }) => problem.help("`{x}` is the set of one atom"),
            _ => problem,
        }
    }
}

/// The same shape, over all atoms.
fn widened(ty: &Type) -> Type {
    match ty {
        Type::Atom(_) => Type::Atom(SetId::ATOM),
        Type::Set { dual, .. } => Type::Set { of: SetId::ATOM, dual: *dual },
        Type::Flat { of, dual } => Type::Flat { of: of.map(|_| SetId::ATOM), dual: *dual },
        Type::Map(_, entry) => Type::Map(SetId::ATOM, Arc::new(widened(entry))),
        Type::Tuple(parts) => Type::Tuple(parts.iter().map(widened).collect()),
        Type::Int | Type::Bool { .. } => ty.clone(),
    }
}

/// Names for types can double a type's size on each line.
pub(super) fn limited(ty: Type, span: Span) -> Result<Type, Problem> {
    if ty.size() > MAX_NESTING {
        return Err(Problem::new(span, format!("this type has more than {MAX_NESTING} parts")));
    }
    Ok(ty)
}
