//! Parses expressions, and works out the widths of their literals and loads.
//!
//! A literal or a load takes the width of what it is combined with, or else the one that its place needs. So under
//! `mixed`, the `1 + 2` of `x < 1 + 2` stays [`Open`] until it meets `x`.

use super::Parser;
use crate::il::grammar::{ExpressionGrammar, Layer, Parsed};
use crate::il::{BinaryOp, Cast, Expr, Int, Limit, Operator, UnaryOp, Width};
use crate::source::{Name, Problem, Span};

pub(super) struct Operand {
    pub span: Span,
    state: State,
}

enum State {
    Known(Expr, Width),
    Open(Box<Open>),
}

/// An expression that could have any width.
enum Open {
    Literal(Int),
    Limit(Limit),
    Load(Expr),
    Unary(UnaryOp, Operand),
    Binary(BinaryOp, Operand, Operand),
    Conditional(Expr, Operand, Operand),
}

impl Operand {
    pub fn known(expr: Expr, width: Width, span: Span) -> Operand {
        Operand { span, state: State::Known(expr, width) }
    }

    pub fn width(&self) -> Option<Width> {
        if let State::Known(_, width) = self.state { Some(width) } else { None }
    }
}

/// The width that an operand must have, and why.
#[derive(Clone, Copy)]
pub(super) enum Wanted {
    /// That of the text at this place.
    Like(Width, Span),
    /// That of a pointer, an index or a size.
    Address,
}

impl Wanted {
    pub fn width(self) -> Width {
        if let Wanted::Like(width, _) = self { width } else { Width::DEFAULT }
    }

    pub fn mismatch(self, found: Width, span: Span) -> Problem {
        let problem =
            Problem::new(span, format!("expected {}, found {found}", self.width())).label(format!("this is {found}"));
        let cast = if found < self.width() {
            format!("`zext<{0}>` or `sext<{0}>`", self.width())
        } else {
            format!("`trunc<{}>`", self.width())
        };
        match self {
            Wanted::Like(width, place) => problem.also_at(place, format!("this is {width}")),
            Wanted::Address => problem.label(format!("this is {found}, but pointers, indexes and sizes are i64")),
        }
        .help(format!("change its width with {cast}. A variable is i64 unless it is declared, as in `var x: i32;`"))
    }
}

impl<'a> Parser<'a> {
    pub fn operand(&mut self) -> Result<Operand, Problem> {
        Ok(self.expression()?.0)
    }

    /// Parses an expression whose place needs this width.
    pub fn expr_of(&mut self, wanted: Wanted) -> Result<Expr, Problem> {
        let operand = self.operand()?;
        self.settle(operand, wanted)
    }

    /// Parses an expression whose place takes any width.
    pub fn any_expr(&mut self) -> Result<Expr, Problem> {
        let operand = self.operand()?;
        Ok(self.settle_alone(operand)?.0)
    }

    pub fn settle_alone(&self, operand: Operand) -> Result<(Expr, Width), Problem> {
        let (width, span) = (operand.width().unwrap_or(Width::DEFAULT), operand.span);
        Ok((self.settle(operand, Wanted::Like(width, span))?, width))
    }

    pub fn settle(&self, operand: Operand, wanted: Wanted) -> Result<Expr, Problem> {
        match operand.state {
            State::Known(expr, width) if width == wanted.width() => Ok(expr),
            State::Known(_, width) => Err(wanted.mismatch(width, operand.span)),
            State::Open(open) => self.close(*open, wanted, operand.span),
        }
    }

