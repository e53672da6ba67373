//! Parses a specification.

use super::ast::{Analysis, Constraint, Def, Expr, Form, Item, TypeExpr};
use crate::source::{Name, Problem, Span, TokenKind, Tokens};

const ITEMS: &str = "edge attribute optional set lattice def recursive for solve forward backward output";

/// A token can take several hundred bytes once it is parsed and checked.
const MAX_TOKENS: usize = 1_000_000;

/// How tightly `!` binds: more loosely than comparisons, as in rules.
const NOT: u8 = 4;
const COMPARISON: u8 = 5;
const PREFIX: u8 = 10;

pub(super) fn parse(text: &str) -> Result<Vec<Item<'_>>, Problem> {
    check_length(text)?;
    let mut parser = Parser { tokens: Tokens::new(text)? };
    let mut items = Vec::new();
    while parser.tokens.kind() != TokenKind::End {
        parser.item(&mut items)?;
    }
    Ok(items)
}

fn check_length(text: &str) -> Result<(), Problem> {
    let mut tokens = Tokens::new(text)?;
    // The parser reports a lexical error when it gets there.
    let within = (0..MAX_TOKENS).any(|_| tokens.advance().is_err() || tokens.kind() == TokenKind::End);
    if within {
        Ok(())
    } else {
        Err(Problem::new(tokens.span(), format!("this file has more than the limit of {MAX_TOKENS} tokens")))
    }
}

struct Parser<'a> {
    tokens: Tokens<'a>,
}

impl<'a> Parser<'a> {
    fn item(&mut self, items: &mut Vec<Item<'a>>) -> Result<(), Problem> {
        let unknown = self.tokens.unexpected("an item such as `edge`, `attribute`, `def` or `for`");
        let mut word = self.tokens.advance()?.text;
        let optional = word == "optional";
        if optional {
            if !matches!(self.tokens.peek(), "edge" | "attribute") {
                return Err(self.tokens.unexpected("`edge` or `attribute`"));
            }
            word = self.tokens.advance()?.text;
        }
        let item = match word {
            "edge" => Item::Input { names: self.names()?, ty: None, optional },
            "attribute" => Item::Input { names: self.names()?, ty: Some(self.annotation()?), optional },
            "set" => {
                let names = self.names()?;
                if names.len() > 1 || !self.tokens.eat("=")? {
                    items.extend(names.into_iter().map(|name| Item::Set { name, definition: None }));
                    return self.tokens.expect(";");
                }
                Item::Set { name: names[0], definition: Some(self.expr(0)?) }
            }
            "lattice" => {
                let name = self.tokens.name("a name")?;
                self.tokens.expect("=")?;
                Item::Lattice { name, ty: self.type_expr()? }
            }
            "def" => Item::Def(self.def(false)?),
            "recursive" => {
                self.tokens.expect("def")?;
                Item::Def(self.def(true)?)
            }
            "output" => Item::Output(self.names()?),
            "for" | "solve" => return self.block(word == "for").map(|block| items.push(block)),
            "forward" | "backward" => return self.analysis(word == "backward").map(|analysis| items.push(analysis)),
            _ => return Err(unknown.suggest(word, ITEMS.split(' '))),
        };
        items.push(item);
        self.tokens.expect(";")
    }

