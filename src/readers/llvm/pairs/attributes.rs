//! The attributes of functions and of calls. One that is not known could make something undefined.

use super::lexer::{Tokens, skip_group};
use crate::source::{Name, Problem, TokenKind};

/// These hold of any function that has no loop and touches no memory, or they only steer code generation.
const HARMLESS: &str = "align alignstack alwaysinline argmemonly builtin cold comdat convergent denormal_fpenv
    disable_sanitizer_instrumentation fn_ret_thunk_extern hot inaccessiblemem_or_argmemonly inaccessiblememonly inlinehint
    jumptable local_unnamed_addr memory minsize mustprogress nobuiltin nocallback nocf_check nodivergencesource noduplicate
    nofree noimplicitfloat noinline nomerge nonlazybind nooutline noprofile norecurse noredzone nosanitize_bounds
    nosanitize_coverage nosync nounwind null_pointer_is_valid optdebug optforfuzzing optnone optsize partition readnone
    readonly safestack section shadowcallstack skipprofile speculative_load_hardening ssp sspreq sspstrong strictfp
    unnamed_addr uwtable vscale_range willreturn writeonly";

#[derive(Clone, Copy, Default)]
pub(super) struct Attributes<'a> {
    pub never_returns: bool,
    /// `speculatable`, which promises that it is never undefined. That is true of the intrinsics that are modelled.
    pub always_defined: Option<Name<'a>>,
    /// `nocreateundeforpoison`.
    pub makes_no_poison: Option<Name<'a>>,
    pub unknown: Option<Name<'a>>,
}

impl<'a> Attributes<'a> {
    /// Consumes one token or one bracket, and notes it if it is an attribute.
    pub fn read(&mut self, tokens: &mut Tokens<'a>) -> Result<(), Problem> {
        let name = Name { text: tokens.peek(), span: tokens.span() };
        match name.text {
            _ if tokens.kind() != TokenKind::Word || name.text.starts_with(['!', '#']) => {}
            "noreturn" => self.never_returns = true,
            "speculatable" => self.always_defined = Some(name),
            "nocreateundeforpoison" => self.makes_no_poison = Some(name),
            word if word.starts_with("sanitize_") || HARMLESS.split_whitespace().any(|known| known == word) => {}
            _ => self.unknown = Some(name),
        }
        skip_group(tokens)
    }

    pub fn add(&mut self, other: Attributes<'a>) {
        self.never_returns |= other.never_returns;
        self.always_defined = self.always_defined.or(other.always_defined);
        self.makes_no_poison = self.makes_no_poison.or(other.makes_no_poison);
        self.unknown = self.unknown.or(other.unknown);
    }
}

/// The number of a group such as `#0`.
pub(super) fn group_number(word: &str) -> Option<u32> {
    word.strip_prefix('#')?.parse().ok()
}
