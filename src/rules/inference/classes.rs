//! Widths that are known to be equal, and whether any assignment satisfies what is known of them.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::places::Placed;
use super::{Inference, Need};
use crate::il::Width;
use crate::rules::{Type, WidthTerm, WidthTest};
use crate::source::Problem;

pub(super) fn every_width() -> Vec<Width> {
    (1..=Width::MAX_BITS).filter_map(Width::new).collect()
}

/// `Default` and `i64` count as different, because they are in the models that have one width.
#[derive(Default)]
pub(super) struct Classes {
    /// Leads from a width towards the representative of its class.
    parents: FxHashMap<WidthTerm, WidthTerm>,
    needs: Vec<Need>,
}

impl Classes {
    pub fn new(inference: &Inference<'_>, needs: Vec<Need>) -> Classes {
        let mut classes = Classes::default();
        needs.into_iter().for_each(|need| classes.add(inference, need));
        classes
    }

    /// The member of its class that is known the soonest: a constant, or else the one that is bound furthest out.
    pub fn representative(&self, width: WidthTerm) -> WidthTerm {
        std::iter::successors(Some(width), |member| self.parents.get(member).copied()).last().unwrap_or(width)
    }

    pub fn add(&mut self, inference: &Inference<'_>, need: Need) {
        if let WidthTest::Same(pair) = &need {
            let mut pair = pair.map(|side| self.representative(side.width));
            pair.sort_by_key(|width| match *width {
                WidthTerm::Bits(bits) => (0, 0, bits.bits()),
                WidthTerm::Default => (0, 1, 0),
                WidthTerm::Variable(meta) => (inference.depth_of(*width), 2, meta.0),
                WidthTerm::Of(meta) => {
                    (inference.depth_of(*width), 3 + u8::from(inference.metas[meta.index()].ty == Type::Int), meta.0)
                }
            });
            if pair[0] != pair[1] {
                self.parents.insert(pair[1], pair[0]);
            }
        }
        self.needs.push(need);
    }

    fn in_representatives(&self, need: &Need) -> WidthTest {
        need.map(|side| self.representative(side.width))
    }

    pub fn implies(&self, test: &WidthTest) -> bool {
        match test.map(|width| self.representative(*width)) {
            WidthTest::Same([first, second]) => first == second,
            wanted => self.needs.iter().any(|need| self.in_representatives(need) == wanted),
        }
    }

    /// Whether some need lists the widths that this class may have.
    pub fn is_listed(&self, class: WidthTerm) -> bool {
        self.needs.iter().any(|need| matches!(self.in_representatives(need), WidthTest::Among(own, _) if own == class))
    }

    pub fn into_needs(self) -> Vec<Need> {
        self.needs
    }

    fn members(&self) -> IndexSet<WidthTerm> {
        self.needs.iter().flat_map(Need::widths).map(|side| side.width).collect()
    }

    /// What is known of the widths that no quantifier binds. Only a `Same` has a width that represents no class.
    pub fn typing(&self, inference: &Inference<'_>) -> Vec<WidthTest> {
        let mut typing = IndexSet::new();
        for member in self.members().into_iter().filter(|member| inference.depth_of(*member) == 0) {
            let class = self.representative(member);
            typing.extend((member != class).then_some(WidthTest::Same([member, class])));
            if let WidthTerm::Variable(meta) = member {
                typing.insert(WidthTest::Among(class, inference.metas[meta.index()].range.clone()));
            }
        }
        let others = self.needs.iter().filter(|need| !matches!(need, WidthTest::Same(_) | WidthTest::AtLeast(_, 1)));
        let is_own = |test: &WidthTest| test.widths().iter().all(|width| inference.depth_of(*width) == 0);
        typing.extend(others.map(|need| self.in_representatives(need)).filter(is_own));
        typing.into_iter().collect()
    }

    /// Whether some assignment of widths satisfies every need. Each class is raised to the least width that it may
    /// have until none has to rise, which finds the least assignment if there is any.
    fn has_an_assignment(&self, inference: &Inference<'_>, unnamed: &[Width]) -> bool {
        let mut ranges: FxHashMap<WidthTerm, Vec<Width>> = FxHashMap::default();
        let mut narrow = |class: WidthTerm, keep: &dyn Fn(&Width) -> bool| {
            let is_unnamed = matches!(class, WidthTerm::Of(_)) && inference.depth_of(class) == 0;
            ranges
                .entry(class)
                .or_insert_with(|| if is_unnamed { unnamed.to_vec() } else { every_width() })
                .retain(keep);
        };
        for member in self.members() {
            narrow(self.representative(member), &|width| match member {
                WidthTerm::Variable(meta) => inference.metas[meta.index()].range.widths().binary_search(width).is_ok(),
                _ => member.constant().is_none_or(|own| own == *width),
            });
        }
        let mut orders = IndexSet::new();
        for test in self.needs.iter().map(|need| self.in_representatives(need)).collect::<IndexSet<_>>() {
            match test {
                WidthTest::Same(_) => {}
                WidthTest::Narrower(pair) => drop(orders.insert(pair)),
                WidthTest::Among(class, range) => narrow(class, &|width| range.widths().binary_search(width).is_ok()),
                WidthTest::AtLeast(class, bits) => narrow(class, &|width| u64::from(width.bits()) >= bits),
            }
        }
        while !ranges.values().any(Vec::is_empty) {
            let Some([narrower, wider]) =
                orders.iter().find(|[narrower, wider]| ranges[narrower][0] >= ranges[wider][0])
            else {
                return true;
            };
            let least = ranges[narrower][0];
            ranges.entry(*wider).or_default().retain(|width| *width > least);
        }
        false
    }

