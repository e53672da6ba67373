//! Operators that a rule file defines.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;
use sha2::{Digest, Sha256};

use super::{Formula, Meta, Term, WidthTest};
use crate::il::{Definition, Integers, Width};

/// A model, the widths of the operands, and that of the result.
pub(super) type Signature = (Integers, Vec<Width>, Width);

/// `operator name(a, b) = body requires condition;`, at every width that it can have.
pub(crate) struct UserOperator {
    pub name: String,
    /// The parameters, which are `Int`s, and then a `Width` for the result.
    pub metas: Vec<Meta>,
    pub arity: usize,
    /// What the widths of the parameters and the result must satisfy.
    pub typing: Vec<WidthTest>,
    /// A computed term.
    pub body: Term,
    /// Built of `Holds`, `Bool`, `Not`, `And` and `Or`.
    pub requires: Formula,
    /// The number of its nodes and its height, with the operators that it uses written out.
    pub size: usize,
    pub height: usize,
    /// Stands for all the rest in comparisons and in the keys of the cache.
    digest: [u8; 32],
    /// What `definition` has made so far.
    pub(super) instances: Mutex<FxHashMap<Signature, Option<Arc<Definition>>>>,
}

impl UserOperator {
    pub(super) fn new(name: &str, metas: Vec<Meta>, typing: Vec<WidthTest>, body: Term, requires: Formula) -> Self {
        let digest = Sha256::digest(format!("{:?}", (name, &metas, &typing, &body, &requires))).into();
        let (size, height) =
            super::scoping::measure(&Formula::And(vec![Formula::Holds(body.clone()), requires.clone()]));
        let (name, arity, instances) = (name.to_owned(), metas.len() - 1, Mutex::default());
        UserOperator { name, metas, arity, typing, body, requires, size, height, digest, instances }
    }
}

impl fmt::Debug for UserOperator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}#", self.name)?;
        self.digest.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl PartialEq for UserOperator {
    fn eq(&self, other: &UserOperator) -> bool {
        self.digest == other.digest
    }
}

impl Eq for UserOperator {}

impl Hash for UserOperator {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.digest[..8].hash(state);
    }
}
