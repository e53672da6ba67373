//! Call strings and calling contexts.

use std::fmt;
use std::hash::Hash;
use std::str::FromStr;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

/// How an analysis tells the calls of one procedure apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ContextMode {
    /// Each procedure alone; a call is one statement.
    #[default]
    Local,
    /// Facts cross calls, and all callers are merged.
    None,
    /// One context for each string of this many most recent call sites.
    Calls(usize),
    /// One context for each set of facts at entry, up to a cap.
    Summaries,
}

impl FromStr for ContextMode {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "local" => Ok(Self::Local),
            "none" => Ok(Self::None),
            "summaries" => Ok(Self::Summaries),
            _ => match text.strip_prefix("calls:").map(str::parse) {
                Some(Ok(depth)) => Ok(Self::Calls(depth)),
                _ => Err("expected `local`, `none`, `summaries`, or `calls:K` with a number K".to_owned()),
            },
        }
    }
}

impl fmt::Display for ContextMode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Local => f.write_str("local"),
            Self::None => f.write_str("none"),
            Self::Calls(depth) => write!(f, "calls:{depth}"),
            Self::Summaries => f.write_str("summaries"),
        }
    }
}

/// A string of call sites, interned in [`CallStrings`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct CallString(u32);

impl CallString {
    /// No call is pending.
    pub(crate) const EMPTY: Self = Self(0);
}

/// Call strings of bounded length. A site is whatever names a call to the solver.
#[derive(Clone, Debug)]
pub(crate) struct CallStrings<Site> {
    depth: usize,
    strings: IndexSet<Box<[Site]>, FxBuildHasher>,
}

impl<Site: Copy + Eq + Hash> CallStrings<Site> {
    pub(crate) fn new(depth: usize) -> Self {
        Self { depth, strings: std::iter::once(Box::default()).collect() }
    }

    /// Appends a site, and forgets the oldest if the string is then too long. Dropping the call would be unsound.
    pub(crate) fn push(&mut self, string: CallString, site: Site) -> CallString {
        let older = self.sites(string);
        let sites = older.iter().copied().chain([site]).skip((older.len() + 1).saturating_sub(self.depth)).collect();
        CallString(self.strings.insert_full(sites).0 as u32)
    }

    /// The sites, newest last.
    pub(crate) fn sites(&self, string: CallString) -> &[Site] {
        &self.strings[string.0 as usize]
    }
}

/// A procedure in one context. Identifiers are dense, in order of creation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct ContextId(u32);

impl ContextId {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// The contexts found so far, keyed by call string or by facts at entry, and the callers that rely on each.
#[derive(Clone, Debug)]
pub(crate) struct Contexts<Key, Caller> {
    cap: usize,
    contexts: IndexSet<(usize, Option<Key>), FxBuildHasher>,
    callers: Vec<IndexSet<Caller, FxBuildHasher>>,
    per_procedure: FxHashMap<usize, usize>,
}

impl<Key: Eq + Hash, Caller: Eq + Hash> Contexts<Key, Caller> {
    /// A procedure gets at most `cap` contexts with keys. All further keys share one more, which has none.
    pub(crate) fn new(cap: usize) -> Self {
        Self { cap, contexts: IndexSet::default(), callers: Vec::new(), per_procedure: FxHashMap::default() }
    }

    /// The procedure's context for this key, and whether it is new. The caller joins its facts into the entry.
    pub(crate) fn enter(&mut self, procedure: usize, key: Key) -> (ContextId, bool) {
        let mut context = (procedure, Some(key));
        let count = self.per_procedure.entry(procedure).or_default();
        if *count >= self.cap && !self.contexts.contains(&context) {
            context.1 = None;
        }
        let (index, is_new) = self.contexts.insert_full(context);
        if is_new {
            *count += 1;
            self.callers.push(IndexSet::default());
        }
        (ContextId(index as u32), is_new)
    }

    /// Records that `caller` has used what `callee` returns.
    pub(crate) fn add_caller(&mut self, callee: ContextId, caller: Caller) {
        self.callers[callee.index()].insert(caller);
    }

    /// The callers to solve again now that `callee` returns something else. Each will add itself back.
    pub(crate) fn take_callers(&mut self, callee: ContextId) -> impl Iterator<Item = Caller> + use<Key, Caller> {
        std::mem::take(&mut self.callers[callee.index()]).into_iter()
    }

    pub(crate) fn procedure(&self, context: ContextId) -> usize {
        self.contexts[context.index()].0
    }

    /// `None` for the context that merges all keys past the cap.
    pub(crate) fn key(&self, context: ContextId) -> Option<&Key> {
        self.contexts[context.index()].1.as_ref()
    }
}
