//! Terms: syntax, computed integers, values in a state, and names of things.

use super::{Typing, unknown_name};
use crate::il::grammar::Layer;
use crate::il::{Cast, Int, Integers, Operator};
use crate::rules::ast::{self, Call, Kind, Tree};
use crate::rules::names::Declaration;
use crate::rules::{At, GhostRead, Limit, Meta, MetaId, StmtPattern, Term, Type, WidthTerm};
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

fn needs_width(Name { text, span }: Name<'_>) -> Problem {
    let problem = Problem::new(span, format!("`{text}` needs a width, as in `{text}<i32>(A)`"));
    if text == "trunc" {
        problem
    } else {
        problem.help(format!("`{text}(A, bits)` extends the low bits within one width"))
    }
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
        let term = match &*tree.kind {
            Kind::Name(text) => self.leaf(Name { text, span: tree.span }, reading),
            Kind::Layer(layer) => self.layer(layer, tree.span, reading),
            Kind::Call(call) => self.application(call, tree.span, reading),
            Kind::Quote(_) if reading == Reading::Computed => Err(mismatch(tree.span, Type::Int, "syntax in brackets")),
            Kind::Quote(_) => Err(Problem::new(tree.span, "brackets are not needed here")),
            Kind::Not(_) | Kind::And(_) | Kind::Or(_) => self.connective(tree, reading),
            Kind::Implies(..) | Kind::Quantified { .. } | Kind::Stmt(_) => {
                Err(Problem::new(tree.span, "expected a term, found a formula")
                    .help("a term can hold `!`, `&&` and `||`, but not `=>`, a quantifier or a pattern"))
            }
        }?;
        self.note(&term, tree.span);
        Ok(term)
    }

    /// In a term, `!a` is `a ? 0 : 1`, `a && b` is `a ? (b ? 1 : 0) : 0`, and `a || b` is `a ? 1 : (b ? 1 : 0)`.
    fn connective(&mut self, tree: &Tree<'a>, reading: Reading) -> Result<Term, Problem> {
        let flag = |truth: bool| Term::Literal(Int::from(truth), WidthTerm::Default);
        let parts = tree.children().into_iter().map(|part| self.term(part, reading)).collect::<Result<Vec<_>, _>>()?;
        let term = parts.into_iter().rev().fold(flag(!matches!(*tree.kind, Kind::Or(_))), |rest, test| {
            Term::Conditional(Box::new(match *tree.kind {
                Kind::And(_) => [test, rest, flag(false)],
                Kind::Or(_) => [test, flag(true), rest],
                _ => [test, flag(false), rest],
            }))
        });
        super::operator::within_limits(&term, usize::MAX, tree.span).map(|()| term)
    }

    fn leaf(&mut self, name: Name<'a>, reading: Reading) -> Result<Term, Problem> {
        if let Some(limit) = Limit::named(name.text).filter(|_| self.type_of_name(name.text).is_none()) {
            self.require_in_every_model(name.text, name.span, |model| model.width().is_some())?;
            return Ok(Term::Limit(limit, WidthTerm::Default));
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
                // Under `mixed`, a literal rules out the widths that it does not fit, in the other models too.
                let mut models = self.names.models.iter().filter(|_| !self.names.is_mixed());
                if let Some(model) = models.find(|model| model.literal(value).is_none()) {
                    let problem = Problem::new(span, format!("this literal does not fit {model}, signed or unsigned"));
                    return Err(problem
                        .help(format!("this file claims {}; `integers` can name fewer models", self.names.models)));
                }
                Term::Literal(value.clone(), WidthTerm::Default)
            }
            Layer::AddressOf(_) | Layer::Load(_) | Layer::Offset(..) if reading == Reading::Computed => {
                return Err(mismatch(span, Type::Int, "a use of memory").help("syntax goes in brackets, as in `[*P]`"));
            }
            Layer::AddressOf(name) => Term::AddressOf(self.typed_meta(*name, Type::Var)?),
            Layer::Load(address) => Term::Load(Box::new(self.term(address, reading)?), WidthTerm::Default),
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
        if let (Some(cast), Some(to), true) = (Cast::spelled(text), call.width, plain) {
            self.names.require_mixed(call.name, "a cast")?;
            let [operand] = &call.arguments[..] else { return Err(Problem::new(span, "a cast takes one operand")) };
            return Ok(Term::Cast(cast, self.width(to)?, Box::new(self.term(operand, reading)?)));
        }
        if plain && call.width.is_none() && self.type_of_name(text).is_some() {
            let op = self.typed_meta(call.name, Type::Op)?;
            if !(1..=2).contains(&call.arguments.len()) {
                return Err(Problem::new(span, "an `Op` takes one or two operands"));
            }
            return Ok(Term::Apply(
                op,
                call.arguments.iter().map(|operand| self.term(operand, reading)).collect::<Result<_, _>>()?,
            ));
        }
        if let (Ok(Some(Declaration::Operator(operator))), true) = (self.names.find(call.name), plain) {
            return self.defined(operator, call, span, reading);
        }
        match (Operator::function(text), &call.arguments[..]) {
            _ if call.width.is_some() => Err(Problem::new(name_span, format!("`{text}` takes no width"))
                .suggest(text, Cast::ALL.map(Cast::spelling).into_iter().chain(self.names.declared()))),
            (Some(_), [_]) if plain && Cast::spelled(text).is_some() => Err(needs_width(call.name)),
            (Some(op), operands) if plain => {
                self.names.refuse_unusable_operator(call.name)?;
                self.operation(op, &operands.iter().collect::<Vec<_>>(), span, reading)
            }
            _ if self.names.find(call.name)?.is_some() || super::formula::BUILT_INS.contains(&text) => {
                Err(Problem::new(name_span, format!("`{text}` cannot be used here")).help(
                    "terms hold only operators; facts and defs belong in premises, and ghost variables in meanings",
                ))
            }
            (_, [operand]) if plain && self.is_width(text) => self.with_width(call.name, operand, reading),
            _ if Cast::spelled(text).is_some() => Err(needs_width(call.name)),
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

    fn require_in_every_model(&self, name: &str, span: Span, exists: impl Fn(Integers) -> bool) -> Result<(), Problem> {
        let Some(model) = self.names.models.iter().find(|model| !exists(*model)) else { return Ok(()) };
        let remedy = if exists(Integers::I8) { "wrapping" } else { "i64" };
        Err(Problem::new(span, format!("`{name}` does not exist for {model} integers, which this file claims"))
            .help(format!("claim fewer models, as in `integers {remedy};`")))
    }
}
