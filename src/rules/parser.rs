//! Parses a rule file. Words are keywords only where the grammar expects one.

use super::ast::{Action, Call, Def, Fact, Ghost, Import, Item, Kind, Operator, Parameter, Rule, Stmt, Tree, TypeName};
use super::{At, CombinerKind, Direction, Form, WidthRange};
use crate::il::Width;
use crate::il::grammar::{ExpressionGrammar, Layer, Parsed};
use crate::source::{Name, Problem, Span, TokenKind, Tokens};

const ITEMS: [&str; 14] = [
    "integers",
    "use",
    "meta",
    "width",
    "def",
    "operator",
    "fact",
    "may",
    "backward",
    "history",
    "future",
    "rule",
    "transform",
    "rewrite",
];

pub(super) fn parse(text: &str) -> Result<Vec<Item<'_>>, Problem> {
    let mut parser = Parser { tokens: Tokens::new(text)? };
    let mut items = Vec::new();
    while parser.tokens.kind() != TokenKind::End {
        items.push(parser.item()?);
        parser.tokens.expect(";")?;
    }
    Ok(items)
}

struct Parser<'a> {
    tokens: Tokens<'a>,
}

impl<'a> Parser<'a> {
    fn item(&mut self) -> Result<Item<'a>, Problem> {
        let (keyword, start) = (self.tokens.peek(), self.tokens.span());
        if !ITEMS.contains(&keyword) {
            return Err(self.tokens.unexpected("an item such as `fact`, `rule` or `rewrite`").suggest(keyword, ITEMS));
        }
        if matches!(keyword, "fact" | "may" | "backward") {
            return self.fact().map(Item::Fact);
        }
        self.tokens.advance()?;
        Ok(match keyword {
            "integers" => {
                let mut models = Vec::new();
                while models.is_empty()
                    || self.tokens.eat(",")?
                    || self.tokens.kind() == TokenKind::Word && !ITEMS.contains(&self.tokens.peek())
                {
                    models.push(self.tokens.name("an integer model")?);
                }
                Item::Integers(self.tokens.since(start), models)
            }
            "use" => {
                let import = self.import()?;
                Item::Use(self.tokens.since(start), import)
            }
            "meta" => Item::Metas(self.parameters()?),
            "width" => Item::Widths(self.widths()?),
            "operator" => Item::Operator(self.operator(start)?),
            "def" => {
                let name = self.tokens.name("a name")?;
                let parameters = self.parameter_list()?;
                self.tokens.expect("=")?;
                Item::Def(Def { name, parameters, body: self.formula()?.0 })
            }
            "history" => Item::Ghost(self.ghost(Direction::Forward)?),
            "future" => Item::Ghost(self.ghost(Direction::Backward)?),
            _ => Item::Rule(self.rule(keyword, start)?),
        })
    }

    fn import(&mut self) -> Result<Import<'a>, Problem> {
        if self.tokens.kind() == TokenKind::Quoted {
            return Ok(Import::Path(self.tokens.advance()?.text.trim_matches('"')));
        }
        if !self.tokens.eat("std")? {
            return Err(self.tokens.unexpected("a path in double quotes, `std` or `std.NAME`"));
        }
        let mut parts = Vec::new();
        while self.tokens.eat(".")? {
            parts.push(self.tokens.name("the name of a library file")?.text);
        }
        Ok(Import::Library(parts))
    }

    /// `X, Y: Var, C: Int`. A type applies to the names since the last one.
    fn parameters(&mut self) -> Result<Vec<Parameter<'a>>, Problem> {
        let mut parameters: Vec<Parameter<'a>> = Vec::new();
        let mut typed = 0;
        while parameters.is_empty() || self.tokens.eat(",")? {
            parameters.push(Parameter { name: self.tokens.name("a metavariable")?, ty: None });
            if self.tokens.eat(":")? {
                let mut ty = TypeName { name: self.tokens.name("a type")?, width: None };
                if self.tokens.eat("<")? {
                    ty.width = Some(self.tokens.name("a width, such as `i32` or `N`")?);
                    self.tokens.expect(">")?;
                }
                parameters[typed..].iter_mut().for_each(|parameter| parameter.ty = Some(ty));
                typed = parameters.len();
            }
        }
        Ok(parameters)
    }

    /// `N, W in 1..=64, V`. A range applies to the names since the last one.
    fn widths(&mut self) -> Result<Vec<(Name<'a>, WidthRange)>, Problem> {
        let mut widths: Vec<(Name<'a>, WidthRange)> = Vec::new();
        let mut ranged = 0;
        while widths.is_empty() || self.tokens.eat(",")? {
            widths.push((self.tokens.name("a width variable")?, WidthRange::OfPrograms));
            if self.tokens.eat("in")? {
                let range = self.width_range()?;
                widths[ranged..].iter_mut().for_each(|(_, own)| *own = range.clone());
                ranged = widths.len();
            }
        }
        Ok(widths)
    }

    /// `1..=8, 16, i32`, with or without brackets around it.
    fn width_range(&mut self) -> Result<WidthRange, Problem> {
        let start = self.tokens.span();
        let close = [("[", "]"), ("{", "}"), ("(", ")")].into_iter().find(|(open, _)| self.tokens.at(open));
        if close.is_some() {
            self.tokens.advance()?;
        }
        let mut members = std::collections::BTreeSet::new();
        loop {
            let first = self.bits()?;
            let mut end = first + 1;
            if self.tokens.eat(".")? {
                self.tokens.expect(".")?;
                end = u32::from(self.tokens.eat("=")?) + self.bits()?;
            }
            if end <= first {
                return Err(Problem::new(self.tokens.since(start), "this range of widths is empty"));
            }
            members.extend((first..end).filter_map(Width::new));
            let (kind, next) = self.tokens.peek_second();
            if !(self.tokens.at(",") && (kind == TokenKind::Number || Width::is_name(next))) {
                break;
            }
            self.tokens.advance()?;
        }
        close.map_or(Ok(()), |(_, close)| self.tokens.expect(close))?;
        Ok(WidthRange::Listed(members.into_iter().collect()))
    }

    fn bits(&mut self) -> Result<u32, Problem> {
        let text = self.tokens.peek();
        let width = Width::named(text).or_else(|| Width::new(text.parse().ok()?));
        let bits =
            width.ok_or_else(|| self.tokens.unexpected(&format!("a width from 1 to {}", Width::MAX_BITS)))?.bits();
        self.tokens.advance().map(|_| bits)
    }

    fn operator(&mut self, start: Span) -> Result<Operator<'a>, Problem> {
        let name = self.tokens.name("a name")?;
        let parameters = self.parameter_list()?;
        let result = if self.tokens.eat(":")? { Some(self.tokens.name("a width")?) } else { None };
        self.tokens.expect("=")?;
        let body = self.term()?;
        let requires = if self.tokens.eat("requires")? { Some(self.formula()?.0) } else { None };
        Ok(Operator { name, span: self.tokens.since(start), parameters, result, body, requires })
    }

    /// An expression in a place where no formula can stand.
    fn term(&mut self) -> Result<Tree<'a>, Problem> {
        let term = self.expression()?.0;
        self.refuse_connective().map(|()| term)
    }

    /// In a premise, `a && b ? c : d` is `a && (b ? c : d)`. A term must not read the same text in another way.
    fn refuse_connective(&self) -> Result<(), Problem> {
        match self.tokens.peek() {
            symbol @ ("&&" | "||") => {
                Err(Problem::new(self.tokens.span(), format!("in a term, `{symbol}` needs parentheses around it"))
                    .help(format!("write `(a {symbol} b) ? x : y`, or `(a {symbol} b)` for a value that is 0 or 1")))
            }
            _ => Ok(()),
        }
    }

    fn optional_parameters(&mut self) -> Result<Vec<Parameter<'a>>, Problem> {
        if matches!(self.tokens.peek(), ")" | ";") { Ok(Vec::new()) } else { self.parameters() }
    }

    fn parameter_list(&mut self) -> Result<Vec<Parameter<'a>>, Problem> {
        self.tokens.expect("(")?;
        let parameters = self.optional_parameters()?;
        self.tokens.expect(")")?;
        Ok(parameters)
    }

    fn fact(&mut self) -> Result<Fact<'a>, Problem> {
        let start = self.tokens.span();
        let may = self.tokens.eat("may")?;
        let direction = if self.tokens.eat("backward")? { Direction::Backward } else { Direction::Forward };
        let may = may || self.tokens.eat("may")?;
        self.tokens.expect("fact")?;
        let name = self.tokens.name("a name")?;
        self.tokens.expect("(")?;
        let mut parameters = self.optional_parameters()?;
        let keys = parameters.len();
        if self.tokens.eat(";")? {
            parameters.extend(self.parameters()?);
        }
        self.tokens.expect(")")?;
        self.tokens.expect("means")?;
        let meaning = self.formula()?.0;
        let span = self.tokens.since(start);
        let mut combiners = Vec::new();
        while let Some(kind) = CombinerKind::ALL.into_iter().find(|kind| kind.name() == self.tokens.peek()) {
            let start = self.tokens.advance()?.span;
            self.tokens.expect("(")?;
            let results = self.list(")", Parser::term)?;
            combiners.push((kind, self.tokens.since(start), results));
        }
        Ok(Fact { name, span, may, direction, parameters, keys, meaning, combiners })
    }

    fn ghost(&mut self, direction: Direction) -> Result<Ghost<'a>, Problem> {
        let name = self.tokens.name("a name")?;
        let parameters = self.parameter_list()?;
        self.tokens.expect(":")?;
        let ty = self.tokens.name("`Bool` or `Node`")?;
        self.tokens.expect("=")?;
        let mut cases = Vec::new();
        while self.tokens.eat("if")? {
            let condition = self.formula()?.0;
            self.tokens.expect("then")?;
            cases.push((condition, self.formula()?.0));
            self.tokens.expect("else")?;
            self.tokens.check_height(3 * cases.len())?;
        }
        Ok(Ghost { name, direction, parameters, ty, cases, otherwise: self.formula()?.0 })
    }

    fn rule(&mut self, keyword: &str, start: Span) -> Result<Rule<'a>, Problem> {
        let name = self.tokens.name("a name")?;
        self.tokens.expect(":")?;
        let (premise, action) = if keyword == "rewrite" {
            let from = self.term()?;
            self.tokens.expect("=>")?;
            let action = Action::Rewrite(from, self.term()?);
            (if self.tokens.eat("if")? { Some(self.formula()?.0) } else { None }, action)
        } else {
            self.tokens.expect("if")?;
            let premise = self.formula()?.0;
            self.tokens.expect("then")?;
            let action = if keyword == "rule" {
                Action::Conclude(self.expression()?.0)
            } else {
                Action::Transform(self.statement()?.0)
            };
            (Some(premise), action)
        };
        Ok(Rule { name, span: self.tokens.since(start), premise, action })
    }

    /// `[statement]`
    fn statement(&mut self) -> Parsed<Stmt<'a>> {
        let start = self.tokens.span();
        self.tokens.expect("[")?;
        let mut target = None;
        let mut operands = Vec::new();
        let keyword = if self.tokens.peek_second().1 == ":=" { "" } else { self.tokens.peek() };
        let form = match keyword {
            "entry" => Form::Entry,
            "skip" => Form::Skip,
            "free" => Form::Free,
            "print" => Form::Print,
            "assume" => Form::Assume,
            "if" => Form::If,
            "call" => Form::Call,
            "return" if self.tokens.peek_second().1 == "]" => Form::Return,
            "return" => Form::ReturnValue,
            "goto" => return Err(Problem::new(self.tokens.span(), "to a rule, a `goto` is a `skip`")),
            _ => {
                let first = self.tokens.peek();
                let (place, height) = self.expression()?;
                let keywords = ["entry", "skip", "free", "print", "assume", "if", "call", "return"];
                self.tokens.expect(":=").map_err(|problem| problem.suggest(first, keywords))?;
                if let Kind::Layer(Layer::Load(address)) = *place.kind {
                    operands.push((address, height));
                    Form::Store
                } else {
                    target = Some(place);
                    match self.tokens.peek() {
                        "new" => Form::New,
                        "read" => Form::Read,
                        "call" => Form::CallResult,
                        _ => Form::Assign,
                    }
                }
            }
        };
        if !matches!(form, Form::Assign | Form::Store) {
            self.tokens.advance()?;
        }
        let callee =
            if form.is_call() && self.tokens.kind() == TokenKind::Word { Some(self.tokens.advance()?) } else { None };
        if form.is_call() && self.tokens.peek() == "(" {
            return Err(Problem::new(self.tokens.span(), "a pattern cannot match the arguments of a call")
                .help("`uses(X)` and `loads()` see them"));
        }
        if !form.is_call() && form.operands() > 0 {
            operands.push(self.expression()?);
            self.refuse_connective()?;
        }
        self.tokens.expect("]")?;
        let (operands, height) = tallest(operands);
        Ok((Stmt { span: self.tokens.since(start), form, target, callee, operands }, height))
    }

    fn tree(&mut self, kind: Kind<'a>, start: Span, below: usize) -> Parsed<Tree<'a>> {
        self.tokens.check_height(below + 1)?;
        Ok((Tree { span: self.tokens.since(start), kind: Box::new(kind) }, below + 1))
    }

    fn nested(&mut self, parse: fn(&mut Self) -> Parsed<Tree<'a>>) -> Parsed<Tree<'a>> {
        self.tokens.descend()?;
        let parsed = parse(self);
        self.tokens.ascend();
        parsed
    }

    fn formula(&mut self) -> Parsed<Tree<'a>> {
        let start = self.tokens.span();
        let (left, left_height) =
            self.chain("||", Kind::Or, |parser| parser.chain("&&", Kind::And, Parser::negation))?;
        if !self.tokens.eat("=>")? {
            return Ok((left, left_height));
        }
        let (right, right_height) = self.nested(Parser::formula)?;
        self.tree(Kind::Implies(left, right), start, left_height.max(right_height))
    }

    fn chain(
        &mut self,
        symbol: &str,
        kind: fn(Vec<Tree<'a>>) -> Kind<'a>,
        part: fn(&mut Self) -> Parsed<Tree<'a>>,
    ) -> Parsed<Tree<'a>> {
        let start = self.tokens.span();
        let first = part(self)?;
        if self.tokens.peek() != symbol {
            return Ok(first);
        }
        let mut parts = vec![first];
        while self.tokens.eat(symbol)? {
            parts.push(part(self)?);
        }
        let (parts, height) = tallest(parts);
        self.tree(kind(parts), start, height)
    }

    fn negation(&mut self) -> Parsed<Tree<'a>> {
        let start = self.tokens.span();
        if self.tokens.eat("!")? {
            let (operand, height) = self.nested(Parser::negation)?;
            return self.tree(Kind::Not(operand), start, height);
        }
        if matches!(self.tokens.peek(), "forall" | "exists") && self.tokens.peek_second().0 == TokenKind::Word {
            let universal = self.tokens.advance()?.text == "forall";
            let binders = self.parameters()?;
            self.tokens.expect(".")?;
            let (body, height) = self.nested(Parser::formula)?;
            let height = height + binders.len();
            return self.tree(Kind::Quantified { universal, binders, body }, start, height);
        }
        self.expression()
    }

    fn arguments(&mut self) -> Result<(Vec<Tree<'a>>, Option<usize>, usize), Problem> {
        let mut arguments = Vec::new();
        let mut keys = None;
        while !self.tokens.eat(")")? {
            if keys.is_none() && self.tokens.eat(";")? {
                keys = Some(arguments.len());
            } else if !arguments.is_empty() && !self.tokens.eat(",")? {
                return Err(self.tokens.unexpected("`,` or `)`"));
            }
            arguments.push(self.formula()?);
        }
        let (arguments, height) = tallest(arguments);
        Ok((arguments, keys, height))
    }

    fn edge(&mut self) -> Result<At, Problem> {
        if !self.tokens.eat("@")? {
            return Ok(At::Point);
        }
        if self.tokens.eat("in")? {
            return Ok(At::In);
        }
        if !self.tokens.eat("out")? {
            return Err(self.tokens.unexpected("`in` or `out`"));
        }
        if !self.tokens.eat("[")? {
            return Ok(At::Out);
        }
        let side = self.tokens.eat("true")?;
        if !side && !self.tokens.eat("false")? {
            return Err(self.tokens.unexpected("`true` or `false`"));
        }
        self.tokens.expect("]")?;
        Ok(At::Branch(side))
    }
}

