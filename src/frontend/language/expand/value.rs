//! The values of phrases, as expressions of the IL.

use num_bigint::{BigInt, Sign};

use super::{Binding, Expanded, Expander, Instance};
use crate::frontend::language::description::LEFT;
use crate::frontend::language::grammar::Tree;
use crate::frontend::language::names::{Kind, Symbol};
use crate::frontend::language::template::{Body, Reference, Term, Word};
use crate::il::{Expr, Int, UnaryOp};
use crate::interp::operators;
use crate::source::{MAX_NESTING, Name, Problem, Span};

const MAX_EXPRESSION_SIZE: usize = 100_000;

#[derive(Clone)]
pub(super) struct Value {
    pub expr: Expr,
    height: usize,
    size: usize,
}

impl Value {
    pub fn leaf(expr: Expr) -> Value {
        Value { expr, height: 1, size: 1 }
    }
}

impl<'a> Expander<'a> {
    /// The value of `term`, as an operand of a statement.
    pub(super) fn operand(&mut self, instance: &Instance<'a>, term: &Term) -> Expanded<Expr> {
        let value = self.term(instance, term)?;
        self.counted(value, instance.phrase.span)
    }

    /// Counts a value towards the size of the program. Subexpressions that it shares are copied later, so each use counts.
    pub(super) fn counted(&mut self, value: Value, span: Span) -> Expanded<Expr> {
        self.names.size.add_parts(value.size);
        self.check_size(span).map(|()| value.expr)
    }

    pub(super) fn value(&mut self, phrase: &'a Tree, attribute: Option<&str>) -> Expanded<Value> {
        self.descend(phrase, |this| {
            let Some(instance) = this.instance(phrase, attribute)? else { return this.fold(phrase, attribute) };
            let name = this.name_of(phrase);
            if matches!(instance.clause.body, Body::Number | Body::Text) {
                this.names.size.add_text(name.text);
            }
            match &instance.clause.body {
                Body::Variable => Ok(Value::leaf(Expr::Var(this.symbol(name, &Kind::Scalar)?.variables[0]))),
                Body::Number => {
                    let invalid = || this.in_program(name.span, "this is not an integer of at most 100,000 digits");
                    this.literal(&Int::parse(name.text).ok_or_else(invalid)?, phrase)
                }
                Body::Text => this.literal(&BigInt::from_bytes_be(Sign::Plus, name.text.as_bytes()).into(), phrase),
                Body::Value(term) => this.term(&instance, term),
                Body::Steps(_) => {
                    let message = format!("`{}` has steps, but a value is needed of it", phrase.production);
                    Err(this.in_description(&instance, instance.clause.production.span, message))
                }
            }
        })
    }

    /// The value of a phrase with no clause: each child after the first sees the value so far as `left`.
    fn fold(&mut self, phrase: &'a Tree, attribute: Option<&str>) -> Expanded<Value> {
        let Some((first, others)) = phrase.children.split_first() else {
            let what = attribute.map_or("value".to_owned(), |name| format!("attribute `{name}`"));
            let message = format!("the language's description gives `{}` no {what}", phrase.production);
            return Err(self.in_program(phrase.span, message));
        };
        others.iter().try_fold(self.value(first, attribute)?, |left, child| {
            self.inherited.push((LEFT.to_owned(), Binding::Value(left)));
            let value = self.value(child, attribute);
            self.inherited.pop();
            value
        })
    }

    fn literal(&self, written: &Int, phrase: &Tree) -> Expanded<Value> {
        let model = self.description.model;
        let value = model.literal(written).map(|value| Value::leaf(Expr::Int(value)));
        value.ok_or_else(|| self.in_program(phrase.span, format!("this does not fit in {model}")))
    }

    fn symbol(&mut self, name: Name<'_>, wanted: &Kind) -> Expanded<Symbol> {
        self.names.resolve(name, wanted).map_err(|problem| problem.in_file(self.source))
    }

    /// The variables of a record, with their field names.
    pub(super) fn record(
        &mut self,
        instance: &Instance<'a>,
        child: &Word,
    ) -> Expanded<Vec<(String, crate::il::VarId)>> {
        let symbol = self.symbol(self.written(instance, child)?, &Kind::Record(Vec::new()))?;
        let fields = if let Kind::Record(fields) = symbol.kind { fields } else { Vec::new() };
        Ok(fields.into_iter().zip(symbol.variables).collect())
    }

