//! What a description says of each production: its blocks, flows and meaning.

use std::sync::Arc;

use crate::il::{BinaryOp, Int, UnaryOp};
use crate::source::{SourceFile, Span};

#[derive(Clone, Debug)]
pub(super) struct Word {
    pub text: String,
    pub span: Span,
}

/// `production(children).attribute => body`
#[derive(Clone, Debug)]
pub(super) struct Clause {
    pub file: Arc<SourceFile>,
    pub production: Word,
    pub children: Vec<Word>,
    /// The position of the name that stands for any number of children.
    pub list: Option<usize>,
    pub attribute: Option<String>,
    pub body: Body,
}

impl Clause {
    pub fn accepts(&self, children: usize) -> bool {
        if self.list.is_some() { children + 1 >= self.children.len() } else { children == self.children.len() }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Body {
    /// The text is a name.
    Variable,
    /// The text is an integer.
    Number,
    /// The text stands for an integer that no other text does.
    Text,
    Value(Term),
    Steps(Vec<TemplateStep>),
}

#[derive(Clone, Debug)]
pub(super) enum Term {
    Int(Int),
    Reference(Reference),
    Array(Word),
    Length(Word),
    Field(Word, Word),
    AddressOf(Word),
    Load(Box<Term>),
    Offset(Box<[Term; 2]>),
    Unary(UnaryOp, Box<Term>),
    Binary(BinaryOp, Box<[Term; 2]>),
    Conditional(Box<[Term; 3]>),
}

/// `name.attribute(key = term, ...)`. The bindings hold for everything below the child.
#[derive(Clone, Debug)]
pub(super) struct Reference {
    pub name: Word,
    pub attribute: Option<Word>,
    pub bindings: Vec<(Key, Term)>,
}

#[derive(Clone, Debug)]
pub(super) enum Key {
    Plain(Word),
    /// `[child]`: whatever the program has written there.
    TextOf(Word),
}

#[derive(Clone, Debug)]
pub(super) enum TemplateStep {
    Label(Word),
    Goto(Vec<Key>),
    Child(Reference),
    Block(BlockTemplate),
    Scope(Vec<TemplateStep>),
    Procedure { name: Word, parameters: Vec<Word>, result: Option<Word>, body: Vec<TemplateStep> },
    Declare(Word, Shape),
    Temporary(Word),
}

#[derive(Clone, Debug)]
pub(super) enum Shape {
    Scalar,
    Array(Term),
    Record(Word),
}

#[derive(Clone, Debug)]
pub(super) struct BlockTemplate {
    pub kind: Word,
    /// The child that the block is, if it is not the whole production.
    pub of: Option<Word>,
    pub defs: Vec<Word>,
    pub uses: Vec<Word>,
    pub calls: Option<Word>,
    pub meaning: Option<Meaning>,
}

#[derive(Clone, Debug)]
pub(super) enum Meaning {
    Branch(Term, [Key; 2]),
    /// Zeroes a variable, array or record.
    Clear(Word),
    Effects(Vec<Effect>),
}

#[derive(Clone, Debug)]
pub(super) enum Effect {
    Assign(Term, Term),
    AssignFields { record: Word, values: Word },
    New(Term, Term),
    Free(Term),
    Read { place: Term, channel: Option<Word> },
    Print { value: Term, channel: Option<Word> },
    Assume(Term),
    Call { place: Option<Term>, callee: Word, arguments: Vec<Term> },
    Return(Option<Term>),
}
