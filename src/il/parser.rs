//! Parses `.il` text, and resolves variables, labels and procedures to indexes.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::grammar::{ExpressionGrammar, Layer, Parsed};
use super::{Expr, IntModel, Jump, Node, NodeId, Operator, ProcId, Procedure, Program, Stmt, VarId, Variable};
use crate::source::{Diagnostic, Name, Problem, SourceFile, Span, TokenKind, Tokens};

/// With the limit on tokens, these keep a program within a gigabyte.
const MAX_STATEMENTS: usize = 2_000_000;
const MAX_VARIABLES: usize = 2_000_000;
const MAX_OPERATORS: usize = 6_000_000;

impl Program {
    /// Parses `.il` text. Messages call the file `name`.
    pub fn parse(name: &str, text: &str) -> Result<Program, Diagnostic> {
        Program::from_il(SourceFile::new(name, text))
    }

    pub(crate) fn from_il(source: Arc<SourceFile>) -> Result<Program, Diagnostic> {
        let (model, procedures) = parse(source.text()).map_err(|problem| problem.in_file(&source))?;
        Ok(Program::new(model, procedures, source))
    }
}

struct Parser<'a> {
    tokens: Tokens<'a>,
    model: IntModel,
    /// The variables of the procedure that is being parsed.
    variables: indexmap::IndexSet<&'a str, rustc_hash::FxBuildHasher>,
    /// Until every procedure is known, a call's `ProcId` is an index into this list.
    callees: Vec<Name<'a>>,
    /// Until its procedure ends, a jump's `NodeId` is an index into this list.
    targets: Vec<Name<'a>>,
    statements: usize,
    operators: usize,
    /// How many variables the procedures before this one have.
    earlier_variables: usize,
}

fn parse(text: &str) -> Result<(IntModel, Vec<Procedure>), Problem> {
    let tokens = Tokens::new(text)?;
    let mut parser = Parser {
        tokens,
        model: IntModel::I64,
        variables: Default::default(),
        callees: Vec::new(),
        targets: Vec::new(),
        statements: 0,
        operators: 0,
        earlier_variables: 0,
    };
    if parser.tokens.eat("integers")? {
        let name = parser.tokens.name("an integer model")?;
        parser.model = IntModel::named(name.text).ok_or_else(|| {
            Problem::new(name.span, format!("unknown integer model `{}`", name.text))
                .help("a program has one of i8, i16, i32, i64 and unbounded")
        })?;
        parser.tokens.expect(";")?;
    }
    let mut procedures = Vec::new();
    let mut signatures: FxHashMap<&str, (ProcId, usize)> = FxHashMap::default();
    if parser.tokens.kind() == TokenKind::End {
        return Err(Problem::new(parser.tokens.span(), "this program is empty: it has no procedure")
            .help("expected `proc`, as in `proc main() { print 1; }`"));
    }
    while parser.tokens.kind() != TokenKind::End {
        parser.tokens.expect("proc")?;
        let name = parser.tokens.name("a procedure name")?;
        let procedure = parser.procedure(name)?;
        if signatures.insert(name.text, (ProcId(procedures.len() as u32), procedure.arity)).is_some() {
            return Err(Problem::new(name.span, format!("procedure `{}` is defined twice", name.text)));
        }
        procedures.push(procedure);
    }
    for node in procedures.iter_mut().flat_map(|procedure| &mut procedure.nodes) {
        if let Stmt::Call { callee, arguments, .. } = &mut node.stmt {
            let Name { text, span } = parser.callees[callee.index()];
            let unknown =
                || Problem::new(span, format!("unknown procedure `{text}`")).suggest(text, signatures.keys().copied());
            let (id, arity) = *signatures.get(text).ok_or_else(unknown)?;
            if arity != arguments.len() {
                return Err(Problem::new(
                    node.span,
                    format!("`{text}` takes {arity} argument(s), but this call passes {}", arguments.len()),
                ));
            }
            *callee = id;
        }
    }
    Ok((parser.model, procedures))
}

