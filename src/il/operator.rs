//! The operators, and one table of their properties. Their meaning is in `interp` and, separately, in `prove`.

use super::{Integers, Width};

macro_rules! operators {
    ($(#[$doc:meta])* $name:ident {
        $($variant:ident $spelling:literal $precedence:literal $models:ident $kind:ident $domain:ident,)*
    }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) enum $name { $($variant,)* }

        impl $name {
            pub const ALL: &[$name] = &[$($name::$variant,)*];

            const fn properties(self) -> Properties {
                match self {
                    $($name::$variant => Properties {
                        spelling: $spelling,
                        precedence: $precedence,
                        models: Availability::$models,
                        kind: Kind::$kind,
                        domain: Domain::$domain,
                    },)*
                }
            }

            /// Its symbol, or its name if it is written as a function.
            pub fn spelling(self) -> &'static str {
                self.properties().spelling
            }

            pub fn spelled(text: &str) -> Option<$name> {
                match text { $($spelling => Some($name::$variant),)* _ => None }
            }
        }
    };
}

struct Properties {
    spelling: &'static str,
    /// Of an infix operator. Higher binds tighter, as in Rust. It is 0 for any other.
    precedence: u8,
    models: Availability,
    kind: Kind,
    domain: Domain,
}

/// The integer models that have an operator.
#[derive(Clone, Copy)]
enum Availability {
    All,
    Wrapping,
    /// Widths that are a whole number of bytes.
    Bytes,
    Only64,
}

/// What sort of work an operator does. The prover picks its tactics by this, and the optimiser its costs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Sums, and choices between the operands.
    Linear,
    /// Gives 0 or 1.
    Comparison,
    Product,
    Quotient,
    /// Each bit of the result depends on the same bit of the operands.
    Bitwise,
    Shift,
    /// Moves or copies bits in another way.
    Rearrangement,
    /// Counts bits.
    Count,
    /// A front end's operator on 64-bit patterns. The prover knows only that it is a pure function of integers.
    Opaque,
}

/// The operands on which an operator is not stuck.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Domain {
    /// Any integers or pointers.
    Values,
    /// Any integers.
    Integers,
    /// The right operand is not 0.
    Divisor,
    /// The right operand is from 0 to the width less 1.
    ShiftCount,
    /// The right operand is from 1 to the width.
    BitCount,
    /// The front end decides.
    Unknown,
}

operators! {
    /// An operator of one operand.
    UnaryOp {
        Neg         "-"          0 All      Linear  Integers,
        Not         "~"          0 Wrapping Bitwise Integers,
        Popcnt      "popcnt"     0 Wrapping Count   Integers,
        Clz         "clz"        0 Wrapping Count   Integers,
        Ctz         "ctz"        0 Wrapping Count   Integers,
        FloatToBits "float2bits" 0 Only64   Opaque  Unknown,
        BitsToFloat "bits2float" 0 Only64   Opaque  Unknown,
        CharToInt   "char2int"   0 Only64   Opaque  Unknown,
        IntToChar   "int2char"   0 Only64   Opaque  Unknown,
        Abs         "abs"        0 All      Linear  Integers,
        Bswap       "bswap"      0 Bytes    Rearrangement Integers,
        Bitrev      "bitrev"     0 Wrapping Rearrangement Integers,
    }
}