    pub fn require_an_assignment(&self, inference: &Inference<'_>, unnamed: &[Width]) -> Result<(), Problem> {
        if self.has_an_assignment(inference, unnamed) {
            return Ok(());
        }
        // What types and casts say comes first, so that the blame goes to the operation which disagrees with them.
        let mut needs = self.needs.clone();
        needs.sort_by_key(|need| match need {
            _ if need.widths().iter().any(|side| inference.places.nearest(*side, *side)[0].is_none()) => 0,
            WidthTest::Same(pair) if pair.iter().any(|side| inference.is_width_name(side)) => 0,
            WidthTest::Narrower(_) | WidthTest::Among(..) => 1,
            WidthTest::Same(_) => 2,
            WidthTest::AtLeast(..) => 3,
        });
        let first = |count: usize| Classes::new(inference, needs[..count].to_vec());
        let counts: Vec<usize> = (1..=needs.len()).collect();
        let sound = counts.partition_point(|count| first(*count).has_an_assignment(inference, unnamed));
        Err(first(sound).blame(inference, &needs[sound]))
    }

    /// As in "this is i32".
    fn describe(&self, inference: &Inference<'_>, width: WidthTerm) -> String {
        match self.representative(width) {
            WidthTerm::Default => "is i64, as pointers, indexes and sizes are".to_owned(),
            WidthTerm::Bits(bits) => format!("is {bits}"),
            WidthTerm::Variable(meta) => format!("has the width `{}`", inference.metas[meta.index()].name),
            WidthTerm::Of(meta) => format!("has the width of `{}`", inference.metas[meta.index()].name),
        }
    }

    /// The error for a need that no assignment can satisfy together with these.
    fn blame(&self, inference: &Inference<'_>, need: &Need) -> Problem {
        let (message, help) = match need {
            WidthTest::Same(_) => (
                "these must have one width, but cannot".to_owned(),
                "change the width of one with `trunc`, `zext` or `sext`",
            ),
            WidthTest::Narrower(_) => (
                "one of these must be narrower than the other, but cannot be".to_owned(),
                "`trunc` goes strictly down, and `zext` and `sext` strictly up. Widths are 8, 16, 32 or 64 unless a `width` item lists others",
            ),
            WidthTest::Among(..) => (
                "this cannot have any of the widths that are allowed here".to_owned(),
                "a `width` item lists the widths of a variable",
            ),
            WidthTest::AtLeast(_, bits) => (
                format!("this literal needs {bits} bits, and cannot have that many"),
                "a literal must fit its width, signed or unsigned",
            ),
        };
        let (first, second) = match need.widths() {
            [first, second] => (*first, *second),
            sides => (sides[0], Placed::of_width(sides[0].width)),
        };
        let label = |side: Placed| format!("this {}", self.describe(inference, side.width));
        let problem = |span| Problem::new(span, message.clone()).help(help);
        let alone = |shown: Placed, other: Placed| {
            format!("{}, but the other side {}", label(shown), self.describe(inference, other.width))
        };
        match inference.places.nearest(first, second) {
            [Some(one), Some(other)] if need.widths().len() == 1 => problem(one).also_at(other, label(second)),
            [Some(one), Some(other)] => problem(other).label(label(second)).also_at(one, label(first)),
            [Some(one), None] if need.widths().len() == 1 => problem(one).label(label(first)),
            [Some(one), None] => problem(one).label(alone(first, second)),
            [None, Some(other)] => problem(other).label(alone(second, first)),
            [None, None] => problem(inference.places.whole),
        }
    }
}

impl Inference<'_> {
    /// Whether `side` comes from the name of a width in a type, and not from a term that has that width.
    fn is_width_name(&self, side: &Placed) -> bool {
        matches!(side.width, WidthTerm::Variable(_)) && side.is_at_same_term(Placed::of_width(side.width))
    }
}