impl<'a> Parser<'a> {
    fn procedure(&mut self, name: Name<'a>) -> Result<Procedure, Problem> {
        self.tokens.expect("(")?;
        for parameter in self.list(")", |parser| parser.tokens.name("a parameter"))? {
            let next = self.variables.len();
            if self.variable(parameter)?.index() != next {
                return Err(Problem::new(parameter.span, format!("parameter `{}` is declared twice", parameter.text)));
            }
        }
        let arity = self.variables.len();
        self.tokens.expect("{")?;
        let mut nodes = vec![Node::new(Stmt::Entry, name.span)];
        let mut labelled: FxHashMap<&str, NodeId> = FxHashMap::default();
        let mut ended = false;
        while !ended {
            let mut labels = Vec::new();
            while self.tokens.peek_second().1 == ":" {
                let label = self.tokens.name("a label")?;
                self.tokens.advance()?;
                if labelled.insert(label.text, NodeId(nodes.len() as u32)).is_some() {
                    return Err(Problem::new(label.span, format!("label `{}` is defined twice", label.text)));
                }
                labels.push(label.text.to_owned());
            }
            let start = self.tokens.span();
            self.count_statement()?;
            ended = self.tokens.eat("}")?;
            let (stmt, jump) = if ended { (Stmt::Return(None), Jump::Next) } else { self.statement()? };
            nodes.push(Node { jump, labels, ..Node::new(stmt, self.tokens.since(start)) });
            if !ended {
                self.tokens.expect(";")?;
            }
        }
        self.resolve_jumps(&mut nodes, &labelled)?;
        nodes.shrink_to_fit();
        self.earlier_variables += self.variables.len();
        let variables = self.variables.drain(..).map(Variable::new).collect();
        Ok(Procedure::new(name.text, arity, variables, nodes))
    }

    fn count_statement(&mut self) -> Result<(), Problem> {
        self.statements += 1;
        self.check_limit(self.statements, MAX_STATEMENTS, "statements")
    }

    fn count_operator(&mut self) -> Result<(), Problem> {
        self.operators += 1;
        self.check_limit(self.operators, MAX_OPERATORS, "operators")
    }

    fn check_limit(&self, count: usize, limit: usize, what: &str) -> Result<(), Problem> {
        if count > limit {
            let message = format!("this program has more than the limit of {limit} {what}");
            return Err(Problem::new(self.tokens.span(), message));
        }
        Ok(())
    }

    fn resolve_jumps(&mut self, nodes: &mut [Node], labelled: &FxHashMap<&str, NodeId>) -> Result<(), Problem> {
        let targets = std::mem::take(&mut self.targets);
        for target in nodes.iter_mut().flat_map(|node| node.jump.targets_mut()) {
            let Name { text, span } = targets[target.index()];
            let unknown =
                || Problem::new(span, format!("unknown label `{text}`")).suggest(text, labelled.keys().copied());
            *target = *labelled.get(text).ok_or_else(unknown)?;
        }
        Ok(())
    }

    fn statement(&mut self) -> Result<(Stmt, Jump), Problem> {
        let assigned = matches!(self.tokens.peek_second().1, ":=" | "[");
        let keyword = self.tokens.peek();
        if assigned || !KEYWORDS.contains(&keyword) {
            return Ok((self.assignment()?, Jump::Next));
        }
        self.tokens.advance()?;
        let stmt = match keyword {
            "goto" => {
                let mut targets = vec![self.target()?];
                while self.tokens.eat(",")? {
                    // To the interpreter, each alternative is as large as a statement.
                    self.count_statement()?;
                    targets.push(self.target()?);
                }
                return Ok((Stmt::Skip, Jump::Goto(targets)));
            }
            "if" => {
                let test = self.expr()?;
                self.tokens.expect("goto")?;
                let then = self.target()?;
                self.tokens.expect("else")?;
                return Ok((Stmt::If(test), Jump::Branch { then, otherwise: self.target()? }));
            }
            "call" => self.call(None)?,
            "free" => Stmt::Free(self.expr()?),
            "print" => Stmt::Print(self.expr()?),
            "assume" => Stmt::Assume(self.expr()?),
            "return" if self.tokens.peek() == ";" => Stmt::Return(None),
            "return" => Stmt::Return(Some(self.expr()?)),
            _ => Stmt::Skip,
        };
        Ok((stmt, Jump::Next))
    }

    fn assignment(&mut self) -> Result<Stmt, Problem> {
        let (first, start) = (self.tokens.peek(), self.tokens.span());
        if self.tokens.kind() == TokenKind::End {
            return Err(self.tokens.unexpected("a statement or `}`"));
        }
        let place = self.expr()?;
        let place_span = self.tokens.since(start);
        self.tokens.expect(":=").map_err(|problem| problem.suggest(first, KEYWORDS))?;
        let target = match place {
            Expr::Var(target) => target,
            Expr::Load(address) => return Ok(Stmt::Store([Expr::clone(&address), self.expr()?])),
            _ => return Err(Problem::new(place_span, "only a variable, `*e` or `e[e]` can be assigned")),
        };
        let source = source_keyword(&self.tokens);
        if source.is_some() {
            self.tokens.advance()?;
        }
        match source {
            Some(Source::Read) => Ok(Stmt::Read(target)),
            Some(Source::New) => Ok(Stmt::New(target, self.expr()?)),
            Some(Source::Call) => self.call(Some(target)),
            None => Ok(Stmt::Assign(target, self.expr()?)),
        }
    }

