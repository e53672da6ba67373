//! Parses the clauses of a description.

use std::sync::Arc;

use super::template::{BlockTemplate, Body, Clause, Effect, Key, Meaning, Reference, Shape, TemplateStep, Term, Word};
use crate::il::Operator;
use crate::il::grammar::{ExpressionGrammar, Layer, Parsed};
use crate::source::{Name, Problem, SourceFile, Span, TokenKind, Tokens};

/// The most children, labels and temporaries of one clause. They are searched at each mention.
const MAX_NAMES: usize = 500;

/// The names that a clause mentions, for the checks that need the whole description.
#[derive(Default)]
pub(super) struct Mentions {
    /// Names that the clause does not define itself, so an enclosing production must bind them.
    pub inherited: Vec<Word>,
    pub bound: Vec<Word>,
    pub attributes: Vec<Word>,
    pub operators: Vec<(Operator, Span)>,
    pub literals: Vec<(crate::il::Int, Span)>,

    pub without_meaning: Vec<Span>,
}

pub(super) struct TemplateParser<'a> {
    pub tokens: Tokens<'a>,
    pub mentions: Mentions,
    used: Vec<Word>,
    defined: Vec<Word>,
}

fn word(name: Name<'_>) -> Word {
    Word { text: name.text.to_owned(), span: name.span }
}

