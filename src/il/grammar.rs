//! The operator grammar, which programs and rules share so that their precedence cannot drift apart.

use super::{BinaryOp, Int, UnaryOp};
use crate::source::{Name, Problem, Span, TokenKind, Tokens};

/// One layer of an expression, over trees of the language that is being parsed.
pub(crate) enum Layer<'a, Tree> {
    Int(Int),
    AddressOf(Name<'a>),
    Load(Tree),
    Offset(Tree, Tree),
    Unary(UnaryOp, Tree),
    Binary(BinaryOp, Tree, Tree),
    Conditional(Tree, Tree, Tree),
}

/// A tree and its height.
pub(crate) type Parsed<Tree> = Result<(Tree, usize), Problem>;

/// A language that embeds expressions. It supplies names and brackets; the provided methods do the rest.
pub(crate) trait ExpressionGrammar<'a>: Sized {
    type Tree;

    fn tokens(&mut self) -> &mut Tokens<'a>;

    /// Parses an operand that is not a number and starts with no prefix operator.
    fn primary(&mut self) -> Parsed<Self::Tree>;

    fn build(&mut self, layer: Layer<'a, Self::Tree>, span: Span) -> Result<Self::Tree, Problem>;

    fn expression(&mut self) -> Parsed<Self::Tree> {
        let start = self.tokens().span();
        let (test, test_height) = infix(self, BinaryOp::COMPARISON)?;
        if !self.tokens().eat("?")? {
            return Ok((test, test_height));
        }
        self.tokens().descend()?;
        let (then, then_height) = self.expression()?;
        self.tokens().expect(":")?;
        let (otherwise, otherwise_height) = self.expression()?;
        self.tokens().ascend();
        finish(
            self,
            Layer::Conditional(test, then, otherwise),
            start,
            test_height.max(then_height).max(otherwise_height),
        )
    }

    /// Parses the `<i32>` of `zext<i32>(x)`, if that comes next. Comparisons do not chain, so it can be nothing else.
    fn width_argument(&mut self) -> Option<Name<'a>> {
        let found = self.tokens().at("<").then(|| past_width_argument(self.tokens().clone())).flatten();
        let (width, rest) = found?;
        *self.tokens() = rest;
        Some(width)
    }

    /// Parses `item, item, ...` up to and including `close`.
    fn list<T>(
        &mut self,
        close: &str,
        mut item: impl FnMut(&mut Self) -> Result<T, Problem>,
    ) -> Result<Vec<T>, Problem> {
        let mut items = Vec::new();
        while !self.tokens().eat(close)? {
            items.push(item(self)?);
            if !self.tokens().eat(",")? && self.tokens().peek() != close {
                return Err(self.tokens().unexpected(&format!("`,` or `{close}`")));
            }
        }
        Ok(items)
    }
}

/// The `i32` of `<i32>(`, if that comes next, and the tokens from the `(` on.
fn past_width_argument<'a>(mut ahead: Tokens<'a>) -> Option<(Name<'a>, Tokens<'a>)> {
    let width = ahead.eat("<").ok()?.then(|| ahead.name("a width").ok())??;
    (ahead.eat(">").ok()? && ahead.at("(")).then_some((width, ahead))
}

fn finish<'a, G: ExpressionGrammar<'a>>(
    grammar: &mut G,
    layer: Layer<'a, G::Tree>,
    start: Span,
    below: usize,
) -> Parsed<G::Tree> {
    grammar.tokens().check_height(below + 1)?;
    let span = grammar.tokens().since(start);
    Ok((grammar.build(layer, span)?, below + 1))
}

fn infix<'a, G: ExpressionGrammar<'a>>(grammar: &mut G, loosest: u8) -> Parsed<G::Tree> {
    let start = grammar.tokens().span();
    let (mut left, mut height) = prefix(grammar)?;
    let mut compared = false;
    while let Some(op) = BinaryOp::spelled(grammar.tokens().peek())
        && let Some(precedence) = op.precedence().filter(|precedence| *precedence >= loosest)
    {
        let symbol = grammar.tokens().advance()?;
        if compared {
            return Err(Problem::new(symbol.span, "comparisons do not chain").help("add parentheses"));
        }
        compared = precedence == BinaryOp::COMPARISON;
        let (right, right_height) = infix(grammar, precedence + 1)?;
        (left, height) = finish(grammar, Layer::Binary(op, left, right), start, height.max(right_height))?;
    }
    Ok((left, height))
}

fn prefix<'a, G: ExpressionGrammar<'a>>(grammar: &mut G) -> Parsed<G::Tree> {
    grammar.tokens().descend()?;
    let tokens = grammar.tokens();
    let start = tokens.span();
    let parsed = match tokens.peek() {
        // `-1` is a literal, so that the least integer can be written and patterns match negative constants.
        "-" if tokens.peek_second().0 == TokenKind::Number => postfix(grammar, false),
        symbol @ ("-" | "~" | "*") => {
            tokens.advance()?;
            let (operand, height) = prefix(grammar)?;
            let layer = match UnaryOp::spelled(symbol) {
                Some(op) => Layer::Unary(op, operand),
                None => Layer::Load(operand),
            };
            finish(grammar, layer, start, height)
        }
        "&" => {
            tokens.advance()?;
            let mut ahead = tokens.clone();
            let is_call =
                ahead.advance().is_ok() && (matches!(ahead.peek(), "[" | "(") || past_width_argument(ahead).is_some());
            if tokens.kind() == TokenKind::Word && !is_call {
                let name = tokens.advance()?;
                finish(grammar, Layer::AddressOf(name), start, 0)
            } else {
                postfix(grammar, true)
            }
        }
        _ => postfix(grammar, false),
    };
    grammar.tokens().ascend();
    parsed
}

/// Parses `operand[i][j]...`. After `&`, the last index gives an address and not a load.
fn postfix<'a, G: ExpressionGrammar<'a>>(grammar: &mut G, address: bool) -> Parsed<G::Tree> {
    let start = grammar.tokens().span();
    let is_number = grammar.tokens().kind() == TokenKind::Number || grammar.tokens().peek() == "-";
    let (mut tree, mut height) = if is_number { number(grammar)? } else { grammar.primary()? };
    while grammar.tokens().eat("[")? {
        let (index, index_height) = grammar.expression()?;
        grammar.tokens().expect("]")?;
        (tree, height) = finish(grammar, Layer::Offset(tree, index), start, height.max(index_height))?;
        if address && grammar.tokens().peek() != "[" {
            return Ok((tree, height));
        }
        (tree, height) = finish(grammar, Layer::Load(tree), start, height)?;
    }
    if address {
        return Err(Problem::new(
            grammar.tokens().since(start),
            "`&` takes a variable or an element, as in `&x` or `&p[i]`",
        ));
    }
    Ok((tree, height))
}

fn number<'a, G: ExpressionGrammar<'a>>(grammar: &mut G) -> Parsed<G::Tree> {
    let start = grammar.tokens().span();
    let negative = grammar.tokens().eat("-")?;
    let digits = grammar.tokens().advance()?;
    let value = if negative { Int::parse(&format!("-{}", digits.text)) } else { Int::parse(digits.text) };
    let value = value.ok_or_else(|| {
        Problem::new(digits.span, "this is not a decimal or hexadecimal integer of at most 100,000 digits")
    })?;
    finish(grammar, Layer::Int(value), start, 0)
}
