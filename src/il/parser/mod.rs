//! Parses `.il` text, and resolves variables, labels and procedures to indexes.

mod definition;
mod expression;

use std::sync::Arc;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::grammar::ExpressionGrammar;
use super::{Definition, Expr, Integers, Jump, Node, NodeId, ProcId, Procedure, Program, Stmt, VarId, Variable, Width};
use crate::source::{Diagnostic, Name, Problem, SourceFile, Span, TokenKind, Tokens};
use expression::Wanted;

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
    model: Integers,
    /// The variables of the procedure or operator that is being parsed.
    variables: indexmap::IndexMap<&'a str, Local, FxBuildHasher>,
    /// What each `return` of that procedure needs.
    result: Wanted,
    is_in_operator: bool,
    /// The operators that are defined so far, each with the place of its name. Those of one name differ in their widths.
    operators: FxHashMap<&'a str, Vec<(Arc<Definition>, Span)>>,
    /// Under `mixed`, every procedure's signature. A call needs it for the widths of its literals.
    signatures: FxHashMap<&'a str, Arc<Signature<'a>>>,
    /// Until every procedure is known, a call's `ProcId` is an index into this list.
    callees: Vec<Name<'a>>,
    /// Until its procedure ends, a jump's `NodeId` is an index into this list.
    targets: Vec<Name<'a>>,
    statements: usize,
    operations: usize,
    /// How many variables the procedures before this one have.
    earlier_variables: usize,
}

#[derive(Clone, Copy)]
struct Local {
    width: Width,
    is_typed: bool,
}

/// A width that the text gives, and where.
type Declared = Option<(Width, Span)>;

/// `name(a: i32, b): i32`
struct Signature<'a> {
    name: Name<'a>,
    parameters: Vec<(Name<'a>, Declared)>,
    result: Declared,
}

/// What `declared` asks for. Where nothing is declared, `name` has the default width.
fn wanted(declared: Declared, name: Name<'_>) -> Wanted {
    let (width, place) = declared.unwrap_or((Width::DEFAULT, name.span));
    Wanted::Like(width, place)
}

