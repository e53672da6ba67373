//! Evaluates the expressions of specs: their names, macros and branches.

use std::sync::Arc;

use num_bigint::BigInt;

use super::apply::TRAP;
use super::program::{Located, Macro, TermId};
use super::run::{Run, Stop, invalid};
use super::syntax::{Kind, Sexp};
use super::typing::unmodelled_constant;
use super::values::Value;
use crate::readers::terms::{Terms, Truth};
use crate::source::{Diagnostic, SourceFile};

/// The names that an expression can see, innermost last, and the file that it is in.
#[derive(Clone)]
pub(super) struct Scope<'a> {
    file: &'a Arc<SourceFile>,
    pub names: Vec<(&'a str, Value<'a>)>,
}

impl<'a> Scope<'a> {
    pub fn new(file: &'a Arc<SourceFile>) -> Scope<'a> {
        Scope { file, names: Vec::new() }
    }

    pub fn at(&self, sexp: &'a Sexp) -> Located<'a> {
        Located { file: self.file, sexp }
    }

    pub fn name(&self, sexp: &'a Sexp) -> Result<&'a str, Diagnostic> {
        sexp.name().map_err(|problem| problem.in_file(self.file))
    }
}

/// One of several branches: when it is taken, and its expression with the names that it sees.
type Branch<'a> = (Truth, &'a Sexp, Scope<'a>);

impl<'a> Run<'a, '_> {
    /// The value of `$name`.
    pub fn constant(&mut self, name: &str) -> Result<Value<'a>, Stop> {
        match (unmodelled_constant(name), self.program.constant_models.get(name)) {
            (None, Some(model)) => self.known(model.sexp, &Scope::new(model.file)),
            (Some(what), _) => Err(Stop::Unsupported(format!("{what} (`${name}`)"))),
            (None, None) => Err(Stop::Unsupported(format!("a constant with no model (`${name}`)"))),
        }
    }

    /// The value of `sexp`, with no hole and no padding.
    pub fn known(&mut self, sexp: &'a Sexp, scope: &Scope<'a>) -> Result<Value<'a>, Stop> {
        let value = self.evaluate(sexp, scope)?;
        self.definite(value)
    }

    pub fn definite(&mut self, value: Value<'a>) -> Result<Value<'a>, Stop> {
        match self.filled(value)?.ok_or(Stop::Blocked)? {
            Value::Padded(word, to) => Ok(Value::Word(self.pad(word, to))),
            value => Ok(value),
        }
    }

    pub fn truth(&mut self, sexp: &'a Sexp, scope: &Scope<'a>) -> Result<Truth, Stop> {
        match self.known(sexp, scope)? {
            Value::Truth(truth) => Ok(truth),
            _ => invalid(scope.at(sexp), "expected a Boolean"),
        }
    }

    pub fn equation(&mut self, a: Value<'a>, b: Value<'a>, at: Located<'a>) -> Result<Truth, Stop> {
        same_width(a, b, at)?;
        self.equal(a, b)?.map_or_else(|| invalid(at, "this compares values of different sorts"), Ok)
    }

    /// The body of a `let` or of a macro, with the names that it sees. A scalar is its own one lane, so the forms that
    /// go through lanes are `let`s too.
    pub fn open_scope(&mut self, sexp: &'a Sexp, scope: &Scope<'a>) -> Result<Option<(&'a Sexp, Scope<'a>)>, Stop> {
        let Some((head, arguments)) = sexp.as_call() else { return Ok(None) };
        if let Some(name) = head.strip_suffix('!') {
            let Some(Macro { parameters, body }) = self.program.macros.get(name) else {
                return invalid(scope.at(sexp), format!("the macro `{name}` is not defined"));
            };
            if parameters.len() != arguments.len() {
                return invalid(scope.at(sexp), format!("the macro `{name}` takes {} arguments", parameters.len()));
            }
            let mut inner = Scope::new(body.file);
            for (parameter, argument) in parameters.iter().zip(arguments) {
                inner.names.push((parameter, self.evaluate(argument, scope)?));
            }
            return Ok(Some((body.sexp, inner)));
        }
        let ("let" | "lanemap" | "all_lanes" | "any_lanes", [Sexp { kind: Kind::List(definitions), .. }, body]) =
            (head, arguments)
        else {
            return Ok(None);
        };
        self.spend(scope.names.len())?;
        let mut inner = scope.clone();
        for definition in definitions {
            let Some((name, [value])) = definition.as_call() else {
                return invalid(scope.at(definition), "expected `(NAME EXPRESSION)`");
            };
            let value = self.evaluate(value, if head == "let" { &inner } else { scope })?;
            inner.names.push((name, value));
        }
        Ok(Some((body, inner)))
    }

    /// The value of `sexp`, which may be a hole or have some.
    pub fn evaluate(&mut self, sexp: &'a Sexp, scope: &Scope<'a>) -> Result<Value<'a>, Stop> {
        self.nested(|run| {
            let at = scope.at(sexp);
            if let Some((body, inner)) = run.open_scope(sexp, scope)? {
                return run.evaluate(body, &inner);
            }
            match (&sexp.kind, sexp.as_call()) {
                (Kind::Integer(value), _) => {
                    value.try_into().map(Value::Integer).or_else(|_| invalid(at, "this integer is too large"))
                }
                (Kind::Symbol(name), _) => run.symbol(name, at, scope),
                (_, Some((head, arguments))) => run.form(head, arguments, at, scope),
                _ => invalid(at, "expected an expression of a spec"),
            }
        })
    }