    fn call(&mut self, target: Option<VarId>) -> Result<Stmt, Problem> {
        let callee = ProcId(self.callees.len() as u32);
        self.callees.push(self.tokens.name("a procedure name")?);
        self.tokens.expect("(")?;
        Ok(Stmt::Call { target, callee, arguments: self.list(")", Parser::expr)? })
    }

    fn target(&mut self) -> Result<NodeId, Problem> {
        self.targets.push(self.tokens.name("a label")?);
        Ok(NodeId(self.targets.len() as u32 - 1))
    }

    fn expr(&mut self) -> Result<Expr, Problem> {
        Ok(self.expression()?.0)
    }

    fn variable(&mut self, name: Name<'a>) -> Result<VarId, Problem> {
        let var = VarId(self.variables.insert_full(name.text).0 as u32);
        self.check_limit(self.earlier_variables + self.variables.len(), MAX_VARIABLES, "variables").map(|()| var)
    }

    fn available(&self, op: Operator, span: Span) -> Result<(), Problem> {
        let missing = || Problem::new(span, format!("`{}` does not exist for {} integers", op.spelling(), self.model));
        op.exists_in(self.model).then_some(()).ok_or_else(missing)
    }

    fn function(&mut self, name: Name<'a>) -> Parsed<Expr> {
        let unknown = || Problem::new(name.span, format!("unknown function `{}`", name.text));
        let unknown = || {
            unknown()
                .help("a procedure is called by a statement: `x := call f(...)`")
                .suggest(name.text, Operator::all().map(Operator::spelling))
        };
        let op = Operator::function(name.text).ok_or_else(unknown)?;
        self.available(op, name.span)?;
        self.count_operator()?;
        let operands = self.list(")", Parser::expression)?;
        let height = 1 + operands.iter().map(|(_, height)| *height).max().unwrap_or(0);
        match (op, &operands[..]) {
            (Operator::Unary(op), [(operand, _)]) => Ok((Expr::unary(op, operand.clone()), height)),
            (Operator::Binary(op), [(left, _), (right, _)]) => {
                Ok((Expr::binary(op, left.clone(), right.clone()), height))
            }
            _ => Err(Problem::new(
                self.tokens.since(name.span),
                format!("`{}` takes {} operand(s)", name.text, op.arity()),
            )),
        }
    }
}

const KEYWORDS: [&str; 8] = ["skip", "goto", "if", "call", "free", "print", "assume", "return"];

enum Source {
    Read,
    New,
    Call,
}

/// What follows `x :=`, if it is not an expression. The three words stay usable as variables.
fn source_keyword(tokens: &Tokens<'_>) -> Option<Source> {
    let (kind, second) = tokens.peek_second();
    let starts_operand =
        matches!(kind, TokenKind::Word | TokenKind::Number) || ["(", "-", "~", "*", "&"].contains(&second);
    match tokens.peek() {
        "read" if second == ";" => Some(Source::Read),
        "new" if starts_operand => Some(Source::New),
        "call" if kind == TokenKind::Word => Some(Source::Call),
        _ => None,
    }
}

impl<'a> ExpressionGrammar<'a> for Parser<'a> {
    type Tree = Expr;

    fn tokens(&mut self) -> &mut Tokens<'a> {
        &mut self.tokens
    }

    fn primary(&mut self) -> Parsed<Expr> {
        if self.tokens.eat("(")? {
            let inner = self.expression()?;
            self.tokens.expect(")")?;
            return Ok(inner);
        }
        let name = self.tokens.name("an expression")?;
        if self.tokens.eat("(")? { self.function(name) } else { Ok((Expr::Var(self.variable(name)?), 1)) }
    }

    fn build(&mut self, layer: Layer<'a, Expr>, span: Span) -> Result<Expr, Problem> {
        if !matches!(layer, Layer::Int(_) | Layer::AddressOf(_)) {
            self.count_operator()?;
        }
        Ok(match layer {
            Layer::Int(written) => {
                let too_wide =
                    || Problem::new(span, format!("this literal does not fit {}, signed or unsigned", self.model));
                Expr::Int(self.model.literal(&written).ok_or_else(too_wide)?)
            }
            Layer::AddressOf(name) => Expr::AddressOf(self.variable(name)?),
            Layer::Load(address) => Expr::load(address),
            Layer::Offset(pointer, index) => Expr::offset(pointer, index),
            Layer::Unary(op, operand) => {
                self.available(Operator::Unary(op), span)?;
                Expr::unary(op, operand)
            }
            Layer::Binary(op, left, right) => {
                self.available(Operator::Binary(op), span)?;
                Expr::binary(op, left, right)
            }
            Layer::Conditional(test, then, otherwise) => Expr::conditional(test, then, otherwise),
        })
    }
}
