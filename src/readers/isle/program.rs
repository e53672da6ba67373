//! The definitions that a rule file can see, by name.

use std::cell::OnceCell;
use std::sync::Arc;

use indexmap::IndexMap;
use num_bigint::BigInt;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::sorts::{self, Signature};
use super::supplied;
use super::syntax::{Document, Kind, Sexp, excerpt};
use super::typing::{self, Rule};
use crate::source::{Diagnostic, Problem, SourceFile, Span};

/// An index into [`Program::terms`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct TermId(usize);

/// An S-expression with its file.
#[derive(Clone, Copy)]
pub(super) struct Located<'a> {
    pub file: &'a Arc<SourceFile>,
    pub sexp: &'a Sexp,
}

/// An extractor macro, or a macro of the spec language.
pub(super) struct Macro<'a> {
    pub parameters: Vec<&'a str>,
    pub body: Located<'a>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Clause {
    Match,
    Require,
    Provide,
}

pub(super) struct Spec<'a> {
    pub heading: Located<'a>,
    pub parameters: Vec<&'a str>,
    /// Sorted by their kind.
    pub clauses: Vec<(Clause, &'a Sexp)>,
    pub modifies: Vec<&'a str>,
}

#[derive(Default)]
pub(super) struct Term<'a> {
    pub name: String,
    /// The names of their types.
    pub parameters: Vec<&'a str>,
    pub result: &'a str,
    pub is_partial: bool,
    pub is_multi: bool,
    pub is_recursive: bool,
    pub is_infallible: bool,
    /// Rhodite declares it, in place of Cranelift's build.
    pub is_supplied: bool,
    /// What it works on, such as `floats`, if that is not scalar integers.
    pub unmodelled: Option<&'a str>,
    /// Its position in its enum, if it is a variant.
    pub variant: Option<usize>,
    pub extractor: Option<Macro<'a>>,
    pub spec: Option<Spec<'a>>,
    /// Takes the place of `spec` where a value has 128 bits.
    pub spec_at_128: Option<Spec<'a>>,
    /// `None` if it is never instantiated, and so has every signature at which its spec is well typed.
    pub signatures: Option<Vec<Signature>>,
    pub rules: Vec<WrittenRule<'a>>,
    typed_rules: OnceCell<Vec<Rule>>,
}

pub(super) struct WrittenRule<'a> {
    pub file: &'a Arc<SourceFile>,
    pub span: Span,
    pub name: Option<&'a str>,
    pub priority: BigInt,
    pub term: &'a str,
    pub left: &'a Sexp,
    pub conditions: &'a [Sexp],
    pub right: &'a Sexp,
}

#[derive(Default)]
pub(super) struct Program<'a> {
    terms: IndexMap<String, Term<'a>, FxBuildHasher>,
    /// The variants of each enum.
    pub enums: FxHashMap<&'a str, Vec<TermId>>,
    /// The type of each constant, whose name has no `$` here.
    pub constants: FxHashMap<&'a str, &'a str>,
    /// The term that turns the first type into the second.
    pub converters: FxHashMap<(&'a str, &'a str), &'a str>,
    pub type_models: FxHashMap<&'a str, Located<'a>>,
    pub constant_models: FxHashMap<&'a str, Located<'a>>,
    pub macros: FxHashMap<&'a str, Macro<'a>>,
    /// What holds of each state that nothing modifies.
    pub state_defaults: FxHashMap<&'a str, &'a Sexp>,
    forms: FxHashMap<&'a str, Vec<Signature>>,
    /// Each definition so far, by its kind and name.
    defined: FxHashMap<(&'a str, &'a str), Located<'a>>,
    /// Whether the file stands beside Cranelift's preludes.
    is_in_cranelift: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    /// The file that is being checked.
    Own,
    Companion,
    /// Rhodite's definitions, which give way to any of the same name.
    Supplied,
}

