//! What metavariables stand for, and the terms of rules that are built from them.

use super::syntax::EXPR_SORT;
use super::value::{OPERATOR_SORT, operator_term};
use super::{Encoder, Scene, Shape, State, Syntax, Universe, Value};
use crate::il::Operator;
use crate::prove::smt::{Sort, Term};
use crate::rules::{self, Meta, MetaId, Type};

/// The symbolic counterpart of `rules::Arg`.
#[derive(Clone, Debug)]
pub(in crate::prove) enum Sym {
    /// A `Var`, `Int`, `Node`, `Proc` or `Op`.
    Plain(Term),
    Expr(Syntax),
    /// A `Cell`, or a `Block` by its offset 0.
    Pointer(Value),
}

impl Sym {
    /// Terms that are equal for equal arguments, for an uninterpreted function to take.
    pub(super) fn as_terms(&self) -> Vec<Term> {
        match self {
            Sym::Plain(term) => vec![*term],
            Sym::Expr(syntax) => vec![syntax.as_term()],
            Sym::Pointer(pointer) => vec![pointer.block, pointer.number],
        }
    }
}

/// Values for the metavariables of one item.
#[derive(Clone)]
pub(in crate::prove) struct Env<'m> {
    pub metas: &'m [Meta],
    pub values: Vec<Option<Sym>>,
}