impl<'a> TemplateParser<'a> {
    pub fn new(text: &'a str) -> Result<TemplateParser<'a>, Problem> {
        Ok(TemplateParser { tokens: Tokens::new(text)?, mentions: Mentions::default(), used: vec![], defined: vec![] })
    }

    pub fn clause(&mut self, file: &Arc<SourceFile>) -> Result<Clause, Problem> {
        let production = word(self.tokens.name("a production")?);
        let (mut children, mut list) = (Vec::new(), Some(0));
        if self.tokens.eat("(")? {
            list = None;
            let mut count = 0;
            children = self.list(")", |parser| {
                let child = parser.define("a name for a child")?;
                if parser.tokens.eat(".")? {
                    (0..2).try_for_each(|_| parser.tokens.expect("."))?;
                    if list.replace(count).is_some() {
                        return Err(Problem::new(child.span, "only one name can stand for a list of children"));
                    }
                }
                count += 1;
                Ok(child)
            })?;
        }
        let attribute = if self.tokens.eat(".")? { Some(self.tokens.name("an attribute")?.text.into()) } else { None };
        if self.tokens.peek() == "=" {
            return Err(self.tokens.unexpected("`=>`").help("a production is written `name = { ... }`"));
        }
        self.tokens.expect("=>")?;
        let body = self.body()?;
        let defined = std::mem::take(&mut self.defined);
        let is_free = |name: &Word| defined.iter().all(|known| known.text != name.text);
        self.mentions.inherited.extend(self.used.drain(..).filter(is_free));
        Ok(Clause { file: file.clone(), production, children, list, attribute, body })
    }

    fn body(&mut self) -> Result<Body, Problem> {
        let is_child = self.defined.iter().any(|child| child.text == self.tokens.peek());
        let leaf = match self.tokens.peek() {
            "{" => return Ok(Body::Steps(self.steps()?)),
            "variable" if !is_child => Some(Body::Variable),
            "number" if !is_child => Some(Body::Number),
            "text" if !is_child => Some(Body::Text),
            _ => None,
        };
        let body = match leaf {
            Some(leaf) => self.tokens.advance().map(|_| leaf)?,
            None => Body::Value(self.term()?),
        };
        self.tokens.expect(";")?;
        Ok(body)
    }

    fn define(&mut self, what: &str) -> Result<Word, Problem> {
        let name = word(self.tokens.name(what)?);
        if self.defined.iter().any(|known| known.text == name.text) {
            return Err(Problem::new(name.span, format!("`{}` is defined twice in this clause", name.text)));
        }
        if self.defined.len() == MAX_NAMES {
            return Err(Problem::new(name.span, format!("this clause defines more than {MAX_NAMES} names")));
        }
        self.defined.push(name.clone());
        Ok(name)
    }

    fn mention(&mut self, what: &str) -> Result<Word, Problem> {
        let name = word(self.tokens.name(what)?);
        self.used.push(name.clone());
        Ok(name)
    }

    fn child(&mut self) -> Result<Word, Problem> {
        self.mention("the name of a child")
    }

    fn child_after(&mut self, keyword: &str) -> Result<Option<Word>, Problem> {
        if self.tokens.eat(keyword)? { self.child().map(Some) } else { Ok(None) }
    }

    fn children_after(&mut self, keyword: &str) -> Result<Vec<Word>, Problem> {
        if !self.tokens.eat(keyword)? {
            return Ok(Vec::new());
        }
        self.tokens.expect("(")?;
        self.list(")", Self::child)
    }

    fn term(&mut self) -> Result<Term, Problem> {
        Ok(self.expression()?.0)
    }

    fn text_key(&mut self) -> Result<Option<Key>, Problem> {
        let Some(child) = self.child_after("[")? else { return Ok(None) };
        self.tokens.expect("]")?;
        Ok(Some(Key::TextOf(child)))
    }

    fn target(&mut self) -> Result<Key, Problem> {
        self.text_key()?.map_or_else(|| self.mention("a label").map(Key::Plain), Ok)
    }

    fn reference(&mut self) -> Result<Reference, Problem> {
        let name = self.child()?;
        let attribute = if self.tokens.eat(".")? { Some(word(self.tokens.name("an attribute")?)) } else { None };
        self.mentions.attributes.extend(attribute.clone());
        let mut bindings = Vec::new();
        if self.tokens.eat("(")? {
            bindings = self.list(")", |parser| {
                let key = match parser.text_key()? {
                    Some(key) => key,
                    None => {
                        let name = word(parser.tokens.name("a name to bind")?);
                        parser.mentions.bound.push(name.clone());
                        Key::Plain(name)
                    }
                };
                parser.tokens.expect("=")?;
                Ok((key, parser.term()?))
            })?;
        }
        Ok(Reference { name, attribute, bindings })
    }

    fn steps(&mut self) -> Result<Vec<TemplateStep>, Problem> {
        self.tokens.expect("{")?;
        self.tokens.descend()?;
        let mut steps = Vec::new();
        while !self.tokens.eat("}")? {
            steps.push(self.step()?);
        }
        self.tokens.ascend();
        Ok(steps)
    }

    fn step(&mut self) -> Result<TemplateStep, Problem> {
        let (kind, second) = self.tokens.peek_second();
        if second == ":" {
            let label = self.define("a label")?;
            self.tokens.advance()?;
            return Ok(TemplateStep::Label(label));
        }
        // No word is reserved: a child may be called `block`.
        let is_keyword = kind == TokenKind::Word || matches!(second, "{" | "[");
        let step = match if is_keyword { self.tokens.advance()? } else { Name { text: "", span: self.tokens.span() } } {
            Name { text: "", .. } if self.tokens.kind() == TokenKind::Word => TemplateStep::Child(self.reference()?),
            Name { text: "", .. } => return Err(self.tokens.unexpected("a step or `}`")),
            Name { text: "block", .. } => return self.block().map(TemplateStep::Block),
            Name { text: "scope", .. } => return self.steps().map(TemplateStep::Scope),
            Name { text: "procedure", .. } => {
                let name = self.child()?;
                self.tokens.expect("(")?;
                let parameters = self.list(")", Self::child)?;
                let result = self.child_after("returns")?;
                return Ok(TemplateStep::Procedure { name, parameters, result, body: self.steps()? });
            }
            Name { text: "goto", .. } => {
                let mut targets = vec![self.target()?];
                while self.tokens.eat(",")? {
                    targets.push(self.target()?);
                }
                TemplateStep::Goto(targets)
            }
            Name { text: "temporary", .. } => TemplateStep::Temporary(self.define("a name")?),
            Name { text: "declare", .. } => TemplateStep::Declare(self.child()?, self.shape()?),
            Name { text, span } => {
                let steps = ["block", "scope", "procedure", "goto", "temporary", "declare"];
                return Err(Problem::new(span, format!("`{text}` does not start a step"))
                    .help("a child ends with `;`, and statements of the IL go inside a `block`")
                    .suggest(text, steps));
            }
        };
        if self.tokens.peek() == ":=" {
            return Err(self.tokens.unexpected("`;`").help("statements of the IL go inside a `block`"));
        }
        self.tokens.expect(";")?;
        Ok(step)
    }

    fn shape(&mut self) -> Result<Shape, Problem> {
        if self.tokens.eat("[")? {
            let length = self.term()?;
            return self.tokens.expect("]").map(|()| Shape::Array(length));
        }
        match self.child_after("{")? {
            Some(fields) => self.tokens.expect("}").map(|()| Shape::Record(fields)),
            None => Ok(Shape::Scalar),
        }
    }

    fn block(&mut self) -> Result<BlockTemplate, Problem> {
        let kind = word(self.tokens.name("a kind of block")?);
        let of = self.child_after("of")?;
        let (defs, uses) = (self.children_after("defs")?, self.children_after("uses")?);
        let calls = self.child_after("calls")?;
        let meaning = if self.tokens.eat("{")? {
            Some(self.meaning()?)
        } else {
            self.mentions.without_meaning.push(kind.span);
            self.tokens.expect(";")?;
            None
        };
        Ok(BlockTemplate { kind, of, defs, uses, calls, meaning })
    }

    /// Consumes `keyword`, unless it is a child that is being assigned.
    fn eat_statement(&mut self, keyword: &str) -> Result<bool, Problem> {
        Ok(self.tokens.peek_second().1 != ":=" && self.tokens.eat(keyword)?)
    }

    fn meaning(&mut self) -> Result<Meaning, Problem> {
        let alone = if self.eat_statement("if")? {
            let test = self.term()?;
            self.tokens.expect("goto")?;
            let then = self.target()?;
            self.tokens.expect("else")?;
            Meaning::Branch(test, [then, self.target()?])
        } else if self.eat_statement("clear")? {
            Meaning::Clear(self.child()?)
        } else {
            let mut effects = Vec::new();
            while !self.tokens.eat("}")? {
                if !self.eat_statement("skip")? {
                    effects.push(self.effect()?);
                }
                self.tokens.expect(";")?;
            }
            return Ok(Meaning::Effects(effects));
        };
        self.tokens.expect(";")?;
        self.tokens.expect("}").map_err(|problem| problem.help("`if` and `clear` each need a block of their own"))?;
        Ok(alone)
    }

    fn effect(&mut self) -> Result<Effect, Problem> {
        if matches!(self.tokens.peek(), "if" | "clear" | "goto") {
            let problem = Problem::new(self.tokens.span(), format!("`{}` cannot stand here", self.tokens.peek()));
            return Err(problem.help("`if` and `clear` each need a block of their own, and `goto` follows a block"));
        } else if self.eat_statement("assume")? {
            return Ok(Effect::Assume(self.term()?));
        } else if self.eat_statement("free")? {
            return Ok(Effect::Free(self.term()?));
        } else if self.eat_statement("print")? {
            return Ok(Effect::Print { value: self.term()?, channel: self.child_after("to")? });
        } else if self.eat_statement("return")? {
            return Ok(Effect::Return(if self.tokens.peek() == ";" { None } else { Some(self.term()?) }));
        } else if self.eat_statement("call")? {
            return self.call(None);
        } else if self.tokens.peek_second().0 == TokenKind::Word && self.tokens.eat("fields")? {
            let record = self.child()?;
            self.tokens.expect(":=")?;
            return Ok(Effect::AssignFields { record, values: self.child()? });
        }
        let place = self.term()?;
        self.tokens.expect(":=")?;
        if self.tokens.eat("read")? {
            Ok(Effect::Read { place, channel: self.child_after("from")? })
        } else if self.tokens.eat("new")? {
            Ok(Effect::New(place, self.term()?))
        } else if self.tokens.eat("call")? {
            self.call(Some(place))
        } else {
            Ok(Effect::Assign(place, self.term()?))
        }
    }

    fn call(&mut self, place: Option<Term>) -> Result<Effect, Problem> {
        let callee = self.child()?;
        self.tokens.expect("(")?;
        Ok(Effect::Call { place, callee, arguments: self.list(")", Self::term)? })
    }

    fn function(&mut self, operator: Operator) -> Parsed<Term> {
        let name = self.tokens.advance()?;
        self.tokens.expect("(")?;
        let operands = self.list(")", Self::expression)?;
        let height = operands.iter().map(|(_, height)| height + 1).max().unwrap_or(1);
        let mut operands = operands.into_iter().map(|(term, _)| term);
        let layer = match (operator, operands.next(), operands.next(), operands.next()) {
            (Operator::Unary(op), Some(operand), None, _) => Layer::Unary(op, operand),
            (Operator::Binary(op), Some(left), Some(right), None) => Layer::Binary(op, left, right),
            _ => return Err(Problem::new(name.span, format!("`{}` takes {} operand(s)", name.text, operator.arity()))),
        };
        Ok((self.build(layer, name.span)?, height))
    }
}

impl<'a> ExpressionGrammar<'a> for TemplateParser<'a> {
    type Tree = Term;

