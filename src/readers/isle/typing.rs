//! Checks the types of a rule, expands its extractor macros, and writes out its implicit conversions.

use std::sync::Arc;

use num_bigint::BigInt;

use super::program::{Macro, Program, Term, TermId, WrittenRule};
use super::sorts::Sort;
use super::syntax::{Kind, Sexp};
use crate::source::{Diagnostic, Problem, SourceFile, Span};

/// The deepest that a rule may be once its macros are expanded, and a run once its helpers are.
pub(super) const MAX_DEPTH: u32 = 150;
const MAX_NODES: u32 = 10_000;

/// An index into [`Rule::variables`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Variable(pub usize);

pub(super) struct Rule {
    pub file: Arc<SourceFile>,
    pub span: Span,
    pub term: TermId,
    pub arguments: Vec<Node>,
    /// Each pattern must match the value of its expression.
    pub conditions: Vec<(Node, Node)>,
    pub right: Node,
    /// Their names, each with that of its type.
    pub variables: Vec<(String, String)>,
    /// The first thing that it names which is not about scalar integers.
    pub unmodelled: Option<(String, Span)>,
}

/// A pattern or an expression.
pub(super) struct Node {
    /// What a macro makes has the span of the macro's call.
    pub span: Span,
    pub shape: Shape,
}

pub(super) enum Shape {
    Variable(Variable),
    Boolean(bool),
    /// With the width of its type, unless that is modelled as an integer.
    Integer(BigInt, Option<u32>),
    /// Holds its name, without the `$`.
    Constant(String),
    Term(TermId, Vec<Node>),
    /// A pattern that matches where each of these does. `_` is the one that has none.
    All(Vec<Node>),
    Let(Vec<(Variable, Node)>, Box<Node>),
}

pub(super) fn check<'a>(program: &Program<'a>, rule: &WrittenRule<'a>) -> Result<Rule, Diagnostic> {
    let mut checker = Checker {
        program,
        variables: Vec::new(),
        scope: Vec::new(),
        unmodelled: None,
        may_fail: true,
        depth: 0,
        nodes: 0,
    };
    checker.rule(rule).map_err(|problem| problem.in_file(rule.file))
}

/// What a constant such as `F32` or `I8X16` is about, if that is not scalar integers. Their models do not tell.
pub(super) fn unmodelled_constant(name: &str) -> Option<&'static str> {
    let rest = name.strip_prefix(['I', 'F']).filter(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))?;
    if rest.contains('X') { Some("vectors") } else { name.starts_with('F').then_some("floats") }
}

/// The call of the extractor macro whose body is being read.
struct Expansion<'a, 'e> {
    parameters: &'e [&'a str],
    arguments: &'a [Sexp],
    span: Span,
    outer: Option<&'e Expansion<'a, 'e>>,
}

struct Checker<'a, 'p> {
    program: &'p Program<'a>,
    variables: Vec<(String, String)>,
    /// The name and type of each variable that is in scope.
    scope: Vec<(&'a str, &'a str, Variable)>,
    unmodelled: Option<(String, Span)>,
    /// Whether a partial constructor may stand here.
    may_fail: bool,
    depth: u32,
    nodes: u32,
}

impl<'a, 'p> Checker<'a, 'p> {
    fn rule(&mut self, rule: &WrittenRule<'a>) -> Result<Rule, Problem> {
        let written = rule.left.call()?.1;
        let (id, term) = self.term(rule.term, written.len(), rule.left.span)?;
        let arguments = self.patterns(written, term, None)?;
        let mut conditions = Vec::new();
        for condition in rule.conditions {
            let (pattern, value) = match condition.as_call() {
                Some(("if-let", [pattern, value])) => (Some(pattern), value),
                Some(("if", [value])) => (None, value),
                _ => return Err(condition.expected("`(if-let PATTERN EXPRESSION)` or `(if EXPRESSION)`")),
            };
            let (value, ty) = self.expression(value, None)?;
            let wildcard = Node { span: condition.span, shape: Shape::All(Vec::new()) };
            conditions.push((pattern.map_or(Ok(wildcard), |pattern| self.pattern(pattern, ty, None))?, value));
        }
        self.may_fail = term.is_partial || term.is_multi;
        let (right, _) = self.expression(rule.right, Some(term.result))?;
        let (variables, unmodelled) = (std::mem::take(&mut self.variables), self.unmodelled.take());
        Ok(Rule {
            file: rule.file.clone(),
            span: rule.span,
            term: id,
            arguments,
            conditions,
            right,
            variables,
            unmodelled,
        })
    }

