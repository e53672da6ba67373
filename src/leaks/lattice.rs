//! Security levels: a product of orders, sets of components and decentralised labels.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use indexmap::IndexSet;
use itertools::Itertools;

/// A level's part in each dimension, as a set. Lower parts are subsets.
///
/// In an order it is the set of elements below. Elsewhere it is what is restricted, which is what is not permitted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Level(pub(super) Arc<[FixedBitSet]>);

pub(super) enum Dimension {
    /// `below` is reflexive and transitive.
    Order { names: IndexSet<String>, below: Vec<FixedBitSet> },
    /// A set of categories, or if it is decentralised, a set of principals for each principal.
    Sets { names: IndexSet<String>, permits: bool, is_decentralised: bool },
}

impl Dimension {
    /// The reflexive and transitive closure of `pairs`, each of which is a lower and a higher element.
    pub fn order(names: IndexSet<String>, pairs: &[(usize, usize)]) -> Dimension {
        let mut below = vec![FixedBitSet::with_capacity(names.len()); names.len()];
        let reflexive = (0..names.len()).map(|element| (element, element));
        reflexive.chain(pairs.iter().copied()).for_each(|(lower, higher)| below[higher].insert(lower));
        for middle in 0..names.len() {
            let lower = below[middle].clone();
            below.iter_mut().filter(|set| set.contains(middle)).for_each(|set| set.union_with(&lower));
        }
        Dimension::Order { names, below }
    }

    /// The set with nothing in it.
    pub fn empty(&self) -> FixedBitSet {
        FixedBitSet::with_capacity(match self {
            Dimension::Sets { names, is_decentralised: true, .. } => names.len() * names.len(),
            Dimension::Order { names, .. } | Dimension::Sets { names, .. } => names.len(),
        })
    }

    /// The least and greatest parts, or why there is no lattice.
    fn bounds(&self) -> Result<[FixedBitSet; 2], String> {
        let mut full = self.empty();
        full.insert_range(..);
        let Dimension::Order { names, below } = self else { return Ok([self.empty(), full]) };
        let (elements, mut bottom): (IndexSet<&FixedBitSet>, _) = (below.iter().collect(), full.clone());
        for [a, b] in (0..names.len()).array_combinations() {
            if below[a] == below[b] {
                return Err(format!("`{}` and `{}` are each below the other", names[a], names[b]));
            } else if !elements.contains(&(&below[a] & &below[b])) {
                return Err(format!("`{}` and `{}` have no greatest lower bound", names[a], names[b]));
            }
        }
        let mut maximal = (0..names.len()).filter(|a| below.iter().filter(|set| set.contains(*a)).count() == 1);
        if let Some((a, b)) = maximal.next().zip(maximal.next()) {
            return Err(format!("`{}` and `{}` have no upper bound", names[a], names[b]));
        }
        below.iter().for_each(|set| bottom.intersect_with(set));
        Ok([bottom, full])
    }

    fn join(&self, a: &FixedBitSet, b: &FixedBitSet) -> FixedBitSet {
        let union = a | b;
        let Dimension::Order { below, .. } = self else { return union };
        below.iter().filter(|set| union.is_subset(set)).min_by_key(|set| set.count_ones(..)).cloned().unwrap_or(union)
    }

    fn show(&self, part: &FixedBitSet) -> String {
        match self {
            Dimension::Order { names, below } => {
                names.iter().zip(below).filter(|(_, set)| *set == part).map(|(name, _)| name).join("=")
            }
            Dimension::Sets { names, permits, is_decentralised } => {
                let set = |row: usize| {
                    let members = names.iter().enumerate().filter(|(at, _)| part[row * names.len() + at] != *permits);
                    format!("{{{}}}", members.map(|(_, name)| name).join(", "))
                };
                let entries = names.iter().enumerate().map(|(row, owner)| format!("{owner} -> {}", set(row)));
                if *is_decentralised { format!("[{}]", { entries }.join(", ")) } else { set(0) }
            }
        }
    }
}

/// The levels of a policy.
pub(crate) struct LevelSpace(pub(super) Vec<Dimension>);

impl LevelSpace {
    pub(super) fn is_below(&self, lower: &Level, upper: &Level) -> bool {
        lower.0.iter().zip(upper.0.iter()).all(|(lower, upper)| lower.is_subset(upper))
    }

    /// The bottom and the top, or the dimension that is no lattice and why.
    pub(super) fn bounds(&self) -> Result<[Level; 2], (usize, String)> {
        let parts = self.0.iter().enumerate().map(|(at, dimension)| dimension.bounds().map_err(|why| (at, why)));
        let (bottom, top): (Vec<_>, Vec<_>) = parts.map_ok(|[bottom, top]| (bottom, top)).collect::<Result<_, _>>()?;
        Ok([Level(bottom.into()), Level(top.into())])
    }

    /// Like `meet`, it needs a lattice.
    pub(super) fn join(&self, a: &Level, b: &Level) -> Level {
        Level(itertools::izip!(&self.0, a.0.iter(), b.0.iter()).map(|(dimension, a, b)| dimension.join(a, b)).collect())
    }

    pub(super) fn meet(&self, a: &Level, b: &Level) -> Level {
        Level(a.0.iter().zip(b.0.iter()).map(|(a, b)| a & b).collect())
    }

    pub fn show(&self, level: &Level) -> String {
        let parts = self.0.iter().zip(level.0.iter()).map(|(dimension, part)| dimension.show(part)).join(", ");
        if self.0.len() == 1 { parts } else { format!("({parts})") }
    }
}
