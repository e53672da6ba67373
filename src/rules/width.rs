//! How rules speak of widths.
//!
//! Every variable, expression and integer has a width, and a term whose parts do not fit together is stuck. In a model
//! with one width they always fit, so there a rule means what it would without any of this.

use std::sync::Arc;

use super::{Meta, MetaId};
use crate::il::{Integers, Width};

/// A width, as a rule gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum WidthTerm {
    /// [`Width::DEFAULT`]. Before inference, and in a file that does not claim `mixed`, this is the width of each literal
    /// and load.
    Default,
    /// A name such as `i32`. A model with one width has it only if that is its width.
    Bits(Width),
    /// A metavariable of type `Width`. Matching syntax binds it.
    Variable(MetaId),
    /// The width of what a `Var`, `Expr` or `Int` metavariable stands for. In a term, this does not count as an
    /// occurrence of the metavariable.
    Of(MetaId),
}

impl WidthTerm {
    pub fn meta(self) -> Option<MetaId> {
        match self {
            WidthTerm::Default | WidthTerm::Bits(_) => None,
            WidthTerm::Variable(meta) | WidthTerm::Of(meta) => Some(meta),
        }
    }

    /// Its value in `model`, where `width_of` gives the width of each metavariable. That is asked only under `mixed`.
    pub fn value(self, model: Integers, width_of: impl FnOnce(MetaId) -> Option<Width>) -> Option<Width> {
        match self {
            WidthTerm::Bits(named) => model.resolve(named),
            WidthTerm::Variable(meta) | WidthTerm::Of(meta) if model.is_mixed() => width_of(meta),
            _ => Some(Width::DEFAULT),
        }
    }

    /// Its value under `mixed`, if that does not depend on a metavariable.
    pub fn constant(self) -> Option<Width> {
        match self {
            WidthTerm::Default => Some(Width::DEFAULT),
            WidthTerm::Bits(width) => Some(width),
            WidthTerm::Variable(_) | WidthTerm::Of(_) => None,
        }
    }
}

/// The widths over which a width variable ranges.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum WidthRange {
    /// Those that a program may have. This includes the one width of each other model, `unbounded` too.
    #[default]
    OfPrograms,
    /// In ascending order.
    Listed(Arc<[Width]>),
}

impl WidthRange {
    /// Its members under `mixed`, in ascending order.
    pub fn widths(&self) -> &[Width] {
        match self {
            WidthRange::OfPrograms => &Width::IN_PROGRAMS,
            WidthRange::Listed(widths) => widths,
        }
    }

    /// Its members in any model.
    pub fn widths_in(&self, model: Integers) -> Vec<Width> {
        match self {
            WidthRange::OfPrograms => model.widths().to_vec(),
            WidthRange::Listed(widths) => widths.iter().filter_map(|width| model.resolve(*width)).collect(),
        }
    }

    pub fn contains(&self, model: Integers, width: Width) -> bool {
        match self {
            WidthRange::OfPrograms => model.widths().contains(&width),
            WidthRange::Listed(widths) => widths.iter().any(|member| model.resolve(*member) == Some(width)),
        }
    }
}

/// A condition on widths.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum WidthTest<W = WidthTerm> {
    Same([W; 2]),
    /// The first has fewer bits than the second.
    Narrower([W; 2]),
    Among(W, WidthRange),
    /// It has at least this many bits, or is unbounded.
    AtLeast(W, u64),
}

impl<W> WidthTest<W> {
    pub fn widths(&self) -> &[W] {
        match self {
            WidthTest::Same(pair) | WidthTest::Narrower(pair) => pair,
            WidthTest::Among(width, _) | WidthTest::AtLeast(width, _) => std::slice::from_ref(width),
        }
    }

    pub fn widths_mut(&mut self) -> &mut [W] {
        match self {
            WidthTest::Same(pair) | WidthTest::Narrower(pair) => pair,
            WidthTest::Among(width, _) | WidthTest::AtLeast(width, _) => std::slice::from_mut(width),
        }
    }

    pub fn map<V>(&self, mut change: impl FnMut(&W) -> V) -> WidthTest<V> {
        match self {
            WidthTest::Same(pair) => WidthTest::Same(pair.each_ref().map(change)),
            WidthTest::Narrower(pair) => WidthTest::Narrower(pair.each_ref().map(change)),
            WidthTest::Among(width, range) => WidthTest::Among(change(width), range.clone()),
            WidthTest::AtLeast(width, bits) => WidthTest::AtLeast(change(width), *bits),
        }
    }
}

impl WidthTest {
    /// Whether it holds in `model`, where `width_of` gives the width of each metavariable. That is asked only under
    /// `mixed`, and the test is false if there is no answer.
    pub fn holds(&self, model: Integers, width_of: impl Fn(MetaId) -> Option<Width>) -> bool {
        // A named width counts by its own bits even in a model that lacks it, and unbounded integers are the widest.
        let bits = |width: &WidthTerm| match *width {
            WidthTerm::Bits(named) => Some(u64::from(named.bits())),
            WidthTerm::Variable(meta) | WidthTerm::Of(meta) if model.is_mixed() => {
                Some(u64::from(width_of(meta)?.bits()))
            }
            _ => Some(model.width().map_or(u64::MAX, u64::from)),
        };
        let is_listed =
            |range: &WidthRange, bits: u64| range.widths().iter().any(|member| u64::from(member.bits()) == bits);
        match self.map(bits) {
            WidthTest::Same([Some(first), Some(second)]) => first == second,
            WidthTest::Narrower([Some(first), Some(second)]) => first < second,
            WidthTest::Among(Some(bits), range) => {
                is_listed(&range, bits) || range == WidthRange::OfPrograms && bits == u64::MAX
            }
            WidthTest::AtLeast(Some(bits), least) => bits >= least,
            _ => false,
        }
    }

    /// Whether it names a width that no program has.
    pub fn names_odd_width(&self) -> bool {
        let listed = if let WidthTest::Among(_, range) = self { range.widths() } else { &[] };
        let named = self.widths().iter().filter_map(|width| width.constant());
        named.chain(listed.iter().copied()).any(|width| !width.is_in_programs())
    }
}

/// The width that stands for all that inference has found to equal `width`: a constant, or that of a metavariable whose
/// own type gives it none.
pub(crate) fn class_of(metas: &[Meta], width: WidthTerm) -> WidthTerm {
    let next = |width: &WidthTerm| metas[width.meta()?.index()].width;
    std::iter::successors(Some(width), next).last().unwrap_or(width)
}
