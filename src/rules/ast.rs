//! A rule file as it is written, before names and types are known.

use super::{At, CombinerKind, Direction, Form, WidthRange};
use crate::il::grammar::Layer;
use crate::source::{Name, Span};

pub(super) enum Item<'a> {
    Integers(Span, Vec<Name<'a>>),
    Use(Span, Import<'a>),
    Metas(Vec<Parameter<'a>>),
    Widths(Vec<(Name<'a>, WidthRange)>),
    Def(Def<'a>),
    Operator(Operator<'a>),
    Fact(Fact<'a>),
    Ghost(Ghost<'a>),
    Rule(Rule<'a>),
}

pub(super) enum Import<'a> {
    Path(&'a str),
    /// `std`, then the parts of the name of one of its files or folders.
    Library(Vec<&'a str>),
}

pub(super) struct Parameter<'a> {
    pub name: Name<'a>,
    /// Left out, it is the type that `meta` gives the name.
    pub ty: Option<TypeName<'a>>,
}

/// `Var`, or `Var<N>`.
#[derive(Clone, Copy)]
pub(super) struct TypeName<'a> {
    pub name: Name<'a>,
    pub width: Option<Name<'a>>,
}

pub(super) struct Operator<'a> {
    pub name: Name<'a>,
    pub span: Span,
    pub parameters: Vec<Parameter<'a>>,
    pub result: Option<Name<'a>>,
    pub body: Tree<'a>,
    pub requires: Option<Tree<'a>>,
}

pub(super) struct Def<'a> {
    pub name: Name<'a>,
    pub parameters: Vec<Parameter<'a>>,
    pub body: Tree<'a>,
}

pub(super) struct Fact<'a> {
    pub name: Name<'a>,
    pub span: Span,
    pub may: bool,
    pub direction: Direction,
    pub parameters: Vec<Parameter<'a>>,
    pub keys: usize,
    pub meaning: Tree<'a>,
    pub combiners: Vec<(CombinerKind, Span, Vec<Tree<'a>>)>,
}

pub(super) struct Ghost<'a> {
    pub name: Name<'a>,
    pub direction: Direction,
    pub parameters: Vec<Parameter<'a>>,
    pub ty: Name<'a>,
    /// `if condition then result else ...`
    pub cases: Vec<(Tree<'a>, Tree<'a>)>,
    pub otherwise: Tree<'a>,
}

pub(super) struct Rule<'a> {
    pub name: Name<'a>,
    pub span: Span,
    pub premise: Option<Tree<'a>>,
    pub action: Action<'a>,
}

pub(super) enum Action<'a> {
    Conclude(Tree<'a>),
    Transform(Stmt<'a>),
    Rewrite(Tree<'a>, Tree<'a>),
}

pub(super) struct Stmt<'a> {
    pub span: Span,
    pub form: Form,
    pub target: Option<Tree<'a>>,
    pub callee: Option<Name<'a>>,
    pub operands: Vec<Tree<'a>>,
}

/// A formula or a term. Only types tell them apart.
pub(super) struct Tree<'a> {
    pub span: Span,
    pub kind: Box<Kind<'a>>,
}

impl<'a> Tree<'a> {
    pub fn children(&self) -> Vec<&Tree<'a>> {
        match &*self.kind {
            Kind::Name(_) | Kind::Layer(Layer::Int(_) | Layer::AddressOf(_)) => Vec::new(),
            Kind::Layer(Layer::Load(only) | Layer::Unary(_, only)) => vec![only],
            Kind::Quote(only) | Kind::Not(only) | Kind::Quantified { body: only, .. } => vec![only],
            Kind::Layer(Layer::Offset(left, right) | Layer::Binary(_, left, right)) | Kind::Implies(left, right) => {
                vec![left, right]
            }
            Kind::Layer(Layer::Conditional(test, then, otherwise)) => vec![test, then, otherwise],
            Kind::Call(Call { arguments: parts, .. }) | Kind::Stmt(Stmt { operands: parts, .. }) => {
                parts.iter().collect()
            }
            Kind::And(parts) | Kind::Or(parts) => parts.iter().collect(),
        }
    }
}

impl Item<'_> {
    /// Where it is a `meta` item that names this type.
    pub fn declares_type(&self, name: &str) -> Option<Span> {
        let Item::Metas(parameters) = self else { return None };
        parameters.iter().filter_map(|parameter| parameter.ty).find(|ty| ty.name.text == name).map(|ty| ty.name.span)
    }
}

pub(super) enum Kind<'a> {
    Name(&'a str),
    Layer(Layer<'a, Tree<'a>>),
    Call(Call<'a>),
    /// `[syntax]`
    Quote(Tree<'a>),
    Stmt(Stmt<'a>),
    Not(Tree<'a>),
    And(Vec<Tree<'a>>),
    Or(Vec<Tree<'a>>),
    Implies(Tree<'a>, Tree<'a>),
    Quantified {
        universal: bool,
        binders: Vec<Parameter<'a>>,
        body: Tree<'a>,
    },
}

pub(super) struct Call<'a> {
    pub name: Name<'a>,
    /// The `N` of `zext<N>(..)`.
    pub width: Option<Name<'a>>,
    pub arguments: Vec<Tree<'a>>,
    /// The number of arguments before a `;`.
    pub keys: Option<usize>,
    pub at: At,
}