    fn term(&mut self, name: &str, count: usize, span: Span) -> Result<(TermId, &'p Term<'a>), Problem> {
        let id = self.program.find(name).ok_or_else(|| self.program.unknown_term(name, span))?;
        let term = self.program.term(id);
        if count != term.parameters.len() {
            let declared = term.parameters.join(" ");
            return Err(Problem::new(span, format!("`{name}` takes ({declared}), but has {count} arguments here")));
        }
        self.note(term.unmodelled, name, span);
        Ok((id, term))
    }

    fn note(&mut self, unmodelled: Option<&str>, name: &str, span: Span) {
        if let Some(what) = unmodelled {
            self.unmodelled.get_or_insert_with(|| (format!("{} (`{name}`)", what.replace('-', " ")), span));
        }
    }

    fn descend(&mut self, span: Span) -> Result<(), Problem> {
        (self.depth, self.nodes) = (self.depth + 1, self.nodes + 1);
        let excess = match (self.depth > MAX_DEPTH, self.nodes > MAX_NODES) {
            (true, _) => format!("is nested more deeply than the limit of {MAX_DEPTH} levels"),
            (_, true) => format!("has more than the limit of {MAX_NODES} parts"),
            _ => return Ok(()),
        };
        Err(Problem::new(span, format!("with its extractor macros expanded, this rule {excess}")))
    }

    fn find(&self, name: &str) -> Option<(&'a str, Variable)> {
        self.scope.iter().rev().find(|(own, ..)| *own == name).map(|&(_, ty, variable)| (ty, variable))
    }

    fn bind(&mut self, name: &'a str, ty: &'a str, span: Span) -> Result<Variable, Problem> {
        let is_name = name.starts_with(|c: char| c.is_alphabetic() || c == '_')
            && name.chars().all(|c| c.is_alphanumeric() || "_.$".contains(c));
        if !is_name {
            return Err(Problem::new(span, format!("`{name}` cannot be the name of a variable")));
        }
        let variable = Variable(self.variables.len());
        self.variables.push((name.to_owned(), ty.to_owned()));
        self.scope.push((name, ty, variable));
        Ok(variable)
    }

    /// A literal or a constant, with its type.
    fn literal(&mut self, sexp: &Sexp, ty: Option<&'a str>, span: Span) -> Result<Option<(Shape, &'a str)>, Problem> {
        Ok(Some(match (&sexp.kind, sexp.as_symbol()) {
            (Kind::Integer(value), _) => {
                let ty = ty.ok_or_else(|| Problem::new(span, "nothing says which type this integer has"))?;
                let bits = match self.program.sort(ty) {
                    Ok(Sort::Word(Some(bits))) if value.bits() <= u64::from(bits) => Some(bits),
                    Ok(Sort::Integer | Sort::TypeWidth | Sort::Unmodelled(_)) => None,
                    _ => return Err(Problem::new(span, format!("{value} is not a value of the type `{ty}`"))),
                };
                (Shape::Integer(value.clone(), bits), ty)
            }
            (_, Some(word @ ("true" | "false"))) => (Shape::Boolean(word == "true"), "bool"),
            (_, Some(word)) if word.starts_with('$') => {
                let (name, constants) = (&word[1..], &self.program.constants);
                let unknown = || Problem::new(span, format!("the constant `{word}` is not declared"));
                let ty = *constants.get(name).ok_or_else(unknown)?;
                self.note(unmodelled_constant(name), word, span);
                (Shape::Constant(name.to_owned()), ty)
            }
            _ => return Ok(None),
        }))
    }