impl<'m> Env<'m> {
    pub fn new(metas: &'m [Meta]) -> Env<'m> {
        Env::with(metas, &[])
    }

    /// Binds the first metavariables, which are the parameters of a fact or ghost variable.
    pub fn with(metas: &'m [Meta], first: &[Sym]) -> Env<'m> {
        Env { metas, values: (0..metas.len()).map(|index| first.get(index).cloned()).collect() }
    }

    pub fn set(&mut self, meta: MetaId, value: Sym) {
        self.values[meta.index()] = Some(value);
    }

    pub(super) fn is_bound(&self, meta: MetaId) -> bool {
        self.values[meta.index()].is_some()
    }

    pub(super) fn get(&self, meta: MetaId) -> &Sym {
        self.values[meta.index()].as_ref().expect("the type checker closes every formula")
    }

    pub(super) fn plain(&self, meta: MetaId) -> Term {
        match self.get(meta) {
            Sym::Plain(term) => *term,
            _ => unreachable!("the type checker puts only a name or an integer here"),
        }
    }
}

impl Encoder<'_> {
    pub(super) fn sort_of(&self, ty: Type) -> Sort {
        match ty {
            Type::Var | Type::Cell | Type::Block => self.block_sort(),
            Type::Int => self.arithmetic.sort(),
            Type::Expr => EXPR_SORT,
            Type::Node => self.name_sort("Node"),
            Type::Proc => self.name_sort("Proc"),
            Type::Op => OPERATOR_SORT,
        }
    }

    /// A new unknown, and the condition that it has its type. Only a `Cell` or `Block` needs the `state`.
    pub fn unknown(&mut self, meta: &Meta, state: Option<&State>) -> (Sym, Term) {
        if let (Type::Expr, Universe::Small { level }) = (meta.ty, self.universe) {
            let syntax = self.small_expression(level, true);
            let valid = self.is_admissible(&syntax);
            return (Sym::Expr(syntax), valid);
        }
        let (name, offset) =
            (self.constant(&meta.name, self.sort_of(meta.ty)), self.constant("offset", self.arithmetic.sort()));
        self.typed(meta.ty, name, offset, state)
    }

    /// The thing that `name` is, and the condition that it has type `ty`. Only a `Cell` has an `offset`.
    pub(super) fn typed(&self, ty: Type, name: Term, offset: Term, state: Option<&State>) -> (Sym, Term) {
        let zero = self.arithmetic.small(0);
        match (ty, state) {
            (Type::Var, _) => (Sym::Plain(name), self.is_local(name)),
            (Type::Expr, _) => (Sym::Expr(Syntax::Unknown(name)), Term::TRUE),
            (Type::Op, _) => (Sym::Plain(name), self.is_operator(name)),
            (Type::Cell | Type::Block, Some(state)) => {
                let pointer = self.pointer(name, if ty == Type::Cell { offset } else { zero });
                (Sym::Pointer(pointer), self.is_in(state, ty, pointer))
            }
            _ => (Sym::Plain(name), Term::TRUE),
        }
    }

    /// Whether a `Cell` is live in `state`, or a `Block` exists in it.
    pub(super) fn is_in(&self, state: &State, ty: Type, pointer: Value) -> Term {
        if ty == Type::Cell { self.is_accessible(state, pointer) } else { pointer.is_local | state.has(pointer.block) }
    }

    /// The constructor at the top of a term that is not a lone metavariable, with its label if that is bound.
    pub(super) fn head(&self, term: &rules::Term, label_of: impl FnOnce(MetaId) -> Term) -> (Shape, Term) {
        use rules::Term::*;
        match term {
            Literal(written) => (Shape::Int, self.arithmetic.literal(written)),
            Limit(limit) => (Shape::Int, self.arithmetic.limit(*limit)),
            AddressOf(variable) => (Shape::AddressOf, label_of(*variable)),
            Load(_) => (Shape::Load, Term::TRUE),
            Offset(_) => (Shape::Offset, Term::TRUE),
            Unary(op, _) => (Shape::Unary, operator_term(Operator::Unary(*op))),
            Binary(op, _) => (Shape::Binary, operator_term(Operator::Binary(*op))),
            Apply(op, operands) => (if operands.len() == 1 { Shape::Unary } else { Shape::Binary }, label_of(*op)),
            Conditional(_) => (Shape::Conditional, Term::TRUE),
            Meta(_) | Here | Ghost(_) => unreachable!("the type checker puts no node in an expression"),
        }
    }

    /// The expression that `term` writes, which may not be admissible.
    pub fn syntax(&self, term: &rules::Term, env: &Env<'_>) -> Syntax {
        match term {
            rules::Term::Meta(meta) => match (env.get(*meta), env.metas[meta.index()].ty) {
                (Sym::Expr(syntax), _) => syntax.clone(),
                (_, Type::Var) => Syntax::leaf(Shape::Var, env.plain(*meta)),
                _ => Syntax::leaf(Shape::Int, env.plain(*meta)),
            },
            _ => {
                let (shape, label) = self.head(term, |meta| env.plain(meta));
                Syntax::node(
                    shape,
                    label,
                    term.children().iter().map(|child| self.syntax(child, env)).collect::<Vec<_>>(),
                )
            }
        }
    }

    /// A computed term, or the value of a term in `state`.
    pub fn value(&mut self, term: &rules::Term, env: &Env<'_>, state: &State) -> Value {
        match term {
            rules::Term::Meta(meta) => match env.get(*meta) {
                Sym::Pointer(pointer) => *pointer,
                _ => self.evaluate(&self.syntax(term, env), state),
            },
            _ => {
                let (shape, label) = self.head(term, |meta| env.plain(meta));
                let operands: Vec<Value> = term.children().iter().map(|child| self.value(child, env, state)).collect();
                self.evaluate_node(shape, label, &operands, state)
            }
        }
    }

    /// What `term` stands for where a `ty` is wanted, and the condition that it is not stuck.
    pub fn argument(&mut self, ty: Type, term: &rules::Term, env: &Env<'_>, scene: &Scene<'_>) -> (Sym, Term) {
        match (ty, term) {
            (Type::Expr, _) => {
                let syntax = self.syntax(term, env);
                let admissible = self.is_admissible(&syntax);
                (Sym::Expr(syntax), admissible)
            }
            (Type::Int, _) => {
                let value = self.value(term, env, scene.state);
                (Sym::Plain(value.number), value.is_int)
            }
            (Type::Cell | Type::Block, _) => {
                let value = self.value(term, env, scene.state);
                let number = if ty == Type::Cell { value.number } else { self.arithmetic.small(0) };
                (Sym::Pointer(Value { is_int: Term::FALSE, is_pointer: Term::TRUE, number, ..value }), value.is_pointer)
            }
            (_, rules::Term::Ghost(read)) => {
                let (node, defined) = self.ghost(read, env, scene, super::Sign::Either);
                (Sym::Plain(node), defined)
            }
            (_, rules::Term::Meta(meta)) => (env.get(*meta).clone(), Term::TRUE),
            _ => (Sym::Plain(self.here(scene)), Term::TRUE),
        }
    }

    /// The arguments of a fact or the keys of a ghost variable, and the condition that none is stuck.
    pub fn arguments(
        &mut self,
        parameters: &[Meta],
        terms: &[rules::Term],
        env: &Env<'_>,
        scene: &Scene<'_>,
    ) -> (Vec<Sym>, Term) {
        let typed = parameters.iter().zip(terms);
        let (arguments, defined): (Vec<Sym>, Vec<Term>) =
            typed.map(|(parameter, term)| self.argument(parameter.ty, term, env, scene)).unzip();
        (arguments, Term::all(defined))
    }

    pub(super) fn same(&mut self, left: &Sym, right: &Sym) -> Term {
        match (left, right) {
            (Sym::Expr(left), Sym::Expr(right)) => self.same_syntax(left, right),
            _ => Term::all(left.as_terms().into_iter().zip(right.as_terms()).map(|(left, right)| left.equals(right))),
        }
    }
}
