//! LLVM's integer instructions, in `.ll` files and in Alive's notation.
//!
//! `instruction` and `intrinsic` say what each computes, as the LLVM Language Reference does. `refinement` says when a
//! target may replace a source. `pairs` and `alive` read the two notations.

mod alive;
mod instruction;
mod intrinsic;
mod pairs;
mod refinement;
#[cfg(test)]
mod tests;

pub(super) use alive::read as read_alive;
pub(super) use pairs::read as read_pairs;

use super::{Case, Unsupported};
use crate::source::{Problem, Span};

/// Why a rule has no cases.
enum Refusal {
    /// The file is wrong.
    Malformed(Problem),
    Unsupported(Unsupported),
}

impl From<Problem> for Refusal {
    fn from(problem: Problem) -> Refusal {
        Refusal::Malformed(problem)
    }
}

fn malformed<T>(span: Span, message: impl Into<String>) -> Result<T, Refusal> {
    Err(Problem::new(span, message).into())
}

fn unsupported<T>(span: Span, construct: impl Into<String>) -> Result<T, Refusal> {
    Err(Refusal::Unsupported(Unsupported { construct: construct.into(), span }))
}

/// An unsupported rule is a verdict, and a malformed one is an error.
fn cases_or_error(read: Result<Vec<Case>, Refusal>) -> Result<Result<Vec<Case>, Unsupported>, Problem> {
    match read {
        Ok(cases) => Ok(Ok(cases)),
        Err(Refusal::Unsupported(unsupported)) => Ok(Err(unsupported)),
        Err(Refusal::Malformed(problem)) => Err(problem),
    }
}

/// What an instruction of LLVM's that is not modelled is about. `None` for any other word.
fn unmodelled(opcode: &str) -> Option<String> {
    let topic = match opcode {
        "alloca" | "load" | "store" | "getelementptr" | "fence" | "cmpxchg" | "atomicrmw" | "va_arg" => "memory",
        "ptrtoint" | "ptrtoaddr" | "inttoptr" | "addrspacecast" => "pointers",
        "fneg" | "fadd" | "fsub" | "fmul" | "fdiv" | "frem" | "fcmp" | "fptrunc" | "fpext" | "fptoui" | "fptosi"
        | "uitofp" | "sitofp" => "floats",
        "extractelement" | "insertelement" | "shufflevector" => "vectors",
        "invoke" | "resume" | "landingpad" | "catchswitch" | "catchret" | "cleanupret" | "catchpad" | "cleanuppad" => {
            "exceptions"
        }
        "indirectbr" | "callbr" => "indirect branches",
        _ => return None,
    };
    Some(format!("{topic} (`{opcode}`)"))
}

/// The same for the name of a type.
fn unmodelled_type(name: &str) -> Option<String> {
    let topic = match name {
        "half" | "bfloat" | "float" | "double" | "fp128" | "x86_fp80" | "ppc_fp128" => "floats",
        "ptr" => "pointers",
        "x86_mmx" | "x86_amx" | "token" | "metadata" | "target" | "label" => "a special type",
        _ => return None,
    };
    Some(format!("{topic} (`{name}`)"))
}
