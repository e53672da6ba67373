//! What metavariables stand for, and the terms of rules that are built from them.

use super::syntax::EXPR_SORT;
use super::value::{OPERATOR_SORT, operator_term};
use super::{Encoder, Scene, Shape, State, Syntax, Top, Universe, Value, words};
use crate::il::{Operator, Width};
use crate::prove::smt::{Sort, Term};
use crate::rules::{self, Meta, MetaId, Type};

/// The symbolic counterpart of `rules::Arg`.
#[derive(Clone, Debug)]
pub(in crate::prove) enum Sym {
    /// A `Node`, `Proc` or `Op`.
    Plain(Term),
    Var {
        name: Term,
        width: Term,
    },
    /// `number` is as in a [`Value`].
    Int {
        number: Term,
        width: Term,
    },
    Expr(Syntax),
    /// A `Cell`, or a `Block` by its offset 0.
    Pointer(Value),
    Width(Term),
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
            Sym::Plain(name) | Sym::Var { name, .. } => *name,
            _ => unreachable!("the type checker puts only a name here"),
        }
    }
}

impl Encoder<'_> {
    /// The sort of the names of things of this type. For `Int`, that of the default width.
    pub(super) fn sort_of(&self, ty: Type) -> Sort {
        match ty {
            Type::Var | Type::Cell | Type::Block => self.block_sort(),
            Type::Int => self.arithmetic.sort(),
            Type::Expr => EXPR_SORT,
            Type::Node => self.name_sort("Node"),
            Type::Proc => self.name_sort("Proc"),
            Type::Op => OPERATOR_SORT,
            Type::Width => self.default_width().sort(),
        }
    }

    /// A number in the one sort that holds those of every width, so that one function can take them all.
    pub(super) fn widened(&self, number: Term) -> Term {
        let bits = self.vocabulary.most_bits.max(Width::DEFAULT.bits());
        assert!(!matches!(number.sort(), Sort::BitVec(own) if own > bits), "a width is missing from the vocabulary");
        if self.is_mixed() { words::resize(number, bits) } else { number }
    }

    /// Terms that are equal for equal arguments, for an uninterpreted function to take.
    pub(super) fn terms_of(&self, argument: &Sym) -> Vec<Term> {
        match argument {
            Sym::Plain(term) | Sym::Var { name: term, .. } | Sym::Width(term) => vec![*term],
            Sym::Int { number, width } => {
                [self.widened(*number)].into_iter().chain(self.is_mixed().then_some(*width)).collect()
            }
            Sym::Expr(syntax) => vec![syntax.as_term()],
            Sym::Pointer(pointer) => vec![pointer.block, pointer.number],
        }
    }

    /// A new unknown for a metavariable of `env`, at the width that its type gives it.
    pub fn unknown_for(&mut self, meta: MetaId, env: &Env<'_>, state: Option<&State>) -> (Sym, Term) {
        self.unknown(&env.metas[meta.index()], self.width_of_meta(meta, env), state)
    }

    /// A new unknown of this width or of any, and the condition that it has its type. Only a `Cell` or `Block` needs the
    /// `state`.
    pub fn unknown(&mut self, meta: &Meta, width: Option<Term>, state: Option<&State>) -> (Sym, Term) {
        match (meta.ty, self.universe) {
            (Type::Expr, Universe::Small { level }) => {
                let width = width.unwrap_or_else(|| self.new_width());
                let syntax = self.small_expression(level, true, width);
                let valid = self.is_admissible(&syntax) & syntax.width().equals(width);
                (Sym::Expr(syntax), valid)
            }
            (Type::Int, _) => {
                let (name, width) = (self.symbol(&meta.name), width.unwrap_or_else(|| self.new_width()));
                (Sym::Int { number: self.unknown_number(&name, &[], width), width }, Term::TRUE)
            }
            (Type::Width, _) => {
                let width = width.unwrap_or_else(|| self.new_width());
                (Sym::Width(width), self.is_in_range(width, &meta.range))
            }
            _ => {
                let (name, offset) = (self.constant(&meta.name, self.sort_of(meta.ty)), self.symbol("offset"));
                self.typed(meta.ty, name, self.unknown_number(&offset, &[], self.default_width()), width, state)
            }
        }
    }

    /// The thing that `name` is, and the condition that it has type `ty` and this width, if one is given. Only a `Cell`
    /// has an `offset`. Integers and widths have no names.
    pub(super) fn typed(
        &self,
        ty: Type,
        name: Term,
        offset: Term,
        width: Option<Term>,
        state: Option<&State>,
    ) -> (Sym, Term) {
        let sized = |real: Term| (width.unwrap_or(real), real.equals(width.unwrap_or(real)));
        match (ty, state) {
            (Type::Var, _) => {
                let (width, has_it) = sized(self.variable_width(name));
                (Sym::Var { name, width }, self.is_local(name) & has_it)
            }
            (Type::Expr, _) => {
                let (width, has_it) = sized(self.expression_width(name));
                (Sym::Expr(Syntax::Unknown { expr: name, width }), has_it)
            }
            (Type::Op, _) => (Sym::Plain(name), self.is_operator(name)),
            (Type::Cell | Type::Block, Some(state)) => {
                let pointer = self.pointer(name, if ty == Type::Cell { offset } else { self.arithmetic.small(0) });
                (Sym::Pointer(pointer), self.is_in(state, ty, pointer))
            }
            _ => (Sym::Plain(name), Term::TRUE),
        }
    }

    /// Whether a `Cell` is live in `state`, or a `Block` exists in it.
    pub(super) fn is_in(&self, state: &State, ty: Type, pointer: Value) -> Term {
        if ty == Type::Cell { self.is_accessible(state, pointer) } else { pointer.is_local | state.has(pointer.block) }
    }

    /// The constructor at the top of a term. `None` for a lone `Expr` metavariable.
    pub(super) fn shape_of(&self, term: &rules::Term, metas: &[Meta]) -> Option<Shape> {
        use rules::Term::*;
        Some(match term {
            Meta(meta) if metas[meta.index()].ty == Type::Expr => return None,
            Meta(meta) if metas[meta.index()].ty == Type::Var => Shape::Var,
            Meta(_) | Literal(..) | Limit(..) => Shape::Int,
            AddressOf(_) => Shape::AddressOf,
            Load(..) => Shape::Load,
            Offset(_) => Shape::Offset,
            Unary(..) | Binary(..) | Apply(..) if term.children().len() == 1 => Shape::Unary,
            Unary(..) | Binary(..) | Apply(..) => Shape::Binary,
            Conditional(_) => Shape::Conditional,
            Cast(cast, ..) => Shape::Cast(*cast),
            Defined(operator, ..) => self.defined_shape(operator),
            Here | Ghost(_) => unreachable!("the type checker puts no node in an expression"),
        })
    }

    /// The top of a term that is not a lone `Expr`, and the condition that the model has its width and its literal fits.
    fn top(&self, term: &rules::Term, env: &Env<'_>) -> (Top, Term) {
        use rules::Term::*;
        let (mut width, mut exists) =
            term.own_width().map_or((self.default_width(), Term::TRUE), |own| self.stated_width(own, env));
        let label = match term {
            Meta(meta) => match *env.get(*meta) {
                Sym::Var { name: label, width: own } | Sym::Int { number: label, width: own } => {
                    width = own;
                    label
                }
                _ => unreachable!("the type checker puts only a variable or an integer here"),
            },
            Literal(written, _) => {
                exists = exists & self.has_at_least(width, written.bits_needed());
                self.number_at(width, |arithmetic| arithmetic.literal(written))
            }
            Limit(limit, _) => self.number_at(width, |arithmetic| arithmetic.limit(*limit)),
            AddressOf(meta) | Apply(meta, _) => env.plain(*meta),
            Unary(op, _) => operator_term(Operator::Unary(*op)),
            Binary(op, _) => operator_term(Operator::Binary(*op)),
            Load(..) | Offset(_) | Conditional(_) | Cast(..) | Defined(..) | Here | Ghost(_) => Term::TRUE,
        };
        (Top { shape: self.shape_of(term, env.metas).expect("a lone `Expr` is its own syntax"), label, width }, exists)
    }

    /// The expression that `term` writes, which may not be admissible.
    pub fn syntax(&self, term: &rules::Term, env: &Env<'_>) -> Syntax {
        if let rules::Term::Meta(meta) = term
            && let Sym::Expr(syntax) = env.get(*meta)
        {
            return syntax.clone();
        }
        let (Top { shape, label, width }, exists) = self.top(term, env);
        let children: Vec<Syntax> = term.children().iter().map(|child| self.syntax(child, env)).collect();
        self.node(shape, label, width, children).only_if(exists)
    }

    /// A computed term, or the value of a term in `state`.
    pub fn value(&mut self, term: &rules::Term, env: &Env<'_>, state: &State) -> Value {
        match if let rules::Term::Meta(meta) = term { Some(env.get(*meta)) } else { None } {
            Some(Sym::Pointer(pointer)) => *pointer,
            Some(Sym::Expr(syntax)) => self.evaluate(syntax, state),
            _ => {
                let (top, exists) = self.top(term, env);
                let operands: Vec<Value> = term.children().iter().map(|child| self.value(child, env, state)).collect();
                self.evaluate_node(top, &operands, state).only_if(exists)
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
                (Sym::Int { number: value.number, width: value.width }, value.is_int)
            }
            (Type::Cell | Type::Block, _) => {
                let value = self.value(term, env, scene.state);
                let value = self.as_pointer(value);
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
            (Sym::Int { number, width }, Sym::Int { number: other, width: other_width }) => {
                self.int(*number, *width).equals(self.int(*other, *other_width))
            }
            _ => Term::all(
                self.terms_of(left).into_iter().zip(self.terms_of(right)).map(|(left, right)| left.equals(right)),
            ),
        }
    }
}
