//! The values of a run: making unknown ones, comparing them, and choosing among them.

use super::program::TermId;
use super::run::{Run, Stop};
use super::sorts::{SCALAR_WIDTHS, Sort};
use crate::il::BinaryOp;
use crate::readers::terms::{Bits, Truth, Word};

/// An index into [`Run::records`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct RecordId(usize);

/// The fields of a variant have empty names.
pub(super) type Field<'a> = (&'a str, Value<'a>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Value<'a> {
    Word(Word),
    Truth(Truth),
    Integer(i128),
    /// A variant of this enum, none of whose variants has fields. The word is its position.
    Tag(&'a str, Word),
    /// A variant of any other enum.
    Variant(TermId, RecordId),
    Struct(RecordId),
    /// An instruction that stays in the program: its result, and whether it traps instead.
    Instruction(Word, Truth),
    /// Within a spec only: a word with unspecified bits above it, up to this width.
    Padded(Word, Bits),
    /// Within a spec only: an index into [`Run::holes`].
    Hole(usize),
}

impl Value<'_> {
    pub fn width(self) -> Option<u32> {
        match self {
            Value::Word(word) | Value::Instruction(word, _) => Some(word.width()),
            Value::Padded(_, bits) => bits.count(),
            _ => None,
        }
    }
}

/// For a number of bits that is known to be a width.
pub(super) fn bits(width: u32) -> Bits {
    Bits::fixed(width).expect("the width was checked")
}