    fn names(&mut self) -> Result<Vec<Name<'a>>, Problem> {
        let mut names = vec![self.tokens.name("a name")?];
        while self.tokens.eat(",")? {
            names.push(self.tokens.name("a name")?);
        }
        Ok(names)
    }

    /// Elements with commas between them, up to and including `close`.
    fn list<T>(&mut self, close: &str, element: impl Fn(&mut Self) -> Result<T, Problem>) -> Result<Vec<T>, Problem> {
        let mut elements = Vec::new();
        while !self.tokens.eat(close)? {
            elements.push(element(self)?);
            if !self.tokens.eat(",")? {
                self.tokens.expect(close)?;
                break;
            }
        }
        Ok(elements)
    }

    /// A list in parentheses, or nothing.
    fn arguments<T>(&mut self, element: impl Fn(&mut Self) -> Result<T, Problem>) -> Result<Vec<T>, Problem> {
        if self.tokens.eat("(")? { self.list(")", element) } else { Ok(Vec::new()) }
    }

    fn def(&mut self, recursive: bool) -> Result<Def<'a>, Problem> {
        let name = self.tokens.name("a name")?;
        let parameters = self.arguments(|parser| Ok((parser.tokens.name("a parameter")?, parser.annotation()?)))?;
        let result = if recursive || self.tokens.peek() == ":" { Some(self.annotation()?) } else { None };
        self.tokens.expect("=")?;
        Ok(Def { name, recursive, parameters, result, body: self.expr(0)? })
    }

    fn block(&mut self, has_domain: bool) -> Result<Item<'a>, Problem> {
        let domain = if has_domain { Some(self.binder()?) } else { None };
        self.tokens.expect("{")?;
        let mut constraints = Vec::new();
        while constraints.is_empty() || !self.tokens.eat("}")? {
            let name = self.tokens.name("an unknown")?;
            if let Some((variable, _)) = &domain {
                for token in ["(", variable.text, ")"] {
                    self.tokens.expect(token)?;
                }
            }
            let ty = self.annotation()?;
            let greatest = self.tokens.eat("<=")?;
            if !greatest && !self.tokens.eat(">=")? {
                let problem = self.tokens.unexpected("`>=` or `<=`");
                return Err(problem.help("`>=` asks for the least solution, and `<=` for the greatest"));
            }
            constraints.push(Constraint { name, ty, greatest, right: self.expr(0)? });
            self.tokens.expect(";")?;
        }
        Ok(Item::Block { domain, constraints })
    }

    fn binder(&mut self) -> Result<(Name<'a>, Expr<'a>), Problem> {
        let variable = self.tokens.name("a variable")?;
        self.tokens.expect("in")?;
        Ok((variable, self.expr(0)?))
    }

    fn analysis(&mut self, backward: bool) -> Result<Item<'a>, Problem> {
        self.tokens.expect("analysis")?;
        let (name, ty) = (self.tokens.name("a name")?, self.annotation()?);
        self.tokens.expect("{")?;
        let mut clauses = Vec::new();
        while !self.tokens.eat("}")? {
            let clause = self.tokens.name("`initial`, a transfer function or `}`")?;
            let parameters = self.arguments(|parser| parser.tokens.name("a parameter"))?;
            self.tokens.expect("=")?;
            clauses.push((clause, parameters, self.expr(0)?));
            self.tokens.expect(";")?;
        }
        Ok(Item::Analysis(Analysis { name, backward, ty, clauses }))
    }

    fn annotation(&mut self) -> Result<TypeExpr<'a>, Problem> {
        if self.tokens.eat(":")? { self.type_expr() } else { Err(self.tokens.unexpected("`:` and a type")) }
    }

    fn type_expr(&mut self) -> Result<TypeExpr<'a>, Problem> {
        self.tokens.descend()?;
        let start = self.tokens.span();
        let name = if self.tokens.peek() == "(" { None } else { Some(self.tokens.name("a type")?) };
        let arguments = self.arguments(Self::type_expr)?;
        self.tokens.ascend();
        Ok(TypeExpr { name, arguments, span: self.tokens.since(start) })
    }

    fn node(&self, start: Span, form: Form<'a>, operands: Vec<Expr<'a>>) -> Result<Expr<'a>, Problem> {
        let height = 1 + operands.iter().map(|operand| operand.height).max().unwrap_or(0);
        self.tokens.check_height(height)?;
        Ok(Expr { form, operands, span: self.tokens.since(start), height })
    }

    /// An expression whose operators all bind more tightly than `above`.
    fn expr(&mut self, above: u8) -> Result<Expr<'a>, Problem> {
        self.tokens.descend()?;
        let start = self.tokens.span();
        let mut left = self.operand()?;
        while let Some(level) = binding(self.tokens.peek()).filter(|&level| level > above) {
            let operator = self.tokens.advance()?.text;
            let right = self.expr(if operator == "=>" { level - 1 } else { level })?;
            left = self.node(start, Form::Infix(operator), vec![left, right])?;
            if level == COMPARISON && binding(self.tokens.peek()) == Some(COMPARISON) {
                return Err(Problem::new(self.tokens.span(), "comparisons do not chain").help("add parentheses"));
            }
        }
        self.tokens.ascend();
        Ok(left)
    }

    fn operand(&mut self) -> Result<Expr<'a>, Problem> {
        let start = self.tokens.span();
        let mut expr = self.primary()?;
        loop {
            let span = self.tokens.span();
            // A fold's dot is followed by a space or by no digit.
            let field = self.tokens.peek() == "." && self.tokens.since(start).end == span.start;
            if field && self.tokens.peek_second().0 == TokenKind::Number {
                self.tokens.advance()?;
                let field = self.number("")? as usize;
                expr = self.node(start, Form::Field(field), vec![expr])?;
            } else if self.tokens.eat("[")? {
                let mut operands = vec![expr, self.expr(0)?];
                let form = if self.tokens.eat(":=")? { Form::Update } else { Form::Lookup };
                if matches!(form, Form::Update) {
                    operands.push(self.expr(0)?);
                }
                self.tokens.expect("]")?;
                expr = self.node(start, form, operands)?;
            } else {
                return Ok(expr);
            }
        }
    }

    fn number(&mut self, sign: &str) -> Result<i64, Problem> {
        let Name { text, span } = self.tokens.advance()?;
        let (digits, radix) = text.strip_prefix("0x").map_or((text, 10), |digits| (digits, 16));
        let number = i64::from_str_radix(&format!("{sign}{digits}"), radix);
        number.map_err(|_| Problem::new(span, format!("`{text}` is not an integer of 64 bits")))
    }

    fn primary(&mut self) -> Result<Expr<'a>, Problem> {
        let (start, kind) = (self.tokens.span(), self.tokens.kind());
        if kind == TokenKind::Number {
            let number = self.number("")?;
            return self.node(start, Form::Int(number), Vec::new());
        }
        if kind == TokenKind::End || kind == TokenKind::Symbol && !"({^!~-".contains(self.tokens.peek()) {
            return Err(self.tokens.unexpected("an expression"));
        }
        let first = self.tokens.advance()?;
        let exprs = |parser: &mut Self, close: &str| parser.list(close, |parser| parser.expr(0));
        let (form, operands) = match first.text {
            text if kind == TokenKind::Quoted => (Form::Atom(&text[1..text.len() - 1]), Vec::new()),
            "(" => match <[Expr; 1]>::try_from(exprs(self, ")")?) {
                Ok([inner]) => return Ok(inner),
                Err(parts) => (Form::Tuple, parts),
            },
            "{" => (Form::Set, exprs(self, "}")?),
            "^" => {
                let name = self.tokens.name("the name of a relation")?;
                self.tokens.expect("(")?;
                (Form::Inverse(name), exprs(self, ")")?)
            }
            "-" if self.tokens.kind() == TokenKind::Number => (Form::Int(self.number("-")?), Vec::new()),
            "!" => (Form::Prefix("!"), vec![self.expr(NOT)?]),
            "~" | "-" => (Form::Prefix(first.text), vec![self.expr(PREFIX)?]),
            "if" => {
                let mut operands = vec![self.expr(0)?];
                for word in ["then", "else"] {
                    self.tokens.expect(word)?;
                    operands.push(self.expr(0)?);
                }
                (Form::If, operands)
            }
            "join" | "meet" | "exists" | "forall" => {
                let (variable, index) = self.binder()?;
                self.tokens.expect(".")?;
                (Form::Fold { word: first.text, variable }, vec![index, self.expr(0)?])
            }
            "restrict" | "complement" => {
                self.tokens.expect("(")?;
                let operand = self.expr(0)?;
                self.tokens.expect(",")?;
                let ty = self.type_expr()?;
                self.tokens.expect(")")?;
                (Form::Cast { ty, complement: first.text == "complement" }, vec![operand])
            }
            _ if self.tokens.eat("(")? => (Form::Call(first), exprs(self, ")")?),
            text => (Form::Name(text), Vec::new()),
        };
        self.node(start, form, operands)
    }
}

fn binding(operator: &str) -> Option<u8> {
    Some(match operator {
        "=>" => 1,
        "||" => 2,
        "&&" => 3,
        "==" | "!=" | "<" | "<=" | ">" | ">=" | "in" => COMPARISON,
        "|" | "join" => 6,
        "&" | "meet" => 7,
        "+" | "-" => 8,
        "*" | "/" | "%" => 9,
        _ => return None,
    })
}