operators! {
    /// An operator of two operands.
    BinaryOp {
        Add  "+"    6 All      Linear        Integers,
        Sub  "-"    6 All      Linear        Integers,
        Mul  "*"    7 All      Product       Integers,
        Div  "/"    7 All      Quotient      Divisor,
        Rem  "%"    7 All      Quotient      Divisor,
        Eq   "=="   1 All      Comparison    Values,
        Ne   "!="   1 All      Comparison    Values,
        Lt   "<"    1 All      Comparison    Integers,
        Le   "<="   1 All      Comparison    Integers,
        Gt   ">"    1 All      Comparison    Integers,
        Ge   ">="   1 All      Comparison    Integers,
        Min  "min"  0 All      Linear        Integers,
        Max  "max"  0 All      Linear        Integers,
        And  "&"    4 Wrapping Bitwise       Integers,
        Or   "|"    2 Wrapping Bitwise       Integers,
        Xor  "^"    3 Wrapping Bitwise       Integers,
        Shl  "<<"   5 Wrapping Shift         ShiftCount,
        Shr  ">>"   5 Wrapping Shift         ShiftCount,
        Lshr "lshr" 0 Wrapping Shift         ShiftCount,
        Udiv "udiv" 0 Wrapping Quotient      Divisor,
        Urem "urem" 0 Wrapping Quotient      Divisor,
        Ult  "ult"  0 Wrapping Comparison    Integers,
        Ule  "ule"  0 Wrapping Comparison    Integers,
        Ugt  "ugt"  0 Wrapping Comparison    Integers,
        Uge  "uge"  0 Wrapping Comparison    Integers,
        Umin "umin" 0 Wrapping Linear        Integers,
        Umax "umax" 0 Wrapping Linear        Integers,
        Rotl "rotl" 0 Wrapping Rearrangement Integers,
        Rotr "rotr" 0 Wrapping Rearrangement Integers,
        Sext "sext" 0 Wrapping Rearrangement BitCount,
        Zext "zext" 0 Wrapping Rearrangement BitCount,
        FAdd "fadd" 0 Only64   Opaque        Unknown,
        FSub "fsub" 0 Only64   Opaque        Unknown,
        FMul "fmul" 0 Only64   Opaque        Unknown,
        FDiv "fdiv" 0 Only64   Opaque        Unknown,
        FEq  "feq"  0 Only64   Opaque        Unknown,
        FLt  "flt"  0 Only64   Opaque        Unknown,
        FLe  "fle"  0 Only64   Opaque        Unknown,
        FGt  "fgt"  0 Only64   Opaque        Unknown,
        FGe  "fge"  0 Only64   Opaque        Unknown,

        SaddOverflows "saddOverflows" 0 Wrapping Comparison Integers,
        UaddOverflows "uaddOverflows" 0 Wrapping Comparison Integers,
        SsubOverflows "ssubOverflows" 0 Wrapping Comparison Integers,
        UsubOverflows "usubOverflows" 0 Wrapping Comparison Integers,
        SmulOverflows "smulOverflows" 0 Wrapping Product    Integers,
        UmulOverflows "umulOverflows" 0 Wrapping Product    Integers,
        Smulhi        "smulhi"        0 Wrapping Product    Integers,
        Umulhi        "umulhi"        0 Wrapping Product    Integers,
        Gcd           "gcd"           0 All      Quotient   Integers,
    }
}

impl BinaryOp {
    /// The precedence of comparisons, which is the loosest. They do not chain.
    pub const COMPARISON: u8 = 1;

    /// Higher binds tighter, as in Rust. `None` for an operator that is written as a function.
    pub fn precedence(self) -> Option<u8> {
        Some(self.properties().precedence).filter(|level| *level > 0)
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

    const fn properties(self) -> Properties {
        match self {
            Operator::Unary(op) => op.properties(),
            Operator::Binary(op) => op.properties(),
        }
    }

    pub fn spelling(self) -> &'static str {
        self.properties().spelling
    }

    pub fn kind(self) -> Kind {
        self.properties().kind
    }

    pub fn domain(self) -> Domain {
        self.properties().domain
    }

    pub fn arity(self) -> usize {
        match self {
            Operator::Unary(_) => 1,
            Operator::Binary(_) => 2,
        }
    }

    pub fn is_opaque(self) -> bool {
        self.kind() == Kind::Opaque
    }

    /// Whether the model has it at its default width.
    pub fn exists_in(self, model: Integers) -> bool {
        self.exists_at(model.width())
    }

    /// Whether integers of this many bits have it. `None` is unbounded integers.
    pub fn exists_at(self, bits: Option<u32>) -> bool {
        match self.properties().models {
            Availability::All => true,
            Availability::Wrapping => bits.is_some(),
            Availability::Bytes => bits.is_some_and(|bits| bits % 8 == 0),
            Availability::Only64 => bits == Some(64),
        }
    }
}

/// A change of width, as in `zext<i64>(x)`. It is no [`Operator`], because those keep their operands' width.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Cast {
    /// Keeps the low bits.
    Trunc,
    /// Adds zeros.
    Zext,
    /// Adds copies of the sign.
    Sext,
}

impl Cast {
    pub const ALL: [Cast; 3] = [Cast::Trunc, Cast::Zext, Cast::Sext];

    pub fn spelling(self) -> &'static str {
        match self {
            Cast::Trunc => "trunc",
            Cast::Zext => "zext",
            Cast::Sext => "sext",
        }
    }

    pub fn spelled(text: &str) -> Option<Cast> {
        Cast::ALL.into_iter().find(|cast| cast.spelling() == text)
    }

    /// Puts the two sides of the cast in order: the narrower, then the wider.
    pub fn ordered<T>(self, from: T, to: T) -> (T, T) {
        match self {
            Cast::Trunc => (to, from),
            Cast::Zext | Cast::Sext => (from, to),
        }
    }

    /// Whether it can go between these widths. It never keeps the width.
    pub fn allows(self, from: Width, to: Width) -> bool {
        let (narrower, wider) = self.ordered(from, to);
        narrower < wider
    }
}
