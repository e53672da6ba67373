//! The integer models, and under `mixed` the assignments of widths, in which a claim must be proved.

use indexmap::IndexSet;
use itertools::Itertools;

use super::encode::Instance;
use super::vocabulary::Text;
use crate::il::{Integers, Models, Width};
use crate::rules::{Formula, MetaId, Term, Type, WidthRange, WidthTerm, WidthTest, class_of};

/// The classes of widths that a claim is proved for one by one. Each is named by the metavariable that represents it.
///
/// A class that the claim does not compute with is left out. Its width stays unknown, so one query covers them all.
#[derive(Default)]
pub(super) struct Classes<'r> {
    ranges: Vec<(MetaId, &'r [Width])>,
    typing: &'r [WidthTest],
    /// See [`Text::busiest_width`].
    busiest: Option<Width>,
}

fn own_width(text: &Text<'_>, meta: MetaId) -> Option<WidthTerm> {
    match text.metas[meta.index()].ty {
        Type::Width => Some(WidthTerm::Variable(meta)),
        ty => ty.has_width().then_some(WidthTerm::Of(meta)),
    }
}

impl<'r> Classes<'r> {
    pub fn new(text: &Text<'r>, busiest: Option<Width>) -> Classes<'r> {
        let class = |meta: MetaId| class_of(text.metas, own_width(text, meta)?).meta();
        let operations = text.terms().into_iter().filter(|term| !matches!(term, Term::Load(..) | Term::Offset(_)));
        // The test of a `?:` is only compared with 0, which needs no width.
        let computed_with = |term: &Term| {
            let operands = term.children().iter().skip(usize::from(matches!(term, Term::Conditional(_))));
            operands.flat_map(Term::metas).chain(term.anchors()).collect::<Vec<_>>()
        };
        let operands = operations.flat_map(computed_with);
        let is_number = |meta: &MetaId| matches!(text.metas[meta.index()].ty, Type::Int | Type::Width);
        let numbers = (0..text.metas.len() as u32).map(MetaId).filter(is_number);
        let tested = text.width_tests().into_iter().filter(|test| !matches!(test, WidthTest::Same(_)));
        let tested = tested.flat_map(WidthTest::widths).filter_map(|width| width.meta());
        let computed: Vec<MetaId> = operands.chain(numbers).chain(tested).filter_map(class).unique().collect();
        let range = |root: MetaId| {
            let listed = text.typing.iter().find_map(|test| match test {
                WidthTest::Among(width, range @ WidthRange::Listed(_)) if width.meta() == Some(root) => Some(range),
                _ => None,
            });
            // Each `Among` is checked again for every assignment, so any one of them is enough to start from.
            (root, listed.unwrap_or(&text.metas[root.index()].range).widths())
        };
        Classes {
            ranges: text.own.iter().copied().filter(|meta| computed.contains(meta)).map(range).collect(),
            typing: text.typing,
            busiest,
        }
    }

    /// Every instance of `models`, the narrowest first. It gives `None` for each assignment that is not well typed, so that
    /// a caller can give up during a long run of those.
    pub fn instances(&self, models: Models) -> impl Iterator<Item = Option<Instance>> + Clone {
        let single = models.iter().filter(|model| !model.is_mixed()).map(|model| Some(Instance::from(model)));
        let choices = self.ranges.iter().map(|(root, range)| range.iter().map(|width| (*root, *width)));
        let assignments = choices.multi_cartesian_product().take_while(move |_| models.contains(Integers::Mixed));
        single.chain(assignments.map(|widths| {
            self.is_well_typed(&widths).then(|| Instance::mixed(widths, self.busiest.unwrap_or(Width::DEFAULT)))
        }))
    }

    /// A test that speaks of a width which is not assigned here is left to the obligation.
    fn is_well_typed(&self, widths: &[(MetaId, Width)]) -> bool {
        let width_of = |meta: MetaId| widths.iter().find(|(root, _)| *root == meta).map(|(_, width)| *width);
        let is_decided = |test: &&WidthTest| {
            test.widths().iter().filter_map(|width| width.meta()).all(|meta| width_of(meta).is_some())
        };
        self.typing.iter().filter(is_decided).all(|test| test.holds(Integers::Mixed, width_of))
    }

    /// Whether, in each assignment, every integer that the claim speaks of has the principal width. The claim
    /// must concern no statement. `texts` are its own, and then those of what it uses.
    ///
    /// Its obligation is then the one of the model with that width, except that there an expression may be a pointer.
    /// Variables and expressions of other widths are things that it cannot see, and which that obligation leaves open.
    pub fn has_one_width(&self, texts: &[Text<'_>], named: &IndexSet<Width>) -> bool {
        let Some(first) = texts.first() else { return false };
        // The one class, or the one constant.
        let only = match (&self.ranges[..], self.busiest) {
            ([(root, _)], _) if named.is_empty() => own_width(first, *root),
            ([], Some(width)) if named.len() == 1 && named[0] == width => Some(WidthTerm::Bits(width)),
            _ => None,
        };
        let Some(only) = only else { return false };
        let is_plain_term = |term: &&Term| {
            !matches!(
                term,
                Term::AddressOf(_)
                    | Term::Load(..)
                    | Term::Offset(_)
                    | Term::Cast(..)
                    | Term::Apply(..)
                    | Term::Ghost(_)
            )
        };
        let is_plain_text = |text: &Text<'_>| {
            let is_tied = |meta: MetaId| match own_width(text, meta).map(|width| class_of(text.metas, width)) {
                Some(class @ WidthTerm::Bits(_)) => class == only,
                Some(class) if std::ptr::eq(text, first) => class.meta().is_some() && class.meta() == only.meta(),
                Some(class) => class.meta().is_some_and(|class| text.own.contains(&class)),
                None => matches!(text.metas[meta.index()].ty, Type::Node | Type::Proc),
            };
            let mut bound = text.own.clone();
            for formula in &text.formulas {
                formula.walk(&mut |part| {
                    bound.extend(if let Formula::Exists(metas, _) = part { &metas[..] } else { &[] })
                });
            }
            bound.into_iter().all(is_tied)
                && text.formulas.iter().all(|formula| formula.ghosts().is_empty())
                && text.terms().iter().all(is_plain_term)
                && text.widths().iter().all(|width| width.meta().is_some() || *width == only)
                && text.width_tests().iter().all(|test| !matches!(test, WidthTest::Narrower(_)))
        };
        texts.iter().all(is_plain_text)
    }
}
