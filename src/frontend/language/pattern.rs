//! The expressions of a grammar with their names resolved, which is the form that the machine runs.

use indexmap::IndexSet;
use pest_meta::optimizer::{OptimizedExpr, OptimizedRule};
use rustc_hash::FxHashMap;

/// An index into the productions of a grammar. The one after the last is `EOI`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct ProductionId(pub u32);

pub(super) enum Pattern {
    Text(String),
    TextInAnyCase(String),
    /// One character, with both ends included.
    Range(char, char),
    Class(fn(char) -> bool),
    /// One character that has a Unicode property. This is an index into [`Resolver::properties`].
    Property(usize),
    Production(ProductionId),
    StartOfInput,
    EndOfInput,
    Lookahead {
        is_positive: bool,
        inner: Box<Pattern>,
    },
    Sequence(Box<[Pattern; 2]>),
    Choice(Box<[Pattern; 2]>),
    Optional(Box<Pattern>),
    Repeated(Box<Pattern>),
    /// Any characters, up to one of these texts.
    Until(Vec<String>),
    Push(Box<Pattern>),
    Peek(i32, Option<i32>),
    PeekAll,
    PopAll,
    Drop,
    /// Puts the stack back as it was, if the inner pattern fails.
    Restoring(Box<Pattern>),
}

pub(super) struct Resolver<'a> {
    ids: FxHashMap<&'a str, ProductionId>,
    /// The names that are neither built in nor productions. pest has checked that each is a Unicode property.
    pub properties: IndexSet<String>,
}

impl<'a> Resolver<'a> {
    pub fn new(rules: &'a [OptimizedRule]) -> Resolver<'a> {
        let ids = rules.iter().map(|rule| &*rule.name).zip((0..).map(ProductionId)).collect();
        Resolver { ids, properties: IndexSet::new() }
    }

    pub fn production(&self, name: &str) -> Option<Pattern> {
        self.ids.get(name).copied().map(Pattern::Production)
    }

    pub fn pattern(&mut self, expr: &OptimizedExpr) -> Pattern {
        let character = |bound: &str| bound.chars().next().unwrap_or_default();
        let mut one = |inner: &OptimizedExpr| Box::new(self.pattern(inner));
        match expr {
            OptimizedExpr::Str(text) => Pattern::Text(text.clone()),
            OptimizedExpr::Insens(text) => Pattern::TextInAnyCase(text.clone()),
            OptimizedExpr::Range(first, last) => Pattern::Range(character(first), character(last)),
            OptimizedExpr::Ident(name) => built_in(name)
                .or_else(|| self.production(name))
                .unwrap_or_else(|| Pattern::Property(self.properties.insert_full(name.clone()).0)),
            OptimizedExpr::PeekSlice(start, end) => Pattern::Peek(*start, *end),
            OptimizedExpr::PosPred(inner) => Pattern::Lookahead { is_positive: true, inner: one(inner) },
            OptimizedExpr::NegPred(inner) => Pattern::Lookahead { is_positive: false, inner: one(inner) },
            OptimizedExpr::Seq(first, second) => {
                Pattern::Sequence(Box::new([self.pattern(first), self.pattern(second)]))
            }
            OptimizedExpr::Choice(first, second) => {
                Pattern::Choice(Box::new([self.pattern(first), self.pattern(second)]))
            }
            OptimizedExpr::Opt(inner) => Pattern::Optional(one(inner)),
            OptimizedExpr::Rep(inner) => Pattern::Repeated(one(inner)),
            OptimizedExpr::Skip(ends) => Pattern::Until(ends.clone()),
            OptimizedExpr::Push(inner) => Pattern::Push(one(inner)),
            OptimizedExpr::RestoreOnErr(inner) => Pattern::Restoring(one(inner)),
        }
    }
}

/// `POP` and a bare `PEEK` are missing, because a description that has them is refused.
fn built_in(name: &str) -> Option<Pattern> {
    Some(match name {
        "SOI" => Pattern::StartOfInput,
        "EOI" => Pattern::EndOfInput,
        "PEEK_ALL" => Pattern::PeekAll,
        "POP_ALL" => Pattern::PopAll,
        "DROP" => Pattern::Drop,
        "ANY" => Pattern::Class(|_| true),
        // A source file has no other line ends.
        "NEWLINE" => Pattern::Range('\n', '\n'),
        "ASCII" => Pattern::Range('\0', '\x7f'),
        "ASCII_DIGIT" => Pattern::Range('0', '9'),
        "ASCII_NONZERO_DIGIT" => Pattern::Range('1', '9'),
        "ASCII_BIN_DIGIT" => Pattern::Range('0', '1'),
        "ASCII_OCT_DIGIT" => Pattern::Range('0', '7'),
        "ASCII_HEX_DIGIT" => Pattern::Class(|c| c.is_ascii_hexdigit()),
        "ASCII_ALPHA_LOWER" => Pattern::Range('a', 'z'),
        "ASCII_ALPHA_UPPER" => Pattern::Range('A', 'Z'),
        "ASCII_ALPHA" => Pattern::Class(|c| c.is_ascii_alphabetic()),
        "ASCII_ALPHANUMERIC" => Pattern::Class(|c| c.is_ascii_alphanumeric()),
        _ => return None,
    })
}
