//! Infers the widths in one item of a file that claims `mixed`.
//!
//! Each literal and load gets the width of something in its own atom (`atom`). What the atoms need of the widths of
//! metavariables is then gathered at the quantifier that binds them, or for the whole item (`classes`). A need is of one
//! of two kinds, or of both:
//!
//! - It is *entailed* if its atom cannot be true without it. `E == [*P]` is simply false unless P is as wide as a pointer,
//!   so in `E == [*P] || E == [-P]` P may have any width.
//! - It is *imposed* if the item makes no sense without it, as `!(C < D)` makes none unless C and D have one width. Unless
//!   the enclosing conjunction entails it, it is added to that conjunction as a [`Formula::Width`].
//!
//! So in the result, a conjunction implies all that [`Meta::width`] and the item's `typing` say. The prover relies on
//! that to try only the assignments of widths that are well typed.

mod atom;
mod classes;
mod places;

pub(super) use places::Places;

use atom::Atom;
use classes::Classes;
use places::Placed;

use super::{
    Fact, Formula, Ghost, GhostDefinition, Meaning, Meta, MetaId, Rule, Term, Type, WidthRange, WidthTerm, WidthTest,
    scoping,
};
use crate::source::Problem;

/// A test of widths, each of which comes from some term of the source.
type Need = WidthTest<Placed>;

#[derive(Default)]
struct Needs {
    entailed: Vec<Need>,
    imposed: Vec<Need>,
}

impl Needs {
    fn add(&mut self, other: Needs) {
        self.entailed.extend(other.entailed);
        self.imposed.extend(other.imposed);
    }
}

/// The declarations that an item may use.
#[derive(Clone, Copy)]
pub(super) struct Known<'k> {
    pub facts: &'k [Fact],
    /// For each ghost variable, the types of its keys.
    pub ghost_keys: &'k [Vec<Type>],
}

pub(super) struct Inference<'i> {
    metas: Vec<Meta>,
    known: Known<'i>,
    places: &'i Places,
    /// For each metavariable that has been bound, the number of quantifiers around it. It is 0 for the item's own.
    depths: Vec<Option<usize>>,
    depth: usize,
    /// Whether every atom from here up to the top of a rule's premise must hold.
    is_required: bool,
    /// Whether the term that is being read has a quantifier or a rule around it, which can bind a new width variable.
    may_add_widths: bool,
    /// Whether an integer in the item can have a width that no program has.
    has_odd_widths: bool,
    /// The address and the width of each load in the required atoms.
    loads: Vec<(Term, WidthTerm)>,
    /// The place of a `WIDTH` that was given the item's one width, because its atom has none.
    assumes_one_width: Option<Placed>,
}

