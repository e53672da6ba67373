//! The operators and their spelling. Their meaning is in `interp` and, separately, in `prove`.

use super::IntModel;

macro_rules! operators {
    ($(#[$doc:meta])* $name:ident { $($variant:ident $spelling:literal $family:ident,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) enum $name { $($variant,)* }

        impl $name {
            pub const ALL: &[$name] = &[$($name::$variant,)*];

            /// Its symbol, or its name if it is written as a function.
            pub fn spelling(self) -> &'static str {
                match self { $($name::$variant => $spelling,)* }
            }

            fn family(self) -> Family {
                match self { $($name::$variant => Family::$family,)* }
            }

            pub fn spelled(text: &str) -> Option<$name> {
                match text { $($spelling => Some($name::$variant),)* _ => None }
            }
        }
    };
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Family {
    /// Exists in every model.
    Arithmetic,
    /// Needs a width.
    Bits,
    /// A front end's operator on 64-bit patterns. The prover knows only that it is a pure function of integers.
    Opaque,
}

operators! {
    /// An operator of one operand.
    UnaryOp {
        Neg "-" Arithmetic,
        Not "~" Bits,
        Popcnt "popcnt" Bits,
        Clz "clz" Bits,
        Ctz "ctz" Bits,
        FloatToBits "float2bits" Opaque,
        BitsToFloat "bits2float" Opaque,
        CharToInt "char2int" Opaque,
        IntToChar "int2char" Opaque,
    }
}

operators! {
    /// An operator of two operands.
    BinaryOp {
        Add "+" Arithmetic,
        Sub "-" Arithmetic,
        Mul "*" Arithmetic,
        Div "/" Arithmetic,
        Rem "%" Arithmetic,
        Eq "==" Arithmetic,
        Ne "!=" Arithmetic,
        Lt "<" Arithmetic,
        Le "<=" Arithmetic,
        Gt ">" Arithmetic,
        Ge ">=" Arithmetic,
        Min "min" Arithmetic,
        Max "max" Arithmetic,
        And "&" Bits,
        Or "|" Bits,
        Xor "^" Bits,
        Shl "<<" Bits,
        Shr ">>" Bits,
        Lshr "lshr" Bits,
        Udiv "udiv" Bits,
        Urem "urem" Bits,
        Ult "ult" Bits,
        Ule "ule" Bits,
        Ugt "ugt" Bits,
        Uge "uge" Bits,
        Umin "umin" Bits,
        Umax "umax" Bits,
        Rotl "rotl" Bits,
        Rotr "rotr" Bits,
        Sext "sext" Bits,
        Zext "zext" Bits,
        FAdd "fadd" Opaque,
        FSub "fsub" Opaque,
        FMul "fmul" Opaque,
        FDiv "fdiv" Opaque,
        FEq "feq" Opaque,
        FLt "flt" Opaque,
        FLe "fle" Opaque,
        FGt "fgt" Opaque,
        FGe "fge" Opaque,
    }
}

impl BinaryOp {
    /// The precedence of comparisons, which is the loosest. They do not chain.
    pub const COMPARISON: u8 = 1;

    /// Higher binds tighter, as in Rust. `None` for an operator that is written as a function.
    pub fn precedence(self) -> Option<u8> {
        use BinaryOp::*;
        Some(match self {
            Eq | Ne | Lt | Le | Gt | Ge => BinaryOp::COMPARISON,
            Or => 2,
            Xor => 3,
            And => 4,
            Shl | Shr => 5,
            Add | Sub => 6,
            Mul | Div | Rem => 7,
            _ => return None,
        })
    }
}

/// An operator of either arity: what an `Op` metavariable stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Operator {
    Unary(UnaryOp),
    Binary(BinaryOp),
}

impl Operator {
    pub fn all() -> impl Iterator<Item = Operator> + Clone {
        let binary = BinaryOp::ALL.iter().copied().map(Operator::Binary);
        binary.chain(UnaryOp::ALL.iter().copied().map(Operator::Unary))
    }

    /// The operator that is written as a function of this name.
    pub fn function(name: &str) -> Option<Operator> {
        UnaryOp::spelled(name).map(Operator::Unary).or_else(|| BinaryOp::spelled(name).map(Operator::Binary))
    }

    pub fn spelling(self) -> &'static str {
        match self {
            Operator::Unary(op) => op.spelling(),
            Operator::Binary(op) => op.spelling(),
        }
    }

    pub fn arity(self) -> usize {
        match self {
            Operator::Unary(_) => 1,
            Operator::Binary(_) => 2,
        }
    }

    fn family(self) -> Family {
        match self {
            Operator::Unary(op) => op.family(),
            Operator::Binary(op) => op.family(),
        }
    }

    pub fn is_opaque(self) -> bool {
        self.family() == Family::Opaque
    }

    pub fn exists_in(self, model: IntModel) -> bool {
        match self.family() {
            Family::Arithmetic => true,
            Family::Bits => model != IntModel::Unbounded,
            Family::Opaque => model == IntModel::I64,
        }
    }
}
