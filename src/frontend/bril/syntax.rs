//! A Bril program as it is written. The derived JSON form is Bril's own.

use std::borrow::Cow;

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use crate::il::{DataType, NodeId, Scalar};
use crate::source::{Problem, Span};

/// A name without its `@` or `.`. It borrows from the source where it can, and so knows its place.
#[derive(Clone, Deserialize, Serialize)]
pub(super) struct Word<'a>(#[serde(borrow)] pub Cow<'a, str>);

impl<'a> Word<'a> {
    pub fn new(text: &'a str) -> Word<'a> {
        Word(Cow::Borrowed(text))
    }

    pub fn span_in(&self, source: &str) -> Option<Span> {
        let start = (self.0.as_ptr() as usize).checked_sub(source.as_ptr() as usize)?;
        (start + self.0.len() <= source.len()).then(|| Span::new(start, start + self.0.len()))
    }
}

#[derive(Default, Deserialize, Serialize)]
#[serde(expecting = "a Bril program")]
pub(super) struct Module<'a> {
    #[serde(borrow)]
    pub functions: Vec<Function<'a>>,
    #[serde(default, skip_serializing)]
    pub imports: Vec<IgnoredAny>,
    #[serde(default, skip_serializing)]
    pub structs: Vec<IgnoredAny>,
}

#[derive(Deserialize, Serialize)]
#[serde(expecting = "a function")]
pub(super) struct Function<'a> {
    #[serde(borrow)]
    pub name: Word<'a>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub args: Vec<Parameter<'a>>,
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub result: Option<TypeName<'a>>,
    #[serde(default)]
    pub instrs: Vec<Item<'a>>,
    /// Where it ends, in text.
    #[serde(skip)]
    pub end: Option<Span>,
}

#[derive(Deserialize, Serialize)]
#[serde(expecting = "a parameter")]
pub(super) struct Parameter<'a> {
    #[serde(borrow)]
    pub name: Word<'a>,
    #[serde(rename = "type")]
    pub ty: TypeName<'a>,
}

/// A label or an instruction.
#[derive(Default, Deserialize, Serialize)]
#[serde(default, expecting = "a label or an instruction")]
pub(super) struct Item<'a> {
    #[serde(borrow, skip_serializing_if = "Option::is_none")]
    pub label: Option<Word<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub op: Option<Word<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dest: Option<Word<'a>>,
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub ty: Option<TypeName<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub funcs: Vec<Word<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub args: Vec<Word<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub labels: Vec<Word<'a>>,
    /// A number, a Boolean, or a string of one character. The box keeps every other item small.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<Box<serde_json::Value>>,
    /// All of it, in text.
    #[serde(skip)]
    pub span: Option<Span>,
    /// The statements that it was raised from.
    #[serde(skip)]
    pub nodes: Vec<NodeId>,
}

#[derive(Deserialize, Serialize)]
#[serde(untagged, expecting = "expected a type: a name, or {\"ptr\": type}")]
pub(super) enum TypeName<'a> {
    Named(#[serde(borrow)] Word<'a>),
    Pointer { ptr: Box<TypeName<'a>> },
}

impl TypeName<'_> {
    pub fn of(ty: DataType) -> TypeName<'static> {
        match ty.pointee() {
            Some(pointee) => TypeName::Pointer { ptr: Box::new(TypeName::of(pointee)) },
            None => TypeName::Named(Word::new(ty.scalar.name())),
        }
    }

    pub fn resolve(&self, source: &str) -> Result<DataType, Problem> {
        match self {
            TypeName::Pointer { ptr } => Ok(ptr.resolve(source)?.pointer()),
            TypeName::Named(name) => {
                let scalar = Scalar::ALL.into_iter().find(|scalar| scalar.name() == name.0);
                scalar.map(DataType::of).ok_or_else(|| {
                    Problem::new(name.span_in(source).unwrap_or_default(), format!("unknown type `{}`", name.0))
                        .help("the types are int, bool, float, char and ptr<T>")
                })
            }
        }
    }
}

impl std::fmt::Display for TypeName<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            TypeName::Named(name) => f.write_str(&name.0),
            TypeName::Pointer { ptr } => write!(f, "ptr<{ptr}>"),
        }
    }
}

pub(super) fn refuse_extension(extension: &str, feature: &str, span: Span) -> Problem {
    Problem::new(span, format!("`{feature}` belongs to Bril's {extension} extension, which is not supported"))
        .help("Rhodite reads core Bril and its memory, floating point and character extensions")
}
