//! What the values of an ISLE type are, as its `model` says, and the widths that `instantiate` lists.

use super::program::{Located, Program};
use super::syntax::{Kind, Sexp};
use crate::readers::terms::Bits;
use crate::source::{Diagnostic, Problem};

/// The widths of Cranelift's scalar integer types.
pub(super) const SCALAR_WIDTHS: [u32; 5] = [8, 16, 32, 64, 128];

/// The most parts that one model may have, with those of the models that it names.
const MAX_PARTS: u32 = 100;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Sort<'a> {
    /// Without a width, it is a value of the IR.
    Word(Option<u32>),
    Truth,
    Integer,
    /// An integer that is the number of bits of a `Type`.
    TypeWidth,
    /// An integer that is the number of lanes of a `Type`, which is 1 for a scalar.
    Lanes,
    Enum(&'a str),
    Struct(Vec<(&'a str, Sort<'a>)>),
    /// This type has no model.
    Unmodelled(&'a str),
}

/// The widths of a term's arguments and result. Those that are not words of a stated width have none.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Signature {
    pub arguments: Vec<Option<u32>>,
    pub result: Option<u32>,
}

/// Leaves out those with a vector.
pub(super) fn signatures(written: &[Sexp]) -> Result<Vec<Signature>, Problem> {
    let is_vector = |sort: &Sexp| matches!(sort.as_call(), Some(("bv", [_, _, _])));
    let width = |sort: &Sexp| if let Some(("bv", [bits])) = sort.as_call() { word_width(bits) } else { Ok(None) };
    let mut signatures = Vec::new();
    for signature in written.iter().filter(|signature| !signature.has(&is_vector)) {
        let parts = signature.as_list().unwrap_or_default().iter().map(Sexp::as_call).collect::<Vec<_>>();
        let [Some(("args", arguments)), Some(("ret", [result]))] = parts[..] else {
            return Err(signature.expected("`((args SORT...) (ret SORT))`"));
        };
        let arguments = arguments.iter().map(width).collect::<Result<_, _>>()?;
        signatures.push(Signature { arguments, result: width(result)? });
    }
    Ok(signatures)
}

/// The `N` of `(bv N)`. A list of the usual widths may stand there instead.
fn word_width(bits: &Sexp) -> Result<Option<u32>, Problem> {
    let width = match &bits.kind {
        Kind::List(_) => return Ok(None),
        Kind::Integer(bits) => u32::try_from(bits).ok().filter(|bits| Bits::fixed(*bits).is_some()),
        _ => None,
    };
    width.map(Some).ok_or_else(|| bits.expected("a width from 1 to 1024"))
}

impl<'a> Program<'a> {
    pub fn sort(&self, ty: &'a str) -> Result<Sort<'a>, Diagnostic> {
        self.sort_within(ty, &mut { MAX_PARTS })
    }

    /// Whether `ty` is for values of the IR, whose width varies.
    pub fn is_ir(&self, ty: &'a str) -> bool {
        matches!(self.sort(ty), Ok(Sort::Word(None)))
    }

    /// Whether a value of `ty` is one of the IR, or may have one among its parts.
    pub fn holds_ir(&self, ty: &'a str) -> bool {
        let (mut pending, mut seen) = (Vec::from_iter(self.sort(ty)), Vec::new());
        while let Some(sort) = pending.pop() {
            match sort {
                Sort::Word(None) | Sort::Unmodelled(_) => return true,
                Sort::Struct(fields) => pending.extend(fields.into_iter().map(|(_, field)| field)),
                Sort::Enum(ty) if !seen.contains(&ty) => {
                    seen.push(ty);
                    let fields = self.enums[ty].iter().flat_map(|variant| &self.term(*variant).parameters);
                    pending.extend(fields.filter_map(|field| self.sort(field).ok()));
                }
                _ => {}
            }
        }
        false
    }

    fn sort_within(&self, ty: &'a str, parts_left: &mut u32) -> Result<Sort<'a>, Diagnostic> {
        match self.type_models.get(ty) {
            _ if self.enums.contains_key(ty) => Ok(Sort::Enum(ty)),
            Some(model) => self.read_model(ty, *model, parts_left),
            None => Ok(Sort::Unmodelled(ty)),
        }
    }

    fn read_model(&self, ty: &'a str, model: Located<'a>, parts_left: &mut u32) -> Result<Sort<'a>, Diagnostic> {
        let located = |problem: Problem| problem.in_file(model.file);
        let too_large = || model.error(format!("this model names itself, or has more than {MAX_PARTS} parts"));
        *parts_left = parts_left.checked_sub(1).ok_or_else(too_large)?;
        Ok(match (model.sexp.as_symbol(), model.sexp.as_call()) {
            (Some("Bool"), _) => Sort::Truth,
            (Some("Int"), _) if ty == "Type" => Sort::TypeWidth,
            (Some("Int"), _) => Sort::Integer,
            (Some("Unit"), _) => Sort::Struct(Vec::new()),
            (Some("!" | "_"), _) | (_, Some(("bv", [_, _, _]))) => Sort::Unmodelled(ty),
            (_, Some(("bv", []))) => Sort::Word(None),
            (_, Some(("bv", [bits]))) => Sort::Word(word_width(bits).map_err(located)?),
            (_, Some(("named", [other]))) => self.sort_within(other.name().map_err(located)?, parts_left)?,
            (_, Some(("struct", written))) => {
                let mut fields = Vec::new();
                for field in written {
                    let Some((name, [sexp])) = field.as_call() else {
                        return Err(located(field.expected("`(FIELD SORT)`")));
                    };
                    fields.push(match (name, self.read_model(ty, Located { sexp, ..model }, parts_left)?) {
                        ("lanes", Sort::TypeWidth) => (name, Sort::Lanes),
                        (name, Sort::TypeWidth) if name != "bits" => (name, Sort::Integer),
                        other => other,
                    });
                }
                Sort::Struct(fields)
            }
            _ => {
                return Err(located(model.sexp.expected("`Bool`, `Int`, `(bv ...)`, `(struct ...)` or `(named ...)`")));
            }
        })
    }
}
