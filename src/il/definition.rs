//! Operators that the user defines, at the widths at which a program uses them.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use indexmap::IndexSet;
use sha2::{Digest, Sha256};

use super::{Expr, Program, Variable, Width};

/// `operator name(a, b) = body requires condition;`. Its operands are integers, and are all evaluated first. It is
/// stuck where the condition is false or the body is stuck.
///
/// Two definitions are the same operator if they differ at most in the names of their parameters.
pub(crate) struct Definition {
    pub name: String,
    /// The variables of `body` and `requires`, which use no memory.
    pub parameters: Vec<Variable>,
    pub result: Width,
    pub body: Expr,
    pub requires: Condition,
    /// The number of nodes in it, with the operators that it uses written out.
    pub size: usize,
    /// Its height, measured in the same way.
    pub height: usize,
    /// Stands for all the rest in comparisons, which would otherwise go through every operator that it uses.
    digest: [u8; 32],
}

/// A test of integers. As in a premise, an expression that is stuck is false.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Condition {
    NonZero(Expr),
    Not(Box<Condition>),
    All(Vec<Condition>),
    Any(Vec<Condition>),
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Application {
    pub definition: Arc<Definition>,
    pub operands: Vec<Expr>,
}

impl Condition {
    pub const TRUE: Condition = Condition::All(Vec::new());

    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Condition::NonZero(test) => vec![test],
            Condition::Not(inner) => inner.expressions(),
            Condition::All(parts) | Condition::Any(parts) => parts.iter().flat_map(Condition::expressions).collect(),
        }
    }
}

/// The size and the height of `expr`, with its operators written out.
fn measure(expr: &Expr) -> (usize, usize) {
    let own =
        if let Expr::Defined(applied) = expr { (applied.definition.size, applied.definition.height) } else { (1, 1) };
    let below = expr.children().iter().map(measure);
    below.fold(own, |(size, height), (part, part_height)| (size.saturating_add(part), height.max(part_height + 1)))
}

impl Definition {
    /// The most nodes of one operator. Operators that each use the last twice would otherwise grow without bound.
    pub const MAX_SIZE: usize = 20_000;

    pub fn new(name: &str, parameters: Vec<Variable>, result: Width, body: Expr, requires: Condition) -> Definition {
        let widths: Vec<Width> = parameters.iter().map(|parameter| parameter.width).collect();
        let digest = Sha256::digest(format!("{:?}", (name, widths, result, &body, &requires))).into();
        let parts = requires.expressions().into_iter().chain([&body]).map(measure);
        let (size, height) = parts.fold((1_usize, 1), |(size, height), (part, part_height)| {
            (size.saturating_add(part), height.max(part_height + 1))
        });
        Definition { name: name.to_owned(), parameters, result, body, requires, size, height, digest }
    }

    /// The widths of its parameters, and then that of its result.
    pub fn signature(&self) -> Vec<Width> {
        self.parameters.iter().map(|parameter| parameter.width).chain([self.result]).collect()
    }
}

impl fmt::Debug for Definition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}#", self.name)?;
        self.digest.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl PartialEq for Definition {
    fn eq(&self, other: &Definition) -> bool {
        self.digest == other.digest
    }
}

impl Eq for Definition {}

impl Hash for Definition {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.digest[..8].hash(state);
    }
}

impl Ord for Definition {
    fn cmp(&self, other: &Definition) -> Ordering {
        (&self.name, self.digest).cmp(&(&other.name, other.digest))
    }
}

impl PartialOrd for Definition {
    fn partial_cmp(&self, other: &Definition) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Program {
    /// The defined operators that it uses, each after those that it uses in turn.
    pub(crate) fn definitions(&self) -> IndexSet<Arc<Definition>> {
        fn collect(expr: &Expr, found: &mut IndexSet<Arc<Definition>>) {
            expr.walk(&mut |part| {
                if let Expr::Defined(applied) = part
                    && !found.contains(&applied.definition)
                {
                    let Definition { body, requires, .. } = &*applied.definition;
                    [body].into_iter().chain(requires.expressions()).for_each(|inner| collect(inner, found));
                    found.insert(applied.definition.clone());
                }
            });
        }
        let mut found = IndexSet::new();
        let nodes = self.procedures.iter().flat_map(|procedure| &procedure.nodes);
        nodes.flat_map(|node| node.stmt.operands()).for_each(|operand| collect(operand, &mut found));
        found
    }
}