impl<'a> Run<'a, '_> {
    pub fn record(&mut self, fields: Vec<Field<'a>>) -> RecordId {
        self.records.push(fields);
        RecordId(self.records.len() - 1)
    }

    pub fn fields(&self, id: RecordId) -> Vec<Field<'a>> {
        self.records[id.0].clone()
    }

    /// The width of the tags of an enum, if none of its variants has fields.
    fn tag_bits(&self, ty: &str) -> Option<Bits> {
        let variants = &self.program.enums[ty];
        let is_plain = variants.iter().all(|variant| self.program.term(*variant).parameters.is_empty());
        is_plain.then(|| bits(if variants.len() < 1 << 8 { 8 } else { 32 }))
    }

    pub fn variant(&mut self, id: TermId, fields: Vec<Value<'a>>) -> Value<'a> {
        let term = self.program.term(id);
        match self.tag_bits(term.result).zip(term.variant) {
            Some((bits, position)) => Value::Tag(term.result, self.terms.literal(position, bits)),
            None => Value::Variant(id, self.record(fields.into_iter().map(|field| ("", field)).collect())),
        }
    }

    /// Whether `value` is the variant `id`, and its fields if it may be.
    pub fn as_variant(&mut self, value: Value<'a>, id: TermId) -> (Truth, Vec<Value<'a>>) {
        let term = self.program.term(id);
        match (value, term.variant) {
            (Value::Tag(ty, tag), Some(position)) if ty == term.result => (self.terms.is(tag, position), Vec::new()),
            (Value::Variant(own, fields), _) if own == id => {
                (Truth::TRUE, self.fields(fields).into_iter().map(|(_, field)| field).collect())
            }
            _ => (Truth::FALSE, Vec::new()),
        }
    }

    /// Any value of `sort`. `name` is what the lowering calls it.
    pub fn unknown(&mut self, sort: &Sort<'a>, name: &str) -> Result<Value<'a>, Stop> {
        self.nested(|run| {
            Ok(match *sort {
                Sort::Word(width) => {
                    let width = width.map_or_else(|| run.choose(&SCALAR_WIDTHS).copied(), Ok)?;
                    Value::Word(run.terms.input(name, bits(width)))
                }
                Sort::Truth => Value::Truth(run.terms.flag(name)),
                Sort::TypeWidth => Value::Integer((*run.choose(&SCALAR_WIDTHS)?).into()),
                Sort::Lanes => Value::Integer(1),
                Sort::Enum(ty) => run.unknown_variant(ty, name)?,
                Sort::Struct(ref fields) => {
                    let fields = fields.iter().map(|(field, sort)| Ok((*field, run.unknown(sort, name)?)));
                    let fields = fields.collect::<Result<_, Stop>>()?;
                    Value::Struct(run.record(fields))
                }
                Sort::Integer => return Err(Stop::Unsupported("an unknown value that is modelled as `Int`".into())),
                Sort::Unmodelled(ty) => return Err(Stop::Unsupported(format!("a type with no model (`{ty}`)"))),
            })
        })
    }

    fn unknown_variant(&mut self, ty: &'a str, name: &str) -> Result<Value<'a>, Stop> {
        let program = self.program;
        let variants = &program.enums[ty];
        if let Some(bits) = self.tag_bits(ty).filter(|_| !variants.is_empty()) {
            let (tag, count) = (self.terms.input(name, bits), self.terms.literal(variants.len(), bits));
            self.given.push(self.terms.test(BinaryOp::Ult, tag, count));
            return Ok(Value::Tag(ty, tag));
        }
        if variants.is_empty() {
            return Err(Stop::Unsupported(format!("an enum with no variants (`{ty}`)")));
        }
        let id = *self.choose(variants)?;
        let fields = program.term(id).parameters.iter().map(|ty| self.unknown(&program.sort(ty)?, name));
        let fields = fields.collect::<Result<_, _>>()?;
        Ok(self.variant(id, fields))
    }

    /// Any value of the same sort as `value`, for where a spec says nothing.
    pub fn unspecified(&mut self, value: Value<'a>) -> Result<Value<'a>, Stop> {
        let sort = match value {
            Value::Word(word) => Sort::Word(Some(word.width())),
            Value::Truth(_) => Sort::Truth,
            Value::Tag(ty, _) => Sort::Enum(ty),
            _ => return Err(Stop::Unsupported("a spec that leaves a type or an `Int` open".into())),
        };
        self.unknown(&sort, "unspecified")
    }

    /// `None` if they are of different sorts. Words of different widths are unequal.
    pub fn equal(&mut self, a: Value<'a>, b: Value<'a>) -> Result<Option<Truth>, Stop> {
        Ok(Some(match (a, b) {
            (Value::Word(a), Value::Word(b)) if a.bits() != b.bits() => Truth::FALSE,
            (Value::Word(a), Value::Word(b)) => self.terms.narrow_comparison(BinaryOp::Eq, a, b),
            (Value::Tag(ty, a), Value::Tag(other, b)) if ty == other => self.terms.equal(a, b),
            (Value::Truth(a), Value::Truth(b)) if a == b => Truth::TRUE,
            (Value::Truth(a), Value::Truth(b)) => {
                let not_b = self.terms.not(b);
                self.terms.select_truth(a, b, not_b)
            }
            (Value::Integer(a), Value::Integer(b)) => {
                if a == b {
                    Truth::TRUE
                } else {
                    Truth::FALSE
                }
            }
            (Value::Variant(a, _), Value::Variant(b, _)) if a != b => Truth::FALSE,
            (Value::Variant(_, a), Value::Variant(_, b)) | (Value::Struct(a), Value::Struct(b)) => {
                let Some(pairs) = self.paired_fields(a, b) else { return Ok(None) };
                let mut all = Truth::TRUE;
                for (_, a, b) in pairs {
                    let Some(same) = self.nested(|run| run.equal(a, b))? else { return Ok(None) };
                    all = self.terms.and(all, same);
                }
                all
            }
            _ => return Ok(None),
        }))
    }

    /// `None` unless the two have the same fields.
    pub fn paired_fields(&self, a: RecordId, b: RecordId) -> Option<Vec<(&'a str, Value<'a>, Value<'a>)>> {
        let (a, b) = (&self.records[a.0], &self.records[b.0]);
        let pair = |(position, &(name, value)): (usize, &Field<'a>)| {
            let other = if name.is_empty() { b.get(position) } else { b.iter().find(|field| field.0 == name) };
            Some((name, value, other?.1))
        };
        a.iter().enumerate().map(pair).collect::<Option<_>>().filter(|_| a.len() == b.len())
    }

    /// `None` if no one value can stand for both, as with two different types.
    fn select(&mut self, test: Truth, then: Value<'a>, otherwise: Value<'a>) -> Option<Value<'a>> {
        Some(match (then, otherwise) {
            _ if then == otherwise => then,
            (Value::Word(a), Value::Word(b)) if a.bits() == b.bits() => {
                Value::Word(self.terms.narrow_select(test, a, b))
            }
            (Value::Tag(ty, a), Value::Tag(other, b)) if ty == other => Value::Tag(ty, self.terms.select(test, a, b)),
            (Value::Truth(a), Value::Truth(b)) => Value::Truth(self.terms.select_truth(test, a, b)),
            _ => return None,
        })
    }

    /// The value of the branch whose condition holds. No two hold at once, and where none does the value is arbitrary.
    /// Branches that cannot be merged into one value go to different runs.
    pub fn merge(&mut self, branches: Vec<(Truth, Value<'a>)>) -> Result<Value<'a>, Stop> {
        let mut groups: Vec<(Truth, Value<'a>)> = Vec::new();
        for (condition, value) in branches.into_iter().rev().filter(|branch| branch.0 != Truth::FALSE) {
            self.spend(groups.len())?;
            let mut merged = groups.iter().map(|group| self.select(condition, value, group.1)).enumerate();
            match merged.find_map(|(at, value)| Some((at, value?))) {
                Some((at, value)) => groups[at] = (self.terms.or(condition, groups[at].0), value),
                None => groups.push((condition, value)),
            }
        }
        let chosen = *self.choose(&groups)?;
        if groups.len() > 1 {
            let others = self.terms.any(groups.iter().filter(|group| **group != chosen).map(|group| group.0));
            let reached = self.path_since(0);
            let elsewhere = self.terms.and(reached, others);
            self.given.push(self.terms.not(elsewhere));
        }
        Ok(chosen.1)
    }
}