fn tallest(parts: Vec<(Tree<'_>, usize)>) -> (Vec<Tree<'_>>, usize) {
    let height = parts.iter().map(|(_, height)| *height).max().unwrap_or(0);
    (parts.into_iter().map(|(tree, _)| tree).collect(), height)
}

impl<'a> ExpressionGrammar<'a> for Parser<'a> {
    type Tree = Tree<'a>;

    fn tokens(&mut self) -> &mut Tokens<'a> {
        &mut self.tokens
    }

    fn primary(&mut self) -> Parsed<Tree<'a>> {
        let start = self.tokens.span();
        if self.tokens.eat("(")? {
            let (inner, height) = self.formula()?;
            self.tokens.expect(")")?;
            return Ok((Tree { span: self.tokens.since(start), ..inner }, height));
        }
        if self.tokens.eat("[")? {
            let (quoted, height) = self.expression()?;
            self.refuse_connective()?;
            self.tokens.expect("]")?;
            return self.tree(Kind::Quote(quoted), start, height);
        }
        if self.tokens.at("!") {
            return Err(Problem::new(start, "in a term, `!` needs parentheses around it")
                .help("write `(!a) ? x : y`, or `(!a)` for a value that is 0 or 1"));
        }
        let name = self.tokens.name("a term or a premise")?;
        if name.text == "stmt" && self.tokens.peek() == "[" {
            let (stmt, height) = self.statement()?;
            return self.tree(Kind::Stmt(stmt), start, height);
        }
        let width = self.width_argument();
        if !self.tokens.eat("(")? {
            return self.tree(Kind::Name(name.text), start, 0);
        }
        let (arguments, keys, height) = self.arguments()?;
        let at = self.edge()?;
        self.tree(Kind::Call(Call { name, width, arguments, keys, at }), start, height)
    }

    fn build(&mut self, layer: Layer<'a, Tree<'a>>, span: Span) -> Result<Tree<'a>, Problem> {
        Ok(Tree { span, kind: Box::new(Kind::Layer(layer)) })
    }
}
