//! Widths as terms, and the step from a width to the arithmetic that it has.
//!
//! In a model with one width, every width is the same term, so each test between two of them folds away. Under `mixed`,
//! the widths that a claim computes with are numerals, taken from its [`Instance`]. All others, such as those of the
//! statement's own parts, stay unknown, and an operation at an unknown width has a case for each that it could be.

use itertools::Itertools;

use super::arithmetic::{Arithmetic, Encoding, Naming};
use super::{Encoder, Env, Sym, Universe};
use crate::il::{Integers, Width};
use crate::prove::smt::{Sort, Term};
use crate::rules::{MetaId, WidthRange, WidthTerm, WidthTest};

/// A width is its number of bits.
const WIDTH_SORT: Sort = Sort::BitVec(11);
/// The width of unbounded integers, which is above every other.
const UNBOUNDED: u64 = 2047;
/// The name of each unknown width starts with this.
const PREFIX: &str = "width.";

/// An integer model and, under `mixed`, a width for each class of the claim's metavariables that it computes with.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(in crate::prove) struct Instance {
    pub model: Integers,
    pub widths: Vec<(MetaId, Width)>,
    /// The width whose functions have plain names. It is the first of `widths`, if there is one.
    pub principal: Width,
}

impl From<Integers> for Instance {
    fn from(model: Integers) -> Instance {
        Instance { model, widths: Vec::new(), principal: Width::DEFAULT }
    }
}

impl Instance {
    /// `otherwise` is the principal width if no class has one.
    pub fn mixed(widths: Vec<(MetaId, Width)>, otherwise: Width) -> Instance {
        Instance { model: Integers::Mixed, principal: widths.first().map_or(otherwise, |(_, width)| *width), widths }
    }
}

fn numeral(bits: u64) -> Term {
    Term::numeral(bits.min(UNBOUNDED), WIDTH_SORT)
}

pub(in crate::prove) fn width_term(width: Width) -> Term {
    numeral(u64::from(width.bits()))
}

/// The width of `mixed` that a term plainly is.
pub(super) fn known(width: Term) -> Option<Width> {
    Width::new(width.as_numeral()?.try_into().ok()?)
}

/// One of these widths, which are equal wherever the result matters. A numeral is the simplest to compute at.
pub(super) fn plainest(widths: impl IntoIterator<Item = Term>) -> Option<Term> {
    widths.into_iter().min_by_key(|width| width.as_numeral().is_none())
}

pub(super) fn is_narrower(first: Term, second: Term) -> Term {
    match first.as_numeral().zip(second.as_numeral()) {
        _ if first == second => Term::FALSE,
        Some((first, second)) => Term::bool(first < second),
        None => Term::theory("bvult", &[first, second], Sort::Bool),
    }
}

pub(super) fn is_among(width: Term, members: &[Width]) -> Term {
    Term::any(members.iter().map(|member| width.equals(width_term(*member))))
}

