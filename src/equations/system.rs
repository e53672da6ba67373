//! A checked specification: names resolved, operators chosen by type, and the work laid out in steps.

use std::ops::Range;

use indexmap::IndexSet;

use super::atom_set::Atom;
use super::value::{SetId, Type, Value};
use crate::source::Span;

/// Anything that is applied to one atom: an edge kind, an attribute, an unknown or a tabulated function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct MapId(pub usize);

#[derive(Debug, Default)]
pub(super) struct System {
    /// The atoms that the text names. They keep these indexes when the graph's are added.
    pub literals: IndexSet<String>,
    /// Where the text claims that such an atom is in a named set.
    pub claims: Vec<(Atom, SetId, Span)>,
    pub sets: Vec<NamedSet>,
    pub maps: Vec<Map>,
    pub functions: Vec<Function>,
    /// The lattices whose least element some term needs.
    pub bottoms: IndexSet<Type>,
    pub steps: Vec<Step>,
    pub outputs: Vec<MapId>,
    /// The sizes of the types of all expressions and of all written types, added up.
    pub type_parts: usize,
}

#[derive(Debug)]
pub(super) struct NamedSet {
    pub name: String,
    pub supersets: Vec<SetId>,
}

#[derive(Debug)]
pub(super) struct Map {
    pub name: String,
    pub span: Span,
    /// `None` if it takes no argument.
    pub keys: Option<SetId>,
    pub ty: Type,
    pub origin: Origin,
    /// Some term reads `^map`.
    pub inverted: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    Edge { optional: bool },
    Attribute { optional: bool },
    Defined,
    Solved,
}

#[derive(Debug)]
pub(super) struct Function {
    pub name: String,
    pub span: Span,
    pub parameters: Vec<Type>,
    pub result: Type,
    pub recursive: bool,
    pub body: Term,
    /// How deep the evaluator's stack grows in one call.
    pub height: usize,
}

#[derive(Debug)]
pub(super) enum Step {
    Set(SetId, Term),
    /// Makes an edge kind or attribute readable, once the sets in its type are known.
    Input(MapId),
    /// Evaluates the term at each key, which is local 0.
    Define(MapId, Term),
    Block(Block),
    Analysis(Box<Analysis>),
}

/// One simultaneous system. The atom at which a right side is evaluated is local 0.
#[derive(Debug)]
pub(super) struct Block {
    pub variable: String,
    pub domain: Term,
    /// The maps of the constraints, in order.
    pub unknowns: Range<usize>,
    pub constraints: Vec<Constraint>,
}

#[derive(Debug)]
pub(super) struct Constraint {
    pub map: MapId,
    /// The lattice in which the unknown rises: the declared one for `>=`, and its dual for `<=`.
    pub rising: Type,
    pub right: Term,
    pub span: Span,
}

/// The short form: a lattice, a direction, an initial value and transfer functions.
#[derive(Debug)]
pub(super) struct Analysis {
    pub map: MapId,
    pub backward: bool,
    pub initial: Term,
    /// Indexed by [`Tag`].
    pub transfers: [Option<Transfer>; 5],
}

/// Its locals are the flow's source block, its target block, and the value.
#[derive(Debug)]
pub(super) struct Transfer {
    pub value_name: String,
    pub body: Term,
    pub span: Span,
}

/// What a flow is, once each call is split into a call point and a return point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Tag {
    Normal,
    Call,
    Return,
    /// From a call point to its return point.
    Bypass,
    /// A normal flow out of a return point.
    Resume,
}

impl Tag {
    pub const NAMES: [&str; 5] = ["normal", "call", "return", "bypass", "resume"];
}

#[derive(Clone, Debug)]
pub(super) enum Term {
    Constant(Value),
    /// An index into [`System::bottoms`]. A greatest element is the least of the dual.
    Bottom(usize),
    Local(usize),
    Members(SetId),
    Read {
        map: MapId,
        inverse: bool,
        key: Box<Term>,
        key_span: Span,
    },
    /// The keys at which the map is not naturally least.
    Domain(MapId),
    /// The union of the map's values.
    Range(MapId),
    Call(usize, Vec<Term>),
    Apply(Operation, Vec<Term>),
    If(Box<[Term; 3]>),
    Fold(Box<Fold>),
}

