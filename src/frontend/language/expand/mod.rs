//! Applies a description's clauses to a program's tree, which draws its sketch.

mod block;
mod value;

use std::sync::Arc;

use super::description::Description;
use super::grammar::Tree;
use super::names::{Call, Kind, Names};
use super::sketch::{Block, Link, Routine, Sketch};
use super::template::{Body, Clause, Key, Reference, Shape, TemplateStep, Term, Word};
use crate::il::{Edge, Expr};
use crate::source::{Diagnostic, MAX_NESTING, Name, Problem, SourceFile, Span};
use value::Value;

/// A clause may use a child twice, so a small program can stand for a huge one.
const MAX_PHRASES_PER_BYTE: usize = 50;
/// That allowance stops growing here, which bounds the time.
const MAX_PHRASES_APPLIED: usize = 50_000_000;
const MAX_ARRAY_LENGTH: i64 = 1 << 24;
/// Each use of a record goes through all of its fields.
const MAX_FIELDS: usize = 500;

type Expanded<T> = Result<T, Diagnostic>;

type Bindings<'a> = Vec<(String, Binding<'a>)>;

/// What a name in a clause stands for.
#[derive(Clone)]
enum Binding<'a> {
    /// Children, with what was bound for them as they were handed down.
    Phrases(&'a [Tree], Bindings<'a>),
    Label {
        procedure: usize,
        point: usize,
    },
    Value(Value),
}

/// A clause as it is applied to one phrase.
struct Instance<'a> {
    clause: &'a Clause,
    phrase: &'a Tree,
    names: Vec<(&'a str, Binding<'a>)>,
}

struct Expander<'a> {
    description: &'a Description,
    source: &'a Arc<SourceFile>,
    names: Names,
    blocks: Vec<Block>,
    calls: Vec<Call>,
    /// What enclosing phrases have bound, innermost last.
    inherited: Bindings<'a>,
    /// The point that control has reached.
    here: usize,
    depth: usize,
    fuel: usize,
}

pub(super) fn expand(description: &Description, source: &Arc<SourceFile>, tree: &Tree) -> Expanded<Sketch> {
    let mut expander = Expander {
        description,
        source,
        names: Names::new(description.undeclared),
        blocks: Vec::new(),
        calls: Vec::new(),
        inherited: Vec::new(),
        here: Routine::START,
        depth: 0,
        fuel: (2_000_000 + source.text().len() * MAX_PHRASES_PER_BYTE).min(MAX_PHRASES_APPLIED),
    };
    expander.names.routine().span = Some(tree.span);
    expander.draw(tree, None)?;
    expander.jump(Routine::END, tree.span);
    let routines = expander.names.finish(&expander.calls).map_err(|problem| problem.in_file(source))?;
    Ok(Sketch { routines, blocks: expander.blocks })
}