    /// `node`, converted to the type that its place needs.
    fn convert(&mut self, node: Node, found: &'a str, wanted: &'a str) -> Result<Node, Problem> {
        if found == wanted {
            return Ok(node);
        }
        let span = node.span;
        let name = self.program.converters.get(&(found, wanted)).ok_or_else(|| mismatch(span, found, wanted))?;
        let (id, converter) = self.term(name, 1, span)?;
        if converter.parameters[0] != found || converter.result != wanted {
            return Err(Problem::new(span, format!("the converter `{name}` does not turn `{found}` into `{wanted}`")));
        }
        Ok(Node { span, shape: Shape::Term(id, vec![node]) })
    }

    fn patterns(
        &mut self,
        written: &'a [Sexp],
        term: &Term<'a>,
        within: Option<&Expansion<'a, '_>>,
    ) -> Result<Vec<Node>, Problem> {
        written.iter().zip(&term.parameters).map(|(pattern, ty)| self.pattern(pattern, ty, within)).collect()
    }

    fn pattern(&mut self, sexp: &'a Sexp, ty: &'a str, within: Option<&Expansion<'a, '_>>) -> Result<Node, Problem> {
        let span = within.map_or(sexp.span, |call| call.span);
        self.descend(span)?;
        let argument = |call: &Expansion<'a, '_>| {
            call.parameters.iter().position(|name| Some(*name) == sexp.as_symbol()).map(|at| &call.arguments[at])
        };
        let node = |shape: Shape| Node { span, shape };
        let pattern = if let Some(argument) = within.and_then(argument) {
            self.pattern(argument, ty, within.and_then(|call| call.outer))?
        } else if let Some((shape, found)) = self.literal(sexp, Some(ty), span)? {
            (found == ty).then(|| node(shape)).ok_or_else(|| mismatch(span, found, ty))?
        } else {
            match (&sexp.kind, sexp.as_call()) {
                (Kind::Symbol(name), _) if name == "_" => node(Shape::All(Vec::new())),
                (Kind::Symbol(name), _) => node(Shape::Variable(match self.find(name) {
                    Some((found, variable)) if found == ty => variable,
                    Some((found, _)) => return Err(mismatch(span, found, ty)),
                    None => self.bind(name, ty, span)?,
                })),
                (Kind::Binding(parts), _) if within.is_some() && parts[1].as_symbol() != Some("_") => {
                    // ISLE takes the `v` of `v @ PATTERN` as it is written, even if the macro has such a parameter.
                    let verbatim = Expansion { parameters: &[], arguments: &[], span, outer: None };
                    let binder = self.pattern(&parts[0], ty, Some(&verbatim))?;
                    node(Shape::All(vec![binder, self.pattern(&parts[1], ty, within)?]))
                }
                (Kind::Binding(parts), _) => self.conjunction(&parts[..], ty, span, within)?,
                (_, Some(("and", parts))) => self.conjunction(parts, ty, span, within)?,
                (_, Some((name, arguments))) => {
                    let (id, term) = self.term(name, arguments.len(), span)?;
                    let pattern = match term.extractor.as_ref().filter(|body| self.should_expand(term, body)) {
                        Some(Macro { parameters, body }) => {
                            let call = Expansion { parameters, arguments, span, outer: within };
                            self.pattern(body.sexp, term.result, Some(&call))?
                        }
                        None => node(Shape::Term(id, self.patterns(arguments, term, within)?)),
                    };
                    self.convert(pattern, term.result, ty)?
                }
                _ => return Err(Problem::new(span, "expected a pattern")),
            }
        };
        self.depth -= 1;
        Ok(pattern)
    }