/// Joins the body over the index set. The member is one more local in the body.
#[derive(Clone, Debug)]
pub(super) struct Fold {
    pub lattice: Type,
    pub empty: Term,
    pub index: Term,
    pub index_span: Span,
    pub body: Term,
}

#[derive(Clone, Debug)]
pub(super) enum Operation {
    Join(Type),
    Difference,
    Not,
    Equal,
    /// The natural order.
    Below,
    Member,
    /// The atom if it is in the set, and otherwise none.
    Within,
    /// On integers; false if either is not a constant.
    Less {
        or_equal: bool,
    },
    /// Holds the operator's character.
    Arithmetic(u8),
    Size,
    Set,
    Tuple,
    Field(usize),
    /// Holds the type of an entry.
    Lookup(Type),
    /// The operands are a map, a key or a set of keys, and a value.
    Update,
}

impl Term {
    pub fn children(&self) -> Vec<&Term> {
        match self {
            Term::Read { key, .. } => vec![key],
            Term::Call(_, operands) | Term::Apply(_, operands) => operands.iter().collect(),
            Term::If(operands) => operands.iter().collect(),
            Term::Fold(fold) => vec![&fold.index, &fold.body],
            _ => Vec::new(),
        }
    }

    /// How many terms it is made of.
    pub fn size(&self) -> usize {
        1 + self.children().into_iter().map(Term::size).sum::<usize>()
    }

    pub fn any(&self, test: &impl Fn(&Term) -> bool) -> bool {
        test(self) || self.children().into_iter().any(|child| child.any(test))
    }

    /// Whether it reads one of these maps. Functions cannot read the unknowns of a block that calls them.
    pub fn reads(&self, maps: &Range<usize>) -> bool {
        self.any(&|term| {
            matches!(term, Term::Read { map, .. } | Term::Domain(map) | Term::Range(map) if maps.contains(&map.0))
        })
    }
}

impl System {
    /// About how much memory it takes. Each expression has a type of at least one part.
    pub fn bytes(&self) -> usize {
        self.type_parts * size_of::<Term>() + self.maps.len() * 4 * size_of::<Map>()
    }

    /// Whether an edge with this label is of that kind, and not a `flow` edge with a caption.
    pub fn is_edge_kind(&self, label: &str) -> bool {
        self.maps.iter().any(|map| map.name == label && matches!(map.origin, Origin::Edge { .. }))
            || matches!(label, "call" | "return") && self.steps.iter().any(|step| matches!(step, Step::Analysis(_)))
    }

    pub fn is_subset(&self, small: SetId, large: SetId) -> bool {
        let mut above = IndexSet::from([small, SetId::ATOM]);
        let mut next = 0;
        while let Some(set) = above.get_index(next) {
            above.extend(&self.sets[set.0].supersets);
            next += 1;
        }
        above.contains(&large)
    }

    pub fn show_type(&self, ty: &Type) -> String {
        let set = |id: &SetId| self.sets[id.0].name.as_str();
        let (text, dual) = match ty {
            Type::Int => ("Int".to_owned(), false),
            Type::Atom(of) => (set(of).to_owned(), false),
            Type::Bool { dual } => ("Bool".to_owned(), *dual),
            Type::Set { of, dual } => (format!("Set({})", set(of)), *dual),
            Type::Flat { of, dual } => (format!("Flat({})", of.as_ref().map_or("Int", set)), *dual),
            Type::Tuple(parts) => {
                (format!("({})", parts.iter().map(|part| self.show_type(part)).collect::<Vec<_>>().join(", ")), false)
            }
            Type::Map(keys, entry) => (format!("Map({}, {})", set(keys), self.show_type(entry)), false),
        };
        if dual { format!("Dual({text})") } else { text }
    }
}
