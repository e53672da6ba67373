//! Follows how a term's value moves, in the natural order, while the unknowns rise.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::equations::system::{Block, MapId, Operation, System, Term};
use crate::equations::value::Type;

/// Recursive calls that pass ever new trends are not followed past this depth.
const MAX_RECURSION: usize = 8;

/// Calls are told apart by the trends of their arguments, whose combinations can be exponential in number.
/// New ones are not followed once the arguments so far have this many parts.
const MAX_ARGUMENT_PARTS: usize = 500_000;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Trend {
    /// Of every part of the value, a map's entries included.
    Whole {
        up: bool,
        down: bool,
    },
    Parts(Vec<Trend>),
}

impl Trend {
    pub const STILL: Trend = Trend::Whole { up: false, down: false };
    const UNCLEAR: Trend = Trend::Whole { up: true, down: true };

    /// The trend of a value that rises in this lattice.
    pub fn rising(lattice: &Type) -> Trend {
        match lattice {
            Type::Bool { dual } | Type::Set { dual, .. } | Type::Flat { dual, .. } => {
                Trend::Whole { up: !dual, down: *dual }
            }
            Type::Tuple(parts) => Trend::Parts(parts.iter().map(Trend::rising).collect()),
            Type::Map(_, entry) => Trend::rising(entry),
            Type::Int | Type::Atom(_) => Trend::STILL,
        }
    }

    fn part(&self, index: usize) -> &Trend {
        if let Trend::Parts(parts) = self { &parts[index] } else { self }
    }

    fn or(&self, other: &Trend) -> Trend {
        match (self, other) {
            (Trend::Whole { up, down }, Trend::Whole { up: other_up, down: other_down }) => {
                Trend::Whole { up: up | other_up, down: down | other_down }
            }
            (Trend::Parts(parts), other) | (other, Trend::Parts(parts)) => {
                Trend::Parts(parts.iter().enumerate().map(|(index, part)| part.or(other.part(index))).collect())
            }
        }
    }

    fn flipped(&self) -> Trend {
        match self {
            Trend::Whole { up, down } => Trend::Whole { up: *down, down: *up },
            Trend::Parts(parts) => Trend::Parts(parts.iter().map(Trend::flipped).collect()),
        }
    }

    fn whole(&self) -> Trend {
        match self {
            Trend::Parts(parts) => parts.iter().fold(Trend::STILL, |whole, part| whole.or(&part.whole())),
            whole => whole.clone(),
        }
    }

    /// The trend of something that depends on this in no orderly way.
    fn scrambled(&self) -> Trend {
        if self.whole() == Trend::STILL { Trend::STILL } else { Trend::UNCLEAR }
    }
}

/// Whether the text alone shows that the term only rises in `lattice`.
pub(super) fn plainly_rises(
    system: &System,
    block: Option<&Block>,
    term: &Term,
    locals: &[Trend],
    lattice: &Type,
) -> bool {
    let mut tracker = Tracker {
        system,
        block,
        calls: FxHashMap::default(),
        visited: FxHashSet::default(),
        changed: true,
        recursion: 0,
        argument_parts: 0,
    };
    let mut trend = Trend::STILL;
    while std::mem::take(&mut tracker.changed) {
        tracker.visited.clear();
        trend = tracker.trend(term, locals);
    }
    let rising = Trend::rising(lattice);
    rising.or(&trend) == rising
}

struct Tracker<'a> {
    system: &'a System,
    block: Option<&'a Block>,
    /// What each call is known to give so far. A recursive call reads it, so the search repeats until it is stable.
    calls: FxHashMap<(usize, Vec<Trend>), Trend>,
    visited: FxHashSet<(usize, Vec<Trend>)>,
    changed: bool,
    recursion: usize,
    argument_parts: usize,
}

impl Tracker<'_> {
    fn map(&self, map: MapId) -> Trend {
        let constraint = self.block.and_then(|block| block.constraints.get(map.0.checked_sub(block.unknowns.start)?));
        constraint.map_or(Trend::STILL, |constraint| Trend::rising(&constraint.rising))
    }

    fn trend(&mut self, term: &Term, locals: &[Trend]) -> Trend {
        let operands: Vec<Trend> = term.children().into_iter().map(|child| self.trend(child, locals)).collect();
        match term {
            Term::Constant(_) | Term::Bottom(_) | Term::Members(_) => Trend::STILL,
            // A local past the parameters is a fold's variable.
            Term::Local(slot) => locals.get(*slot).cloned().unwrap_or(Trend::STILL),
            Term::Read { map, .. } => self.map(*map).or(&operands[0].scrambled()),
            Term::Domain(map) | Term::Range(map) => self.map(*map).whole(),
            Term::Call(function, _) => self.call(*function, operands),
            Term::If(_) => operands[0].scrambled().or(&operands[1]).or(&operands[2]),
            Term::Fold(fold) => {
                let more_members = Trend::rising(&fold.lattice);
                operands[1].or(&match operands[0].whole() {
                    Trend::Whole { up: true, down: false } => more_members,
                    Trend::Whole { up: false, down: true } => more_members.flipped(),
                    still_or_unclear => still_or_unclear,
                })
            }
            Term::Apply(operation, _) => match operation {
                Operation::Join(_) | Operation::Arithmetic(_) => operands[0].or(&operands[1]),
                Operation::Difference => operands[0].or(&operands[1].flipped()),
                Operation::Not => operands[0].flipped(),
                Operation::Below => operands[0].flipped().or(&operands[1]).whole(),
                Operation::Member => operands[0].scrambled().or(&operands[1]),
                Operation::Tuple => Trend::Parts(operands),
                Operation::Field(index) => operands[0].part(*index).clone(),
                Operation::Lookup(_) => operands[0].or(&operands[1].scrambled()),
                Operation::Update => operands[0].or(&operands[1].scrambled()).or(&operands[2]),
                Operation::Equal | Operation::Less { .. } | Operation::Size | Operation::Set | Operation::Within => {
                    Trend::Parts(operands).scrambled()
                }
            },
        }
    }

    fn call(&mut self, index: usize, arguments: Vec<Trend>) -> Trend {
        let function = &self.system.functions[index];
        if self.recursion > MAX_RECURSION || self.argument_parts > MAX_ARGUMENT_PARTS {
            return Trend::UNCLEAR;
        }
        let key = (index, arguments);
        if self.visited.insert(key.clone()) {
            self.argument_parts += function.parameters.iter().map(Type::size).sum::<usize>();
            self.recursion += usize::from(function.recursive);
            let found = self.trend(&function.body, &key.1);
            self.recursion -= usize::from(function.recursive);
            let known = self.calls.entry(key.clone()).or_insert(Trend::STILL);
            let raised = known.or(&found);
            self.changed |= *known != raised;
            *known = raised;
        }
        self.calls.get(&key).cloned().unwrap_or(Trend::STILL)
    }
}