impl<'a> Program<'a> {
    pub fn new(own: &'a Document, companions: Vec<&'a Document>) -> Result<Program<'a>, Diagnostic> {
        let mut program = Program { is_in_cranelift: !companions.is_empty(), ..Program::default() };
        let mut documents = vec![(own, Origin::Own)];
        documents.extend(companions.into_iter().map(|document| (document, Origin::Companion)));
        documents.extend(supplied::documents().iter().map(|document| (document, Origin::Supplied)));
        for stage in [Program::declare, Program::describe] {
            for &(Document { source: file, forms }, origin) in &documents {
                for sexp in forms {
                    stage(&mut program, Located { file, sexp }, origin).map_err(|problem| problem.in_file(file))?;
                }
            }
        }
        Ok(program)
    }

    pub fn find(&self, name: &str) -> Option<TermId> {
        self.terms.get_index_of(name).map(TermId)
    }

    pub fn term(&self, id: TermId) -> &Term<'a> {
        &self.terms[id.0]
    }

    /// The rules of a term, from the highest priority down.
    pub fn rules(&self, id: TermId) -> Result<&[Rule], Diagnostic> {
        let term = self.term(id);
        if let Some(rules) = term.typed_rules.get() {
            return Ok(rules);
        }
        let mut written = Vec::from_iter(&term.rules);
        written.sort_by_key(|rule| -&rule.priority);
        let rules = written.into_iter().map(|rule| typing::check(self, rule)).collect::<Result<_, _>>()?;
        Ok(term.typed_rules.get_or_init(|| rules))
    }

    /// Whether this is the first definition of its kind and name. A user's copy of a whole file repeats some, so a
    /// second one is an error only if it differs.
    fn is_first(&mut self, key: (&'a str, &'a str), form: Located<'a>, origin: Origin) -> Result<bool, Problem> {
        let first = *self.defined.entry(key).or_insert(form);
        let words = |form: Located<'a>| form.file.text()[form.sexp.span.range()].split_whitespace();
        let is_first = std::ptr::eq(first.sexp, form.sexp);
        if is_first || origin == Origin::Supplied || words(first).eq(words(form)) {
            return Ok(is_first);
        }
        let (file, line) = (first.file.name(), first.file.line(first.sexp.span));
        let message = format!("`{}` already has another `{}`, at line {line} of `{file}`", key.1, key.0);
        Err(Problem::new(form.sexp.span, message))
    }

    /// Reads the definitions that introduce a name.
    fn declare(&mut self, form: Located<'a>, origin: Origin) -> Result<(), Problem> {
        let (keyword, parts) = form.sexp.call()?;
        let at = |sexp: &'a Sexp| Located { sexp, ..form };
        let malformed = |shape: &str| Err(form.sexp.expected(&format!("`({keyword} {shape})`")));
        match (keyword, parts) {
            ("decl", [flags @ .., name, parameters, result]) => {
                let mut term = Term { name: name.name()?.to_owned(), result: result.name()?, ..Term::default() };
                let types = parameters.as_list().ok_or_else(|| parameters.expected("a list of types"))?;
                term.parameters = types.iter().map(Sexp::name).collect::<Result<_, _>>()?;
                term.is_supplied = origin == Origin::Supplied;
                for flag in flags {
                    match flag.name()? {
                        "pure" => {}
                        "multi" => term.is_multi = true,
                        "partial" => term.is_partial = true,
                        "rec" => term.is_recursive = true,
                        _ => return Err(flag.expected("`pure`, `multi`, `partial` or `rec`")),
                    }
                }
                if self.is_first((keyword, name.name()?), form, origin)? {
                    self.terms.entry(term.name.clone()).or_insert(term);
                }
            }
            ("decl", _) => return malformed("NAME (TYPE...) TYPE"),
            ("type", [name, .., body]) => {
                if self.is_first((keyword, name.name()?), form, origin)? {
                    self.declare_variants(name.name()?, body)?;
                }
            }
            ("type", _) => return malformed("NAME (primitive NAME)"),
            ("extern", [kind, name, ty]) if kind.as_symbol() == Some("const") => {
                let name =
                    name.name()?.strip_prefix('$').ok_or_else(|| name.expected("a name that starts with `$`"))?;
                self.constants.entry(name).or_insert(ty.name()?);
            }
            ("convert", [from, to, term]) => {
                self.converters.entry((from.name()?, to.name()?)).or_insert(term.name()?);
            }
            ("convert", _) => return malformed("TYPE TYPE TERM"),
            ("model", [name, model]) => {
                if self.is_first((keyword, name.name()?), form, origin)? {
                    match model.call()? {
                        ("type", [sort]) => self.type_models.insert(name.name()?, at(sort)),
                        ("const", [value]) => self.constant_models.insert(name.name()?, at(value)),
                        _ => return Err(model.expected("`(type ...)` or `(const ...)`")),
                    };
                }
            }
            ("model", _) => return malformed("NAME (type ...)"),
            ("macro", [heading, body]) => {
                let (name, parameters) = heading.heading()?;
                if self.is_first((keyword, name), form, origin)? {
                    self.macros.insert(name, Macro { parameters, body: at(body) });
                }
            }
            ("macro" | "extractor", [] | [_] | [_, _, _, ..]) => return malformed("(NAME PARAMETER...) BODY"),
            ("form", [name, signatures @ ..]) => {
                if self.is_first((keyword, name.name()?), form, origin)? {
                    self.forms.insert(name.name()?, sorts::signatures(signatures)?);
                }
            }
            ("state", [name, _, default]) => {
                let ("default", [default]) = default.call()? else { return Err(default.expected("`(default ...)`")) };
                self.state_defaults.entry(name.name()?).or_insert(default);
            }
            ("state", _) => return malformed("NAME (type ...) (default ...)"),
            ("extern" | "form" | "spec" | "instantiate" | "attr", []) => return malformed("NAME ..."),
            ("extern" | "extractor" | "spec" | "instantiate" | "attr" | "rule", _) => {}
            ("spec-at-128" | "unmodelled", _) if origin == Origin::Supplied => {}
            _ => {
                let known = "decl type extern convert model macro form state extractor spec instantiate attr rule";
                let problem = Problem::new(form.sexp.span, format!("`{keyword}` starts no definition of ISLE"));
                return Err(problem.suggest(keyword, known.split(' ')));
            }
        }
        Ok(())
    }

    fn declare_variants(&mut self, ty: &'a str, body: &'a Sexp) -> Result<(), Problem> {
        let variants: Vec<(String, &[Sexp])> = match body.call()? {
            ("primitive", [_]) => return Ok(()),
            ("struct", fields) => vec![(ty.to_owned(), fields)],
            ("enum", variants) => {
                let parts =
                    |variant: &'a Sexp| variant.as_symbol().map_or_else(|| variant.call(), |name| Ok((name, &[])));
                let qualified = |(name, fields)| (format!("{ty}.{name}"), fields);
                variants.iter().map(|variant| parts(variant).map(qualified)).collect::<Result<_, _>>()?
            }
            _ => return Err(body.expected("`(primitive NAME)`, `(enum ...)` or `(struct ...)`")),
        };
        let mut ids = Vec::new();
        for (position, (name, fields)) in variants.into_iter().enumerate() {
            let field_type =
                |field: &'a Sexp| if let Some([_, ty]) = field.as_list() { ty.name() } else { field.name() };
            let parameters = fields.iter().map(field_type).collect::<Result<_, _>>()?;
            let term = Term { name: name.clone(), parameters, result: ty, variant: Some(position), ..Term::default() };
            match self.terms.insert_full(name, term) {
                (index, None) => ids.push(TermId(index)),
                (_, Some(other)) => return Err(Problem::new(body.span, format!("`{}` is declared twice", other.name))),
            }
        }
        self.enums.insert(ty, ids);
        Ok(())
    }

    /// The term that a definition is about. Cranelift's specs also cover terms that only its back ends declare.
    fn subject(&mut self, name: &Sexp, origin: Origin) -> Result<Option<&mut Term<'a>>, Problem> {
        let is_in_cranelift = self.is_in_cranelift;
        let text = name.as_call().map_or_else(|| name.name(), |(head, _)| Ok(head))?;
        if origin == Origin::Own && is_in_cranelift && self.find(text).is_none() {
            return Err(self.unknown_term(text, name.span));
        }
        Ok(self.terms.get_mut(text).filter(|term| origin != Origin::Supplied || term.is_supplied || is_in_cranelift))
    }

    pub fn unknown_term(&self, name: &str, span: Span) -> Problem {
        let problem = Problem::new(span, format!("the term `{name}` is not declared"));
        match self.is_in_cranelift {
            false if name.starts_with(super::SIMPLIFY) => problem.help(
                "put this file in Cranelift's `src/opts`, where its preludes are found, or declare the term in it",
            ),
            _ => problem.suggest(name, self.terms.keys().map(String::as_str)),
        }
    }

    /// Reads the definitions that say more of a term.
    fn describe(&mut self, form: Located<'a>, origin: Origin) -> Result<(), Problem> {
        match form.sexp.call()? {
            ("rule", _) => {
                let rule = WrittenRule::new(form)?;
                if let Some(term) = self.terms.get_mut(rule.term) {
                    term.rules.push(rule);
                }
            }
            ("extractor", [heading, body]) => {
                let (name, parameters) = heading.heading()?;
                if self.is_first(("extractor", name), form, origin)?
                    && let Some(term) = self.subject(heading, origin)?
                {
                    if parameters.len() != term.parameters.len() {
                        return Err(heading.expected(&format!("{} parameters, as declared", term.parameters.len())));
                    }
                    term.extractor = Some(Macro { parameters, body: Located { sexp: body, ..form } });
                }
            }
            ("extern", [kind, rest @ ..]) => match (kind.name()?, rest) {
                ("extractor", [flag, name, _]) if flag.as_symbol() == Some("infallible") => {
                    self.subject(name, origin)?.into_iter().for_each(|term| term.is_infallible = true);
                }
                ("extractor" | "constructor", [name, _]) => _ = self.subject(name, origin)?,
                ("const", [_, _]) => {}
                _ => return Err(form.sexp.expected("`(extern constructor TERM FUNCTION)`, or the like")),
            },
            (keyword @ ("spec" | "spec-at-128"), [heading, fields @ ..]) => {
                let spec = Spec::new(Located { sexp: heading, ..form }, fields)?;
                let is_first = self.is_first((keyword, heading.call()?.0), form, origin)?;
                if let Some(term) = self.subject(heading, origin)? {
                    let place = if keyword == "spec" { &mut term.spec } else { &mut term.spec_at_128 };
                    if is_first
                        || origin == Origin::Supplied && !place.as_ref().is_some_and(|own| own.mentions("result"))
                    {
                        *place = Some(spec);
                    }
                }
            }
            ("instantiate", [name, rest @ ..]) => {
                let signatures = match rest.first().and_then(|first| Some((first, first.as_symbol()?))) {
                    Some((first, name)) => self.forms.get(name).cloned().ok_or_else(|| {
                        let problem = Problem::new(first.span, format!("the form `{name}` is not defined"));
                        problem.suggest(name, self.forms.keys().copied())
                    })?,
                    None => sorts::signatures(rest)?,
                };
                if let Some(term) = self.subject(name, origin)? {
                    let known = term.signatures.get_or_insert_default();
                    for signature in signatures {
                        if !known.contains(&signature) {
                            known.push(signature);
                        }
                    }
                }
            }
            ("unmodelled", [what, names @ ..]) => {
                for name in names {
                    if let Some(term) = self.subject(name, origin)? {
                        term.unmodelled = what.as_symbol();
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }
}

impl<'a> Spec<'a> {
    fn new(heading: Located<'a>, fields: &'a [Sexp]) -> Result<Spec<'a>, Problem> {
        let mut spec = Spec { heading, parameters: heading.sexp.heading()?.1, clauses: vec![], modifies: vec![] };
        for field in fields {
            let (kind, conditions) = match field.call()? {
                ("match", conditions) => (Clause::Match, conditions),
                ("require", conditions) => (Clause::Require, conditions),
                ("provide", conditions) => (Clause::Provide, conditions),
                ("modifies", [state] | [state, _]) => {
                    spec.modifies.push(state.name()?);
                    continue;
                }
                _ => {
                    return Err(field.expected("`(provide ...)`, `(require ...)`, `(match ...)` or `(modifies STATE)`"));
                }
            };
            spec.clauses.extend(conditions.iter().map(|condition| (kind, condition)));
        }
        spec.clauses.sort_by_key(|(kind, _)| *kind);
        Ok(spec)
    }

    pub fn mentions(&self, name: &str) -> bool {
        self.clauses.iter().any(|(_, clause)| clause.has(&|part| part.as_symbol() == Some(name)))
    }
}

impl<'a> WrittenRule<'a> {
    fn new(Located { file, sexp }: Located<'a>) -> Result<WrittenRule<'a>, Problem> {
        let (mut parts, mut priority) = (sexp.call()?.1, BigInt::ZERO);
        let name = parts.first().and_then(Sexp::as_symbol);
        parts = &parts[usize::from(name.is_some())..];
        if let [Sexp { kind: Kind::Integer(written), .. }, rest @ ..] = parts {
            (priority, parts) = (written.clone(), rest);
        }
        let [left, conditions @ .., right] = parts else {
            return Err(sexp.expected("a left side and a right side in this rule"));
        };
        Ok(WrittenRule { file, span: sexp.span, name, priority, term: left.call()?.0, left, conditions, right })
    }

    /// The part of the rule that names a variant of `InstructionData`. Cranelift's build generates those, and they have
    /// no specs.
    pub fn instruction_data(&self, program: &Program<'_>) -> Option<Span> {
        let is_variant = |name: &str| name.starts_with("InstructionData.") && program.find(name).is_none();
        let mut parts = [self.left, self.right].into_iter().chain(self.conditions);
        parts.find(|part| part.has(&|inner| inner.as_symbol().is_some_and(is_variant))).map(|part| part.span)
    }
}

/// The rules that `document` itself holds.
pub(super) fn rules_of(Document { source: file, forms }: &Document) -> Result<Vec<WrittenRule<'_>>, Diagnostic> {
    let rules = forms.iter().filter(|form| matches!(form.as_call(), Some(("rule", _))));
    rules.map(|sexp| WrittenRule::new(Located { file, sexp }).map_err(|problem| problem.in_file(file))).collect()
}

impl Located<'_> {
    pub fn error(self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(self.file, self.sexp.span)
    }

    pub fn excerpt(self) -> String {
        excerpt(self.file, self.sexp.span)
    }
}