    fn symbol(&mut self, name: &str, at: Located<'a>, scope: &Scope<'a>) -> Result<Value<'a>, Stop> {
        if let Some((_, value)) = scope.names.iter().rev().find(|(own, _)| *own == name) {
            return Ok(self.resolved(*value));
        }
        let digits = |(prefix, bits_each): (&str, u32)| Some((name.strip_prefix(prefix)?, bits_each));
        if let Some((digits, bits_each)) = [("#x", 4), ("#b", 1)].into_iter().find_map(digits) {
            let to = self.checked_width(digits.len() as i128 * i128::from(bits_each), at)?;
            let value = BigInt::parse_bytes(digits.as_bytes(), 1 << bits_each);
            let value = value.filter(|_| digits.bytes().all(|digit| digit.is_ascii_hexdigit()));
            return Ok(Value::Word(self.terms.literal(value.ok_or_else(|| at.error("these are not digits"))?, to)));
        }
        match (name, self.program.state_defaults.get(name).map(|default| default.as_call())) {
            ("true" | "false", _) => Ok(Value::Truth(Terms::truth(name == "true"))),
            // A term that modifies any other state is unsupported, so each has its default.
            (_, Some(Some(("not", [state])))) if state.as_symbol() == Some(name) && name != TRAP => {
                Ok(Value::Truth(Truth::FALSE))
            }
            (_, Some(_)) => Err(Stop::Unsupported(format!("a spec that reads the state `{name}`"))),
            (_, None) => invalid(at, format!("`{name}` is not bound in this spec")),
        }
    }

    fn form(
        &mut self,
        head: &'a str,
        parts: &'a [Sexp],
        at: Located<'a>,
        scope: &Scope<'a>,
    ) -> Result<Value<'a>, Stop> {
        match (head, parts) {
            ("if", [test, then, otherwise]) => {
                let holds = self.truth(test, scope)?;
                let branches = [(holds, then), (Truth::TRUE, otherwise)];
                self.first_branch(branches.map(|(when, body)| (when, body, scope.clone())).into(), at)
            }
            ("switch", [subject, arms @ ..]) => {
                let (subject, mut branches) = (self.known(subject, scope)?, Vec::new());
                for arm in arms {
                    let Some([key, body]) = arm.as_list() else {
                        return invalid(scope.at(arm), "expected `(KEY VALUE)`");
                    };
                    let key = self.known(key, scope)?;
                    branches.push((self.equation(subject, key, scope.at(arm))?, body, scope.clone()));
                }
                if matches!(subject, Value::Integer(_)) && branches.iter().all(|branch| branch.0 == Truth::FALSE) {
                    return Err(Stop::WrongWidth(at.error("this has no branch for the integer that it is given")));
                }
                self.first_branch(branches, at)
            }
            ("match", [subject, arms @ ..]) => {
                let subject = self.known(subject, scope)?;
                let branches = self.arms(subject, arms, at, scope)?;
                self.first_branch(branches, at)
            }
            ("struct", written) => {
                let mut fields = Vec::new();
                for field in written {
                    let Some((name, [value])) = field.as_call() else {
                        return invalid(scope.at(field), "expected `(FIELD VALUE)`");
                    };
                    fields.push((name, self.known(value, scope)?));
                }
                Ok(Value::Struct(self.record(fields)))
            }
            ("as", [value, _]) => self.evaluate(value, scope),
            ("with" | "macro", _) => Err(Stop::Unsupported(format!("a spec with `{head}` as a value"))),
            _ if head.starts_with("fp.") || head.starts_with("to_fp") => {
                Err(Stop::Unsupported(format!("floats (`{head}`)")))
            }
            (_, [record]) if head.starts_with(':') => {
                let fields =
                    if let Value::Struct(id) = self.evaluate(record, scope)? { self.fields(id) } else { vec![] };
                let field = fields.into_iter().find(|(name, _)| *name == &head[1..]);
                field.map_or_else(
                    || invalid(at, format!("there is no field `{head}`")),
                    |field| Ok(self.resolved(field.1)),
                )
            }
            (_, [subject]) if head.ends_with('?') => {
                let subject = self.known(subject, scope)?;
                let id = self.variant_named(subject, &head[..head.len() - 1], at)?;
                Ok(Value::Truth(self.as_variant(subject, id).0))
            }
            _ if head.contains('.') => {
                let is_variant = |id: &TermId| {
                    let term = self.program.term(*id);
                    term.variant.is_some() && term.parameters.len() == parts.len()
                };
                let id = self.program.find(head).filter(is_variant);
                let id =
                    id.ok_or_else(|| at.error(format!("`{head}` is not a variant with {} fields", parts.len())))?;
                let fields = parts.iter().map(|field| self.known(field, scope)).collect::<Result<_, _>>()?;
                Ok(self.variant(id, fields))
            }
            _ => {
                let operands: Vec<_> = parts.iter().map(|part| self.evaluate(part, scope)).collect::<Result<_, _>>()?;
                self.operator(head, &operands, at)
            }
        }
    }

    fn variant_named(&self, subject: Value<'a>, name: &str, at: Located<'a>) -> Result<TermId, Stop> {
        let ty = match subject {
            Value::Tag(ty, _) => ty,
            Value::Variant(id, _) => self.program.term(id).result,
            _ => return invalid(at, "expected a value of an enum"),
        };
        let id = self.program.find(&format!("{ty}.{name}")).filter(|id| self.program.term(*id).variant.is_some());
        id.map_or_else(|| invalid(at, format!("`{ty}` has no variant `{name}`")), Ok)
    }

    fn arms(
        &mut self,
        subject: Value<'a>,
        arms: &'a [Sexp],
        at: Located<'a>,
        scope: &Scope<'a>,
    ) -> Result<Vec<Branch<'a>>, Stop> {
        let (mut branches, mut seen) = (Vec::new(), Vec::new());
        for arm in arms {
            let Some([heading, body]) = arm.as_list() else {
                return invalid(scope.at(arm), "expected `((VARIANT NAME...) VALUE)`");
            };
            let (variant, names) = heading.heading().map_err(|problem| problem.in_file(at.file))?;
            let id = self.variant_named(subject, variant, scope.at(heading))?;
            let ((mut when, fields), mut inner) = (self.as_variant(subject, id), scope.clone());
            inner.names.extend(names.into_iter().zip(fields));
            self.spend(seen.len())?;
            if !seen.contains(&id) {
                seen.push(id);
            }
            if seen.len() == self.program.enums[self.program.term(id).result].len() {
                when = Truth::TRUE;
            }
            branches.push((when, body, inner));
        }
        Ok(branches)
    }

    /// The value of the first branch that is taken. It is unspecified where none is.
    fn first_branch(&mut self, branches: Vec<Branch<'a>>, at: Located<'a>) -> Result<Value<'a>, Stop> {
        let (mut untaken, mut values) = (Truth::TRUE, Vec::<(Truth, Value<'a>)>::new());
        for (when, body, scope) in branches {
            match self.terms.and(untaken, when) {
                Truth::FALSE => continue,
                Truth::TRUE => return self.evaluate(body, &scope),
                taken => values.push((taken, self.known(body, &scope)?)),
            }
            let (first, last) = (values[0].1, values[values.len() - 1].1);
            same_width(first, last, at)?;
            if std::mem::discriminant(&first) != std::mem::discriminant(&last) {
                return invalid(at, "these branches have values of different sorts");
            }
            untaken = self.terms.unless(untaken, when);
        }
        let Some(&(_, first)) = values.first() else {
            return Err(Stop::Unsupported("a value for which a spec has no branch".into()));
        };
        if untaken != Truth::FALSE {
            values.push((untaken, self.unspecified(first)?));
        }
        self.merge(values)
    }
}

pub(super) fn same_width(a: Value<'_>, b: Value<'_>, at: Located<'_>) -> Result<(), Stop> {
    match a.width().zip(b.width()).filter(|(a, b)| a != b) {
        Some((a, b)) => Err(Stop::WrongWidth(at.error(format!("this puts a word of {a} bits with one of {b}")))),
        None => Ok(()),
    }
}
