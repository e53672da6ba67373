//! Finds typed terms in the source again, for the messages of inference. Nothing else depends on the answers.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::rules::{Term, WidthTerm};
use crate::source::{Problem, Span};

/// A width, and a hash of the term that has it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Placed<W = WidthTerm> {
    pub width: W,
    term: u64,
}

/// Never 0, which stands for no term. The literal 0 would otherwise have just that hash.
fn hash(term: &Term) -> u64 {
    FxBuildHasher.hash_one(term) | 1 << 63
}

impl<W> Placed<W> {
    pub fn at(term: &Term, width: W) -> Placed<W> {
        Placed { width, term: hash(term) }
    }

    pub fn nowhere(width: W) -> Placed<W> {
        Placed { width, term: 0 }
    }

    pub fn is_at_same_term(&self, other: Placed<W>) -> bool {
        self.term == other.term
    }

    pub fn with<V>(self, width: V) -> Placed<V> {
        Placed { width, term: self.term }
    }
}

impl Placed {
    pub fn of_width(width: WidthTerm) -> Placed {
        width.meta().map_or(Placed::nowhere(width), |meta| Placed::at(&Term::Meta(meta), width))
    }
}

/// Where each term of one item is written.
#[derive(Default)]
pub(in crate::rules) struct Places {
    spans: FxHashMap<u64, Vec<Span>>,
    /// The whole item, which stands in for a term that a def has brought in.
    pub whole: Span,
}

impl Places {
    pub fn note(&mut self, term: &Term, span: Span) {
        self.spans.entry(hash(term)).or_default().push(span);
    }

    pub(super) fn is_written(&self, term: &Term) -> bool {
        self.spans.contains_key(&hash(term))
    }

    fn spans<W>(&self, placed: Placed<W>) -> &[Span] {
        self.spans.get(&placed.term).map_or(&[], |spans| &spans[..spans.len().min(100)])
    }

    /// A term may be written several times. Two terms that disagree are taken to be the two that are nearest each other.
    pub(super) fn nearest<W: Copy, V: Copy>(&self, first: Placed<W>, second: Placed<V>) -> [Option<Span>; 2] {
        let pairs = itertools::iproduct!(self.spans(first), self.spans(second));
        let covered = |(one, other): &(&Span, &Span)| one.end.max(other.end) - one.start.min(other.start);
        match pairs.min_by_key(covered) {
            Some((one, other)) => [Some(*one), Some(*other)],
            None => [self.spans(first).first().copied(), self.spans(second).first().copied()],
        }
    }

    pub(super) fn unknown_width<W: Copy>(&self, term: Placed<W>, within: Option<Placed<W>>) -> Problem {
        let span = self.nearest(term, within.unwrap_or(term))[0];
        let problem = Problem::new(span.unwrap_or(self.whole), "the width of this cannot be inferred");
        problem.help("give a literal's width as in `i32(1)`, or as in `N(1)` for a width variable `N`")
    }
}