    fn tokens(&mut self) -> &mut Tokens<'a> {
        &mut self.tokens
    }

    fn primary(&mut self) -> Parsed<Term> {
        if self.tokens.eat("(")? {
            let inner = self.expression()?;
            return self.tokens.expect(")").map(|()| inner);
        }
        if self.tokens.kind() != TokenKind::Word {
            return Err(self.tokens.unexpected("an expression"));
        }
        let (name, is_applied) = (self.tokens.peek(), self.tokens.peek_second().1 == "(");
        if let Some(operator) = Operator::function(name).filter(|_| is_applied) {
            return self.function(operator);
        }
        if !is_applied || !matches!(name, "array" | "length" | "field") {
            return Ok((Term::Reference(self.reference()?), 1));
        }
        let span = self.tokens.span();
        let term = match (name, &self.children_after(name)?[..]) {
            ("array", [array]) => Term::Array(array.clone()),
            ("length", [array]) => Term::Length(array.clone()),
            ("field", [record, field]) => Term::Field(record.clone(), field.clone()),
            _ => return Err(Problem::new(span, "expected `array(child)`, `length(child)` or `field(child, child)`")),
        };
        Ok((term, 1))
    }

    fn build(&mut self, layer: Layer<'a, Term>, span: Span) -> Result<Term, Problem> {
        Ok(match layer {
            Layer::Int(value) => {
                self.mentions.literals.push((value.clone(), span));
                Term::Int(value)
            }
            Layer::AddressOf(name) => {
                self.used.push(word(name));
                Term::AddressOf(word(name))
            }
            Layer::Load(address) => Term::Load(Box::new(address)),
            Layer::Offset(pointer, index) => Term::Offset(Box::new([pointer, index])),
            Layer::Unary(op, operand) => {
                self.mentions.operators.push((Operator::Unary(op), span));
                Term::Unary(op, Box::new(operand))
            }
            Layer::Binary(op, left, right) => {
                self.mentions.operators.push((Operator::Binary(op), span));
                Term::Binary(op, Box::new([left, right]))
            }
            Layer::Conditional(test, then, otherwise) => Term::Conditional(Box::new([test, then, otherwise])),
        })
    }
}