    fn close(&self, open: Open, wanted: Wanted, span: Span) -> Result<Expr, Problem> {
        let width = wanted.width();
        let integers = || self.model.name_at(width);
        let missing = |name: &str| Problem::new(span, format!("`{name}` does not exist for {} integers", integers()));
        let require =
            |op: Operator| op.exists_at(self.model.bits(width)).then_some(()).ok_or_else(|| missing(op.spelling()));
        Ok(match open {
            Open::Literal(written) => {
                let too_wide =
                    || Problem::new(span, format!("this literal does not fit {}, signed or unsigned", integers()));
                Expr::Int(self.model.literal_at(&written, width).ok_or_else(too_wide)?)
            }
            Open::Limit(limit) => Expr::Int(self.model.limit(limit, width).ok_or_else(|| missing(limit.name()))?),
            Open::Load(address) => Expr::load_at(address, width),
            Open::Unary(op, operand) => {
                require(Operator::Unary(op))?;
                Expr::unary(op, self.settle(operand, wanted)?)
            }
            Open::Binary(op, left, right) => {
                require(Operator::Binary(op))?;
                Expr::binary(op, self.settle(left, wanted)?, self.settle(right, wanted)?)
            }
            Open::Conditional(test, then, otherwise) => {
                Expr::conditional(test, self.settle(then, wanted)?, self.settle(otherwise, wanted)?)
            }
        })
    }

    /// Gives `open` the width of its first operand that has one.
    fn combine(&self, open: Open, span: Span) -> Result<Operand, Problem> {
        let like = |operand: &Operand| Some(Wanted::Like(operand.width()?, operand.span));
        let wanted = match &open {
            _ if !self.model.is_mixed() => Some(Wanted::Address),
            Open::Literal(_) | Open::Limit(_) | Open::Load(_) => None,
            Open::Unary(_, operand) => like(operand),
            Open::Binary(_, first, second) | Open::Conditional(_, first, second) => {
                like(first).or_else(|| like(second))
            }
        };
        Ok(match wanted {
            Some(wanted) => Operand::known(self.close(open, wanted, span)?, wanted.width(), span),
            None => Operand { span, state: State::Open(Box::new(open)) },
        })
    }

    /// The width that `name` gives. Only the definition of an operator may go beyond the widths of programs.
    pub fn width_named(&self, name: Name<'_>) -> Result<Width, Problem> {
        let resolved = Width::named(name.text).and_then(|named| self.model.resolve(named));
        resolved.filter(|width| width.is_in_programs() || self.is_in_operator).ok_or_else(|| {
            let problem = Problem::new(name.span, format!("`{}` is not a width of this program", name.text));
            problem.help("a program that says `integers mixed;` has i8, i16, i32 and i64")
        })
    }

    /// Parses what follows `name(` or `name<result>(`.
    fn function(&mut self, name: Name<'a>, result: Option<Name<'a>>) -> Parsed<Operand> {
        let is_defined = self.operators.contains_key(name.text);
        let cast = Cast::spelled(name.text).filter(|cast| result.is_some() || *cast == Cast::Trunc);
        if !is_defined && cast.is_none() && Operator::function(name.text).is_none() && !Width::is_name(name.text) {
            let known = self.operators.keys().copied().chain(Operator::all().map(|op| op.spelling())).chain(["trunc"]);
            return Err(Problem::new(name.span, format!("unknown function `{}`", name.text))
                .help("a procedure is called by a statement: `x := call f(...)`")
                .suggest(name.text, known));
        }
        self.count_operator()?;
        let (operands, heights): (Vec<Operand>, Vec<usize>) = self.list(")", Parser::expression)?.into_iter().unzip();
        let (span, height) = (self.tokens.since(name.span), 1 + heights.into_iter().max().unwrap_or(0));
        let result = result.map(|result| self.width_named(result)).transpose()?;
        let operand = match (cast, result) {
            _ if is_defined => self.application(name, result, operands, span)?,
            (Some(cast), Some(to)) => self.cast(cast, to, exactly(operands, name, span)?, span)?,
            (Some(_), None) => return Err(Problem::new(name.span, "`trunc` needs a width, as in `trunc<i8>(x)`")),
            (None, Some(_)) => return Err(Problem::new(name.span, format!("`{}` takes no width", name.text))),
            (None, None) => self.built_in(name, operands, span)?,
        };
        Ok((operand, height))
    }

