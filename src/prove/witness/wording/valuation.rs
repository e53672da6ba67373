//! Evaluates the terms of one rule, meaning or operator under bindings, and writes them and their values.

use super::usage::Readings;
use super::{Reading, Wording};
use crate::il::{Expr, Int};
use crate::interp::Value;
use crate::rules::{
    Arg, Bindings, Evaluator, Fact, FactAtom, FactInstance, Formula, MetaId, Term, Type, UserOperator, WidthTerm,
};

/// The most characters of a whole term, and of a subterm. See [`super::Phrases::subject`].
const TERM_LENGTH: usize = 160;
const SUBTERM_LENGTH: usize = 64;

/// Subterms that lie deeper are not listed.
const DEEPEST_SUBTERM: usize = 6;

/// How a metavariable is written.
#[derive(Clone)]
enum Spelling {
    Name,
    /// What it is bound to.
    Bound,
    /// A phrase from another valuation.
    Phrase(Term),
}

/// A part of a term, with its value.
pub(in crate::prove::witness) struct Subterm {
    /// An operand of the whole term has depth 1.
    pub depth: usize,
    pub text: String,
    pub value: String,
}

#[derive(Clone)]
pub(in crate::prove::witness) struct Valuation<'v> {
    pub(super) wording: &'v Wording<'v>,
    pub(super) evaluator: Evaluator<'v>,
    pub(super) bindings: Bindings<'v>,
    readings: Readings,
    spellings: Vec<Spelling>,
}