impl Encoder<'_> {
    pub fn is_mixed(&self) -> bool {
        self.instance.model.is_mixed()
    }

    /// The width of pointers under `mixed`, and of everything in another model.
    pub fn default_width(&self) -> Term {
        match self.arithmetic.encoding {
            Encoding::AnyModel if !self.is_mixed() => Term::apply("modelWidth", &[], WIDTH_SORT),
            _ => numeral(self.instance.model.width().map_or(UNBOUNDED, u64::from)),
        }
    }

    /// A width of the interpreter's.
    pub fn concrete_width(&self, width: Width) -> Term {
        if self.is_mixed() { width_term(width) } else { self.default_width() }
    }

    /// Any width, as a function of `inputs`.
    pub(super) fn unknown_width(&self, name: &str, inputs: &[Term]) -> Term {
        if self.is_mixed() { Term::apply(&format!("{PREFIX}{name}"), inputs, WIDTH_SORT) } else { self.default_width() }
    }

    /// A width that nothing else has to do with.
    pub(super) fn new_width(&mut self) -> Term {
        let name = if self.is_mixed() { self.symbol("of") } else { String::new() };
        self.unknown_width(&name, &[])
    }

    /// Of a variable, whether the procedure's own or a caller's.
    pub fn variable_width(&self, block: Term) -> Term {
        self.unknown_width("variable", &[block])
    }

    /// The width of one of the claim's own metavariables that represents its class, and whether the instance leaves it open.
    pub fn instance_width(&mut self, meta: MetaId) -> (Term, bool) {
        match self.instance.widths.iter().position(|(root, _)| *root == meta) {
            Some(position) => (self.root_width(position), false),
            None => (self.new_width(), true),
        }
    }

    fn root_width(&self, position: usize) -> Term {
        match (self.arithmetic.encoding, self.instance.widths.get(position)) {
            (_, None) => width_term(self.instance.principal),
            (Encoding::AnyModel, _) => self.unknown_width(&format!("root{position}"), &[]),
            (_, Some((_, width))) => width_term(*width),
        }
    }

    /// The width of a metavariable, if it is bound or its type ties it to one that is known.
    pub(super) fn width_of_meta(&self, meta: MetaId, env: &Env<'_>) -> Option<Term> {
        match &env.values[meta.index()] {
            _ if !self.is_mixed() => Some(self.default_width()),
            Some(bound) => bound.width(),
            None => self.bits_of(env.metas[meta.index()].width?, env),
        }
    }

    /// A named width counts by its own bits here, even in a model that lacks it.
    fn bits_of(&self, width: WidthTerm, env: &Env<'_>) -> Option<Term> {
        match width {
            WidthTerm::Default => Some(self.default_width()),
            WidthTerm::Bits(named) => Some(width_term(named)),
            WidthTerm::Variable(meta) | WidthTerm::Of(meta) => self.width_of_meta(meta, env),
        }
    }

    /// The width that a term states, and the condition that the model has it.
    pub(super) fn stated_width(&self, width: WidthTerm, env: &Env<'_>) -> (Term, Term) {
        let bits = self.bits_of(width, env).expect("a width is bound wherever its term is");
        if self.is_mixed() { (bits, Term::TRUE) } else { (self.default_width(), self.default_width().equals(bits)) }
    }

    pub(super) fn has_at_least(&self, width: Term, bits: u64) -> Term {
        let is_given = self.arithmetic.encoding == Encoding::AnyModel && bits <= 8 || bits <= 1;
        let is_claimed = !self.is_mixed() && width == self.default_width() && bits <= self.vocabulary.narrowest_model;
        if is_given || is_claimed { Term::TRUE } else { !is_narrower(width, numeral(bits)) }
    }

    pub fn is_in_range(&self, width: Term, range: &WidthRange) -> Term {
        let is_the_models = !self.is_mixed() && width == self.default_width() && *range == WidthRange::OfPrograms;
        Term::bool(is_the_models) | is_among(width, range.widths())
    }

    pub(super) fn passes(&self, test: &WidthTest, env: &Env<'_>) -> Term {
        match test.map(|width| self.bits_of(*width, env).expect("the type checker closes every formula")) {
            WidthTest::Same([first, second]) => first.equals(second),
            WidthTest::Narrower([first, second]) => is_narrower(first, second),
            WidthTest::Among(width, range) => self.is_in_range(width, &range),
            WidthTest::AtLeast(width, bits) => self.has_at_least(width, bits),
        }
    }

    /// Whether the program can have an expression of this width. A real one has only four widths. The proof covers
    /// programs with others too, so that a rule about such widths is not true for want of them.
    pub(super) fn is_in_program(&self, width: Term) -> Term {
        if !self.is_mixed() || self.universe != Universe::Unlimited || !self.vocabulary.has_odd_widths {
            return Term::TRUE;
        }
        is_among(width, &Width::IN_PROGRAMS) | Term::apply("isProgramWidth", &[width], Sort::Bool)
    }

    /// The widths that an unknown one may be: those of programs, and those that the claim names or lists.
    pub fn possible_widths(&self) -> Vec<Width> {
        let named = self.instance.widths.iter().map(|(_, width)| width).chain(&self.vocabulary.named_widths);
        let named = named.chain(&self.vocabulary.quantified_widths);
        Width::IN_PROGRAMS.iter().chain(named).copied().sorted().dedup().collect()
    }

    /// Each unknown width in `assertions` is a possible one. That only keeps Z3 from models that are not real.
    pub(super) fn width_axioms(&self, assertions: &[Term]) -> Vec<Term> {
        if !self.is_mixed() || self.arithmetic.encoding == Encoding::AnyModel {
            return Vec::new();
        }
        let is_unknown_width =
            |term: &Term| term.is_ground() && term.symbol().is_some_and(|name| name.starts_with(PREFIX));
        let possible = self.possible_widths();
        Term::subterms(assertions)
            .into_iter()
            .filter(is_unknown_width)
            .map(|width| is_among(width, &possible))
            .collect()
    }

    /// The arithmetic of a width of `mixed`, or the one arithmetic of another model. Not for `AnyModel` under `mixed`.
    pub fn arithmetic_at(&self, width: Width) -> Arithmetic {
        let naming =
            if !self.is_mixed() || width == self.instance.principal { Naming::Plain } else { Naming::Suffixed };
        Arithmetic { bits: self.arithmetic.bits.and(self.instance.model.bits(width)), naming, ..self.arithmetic }
    }

    /// The cases for computing at `width`: for each, when it applies, the width then, and its arithmetic. One of them
    /// applies wherever `width` is real.
    pub(super) fn cases(&self, width: Term) -> Vec<(Term, Term, Arithmetic)> {
        if !self.is_mixed() {
            return vec![(Term::TRUE, width, self.arithmetic)];
        }
        let mut cases: Vec<(Term, Term, Arithmetic)> = if self.arithmetic.encoding == Encoding::AnyModel {
            let (is_principal, named) =
                (width.equals(self.root_width(0)), |naming| Arithmetic { naming, ..self.arithmetic });
            vec![(is_principal, width, named(Naming::Plain)), (!is_principal, width, named(Naming::Indexed(width)))]
        } else {
            let case = |one: Width| (width.equals(width_term(one)), width_term(one), self.arithmetic_at(one));
            self.values_of(width).into_iter().map(case).collect()
        };
        cases.retain(|(applies, ..)| *applies != Term::FALSE);
        cases
    }

    fn values_of(&self, width: Term) -> Vec<Width> {
        let mut values = Vec::new();
        let mut pending = vec![width];
        let mut seen = rustc_hash::FxHashSet::default();
        while let Some(next) = pending.pop() {
            match (next.operands_of("ite"), known(next)) {
                _ if !seen.insert(next) => {}
                (Some(parts), _) => pending.extend(&parts[1..]),
                (_, Some(one)) => values.push(one),
                (None, None) => values.extend(self.possible_widths()),
            }
        }
        values.into_iter().sorted().dedup().collect()
    }

    /// What `compute` gives in the case that applies. It is given the width and the arithmetic of each case.
    pub(super) fn by_width<T>(
        &self,
        width: Term,
        select: impl Fn(Term, T, T) -> T,
        compute: impl Fn(Term, Arithmetic) -> T,
    ) -> T {
        let results = self
            .cases(width)
            .into_iter()
            .rev()
            .map(|(applies, width, arithmetic)| (applies, compute(width, arithmetic)));
        let chosen = results.reduce(|(_, rest), (applies, result)| (applies, select(applies, result, rest)));
        chosen.expect("a width has at least one value").1
    }
}

impl Sym {
    /// Its width, or the width that it is.
    pub(in crate::prove) fn width(&self) -> Option<Term> {
        match self {
            Sym::Var { width, .. } | Sym::Int { width, .. } | Sym::Width(width) => Some(*width),
            Sym::Expr(syntax) => Some(syntax.width()),
            Sym::Plain(_) | Sym::Pointer(_) => None,
        }
    }
}