fn parse(text: &str) -> Result<(Integers, Vec<Procedure>), Problem> {
    let tokens = Tokens::new(text)?;
    let mut parser = Parser {
        tokens,
        model: Integers::I64,
        variables: Default::default(),
        result: Wanted::Address,
        is_in_operator: false,
        operators: FxHashMap::default(),
        signatures: FxHashMap::default(),
        callees: Vec::new(),
        targets: Vec::new(),
        statements: 0,
        operations: 0,
        earlier_variables: 0,
    };
    if parser.tokens.eat("integers")? {
        let name = parser.tokens.name("an integer model")?;
        parser.model = Integers::named(name.text).ok_or_else(|| {
            Problem::new(name.span, format!("unknown integer model `{}`", name.text))
                .help("a program has one of i8, i16, i32, i64, unbounded and mixed")
        })?;
        parser.tokens.expect(";")?;
    }
    while parser.tokens.eat("operator")? {
        parser.definition()?;
    }
    if parser.model.is_mixed() {
        parser.read_signatures_ahead()?;
    }
    let mut procedures = Vec::new();
    let mut signatures: FxHashMap<&str, (ProcId, usize)> = FxHashMap::default();
    if parser.tokens.kind() == TokenKind::End {
        return Err(Problem::new(parser.tokens.span(), "this program is empty: it has no procedure")
            .help("expected `proc`, as in `proc main() { print 1; }`"));
    }
    while parser.tokens.kind() != TokenKind::End {
        if parser.tokens.at("operator") {
            return Err(Problem::new(parser.tokens.span(), "operators are defined before the first procedure"));
        }
        parser.tokens.expect("proc")?;
        let signature = parser.signature("a procedure name")?;
        let (name, procedure) = (signature.name, parser.procedure(&signature)?);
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
    fn declared_width(&mut self) -> Result<Declared, Problem> {
        if !self.tokens.eat(":")? {
            return Ok(None);
        }
        let name = self.tokens.name("a width, such as `i32`")?;
        Ok(Some((self.width_named(name)?, name.span)))
    }

    fn signature(&mut self, what: &str) -> Result<Signature<'a>, Problem> {
        let name = self.tokens.name(what)?;
        self.tokens.expect("(")?;
        let parameters = self.list(")", |parser| Ok((parser.tokens.name("a parameter")?, parser.declared_width()?)))?;
        Ok(Signature { name, parameters, result: self.declared_width()? })
    }

    fn read_signatures_ahead(&mut self) -> Result<(), Problem> {
        let start = self.tokens.clone();
        while self.tokens.eat("proc")? {
            let signature = self.signature("a procedure name")?;
            self.signatures.entry(signature.name.text).or_insert(Arc::new(signature));
            while self.tokens.kind() != TokenKind::End && self.tokens.advance()?.text != "}" {}
        }
        self.tokens = start;
        Ok(())
    }

    fn declare(&mut self, what: &str, name: Name<'a>, local: Local) -> Result<(), Problem> {
        let next = self.variables.len();
        if self.variable(name)?.index() != next {
            return Err(Problem::new(name.span, format!("{what} `{}` is declared twice", name.text)));
        }
        self.variables[next] = local;
        Ok(())
    }

    fn declare_parameters(&mut self, signature: &Signature<'a>) -> Result<(), Problem> {
        signature.parameters.iter().try_for_each(|(name, declared)| {
            let width = declared.map_or(Width::DEFAULT, |(width, _)| width);
            self.declare("parameter", *name, Local { width, is_typed: declared.is_some() && width == Width::DEFAULT })
        })
    }

    fn is_at_declaration(&self) -> bool {
        self.tokens.at("var") && self.tokens.peek_second().0 == TokenKind::Word
    }

    /// Parses each `var x, y: i32;` at the top of a procedure.
    fn declare_variables(&mut self) -> Result<(), Problem> {
        while self.is_at_declaration() {
            self.tokens.advance()?;
            let names = self.list(":", |parser| parser.tokens.name("a variable"))?;
            let width = self.tokens.name("a width, such as `i32`")?;
            let local = Local { width: self.width_named(width)?, is_typed: false };
            names.into_iter().try_for_each(|name| self.declare("variable", name, local))?;
            self.tokens.expect(";")?;
        }
        Ok(())
    }

    fn take_variables(&mut self) -> Vec<Variable> {
        self.earlier_variables += self.variables.len();
        let variable = |(name, Local { width, is_typed })| Variable { is_typed, ..Variable::with_width(name, width) };
        self.variables.drain(..).map(variable).collect()
    }

    fn procedure(&mut self, signature: &Signature<'a>) -> Result<Procedure, Problem> {
        let name = signature.name;
        self.declare_parameters(signature)?;
        self.result = wanted(signature.result, name);
        self.tokens.expect("{")?;
        self.declare_variables()?;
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
        let procedure = Procedure::new(name.text, signature.parameters.len(), self.take_variables(), nodes);
        Ok(Procedure { result_width: self.result.width(), ..procedure })
    }

    fn count_statement(&mut self) -> Result<(), Problem> {
        self.statements += 1;
        self.check_limit(self.statements, MAX_STATEMENTS, "statements")
    }

    fn count_operator(&mut self) -> Result<(), Problem> {
        self.operations += 1;
        self.check_limit(self.operations, MAX_OPERATORS, "operators")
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
        if self.is_at_declaration() {
            return Err(Problem::new(
                self.tokens.span(),
                "variables are declared before a procedure's first statement",
            ));
        }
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
                let test = self.any_expr()?;
                self.tokens.expect("goto")?;
                let then = self.target()?;
                self.tokens.expect("else")?;
                return Ok((Stmt::If(test), Jump::Branch { then, otherwise: self.target()? }));
            }
            "call" => self.call(None)?,
            "free" => Stmt::Free(self.expr_of(Wanted::Address)?),
            "print" => Stmt::Print(self.any_expr()?),
            "assume" => Stmt::Assume(self.any_expr()?),
            "return" if self.tokens.peek() == ";" => Stmt::Return(None),
            "return" => Stmt::Return(Some(self.expr_of(self.result)?)),
            _ => Stmt::Skip,
        };
        Ok((stmt, Jump::Next))
    }

    fn assignment(&mut self) -> Result<Stmt, Problem> {
        let (first, start) = (self.tokens.peek(), self.tokens.span());
        if self.tokens.kind() == TokenKind::End {
            return Err(self.tokens.unexpected("a statement or `}`"));
        }
        let place = self.operand()?;
        let (place_span, stated) = (self.tokens.since(start), place.width());
        let (place, width) = self.settle_alone(place)?;
        let like_place = Wanted::Like(width, place_span);
        self.tokens.expect(":=").map_err(|problem| problem.suggest(first, KEYWORDS))?;
        let target = match place {
            Expr::Var(target) => target,
            Expr::Load(address, _) => {
                let value = if stated.is_some() { self.expr_of(like_place)? } else { self.any_expr()? };
                return Ok(Stmt::Store([Expr::clone(&address), value]));
            }
            _ => return Err(Problem::new(place_span, "only a variable, `*e` or `e[e]` can be assigned")),
        };
        let source = source_keyword(&self.tokens);
        if source.is_some() {
            self.tokens.advance()?;
        }
        match source {
            Some(Source::Read) => Ok(Stmt::Read(target)),
            Some(Source::New) if width != Width::DEFAULT => Err(Wanted::Address.mismatch(width, place_span)),
            Some(Source::New) => Ok(Stmt::New(target, self.expr_of(Wanted::Address)?)),
            Some(Source::Call) => self.call(Some((target, place_span))),
            None => Ok(Stmt::Assign(target, self.expr_of(like_place)?)),
        }
    }

    fn call(&mut self, target: Option<(VarId, Span)>) -> Result<Stmt, Problem> {
        let (callee, name) = (ProcId(self.callees.len() as u32), self.tokens.name("a procedure name")?);
        self.callees.push(name);
        self.tokens.expect("(")?;
        // An unknown callee, or a wrong number of arguments, is reported once every procedure has been read.
        let signature = self.signatures.get(name.text).cloned();
        if let (Some((target, place)), Some(signature)) = (target, &signature) {
            let (width, result) = (self.variables[target.index()].width, wanted(signature.result, signature.name));
            if width != result.width() {
                return Err(result.mismatch(width, place).help("declare the target with the width of the result"));
            }
        }
        let mut parameters = signature.iter().flat_map(|signature| &signature.parameters);
        let arguments = self.list(")", |parser| match parameters.next() {
            Some((name, declared)) => parser.expr_of(wanted(*declared, *name)),
            None => parser.any_expr(),
        })?;
        Ok(Stmt::Call { target: target.map(|(target, _)| target), callee, arguments })
    }

    fn target(&mut self) -> Result<NodeId, Problem> {
        self.targets.push(self.tokens.name("a label")?);
        Ok(NodeId(self.targets.len() as u32 - 1))
    }

    fn variable(&mut self, name: Name<'a>) -> Result<VarId, Problem> {
        let entry = self.variables.entry(name.text);
        let var = VarId(entry.index() as u32);
        entry.or_insert(Local { width: Width::DEFAULT, is_typed: false });
        self.check_limit(self.earlier_variables + self.variables.len(), MAX_VARIABLES, "variables").map(|()| var)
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
