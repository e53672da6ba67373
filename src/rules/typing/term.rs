//! Terms: syntax, computed integers, values in a state, and names of things.

use super::{Typing, unknown_name};
use crate::il::grammar::Layer;
use crate::il::{IntModel, Operator};
use crate::rules::ast::{self, Call, Kind, Tree};
use crate::rules::lower::Declaration;
use crate::rules::{At, GhostRead, Limit, Meta, MetaId, StmtPattern, Term, Type};
use crate::source::{Name, Problem, Span};

/// How an expression-like term is read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::rules) enum Reading {
    Syntax,
    Computed,
    Value,
}

fn mismatch(span: Span, wanted: Type, found: &str) -> Problem {
    Problem::new(span, format!("expected {}, found {found}", with_article(wanted)))
}

pub(super) fn with_article(ty: Type) -> String {
    format!("{} `{}`", if matches!(ty, Type::Int | Type::Expr | Type::Op) { "an" } else { "a" }, ty.name())
}

impl<'a> Typing<'_, 'a> {
    /// The type that a term has on its own. Operators compute, so most terms are `Int`s.
    pub(super) fn type_of(&self, tree: &Tree<'a>) -> Type {
        match &*tree.kind {
            Kind::Name(name) => self.type_of_name(name).unwrap_or(if *name == "here" { Type::Node } else { Type::Int }),
            Kind::Quote(_) => Type::Expr,
            Kind::Call(call)
                if matches!(self.names.find(call.name), Ok(Some(Declaration::Ghost { node_valued: true, .. }))) =>
            {
                Type::Node
            }
            _ => Type::Int,
        }
    }

    /// Reads a term where one of type `wanted` belongs.
    pub fn argument(&mut self, tree: &Tree<'a>, wanted: Type) -> Result<Term, Problem> {
        match (wanted, &*tree.kind) {
            (Type::Int, _) => self.term(tree, Reading::Computed),
            (Type::Cell | Type::Block, _) => self.term(tree, Reading::Value),
            (Type::Expr, Kind::Quote(quoted)) => self.term(quoted, Reading::Syntax),
            (Type::Expr, Kind::Name(_) | Kind::Layer(Layer::Int(_))) => self.term(tree, Reading::Syntax),
            (Type::Expr, _) => {
                Err(mismatch(tree.span, wanted, "a computed term").help("syntax goes in brackets, as in `[A + B]`"))
            }
            (Type::Node, Kind::Name("here")) if self.type_of_name("here").is_none() => Ok(Term::Here),
            (Type::Node, Kind::Call(call)) if self.type_of(tree) == Type::Node => {
                self.ghost_read(call, tree.span).map(Term::Ghost)
            }
            _ => self.named(tree, wanted).map(Term::Meta),
        }
    }

    pub(super) fn arguments(&mut self, call: &Call<'a>, span: Span, parameters: &[Meta]) -> Result<Vec<Term>, Problem> {
        if call.arguments.len() != parameters.len() {
            let (name, wanted, given) = (call.name.text, parameters.len(), call.arguments.len());
            let signature: Vec<String> =
                parameters.iter().map(|meta| format!("{}: {}", meta.name, meta.ty.name())).collect();
            return Err(Problem::new(span, format!("`{name}` takes {wanted} argument(s), but has {given} here"))
                .help(format!("its parameters are ({})", signature.join(", "))));
        }
        call.arguments.iter().zip(parameters).map(|(tree, parameter)| self.argument(tree, parameter.ty)).collect()
    }

    /// Reads a metavariable of exactly this type.
    pub(super) fn named(&mut self, tree: &Tree<'a>, wanted: Type) -> Result<MetaId, Problem> {
        match &*tree.kind {
            Kind::Name(text) => self.typed_meta(Name { text, span: tree.span }, wanted),
            _ => Err(mismatch(tree.span, wanted, &with_article(self.type_of(tree)))),
        }
    }

    fn typed_meta(&mut self, name: Name<'a>, wanted: Type) -> Result<MetaId, Problem> {
        match self.meta(name, wanted)? {
            (meta, ty) if ty == wanted => Ok(meta),
            (_, ty) => Err(mismatch(name.span, wanted, &format!("`{}`, which is {}", name.text, with_article(ty)))),
        }
    }

    pub(super) fn ghost_read(&mut self, call: &Call<'a>, span: Span) -> Result<GhostRead, Problem> {
        match self.names.find(call.name)? {
            Some(Declaration::Ghost { id, keys, .. }) if call.at == At::Point => {
                Ok(GhostRead { ghost: *id, keys: self.arguments(call, span, keys)? })
            }
            _ => Err(Problem::new(span, "a ghost variable takes no `@`")),
        }
    }

    pub fn statement(&mut self, stmt: &ast::Stmt<'a>) -> Result<StmtPattern, Problem> {
        Ok(StmtPattern {
            form: stmt.form,
            target: stmt.target.as_ref().map(|target| self.named(target, Type::Var)).transpose()?,
            callee: stmt.callee.map(|callee| self.typed_meta(callee, Type::Proc)).transpose()?,
            operands: stmt
                .operands
                .iter()
                .map(|operand| self.term(operand, Reading::Syntax))
                .collect::<Result<_, _>>()?,
        })
    }

    pub fn term(&mut self, tree: &Tree<'a>, reading: Reading) -> Result<Term, Problem> {
        match &*tree.kind {
            Kind::Name(text) => self.leaf(Name { text, span: tree.span }, reading),
            Kind::Layer(layer) => self.layer(layer, tree.span, reading),
            Kind::Call(call) => self.application(call, tree.span, reading),
            Kind::Quote(_) if reading == Reading::Computed => Err(mismatch(tree.span, Type::Int, "syntax in brackets")),
            Kind::Quote(_) => Err(Problem::new(tree.span, "brackets are not needed here")),
            _ => Err(Problem::new(tree.span, "expected a term, found a formula")
                .help("`!`, `&&` and `||` are not operators of expressions; compare with 0, or use `?:`")),
        }
    }

    fn leaf(&mut self, name: Name<'a>, reading: Reading) -> Result<Term, Problem> {
        let limits = [("MIN", Limit::Min), ("MAX", Limit::Max), ("WIDTH", Limit::Width)];
        if let Some((_, limit)) =
            limits.into_iter().find(|(text, _)| *text == name.text && self.type_of_name(text).is_none())
        {
            self.require_in_every_model(name.text, name.span, |model| model.width().is_some())?;
            return Ok(Term::Limit(limit));
        }
        let (meta, ty) = self.meta(name, if reading == Reading::Computed { Type::Int } else { Type::Expr })?;
        let found = format!("`{}`, which is {}", name.text, with_article(ty));
        match (ty, reading) {
            (Type::Int, _)
            | (Type::Var | Type::Expr, Reading::Syntax | Reading::Value)
            | (Type::Cell | Type::Block, Reading::Value) => Ok(Term::Meta(meta)),
            (Type::Var | Type::Expr, _) => {
                Err(mismatch(name.span, Type::Int, &found).help("a premise knows of values only through facts"))
            }
            (_, Reading::Computed) => Err(mismatch(name.span, Type::Int, &found)),
            _ => Err(mismatch(name.span, Type::Expr, &found)),
        }
    }

    fn layer(&mut self, layer: &Layer<'a, Tree<'a>>, span: Span, reading: Reading) -> Result<Term, Problem> {
        Ok(match layer {
            Layer::Int(value) => {
                if let Some(model) = self.names.models.iter().find(|model| model.literal(value).is_none()) {
                    let problem = Problem::new(span, format!("this literal does not fit {model}, signed or unsigned"));
                    return Err(problem
                        .help(format!("this file claims {}; `integers` can name fewer models", self.names.models)));
                }
                Term::Literal(value.clone())
            }
            Layer::AddressOf(_) | Layer::Load(_) | Layer::Offset(..) if reading == Reading::Computed => {
                return Err(mismatch(span, Type::Int, "a use of memory").help("syntax goes in brackets, as in `[*P]`"));
            }
            Layer::AddressOf(name) => Term::AddressOf(self.typed_meta(*name, Type::Var)?),
            Layer::Load(address) => Term::Load(Box::new(self.term(address, reading)?)),
            Layer::Offset(pointer, index) => {
                Term::Offset(Box::new([self.term(pointer, reading)?, self.term(index, reading)?]))
            }
            Layer::Unary(op, operand) => self.operation(Operator::Unary(*op), &[operand], span, reading)?,
            Layer::Binary(op, left, right) => self.operation(Operator::Binary(*op), &[left, right], span, reading)?,
            Layer::Conditional(test, then, otherwise) => Term::Conditional(Box::new([
                self.term(test, reading)?,
                self.term(then, reading)?,
                self.term(otherwise, reading)?,
            ])),
        })
    }

    fn application(&mut self, call: &Call<'a>, span: Span, reading: Reading) -> Result<Term, Problem> {
        let Name { text, span: name_span } = call.name;
        let plain = call.at == At::Point && call.keys.is_none();
        if plain && self.type_of_name(text).is_some() {
            let op = self.typed_meta(call.name, Type::Op)?;
            if !(1..=2).contains(&call.arguments.len()) {
                return Err(Problem::new(span, "an `Op` takes one or two operands"));
            }
            return Ok(Term::Apply(
                op,
                call.arguments.iter().map(|operand| self.term(operand, reading)).collect::<Result<_, _>>()?,
            ));
        }
        match Operator::function(text) {
            Some(op) if plain => self.operation(op, &call.arguments.iter().collect::<Vec<_>>(), span, reading),
            _ if self.names.find(call.name)?.is_some() || super::formula::BUILT_INS.contains(&text) => {
                Err(Problem::new(name_span, format!("`{text}` cannot be used here")).help(
                    "terms hold only operators; facts and defs belong in premises, and ghost variables in meanings",
                ))
            }
            _ => {
                let known = self
                    .names
                    .declared()
                    .chain(super::formula::BUILT_INS)
                    .chain(Operator::all().map(|op| op.spelling()));
                Err(unknown_name("fact, def or function", call.name, known))
            }
        }
    }

    fn operation(
        &mut self,
        op: Operator,
        operands: &[&Tree<'a>],
        span: Span,
        reading: Reading,
    ) -> Result<Term, Problem> {
        self.require_in_every_model(op.spelling(), span, |model| op.exists_in(model))?;
        match (op, operands) {
            (Operator::Unary(op), [operand]) => Ok(Term::Unary(op, Box::new(self.term(operand, reading)?))),
            (Operator::Binary(op), [left, right]) => {
                Ok(Term::Binary(op, Box::new([self.term(left, reading)?, self.term(right, reading)?])))
            }
            _ => Err(Problem::new(span, format!("`{}` takes {} operand(s)", op.spelling(), op.arity()))),
        }
    }

    fn require_in_every_model(&self, name: &str, span: Span, exists: impl Fn(IntModel) -> bool) -> Result<(), Problem> {
        let Some(model) = self.names.models.iter().find(|model| !exists(*model)) else { return Ok(()) };
        let remedy = if exists(IntModel::I8) { "wrapping" } else { "i64" };
        Err(Problem::new(span, format!("`{name}` does not exist for {model} integers, which this file claims"))
            .help(format!("claim fewer models, as in `integers {remedy};`")))
    }
}
