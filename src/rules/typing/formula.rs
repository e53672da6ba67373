//! Formulas: premises, meanings and the conditions of ghost definitions.

use super::term::with_article;
use super::{Context, Reading, Typing, unknown_name};
use crate::il::BinaryOp;
use crate::il::grammar::Layer;
use crate::rules::ast::{self, Call, Kind, Tree};
use crate::rules::names::{Declaration, Def};
use crate::rules::{At, FactAtom, Form, Formula, Meta, MetaId, StmtPattern, Term, Type, WidthTerm, scoping};
use crate::source::{MAX_NESTING, Problem, Span};

/// The most nodes that defs may add to one item. Defs that each use the last twice would otherwise grow without bound.
const MAX_INLINED: usize = 20_000;
/// The same for all the items of a rule set together.
const MAX_INLINED_IN_ALL: usize = 2_000_000;

pub(super) const BUILT_INS: [&str; 17] = [
    "assigns",
    "uses",
    "loads",
    "occurs",
    "mentions",
    "readsMemory",
    "addressTaken",
    "isParameter",
    "isIntegerParameter",
    "defined",
    "isInt",
    "isPointer",
    "sameBlock",
    "before",
    "writes",
    "allocates",
    "unobserved",
];

impl<'a> Typing<'_, 'a> {
    pub fn formula(&mut self, tree: &Tree<'a>, context: Context) -> Result<Formula, Problem> {
        let mut all =
            |parts: &[Tree<'a>]| parts.iter().map(|part| self.formula(part, context)).collect::<Result<Vec<_>, _>>();
        Ok(match &*tree.kind {
            Kind::And(parts) => Formula::And(all(parts)?),
            Kind::Or(parts) => Formula::Or(all(parts)?),
            Kind::Not(operand) => self.formula(operand, context)?.negated(),
            Kind::Implies(left, right) => {
                Formula::And(vec![self.formula(left, context)?, self.formula(right, context)?.negated()]).negated()
            }
            Kind::Quantified { universal, binders, body } => {
                let finite =
                    |ty: Type| matches!(ty, Type::Var | Type::Node) || ty.is_dynamic() && context != Context::Premise;
                let metas = self.declare(binders, "a quantified name here", finite)?;
                for (binder, meta) in binders.iter().zip(&metas) {
                    self.give_width(*meta, self.names.type_of_parameter(binder)?.width)?;
                }
                let body = self.formula(body, context)?;
                self.unbind(metas.len());
                if *universal { self.exists(metas, body.negated()).negated() } else { self.exists(metas, body) }
            }
            Kind::Name(name @ ("true" | "false")) => Formula::Bool(*name == "true"),
            Kind::Stmt(_) if context == Context::Meaning => {
                return Err(Problem::new(tree.span, "a meaning speaks of a state, and has no statement"));
            }
            Kind::Stmt(stmt) => self.pattern(stmt)?,
            Kind::Call(call) => self.call(call, tree, context)?,
            Kind::Layer(Layer::Binary(op @ (BinaryOp::Eq | BinaryOp::Ne), left, right)) => {
                match self.compared_type(left, right, context)? {
                    Some(ty) => self.comparison(ty, [left, right], *op == BinaryOp::Eq)?,
                    None => self.condition(tree, context)?,
                }
            }
            _ => self.condition(tree, context)?,
        })
    }

    fn condition(&mut self, tree: &Tree<'a>, context: Context) -> Result<Formula, Problem> {
        self.term(tree, if context == Context::Meaning { Reading::Value } else { Reading::Computed })
            .map(Formula::Holds)
    }

    /// The type at which `==` compares things. `None` where it compares values.
    fn compared_type(&mut self, left: &Tree<'a>, right: &Tree<'a>, context: Context) -> Result<Option<Type>, Problem> {
        let is_value = |ty: Type| {
            ty == Type::Int || context == Context::Meaning && !matches!(ty, Type::Node | Type::Proc | Type::Op)
        };
        match (self.type_of(left), self.type_of(right)) {
            (first, second) if is_value(first) && is_value(second) => Ok(None),
            (first, second) if first == second && !first.is_dynamic() => Ok(Some(first)),
            (Type::Var, Type::Expr) | (Type::Expr, Type::Var) => Ok(Some(Type::Expr)),
            (first, second) => {
                // An unknown name is the better explanation, where there is one.
                self.argument(left, first)?;
                self.argument(right, second)?;
                let problem = Problem::new(
                    left.span.to(right.span),
                    format!("cannot compare {} with {}", with_article(first), with_article(second)),
                );
                Err(problem.help("outside a meaning, `==` compares syntax, as in `E == [0]`, and not values"))
            }
        }
    }

    fn comparison(&mut self, ty: Type, sides: [&Tree<'a>; 2], equal: bool) -> Result<Formula, Problem> {
        let (terms, wildcards) =
            self.with_wildcards(|typing| Ok([typing.argument(sides[0], ty)?, typing.argument(sides[1], ty)?]))?;
        // A ghost read that is stuck makes `!=` false too.
        let reads = terms.iter().filter(|term| matches!(term, Term::Ghost(_)));
        let has_value: Vec<Formula> = reads.map(|term| Formula::Same(ty, [term.clone(), term.clone()])).collect();
        let same = self.exists(wildcards.clone(), Formula::Same(ty, terms));
        Ok(match (equal, has_value.is_empty()) {
            (true, _) => same,
            (false, true) => same.negated(),
            (false, false) => Formula::And(vec![Formula::exists(wildcards, Formula::And(has_value)), same.negated()]),
        })
    }

    fn pattern(&mut self, stmt: &ast::Stmt<'a>) -> Result<Formula, Problem> {
        let (pattern, wildcards) = self.with_wildcards(|typing| typing.statement(stmt))?;
        let mut matched = Formula::Stmt(pattern.clone());
        if pattern.form == Form::Call {
            let target = self.fresh(Meta::new("_", Type::Var), stmt.span)?;
            let with_result = Formula::Stmt(StmtPattern { form: Form::CallResult, target: Some(target), ..pattern });
            matched = Formula::Or(vec![matched, Formula::exists(vec![target], with_result)]);
        }
        Ok(self.exists(wildcards, matched))
    }

    fn call(&mut self, call: &Call<'a>, tree: &Tree<'a>, context: Context) -> Result<Formula, Problem> {
        let name = call.name.text;
        let is_built_in = BUILT_INS.contains(&name);
        if call.width.is_some() {
            return self.condition(tree, context);
        }
        // A file's own names hide the built-in ones wherever they can be used.
        match (self.names.find(call.name)?, context) {
            (Some(Declaration::Operator(_)), _) if call.at == At::Point => self.condition(tree, context),
            (Some(Declaration::Fact { .. }), Context::Premise) => {
                let (atom, wildcards) = self.with_wildcards(|typing| typing.fact_atom(tree))?;
                Ok(self.exists(wildcards, Formula::Fact(atom)))
            }
            _ if call.at != At::Point && (is_built_in || self.names.find(call.name)?.is_some()) => {
                Err(Problem::new(tree.span, "only a fact in a rule takes an `@`"))
            }
            (Some(Declaration::Def(def)), Context::Premise | Context::GhostDefinition) => {
                self.inline(def, call, tree.span)
            }
            (Some(Declaration::Ghost { node_valued: false, .. }), Context::Meaning | Context::GhostDefinition) => {
                self.ghost_read(call, tree.span).map(Formula::Ghost)
            }
            _ if is_built_in => {
                let (atom, wildcards) = self.with_wildcards(|typing| typing.built_in(call, tree.span, context))?;
                match wildcards.is_empty() || context != Context::Meaning {
                    true => Ok(self.exists(wildcards, atom)),
                    false => Err(Problem::new(tree.span, "`_` cannot stand in a meaning")),
                }
            }
            _ => self.condition(tree, context),
        }
    }

    pub fn fact_atom(&mut self, tree: &Tree<'a>) -> Result<FactAtom, Problem> {
        let Kind::Call(call) = &*tree.kind else { return Err(Problem::new(tree.span, "expected a fact")) };
        let name = call.name.text;
        match self.names.find(call.name)? {
            Some(Declaration::Fact { id, parameters, keys }) => {
                let arguments = self.arguments(call, tree.span, parameters)?;
                if call.keys.is_some_and(|written| written != *keys) {
                    return Err(Problem::new(
                        tree.span,
                        format!(
                            "the `;` is misplaced: `{name}` has {keys} key(s) and {} value(s)",
                            parameters.len() - keys
                        ),
                    ));
                }
                Ok(FactAtom { fact: *id, arguments, at: call.at })
            }
            Some(_) => Err(Problem::new(call.name.span, format!("`{name}` is not a fact, so no rule can conclude it"))),
            None => Err(unknown_name("fact", call.name, self.names.declared())),
        }
    }

    fn built_in(&mut self, call: &Call<'a>, span: Span, context: Context) -> Result<Formula, Problem> {
        let name = call.name.text;
        let misplaced = match name {
            "unobserved" => Some("as the whole meaning of a `backward fact`"),
            "defined" | "isInt" | "isPointer" | "sameBlock" => (context != Context::Meaning).then_some("in a meaning"),
            "before" | "writes" | "allocates" => {
                (context != Context::GhostDefinition).then_some("in the definition of a ghost variable")
            }
            _ => (context == Context::Meaning).then_some("in a premise or a ghost definition"),
        };
        if let Some(place) = misplaced {
            return Err(Problem::new(call.name.span, format!("`{name}` stands only {place}")));
        }
        Ok(match (name, &call.arguments[..]) {
            ("loads", []) => Formula::Loads,
            ("assigns", [var]) => Formula::Assigns(self.named(var, Type::Var)?),
            ("uses", [var]) => Formula::Uses(self.named(var, Type::Var)?),
            ("addressTaken", [var]) => Formula::AddressTaken(self.named(var, Type::Var)?),
            ("isParameter", [var]) => Formula::IsParameter(self.named(var, Type::Var)?),
            ("isIntegerParameter", [var]) => Formula::IsIntegerParameter(self.named(var, Type::Var)?),
            ("occurs", [expr]) => Formula::Occurs(self.argument(expr, Type::Expr)?),
            ("readsMemory", [expr]) => Formula::ReadsMemory(self.argument(expr, Type::Expr)?),
            ("mentions", [expr, var]) => {
                Formula::Mentions(self.argument(expr, Type::Expr)?, self.named(var, Type::Var)?)
            }
            ("defined", [value]) => Formula::Defined(self.term(value, Reading::Value)?),
            ("isInt", [value]) => Formula::IsInt(self.term(value, Reading::Value)?),
            ("isPointer", [value]) => Formula::IsPointer(self.term(value, Reading::Value)?),
            ("sameBlock", [left, right]) => {
                Formula::Same(Type::Block, [self.term(left, Reading::Value)?, self.term(right, Reading::Value)?])
            }
            ("writes", [pointer]) => Formula::Writes(self.term(pointer, Reading::Value)?),
            ("allocates", [pointer]) => Formula::Allocates(self.term(pointer, Reading::Value)?),
            ("before", [meaning]) => self.formula(meaning, Context::Meaning)?,
            ("loads", _) => return Err(Problem::new(span, "`loads` takes no arguments")),
            ("sameBlock", _) => return Err(Problem::new(span, "`sameBlock` takes two pointers")),
            ("mentions", _) => return Err(Problem::new(span, "`mentions` takes an expression and a variable")),
            _ => return Err(Problem::new(span, format!("`{name}` takes one argument"))),
        })
    }

    /// The def's body, with the arguments for its parameters and new names for its other metavariables.
    fn inline(&mut self, def: &Def, call: &Call<'a>, span: Span) -> Result<Formula, Problem> {
        let (mut terms, mut quantified) =
            self.with_wildcards(|typing| typing.arguments(call, span, &def.metas[..def.arity]))?;
        let mut parts = Vec::new();
        let mut sized = Vec::new();
        def.body
            .clone()
            .change_widths(&mut |width| sized.extend(width.meta().filter(|_| matches!(width, WidthTerm::Of(_)))));
        for ((term, parameter), id) in terms.iter_mut().zip(&def.metas).zip((0..).map(MetaId)) {
            // In the body's patterns, `C + 1` must stay a number and not become syntax. And where the body speaks of a
            // parameter's width, that must be a metavariable's.
            let is_computed = parameter.ty == Type::Int && !term.children().is_empty();
            if is_computed || sized.contains(&id) && !matches!(term, Term::Meta(_)) {
                let named = self.fresh(Meta::new(&parameter.name, parameter.ty), span)?;
                quantified.push(named);
                let sides = [Term::Meta(named), std::mem::replace(term, Term::Meta(named))];
                parts.push(match parameter.ty {
                    Type::Int => Formula::Holds(Term::Binary(BinaryOp::Eq, Box::new(sides))),
                    ty => Formula::Same(ty, sides),
                });
            }
        }
        for local in &def.metas[def.arity..] {
            terms.push(Term::Meta(self.fresh(local.clone(), span)?));
        }
        let mut body = def.body.clone();
        scoping::substitute(&mut body, &terms);
        let (size, height) = scoping::measure(&body);
        self.count_inlined(size, def.metas.len(), height, span)?;
        if !parts.is_empty() {
            parts.push(body);
            body = Formula::And(parts);
        }
        Ok(self.exists(quantified, body))
    }

    /// Holds what defs and operators add, once they are written out, to the limits.
    pub(super) fn count_inlined(
        &mut self,
        size: usize,
        metas: usize,
        height: usize,
        span: Span,
    ) -> Result<(), Problem> {
        self.inlined += size;
        if self.inlined > MAX_INLINED || height > MAX_NESTING {
            return Err(Problem::new(
                span,
                format!(
                    "with its defs written out, this passes the limit of {MAX_INLINED} parts or {MAX_NESTING} levels"
                ),
            ));
        }
        self.names.inlined.set(self.names.inlined.get() + size + metas);
        if self.names.inlined.get() > MAX_INLINED_IN_ALL {
            let message =
                format!("with their defs written out, the rules together pass the limit of {MAX_INLINED_IN_ALL} parts");
            return Err(Problem::new(span, message));
        }
        Ok(())
    }
}