    fn conjunction(
        &mut self,
        parts: &'a [Sexp],
        ty: &'a str,
        span: Span,
        within: Option<&Expansion<'a, '_>>,
    ) -> Result<Node, Problem> {
        let parts = parts.iter().map(|part| self.pattern(part, ty, within)).collect::<Result<_, _>>()?;
        Ok(Node { span, shape: Shape::All(parts) })
    }

    /// A macro is what runs, so it comes before a spec, unless it leads to Rust that has no spec of its own.
    fn should_expand(&self, term: &Term<'a>, extractor: &Macro<'a>) -> bool {
        let has_no_meaning = |part: &Sexp| {
            let inner = part.as_call().filter(|(name, _)| *name != "and").map(|(name, _)| self.program.find(name));
            inner.is_some_and(|id| {
                let inner = id.map(|id| self.program.term(id));
                inner.is_none_or(|inner| inner.spec.is_none() && inner.extractor.is_none() && inner.variant.is_none())
            })
        };
        term.spec.is_none() || !extractor.body.sexp.has(&has_no_meaning)
    }

    fn expression(&mut self, sexp: &'a Sexp, wanted: Option<&'a str>) -> Result<(Node, &'a str), Problem> {
        let span = sexp.span;
        self.descend(span)?;
        let (shape, found) = match (self.literal(sexp, wanted, span)?, sexp.as_symbol(), sexp.as_call()) {
            (Some(literal), ..) => literal,
            (_, Some(name), _) => {
                let (ty, variable) = self.find(name).ok_or_else(|| {
                    let problem = Problem::new(span, format!("the variable `{name}` is not bound"));
                    problem.suggest(name, self.scope.iter().map(|(name, ..)| *name))
                })?;
                (Shape::Variable(variable), ty)
            }
            (_, _, Some(("let", parts))) => self.block(sexp, parts, wanted)?,
            (_, _, Some(("if" | "if-let", _))) => return Err(sexp.expected("an expression, but this is a condition")),
            (_, _, Some((name, written))) => {
                let (id, term) = self.term(name, written.len(), span)?;
                if term.is_partial && !self.may_fail {
                    let message = format!("`{name}` is partial, so it cannot stand on the right side of this rule");
                    return Err(Problem::new(span, message).help("move it to an `if-let`"));
                }
                let typed = written.iter().zip(&term.parameters).map(|(one, ty)| Ok(self.expression(one, Some(ty))?.0));
                (Shape::Term(id, typed.collect::<Result<_, Problem>>()?), term.result)
            }
            _ => return Err(sexp.expected("an expression")),
        };
        self.depth -= 1;
        let ty = wanted.unwrap_or(found);
        Ok((self.convert(Node { span, shape }, found, ty)?, ty))
    }

    fn block(&mut self, sexp: &Sexp, parts: &'a [Sexp], wanted: Option<&'a str>) -> Result<(Shape, &'a str), Problem> {
        let [Sexp { kind: Kind::List(written), .. }, body] = parts else {
            return Err(sexp.expected("`(let ((NAME TYPE EXPRESSION)...) EXPRESSION)`"));
        };
        let (outer, mut definitions) = (self.scope.len(), Vec::new());
        for definition in written {
            let Some((name, [ty, value])) = definition.as_call() else {
                return Err(definition.expected("`(NAME TYPE EXPRESSION)`"));
            };
            let (value, ty) = self.expression(value, Some(ty.name()?))?;
            definitions.push((self.bind(name, ty, definition.span)?, value));
        }
        let (body, ty) = self.expression(body, wanted)?;
        self.scope.truncate(outer);
        Ok((Shape::Let(definitions, Box::new(body)), ty))
    }
}

fn mismatch(span: Span, found: &str, wanted: &str) -> Problem {
    Problem::new(span, format!("this has the type `{found}`, where `{wanted}` is needed"))
}