impl<'v> Valuation<'v> {
    /// Writes each metavariable by its name, except that `_` is written as what it matched.
    pub(super) fn by_name(
        wording: &'v Wording<'v>,
        evaluator: Evaluator<'v>,
        bindings: Bindings<'v>,
        readings: Readings,
    ) -> Valuation<'v> {
        let spellings =
            bindings.metas.iter().map(|meta| if meta.name == "_" { Spelling::Bound } else { Spelling::Name });
        Valuation { wording, evaluator, readings, spellings: spellings.collect(), bindings }
    }

    /// For the meaning of `instance`, in the state that `evaluator` has. Where `terms` gives the terms of this valuation
    /// that its arguments came from, an expression keeps the names in its term.
    pub fn of_meaning<'m>(&self, instance: &FactInstance, terms: &[Term], evaluator: Evaluator<'m>) -> Valuation<'m>
    where
        'v: 'm,
    {
        let fact = self.evaluator.rules.fact(instance.fact);
        let readings = self.readings_of_arguments(fact, terms);
        let spelling = |index: usize| match terms.get(index).filter(|_| fact.metas[index].ty == Type::Expr) {
            Some(term) => Spelling::Phrase(self.phrase(term, readings.of_metas[index])),
            None => Spelling::Bound,
        };
        let spellings = (0..fact.metas.len()).map(spelling).collect();
        let bindings = Bindings::new(&fact.metas, &instance.arguments);
        Valuation { wording: self.wording, evaluator, bindings, readings, spellings }
    }

    /// How a fact's meaning reads its arguments. One that it only compares for equality is read as its term is.
    fn readings_of_arguments(&self, fact: &Fact, terms: &[Term]) -> Readings {
        let mut readings = self.wording.usage.of_fact(fact);
        readings.of_metas.iter_mut().zip(terms).for_each(|(own, term)| *own = own.or(self.reading(term)));
        readings
    }

    /// For the body and the requirement of an operator. `arguments` are its operands, and then the width of its result.
    pub(super) fn of_operator<'o>(&self, operator: &'o UserOperator, arguments: &[Arg]) -> Valuation<'o>
    where
        'v: 'o,
    {
        Valuation {
            wording: self.wording,
            evaluator: self.evaluator,
            bindings: Bindings::new(&operator.metas, arguments),
            readings: Readings::clone(&self.wording.usage.of_operator(operator)),
            spellings: vec![Spelling::Bound; operator.metas.len()],
        }
    }

    /// `None` where it is stuck.
    pub fn value(&self, term: &Term) -> Option<Value> {
        self.evaluator.value(term, &self.bindings)
    }

    /// How the value of `term` is best read, if nothing around it says more.
    pub fn reading(&self, term: &Term) -> Reading {
        self.wording.usage.given_by(term, &self.readings)
    }

    /// The text of `term`, fit to stand before ` = `.
    pub fn text(&self, term: &Term) -> String {
        self.wording.phrases.subject(&self.phrase(term, Reading::NONE), TERM_LENGTH)
    }

    /// The instance that `atom` names. `None` where an argument is stuck or unbound.
    pub fn instance(&self, atom: &FactAtom) -> Option<FactInstance> {
        self.evaluator.instance(atom, &self.bindings)
    }

    /// `instance` with its integers computed. Its first arguments came from `terms`, which keep their names.
    pub fn fact(&self, terms: &[Term], instance: &FactInstance) -> String {
        let (wording, fact) = (self.wording, self.evaluator.rules.fact(instance.fact));
        let is_named_expr = |meta: &MetaId| {
            self.bindings.metas[meta.index()].ty == Type::Expr && matches!(self.spellings[meta.index()], Spelling::Name)
        };
        let write = |(position, argument, reading): (usize, &Arg, Reading)| match (terms.get(position), argument) {
            (Some(term @ Term::Meta(meta)), _) if is_named_expr(meta) => self.text(term),
            (Some(term), Arg::Expr(_)) => format!("[{}]", wording.phrases.text(&self.phrase(term, reading))),
            _ => wording.argument(argument, reading),
        };
        let arguments = itertools::izip!(0.., &instance.arguments, self.readings_of_arguments(fact, terms).of_metas);
        let arguments: Vec<String> = arguments.map(write).collect();
        let (keys, values) = arguments.split_at(fact.keys);
        let separator = if values.is_empty() { "" } else { "; " };
        format!("{}({}{separator}{})", fact.name, keys.join(", "), values.join(", "))
    }

    /// The parts of `term` that are evaluated and whose values are not plain to see, in the order of evaluation. The last
    /// is `term` itself, if it is such a part.
    pub fn subterms(&self, term: &Term, wanted: Reading) -> Vec<Subterm> {
        let mut found = Vec::new();
        self.collect(term, wanted, 0, &mut found);
        found
    }

    /// The same without `term` itself.
    pub fn proper_subterms(&self, term: &Term, wanted: Reading) -> Vec<Subterm> {
        self.subterms(term, wanted).into_iter().filter(|subterm| subterm.depth > 0).collect()
    }

    fn collect(&self, term: &Term, wanted: Reading, depth: usize, found: &mut Vec<Subterm>) {
        for (operand, wanted) in self.evaluated_operands(term, wanted).into_iter().filter(|_| depth < DEEPEST_SUBTERM) {
            self.collect(operand, wanted, depth + 1, found);
        }
        if let Some(value) = self.value(term).filter(|_| self.needs_reckoning(term)) {
            let text = self.wording.phrases.subject(&self.phrase(term, wanted), SUBTERM_LENGTH);
            found.push(Subterm { depth, text, value: self.wording.value(&value, wanted | self.reading(term)) });
        }
    }

    /// Whether its value is more than a literal, a constant such as `WIDTH - 1`, or the value of a variable.
    fn needs_reckoning(&self, term: &Term) -> bool {
        match term {
            Term::Meta(meta) => match (&self.spellings[meta.index()], self.bindings.get(*meta)) {
                (Spelling::Name, _) => false,
                (_, bound) => matches!(bound, Some(Arg::Expr(expr)) if !expr.children().is_empty()),
            },
            _ => !term.children().is_empty() && term.any_meta(&|_| true),
        }
    }

    /// Leaves out the arm that a `?:` does not choose.
    pub(super) fn evaluated_operands<'t>(&self, term: &'t Term, wanted: Reading) -> Vec<(&'t Term, Reading)> {
        let mut operands = self.wording.usage.operands(term, wanted, &self.readings);
        if let Term::Conditional(parts) = term {
            match self.value(&parts[0]) {
                Some(Value::Int(test)) => drop(operands.remove(if test.is_zero() { 1 } else { 2 })),
                _ => operands.truncate(1),
            }
        }
        operands
    }

    /// What is printed for `term`, where it is read as `wanted`.
    pub(super) fn phrase(&self, term: &Term, wanted: Reading) -> Term {
        let phrases = &self.wording.phrases;
        let read = self.wording.usage.operands(term, wanted, &self.readings);
        let operands: Vec<Term> = read.into_iter().map(|(operand, wanted)| self.phrase(operand, wanted)).collect();
        match term {
            Term::Meta(meta) => self.spell(*meta, wanted),
            Term::Literal(written, _) if wanted == Reading::MASK && *written > Int::from(9) => match self.value(term) {
                Some(value) => phrases.word(&self.wording.value(&value, wanted)),
                None => phrases.word(&written.to_string()),
            },
            Term::Literal(written, _) if *written > Int::from(i64::from(u32::MAX)) && wanted.is_only_unsigned() => {
                phrases.word(&format!("{:#x}", written.big()))
            }
            Term::AddressOf(meta) => Term::AddressOf(phrases.name(&self.spelled(*meta))),
            Term::Apply(meta, _) => phrases.call(&self.spelled(*meta), operands),
            Term::Cast(cast, to, _) => phrases.call(&format!("{}<{}>", cast.spelling(), self.width(*to)), operands),
            _ => {
                let mut phrase = term.clone();
                phrase.children_mut().iter_mut().zip(operands).for_each(|(child, operand)| *child = operand);
                phrase.own_width_mut().into_iter().for_each(|width| *width = WidthTerm::Default);
                phrase
            }
        }
    }

    /// The text of a meaning or a requirement, or of a part of one.
    pub(super) fn formula(&self, formula: &Formula) -> String {
        let rename = |meta: &mut MetaId| *meta = self.wording.phrases.name(&self.spelled(*meta));
        let mut phrase = formula.clone();
        phrase.walk_mut(&mut |part| match part {
            Formula::Exists(metas, _) => metas.iter_mut().for_each(rename),
            // These come from types, and the user did not write them.
            Formula::And(parts) => parts.retain(|part| !matches!(part, Formula::Width(_))),
            _ => part.terms_mut().iter_mut().for_each(|term| *term = self.phrase(term, Reading::NONE)),
        });
        phrase.change_widths(&mut |width| {
            if let WidthTerm::Variable(meta) | WidthTerm::Of(meta) = width {
                rename(meta);
            }
        });
        self.wording.phrases.formula(&phrase)
    }

    fn spell(&self, meta: MetaId, wanted: Reading) -> Term {
        let (wording, own) = (self.wording, self.readings.of_metas[meta.index()]);
        let reading = match self.bindings.get(meta) {
            // One digit is the same in every reading, so it is written alike in every place.
            Some(Arg::Int(value)) if matches!(value.small(), Some(0..=9)) => own | wanted,
            _ => wanted.or(own),
        };
        match (&self.spellings[meta.index()], self.bindings.get(meta)) {
            (Spelling::Phrase(phrase), _) => phrase.clone(),
            (Spelling::Bound, Some(Arg::Expr(expr))) => wording.expr(expr, reading),
            (Spelling::Bound, Some(argument)) => wording.phrases.word(&wording.argument(argument, reading)),
            _ => wording.phrases.word(&self.bindings.metas[meta.index()].name),
        }
    }

    fn spelled(&self, meta: MetaId) -> String {
        self.wording.phrases.text(&self.spell(meta, Reading::NONE))
    }

    fn width(&self, width: WidthTerm) -> String {
        let site = self.evaluator.site;
        match (width, site.width(width, &self.bindings)) {
            (WidthTerm::Variable(meta), _) => self.spelled(meta),
            (_, Some(known)) => site.program.model.name_at(known),
            (_, None) => "_".to_owned(),
        }
    }

    /// Whether `term` is a variable, or a metavariable that stands for one.
    pub(super) fn is_variable(&self, term: &Term) -> bool {
        matches!(term, Term::Meta(meta) if matches!(self.bindings.get(*meta), Some(Arg::Var(_) | Arg::Expr(Expr::Var(_)))))
    }
}