impl<'a> Expander<'a> {
    fn name_of(&self, phrase: &Tree) -> Name<'a> {
        Name { text: &self.source.text()[phrase.span.range()], span: phrase.span }
    }

    fn in_program(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        Problem::new(span, message).in_file(self.source)
    }

    fn in_description(&self, instance: &Instance<'_>, span: Span, message: impl Into<String>) -> Diagnostic {
        let line = self.source.line(instance.phrase.span);
        let help = format!("the clause was applied to line {line} of {}", self.source.name());
        Diagnostic::error(message).at(&instance.clause.file, span).help(help)
    }

    fn check_size(&self, span: Span) -> Expanded<()> {
        self.names.size.check(span).map_err(|problem| problem.in_file(self.source))
    }

    fn add_link(&mut self, link: Link) {
        self.names.size.add_link(&link);
        self.names.routine().links.push(link);
    }

    /// Runs `work` one level further down, within the limits.
    fn descend<T>(&mut self, phrase: &Tree, work: impl FnOnce(&mut Self) -> Expanded<T>) -> Expanded<T> {
        if self.fuel == 0 || self.depth > 3 * MAX_NESTING {
            return Err(self.in_program(phrase.span, "the meaning of this is too large, or is nested too deeply"));
        }
        self.check_size(phrase.span)?;
        (self.fuel, self.depth) = (self.fuel - 1, self.depth + 1);
        let result = work(self);
        self.depth -= 1;
        result
    }

    /// The clause for `phrase`, or `None` if its production has none for this attribute.
    fn instance(&self, phrase: &'a Tree, attribute: Option<&str>) -> Expanded<Option<Instance<'a>>> {
        let all = self.description.clauses.get(&*phrase.production).into_iter().flatten();
        let mut clauses = all.filter(|clause| clause.attribute.as_deref() == attribute).peekable();
        let Some(first) = clauses.peek().copied() else { return Ok(None) };
        let count = phrase.children.len();
        let Some(clause) = clauses.find(|clause| clause.accepts(count)) else {
            let instance = Instance { clause: first, phrase, names: Vec::new() };
            let message = format!("no clause of `{}` takes the {count} children that it has here", phrase.production);
            return Err(self.in_description(&instance, first.production.span, message));
        };
        let mut rest = &phrase.children[..];
        let names = clause.children.iter().enumerate().map(|(index, name)| {
            let taken;
            (taken, rest) =
                rest.split_at(if clause.list == Some(index) { count + 1 - clause.children.len() } else { 1 });
            (&*name.text, Binding::Phrases(taken, Vec::new()))
        });
        Ok(Some(Instance { clause, phrase, names: names.collect() }))
    }

    fn look_up(&self, instance: &Instance<'a>, name: &Word) -> Expanded<Binding<'a>> {
        let own = instance.names.iter().find(|(known, _)| *known == name.text).map(|(_, binding)| binding.clone());
        own.or_else(|| self.inherited(&name.text)).ok_or_else(|| {
            let message = format!("this is not allowed here: nothing around it gives `{}` a meaning", name.text);
            self.in_program(instance.phrase.span, message)
        })
    }

    fn inherited(&self, key: &str) -> Option<Binding<'a>> {
        self.inherited.iter().rev().find(|(known, _)| known == key).map(|(_, binding)| binding.clone())
    }

    fn phrases(&self, instance: &Instance<'a>, name: &Word) -> Expanded<&'a [Tree]> {
        match self.look_up(instance, name)? {
            Binding::Phrases(phrases, _) => Ok(phrases),
            _ => Err(self.in_description(instance, name.span, format!("`{}` is not a child", name.text))),
        }
    }

    fn phrase(&self, instance: &Instance<'a>, name: &Word) -> Expanded<&'a Tree> {
        match self.phrases(instance, name)? {
            [only] => Ok(only),
            several => {
                let message = format!("`{}` stands for {} children, but one is needed", name.text, several.len());
                Err(self.in_description(instance, name.span, message))
            }
        }
    }

    fn written(&self, instance: &Instance<'a>, name: &Word) -> Expanded<Name<'a>> {
        Ok(self.name_of(self.phrase(instance, name)?))
    }

    /// The names in `phrases`, in order.
    fn names_in(&self, phrases: &[Tree], found: &mut Vec<Name<'a>>) {
        for phrase in phrases {
            if self.description.is_variable(&phrase.production) {
                found.push(self.name_of(phrase));
            } else {
                self.names_in(&phrase.children, found);
            }
        }
    }

    fn names_under(&self, instance: &Instance<'a>, children: &[Word]) -> Expanded<Vec<Name<'a>>> {
        let mut found = Vec::new();
        for child in children {
            self.names_in(self.phrases(instance, child)?, &mut found);
        }
        Ok(found)
    }

    fn distinct_names(&self, instance: &Instance<'a>, children: &[Word]) -> Expanded<Vec<Name<'a>>> {
        let (names, mut seen) = (self.names_under(instance, children)?, rustc_hash::FxHashSet::default());
        match names.iter().find(|name| !seen.insert(name.text)) {
            Some(name) => Err(self.in_program(name.span, format!("`{}` is declared twice here", name.text))),
            None => Ok(names),
        }
    }

    /// What `reference` names. Children take its bindings with them, under any that they have already.
    fn resolve(&mut self, instance: &Instance<'a>, reference: &Reference) -> Expanded<Binding<'a>> {
        let (phrases, mut earlier) = match self.look_up(instance, &reference.name)? {
            Binding::Phrases(phrases, earlier) => (phrases, earlier),
            other => return Ok(other),
        };
        let mut bindings = Vec::new();
        for (key, term) in &reference.bindings {
            let key = match key {
                Key::Plain(name) => name.text.clone(),
                Key::TextOf(child) => format!("[{}]", self.written(instance, child)?.text),
            };
            bindings.push(match term {
                Term::Reference(inner) if inner.attribute.is_none() => (key, self.resolve(instance, inner)?),
                term => (key, Binding::Value(self.term(instance, term)?)),
            });
        }
        bindings.append(&mut earlier);
        Ok(Binding::Phrases(phrases, bindings))
    }

    fn under<T>(&mut self, mut bindings: Bindings<'a>, work: impl FnOnce(&mut Self) -> Expanded<T>) -> Expanded<T> {
        let outer = self.inherited.len();
        self.inherited.append(&mut bindings);
        let result = work(self);
        self.inherited.truncate(outer);
        result
    }

    fn target(&self, instance: &Instance<'a>, key: &Key) -> Expanded<usize> {
        let (binding, name) = match key {
            Key::Plain(name) => (self.look_up(instance, name)?, name),
            Key::TextOf(child) => {
                let Name { text, span } = self.written(instance, child)?;
                let missing = || self.in_program(span, format!("nothing around this gives `{text}` a place to go"));
                (self.inherited(&format!("[{text}]")).ok_or_else(missing)?, child)
            }
        };
        match binding {
            Binding::Label { procedure, point } if procedure == self.names.current => Ok(point),
            Binding::Label { .. } => Err(self.in_program(instance.phrase.span, "this jumps out of its procedure")),
            _ => Err(self.in_description(instance, name.span, format!("`{}` is not a label", name.text))),
        }
    }

    fn jump(&mut self, to: usize, span: Span) {
        let link = Link { from: self.here, to, block: None, actions: Vec::new(), outcome: Edge::Next, span };
        self.add_link(link);
    }

    fn draw(&mut self, phrase: &'a Tree, attribute: Option<&str>) -> Expanded<()> {
        self.descend(phrase, |this| match this.instance(phrase, attribute)? {
            None => phrase.children.iter().try_for_each(|child| this.draw(child, attribute)),
            Some(mut instance) => {
                let Body::Steps(steps) = &instance.clause.body else {
                    let message = format!("`{}` has a value, but steps are needed of it", phrase.production);
                    return Err(this
                        .in_description(&instance, instance.clause.production.span, message)
                        .help("a production with no clause draws each of its children in turn"));
                };
                this.add_labels(&mut instance, steps);
                this.steps(&mut instance, steps)
            }
        })
    }

    fn add_labels(&mut self, instance: &mut Instance<'a>, steps: &'a [TemplateStep]) {
        for step in steps {
            match step {
                TemplateStep::Label(name) => {
                    let point = self.names.routine().new_point();
                    instance.names.push((&name.text, Binding::Label { procedure: self.names.current, point }));
                }
                TemplateStep::Scope(steps) => self.add_labels(instance, steps),
                _ => {}
            }
        }
    }

    fn steps(&mut self, instance: &mut Instance<'a>, steps: &'a [TemplateStep]) -> Expanded<()> {
        steps.iter().try_for_each(|step| self.step(instance, step))
    }

    fn step(&mut self, instance: &mut Instance<'a>, step: &'a TemplateStep) -> Expanded<()> {
        let span = instance.phrase.span;
        self.check_size(span)?;
        match step {
            TemplateStep::Label(name) => {
                let point = self.target(instance, &Key::Plain(name.clone()))?;
                self.jump(point, span);
                self.here = point;
            }
            TemplateStep::Goto(targets) => {
                for target in targets {
                    self.jump(self.target(instance, target)?, span);
                }
                self.here = self.names.routine().new_point();
            }
            TemplateStep::Child(reference) => {
                let Binding::Phrases(phrases, bindings) = self.resolve(instance, reference)? else {
                    return self.phrases(instance, &reference.name).map(drop);
                };
                let attribute = reference.attribute.as_ref().map(|name| &*name.text);
                self.under(bindings, |this| phrases.iter().try_for_each(|one| this.draw(one, attribute)))?;
            }
            TemplateStep::Block(template) => self.block(instance, template)?,
            TemplateStep::Scope(steps) => {
                self.names.open_scope();
                self.steps(instance, steps)?;
                self.names.close_scope();
            }
            TemplateStep::Procedure { name, parameters, result, body } => {
                self.procedure(instance, name, parameters, result.as_ref(), body)?;
            }
            TemplateStep::Declare(name, shape) => {
                let kind = self.kind(instance, shape)?;
                for name in self.names_under(instance, std::slice::from_ref(name))? {
                    self.check_size(name.span)?;
                    self.names.declare(name.text, kind.clone());
                }
            }
            TemplateStep::Temporary(name) => {
                let value = Value::leaf(Expr::Var(self.names.temporary(&name.text)));
                instance.names.push((&name.text, Binding::Value(value)));
            }
        }
        Ok(())
    }

    fn kind(&mut self, instance: &Instance<'a>, shape: &Shape) -> Expanded<Kind> {
        Ok(match shape {
            Shape::Scalar => Kind::Scalar,
            Shape::Record(fields) => {
                let fields = self.distinct_names(instance, std::slice::from_ref(fields))?;
                if let Some(extra) = fields.get(MAX_FIELDS) {
                    return Err(self.in_program(extra.span, format!("a record has at most {MAX_FIELDS} fields")));
                }
                Kind::Record(fields.iter().map(|field| field.text.to_owned()).collect())
            }
            Shape::Array(length) => match self.term(instance, length)?.expr {
                Expr::Int(crate::il::Int::Small(length @ 1..=MAX_ARRAY_LENGTH)) => Kind::Array(Some(length as usize)),
                _ => {
                    let message = format!("the length of an array must be a number from 1 to {MAX_ARRAY_LENGTH}");
                    return Err(self.in_program(instance.phrase.span, message));
                }
            },
        })
    }

    fn procedure(
        &mut self,
        instance: &mut Instance<'a>,
        name: &Word,
        parameters: &[Word],
        result: Option<&Word>,
        body: &'a [TemplateStep],
    ) -> Expanded<()> {
        let name = self.written(instance, name)?;
        let own = self.distinct_names(instance, &parameters.iter().chain(result).cloned().collect::<Vec<_>>())?;
        let arity = self.names_under(instance, parameters)?.len();
        if let Some(extra) = own.get(arity + 1) {
            return Err(self.in_program(extra.span, "a procedure has at most one result"));
        }
        let outer = (self.names.current, self.here);
        (self.names.current, self.here) = (self.names.procedure(name.text), Routine::START);
        if self.names.routine().span.replace(instance.phrase.span).is_some() {
            return Err(self.in_program(name.span, format!("the procedure `{}` is defined twice", name.text)));
        }
        self.names.open_scope();
        let variables: Vec<_> =
            own.iter().map(|name| self.names.declare(name.text, Kind::Scalar).variables[0]).collect();
        let routine = self.names.routine();
        (routine.arity, routine.result) = (arity, variables.get(arity).copied());
        self.add_labels(instance, body);
        self.steps(instance, body)?;
        self.jump(Routine::END, instance.phrase.span);
        self.names.close_scope();
        (self.names.current, self.here) = outer;
        Ok(())
    }
}