    /// A name that stands for several children gives a value for each.
    pub(super) fn values(&mut self, instance: &Instance<'a>, reference: &Reference) -> Expanded<Vec<Value>> {
        let attribute = reference.attribute.as_ref().map(|name| &*name.text);
        match self.resolve(instance, reference)? {
            Binding::Value(value) => Ok(vec![value]),
            Binding::Phrases(phrases, bindings) => {
                self.under(bindings, |this| phrases.iter().map(|one| this.value(one, attribute)).collect())
            }
            Binding::Label { .. } => {
                let message = format!("`{}` is a label, and has no value", reference.name.text);
                Err(self.in_description(instance, reference.name.span, message))
            }
        }
    }

    fn single(&mut self, instance: &Instance<'a>, reference: &Reference) -> Expanded<Value> {
        <[Value; 1]>::try_from(self.values(instance, reference)?).map(|[only]| only).map_err(|several| {
            let message = format!("`{}` stands for {} values, but one is needed", reference.name.text, several.len());
            self.in_description(instance, reference.name.span, message)
        })
    }

    pub(super) fn term(&mut self, instance: &Instance<'a>, term: &Term) -> Expanded<Value> {
        let operands: &[Term] = match term {
            Term::Int(value) => return self.literal(value, instance.phrase),
            Term::Reference(reference) => return self.single(instance, reference),
            Term::Array(child) | Term::Length(child) => {
                let array = self.symbol(self.written(instance, child)?, &Kind::Array(None))?;
                return Ok(Value::leaf(Expr::Var(array.variables[usize::from(matches!(term, Term::Length(_)))])));
            }
            Term::Field(record, field) => return self.field(instance, record, field),
            Term::AddressOf(name) => {
                let reference = Reference { name: name.clone(), attribute: None, bindings: Vec::new() };
                let value = self.single(instance, &reference)?;
                return match &value.expr {
                    Expr::Var(var) => Ok(Value::leaf(Expr::AddressOf(*var))),
                    Expr::Load(address, _) => Ok(Value { expr: (**address).clone(), ..value }),
                    _ => Err(self.in_program(instance.phrase.span, "this has no address")),
                };
            }
            Term::Load(operand) | Term::Unary(_, operand) => std::slice::from_ref(operand),
            Term::Offset(operands) | Term::Binary(_, operands) => &operands[..],
            Term::Conditional(operands) => &operands[..],
        };
        let values = self.descend(instance.phrase, |this| {
            operands.iter().map(|operand| this.term(instance, operand)).collect::<Expanded<Vec<_>>>()
        })?;
        let height = 1 + values.iter().map(|value| value.height).max().unwrap_or(0);
        let size = 1 + values.iter().map(|value| value.size).sum::<usize>();
        // One level is kept back for the pointer through which a procedure reaches a shared variable.
        if height >= MAX_NESTING || size > MAX_EXPRESSION_SIZE {
            let message = format!("this expression is too large, or deeper than the limit of {MAX_NESTING} levels");
            return Err(self.in_program(instance.phrase.span, message));
        }
        let operand = |index: usize| values[index].expr.clone();
        let expr = match (term, &values[0].expr) {
            (Term::Unary(UnaryOp::Neg, _), Expr::Int(value)) => {
                let negated = operators::unary(self.description.model, UnaryOp::Neg, value);
                negated.map_or_else(|_| Expr::unary(UnaryOp::Neg, operand(0)), Expr::Int)
            }
            (Term::Unary(op, _), _) => Expr::unary(*op, operand(0)),
            (Term::Binary(op, _), _) => Expr::binary(*op, operand(0), operand(1)),
            (Term::Offset(_), _) => Expr::offset(operand(0), operand(1)),
            (Term::Conditional(_), _) => Expr::conditional(operand(0), operand(1), operand(2)),
            _ => Expr::load(operand(0)),
        };
        Ok(Value { expr, height, size })
    }

    fn field(&mut self, instance: &Instance<'a>, record: &Word, field: &Word) -> Expanded<Value> {
        let (fields, name) = (self.record(instance, record)?, self.written(instance, field)?);
        if let Some((_, var)) = fields.iter().find(|(known, _)| known == name.text) {
            return Ok(Value::leaf(Expr::Var(*var)));
        }
        let message = format!("`{}` has no field `{}`", self.written(instance, record)?.text, name.text);
        let known = fields.iter().map(|(known, _)| &**known);
        Err(Problem::new(name.span, message).suggest(name.text, known).in_file(self.source))
    }
}
