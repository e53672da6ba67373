//! What a front end remembers about a program. No rule and no proof sees any of it.

use std::fmt;

/// The notation that a program was read from, and is written back in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Notation {
    #[default]
    Il,
    BrilText,
    BrilJson,
}

impl Notation {
    pub fn is_bril(self) -> bool {
        self != Notation::Il
    }

    pub fn name(self) -> &'static str {
        match self {
            Notation::Il => "IL",
            Notation::BrilText => "Bril text",
            Notation::BrilJson => "Bril JSON",
        }
    }

    /// The usual ending of a file's name.
    pub fn ending(self) -> &'static str {
        match self {
            Notation::Il => "il",
            Notation::BrilText => "bril",
            Notation::BrilJson => "json",
        }
    }
}

/// What an integer of the intermediate language stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Scalar {
    Int,
    /// 0 or 1.
    Bool,
    /// The bits of an IEEE double.
    Float,
    /// A Unicode scalar value.
    Char,
}

impl Scalar {
    pub const ALL: [Scalar; 4] = [Scalar::Int, Scalar::Bool, Scalar::Float, Scalar::Char];

    pub fn name(self) -> &'static str {
        match self {
            Scalar::Int => "int",
            Scalar::Bool => "bool",
            Scalar::Float => "float",
            Scalar::Char => "char",
        }
    }
}

/// A type of a typed source language: a scalar behind any number of pointers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct DataType {
    pub scalar: Scalar,
    pub pointers: u16,
}

impl DataType {
    pub const INT: DataType = DataType::of(Scalar::Int);
    pub const BOOL: DataType = DataType::of(Scalar::Bool);
    pub const FLOAT: DataType = DataType::of(Scalar::Float);
    pub const CHAR: DataType = DataType::of(Scalar::Char);

    pub const fn of(scalar: Scalar) -> DataType {
        DataType { scalar, pointers: 0 }
    }

    pub fn pointer(self) -> DataType {
        DataType { pointers: self.pointers.saturating_add(1), ..self }
    }

    pub fn pointee(self) -> Option<DataType> {
        Some(DataType { pointers: self.pointers.checked_sub(1)?, ..self })
    }

    pub fn as_scalar(self) -> Option<Scalar> {
        (self.pointers == 0).then_some(self.scalar)
    }
}

impl fmt::Display for DataType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let depth = usize::from(self.pointers);
        write!(f, "{}{}{}", "ptr<".repeat(depth), self.scalar.name(), ">".repeat(depth))
    }
}

/// How `run` shows the value of a `print`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct PrintStyle {
    /// `None` shows nothing, for an empty line. Of a pointer, only the type is shown.
    pub shown_as: Option<DataType>,
    /// Otherwise a space follows, and the next `print` is part of the same source instruction.
    pub ends_line: bool,
}

impl PrintStyle {
    pub const PLAIN: PrintStyle = PrintStyle { shown_as: Some(DataType::INT), ends_line: true };
}
