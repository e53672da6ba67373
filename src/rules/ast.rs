//! A rule file as it is written, before names and types are known.

use super::{At, CombinerKind, Direction, Form};
use crate::il::grammar::Layer;
use crate::source::{Name, Span};

pub(super) enum Item<'a> {
    Integers(Span, Vec<Name<'a>>),
    Use(Span, Import<'a>),
    Metas(Vec<Parameter<'a>>),
    Def(Def<'a>),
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
    pub ty: Option<Name<'a>>,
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
    pub arguments: Vec<Tree<'a>>,
    /// The number of arguments before a `;`.
    pub keys: Option<usize>,
    pub at: At,
}