impl<'i> Inference<'i> {
    /// `own` are the metavariables that no quantifier binds.
    pub fn new(metas: Vec<Meta>, own: &[MetaId], known: Known<'i>, places: &'i Places) -> Inference<'i> {
        let mut depths = vec![None; metas.len()];
        own.iter().for_each(|meta| depths[meta.index()] = Some(0));
        let (loads, assumes_one_width) = (Vec::new(), None);
        Inference {
            metas,
            known,
            places,
            depths,
            depth: 0,
            is_required: false,
            may_add_widths: false,
            has_odd_widths: true,
            loads,
            assumes_one_width,
        }
    }

    pub fn rule(mut self, rule: &mut Rule) -> Result<(), Problem> {
        (self.is_required, self.has_odd_widths) = (true, self.can_have_odd_widths(rule));
        let mut needs = self.formula(&mut rule.premise)?;
        self.may_add_widths = true;
        needs.add(Atom::of_action(&mut self, &mut rule.action)?);
        rule.free = self.own_metas();
        let (classes, tests) = self.settle(&rule.free, needs);
        rule.typing = self.conclude(&classes, WidthRange::OfPrograms.widths())?;
        rule.premise.require(tests.into_iter().map(Formula::Width));
        (rule.metas, rule.premise) = (self.metas, scoping::normalize(rule.premise.clone()));
        Ok(())
    }

    /// `fact.typing` holds what the types of the parameters say.
    pub fn fact(mut self, fact: &mut Fact) -> Result<(), Problem> {
        let mut needs = self.declared(&fact.typing);
        let values = (fact.keys..fact.arity).map(|index| MetaId(index as u32));
        for (value, primed) in values.clone().zip((fact.arity as u32..).map(MetaId)) {
            if self.metas[value.index()].ty.has_width() {
                needs.add(self.declared(&[WidthTest::Same([value, primed].map(WidthTerm::Of))]));
            }
        }
        needs.add(match &mut fact.meaning {
            Meaning::State(formula) | Meaning::Future(formula) => self.formula(formula)?,
            Meaning::Unobserved(pointer) => Atom::of_pointer(&mut self, pointer)?,
        });
        for combiner in &mut fact.combiners {
            for (result, value) in combiner.results.iter_mut().zip(values.clone()) {
                needs.add(Atom::of_result(&mut self, result, value)?);
            }
        }
        let (classes, _) = self.settle(&self.own_metas(), needs);
        fact.typing = self.conclude(&classes, &classes::every_width())?;
        fact.typing
            .retain(|test| test.widths().iter().filter_map(|width| width.meta()).all(|meta| meta.index() < fact.arity));
        fact.metas = self.metas;
        Ok(())
    }

    /// A ghost variable has a value for keys of every width, so nothing is imposed on them.
    pub fn ghost(mut self, ghost: &mut Ghost) -> Result<(), Problem> {
        match &mut ghost.definition {
            GhostDefinition::Bool(formula) => drop(self.formula(formula)?),
            GhostDefinition::Node(choice) => {
                for (test, result) in &mut choice.cases {
                    self.formula(test)?;
                    Atom::of_node(&mut self, result)?;
                }
                Atom::of_node(&mut self, &mut choice.otherwise)?;
            }
        }
        ghost.metas = self.metas;
        Ok(())
    }

    /// Gives the operator's metavariables and its typing. Each width variable that it names must be that of `result`, and
    /// is replaced by it.
    pub fn operator(
        mut self,
        declared: &[WidthTest],
        result: MetaId,
        (body, requires): (&mut Term, &mut Formula),
    ) -> Result<(Vec<Meta>, Vec<WidthTest>), Problem> {
        let mut needs = self.declared(declared);
        needs.add(Atom::of_body(&mut self, body, WidthTerm::Variable(result))?);
        needs.add(self.formula(requires)?);
        let own = self.own_metas();
        let (parameters, named) = own.split_at(result.index() + 1);
        let mut classes = Classes::new(&self, needs.entailed.into_iter().chain(needs.imposed).collect());
        for meta in named {
            let (width, Meta { name, range, .. }) = (WidthTerm::Variable(*meta), &self.metas[meta.index()]);
            if classes.representative(width) != classes.representative(WidthTerm::Variable(result)) {
                let message = format!("`{name}` is the width of neither a parameter of this operator nor its result");
                return Err(Problem::new(self.places.whole, message));
            }
            if *range != WidthRange::OfPrograms {
                classes.add(&self, WidthTest::Among(Placed::nowhere(width), range.clone()));
            }
        }
        let (kept, every_width) = (parameters.len(), WidthRange::Listed(classes::every_width().into()));
        self.metas[result.index()..].iter_mut().for_each(|meta| meta.range = every_width.clone());
        let mut typing = self.conclude(&classes, every_width.widths())?;
        let mut rename = |width: &mut WidthTerm| {
            if width.meta().is_some_and(|meta| meta.index() >= kept) {
                *width = WidthTerm::Variable(result);
            }
        };
        body.change_widths(&mut rename);
        requires.change_widths(&mut rename);
        typing.iter_mut().flat_map(WidthTest::widths_mut).for_each(rename);
        typing.retain(|test| !matches!(test, WidthTest::Among(_, range) if *range == every_width));
        self.metas.truncate(kept);
        self.metas[result.index()].range = WidthRange::OfPrograms;
        Ok((self.metas, typing))
    }

    fn declared(&self, tests: &[WidthTest]) -> Needs {
        Needs {
            entailed: Vec::new(),
            imposed: tests.iter().map(|test| test.map(|width| Placed::of_width(*width))).collect(),
        }
    }

    fn own_metas(&self) -> Vec<MetaId> {
        (0..self.metas.len() as u32).map(MetaId).filter(|meta| self.depths[meta.index()] == Some(0)).collect()
    }

    fn depth_of(&self, width: WidthTerm) -> usize {
        width.meta().and_then(|meta| self.depths[meta.index()]).unwrap_or(0)
    }

    fn fresh(&mut self, meta: Meta, depth: usize) -> MetaId {
        self.metas.push(meta);
        self.depths.push(Some(depth));
        MetaId(self.metas.len() as u32 - 1)
    }

    fn can_have_odd_widths(&self, rule: &Rule) -> bool {
        let is_odd = |tests: &[WidthTest]| tests.iter().any(WidthTest::names_odd_width);
        let mut found = self.metas.iter().flat_map(|meta| meta.range.widths()).any(|width| !width.is_in_programs());
        let mut note = |term: &Term| {
            found |= term.own_width().and_then(WidthTerm::constant).is_some_and(|width| !width.is_in_programs());
            found |= matches!(term, Term::Defined(operator, ..) if is_odd(&operator.typing));
        };
        rule.premise.walk_terms(&mut note);
        rule.action.terms().into_iter().for_each(|term| term.walk(&mut note));
        let mut atoms = rule.premise.facts().into_iter().chain(rule.conclusion());
        found
            || rule.premise.any(&|part| matches!(part, Formula::Width(test) if test.names_odd_width()))
            || atoms.any(|atom| is_odd(&self.known.facts[atom.fact.index()].typing))
    }

    fn formula(&mut self, formula: &mut Formula) -> Result<Needs, Problem> {
        let mut needs = Needs::default();
        match formula {
            Formula::And(parts) => {
                for part in parts {
                    needs.add(self.formula(part)?);
                }
            }
            Formula::Not(_) | Formula::Or(_) => {
                let was_required = std::mem::take(&mut self.is_required);
                for part in formula.children_mut() {
                    needs.imposed.extend(self.formula(part)?.imposed);
                }
                self.is_required = was_required;
            }
            Formula::Exists(metas, body) => needs = self.quantifier(metas, body)?,
            atom => {
                self.may_add_widths = true;
                needs = Atom::of_formula(self, atom)?;
                self.may_add_widths = false;
            }
        }
        Ok(needs)
    }

    fn quantifier(&mut self, metas: &mut [MetaId], body: &mut Formula) -> Result<Needs, Problem> {
        self.depth += 1;
        for meta in metas.iter_mut() {
            // A def's metavariable may be bound in several places, with another width in each.
            if self.depths[meta.index()].is_some() {
                let copy = self.fresh(Meta { width: None, ..self.metas[meta.index()].clone() }, self.depth);
                scoping::rename_one(body, std::mem::replace(meta, copy), copy);
            }
            self.depths[meta.index()] = Some(self.depth);
        }
        let Needs { entailed, imposed } = self.formula(body)?;
        let is_local = |need: &Need| need.widths().iter().any(|side| self.depth_of(side.width) >= self.depth);
        let (own, outer) = imposed.into_iter().partition(is_local);
        let (classes, tests) = self.settle(metas, Needs { entailed, imposed: own });
        body.require(tests.into_iter().map(Formula::Width));
        self.depth -= 1;
        Ok(Needs { entailed: classes.into_needs(), imposed: outer })
    }

    /// Sorts widths into classes, and notes for each of `metas` the class that it is in. Also gives the imposed tests that
    /// the entailed ones leave open.
    fn settle(&mut self, metas: &[MetaId], needs: Needs) -> (Classes, Vec<WidthTest>) {
        let (mut classes, mut tests) = (Classes::new(self, needs.entailed), Vec::new());
        for need in needs.imposed {
            let test = need.map(|side| side.width);
            let holds_in_programs =
                matches!(test, WidthTest::AtLeast(_, ..=8) | WidthTest::Among(_, WidthRange::OfPrograms));
            if !(classes.implies(&test) || holds_in_programs && !self.has_odd_widths) {
                tests.push(test);
            }
            classes.add(self, need);
        }
        for meta in metas.iter().copied() {
            let ty = self.metas[meta.index()].ty;
            let own = if ty == Type::Width { WidthTerm::Variable(meta) } else { WidthTerm::Of(meta) };
            let class = classes.representative(own);
            self.metas[meta.index()].width = Some(class).filter(|class| *class != own);
            // The proofs take an integer to have a width of programs, unless the item says otherwise.
            if ty == Type::Int && class == own && self.has_odd_widths && !classes.is_listed(class) {
                tests.push(WidthTest::Among(own, WidthRange::OfPrograms));
                classes.add(self, WidthTest::Among(Placed::of_width(own), WidthRange::OfPrograms));
            }
        }
        (classes, tests)
    }

    /// What the widths of the item's own metavariables must satisfy. A class that nothing names ranges over `unnamed`.
    fn conclude(&self, classes: &Classes, unnamed: &[crate::il::Width]) -> Result<Vec<WidthTest>, Problem> {
        classes.require_an_assignment(self, unnamed)?;
        let sized = self.own_metas().into_iter().filter(|meta| self.metas[meta.index()].ty.has_width());
        let mut distinct = sized.map(|meta| classes.representative(WidthTerm::Of(meta)));
        let first = distinct.next();
        if let Some(limit) = self.assumes_one_width.filter(|_| distinct.any(|class| Some(class) != first)) {
            return Err(self.places.unknown_width(limit, None));
        }
        Ok(classes.typing(self))
    }
}