    fn built_in(&self, name: Name<'a>, operands: Vec<Operand>, span: Span) -> Result<Operand, Problem> {
        match Operator::function(name.text) {
            Some(Operator::Unary(op)) => {
                let [operand] = exactly(operands, name, span)?;
                self.combine(Open::Unary(op, operand), span)
            }
            Some(Operator::Binary(op)) => {
                let [left, right] = exactly(operands, name, span)?;
                self.combine(Open::Binary(op, left, right), span)
            }
            None => {
                let ([operand], width) = (exactly(operands, name, span)?, self.width_named(name)?);
                Ok(Operand::known(self.settle(operand, Wanted::Like(width, name.span))?, width, span))
            }
        }
    }

    fn cast(&self, cast: Cast, to: Width, [operand]: [Operand; 1], span: Span) -> Result<Operand, Problem> {
        let inner = operand.span;
        let (expr, from) = self.settle_alone(operand)?;
        if !cast.allows(from, to) {
            let needed = if cast == Cast::Trunc { "wider" } else { "narrower" };
            return Err(Problem::new(
                inner,
                format!("`{}` needs an operand that is {needed} than its result", cast.spelling()),
            )
            .label(format!("this is {}", self.model.name_at(from)))
            .also_at(Span::new(span.start as usize, inner.start as usize - 1), "the result".to_owned()));
        }
        Ok(Operand::known(Expr::cast(cast, to, expr), to, span))
    }

    fn leaf(&mut self, name: Name<'a>) -> Result<Operand, Problem> {
        if self.is_in_operator && !self.variables.contains_key(name.text) {
            let unknown = || Problem::new(name.span, format!("`{}` is not a parameter of this operator", name.text));
            return self.combine(Open::Limit(Limit::named(name.text).ok_or_else(unknown)?), name.span);
        }
        let var = self.variable(name)?;
        Ok(Operand::known(Expr::Var(var), self.variables[var.index()].width, name.span))
    }
}

fn exactly<const COUNT: usize>(
    operands: Vec<Operand>,
    name: Name<'_>,
    span: Span,
) -> Result<[Operand; COUNT], Problem> {
    operands.try_into().map_err(|_| Problem::new(span, format!("`{}` takes {COUNT} operand(s)", name.text)))
}

impl<'a> ExpressionGrammar<'a> for Parser<'a> {
    type Tree = Operand;

    fn tokens(&mut self) -> &mut crate::source::Tokens<'a> {
        &mut self.tokens
    }

    fn primary(&mut self) -> Parsed<Operand> {
        let start = self.tokens.span();
        if self.tokens.eat("(")? {
            let (inner, height) = self.expression()?;
            self.tokens.expect(")")?;
            return Ok((Operand { span: self.tokens.since(start), ..inner }, height));
        }
        let name = self.tokens.name("an expression")?;
        let result = self.width_argument();
        if self.tokens.eat("(")? { self.function(name, result) } else { Ok((self.leaf(name)?, 1)) }
    }

    fn build(&mut self, layer: Layer<'a, Operand>, span: Span) -> Result<Operand, Problem> {
        if !matches!(layer, Layer::Int(_) | Layer::AddressOf(_)) {
            self.count_operator()?;
        }
        let pointer = |expr: Expr| Ok(Operand::known(expr, Width::DEFAULT, span));
        let open = match layer {
            Layer::AddressOf(_) | Layer::Load(_) | Layer::Offset(..) if self.is_in_operator => {
                return Err(Problem::new(span, "an operator computes with integers, and cannot use memory"));
            }
            Layer::AddressOf(name) => return pointer(Expr::AddressOf(self.variable(name)?)),
            Layer::Offset(base, index) => {
                return pointer(Expr::offset(
                    self.settle(base, Wanted::Address)?,
                    self.settle(index, Wanted::Address)?,
                ));
            }
            Layer::Int(written) => Open::Literal(written),
            Layer::Load(address) => Open::Load(self.settle(address, Wanted::Address)?),
            Layer::Unary(op, operand) => Open::Unary(op, operand),
            Layer::Binary(op, left, right) => Open::Binary(op, left, right),
            Layer::Conditional(test, then, otherwise) => Open::Conditional(self.settle_alone(test)?.0, then, otherwise),
        };
        self.combine(open, span)
    }
}
